"""What couples the periods, as a Pyomo model: stored energy, ramps, the emission limit and a modeler's constraints.

Within each period the market is `clearing_model`. The `dispatch`, `demand` and `flow` here stand for its quantities.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods, plants
from gridnash.errors import InputError, listing
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.horizon.stores import usable_energy


def horizon_model(case: Case, stores: Sequence[str], ramped: Sequence[str], *, free_spill: bool = False) -> Any:
    """The limits of these stores, and the ramps of these plants. With `free_spill`, no store has a `spill_max`."""
    m = pyo.ConcreteModel(name=case.name)
    _add_quantities(m, case)
    _add_stores(m, case, stores, free_spill)
    _add_ramps(m, case, ramped)
    return m


def add_coupling(m: Any, case: Case, stores: Sequence[str], ramped: Sequence[str]) -> None:
    """The same limits and the emission limit, for a block that has the quantities already."""
    _add_stores(m, case, stores, free_spill=False)
    _add_ramps(m, case, ramped)
    add_policies(m, case, None)


def _add_quantities(m: Any, case: Case) -> None:
    """Each is in MW, and comes into being when a constraint first uses it."""
    m.periods = pyo.Set(initialize=list(case.periods.index))
    m.hours = pyo.Param(m.periods, initialize=case.periods.hours.to_dict())
    m.generators = pyo.Set(initialize=case.generators.index.tolist())
    m.stores = pyo.Set(initialize=list(case.storage.index))
    m.demands = pyo.Set(initialize=case.demands.index.tolist())
    m.paths = pyo.Set(initialize=case.lines.index.append([case.flowgates.index, case.links.index]).tolist())
    m.dispatch = pyo.Var(m.generators, m.periods, dense=False)
    m.discharge = pyo.Var(m.stores, m.periods, dense=False)
    m.charge = pyo.Var(m.stores, m.periods, dense=False)
    m.demand = pyo.Var(m.demands, m.periods, dense=False)
    m.flow = pyo.Var(m.paths, m.periods, dense=False)


def _add_stores(m: Any, case: Case, stores: Sequence[str], free_spill: bool) -> None:
    """`energy` is what a store holds at the end of a period, in MWh."""
    store = {s.Index: s for s in case.storage.loc[list(stores)].itertuples()}
    columns = [over_periods(case, "storage", name) for name in ("inflow", "spill_max", "energy_min")]
    inflow, spill_max, energy_min, energy_max = (
        _by_period(case, stores, values) for values in (*columns, usable_energy(case))
    )
    first, last = m.periods.first(), m.periods.last()

    def energy_range(m: Any, s: str, t: str) -> tuple[float, float]:
        kept = store[s].energy_end if t == last and not store[s].cyclic else 0.0
        return max(energy_min[s][t], kept), energy_max[s][t]

    def energy_balance(m: Any, s: str, t: str) -> Any:
        given_start = t == first and not store[s].cyclic
        before = store[s].energy_start if given_start else m.energy[s, m.periods.prevw(t)]
        retained = (1 - store[s].standing_loss) ** m.hours[t] * before
        filling = store[s].efficiency * m.charge[s, t] - m.discharge[s, t] + inflow[s][t]
        spill = filling - (m.energy[s, t] - retained) / m.hours[t]
        return 0, spill, None if free_spill or spill_max[s][t] == inf else spill_max[s][t]

    m.energy = pyo.Var(list(stores), m.periods, bounds=energy_range)
    m.energy_balance = pyo.Constraint(list(stores), m.periods, rule=energy_balance)


def _add_ramps(m: Any, case: Case, ramped: Sequence[str]) -> None:
    """A plant's output is the sum of its blocks'. The first period is free."""
    blocks = {unit: rows for unit, rows in plants(case).groupby("unit") if unit in ramped} if ramped else {}
    names = {unit: list(rows.index) for unit, rows in blocks.items()}
    output = {(unit, t): sum(m.dispatch[g, t] for g in names[unit]) for unit in ramped for t in m.periods}
    rates = {unit: (rows.ramp_down.iloc[0], rows.ramp.iloc[0]) for unit, rows in blocks.items()}

    def ramp_limit(m: Any, unit: str, t: str) -> Any:
        change = output[unit, t] - output[unit, m.periods.prev(t)]
        fall, rise = (rate * m.hours[t] for rate in rates[unit])
        return -fall if fall < inf else None, change, rise if rise < inf else None

    m.ramp_limit = pyo.Constraint(list(ramped), list(m.periods)[1:], rule=ramp_limit)


def add_policies(m: Any, case: Case, constraints: Constraints | None) -> None:
    """Add the emission limit and a modeler's constraints. Unlike the others, their shadow prices are charged."""
    rates = plants(case).emission_rate
    emitters = rates[rates != 0].to_dict()
    if case.emission_limit < inf and emitters:
        tonnes = sum(m.hours[t] * rate * m.dispatch[g, t] for g, rate in emitters.items() for t in m.periods)
        m.emission_limit = pyo.Constraint(expr=tonnes <= case.emission_limit)
    if constraints is not None:
        _add_own(m, constraints)


def _add_own(m: Any, constraints: Constraints) -> None:
    """Apply a modeler's additions, and refuse the changes that would have no effect."""

    def frame() -> list[Any]:
        rows = [row.active for family in (m.energy_balance, m.ramp_limit) for row in family.values()]
        return [rows, [(v.bounds, v.fixed) for v in m.energy.values()]]

    before = frame()
    try:
        constraints(m)
    except KeyError as fault:
        raise InputError(
            f"own constraints over periods: {fault.args[0]}. A quantity takes a name and a period, as in "
            f"m.dispatch['{m.generators.first()}', '{m.periods.first()}'], and a strategic store has no m.energy"
        ) from fault
    families = (m.dispatch, m.discharge, m.charge, m.demand, m.flow)
    bounded = [v.name for family in families for v in family.values() if v.fixed or v.bounds != (None, None)]
    if bounded or frame() != before or list(m.component_data_objects(pyo.Objective, active=True)):
        raise InputError(
            "own constraints may add constraints and variables, but no objective, and may not change the bounds of "
            f"{listing(bounded) or 'existing variables'}: write a bound as a constraint, and put costs in the case"
        )


def _by_period(case: Case, stores: Sequence[str], values: Floats) -> dict[str, dict[str, float]]:
    """A column of the storage table, as {store: {period: value}}."""
    periods = case.periods.index.tolist()
    rows = case.storage.index.get_indexer(list(stores))
    return {s: dict(zip(periods, values[:, row].tolist(), strict=True)) for s, row in zip(stores, rows, strict=True)}
