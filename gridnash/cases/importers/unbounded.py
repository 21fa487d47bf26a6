"""Other tools allow an infinite capacity. A case's is finite, since it is the range of a firm's strategy."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gridnash.cases.tables.table import Table
from gridnash.errors import listing

_HEADROOM = 10  # for losses, and for demand that is later scaled or made elastic


def beyond_all_trade(generators: Table, demand_mw: Any, path_limits: Any, flow_per_mw: float) -> float:
    """A number of MW that no unit reaches: ten times all that could be taken from it, or sold to it.

    `demand_mw` lists the most that each load, or anything else but a generator, withdraws. `path_limits` are those of
    lines and links, which alone restrain the trade between a seller and a buyer that are both unbounded. `flow_per_mw`
    allows for what links lose on the way.
    """
    units = generators.frame
    p_min, p_max, cost = (units[column].to_numpy(float) for column in ("p_min", "p_max", "cost_intercept"))
    sellers = p_max == np.inf
    buyers = p_min == -np.inf
    trade_freely = cost[sellers].min(initial=np.inf) < cost[buyers].max(initial=-np.inf)
    amounts = np.abs(np.r_[demand_mw, p_min, p_max if buyers.any() else (), path_limits if trade_freely else ()])
    most = _HEADROOM * max(float(np.ceil(flow_per_mw * sum(amounts[np.isfinite(amounts)].tolist()))), 1.0)
    if trade_freely:
        warnings.warn(
            f"{generators.source}: {listing(units['name'][sellers | buyers])} may trade with each other without "
            f"limit, and are held within {most:g} MW; give them limits if the network sets none",
            stacklevel=2,
        )
    return most


def with_finite_ranges(table: Table, most_mw: float) -> Table:
    """Generators or links, with `most_mw` in place of an infinite p_max and its negative for an infinite p_min."""
    if table.frame.empty:
        return table
    p_min, p_max = (table.frame[column].to_numpy(float) for column in ("p_min", "p_max"))
    finite = {"p_min": np.where(p_min == -np.inf, -most_mw, p_min), "p_max": np.where(p_max == np.inf, most_mw, p_max)}
    return replace(table, frame=table.frame.assign(**finite))
