"""What every best-response solver takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridnash._common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Response:
    """What a best-response solver found for one player.

    Parameters
    ----------
    strategy : numpy.ndarray
        The best strategy found, with a number for each of the player's variables.
    profit : float
        The payoff that it brings. In a market, $/h.
    bound : float or None
        A proved limit on the payoff of any strategy.
    solver : str
        The name of the solver that answered.
    note : str
        A sentence for the user, about a fallback or a limit reached.

    Examples
    --------
    >>> response = gn.best_response(gn.Cournot(gn.load("two_bus")), "G1", {"G1": 0, "G2": 148.148})
    >>> response.solver, round(response.profit), round(response.bound)
    ('path', 1390, 1390)
    """

    strategy: Floats
    profit: float
    bound: float | None
    solver: str
    note: str = ""


Solver = Callable[[Any, str, Floats, float], Response]
"""Called with the game, the player, the current profile and the seconds allowed, which may be infinite."""


class NotApplicable(Exception):
    """A solver cannot take this problem, for the reason given, and another should."""
