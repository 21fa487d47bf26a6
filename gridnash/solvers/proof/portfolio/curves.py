"""Monotone curves of (price, quantity), each with what the firm earns along it.

A bus's curve is the net supply of everyone but the firm. A limit's curve is its multiplier against minus its activity.
On every such curve `price + quantity` rises strictly, so that sum names a point: its *position*. This is the
parametrization of Minty (1962). Part of a curve is an interval of positions. Figures are in scaled units.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import routine, subroutine

_ZERO_SLOPE = 1e-9  # a smaller slope along an endless piece is rounding
_DIVERGED = 1e5  # multipliers this large suggest that no point is feasible


class Curves(NamedTuple):
    """Straight pieces. Curve `c` has those from `first[c]` up to `first[c + 1]`.

    A piece runs from the position `begin` to `end`, either of which may be infinite, and passes through
    (`price`, `quantity`). A step `t` from there, the firm earns `value + gain × t − bend × t²`.
    """

    first: Ints
    begin: Floats
    end: Floats
    price: Floats
    quantity: Floats
    price_rate: Floats
    quantity_rate: Floats
    value: Floats
    gain: Floats
    bend: Floats


class Range(NamedTuple):
    """The positions that are still possible on each curve."""

    low: Floats
    high: Floats


@subroutine
def piece_at(curves: Curves, c: int, position: float) -> int:
    """The first piece of curve `c` that reaches this position."""
    i = curves.first[c]
    while i < curves.first[c + 1] - 1 and curves.end[i] < position:
        i += 1
    return i


@subroutine
def point_at(curves: Curves, c: int, position: float) -> tuple[float, float, float]:
    """The price, quantity and earnings there. At an infinite position, earnings mean nothing."""
    i = piece_at(curves, c, position)
    price = curves.price[i]
    quantity = curves.quantity[i]
    step = position - price - quantity
    price += step * curves.price_rate[i] if curves.price_rate[i] else 0.0
    quantity += step * curves.quantity_rate[i] if curves.quantity_rate[i] else 0.0
    return price, quantity, curves.value[i] + (curves.gain[i] - curves.bend[i] * step) * step


@routine
def whole_range(curves: Curves, within: Range) -> None:
    """Write each curve's first and last position."""
    for c in range(within.low.size):
        within.low[c], within.high[c] = curves.begin[curves.first[c]], curves.end[curves.first[c + 1] - 1]


@routine
def position_of(curves: Curves, c: int, level: float, of_price: bool, last: bool) -> float:
    """The `last` position with a price, or else a quantity, of at most `level`; or the first with at least that."""
    levels, rates = (curves.price, curves.price_rate) if of_price else (curves.quantity, curves.quantity_rate)
    start, stop = curves.first[c], curves.first[c + 1]
    for i in range(start, stop):
        if rates[i] == 0:
            if levels[i] > level or (levels[i] == level and not last):
                return curves.begin[i]
        else:
            position = curves.price[i] + curves.quantity[i] + (level - levels[i]) / rates[i]
            if position < curves.end[i]:
                return max(position, curves.begin[i])
    return curves.end[stop - 1]


@subroutine
def position_of_output(curves: Curves, c: int, output: float) -> float:
    """A finite position on a curve of cost, whose first and last pieces are vertical, with the nearest quantity."""
    first, last = curves.first[c], curves.first[c + 1] - 1
    if first == last:
        return 0.0
    return min(max(position_of(curves, c, output, False, True), curves.end[first]), curves.begin[last])


@subroutine
def maximize_lagrangian(curves: Curves, within: Range, on_quantity: Floats, on_price: Floats, maxima: Floats) -> float:
    """Write each curve's maximum of `earnings + on_quantity × quantity + on_price × price`, and return their sum."""
    first, begin, end, price, quantity, price_rate, quantity_rate, value, gain, bend = curves
    low, high = within
    total = 0.0
    for c in range(maxima.size):
        maximum = -np.inf
        for i in range(first[c], first[c + 1]):
            if end[i] < low[c]:
                continue
            if begin[i] > high[c]:
                break
            slope = gain[i] + on_quantity[c] * quantity_rate[i] + on_price[c] * price_rate[i]
            here = price[i] + quantity[i]
            back, ahead = max(begin[i], low[c]) - here, min(end[i], high[c]) - here
            if bend[i] > 0:
                step = min(max(slope / (2 * bend[i]), back), ahead)
            else:
                step = ahead if slope > 0 else back
                if abs(step) == np.inf:
                    if abs(slope) > _ZERO_SLOPE:
                        maximum = np.inf
                        break
                    step = min(max(0.0, back), ahead)
            level = value[i] + on_quantity[c] * quantity[i] + on_price[c] * price[i]
            maximum = max(maximum, level + (slope - bend[i] * step) * step)
        maxima[c] = maximum
        if maximum == -np.inf:
            return maximum
        total += maximum
    return total


@subroutine
def proves_infeasible(curves: Curves, within: Range, multipliers: Floats, of_price: bool) -> bool:
    """Whether no quantities in range, or else prices, have the weighted sum of zero that the constraints demand.

    This is Farkas' test. It is made only with multipliers that have grown as they do where no point is feasible.
    """
    size = total = 0.0
    for multiplier in multipliers:
        size = max(size, abs(multiplier))
    if size < _DIVERGED:
        return False
    for c in range(multipliers.size):
        weight = multipliers[c] / size
        price, quantity, _ = point_at(curves, c, within.high[c] if weight > 0 else within.low[c])
        level = price if of_price else quantity
        total += weight * level if np.isfinite(level) or abs(weight) > _ZERO_SLOPE else 0.0
    return total < -1e-7


@subroutine
def tighten_ranges(
    curves: Curves, within: Range, on_quantity: Floats, on_price: Floats, maxima: Floats, drop: float
) -> None:
    """Cut from both ends of each range whatever lies more than `drop` below the curve's Lagrangian maximum.

    This is optimality-based range reduction (Ryoo and Sahinidis, 1996). The `maxima` are from `maximize_lagrangian`.
    """
    first, begin, end, price, quantity, price_rate, quantity_rate, value, gain, bend = curves
    low, high = within
    for c in range(maxima.size):
        lowest, highest = np.inf, -np.inf
        for i in range(first[c], first[c + 1]):
            if end[i] < low[c]:
                continue
            if begin[i] > high[c]:
                break
            slope = gain[i] + on_quantity[c] * quantity_rate[i] + on_price[c] * price_rate[i]
            spare = value[i] + on_quantity[c] * quantity[i] + on_price[c] * price[i] - maxima[c] + drop
            back, ahead = -np.inf, np.inf
            if bend[i] > 0:
                square = slope * slope + 4 * bend[i] * spare
                if square < 0:
                    continue
                far = slope + np.copysign(np.sqrt(square), slope)
                back, ahead = far / (2 * bend[i]), -2 * spare / far if far else 0.0
                back, ahead = min(back, ahead), max(back, ahead)
            elif slope > _ZERO_SLOPE:
                back = -spare / slope
            elif slope < -_ZERO_SLOPE:
                ahead = -spare / slope
            here = price[i] + quantity[i]
            back, ahead = max(here + back, begin[i], low[c]), min(here + ahead, end[i], high[c])
            if back <= ahead:
                lowest, highest = min(lowest, back), ahead
        if lowest <= highest:
            low[c], high[c] = lowest, highest
