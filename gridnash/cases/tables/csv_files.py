"""CSV files: reading them with any usual separator, and writing them plainly."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from gridnash.cases.schema import Column
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import escape_text, is_empty
from gridnash.cases.tables.find_header import MOST_TITLE_ROWS, Rows, find_table, recognized
from gridnash.cases.tables.table import Table
from gridnash.cases.tables.text_files import read_text
from gridnash.errors import InputError

_SEPARATORS = ",;\t|"


def read_csv(path: Path, columns: tuple[Column, ...], *, foreign: bool = False) -> Table:
    """The table in a file. Its separator is the one that a `sep=` line gives, or that brings out the most columns.

    In a `foreign` file, one of another tool, columns that we do not know are dropped and not taken for misspellings.
    """
    rows, separator = read_rows(path, columns)
    return find_table(rows, columns, str(path), separator, foreign)


def read_rows(path: Path, columns: tuple[Column, ...]) -> tuple[Rows, str]:
    """The rows of a file that is meant to hold these columns, and its separator."""
    text, separator = _separated(read_text(path), columns)
    return split_rows(text, separator, path), separator


def count_cells(path: Path, columns: tuple[Column, ...]) -> int:
    """How many cells a file has below its first line and beside its first column, found without parsing it."""
    text = read_text(path, warn=False)
    separator = _separated(text[:100_000], columns)[1]
    bare = re.sub(r'"[^"]*"', "", text)
    return bare.count(separator, bare.find("\n") + 1)


def _separated(text: str, columns: tuple[Column, ...]) -> tuple[str, str]:
    """The text of the table alone, and its separator."""
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a table copied from a web page
    if declared := re.match(r'"?sep=([^"\w\n])"?[,;\t ]*\n', text, re.IGNORECASE):
        return text[declared.end() - 1 :], declared[1]
    separator = max(_SEPARATORS, key=lambda separator: _columns_found(text, separator, columns))
    if not _columns_found(text, separator, columns):  # as in a series whose periods have no heading
        separator = max(_SEPARATORS, key=text.lstrip("\n").partition("\n")[0].count)
    return text, separator


def _columns_found(text: str, separator: str, columns: tuple[Column, ...]) -> int:
    lines = islice(filter(str.strip, text[:100_000].split("\n")), MOST_TITLE_ROWS)
    return max((recognized(line.split(separator), columns) for line in lines), default=0)


def split_rows(text: str, separator: str, source: object) -> Rows:
    """The rows that are not empty, numbered as a spreadsheet would number them."""
    limits.check_size(source, text.count("\n"), limits.MOST_SHEET_ROWS, "lines in a file")
    limits.check_size(source, text.count(separator), limits.MOST_CELLS, "cells in a table")
    # Spaces after a closing quote are harmless, and the strict reader that finds an unclosed one refuses them.
    ends = re.escape(separator) + "\n"
    text = re.sub(rf'(?<![^{ends} ])("(?:[^"]|"")*+")(?: +(?![^{ends}]))?', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ", strict=True)
    rows = {}
    number = 0
    usual = csv.field_size_limit(limits.MOST_FILE_BYTES)  # a cell may hold the outline of a country
    try:
        for number, row in enumerate(reader, 1):
            if any(cells := [cell.strip() for cell in row]):
                rows[number] = cells
    except csv.Error as fault:
        raise InputError(f"{source}, row {number + 1}: a quotation mark is out of place ({fault})") from None
    finally:
        csv.field_size_limit(usual)
    return rows


def write_csv(path: Path, rows: Iterable[Sequence[Any]], text_columns: Collection[int] = ()) -> None:
    """Write rows so that each value reads back exactly. In `text_columns`, whole numbers are marked as text too."""
    lines = [[_written(cell, place in text_columns) for place, cell in enumerate(row)] for row in rows]
    # Excel takes a file for UTF-8 only if it has a byte-order mark, which other tools would rather not see.
    encoding = "utf-8" if all(cell.isascii() for line in lines for cell in line) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def _written(cell: Any, always_text: bool) -> str:
    if is_empty(cell):
        return ""
    return escape_text(cell, always=always_text) if isinstance(cell, str) else repr(cell).lower()
