"""Cournot competition with the price differences between buses taken as given: Hobbs (2001)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.engine import Engine, Problem
from gridnash.errors import InputError, NoDispatch, unknown
from gridnash.models.games.blind.belief import BelievedGame, Cleared, cleared
from gridnash.models.games.blind.connected_markets import ConnectedMarkets
from gridnash.models.games.blind.prices import PriceChoice
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.market_game import MarketGame, on_market
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.settlement import Settlement

CONGESTION_CHECKS = ("sample", "all", "none")
BELIEF = "if the price differences between buses stay as they are"
_KEPT = 16  # beliefs, of the latest profiles


@dataclass
class _Belief:
    """The real market at a profile and, once it is asked for, the game that all firms then believe in."""

    present: Cleared
    game: BelievedGame | None = None


class CournotBlind(Cournot):
    """Firms fix their units' output, and believe that it moves all prices of their connected market alike.

    Demand and the fringe at every bus are expected to respond, whatever the limits of the network. This is the
    belief of Hobbs (2001). The verdict and `regret` hold under it, and a result's `congestion_regret` is what each firm
    could gain if it did see its effect on congestion.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs. A strategy is a unit's output in MW.
    congestion_check : {"sample", "all", "none"}
        How much of `congestion_regret` to compute: what a short time allows, and over periods that nothing couples a
        sample of them; all that the time limit allows; or nothing.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model. Firms take their prices as given too.

    Examples
    --------
    >>> result = gn.solve(gn.CournotBlind(gn.load("two_bus").with_limits({"T": 55})))
    >>> result.verdict, result.congestion_regret.round(1).to_dict()
    ('nash', {'G1': 41.5, 'G2': 0.0})
    """

    name = "cournot-blind"
    form = "belief"
    solvers = ("blind",)
    search_plan = "blind"
    claim = f"no firm can do better anywhere in its range, {BELIEF}"

    def __init__(self, case: Case, *, congestion_check: str = "sample", constraints: Constraints | None = None) -> None:
        self.congestion_check = require_congestion_check(congestion_check)
        super().__init__(case, constraints=constraints)
        self._connections: dict[bytes, ConnectedMarkets] = {}  # by the links that can move; all periods share it

    def payoffs(self, profiles: Floats) -> Floats:
        return np.array([self._present_profits(profile) for profile in profiles])

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        return self.believed_at(profile).deviation_payoffs(player, strategies, profile)

    def premiums(self, profiles: Floats) -> Floats:
        """This game's payoffs are already at the prices that would be reported."""
        return np.zeros((len(profiles), len(self.players)))

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        return self.believed_at(profile).deviation_premiums(player, strategies, profile)

    def cautions(self, outcome: Outcome) -> list[str]:
        return [*super().cautions(outcome), *price_cautions(outcome)]

    def floor_cautions(self, profile: Floats, gainers: Mapping[str, Floats]) -> list[str]:
        """The gains are those of a market that the firms believe in, and so say nothing of the real floor."""
        return super().floor_cautions(profile, {})

    def believed_at(self, profile: Floats) -> MarketGame:
        if self.has_one_price:
            return self._truth
        belief = self._belief(profile)
        if belief.game is None:
            belief.game = BelievedGame(self, self._markets, belief.present)
        return belief.game

    def offers_seen_by(self, firm: str, profile: Floats) -> Floats:
        raise InputError(f"in the game {self.name} a firm sees no network, and so has no MPEC: use the default solver")

    def forget(self) -> None:
        super().forget()
        self._beliefs.clear()

    @cached_property
    def settlement(self) -> Settlement:
        """Turns offers into the market's outcome."""
        return Settlement(self.market, self._fixed, choose_prices=self._price_choice.priced)

    @cached_property
    def _price_choice(self) -> PriceChoice:
        return PriceChoice(self.accounts, self._markets, self.columns, self.columns)

    def _present_profits(self, profile: Floats) -> Floats:
        try:
            return self._belief(profile).present.profits
        except NoDispatch:
            return np.full(len(self.players), -np.inf)

    def _belief(self, profile: Floats) -> "_Belief":
        if (key := profile.tobytes()) not in self._beliefs:
            if len(self._beliefs) == _KEPT:
                del self._beliefs[next(iter(self._beliefs))]
            self._beliefs[key] = _Belief(cleared(self._price_choice, self.offers(profile)))
        return self._beliefs[key]

    @cached_property
    def _beliefs(self) -> dict[bytes, _Belief]:
        return {}

    @cached_property
    def _truth(self) -> BelievedGame:
        return BelievedGame(self, self._markets, None)

    @cached_property
    def _markets(self) -> ConnectedMarkets:
        key = (self.market.data.link_min < self.market.data.link_max).tobytes()
        if key not in self._connections:
            self._connections[key] = ConnectedMarkets(self.market)
        return self._connections[key]

    @property
    def has_one_price(self) -> bool:
        """Whether the clearing has no link and no limit, so that the belief is the truth."""
        return self.market.network.rows == self.market.islands and not len(self.market.link_columns)

    @cached_property
    def _at_cost(self) -> Problem:
        return self._competitive.problem

    @cached_property
    def _competitive(self) -> Engine:
        return self.market.private_engine(self.market.costs)

    def seeing_congestion(self) -> Cournot:
        """The game among firms that do see congestion."""
        return on_market(self.market, Cournot, constraints=self.market.constraints)


def price_cautions(outcome: Outcome) -> list[str]:
    """How this game chooses among the prices that clear."""
    note = "In this game, that choice of prices is among those that come nearest to the firms' first-order conditions."
    return [] if outcome.prices_unique else [note]


def require_congestion_check(choice: str) -> str:
    """Check a user's choice."""
    if not isinstance(choice, str) or choice not in CONGESTION_CHECKS:
        raise InputError(unknown("congestion_check", choice, CONGESTION_CHECKS))
    return choice
