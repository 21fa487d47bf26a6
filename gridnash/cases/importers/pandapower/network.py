"""A case from a pandapower network: its units, loads and DC lines, on the buses and lines of `topology`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.cost_blocks import polynomial_cost
from gridnash.cases.importers.grid import Grid, Row, dc_lines, demand_rows, expanded, generator_rows, grid_case
from gridnash.cases.importers.pandapower.costs import Costs
from gridnash.cases.importers.pandapower.elements import Network, with_columns
from gridnash.cases.importers.pandapower.topology import Topology
from gridnash.cases.settings import Settings
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing

_UNBOUNDED = 1e9  # MW: what pandapower writes for no limit
_LEFT_OUT = ("asymmetric_load", "asymmetric_sgen", "tcsc", "line_dc", "load_dc", "source_dc")
_CONVERTERS = ("vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar")


def from_pandapower(net: Mapping[str, Any], *, name: str = "case") -> Case:
    """Convert a pandapower network, as its DC optimal power flow reads it.

    Loads are fixed unless they are controllable; `make_market` makes them elastic.

    Parameters
    ----------
    net : pandapowerNet
        A network with costs, or any mapping of its tables. It is not changed.
    name : str
        What the case is called.

    Returns
    -------
    Case
        Buses are named by their index, and other elements by table and index, such as gen_0 and line_3.

    Examples
    --------
    >>> import pandas as pd
    >>> net = {
    ...     "bus": pd.DataFrame({"vn_kv": [110]}),
    ...     "gen": pd.DataFrame({"bus": [0], "min_p_mw": [0], "max_p_mw": [200]}),
    ...     "load": pd.DataFrame({"bus": [0], "p_mw": [90]}),
    ...     "poly_cost": pd.DataFrame({"et": ["gen"], "element": [0], "cp1_eur_per_mw": [25]}),
    ... }
    >>> gn.from_pandapower(net).generators.cost_intercept.to_dict()
    {'gen_0': 25.0}
    """
    if not isinstance(net, Mapping):
        raise InputError(f"expected a pandapower network, not {type(net).__name__}")
    return pandapower_case(net, name=name, origin="net", source="pandapower network")


@np.errstate(all="ignore")  # the case refuses what is not finite
def pandapower_case(tables: Mapping[str, Any], *, name: str, origin: str, source: str) -> Case:
    """Convert a network's tables. Messages point into `origin`."""
    net = Network(tables, origin)
    topology = Topology(net)
    costs = Costs(net)
    if left_out := [kind for kind in (*_LEFT_OUT, *_CONVERTERS) if len(net.in_service(kind).frame)]:
        warnings.warn(f"{origin}: left out, which may change the answer: {listing(left_out)}", stacklevel=4)

    def attached(kind: str) -> Table:
        return topology.connected(net.elements(kind), "bus")

    def offers(unit: Any) -> list[Row]:
        blocks = costs.of_output(unit) if unit.has_cost else polynomial_cost(unit.name, [], unit.p_min, unit.p_max)
        return [row | {"label": unit.label} for row in generator_rows(unit, blocks)]

    units = [_with_range(attached(kind), kind) for kind in ("ext_grid", "gen", "sgen", "storage")]
    loads = _with_range(attached("load"), "load")
    is_fixed = ~loads.frame.controllable
    only_buys = loads.frame.p_max <= 0
    links, losses = _links(topology.connected(net.elements("dcline"), "from_bus", "to_bus"), costs)
    generators = [expanded(table, offers) for table in (*units, loads.keep(~is_fixed & ~only_buys))]
    demands = [
        _fixed(loads.keep(is_fixed), -loads.frame.p_max[is_fixed].to_numpy()),
        expanded(loads.keep(~is_fixed & only_buys), lambda load: demand_rows(load, costs.of_output(load))),
        _motors(attached("motor")),
        _shunts(net, topology),
        *(_fixed(wards, wards.frame.ps_mw + wards.frame.pz_mw) for wards in map(attached, ("ward", "xward"))),
    ]
    buses = _unless_blank(topology.buses)
    generators = [*map(_unless_blank, generators), losses]
    grid = Grid(buses, generators, demands, topology.lines, links)
    return grid_case(grid, name=name, origin=origin, source=source, base_mva=Settings.base_mva)


