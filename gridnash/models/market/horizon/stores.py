"""A store within one period is two units, one that discharges and one that charges. Over time it holds energy."""

from math import inf

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods, plants

_VAST = 1e3  # times the power that fills a store in one period


def with_stores_as_units(case: Case) -> Case:
    """The same periods with nothing to couple them.

    The generators are followed by a unit that discharges each store, and then by one that charges it, whose output is
    negative. The columns `discharges` and `charges` mark them.
    """
    generators = case.generators
    stores = case.storage
    generators = generators.assign(**plants(case).assign(ramp=inf, ramp_down=inf), discharges=False, charges=False)
    series = {name: table for name, table in case.series.items() if not name.startswith("storage-")}
    discharging = stores.index + " (discharge)"
    charging = stores.index + " (charge)"
    while generators.index.isin([*discharging, *charging]).any():
        discharging = discharging + "'"
        charging = charging + "'"
    varying = {
        "p_max": (discharging, usable_power(case, "p_max")),
        "cost_intercept": (discharging, over_periods(case, "storage", "cost")),
        "p_min": (charging, -usable_power(case, "charge_max")),
    }
    if len(stores):
        idle = stores[["bus", "firm", "strategic"]].assign(cost_intercept=0.0, cost_slope=0.0, p_min=0.0, p_max=0.0)
        halves = [
            idle.set_axis(discharging).assign(discharges=True, charges=False),
            idle.set_axis(charging).assign(discharges=False, charges=True),
        ]
        generators = pd.concat([generators, *halves]).rename_axis("name")
    for column, (names, values) in varying.items():
        generators.loc[names, column] = values[0]
        if (values != values[0]).any():
            added = pd.DataFrame(values, case.periods.index, names)
            series[f"generators-{column}"] = pd.concat([series.get(f"generators-{column}"), added], axis=1)
    return case.replace(generators=generators, buses=case.buses, storage=None, series=series, emission_limit=inf)


def net_of_stores(by_unit: Floats, stores: int) -> Floats:
    """Join the two columns of each store, in a table with a column for each unit of `with_stores_as_units`."""
    first = by_unit.shape[-1] - 2 * stores
    generators, discharge, charge = np.split(by_unit, [first, first + stores], axis=-1)
    return np.concatenate([generators, discharge + charge], axis=-1)


def usable_power(case: Case, column: str) -> Floats:
    """Each store's `p_max` or `charge_max` by period. People write 1e9 for no limit, which must not set the scale."""
    energy, inflow = (over_periods(case, "storage", name).max(axis=0) for name in ("energy_max", "inflow"))
    whole_store = (energy / case.periods.hours.min() + inflow) / np.minimum(case.storage.efficiency.to_numpy(), 1)
    power = over_periods(case, "storage", column)
    return np.where((whole_store > 0) & (power > _VAST * whole_store), 2 * whole_store, power)


def usable_energy(case: Case) -> Floats:
    """Each store's `energy_max` by period, but no more than it could make use of. People write 1e20 for no limit."""
    stores = case.storage
    hours = case.periods.hours.to_numpy()
    charge, inflow, discharge, least = (
        over_periods(case, "storage", name) for name in ("charge_max", "inflow", "p_max", "energy_min")
    )
    given = stores[["energy_start", "energy_end"]].max(axis=1).to_numpy() + least.max(axis=0)
    # A cyclic store that loses energy may hold the surplus of many cycles.
    kept = (1 - stores.standing_loss.to_numpy()) ** hours.sum()
    cycles = np.where(stores.cyclic & (kept < 1), 1 / np.maximum(1 - kept, 1e-12), 1.0)
    reach = 2 * (given + cycles * (hours @ (stores.efficiency.to_numpy() * charge + inflow + discharge)))
    return np.minimum(over_periods(case, "storage", "energy_max"), reach)


class Stores:
    """The energy in some of a case's stores, numbered `chosen`. Tables have a row for each period."""

    def __init__(self, case: Case, chosen: np.ndarray) -> None:
        stores = case.storage.iloc[chosen]
        self._hours = case.periods.hours.to_numpy()[:, None]
        self._inflow, self.least = (over_periods(case, "storage", name)[:, chosen] for name in ("inflow", "energy_min"))
        self._most = usable_energy(case)[:, chosen]
        self._efficiency = stores.efficiency.to_numpy()
        self._start = stores.energy_start.to_numpy()
        self._cyclic = stores.cyclic.to_numpy()
        self._retained = (1 - stores.standing_loss.to_numpy()) ** self._hours
        end = np.where(self._cyclic, 0.0, stores.energy_end.fillna(stores.energy_start))
        self.least[-1] = np.maximum(self.least[-1], end)

    def energy(self, net_output: Floats) -> Floats:
        """The MWh held at the end of each period, if a store spills only when it is full."""
        return self._run(net_output)[0]

    def shortfall(self, net_output: Floats) -> Floats:
        """The MWh that are lacking at the end of each period. A cyclic store must end with what it began with."""
        energy, start = self._run(net_output)
        lacking = self.least - energy
        lacking[-1] = np.maximum(lacking[-1], np.where(self._cyclic, start - energy[-1], -inf))
        return lacking

    def _run(self, net_output: Floats) -> tuple[Floats, Floats]:
        """The energy by period, and before the first. A cyclic store begins as full as it can end."""
        added = self._hours * (self._inflow - np.where(net_output < 0, self._efficiency, 1.0) * net_output)
        start = self._start
        if self._cyclic.any():
            fullest = self._levels(np.full(len(start), 1e300), added, self._most)[-1]
            gained = self._levels(0 * start, added, self._most + inf)[-1]
            lost = 1 - self._retained.prod(axis=0)
            steady = np.divide(gained, lost, out=np.full(len(start), inf), where=lost > 1e-12)
            start = np.where(self._cyclic, np.minimum(fullest, steady), start)
        return self._levels(start, added, self._most), start

    def _levels(self, level: Floats, added: Floats, most: Floats) -> Floats:
        levels = np.empty_like(added)
        for t in range(len(added)):
            levels[t] = level = np.minimum(self._retained[t] * level + added[t], most[t])
        return levels
