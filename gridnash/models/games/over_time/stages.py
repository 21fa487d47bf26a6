"""The periods of a horizon in groups that clear together, each of them a Cournot game in which stores take part."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import Offer
from gridnash.models.market.kkt import add_bound


class CournotWithStores(Cournot):
    """A unit that `charges` a store has a negative output, which enters the market as a bid at the price cap.

    As a seller spills at the floor what the market cannot take, so it pays the cap for what the market cannot deliver.
    """

    bids_set: Literal["quantity"] = "quantity"

    def _require_sellers(self) -> None:
        """`Schedules` has checked the generators."""

    def offer(self, unit: pd.DataFrame, bid: Any) -> Offer:
        price = np.where(unit.charges, self.case.price_cap, self.case.price_floor)
        return Offer(intercept=price, slope=0.0, minimum=bid * unit.charges, maximum=bid * ~unit.charges)

    def bid_for(self, variable: int, output: float, price: float) -> float:
        return min(max(output, self.lower[variable]), self.upper[variable])

    def add_bid(self, block: Any, variable: int, dispatch: Any, price: Any, bid: float) -> None:
        if not self.bidders.charges.iloc[variable]:
            return super().add_bid(block, variable, dispatch, price, bid)
        block.output = pyo.Var(bounds=(self.lower[variable], self.upper[variable]), initialize=bid)
        discount = self.case.price_cap - price
        all_served = add_bound(block, "all_served", dispatch - block.output, start=discount)
        none_served = add_bound(block, "none_served", -dispatch, start=-discount)
        block.stationarity = pyo.Constraint(expr=(discount - all_served + none_served) / block.model().price_unit == 0)
        return None


class Stage(NamedTuple):
    """One period in MW, whose money counts `weight` times; or all periods unrolled, in MWh.

    Each bid of the `game` is `factor` times the entry `source` of the horizon's profile, as far as its range allows:
    a store's net output goes to one of its two units. `quantity` is the bid's place among a Coupling's quantities.
    """

    game: MarketGame
    weight: float
    source: Ints
    factor: Floats
    quantity: Ints

    def bids(self, profiles: Floats) -> Floats:
        """The stage's own profile, for a profile of the horizon or a stack of them."""
        return (profiles[..., self.source] * self.factor).clip(self.game.lower, self.game.upper)
