"""The peak of a seller's profit along straight segments of (output, price, payment), such as a residual demand curve.

With a linear marginal cost, profit is a parabola on each segment, and so its peak is known in closed form. A place on
a segment is a *share* of the way from its start to its end.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import routine, subroutine
from gridnash.engine.residual_demand import OUTPUT, PAYMENT, PRICE

_ROUNDING = 1e-12  # of an output, as a share of the largest


class Seller(NamedTuple):
    """Its marginal cost is `intercept + slope × output`, for outputs from `least` to `most`."""

    intercept: float
    slope: float
    least: float
    most: float


class Segment(NamedTuple):
    """Where it starts, and how much each figure has changed at its end."""

    output: float
    price: float
    payment: float
    output_change: float
    price_change: float
    payment_change: float


@subroutine
def parabola_peak(gain: float, bend: float, first: float, last: float) -> float:
    """The t from `first` to `last` at which `gain × t − bend × t²` is highest. On a level line it is `first`.

    The ends may be infinite, unless `bend` is negative.
    """
    if bend > 0:
        return min(max(gain / (2 * bend), first), last)
    mean_slope = gain - bend * (first + last) if bend < 0 else gain
    return last if mean_slope > 0 else first


@subroutine
def segment_between(starts: Floats, i: int, ends: Floats, j: int) -> Segment:
    """From row `i` of one table of corners to row `j` of another, or of the same."""
    output = starts[i, OUTPUT]
    price = starts[i, PRICE]
    payment = starts[i, PAYMENT]
    return Segment(output, price, payment, ends[j, OUTPUT] - output, ends[j, PRICE] - price, ends[j, PAYMENT] - payment)


@subroutine
def profit_parabola(segment: Segment, seller: Seller) -> tuple[float, float]:
    """The `gain` and `bend` of profit, as a function of the share."""
    margin = segment.price - seller.intercept - seller.slope * segment.output
    gain = segment.price_change * segment.output + margin * segment.output_change + segment.payment_change
    bend = (seller.slope / 2 * segment.output_change - segment.price_change) * segment.output_change
    return gain, bend


@subroutine
def sale_at(segment: Segment, seller: Seller, share: float) -> tuple[float, float, float]:
    """The output, price and profit there. The output is held to the seller's range."""
    output = min(max(segment.output + share * segment.output_change, seller.least), seller.most)
    price = segment.price + share * segment.price_change
    average_cost = seller.intercept + seller.slope / 2 * output
    return output, price, (price - average_cost) * output + segment.payment + share * segment.payment_change


@routine
def peak(
    starts: Floats, ends: Floats, intercept: float, slope: float, least: float, most: float
) -> tuple[float, float, int, bool]:
    """The best point for a `Seller` with these fields, on the segments from each row of `starts` to that of `ends`.

    Returns its output, its profit, its segment, and whether it lies clear of that segment's ends. The profit is −∞ if
    no segment comes within the seller's range.
    """
    seller = Seller(intercept, slope, least, most)
    rounding = _ROUNDING * max(abs(least), abs(most))
    best = (least, -np.inf, 0, False)
    for i in range(len(starts)):
        leftmost = min(starts[i, OUTPUT], ends[i, OUTPUT])
        rightmost = max(starts[i, OUTPUT], ends[i, OUTPUT])
        if leftmost > most + rounding or rightmost < least - rounding:
            continue
        segment = segment_between(starts, i, ends, i)
        is_vertical = abs(segment.output_change) <= rounding
        first = 0.0
        last = 1.0
        if not is_vertical:
            at_least = (least - segment.output) / segment.output_change
            at_most = (most - segment.output) / segment.output_change
            last = min(max(at_least, at_most), 1.0)
            first = min(max(min(at_least, at_most), 0.0), last)
        gain, bend = profit_parabola(segment, seller)
        share = parabola_peak(gain, bend, first, last)
        output, _, profit = sale_at(segment, seller, share)
        if profit > best[1]:
            best = (output, profit, i, not is_vertical and 0 < share < 1)
    return best
