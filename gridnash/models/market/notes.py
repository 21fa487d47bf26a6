"""What a reader of an Outcome must not miss, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, over_periods, period_count
from gridnash.engine import TRUSTED
from gridnash.errors import listing

LOSSES = {"shed": "of fixed load is shed at the price cap", "spilled": "is spilled at the price floor"}
_UNSHARED = "Equal offers could not be shared pro rata{}. The dispatch shown is one of several that are equally good."
_NOT_UNIQUE = "Prices are not unique{}. Every figure is at those shown, which favour the strategic firms together."
_PAID_OFF_PRICE = (
    "The shadow price of a constraint of your own counts in what units are paid, and in the congestion surplus. "
    "A unit keeps the rent of its own limit only if that is its p_max or p_min."
)
FLAGS = {"unshared": _UNSHARED.format(""), "paid_off_price": _PAID_OFF_PRICE}
"""The figures that a one-period Outcome holds only as notes."""


def in_periods(periods: pd.Index, chosen: Flags) -> str:
    """Such as "in period night", "in 5 of 24 periods (1, 2, 3 and 2 more)" or "in every period"."""
    names = periods[chosen]
    if len(names) == 1:
        return f"in period {names[0]}"
    if len(names) == len(periods):
        return "in every period"
    return f"in {len(names):,} of {len(periods):,} periods ({listing(names, 3)})"


class Notes:
    """The notes on `figures` that have a leading axis of periods.

    Each is about one period `t`, in MW, or with None about the horizon: then it is in MWh, and says when it applies.
    """

    def __init__(
        self, case: Case, labels: Mapping[str, pd.Index], figures: Mapping[str, Any], typical_price: float
    ) -> None:
        self._case = case
        self._labels = labels
        self._figures = figures
        rounding = TRUSTED * typical_price
        self._limits = {"cap": case.price_cap, "floor": case.price_floor}
        # Whether each thing happens: by period, and then by bus, demand or unit if it has a place.
        self._events = {
            "unshared": figures["unshared"] > 0,
            "not unique": figures["prices_unique"] == 0,
            "shed": figures["shed"] > 0,
            "spilled": figures["spilled"] > 0,
            "cap": figures.get("highest_prices", figures["prices"]) >= case.price_cap - rounding,
            "floor": figures.get("lowest_prices", figures["prices"]) <= case.price_floor + rounding,
        }

    def of_outcome(self) -> tuple[str, ...]:
        """Those of the horizon, or of a case without periods."""
        off_price = [_PAID_OFF_PRICE] if self._figures["paid_off_price"].any() else []
        links = self._backward_links()
        if period_count(self._case):
            return (*self._of(None), *off_price, *links)
        return (*self._unshared(0), *off_price, *self._losses(0), *self._price_limits(0), *links, *self._not_unique(0))

    def by_period(self) -> list[tuple[str, ...]]:
        """Each period's own."""
        concerned = np.any([self._periods_with(event) for event in self._events], axis=0)
        return [self._of(t) if noted else () for t, noted in enumerate(concerned)]

    def _of(self, t: int | None) -> tuple[str, ...]:
        return (*self._unshared(t), *self._losses(t), *self._price_limits(t), *self._not_unique(t))

    def _unshared(self, t: int | None) -> list[str]:
        if not self._happens("unshared", t):
            return []
        return [_UNSHARED.format(self._when("unshared", t, ": this happens "))]

    def _not_unique(self, t: int | None) -> list[str]:
        if not self._happens("not unique", t):
            return []
        return [_NOT_UNIQUE.format(self._when("not unique", t, ": others also clear the market "))]

    def _losses(self, t: int | None) -> list[str]:
        notes = []
        for name, words in LOSSES.items():
            if (losers := self._happens(name, t)).any():
                megawatts = self._figures[name]
                amount = (hours_of(self._case) @ megawatts if t is None else megawatts[t]).sum()
                unit = "MWh" if t is None else "MW"
                who = listing(self._labels[name][losers])
                notes.append(f"{rounded(amount)} {unit} {words}{self._when(name, t)}: {who}.")
        return notes

    def _price_limits(self, t: int | None) -> list[str]:
        notes = []
        for name, limit in self._limits.items():
            if (reached := self._happens(name, t)).any():
                buses = self._labels["prices"][reached]
                where = f"{'bus' if len(buses) == 1 else 'buses'} {listing(buses, 5)}"
                notes.append(
                    f"The price reaches the {name} of {rounded(limit)} $/MWh at {where}{self._when(name, t)}, "
                    f"so the figures depend on `price_{name}`."
                )
        return notes

    def _backward_links(self) -> list[str]:
        """A link's equations hold whatever the sign of its flow. Warn where that turns a loss or a cost into a gain."""
        links = self._case.links
        if links.empty:
            return []
        flows = self._figures["flows"]
        backwards = flows[:, -len(links) :] < -TRUSTED * abs(flows).max()
        gaining = (links.efficiency.to_numpy() != 1) | (over_periods(self._case, "links", "cost") != 0)
        if names := links.index[(backwards & gaining).any(axis=0)].tolist():
            return [
                f"The flow on {listing(names, 5)} is negative, so that its losses are gains and its cost is an income. "
                "For losses and costs both ways, give two links with a p_min of 0."
            ]
        return []

    def _happens(self, event: str, t: int | None) -> Flags:
        return self._events[event].any(axis=0) if t is None else self._events[event][t]

    def _periods_with(self, event: str) -> Flags:
        happens = self._events[event]
        return happens if happens.ndim == 1 else happens.any(axis=1)

    def _when(self, event: str, t: int | None, lead: str = " ") -> str:
        return lead + in_periods(self._case.periods.index, self._periods_with(event)) if t is None else ""
