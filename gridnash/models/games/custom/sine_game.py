"""Son's numerical example (2003, equation 2.4), which hides one equilibrium among fifteen local traps."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.custom.payoff_game import PayoffGame

_HIGHEST = 7.5
_CURVATURE = 2 * np.pi + np.pi**2 * _HIGHEST  # no less than |2π cos πx − π²x sin πx|, the payoff's second derivative
_PARTS = 64
_LEVELS = 5


def sine_game() -> PayoffGame:
    """A and B each choose a number from 0 to 7.5. The only equilibrium is (6.612, 6.612).

    Returns
    -------
    PayoffGame
        Son's example (2003, equation 2.4), with its best responses.

    Examples
    --------
    >>> gn.verify(gn.sine_game(), {"A": 1, "B": 1}).verdict
    'not-equilibrium'
    """
    return PayoffGame(
        {"A": (0, _HIGHEST), "B": (0, _HIGHEST)},
        {"A": lambda s: _payoff(s["A"], s["B"]), "B": lambda s: _payoff(s["B"], s["A"])},
        best_responses={"A": lambda s: _best_response(s["B"]), "B": lambda s: _best_response(s["A"])},
        vectorized=True,
        name="sine",
    )


def _payoff(own: Floats, rival: Floats | float) -> Floats:
    return 21 + own * np.sin(np.pi * own) + own * rival * np.sin(np.pi * rival)


def _best_response(rival: float) -> float:
    """Branch and bound, down to rounding: within an interval, payoff tops its ends by at most curvature × width²/8."""
    starts = np.zeros(1)
    width = _HIGHEST
    for _ in range(_LEVELS):
        width /= _PARTS
        points = starts[:, None] + width * np.arange(_PARTS + 1)
        payoffs = _payoff(points, rival)
        ceilings = np.maximum(payoffs[:, :-1], payoffs[:, 1:]) + _CURVATURE * width**2 / 8
        starts = points[:, :-1][ceilings >= payoffs.max()]
    return float(points.flat[payoffs.argmax()])
