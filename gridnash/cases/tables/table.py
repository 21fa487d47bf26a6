"""A table that remembers where its rows came from, and the parsing of its cells by the schema."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.schema import Column
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import is_empty, own_values, parse_cell
from gridnash.cases.tables.column_names import columns_named, lookalike_of, misspelling_of
from gridnash.cases.tables.period_names import period_name
from gridnash.errors import InputError


@dataclass(frozen=True)
class Table:
    """Cells with their origin: `rows` holds the number under which a user finds each row in `source`."""

    frame: pd.DataFrame
    source: str
    rows: Sequence[int]
    header_row: int | None = None
    row_word: str = "row"
    sources: Sequence[str] = ()  # each row's own, where rows come from several files

    @classmethod
    def of(cls, kind: str, frame: pd.DataFrame) -> "Table":
        """Wrap a user's DataFrame, whose names may be a column or an index called `name`."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{kind}: expected a pandas DataFrame, not {type(frame).__name__}")
        if frame.index.name == "name":
            frame = frame.reset_index(drop="name" in frame.columns)
        return cls(frame, kind, range(1, len(frame) + 1))

    @classmethod
    def joined(cls, parts: Sequence["Table"]) -> "Table":
        """The rows of several tables, each still pointing into its own file."""
        frame = pd.concat([part.frame.astype(object) for part in parts], ignore_index=True)
        rows = [row for part in parts for row in part.rows]
        sources = [part.source for part in parts for _ in part.rows]
        return cls(frame, parts[0].source, rows, sources=sources)

    def where(self, position: int) -> str:
        """The file, row and name of the row at `position`."""
        name = self.frame["name"].iloc[position] if "name" in self.frame else None
        source = self.sources[position] if self.sources else self.source
        return f"{source}, {self.row_word} {self.rows[position]}" + ("" if is_empty(name) else f" ({name})")

    def keep(self, wanted: Any) -> "Table":
        """The rows marked `wanted`."""
        positions = np.flatnonzero(wanted).tolist()
        frame = self.frame.iloc[positions].reset_index(drop=True)
        sources = [self.sources[position] for position in positions] if self.sources else ()
        return replace(self, frame=frame, rows=[self.rows[position] for position in positions], sources=sources)

    def holding(self, **columns: Any) -> "Table":
        """The same rows of the same file, with these columns instead."""
        return replace(self, frame=pd.DataFrame(columns, index=self.frame.index))

    def reject(self, faulty: Any, cause: str) -> None:
        """Raise for the first row marked `faulty`; `cause` is a format string over that row's columns."""
        for position in np.flatnonzero(faulty)[:1]:
            raise InputError(f"{self.where(position)}: {cause.format_map(self.frame.iloc[position].to_dict())}")


def parse(columns: tuple[Column, ...], table: Table) -> Table:
    """Give each of the columns its type and default. A user's own further columns are kept."""
    limits.check_size(table.source, len(table.frame), limits.MOST_ROWS, "rows in a table")
    headings = table.frame.columns.tolist()
    header = [name or as_label(own) for name, own in zip(columns_named(headings, columns), headings, strict=True)]
    table = replace(table, frame=table.frame.set_axis(header, axis=1))
    check_header(columns, table)
    known = {column.name: parse_column(column, table) for column in columns}
    own = {name: own_values(table.frame[name].tolist()) for name in header if name not in known and len(table.frame)}
    return replace(table, frame=pd.DataFrame(known | own))


@cache
def without_rows(source: str, columns: tuple[Column, ...]) -> Table:
    """A parsed table that has only its columns. It is shared, and so never changed."""
    return parse(columns, Table.of(source, pd.DataFrame(columns=[column.name for column in columns])))


def check_header(columns: tuple[Column, ...], table: Table) -> None:
    """Refuse a column that is repeated, misspelt or missing."""
    header = Counter(table.frame.columns)
    where = table.source + (f", row {table.header_row}" if table.header_row else "")
    known = {column.name: column for column in columns}
    absent = [name for name in known if name not in header]
    for name, count in header.items():
        if count > 1:
            raise InputError(f"{where}: column '{name}' appears twice")
        if name not in known and (meant := misspelling_of(name, absent)):
            unit = f" It is in {known[meant].unit}." if known[meant].unit else ""
            raise InputError(f"{where}: unknown column '{name}'; did you mean '{meant}'?{unit}")
    for name in absent:
        if known[name].default is None:
            near = [own for own in header if own not in known and lookalike_of(own, absent) == name]
            unit = f" and give it in {known[name].unit}" if known[name].unit else ""
            advice = f"; if '{near[0]}' is that, rename it{unit}" if near else ""
            raise InputError(f"{where}: missing column '{name}' ({known[name].meaning}){advice}")


def parse_column(column: Column, table: Table) -> np.ndarray:
    """The values of one column, which are its default where the table does not have it."""
    dtype = {"number": float, "flag": bool}.get(column.kind, object)
    if column.name not in table.frame and column.default is not None:
        return np.full(len(table.frame), column.default, dtype=dtype)
    cells = table.frame[column.name].tolist() if column.name in table.frame else [None] * len(table.frame)
    if column.kind == "period":
        cells = list(map(period_name, cells))
    values = []
    for position, cell in enumerate(cells):
        try:
            values.append(parse_cell(column, cell))
        except ValueError as fault:
            raise InputError(f"{table.where(position)}: {column.name} {fault}") from None
    return np.array(values, dtype=dtype)
