"""Finding a case by its bundled name or its path."""

from os import PathLike
from pathlib import Path

import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.folder import read_folder
from gridnash.cases.matpower import read_matpower
from gridnash.errors import InputError, unknown

_DATA = Path(__file__).parent / "data"


def load(case: str | PathLike[str]) -> Case:
    """Read a bundled case or a path. A bundled name comes first: write `./ieee30` for a folder so named."""
    if isinstance(case, str) and case in _bundled_names():
        return read_folder(_DATA / case)
    path = Path(case)
    if path.is_dir():
        return read_folder(path)
    if path.suffix.lower() == ".m":
        return read_matpower(path)
    if path.exists():
        raise InputError(f"{path}: a case is a folder of CSV tables, and this is a file")
    raise InputError(f"no such file or folder, and {unknown('bundled case', case, _bundled_names())}")


def bundled_cases() -> pd.DataFrame:
    """The cases that come with gridnash: their size, what they show and where they are from."""
    rows = [
        (case.name, len(case.buses), len(case.generators), len(case.lines), case.description, case.source)
        for case in map(load, _bundled_names())
    ]
    return pd.DataFrame(rows, columns=["name", "buses", "generators", "lines", "description", "source"]).set_index(
        "name"
    )


def _bundled_names() -> list[str]:
    return sorted(path.parent.name for path in _DATA.glob("*/generators.csv"))
