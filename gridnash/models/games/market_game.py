"""A game whose strategies are offers into the market. A new one says how a bid becomes an offer."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from inspect import signature
from math import inf
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Flags, Floats
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case, require_case
from gridnash.cases.costs import at_true_cost
from gridnash.cases.periods import period_count
from gridnash.engine import TIGHT
from gridnash.errors import InputError, SolverError, listing, unknown
from gridnash.models.games.base import Family, Form, Game, Strategies, by_name
from gridnash.models.games.cautions import just_above_floor, market_cautions, spilling
from gridnash.models.games.offer_rule import OfferRule
from gridnash.models.games.simple_deviations import firm_deviations
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, RANGE, SLOPE, Constraints, Offer
from gridnash.models.market.kkt import FORMS
from gridnash.models.market.market import Market
from gridnash.models.market.mpec import add_profit, lower_level
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.settlement import Settlement, expected_figures

_FEW_BIDS = 6  # of one firm
_VAST_BID = 1e9  # stands for an infinite one

Kind = TypeVar("Kind", bound="MarketGame")


class MarketGame(Game):
    """Each strategic unit has one bid, and each firm chooses its units' bids to maximize its profit.

    A new game is a subclass with two methods, `offer` and `bid_range`. The clearing, the profits, the MPEC and the
    certificate follow from them.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs. For a case with periods, the class
        gives a game over them all: see the guide to periods.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model. It reaches the clearing, the MPECs and
        every solver.

    Attributes
    ----------
    bidders : pandas.DataFrame
        The rows of the generators that bid.
    fixed_output : bool
        Whether a unit produces its offer's maximum even if the market takes less, as in Cournot's game. What is
        spilled is paid the price floor.

    Examples
    --------
    >>> class Adder(gn.MarketGame):
    ...     def offer(self, unit, bid):
    ...         return gn.Offer(unit.cost_intercept + bid, unit.cost_slope, unit.p_min, unit.p_max)
    ...     def bid_range(self, units):
    ...         return 0, 5
    >>> gn.solve(Adder(gn.load("two_bus").without_network())).verdict
    'nash'
    """

    form: Form = "market"
    solvers: tuple[Any, ...] = ("path", "portfolio", "scip")
    fixed_output = False
    is_markup = False  # whether each firm offers one multiple of its units' costs

    def __new__(cls, *args: Any, **options: Any) -> Any:
        """A case with periods gets a game over time, which sets up this kind of game where it needs one."""
        case, others = (args[0], args[1:]) if args else (options.pop("case", None), ())
        if isinstance(case, Case) and period_count(case):
            return Game._over_time(cls, case, *others, **options)
        if "same_bids" in options and "same_bids" not in signature(cls.__init__).parameters:
            raise InputError("same_bids is for the supply-function and markup games")
        return super().__new__(cls)

    def __init__(self, case: Case, *, constraints: Constraints | None = None) -> None:
        self.case = require_case(case)
        ready = vars(self).pop("_ready_market", None)  # from `on_market`
        self.market: Market = ready.for_case(case, constraints) if ready else Market(case, constraints)
        generators = at_true_cost(case)
        if not hasattr(self, "name"):
            self.name = type(self).__name__.lower()
        self.bidders = self._bidders(generators[generators.strategic])
        if self.bidders.empty:
            raise InputError(f"{case.name} has no strategic unit, and so no game; `clear` gives its outcome")
        self._require_sellers()
        self.columns = generators.index.get_indexer(self.bidders.index)
        # Units may share a bid: `variable_of` is each bidder's place in a profile, `units_of` each firm's bidders.
        self.variable_of, names = pd.factorize(self._bid_names(self.bidders))
        self.variables = list(names)
        owner, firms = pd.factorize(self.bidders.firm)
        self.units_of = {firm: np.flatnonzero(owner == f) for f, firm in enumerate(firms)}
        self.players = {firm: np.unique(self.variable_of[units]) for firm, units in self.units_of.items()}
        self.lower, self.upper = (np.full(len(names), bound, dtype=float) for bound in self.bid_range(self.bidders))
        # Clearing once at cost also reports an impossible dispatch before any search begins.
        _ = self.competitive_dispatch
        self.typical_revenue = self.market.megawatts * self.market.price

        self.offer_base = self._offers_at(0.0)
        self.offer_rate = self._offers_at(1.0) - self.offer_base
        self._check_offers()
        self._fixed = generators.index.isin(self.bidders.index) & self.fixed_output
        self.accounts = Accounts(self.market, list(self.players), self._fixed)

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # so that a class shows the arguments that it takes

    @cached_property
    def competitive_dispatch(self) -> Floats:
        """Each bidder's MW if all offer their costs."""
        return self.market.clear(self.market.costs).value[self.columns] * self.market.megawatts

    def _bidders(self, strategic: pd.DataFrame) -> pd.DataFrame:
        """The units whose bids make up a profile."""
        return strategic

    def _require_sellers(self) -> None:
        for name in self.bidders.index[self.bidders.p_min.to_numpy() < 0]:
            raise InputError(f"{self.case.locate('generators', name)}: a strategic unit's p_min must not be negative")

    def _bid_names(self, units: pd.DataFrame) -> pd.Index:
        """The name of each unit's bid. Units with the same name share one."""
        return units.index

    def _offers_at(self, bid: float) -> Floats:
        """Every bidder's offer for this bid, by the game's own `offer`."""
        offers = np.empty((len(self.bidders), len(Offer._fields)))
        for field, values in enumerate(self.offer(self.bidders, bid)):
            offers[:, field] = values
        return offers

    def _check_offers(self) -> None:
        """Refuse a game in which some bid in the range has no offer that the market can clear."""
        lower, upper = self.lower[self.variable_of], self.upper[self.variable_of]

        def refuse(faulty: Flags, cause: str) -> None:
            if faulty.any():
                name = self.bidders.index[faulty.argmax()]
                raise InputError(f"{self.case.locate('generators', name)}: in the game {self.name}, {cause}")

        refuse(~(lower <= upper), "its bid_range must go from the lowest bid to the highest")
        ends = np.clip([lower, upper], -_VAST_BID, _VAST_BID)
        offers = self.offer_base + ends[..., None] * self.offer_rate
        refuse(~np.isfinite(offers).all(axis=(0, 2)), "its offer has a number that is not finite")

        low, high = ends[:, upper.argmax()]
        probe = low + 0.93 * (high - low)  # in the range, and no round number
        linear = np.isclose(self._offers_at(probe), self.offer_base + probe * self.offer_rate, rtol=1e-7).all(axis=1)
        refuse(~linear & (lower <= probe) & (probe <= upper), "its offer must be linear in the bid")

        scaled = offers * self.market.offer_scale
        refuse((scaled[..., SLOPE] < -TIGHT).any(axis=0), "some bid gives its offer a negative slope")
        crossed = scaled[..., MINIMUM] > scaled[..., MAXIMUM] + TIGHT
        refuse(crossed.any(axis=0), "some bid puts its offer's minimum above its maximum")

    @abstractmethod
    def offer(self, unit: Any, bid: Any) -> Offer:
        """The offer that a bid stands for. Each of its fields must be linear in the bid.

        Parameters
        ----------
        unit : pandas.DataFrame
            The rows of the generators that bid, so that `unit.p_max` is a column.
        bid : float
            One bid, in the game's `unit`.

        Returns
        -------
        Offer
            Each field is one number for all the units, or has one for each.
        """

    @abstractmethod
    def bid_range(self, units: pd.DataFrame) -> tuple[Any, Any]:
        """The lowest and the highest bids.

        Parameters
        ----------
        units : pandas.DataFrame
            The rows of the generators that bid.

        Returns
        -------
        lowest, highest : float or array_like
            Each is one number for all the units, or has one for each. It may be infinite.
        """

    @cached_property
    def bids_at_cost(self) -> Floats:
        """The profile whose offers are nearest to the units' true costs and ranges, by least squares."""
        scale = self.market.offer_scale
        gap = (self.market.costs[self.columns] - self.offer_base) * scale
        rate = self.offer_rate * scale
        along, size = (np.bincount(self.variable_of, (rate * other).sum(axis=1)) for other in (gap, rate))
        return np.clip(along / np.where(size > 0, size, 1.0), self.lower, self.upper)

    @cached_property
    def bids_set(self) -> Literal["price", "quantity", "other"]:
        """What the bids are. The compiled solvers take prices and quantities, and leave the rest to the MPEC.

        A bid of price leaves the unit's range as it is. A quantity is the MW produced, offered at the price floor.
        """
        base = self.offer_base
        rate = self.offer_rate
        if self.fixed_output:
            plain = (base == Offer(self.case.price_floor, 0, 0, 0)).all() and (rate == Offer(0, 0, 0, 1)).all()
            return "quantity" if plain else "other"
        true_range = (base[:, RANGE] == self.market.costs[self.columns, RANGE]).all() and not rate[:, RANGE].any()
        return "price" if true_range else "other"

    @cached_property
    def spans_true_range(self) -> bool:
        """Whether every bid runs from its unit's `p_min` to its `p_max`."""
        return np.array_equal(np.column_stack([self.lower, self.upper]), self.market.costs[self.columns, RANGE])

    @cached_property
    def portfolios(self) -> list[str]:  # type: ignore[override]
        """The firms with several units that are left to the portfolio solver."""
        if self.bids_set == "other" or next((name for name in self.solvers if name != "path"), None) != "portfolio":
            return []
        return [firm for firm, units in zip(self.players, np.bincount(self.accounts.owner), strict=True) if units > 1]

    @cached_property
    def has_many_bids(self) -> bool:  # type: ignore[override]
        """Whether some firm has too many for methods that try them one by one, or in pairs."""
        return max(map(len, self.players.values())) > _FEW_BIDS

    @cached_property
    def has_conjectures(self) -> bool:
        """Whether a firm may believe that it plays against other offers than the true ones."""
        return type(self).offers_seen_by is not MarketGame.offers_seen_by

    @cached_property
    def search_plan(self) -> str:  # type: ignore[override]
        """Firms with several bids have stages of their own."""
        if not self.portfolios or len(self.variables) == len(self.players):
            return "general"
        return "large portfolios" if self.has_many_bids else "portfolios"

    @cached_property
    def against_mixing(self) -> str:  # type: ignore[override]
        """Only conjectures rule it out."""
        return "the firms' conjectures are about a single profile" if self.has_conjectures else ""

    @cached_property
    def _offer_rules(self) -> list[OfferRule]:
        """Each bidder's offers."""
        bids = np.column_stack([self.lower, self.upper, self.bids_at_cost])[self.variable_of].tolist()
        rows = zip(self.offer_base.tolist(), self.offer_rate.tolist(), bids, strict=True)
        common = self.fixed_output, self.market.megawatts, self.market.price
        return [
            OfferRule(Offer(*base), Offer(*rate), low, high, cost, *common) for base, rate, (low, high, cost) in rows
        ]

    def search_range(self) -> tuple[Floats, Floats]:
        """The range of the bids. An infinite end stops at the bid that adds the highest price to a unit's offer."""
        if np.isfinite([self.lower, self.upper]).all():
            return self.lower, self.upper
        little = 0.1 * self.market.usable[self.columns]
        rate = abs(self.offer_rate[:, INTERCEPT] + self.offer_rate[:, SLOPE] * little)
        width = np.divide(self.market.ceiling, rate, out=np.ones(len(rate)), where=rate > 0)
        low = np.where(np.isfinite(self.lower), self.lower, self.bids_at_cost - width)
        return low, np.where(np.isfinite(self.upper), self.upper, self.bids_at_cost + width)

    def bid_for(self, variable: int, output: float, price: float) -> float:
        """The bid with which a unit reaches a point of its residual demand curve. It is derived from `offer`.

        Parameters
        ----------
        variable : int
            The unit's position among the `bidders`.
        output, price : float
            The point, in MW and $/MWh.

        Returns
        -------
        float
            A bid in the unit's range, whose offer passes through the point if any does.
        """
        return self._offer_rules[variable].bid_for(output, price)

    def add_bid(self, block: Any, variable: int, dispatch: Any, price: Any, bid: float) -> None:
        """Write into an MPEC which dispatch and price a unit's bids can bring about. It is derived from `offer`.

        Parameters
        ----------
        block : pyomo.environ.Block
            The unit's block, which must be given its `output` in MW.
        variable : int
            The unit's position among the `bidders`.
        dispatch, price : Pyomo expression
            What the market takes from the unit, in MW, and what it pays, in $/MWh.
        bid : float
            The bid at which the new variables start.
        """
        self._offer_rules[variable].add_bid(block, dispatch, price, bid)

    def add_shared_bid(self, m: Any, firm: str, profile: Floats) -> None:
        """Write into the firm's MPEC what all its units' bids have in common, before `add_bid` is called for each.

        Parameters
        ----------
        m : pyomo.environ.ConcreteModel
            The MPEC.
        firm : str
            The firm whose MPEC it is.
        profile : numpy.ndarray
            The bids at which the new variables start.
        """

    def strategy_in(self, m: Any, firm: str) -> Floats:
        """The firm's bids that bring about the output and prices held in its MPEC.

        Parameters
        ----------
        m : pyomo.environ.ConcreteModel
            An MPEC from `mpec`, solved or not.
        firm : str
            The firm whose MPEC it is.

        Returns
        -------
        numpy.ndarray
            A bid for each of the firm's variables.
        """
        blocks = {int(i): m.bid[self.variables[i]] for i in self.players[firm]}
        return np.array([self.bid_for(i, pyo.value(unit.output), pyo.value(unit.price)) for i, unit in blocks.items()])

    def offers(self, profiles: Floats) -> Floats:
        """Every unit's offer, for a profile or a stack of them.

        Parameters
        ----------
        profiles : numpy.ndarray
            Its last axis has a bid for each variable.

        Returns
        -------
        numpy.ndarray
            For each profile, a row for each of the case's generators, with the fields of an `Offer`.
        """
        offers = np.empty((*profiles.shape[:-1], *self.market.costs.shape))
        offers[...] = self.market.costs
        offers[..., self.columns, :] = self.offer_base + profiles[..., self.variable_of, None] * self.offer_rate
        return offers

    def offers_seen_by(self, firm: str, profile: Floats) -> Floats:
        """The offers against which `firm` believes that it plays: the true ones, unless it has conjectures.

        Parameters
        ----------
        firm : str
            The firm.
        profile : numpy.ndarray
            A bid for each variable.

        Returns
        -------
        numpy.ndarray
            As from `offers`.
        """
        return self.offers(profile)

    def payoffs(self, profiles: Floats) -> Floats:
        return self.accounts.profits(self.offers(profiles))

    def premiums(self, profiles: Floats) -> Floats:
        return self.accounts.premiums(self.offers(profiles))

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        offers = self._deviating_offers(player, strategies, profile)
        return self.accounts.profits(offers)[:, self.accounts.firms.index(player)]

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        offers = self._deviating_offers(player, strategies, profile)
        return self.accounts.premiums(offers)[:, self.accounts.firms.index(player)]

    def _deviating_offers(self, firm: str, strategies: Floats, profile: Floats) -> Floats:
        own = self.units_of[firm]
        offers = np.tile(self.offers_seen_by(firm, profile), (len(strategies), 1, 1))
        bids = strategies[:, np.searchsorted(self.players[firm], self.variable_of[own]), None]
        offers[:, self.columns[own]] = self.offer_base[own] + bids * self.offer_rate[own]
        return offers

    def believed_at(self, profile: Floats) -> "MarketGame":
        return self

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        own = self.players[player]
        units = self.columns[own]
        low, high = self.search_range()
        return firm_deviations(
            now=profile[own],
            start=self.start()[own],
            low=low[own],
            high=high[own],
            costs=self.market.costs[units],
            usable=self.market.usable[units],
            sets_output=self.fixed_output,
        )

    def turn_order(self) -> list[str]:
        """By name, so that which equilibrium is reached does not depend on the order of a case's rows."""
        return sorted(self.players, key=by_name)

    def outcome(self, profile: Floats) -> Outcome:
        return self.settlement.outcome(self.offers(profile))

    def expected_outcome(self, profiles: Floats, chances: Floats) -> tuple[Outcome, pd.DataFrame]:
        means = expected_figures([self.settlement.figures(offers) for offers in self.offers(profiles)], chances)
        names = {"std": "price_deviations", "min": "lowest_prices", "max": "highest_prices"}
        spread = {column: means[name] for column, name in names.items()}
        outcome = self.settlement.labelled(means)
        return outcome, pd.DataFrame(spread, index=outcome.prices.index)

    def cautions(self, outcome: Outcome) -> list[str]:
        return market_cautions(self.case, self.players, outcome)

    def floor_cautions(self, profile: Floats, gainers: Mapping[str, Floats]) -> list[str]:
        floor = f"the price floor of {rounded(self.case.price_floor)} $/MWh"
        if not self.fixed_output:
            asked = self.offers(profile)[:, INTERCEPT]
            stopped = (asked <= just_above_floor(self.market)) & (asked < self.market.costs[:, INTERCEPT])
            firms = listing(self.case.generators.firm[stopped].unique(), 5) if stopped.any() else ""
            return [f"The bids of {firms} stop at {floor}, and the result depends on it."] if firms else []
        notes = []
        if at_floor := spilling(self.accounts, self.offers(profile), self.columns):
            notes.append(f"Prices rest on output of {listing(at_floor, 5)} being spilled, or about to be, at {floor}.")
        for firm, strategy in gainers.items():
            offers = self.offers(self.deviated(firm, strategy[None], profile)[0])
            with suppress(InputError, SolverError):
                if rivals := [rival for rival in spilling(self.accounts, offers, self.columns) if rival != firm]:
                    notes.append(f"{firm}'s gain rests on output of {listing(rivals, 5)} being spilled at {floor}.")
        return notes

    def forget(self) -> None:
        self.market.forget()

    def mpec(self, firm: str, strategies: Strategies | None = None, *, form: str = "sos1") -> Any:
        """The firm's bi-level problem: its greatest profit, subject to the KKT conditions of the clearing.

        Parameters
        ----------
        firm : str
            The firm that chooses its bids.
        strategies : mapping or pandas.Series, optional
            The bids that it faces, by name. Those left out are the game's starting ones.
        form : {"sos1", "complementarity"}
            How a slack and its multiplier exclude each other: by an SOS1 constraint, which SCIP and Gurobi take as
            it is, or by a `pyomo.mpec.Complementarity`, for Pyomo's `mpec` transformations.

        Returns
        -------
        pyomo.environ.ConcreteModel
            A fresh model, yours to change or solve, whose variables start where the market clears at `strategies`.
            Among its components are `dispatch[unit]` and `bid[unit].output` in MW, `price[bus]` in $/MWh, and
            `profit` in $/h. docs/theory/formulation.md lists them all.
        """
        if form not in FORMS:
            raise InputError(unknown("form of MPEC", form, FORMS))
        profile = self.profile({} if strategies is None else strategies, self.start())
        return self.mpec_at(self.require_player(firm), profile, form)

    def mpec_with_bids(self, firm: str, strategies: Strategies | None = None) -> Any:
        """The same with each bid as a variable `strategy[name]`, even where the conditions could do without one."""
        profile = self.profile({} if strategies is None else strategies, self.start())
        return firm_mpec(self, self.require_player(firm), profile, named_bids=True)

    def mpec_at(self, firm: str, profile: Floats, form: str = "sos1", deadline: float = inf) -> Any:
        """The same against a profile. Raises TimeoutError at the `deadline`."""
        return firm_mpec(self, firm, profile, form, deadline)

    @cached_property
    def settlement(self) -> Settlement:
        """Turns offers into the market's outcome."""
        return Settlement(self.market, self._fixed)


