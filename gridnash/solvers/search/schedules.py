"""The search over coupled periods: diagonalization with local responses, then global ones, then ever more damping."""

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.solvers.proof.gains.rough_responses import nearest_peak, rough_response
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.base import Search, submit_within
from gridnash.solvers.search.diagonalization import Diagonalization

_ROUNDS = 60  # of one pass, which its patience or its time nearly always ends sooner
_PATIENCE = 4  # rounds without a new least gain, after which the firms are taken to be going round
_SEARCH_SHARE = 0.4  # of the time left, for one pass
_WORTH_A_PASS = 16  # rounds: with time for fewer, all of it goes to the certificate
_DAMPINGS = (0.0, 0.5, 0.7, 0.85)  # of the passes with global responses; each takes about half the step of the last


def search_schedules(search: Search) -> None:
    """A blend of two schedules that keep to a firm's limits keeps to them too, so damping needs no repair."""
    own_responses = search.solver is default_solver
    start = search.start
    passes: list[tuple[Solver, float]] = [(nearest_peak, 0.0)] if own_responses else []
    passes += [(rough_response if own_responses else search.solver, damping) for damping in _DAMPINGS]
    for solver, damping in passes:
        certificate_seconds = search.best.certificate.seconds if search.best else 0.0
        if search.concluded:
            break
        if search.work_left <= 2 * certificate_seconds:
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
            candidates = iterated.profiles[:2]  # the last, and the one of least gain
            seconds = search.work_left / 2 / len(candidates)
            for profile in candidates:
                if not search.concluded:
                    submit_within(search, profile, seconds)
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
