"""The market that a firm believes in, if it takes the price differences between buses as given.

The real market is cleared at a profile. From there, all prices of a connected market move by one amount. Demand, the
fringe and any spill respond at every bus, and no limit stands in the way. That is a market with one price for each
connected market, in which every offer, cost and floor is net of the present difference between its bus's price and
that one. Firms play Cournot's game in it, so that game's solvers and proofs apply.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.engine import FREE, LOWER
from gridnash.models.games.blind.connected_markets import ConnectedMarkets
from gridnash.models.games.blind.prices import PriceChoice
from gridnash.models.games.cournot import Cournot
from gridnash.models.market.clearing import INTERCEPT
from gridnash.models.market.market import Market
from gridnash.models.market.radial_areas import RadialAreas

_SAME_PRICE = 1e-12  # as a share of the typical price: a smaller difference is rounding


class Cleared(NamedTuple):
    """The real market at a profile, at the prices that a result would report."""

    value: Floats  # each decision's MW
    worth: Floats  # what one more MW of each is worth, in $/MWh
    profits: Floats  # of the firms, in $/h
    hedges: Floats  # the part of those that contracts and rights pay at these prices
    sides: Ints | None  # the bounds that hold


def cleared(choice: PriceChoice, offers: Floats) -> Cleared:
    """Clear the real market at these offers."""
    accounts = choice.accounts
    market = accounts.market
    decisions = market.network.decisions
    (value,), (worth,), (hedges,), (final,) = market.clear_many(offers[None], np.arange(decisions), accounts.exposures)
    if not final:
        point = market.clear(offers)
        point = choice.priced(point, market.price_set(point))
        value = point.value[:decisions] * market.megawatts
        worth = point.prices * market.price
        hedges = accounts.exposures @ point.dual[decisions:] * (market.megawatts * market.price)
    margins = accounts.margins(offers, value[accounts.units], worth[accounts.units])
    profits = np.bincount(accounts.owner, margins) + hedges + accounts.constant
    return Cleared(value, worth, profits, hedges, copy(market.sides()))


class BelievedMarket(Market):
    """Its decisions are those of the `real` market that supply or take power, and its rows the connected markets.

    The price of each of those is that at its first unit or demand: at `present`, the `reference_prices`.
    """

    def __init__(self, real: Market, markets: ConnectedMarkets, present: Cleared) -> None:
        vars(self).update(vars(real))
        traders = markets.traders
        sign = markets.sign[traders]
        self.reference_prices = (markets.sign * present.worth)[markets.first]
        surplus_price = present.worth[traders] - sign * self.reference_prices[markets.of[traders]]
        surplus_price[abs(surplus_price) < _SAME_PRICE * real.price] = 0.0
        net_supply = markets.matrix @ present.value[traders]  # what the links lose, less the fixed loads

        program = real.program
        self.program = replace(
            program,
            variables=[program.variables[j] for j in traders],
            constraints=[],
            states=0,
            cost=program.cost[traders] - surplus_price,
            curvature=program.curvature[traders],
            lower=program.lower[traders],
            upper=program.upper[traders],
            matrix=markets.matrix,
            row_lower=net_supply,
            row_upper=net_supply,
        )
        self.network = markets.network
        self.prepared = markets.prepared
        self._areas = RadialAreas(markets.count, {}, markets.of[traders], sign)
        self.islands = markets.count
        self.link_columns = traders[:0]
        self._preference = real._preference[traders]

        self.differences = surplus_price[: len(real.costs)]  # of the generators
        self.costs = real.costs.copy()
        self.costs[:, INTERCEPT] -= self.differences
        self.floors = real.floors - self.differences
        self.caps = real.caps - self.differences
        self._pose(None if present.sides is None else self._basis(markets, present.sides[traders]))

    def _basis(self, markets: ConnectedMarkets, sides: Ints) -> Ints:
        """A start from the real market's sides. With one price, only one block in each market can be marginal."""
        market_of = markets.of[markets.traders]
        blocks = np.flatnonzero((sides == FREE) & (self.program.curvature == 0))
        _, first = np.unique(market_of[blocks], return_index=True)
        sides[np.delete(blocks, first)] = LOWER
        balances = np.full(markets.count, FREE, dtype=sides.dtype)
        balances[market_of[sides == FREE]] = LOWER
        return np.concatenate([sides, balances])

    def radial_areas(self) -> RadialAreas:
        return self._areas

    def bus_prices(self, duals: Floats) -> Floats:
        return duals

    def _conflict(self, offers: Floats) -> str:
        return "impossible dispatch in the market that the firms believe in"


class BelievedGame(Cournot):
    """Cournot's game, as the firms of a `real` one see it. Its `case` and `bidders` serve only for their names.

    Contracts settle at a price that a firm moves. Rights pay price differences, and so are a fixed income.
    """

    bids_set = "quantity"

    def __new__(cls, *_: object) -> "BelievedGame":
        return object.__new__(cls)

    def __init__(self, real: Cournot, markets: ConnectedMarkets, present: Cleared | None) -> None:
        """Without a `present` clearing, the real market is believed: it must have no limit and no link."""
        vars(self).update(own_attributes(real))
        self.solvers = ("portfolio", "scip")
        if present is None:
            return
        self.solvers = ("portfolio", "multistart")  # it has no Pyomo model, and so no MPEC
        self.market = market = BelievedMarket(real.market, markets, present)
        self.offer_base = real.offer_base.copy()
        self.offer_base[:, INTERCEPT] -= market.differences[real.columns]
        sold = markets.contracts(real.accounts)
        income = real.accounts.constant + present.hedges + sold @ market.reference_prices
        self.accounts = real.accounts.believing(market, -sold / market.megawatts, income)


def own_attributes(game: object) -> dict[str, object]:
    """What a game was set up with, without what it has derived from that since."""
    return {
        name: value
        for name, value in vars(game).items()
        if not isinstance(getattr(type(game), name, None), cached_property)
    }
