"""What a game is: players, what they choose, within which bounds, and what they earn."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import isfinite
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from gridnash._common.arguments import number
from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.errors import InputError, listing, unknown
from gridnash.models.market.outcome import Outcome

Strategies: TypeAlias = Mapping[str, float] | pd.Series
Form: TypeAlias = Literal[
    "payoffs",
    "supplied",
    "pyomo",
    "levels",
    "market",
    "markup",
    "leaders",
    "belief",
    "periods",
    "same bids",
    "schedules",
]
"""What a game shows of a player's problem, beyond its payoffs. The table of solvers says which forms each takes."""

MARKET_FORMS = ("market", "markup", "leaders", "belief")  # those of one period

Family: TypeAlias = Callable[[Floats], Floats]
"""Takes a column of parameters from 0 to 1, and gives a row of a player's strategy for each."""

_PAST_BOUND = 1e-9  # a strategy this far outside its range, relative to its bounds, is at the bound but for rounding


class Game(ABC):
    """Who chooses what, within which bounds, and what they earn. This is all that a search method sees.

    A profile is an array with one number for each of `variables`. A subclass sets the attributes and writes `payoffs`.

    Attributes
    ----------
    name : str
        What results call the game.
    variables : list of str
        The names of the strategies, in the order of a profile.
    players : dict of str to numpy.ndarray
        Each player's positions in a profile.
    lower, upper : numpy.ndarray
        The bounds of each variable, in the game's `unit`.
    solvers : tuple of str or callable
        The best-response solvers to try by default, in order: names, or functions whose bounds are then trusted.
    search_plan : str or sequence of (callable, float)
        The stages of the method `auto`: the name of a built-in plan, or search methods, each with its share of the
        time that is left when its turn comes.
    against_mixing : str
        Why `auto` is not to try mixed strategies, if it is not.

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus"))
    >>> game.variables, game.upper.tolist()
    (['G1', 'G2'], [250.0, 250.0])
    """

    name: str
    variables: list[str]
    players: dict[str, Ints]  # each player's positions in a profile
    lower: Floats
    upper: Floats
    solvers: tuple[Any, ...] = ("multistart",)
    search_plan: str | Sequence[tuple[Callable[[Any], Any], float]] = "general"
    against_mixing = ""
    form: Form = "payoffs"
    portfolios: Sequence[str] = ()  # the firms with several units that are left to the portfolio solver
    has_many_bids = False  # whether some firm has too many for methods that try them one by one, or in pairs
    undercuts = False  # whether profits jump as offers cross, so that firms may undercut each other without end
    is_plain_cournot = False  # whether its payoffs are Cournot's, so that its regimes can be gone through
    congestion_check = "none"  # how much to compute of what firms could gain if they did see congestion
    _over_time: ClassVar[Callable[..., "Game"]]  # the package sets this, since those games are built on the others
    claim = "no firm can do better anywhere in its range"  # what `nash` says
    unit = ""  # of a strategy, for messages
    typical_revenue = 0.0  # of one unit, in a market: the scale of money where no firm earns anything

    @cached_property
    def rounding(self) -> float:
        """A gain this small is floating-point noise, even where every payoff is zero."""
        return 1e-11 * self.typical_revenue

    def typical_revenue_at(self, profile: Floats) -> float:
        """The scale of money for a verdict on this profile."""
        return self.typical_revenue

    @cached_property
    def integers(self) -> Flags:
        """Which variables take whole numbers only. In a search, any other number stands for the nearest whole one."""
        return np.zeros(len(self.variables), dtype=bool)

    def round_integers(self, profiles: Floats, player: str | None = None) -> Floats:
        """Profiles, or else strategies of one `player`, with the integers rounded."""
        if not self.integers.any():
            return profiles
        return np.where(self.integers[self.players[player]] if player else self.integers, np.rint(profiles), profiles)

    @cached_property
    def prepared(self) -> dict[Any, Any]:
        """What solvers have worked out about this game, and keep from one best response to the next."""
        return {}

    @abstractmethod
    def payoffs(self, profiles: Floats) -> Floats:
        """Every player's payoff (the columns) for each of a stack of profiles (the rows).

        Parameters
        ----------
        profiles : numpy.ndarray
            A row for each profile, and a column for each variable.

        Returns
        -------
        numpy.ndarray
            A row for each profile, and a column for each player. In a market, $/h.
        """

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        """What `player` expects from each row of `strategies`, when play stands at `profile`.

        Parameters
        ----------
        player : str
            The one who deviates.
        strategies : numpy.ndarray
            A row for each strategy to try, and a column for each of the player's variables.
        profile : numpy.ndarray
            Where the others stay.

        Returns
        -------
        numpy.ndarray
            A payoff for each strategy. In a market, $/h.
        """
        return self.payoffs(self.deviated(player, strategies, profile))[:, list(self.players).index(player)]

    def settled_payoffs(self, profiles: Floats) -> Floats:
        """What the players are paid at the one clearing of each profile, which a result reports."""
        return self.payoffs(profiles) - self.premiums(profiles)

    def premiums(self, profiles: Floats) -> Floats:
        """By how much `payoffs` exceeds what is paid. It is zero wherever prices are unique.

        Where several price vectors clear a market, `payoffs` gives each firm the one that it favours. That is the
        supremum of what it can earn nearby, and what the solvers bound. But a market pays all firms at one of them.
        """
        return np.zeros((len(profiles), len(self.players)))

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        """The same for `deviation_payoffs`."""
        return self.premiums(self.deviated(player, strategies, profile))[:, list(self.players).index(player)]

    def deviated(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        """A copy of the profile for each row of `strategies`, in which the player has moved to it."""
        profiles = np.tile(profile, (len(strategies), 1))
        profiles[:, self.players[player]] = strategies
        return profiles

    def believed_at(self, profile: Floats) -> "Game":
        """The game that the players believe they are in, while play stands at this profile."""
        return self

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        """What an analyst would try by hand, the most promising first."""
        return []

    def turn_order(self) -> list[str]:
        """The players, in the order in which they move in a search."""
        return list(self.players)

    def labelled(self, profile: Floats, player: str | None = None) -> pd.Series | pd.DataFrame:
        """A profile, or else the strategy of one `player`, with the names that a result gives it."""
        names = self.variables if player is None else [self.variables[i] for i in self.players[player]]
        return pd.Series(profile, index=names, name="strategies")

    def cautions(self, outcome: Outcome) -> list[str]:
        """Notes on an outcome that is right, and yet likely to mislead."""
        return []

    def floor_cautions(self, profile: Floats, gainers: Mapping[str, Floats]) -> list[str]:
        """Notes on where a pure profile, or the move of a player who gains, depends on the price floor."""
        return []

    def clearings_at(self, profiles: Floats) -> pd.DataFrame | None:
        """The value of every variable and price of a modeler's own model, with a row for each profile."""
        return None

    def clearing_cautions(self, profile: Floats) -> list[str]:
        """Notes on those values at a pure profile."""
        return []

    def expected_outcome(self, profiles: Floats, chances: Floats) -> tuple[Outcome | None, pd.DataFrame | None]:
        """The mean market over profiles that are played with these chances, and the spread of its prices."""
        return None, None

    def search_range(self) -> tuple[Floats, Floats]:
        """Finite bounds in which to draw random strategies; they also say what counts as a small move.

        Returns
        -------
        low, high : numpy.ndarray
            A number for each variable, within `lower` and `upper`.
        """
        return self.lower, self.upper

    def start(self) -> Floats:
        """Where a search begins unless it is told.

        Returns
        -------
        numpy.ndarray
            A profile: the middle of the search range, unless the game knows better.
        """
        return np.mean(self.search_range(), axis=0)

    def outcome(self, profile: Floats) -> Outcome | None:
        """The market at this profile, if the game has one.

        Parameters
        ----------
        profile : numpy.ndarray
            A strategy for each variable.

        Returns
        -------
        Outcome or None
            Prices, dispatch, flows and profits.
        """
        return None

    def forget(self) -> None:  # noqa: B027
        """Drop any warm start, so that a seeded search repeats exactly."""

    def profile(self, strategies: Strategies, defaults: Floats | None = None) -> Floats:
        """Check a user's strategies and put them in order. Without `defaults`, all must be given.

        Parameters
        ----------
        strategies : mapping or pandas.Series
            Numbers by variable, in the game's unit.
        defaults : numpy.ndarray, optional
            A profile that supplies those left out.

        Returns
        -------
        numpy.ndarray
            The profile.
        """
        if not isinstance(strategies, Mapping | pd.Series):
            raise InputError(f"strategies must map names to numbers, such as {{'{self.variables[0]}': 50}}")
        asked = self._in_order(dict(strategies.items()) if isinstance(strategies, pd.Series) else strategies, defaults)
        profile = np.minimum(np.maximum(asked, self.lower), self.upper)
        for k in np.flatnonzero(abs(asked - profile) > 0):
            size = max((abs(bound) for bound in (self.lower[k], self.upper[k]) if isfinite(bound)), default=0.0)
            if abs(asked[k] - profile[k]) > _PAST_BOUND * size:
                name = self.variables[k]
                bounds = f"{self.lower[k]:g} to {self.upper[k]:g} {self.unit}".rstrip()
                raise InputError(f"the strategy of {name}, {asked[k]:.12g}, is outside its range of {bounds}")
        if missing := [self.variables[i] for i in np.flatnonzero(np.isnan(profile))]:
            raise InputError(f"no strategy is given for {listing(missing)}")
        for k in np.flatnonzero(abs(self.round_integers(profile) - profile) > _PAST_BOUND):
            raise InputError(f"the strategy of {self.variables[k]} must be a whole number, not {profile[k]:.12g}")
        return self.round_integers(profile)

    def _in_order(self, strategies: Mapping[Any, float], defaults: Floats | None) -> Floats:
        values = list(strategies.values())
        if list(strategies) == self.variables and set(map(type, values)) <= {float, np.float64}:
            profile = np.array(values)  # the usual case, in which a check of each would outlast a best response
            if np.isfinite(profile).all():
                return profile
        profile = np.full(len(self.variables), np.nan) if defaults is None else defaults.copy()
        position = {name: i for i, name in enumerate(self.variables)}
        for name, value in strategies.items():
            if (i := position.get(str(name))) is None:
                raise InputError(unknown("strategic generator or variable", name, self.variables))
            profile[i] = number(f"the strategy of {name}", value)
        return profile

    def require_player(self, player: str) -> str:
        """Check a user's name for a player.

        Parameters
        ----------
        player : str
            The name. An unknown one raises InputError, with the nearest spelling.

        Returns
        -------
        str
            The same name.
        """
        if player not in self.players:
            raise InputError(unknown("strategic firm or player", player, self.players))
        return player


def by_name(name: str) -> tuple[str, str]:
    """A key that sorts G2 before G10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def require_game(game: object) -> None:
    """Check a user's argument."""
    if not isinstance(game, Game):
        raise InputError(f"expected a game such as gridnash.Cournot(case), not {type(game).__name__}")
