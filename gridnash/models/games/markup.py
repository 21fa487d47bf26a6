"""Markup competition: each firm offers all its strategic units at one multiple of their marginal cost."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.errors import InputError
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, RANGE, SLOPE, Constraints, Offer

_OFF_A_TIE = 1e-7  # of the multiple: as much as an MPEC's solver may be out


class Markup(MarketGame):
    """A unit with marginal cost `a + b·p` offers `k·(a + b·p)`, and a firm chooses one `k` for all its units.

    A strategy is named after its firm. It is never negative, lies within the `bid_min` and `bid_max` of each of the
    firm's strategic units, and takes no offer below `price_floor`.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.
    same_bids : bool
        For a case with periods: whether each firm makes one offer for them all, and not one in each.

    Examples
    --------
    >>> gn.Markup(gn.load("two_bus")).start().tolist()
    [1.0, 1.0]
    """

    name = "markup"
    unit = "× cost"
    form = "markup"
    solvers = ("markup", "scip")

    def __init__(self, case: Case, *, constraints: Constraints | None = None, same_bids: bool = False) -> None:
        super().__init__(case, constraints=constraints)

    @cached_property
    def is_markup(self) -> bool:  # type: ignore[override]
        """A subclass may have changed the offers."""
        return type(self).offer is Markup.offer and not self.fixed_output

    @cached_property
    def undercuts(self) -> bool:  # type: ignore[override]
        """Profits jump where a flat block meets a rival's offer."""
        return bool((self.bidders.cost_slope == 0).any())

    @cached_property
    def search_plan(self) -> str:  # type: ignore[override]
        """Undercutting never ends, and calls for mixed strategies."""
        return "undercutting" if self.undercuts and len(self.players) > 1 else "general"

    def _bid_names(self, units: pd.DataFrame) -> pd.Index:
        return pd.Index(units.firm)

    def offer(self, unit: Any, bid: Any) -> Offer:
        return Offer(bid * unit.cost_intercept, bid * unit.cost_slope, unit.p_min, unit.p_max)

    def bid_range(self, units: pd.DataFrame) -> tuple[Any, Any]:
        least_cost = units.cost_intercept + units.cost_slope * units.p_min
        at_floor = np.minimum(least_cost, self.case.price_floor) / least_cost  # a cost below the floor may be offered
        lowest = np.maximum(units.bid_min, at_floor.where(least_cost > 0, 0.0).clip(lower=0.0))
        highest = np.minimum(units.bid_max, at_floor.where(least_cost < 0, inf))
        lower, upper = lowest.groupby(units.firm, sort=False), highest.groupby(units.firm, sort=False)
        for firm in lower.max().index[lower.max() > upper.min()]:
            above = lower.idxmax()[firm]
            below = upper.idxmin()[firm]
            raise InputError(
                f"{self.case.locate('generators', below)}: bid_max and price_floor allow a multiple of at most "
                f"{highest[below]:g}, but {firm}'s units share one, and {above} needs at least {lowest[above]:g}"
            )
        return lower.max() + 0.0, upper.min()

    @cached_property
    def bids_at_cost(self) -> Floats:
        """The multiple nearest to 1 that each firm may choose."""
        return np.clip(1.0, self.lower, self.upper)

    def add_shared_bid(self, m: Any, firm: str, profile: Floats) -> None:
        (own,) = self.players[firm]
        m.markup = pyo.Var(bounds=(self.lower[own], self.upper[own]), initialize=float(profile[own]))

    def add_bid(self, block: Any, variable: int, dispatch: Any, price: Any, bid: float) -> None:
        self._offer_rules[variable].add_given_bid(block, dispatch, price, block.model().markup)

    def strategy_in(self, m: Any, firm: str) -> Floats:
        """The MPEC gives the firm the best of any tie. Above cost that is to sell more, and below cost less."""
        own = self.players[firm]
        multiple = pyo.value(m.markup)
        step = min(_OFF_A_TIE * multiple, abs(multiple - 1)) if multiple else _OFF_A_TIE
        return np.clip(multiple - np.sign(multiple - 1) * step, self.lower[own], self.upper[own])

    def start(self) -> Floats:
        return self.bids_at_cost.copy()

    def search_range(self) -> tuple[Floats, Floats]:
        """From cost, or from 0 for a firm with contracts or rights, up to where its cheapest unit all but leaves."""
        least, most = self.offer_base[:, RANGE].T
        costs = self.offer_rate[:, INTERCEPT] + self.offer_rate[:, SLOPE] * np.maximum(least, 0.1 * most)
        cheapest = np.array([costs[own][costs[own] > 0].min(initial=inf) for own in self.units_of.values()])
        hedged = np.array([bool(position) for position in self.accounts.positions])
        high = np.maximum(self.market.ceiling / cheapest, 2 * self.start())
        return np.where(hedged | (self.upper <= 1), self.lower, self.start()), np.minimum(high, self.upper)
