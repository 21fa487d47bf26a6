"""`solve` and `verify`: run a search, if any, and let the certificate judge."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from math import inf
from threading import Event, current_thread, main_thread
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import require_seed, require_time_limit, require_tolerance
from gridnash._common.arrays import Floats
from gridnash._common.clock import FOREVER, TimeLimit, clock, real_time, skip_ahead
from gridnash.errors import InputError, plain_interrupts, unknown
from gridnash.models.games.base import Game, Strategies, require_game
from gridnash.solvers.choice import find_solver
from gridnash.solvers.periods.one_period import Job
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.proof.solvers import solver_name
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE, PROVED
from gridnash.solvers.results.congestion_regret import search_seconds, with_congestion_regret
from gridnash.solvers.results.result import Result, pure_result
from gridnash.solvers.search.base import Findings, Method, Search, attempt, conclude, timed_search
from gridnash.solvers.search.catalog import METHODS
from gridnash.solvers.search.inexact import with_existence, with_price_range
from gridnash.solvers.search.other_equilibria import with_other_equilibrium

_CERTIFICATE_SHARE = 0.1  # of the time limit


@plain_interrupts()
def solve(
    game: Game,
    *,
    method: str | Method = "auto",
    solver: str | Solver | None = None,
    start: Strategies | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[dict[str, Any]], None] | None = None,
    interruptible: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Search for an equilibrium, and certify the best profile found.

    Parameters
    ----------
    game : Game
        The game, such as `Cournot(case)`.
    method : str or callable
        `auto`, `diagonalization`, `coevolution`, `hybrid`, `enumerate` or `mixed`; a `Diagonalization` or
        `Coevolution` with settings of your own; or any function from a `Search` to `Findings`.
    solver : str or callable, optional
        What gives the search its best responses: a name such as `scip`, `ipopt` or one of Pyomo's, or your own
        function. By default it is the first of the game's own that applies. The certificate uses it too, except
        that after `ipopt`, `local` or your own function it uses the default.
    start : mapping or pandas.Series, optional
        First strategies by name, in the game's unit. Those left out are the game's own choice. Over periods, they
        are given as for `verify`.
    seed : int
        For the random searches.
    time_limit : float
        Seconds, of which the last tenth is kept for the certificate. At the limit the best result so far is returned.
    tolerance : float
        The share of a player's payoff that counts as no gain.
    progress : callable, optional
        Called with each new row of the history, as a dictionary.
    interruptible : bool
        Whether Ctrl-C gives the best result so far. Otherwise it raises as usual, so that it also stops a loop around
        this call.
    workers : int, optional
        For periods that nothing couples: how many processes take them. By default there is one for each core, once
        the horizon has proved long enough to be worth starting them.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take those periods instead.

    Returns
    -------
    Result
        The strategies, each player's regret, the `verdict` that follows from those, and any market's outcome.

    Examples
    --------
    >>> result = gn.solve(gn.Cournot(gn.load("two_bus")))
    >>> result.verdict, result.strategies.round(1).to_dict()
    ('nash', {'G1': 148.1, 'G2': 148.1})
    """
    started = _begin(game, time_limit, tolerance, scheduler)
    if isinstance(method, str) and method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    require_seed(seed)
    name = method if isinstance(method, str) else getattr(method, "name", solver_name(method))
    start = {} if start is None else start
    seconds = search_seconds(game, time_limit)
    with TimeLimit(seconds) as limit:
        if game.form == "periods":
            job = Job.of(game, method, solver, tolerance, seed)
            result = _by_period(job, start, seconds, progress, interruptible, workers, scheduler)
        else:
            first = game.profile(start, game.start())
            if len(start) and np.isneginf(game.payoffs(first[None])).all():
                game.outcome(first)  # which says why there is no dispatch
            rng = np.random.default_rng(seed)
            search = timed_search(limit.deadline - clock(), _CERTIFICATE_SHARE, game, solver, first, rng, tolerance)
            search.progress = progress
            with _stopping_at_ctrl_c(search.interrupt) if interruptible else nullcontext():
                result = _searched(search, method)
            result = replace(result, cut_short=result.cut_short or limit.overtaken)
    result = replace(result, method=name, solver=solver_name(solver, game), seed=int(seed))
    return _finished(game, result, started, time_limit, interruptible)


def _searched(search: Search, method: str | Method) -> Result:
    """Run the method, and add to its best result what the search has learnt on the way."""
    started = clock()
    result = _conclude(search, attempt(METHODS[method] if isinstance(method, str) else method, search))
    if result.equilibria is None:
        result = with_price_range(search, result)
    if method == "auto":
        result = with_other_equilibrium(search, result, clock() - started)
        result = with_existence(search, result)
    if search.interrupted:
        search.note("The search was interrupted. This is the best result that it had found.")
    is_done = result.verdict in PROVED and result.equilibria is None
    return replace(
        result,
        history=pd.json_normalize(search.history),
        notes=tuple(dict.fromkeys([*result.notes, *search.notes])),
        footnotes=tuple(note for note in search.notes if note in search.footnotes),
        interrupted=search.interrupted,
        cut_short=search.cut_short and not is_done,
    )


