"""A network's components over its snapshots, from whichever form it is stored in."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.labels import as_label
from gridnash.cases.checks import check_unique_names
from gridnash.cases.importers.pypsa.attributes import (
    CAPACITIES,
    COMPONENTS,
    HEEDED_SINCE,
    NAME_OR_BLANK,
    NETWORK,
    SNAPSHOTS,
    STATIC_P_SET_BESIDE_SERIES_SINCE,
    attributes,
)
from gridnash.cases.schema import Column
from gridnash.cases.series import series_values
from gridnash.cases.tables import limits
from gridnash.cases.tables.cell_values import is_empty
from gridnash.cases.tables.column_names import columns_named, misspelling_of
from gridnash.cases.tables.period_names import AmbiguousDateError, period_name, positions_among
from gridnash.cases.tables.table import Table, check_header, parse, without_rows
from gridnash.errors import InputError, listing, unknown

Curves = Mapping[str, np.ndarray]
"""Piecewise attributes by component: rows of a share of the capacity, and the attribute's value up to it."""

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_ROUNDING = 1e-6  # covers a solver's tolerance, and the single precision in which PyPSA-Eur may save a network


class Stored(Protocol):
    """A Network or one of its exports. `origin` names it in messages."""

    origin: str

    def static(self, kind: str, columns: tuple[Column, ...]) -> Table | None:
        """The cells of a table, such as generators, snapshots or network, if there is one."""

    def series(self, kind: str, attribute: str) -> Table | None:
        """A row for each snapshot and a column for each component that has a time series."""

    def curves(self, kind: str, attribute: str) -> Curves: ...


@dataclass(frozen=True)
class Component:
    """The active components of one kind. `component[attribute]` is snapshots x components, or one row if constant."""

    kind: str
    table: Table
    varying: Mapping[str, Floats]

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, attribute: str) -> Floats:
        return self.varying[attribute] if attribute in self.varying else self.frame[attribute].to_numpy(float)[None]

    def keep(self, wanted: Any) -> "Component":
        wanted = np.asarray(wanted, dtype=bool)
        if wanted.all():
            return self
        varying = {name: values[:, wanted] for name, values in self.varying.items()}
        return Component(self.kind, self.table.keep(wanted), varying)

    def warn(self, affected: Any, what: str) -> None:
        """Name the components that are `affected`, in any snapshot, by something that a case cannot hold."""
        if (marked := np.atleast_2d(np.asarray(affected, dtype=bool)).any(axis=0)).any():
            names = self.frame["name"][marked]
            warnings.warn(f"{self.table.source}: {what}, which may change the answer: {listing(names)}", stacklevel=2)

    def constant(self, attribute: str, matters: Any = True) -> Floats:
        """An attribute that a case cannot vary: its average, with a warning where it does vary and that `matters`."""
        varies = np.ptp(values := self[attribute], axis=0) > 0
        self.warn(varies & matters, f"{attribute} is held at its average")
        return np.where(varies, values.mean(axis=0), values[0])

    def times_capacity(self, shares: Floats) -> Floats:
        """Zero times infinity is zero here."""
        return np.where((shares == 0) | (self["capacity"] == 0), 0.0, shares * self["capacity"])


