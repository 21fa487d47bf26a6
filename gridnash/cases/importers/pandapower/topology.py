"""What is connected to what in a pandapower network, once its switches and the buses out of service are applied."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash.cases.checks import check_known
from gridnash.cases.importers.branches import as_lines, islands
from gridnash.cases.importers.pandapower.elements import Network, with_columns
from gridnash.cases.importers.pandapower.transformers import three_winding, two_winding
from gridnash.cases.settings import Settings
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing

_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_SWITCH_R_OVER_X = 0.5  # rundcopp's default
_NO_LIMIT = 1e10  # MW, and anything above
_ENDS = ["from_bus", "to_bus"]


class Topology:
    """The `buses` and `lines` of the case. Buses that closed switches join are one, named as the first of them."""

    def __init__(self, net: Network) -> None:
        switches = _switches(net)
        stars = net.elements("trafo3w")
        couplers = switches.keep((switches.frame.et == "b") & switches.frame.closed)
        couplers = with_columns(couplers, from_bus=couplers.frame.bus, to_bus=couplers.frame.element)
        buses = _joined([with_columns(net.buses, name=net.buses.frame["index"]), stars], ["name", "label"])
        if buses.frame.empty:
            raise InputError(f"{net.origin}: no bus is in service")
        names = buses.frame["name"]
        buses.reject(names.duplicated(), "a bus has this name as well")
        fused = names.groupby(islands(names, couplers.keep(couplers.frame.z_ohm <= 0))).transform("first")
        self._bus_of = dict(zip(names, fused, strict=True))

        branches = _branches(net, switches.keep(~switches.frame.closed), couplers.keep(couplers.frame.z_ohm > 0))
        supplied = self._supplied(net, names, self.connected(branches, *_ENDS))
        self._bus_of = {bus: first for bus, first in self._bus_of.items() if first in supplied}
        self.buses = buses.keep(names.isin(supplied) & (names == fused))
        lines = self.connected(branches, *_ENDS)
        lines = replace(lines, frame=lines.frame.astype({"reactance": float, "limit": float, "shift_degrees": float}))
        limit = lines.frame.limit
        lines = with_columns(lines, limit=limit.where((limit != 0) & (limit < _NO_LIMIT), np.inf))
        self.lines = as_lines(lines, -np.inf, np.inf, Settings.base_mva)

    def connected(self, table: Table, *ends: str) -> Table:
        """The rows whose buses are all in the case, under the case's names. A branch within one bus is dropped."""
        if table.frame.empty:
            return table
        buses = {end: [self._bus_of.get(bus) for bus in table.frame[end].tolist()] for end in ends}
        kept = [None not in row and len(set(row)) == len(ends) for row in zip(*buses.values(), strict=True)]
        return with_columns(table, **buses).keep(kept)

    def _supplied(self, net: Network, buses: pd.Series, branches: Table) -> set[str]:
        """pandapower leaves out an island without a slack. A network that has none at all is kept whole."""
        gens = net.elements("gen")
        island = dict(zip(buses, islands(buses, branches), strict=True))
        slacks = [self.connected(table, "bus") for table in (net.elements("ext_grid"), gens.keep(gens.frame.slack))]
        fed = {island[bus] for table in slacks for bus in table.frame.bus}
        supplied = {bus for bus in buses if island[bus] in fed or not fed}
        elements = [self.connected(net.elements(kind), "bus").frame for kind in ("gen", "sgen", "load", "storage")]
        if cut_off := [name for frame in elements for name in frame["name"][~frame.bus.isin(supplied)]]:
            warnings.warn(
                f"{net.origin}: left out as in pandapower, since no line leads to an ext_grid or a slack gen: "
                f"{listing(cut_off)}",
                stacklevel=2,
            )
        return supplied


def _switches(net: Network) -> Table:
    switches = net.elements("switch")
    check_known(switches, "et", "kind of switch", _SWITCHED)
    for et, kind in _SWITCHED.items():
        check_known(switches.keep(switches.frame.et == et), "element", kind, list(map(str, net.cells(kind).rows)))
    return switches


def _branches(net: Network, open_switches: Table, couplers: Table) -> Table:
    """Lines, transformers, impedances and switches with an impedance, but for those that an open switch cuts."""
    opened = open_switches.frame

    def closed(branches: Table, et: str) -> Table:
        return branches.keep(~branches.frame["index"].isin(opened.element[opened.et == et]))

    cut_windings = set(zip(opened.element[opened.et == "t3"], opened.bus[opened.et == "t3"], strict=True))
    parts = [closed(_lines(net), "l"), closed(two_winding(net), "t")]
    for side, windings in three_winding(net).items():
        terminals = zip(windings.frame["index"], windings.frame["from_bus" if side == "hv" else "to_bus"], strict=True)
        parts.append(windings.keep([terminal not in cut_windings for terminal in terminals]))

    impedances = net.elements("impedance")
    rating = impedances.frame.sn_mva
    parts.append(with_columns(impedances, reactance=impedances.frame.xft_pu * Settings.base_mva / rating, limit=rating))
    ohms = couplers.frame.z_ohm / np.hypot(1, _SWITCH_R_OVER_X)
    parts.append(with_columns(couplers, reactance=_per_unit(ohms, net.kv_at(couplers.frame.bus)), limit=np.inf))
    return _joined(parts, ["name", *_ENDS, "reactance", "limit", "shift_degrees"])


def _lines(net: Network) -> Table:
    table = net.elements("line")
    lines = table.frame
    kv = net.kv_at(table.frame.from_bus)
    most_ka = lines.max_loading_percent / 100 * lines.max_i_ka * lines.df * lines.parallel
    reactance = _per_unit(lines.x_ohm_per_km * lines.length_km / lines.parallel, kv)
    return with_columns(table, reactance=reactance, limit=np.sqrt(3) * kv * most_ka)


def _per_unit(ohms: pd.Series, kv: pd.Series) -> pd.Series:
    return ohms * Settings.base_mva / kv**2


def _joined(parts: list[Table], columns: list[str]) -> Table:
    """These columns of all the parts. One that a part lacks is zero."""
    filled = [part for part in parts if len(part.frame)] or parts[:1]
    alike = [replace(part, frame=part.frame.reindex(columns=columns, fill_value=0.0)) for part in filled]
    return replace(Table.joined(alike), row_word="index")
