"""Cournot competition: each firm chooses quantities, and takes its rivals' quantities as given."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import Offer


class Cournot(MarketGame):
    """Firms fix their units' output, and anticipate the nodal prices at which the network will take it.

    Bompard et al. (2009), table 1; Son (2003), equations 2.5 and 2.6. A quantity enters the market as an offer at
    the price floor, so that what cannot be delivered is spilled and every profile has a payoff.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs. A strategy is a unit's output in MW.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.

    Examples
    --------
    >>> gn.solve(gn.Cournot(gn.load("two_bus"))).strategies.round(1).to_dict()
    {'G1': 148.1, 'G2': 148.1}
    """

    name = "cournot"
    unit = "MW"
    fixed_output = True

    @property
    def is_plain_cournot(self) -> bool:  # type: ignore[override]
        """A subclass may have changed the payoffs."""
        return type(self) is Cournot

    def offer(self, unit: Any, bid: Any) -> Offer:
        return Offer(intercept=self.case.price_floor, slope=0.0, minimum=np.zeros_like(unit.p_max), maximum=bid)

    def bid_range(self, units: pd.DataFrame) -> tuple[Any, Any]:
        return units.p_min, units.p_max

    def start(self) -> Floats:
        return np.clip(self.competitive_dispatch, self.lower, self.upper)

    def search_range(self) -> tuple[Floats, Floats]:
        """A capacity far beyond all that the market could take stands for no limit, and is no guide to scale."""
        return self.lower, np.minimum(self.upper, 2 * self.market.usable[self.columns])
