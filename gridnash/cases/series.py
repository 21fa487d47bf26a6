"""Periods, and the series that give a column a value in each of them."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.labels import as_label
from gridnash.cases.period_lengths import fill_hours, warn_of_contradiction
from gridnash.cases.schema import PERIOD, SERIES, TABLES_2, Column
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import is_empty, parse_cell
from gridnash.cases.tables.column_names import column_named, key
from gridnash.cases.tables.long_layout import each_name, is_long, layout_advice, long_columns, long_table
from gridnash.cases.tables.own_columns import parse_with_own
from gridnash.cases.tables.period_names import (
    AmbiguousDateError,
    clock_change_advice,
    meanings,
    period_name,
    positions_among,
)
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing, unknown

_SPELLINGS = {key(f"{kind}{column.name}"): (kind, column) for kind in TABLES_2 for column in TABLES_2[kind]}


@dataclass(frozen=True)
class Series:
    """One column's `values`, periods x `names`, for the rows of its table that vary. `rows` point into `source`."""

    names: tuple[str, ...]
    values: Floats
    source: str
    rows: Sequence[int]
    header_row: int = 1

    def keep(self, names: Iterable[str]) -> "Series":
        """The series of these names alone, in their order."""
        places = {name: place for place, name in enumerate(self.names)}
        kept = tuple(name for name in names if name in places)
        return replace(self, names=kept, values=self.values[:, [places[name] for name in kept]])

    def during(self, periods: slice) -> "Series":
        return replace(self, values=self.values[periods], rows=self.rows[periods])


def series_named(name: object, where: object) -> str | None:
    """The series that a file, sheet or key stands for, as TABLE-COLUMN. None if it names no table's column."""
    if key(name) not in _SPELLINGS:
        return None
    kind, column = _SPELLINGS[key(name)]
    if not column.varies:
        able = [each.name for each in TABLES_2[kind] if each.varies]
        raise InputError(
            f"{where}: {column.name} cannot vary by period; "
            + (f"of the columns of {kind}, {listing(able)} can" if able else f"no column of {kind} can")
        )
    return f"{kind}-{column.name}"


def parse_periods(given: Any, earlier: Table | None = None) -> Table:
    """The table of periods, from a table or from their names alone. `earlier` is the one that it replaces."""
    name, hours = TABLES_2["periods"]
    cells = given if isinstance(given, Table) else Table.of("periods", _periods_frame(given))
    limits.check_size(cells.source, len(cells.frame), limits.MOST_PERIODS, "periods")
    table = parse_with_own("periods", (name, replace(hours, default=nan)), cells, earlier)
    table.reject(table.frame.hours <= 0, "hours must be positive, not {hours:g}")
    moments: Sequence[Any] = table.frame["name"].tolist()
    with suppress(AmbiguousDateError):  # then they are names like any other
        moments = meanings(moments)
    _check_distinct(table, moments)
    _warn_of_order(table, moments)
    fill_hours(table)
    # Other hours for periods that the case already has are weights, and so are those of another tool's tables.
    are_new = earlier is None or not table.frame["name"].isin(earlier.frame["name"]).all()
    if are_new and not isinstance(given, Table):
        warn_of_contradiction(table)
    return table


