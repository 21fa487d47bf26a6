"""Best responses that are good enough to search with. Only portfolios and schedules have cheaper ones than the best."""

from dataclasses import replace
from functools import partial
from typing import Any

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.solvers.proof.response import NotApplicable, Response
from gridnash.solvers.proof.solvers import default_solver

ROUGH_SHARE = 0.3  # of the gain found: how much more a rough response may leave unexplored
ROUGH_WORK = 1e8  # multiplications
_TURNS = 6  # of corners, in a schedule's climb
_ROUGH_PRICINGS = 12  # of a schedule's periods


def _respond(game: Any, firm: str, profile: Floats, seconds: float, *, globally: bool) -> Response:
    deadline = clock() + seconds
    try:
        if game.form == "schedules":
            return replace(_schedule(game, firm, profile, deadline, globally), note="")
        if firm in game.portfolios:
            return replace(_portfolio(game, firm, profile, deadline, globally), note="")
    except NotApplicable:
        pass
    return default_solver(game, firm, profile, deadline - clock())


def _portfolio(game: Any, firm: str, profile: Floats, deadline: float, globally: bool) -> Response:
    from gridnash.solvers.proof.portfolio.response import FirmProblem

    problem = FirmProblem(game, firm, profile[None])
    problem.climb(deadline)
    if globally:
        problem.search(deadline, ROUGH_WORK, ROUGH_SHARE)
    return problem.response()


def _schedule(game: Any, firm: str, profile: Floats, deadline: float, globally: bool) -> Response:
    from gridnash.solvers.proof.schedule.branch_and_price import ScheduleProblem
    from gridnash.solvers.proof.schedule.response import by_stage

    if not game.limits[firm]:
        return by_stage(partial(_respond, globally=globally), game, firm, profile, deadline)
    problem = ScheduleProblem(game, firm, profile)
    if globally:
        problem.search(deadline, ROUGH_SHARE, _ROUGH_PRICINGS)
    else:
        problem.climb(deadline, _TURNS)
    return problem.response()


nearest_peak = partial(_respond, globally=False)
"""The firm climbs from its present strategy. A one-unit firm's global response is as cheap, and takes its place."""

rough_response = partial(_respond, globally=True)
"""A global response that stops once it has found most of the gain."""
