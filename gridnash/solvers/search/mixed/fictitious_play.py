"""Fictitious play on grids that grow finer where they are used. It shows roughly who mixes, and over what.

Each player answers the average of the profiles played so far, so a round costs one expected payoff for each player,
however many strategies are in use.
"""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.proof.mixed.mixture import Mixture

_GRID = 129  # points to begin with: a range halved seven times
_MOST_REFINED = 24  # points of one player beside which the grid is halved at a time
_FORGETTING = 3  # a round's weight is its number to the power of one less than this
_RARE = 2e-3  # a strategy that is played less often is left out


class FictitiousPlay:
    """For players with one variable each: their grids, each point's average payoff, and how often it was played."""

    def __init__(self, evaluator: Evaluator, start: Floats, grids: list[Floats] | None = None) -> None:
        """The first `grids` are by default even ones over the players' usual ranges."""
        self._evaluator = evaluator
        self._latest = Mixture.pure(evaluator.game, start)
        self._rounds = 0
        self._next_refinement = 8
        variables = [i for (i,) in self._latest.positions]
        grids = grids or [np.linspace(evaluator.low[i], evaluator.high[i], _GRID) for i in variables]
        self._grids = [np.union1d(grid, start[i]) for grid, i in zip(grids, variables, strict=True)]
        self._payoffs = [np.zeros(len(grid)) for grid in self._grids]
        self._played = [np.zeros(len(grid)) for grid in self._grids]

    def play(self, rounds: int) -> Mixture:
        """Go on for this many rounds, and give the frequencies of play."""
        for _ in range(rounds):
            self._round()
        mixture = self._latest
        for p, (grid, played) in enumerate(zip(self._grids, self._played, strict=True)):
            mixture = mixture.playing(p, grid[:, None], played * (played >= min(_RARE, played.max())))
        return mixture

    def _round(self) -> None:
        weight = _FORGETTING / (self._rounds + _FORGETTING)
        for p, (grid, payoffs, played) in enumerate(zip(self._grids, self._payoffs, self._played, strict=True)):
            payoffs += weight * (self._evaluator.of(p, self._latest).payoffs(grid[:, None]) - payoffs)
            best = np.argmax(payoffs >= payoffs.max() - 1e-12 * abs(payoffs.max()))
            played *= 1 - weight
            played[best] += weight
            self._latest = self._latest.playing(p, grid[best, None, None], np.ones(1))
        self._rounds += 1
        if self._rounds >= self._next_refinement:
            self._next_refinement = int(1.5 * self._rounds)
            for p in range(len(self._grids)):
                self._refine(p)

    def _refine(self, p: int) -> None:
        """Halve the grid beside the points that are played most."""
        grid = self._grids[p]
        played = self._played[p]
        used = np.argsort(-played, kind="stable")[: min(_MOST_REFINED, np.count_nonzero(played > _RARE))]
        beside = np.clip([used - 1, used + 1], 0, len(grid) - 1)
        self._grids[p] = finer = np.union1d(grid, (grid[used] + grid[beside]) / 2)
        self._payoffs[p] = np.interp(finer, grid, self._payoffs[p])
        self._played[p] = np.zeros(len(finer))
        self._played[p][np.searchsorted(finer, grid)] = played
