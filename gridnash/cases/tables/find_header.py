"""Finding the table among the cells of a CSV file or a sheet, as people lay it out."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from math import isclose
from typing import Any

import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.schema import Column
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import is_empty, unescape_text
from gridnash.cases.tables.column_names import column_named, columns_named, key, synonym_of
from gridnash.cases.tables.number_formats import Notation, decimal_marks
from gridnash.cases.tables.table import Table, check_header
from gridnash.errors import InputError

Rows = Mapping[int, Sequence[Any]]
"""The rows that are not empty, by their numbers. Text is stripped, and escaped as in a CSV file."""

MOST_TITLE_ROWS = 100
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!)")
_TOTALS = ("total", "totals", "sum", "grandtotal")
_CODE = re.compile(r"0\d+|\d{16,}")  # digits that a number would not keep


def recognized(row: Sequence[Any], columns: tuple[Column, ...]) -> int:
    """How many of the columns this row names."""
    return len({column_named(cell, columns) for cell in row[: limits.MOST_COLUMNS]} - {None})


def find_table(
    rows: Rows, columns: tuple[Column, ...], source: str, separator: str = "", foreign: bool = False
) -> Table:
    """The cells under the header, ready to be parsed. `separator` is that of the CSV file, if it is one."""
    if not rows:
        raise InputError(f"{source}: it is empty; the first row should name the columns")
    limits.check_size(source, max(map(len, rows.values())), limits.MOST_COLUMNS, "columns in a table")
    top = _header_row(rows, columns, source)
    body = {number: row for number, row in rows.items() if number > top}
    limits.check_size(source, len(body), limits.MOST_ROWS, "rows in a table")
    names = _column_names(rows[top], body, columns)
    limits.check_size(source, len(body) * len(names), limits.MOST_CELLS, "cells in a table")
    kept = {place: name for place, name in names.items() if not foreign or column_named(name, columns)}
    cells = [[row[place] if place < len(row) else "" for place in kept] for row in body.values()]
    table = Table(pd.DataFrame(cells, columns=list(kept.values()), dtype=object), source, list(body), top)
    check_header(columns, table)
    _check_strays(rows[top], body, names, source, separator)
    _check_decorations(table, columns)
    table = replace(table, frame=_read_cells(table, columns, separator))
    _warn_of_totals(table, columns)
    return table


def _header_row(rows: Rows, columns: tuple[Column, ...], source: str) -> int:
    """The first row that names two columns, or else one and preferably nothing more. What is above it is a title."""
    head = dict(islice(rows.items(), MOST_TITLE_ROWS))

    def likeness(number: int) -> tuple[int, bool, int]:
        count = min(recognized(head[number], columns), 2)
        return count, count == 1 == sum(not is_empty(cell) for cell in head[number]), -number

    top = max(head, key=likeness)
    required = sum(column.default is None for column in columns)
    for number, row in head.items():
        filled = [cell for cell in row if not is_empty(cell)]
        numeric = any(isinstance(cell, int | float) or decimal_marks(cell) for cell in filled[1:])
        if number < top and numeric and len(filled) >= max(required, 3) and not str(filled[0]).startswith("#"):
            raise InputError(f"{source}, row {number}: this looks like data, but the column names are in row {top}")
    return top


def _column_names(header: Sequence[Any], body: Rows, columns: tuple[Column, ...]) -> dict[int, str]:
    """Each column's name by its place. pandas leaves its index without one: that holds names, or row numbers."""
    names = {
        place: name or unescape_text(as_label(cell))
        for place, (cell, name) in enumerate(zip(header, columns_named(header, columns), strict=True))
        if not is_empty(cell)
    }
    has_index = 0 not in names and any(not is_empty(row[0]) for row in body.values())
    if has_index and columns[0].name == "name" and "name" not in names.values():
        return {0: "name"} | names
    return names


