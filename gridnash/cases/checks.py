"""Checks across the columns and tables of a case: one small function for each."""

import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from gridnash.cases.schema import REQUIRED_TABLES
from gridnash.cases.series import Series, values_by_period
from gridnash.cases.tables.column_names import key
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing, unknown

Tables = Mapping[str, Table]

_IF_MEANT = "if that is meant, list every bus in buses.csv"
# In each table, a column that must not be above another.
_ORDERED = (
    ("generators", "p_min", "p_max"),
    ("generators", "bid_min", "bid_max"),
    ("links", "p_min", "p_max"),
    ("storage", "energy_min", "energy_max"),
)


def check_tables(tables: Tables, version: int) -> None:
    """Raise an InputError for the first fault in the parsed tables."""
    for kind in REQUIRED_TABLES:
        if tables[kind].frame.empty:
            raise InputError(f"{tables[kind].source}: no rows; a market needs at least one")
    for table in tables.values():
        check_unique_names(table)
    for kind, low, high in _ORDERED:
        frame = tables[kind].frame
        tables[kind].reject(
            frame[low].to_numpy() > frame[high].to_numpy(), f"{low} {{{low}:g}} is above {high} {{{high}:g}}"
        )
    if version == 2:
        _check_plants(tables["generators"])
        _check_storage(tables)
        _check_links(tables)
    _check_demands(tables["demands"])
    _check_lines(tables["lines"])
    _check_buses(tables)
    _check_flowgates(tables)
    _check_rights(tables)


def check_series(tables: Tables, series: Mapping[str, Series]) -> None:
    """The rules between columns hold in every period."""
    periods = tables["periods"].frame["name"]
    for kind, low, high in _ORDERED:
        if varying := [series[name] for name in (f"{kind}-{high}", f"{kind}-{low}") if name in series]:
            least, most = (values_by_period(tables, series, kind, column) for column in (low, high))
            for period, row in np.argwhere(least > most)[:1]:
                name = tables[kind].frame["name"].iloc[row]
                culprit = next(each for each in varying if name in each.names)
                raise InputError(
                    f"{culprit.source}, row {culprit.rows[period]} ({periods.iloc[period]}): "
                    f"{low} {least[period, row]:g} of {name} is above its {high} {most[period, row]:g}"
                )
    demands = tables["demands"].frame
    if "demands-q_max" in series:
        fixed = set(demands["name"][demands.fixed_mw.notna()])
        for name in (name for name in series["demands-q_max"].names if name in fixed):
            where = f"{series['demands-q_max'].source}, row {series['demands-q_max'].header_row}"
            raise InputError(f"{where}: {name} is a fixed load, which has no q_max")
    if len(stores := tables["storage"].frame):
        end, room = (values_by_period(tables, series, "storage", name)[-1] for name in ("energy_end", "energy_max"))
        cause = "energy_end, which is energy_start unless given, is above energy_max in the last period"
        tables["storage"].reject((end > room) & ~stores.cyclic, cause)


def warn_of_like_firms(tables: Tables, earlier: Tables) -> None:
    """Metro and METRO compete, which is seldom meant. Those that the `earlier` tables had are not named again."""
    alike = _like_firms(tables)
    known = _like_firms(earlier) if alike and earlier else []
    if new := [names for names in alike if not any(names.keys() <= others.keys() for others in known)]:
        groups = (" and ".join(f"'{firm}' (of {asset})" for firm, asset in names.items()) for names in new)
        warnings.warn(
            f"firms whose names differ only in case, accents or punctuation compete with each other: "
            f"{listing(groups, 5)}; if they are one firm, spell them alike",
            stacklevel=2,
        )


