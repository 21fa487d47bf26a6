"""Writing a case as a folder or a workbook, whole or not at all."""

import json
import math
import os
import shutil
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._common.scratch import scratch_folder
from gridnash.cases.case import Case
from gridnash.cases.load import load
from gridnash.cases.schema import ADDED_TABLES, FORMATS, PERIOD, SERIES, Column
from gridnash.cases.settings import stored_settings
from gridnash.cases.tables.case_folder import SETTINGS_FILE, case_files, folder_settings, other_series_files
from gridnash.cases.tables.csv_files import write_csv
from gridnash.cases.tables.workbook import SETTINGS_SHEET, write_workbook
from gridnash.errors import InputError

Sheet = list[list[Any]]

_OFTEN_EDITED = ("p_min", "firm", "strategic", "limit", "hours")
_OTHER_FORMATS = (".m", ".mat", ".csv", ".xls", ".xlsm", ".ods", ".json", ".toml", ".zip", ".nc")


def save(case: Case, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write `case` as a folder of CSV tables, or as a workbook if `path` ends in .xlsx. It loads back equal.

    A case that needs nothing of format 2 is written as format 1.

    Parameters
    ----------
    case : Case
    path : str or path
        The folder or workbook to write.
    overwrite : bool
        Without it, anything already at `path` is kept and the call refused. With it a workbook is replaced, as are a
        folder's case files; its other files stay.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> case = gn.load("two_bus")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gn.load(gn.save(case, folder)) == case
    True
    """
    return save_with_guide(case, path, overwrite, guide={})


def save_with_guide(case: Case, path: str | PathLike[str], overwrite: bool, guide: Mapping[str, Any]) -> Path:
    """As `save`. The `guide` holds further files of a folder as text, or further sheets of a workbook as rows."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {type(case).__name__}; the arguments are the case, then the path")
    if not isinstance(path, str | PathLike) or path == "":
        raise InputError(f"expected the path of a folder or a workbook, not {path!r}")
    path = Path(os.path.expanduser(path))
    target = Path(os.path.realpath(path))
    workbook = is_workbook(path)
    try:
        _check_target(path, workbook, overwrite)
        home = target if target.is_dir() else next(parent for parent in target.parents if parent.exists())
        with scratch_folder(home) as scratch:
            draft = Path(scratch, "case.xlsx" if workbook else "case")
            (_write_workbook if workbook else _write_folder)(case, draft, guide)
            _check_draft(case, draft, path)
            _move_into_place(draft, target)
    except (FileExistsError, NotADirectoryError, PermissionError) as fault:
        raise InputError(f"{path}: cannot be written: {fault.strerror}") from None
    except UnicodeEncodeError as fault:
        raise InputError(f"{path}: cannot be written: {fault.object[:80]!r} is not valid Unicode") from None
    return path