def on_market(market: Market, kind: type[Kind], *args: Any, **options: Any) -> Kind:
    """`kind(market.case, *args, **options)`, which finds its market ready made unless it changes the case."""
    game = kind.__new__(kind, market.case, *args, **options)
    game._ready_market = market
    game.__init__(market.case, *args, **options)
    return game


def firm_mpec(
    game: MarketGame, firm: str, profile: Floats, form: str = "sos1", deadline: float = inf, *, named_bids: bool = False
) -> Any:
    """The MPEC of `firm` against `profile`. Raises TimeoutError at the `deadline`.

    With `named_bids`, each bid is a variable `strategy[name]`, even where the conditions could do without one.
    """
    own = game.units_of[firm].tolist()
    ranges = {int(game.columns[i]): game._offer_rules[i].widest_range for i in own}
    m, kkt = lower_level(game.market, game.offers_seen_by(firm, profile), ranges, form, deadline)
    if named_bids:
        bids = {game.variables[v]: v for v in game.players[firm]}
        bounds = {name: (float(game.lower[v]), float(game.upper[v])) for name, v in bids.items()}
        m.strategy = pyo.Var(
            list(bids), bounds=bounds, initialize={name: float(profile[v]) for name, v in bids.items()}
        )
    else:
        game.add_shared_bid(m, firm, profile)
    for i, unit in zip(own, game.bidders.index[own], strict=True):
        block = m.bid[unit]
        dispatch = m.dispatch[unit]
        v = game.variable_of[i]
        if named_bids:
            game._offer_rules[i].add_given_bid(block, dispatch, block.price, m.strategy[game.variables[v]])
        else:
            game.add_bid(block, i, dispatch, block.price, float(profile[v]))
    add_profit(m, kkt, game.accounts, firm, spills=game.fixed_output)
    return m
