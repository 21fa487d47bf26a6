"""The bound on a branch: Lagrangian relaxation (Geoffrion, 1974) of the linking constraints.

Each curve has two multipliers. Over all the curves, `on_quantity` must satisfy the linking constraints as prices do,
and `on_price` as quantities do, with zero on the firm's own curves, which have a cost and no price. Any such prices
and quantities have a product of zero, so at every outcome of the market the *Lagrangian*

    Σ (earnings + on_quantity × quantity + on_price × price)

equals the firm's earnings. Letting each curve pick its own point can only raise that sum. The maxima are taken on the
true curves, in closed form, so the bound does not depend on how the multipliers were found.
"""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import subroutine
from gridnash.engine import parabola_peak
from gridnash.solvers.proof.portfolio.curves import Curves, Range, pieces_within, point_at

ZERO_SLOPE = 1e-9  # a smaller slope along an endless piece is rounding
_DIVERGED = 1e5  # multipliers this large suggest that no point is feasible
_CLEARLY_NEGATIVE = -1e-7


@subroutine
def lagrangian_on(curves: Curves, i: int, on_quantity: float, on_price: float) -> tuple[float, float]:
    """The `level` and `slope` with which a curve's term is `level + slope × t − bend × t²` along piece `i`."""
    level = curves.value[i] + on_quantity * curves.quantity[i] + on_price * curves.price[i]
    slope = curves.gain[i] + on_quantity * curves.quantity_rate[i] + on_price * curves.price_rate[i]
    return level, slope


@subroutine
def maximize_lagrangian(curves: Curves, within: Range, on_quantity: Floats, on_price: Floats, maxima: Floats) -> float:
    """Write the maximum of each curve's term within its range, and return their sum: −∞ if a range is empty."""
    total = 0.0
    for c in range(maxima.size):
        maximum = -np.inf
        start, stop = pieces_within(curves, within, c)
        for i in range(start, stop):
            level, slope = lagrangian_on(curves, i, on_quantity[c], on_price[c])
            origin = curves.price[i] + curves.quantity[i]
            back = max(curves.begin[i], within.low[c]) - origin
            ahead = min(curves.end[i], within.high[c]) - origin
            step = parabola_peak(slope, curves.bend[i], back, ahead)
            if abs(step) == np.inf:
                if abs(slope) > ZERO_SLOPE:
                    maximum = np.inf
                    break
                step = min(max(0.0, back), ahead)
            maximum = max(maximum, level + (slope - curves.bend[i] * step) * step)
        maxima[c] = maximum
        if maximum == -np.inf:
            return maximum
        total += maximum
    return total


@subroutine
def proves_infeasible(curves: Curves, within: Range, multipliers: Floats, of_price: bool) -> bool:
    """Whether no quantities in range, or else prices, have the weighted sum of zero that the constraints demand.

    This is Farkas' test. It is made only with multipliers that have grown as they do where no point is feasible.
    """
    largest = 0.0
    for multiplier in multipliers:
        largest = max(largest, abs(multiplier))
    if largest < _DIVERGED:
        return False
    highest_sum = 0.0
    for c in range(multipliers.size):
        weight = multipliers[c] / largest
        price, quantity, _ = point_at(curves, c, within.high[c] if weight > 0 else within.low[c])
        level = price if of_price else quantity
        highest_sum += weight * level if np.isfinite(level) or abs(weight) > ZERO_SLOPE else 0.0
    return highest_sum < _CLEARLY_NEGATIVE
