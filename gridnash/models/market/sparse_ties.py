"""The sharing of equal offers in `engine/ties.py`, as a sparse program: for a horizon, or where pivoting is slow."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.highs import Optimum
from gridnash._common.quadratic import QuadraticProgram, solve_quadratic

ROUNDING = 1e-9  # a smaller multiplier is zero
_SIZES = (1e-6, 1e6)  # of a tied block, in units of the market's typical MW
_CARRYING = 1e-7  # the weight on a link's flow: enough to stop flow in circles


def pro_rata(size: Floats, idle: Floats, preference: Floats) -> tuple[Floats, Floats]:
    """The `weight` and `pull` with which equal offers move from their `idle` values in proportion to their `size`.

    `preference` is that of `engine.share`, for each decision. The variables after those are the network's states.
    The other two may have a leading axis of periods.
    """
    decisions = len(preference)
    links = np.flatnonzero(np.isinf(preference))
    weight = 1 / np.clip(size, *_SIZES)
    weight[..., decisions:] = 0.0
    weight[..., links] = _CARRYING
    pull = -weight * np.where(np.isfinite(idle), idle, 0.0)
    pull[..., :decisions] += preference
    pull[..., links] = 0.0
    return weight, pull


def share_ties(program: QuadraticProgram, point: Optimum, weight: Floats, pull: Floats) -> Floats | None:
    """The optimum with the least `pull·x + weight·x²/2`. None if it could not be found."""
    tied = (program.curvature == 0) & (abs(program.reduced_costs(point)) <= ROUNDING)
    activity = program.matrix @ point.x
    held = abs(point.multipliers) > ROUNDING
    face = QuadraticProgram(
        pull,
        weight,
        np.where(tied, program.lower, point.x),
        np.where(tied, program.upper, point.x),
        program.matrix,
        np.where(held, activity, program.row_lower),
        np.where(held, activity, program.row_upper),
    )
    shared = solve_quadratic(face)
    return None if shared is None else shared.x
