"""A sweep's rows: the journal that is their record, and the CSV table that is made from it."""

import csv
import io
import json
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridnash.cases.tables.cell_values import escape_text
from gridnash.studies.json_codec import decode, encode
from gridnash.studies.stored_results import replacing
from gridnash.studies.sweep.files import append

Row = dict[str, Any]

_LAST_COLUMNS = ("seconds", "notes", "error")


class Journal:
    """A line of JSON for each row, in the order of finishing. A run's last whole line counts, and a torn one does not.

    Only each row's place in the file is kept in memory.
    """

    def __init__(self, path: Path, runs: int) -> None:
        self._path = path
        self._places = np.full(runs, -1)
        self._torn = False
        if path.exists():
            with path.open("rb") as file:
                place = 0
                for line in file:
                    if (run := _run_of(line)) in range(runs):
                        self._places[run] = place
                    place = place + len(line)
                    self._torn = not line.endswith(b"\n")

    def __iter__(self) -> Iterator[Row]:
        """The rows, in the order of the runs."""
        if len(places := self._places[self._places >= 0]):
            with self._path.open("rb") as file:
                for place in places:
                    file.seek(place)
                    yield _parsed(file.readline())

    def add(self, row: Row) -> None:
        """Record a row, in place of any that its run had."""
        if self._torn:
            append(self._path, b"\n")
            self._torn = False
        line = json.dumps({name: encode(cell) for name, cell in row.items()}, allow_nan=False)
        self._places[row["run"]] = append(self._path, f"{line}\n".encode())

    def forget(self, run: int) -> None:
        """Count a run as not done."""
        self._places[run] = -1

    def missing(self) -> np.ndarray:
        """The runs that have no row."""
        return np.flatnonzero(self._places < 0)


def _parsed(line: bytes) -> Row:
    return {name: decode(cell) for name, cell in json.loads(line).items()}


def _run_of(line: bytes) -> int:
    try:
        return int(_parsed(line)["run"])
    except (AttributeError, LookupError, TypeError, ValueError):
        return -1


def columns_of(rows: Iterable[Row], varied: Iterable[str]) -> list[str]:
    """The run and what was varied, the verdict, the figures as they first appear, and then the remarks."""
    settings = dict.fromkeys(["run", *varied])
    figures = {"verdict": None}
    for row in rows:
        names = list(row)
        settings |= dict.fromkeys(names[: names.index("verdict")])
        figures |= dict.fromkeys(names)
    return [*(name for name in settings | figures if name not in _LAST_COLUMNS), *_LAST_COLUMNS]


class Spreadsheet:
    """results.csv. It gains each row as it is finished, and is put in order whenever it is rewritten.

    Excel on Windows lets nobody write a file that it has open. The table then falls behind until it is closed.
    """

    def __init__(self, path: Path, journal: Journal, varied: list[str]) -> None:
        self._path = path
        self._journal = journal
        self._varied = varied
        self._columns: list[str] = []
        self._ascii = self._behind = True
        self.rewrite()

    def rewrite(self) -> None:
        """Write the table afresh from the journal, if it can be written."""
        try:
            if self._path.exists():
                append(self._path, b"")  # fails at once, before the whole journal is read
            self._write()
            self._behind = False
        except PermissionError:
            self._behind = True

    def finish(self) -> None:
        """Put the rows in order, or say why that cannot be done."""
        self.rewrite()
        if self._behind:
            warnings.warn(
                f"{self._path} cannot be written, perhaps since another program has it open. Every row is stored: "
                "close the file and run the sweep again to bring it up to date",
                stacklevel=2,
            )

    def _write(self) -> None:
        self._columns = columns_of(self._journal, self._varied)
        header = _line(self._columns)
        # Excel takes a file for UTF-8 only if it has a byte-order mark, which other tools would rather not see.
        self._ascii = header.isascii() and all(str(cell).isascii() for row in self._journal for cell in row.values())
        with replacing(self._path, "utf-8" if self._ascii else "utf-8-sig") as file:
            file.write(header)
            file.writelines(_line(map(row.get, self._columns)) for row in self._journal)

    def add(self, row: Row) -> None:
        """Show a row that the journal has just gained."""
        line = _line(map(row.get, self._columns))
        if self._behind or not row.keys() <= set(self._columns) or (self._ascii and not line.isascii()):
            return self.rewrite()
        try:
            append(self._path, line.encode())
        except PermissionError:
            self._behind = True


def _line(cells: Iterable[Any]) -> str:
    shown = (escape_text(c) if isinstance(c, str) else "" if c is None else repr(c).lower() for c in cells)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(shown)
    return text.getvalue()
