"""The tables of a pandapower network: the attributes that a DC optimal power flow uses, typed and checked."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.checks import check_known
from gridnash.cases.schema import Column
from gridnash.cases.tables.table import Table, parse_column
from gridnash.errors import InputError

WINDINGS = ("hv", "mv", "lv")
# Between these two windings, a three-winding transformer's vk_hv_percent is measured, and so on.
SHORT_CIRCUIT_PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("lv", "hv")}


def _required(*names: str) -> list[Column]:
    return [Column(name, "bus" if name.endswith(("bus", "element")) else "number", "") for name in names]


def _optional(**defaults: Any) -> list[Column]:
    kinds: dict[type, Any] = {bool: "flag", str: "text", float: "number"}
    return [Column(name, kinds[type(value)], "", value) for name, value in defaults.items()]


def _tap_changer(tap: str) -> list[Column]:
    defaults = {"side": "", "changer_type": "", "phase_shifter": False}
    defaults |= {"pos": nan, "neutral": nan, "step_percent": 0.0, "step_degree": 0.0}
    return _optional(**{f"{tap}_{name}": value for name, value in defaults.items()})


_RANGE = _optional(min_p_mw=-inf, max_p_mw=inf)
_FLEXIBLE = [*_required("bus", "p_mw"), *_RANGE, *_optional(scaling=1.0, controllable=False)]
_RATING = _optional(max_loading_percent=inf, df=1.0, parallel=1.0)
_TRANSFORMER = [
    *_RATING,
    *_tap_changer("tap"),
    *_optional(pfe_kw=0.0, i0_percent=0.0),
    *_optional(tap_dependency_table=False, id_characteristic_table=nan, tap_dependent_impedance=False),
]
_COSTED = [*_required("element"), Column("et", "text", "")]

ATTRIBUTES: dict[str, list[Column]] = {
    "bus": _required("vn_kv"),
    "switch": [*_required("bus"), *_COSTED, *_optional(closed=True, z_ohm=0.0)],
    "ext_grid": [*_required("bus"), *_RANGE],
    "gen": [*_required("bus"), *_RANGE, *_optional(p_mw=nan, controllable=True, slack=False)],
    "sgen": _FLEXIBLE,
    "load": _FLEXIBLE,
    "storage": _FLEXIBLE,
    "motor": [
        *_required("bus", "pn_mech_mw"),
        *_optional(loading_percent=100.0, efficiency_percent=100.0, scaling=1.0),
    ],
    "shunt": [
        *_required("bus"),
        *_optional(p_mw=0.0, vn_kv=nan, step=1.0, step_dependency_table=False, id_characteristic_table=nan),
    ],
    "ward": _required("bus", "ps_mw", "pz_mw"),
    "xward": _required("bus", "ps_mw", "pz_mw"),
    "line": [*_required("from_bus", "to_bus", "length_km", "x_ohm_per_km"), *_optional(max_i_ka=inf), *_RATING],
    "impedance": _required("from_bus", "to_bus", "xft_pu", "sn_mva"),
    "dcline": [*_required("from_bus", "to_bus", "p_mw"), *_optional(loss_percent=0.0, loss_mw=0.0, max_p_mw=inf)],
    "trafo": [
        *_required("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *_optional(shift_degree=0.0, leakage_resistance_ratio_hv=0.5, leakage_reactance_ratio_hv=0.5),
        *_TRANSFORMER,
        *_tap_changer("tap2"),
    ],
    "trafo3w": [
        *_required(*(name.format(side) for name in ("{}_bus", "sn_{}_mva", "vn_{}_kv") for side in WINDINGS)),
        *_required(*(name.format(side) for name in ("vk_{}_percent", "vkr_{}_percent") for side in WINDINGS)),
        *_optional(shift_mv_degree=0.0, shift_lv_degree=0.0, tap_at_star_point=False, loss_side="hv"),
        *_TRANSFORMER,
    ],
    "poly_cost": [*_COSTED, *_optional(cp0_eur=0.0, cp1_eur_per_mw=0.0, cp2_eur_per_mw2=0.0)],
    "pwl_cost": [*_COSTED, *_optional(power_type="p")],
}
_POSITIVE = ("vn_", "sn_", "parallel", "df", "efficiency_percent")  # how the names of such attributes start
_IN_SERVICE = Column("in_service", "flag", "", True)


class Network:
    """The elements of a network, each named by its table and index, such as gen_0. A bus is named by its index."""

    def __init__(self, net: Mapping[str, Any], origin: str) -> None:
        self.origin = origin
        self._net = net
        self.cells = cache(self._cells)
        self.elements = cache(self._elements)
        self.buses = self.elements("bus")
        self._kv = dict(zip(self.buses.frame["index"], self.buses.frame.vn_kv, strict=True))

    def kv_at(self, buses: pd.Series) -> pd.Series:
        """The rated voltage of each bus, and NaN for one out of service."""
        return pd.Series([self._kv.get(bus, nan) for bus in buses], buses.index, dtype=float)

    def _cells(self, kind: str) -> Table:
        """A whole table as it is stored, which may be missing. Its rows are known by their index."""
        frame = self._net.get(kind, pd.DataFrame())
        source = f"{self.origin}, table {kind}"
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{source}: expected a table, not {type(frame).__name__}")
        if frame.columns.has_duplicates:
            raise InputError(f"{source}: column '{frame.columns[frame.columns.duplicated()][0]}' appears twice")
        labels: list[Any] = [as_label(label) for label in frame.index]
        return Table(frame.reset_index(drop=True), source, labels, row_word="index")

    def in_service(self, kind: str) -> Table:
        """The rows of a table that are in service, as they are stored."""
        cells = self.cells(kind)
        in_service = parse_column(_IN_SERVICE, cells)
        return cells if in_service.all() else cells.keep(in_service)

    def _elements(self, kind: str) -> Table:
        """The ATTRIBUTES of the elements in service, with `name`, `index`, and as `label` the user's own name."""
        every_row = self.cells(kind)
        every_row.reject(pd.Index(every_row.rows).duplicated(), "a second row with this index")
        cells = self.in_service(kind)
        for column in ATTRIBUTES[kind]:
            if column.default is None and len(cells.frame) and column.name not in cells.frame:
                older = "; pandapower's from_json and to_json renew a file older than 2.0" * ("_mw" in column.name)
                raise InputError(f"{cells.source}: missing column '{column.name}'{older}")
        table = cells.holding(
            name=np.array([f"{kind}_{index}" for index in cells.rows], dtype=object),
            index=np.array(cells.rows, dtype=object),
            label=[name if isinstance(name, str) else "" for name in cells.frame.get("name", [""] * len(cells.rows))],
            **{column.name: parse_column(column, cells) for column in ATTRIBUTES[kind]},
        )
        for name in (column.name for column in ATTRIBUTES[kind] if column.name in cells.frame):
            if name.startswith(_POSITIVE):
                table.reject(table.frame[name] <= 0, f"{name} must be positive, not {{{name}:g}}")
            if name.endswith("bus"):
                check_known(table, name, "bus", [str(bus) for bus in self.cells("bus").rows])
        return table

    def at_tap_position(self, table: Table, kind: str, step: str, columns: Mapping[str, str]) -> Table:
        """`table` with the values that its characteristic table gives at each element's `step`.

        `columns` maps those of the characteristic to those of `table`, whose `has_characteristic` marks the elements.
        """
        marked = table.frame.has_characteristic.to_numpy(bool)
        if not marked.any():
            return table
        cells = self.cells(f"{kind}_characteristic_table")
        wanted = _optional(**dict.fromkeys(["id_characteristic", "step", *columns], nan))
        known = pd.DataFrame({column.name: parse_column(column, cells) for column in wanted})
        known = known.dropna().drop_duplicates(["id_characteristic", "step"], keep="last")
        keys = table.frame[["id_characteristic_table", step]].set_axis(["id_characteristic", "step"], axis=1)
        found = keys.merge(known, how="left")
        table.reject(marked & found.isna().any(axis=1), f"{kind}_characteristic_table has no row for its {step}")
        values = {ours: found[theirs].where(marked, table.frame[ours]) for theirs, ours in columns.items()}
        return with_columns(table, **values)


def with_columns(table: Table, **columns: Any) -> Table:
    """The same rows with these columns set."""
    return replace(table, frame=table.frame.assign(**columns))
