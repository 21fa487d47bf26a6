"""Narrowing the curves' ranges: to what the linking constraints allow (bound propagation), or to single pieces."""

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import routine, subroutine
from gridnash.solvers.proof.portfolio.curves import Curves, Range, piece_at, point_at, position_of
from gridnash.solvers.proof.portfolio.interior import Start
from gridnash.solvers.proof.portfolio.linking_constraints import set_zero

_MARGIN = 1e-9  # for rounding in a price that is derived from others
_AT_CORNER = 1e-7


@routine
def propagate_prices(curves: Curves, within: Range, factors: Floats, node: int, row: int, work: Floats) -> bool:
    """Bound the nodes' prices by the rows', and an unbounded row's by a node's. False if no prices are left.

    `factors` links the rows from number `row` on to the nodes from number `node` on.
    """
    rows, nodes = factors.shape
    least = work[0]
    most = work[1]
    unbounded = work[2]
    for part in range(3):
        set_zero(work[part])
    for r in range(rows):
        low, high = _prices(curves, within, row + r)
        if high - low == np.inf:
            for c in range(nodes):
                unbounded[c] += factors[r, c] != 0
        elif low or high:
            for c in range(nodes):
                least[c] += min(factors[r, c] * low, factors[r, c] * high)
                most[c] += max(factors[r, c] * low, factors[r, c] * high)
    for c in range(nodes):
        if unbounded[c] == 0 and not _keep_prices(curves, within, node + c, least[c], most[c]):
            return False
    for r in range(rows):
        low, high = _prices(curves, within, row + r)
        for c in range(nodes if high - low == np.inf else 0):
            if unbounded[c] == 1 and abs(factors[r, c]) > 1e-3:
                low, high = _prices(curves, within, node + c)
                low, high = (low - most[c]) / factors[r, c], (high - least[c]) / factors[r, c]
                if not _keep_prices(curves, within, row + r, min(low, high), max(low, high)):
                    return False
    return True


@subroutine
def _prices(curves: Curves, within: Range, c: int) -> tuple[float, float]:
    return point_at(curves, c, within.low[c])[0], point_at(curves, c, within.high[c])[0]


@subroutine
def _keep_prices(curves: Curves, within: Range, c: int, low: float, high: float) -> bool:
    if low > -np.inf:
        within.low[c] = max(within.low[c], position_of(curves, c, low - _MARGIN * (1 + abs(low)), True, False))
    if high < np.inf:
        within.high[c] = min(within.high[c], position_of(curves, c, high + _MARGIN * (1 + abs(high)), True, True))
    return within.low[c] <= within.high[c]


@routine
def keep_pieces(curves: Curves, position: Floats, free: Flags, within: Range) -> None:
    """Hold each curve that is not `free` to the piece at its position. What is left is a convex problem."""
    for c in range(position.size):
        if not free[c]:
            i = piece_at(curves, c, position[c])
            within.low[c], within.high[c] = curves.begin[i], curves.end[i]


@routine
def turn_corners(curves: Curves, at: Start, free: Flags, within: Range) -> bool:
    """Move each curve whose point is at a corner on to the next piece, if that gains. False if none does."""
    turned = False
    for c in range(free.size):
        position = at.position[c]
        heading = -1 if position - within.low[c] < min(within.high[c] - position, _AT_CORNER) else 1
        if free[c] or (heading > 0 and within.high[c] - position >= _AT_CORNER):
            continue
        i = piece_at(curves, c, within.high[c]) + heading
        if curves.first[c] <= i < curves.first[c + 1]:
            slope = curves.gain[i] - 2 * curves.bend[i] * (position - curves.price[i] - curves.quantity[i])
            slope += at.on_quantity[c] * curves.quantity_rate[i] + at.on_price[c] * curves.price_rate[i]
            if slope * heading > 1e-7:
                within.low[c] = curves.begin[i]
                within.high[c] = curves.end[i]
                turned = True
    return turned