@dataclass(frozen=True)
class Network:
    """What a case is made from. Without `over_time` it is one snapshot, which stands alone."""

    stored: Stored
    components: Mapping[str, Component]
    weightings: Table
    over_time: bool
    version: tuple[int, ...]

    def __getitem__(self, kind: str) -> Component:
        return self.components[kind]

    @property
    def hours(self) -> Floats:
        return self.weightings.frame.objective.to_numpy()

    def weight_per_hour(self, weighting: str, what: str) -> float:
        """A period has one length, its weighting in the objective. Another weighting is a multiple of that."""
        weights = self.weightings.frame[weighting].to_numpy()
        self.weightings.reject(weights <= 0, f"the weighting '{weighting}' must be positive, not {{{weighting}:g}}")
        if not np.allclose(weights, (ratio := weights.sum() / self.hours.sum()) * self.hours, rtol=1e-9, atol=0):
            warnings.warn(
                f"{self.weightings.source}: the weightings '{weighting}' and 'objective' are not in proportion; "
                f"{what} follow the objective's, which may change the answer",
                stacklevel=2,
            )
        return ratio

    def heeds(self, assets: Component, attribute: str, given: Any, since: tuple[int, ...] = ()) -> bool:
        """Whether the PyPSA that wrote the network heeded the attribute. If not, name those that are `given` one."""
        since = since or HEEDED_SINCE[assets.kind, attribute]
        if self.version >= since:
            return True
        names = assets.frame["name"][np.atleast_2d(np.asarray(given, dtype=bool)).any(axis=0)]
        if len(names):
            warnings.warn(
                f"{assets.table.source}: {attribute} is not applied, as in PyPSA before "
                f"{'.'.join(map(str, since))}, which wrote this network: {listing(names)}",
                stacklevel=2,
            )
        return False

    def in_order(self, assets: Component, low: Floats, high: Floats, shares: tuple[str, str], cause: str) -> Floats:
        """The lower bounds, where those that rounding put above the `high` ones give way. Any other is refused.

        `shares` are the two attributes that the bounds come from.
        """
        crossed = is_above(low, high)
        for snapshot, row in np.argwhere(crossed)[:1]:
            least, most = (np.broadcast_to(assets[name], crossed.shape)[snapshot, row] for name in shares)
            when = f" at {self.weightings.frame['name'][snapshot]}" if self.over_time else ""
            values = f"{shares[0]} is {least:.8g} and {shares[1]} {most:.8g}"
            raise InputError(f"{assets.table.where(row)}: {cause}{when}: {values}")
        return np.minimum(low, high)


def is_above(value: Any, bound: Any) -> Any:
    """By more than rounding."""
    return value - bound > _ROUNDING * np.maximum(np.minimum(abs(value), abs(bound)), 1)


def read_network(stored: Stored, snapshot: object) -> Network:
    """The components at `snapshot`, or at all snapshots if that is None."""
    weightings = _weightings(stored)
    names = weightings.frame["name"].tolist()
    chosen = range(len(names)) if snapshot is None else [_position(names, snapshot, stored.origin)]
    tables = {}
    inactive = {}
    for kind, columns in COMPONENTS.items():
        tables[kind], inactive[kind] = _active_rows(_cells(stored, kind, columns), columns)
    for table in tables.values():
        check_unique_names(table)
        limits.check_size(table.source, len(chosen) * len(table.frame), limits.MOST_CELLS, "rows times periods")
    version = _version(stored)
    components = {}
    for kind, table in _with_capacities(tables).items():
        if kind in ("generators", "links") and version < STATIC_P_SET_BESIDE_SERIES_SINCE:
            table = replace(table, frame=table.frame.assign(p_set=np.nan))  # it served only the power flow
        varying = {
            column.name: _values(_without(cells, inactive[kind]), column, table, names, chosen)
            for column in COMPONENTS[kind]
            if column.varies and (cells := stored.series(kind, column.name))
        }
        components[kind] = Component(kind, table, varying)
    couples = any(len(components[kind]) for kind in ("storage_units", "stores", "global_constraints"))
    over_time = snapshot is None and (len(names) > 1 or couples)
    if over_time:
        cause = "the weighting 'objective' must be positive, not {objective:g}"
        weightings.reject(weightings.frame.objective <= 0, cause)
    return Network(stored, components, weightings.keep(np.isin(range(len(names)), chosen)), over_time, version)


def read_table(stored: Stored, kind: str, columns: tuple[Column, ...]) -> Table:
    """A table's `columns`, parsed and with their defaults. One that is absent has no rows."""
    return parse(columns, _cells(stored, kind, columns))


