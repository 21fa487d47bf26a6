"""Slopes for the first-order conditions that agree with the demand that the firms then believe in.

With linear curves the first guess is right. Otherwise the true slope depends on the solution. Where it exceeds the
assumed one, the firms would sell less, and where it falls short, more. So a local equilibrium lies wherever that excess
turns from positive to negative as the assumed slope rises: on a straight piece, or at a corner such as the price at
which a block of the fringe is just kept out.
"""

from math import inf

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import kernel

MOST_SOLVES = 80
_GROWTH = 4.0  # by which the slope rises on a jump in price
_PRECISION = 1e-9
_NARROW = 3e-8  # of a step


@kernel(error_model="numpy")
def true_slopes(
    value: Floats, responders: Ints, least: Floats, most: Floats, response: Floats, market_of: Ints, markets: int
) -> Floats:
    """For each market, one over the total `response` to its price of the responders that are within their bounds."""
    slopes = np.zeros(markets)
    for k, j in enumerate(responders):
        if least[k] < value[j] < most[k]:
            slopes[market_of[k]] += response[k]
    for m in range(markets):
        slopes[m] = 1.0 / slopes[m]
    return slopes


class Bracket:
    """One market's search for such a `slope`. It falls by `step` until the excess is positive, and then bisects."""

    def __init__(self, slope: float, step: float, low: float = -inf, high: float = inf) -> None:
        self.slope = slope
        self._step = step
        self._low = low
        self._high = high

    @property
    def width(self) -> float:
        """Of the bracket, in steps. It is infinite until there is one."""
        return (self._high - self._low) / self._step

    def agrees(self, true: float) -> bool:
        """Whether the search is over, given the true slope at the solution for `slope`. If not, `slope` moves on."""
        slope = self.slope
        if true > slope:
            self._low = slope
        else:
            self._high = slope
        low = self._low
        high = self._high
        if abs(true - slope) <= _PRECISION * slope or self.width <= _NARROW:
            return True
        if max(low, 0.0) < true < high:
            self.slope = true
        elif low < 0:
            self.slope = max(slope - self._step, 0.0)
        else:
            self.slope = (low + high) / 2 if high < inf else _GROWTH * max(slope, self._step)
        return False
