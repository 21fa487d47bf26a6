"""Choosing among the price vectors that clear a market, where there is more than one."""

from typing import NamedTuple

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.highs import minimize
from gridnash.engine.active_set import FREE, Problem
from gridnash.engine.degeneracy import bounds_reached, dual_directions
from gridnash.engine.elimination import Tape


class Point(NamedTuple):
    """A solution of the reduced problem: values and duals of the decisions, and then of the rows."""

    problem: Problem
    value: Floats
    dual: Floats

    @property
    def prices(self) -> Floats:
        """What one more MW from each decision is worth."""
        n = self.problem.cost.size
        return self.problem.cost + self.problem.curvature * self.value[:n] - self.dual[:n]


class UnsharedPoint(Point):
    """A valid solution whose equal offers could not be shared pro rata."""


class PriceSet:
    """All the duals that go with a point's dispatch: `dual + steps @ directions`, as far as their signs allow.

    Where a price could rise or fall without end, it stops at `ceiling` or `floor`. `side` may be that of any
    nonsingular basis. If all that it leaves free is strictly within its bounds at the point, the duals are unique.
    """

    def __init__(self, tape: Tape, point: Point, floor: float, ceiling: float, side: Ints | None = None) -> None:
        self._point, self._floor, self._ceiling = point, floor, ceiling
        work.PRICING.count(point.value.size)
        at_lower, at_upper = bounds_reached(*point)
        unique = side is not None and not (at_lower | at_upper)[side == FREE].any()
        self.directions = np.empty((0, point.value.size)) if unique else dual_directions(tape, *point)
        sign = at_upper.astype(float) - at_lower
        signed = (sign != 0) & self.directions.any(axis=0)
        self._matrix = (self.directions[:, signed] * sign[signed]).T
        self._room = np.maximum(-sign[signed] * point.dual[signed], 0.0)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The steps that the signs allow are those with `matrix @ steps ≤ room`. Gives that matrix and room."""
        return self._matrix, self._room

    def best(self, gains: Floats) -> Floats:
        """The steps that maximize `gains · steps`."""
        if not np.any(abs(gains) > 1e-9):
            return np.zeros_like(gains)
        gains = np.where(abs(gains) > 1e-9, gains, 0.0) / abs(gains).max()
        steps = _maximize(gains, self._matrix, self._room)
        if steps is None:
            prices, box = self._point.prices, np.eye(len(gains))
            falls = self.directions[:, : len(prices)].T
            room = [
                self._room,
                self._ceiling - prices,
                prices - self._floor,
                [self._ceiling - self._floor] * len(box) * 2,
            ]
            matrix = np.vstack([self._matrix, -falls, falls, box, -box])
            steps = _maximize(gains, matrix, np.maximum(np.concatenate(room), 0.0))
        return np.zeros_like(gains) if steps is None else steps

    def moves(self, effects: Floats) -> bool:
        """Whether any of some quantities has more than one value; `effects` has a row for each direction."""
        blend = effects @ np.random.default_rng(0).uniform(1, 2, effects.shape[1])
        if not np.any(abs(blend) > 1e-9):
            return False
        ends = [_maximize(sign * blend, self._matrix, self._room) for sign in (1, -1)]
        return any(steps is None or abs(steps @ effects).max() > 1e-7 for steps in ends)


def _maximize(gains: Floats, matrix: Floats, room: Floats) -> Floats | None:
    """Maximize `gains · steps` with `matrix @ steps ≤ room`; None if that has no end."""
    if len(gains) == 1:
        rates = matrix[:, 0] * np.sign(gains)
        return np.sign(gains) * np.min(room[rates > 0] / rates[rates > 0]) if np.any(rates > 0) else None
    free = np.full(len(gains), np.inf)
    optimum = minimize(-gains, (-free, free), matrix, (np.full(len(room), -np.inf), room))
    return None if optimum is None else optimum.x
