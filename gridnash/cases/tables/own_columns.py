"""A user's own columns that seem meant for us: each is read or not, and named in a warning either way."""

import warnings
from collections.abc import Iterable
from math import inf

import numpy as np
import pandas as pd

from gridnash.cases.schema import Column
from gridnash.cases.tables.column_names import (
    column_named,
    columns_named,
    key,
    lookalike_of,
    misspelling_of,
    synonym_of,
)
from gridnash.cases.tables.table import Table, parse, parse_column
from gridnash.cases.usual_names import NOT_MODELLED
from gridnash.errors import InputError

# A synonym is read only if its numbers are above 0 and at most this. An efficiency of 85 is in other units.
_MOST = {"hours": inf, "efficiency": 1.0}


def parse_with_own(kind: str, columns: tuple[Column, ...], cells: Table, earlier: Table | None = None) -> Table:
    """As `parse`, minding the user's own columns. What was said of the `earlier` form of the table is not repeated."""
    table = parse(columns, cells)
    ours = {column.name: column for column in columns}
    given = columns_named(cells.frame.columns.tolist(), columns)
    absent = {name: column for name, column in ours.items() if name not in given}
    # A case's own tables come back with every column, so in an edit of one, ours beside the user's settles nothing.
    is_edit = earlier is not None and not earlier.frame.empty and not absent
    optional = {name: column for name, column in ours.items() if column.default is not None}
    for name in [name for name in table.frame if name not in ours]:
        is_new = earlier is None or name not in earlier.frame or not table.frame[name].isin(earlier.frame[name]).all()
        synonym = synonym_of(name, optional)
        values = _read_as(ours[synonym], table, name) if synonym else None
        if synonym in absent and values is not None:
            table.frame[synonym] = values
            del absent[synonym]
            remark = f"is read as '{synonym}'; if it is something else, rename it"
        elif synonym and synonym not in absent:
            agrees = values is not None and pd.Series(values).equals(table.frame[synonym])
            remark = f"has no effect, as there is a column '{synonym}'" if is_new and not agrees else ""
        elif reason := _why_not_modelled(kind, name):
            remark = f"has no effect; {reason}" if is_new else ""
        elif is_edit and is_new:
            aliased = [column for column in columns if column.unit and column.name == column_named(name, columns)]
            remark = resemblance(name, aliased or optional.values())
        else:
            remark = resemblance(name, absent.values())
        if remark:
            warnings.warn(f"{table.source}: column '{name}' {remark}", stacklevel=2)
    return table


def resemblance(name: str, columns: Iterable[Column]) -> str:
    """What to say of a column that is not read, if it looks like one of these."""
    units = {column.name: column.unit for column in columns}
    meant = synonym_of(name, units) or lookalike_of(name, units) or misspelling_of(name, units)
    if not meant:
        return ""
    unit = "as a share of the energy that is kept" if meant == "efficiency" else units[meant] and f"in {units[meant]}"
    return f"has no effect; if it is '{meant}', rename it" + (f" and give it {unit}" if unit else "")


def _read_as(column: Column, table: Table, name: str) -> np.ndarray | None:
    """The user's column `name` as ours, or None if its cells do not fit."""
    try:
        values = parse_column(column, table.holding(**{column.name: table.frame[name]}))
    except InputError:
        return None
    if column.name in _MOST and ((values <= 0) | (values > _MOST[column.name])).any():
        return None
    return values


def _why_not_modelled(kind: str, name: str) -> str | None:
    bare = key(name.partition("(")[0])
    return next((reason for reason, names in NOT_MODELLED.get(kind, {}).items() if bare in map(key, names)), None)
