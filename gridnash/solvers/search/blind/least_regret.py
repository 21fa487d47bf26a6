"""One period's equilibrium, or else the profile of least regret, among the solutions of the first-order conditions.

Each firm's assumed slope stands for its whole portfolio, so that the search has one number for each firm. The work is
counted and never timed, and so repeats exactly.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from math import copysign, inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.blind.game import CournotBlind
from gridnash.solvers.search.blind.conditions import OnePeriod
from gridnash.solvers.search.blind.regret_estimate import RegretEstimator
from gridnash.solvers.search.blind.slopes import MOST_SOLVES, Bracket

_SCAN = 8  # equal steps from the smooth slope down to zero
_ROUGH = 1 / 20  # of such a step: a bracket is narrowed further only if its regret is promising
_PROMISING = 4e-3  # as a share of earnings
_RUNS = 6  # the most, in which each firm's slope is adjusted by itself
_ADJUSTMENTS = 8  # in each run
_HEADWAY = 0.4  # a run that leaves more than this share of the regret is the last
_LONGER = 1.2  # a firm's step grows by this factor while its direction holds
_SHORTER = 0.5  # and shrinks by this one when it turns


class _Finished(Exception):
    """No firm gains any more, or the time is up."""


class SlopeSearch:
    """After `run`, `profile` is the best found, and `settled` says whether no firm seems to gain there.

    `effort` multiplies the numbers of steps.
    """

    def __init__(self, game: CournotBlind, tolerance: float, in_time: Callable[[], bool], effort: int) -> None:
        self._game = game
        self._conditions = OnePeriod(game)
        self._negligible = tolerance / 50
        self._in_time = in_time
        self._effort = effort
        self._smooth = self._conditions.smooth_slopes()
        self._market_of = game._markets.of[game.columns]
        self._slopes = np.tile(self._smooth, (len(game.players), 1))
        self.profile = game.lower
        self.settled = True

    def run(self) -> None:
        """Search the connected markets one after another."""
        for market in np.unique(self._market_of).tolist():
            self._market = market
            self._least = inf
            self._best = self._slopes[:, market].copy()
            self._estimator = RegretEstimator(self._game, market)
            with suppress(_Finished):
                self._search(float(self._smooth[market]))
            self._slopes[:, market] = self._best
            self.profile = np.where(self._market_of == market, self._conditions.profile(self._value), self.profile)
            self.settled &= self._least <= self._negligible

    def _search(self, smooth: float) -> None:
        alike = np.ones(len(self._slopes))
        step = smooth / (_SCAN * self._effort)
        if self._solve(smooth * alike) > 0:  # no flat offer is marginal
            self._agree(Bracket(smooth, step), alike)

        # The other local equilibria with one slope for all, from the highest price down until all would sell less.
        scanned = []
        for slope in np.linspace(max(smooth, self._best.max()), 0.0, _SCAN * self._effort + 1).tolist():
            is_steeper = self._solve(slope * alike) > slope
            regret, moves = self._judge()
            scanned.append((regret, slope, is_steeper))
            if regret > self._least * self._effort and all(move < 0 for move in moves.values()):
                break
        turns = [(above, below) for above, below in pairwise(scanned) if below[2] and not above[2]]
        for (_, high, _), (_, low, _) in sorted(turns, key=min)[: self._effort]:
            self._agree(Bracket((low + high) / 2, step, low, high), alike)

        # At a corner the firms' slopes may differ, and between corners they share out the regret.
        for _ in range(_RUNS):
            before = self._least
            self._adjust(self._best, smooth / 16)
            if (top := float(self._best.max())) > 0 and self._least < _PROMISING * self._effort:
                self._agree(Bracket(top, step / 4), self._best / top)
            if self._least > before * _HEADWAY:
                break

    def _agree(self, bracket: Bracket, shares: Floats) -> None:
        """Find a local equilibrium at which each firm assumes its share of the bracket's slope."""
        for width in (_ROUGH, 0.0):
            for _ in range(MOST_SOLVES):
                if (agreed := bracket.agrees(self._solve(bracket.slope * shares))) or bracket.width < width:
                    break
            if self._judge()[0] > _PROMISING or agreed:
                return

    def _adjust(self, start: Floats, step: float) -> None:
        """A firm that would sell more assumes a flatter slope. Its step grows, and shrinks when its wish turns."""
        slopes = start.tolist()
        steps = [0.0] * len(start)
        for _ in range(_ADJUSTMENTS * self._effort):
            self._solve(slopes)
            for f, move in self._judge()[1].items():
                growth = _LONGER if move * steps[f] > 0 else _SHORTER
                steps[f] = copysign(growth * steps[f] or step, move)
                slopes[f] = max(slopes[f] - steps[f], 0.0)

    def _solve(self, slopes: Floats | list[float]) -> float:
        """Solve the conditions with these slopes in the present market, and give its true slope."""
        self._slopes[:, self._market] = slopes
        self._conditions.solve(self._slopes)
        return float(self._conditions.slopes()[self._market])

    def _judge(self) -> tuple[float, dict[int, float]]:
        """The latest solution's regret as a share, and the move of each firm that gains. The best solution is kept."""
        conditions = self._conditions
        earnings, gains, moves = self._estimator.at(conditions.value, conditions.net_cost)
        money = sum(map(abs, earnings)) + 1e-6
        if (regret := sum(gains) / money) < self._least:
            self._least = regret
            self._best = self._slopes[:, self._market].copy()
            self._value = conditions.value
        if regret <= self._negligible or not self._in_time():
            raise _Finished
        return regret, {f: moves[f] for f, gain in enumerate(gains) if gain > self._negligible * money / len(gains)}
