"""Reading the folder that PyPSA's `export_to_csv_folder` writes.

PyPSA's own reader is not used: it turns the names 007 and NA into numbers, and goes online to look for updates.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.delimited import read_csv, split_rows
from gridnash.cases.pypsa import Curves, at_snapshot, network_case, snapshot_position
from gridnash.cases.pypsa_components import COMPONENTS, TYPES
from gridnash.cases.table import Table
from gridnash.cases.text import read_text
from gridnash.errors import InputError


def read_export(folder: Path, snapshot: object) -> Case:
    """Read the export at `snapshot`, which is needed if it has several."""
    labels = _snapshots(folder)
    position = snapshot_position(labels, snapshot, folder)
    tables = {}
    for kind, columns in COMPONENTS.items():
        path, series = folder / f"{kind}.csv", {}
        if path.exists() or kind in ("buses", "generators", "loads"):
            table = read_csv(path, columns, foreign=True)
        else:
            table = Table(pd.DataFrame(columns=[column.name for column in columns]), str(path), [])
        for column in columns:
            if (path := folder / f"{kind}-{column.name}.csv").exists():
                series[column.name] = _series(path, position, len(labels))
        tables[kind] = at_snapshot(kind, table, series)
    types = {kind: _types(path) for kind in TYPES if (path := folder / f"{kind}.csv").exists()}
    curves = _curves(path) if (path := folder / "generators-marginal_cost-pw.csv").exists() else {}
    return network_case(tables, curves, types, name=folder.resolve().name, source=f"PyPSA export {folder.name}")


def _rows(path: Path) -> list[list[str]]:
    """The rows of a file that only PyPSA writes, so that nothing but its own layout is expected."""
    rows = split_rows(read_text(path), ",", path)
    if not rows:
        raise InputError(f"{path}: the file is empty")
    width = len(rows[min(rows)])
    for number, row in rows.items():
        if len(row) != width:
            raise InputError(f"{path}, row {number}: {len(row)} cells under {width} column names")
    return [list(row) for row in rows.values()]


def _snapshots(folder: Path) -> list[str]:
    header, *rows = _rows(path) if (path := folder / "snapshots.csv").exists() else [["snapshot"], ["now"]]
    if "period" in header or (folder / "scenarios.csv").exists():
        raise InputError(f"{folder} has investment periods or scenarios; export a network of one of them")
    return [row[header.index("snapshot") if "snapshot" in header else 0] for row in rows]


def _series(path: Path, position: int, snapshots: int) -> dict[str, Any]:
    header, *rows = _rows(path)
    if len(rows) != snapshots or not rows:
        raise InputError(f"{path}: {len(rows):,} rows for {snapshots:,} snapshots")
    return dict(zip(header[1:], _numbers(path, rows[position][1:]), strict=True))


def _curves(path: Path) -> Curves:
    """Under three rows of headings, each generator has a column of shares and one of marginal costs."""
    names, *rows = _rows(path)
    if len(names) % 2 == 0 or len(rows) < 3 or names[1::2] != names[2::2]:
        raise InputError(f"{path}: expected two columns for each generator, p_pu and marginal_cost")
    numbers = np.array([_numbers(path, row[1:]) for row in rows[2:]])
    pairs = {name: numbers[:, 2 * place : 2 * place + 2] for place, name in enumerate(names[1::2])}
    return {name: pair[~np.isnan(pair).any(axis=1)] for name, pair in pairs.items()}


def _types(path: Path) -> pd.DataFrame:
    header, *rows = _rows(path)
    frame = pd.DataFrame([row[1:] for row in rows], index=[row[0] for row in rows], columns=header[1:])
    frame = frame.drop(columns=["mounting", "references"], errors="ignore")
    return frame.apply(lambda column: _numbers(path, column.tolist()))


def _numbers(path: Path, cells: list[str]) -> list[float]:
    try:
        return [float(cell or "nan") for cell in cells]
    except ValueError as fault:
        raise InputError(f"{path}: {fault}") from None
