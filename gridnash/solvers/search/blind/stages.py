"""The stages of `auto`: the joint first-order conditions, and best responses where those lead to no equilibrium."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.errors import InputError, SolverError
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.search.stages import diagonalize, has_portfolios, iterate_portfolios, schedules

_ROUNDS = 200
_PATIENCE = 6  # rounds without a new least gain; damping shortens the steps, and so is given more
_STEPS = 8  # in which a period's slope comes down to zero, in the program of a whole horizon
_THOROUGH = 4  # times the steps that are taken in one of many periods


def from_the_start(search: Search) -> None:
    """Where the game is Cournot's, and has several equilibria, reach the same. Else a chosen start has its turn."""
    game: Any = search.game
    if game.has_one_price and search.solver is default_solver:
        seeing = replace(search, game=game.seeing_congestion(), notes=[])
        (iterate_portfolios if has_portfolios(seeing) else diagonalize)(seeing)
        search.submit([seeing.best_profile])
    elif not np.array_equal(search.start, game.start()):
        _diagonalize(search, 0.0)


def first_order(search: Search) -> None:
    _first_order(search, _THOROUGH)


def damped(damping: float) -> Callable[[Search], None]:
    return partial(_diagonalize, damping=damping)


def in_one_of_many_periods(search: Search) -> None:
    """Where periods are separate, each must take no more than a few clearings' time."""
    if _first_order(search, effort=1) and not search.concluded:  # the estimate was misled, as by the price floor
        _diagonalize(search, 0.0)
    note_if_none(search)


def _first_order(search: Search, effort: int) -> bool:
    """Submit the best solution. False if the firms' gains there were foreseen."""
    from gridnash.solvers.search.blind.least_regret import SlopeSearch

    game: Any = search.game
    with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch at those outputs
        slopes = SlopeSearch(game, search.tolerance, lambda: search.work_left > 0, effort)
        slopes.run()
        _submit(search, slopes.profile)
        return slopes.settled
    return True


def _diagonalize(search: Search, damping: float) -> None:
    method = Diagonalization(damping=damping, max_rounds=_ROUNDS)
    search.submit(method.iterate(search, search.best_profile, _PATIENCE / (1 - damping)).profiles)


def all_periods(search: Search) -> None:
    """Every market of every period has its own bracket, and all move at once."""
    from gridnash.solvers.search.blind.conditions import AllPeriods
    from gridnash.solvers.search.blind.slopes import MOST_SOLVES, Bracket

    game: Any = search.game
    with suppress(SolverError):
        conditions = AllPeriods(game)
        brackets = [Bracket(slope, slope / _STEPS) for slope in conditions.smooth_slopes().tolist()]
        for _ in range(MOST_SOLVES):
            conditions.solve(np.tile([bracket.slope for bracket in brackets], (len(game.players), 1)))
            true_slopes = conditions.slopes().tolist()
            agreed = [bracket.agrees(true) for bracket, true in zip(brackets, true_slopes, strict=True)]
            if all(agreed) or search.work_left <= 0:
                break
        _submit(search, conditions.profile(conditions.value))


def _submit(search: Search, profile: Floats) -> None:
    search.submit([profile])
    if search.best is not None:
        search.record("first-order conditions", 1, search.best.profile, search.best.certificate.regret.sum())


def from_the_best(search: Search) -> None:
    if np.array_equal(search.start, search.game.start()):
        search.start = search.best_profile
    schedules(search)


def note_if_none(search: Search) -> None:
    if not search.concluded:
        search.note(
            "No equilibrium was found, and the profile of least regret is shown. Under this belief there is often "
            "none, if the fringe or demand has steps."
        )
