"""The competitive schedule from which a holder of transmission rights departs: Son (2003), equation 4.31."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.periods import reverse_limits
from gridnash.errors import InputError
from gridnash.models.market.market import Market
from gridnash.models.market.settlement import Settlement


class BaseSchedule:
    """The market cleared at cost, and the room that it leaves to `firms`, to their competitors and on each gate.

    A gate is one limited direction of a line or flowgate: a pair of its name and 1 for forward or -1 for reverse.
    """

    def __init__(self, case: Case, firms: Sequence[str]) -> None:
        if len(case.links):
            raise InputError(f"the screening of transmission rights cannot take links, and {case.name} has some")
        market = Market(case)
        units = case.generators
        self.outcome = Settlement(market, np.zeros(len(units), dtype=bool)).outcome(market.costs)
        output = self.outcome.dispatch
        member = units.firm.isin(firms)
        room = units.assign(up=(units.p_max - output).clip(lower=0), down=(output - units.p_min).clip(lower=0))
        self.competitors = room[~member].groupby("bus", sort=False)[["up", "down"]].sum()
        self.plants = room[member].groupby(["firm", "bus"], sort=False).down.sum()
        self.dust = max(1e-9 * units.p_max.abs().sum(), 1e-6)

        factors, self.island = _shift_factors(market)
        both_ways = pd.concat([case.lines.assign(reverse_limit=reverse_limits(case)), case.flowgates]).loc[
            factors.index
        ]
        limit = pd.concat({1: both_ways.limit, -1: both_ways.reverse_limit}).swaplevel().astype(float)
        self.limit = limit[limit < np.inf]
        paths, sign = (self.limit.index.get_level_values(level) for level in (0, 1))
        self.factors = factors.loc[paths].mul(sign.to_numpy(), axis=0).set_axis(self.limit.index)
        self.headroom = (self.limit - sign.to_numpy() * self.outcome.flows[paths].to_numpy()).clip(lower=0)

    def swings(self) -> pd.DataFrame:
        """Bounds on how far any redispatch can `raise` and `lower` each gate's flow, where it can overflow."""
        buses = self.factors.columns
        factors = self.factors.to_numpy()
        up, down = self.competitors.reindex(buses, fill_value=0.0).to_numpy().T
        down = down + self.plants.groupby("bus").sum().reindex(buses, fill_value=0.0).to_numpy()
        # The changes add up to zero, so the factors may be measured from any level, and each level gives a bound.
        shifted = factors - np.quantile(factors, np.linspace(0, 1, 9), axis=1, keepdims=True, method="nearest")
        bounds = {
            way: np.maximum(sign * shifted * up, -sign * shifted * down).sum(axis=2).min(axis=0)
            for way, sign in (("raise", 1), ("lower", -1))
        }
        return pd.DataFrame(bounds, index=self.limit.index)[bounds["raise"] > self.headroom.to_numpy()]


def _shift_factors(market: Market) -> tuple[pd.DataFrame, pd.Series]:
    """For each bus with a unit: the MW on each limited path for one MW injected there, and the bus's island."""
    program = market.program
    network = market.network
    buses = market.case.generators.bus
    first = np.flatnonzero(~buses.duplicated())
    rows = np.column_stack([network.activity(1.0 * (np.arange(network.decisions) == unit)) for unit in first])
    rows[abs(rows) < 1e-9] = 0.0
    limits = {path: row - program.states for path, row in program.rows_of(market.model.line_limit).items()}
    balances = np.delete(rows, list(limits.values()), axis=0)
    names = buses.to_numpy()[first]
    return pd.DataFrame(rows[list(limits.values())], list(limits), names), pd.Series(balances.argmax(axis=0), names)
