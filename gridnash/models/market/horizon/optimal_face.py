"""Choosing among the prices that clear a horizon equally well.

The rule is that of one period, in `Accounts.priced`. Here it is a sparse program.
"""

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.highs import Optimum, minimize
from gridnash._common.quadratic import QuadraticProgram, null_direction
from gridnash.engine import TIGHT

_MOVED = 1e-7


class ClearingPrices:
    """All the multipliers that go with an optimum. Those of the `balances` are prices.

    Where a price could rise or fall without end, it stops at its `floor` or `ceiling`.
    """

    def __init__(
        self, program: QuadraticProgram, point: Optimum, balances: Ints, floor: Floats, ceiling: Floats
    ) -> None:
        self._multipliers = point.multipliers
        self._balances = balances
        self._box = floor - point.multipliers[balances], ceiling - point.multipliers[balances]
        activity = program.matrix @ point.x
        reduced = program.reduced_costs(point)
        self._steps = _room(activity, point.multipliers, program.row_lower, program.row_upper)
        fall, rise = _room(point.x, reduced, program.lower, program.upper)
        self._free = self._steps[0] < self._steps[1]
        self._free[self._free] = null_direction(program.matrix[self._free][:, fall == rise].T) != 0
        limited = np.isfinite(fall) | np.isfinite(rise)
        self._matrix = -program.matrix[self._free][:, limited].T
        self._changes = (fall[limited], rise[limited])

    def best(self, gains: Floats) -> Floats:
        """The multipliers that maximize `gains · multipliers`."""
        cost = -gains[self._free]
        (least, most) = (bound.copy() for bound in self._steps)
        floor, ceiling = self._box
        for box in ((-np.inf, np.inf), (floor, ceiling), (np.minimum(floor, 0), np.maximum(ceiling, 0))):
            least[self._balances], most[self._balances] = box
            if found := minimize(cost, (least[self._free], most[self._free]), self._matrix, self._changes):
                multipliers = self._multipliers.copy()
                multipliers[self._free] += found.x
                return multipliers
        return self._multipliers

    def movable(self) -> Flags:
        """Which of the prices have more than one value, as far as the two ends of a random direction show."""
        if not self._free[self._balances].any():
            return np.zeros(len(self._balances), dtype=bool)
        blend = np.zeros(len(self._multipliers))
        blend[self._balances] = np.random.default_rng(0).uniform(1, 2, len(self._balances))
        ends = np.array([self.best(blend), self.best(-blend), self._multipliers])
        return np.ptp(ends[:, self._balances], axis=0) > _MOVED


def _room(value: Floats, multiplier: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """How far each multiplier may fall and rise. It may be positive at a lower bound, and negative at an upper one."""
    at_lower, at_upper = value - lower <= TIGHT, upper - value <= TIGHT
    fall = np.where(at_upper, -np.inf, np.where(at_lower, np.minimum(-multiplier, 0.0), 0.0))
    rise = np.where(at_lower, np.inf, np.where(at_upper, np.maximum(-multiplier, 0.0), 0.0))
    return fall, rise
