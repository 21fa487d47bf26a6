"""Narrowing the curves' ranges, without losing any outcome that is better than the best one found.

`propagate_prices` cuts what the linking constraints rule out, and `tighten_ranges` what cannot earn enough.
"""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import routine, subroutine
from gridnash.solvers.proof.portfolio.curves import Curves, Range, pieces_within, point_at, position_of
from gridnash.solvers.proof.portfolio.lagrangian import ZERO_SLOPE, lagrangian_on
from gridnash.solvers.proof.portfolio.linking_constraints import set_zero

_MARGIN = 1e-9  # for rounding in a price that is derived from others
_LEAST_FACTOR = 1e-3  # dividing by a smaller one would magnify the rounding


@routine
def propagate_prices(
    curves: Curves, within: Range, factors: Floats, first_node: int, first_row: int, work: Floats
) -> bool:
    """Interval arithmetic on `node's price = Σ factor × row's price`, in one scenario. False if no prices are left.

    `factors` links the curves from `first_row` on to those from `first_node` on. `work` is room for three vectors.
    """
    rows, nodes = factors.shape
    least = work[0]  # of each node's sum over the rows whose prices are bounded
    most = work[1]
    unbounded_terms = work[2]  # how many other rows act on the node
    set_zero(least)
    set_zero(most)
    set_zero(unbounded_terms)
    for r in range(rows):
        low, high = _price_range(curves, within, first_row + r)
        if high - low == np.inf:
            for n in range(nodes):
                unbounded_terms[n] += factors[r, n] != 0
        elif low or high:
            for n in range(nodes):
                least[n] += min(factors[r, n] * low, factors[r, n] * high)
                most[n] += max(factors[r, n] * low, factors[r, n] * high)
    for n in range(nodes):
        if unbounded_terms[n] == 0 and not _keep_prices(curves, within, first_node + n, least[n], most[n]):
            return False

    # Where a row is the only unbounded term of a node, that node's price bounds it in turn.
    for r in range(rows):
        low, high = _price_range(curves, within, first_row + r)
        if high - low != np.inf:
            continue
        for n in range(nodes):
            if unbounded_terms[n] == 1 and abs(factors[r, n]) > _LEAST_FACTOR:
                node_low, node_high = _price_range(curves, within, first_node + n)
                one_end = (node_low - most[n]) / factors[r, n]
                other_end = (node_high - least[n]) / factors[r, n]
                if not _keep_prices(curves, within, first_row + r, min(one_end, other_end), max(one_end, other_end)):
                    return False
    return True


@subroutine
def _price_range(curves: Curves, within: Range, c: int) -> tuple[float, float]:
    return point_at(curves, c, within.low[c])[0], point_at(curves, c, within.high[c])[0]


@subroutine
def _keep_prices(curves: Curves, within: Range, c: int, low: float, high: float) -> bool:
    """Narrow curve `c` to the prices from `low` to `high`. False if nothing is left of it."""
    if low > -np.inf:
        first = position_of(curves, c, low - _MARGIN * (1 + abs(low)), of_price=True, last=False)
        within.low[c] = max(within.low[c], first)
    if high < np.inf:
        last = position_of(curves, c, high + _MARGIN * (1 + abs(high)), of_price=True, last=True)
        within.high[c] = min(within.high[c], last)
    return within.low[c] <= within.high[c]


@subroutine
def tighten_ranges(
    curves: Curves, within: Range, on_quantity: Floats, on_price: Floats, maxima: Floats, drop: float
) -> None:
    """Cut from both ends of each range whatever lies more than `drop` below the maximum of that curve's term.

    An outcome there earns less than the Lagrangian bound minus `drop`, even with every other curve at its maximum.
    This is optimality-based range reduction (Ryoo and Sahinidis, 1996). The `maxima` are from `maximize_lagrangian`.
    """
    for c in range(maxima.size):
        lowest = np.inf
        highest = -np.inf
        start, stop = pieces_within(curves, within, c)
        for i in range(start, stop):
            level, slope = lagrangian_on(curves, i, on_quantity[c], on_price[c])
            back, ahead = _where_not_negative(level - maxima[c] + drop, slope, curves.bend[i])
            origin = curves.price[i] + curves.quantity[i]
            first = max(origin + back, curves.begin[i], within.low[c])
            last = min(origin + ahead, curves.end[i], within.high[c])
            if first <= last:
                lowest = min(lowest, first)
                highest = last
        if lowest <= highest:
            within.low[c] = lowest
            within.high[c] = highest


@subroutine
def _where_not_negative(level: float, slope: float, bend: float) -> tuple[float, float]:
    """An interval that holds every t with `level + slope × t − bend × t² ≥ 0`. Its ends are reversed if it is empty."""
    if bend > 0:
        discriminant = slope * slope + 4 * bend * level
        if discriminant < 0:
            return np.inf, -np.inf
        # In this form neither root is a difference of nearly equal numbers.
        larger_sum = slope + np.copysign(np.sqrt(discriminant), slope)
        far_root = larger_sum / (2 * bend)
        near_root = -2 * level / larger_sum if larger_sum else 0.0
        return min(far_root, near_root), max(far_root, near_root)
    if slope > ZERO_SLOPE:
        return -level / slope, np.inf
    if slope < -ZERO_SLOPE:
        return -np.inf, -level / slope
    return -np.inf, np.inf
