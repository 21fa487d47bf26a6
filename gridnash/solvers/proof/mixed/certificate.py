"""The certificate of a mixture: each player's global best response to all the profiles that its rivals may play."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import NoDispatch
from gridnash.models.games.base import Game
from gridnash.solvers.proof.certificate import certify_payoffs
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.proof.mixed.mixture import AgainstMixture, Mixture
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.side_by_side import SideBySide
from gridnash.solvers.proof.verdict import Certificate, allowed_regret

_GAP = 0.2  # a bound's slack, as a share of the regret allowed
_GAIN_SHARE = 0.01  # or else of the regret found
_REACH = 1e-3  # of the climb from a best response to the very top, as a share of the range
_PRECISION = 1e-10
_SIMPLE_PASSES = 20
_BATCH = 64  # profiles that are cleared between two looks at the clock


def certify_mixture(game: Game, mixture: Mixture, solver: Solver, tolerance: float, seconds: float) -> Certificate:
    """Nothing is sampled, and nothing is taken over from the search. Raises OutOfTime, or NoDispatch.

    `solver` answers a player whose rivals do not mix. Against a mixture, only those in a market have proved responses.
    """
    started = clock()
    deadline = started + seconds
    evaluator = Evaluator(game, lambda: deadline - clock())
    (profiles, chances) = mixture.scenarios()
    payoffs = np.zeros(len(game.players))
    for first in range(0, len(profiles), _BATCH):
        evaluator.check_time()
        payoffs += chances[first : first + _BATCH] @ game.settled_payoffs(profiles[first : first + _BATCH])
    if not np.isfinite(payoffs).all():
        raise NoDispatch("the mixture plays strategies that leave no dispatch")
    pass_seconds = clock() - started
    gaps = np.maximum(_GAP * allowed_regret(game, payoffs, tolerance), np.finfo(float).tiny)

    def respond(_: Game, player: str, profile: Floats, seconds: float) -> Response:
        p = evaluator.players.index(player)
        if len(mixture.weights[p]) == mixture.size:
            return solver(game, player, profile, seconds)
        expected = evaluator.of(p, mixture)
        found = expected.respond(gaps[p], _GAIN_SHARE)
        (peak,), _height = expected.climb(found.strategy[None], _REACH, _PRECISION)
        return Response(peak, found.profit, found.bound, found.solver, found.note)

    def rivals_of(player: str) -> tuple[Floats, Floats]:
        return mixture.faced_by(evaluator.players.index(player))

    against = AgainstMixture(game, mixture)
    judge = SideBySide(game, rivals_of, respond, tolerance)
    # Simple deviations clear every profile many times between two looks at the clock, so they need the time for that.
    left = deadline - clock()
    simple = _SIMPLE_PASSES * len(game.players) * pass_seconds < left
    return certify_payoffs(against, mixture.likeliest, payoffs, judge, tolerance, left, mixes=True, simple=simple)
