"""From each period's figures to one Outcome: totals over the horizon, average prices, and the tables by period."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags, Floats
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.errors import listing
from gridnash.models.market.outcome import ByPeriod, Outcome
from gridnash.models.market.settlement import PAID_OFF_PRICE, backward_link_notes

_PRICES = ("prices", "shadow_prices", "constraint_prices")  # these are averaged over the hours, and the rest summed
_SINGLE_NUMBERS = ("cost", "spill_payment", "average_price", "total_output", "prices_unique", "kkt_residual")
_LOSSES = {"shed": "of fixed load is shed at the price cap", "spilled": "is spilled at the price floor"}
_AT_LIMIT = 1e-7  # a price this near to the cap or the floor, relative to the median price, is at it


def outcome_over_time(
    case: Case,
    figures: Mapping[str, Any],
    constraints: Iterable[str] = (),
    horizon_prices: Mapping[str, float] | None = None,
) -> Outcome:
    """Name the figures of a case with periods, and add them up.

    `figures` has the keys of `Settlement.figures`, each with a leading axis of periods, in MW, $/MWh and $/h. With
    stores it also has `energy`. It may have `seconds`, and `lowest_prices` and `highest_prices` where `prices` are
    expectations. `constraints` names the columns of `constraint_prices`. `horizon_prices` are the shadow prices of
    constraints that belong to no one period, such as the emission limit.
    """
    hours = case.periods.hours.astype(float).rename_axis("period")
    periods = hours.index
    weights = hours.to_numpy()
    given = {"energy": np.empty((len(periods), 0)), "seconds": np.full(len(periods), np.nan), **figures}
    tables = {
        name: pd.DataFrame(np.asarray(given[name], dtype=float) + 0.0, periods, names.rename(None), copy=False)
        for name, names in _labels(case, constraints).items()
    }
    for name in _LOSSES:
        tables[name] = tables[name].loc[:, (tables[name] > 0).any()]
    numbers = {name: pd.Series(given[name], periods, name=name) for name in (*_SINGLE_NUMBERS, "seconds")}
    numbers["prices_unique"] = numbers["prices_unique"].astype(bool)
    notes = _Notes(case, tables, given, hours)

    totals = {
        name: pd.Series(weights @ table.to_numpy() / (weights.sum() if name in _PRICES else 1.0), table.columns)
        for name, table in tables.items()
        if name != "energy"
    }
    for name, price in (horizon_prices or {}).items():
        totals["constraint_prices"][name] = price
    own_prices = totals["constraint_prices"].drop("emission_limit", errors="ignore")
    off_price = [PAID_OFF_PRICE] if np.any(figures["paid_off_price"]) and own_prices.any() else []
    return Outcome(
        **{name: (total + 0.0).rename(name) for name, total in totals.items()},
        cost=float(weights @ numbers["cost"]),
        spill_payment=float(weights @ numbers["spill_payment"]),
        average_price=_average_price(numbers["average_price"], numbers["total_output"], tables["demand"], hours),
        total_output=float(weights @ numbers["total_output"]),
        prices_unique=bool(numbers["prices_unique"].all()),
        kkt_residual=float(numbers["kkt_residual"].max()),
        notes=(*notes.of_horizon(), *off_price, *backward_link_notes(case, tables["flows"].to_numpy())),
        by_period=ByPeriod(hours=hours, **tables, **numbers, notes=notes.by_period()),
    )


def in_periods(periods: pd.Index, chosen: Flags) -> str:
    """Such as "in period night", "in 5 of 24 periods (1, 2, 3 and 2 more)" or "in every period"."""
    names = periods[chosen]
    if len(names) == 1:
        return f"in period {names[0]}"
    if len(names) == len(periods):
        return "in every period"
    return f"in {len(names):,} of {len(periods):,} periods ({listing(names, 3)})"


def _labels(case: Case, constraints: Iterable[str]) -> dict[str, pd.Index]:
    generators = case.generators
    stores = case.storage
    units = generators.index.append(stores.index)
    paths = case.lines.index.append([case.flowgates.index, case.links.index])
    return {
        "prices": case.buses.index,
        "dispatch": units,
        "demand": case.demands.index,
        "flows": paths,
        "shadow_prices": paths,
        "constraint_prices": pd.Index(list(constraints)),
        "profits": pd.Index(list(dict.fromkeys([*generators.firm, *stores.firm]))),
        "shed": case.demands.index,
        "spilled": units,
        "surplus": pd.Index(["producer", "consumer", "congestion", "social"]),
        "energy": stores.index,
    }


def _average_price(prices: pd.Series, output: pd.Series, demand: pd.DataFrame, hours: pd.Series) -> float:
    """As within a period, a price counts by the energy that is generated and consumed at it."""
    traded = (hours * (output + demand.sum(axis=1)))[prices.notna()]
    return float(prices.dropna() @ traded / traded.sum()) if traded.sum() > 0 else np.nan


class _Notes:
    """What a reader must not miss, in words: once for the horizon, and for each period that it concerns."""

    def __init__(
        self, case: Case, tables: dict[str, pd.DataFrame], figures: Mapping[str, Any], hours: pd.Series
    ) -> None:
        self._periods = hours.index
        self._hours = hours.to_numpy()
        self._buses = tables["prices"].columns.to_numpy()
        self._limits = {"cap": case.price_cap, "floor": case.price_floor}
        rounding = _AT_LIMIT * np.median(abs(np.nan_to_num(figures["prices"])))
        self._at_limit = {
            "cap": np.asarray(figures.get("highest_prices", figures["prices"])) >= case.price_cap - rounding,
            "floor": np.asarray(figures.get("lowest_prices", figures["prices"])) <= case.price_floor + rounding,
        }
        self._lost = {name: (tables[name].columns.to_numpy(), tables[name].to_numpy()) for name in _LOSSES}
        self._unshared = np.asarray(figures["unshared"], dtype=bool)
        self._not_unique = ~np.asarray(figures["prices_unique"], dtype=bool)

    def of_horizon(self) -> tuple[str, ...]:
        return self._notes(slice(None), self._hours, "MWh")

    def by_period(self) -> pd.Series:
        events = [self._unshared, self._not_unique, *self._at_limit.values(), *(mw for _, mw in self._lost.values())]
        concerned = np.any([event.reshape(len(event), -1).any(axis=1) for event in events], axis=0)
        notes = [self._notes(slice(t, t + 1), np.ones(1), "MW") if noted else () for t, noted in enumerate(concerned)]
        return pd.Series(notes, self._periods, dtype=object, name="notes")

    def _notes(self, span: slice, weights: Floats, unit: str) -> tuple[str, ...]:
        def when(chosen: Flags) -> str:
            return f" {in_periods(self._periods, chosen)}" if span == slice(None) else ""

        notes = []
        if (unshared := self._unshared[span]).any():
            which = f": this happens{when(unshared)}" if when(unshared) else ""
            notes.append(
                f"Equal offers could not be shared pro rata{which}. "
                "The dispatch shown is one of several that are equally good."
            )
        for name, (losers, megawatts) in self._lost.items():
            if (lost := megawatts[span] > 0).any():
                amount = rounded((weights @ megawatts[span]).sum())
                who = listing(losers[lost.any(axis=0)])
                notes.append(f"{amount} {unit} {_LOSSES[name]}{when(lost.any(axis=1))}: {who}.")
        for name, limit in self._limits.items():
            if (reached := self._at_limit[name][span]).any():
                buses = self._buses[reached.any(axis=0)]
                where = f"{'bus' if len(buses) == 1 else 'buses'} {listing(buses, 5)}{when(reached.any(axis=1))}"
                notes.append(
                    f"The price reaches the {name} of {rounded(limit)} $/MWh at {where}, "
                    f"so the figures depend on `price_{name}`."
                )
        if (not_unique := self._not_unique[span]).any():
            others = f": others also clear the market{when(not_unique)}" if when(not_unique) else ""
            notes.append(
                f"Prices are not unique{others}. "
                "Every figure is at those shown, which favour the strategic firms together."
            )
        return tuple(notes)
