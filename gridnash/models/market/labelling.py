"""From bare figures to an Outcome: totals over the horizon, average prices, and the tables by period.

A case without periods is a horizon of one hour. Its totals are that hour's figures, and it has no tables by period.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, period_count
from gridnash.models.market.notes import FLAGS, LOSSES, Notes
from gridnash.models.market.outcome import ByPeriod, Outcome

_PRICES = ("prices", "shadow_prices", "constraint_prices")  # these are averaged over the hours, and the rest summed
_SINGLE_NUMBERS = ("cost", "spill_payment", "average_price", "total_output", "prices_unique", "kkt_residual")


def labels_of(case: Case, constraints: Iterable[str] = ()) -> dict[str, pd.Index]:
    """For each figure that has several entries, their names. `constraints` are a modeler's own within a period."""
    generators = case.generators
    stores = case.storage
    demands = case.demands.index
    units = _joined(generators.index, stores.index)
    paths = _joined(case.lines.index, case.flowgates.index, case.links.index)
    labels = {
        "prices": case.buses.index,
        "dispatch": units,
        "demand": demands,
        "flows": paths,
        "shadow_prices": paths,
        "constraint_prices": pd.Index(list(constraints)),
        "profits": pd.Index(list(dict.fromkeys(generators.firm.tolist() + stores.firm.tolist()))),
        "shed": demands,
        "spilled": units,
        "surplus": pd.Index(["producer", "consumer", "congestion", "social"]),
    }
    return {name: names.rename(None) for name, names in labels.items()}


def _joined(first: pd.Index, *others: pd.Index) -> pd.Index:
    return first.append([names for names in others if len(names)])


def labelled(
    case: Case,
    labels: Mapping[str, pd.Index],
    figures: Mapping[str, Any],
    typical_price: float,
    horizon_prices: Mapping[str, float] | None = None,
) -> Outcome:
    """Name the figures, add them up, and put into words what a reader must not miss.

    `figures` are those of `Ledger.figures`, each with a leading axis of periods, in MW, $/MWh and $/h. With stores
    they include `energy`. They may include `seconds`, and `lowest_prices` and `highest_prices` where `prices` are
    expectations. `horizon_prices` are the shadow prices of constraints that belong to no one period, such as the
    emission limit.
    """
    hours = hours_of(case).astype(float)
    notes = Notes(case, labels, figures, typical_price)
    values = {name: figures[name] + 0.0 for name in labels}  # adding zero turns -0.0 into 0.0
    names = dict(labels)
    for name in LOSSES:
        losers = (values[name] > 0).any(axis=0)
        values[name] = values[name][:, losers]
        names[name] = names[name][losers]

    totals = {}
    for name, table in values.items():
        total = hours @ table / (hours.sum() if name in _PRICES else 1.0)
        totals[name] = pd.Series(total + 0.0, names[name].copy(), name=name)
    for name, price in (horizon_prices or {}).items():
        totals["constraint_prices"][name] = price + 0.0
    return Outcome(
        **totals,
        cost=float(hours @ figures["cost"]),
        spill_payment=float(hours @ figures["spill_payment"]),
        average_price=_average_price(figures, hours),
        total_output=float(hours @ figures["total_output"]),
        prices_unique=bool(figures["prices_unique"].all()),
        kkt_residual=float(figures["kkt_residual"].max()),
        notes=notes.of_outcome(),
        by_period=_by_period(case, names, {**figures, **values}, notes) if period_count(case) else None,
    )


def unlabelled(outcome: Outcome, labels: Mapping[str, pd.Index]) -> dict[str, Any]:
    """The figures that a one-period Outcome was made from, without an axis of periods."""
    arrays = {name: getattr(outcome, name).reindex(names, fill_value=0.0) for name, names in labels.items()}
    return {
        **{name: values.to_numpy(dtype=float) for name, values in arrays.items()},
        **{name: getattr(outcome, name) for name in _SINGLE_NUMBERS},
        **{flag: note in outcome.notes for flag, note in FLAGS.items()},
    }


def _by_period(case: Case, labels: Mapping[str, pd.Index], figures: Mapping[str, Any], notes: Notes) -> ByPeriod:
    hours = case.periods.hours.astype(float).rename_axis("period")
    periods = hours.index
    given = {"energy": np.empty((len(periods), 0)), "seconds": np.full(len(periods), np.nan), **figures}
    tables = {name: pd.DataFrame(given[name], periods, names.copy(), copy=False) for name, names in labels.items()}
    numbers = {name: pd.Series(given[name], periods, name=name) for name in (*_SINGLE_NUMBERS, "seconds")}
    numbers["prices_unique"] = numbers["prices_unique"].astype(bool)
    return ByPeriod(
        hours=hours,
        energy=pd.DataFrame(given["energy"] + 0.0, periods, case.storage.index.rename(None)),
        notes=pd.Series(notes.by_period(), periods, dtype=object, name="notes"),
        **tables,
        **numbers,
    )


def _average_price(figures: Mapping[str, Any], hours: Floats) -> float:
    """As within a period, a price counts by the energy that is generated and consumed at it."""
    known = ~np.isnan(figures["average_price"])
    traded = (hours * (figures["total_output"] + figures["demand"].sum(axis=1)))[known]
    return float(figures["average_price"][known] @ (traded / traded.sum())) if traded.sum() > 0 else np.nan
