"""A market's typical sizes, in which every numerical tolerance is measured."""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.market.clearing import MarketData

_MOST_TAKEN_IN = 10.0  # by stores and other units with a negative p_min, as a multiple of all demand


class Scale(NamedTuple):
    """A typical unit's MW, a typical price, the highest price that anyone asks or pays, and each unit's usable MW."""

    megawatts: float
    price: float
    ceiling: float
    usable: Floats


def scale_of(data: MarketData, price_cap: float) -> Scale:
    """Go by what can trade. People write 1e9 MW for no limit, and add backstop units at prices never reached."""
    (intercept, slope, least, capacity) = data.costs.T
    elastic = np.isnan(data.fixed_mw)
    willingness = np.where(elastic, data.price_intercept, price_cap)
    with np.errstate(divide="ignore", invalid="ignore"):
        wanted = np.fmin((willingness - min(intercept.min(), 0)) / data.price_slope, data.q_max)
        demand = np.where(elastic, wanted, data.fixed_mw).clip(min=0).sum()
        demand += min(-np.minimum(least, 0).sum(), _MOST_TAKEN_IN * demand or np.inf)
        worthwhile = np.fmin(demand, (willingness.max() - intercept) / slope)
    usable = np.clip(np.where(worthwhile > 0, worthwhile, demand or np.inf), least, capacity)
    order = np.argsort(intercept, kind="stable")
    reached = order[np.cumsum(usable[order]) - usable[order] <= demand]
    needed = intercept <= intercept[reached].max(initial=-np.inf)  # equal offers count alike, in any order
    asked = intercept + slope * usable / 2
    price = _typical(np.append(asked[needed], willingness[elastic])) or _typical(asked) or 1.0
    # Demand that bids the value of lost load must not blur the differences between offers.
    price = max(min(price, 10 * (_typical(asked[needed]) or price)), price / 100)
    ceiling = max(willingness.max(), (intercept + slope * usable).max())
    return Scale(_typical(usable[needed]) or 1.0, price, float(ceiling), usable)


def _typical(sizes: Floats) -> float:
    sizes = abs(sizes[sizes != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
