"""The double oracle (McMahan, Gordon and Blum 2003): solve a finite game, add best responses to it, and repeat."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.search.finite_games.logit_path import solve_tensor_game
from gridnash.solvers.search.mixed.regret_estimate import PlayerRegret, RegretEstimate

_WORTH_ADDING = 0.1  # a player's gain, as a share of the largest
_MOST_ADDED = 4  # strategies of one player, in a round
_MOST_KEPT = 60  # with so many, an unused one makes way for each that is added
_UNUSED = 1e-4  # a smaller probability counts as none
_TOLERANCE = 1e-7  # of the finite game, which only stands in for the true one


@dataclass
class _Pool:
    """A player's strategies in the finite game, their probabilities, and for how many rounds each has been unused."""

    points: Floats
    weights: Floats
    idle: Floats

    def add(self, point: Floats) -> None:
        self.points = np.vstack([self.points, point])
        self.weights = np.append(self.weights, 0.0)
        self.idle = np.append(self.idle, 0.0)

    def drop_stalest(self) -> None:
        kept = np.arange(len(self.idle)) != self.idle.argmax()
        self.points = self.points[kept]
        self.weights = self.weights[kept]
        self.idle = self.idle[kept]


def double_oracle(
    evaluator: Evaluator, estimate: RegretEstimate, size: int, rng: np.random.Generator
) -> Iterator[RegretEstimate]:
    """The equilibria of a finite game of at most `size` profiles, for as long as a best response can be added to it."""
    mixture = estimate.mixture
    pools = [_Pool(x, w, np.zeros(len(w))) for x, w in zip(mixture.points, mixture.weights, strict=True)]
    while _grow(pools, estimate, size):
        points = tuple(pool.points for pool in pools)
        profiles, _ = replace(mixture, points=points, weights=tuple(pool.weights for pool in pools)).scenarios()
        payoffs = evaluator.payoffs(profiles).T.reshape(len(pools), *map(len, points))
        start = [pool.weights for pool in pools]
        solution = solve_tensor_game(payoffs, rng, start, tolerance=_TOLERANCE, check=evaluator.check_time)
        for p, (pool, weights) in enumerate(zip(pools, solution, strict=True)):
            pool.weights = weights
            pool.idle = np.where(weights > _UNUSED, 0.0, pool.idle + 1)
            mixture = mixture.playing(p, pool.points, weights * (weights > _UNUSED))
        yield (estimate := RegretEstimate(evaluator, mixture, estimate.share))


def _grow(pools: list[_Pool], estimate: RegretEstimate, size: int) -> bool:
    """Add the peaks that gain most, making room by dropping what has long been unused. False if none was added."""
    least = _WORTH_ADDING * max(player.regret for player in estimate.players)
    added = False
    offers = [(gain, p, peak) for p, player in enumerate(estimate.players) for gain, peak in _gains(player, least)]
    for _, p, peak in sorted(offers, key=lambda offer: -offer[0]):
        while prod(len(pool.idle) + (pool is pools[p]) for pool in pools) > size:
            stalest = max(pools, key=lambda pool: pool.idle.max() / len(pool.idle))
            if not stalest.idle.any():
                return added
            stalest.drop_stalest()
        if len(pools[p].idle) >= _MOST_KEPT and pools[p].idle.any():
            pools[p].drop_stalest()
        pools[p].add(peak)
        added = True
    return added


def _gains(player: PlayerRegret, least: float) -> list[tuple[float, Floats]]:
    gains = player.heights[:_MOST_ADDED] - player.payoff
    return [(gain, peak) for gain, peak in zip(gains, player.peaks, strict=False) if gain > least]
