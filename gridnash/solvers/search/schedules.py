"""The search over coupled periods: diagonalization with local responses, then global ones, then ever more damping."""

from functools import partial

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import NotApplicable, Response, Solver
from gridnash.solvers.proof.schedule.branch_and_price import ScheduleProblem
from gridnash.solvers.proof.schedule.response import by_stage
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.result import pure_result
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.search.portfolios import rough_responses as responses

_ROUNDS, _PATIENCE = 60, 4
_SEARCH_SHARE = 0.4  # of the time left, for one pass
_WORTH_A_PASS = 16  # rounds: with time for fewer, all of it goes to the certificate
_DAMPINGS = (0.0, 0.5, 0.7, 0.85)
_TURNS, _ROUGH_PRICINGS = 6, 12


def search_schedules(search: Search) -> None:
    """A blend of two schedules that keep to a firm's limits keeps to them too, so damping needs no repair."""
    own_responses, start = search.solver is default_solver, search.start
    passes: list[tuple[Solver, float]] = [(nearest_peak, 0.0)] if own_responses else []
    passes += [(rough_response if own_responses else search.solver, damping) for damping in _DAMPINGS]
    for solver, damping in passes:
        judging = search.best.certificate.seconds if search.best else 0.0
        if search.concluded:
            break
        if search.work_left <= 2 * judging:
            search.cut_short = True
            break
        rounds, began = len(search.history), clock()
        with search.using(solver), search.limited_to(_SEARCH_SHARE):
            iterated = Diagonalization(damping=damping, max_rounds=_ROUNDS).iterate(search, start, _PATIENCE)
        start, round_seconds = iterated.profiles[0], (clock() - began) / max(len(search.history) - rounds, 0.5)
        if search.work_left < _WORTH_A_PASS * round_seconds:
            search.submit([start])
        elif iterated.settled or solver is not nearest_peak:
            _judge(search, iterated.profiles[:2], search.work_left / 2)
        if search.best and not search.concluded and search.best.certificate.verdict == "local-trap":
            start = _out_of_the_trap(search)
    best = search.best.certificate if search.best else None
    if best and best.verdict == "unproven" and search.work_left > best.seconds:
        search.submit([search.best_profile])  # with all the time that is left, its bounds may close
    if not search.concluded and len(search.game.players) > 1:
        search.note("Mixed strategies were not tried: the periods are coupled.")


def _out_of_the_trap(search: Search) -> Floats:
    """The certificate may have found a gain that the search's rougher responses miss. The firm with most takes it."""
    assert search.best is not None
    profile, certificate = search.best.profile.copy(), search.best.certificate
    firm = int(certificate.regret.argmax())
    profile[list(search.game.players.values())[firm]] = certificate.deviations[firm]
    return profile


def _judge(search: Search, profiles: list[Floats], seconds: float) -> None:
    """As `search.submit`, which would give a certificate that does not close all the time there is."""
    game = search.game
    for profile in profiles:
        if not search.concluded:
            certificate = certify(game, profile, search.judge, search.tolerance, seconds / len(profiles))
            search.keep(profile, certificate, partial(pure_result, game, profile, certificate, search.tolerance))


def _respond(game: Schedules, firm: str, profile: Floats, seconds: float, *, globally: bool) -> Response:
    deadline = clock() + seconds
    if not game.limits[firm]:
        return by_stage(responses.rough_response if globally else responses.nearest_peak, game, firm, profile, deadline)
    try:
        problem = ScheduleProblem(game, firm, profile)
        if globally:
            problem.search(deadline, responses.ROUGH_SHARE, _ROUGH_PRICINGS)
        else:
            problem.climb(deadline, _TURNS)
    except NotApplicable:
        return default_solver(game, firm, profile, deadline - clock())
    found = problem.response()
    return Response(found.strategy, found.profit, found.bound, found.solver)


nearest_peak = partial(_respond, globally=False)
"""The firm climbs from its present schedule."""

rough_response = partial(_respond, globally=True)
"""A global response that stops once it has found most of the gain."""
