"""A search's own measure of a mixture: each player's payoff, its regret, and the peaks that it could move to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.stopwatch import clock
from gridnash.solvers.mixed.mixture import Mixture
from gridnash.solvers.mixed.prospect import Prospect
from gridnash.solvers.mixed.prospects import Prospects

_GAP, _GAIN_SHARE = 0.1, 0.03  # how loosely a best response is bounded, before it is climbed to the top
_GRID = 256
_REACH, _PRECISION, _SAME = 0.004, 1e-9, 1e-6  # of climbs and their peaks, as shares of a range


@dataclass(frozen=True, eq=False)
class Position:
    """One player's side of it. The peaks, highest first, are its best response and other local maxima."""

    prospect: Prospect
    payoff: float
    peaks: Floats
    heights: Floats

    @property
    def regret(self) -> float:
        return max(float(self.heights[0]) - self.payoff, 0.0)


class Standing:
    """Quicker than a certificate, and more precise where regrets are tiny, but no proof."""

    def __init__(self, prospects: Prospects, mixture: Mixture, share: float = 1e-3) -> None:
        """`share` is roughly the total regret to expect, which says how closely to look."""
        self.mixture, started, gap = mixture, clock(), min(max(_GAP * share, 1e-7), 1e-4)
        self.positions = [_position(prospects.of(p, mixture), gap) for p in range(len(mixture.points))]
        self.regret = sum(position.regret for position in self.positions)
        self.seconds = clock() - started

    @cached_property
    def share(self) -> float:
        """Total regret as a share of total payoff."""
        return self.regret / (sum(abs(position.payoff) for position in self.positions) or 1.0)


def _position(prospect: Prospect, gap: float) -> Position:
    source, points = prospect.source, prospect.mixture.points[prospect.p]
    payoff = float(prospect.payoffs(points) @ prospect.mixture.weights[prospect.p])
    starts = [points, prospect.respond(max(gap * abs(payoff), source.game.rounding), _GAIN_SHARE).strategy]
    if points.shape[1] == 1:
        grid = np.linspace(source.low[prospect.own], source.high[prospect.own], _GRID)
        rises = np.diff(prospect.payoffs(grid), prepend=-np.inf, append=-np.inf) > 1e-12 * abs(payoff)
        starts.append(grid[rises[:-1] & ~rises[1:]])
    peaks, heights = prospect.climb(np.vstack(starts), _REACH, _PRECISION)
    order = np.argsort(-heights, kind="stable")
    same = (abs(peaks[order, None] - peaks[order]) < _SAME * prospect.width).all(axis=2)
    distinct = order[~np.tril(same, -1).any(axis=1)]
    return Position(prospect, payoff, peaks[distinct], heights[distinct])
