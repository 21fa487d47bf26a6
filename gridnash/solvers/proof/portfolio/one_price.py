"""The exact best output where all are paid one price: a walk along residual demand and the firm's merit order."""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import routine
from gridnash.engine import TIGHT, parabola_peak
from gridnash.solvers.proof.portfolio.curves import Curves
from gridnash.solvers.proof.portfolio.layout import Layout, Point
from gridnash.solvers.proof.portfolio.pooling import Blocks

_MARKET, _FIRM, _BALANCE = range(3)


class Posed(NamedTuple):
    """A firm's curves against some offers, and the answer if that is `exact` at once."""

    layout: Layout
    curves: Curves
    blocks: Blocks
    exact: Point | None


def pose(pooled: Layout, apart: Callable[[], Layout], offers: Floats, chances: Floats) -> Posed:
    """Try the walk. If that does not answer, prepare for a tree: with units whose floors differ `apart`."""
    curves, blocks = pooled.curves(offers, chances)
    if (exact := best_at_one_price(pooled, curves, blocks)) is not None:
        return Posed(pooled, curves, blocks, exact)
    layout = pooled
    if pooled.own.floors_differ:
        layout = apart()
        curves, blocks = layout.curves(offers, chances)
    layout.limit_prices(curves, offers)
    return Posed(layout, curves, blocks, best_at_one_price(layout, curves, blocks))


def best_at_one_price(layout: Layout, curves: Curves, blocks: Blocks) -> Point | None:
    """The exact answer, if the market has one price and the firm's bids reach its best point."""
    has_one_node_and_site = layout.numbering.size == 3 and layout.numbering.sites == slice(_FIRM, _BALANCE)
    if (
        not has_one_node_and_site or curves.first[_BALANCE + 1] > curves.first[_BALANCE] + 1
    ):  # or its row is no equation
        return None
    if layout.nodes.sign[layout.own.columns[0]] < 0 or (factors := layout.nodes.factors) is None:
        return None
    earnings, output, price = best_sale(curves, factors[0, 0])
    prices = np.array([price, price, 0.0])
    quantities = np.array([0.0, output, 0.0])
    if not isfinite(earnings) or layout.rules.breaches(prices, quantities).max(initial=0.0) > TIGHT:
        return None
    outputs = layout.outputs(curves, blocks, quantities)
    if layout.own.floors_differ and (price < layout.own.floors.max() or abs(outputs.sum() - output) > TIGHT):
        return None  # some output would be spilled
    return Point(earnings, outputs, prices)


@routine
def best_sale(curves: Curves, factor: float) -> tuple[float, float, float]:
    """The most that the firm can earn, and its output and price there. The earnings are infinite if they have no end.

    The curves are the rest of the market, the firm's cost, and the balance, in which both have this `factor`. As the
    price rises along the first, the firm sells less, and so moves down the second.
    """
    first, begin, end, price, quantity, price_rate, quantity_rate, value, gain, bend = curves
    row = first[_BALANCE]
    total = -quantity[row] / factor
    exposure = gain[row] / factor
    constant = value[row] - gain[row] * price[row]
    best = -np.inf
    best_output = 0.0
    best_price = 0.0
    top = first[_FIRM + 1] - 1
    for i in range(first[_MARKET], first[_MARKET + 1]):
        here = price[i] + quantity[i]
        output = total - quantity[i]
        rate = quantity_rate[i]
        for j in range(top, first[_FIRM] - 1, -1):
            if quantity_rate[j] == 0:
                continue
            least = quantity[j] + (begin[j] - price[j] - quantity[j]) * quantity_rate[j]
            most = quantity[j] + (end[j] - price[j] - quantity[j]) * quantity_rate[j]
            back = begin[i] - here
            ahead = end[i] - here
            most_sold = output - rate * back if rate else output
            least_sold = output - rate * ahead if rate else output
            if most_sold < least - TIGHT:
                top = j - 1  # the market's later pieces leave the firm still less
                continue
            if least_sold > most + TIGHT:
                break
            if rate:
                at_most = min(max((output - most) / rate, back), ahead)
                ahead = max(min((output - least) / rate, ahead), back)
                back = at_most

            # A step t along the market's piece is the step `offset − ratio × t` along the firm's.
            offset = (output - quantity[j]) / quantity_rate[j]
            ratio = rate / quantity_rate[j]
            slope = gain[i] + exposure * price_rate[i] - ratio * (gain[j] - 2 * bend[j] * offset)
            curvature = bend[i] + bend[j] * ratio * ratio
            step = parabola_peak(slope, curvature, back, ahead)
            if abs(step) == np.inf:
                if abs(slope) > TIGHT:
                    return np.inf, 0.0, 0.0
                step = min(max(0.0, back), ahead)
            paid = price[i] + price_rate[i] * step
            along = offset - ratio * step
            earnings = constant + exposure * paid + value[i] + (gain[i] - bend[i] * step) * step
            earnings += value[j] + (gain[j] - bend[j] * along) * along
            if earnings > best:
                best = earnings
                best_output = output - rate * step
                best_price = paid
    return best, best_output, best_price
