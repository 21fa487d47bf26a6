"""Clearing many sets of offers in one compiled call, each from the basis of the one before."""

import numpy as np

from gridnash.compiled import kernel
from gridnash.models.arrays import Flags, Floats, Ints
from gridnash.models.clearing.basis import FREE, LOWER, Basis, Problem, dot
from gridnash.models.clearing.degeneracy import bounds_reached, dual_directions, may_trade_places, tied_blocks
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE, TIED, settle


@kernel
def post_offers(problem: Problem, side: Ints, offers: Floats, scale: Floats) -> None:
    """Write the units' offers into the first columns of `problem`, and release any bound that has vanished."""
    for j in range(len(offers)):
        problem.cost[j], problem.curvature[j] = offers[j, 0] * scale[0], offers[j, 1] * scale[1]
        problem.lower[j], problem.upper[j] = offers[j, 2] * scale[2], offers[j, 3] * scale[3]
        if problem.curvature[j] * min(max(-problem.lower[j], problem.upper[j], 1.0), 1e3) < TIED:
            problem.curvature[j] = 0.0  # its two ends count as equal, and dividing by it would amplify rounding
        if np.isinf(problem.lower[j] if side[j] == LOWER else problem.upper[j]):
            side[j] = FREE


@kernel
def _settlement_is_unique(tape: Tape, basis: Basis, problem: Problem, units: Ints, exposures: Floats) -> bool:
    """Whether these units' dispatch and prices, and the exposed payments, are sure to have one value."""
    n, tied = problem.cost.size, tied_blocks(problem, basis.dual)
    for j in units:
        if tied[j] and may_trade_places(basis, problem):
            return False
    at_lower, at_upper = bounds_reached(problem, basis.value, basis.dual)
    for k in range(basis.side.size):
        if basis.side[k] == FREE and (at_lower[k] or at_upper[k]):
            for direction in dual_directions(tape, problem, basis.value, basis.dual):
                for j in units:
                    if direction[j] != 0:
                        return False
                for exposure in exposures:
                    if abs(dot(exposure, direction[n:])) > 1e-9:
                        return False
            break
    return True


@kernel
def settle_many(
    tape: Tape, basis: Basis, problem: Problem, offers: Floats, scale: Floats, units: Ints, exposures: Floats
) -> tuple[Floats, Floats, Floats, Flags]:
    """For each set of offers: the units' dispatch and prices, the exposed payments, and whether those are unique.

    Stops at the first set that does not settle, so that the results may be fewer than the offers.
    """
    count, n = len(offers), problem.cost.size
    dispatch, prices = np.empty((count, units.size)), np.empty((count, units.size))
    payments, unique = np.empty((count, len(exposures))), np.empty(count, np.bool_)
    for i in range(count):
        post_offers(problem, basis.side, offers[i], scale)
        if settle(tape, basis, problem) != DONE:
            return dispatch[:i], prices[:i], payments[:i], unique[:i]
        for u, j in enumerate(units):
            dispatch[i, u] = basis.value[j]
            prices[i, u] = problem.cost[j] + problem.curvature[j] * basis.value[j] - basis.dual[j]
        for f in range(len(exposures)):
            payments[i, f] = dot(exposures[f], basis.dual[n:])
        unique[i] = _settlement_is_unique(tape, basis, problem, units, exposures)
    return dispatch, prices, payments, unique
