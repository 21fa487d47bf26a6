"""Reading what PyPSA's `export_to_csv_folder` and `export_to_excel` write.

PyPSA's own reader is not used: it turns the names 007 and NA into numbers, and goes online to look for updates.
"""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridnash._common.labels import as_label
from gridnash.cases.case import Case
from gridnash.cases.importers.pypsa.attributes import COMPONENTS
from gridnash.cases.importers.pypsa.components import Curves
from gridnash.cases.importers.pypsa.conversion import network_case
from gridnash.cases.schema import PERIOD, Column
from gridnash.cases.tables.case_folder import case_files, visible_files
from gridnash.cases.tables.column_names import key, misspelling_of
from gridnash.cases.tables.csv_files import read_rows
from gridnash.cases.tables.find_header import Rows, find_table
from gridnash.cases.tables.series_layout import find_series
from gridnash.cases.tables.table import Table
from gridnash.cases.tables.text_files import read_text
from gridnash.cases.tables.workbook import Sheets
from gridnash.errors import InputError

_CAPACITY = re.compile(r"\bp[_ ]nom\b", re.IGNORECASE)
# PyPSA's abbreviations, for the 31 characters of a sheet's name.
_SHORTENED = {"state_of_charge_set": "soc_set", "efficiency_dispatch": "eff_dispatch"}

Reader = Callable[[str, tuple[Column, ...]], tuple[Rows, str]]
"""From a file's or sheet's name and the columns expected in it, to its rows and its separator."""


def is_export(folder: Path) -> bool:
    """It has no demands of ours, and either PyPSA's own network.csv or its way of giving a capacity."""
    files = case_files(folder)
    if "demands" in files or "generators" not in files:
        return False
    return (folder / "network.csv").exists() or bool(_CAPACITY.search(read_text(files["generators"], warn=False)))


def is_excel_export(titles: Collection[str]) -> bool:
    sheets = set(map(key, titles))
    return "demands" not in sheets and {"buses", "generators"} <= sheets and bool(sheets & {"network", "loads"})


def read_export(folder: Path, snapshot: object) -> Case:
    """The case in a folder of CSV files."""
    files = {path.stem: path for path in visible_files(folder) if path.suffix.lower() == ".csv"}
    sources = {name: str(path) for name, path in files.items()}
    stored = _Export(str(folder), sources, lambda name, columns: read_rows(files[name], columns))
    return network_case(stored, snapshot, name=folder.resolve().name, source=f"PyPSA export {folder.name}")


def read_excel_export(sheets: Sheets, snapshot: object) -> Case:
    """The case in a workbook."""
    sources = {title: sheets.source(title) for title in sheets.titles}
    stored = _Export(str(sheets.path), sources, lambda title, columns: (sheets.rows(title), ""))
    return network_case(stored, snapshot, name=sheets.path.stem, source=f"PyPSA export {sheets.path.name}")


class _Export:
    """Files or sheets, by name, with the `sources` by which messages call them."""

    def __init__(self, origin: str, sources: Mapping[str, str], read: Reader) -> None:
        self.origin = origin
        self._sources = sources
        self._read = read
        self._names: dict[str, str] = {}
        for name in sources:
            if self._names.setdefault(key(name), name) != name:
                raise InputError(f"{origin}: both {self._names[key(name)]} and {name}; keep one")
            kind, dash, attribute = name.partition("-")
            meant = misspelling_of(kind, COMPONENTS)
            if meant and key(kind) != key(meant) and key(meant + attribute) not in map(key, sources):
                warnings.warn(f"{sources[name]} is not read; did you mean '{meant}{dash}{attribute}'?", stacklevel=2)
        if "buses" not in self._names:
            raise InputError(f"{origin}: a PyPSA export needs a table of buses")

    def static(self, kind: str, columns: tuple[Column, ...]) -> Table | None:
        if not (name := self._find(kind)):
            return None
        rows, separator = self._read(name, columns)
        if kind == "scenarios":
            rows = {1: ["name"]}  # that there are any is all that counts
        return find_table(_with_name_heading(rows, kind), columns, self._sources[name], separator, foreign=True)

    def series(self, kind: str, attribute: str) -> Table | None:
        if not (name := self._find(f"{kind}-{attribute}") or self._find(f"{kind}-{_SHORTENED.get(attribute)}")):
            return None
        rows, separator = self._read(name, (PERIOD,))
        return find_series(rows, self._sources[name], separator, foreign=True)

    def curves(self, kind: str, attribute: str) -> Curves:
        if not (name := self._find(f"{kind}-{attribute}-pw")):
            return {}
        rows = list(self._read(name, (PERIOD,))[0].values())
        try:
            pairs = _stacked_curves(rows) if rows[0][:2] == ["breakpoint", "attribute"] else _paired_curves(rows)
        except (ValueError, TypeError, IndexError, OverflowError):
            cause = f"expected a share of capacity and a {attribute} for each breakpoint"
            raise InputError(f"{self._sources[name]}: {cause}") from None
        return {as_label(unit): pair[~np.isnan(pair).any(axis=1)] for unit, pair in pairs.items()}

    def _find(self, name: str) -> str | None:
        return self._names.get(key(name))


def _with_name_heading(rows: Rows, kind: str) -> Rows:
    """Before PyPSA 1.0, `network.generators.to_csv` headed the names `Generator`."""
    top = min(rows, default=0)
    headings = list(map(key, rows.get(top, ())))
    singular = re.sub("(?<=s)es$|s$", "", key(kind))
    if headings[:1] != [singular] or "name" in headings:
        return rows
    return {**rows, top: ["name", *rows[top][1:]]}


def _paired_curves(rows: list[Any]) -> dict[Any, np.ndarray]:
    """In a CSV file, under three rows of headings, each component has a column of shares and one of values."""
    names = rows[0][1:]
    if names[::2] != names[1::2]:
        raise ValueError
    numbers = _numbers([row[1:] for row in rows[3:]], len(names))
    return {name: numbers[:, 2 * place : 2 * place + 2] for place, name in enumerate(names[::2])}


def _stacked_curves(rows: list[Any]) -> dict[Any, np.ndarray]:
    """In a sheet each component has one column, and each breakpoint a row for its share and one for its value."""
    names = rows[0][2:]
    shares, values = (
        _numbers([row[2:] for row in rows[1:] if str(row[1]).endswith("_pu") == wanted], len(names))
        for wanted in (True, False)
    )
    return {name: np.column_stack([shares[:, place], values[:, place]]) for place, name in enumerate(names)}


def _numbers(rows: list[Any], width: int) -> np.ndarray:
    cells = [[np.nan if cell == "" else float(cell) for cell in [*row, *[""] * (width - len(row))]] for row in rows]
    return np.array(cells).reshape(len(rows), width)
