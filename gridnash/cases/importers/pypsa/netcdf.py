"""Reading what PyPSA's `export_to_netcdf` writes."""

import importlib.util
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.extraction import extract
from gridnash.cases.importers.pypsa.attributes import COMPONENTS, SNAPSHOTS, TYPE_COLUMNS, TYPES
from gridnash.cases.importers.pypsa.components import Curves
from gridnash.cases.importers.pypsa.conversion import network_case
from gridnash.cases.schema import Column
from gridnash.cases.tables import limits
from gridnash.cases.tables.column_names import column_named
from gridnash.cases.tables.table import Table
from gridnash.cases.tables.text_files import read_bytes
from gridnash.errors import InputError

_TIME_UNITS = re.compile(r"(day|hour|minute|second|millisecond|microsecond|nanosecond)s? since (.+)")


def read_netcdf(path: Path, snapshot: object) -> Case:
    """The case in a .nc file."""
    return network_case(_NetCDF(path), snapshot, name=path.stem, source=f"PyPSA export {path.name}")


class _NetCDF:
    """KIND_i holds the names of components, KIND_ATTRIBUTE their attributes, and KIND_t_ATTRIBUTE a time series."""

    def __init__(self, path: Path) -> None:
        self.origin = str(path)
        self._header, self._variables = _extract(path)
        if "buses_i" not in self._variables:
            raise InputError(f"{path}: a netCDF file, but not a PyPSA network: it has no buses")

    def static(self, kind: str, columns: tuple[Column, ...]) -> Table | None:
        if kind == "network":
            return self._table(kind, {"pypsa_version": [self._header["version"]]})
        index = {"snapshots": "snapshots", "scenarios": "scenario"}.get(kind, f"{kind}_i")
        if index not in self._variables:
            return None
        cells = {"name": self._cells(index)}
        for variable in self._variables:
            if variable.startswith(f"{kind}_") and (column := column_named(variable.removeprefix(f"{kind}_"), columns)):
                cells[column] = self._cells(variable)
        return self._table(kind, cells)

    def series(self, kind: str, attribute: str) -> Table | None:
        if (values := self._variables.get(name := f"{kind}_t_{attribute}")) is None:
            return None
        names = self._cells(f"{name}_i")
        if self._header["dimensions"][name][:1] != ["snapshots"]:
            values = values.T
        if values.shape[1:] != (len(names),):
            raise self._misshapen(name)
        return Table(pd.DataFrame(values, columns=names), f"{self.origin}, {name}", range(1, len(values) + 1))

    def curves(self, kind: str, attribute: str) -> Curves:
        if (values := self._variables.get(name := f"{kind}_pw_{attribute}")) is None:
            return {}
        names = self._cells(f"{name}_i")
        axes = self._cells(f"{name}_attr_i")
        if values.shape[1:] != (len(names), 2) or values.dtype.kind != "f" or len(axes) != 2:
            raise self._misshapen(name)
        pairs = values[:, :, ::-1] if axes[0] == attribute else values
        return {unit: pairs[~np.isnan(pairs[:, place]).any(axis=1), place] for place, unit in enumerate(names)}

    def _table(self, kind: str, cells: dict[str, list[Any]]) -> Table:
        if len({len(column) for column in cells.values()}) > 1:
            raise self._misshapen(kind)
        frame = pd.DataFrame(cells, dtype=object)
        return Table(frame, f"{self.origin}, {kind}", range(1, len(frame) + 1))

    def _cells(self, name: str) -> list[Any]:
        """A variable of one axis. Times are stored as so many hours, or the like, since a date."""
        values = self._variables.get(name)
        if values is None or values.ndim != 1:
            raise self._misshapen(name)
        limits.check_size(f"{self.origin}, {name}", len(values), limits.MOST_ROWS, "rows in a table")
        if not (found := _TIME_UNITS.fullmatch(self._header["units"][name])):
            return values.tolist()
        try:
            return (pd.Timestamp(found[2]) + pd.to_timedelta(values, unit=f"{found[1]}s")).tolist()
        except (ValueError, OverflowError, TypeError):
            raise InputError(f"{self.origin}, {name}: these are no times in {found[0]}") from None

    def _misshapen(self, name: str) -> InputError:
        return InputError(f"{self.origin}, {name}: not of the shape that PyPSA writes")


def _wanted() -> list[str]:
    """Patterns for the names of the variables that are read, which leave out a solved network's results."""
    patterns = ["snapshots", "scenario", "carriers_.*", r"\w+_pw_(marginal_cost|efficiency)(_i|_attr_i)?"]
    for kind, columns in (COMPONENTS | dict.fromkeys(TYPES, TYPE_COLUMNS) | {"snapshots": SNAPSHOTS}).items():
        static = "|".join(name for column in columns for name in (column.name, *column.aliases))
        varying = "|".join(column.name for column in columns if column.varies)
        patterns += [f"{kind}_(i|{static})", f"{kind}_t_({varying})(_i)?"]
    return patterns


def _extract(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The file's header and variables."""
    data = read_bytes(path)
    if importlib.util.find_spec("netCDF4") is None:
        raise InputError(f"{path}: a .nc file needs netCDF4: pip install netCDF4")
    header, numbers = extract(path, data, "netCDF", "|".join(_wanted()), 2 * limits.MOST_CELLS)
    return header, numbers | {name: np.array(texts, dtype=object) for name, texts in header["texts"].items()}
