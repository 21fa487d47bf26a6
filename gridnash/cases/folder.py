"""Reading a case from a folder of CSV tables and an optional `case.toml`."""

import csv
import io
import tomllib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.cases.case import Case, Settings
from gridnash.cases.schema import FORMAT_VERSION, REQUIRED_TABLES, TABLES
from gridnash.cases.table import Table
from gridnash.errors import InputError, unknown


def read_folder(folder: Path) -> Case:
    """Read and validate the case in `folder`."""
    paths = {kind: folder / f"{kind}.csv" for kind in TABLES}
    tables = {kind: _read_table(path) for kind, path in paths.items() if kind in REQUIRED_TABLES or path.exists()}
    parts: dict[str, Any] = tables | asdict(_read_settings(folder / "case.toml"))
    return Case(name=folder.resolve().name, **parts)


def _read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text") from None


def _read_table(path: Path) -> Table:
    reader = csv.reader(io.StringIO(_read_text(path)), strict=True)
    try:
        rows = {number: row for number, row in enumerate(reader, 1) if any(cell.strip() for cell in row)}
    except csv.Error as fault:
        raise InputError(f"{path}, row {reader.line_num}: {fault}") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    header_row = min(rows)
    header = [cell.strip() for cell in rows.pop(header_row)]
    for number, row in rows.items():
        if len(row) > len(header):
            raise InputError(f"{path}, row {number}: {len(row)} cells under {len(header)} column names")
    cells = [row + [""] * (len(header) - len(row)) for row in rows.values()]
    return Table(pd.DataFrame(cells, columns=header, dtype=object), str(path), list(rows), header_row)


def _read_settings(path: Path) -> Settings:
    if not path.exists():
        return Settings()
    text = _read_text(path)
    try:
        values = tomllib.loads(text)
        if (version := values.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}, and this gridnash reads {FORMAT_VERSION}")
        known = [field.name for field in fields(Settings)]
        for key in values.keys() - known:
            raise InputError(unknown("setting", key, [*known, "format_version"]))
        return Settings(**values)
    except (tomllib.TOMLDecodeError, InputError) as fault:
        raise InputError(f"{path}: {fault}") from None
