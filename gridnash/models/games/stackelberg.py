"""Stackelberg competition: leaders choose quantities first, and know how the followers will react."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._common.arguments import named
from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case, require_case
from gridnash.cases.costs import at_true_cost
from gridnash.errors import InputError, listing, unknown
from gridnash.models.games.base import Family, Game, Strategies
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.follower_reaction import Reaction, best_output, react
from gridnash.models.market.clearing import Constraints, Offer
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.settlement import Settlement


class Stackelberg(Cournot):
    """The `leaders` play Cournot among themselves, ahead of the other strategic firms.

    Bompard et al. (2009), table 1.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs. A strategy is a unit's output in MW.
    leaders : str or sequence of str
        The firms that move first: a list, or text with commas between them.
    followers : {"anticipating", "congestion-blind"}
        Whether the others see their effect on congestion, as Cournot firms do, or ignore it, as in that paper's
        figures.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.

    Examples
    --------
    >>> gn.Stackelberg(gn.load("two_bus"), "G1", "congestion-blind").variables
    ['G1']
    """

    name = "stackelberg"
    against_mixing = "followers see what the leaders chose"

    def __new__(
        cls,
        case: Case,
        leaders: str | Sequence[str],
        followers: str = "anticipating",
        *,
        constraints: Constraints | None = None,
    ) -> "Stackelberg":
        if not isinstance(followers, str) or followers not in FOLLOWERS:
            raise InputError(unknown("kind of followers", followers, FOLLOWERS))
        return super().__new__(
            FOLLOWERS[followers] if cls is Stackelberg else cls, case, leaders, followers, constraints=constraints
        )

    def __init__(
        self,
        case: Case,
        leaders: str | Sequence[str],
        followers: str = "anticipating",
        *,
        constraints: Constraints | None = None,
    ) -> None:
        units = require_case(case).generators
        firms = units.firm[units.strategic].unique()
        self.leaders = named("leader", leaders, firms)
        self.followers = followers
        if not self.leaders:
            raise InputError(f"stackelberg needs leaders: choose from {listing(firms)}")
        super().__init__(case, constraints=constraints)

    @cached_property
    def cournot(self) -> Cournot:
        """The game in which all move at once, which is how a follower sees the market."""
        return Cournot(self.case, constraints=self.market.constraints)

    @cached_property
    def following(self) -> pd.DataFrame:
        """The followers' strategic units."""
        units = at_true_cost(self.case)
        return units[units.strategic & ~units.firm.isin(self.leaders)]

    def forget(self) -> None:
        super().forget()
        self.cournot.forget()


class Anticipating(Stackelberg):
    """The followers play Cournot among themselves, given the leaders' output.

    They are players too, so that the certificate holds their regrets. A leader is paid what it gets once they have
    reacted, starting from their outputs in the profile.
    """

    form = "leaders"
    solvers = ("stackelberg",)

    @cached_property
    def reacting(self) -> Ints:
        """The followers' positions in a profile."""
        return self.bidders.index.get_indexer(self.following.index)

    def reaction(self, profile: Floats) -> Reaction:
        """The profile with the followers at the Cournot equilibrium that they reach from it."""
        return react(self.cournot, self.reacting, profile, self.market)

    def payoffs(self, profiles: Floats) -> Floats:
        return self._leaders_after_reaction(self.cournot.payoffs, profiles)

    def premiums(self, profiles: Floats) -> Floats:
        return self._leaders_after_reaction(self.cournot.premiums, profiles)

    def _leaders_after_reaction(self, by_player: Callable[[Floats], Floats], profiles: Floats) -> Floats:
        reacted = np.array([self.reaction(profile).profile for profile in profiles])
        leads = np.isin(list(self.players), self.leaders)
        return np.where(leads, by_player(reacted), by_player(profiles))

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        if player in self.leaders:
            return Game.deviation_payoffs(self, player, strategies, profile)
        return self.cournot.deviation_payoffs(player, strategies, profile)

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        if player in self.leaders:
            return Game.deviation_premiums(self, player, strategies, profile)
        return self.cournot.deviation_premiums(player, strategies, profile)

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        """A leader's gain counts only where the followers settle, which its own solver checks."""
        return [] if player in self.leaders else super().simple_deviations(player, profile)

    def offers_seen_by(self, firm: str, profile: Floats) -> Floats:
        if firm in self.leaders:
            raise InputError(
                f"{firm} leads anticipating followers, and so has no MPEC: "
                "use the default solver, or congestion-blind followers"
            )
        return self.offers(profile)

    def profile(self, strategies: Strategies, defaults: Floats | None = None) -> Floats:
        """Followers that are left out react to the rest."""
        if defaults is not None:
            return super().profile(strategies, defaults)
        start = self.start()
        profile = super().profile(strategies, np.where(self.bidders.firm.isin(self.leaders), np.nan, start))
        absent = self.reacting[~self.following.index.isin([str(name) for name, _ in strategies.items()])]
        return react(self.cournot, absent, profile, self.market).profile


