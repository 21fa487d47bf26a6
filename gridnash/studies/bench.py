"""Timing solvers and methods side by side, each judged by the same certificate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import inf
from os import PathLike
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridnash._common.arguments import require_time_limit, whole_number
from gridnash._common.clock import real_time
from gridnash._common.display import Presentable, Table, View
from gridnash.cases.case import Case
from gridnash.cases.load import load
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Game
from gridnash.models.games.catalog import make_game, options_of
from gridnash.solvers.choice import find_solver
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.solvers import default_solver, solver_name
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE, PROVED
from gridnash.solvers.search.base import Method
from gridnash.solvers.solve import METHODS, solve, verify

T = TypeVar("T")
Problem = str | PathLike[str] | Case | Game
DEFAULT_CASES = ("two_bus", "three_bus", "ieee30", "ieee57")
TASKS = ("response", "verify")  # methods that time best responses alone, at the game's starting profile
_REPEAT_SECONDS = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Presentable):
    """A row of `table` for each run, and the performance `profile` of Dolan and Moré (2002).

    The profile has a column for each solver and method: the share of problems that it solved within each
    multiple of the fastest time.
    """

    summary: str
    table: pd.DataFrame
    profile: pd.DataFrame

    def _view(self) -> View:
        formats = {
            "seconds": ".3g",
            "ratio": ",.1f",
            "regret": ".4%",
            "objective": ",.6g",
            "bound": ",.6g",
            "gap": ".2g",
        }
        multiples = [1, 2, 10, 100, 1000, inf]
        shares = self.profile.reindex(multiples, method="ffill").T.rename_axis("contender")
        shares.columns = [*(f"{multiple:,}×" for multiple in multiples[:-1]), "at all"]
        title = "Problems solved within a multiple of the fastest time"
        tables = [
            Table("Problems", self.table.set_index("problem"), formats=formats, whole=True),
            Table(title, shares, formats=dict.fromkeys(shares, ".0%")),
        ]
        return View("Benchmark", self.summary, tables=tables)

    def __repr__(self) -> str:
        return f"<Benchmark: {self.summary}>"


def bench(
    problems: Sequence[Problem] | Mapping[str, Problem] = DEFAULT_CASES,
    *,
    games: Sequence[str] = ("cournot",),
    solvers: Sequence[str | Solver] | Mapping[str, str | Solver] = ("path",),
    methods: Sequence[str | Method] | Mapping[str, str | Method] = ("auto",),
    game_options: Mapping[str, Any] | None = None,
    time_limit: float = 60.0,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Benchmark:
    """Time every solver with every method on every problem, and judge each run by the same certificate.

    A run that fails becomes a row with its cause. docs/guides/comparing-solvers.md says what is timed, and what counts
    as solved.

    Parameters
    ----------
    problems : sequence or mapping
        Games, or cases by object, name or path. Here and below, a mapping gives labels.
    games : sequence of str
        The games to play on each case.
    solvers : sequence or mapping
        Names or functions, as for `solve`.
    methods : sequence or mapping
        Names or functions, as for `solve`. `response` and `verify` time best responses alone, at the game's start.
    game_options : mapping, optional
        Such as `leaders`, for the games that take them.
    time_limit : float
        Seconds for each run.
    seed : int
        For the random searches.
    progress : callable, optional
        Called before each run with the number done and the number in all.

    Returns
    -------
    Benchmark
        Its `table` has a row for each run, with its seconds, objective, bound and gap. Its `profile` is that of Dolan
        and Moré (2002).

    Examples
    --------
    >>> gn.bench(["two_bus"], solvers=["path", "portfolio"], methods=["verify"]).table.solved.tolist()
    [True, True]
    """
    require_time_limit(time_limit)
    whole_number("the seed", seed, 0)
    chosen = _labelled("solver", solvers, solver_name)
    ways = _labelled("method", methods, _method_name)
    for solver in chosen.values():
        find_solver(solver)
    for method in ways.values():
        if isinstance(method, str) and method not in (*METHODS, *TASKS):
            raise InputError(unknown("method", method, (*METHODS, *TASKS)))
    runs = list(product(_builders(problems, games, game_options or {}).items(), ways.items(), chosen.items()))
    rows: list[dict[str, Any]] = []
    for (problem, build), (method_label, method), (solver_label, solver) in runs:
        if progress:
            progress(len(rows), len(runs))
        row = {"problem": problem, "method": method_label, "solver": solver_label}
        rows.append(row | _run(build, method, solver, time_limit, seed))
    return _tabulate(pd.DataFrame(rows))


def _labelled(kind: str, items: Sequence[T] | Mapping[str, T], label: Callable[[T], str]) -> dict[str, T]:
    if isinstance(items, Mapping):
        labelled = dict(items)
    else:
        listed: Any = items if isinstance(items, Sequence) and not isinstance(items, str) else [items]
        labelled = {label(item): item for item in listed}
        if len(labelled) < len(listed):
            raise InputError(f"two of the {kind}s have the same name; from Python, a mapping gives them labels")
    if not labelled:
        raise InputError(f"name at least one {kind}")
    return labelled


def _method_name(method: Any) -> str:
    return getattr(method, "name", None) or solver_name(method)


def _builders(
    problems: Sequence[Problem] | Mapping[str, Problem], games: Sequence[str], options: Mapping[str, Any]
) -> dict[str, Callable[[], Game]]:
    """How to set up each problem afresh. Each is set up once here, so that bad input shows before any timing."""
    names = list(_labelled("game", games, str))
    builders: dict[str, Callable[[], Game]] = {}
    for option, value in options.items():
        if value is not None and not any(option in options_of(name) for name in names):
            raise InputError(f"'{option}' is no option of {', '.join(names)}")
    for label, problem in _labelled("problem", problems, _problem_name).items():
        if isinstance(problem, Game):
            builders[label] = partial(lambda game: game, problem)
            continue
        case = problem if isinstance(problem, Case) else load(problem)
        for name in names:
            own = {option: value for option, value in options.items() if option in options_of(name)}
            builders[f"{label} {name}"] = partial(make_game, name, case, **own)
    for build in builders.values():
        build()
    return builders


def _problem_name(problem: Problem) -> str:
    if isinstance(problem, Case | Game):
        return f"{problem.case.name} {problem.name}" if hasattr(problem, "case") else problem.name
    return str(problem).replace("\\", "/").rstrip("/").rpartition("/")[2]


def _run(build: Callable[[], Game], method: Any, solver: str | Solver, limit: float, seed: int) -> dict[str, Any]:
    try:
        if method in TASKS:
            return _time_responses(build, method, solver, limit)
        started = real_time()
        result = solve(build(), method=method, solver=solver, time_limit=limit, seed=seed)
        seconds = real_time() - started
        proved = result.verdict in PROVED
        profit = result.profits[result.regret.index].sum()
        bounds = _bounds(profit + result.regret.sum(), profit + result.regret_bound.sum(skipna=False))
        return _row(seconds, result.regret_share, result.verdict, proved and seconds <= limit) | bounds
    except Exception as fault:  # a user's own solver may raise anything
        return _row(np.nan, np.nan, "failed", False, f"{type(fault).__name__}: {fault}") | _bounds(np.nan, np.nan)


def _time_responses(build: Callable[[], Game], task: str, solver: str | Solver, limit: float) -> dict[str, Any]:
    """Time the players' best responses, and then check what they earn against the default solver's proof."""
    respond = find_solver(solver)
    responses = {}
    durations = []

    def timed(game: Game, player: str, profile: Any, seconds: float) -> Response:
        started = real_time()
        responses[player] = respond(game, player, profile, limit)
        durations.append(real_time() - started)
        return responses[player]

    started = real_time()
    game = build()
    profile = game.start()
    verify(game, dict(zip(game.variables, profile, strict=True)), solver=timed)
    seconds = real_time() - started
    in_time = max(durations) < limit
    found = certify(game, profile, lambda game, player, *_: responses[player], DEFAULT_TOLERANCE, simple=False)
    if task == "response":
        if sum(durations) < _REPEAT_SECONDS:  # too quick to time once, and the first calls have warmed it up
            durations.clear()
        while sum(durations) < _REPEAT_SECONDS:
            for player in game.players:
                timed(game, player, profile, limit)
        seconds = float(np.mean(durations))
    truth = certify(game, profile, default_solver, DEFAULT_TOLERANCE, limit * len(game.players))
    best = np.fmax(truth.regret_bound, truth.regret)
    right = np.all(found.regret >= best - np.maximum(truth.allowed, DEFAULT_TOLERANCE * (abs(truth.payoffs) + best)))
    note = "" if right and in_time else "reached the time limit" if not in_time else "missed a larger gain"
    bounds = _bounds((found.payoffs + found.regret).sum(), (found.payoffs + found.regret_bound).sum())
    return _row(seconds, found.rank[1], truth.verdict, bool(right and in_time), note) | bounds


def _bounds(objective: float, bound: float) -> dict[str, float]:
    """What the players' best responses earn in all, the limit that the solver has proved on that, and their gap."""
    size = max(abs(objective), abs(bound))
    return {"objective": objective, "bound": bound, "gap": (bound - objective) / size if size else bound - objective}


def _row(seconds: float, regret: float, verdict: str, solved: bool, note: str = "") -> dict[str, Any]:
    return {"seconds": seconds, "regret": regret, "verdict": verdict, "solved": solved, "note": note}


def _tabulate(table: pd.DataFrame) -> Benchmark:
    """Add each run's time as a multiple of the fastest that solved the same task, and the profile of those."""
    task = table.method.where(table.method.isin(TASKS), "search")
    fastest = table.seconds.where(table.solved).groupby([table.problem, task]).transform("min")
    table.insert(4, "ratio", table.seconds / fastest)
    ratios = table.ratio.where(table.solved, inf)
    contender = table.solver + " " + table.method
    steps = pd.Index(np.union1d(1.0, table.ratio[table.solved]), name="ratio")
    shares = {name: [(own <= step).mean() for step in steps] for name, own in ratios.groupby(contender, sort=False)}
    profile = pd.DataFrame(shares, index=steps)
    summary = f"{table.solved.sum()} of {len(table)} runs were solved."
    if len(profile.columns) > 1 and task.nunique() == 1 and table.solved.any():
        summary += f" The fastest on most problems is {profile.iloc[0].idxmax()}."
    return Benchmark(summary, table, profile)
