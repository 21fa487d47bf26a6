"""What games from users' own functions and models share: checked bounds, and payoffs that are always numbers."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arguments import is_number
from gridnash._common.arrays import Floats
from gridnash.errors import InputError, listing, unknown
from gridnash.models.games.base import Game

INFEASIBLE = -1e30  # no payoff of a strategy that breaks a constraint is higher
_MOST_ROUNDING = 1e-9  # payoffs may be huge in most of the range and small where it matters


class UserGame(Game):
    """A game in which each player has named variables within finite bounds, and a payoff of its own."""

    claim = "no player can do better anywhere in its range"

    def __init__(self, name: str, bounds: Mapping[str, Mapping[str, Any]]) -> None:
        self.name = name
        self.variables = []
        self.players = {}
        intervals = []
        for player, own in bounds.items():
            if not own:
                raise InputError(f"{player} has no variable to choose")
            self.players[player] = len(self.variables) + np.arange(len(own))
            for variable, interval in own.items():
                if not isinstance(variable, str):
                    raise InputError(f"the names of {player}'s variables must be text, not {variable!r}")
                if variable in self.variables:
                    raise InputError(f"the variable {variable} belongs to more than one player; give each its own")
                self.variables.append(variable)
                intervals.append(_interval(variable, interval))
        self.lower, self.upper = np.array(intervals).T

    @abstractmethod
    def _evaluate(self, player: str, profiles: Floats) -> Floats:
        """One player's payoff at each of a stack of profiles, not yet checked."""

    def payoff(self, player: str, profiles: Floats) -> Floats:
        """One player's payoff at each of a stack of profiles."""
        work.USERS_PAYOFF.count(len(profiles))
        return self._finite(player, profiles, self._evaluate(player, profiles))

    def _finite(self, player: str, profiles: Floats, payoffs: Floats) -> Floats:
        for row in np.flatnonzero(~np.isfinite(payoffs)):
            raise self.fault(f"payoff is {payoffs[row]}", player, profiles[row], "it must be a finite number")
        return payoffs

    def payoffs(self, profiles: Floats) -> Floats:
        return np.column_stack([self.payoff(player, profiles) for player in self.players])

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        return self.payoff(player, self.deviated(player, strategies, profile))

    @cached_property
    def rounding(self) -> float:
        """A trillionth of a typical payoff, so that an equilibrium whose payoffs are all zero can be recognized."""
        if self.typical_revenue:
            return super().rounding
        payoffs = self.payoffs(np.random.default_rng(0).uniform(self.lower, self.upper, (9, len(self.lower))))
        sizes = abs(payoffs[payoffs > INFEASIBLE])
        return min(1e-12 * float(np.median(sizes)), _MOST_ROUNDING) if len(sizes) else 0.0

    def fault(self, what: str, player: str, profile: Floats, cause: str) -> InputError:
        """An error in the user's own code, with the player and the strategies that bring it about."""
        strategies = ", ".join(f"{name} = {x!r}" for name, x in zip(self.variables, profile.tolist(), strict=True))
        return InputError(f"{player}'s {what} at {strategies}: {cause}")


def by_player(argument: str, given: Any, players: Iterable[str] | None = None, *, every: bool = True) -> dict[str, Any]:
    """Check an argument that holds something for each player, or without `every` for some of them."""
    if not isinstance(given, Mapping) or (every and not given) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{argument} must be a dictionary whose keys are the players' names")
    names = list(given if players is None else players)
    for name in given:
        if name not in names:
            raise InputError(f"{argument}: {unknown('player', name, names)}")
    if every and (missing := [name for name in names if name not in given]):
        raise InputError(f"{argument} has nothing for {listing(missing)}")
    return dict(given)


def _interval(variable: str, interval: Any) -> tuple[float, float]:
    ends = tuple(interval) if isinstance(interval, tuple | list | np.ndarray) else ()
    if len(ends) != 2 or not all(is_number(end) and isfinite(end) for end in ends) or ends[0] > ends[1]:
        raise InputError(f"the bounds of {variable} must be two finite numbers, the lower first, not {interval!r}")
    return float(ends[0]), float(ends[1])
