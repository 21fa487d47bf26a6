"""The games as the manual defines them: what a bid offers, what a firm believes, and what it is paid."""

from functools import partial
from typing import NamedTuple

import numpy as np

import gridnash as gn
from support.verdicts.clearing import INTERCEPT, LEAST, MOST, SLOPE, UNLIMITED, Grid

CONJECTURE = 0.5
LEADER = "A"
GAMES = {
    "monopoly": gn.Monopoly,
    "cournot": gn.Cournot,
    "cournot-blind": partial(gn.CournotBlind, congestion_check="none"),
    "stackelberg": partial(gn.Stackelberg, leaders=LEADER),
    "conjectured": partial(gn.Conjectured, conjecture=CONJECTURE),
    "sfe-slope": partial(gn.SupplyFunction, parameter="slope"),
    "sfe-k": partial(gn.SupplyFunction, parameter="k"),
    "sfe-intercept": partial(gn.SupplyFunction, parameter="intercept"),
    "markup": gn.Markup,
}
GAMES_OF_PRICES = ("sfe-slope", "sfe-k", "sfe-intercept", "markup")
GAMES_WITH_STORES = ("monopoly", "cournot", "cournot-blind")


class Scenario(NamedTuple):
    """A market that a firm expects to meet, with all its rivals' offers."""

    probability: float
    grid: Grid
    offers: np.ndarray


class Rules:
    """One game in one period. Bids are a dict by the name of a unit, a store or, in `markup`, a firm."""

    def __init__(self, game, period):
        self.game = game
        self.period = period
        self.sets_prices = game in GAMES_OF_PRICES
        self.strategic_firms = {seller.firm for seller in period.sellers if seller.strategic}
        self.columns = {}  # those that each bid governs
        self.players = {}  # the names of each firm's bids
        for column, seller in enumerate(period.sellers):
            if seller.strategic:
                self.columns.setdefault(seller.firm if game == "markup" else seller.Index, []).append(column)
        for name, columns in self.columns.items():
            self.players.setdefault(self.owner(period.sellers[columns[0]]), []).append(name)

    def owner(self, row):
        return "monopoly" if self.game == "monopoly" and row.firm in self.strategic_firms else row.firm

    def bid_range(self, name):
        intercept, slope, least, most = self.period.at_cost[self.columns[name]].T
        if not self.sets_prices:
            return least[0], most[0]
        if self.game == "sfe-intercept":
            return min(self.period.price_floor, intercept[0]), np.inf
        if self.game == "sfe-slope":
            return 0.0, np.inf
        first_costs = intercept + slope * least * (self.game == "markup")
        return max([0.0, *(min(self.period.price_floor / cost, 1) for cost in first_costs if cost > 0)]), np.inf

    def offers(self, bids, others=None):
        """Every column's offer. Those without a bid offer as in `others`, or else their cost."""
        offers = (self.period.at_cost if others is None else others).copy()
        for name, bid in bids.items():
            for column in self.columns[name]:
                intercept, slope = self.period.at_cost[column, :LEAST]
                if self.game == "sfe-intercept":
                    offers[column, INTERCEPT] = bid
                elif self.game == "sfe-slope":
                    offers[column, SLOPE] = bid
                elif self.sets_prices:
                    offers[column, :LEAST] = bid * intercept, bid * slope
                elif bid >= 0:
                    offers[column] = self.period.price_floor, 0, 0, bid
                else:
                    offers[column] = self.period.price_cap, 0, bid, 0  # a store that charges
        return offers

    def conjectured_offers(self, firm, bids, prices, mw):
        """Each rival's units follow the price, from where they are now, and share the conjecture by capacity."""
        offers = self.offers(bids)
        for rival in self.players.keys() - {firm}:
            columns = [self.columns[name][0] for name in self.players[rival]]
            capacities = self.period.at_cost[columns, MOST]
            for column, capacity in zip(columns, capacities, strict=True):
                if capacity > 0:
                    slope = capacities.sum() / capacity / CONJECTURE
                    price = prices @ self.period.grid.injection[:, column]
                    offers[column] = price - slope * mw[column], slope, -UNLIMITED, UNLIMITED
        return offers


