"""A search's own measure of a mixture: each player's payoff, its regret, and the peaks that it could move to."""

from dataclasses import dataclass
from functools import cached_property

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, ExpectedPayoff
from gridnash.solvers.proof.mixed.mixture import Mixture

_GAP = 0.1  # how loosely a best response is bounded before it is climbed to the top, as a share of total regret


@dataclass(frozen=True, eq=False)
class PlayerRegret:
    """One player's payoff and regret. The peaks, highest first, are its best response and other local maxima."""

    expected: ExpectedPayoff
    payoff: float
    peaks: Floats
    heights: Floats

    @property
    def regret(self) -> float:
        return max(float(self.heights[0]) - self.payoff, 0.0)


class RegretEstimate:
    """Quicker than a certificate, and more precise where regrets are tiny, but no proof."""

    def __init__(self, evaluator: Evaluator, mixture: Mixture, share: float = 1e-3) -> None:
        """`share` is roughly the total regret to expect, which says how closely to look."""
        self.mixture = mixture
        started = clock()
        gap = min(max(_GAP * share, 1e-7), 1e-4)
        profiles, chances = mixture.scenarios()
        unpaid = chances @ evaluator.game.premiums(profiles)
        self.players = [_player_regret(evaluator.of(p, mixture), gap, unpaid[p]) for p in range(len(mixture.points))]
        self.regret = sum(player.regret for player in self.players)
        self.seconds = clock() - started

    @cached_property
    def share(self) -> float:
        """Total regret as a share of total payoff."""
        return self.regret / (sum(abs(player.payoff) for player in self.players) or 1.0)


def _player_regret(expected: ExpectedPayoff, gap: float, premium: float) -> PlayerRegret:
    """`expected` credits a firm with the prices that it favours, which are worth `premium` more than it is paid."""
    payoff = float(expected.payoffs(expected.mixture.points[expected.p]) @ expected.mixture.weights[expected.p])
    return PlayerRegret(expected, payoff - premium, *expected.peaks(abs(payoff), gap))
