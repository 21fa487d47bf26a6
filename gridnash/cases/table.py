"""A table that remembers where its rows came from, and the parsing of its cells by the schema."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.schema import TABLES, Column
from gridnash.errors import InputError

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Table:
    """Cells with their origin: `rows` holds the number under which a user finds each row in `source`."""

    frame: pd.DataFrame
    source: str
    rows: Sequence[int]
    header_row: int | None = None
    row_word: str = "row"

    @classmethod
    def of(cls, kind: str, frame: pd.DataFrame) -> "Table":
        """Wrap a user's DataFrame, whose names may be a column or an index called `name`."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{kind}: expected a pandas DataFrame, not {type(frame).__name__}")
        if frame.index.name == "name":
            frame = frame.reset_index(drop="name" in frame.columns)
        return cls(frame, kind, range(1, len(frame) + 1))

    def where(self, position: int) -> str:
        """The file, row and name of the row at `position`."""
        name = self.frame["name"].iloc[position] if "name" in self.frame else None
        return f"{self.source}, {self.row_word} {self.rows[position]}" + ("" if _is_empty(name) else f" ({name})")

    def keep(self, wanted: Any) -> "Table":
        """The rows marked `wanted`."""
        positions = np.flatnonzero(wanted)
        frame = self.frame.iloc[positions].reset_index(drop=True)
        return replace(self, frame=frame, rows=[self.rows[position] for position in positions])

    def holding(self, **columns: Any) -> "Table":
        """The same rows of the same file, with these columns instead."""
        return replace(self, frame=pd.DataFrame(columns, index=self.frame.index))

    def reject(self, faulty: Any, cause: str) -> None:
        """Raise for the first row marked `faulty`; `cause` is a format string over that row's columns."""
        for position in np.flatnonzero(faulty)[:1]:
            raise InputError(f"{self.where(position)}: {cause.format_map(self.frame.iloc[position].to_dict())}")


def parse(kind: str, table: Table) -> Table:
    """Give every column of the schema its type and default. A user's own further columns are kept."""
    table = replace(table, frame=table.frame.rename(columns=str))
    _check_header(kind, table)
    columns = {column.name: _parse_column(column, table) for column in TABLES[kind]}
    extras = {name: table.frame[name].to_numpy() for name in table.frame if name not in columns}
    return replace(table, frame=pd.DataFrame(columns | extras))


def _check_header(kind: str, table: Table) -> None:
    header = list(table.frame.columns)
    where = table.source + (f", row {table.header_row}" if table.header_row else "")
    known = [column.name for column in TABLES[kind]]
    absent = [name for name in known if name not in header]
    for name in header:
        if header.count(name) > 1:
            raise InputError(f"{where}: column '{name}' appears twice")
        if name not in known and (close := get_close_matches(name.casefold(), absent, n=1, cutoff=0.8)):
            raise InputError(f"{where}: unknown column '{name}'; did you mean '{close[0]}'?")
    for column in TABLES[kind]:
        if column.default is None and column.name in absent:
            raise InputError(f"{where}: missing column '{column.name}' ({column.meaning})")


def _parse_column(column: Column, table: Table) -> Any:
    cells = table.frame[column.name].tolist() if column.name in table.frame else [None] * len(table.frame)
    values = []
    for position, cell in enumerate(cells):
        try:
            values.append(_parse_cell(column, cell))
        except ValueError as fault:
            raise InputError(f"{table.where(position)}: {column.name} {fault}") from None
    return np.array(values, dtype={"text": object, "number": float, "flag": bool}[column.kind])


def _parse_cell(column: Column, cell: Any) -> float | bool | str:
    if _is_empty(cell):
        if column.default is None:
            raise ValueError("is empty")
        return column.default
    if column.kind == "text":
        return as_label(cell)
    if column.kind == "flag":
        if (flag := _FLAGS.get(as_label(cell).casefold())) is None:
            raise ValueError(f"must be true or false, not '{cell}'")
        return flag
    try:
        number = float(cell)
    except (TypeError, ValueError):
        raise ValueError(f"must be a number, not '{cell}'") from None
    if not math.isfinite(number) and number != column.default:
        raise ValueError(f"must be a finite number, not '{cell}'")
    if number < column.minimum:
        raise ValueError(f"must not be negative, but is {number:g}")
    return number


def as_label(cell: Any) -> str:
    """A name as text. pandas turns bus 1 into 1.0 at the least excuse, so whole numbers lose their point."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _is_empty(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None or cell is pd.NA or cell != cell
