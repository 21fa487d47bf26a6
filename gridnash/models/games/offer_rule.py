"""What follows from the offers that are open to one unit: the KKT conditions of its bid, and the bid for an outcome.

An offer is a rising curve: vertical at its minimum, then along its price line, and vertical again at its maximum.
The operator dispatches a unit at a point of that curve. Both directions below say just this.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

import pyomo.environ as pyo

from gridnash.engine import TIED, TIGHT
from gridnash.models.market.clearing import Offer
from gridnash.models.market.kkt import add_bound

_OFF_A_TIE = 10 * TIED  # as a share of the market's typical price


@dataclass(frozen=True)
class OfferRule:
    """A unit offers `base + bid × rate`, field by field, for any bid from `lowest` to `highest`."""

    base: Offer
    rate: Offer
    lowest: float
    highest: float
    at_cost: float  # the bid whose offer is nearest to the unit's true cost and range
    fixed_output: bool  # whether it produces its offer's maximum, even if the market takes less
    typical_mw: float
    typical_price: float

    def offer(self, bid: Any) -> Offer:
        """The offer for a number, or for a Pyomo variable."""
        return Offer(*(base + bid * rate if rate else base for base, rate in zip(self.base, self.rate, strict=True)))

    @cached_property
    def moves_range(self) -> bool:
        """Whether the bid changes the offer's minimum or maximum."""
        return bool(self.rate.minimum or self.rate.maximum)

    @cached_property
    def widest_range(self) -> tuple[float, float]:
        """The least and the most MW that any bid offers."""
        ends = self.offer(self.lowest), self.offer(self.highest)
        return min(offer.minimum for offer in ends), max(offer.maximum for offer in ends)

    def asking_price(self, output: Any) -> tuple[Any, Any]:
        """The price that the unit asks at `output` is `base + bid × rate`. Gives that base and rate."""
        return self.base.intercept + self.base.slope * output, self.rate.intercept + self.rate.slope * output

    def add_bid(self, block: Any, dispatch: Any, price: Any, start: float) -> None:
        """Add the conditions under which some bid brings about this dispatch and price, and the unit's `output`."""
        rates = [self.asking_price(output)[1] for output in self.widest_range]
        if self.fixed_output and (self.base.maximum, self.rate.maximum) == (0, 1):  # the bid is the output itself
            block.output = pyo.Var(bounds=(self.lowest, self.highest), initialize=start)
            self._add_stationarity(block, self.offer(block.output), dispatch, price)
        elif self.fixed_output or self.moves_range or min(rates) * max(rates) < 0 or not any(rates):
            block.bid = pyo.Var(bounds=(self.lowest, self.highest), initialize=start)
            self.add_given_bid(block, dispatch, price, block.bid)
        else:
            self._add_without_bid(block, dispatch, price, start, rising=sum(rates) > 0)

    def add_given_bid(self, block: Any, dispatch: Any, price: Any, bid: Any) -> None:
        """Add the KKT conditions of the offer for the variable `bid`, and the unit's `output`."""
        offer = self.offer(bid)
        block.output = pyo.Expression(expr=offer.maximum if self.fixed_output else dispatch)
        self._add_stationarity(block, offer, dispatch, price)

    def _add_stationarity(self, block: Any, offer: Offer, dispatch: Any, price: Any) -> None:
        asked = offer.intercept + offer.slope * dispatch
        marginal_price = _add_range(block, offer, dispatch, price)
        block.stationarity = pyo.Constraint(expr=(marginal_price - asked) / block.model().price_unit == 0)

    def _add_without_bid(self, block: Any, dispatch: Any, price: Any, start: float, *, rising: bool) -> None:
        """Where a bid moves the whole price line one way, the lines of the two extreme bids bound all the others.

        That says the same as stationarity, without the product of bid and dispatch.
        """
        block.output = pyo.Expression(expr=dispatch)
        marginal_price = _add_range(block, self.offer(start), dispatch, price)
        base, rate = self.asking_price(dispatch)
        for name, bid, is_lower in (("lowest_bid", self.lowest, rising), ("highest_bid", self.highest, not rising)):
            if isfinite(bid):
                excess = (marginal_price - base - bid * rate) / block.model().price_unit
                block.add_component(name, pyo.Constraint(expr=excess >= 0 if is_lower else excess <= 0))

    def bid_for(self, output: float, price: float) -> float:
        """The bid whose offer passes through this output and price. Where several do, the one at cost comes first."""
        if self.fixed_output and self.rate.maximum:
            return self._clip((output - self.base.maximum) / self.rate.maximum)
        on_price_line = self._bid_asking(output, price)
        if not self.moves_range:
            return on_price_line
        ends = (self.base.minimum, self.rate.minimum), (self.base.maximum, self.rate.maximum)
        at_an_end = [self._clip((output - base) / rate) for base, rate in ends if rate]
        candidates = [self.at_cost, on_price_line, *at_an_end]
        return min(candidates, key=lambda bid: max(self._distance(bid, output, price), 2 * _OFF_A_TIE))

    def _bid_asking(self, output: float, price: float) -> float:
        """A unit that wants to run at a limit bids its cost if that gets it there: a bid on the kink invites cycles."""
        if self.rate.slope and not self.rate.intercept:  # a slope can withhold almost all output, and never all
            output = max(output, TIGHT * self.typical_mw)
        (least, most) = self.widest_range
        near = 2 * TIGHT * self.typical_mw
        full, idle = output >= most - near, output <= least + near
        base, rate = self.asking_price(output)
        margin = price - (base + self.at_cost * rate)
        if (full and margin >= 0) or (idle and margin <= 0) or rate == 0:
            return self.at_cost
        bid = (price - base) / rate
        if self.base.slope + bid * self.rate.slope == 0:
            # A flat offer at a rival's price would share with it, so step just to the better side.
            wants_more = not idle and (full or margin > 0)
            bid += (-1 if wants_more else 1) * _OFF_A_TIE * self.typical_price / rate
        return self._clip(bid)

    def _distance(self, bid: float, output: float, price: float) -> float:
        """How far a point lies from the curve of a bid's offer, as a share of the typical MW or price."""
        offer = self.offer(bid)
        overpriced = (offer.intercept + offer.slope * output - price) / self.typical_price
        past_minimum, past_maximum = ((output - end) / self.typical_mw for end in (offer.minimum, offer.maximum))
        return abs(max(past_maximum, min(past_minimum, overpriced)))

    def _clip(self, bid: float) -> float:
        return min(max(bid, self.lowest), self.highest)


def _add_range(block: Any, offer: Offer, dispatch: Any, price: Any) -> Any:
    """Keep dispatch in the offer's range. Gives the price less the range's multipliers, which the offer must ask."""
    excess = price - (offer.intercept + offer.slope * dispatch)
    at_capacity = add_bound(block, "at_capacity", offer.maximum - dispatch, start=excess)
    at_minimum = add_bound(block, "at_minimum", dispatch - offer.minimum, start=-excess)
    return price - at_capacity + at_minimum
