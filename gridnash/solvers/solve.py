"""`solve` and `verify`: run a search, if any, and let the certificate judge."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError, unknown
from gridnash.models.game import Game, Strategies
from gridnash.models.stopwatch import clock
from gridnash.solvers.best_response import default_solver, find_solver, solver_name
from gridnash.solvers.certificate import DEFAULT_TOLERANCE, certify
from gridnash.solvers.diagonalization import Diagonalization
from gridnash.solvers.response import Solver
from gridnash.solvers.result import Result, pure_result
from gridnash.solvers.search import Method, Search

METHODS: dict[str, Method] = {"auto": Diagonalization(), "diagonalization": Diagonalization()}
_CERTIFICATE_SHARE = 0.1  # of the time limit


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
) -> Result:
    """Search for an equilibrium, and certify the best profile found.

    `solver` gives the search its best responses. The certificate uses it too if it is `path` or another
    global solver's name; after a search with `ipopt` or your own function, it uses the default.
    `progress` is called with each new row of the history.
    """
    started = _begin(game, time_limit, tolerance)
    if isinstance(method, str) and method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number that is not negative, not {seed!r}")
    first, respond = game.profile({} if start is None else start, game.start()), find_solver(solver)
    deadline = started + time_limit * (1 - _CERTIFICATE_SHARE)
    search = Search(game, respond, first, np.random.default_rng(seed), tolerance, deadline, progress)
    findings = (METHODS[method] if isinstance(method, str) else method)(search)

    judge = respond if isinstance(solver, str) and solver != "ipopt" else default_solver
    deadline, judged = max(started + time_limit, clock() + time_limit * _CERTIFICATE_SHARE), []
    for profile in findings.profiles:
        judged.append((profile, certify(game, profile, judge, tolerance, deadline - clock())))
        if judged[-1][1].verdict == "nash" or clock() >= deadline:
            break
    result = pure_result(game, *min(judged, key=lambda pair: pair[1].rank), tolerance)
    return replace(
        result,
        method=method if isinstance(method, str) else getattr(method, "name", solver_name(method)),
        solver=solver_name(solver),
        seed=int(seed),
        history=pd.json_normalize(search.history),
        notes=tuple(dict.fromkeys([*result.notes, *search.notes])),
        seconds=clock() - started,
    )


def verify(
    game: Game,
    strategies: Strategies,
    *,
    solver: str | Solver | None = None,
    time_limit: float = inf,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Result:
    """Certify the given strategies. A local solver such as `ipopt` can find a gain, but never prove `nash`."""
    started, profile = _begin(game, time_limit, tolerance), game.profile(strategies)
    result = pure_result(game, profile, certify(game, profile, find_solver(solver), tolerance, time_limit), tolerance)
    return replace(result, solver=solver_name(solver), seconds=clock() - started)


def _begin(game: Game, time_limit: float, tolerance: float) -> float:
    """Check the common arguments, and start the clock."""
    if not isinstance(game, Game):
        raise InputError(f"expected a game such as gridnash.Cournot(case), not {type(game).__name__}")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")
    game.forget()
    return clock()
