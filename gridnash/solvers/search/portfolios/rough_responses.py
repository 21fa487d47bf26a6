"""Best responses that are good enough to search with."""

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.base import Game
from gridnash.solvers.proof.portfolio.response import FirmProblem
from gridnash.solvers.proof.response import NotApplicable, Response
from gridnash.solvers.proof.side_by_side import portfolios_in
from gridnash.solvers.proof.solvers import default_solver

ROUGH_SHARE = 0.3  # of the gain found: how much more a rough response may leave in doubt
ROUGH_WORK = 1e8  # multiplications


def nearest_peak(game: Game, firm: str, profile: Floats, seconds: float) -> Response:
    """A portfolio climbs from its present strategy. A one-unit firm's global response is as cheap."""
    return _respond(game, firm, profile, seconds, globally=False)


def rough_response(game: Game, firm: str, profile: Floats, seconds: float) -> Response:
    """A global response that stops once it has found most of the gain."""
    return _respond(game, firm, profile, seconds, globally=True)


def _respond(game: Game, firm: str, profile: Floats, seconds: float, *, globally: bool) -> Response:
    deadline = clock() + seconds
    if firm not in portfolios_in(game):
        return default_solver(game, firm, profile, seconds)
    try:
        problem = FirmProblem(game, firm, profile[None])
        problem.climb(deadline)
        if globally:
            problem.search(deadline, ROUGH_WORK, ROUGH_SHARE)
    except NotApplicable:
        return default_solver(game, firm, profile, deadline - clock())
    found = problem.response()
    return Response(found.strategy, found.profit, found.bound, found.solver)
