"""Series in long layout: a row for each period and name, in three columns of any order."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arguments import is_number
from gridnash._common.labels import as_label
from gridnash.cases.schema import PERIOD
from gridnash.cases.tables.cell_values import is_empty
from gridnash.cases.tables.column_names import column_named, key
from gridnash.cases.tables.number_formats import decimal_marks
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError

_NAME_HEADINGS = ("name", "id", "variable", "generator", "unit", "demand", "load", "line", "link", "storage", "store")
_OTHER_UNITS = re.compile(r"(?<![a-z])([kg]wh?|pu)(?![a-z])|%", re.IGNORECASE)


class LongColumns(NamedTuple):
    """The places of the three columns."""

    period: int
    name: int
    value: int


def long_columns(header: Sequence[Any], cells: np.ndarray) -> LongColumns | None:
    """Which column is which, if the cells are in long layout. No table that is valid in wide layout is."""
    if len(header) != 3 or not len(cells):
        return None
    keys = [key(heading) for heading in header]
    timed = [place for place in range(3) if column_named(header[place], (PERIOD,)) and keys[place] != "name"]
    period = timed[0] if timed else 0
    others = [place for place in range(3) if place != period]
    headed = [place for heading in _NAME_HEADINGS for place in others if keys[place] == heading]
    worded = [place for place in others if np.mean([not _is_numeric(cell) for cell in cells[:1000, place]]) >= 0.5]
    period_count = len(pd.unique(cells[:, period]))
    if period_count == len(cells):  # one name, or else a wide table
        named = [place for place in headed if place in worded]
    else:  # names that are numbers are known by their heading, and by coming again in each period
        numbered = [place for place in headed if len(pd.unique(cells[:, place])) * period_count < 2 * len(cells)]
        named = worded + numbered
    if not named:
        return None
    name = named[0]
    return LongColumns(period, name, value=next(place for place in others if place != name))


def long_table(periods: Any, names: Any, values: Any, heading: Any, origin: Table) -> Table:
    """The values under `heading`, indexed by period and name, in the rows of their `origin`."""
    if unit := _OTHER_UNITS.search(str(heading)):
        message = (
            f"{origin.source}: column '{heading}' is not converted from {unit[0]}; give power in MW, energy in MWh"
        )
        warnings.warn(message, stacklevel=2)
    index = pd.MultiIndex.from_arrays([periods, ["" if is_empty(name) else as_label(name) for name in names]])
    return replace(origin, frame=pd.DataFrame({"value": values}, index=index.set_names([PERIOD.name, "name"])))


def is_long(table: Table) -> bool:
    return list(table.frame.index.names) == [PERIOD.name, "name"] and list(table.frame.columns) == ["value"]


def each_name(table: Table) -> Iterator[Table]:
    """For each name of a long table, its rows as a wide table of one column."""
    for name, places in table.frame.groupby(level="name", sort=False).indices.items():
        rows = [table.rows[place] for place in places]
        if not name:
            raise InputError(f"{table.source}, row {rows[0]}: the name is empty")
        frame = table.frame.iloc[places].droplevel("name").set_axis([name], axis=1)
        yield replace(table, frame=frame, rows=rows, source=f"{table.source} ({name})")


def layout_advice(table: Table) -> str:
    """The end of a message about a repeated period, if the table seems to be in long layout with further columns."""
    keys = set(map(key, table.frame.columns))
    seems_long = len(keys) > 2 and keys & {"value", *_NAME_HEADINGS}
    return "; a series in long layout has only the three columns period, name and value" if seems_long else ""


def _is_numeric(cell: Any) -> bool:
    return is_number(cell) or is_empty(cell) or bool(decimal_marks(cell)) or cell in ("inf", "-inf")
