"""Moving uphill from one set of straight pieces to the next. This finds good bids, and proves nothing."""

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import routine
from gridnash.solvers.proof.portfolio.curves import Curves, Range, piece_at
from gridnash.solvers.proof.portfolio.interior import Start

_AT_CORNER = 1e-7
_LEAST_SLOPE = 1e-7  # of the Lagrangian, for which a corner is worth turning


@routine
def keep_pieces(curves: Curves, position: Floats, free: Flags, within: Range) -> None:
    """Hold each curve that is not `free` to the piece at its position. What is left is a convex problem."""
    for c in range(position.size):
        if not free[c]:
            i = piece_at(curves, c, position[c])
            within.low[c] = curves.begin[i]
            within.high[c] = curves.end[i]


@routine
def turn_corners(curves: Curves, at: Start, free: Flags, within: Range) -> bool:
    """Move each curve whose point is at a corner on to the next piece, if that gains. False if none does."""
    turned = False
    for c in range(free.size):
        position = at.position[c]
        behind = position - within.low[c]
        ahead = within.high[c] - position
        if free[c] or min(behind, ahead) >= _AT_CORNER:
            continue
        heading = -1 if behind < ahead else 1
        i = piece_at(curves, c, within.high[c]) + heading
        if curves.first[c] <= i < curves.first[c + 1]:
            slope = curves.gain[i] - 2 * curves.bend[i] * (position - curves.price[i] - curves.quantity[i])
            slope += at.on_quantity[c] * curves.quantity_rate[i] + at.on_price[c] * curves.price_rate[i]
            if slope * heading > _LEAST_SLOPE:
                within.low[c] = curves.begin[i]
                within.high[c] = curves.end[i]
                turned = True
    return turned