def _with_range(table: Table, kind: str) -> Table:
    """The elements with the range of their output, p_min to p_max, and whether their cost counts."""
    units = table.frame
    least = units.min_p_mw.where(units.min_p_mw > -_UNBOUNDED, -np.inf)
    most = units.max_p_mw.where(units.max_p_mw < _UNBOUNDED, np.inf)
    if kind != "ext_grid":
        # Unlike the others' set points, a gen's is not scaled. Only an sgen's is held within its limits.
        set_point = (units.p_mw.clip(least, most) if kind == "sgen" else units.p_mw) * units.get("scaling", 1.0)
        table.reject(~units.controllable & set_point.isna(), "p_mw is empty")
        least, most = (limit.where(units.controllable, set_point) for limit in (least, most))
    table.reject(least > most, "min_p_mw {min_p_mw:g} is above max_p_mw {max_p_mw:g}")
    p_min, p_max = (0 - most, 0 - least) if kind in ("load", "storage") else (least, most)
    return with_columns(table, p_min=p_min, p_max=p_max, has_cost=kind in ("ext_grid", "gen") or units.controllable)


def _fixed(table: Table, mw: Any) -> Table:
    loads = table.holding(name=table.frame["name"], bus=table.frame.bus, fixed_mw=mw)
    return loads.keep(loads.frame.fixed_mw != 0)


def _motors(table: Table) -> Table:
    motors = table.frame
    return _fixed(table, motors.pn_mech_mw * motors.loading_percent / motors.efficiency_percent * motors.scaling)


def _shunts(net: Network, topology: Topology) -> Table:
    """A shunt draws its MW at its own rated voltage, and the DC model holds each bus at the bus's."""
    table = net.elements("shunt")
    shunts = table.frame
    table = with_columns(
        table,
        has_characteristic=shunts.step_dependency_table,
        rated_mw=shunts.p_mw * shunts.step,
        voltage_ratio=(net.kv_at(shunts.bus) / shunts.vn_kv).fillna(1.0),
    )
    table = topology.connected(net.at_tap_position(table, "shunt", "step", {"p_mw": "rated_mw"}), "bus")
    return _fixed(table, table.frame.rated_mw * table.frame.voltage_ratio**2)


def _links(table: Table, costs: Costs) -> tuple[Table, Table]:
    """A DC line runs only the way of its set point. To deliver p MW it takes p × (1 + loss_percent / 100) + loss_mw."""
    lines = table.frame
    table.reject((lines.loss_percent < 0) | (lines.loss_mw < 0), "a loss must not be negative")
    is_forward = lines.p_mw > 0
    taken = 1 + lines.loss_percent / 100
    if len(idle := lines["name"][lines.p_mw == 0]):
        warnings.warn(
            f"{table.source}: as in pandapower, a p_mw of 0 lets {listing(idle)} carry power only from to_bus to "
            "from_bus; a positive one turns it round",
            stacklevel=5,
        )
    most = lines.max_p_mw - lines.loss_mw
    table = with_columns(
        table,
        p_min=(-most / taken).where(~is_forward, 0.0),
        p_max=most.where(is_forward, 0.0),
        efficiency=(1 / taken).where(is_forward, taken),
        loss_bus=lines.from_bus.where(is_forward, lines.to_bus),
    )
    return dc_lines(table, costs.of_flow)


def _unless_blank(table: Table) -> Table:
    """The user's own names are kept as the column `label`, if there are any."""
    labels = table.frame.get("label", pd.Series())
    return table if any(labels) else replace(table, frame=table.frame.drop(columns="label", errors="ignore"))
