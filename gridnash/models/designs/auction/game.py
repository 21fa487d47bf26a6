"""The multi-unit auction as a game: Son (2003), section 3.2, and Gan, Wang and Bourcier (2005), section 2."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case, require_case
from gridnash.cases.requirements import named_firms
from gridnash.errors import InputError, unknown
from gridnash.models.designs.auction.bid_grid import Bids, bid_grid, default_grid, require_room
from gridnash.models.designs.auction.clearing import NestedClearing, NetworkClearing, Rules
from gridnash.models.designs.auction.merit_order import run_cheapest_first, tie_curves
from gridnash.models.games.base import Game
from gridnash.models.market.clearing import INTERCEPT, RANGE, SLOPE, cost_offers
from gridnash.models.market.zones import nested_zones

PRICING = ("uniform", "pay-as-bid")
_MOST_NUMBERS = 60_000_000
_MOST_NETWORK_PROFILES = 250_000
_MOST_FIRMS = 32
_DEFAULT_PROFILES = 200_000
_DEFAULT_NETWORK_PROFILES = 5_000
_BATCH = 8192


class Settled(NamedTuple):
    """A row for each profile."""

    profits: Floats  # by firm, strategic or not
    payment: Floats  # to all units, for energy
    dispatch: Floats
    prices: Floats  # by place
    shed: Floats


class Auction(Game):
    """Each strategic unit offers its whole capacity as one block, at a price from `grid`. Other units offer at cost.

    A profile has a bid for each strategic unit. `strategies` holds, for each firm, a row for each choice of its bids.
    """

    name = "auction"
    unit = "$/MWh"
    solvers = ()

    def __init__(
        self,
        case: Case,
        pricing: str = "uniform",
        bids: Bids | None = None,
        ties: str | Sequence[str] | None = None,
        per_block: bool = False,
        highest_prices: bool = False,
    ) -> None:
        if pricing not in PRICING:
            raise InputError(unknown("pricing", pricing, PRICING))
        self.case = require_case(case)
        self.pricing = pricing
        units = case.generators
        if (bidding := units[units.strategic]).empty:
            raise InputError("no unit is strategic, so nobody bids; `gridnash clear` gives the competitive market")
        self.variables = bidding.index.tolist()
        self.firms = pd.Index(units.firm.unique())
        self.players = {firm: np.flatnonzero(bidding.firm == firm) for firm in bidding.firm.unique()}
        self._strategic = self.firms.get_indexer(list(self.players))
        order = pd.Index(named_firms(case, [] if ties is None else ties))
        ranks = order.get_indexer(units.firm) % (len(order) + 1)

        zones = nested_zones(case) if case.rights.empty else None
        budget = _DEFAULT_PROFILES if zones else _DEFAULT_NETWORK_PROFILES
        prices = bidding if per_block else self.players
        self.grid = default_grid(case, len(prices), budget) if bids is None else bid_grid(bids, case.price_cap)
        self.strategies = self._strategies(bidding, per_block, by_merit_order=zones is not None)
        self.lower, self.upper = (np.full(len(bidding), self.grid[end]) for end in (0, -1))

        self._costs = cost_offers(case)
        bidders = np.flatnonzero(units.strategic)
        offers = self._costs.copy()
        offers[bidders, SLOPE] = 0.0
        self._rules = Rules(offers, bidders, ranks, highest_prices)
        self.clearing = NestedClearing(case, self._rules, zones) if zones else NetworkClearing(case, self._rules)
        self._place = self.clearing.place[units.bus].to_numpy()
        together = bidding.groupby([bidding.firm.to_numpy(), self._place[bidders]]).indices
        self._plants = [own for own in together.values() if len(own) > 1]
        self._ownership = 1.0 * (units.firm.to_numpy()[:, None] == self.firms.to_numpy())
        self._contracts = units.contract_mw.to_numpy()
        self._constant = (units.contract_mw * units.contract_price - units.fixed_cost).to_numpy()
        self._megawatts = abs(self._costs[:, RANGE]).max()
        self.rounding = 1e-12 * self._megawatts * abs(self.grid).max()

    def settle(self, profiles: Floats) -> Settled:
        """Clear the market at each profile of bids, and pay the units."""
        dispatch, prices, shed, rights_income = self.clearing(profiles)
        self._run_cheapest_first(profiles, dispatch)
        prices = np.minimum(prices, self.case.price_cap)
        price = prices[:, self._place]
        if self.pricing == "uniform":
            revenue = price * dispatch
        else:
            mean_offer = self._rules.offers[:, INTERCEPT] + self._rules.offers[:, SLOPE] / 2 * dispatch
            mean_offer[:, self._rules.bidders] = profiles
            revenue = mean_offer * dispatch
        cost = dispatch * (self._costs[:, INTERCEPT] + self._costs[:, SLOPE] / 2 * dispatch)
        profits = (revenue - cost - self._contracts * price + self._constant) @ self._ownership + rights_income
        return Settled(profits, revenue.sum(axis=1), dispatch, prices, shed)

    def payoffs(self, profiles: Floats) -> Floats:
        return self.settle(np.ascontiguousarray(profiles, dtype=float)).profits[:, self._strategic]

    def profiles(self, choices: Sequence[Ints]) -> Floats:
        """The bids when each firm plays the strategies with these numbers."""
        bids = np.empty((len(choices[0]), len(self.variables)))
        for own, strategies, chosen in zip(self.players.values(), self.strategies, choices, strict=True):
            bids[:, own] = strategies[chosen]
        return bids

    def tables(self, progress: Callable[[int, int], None] | None = None) -> tuple[Floats, Floats]:
        """Every firm's profit, of shape (firms, n1, ..., nN), and the payment, of shape (n1, ..., nN)."""
        shape = [len(strategies) for strategies in self.strategies]
        profits = np.empty((len(shape), prod(shape)))
        payment = np.empty(prod(shape))
        done = 0
        for choices in _batches(shape):
            settled = self.settle(self.profiles(choices))
            part = slice(done, done := done + len(settled.payment))
            profits[:, part] = settled.profits[:, self._strategic].T
            payment[part] = settled.payment
            if progress:
                progress(done, len(payment))
        return profits.reshape(-1, *shape), payment.reshape(shape)

    def expected(self, mix: Sequence[Floats]) -> Settled:
        """The mean settlement when each firm plays its strategies with these probabilities."""
        used = [np.flatnonzero(probabilities) for probabilities in mix]
        sums = []
        for numbers in _batches([len(support) for support in used]):
            choices = [support[number] for support, number in zip(used, numbers, strict=True)]
            weights = np.prod(
                [probabilities[chosen] for probabilities, chosen in zip(mix, choices, strict=True)], axis=0
            )
            sums.append([weights @ part for part in self.settle(self.profiles(choices))])
        return Settled(*(np.sum(parts, axis=0) for parts in zip(*sums, strict=True)))

    def _strategies(self, bidding: pd.DataFrame, per_block: bool, by_merit_order: bool) -> list[Floats]:
        """Each firm's choices within its units' bid_min and bid_max, once it is known that their table will fit."""
        menus = []
        for own in self.players.values():
            groups = [bidding.iloc[[k]] for k in own] if per_block else [bidding.iloc[own]]
            menus.append([self._allowed_bids(group) for group in groups])
        profiles = prod(len(bids) for menu in menus for bids in menu)
        require_room(profiles, _MOST_NUMBERS // (sum(map(len, menus)) + 1), "memory")
        if not by_merit_order:
            require_room(profiles, _MOST_NETWORK_PROFILES, "clearing this network for each")
        if len(menus) > _MOST_FIRMS:
            raise InputError(f"an auction takes at most {_MOST_FIRMS} strategic firms, not {len(menus)}")
        return [
            np.stack(np.meshgrid(*menu, indexing="ij"), axis=-1).reshape(-1, len(menu)) * np.ones(len(own))
            for menu, own in zip(menus, self.players.values(), strict=True)
        ]

    def _allowed_bids(self, units: pd.DataFrame) -> Floats:
        low, high = units.bid_min.max(), units.bid_max.min()
        if not len(bids := self.grid[(low <= self.grid) & (self.grid <= high)]):
            where = self.case.locate("generators", units.index[0])
            raise InputError(f"{where}: the bid grid is empty between bid_min {low:g} and bid_max {high:g}")
        return bids

    def _run_cheapest_first(self, profiles: Floats, dispatch: Floats) -> None:
        """A firm that sells several blocks at one bid and place produces with the cheapest of them."""
        for own in self._plants:
            units = self._rules.bidders[own]
            costs = np.ascontiguousarray(self._costs[units].T)
            ties = tie_curves(costs, np.zeros_like(units))
            bids = np.ascontiguousarray(profiles[:, own])
            run_cheapest_first(costs, ties, units, bids, dispatch, -1e-12 * self._megawatts)


def _batches(shape: list[int]) -> Iterator[tuple[Ints, ...]]:
    """Every index of an array of this shape, in order, a batch at a time."""
    for start in range(0, prod(shape), _BATCH):
        yield np.unravel_index(np.arange(start, min(start + _BATCH, prod(shape))), shape)