def _like_firms(tables: Tables) -> list[dict[str, str]]:
    """Each group of firms that are spelt nearly alike, with an asset of each. Units such as G1.1 and G11 are none."""
    assets: dict[str, str] = {}
    owners = set()
    for frame in (tables["generators"].frame, tables["storage"].frame):
        names = frame["name"].tolist()
        for name, unit, firm in zip(names, frame.get("unit", names), frame.firm.tolist(), strict=True):
            assets.setdefault(firm, name)
            if firm not in (name, unit):
                owners.add(firm)
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for firm in assets if owners else ():
        groups[key(unicodedata.normalize("NFKD", firm))][firm] = assets[firm]
    return [group for plain, group in groups.items() if plain and len(group) > 1 and owners & group.keys()]


def bus_names(tables: Tables) -> list[str]:
    """Every bus that the tables name, in order of first mention."""
    lines = tables["lines"].frame
    mentions = [
        tables["buses"].frame["name"],
        lines[["from_bus", "to_bus"]].to_numpy().ravel(),
        *(tables[kind].frame["bus"] for kind in ("shift_factors", "generators", "demands")),
        tables["links"].frame[["from_bus", "to_bus"]].to_numpy().ravel(),
        tables["storage"].frame["bus"],
    ]
    return list(dict.fromkeys(bus for column in mentions for bus in column.tolist()))


def check_unique_names(table: Table) -> None:
    if "name" in table.frame:
        names = table.frame["name"].tolist()
        for position in np.flatnonzero(table.frame["name"].duplicated())[:1]:
            first = table.rows[names.index(names[position])]
            raise InputError(f"{table.where(position)}: duplicate name, already used in row {first}")


def check_known(table: Table, column: str, kind: str, known: Collection[str], advice: str = "") -> None:
    members = set(known)
    for position, name in enumerate(table.frame[column].tolist()):
        if name not in members:
            raise InputError(f"{table.where(position)}: {unknown(kind, name, known)}{advice}")


def _check_plants(table: Table) -> None:
    blocks = table.frame.assign(ramp_down=table.frame.ramp_down.fillna(table.frame.ramp))
    first_rows: dict[str, int] = {}
    first = [first_rows.setdefault(unit, position) for position, unit in enumerate(blocks.unit.tolist())]
    for column in ("bus", "firm", "strategic", "ramp", "ramp_down"):
        values = blocks[column].to_numpy()
        for position in np.flatnonzero(values != values[first])[:1]:
            raise InputError(
                f"{table.where(position)}: {column} is {values[position]}, but {values[first[position]]} in row "
                f"{table.rows[first[position]]}; the blocks of unit '{blocks.unit.iloc[position]}' share one {column}"
            )


def _check_storage(tables: Tables) -> None:
    table = tables["storage"]
    stores = tables["storage"].frame
    if stores.empty:
        return
    if tables["periods"].frame.empty:
        raise InputError(f"{table.source}: storage needs periods; list them in periods.csv (periods= in Python)")
    table.reject(stores["name"].isin(tables["generators"].frame["name"]), "a generator has the same name")
    table.reject(
        (stores.efficiency <= 0) | (stores.efficiency > 1),
        "efficiency must be above 0 and at most 1, not {efficiency:g}",
    )
    table.reject(stores.standing_loss >= 1, "standing_loss is a share, and must be below 1, not {standing_loss:g}")
    table.reject(
        (stores.energy_start > stores.energy_max) & ~stores.cyclic,
        "energy_start {energy_start:g} is above energy_max {energy_max:g}",
    )


def _check_links(tables: Tables) -> None:
    table = tables["links"]
    links = tables["links"].frame
    if links.empty:
        return
    for kind in ("lines", "flowgates"):
        table.reject(links["name"].isin(tables[kind].frame["name"]), f"a {kind[:-1]} has the same name")
    table.reject(links.from_bus == links.to_bus, "from_bus and to_bus are both '{to_bus}'")
    table.reject(links.efficiency <= 0, "efficiency must be positive, not {efficiency:g}")
    table.reject(links.p_min.isna() & (links.p_max < 0), "p_max {p_max:g} is negative, so p_min must be given")