def _cells(stored: Stored, kind: str, columns: tuple[Column, ...]) -> Table:
    """The cells of those `columns` that the table has, under their proper names."""
    if (cells := stored.static(kind, columns)) is None:
        return replace(without_rows(kind, columns), source=f"{stored.origin}, {kind}")
    names = columns_named(cells.frame.columns.tolist(), columns)
    frame = cells.frame.astype(object).set_axis(names, axis=1).loc[:, [name is not None for name in names]]
    cells = replace(cells, frame=frame)
    check_header(columns, cells)
    optional = [column.name for column in columns if column.default is not None and column.name in frame]
    frame = frame.assign(**{name: frame[name].mask(frame[name].isin(["nan", "NaN"]), "") for name in optional})
    if kind == "global_constraints" and "type" in frame:
        # A constraint that a script adds to the model is recorded with a blank type, which is not the default one.
        frame["type"] = frame["type"].mask(frame["type"].map(is_empty).astype(bool), "blank")
    return replace(cells, frame=frame)


def _active_rows(cells: Table, columns: tuple[Column, ...]) -> tuple[Table, set[str]]:
    """The active components, parsed, and the names of the others, whose further cells may hold anything."""
    names_and_flags = replace(cells, frame=cells.frame.filter(["name", "active"]))
    flags = parse((NAME_OR_BLANK, *attributes(active=True)), names_and_flags)
    active = parse(columns, cells.keep(flags.frame.active))
    return active, set(flags.frame["name"]) - set(active.frame["name"])


def _without(series: Table, names: Collection[str]) -> Table:
    return replace(series, frame=series.frame.loc[:, [as_label(name) not in names for name in series.frame.columns]])


def _version(stored: Stored) -> tuple[int, ...]:
    """A network that names none, such as a folder typed by hand, is read as the latest release would read it."""
    versions = read_table(stored, "network", NETWORK).frame.pypsa_version.tolist()
    found = re.match(r"v?(\d{1,4})(?:\.(\d{1,4}))?(?:\.(\d{1,4}))?", versions[0]) if versions else None
    return tuple(int(part or 0) for part in found.groups()) if found else max(HEEDED_SINCE.values())


def _weightings(stored: Stored) -> Table:
    table = read_table(stored, "snapshots", SNAPSHOTS)
    if (table.frame.period != "").any() or stored.static("scenarios", NETWORK):
        raise InputError(f"{stored.origin} has investment periods or scenarios; make a network of one of them first")
    if table.frame.empty:
        table = parse(SNAPSHOTS, Table(pd.DataFrame({"name": ["now"]}), table.source, [1]))
    limits.check_size(table.source, len(frame := table.frame), limits.MOST_PERIODS, "periods")
    weights = {name: frame[name].fillna(frame.weightings) for name in ("objective", "stores", "generators")}
    return table.holding(name=list(map(_snapshot_name, frame["name"])), **weights)


def _snapshot_name(text: str) -> str:
    """A time as PyPSA prints it, although a daily export leaves the hour out."""
    with suppress(ValueError):
        return str(pd.Timestamp(text)) if _ISO_DATE.fullmatch(text) else text
    return text


def _position(names: Sequence[str], wanted: object, origin: str) -> int:
    """Where the `wanted` snapshot is. A time may be in any form that is not ambiguous."""
    try:
        if (position := positions_among(names, [period_name(wanted)])[0]) is not None:
            return position
        return names.index(str(pd.Timestamp(str(wanted))))
    except AmbiguousDateError as fault:
        raise InputError(f"{origin}: {fault}") from None
    except (ValueError, OverflowError):
        raise InputError(f"{origin}: {unknown('snapshot', wanted, names)}") from None


