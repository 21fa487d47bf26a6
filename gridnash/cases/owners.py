"""Giving a case's generators and stores their firms."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.checks import check_known, check_unique_names
from gridnash.cases.importers.cost_blocks import unit_of
from gridnash.cases.periods import period_count, plants
from gridnash.cases.schema import Column
from gridnash.cases.tables.cell_values import is_empty
from gridnash.cases.tables.column_names import column_named
from gridnash.cases.tables.csv_files import read_csv
from gridnash.cases.tables.own_columns import parse_with_own, resemblance
from gridnash.cases.tables.table import Table
from gridnash.errors import listing

Owners: TypeAlias = Mapping[Any, Any] | pd.Series | pd.DataFrame | str | PathLike[str]

_COLUMNS = (
    Column("name", "text", "a generator or a store", aliases=("generator", "unit")),
    Column("firm", "text", "its owner", aliases=("owner",)),
)
_STRATEGIC = Column("strategic", "flag", "false for a unit that bids its cost", True)


def assets(case: Case) -> pd.DataFrame:
    """The generators, then the stores, each with its `firm`, `strategic` and the `unit` that it is or is a block of."""
    units = [unit_of(name) if unit == name else unit for name, unit in plants(case).unit.items()]
    rows = pd.concat([table[["firm", "strategic"]] for table in (case.generators, case.storage) if len(table)])
    return rows.assign(unit=[*units, *case.storage.index])


def with_assets(case: Case, **columns: pd.Series) -> Case:
    """A new case with these columns of `assets` set."""
    for kind in ("generators", "storage"):
        if len(names := getattr(case, kind).index):
            case = case.with_columns(kind, **{column: values[names] for column, values in columns.items()})
    return case


def read_owners(case: Case, owners: Owners) -> pd.DataFrame:
    """The `firm` and `strategic` that `owners` gives each of the `assets`, or None. A unit's name covers its blocks."""
    if isinstance(owners, Mapping | pd.Series):
        owners = pd.DataFrame(list(owners.items()), columns=["name", "firm"], dtype=object)
    cells = read_csv(Path(owners), _COLUMNS) if isinstance(owners, str | PathLike) else Table.of("owners", owners)
    flags = [heading for heading in cells.frame.columns if column_named(heading, (_STRATEGIC,))]
    table = parse_with_own("owners", (*_COLUMNS, _STRATEGIC) if flags else _COLUMNS, cells)
    for name in () if flags else table.frame:
        if remark := resemblance(name, [_STRATEGIC]):
            warnings.warn(f"{table.source}: column '{name}' {remark}", stacklevel=2)
    units = assets(case).unit
    check_unique_names(table)
    what = "generator or store" if len(case.storage) else "generator"
    check_known(table, "name", what, dict.fromkeys([*units, *units.index]))
    strategic = [None] * len(table.frame)
    if flags:
        stated = zip(cells.frame[flags[0]], table.frame.strategic.tolist(), strict=True)
        strategic = [None if is_empty(cell) else flag for cell, flag in stated]
    given = dict(zip(table.frame["name"], zip(table.frame.firm, strategic, strict=True), strict=True))
    rows = [given.get(name, given.get(unit, (None, None))) for name, unit in units.items()]
    return pd.DataFrame(rows, index=units.index, columns=["firm", "strategic"], dtype=object)


def with_owners(case: Case, owners: Owners) -> Case:
    """A new case with these firms. Over periods, generators that still have no owner become the fringe."""
    given = read_owners(case, owners)
    case = with_given_owners(case, given)
    return _with_ownerless_as_fringe(case, given) if period_count(case) else case


def with_given_owners(case: Case, given: pd.DataFrame) -> Case:
    """A new case with what `read_owners` gives. Units that are not named stay as they are."""
    before = assets(case)
    firm, strategic = (given[column].where(given[column].notna(), before[column]) for column in ("firm", "strategic"))
    return with_assets(case, firm=firm, strategic=strategic.astype(bool))


def are_own_firm(rows: pd.DataFrame) -> pd.Series:
    """Which of the `assets` are a firm by themselves, under their own name."""
    alone = rows.groupby("firm").unit.transform("nunique") == 1
    return alone & ((rows.firm == rows.unit) | (rows.firm == rows.index))


def _with_ownerless_as_fringe(case: Case, given: pd.DataFrame) -> Case:
    """A new case in which the generators that are still their own firm bid their cost.

    Such stores stay strategic. In the fringe they would couple the periods of the clearing, where proofs are weak.
    """
    rows = assets(case)
    ownerless = given.firm.isna() & are_own_firm(rows) & rows.strategic
    is_store = rows.index.isin(case.storage.index)
    notes = []
    if len(fringe := rows.unit[ownerless & ~is_store].unique()):
        notes.append(f"generators that have no owner are the fringe, which bids its cost: {listing(fringe, 5)}")
    if len(stores := rows.index[ownerless & is_store]):
        notes.append(f"stores that have no owner stay strategic, each as a firm of its own: {listing(stores, 5)}")
    if notes:
        warnings.warn("; ".join(notes), stacklevel=3)
    return case.with_columns("generators", strategic=(rows.strategic & ~ownerless)[~is_store]) if len(fringe) else case
