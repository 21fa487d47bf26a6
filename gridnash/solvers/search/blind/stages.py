"""The stages of `auto`: the joint first-order conditions, and best responses where those lead to no equilibrium."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.errors import InputError, SolverError
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.blind.over_time import BlindSchedules
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.auto import first_stage
from gridnash.solvers.search.base import Findings, Search
from gridnash.solvers.search.blind.conditions import AllPeriods
from gridnash.solvers.search.blind.least_regret import SlopeSearch
from gridnash.solvers.search.blind.slopes import MOST_SOLVES, Bracket
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.search.schedules import search_schedules

Stage: TypeAlias = tuple[Callable[[Search], None], float]
_ROUNDS, _PATIENCE = 200, 6
_STEPS = 8  # in which a period's slope comes down to zero, in the program of a whole horizon
_NONE_FOUND = (
    "No equilibrium was found, and the profile of least regret is shown. Under this belief there is often none, "
    "if the fringe or demand has steps."
)


def blind_stages(search: Search) -> list[Stage]:
    """Each with its share of the time left. A start that was chosen has its turn first."""
    game = search.game
    if isinstance(game, BlindSchedules):
        return [(_all_periods, 0.5), (_from_the_best, 1.0), (_note_if_none, 1.0)]
    assert isinstance(game, CournotBlind)
    damped = [(partial(_diagonalize, damping=damping), 0.4) for damping in (0.0, 0.5, 0.9)]
    stages: list[Stage] = [(_thorough_first_order, 0.5), *damped, (_note_if_none, 1.0)]
    if game._has_one_price and search.solver is default_solver:
        stages.insert(0, (_as_in_cournot, 0.4))
    elif not np.array_equal(search.start, game.start()):
        stages.insert(0, damped[0])
    return stages


def in_one_of_many_periods(search: Search) -> Findings:
    """The method `auto` where periods are separate, and each must take no more than a few clearings' time."""
    if _first_order(search, effort=1) and not search.concluded:  # the estimate was misled, as by the price floor
        _diagonalize(search, 0.0)
    _note_if_none(search)
    return Findings([])


def _first_order(search: Search, effort: int) -> bool:
    """Submit the best solution. False if the firms' gains there were foreseen."""
    assert isinstance(search.game, CournotBlind)
    with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch at those outputs
        slopes = SlopeSearch(search.game, search.tolerance, lambda: search.work_left > 0, effort)
        slopes.run()
        _submit(search, slopes.profile)
        return slopes.settled
    return True


def _thorough_first_order(search: Search) -> None:
    _first_order(search, effort=4)


def _as_in_cournot(search: Search) -> None:
    """Where the two games are one, and have several equilibria, they should reach the same."""
    assert isinstance(search.game, CournotBlind)
    seeing = replace(search, game=search.game._seeing(), notes=[])
    first_stage(seeing)
    search.submit([seeing.best_profile])


def _diagonalize(search: Search, damping: float) -> None:
    method = Diagonalization(damping=damping, max_rounds=_ROUNDS)
    search.submit(method.iterate(search, search.best_profile, _PATIENCE / (1 - damping)).profiles)


def _all_periods(search: Search) -> None:
    """Every market of every period has its own bracket, and all move at once."""
    assert isinstance(search.game, BlindSchedules)
    with suppress(SolverError):
        conditions = AllPeriods(search.game)
        brackets = [Bracket(slope, slope / _STEPS) for slope in conditions.smooth_slopes().tolist()]
        for _ in range(MOST_SOLVES):
            conditions.solve(np.tile([bracket.slope for bracket in brackets], (len(search.game.players), 1)))
            agreed = [
                bracket.agrees(true) for bracket, true in zip(brackets, conditions.slopes().tolist(), strict=True)
            ]
            if all(agreed) or search.work_left <= 0:
                break
        _submit(search, conditions.profile(conditions.value))


def _submit(search: Search, profile: Floats) -> None:
    search.submit([profile])
    assert search.best is not None
    search.record("first-order conditions", 1, search.best.profile, search.best.certificate.regret.sum())


def _from_the_best(search: Search) -> None:
    if np.array_equal(search.start, search.game.start()):
        search.start = search.best_profile
    search_schedules(search)


def _note_if_none(search: Search) -> None:
    if not search.concluded:
        search.note(_NONE_FOUND)
