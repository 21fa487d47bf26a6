"""A case as an .xlsx workbook: one sheet for each table or series, and a sheet `case` for the settings."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridnash._common.labels import as_label
from gridnash.cases.case import Case
from gridnash.cases.schema import FORMATS, REQUIRED_TABLES, SERIES, Column
from gridnash.cases.settings import TEXT_SETTINGS, read_settings
from gridnash.cases.tables import limits
from gridnash.cases.tables.case_parts import (
    case_of,
    check_unread,
    meant_for_format_2,
    part_named,
    series_by_other_names,
    warn_of_format_1,
)
from gridnash.cases.tables.cell_values import escape_text, is_empty
from gridnash.cases.tables.column_names import key
from gridnash.cases.tables.find_header import Rows, find_table
from gridnash.cases.tables.number_formats import Notation
from gridnash.cases.tables.series_layout import find_series
from gridnash.cases.tables.text_files import read_bytes
from gridnash.errors import InputError, listing

SETTINGS_SHEET = "case"
_SETTINGS = (Column("setting", "text", "a setting's name"), Column("value", "text", "its value"))
_STRETCH = 65_536  # bytes of XML
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Sheets:
    """The sheets of a workbook, each read when it is asked for. Formulas count as the values saved with them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path)
        openpyxl = _openpyxl()
        with self._reading():
            _check_packing(path, data)
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def source(self, title: str) -> str:
        """The sheet's name in a message."""
        return f"{self.path}, sheet {title}"

    def rows(self, title: str) -> Rows:
        with self._reading():
            return _rows(self._values[title], self._formulas[title], self.source(title))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
                yield
        except (InputError, MemoryError, Warning):
            raise
        except Exception as fault:  # openpyxl passes on whatever the zip and XML layers raise
            raise InputError(
                f"{self.path}: not a readable .xlsx workbook; it is damaged, has a password, or is of another format "
                f"({fault})"
            ) from None


def read_workbook(sheets: Sheets) -> Case:
    """Read and validate the case in a workbook."""
    title = _titles(sheets, 1).get(SETTINGS_SHEET)
    settings = _settings(sheets.source(title), sheets.rows(title)) if title else {"format_version": 1}
    version = settings["format_version"]
    titles = _titles(sheets, version)
    unread = [title for title in sheets.titles if title not in titles.values()]
    others = series_by_other_names({title: key(title).removesuffix("csv") for title in unread}, titles)
    for title in (title for title in unread if title not in others.values()):
        check_unread(title, titles | others, version, sheets.source(title))
    if version == 1:
        left_out = [f"the sheet {title}" for title in unread if _is_of_format_2(sheets, title)]
        warn_of_format_1(sheets.path, left_out, f"a sheet '{SETTINGS_SHEET}' with the columns setting and value")
    for kind in REQUIRED_TABLES:
        if kind not in titles:
            raise InputError(f"{sheets.path}: no sheet called '{kind}'; it has {listing(sheets.titles)}")
    parts = {}
    for kind, title in titles.items():
        if kind != SETTINGS_SHEET and ((rows := sheets.rows(title)) or kind in REQUIRED_TABLES):
            source = sheets.source(title)
            parts[kind] = (
                find_series(rows, source) if kind in SERIES else find_table(rows, FORMATS[version][kind], source)
            )
    return case_of(
        sheets.path.stem, parts, settings, others, lambda title: find_series(sheets.rows(title), sheets.source(title))
    )


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Write rows under each sheet's name. Text stays text, and numbers keep every digit."""
    openpyxl = _openpyxl()
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, row in enumerate(rows, 1):
            if len(row) > limits.MOST_SHEET_COLUMNS:
                raise InputError(f"{title} has more columns than a sheet holds; save the case as a folder")
            for place, value in enumerate(row, 1):
                if not is_empty(value):
                    _write_cell(sheet.cell(number, place), value)
        for heading in sheet[1]:
            heading.font = openpyxl.styles.Font(bold=True)
            sheet.column_dimensions[heading.column_letter].width = max(12, len(str(heading.value)) + 3)
    book.save(path)


def _write_cell(cell: Any, value: Any) -> None:
    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, str):
        if re.search(r"[\x00-\x08\x0b-\x1f]", value):
            raise InputError(f"{value!r} has a control character, which a workbook cannot hold")
        cell.value = value
        cell.data_type = "s"
        cell.number_format = "@"
    elif abs(value) == float("inf"):
        cell.value = repr(value)
    else:  # left to itself, openpyxl writes 16 digits of the 17 that a float needs
        cell.value = repr(value)
        cell.data_type = "n"


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError("workbooks need openpyxl: pip install openpyxl") from None
    return openpyxl


