"""Choosing among the price vectors that clear a market, where there is more than one."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.highs import minimize
from gridnash.engine.active_set import FREE, Problem
from gridnash.engine.degeneracy import bounds_reached, dual_directions
from gridnash.engine.elimination import Tape

_NO_RATE = 1e-9  # a smaller change for each step is rounding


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

    `prices_of` turns the rows' duals into the market's prices. One that could rise or fall without end stops at
    `ceiling` or `floor`. `side` may be that of any nonsingular basis. If all that it leaves free is strictly within
    its bounds at the point, the duals are unique.
    """

    def __init__(
        self,
        tape: Tape,
        point: Point,
        prices_of: Callable[[Floats], Floats],
        floor: float,
        ceiling: float,
        side: Ints | None = None,
    ) -> None:
        self._row_duals = point.dual[point.problem.cost.size :]
        self._prices_of = prices_of
        self._floor = floor
        self._ceiling = ceiling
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

    @cached_property
    def effects(self) -> Floats:
        """How each price (a column) moves along each direction (a row)."""
        return np.array([self._prices_of(way) for way in self._on_rows])

    @property
    def prices_move(self) -> bool:
        """Whether any price has more than one value."""
        if not len(self.directions):
            return False
        blend = self.effects @ np.random.default_rng(0).uniform(1, 2, self.effects.shape[1])
        if not np.any(abs(blend) > _NO_RATE):
            return False
        ends = [_maximize(sign * blend, self._matrix, self._room) for sign in (1, -1)]
        return any(steps is None or abs(steps @ self.effects).max() > 1e-7 for steps in ends)

    def best(self, gains: Floats) -> Floats:
        """The steps that maximize `gains · steps`. The prices there do not depend on those that the point had."""
        if not np.any(abs(gains) > _NO_RATE):
            return np.zeros_like(gains)
        gains = np.where(abs(gains) > _NO_RATE, gains, 0.0) / abs(gains).max()
        steps = _maximize(gains, self._matrix, self._room)
        if steps is None:
            steps = _maximize(gains, *self.bounded_limits)
        return np.zeros_like(gains) if steps is None else steps

    @property
    def _on_rows(self) -> Floats:
        return self.directions[:, -len(self._row_duals) :]

    @cached_property
    def bounded_limits(self) -> tuple[Floats, Floats]:
        """The `limits`, with an end to every price that has none, and then to every other dual."""
        prices = self._prices_of(self._row_duals)
        limits = _with_ends(*self.limits, self.effects, self._floor - prices, self._ceiling - prices)
        widest = self._ceiling - self._floor
        return _with_ends(*limits, self._on_rows, -widest - self._row_duals, widest - self._row_duals)


def _with_ends(matrix: Floats, room: Floats, effects: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """More limits on the steps: each of `steps @ effects` that has no end stays from `least` to `most`.

    Where the other limits do not allow that, it comes as near as they do.
    """
    endless = abs(_endless_directions(matrix).T @ effects).max(axis=0, initial=0.0) > _NO_RATE
    if not endless.any():
        return matrix, room
    ends = np.vstack([effects.T[endless], -effects.T[endless]])
    ends_room = np.concatenate([most[endless], -least[endless]])
    ends_room += _least_excess(matrix, room, ends, ends_room)
    return np.vstack([matrix, ends]), np.concatenate([room, ends_room])


def _endless_directions(matrix: Floats) -> Floats:
    """Columns that span the rays on which `matrix @ steps ≤ 0`. Those keep tight the rows that no ray can loosen."""
    rows, count = matrix.shape
    if not rows:
        return np.eye(count)
    if count == 1:
        return np.ones((1, int((matrix >= 0).all() or (matrix <= 0).all())))
    cost = np.append(np.zeros(count), -np.ones(rows))  # the most slack, of which each row has up to 1
    bounds = np.append(np.full(count, -np.inf), np.zeros(rows)), np.append(np.full(count, np.inf), np.ones(rows))
    ray = minimize(cost, bounds, np.hstack([matrix, np.eye(rows)]), (np.full(rows, -np.inf), np.zeros(rows)))
    tight = matrix[ray.x[count:] < 0.5] if ray else matrix[:0]
    return null_space(tight, rcond=_NO_RATE) if len(tight) else np.eye(count)


def _least_excess(matrix: Floats, room: Floats, ends: Floats, ends_room: Floats) -> Floats:
    """By how much `ends @ steps` must exceed `ends_room`, at the least, while `matrix @ steps ≤ room`."""
    count = matrix.shape[1]
    extra = len(ends)
    if (ends_room >= 0).all():  # no step at all is needed
        return np.zeros(extra)
    cost = np.append(np.zeros(count), np.ones(extra))
    bounds = np.append(np.full(count, -np.inf), np.zeros(extra)), np.full(count + extra, np.inf)
    rows = np.block([[matrix, np.zeros((len(matrix), extra))], [ends, -np.eye(extra)]])
    least = minimize(cost, bounds, rows, (np.full(len(rows), -np.inf), np.concatenate([room, ends_room])))
    return np.maximum(-ends_room, 0.0) if least is None else least.x[count:]


def _maximize(gains: Floats, matrix: Floats, room: Floats) -> Floats | None:
    """Maximize `gains · steps` with `matrix @ steps ≤ room`; None if that has no end."""
    if len(gains) == 1:
        rates = matrix[:, 0] * np.sign(gains)
        return np.sign(gains) * np.min(room[rates > 0] / rates[rates > 0]) if np.any(rates > 0) else None
    free = np.full(len(gains), np.inf)
    optimum = minimize(-gains, (-free, free), matrix, (np.full(len(room), -np.inf), room))
    return None if optimum is None else optimum.x