def is_workbook(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def _check_target(path: Path, workbook: bool, overwrite: bool) -> None:
    if path.suffix.lower() in _OTHER_FORMATS and not path.is_dir():
        raise InputError(f"{path}: a case is saved as a folder or as an .xlsx workbook, not as {path.suffix}")
    if path.exists() and path.is_dir() == workbook:
        raise InputError(f"{path} exists, and is not a {'workbook' if workbook else 'folder'}")
    if path.exists() and not overwrite and (workbook or any(path.iterdir())):
        raise InputError(f"{path} exists; choose another name, or ask for --overwrite (overwrite=True in Python)")


def _sheets(case: Case) -> dict[str, Sheet]:
    """Each table and series that is needed, under its column names, in the oldest format that holds the case."""
    sheets: dict[str, Sheet] = {}
    for kind, frame in case._contents().items():
        if kind in SERIES:
            if series := case._series.get(kind):  # one that only follows another is not stored
                rows = zip(frame.index, series.values.tolist(), strict=True)
                sheets[kind] = [[PERIOD.name, *series.names], *([name, *map(_number, row)] for name, row in rows)]
        elif len(frame) and not (kind == "buses" and _buses_follow(case)):
            # A store's or link's empty cell stays empty, and so goes on following the column that is its default.
            cells = case._tables[kind].frame if kind in ADDED_TABLES else frame.reset_index(drop=not frame.index.name)
            sheets[kind] = _table_rows(cells, FORMATS[case._oldest_format][kind])
    return sheets


def _table_rows(frame: pd.DataFrame, columns: tuple[Column, ...]) -> Sheet:
    """Columns that are at their default are mostly left out."""
    cells = {name: values.tolist() for name, values in frame.items()}
    if any(column.name == "unit" for column in columns) and cells["unit"] == cells["name"]:
        cells["unit"] = [None] * len(frame)
    for column in columns:
        cells[column.name] = [_shown(column, value) for value in cells[column.name]]
        # Beside a user's own columns all of ours stay, so that none of theirs is taken for a misspelling.
        if len(frame.columns) == len(columns) and _is_idle(column, cells[column.name]):
            del cells[column.name]
    return [list(cells), *map(list, zip(*cells.values(), strict=True))]


def _buses_follow(case: Case) -> bool:
    """Whether the other tables imply the buses, in their order."""
    try:
        return case.replace(buses=None) == case
    except InputError:
        return False


def _shown(column: Column, value: Any) -> Any:
    """An infinite default is an empty cell, and a whole number has no point."""
    if column.kind != "number":
        return value
    return None if value != value or (math.isinf(value) and value == column.default) else _number(value)


def _number(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _is_idle(column: Column, cells: list[Any]) -> bool:
    optional = column.default is not None and column.name not in _OFTEN_EDITED
    return optional and all(cell is None or cell == column.default for cell in cells)


def _write_workbook(case: Case, path: Path, guide: Mapping[str, Sheet]) -> None:
    settings = [["setting", "value"], *map(list, stored_settings(case).items())]
    write_workbook(path, {**_sheets(case), SETTINGS_SHEET: settings, **guide})


def _write_folder(case: Case, folder: Path, guide: Mapping[str, str]) -> None:
    folder.mkdir()
    for kind, rows in _sheets(case).items():
        ours = rows[0] if kind in SERIES else [column.name for column in FORMATS[case._oldest_format][kind]]
        write_csv(folder / f"{kind}.csv", rows, [place for place, name in enumerate(rows[0]) if name not in ours])
    # JSON's strings and numbers are TOML's too, but for one control character.
    settings = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in stored_settings(case).items())
    for name, text in {SETTINGS_FILE: "".join(settings).replace("\x7f", r"\u007f"), **guide}.items():
        (folder / name).write_text(text, encoding="utf-8")


def _check_draft(case: Case, draft: Path, path: Path) -> None:
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if load(draft) == case:
            return
    raise InputError(f"{path}: not written, as it would not load back equal; look for control characters in its text")


def _old_files(folder: Path) -> Iterable[Path]:
    """Those of the case that is there. If its format cannot be told, only those of format 1 are taken for it."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return case_files(folder, folder_settings(folder)["format_version"]).values()
    return case_files(folder).values()


def _move_into_place(draft: Path, target: Path) -> None:
    """One rename, or in a folder that exists one for each file, all undone if any fails."""
    if not target.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
        return
    new = list(draft.iterdir())
    old = {*_old_files(target), *(target / file.name for file in new if (target / file.name).is_file())}
    for stray in set(case_files(target, folder_settings(draft)["format_version"]).values()) - old:
        raise InputError(f"{stray} is no part of the case that is there, and would be read with the new one; move it")
    for series, other in other_series_files(target, case_files(draft, 2)).items():
        if other not in old:
            raise InputError(f"{other} would be read as the series {series}, which the new case does not have; move it")
    moves = [(file, draft.parent / file.name) for file in old] + [(file, target / file.name) for file in new]
    try:
        for source, destination in moves:
            if source.exists():  # two names may be one file, where letter case does not count
                source.replace(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if destination.exists() and not source.exists():
                destination.replace(source)
        raise
