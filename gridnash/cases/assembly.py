"""From the cells that a user gives to the checked tables and series of a case."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from math import nan
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridnash.cases.checks import check_series, check_tables, check_unique_names, warn_of_like_firms
from gridnash.cases.schema import FORMATS, SERIES, TABLES_2
from gridnash.cases.series import Series, parse_periods, parse_series, values_by_period
from gridnash.cases.tables import limits
from gridnash.cases.tables.own_columns import parse_with_own
from gridnash.cases.tables.table import Table, without_rows
from gridnash.errors import InputError, unknown

Cells: TypeAlias = pd.DataFrame | Table


def assemble(
    given: Mapping[str, Any], series: Any, version: int, earlier: Mapping[str, Table]
) -> tuple[dict[str, Table], dict[str, Series]]:
    """Parse and check every table and series. Raises an InputError for the first fault.

    Warnings are not repeated for what was already in the `earlier` tables, those of the case that is being changed.
    """
    periods = empty_table("periods", version)
    if has_content(given["periods"]):
        periods = parse_periods(given["periods"], earlier.get("periods"))
    varying = parse_series(series, periods)
    tables = {
        kind: periods if kind == "periods" else _parsed(kind, given[kind], version, varying, earlier.get(kind))
        for kind in given
    }
    if version == 2:
        _fill_text(tables["generators"], "unit", "name")
        _fill_text(tables["storage"], "firm", "name")
    for table in tables.values():
        if table is not periods:
            limits.check_size(
                table.source, len(table.frame) * len(periods.frame), limits.MOST_CELLS, "rows times periods"
            )
    _fill_text(tables["generators"], "firm", "unit" if version == 2 else "name")
    for key, each in varying.items():
        kind, column = SERIES[key]
        check_unique_names(tables[kind])
        varying[key] = _in_table_order(each, kind, tables[kind])
        if column.default is None or (column.default != column.default and not column.follows):
            _fill_from_series(tables[kind], column.name, varying[key], required=column.default is None)
    warn_of_like_firms(tables, earlier)
    check_tables(tables, version)
    check_series(tables, varying)
    return tables, varying


def dearest_cost(tables: Mapping[str, Table], series: Mapping[str, Series], carbon_price: float) -> float:
    """The highest marginal cost at which a unit or a store of format 2 may serve fixed load."""
    intercept, slope, p_max = (
        values_by_period(tables, series, "generators", name) for name in ("cost_intercept", "cost_slope", "p_max")
    )
    load = np.nansum(values_by_period(tables, series, "demands", "fixed_mw").clip(min=0), axis=1, keepdims=True)
    carbon = carbon_price * tables["generators"].frame.emission_rate.to_numpy()
    with np.errstate(over="ignore", invalid="ignore"):
        costs = intercept + carbon + slope * np.minimum(p_max, load)
    return float(values_by_period(tables, series, "storage", "cost").max(initial=costs.max()))


def has_content(cells: Any) -> bool:
    """Whether a table was given and has rows. What is no table at all counts, and is refused when it is parsed."""
    rows = cells.frame if isinstance(cells, Table) else cells
    return rows is not None and (not isinstance(rows, Sized) or len(rows) > 0)


def uses_format_2(tables: Mapping[str, Table]) -> bool:
    """Whether tables of format 2 hold anything that format 1 cannot."""
    units = tables["generators"].frame
    lines = tables["lines"].frame
    return bool(
        any(len(tables[kind].frame) for kind in ("periods", "storage", "links"))
        or (units.unit != units["name"]).any()
        or np.isfinite(units[["ramp", "ramp_down"]]).any(axis=None)
        or units.emission_rate.any()
        or (lines.reverse_limit.notna() & (lines.reverse_limit != lines.limit)).any()
    )


def empty_table(kind: str, version: int) -> Table:
    return without_rows(kind, FORMATS[version].get(kind, TABLES_2[kind]))


def _parsed(kind: str, cells: Cells | None, version: int, series: Mapping[str, Series], earlier: Table | None) -> Table:
    empty = empty_table(kind, version)
    if cells is None or cells is empty or (kind in ("storage", "links") and not has_content(cells)):
        return empty
    # A required cell may be empty where a series gives its values.
    columns = tuple(
        replace(column, default=nan) if column.default is None and f"{kind}-{column.name}" in series else column
        for column in FORMATS[version][kind]
    )
    return parse_with_own(kind, columns, cells if isinstance(cells, Table) else Table.of(kind, cells), earlier)


def _fill_text(table: Table, column: str, default: str) -> None:
    if len(frame := table.frame):
        frame[column] = frame[column].where(frame[column] != "", frame[default])


def _in_table_order(series: Series, kind: str, table: Table) -> Series:
    known = dict.fromkeys(table.frame["name"].tolist())
    for name in series.names:
        if name not in known:
            what = "store" if kind == "storage" else kind.removesuffix("s")
            raise InputError(f"{series.source}, row {series.header_row}: {unknown(what, name, known)}")
    return series.keep(known)


def _fill_from_series(table: Table, column: str, series: Series, required: bool) -> None:
    """An empty cell whose row has a series shows the value of the first period."""
    first = table.frame["name"].map(dict(zip(series.names, series.values[0], strict=True)))
    table.frame[column] = table.frame[column].fillna(first.astype(float))
    table.reject(required & table.frame[column].isna(), f"{column} is empty, and its series has no such column")