def _check_packing(path: Path, data: bytes) -> None:
    """A small archive can unpack to a great deal. No member can yield more than the size that it declares."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        most = min(limits.MOST_FILE_BYTES, limits.MOST_COMPRESSION * max(len(data), 100_000))
        limits.check_size(path, unpacked, most, "unpacked bytes from a workbook of this size")
        for member in archive.infolist():
            if member.filename.endswith((".xml", ".rels")):
                _check_nesting(path, archive.read(member))


def _check_nesting(path: Path, xml: bytes) -> None:
    """Elements that are open all stay in memory, so count them before a parser meets them."""
    depth = 0
    for start in range(0, len(xml), _STRETCH):
        stop = start + _STRETCH
        ends, empty, others = (
            sum(xml.count(mark, start, stop + 1) for mark in marks) for marks in ([b"</"], [b"/>"], [b"<?", b"<!"])
        )
        depth = max(depth + xml.count(b"<", start, stop) - others - 2 * ends - empty, 0)
        limits.check_size(path, depth, limits.MOST_NESTING, "levels of nesting in a workbook")


def _titles(sheets: Sheets, version: int) -> dict[str, str]:
    """The sheet that holds each table, each series and the settings."""
    found: dict[str, str] = {}
    for title in sheets.titles:
        name = key(title).removesuffix("csv")
        kind = (
            SETTINGS_SHEET if name in (SETTINGS_SHEET, "settings") else part_named(name, version, sheets.source(title))
        )
        if kind and found.setdefault(kind, title) != title:
            raise InputError(f"{sheets.path}: both the sheets '{found[kind]}' and '{title}'; keep one")
    return found


def _is_of_format_2(sheets: Sheets, title: str) -> bool:
    return meant_for_format_2(key(title).removesuffix("csv"), lambda kind: sheets.rows(title))


def _rows(values: Any, formulas: Any, source: str) -> Rows:
    with values._get_source() as file:  # a read-only sheet has no other way to its merged cells
        xml = file.read()
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # many programs write the wrong ones
    twins = formulas.iter_rows() if re.search(rb"<(\w+:)?f[ >/]", xml) else None
    rows = {}
    count = 0
    for number, cells in enumerate(values.iter_rows(), 1):
        limits.check_size(source, number, limits.MOST_SHEET_ROWS, "rows in a sheet")
        limits.check_size(source, count := count + len(cells), limits.MOST_CELLS, "cells in a table")
        for cell, twin in zip(cells, next(twins) if twins else (), strict=False):
            if twin.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{source}, row {number}: the formula in {twin.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet program and save it"
                )
        row = [_value(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        if row:
            rows[number] = row
    _fill_merged(rows, _MERGED.findall(xml), source)
    return rows


def _value(cell: Any) -> Any:
    """The cell as a CSV file would hold it, except that numbers and flags stay what they are."""
    if isinstance(cell.value, str):
        text = cell.value.strip()
        # Only a cell formatted as text is sure to be text. Another may be a number that was pasted in.
        return escape_text(text, always=True) if cell.number_format == "@" or text.startswith("'") else text
    return "" if cell.value is None else cell.value


def _fill_merged(rows: dict[int, list[Any]], ranges: list[bytes], source: str) -> None:
    """A cell that is merged downwards, such as a firm beside its units, holds for each of its rows."""
    count = 0
    for reference in ranges:
        left, top, _, bottom = _openpyxl().utils.range_boundaries(reference.decode())
        limits.check_size(source, count := count + max(bottom - top, 0), limits.MOST_CELLS, "merged cells")
        for number in range(top + 1, bottom + 1):
            if number in rows and len(rows.get(top, ())) >= left:
                rows[number] += [""] * (left - len(rows[number]))
                rows[number][left - 1] = rows[top][left - 1]


def _settings(source: str, rows: Rows) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    table = find_table(rows, _SETTINGS, source) if rows else None
    for number, setting, value in zip(table.rows, table.frame.setting, table.frame.value, strict=True) if table else ():
        where = f"{source}, row {number}:"
        name = re.sub(r"\s+", "_", as_label(setting).lower())
        if name in stored:
            raise InputError(f"{where} {name} is given twice")
        stored[name] = as_label(value) if name in TEXT_SETTINGS else Notation([value], "").number(value, where)
    return read_settings({name: value for name, value in stored.items() if value != ""}, source)
