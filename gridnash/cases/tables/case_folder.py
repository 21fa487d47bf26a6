"""Reading a case from a folder of CSV tables and an optional `case.toml`."""

import re
import tomllib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gridnash.cases.case import Case
from gridnash.cases.schema import FORMATS, REQUIRED_TABLES, SERIES
from gridnash.cases.settings import read_settings
from gridnash.cases.tables.case_parts import (
    case_of,
    check_unread,
    meant_for_format_2,
    part_named,
    series_by_other_names,
    warn_of_format_1,
)
from gridnash.cases.tables.column_names import misspelling_of
from gridnash.cases.tables.csv_files import read_csv, read_rows
from gridnash.cases.tables.series_layout import check_series_size, read_series
from gridnash.cases.tables.text_files import read_text
from gridnash.errors import InputError

SETTINGS_FILE = "case.toml"
_TEXT_TABLES = (".csv", ".tsv", ".txt")
_OTHER_TABLES = ("", ".cvs", ".xlsx", ".xls", ".ods", ".numbers")
_OTHER_SETTINGS = re.compile(r"(case|settings|config)\.(toml|csv|ya?ml|json|ini)", re.IGNORECASE)


def read_folder(folder: Path) -> Case:
    """Read and validate the case in `folder`."""
    settings = folder_settings(folder)
    version = settings["format_version"]
    files = case_files(folder, version)
    others = other_series_files(folder, files)
    unread = [path for path in visible_files(folder) if path not in (files | others).values()]
    tables = [path for path in unread if path.suffix.lower() in (*_TEXT_TABLES, *_OTHER_TABLES)]
    for path in tables:
        check_unread(path.name.partition(".")[0], files | others, version, path, ".csv")
    for path in unread:
        is_slip = ".toml" in path.name and misspelling_of(path.name, [SETTINGS_FILE])
        if SETTINGS_FILE not in files and (is_slip or _OTHER_SETTINGS.fullmatch(path.name)):
            warnings.warn(f"{path} is not read; did you mean '{SETTINGS_FILE}'?", stacklevel=2)
    if version == 1:
        warn_of_format_1(folder, [path.name for path in tables if _is_of_format_2(path)], SETTINGS_FILE)
    for kind in REQUIRED_TABLES:
        if kind not in files:
            raise InputError(f"{folder / kind}.csv: no such file; a case needs generators.csv and demands.csv")
    check_series_size(folder, [path for name, path in (files | others).items() if name in SERIES])
    parts = {kind: read_csv(files[kind], columns) for kind, columns in FORMATS[version].items() if kind in files}
    parts |= {name: read_series(files[name]) for name in SERIES if name in files}
    return case_of(folder.resolve().name, parts, settings, others, read_series)


def folder_settings(folder: Path) -> dict[str, Any]:
    """What `case.toml` gives. A folder without one is of format 1."""
    path = case_files(folder).get(SETTINGS_FILE)
    return _read_toml(path) if path else {"format_version": 1}


def case_files(folder: Path, version: int = 1) -> dict[str, Path]:
    """The files that make up a case of this format, by table, series or SETTINGS_FILE."""
    found: dict[str, Path] = {}
    for path in sorted(visible_files(folder), key=lambda path: path.suffix.lower()):
        kind = part_named(path.stem, version, path) if path.suffix.lower() in _TEXT_TABLES else None
        if kind := SETTINGS_FILE if path.name.lower() == SETTINGS_FILE else kind:
            first = found.setdefault(kind, path)
            if first != path and first.suffix.lower() == path.suffix.lower():
                raise InputError(f"{folder}: both {first.name} and {path.name}; keep one")
    return found


def other_series_files(folder: Path, found: Collection[str]) -> dict[str, Path]:
    """The files that hold, under another name, a series that is not among the parts `found`."""
    names = {path: path.stem for path in visible_files(folder) if path.suffix.lower() in _TEXT_TABLES}
    return series_by_other_names(names, found)


def _is_of_format_2(path: Path) -> bool:
    return meant_for_format_2(path.stem, lambda kind: read_rows(path, FORMATS[2][kind])[0])


def visible_files(folder: Path) -> list[Path]:
    """Those that a user put there, without hidden files and the lock files and backups of editors."""
    try:
        return sorted(path for path in folder.iterdir() if path.name[0] not in ".~_" and not path.is_dir())
    except OSError as fault:
        raise InputError(f"{folder}: {fault.strerror}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        stored = tomllib.loads(text)
    except (ValueError, RecursionError) as fault:
        raise InputError(f"{path}: not valid TOML: {fault}") from None
    return read_settings(stored, path)
