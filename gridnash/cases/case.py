"""A validated, immutable market."""

import copy
import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridnash._common.arguments import is_number, positive
from gridnash._common.labels import as_label
from gridnash.cases.assembly import Cells, assemble, dearest_cost, empty_table, has_content, uses_format_2
from gridnash.cases.checks import bus_names
from gridnash.cases.period_ranges import PeriodFinder
from gridnash.cases.schema import ADDED_COLUMNS, FORMATS, PERIOD, SERIES, TABLES_2
from gridnash.cases.series import Series, values_by_period
from gridnash.cases.settings import Settings, check_format_version, default_price_cap
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing, unknown

Periods: TypeAlias = Cells | Sequence[Any] | pd.Index | pd.Series

# Lines and generators keep an empty `reverse_limit` or `ramp_down`, so that it still follows a copy that is edited.
_SHOWN_FILLED = ("storage", "links")


class Case:
    """Generators, demands and the network between them, in one period or over many.

    Tables come back as copies, indexed by name and with their defaults filled in. To change one, edit the copy and
    pass it to `replace`. The guide to cases lists every column.

    Parameters
    ----------
    generators, demands : DataFrame
        A row for each, with its name in a column or an index called `name`.
    lines, buses, flowgates, shift_factors, rights : DataFrame, optional
        The network, and transmission rights on it. Without lines, flowgates or links there is one price.
    periods : DataFrame or list of names, optional
        The periods in time order, with the `hours` that each lasts. Without those, dates give the lengths.
    series : mapping of str to DataFrame, optional
        For each TABLE-COLUMN that varies, such as "demands-fixed_mw", a row for each period and a column for each name,
        or the three columns period, name and value.
    storage, links : DataFrame, optional
        Batteries and reservoirs, which need periods, and controllable links between buses.
    name, description, source : str
        What the case is called, what it shows and where it is from.
    price_cap, price_floor : float
        The prices at which fixed load is shed and fixed output is spilled, in $/MWh. The default cap is 10,000, or
        in format 2 the next power of ten above a cost beyond that.
    base_mva : float
        The base of the reactances, in MVA.
    carbon_price : float
        Paid for each tonne that generators emit, in $/t.
    emission_limit : float
        The most that they may emit over all periods, in tonnes.
    format_version : {1, 2}, optional
        In format 2, the generators' `unit`, `ramp`, `ramp_down` and `emission_rate` and the lines' `reverse_limit`
        take effect. In format 1 they are columns of your own. The default is 2 if the case has periods, links or
        a carbon price, and otherwise 1.

    Examples
    --------
    >>> import pandas as pd
    >>> plant = pd.DataFrame([dict(name="Gas", bus="A", cost_intercept=30, cost_slope=0, p_max=200)])
    >>> town = pd.DataFrame([dict(name="Town", bus="A", fixed_mw=100)])
    >>> load = pd.DataFrame({"Town": [80, 150]}, index=["night", "day"])
    >>> gn.Case(plant, town, periods=load.index, series={"demands-fixed_mw": load})
    <Case case: 1 buses, 1 generators, 1 demands, 0 lines, 2 periods>
    """

    def __init__(
        self,
        generators: Cells,
        demands: Cells,
        lines: Cells | None = None,
        *,
        buses: Cells | None = None,
        flowgates: Cells | None = None,
        shift_factors: Cells | None = None,
        rights: Cells | None = None,
        periods: Periods | None = None,
        series: Mapping[str, Cells | Series] | None = None,
        storage: Cells | None = None,
        links: Cells | None = None,
        name: str = "case",
        description: str = Settings.description,
        source: str = Settings.source,
        price_cap: float | None = None,
        price_floor: float = Settings.price_floor,
        base_mva: float = Settings.base_mva,
        carbon_price: float = Settings.carbon_price,
        emission_limit: float = Settings.emission_limit,
        format_version: int | None = None,
        _earlier: Mapping[str, Table] | None = None,
    ) -> None:
        cells = (generators, demands, lines, buses, flowgates, shift_factors, rights, periods, storage, links)
        given = dict(zip(TABLES_2, cells, strict=True))
        self._name = name
        self._given_cap = price_cap
        cap = sys.float_info.max if price_cap is None else price_cap  # the default is settled once costs are known
        self._settings = Settings(description, source, cap, price_floor, base_mva, carbon_price, emission_limit)
        new = [kind for kind in ("periods", "storage", "links") if has_content(given[kind])]
        new += self._settings.of_format_2()
        self._format_version = (2 if new else 1) if format_version is None else check_format_version(format_version)
        if new and self._format_version == 1:
            raise InputError(f"format 1 has no {new[0]}; give format_version=2, or leave it out")
        series = {} if series is None else series
        self._tables, self._series = assemble(given, series, self._format_version, _earlier or {})
        if emission_limit < math.inf and self._tables["periods"].frame.empty:
            raise InputError("an emission_limit needs periods; list them in periods.csv (periods= in Python)")
        if price_cap is None:
            dearest = dearest_cost(self._tables, self._series, carbon_price) if self._format_version == 2 else 0.0
            self._settings = replace(self._settings, price_cap=default_price_cap(dearest))
        self._by_name: dict[str, pd.DataFrame] = {}

    name = property(lambda self: self._name)
    description = property(lambda self: self._settings.description)
    source = property(lambda self: self._settings.source)
    price_cap = property(lambda self: self._settings.price_cap)
    price_floor = property(lambda self: self._settings.price_floor)
    base_mva = property(lambda self: self._settings.base_mva)
    carbon_price = property(lambda self: self._settings.carbon_price)
    emission_limit = property(lambda self: self._settings.emission_limit)
    format_version = property(lambda self: self._format_version)

    generators = property(lambda self: self._table("generators"))
    demands = property(lambda self: self._table("demands"))
    lines = property(lambda self: self._table("lines"))
    flowgates = property(lambda self: self._table("flowgates"))
    shift_factors = property(lambda self: self._table("shift_factors"))
    rights = property(lambda self: self._table("rights"))
    periods = property(lambda self: self._table("periods"))
    storage = property(lambda self: self._table("storage"))
    links = property(lambda self: self._table("links"))

    @property
    def buses(self) -> pd.DataFrame:
        """Every bus, whether declared or only mentioned."""
        return self._buses.copy()

    @property
    def series(self) -> dict[str, pd.DataFrame]:
        """What varies, by TABLE-COLUMN: a row for each period, and a column for each name that has a series."""
        periods = self.periods.index.rename(PERIOD.name)
        frames = {}
        for key, (kind, column) in SERIES.items():
            rows = self._tables[kind].frame
            varying = set(self._series[key].names if key in self._series else ())
            if kind in _SHOWN_FILLED and (leading := self._series.get(f"{kind}-{column.leader}")):
                varying |= set(leading.names) & set(rows["name"][rows[column.name].isna()])
            if varying:
                shown = rows["name"].isin(varying).to_numpy()
                values = values_by_period(self._tables, self._series, kind, column.name)[:, shown]
                frames[key] = pd.DataFrame(values, index=periods, columns=rows["name"][shown].tolist())
        return frames

    def replace(self, **changes: Any) -> "Case":
        """A new case with the given tables or settings in place of these.

        Parameters
        ----------
        **changes
            Any argument of `Case`. None removes an optional table.

        Returns
        -------
        Case
        """
        # Series are matched to new periods by name, as they were to the old.
        series = self._series_cells() if "periods" in changes else self._series
        current = {"name": self._name, **asdict(self._settings), **self._tables, "series": series}
        current["price_cap"] = self._given_cap
        current["format_version"] = 2 if self._format_version == 2 else None
        for key in changes.keys() - current.keys():
            raise InputError(unknown("table or setting", key, current))
        try:
            case = Case(**(current | changes), _earlier=self._tables)
        except InputError as fault:
            own = [each.name for each in ADDED_COLUMNS["generators"] if each.name in self._tables["generators"].frame]
            if self._format_version == 1 and changes.get("carbon_price") and any(name in str(fault) for name in own):
                advice = (
                    f"a carbon price needs format 2, in which {listing(own)} take effect: rename those that are yours"
                )
                raise InputError(f"{fault} ({advice})") from None
            raise
        if case._format_version > self._format_version and not changes.keys() & {"lines", "format_version"}:
            self._warn_of_own_reverse_limits()
        if changes.get("carbon_price") and not case._tables["generators"].frame.emission_rate.any():
            warnings.warn(
                f"the carbon price has no effect: no generator of {case.name} has an emission_rate", stacklevel=2
            )
        return case

    def in_period(self, name: Any) -> "Case":
        """The plain one-period case of a period, without storage or the emission limit.

        Parameters
        ----------
        name : str or datetime
            One of `periods`.

        Returns
        -------
        Case
        """
        position = self._finder.place(name)
        case = copy.copy(self._plain)
        case._tables, case._by_name = dict(case._tables), dict(case._by_name)
        for key, (constants, places) in self._varying_rows.items():
            kind, column = SERIES[key]
            values = constants.copy()
            values[places] = self._series[key].values[position]
            frame = case._tables[kind].frame.copy(deep=False)
            frame.isetitem(frame.columns.get_loc(column.name), values)
            case._tables[kind] = replace(case._tables[kind], frame=frame)
            case._by_name.pop(kind, None)
        return case

    def with_periods(self, first: Any = None, last: Any = None) -> "Case":
        """A new case with the periods from `first` to `last`, both included.

        Stores start and end the shorter horizon at their `energy_start` and `energy_end`. An emission limit shrinks
        in proportion to the hours, with a warning.

        Parameters
        ----------
        first, last : str, date, datetime or int, optional
            A period's name, a date for that whole day, or else a position from 1. By default, the first and the last
            of all.

        Returns
        -------
        Case
        """
        periods = self._tables["periods"]
        names = periods.frame["name"].tolist()
        if not names:
            raise InputError(f"{self._name} has no periods to choose from")
        places = self._finder.between(first, last)
        kept = periods.keep([place in places for place in range(len(names))])
        limit = self.emission_limit
        if limit < math.inf and len(places) < len(names):
            limit *= kept.frame.hours.sum() / periods.frame.hours.sum()
            warnings.warn(f"the emission limit is cut to {limit:g} t, these periods' share of the hours", stacklevel=2)
        series = {key: each.during(slice(places.start, places.stop)) for key, each in self._series.items()}
        return self.replace(periods=kept, series=series, emission_limit=limit)

    def with_limits(self, limits: Mapping[str, float]) -> "Case":
        """A new case with these limits, which hold in every period.

        A line's limit holds both ways, unless it has a `reverse_limit` of its own. A link's holds in each direction
        in which the link can flow.

        Parameters
        ----------
        limits : mapping of str to float
            MW for lines, flowgates or links. Infinity lifts a line's limit.

        Returns
        -------
        Case
        """
        frames = {kind: self._tables[kind].frame.copy() for kind in ("lines", "flowgates", "links")}
        kinds = {name: kind for kind, frame in frames.items() for name in frame["name"]}
        series = dict(self._series)
        for key, limit in limits.items():
            if (name := as_label(key)) not in kinds:
                raise InputError(unknown("line or link" if len(frames["links"]) else "line", name, kinds))
            if not is_number(limit) or not float(limit) >= 0:
                raise InputError(f"the limit of {name} must be a number that is not negative, not {limit!r}")
            kind = kinds[name]
            row = (frames[kind]["name"] == name).to_numpy()
            values = self._link_bounds(row, float(limit)) if kind == "links" else {"limit": limit}
            for column, value in values.items():
                frames[kind].loc[row, column] = value
                if varying := series.get(f"{kind}-{column}"):
                    series[f"{kind}-{column}"] = varying.keep(other for other in varying.names if other != name)
        return self._edited(frames, series)

    def without_network(self) -> "Case":
        """A new case with one price for all: no lines, links or flowgates, and so no transmission rights.

        Returns
        -------
        Case
        """
        removed = dict.fromkeys(("lines", "links", "flowgates", "shift_factors", "rights"))
        series = {key: each for key, each in self._series.items() if SERIES[key][0] not in removed}
        return self.replace(buses=self.buses, series=series, **removed)

    def with_demand_scale(self, scale: float) -> "Case":
        """A new case in which `scale` times as much is demanded at every price, in every period.

        Parameters
        ----------
        scale : float
            A positive number.

        Returns
        -------
        Case
        """
        positive("the demand scale", scale)
        demands = self._tables["demands"].frame.copy()
        series = dict(self._series)
        for column, operation in (("q_max", np.multiply), ("fixed_mw", np.multiply), ("price_slope", np.divide)):
            demands[column] = operation(demands[column], float(scale))
            if varying := series.get(f"demands-{column}"):
                series[f"demands-{column}"] = replace(varying, values=operation(varying.values, float(scale)))
        return self._edited({"demands": demands}, series)

    def with_columns(self, table: str, **columns: Any) -> "Case":
        """A new case with these columns of `table` set. Messages still point into the original file.

        A value that is set holds in every period: it takes the place of that row's series, with a warning. A row
        that is given the constant that it already has keeps its series, unless one number is given for all rows.

        Parameters
        ----------
        table : str
            Such as "generators" or "storage".
        **columns
            For each column, one value for all rows, a value for each row, or a Series by name.

        Returns
        -------
        Case
        """
        if table not in TABLES_2:
            raise InputError(unknown("table", table, TABLES_2))
        try:
            edited = self._table(table).assign(**columns)
        except ValueError as fault:
            raise InputError(f"{table}: {fault}") from None
        frame = Table.of(table, edited).frame
        before = self._tables[table].frame
        for column in TABLES_2[table] if table in _SHOWN_FILLED and len(frame) == len(before) else ():
            if column.follows and column.name not in columns:
                frame[column.name] = before[column.name]
        series = dict(self._series)
        for name in columns:
            if varying := series.get(key := f"{table}-{name}"):
                same = (edited[name] == self._table(table)[name]) & (not np.isscalar(columns[name]))
                series[key] = varying.keep(edited.index[same])
                if lost := [each for each in varying.names if not same[each]]:
                    message = f"the new {name} of {listing(lost)} holds in every period, in place of the series {key}"
                    warnings.warn(message, stacklevel=2)
        return self._edited({table: frame}, series)

    def locate(self, table: str, name: str) -> str:
        """The file and row that define `name`, for a message.

        Parameters
        ----------
        table, name : str
            A table, and one of its rows.

        Returns
        -------
        str
        """
        return self._tables[table].where(self._tables[table].frame["name"].tolist().index(name))

    def __eq__(self, other: object) -> bool:
        """Cases are equal when their data are, whatever they are called and wherever they were read."""
        if not isinstance(other, Case):
            return NotImplemented
        ours = self._contents()
        theirs = other._contents()
        # As objects, so that a column of 1 and 2 equals one of 1.0 and 2.0: a workbook cannot tell them apart.
        return (
            self._settings == other._settings
            and ours.keys() == theirs.keys()
            and all(
                a.equals(theirs[key]) or a.astype(object).equals(theirs[key].astype(object)) for key, a in ours.items()
            )
        )

    def __repr__(self) -> str:
        counts = [f"{len(getattr(self, kind))} {kind}" for kind in ("buses", "generators", "demands", "lines")]
        for kind, word in (("links", "links"), ("storage", "stores"), ("periods", "periods")):
            if count := len(self._tables[kind].frame):
                counts.append(f"{count} {word}")
        return f"<Case {self._name}: {', '.join(counts)}>"

    def _contents(self) -> dict[str, pd.DataFrame]:
        """The tables and series of the oldest format that can hold this case."""
        frames = {kind: getattr(self, kind) for kind in FORMATS[self._oldest_format]}
        if self._oldest_format < self._format_version:
            for kind, added in ADDED_COLUMNS.items():
                frames[kind] = frames[kind].drop(columns=[column.name for column in added])
        return frames | self.series

    @cached_property
    def _oldest_format(self) -> int:
        return 2 if self._format_version == 2 and (self._settings.of_format_2() or uses_format_2(self._tables)) else 1

    def _table(self, kind: str) -> pd.DataFrame:
        if kind not in self._by_name:
            frame = self._tables[kind].frame
            frame = frame.set_index("name") if TABLES_2[kind][0].name == "name" else frame
            for column in TABLES_2[kind] if kind in _SHOWN_FILLED and len(frame) else ():
                if column.follows:
                    frame[column.name] = frame[column.name].fillna(column.sign * frame[column.leader] + 0.0)
            self._by_name[kind] = frame
        return self._by_name[kind].copy()

    @cached_property
    def _buses(self) -> pd.DataFrame:
        declared = self._table("buses")
        return declared if len(declared) else pd.DataFrame(index=pd.Index(bus_names(self._tables), name="name"))

    @cached_property
    def _plain(self) -> "Case":
        """What every period's own case shares: the constants and the buses, without what needs periods."""
        case = object.__new__(Case)
        case._name = self._name
        case._format_version = self._format_version
        case._series = {}
        case._by_name = {}
        case._settings = replace(self._settings, emission_limit=math.inf)
        case._given_cap = self.price_cap
        case._tables = self._tables | {kind: empty_table(kind, 2) for kind in ("periods", "storage")}
        if bus_names(case._tables) != bus_names(self._tables):
            case._tables["buses"] = Table.of("buses", self._buses)
        for kind in TABLES_2:  # index each table once, for all periods
            getattr(case, kind)
        return case

    @cached_property
    def _varying_rows(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each series but those of storage, its column's constants and the places of the rows that vary."""
        found = {}
        for key, series in self._series.items():
            kind, column = SERIES[key]
            if kind != "storage":
                frame = self._tables[kind].frame
                found[key] = frame[column.name].to_numpy(), pd.Index(frame["name"]).get_indexer(list(series.names))
        return found

    @cached_property
    def _finder(self) -> PeriodFinder:
        return PeriodFinder(self._name, self._tables["periods"].frame["name"].tolist())

    def _series_cells(self) -> dict[str, Table]:
        periods = self.periods.index.rename(PERIOD.name)
        return {
            key: Table(pd.DataFrame(each.values, index=periods, columns=list(each.names)), each.source, each.rows)
            for key, each in self._series.items()
        }

    def _link_bounds(self, row: np.ndarray, limit: float) -> dict[str, float]:
        """The bounds of a link under a new limit. A direction in which it never flows stays closed."""
        if limit == math.inf:
            raise InputError(f"the limit of the link {self.links.index[row][0]} must be finite; give a large one")
        least, most = (values_by_period(self._tables, self._series, "links", end)[:, row] for end in ("p_min", "p_max"))
        if least.min() >= 0 and not self._tables["links"].frame.p_min[row].isna().all():
            return {"p_max": limit} | ({"p_min": min(least.min(), limit)} if least.max() > limit else {})
        if most.max() <= 0 and least.min() < 0:
            return {"p_min": -limit} | ({"p_max": max(most.max(), -limit)} if most.min() < -limit else {})
        return {"p_max": limit, "p_min": math.nan}

    def _warn_of_own_reverse_limits(self) -> None:
        if "reverse_limit" in (lines := self._tables["lines"]).frame:
            message = f"{lines.source}: the case is now of format 2, in which the column reverse_limit takes effect"
            warnings.warn(message, stacklevel=3)

    def _edited(self, frames: Mapping[str, pd.DataFrame], series: Mapping[str, Series]) -> "Case":
        tables = {kind: replace(self._tables[kind], frame=frame) for kind, frame in frames.items()}
        return self.replace(series=series, **tables)


def require_case(case: Any) -> Case:
    """Catch the easy slip of passing a name where a Case belongs."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {type(case).__name__}; gridnash.load(name or path) gives one")
    return case