def _check_strays(header: Sequence[Any], body: Rows, names: Mapping[int, str], source: str, separator: str) -> None:
    """Between commas, a cell too many may be half of a number, and then every cell after it is out of place."""
    ragged = len({len(row) for row in body.values()}) > 1
    for number, row in body.items():
        strays = [cell for place, cell in enumerate(row) if place not in names and not is_empty(cell)]
        if 0 not in names and as_label(row[0]).isdigit():
            del strays[0]
        if separator == "," and (strays or (ragged and len(row) > len(header))):
            raise InputError(
                f"{source}, row {number}: more cells than the {len(names)} column names; "
                "a decimal comma, or a comma in a name, needs quotes around its cell"
            )
        if strays:
            message = f"{source}, row {number}: cells without a column name, such as '{strays[0]}', are left out"
            return warnings.warn(message, stacklevel=2)


def _check_decorations(table: Table, columns: tuple[Column, ...]) -> None:
    """Name a row of units or totals for what it is. Either would otherwise be refused for one of its cells."""
    if table.frame.empty:
        return
    first, last = table.frame.iloc[0], table.frame.iloc[-1]
    if any(column.unit and key(first.get(column.name)) == key(column.unit) for column in columns):
        raise InputError(f"{table.source}, row {table.rows[0]}: a row of units; delete it")
    incomplete = any(column.default is None and is_empty(last[column.name]) for column in columns)
    if incomplete and any(key(cell) in _TOTALS for cell in last):
        raise InputError(f"{table.source}, row {table.rows[-1]}: a row of totals; delete it")


def _warn_of_totals(table: Table, columns: tuple[Column, ...]) -> None:
    """A row of totals with every cell filled in can be read, and may even be a unit that has that name."""
    if len(table.frame) < 3 or "name" not in table.frame or key(table.frame["name"].iloc[-1]) not in _TOTALS:
        return
    additive = [column.name for column in columns if column.unit in ("MW", "h")]
    for name in (name for name in table.frame if name in additive or synonym_of(name, additive)):
        *others, last = pd.to_numeric(table.frame[name], errors="coerce").fillna(0)
        if last and isclose(sum(others), last, rel_tol=1e-3):
            message = f"{table.where(-1)}: its {name} is the sum of the others; if this is a row of totals, delete it"
            return warnings.warn(message, stacklevel=2)


def _read_cells(table: Table, columns: tuple[Column, ...], separator: str) -> pd.DataFrame:
    """Undo the escaping of text and the notation of numbers. A user's own column gets the kind that fits all of it."""
    cells = {name: column.tolist() for name, column in table.frame.items()}
    kinds = {column.name: column.kind for column in columns if column.name in cells}
    for name, kind in kinds.items():
        for row, cell in zip(table.rows, cells[name], strict=True):
            if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
                raise InputError(f"{table.source}, row {row}: {name} is the spreadsheet error {cell}")
        if kind == "number":
            cells[name] = list(map(_text, cells[name]))
    numeric = [name for name in cells if (kinds[name] == "number" if name in kinds else all(map(_fits, cells[name])))]
    notation = Notation((cell for name in numeric for cell in cells[name]), separator)
    for name, column in cells.items():
        if name in numeric:
            wheres = (f"{table.source}, row {row}: {name}" for row in table.rows)
            cells[name] = list(map(notation.number, column, wheres))
        elif name not in kinds and all(str(cell).casefold() in ("true", "false") for cell in column):
            cells[name] = [str(cell).casefold() == "true" for cell in column]
        else:
            cells[name] = list(map(_text, column))
    return pd.DataFrame(cells, dtype=object)


def _fits(cell: Any) -> bool:
    """Whether the cell may stand in a user's own column of numbers."""
    if isinstance(cell, str):
        return cell in ("", "inf", "-inf") or bool(decimal_marks(cell) and not _CODE.fullmatch(cell))
    return type(cell) in (int, float)


def _text(cell: Any) -> Any:
    return unescape_text(cell) if isinstance(cell, str) else cell
