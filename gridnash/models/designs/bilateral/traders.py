"""The traders of a case as arrays for the kernels, and the days on which they trade."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arguments import number, numbers
from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.costs import at_true_cost
from gridnash.cases.requirements import check_sellers
from gridnash.errors import InputError
from gridnash.models.market.clear_at_cost import clear

PERIODS = 48
HOURS = 0.5  # in a period
_STEPS = 4  # in which a unit with a rising marginal cost offers
_WEEKDAY = {0: 0.68, 4: 0.60, 6: 0.66, 9: 0.88, 15: 0.86, 17.5: 1.0, 21: 0.85, 24: 0.68}  # share of the peak, by hour


class Market(NamedTuple):
    """Capacity comes in steps of constant cost. Sellers are the case's firms, and buyers are its demands."""

    seller: Ints
    unit: Ints
    cost: Floats
    volume: Floats
    dearer: Floats  # the volume of the seller's steps that it would withhold before this one
    capacity: Floats  # by seller, as is the next
    fixed_cost: Floats
    usual_demand: Floats  # by period and buyer
    competitive_price: Floats  # by period, at that demand
    scale: float  # the highest of those, in units of which traders mark their prices up and down
    price_cap: float
    price_floor: float


class Days(NamedTuple):
    """What chance brings in each round."""

    forecast: Floats  # by buyer, as is the next
    demand: Floats
    running: Flags  # by unit: false if it fails after the exchange has closed


class Uncertainty(NamedTuple):
    """Standard deviations as fractions of demand, and a unit's chance of failing in a round."""

    demand_variation: float
    forecast_error: float
    outage_rate: float


def market_of(case: Case, load_shape: Sequence[float] | None) -> Market:
    """The case at one price for all. Its demands are multiplied by `load_shape`, or else are a weekday's peak."""
    check_sellers(case, case.price_cap)
    units = case.generators
    steps = _steps(at_true_cost(case))
    demand = np.outer(_shape(load_shape), _demands(case)) * HOURS
    total = demand.sum(axis=1)
    capacity = units.p_max.sum()
    if not total.min() > 0:
        raise InputError("every settlement period needs some demand")
    if total.max() / HOURS > capacity * (1 + 1e-12):
        raise InputError(f"the peak demand of {total.max() / HOURS:g} MW is above the capacity of {capacity:g} MW")
    competitive_price = steps.cost.to_numpy()[steps.volume.cumsum().iloc[:-1].searchsorted(total * (1 - 1e-12))]
    if not competitive_price.max() > 0:
        raise InputError("markups are measured against the marginal cost at the peak, which must be above zero")
    firms = units.groupby("firm", sort=False)
    dearer = steps.volume[::-1].groupby(steps.seller).cumsum() - steps.volume
    return Market(
        np.array(steps.seller),
        np.array(steps.unit),
        np.array(steps.cost),
        np.array(steps.volume),
        np.array(dearer[steps.index]),
        firms.p_max.sum().to_numpy() * HOURS,
        firms.fixed_cost.sum().to_numpy() * HOURS,
        demand,
        competitive_price,
        float(competitive_price.max()),
        float(case.price_cap),
        float(case.price_floor),
    )


def draw_days(market: Market, uncertainty: Uncertainty, days: int, rng: np.random.Generator) -> Days:
    """A day's level is common to all and foreseen. Half the variance of a forecast's error is common to all."""
    rounds = days * PERIODS
    buyers = market.usual_demand.shape[1]
    level = np.maximum(1 + uncertainty.demand_variation * rng.standard_normal((days, 1, 1)), 0)
    forecast = (level * market.usual_demand).reshape(rounds, buyers)
    error = (rng.standard_normal((rounds, 1)) + rng.standard_normal((rounds, buyers))) / np.sqrt(2)
    running = rng.random((rounds, market.unit.max() + 1)) >= uncertainty.outage_rate
    return Days(forecast, forecast * np.maximum(1 + uncertainty.forecast_error * error, 0), running)


def _steps(units: pd.DataFrame) -> pd.DataFrame:
    """Equal parts of each unit at their average cost, cheapest first."""
    rows = [
        (seller, number, unit.cost_intercept + unit.cost_slope * unit.p_max * (k + 0.5) / count, unit.p_max / count)
        for number, (seller, unit) in enumerate(zip(pd.factorize(units.firm)[0], units.itertuples(), strict=True))
        for count in [_STEPS if unit.cost_slope else 1]
        for k in range(count)
    ]
    steps = pd.DataFrame(rows, columns=["seller", "unit", "cost", "volume"])
    return steps.assign(volume=steps.volume * HOURS).sort_values("cost", kind="stable", ignore_index=True)


def _demands(case: Case) -> pd.Series:
    """In MW. A demand curve is fixed at what it buys under competition."""
    fixed = case.demands.fixed_mw
    for name in fixed.index[fixed < 0]:
        raise InputError(f"{case.locate('demands', name)}: fixed_mw is negative, and suppliers only buy")
    return fixed.fillna(clear(case.without_network()).demand.clip(lower=0)) if fixed.isna().any() else fixed


def _shape(load_shape: Sequence[float] | None) -> Floats:
    if load_shape is None:
        return np.interp(np.arange(PERIODS) * HOURS, list(_WEEKDAY), list(_WEEKDAY.values()))
    return np.array([number("each of load_shape", share, 0) for share in numbers("load_shape", load_shape, PERIODS)])
