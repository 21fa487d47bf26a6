"""The certificate of a mixture: every player's global best response to every profile that its rivals may play."""

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.game import Game
from gridnash.models.stopwatch import clock
from gridnash.solvers.certificate import Certificate, allowed_regret, certify_payoffs
from gridnash.solvers.mixed.mixture import AgainstMixture, Mixture
from gridnash.solvers.mixed.prospects import Prospects
from gridnash.solvers.response import Response, Solver

_GAP, _GAIN_SHARE = 0.2, 0.01  # a bound's slack, as a share of the regret allowed or of the regret found
_REACH, _PRECISION = 1e-3, 1e-10  # of the climb from a best response to the very top


def certify_mixture(game: Game, mixture: Mixture, solver: Solver, tolerance: float, seconds: float) -> Certificate:
    """Nothing is sampled, and nothing is taken over from the search. Raises OutOfTime if it cannot finish.

    `solver` answers a player whose rivals do not mix. Against a mixture, only a one-unit firm's response is proved.
    """
    deadline = clock() + seconds
    prospects, (profiles, chances) = Prospects(game, lambda: deadline - clock()), mixture.scenarios()
    payoffs = chances @ prospects.payoffs(profiles)
    gaps = np.maximum(_GAP * allowed_regret(game, payoffs, tolerance), np.finfo(float).tiny)

    def respond(_: Game, player: str, profile: Floats, seconds: float) -> Response:
        p = prospects.players.index(player)
        if len(mixture.weights[p]) == mixture.size:
            return solver(game, player, profile, seconds)
        prospect = prospects.of(p, mixture)
        found = prospect.respond(gaps[p], _GAIN_SHARE)
        (peak,), _height = prospect.climb(found.strategy[None], _REACH, _PRECISION)
        return Response(peak, found.profit, found.bound, found.solver, found.note)

    against = AgainstMixture(game, mixture)
    return certify_payoffs(against, mixture.likeliest, payoffs, respond, tolerance, deadline - clock(), "mixed-nash")
