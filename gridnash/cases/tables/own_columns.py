"""A user's own columns that seem meant for us: each is read or not, and named in a warning either way."""

import warnings
from collections.abc import Iterable

import numpy as np

from gridnash.cases.schema import Column
from gridnash.cases.tables.cell_values import is_empty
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


def parse_with_own(kind: str, columns: tuple[Column, ...], cells: Table, earlier: Table | None = None) -> Table:
    """As `parse`, minding the user's own columns. What was said of the `earlier` form of the table is not repeated."""
    table = parse(columns, cells)
    given = columns_named(cells.frame.columns.tolist(), columns)
    absent = [column for column in columns if column.name not in given]
    ours = {column.name: column for column in columns}
    optional = [column for column in columns if column.default is not None]
    # A case's own tables come back with every column, so in an edit of one, ours beside the user's settles nothing.
    is_edit = earlier is not None and not earlier.frame.empty and not absent
    for name in [name for name in table.frame if name not in ours]:
        is_new = earlier is None or name not in earlier.frame or not table.frame[name].isin(earlier.frame[name]).all()
        synonym = ours.get(synonym_of(name, [column.name for column in optional]) or "")
        if synonym and synonym in absent:
            try:
                table.frame[synonym.name] = _read_as(synonym, table, name)
                absent.remove(synonym)
                remark = f"is read as '{synonym.name}'; if it is something else, rename it"
            except InputError as fault:
                remark = f"has no effect, as it cannot be read as '{synonym.name}' ({fault})"
        elif not is_new:
            remark = resemblance(name, absent)  # columns of format 2, if the case has just become that
        elif synonym:
            remark = "" if _agrees(synonym, table, name) else f"has no effect, as there is a column '{synonym.name}'"
        elif reason := _why_not_modelled(kind, name):
            remark = f"has no effect; {reason}"
        elif is_edit:
            aliased = [column for column in columns if column.unit and column.name == column_named(name, columns)]
            remark = resemblance(name, aliased or optional)
        else:
            remark = resemblance(name, absent)
        if remark:
            warnings.warn(f"{table.source}: column '{name}' {remark}", stacklevel=2)
    return table


def resemblance(name: str, columns: Iterable[Column]) -> str:
    """What to say of a column that is not read, if it looks like one of these."""
    units = {column.name: column.unit for column in columns}
    meant = lookalike_of(name, units) or misspelling_of(name, units)
    if not meant:
        return ""
    remark = f"has no effect; if it is '{meant}', rename it"
    if meant == "efficiency":
        return f"{remark} and give the share that is not lost"
    return f"{remark} and give it in {units[meant]}" if units[meant] else remark


def _read_as(column: Column, table: Table, name: str) -> np.ndarray:
    """The user's column `name` as ours. Raises an InputError if its cells do not fit."""
    values = parse_column(column, table.holding(**{column.name: table.frame[name]}))
    if column.name in ("hours", "efficiency"):
        table.reject(values <= 0, f"{column.name} must be positive")
    if column.name == "efficiency":
        table.reject(values > 1, "efficiency is a share, of at most 1")
    return values


def _agrees(column: Column, table: Table, name: str) -> bool:
    """Whether the user's column says what ours does, as in a case that was saved after it was read."""
    filled = table.keep([not is_empty(cell) for cell in table.frame[name]])
    try:
        return np.array_equal(_read_as(column, filled, name), filled.frame[column.name])
    except InputError:
        return False


def _why_not_modelled(kind: str, name: str) -> str | None:
    bare = key(name.partition("(")[0])
    return next((reason for reason, names in NOT_MODELLED.get(kind, {}).items() if bare in map(key, names)), None)