def _with_capacities(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Give each component its `capacity`: the optimal one, if it is extendable and the network is solved."""
    solved = any((tables[kind].frame[f"{nominal}_opt"] > 0).any() for kind, nominal in CAPACITIES.items())
    result = dict(tables)
    for kind, nominal in CAPACITIES.items():
        table = tables[kind]
        frame = tables[kind].frame
        extendable = frame[f"{nominal}_extendable"]
        optimal = extendable & solved
        capacity = frame[nominal].mask(optimal, frame[f"{nominal}_opt"].clip(lower=0))
        result[kind] = replace(table, frame=frame.assign(capacity=capacity, is_optimal=optimal))
        if not solved:
            message = f"{nominal}_extendable is left out, so capacity stays at {nominal}"
            Component(kind, table, {}).warn(extendable, message)
        elif optimal.any():
            message = f"the network is solved, so {nominal}_opt is the capacity of {listing(frame['name'][optimal])}"
            warnings.warn(f"{table.source}: {message}", stacklevel=2)
    return result


def _values(cells: Table, column: Column, static: Table, snapshots: Sequence[str], chosen: Sequence[int]) -> Floats:
    """An attribute of every component at the `chosen` snapshots. One without a series keeps its static value."""
    if len(cells.frame) != len(snapshots):
        raise InputError(f"{cells.source}: {len(cells.frame):,} rows for {len(snapshots):,} snapshots")
    places = _places([as_label(name) for name in cells.frame.columns], cells, static)
    rows = _row_order(cells, snapshots)[list(chosen)]
    cells = replace(cells, frame=cells.frame.iloc[rows, places >= 0], rows=[cells.rows[row] for row in rows])
    names = [as_label(name) for name in cells.frame.columns]
    given = series_values(replace(column, default=np.nan), cells, names, gaps=True)
    if not np.isnan(default := float(column.default or 0)) and (gaps := np.isnan(given)).any():
        first = np.argwhere(gaps)[0]
        where = f"{cells.source}, row {cells.rows[first[0]]}: {names[first[1]]}"
        warnings.warn(f"{where} is empty; such cells, {gaps.sum():,} in all, are read as {default:g}", stacklevel=2)
        given[gaps] = default
    values = np.repeat(static.frame[column.name].to_numpy(float)[None], len(rows), axis=0)
    values[:, places[places >= 0]] = given
    return values


def _row_order(cells: Table, snapshots: Sequence[str]) -> np.ndarray:
    """PyPSA takes the rows in order. Follow their numbers or names instead where those list each snapshot once."""
    labels = [period_name(cell) for cell in cells.frame.index]
    everyone = list(range(len(snapshots)))
    for known in (list(map(str, everyone)), snapshots):
        with suppress(AmbiguousDateError):
            if set(positions := positions_among(known, labels)) == set(everyone):
                return np.argsort(np.array(positions))
    for row, label, snapshot in zip(cells.rows, labels, snapshots, strict=True):
        if label and not _names_snapshot(label, snapshot):
            warnings.warn(
                f"{cells.source}, row {row}: '{label}' is read as the snapshot '{snapshot}'. The rows do not name "
                "each snapshot once, so they are taken in order, which may change the answer",
                stacklevel=2,
            )
            break
    return np.array(everyone)


def _names_snapshot(label: str, snapshot: str) -> bool:
    with suppress(AmbiguousDateError):
        return positions_among([snapshot], [label]) == [0]
    return False


def _places(names: Sequence[str], cells: Table, static: Table) -> np.ndarray:
    """The component of each column of a series, or -1 for one that has been removed from the network."""
    where = f"{cells.source}, row {cells.header_row or 1}"
    components = pd.Index(static.frame["name"])
    for name in pd.Index(names)[pd.Index(names).duplicated()]:
        raise InputError(f"{where}: column '{name}' appears twice")
    places = components.get_indexer(names)
    if strays := [name for name, place in zip(names, places, strict=True) if place < 0]:
        if "snapshot" in strays:
            raise InputError(f"{where}: the column 'snapshot' must be the first")
        without_series = components.difference(names)
        for name in strays[:10]:
            meant = misspelling_of(name, without_series)
            if meant and re.sub(r"\D", "", meant) == re.sub(r"\D", "", name):  # Wind 1 is no slip for Wind 2
                raise InputError(f"{where}: unknown column '{name}'; did you mean '{meant}'?")
        warnings.warn(f"{where}: {static.source} has no {listing(strays)}, so these series are left out", stacklevel=2)
    return places
