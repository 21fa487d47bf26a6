"""Limits on prices that cut off no profit, so that a price without end does not leave a firm without a bound.

A market stops such a price at its floor or its ceiling, but the KKT conditions do not. Take a *radial area*: a
whole connected part of the network, whose limited lines lie on no loop and whose links have neither losses nor costs.
Clip any clearing prices there to a range that holds every price that is asked or bid in it. Their order stays, so that
they still clear the market. Profit is linear in prices, so a best price that is finite is one of those asked or bid,
and one without end is the floor or the ceiling. The range, widened to those two, therefore holds the prices that a
firm favours. Loops and losses can take a price beyond every offer, and so elsewhere there is no limit.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, SLOPE


class PriceRange(NamedTuple):
    """In $/MWh, for each of some areas or offers."""

    lowest: Floats
    highest: Floats


class PriceLimits:
    """For one firm, which may make any offer that its bids allow."""

    def __init__(self, game: MarketGame, firm: str) -> None:
        market = game.market
        program = market.program
        self.areas = areas = market.radial_areas()
        self._lowest = np.full(areas.count, float(game.case.price_floor))
        self._highest = np.full(areas.count, market.ceiling)

        generators = len(market.costs)
        others = generators + np.flatnonzero(areas.of_decision[generators:] >= 0)
        sign = areas.sign[others]
        ends = np.sort([sign * program.lower[others], sign * program.upper[others]], axis=0)
        offers = np.column_stack([sign * program.cost[others], program.curvature[others], *ends])
        self._widen(PriceRange(self._lowest, self._highest), others, *_asked(offers, offers))

        own = game.units_of[firm]
        for bids in (game.lower, game.upper):
            rate = game.offer_rate[own]
            offers = game.offer_base[own] + np.where(rate == 0, 0.0, bids[game.variable_of[own], None]) * rate
            at_cost = market.costs[game.columns[own]]
            self._widen(PriceRange(self._lowest, self._highest), game.columns[own], *_asked(offers, at_cost))
        is_rival = ~np.isin(np.arange(generators), game.columns[own])
        self._rivals = np.flatnonzero(is_rival & (areas.of_decision[:generators] >= 0))

    def at(self, offers: Floats) -> PriceRange:
        """Each area's limits, while the others make these offers."""
        limits = PriceRange(self._lowest.copy(), self._highest.copy())
        rivals = offers[self._rivals]
        self._widen(limits, self._rivals, *_asked(rivals, rivals))
        return limits

    def _widen(self, limits: PriceRange, decisions: Ints, lowest: Floats, highest: Floats) -> None:
        is_in = self.areas.of_decision[decisions] == np.arange(self.areas.count)[:, None]
        limits.lowest[:] = np.minimum(limits.lowest, np.where(is_in, lowest, np.inf).min(axis=1, initial=np.inf))
        limits.highest[:] = np.maximum(limits.highest, np.where(is_in, highest, -np.inf).max(axis=1, initial=-np.inf))


def _asked(offers: Floats, ranges: Floats) -> PriceRange:
    """The prices that offers ask at both ends of these ranges. What has no range sets no price."""
    slope = offers[:, SLOPE, None]
    outputs = ranges[:, [MINIMUM, MAXIMUM]]
    with np.errstate(invalid="ignore"):
        prices = offers[:, INTERCEPT, None] + np.where((slope == 0) | (outputs == 0), 0.0, slope * outputs)
    prices[np.isnan(prices)] = np.inf  # an infinite bid on both fields of an offer
    idle = (outputs == 0).all(axis=1)
    return PriceRange(np.where(idle, np.inf, prices.min(axis=1)), np.where(idle, -np.inf, prices.max(axis=1)))
