"""Clearing many sets of offers in one compiled call, each from the basis of the one before."""

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import kernel, routine, subroutine
from gridnash.engine.active_set import FREE, Basis, Problem, copy_of, count_work, dot
from gridnash.engine.degeneracy import at_bounds, dual_directions, is_tied, may_trade_places
from gridnash.engine.elimination import Tape
from gridnash.engine.offers import post_offers
from gridnash.engine.pivoting import DONE, settle
from gridnash.engine.ties import share


def settle_many(
    tape: Tape,
    basis: Basis,
    problem: Problem,
    offers: Floats,
    scale: Floats,
    units: Ints,
    exposures: Floats,
    preference: Floats,
) -> tuple[Floats, Floats, Floats, Flags]:
    """For each set of offers: the units' dispatch and prices, the exposed payments, and whether those are unique.

    Ties are shared by `preference`. Stops at the first set that cannot be solved, so there may be fewer results.
    """
    count = len(offers)
    dispatch = np.empty((count, units.size))
    prices = np.empty((count, units.size))
    payments = np.empty((count, len(exposures)))
    unique = np.empty(count, np.bool_)
    figures = units, exposures, dispatch, prices, payments, unique
    if count == 1:  # many searches never ask for more, and so need not compile the loop
        post_offers(problem, basis.side, offers[0], scale)
        done = int(settle(tape, basis, problem) == DONE)
        if done and not _write_figures(0, None, tape, basis, problem, *figures):
            _write_figures(0, preference, tape, basis, problem, *figures)
    else:
        done, degenerate = _settle_from(0, None, tape, basis, problem, offers, scale, figures)
        if degenerate:
            done, _ = _settle_from(done, preference, tape, basis, problem, offers, scale, figures)
    count_work(basis)
    if done == count:
        return dispatch, prices, payments, unique
    return dispatch[:done], prices[:done], payments[:done], unique[:done]


@routine
def _settle_from(
    first: int,
    preference: Floats | None,
    tape: Tape,
    basis: Basis,
    problem: Problem,
    offers: Floats,
    scale: Floats,
    figures: tuple[Ints, Floats, Floats, Floats, Floats, Flags],
) -> tuple[int, bool]:
    """Clear from set number `first` on. Returns the set at which it stopped, and whether for degeneracy.

    Without a `preference` it stops at a degenerate solution, and with one it goes on from that solution.
    """
    for i in range(first, len(offers)):
        if preference is None or i > first:
            post_offers(problem, basis.side, offers[i], scale)
            if settle(tape, basis, problem) != DONE:
                return i, False
        if not _write_figures(i, preference, tape, basis, problem, *figures):
            return i, True
    return len(offers), False


@kernel
def _write_figures(
    i: int,
    preference: Floats | None,
    tape: Tape,
    basis: Basis,
    problem: Problem,
    units: Ints,
    exposures: Floats,
    dispatch: Floats,
    prices: Floats,
    payments: Floats,
    unique: Flags,
) -> bool:
    """Write row `i` of the results from the solved basis. False if that is degenerate and there is no `preference`.

    Numba compiles a call with None apart, and leaves out what it cannot reach. So the code for ties and for prices
    that are not unique is compiled only once a market needs it.
    """
    n = problem.cost.size
    value = basis.value
    unique[i] = True
    if _any_tied(basis, problem, units):
        if preference is None:
            return False
        value = copy_of(value)
        unique[i] = share(tape, problem, value, basis.dual, preference)
    if unique[i] and _any_free_at_bound(basis, problem, value):
        if preference is None:
            return False
        unique[i] = _prices_are_unique(dual_directions(tape, problem, value, basis.dual), n, units, exposures)
    for u in range(units.size):
        j = units[u]
        dispatch[i, u] = value[j]
        prices[i, u] = problem.cost[j] + problem.curvature[j] * basis.value[j] - basis.dual[j]
    for f in range(len(exposures)):
        payments[i, f] = dot(exposures[f], basis.dual[n:])
    return True


@subroutine
def _any_tied(basis: Basis, problem: Problem, units: Ints) -> bool:
    """Whether the dispatch of these units may depend on how ties are shared."""
    for j in units:
        if is_tied(problem, basis.dual, j):
            return may_trade_places(basis, problem)
    return False


@subroutine
def _any_free_at_bound(basis: Basis, problem: Problem, value: Floats) -> bool:
    """Whether the solution `value` is primal degenerate. If not, its prices are unique."""
    for k in range(value.size):
        at_lower, at_upper = at_bounds(problem.lower[k], problem.upper[k], value[k], basis.dual[k])
        if basis.side[k] == FREE and (at_lower or at_upper):
            return True
    return False


@subroutine
def _prices_are_unique(directions: Floats, decisions: int, units: Ints, exposures: Floats) -> bool:
    """Whether these units' prices, and the exposed payments, stay as they are along all `dual_directions`."""
    for d in range(len(directions)):
        for j in units:
            if directions[d, j] != 0:
                return False
        for f in range(len(exposures)):
            if abs(dot(exposures[f], directions[d, decisions:])) > 1e-9:
                return False
    return True
