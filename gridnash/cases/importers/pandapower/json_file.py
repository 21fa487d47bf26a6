"""Reading the file that pandapower's `to_json` writes.

pandapower's `from_json` is not used: it imports the modules and builds the classes that a file names. Here the file
is plain JSON, in which each table is a further piece of JSON, and the names of modules and classes are ignored.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.pandapower.network import pandapower_case
from gridnash.cases.tables import limits
from gridnash.cases.tables.text_files import read_text
from gridnash.errors import InputError


def read_pandapower(path: Path) -> Case:
    """Read a network written by pandapower 2.0 or later."""
    net = _StoredNetwork(path)
    return pandapower_case(net, name=path.stem, origin=str(path), source=f"pandapower file {path.name}")


class _StoredNetwork(Mapping[str, Any]):
    """A network's entries, each decoded only if it is asked for: results, controllers and drawings never are."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cells = 0
        stored = _parsed(read_text(path, warn=False), str(path))
        if isinstance(stored, dict) and "_object" in stored:
            stored = stored["_object"]
            stored = _parsed(stored, str(path)) if isinstance(stored, str) else stored
        if isinstance(stored, dict) and {"per_unit", "baseMVA"} & stored.keys():
            raise InputError(f'{path}: this is PowerModels data; there, export_matpower("grid.m", data) converts it')
        if not isinstance(stored, dict) or "bus" not in stored:
            raise InputError(f"{path}: the only JSON that gridnash reads as a case is that of pandapower's to_json")
        self._entries = stored

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, key: str) -> Any:
        entry = self._entries[key]
        if not isinstance(entry, dict):
            return entry
        if entry.get("_class") in ("DataFrame", "GeoDataFrame"):
            return self._table(entry.get("_object"), f"{self._path}, table {key}")
        return entry.get("_object", entry)  # a NumPy number is stored with the name of its type

    def _table(self, text: Any, source: str) -> pd.DataFrame:
        table = _parsed(text, source) if isinstance(text, str) else text
        parts: list[Any] = [table.get(key) if isinstance(table, dict) else None for key in ("columns", "index", "data")]
        if not all(isinstance(part, list) for part in parts):
            raise InputError(f"{source}: expected its columns, index and data, as to_json writes them")
        columns, index, rows = parts
        self._cells += len(rows) * len(columns)
        limits.check_size(source, len(columns), limits.MOST_COLUMNS, "columns in a table")
        limits.check_size(source, len(rows), limits.MOST_ROWS, "rows in a table")
        limits.check_size(self._path, self._cells, limits.MOST_CELLS, "cells in a file")
        if len(index) != len(rows) or any(not isinstance(row, list) or len(row) != len(columns) for row in rows):
            raise InputError(f"{source}: its data do not fill its {len(index)} rows and {len(columns)} columns")
        if not all(isinstance(label, int | float | str) for label in (*index, *columns)):
            raise InputError(f"{source}: its rows and columns must be labelled with numbers or text")
        return pd.DataFrame(rows, pd.Index(index, dtype=object), pd.Index(columns, dtype=object), dtype=object)


def _parsed(text: str, source: str) -> Any:
    # A value takes some 60 bytes once it is parsed, however few it took in the file.
    limits.check_size(source, text.count(",") + text.count(":"), limits.MOST_CELLS // 2, "values in JSON")
    limits.check_size(source, text.count("[") + text.count("{"), limits.MOST_CELLS // 10, "lists in JSON")
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{source}: nested too deeply to be a network") from None
    except ValueError as fault:
        raise InputError(f"{source}: not valid JSON, or encrypted ({fault})") from None
