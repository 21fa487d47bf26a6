"""Which files of a folder, or sheets of a workbook, are parts of a case, and the case that they make."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from gridnash.cases.case import Case
from gridnash.cases.period_lengths import warn_of_contradiction
from gridnash.cases.schema import ADDED_TABLES, FORMATS, SERIES, TABLES_2
from gridnash.cases.series import series_named
from gridnash.cases.tables.column_names import column_named, key, lookalike_of, misspelling_of
from gridnash.cases.tables.find_header import MOST_TITLE_ROWS, Rows
from gridnash.cases.tables.table import Table
from gridnash.cases.usual_names import SERIES_SYNONYMS, SYNONYMS, TABLE_SYNONYMS
from gridnash.errors import InputError, listing

Part = TypeVar("Part")  # a file's path or a sheet's title

# Every spelling of each table's name, and of each series' name.
_TABLE_WORDS = {key(word): kind for kind in TABLES_2 for word in (kind, *TABLE_SYNONYMS[kind])}
_SERIES_WORDS = {
    key(table + link + word): name
    for name, (kind, column) in SERIES.items()
    for table in (kind, *TABLE_SYNONYMS[kind])
    for link in ("", "_t")  # as in PyPSA's loads_t.p_set
    for word in (column.name, *column.aliases, *(SYNONYMS | SERIES_SYNONYMS).get(column.name, ()))
}
# After a table's name, as in load_profile, these words mark a series. So does a column's name on its own.
_OVER_TIME = ("t", "ts", "series", "timeseries", "profile", "profiles", "hourly")
_BARE_SERIES = {key(column.name) for _, column in SERIES.values()} | set(
    map(key, ("p_set", "p_max_pu", "marginal_cost", "availability", "timeseries"))
)


def part_named(name: str, version: int, where: object) -> str | None:
    """The table or series that a file or sheet so named holds. Letter case and spacing are free."""
    kind = next((kind for kind in FORMATS[version] if key(kind) == key(name)), None)
    return kind or (series_named(name, where) if version == 2 else None)


def series_by_other_names(names: Mapping[Part, str], found: Collection[str]) -> dict[str, Part]:
    """For each series that was not `found`, the file or sheet whose name is another for it, as loads-p_set is."""
    others: dict[str, Part] = {}
    for part, name in names.items() if "periods" in found else ():
        if (series := _SERIES_WORDS.get(key(name))) and series not in found:
            others.setdefault(series, part)
    return others


def check_unread(name: str, found: Collection[str], version: int, where: object, suffix: str = "") -> None:
    """Speak up about a file or sheet that is not read, if it seems meant as a part of the case."""
    absent = [kind for kind in FORMATS[version] if kind not in found]
    table = _TABLE_WORDS.get(key(name))
    if version == 2 and not table and (advice := _series_advice(name, found, where, suffix)):
        return warnings.warn(f"{where} is not read; {advice}", stacklevel=2)
    if meant := misspelling_of(name, absent):
        raise InputError(f"{where}: unknown table; did you mean '{meant}{suffix}'?")
    if table in found and key(name) != key(table):  # lines.xlsx beside lines.csv is what that was saved from
        example = next((series for series in SERIES if series.startswith(f"{table}-")), None)
        advice = f"the {table} are those in '{table}{suffix}'"
        if example and "periods" in found:
            advice += f", and a series has a name such as '{example}{suffix}'"
        warnings.warn(f"{where} is not read; {advice}", stacklevel=2)
    elif meant := table if table in absent else _leading_table(name, absent)[0]:
        warnings.warn(f"{where} is not read; if it holds the {meant}, call it '{meant}{suffix}'", stacklevel=2)


def _series_advice(name: str, found: Collection[str], where: object, suffix: str) -> str:
    """What to say of a name that looks like that of a series. A mere slip is refused."""
    left, _, right = name.partition("-")
    near = misspelling_of(left, TABLES_2) if right else None
    kind, rest = (near, right) if near else _leading_table(name, TABLES_2)
    varying = {column.name: column.unit for column in TABLES_2.get(kind or "", ()) if column.varies}
    slip = misspelling_of(rest, varying)
    if near and slip and f"{kind}-{slip}" not in found:
        unit = f" It is in {varying[slip]}." if varying[slip] else ""
        raise InputError(f"{where}: unknown series; did you mean '{kind}-{slip}{suffix}'?{unit}")
    if (series := _SERIES_WORDS.get(key(name))) in found:
        return f"the case has another series for {series}"
    if varying and (right or series or slip or lookalike_of(rest, varying) or key(rest) in _OVER_TIME):
        return f"the {kind} have series for {listing(varying)}, each called '{kind}-COLUMN{suffix}'"
    if key(name) in _BARE_SERIES:
        return f"a series is called TABLE-COLUMN, such as 'demands-fixed_mw{suffix}'"
    return ""


def _leading_table(name: str, kinds: Collection[str]) -> tuple[str | None, str]:
    """The one of these tables with which a name begins, in any of its words, and the rest of the name."""
    words = re.findall(r"[^\W_]+", name)
    for count in range(min(len(words), 3), 0, -1):
        if (kind := _TABLE_WORDS.get(key("".join(words[:count])))) in kinds:
            return kind, "_".join(words[count:])
    return next((kind for kind in kinds if key(name).startswith(key(kind))), None), ""


def meant_for_format_2(name: str, rows: Callable[[str], Rows]) -> bool:
    """Whether a file or sheet of a format-1 case looks like a part of format 2. `rows` reads it as a given table."""
    if key(name) in _SERIES_WORDS or key(name) == "periods":
        return True
    if _TABLE_WORDS.get(key(name)) in ADDED_TABLES and key(name) not in ADDED_TABLES:
        return True
    for kind in (kind for kind in ADDED_TABLES if kind == key(name)):
        required = {column.name for column in ADDED_TABLES[kind] if column.default is None}
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            head = islice(rows(kind).values(), MOST_TITLE_ROWS)
            return any(required <= {column_named(cell, ADDED_TABLES[kind]) for cell in row} for row in head)
    return False


def warn_of_format_1(where: object, unread: Collection[str], settings: str) -> None:
    if unread:
        warnings.warn(
            f"{where} is read as format 1, which has one period and no storage or links, so {listing(unread, 4)} "
            f"{'is' if len(unread) == 1 else 'are'} left out; put format_version = 2 in {settings}",
            stacklevel=2,
        )


def case_of(
    name: str,
    parts: Mapping[str, Table],
    settings: Mapping[str, Any],
    others: Mapping[str, Part],
    read: Callable[[Part], Table],
) -> Case:
    """The case that these tables and series make, with the `others`, series under other names, if they fit it."""
    tables: dict[str, Any] = {kind: cells for kind, cells in parts.items() if kind not in SERIES}
    series = {kind: cells for kind, cells in parts.items() if kind in SERIES}
    with_series = partial(Case, name=name, **tables, **settings)
    try:
        further = {kind: read(part) for kind, part in others.items()}
        case = with_series(series=series | further)
    except InputError as fault:
        if not others:
            raise
        try:
            case = with_series(series=series)
        except InputError:
            raise fault from None
        names = listing(map(str, others.values()))
        warnings.warn(f"left out, for not fitting the case as a series: {names} ({fault})", stacklevel=2)
    else:
        for kind, cells in further.items():
            message = f"{cells.source} is read as the series {kind}; if it is something else, rename it"
            warnings.warn(message, stacklevel=2)
    warn_of_contradiction(case._tables["periods"])
    units = case.generators
    dear = units.index[units.cost_intercept > case.price_cap]
    if "price_cap" not in settings and len(dear) and (case.demands.fixed_mw > 0).any():
        warnings.warn(
            f"{name}: the cost of {listing(dear, 5)} is above the default price cap of {case.price_cap:g}, so load is "
            "shed first; set price_cap in the case, or give --price-cap",
            stacklevel=2,
        )
    return case
