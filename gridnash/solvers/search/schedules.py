"""The search over coupled periods: diagonalization with local responses, then global ones, then ever more damping."""

from functools import partial

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.gains.rough_responses import nearest_peak, rough_response
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.result import pure_result
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.diagonalization import Diagonalization

_ROUNDS = 60
_PATIENCE = 4
_SEARCH_SHARE = 0.4  # of the time left, for one pass
_WORTH_A_PASS = 16  # rounds: with time for fewer, all of it goes to the certificate
_DAMPINGS = (0.0, 0.5, 0.7, 0.85)


def search_schedules(search: Search) -> None:
    """A blend of two schedules that keep to a firm's limits keeps to them too, so damping needs no repair."""
    own_responses = search.solver is default_solver
    start = search.start
    passes: list[tuple[Solver, float]] = [(nearest_peak, 0.0)] if own_responses else []
    passes += [(rough_response if own_responses else search.solver, damping) for damping in _DAMPINGS]
    for solver, damping in passes:
        judging = search.best.certificate.seconds if search.best else 0.0
        if search.concluded:
            break
        if search.work_left <= 2 * judging:
            search.cut_short = True
            break
        rounds = len(search.history)
        began = clock()
        with search.using(solver), search.limited_to(_SEARCH_SHARE):
            iterated = Diagonalization(damping=damping, max_rounds=_ROUNDS).iterate(search, start, _PATIENCE)
        start = iterated.profiles[0]
        round_seconds = (clock() - began) / max(len(search.history) - rounds, 0.5)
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
        search.footnote(f"Mixed strategies were not tried: {search.game.against_mixing}.")


def _out_of_the_trap(search: Search) -> Floats:
    """The certificate may have found a gain that the search's rougher responses miss. The firm with most takes it."""
    assert search.best is not None
    profile = search.best.profile.copy()
    certificate = search.best.certificate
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
