"""A small case to start from, with every column of the format explained."""

import math
from os import PathLike
from pathlib import Path

import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.save import is_workbook, save_with_guide
from gridnash.cases.schema import REQUIRED_TABLES, TABLES, Column

_HEADINGS = ["column", "unit", "if empty or absent", "meaning"]
_INTRODUCTION = """\
# A gridnash case

Edit the tables, then run `gridnash clear` or `gridnash solve` on this folder. Add any of the optional columns and
files below. Columns of your own are kept. `case.toml` holds a description, the price at which fixed load is shed
(`price_cap`), the price at which fixed output is spilled (`price_floor`), and the base of the reactances (`base_mva`).
"""


def new_case(path: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a starter case: a folder with a README.md, or an .xlsx workbook with a sheet `columns`."""
    if is_workbook(path):
        rows = [[kind, *_described(column)] for kind, columns in TABLES.items() for column in columns]
        return save_with_guide(_starter(), path, overwrite, {"columns": [["sheet", *_HEADINGS], *rows]})
    sections = (
        f"## {kind}.csv{'' if kind in REQUIRED_TABLES else ' (optional)'}\n\n{column_table(kind)}\n" for kind in TABLES
    )
    return save_with_guide(_starter(), path, overwrite, {"README.md": "\n".join([_INTRODUCTION, *sections])})


def column_table(kind: str) -> str:
    """The columns of one table, in Markdown."""
    rows = [_HEADINGS, ["---"] * len(_HEADINGS), *map(_described, TABLES[kind])]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _described(column: Column) -> list[str]:
    match column.default:
        case None:
            default = "required"
        case str():
            default = "its name"
        case bool():
            default = str(column.default).lower()
        case number:
            default = f"{number:g}" if math.isfinite(number) else "no bound" if math.isinf(number) else "not given"
    return [column.name, column.unit, default, column.meaning]


def _starter() -> Case:
    generators = pd.DataFrame(
        [
            ("Coal", "North", 20, 0.05, 400, "Alder", True),
            ("Gas", "South", 30, 0.08, 300, "Birch", True),
            ("Wind", "North", 0, 0, 60, "Fringe", False),
        ],
        columns=["name", "bus", "cost_intercept", "cost_slope", "p_max", "firm", "strategic"],
    )
    demands = pd.DataFrame(
        [("Town", "North", 120, 0.5, None), ("City", "South", 150, 0.3, None), ("Works", "East", None, None, 50)],
        columns=["name", "bus", "price_intercept", "price_slope", "fixed_mw"],
    )
    lines = pd.DataFrame(
        [("NS", "North", "South", 0.1, 150), ("NE", "North", "East", 0.1, None), ("ES", "East", "South", 0.1, None)],
        columns=["name", "from_bus", "to_bus", "reactance", "limit"],
    )
    return Case(generators, demands, lines, description="Two firms and a wind farm on three buses")
