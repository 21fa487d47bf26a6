"""Finding a series among the cells of a file or a sheet: a column of periods, and one for each row that varies."""

import os
import re
from collections.abc import Sequence
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.schema import PERIOD
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import is_empty, unescape_text
from gridnash.cases.tables.column_names import column_named, key
from gridnash.cases.tables.csv_files import count_cells, read_rows
from gridnash.cases.tables.find_header import MOST_TITLE_ROWS, Rows
from gridnash.cases.tables.long_layout import long_columns, long_table
from gridnash.cases.tables.number_formats import Notation
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError

_NOT_PLAIN = re.compile(r"[^-+.\deE]")


def read_series(path: Path) -> Table:
    """The series in a CSV file."""
    rows, separator = read_rows(path, (PERIOD,))
    return find_series(rows, str(path), separator)


def check_series_size(folder: Path, files: Sequence[Path]) -> None:
    """Refuse files that together hold too many values, before any of them is parsed."""
    if sum(map(os.path.getsize, filter(os.path.isfile, files))) > 2 * limits.MOST_CELLS:  # a digit and a separator each
        for count in accumulate(count_cells(path, (PERIOD,)) for path in files):
            limits.check_size(folder, count, limits.MOST_CELLS, "values in all the series of a case")


def find_series(rows: Rows, source: str, separator: str = "", foreign: bool = False) -> Table:
    """The cells under the header, indexed by period, and in long layout by name too.

    `separator` is that of the CSV file, if it is one. In a `foreign` file, one of another tool, the periods are in the
    first column whatever the others are called.
    """
    if not rows:
        raise InputError(f"{source}: it is empty; the first row should hold 'period', then the names that vary")
    top, first = _corner(rows, foreign)
    header = rows[top]
    body = {number: row for number, row in rows.items() if number > top}
    limits.check_size(source, len(body) * len(header), limits.MOST_CELLS, "cells in a table")
    places = [place for place in range(len(header)) if place != first and not is_empty(header[place])]
    nameless = [place for place in range(first + 1, len(header)) if is_empty(header[place])]
    ragged = separator == "," and len({len(row) for row in body.values()}) > 1
    cells = np.full((len(body), len(header)), "", dtype=object)
    for position, (number, row) in enumerate(body.items()):
        cells[position, : len(row)] = row[: len(header)]
        strays = [*cells[position, nameless], *row[len(header) :]]
        if not all(map(is_empty, strays)) or (ragged and len(row) > len(header)):
            advice = "; a decimal comma needs quotes around its cell" if separator == "," else ""
            raise InputError(f"{source}, row {number}: more cells than the {len(places) + 1} column names{advice}")
    wheres = [f"{source}, row {number}:" for number in body]
    used = [first, *places]
    if not foreign and len(used) == 3 and (long := long_columns([header[place] for place in used], cells[:, used])):
        times, labels = (list(map(_text, cells[:, used[place]])) for place in (long.period, long.name))
        numbers = _numbers(cells[:, [used[long.value]]], wheres, ["the value"], separator)
        origin = Table(pd.DataFrame(), source, list(body), top)
        return long_table(times, labels, numbers[:, 0], header[used[long.value]], origin)
    names = [as_label(_text(header[place])) for place in places]
    periods = pd.Index([_text(cell) for cell in cells[:, first]], dtype=object, name=PERIOD.name)
    values = _numbers(cells[:, places], wheres, names, separator)
    return Table(pd.DataFrame(values, index=periods, columns=names, dtype=values.dtype), source, list(body), top)


def _corner(rows: Rows, foreign: bool) -> tuple[int, int]:
    """The row and the place of the periods' heading, which pandas leaves empty. Titles may stand above it."""
    head = {number: row for number, row in islice(rows.items(), MOST_TITLE_ROWS) if not all(map(is_empty, row[1:]))}
    for number, row in head.items():
        # Other words for it count in the first column only, or after pandas' row numbers.
        if column_named(row[0], (PERIOD,)):
            return number, 0
        if not foreign and is_empty(row[0]) and len(row) > 2 and column_named(row[1], (PERIOD,)):
            return number, 1
        if not foreign and PERIOD.name in (keys := list(map(key, row))):
            return number, keys.index(PERIOD.name)
    first = next(iter(head), min(rows))
    return (first if is_empty(rows[first][0]) else min(rows)), 0


def _numbers(cells: np.ndarray, wheres: list[str], names: list[str], separator: str) -> np.ndarray:
    """Undo the notation of numbers. A long series of plain ones is converted at once."""
    flat = cells.ravel().tolist()
    kinds = set(map(type, flat))
    if kinds <= {int, float} or (kinds == {str} and separator != ";" and not _NOT_PLAIN.search("".join(flat))):
        try:
            return cells.astype(float)
        except (ValueError, OverflowError):
            pass  # the cell at fault is named when the series is parsed
    texts = list(map(_text, flat))
    notation = Notation(set(texts), separator)
    places = (f"{where} {name}" for where in wheres for name in names)
    return np.array(list(map(notation.number, texts, places)), dtype=object).reshape(cells.shape)


def _text(cell: Any) -> Any:
    return unescape_text(cell) if isinstance(cell, str) else cell
