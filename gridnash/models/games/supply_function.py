"""Supply-function competition: each firm chooses one parameter of each unit's linear offer."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.errors import InputError, unknown
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, SLOPE, Constraints, Offer

_UNITS = {"intercept": "$/MWh", "slope": "$/MWh per MW", "k": "× cost"}


class SupplyFunction(MarketGame):
    """Firms bid the `intercept` or the `slope` of marginal cost, or a multiple `k` of it, and keep the rest true.

    Bompard et al. (2009), table 1. Bids lie within a unit's `bid_min` and `bid_max`, if it has them; a slope or a
    multiple is never negative. No bid takes an offer below the price floor, or below a cost that is lower still.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs.
    parameter : {"intercept", "slope", "k"}
        What a bid is: in $/MWh, in $/MWh per MW, or as a multiple of marginal cost.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.
    same_bids : bool
        For a case with periods: whether each firm makes one offer for them all, and not one in each.

    Examples
    --------
    >>> gn.SupplyFunction(gn.load("two_bus"), "slope").start().tolist()
    [0.02, 0.02]
    """

    def __init__(
        self,
        case: Case,
        parameter: str = "intercept",
        *,
        constraints: Constraints | None = None,
        same_bids: bool = False,
    ) -> None:
        if parameter not in _UNITS:
            raise InputError(unknown("supply-function parameter", parameter, _UNITS))
        self.parameter = parameter
        self.name = f"sfe-{parameter}"
        self.unit = _UNITS[parameter]
        super().__init__(case, constraints=constraints)
        truthful = {"intercept": self.bidders.cost_intercept, "slope": self.bidders.cost_slope, "k": 1.0}[parameter]
        self.bids_at_cost = np.clip(np.asarray(truthful), self.lower, self.upper)

    def offer(self, unit: Any, bid: Any) -> Offer:
        a, b = unit.cost_intercept, unit.cost_slope
        intercept, slope = {"intercept": (bid, b), "slope": (a, bid), "k": (bid * a, bid * b)}[self.parameter]
        return Offer(intercept, slope, unit.p_min, unit.p_max)

    def bid_range(self, units: pd.DataFrame) -> tuple[Any, Any]:
        floor = self.case.price_floor
        cost = units.cost_intercept.to_numpy()
        least, most = np.zeros(len(units)), np.full(len(units), inf)
        if self.parameter == "intercept":
            least = np.minimum(floor, cost)
        elif self.parameter == "k":  # the offer begins at k × cost
            np.divide(np.minimum(max(floor, 0.0), cost), cost, out=least, where=cost > 0)
            np.divide(np.minimum(floor, cost), cost, out=most, where=cost < 0)
        lower, upper = np.maximum(units.bid_min, least), np.minimum(units.bid_max, most)
        for name in units.index[lower > upper]:
            cause = f"every bid from its bid_min to its bid_max offers below the price_floor of {floor:g}"
            if self.parameter != "intercept" and units.bid_max[name] < 0:
                cause = f"bid_max is negative, and {self.parameter} cannot be"
            raise InputError(f"{self.case.locate('generators', name)}: {cause}")
        return lower, upper

    def start(self) -> Floats:
        return self.bids_at_cost.copy()

    def search_range(self) -> tuple[Floats, Floats]:
        """From cost, or below it for a firm with contracts or rights, up to a bid that all but leaves the market."""
        at_cost = self.bids_at_cost
        little = np.maximum(self.offer_base[:, MINIMUM], 0.1 * self.offer_base[:, MAXIMUM])
        base, rate = (part[:, INTERCEPT] + little * part[:, SLOPE] for part in (self.offer_base, self.offer_rate))
        priced_out = np.divide(self.market.ceiling - base, rate, out=2 * at_cost + 1, where=rate > 0)
        width = np.maximum(priced_out - at_cost, 1e-3 * abs(priced_out))
        hedged_firms = [firm for firm, held in zip(self.players, self.accounts.positions, strict=True) if held]
        hedged = self.bidders.firm.isin(hedged_firms).to_numpy()
        return np.maximum(at_cost - width * hedged, self.lower), np.minimum(at_cost + width, self.upper)