def _finished(game: Game, result: Result, started: float, time_limit: float, interruptible: bool) -> Result:
    """Add what has no say in the verdict, and the time that it all took."""
    if result.interrupted:
        result = replace(result, cut_short=False)
    if result.cut_short:
        note = f"The time limit of {time_limit:g} s cut the work short. A longer one may give another result."
        result = replace(result, notes=(*result.notes, note))
    with _stopping_at_ctrl_c(lambda: None) if interruptible else nullcontext():
        result = with_congestion_regret(game, result, time_limit, time_limit - (real_time() - started))
    return replace(result, seconds=real_time() - started)


def _conclude(search: Search, findings: Findings) -> Result:
    """The best result that the certificate has seen."""
    if findings.listed is not None:
        return findings.listed
    result = conclude(search, findings).result()
    return replace(result, pure_equilibrium_exists=result.pure_equilibrium_exists or search.pure_equilibrium_exists)


def _by_period(
    job: Job,
    strategies: Any,
    time_limit: float,
    progress: Callable[[dict[str, Any]], None] | None,
    interruptible: bool,
    workers: int | None,
    scheduler: str | None,
) -> Result:
    """Solve or verify each period as a game of its own, and add them up."""
    from gridnash.solvers.periods.plan import Plan
    from gridnash.solvers.periods.result import result_of
    from gridnash.solvers.periods.running import work_through

    find_solver(job.solver)  # an unknown name is refused before any work
    plan = Plan(job, job.game.stated(strategies), min(time_limit, FOREVER), progress)
    with _stopping_at_ctrl_c(plan.interrupt) if interruptible else nullcontext():
        work_through(job, plan, workers, scheduler)
    return result_of(job.game, plan, job.tolerance)


@contextmanager
def _stopping_at_ctrl_c(on_stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C ends all work as its time limit would, and a second one raises as usual.

    An exception at an arbitrary moment could leave the compiled solver's state half changed.
    """
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: Any) -> None:
        skip_ahead(2 * FOREVER)
        on_stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        skip_ahead(0.0)


@plain_interrupts()
def verify(
    game: Game,
    strategies: Strategies,
    *,
    solver: str | Solver | None = None,
    time_limit: float = inf,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[dict[str, Any]], None] | None = None,
    interruptible: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Certify the given strategies: find how much each player could gain by changing its own.

    Parameters
    ----------
    game : Game
        The game, such as `Cournot(case)`.
    strategies : mapping or pandas.Series
        Every strategy by name, in the game's unit. Over periods, a DataFrame with a row for each period, or for each
        name one number, a list or `{period: number}`.
    solver : str or callable, optional
        As for `solve`, but the certificate always uses it, and trusts its bound. A local solver such as `ipopt` can
        find a gain, but never prove `nash`.
    time_limit : float, optional
        Seconds. At the limit the gains and bounds found so far are returned.
    tolerance : float
        The share of a player's payoff that counts as no gain.
    progress : callable, optional
        Called with a row of the history for each period that is done, if nothing couples the periods.
    interruptible : bool
        Whether Ctrl-C acts as the time limit does. Otherwise it raises as usual.
    workers, scheduler : optional
        As for `solve`.

    Returns
    -------
    Result
        The `verdict`, and each player's `regret`, `regret_bound` and best deviation. In a market, regrets are in $/h.

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    >>> result = gn.verify(game, {"G1": 148.148, "G2": 148.148})
    >>> result.verdict, result.regret.round(1).to_dict()
    ('local-trap', {'G1': 41.5, 'G2': 0.0})
    """
    started = _begin(game, time_limit, tolerance, scheduler)
    seconds = search_seconds(game, time_limit)
    if game.form == "periods":
        job = Job.of(game, None, solver, tolerance)
        result = _by_period(job, strategies, seconds, progress, interruptible, workers, scheduler)
    else:
        result = _verified(game, game.profile(strategies), find_solver(solver), tolerance, seconds, interruptible)
    return _finished(game, replace(result, solver=solver_name(solver, game)), started, time_limit, interruptible)


def _verified(
    game: Game, profile: Floats, solver: Solver, tolerance: float, seconds: float, interruptible: bool
) -> Result:
    stop = Event()
    with TimeLimit(seconds) as limit, _stopping_at_ctrl_c(stop.set) if interruptible else nullcontext():
        certificate = certify(game, profile, solver, tolerance, limit.deadline - clock())
        result = pure_result(game, profile, certificate, tolerance)
    if stop.is_set():
        note = "The check was interrupted. These are the gains and bounds found so far."
        return replace(result, notes=(*result.notes, note), interrupted=True)
    return replace(result, cut_short=certificate.cut_short or limit.overtaken)


def _begin(game: Game, time_limit: float, tolerance: float, scheduler: str | None) -> float:
    """Check the common arguments, and start the clock."""
    require_game(game)
    require_time_limit(time_limit)
    require_tolerance(tolerance)
    if scheduler is not None and game.form != "periods":
        raise InputError("a scheduler takes periods that nothing couples, each as a game of its own; this game is one")
    game.forget()
    return real_time()
