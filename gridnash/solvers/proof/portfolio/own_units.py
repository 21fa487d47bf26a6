"""The units for which a firm bids: their costs, and the offers that its bids can make. In the market's scaled units."""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, SLOPE
from gridnash.solvers.proof.portfolio.bid_limits import offer_limits

_FIRST_IN_LINE = 1e-12  # by which committed output undercuts a block whose cost is the same price


class Commitment(NamedTuple):
    """What the units of a firm that sets quantities trade in any case, and their costs as blocks around that."""

    output: Floats
    earnings: float  # of that output, at the floor or the cap
    blocks: Floats  # each unit's further output, and then each one's committed output
    is_exact: bool  # False if spilling pays: the firm is then let spill at any price, which gives only a bound


class OwnUnits(NamedTuple):
    """Each field has a row for each unit. An offer here is an intercept and a slope."""

    variables: Ints  # in a profile
    columns: Ints  # among the generators
    costs: Floats  # as the fields of an Offer; in a game of quantities, with the range of the bids
    floors: Floats  # what a unit is paid for what it spills
    caps: Floats  # what it pays for a purchase that is not delivered
    lowest_offer: Floats
    highest_offer: Floats

    @property
    def floors_differ(self) -> bool:
        return bool(len(self.floors) and self.floors.min() < self.floors.max())

    @property
    def spilling_pays(self) -> bool:
        """Whether some marginal cost is below the floor."""
        intercept, slope, least, most = self.costs.T
        return bool(((intercept + slope * least < self.floors) & (most > 0)).any())

    def commitment(self) -> Commitment:
        """The least output is produced in any case, and what the market does not take of it fetches the floor.

        Likewise the least that a store charges is bought in any case, if need be at the cap.
        """
        intercept, slope, least, most = self.costs.T
        buys = least < 0
        committed = np.where(buys, most, least)
        fallback = np.where(buys, self.caps, self.floors)
        more_pays = np.where(buys, intercept > fallback, intercept + slope * least < fallback) & (least < most)
        is_exact = not more_pays.any()
        if not is_exact:
            break_even = np.divide(fallback - intercept, slope, out=np.where(buys, least, most), where=slope > 0)
            committed = np.where(more_pays, break_even.clip(least, most), committed)

        blocks = np.zeros((2, len(buys), 4))
        further, given = blocks
        further[:, INTERCEPT] = intercept + slope * committed
        further[:, SLOPE] = slope
        further[:, MINIMUM] = np.where(buys, least - committed, 0.0)
        further[:, MAXIMUM] = np.where(buys, 0.0, most - committed)
        given[:, INTERCEPT] = fallback + np.where(buys, _FIRST_IN_LINE, -_FIRST_IN_LINE)
        given[:, MINIMUM] = np.minimum(committed, 0.0)
        given[:, MAXIMUM] = np.maximum(committed, 0.0)
        earnings = float((fallback - intercept - slope / 2 * committed) @ committed)
        return Commitment(committed, earnings, blocks.reshape(-1, 4), is_exact)


def own_units(game: MarketGame, firm: str, *, pooled: bool) -> OwnUnits:
    """Read them from the game. If they are `pooled`, all quantities are offered at the highest of their floors."""
    market = game.market
    variables = game.players[firm]
    if not game.fixed_output:  # a bid that changes nothing, as a multiple of no cost, leaves a unit at its cost
        is_at_cost = (game.offer_base[variables] == market.costs[game.columns[variables]]).all(axis=1)
        variables = variables[game.offer_rate[variables].any(axis=1) | ~is_at_cost]
    columns = game.columns[variables]
    costs = market.costs[columns]
    floors = market.floors[columns] / market.price
    caps = market.caps[columns] / market.price
    if game.fixed_output:
        costs[:, MINIMUM] = game.lower[variables]
        costs[:, MAXIMUM] = game.upper[variables]
        lowest = highest = np.zeros((len(columns), 2))
        lowest[:, INTERCEPT] = floors.max() if pooled else floors
    else:
        lowest, highest = offer_limits(game, variables)
    return OwnUnits(variables, columns, costs * market.offer_scale, floors, caps, lowest, highest)