class CongestionBlind(Stackelberg):
    """A follower takes its nodal price as given, but for the fall that its output would cause in a single market.

    It produces where `price = marginal cost + (output − contract) / Σ(1 / demand slope)`. That rule is an offer, so
    the leaders are the only players, and each has an ordinary MPEC.
    """

    claim = "no leader can do better anywhere in its range, if the followers ignore their effect on congestion"

    def _bidders(self, strategic: pd.DataFrame) -> pd.DataFrame:
        if not (self.case.demands.price_slope > 0).any():
            raise InputError("congestion-blind followers need a demand with a price_slope; use anticipating ones")
        for firm in self.following.firm[self.following.firm.map(self.case.generators.firm.value_counts()) > 1]:
            raise InputError(f"{firm} has several units, but a congestion-blind follower has one; use anticipating")
        return strategic[strategic.firm.isin(self.leaders)]

    @cached_property
    def _rule(self) -> tuple[Ints, Floats]:
        """The followers' columns in the market, and their offers."""
        unit = self.following
        slopes = self.case.demands.price_slope
        fall = 1 / (1 / slopes[slopes > 0]).sum()
        offer = Offer(unit.cost_intercept - fall * unit.contract_mw, unit.cost_slope + fall, unit.p_min, unit.p_max)
        return self.case.generators.index.get_indexer(unit.index), np.column_stack(offer)

    def offers(self, profiles: Floats) -> Floats:
        offers = super().offers(profiles)
        (columns, rule) = self._rule
        offers[..., columns, :] = rule
        return offers

    @cached_property
    def settlement(self) -> Settlement:
        """Only the leaders have regrets, so they alone count in the choice among clearing prices."""
        return Settlement(self.market, self._fixed, list(self.players))

    def outcome(self, profile: Floats) -> Outcome:
        """The market, with a note of what the followers lose by their rule."""
        outcome = super().outcome(profile)
        cournot = self.cournot
        outputs = outcome.dispatch[cournot.variables].to_numpy().clip(cournot.lower, cournot.upper)
        outputs[cournot.bidders.index.get_indexer(self.variables)] = profile
        gains = {}
        for firm in self.following.firm:
            (i,) = cournot.players[firm]
            choices = np.array([[outputs[i]], [best_output(cournot, i, outputs)[0]]])
            now, best = cournot.deviation_payoffs(firm, choices, outputs)
            if best - now > max(1e-6 * abs(now), self.rounding):
                gains[firm] = best - now
        losers = listing(f"{firm} by {gains[firm]:,.4g}" for firm in sorted(gains, key=lambda firm: -gains[firm]))
        note = f"The verdict covers the leaders only. Followers could gain by leaving their rule: {losers} $/h."
        return replace(outcome, notes=(*outcome.notes, note)) if gains else outcome

    def profile(self, strategies: Strategies, defaults: Floats | None = None) -> Floats:
        """Followers may be given too. A start ignores them; otherwise they must be where their rule puts them."""
        self.cournot.profile(strategies, self.cournot.start())
        given = {str(name): value for name, value in strategies.items()}
        stated = {name: given.pop(name) for name in self.following.index if name in given}
        profile = super().profile(given, defaults)
        if stated and defaults is None:
            dispatch = super().outcome(profile).dispatch
            for name, value in stated.items():
                if abs(value - dispatch[name]) > 1e-3 * self.following.p_max[name]:
                    raise InputError(
                        f"{name} follows, and its rule gives {dispatch[name]:g} MW, not {value:g}: leave it out"
                    )
        return profile


FOLLOWERS: dict[str, type[Stackelberg]] = {"anticipating": Anticipating, "congestion-blind": CongestionBlind}
