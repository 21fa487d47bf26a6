"""The work on one period, wherever it is done. It depends on its task alone, and not on what was done before."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf, isnan
from typing import Any, Literal, NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import TimeLimit, clock, real_time
from gridnash.errors import SolverError
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.uncoupled import SeparatePeriods
from gridnash.models.market.labelling import unlabelled
from gridnash.models.market.period_data import naming_period
from gridnash.solvers.choice import find_solver
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.proof.verdict import Certificate, allowed_regret, is_exact
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.auto import auto
from gridnash.solvers.search.base import Method, attempt, conclude, timed_search
from gridnash.solvers.search.catalog import METHODS

_CERTIFICATE_SHARE = 0.25  # of a period's time

Effort = Literal["none", "verify", "quick", "full"]
"""Only clear the market; certify the start; make a first try; or run the whole method."""


class Task(NamedTuple):
    """What to do for period number `t`, with so many `seconds` of counted work."""

    t: int
    effort: Effort
    seconds: float
    stated: Floats  # the user's strategies, with NaN for those left out
    nearby: Floats | None = None  # where a search starts otherwise: the best profile of this period or its neighbour
    real_seconds: float = inf  # that are left of the whole time limit


@dataclass(frozen=True, eq=False)
class Solved:
    """A period's profile, or its mixture's mean, with the certificate and the market's figures in $/h."""

    task: Task
    profile: Floats
    certificate: Certificate
    figures: dict[str, Any]
    notes: tuple[str, ...] = ()
    mixed: dict[str, list[dict[str, Any]]] | None = None
    pure_equilibrium_exists: bool | None = None
    cut_short: bool = False  # whether the task's seconds ran out
    overtaken: bool = False  # whether the real ones did
    work: float = 0.0  # the counted seconds that it took
    seconds: float = 0.0  # and the real ones
    set_up_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Job:
    """What is the same for all periods. Without a `method`, the stated strategies are verified."""

    game: SeparatePeriods
    method: str | Method | None
    solver: str | Solver | None
    tolerance: float
    seed: int = 0

    @classmethod
    def of(
        cls, game: Any, method: str | Method | None, solver: str | Solver | None, tolerance: float, seed: int = 0
    ) -> "Job":
        """With the game's own plan for each period, if it has one, in place of `auto`."""
        if method == "auto" and game.period_plan:
            method = partial(auto, plan=game.period_plan)
        return cls(game, method, solver, tolerance, seed)

    def __call__(self, task: Task) -> Solved:
        if task.effort == "none":
            return self._unsearched(task)
        started = real_time()
        game = self.game.new_game(task.t)
        set_up_seconds = real_time() - started
        work_before = clock()
        limit = TimeLimit(task.real_seconds - set_up_seconds, work=task.seconds)
        try:
            with limit, naming_period(self.game.periods[task.t]):
                solved = self._work(game, task, self._start(game, task), task.seconds)
        except SolverError as fault:
            solved = self.failed(task, str(fault.__cause__))
        return replace(
            solved,
            overtaken=limit.overtaken,
            work=clock() - work_before,
            seconds=real_time() - started,
            set_up_seconds=set_up_seconds,
        )

    def failed(self, task: Task, cause: str) -> Solved:
        """The market at the start of a search that failed. It is not worth another try."""
        solved = self._unsearched(task._replace(effort="full", seconds=inf))
        return replace(solved, notes=(f"The search failed: {cause}.",))

    def _unsearched(self, task: Task) -> Solved:
        """No gain has been looked for, and none is ruled out."""
        first = self.game.first
        game = self.game.game_to_clear(task.t)
        with naming_period(self.game.periods[task.t]):
            profile = self._start(game, task)
            figures = game.settlement.figures(game.offers(profile))
        none = np.zeros(len(first.players))
        payoffs = figures["profits"][first.settlement.labels["profits"].get_indexer(list(first.players))]
        allowed = allowed_regret(first, payoffs, self.tolerance)
        stays = [profile[i] for i in first.players.values()]
        certificate = Certificate("unproven", payoffs, none, none + np.nan, allowed, stays, ())
        return Solved(task, profile, certificate, _at_one_price_vector(figures))

    def _start(self, game: MarketGame, task: Task) -> Floats:
        stated = {name: x for name, x in zip(game.variables, task.stated.tolist(), strict=True) if not isnan(x)}
        if self.method is None:
            return game.profile(stated)
        return game.profile(stated, game.start() if task.nearby is None else task.nearby.clip(game.lower, game.upper))

    def _work(self, game: MarketGame, task: Task, profile: Floats, seconds: float) -> Solved:
        if self.method is None:
            return _pure(game, task, profile, certify(game, profile, find_solver(self.solver), self.tolerance, seconds))
        from gridnash.solvers.periods.first_try import first_try  # slow to import

        rng = np.random.default_rng([self.seed, task.t])
        search = timed_search(seconds, _CERTIFICATE_SHARE, game, self.solver, profile, rng, self.tolerance)
        method = METHODS[self.method] if isinstance(self.method, str) else self.method
        findings = attempt(first_try if task.effort == "quick" else method, search)
        if findings.listed is not None:
            return replace(_from_result(game, task, findings.listed), cut_short=search.cut_short)
        best = conclude(search, findings)
        solved = (
            _pure(game, task, best.profile, best.certificate)
            if best.is_pure
            else _from_result(game, task, best.result())
        )
        return replace(
            solved,
            notes=solved.notes if search.concluded else (*solved.notes, *search.notes),
            pure_equilibrium_exists=solved.pure_equilibrium_exists or search.pure_equilibrium_exists,
            cut_short=search.cut_short,
        )


def _at_one_price_vector(figures: dict[str, Any]) -> dict[str, Any]:
    return figures | dict.fromkeys(("lowest_prices", "highest_prices"), figures["prices"])


def _pure(game: MarketGame, task: Task, profile: Floats, certificate: Certificate) -> Solved:
    figures = _at_one_price_vector(game.settlement.figures(game.offers(profile)))
    notes = (*certificate.notes, *game.floor_cautions(profile, certificate.gainers(game)))
    exists = is_exact(game, certificate) or None
    return Solved(task, profile, certificate, figures, notes, None, exists, certificate.cut_short)


def _from_result(game: MarketGame, task: Task, result: Result) -> Solved:
    """A mixture, or the best of an enumeration's list."""
    assert result.outcome is not None
    payoffs = result.profits[list(game.players)].to_numpy()
    spread = result.price_spread
    certificate = Certificate(
        result.verdict,
        payoffs,
        result.regret.to_numpy(),
        result.regret_bound.to_numpy(),
        allowed_regret(game, payoffs, result.tolerance),
        [np.array(list(result.deviations[player].values())) for player in game.players],
        notes=(),
    )
    figures = unlabelled(result.outcome, game.settlement.labels)
    for name, end in (("lowest_prices", "min"), ("highest_prices", "max")):
        figures[name] = figures["prices"] if spread is None else spread[end].to_numpy()
    notes = [note for note in result.notes if note not in result.outcome.notes]
    if len(result.equilibria or ()) > 1:
        notes.append("There are several equilibria, and one is shown. Solving that period alone lists them.")
    profile = result.strategies.to_numpy()
    exists = result.pure_equilibrium_exists
    return Solved(task, profile, certificate, figures, tuple(notes), result.mixed, exists)