def _check_demands(table: Table) -> None:
    demands = table.frame
    fixed = demands.fixed_mw.notna()
    priced = demands.price_intercept.notna() | demands.price_slope.notna() | np.isfinite(demands.q_max)
    table.reject(fixed & priced, "give either fixed_mw or price_intercept, price_slope and q_max, not both")
    for column in ("price_intercept", "price_slope"):
        table.reject(~fixed & demands[column].isna(), f"{column} is missing; give it, or else fixed_mw")


def _check_lines(table: Table) -> None:
    lines = table.frame
    table.reject(lines.reactance == 0, "reactance is zero; give a small one, or merge the two buses")
    table.reject(lines.from_bus == lines.to_bus, "from_bus and to_bus are both '{to_bus}'")


def _check_buses(tables: Tables) -> None:
    """A bus off the network is a typing error, unless it is declared or has both supply and demand."""
    lines = tables["lines"].frame
    links = tables["links"].frame
    known = tables["buses"].frame["name"].tolist()
    advice = ""
    if known:
        for end in ("from_bus", "to_bus"):
            check_known(tables["lines"], end, "bus", known)
            check_known(tables["links"], end, "bus", known)
    elif len(lines) or len(links):
        _check_link_ends(tables)
        self_contained = set(tables["generators"].frame.bus) & set(tables["demands"].frame.bus)
        ends = [*lines.from_bus, *lines.to_bus, *links.from_bus, *links.to_bus]
        known = list(dict.fromkeys([*ends, *sorted(self_contained)]))
        advice = f" (no line {'or link ' if len(links) else ''}reaches it; {_IF_MEANT})"
    else:
        return
    for kind in ("generators", "demands", "storage", "shift_factors"):
        check_known(tables[kind], "bus", "bus", known, advice)


def _check_link_ends(tables: Tables) -> None:
    """A link to a bus that nothing else mentions would carry nothing."""
    ends = [bus for kind in ("lines", "links") for end in ("from_bus", "to_bus") for bus in tables[kind].frame[end]]
    others = [bus for kind in ("generators", "demands", "storage") for bus in tables[kind].frame.bus]
    known = [bus for bus, mentions in Counter(ends + others).items() if mentions > 1]
    for end in ("from_bus", "to_bus"):
        check_known(tables["links"], end, "bus", known, f" (nothing else is there; {_IF_MEANT})")


def _check_flowgates(tables: Tables) -> None:
    flowgates = tables["flowgates"]
    factors = tables["shift_factors"]
    flowgates.reject(flowgates.frame["name"].isin(tables["lines"].frame["name"]), "a line has the same name")
    check_known(factors, "flowgate", "flowgate", flowgates.frame["name"].tolist())
    factors.reject(factors.frame.duplicated(["flowgate", "bus"]), "a second factor for {flowgate} at bus '{bus}'")
    given = set(zip(factors.frame.flowgate, factors.frame.bus, strict=True))
    injecting = [bus for kind in ("generators", "demands", "storage") for bus in tables[kind].frame.bus.tolist()]
    injecting += [*tables["links"].frame.from_bus, *tables["links"].frame.to_bus]
    for position, flowgate in enumerate(flowgates.frame["name"]):
        for bus in injecting:
            if (flowgate, bus) not in given:
                raise InputError(
                    f"{flowgates.where(position)}: {factors.source} has no shift factor for bus '{bus}'; "
                    "write 0 if it has no effect"
                )


def _check_rights(tables: Tables) -> None:
    firms = dict.fromkeys([*tables["generators"].frame.firm, *tables["storage"].frame.firm])
    check_known(tables["rights"], "firm", "firm", list(firms))
    paths = [name for kind in ("lines", "flowgates", "links") for name in tables[kind].frame["name"].tolist()]
    check_known(
        tables["rights"], "line", "line, flowgate or link" if len(tables["links"].frame) else "line or flowgate", paths
    )