def _periods_frame(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        named = any(column_named(heading, TABLES_2["periods"]) == "name" for heading in given.columns)
        numbered = isinstance(given.index, pd.RangeIndex) and given.index.name is None
        return given if named or numbered or given.index.nlevels > 1 else given.rename_axis("name")
    if isinstance(given, pd.Series) and given.name == "hours":
        return given.to_frame().rename_axis("name")
    if isinstance(given, list | tuple | range | pd.Index | pd.Series):
        return pd.DataFrame({"name": pd.Series(list(given), dtype=object)})
    raise InputError(f"periods: expected a pandas DataFrame or a list of names, not {type(given).__name__}")


def _check_distinct(periods: Table, moments: Sequence[Any]) -> None:
    first_rows: dict[Any, int] = {}
    for position, moment in enumerate(moments):
        if first_rows.setdefault(moment, position) != position:
            row = periods.rows[first_rows[moment]]
            advice = clock_change_advice(periods.frame["name"].iloc[position])
            raise InputError(f"{periods.where(position)}: duplicate period, already named in row {row}{advice}")


def _warn_of_order(periods: Table, moments: Sequence[Any]) -> None:
    if all(isinstance(each, datetime) for each in moments) and len({each.tzinfo is None for each in moments}) == 1:
        for position in np.flatnonzero([later < earlier for earlier, later in pairwise(moments)])[:1]:
            where = periods.where(position + 1)
            warnings.warn(f"{where}: earlier than the row above; periods are taken in the order of rows", stacklevel=2)


def parse_series(given: Any, periods: Table) -> dict[str, Series]:
    """Each series by its TABLE-COLUMN, with a valid value for every period, in the order of the periods."""
    if not isinstance(given, Mapping):
        example = "{'demands-fixed_mw': DataFrame}"
        raise InputError(f"series: expected a mapping such as {example}, not {type(given).__name__}")
    named: dict[str, Table | Series] = {}
    for spelling, cells in given.items():
        if (name := series_named(spelling, spelling)) is None:
            raise InputError(unknown("series", spelling, SERIES))
        if name in named:
            raise InputError(f"the series {name} is given twice")
        if periods.frame.empty:
            source = cells.source if isinstance(cells, Table | Series) else name
            raise InputError(f"{source}: a series needs periods; list them in periods.csv (periods= in Python)")
        named[name] = cells if isinstance(cells, Series) else _table(name, cells)
    count = sum(cells.values.size if isinstance(cells, Series) else cells.frame.size for cells in named.values())
    limits.check_size("series", count, limits.MOST_CELLS, "values in all the series of a case")
    parsed = {
        name: cells if isinstance(cells, Series) else parse_values(SERIES[name][1], cells, periods)
        for name, cells in named.items()
    }
    return {name: parsed[name] for name in SERIES if name in parsed and parsed[name].names}


def _table(name: str, cells: Any) -> Table:
    """A user's DataFrame, whose periods are its index or a column `period`, in wide or long layout."""
    if isinstance(cells, Table):
        return cells
    if not isinstance(cells, pd.DataFrame):
        raise InputError(f"{name}: expected a pandas DataFrame, not {type(cells).__name__}")
    origin = Table(cells, name, range(1, len(cells) + 1))
    if cells.shape[1] <= 3:
        flat = cells.reset_index(allow_duplicates=True) if cells.shape[1] < 3 else cells
        if long := long_columns(flat.columns.tolist(), flat.to_numpy(dtype=object)):
            times, labels, values = (flat.iloc[:, place] for place in long)
            return long_table(times, labels, values.to_numpy(), values.name, origin)
    if cells.index.name != PERIOD.name and list(cells.columns).count(PERIOD.name) == 1:
        cells = cells.set_index(PERIOD.name)
    return replace(origin, frame=cells)


def parse_values(column: Column, table: Table, periods: Table) -> Series:
    if is_long(table):
        parts = [parse_values(column, part, periods) for part in each_name(table)]
        values = np.hstack([part.values for part in parts])
        return replace(parts[0], names=tuple(part.names[0] for part in parts), values=values, source=table.source)
    names = tuple(map(as_label, table.frame.columns))
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{table.source}, row {table.header_row or 1}: column '{name}' appears twice")
    if not names:
        raise InputError(f"{table.source}: no column beside that of the periods; add one for each name that varies")
    order = np.argsort(_positions(table, periods))
    rows = [table.rows[position] for position in order]
    return Series(names, series_values(column, table, names)[order], table.source, rows, table.header_row or 1)


def _positions(table: Table, periods: Table) -> list[int]:
    """The period of each row. Every period must have one row."""
    known = periods.frame["name"].tolist()
    names = [period_name(cell) for cell in table.frame.index]
    try:
        positions = positions_among(known, names)
    except AmbiguousDateError as fault:
        raise InputError(f"{table.source}, row {table.rows[fault.position]}: {fault}") from None
    rows: dict[int, int] = {}
    for row, name, position in zip(table.rows, names, positions, strict=True):
        if position is None:
            cause = unknown("period", name, known) if name else "the period is empty"
            raise InputError(f"{table.source}, row {row}: {cause}")
        if rows.setdefault(position, row) != row:
            advice = layout_advice(table) or clock_change_advice(name)
            cause = f"period '{name}' is repeated from row {rows[position]}{advice}"
            raise InputError(f"{table.source}, row {row}: {cause}")
    if missing := [position for position in range(len(known)) if position not in rows]:
        first = missing[0]
        place = f", after row {rows[first - 1]}" if first else f", row {table.rows[0]}" if rows else ""
        more = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"{table.source}{place}: no row for period '{known[first]}' "
            f"({periods.source}, row {periods.rows[first]}){more}"
        )
    return list(rows)


def series_values(column: Column, table: Table, names: Sequence[str], gaps: bool = False) -> Floats:
    """The cells as numbers, with NaN for an empty one if there may be `gaps`.

    Only those that are not plainly valid are parsed one by one.
    """
    if all(dtype.kind in "fiu" for dtype in table.frame.dtypes):
        values = cells = table.frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        cells = table.frame.to_numpy(dtype=object)
        values = np.full(table.frame.shape, np.nan)
    doubtful = ~np.isfinite(values) | (values < column.minimum)
    if gaps and doubtful.any():
        doubtful &= ~pd.DataFrame(cells).isin([np.nan, None, "", "nan", "NaN"]).to_numpy()
    for row, place in np.argwhere(doubtful).tolist():
        try:
            if is_empty(cells[row, place]):
                raise ValueError("is empty; a series needs a value in every period")
            values[row, place] = parse_cell(column, cells[row, place])
        except ValueError as fault:
            where = f"{table.source}, row {table.rows[row]} ({period_name(table.frame.index[row])})"
            raise InputError(f"{where}: {column.name} of {names[place]} {fault}") from None
    return values


def values_by_period(tables: Mapping[str, Table], series: Mapping[str, Series], kind: str, name: str) -> Floats:
    """A column of numbers as periods x rows, with its defaults filled in. A case without periods has one."""
    frame = tables[kind].frame
    values = np.tile(frame[name].to_numpy(dtype=float), (max(len(tables["periods"].frame), 1), 1))
    if varying := series.get(f"{kind}-{name}"):
        values[:, pd.Index(frame["name"]).get_indexer(list(varying.names))] = varying.values
    column = next(column for column in TABLES_2[kind] if column.name == name)
    if column.follows:
        leading = values_by_period(tables, series, kind, column.leader)
        values = np.where(np.isnan(values), column.sign * leading + 0.0, values)
    return values
