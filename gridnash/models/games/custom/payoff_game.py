"""A game from the user's own payoff functions."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.errors import InputError
from gridnash.models.games.custom.base import UserGame, by_player

Bounds = tuple[float, float]
Function = Callable[[dict[str, Any]], Any]
"""Called with every variable's value by name."""


class PayoffGame(UserGame):
    """A game in which each player maximizes its own function of all the variables.

    Parameters
    ----------
    players : mapping
        Each player's bounds: a pair for one variable, which takes the player's name, or a pair for each of several
        variables by name.
    payoffs : mapping of str to callable
        Each player's function. It is called with a dictionary of every variable's value.
    best_responses : mapping of str to callable, optional
        Functions, called in the same way, that return a player's global best strategy: a number, or numbers by
        variable. They are taken as proof, and without them the verdict is at most `unproven`.
    vectorized : bool
        Whether `payoffs` take arrays of equal length, and return one like them. That is far quicker.
    name : str
        What results call the game.

    Examples
    --------
    >>> game = gn.PayoffGame(
    ...     {"A": (0, 90), "B": (0, 90)},
    ...     {"A": lambda s: s["A"] * (90 - s["A"] - s["B"]), "B": lambda s: s["B"] * (90 - s["A"] - s["B"])},
    ...     best_responses={"A": lambda s: (90 - s["B"]) / 2, "B": lambda s: (90 - s["A"]) / 2},
    ... )
    >>> gn.verify(game, {"A": 30, "B": 30}).verdict
    'nash'
    """

    form = "supplied"

    def __init__(
        self,
        players: Mapping[str, Bounds | Mapping[str, Bounds]],
        payoffs: Mapping[str, Function],
        *,
        best_responses: Mapping[str, Function] | None = None,
        vectorized: bool = False,
        name: str = "payoff-game",
    ) -> None:
        bounds = by_player("players", players)
        super().__init__(name, {p: own if isinstance(own, Mapping) else {p: own} for p, own in bounds.items()})
        self._payoffs = by_player("payoffs", payoffs, self.players)
        self._vectorized = vectorized
        self.best_responses = by_player("best_responses", best_responses or {}, self.players, every=False)
        for kind, functions in (("payoff", self._payoffs), ("best response", self.best_responses)):
            for player, function in functions.items():
                if not callable(function):
                    raise InputError(f"{player}'s {kind} must be a function, not {function!r}")
        self.solvers = ("supplied", "multistart") if self.best_responses else ("multistart",)

    def supplied_strategy(self, player: str, profile: Floats) -> Floats:
        """What the user's best-response function answers, checked.

        Parameters
        ----------
        player : str
            One of those in `best_responses`.
        profile : numpy.ndarray
            The strategies that it faces.

        Returns
        -------
        numpy.ndarray
            A number for each of the player's variables.
        """
        answer = self._call(self.best_responses, "best response", player, profile)
        own = self.players[player]
        names = [self.variables[i] for i in own]
        if len(own) == 1 and not isinstance(answer, Mapping | pd.Series):
            answer = {names[0]: answer[()] if isinstance(answer, np.ndarray) else answer}
        try:
            if not isinstance(answer, Mapping | pd.Series) or set(answer.keys()) != set(names):
                raise InputError(f"it must map exactly {', '.join(names)} to numbers")
            return self.profile(answer, profile)[own]
        except InputError as fault:
            raise self.fault(f"best response is {answer!r}", player, profile, str(fault)) from None

    def _evaluate(self, player: str, profiles: Floats) -> Floats:
        if not self._vectorized:
            return np.array([self._number(player, profile) for profile in profiles])
        try:
            return self._batch(player, profiles)
        except InputError:
            for profile in profiles:  # find the one at fault
                self._batch(player, profile[None])
            raise

    def _number(self, player: str, profile: Floats) -> float:
        payoff = self._call(self._payoffs, "payoff", player, profile)
        if not isinstance(payoff[()] if isinstance(payoff, np.ndarray) else payoff, Real):
            raise self.fault(f"payoff is {payoff!r}", player, profile, "it must be one real number")
        return float(payoff)

    def _batch(self, player: str, profiles: Floats) -> Floats:
        payoffs = np.asarray(self._call(self._payoffs, "payoff", player, profiles))
        if payoffs.shape != (len(profiles),) or payoffs.dtype.kind not in "fiub":
            what = f"payoff has the shape {payoffs.shape} and type {payoffs.dtype}"
            raise self.fault(what, player, profiles[0], "when vectorized, it must hold a real number for each profile")
        return payoffs.astype(float)

    def _call(self, functions: dict[str, Function], kind: str, player: str, at: Floats) -> Any:
        """Call the user's function on a copy of a profile, or of a stack of them."""
        values = at.tolist() if at.ndim == 1 else at.T.copy()
        try:
            return functions[player](dict(zip(self.variables, values, strict=True)))
        except Exception as fault:  # the user's code may raise anything
            what = f"{kind} raised {type(fault).__name__}"
            raise self.fault(what, player, np.atleast_2d(at)[0], str(fault)) from fault