class Books:
    """What some firms earn together in one period, in $/h. With `rights_at`, rights pay at those prices."""

    def __init__(self, rules, firms, rights_at=None):
        period = rules.period
        self.own = np.flatnonzero([rules.owner(seller) in firms for seller in period.sellers])
        self.committed = np.array([period.sellers[c].strategic and not rules.sets_prices for c in self.own])
        self.costs = period.at_cost[self.own]
        self.places = period.grid.injection[:, self.own]
        self.hedges = np.zeros(len(period.buses))  # MW that are paid each bus's price
        self.income = 0.0
        for unit in period.units:
            if rules.owner(unit) in firms:
                self.hedges -= unit.contract_mw * period.at(unit.bus)
                self.income += unit.contract_mw * unit.contract_price - unit.fixed_cost
        branches = {branch.Index: branch for branch in period.lines + period.links}
        for right in period.rights:
            if rules.owner(right) in firms:
                held = right.mw * period.across(branches[right.line])
                if rights_at is None:
                    self.hedges += held
                else:
                    self.income += held @ rights_at

    def profit(self, offers, mw, prices):
        return self._margins(offers, mw[self.own], prices).sum() + self.hedges @ prices + self.income

    def extreme_profit(self, grid, offers, cleared, prices_for, ties_for):
        """The profit with prices, and ties in dispatch, each settled for the firms (1) or against them (-1).

        The two are independent, since a column can be tied only if all clearing prices pay it the same.
        """
        prices = grid.prices(cleared)
        position = self.places @ cleared.mw[self.own] + self.hedges
        from_prices = prices_for * grid.most_from_other_prices(offers, cleared, prices_for * position)
        mw = cleared.mw[self.own]
        margins = self._margins(offers, mw, prices)
        # A committed unit is tied only at the floor, and a unit that offers its cost only where it earns nothing.
        for i in np.flatnonzero(~self.committed & (offers[self.own] != self.costs).any(axis=1)):
            least, most = grid.tied_range(offers, cleared, self.own[i])
            if least < most:
                intercept, slope = self.costs[i, :LEAST]
                markup = prices @ self.places[:, i] - intercept
                outputs = np.array([least, most, np.clip(markup / slope if slope else least, least, most)])
                margins[i] = ties_for * max(ties_for * outputs * (markup - slope / 2 * outputs))
        return margins.sum() + self.hedges @ prices + self.income + from_prices

    def _margins(self, offers, mw, prices):
        """A committed quantity is produced in any event. What the market leaves of it settles at the floor or cap."""
        own = offers[self.own]
        produced = np.where(self.committed, own[:, LEAST] + own[:, MOST], mw)
        cost = produced * (self.costs[:, INTERCEPT] + self.costs[:, SLOPE] / 2 * produced)
        return prices @ self.places * mw + own[:, INTERCEPT] * (produced - mw) - cost


class Prospect(NamedTuple):
    """A firm's expected profit in one period, as a function of its own bids."""

    rules: Rules
    books: Books
    scenarios: list[Scenario]

    def estimate(self, bids):
        """At whichever prices and dispatch DAQP finds: quick, and somewhere between `least` and `most`."""
        return self._expected(bids, None, -np.inf)

    def least(self, bids):
        """What the firm is certain of. Minus infinity if the market could not be cleared."""
        return self._expected(bids, (-1, -1), -np.inf)

    def most(self, bids):
        """What the firm cannot exceed. Infinity if the market could not be cleared."""
        return self._expected(bids, (1, 1), np.inf)

    def at_best_prices(self, bids):
        """What the firm is certain of if it may choose among the clearing prices."""
        return self._expected(bids, (1, -1), -np.inf)

    def _expected(self, bids, sides, failed):
        total = 0.0
        for probability, grid, others in self.scenarios:
            offers = self.rules.offers(bids, others)
            if (cleared := grid.clear(offers)) is None:
                return failed
            if sides is None:
                total += probability * self.books.profit(offers, cleared.mw, grid.prices(cleared))
            else:
                total += probability * self.books.extreme_profit(grid, offers, cleared, *sides)
        return total
