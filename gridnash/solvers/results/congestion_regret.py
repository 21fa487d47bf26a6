"""What firms that take price differences as given could gain if they did see congestion.

It is the certificate of Cournot's game at the same profile. It is added to a finished result, and so has no say in
the verdict.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.clock import TimeLimit, clock
from gridnash._common.number_text import rounded
from gridnash.errors import InputError, SolverError, listing
from gridnash.models.games.base import Game
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.blind.over_time import BlindPeriods, BlindSchedules
from gridnash.solvers.proof.certificate import certify_payoffs
from gridnash.solvers.proof.solvers import certificate_solver, default_solver
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.results.result import Result

_SHARE = 0.2  # of the time limit, which the search leaves for this
_LONGEST = 15.0  # seconds, unless all is asked for
_SAMPLE = 12  # periods
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no day or week
_MOST_SHARES = 3  # a period may take this many equal shares of the time that is left
_ASK = "For more, set congestion_check to all (--congestion-check all), with a time limit that allows it."


def search_seconds(game: Game, time_limit: float) -> float:
    """The part of a time limit that goes to the game itself."""
    if game.congestion_check == "none":
        return time_limit
    return time_limit - min(_SHARE * time_limit, _LONGEST)


def with_congestion_regret(game: Any, result: Result, time_limit: float, seconds_left: float) -> Result:
    """The result of a game that takes price differences as given, with those regrets. Any other stays as it is."""
    if game.congestion_check == "none":
        return result
    allowed = min(time_limit, _LONGEST) if game.congestion_check == "sample" else time_limit
    with TimeLimit(seconds_left, work=allowed) as limit:
        if game.form == "periods":
            regret, bound, covered = _period_by_period(game, result, limit.deadline)
        else:
            regret, bound = _all_at_once(game, result, limit.deadline)
            covered = np.ones(1, dtype=bool)
    coverage = float(np.average(covered, weights=game.hours if game.form == "periods" else None))
    scope = "" if covered.all() else f" in {covered.sum():,} of the {len(covered):,} periods, spread over the horizon"
    if np.isnan(regret).all() or not coverage:
        regret = regret * np.nan
        bound = bound * np.nan
        coverage = 0.0
    result = replace(
        result,
        congestion_regret=pd.Series(regret, result.regret.index, name="congestion_regret"),
        congestion_regret_bound=pd.Series(bound, result.regret.index, name="congestion_regret_bound"),
        congestion_coverage=coverage,
        cut_short=result.cut_short or limit.overtaken,
    )
    return replace(result, notes=(*result.notes, _note(game, result, scope)))


def _all_at_once(game: CournotBlind | BlindSchedules, result: Result, deadline: float) -> tuple[Floats, Floats]:
    if game.has_one_price:
        return result.regret.to_numpy(), result.regret_bound.to_numpy()
    if result.interrupted or clock() >= deadline:
        return np.full(len(game.players), np.nan), np.full(len(game.players), np.nan)
    profile = result.strategies.to_numpy().flatten()
    profits = result.profits[list(game.players)].to_numpy()
    return _certified(game.seeing_congestion(), profile, profits, result.tolerance, deadline - clock())


def _period_by_period(game: BlindPeriods, result: Result, deadline: float) -> tuple[Floats, Floats, np.ndarray]:
    """The totals over the periods that are covered. There is a bound only if all are."""
    by_period = result.by_period
    profiles = result.strategies.to_numpy()
    profits = by_period.profits[list(game.players)].to_numpy()
    covered = game.have_one_price & (by_period.regret_bound.notna().all(axis=1)).to_numpy()
    regret = np.where(covered[:, None], by_period.regret, 0.0)
    bound = np.where(covered[:, None], by_period.regret_bound, np.nan)
    waiting = np.flatnonzero(~covered)
    ranks = np.argsort(np.argsort((np.arange(len(waiting)) * _GOLDEN + 0.5) % 1))
    waiting = waiting[ranks][: None if game.congestion_check == "all" else _SAMPLE]
    for done, t in enumerate(waiting.tolist()):
        if result.interrupted or clock() >= deadline:
            break
        seconds = (deadline - clock()) * min(1.0, _MOST_SHARES / min(len(waiting) - done, _SAMPLE))
        regret[t], bound[t] = _certified(
            game.seeing_congestion(t), profiles[t].copy(), profits[t], result.tolerance, seconds
        )
        covered[t] = not np.isnan(regret[t]).any()
    return game.hours @ np.nan_to_num(regret), game.hours @ bound, covered


def _certified(game: Game, profile: Floats, profits: Floats, tolerance: float, seconds: float) -> tuple[Floats, Floats]:
    """Gains count from the result's own `profits`, since the two games may choose differently among clearing prices."""
    solver = certificate_solver(game, profile, default_solver, tolerance)
    try:
        certificate = certify_payoffs(game, profile, profits, solver, tolerance, seconds)
    except (InputError, SolverError):  # as when a deviation leaves no dispatch; the result must not be lost for that
        return np.full(len(profits), np.nan), np.full(len(profits), np.nan)
    return certificate.regret, certificate.regret_bound


def _note(game: Game, result: Result, scope: str) -> str:
    """The finding in a sentence, and what it covers."""
    regret = result.congestion_regret
    bound = result.congestion_regret_bound
    assert regret is not None and bound is not None
    if not result.congestion_coverage:
        return "What firms could gain if they did see congestion is unknown: the time ran out, or the check failed."
    allowed = allowed_regret(game, result.profits[regret.index].to_numpy(), result.tolerance)
    if (bound <= allowed).all():
        return "No firm could gain if it did see congestion: this is an equilibrium of cournot too (proved)."
    gainers = regret[regret > allowed].sort_values(ascending=False)
    money = "$/h" if result.by_period is None else "$"
    gains = listing((f"{firm} {rounded(gain)} {money}" for firm, gain in gainers.items()), 5)
    finding = f"Firms that did see congestion could gain{scope}: {gains}."
    if gainers.empty:
        finding = f"No gain was found{scope} for firms that do see congestion, but none is ruled out."
    if scope:
        return f"{finding} The other periods can only add to that, so there is no bound. {_ASK}"
    return finding if bound.notna().all() else f"{finding} Some have no bound. {_ASK}"
