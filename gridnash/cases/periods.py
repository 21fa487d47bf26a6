"""Reading and choosing the periods of a case. Each function serves a case of either format."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.schema import Column
from gridnash.cases.series import parse_values, values_by_period
from gridnash.cases.tables.series_layout import read_series
from gridnash.errors import InputError


def over_periods(case: Case, table: str, column: str) -> Floats:
    """A column of numbers as periods x rows, with the constant where no series is given.

    A case without periods gives one row.
    """
    if case.format_version == 1 and (table, column) == ("lines", "reverse_limit"):
        column = "limit"
    elif table == "generators" and column in ("ramp", "ramp_down", "emission_rate"):
        return np.tile(plants(case)[column].to_numpy(), (max(period_count(case), 1), 1))
    return values_by_period(case._tables, case._series, table, column)


def with_values(case: Case, table: str, names: pd.Index, columns: dict[str, Floats]) -> Case:
    """Set the named rows' columns, each periods x names. What does not vary gets no series."""
    rows = getattr(case, table)
    series = case.series
    for column, values in columns.items():
        rows.loc[names, column] = values[0]
        if period_count(case):
            new = pd.DataFrame(values, case.periods.index, names).loc[:, np.ptp(values, axis=0) > 0]
            old = series.pop(f"{table}-{column}", new).drop(columns=names, errors="ignore")
            if not (both := pd.concat([old, new], axis=1)).empty:
                series[f"{table}-{column}"] = both
    if period_count(case):
        return case.replace(**{table: rows}, series=series)
    return case.with_columns(table, **rows[list(columns)])


def period_count(case: Case) -> int:
    """How many periods the case lists: 0 for a plain one-period case."""
    return len(case._tables["periods"].frame)


def hours_of(case: Case) -> Floats:
    """How long each period lasts. A case without periods has one hour."""
    return case.periods.hours.to_numpy() if period_count(case) else np.ones(1)


def plants(case: Case) -> pd.DataFrame:
    """Each generator's `unit`, `ramp`, `ramp_down` and `emission_rate`. A format-1 case has the defaults."""
    generators = case.generators
    if case.format_version == 1:
        defaults = {"unit": generators.index, "ramp": np.inf, "ramp_down": np.inf, "emission_rate": 0.0}
        return pd.DataFrame(defaults, index=generators.index)
    generators["ramp_down"] = generators.ramp_down.fillna(generators.ramp)
    return generators[["unit", "ramp", "ramp_down", "emission_rate"]]


def reverse_limits(case: Case) -> pd.Series:
    """The most MW that each line carries from `to_bus` to `from_bus`. Over periods, use `over_periods`."""
    lines = case.lines
    limits = lines.limit if case.format_version == 1 else lines.reverse_limit.fillna(lines.limit)
    return limits.rename("reverse_limit")


def binding_ramps(case: Case) -> list[str]:
    """The units whose bounds allow a larger step than their ramp does: ramp x the hours of the later period."""
    blocks = plants(case)
    ramps = blocks.groupby("unit", sort=False)[["ramp", "ramp_down"]].first()
    if period_count(case) < 2 or np.isinf(ramps.to_numpy()).all():
        return []
    least, most = (
        pd.DataFrame(over_periods(case, "generators", bound).T).groupby(blocks.unit.to_numpy(), sort=False).sum()
        for bound in ("p_min", "p_max")
    )
    hours = case.periods.hours.to_numpy()[1:]
    rises = most.to_numpy()[:, 1:] - least.to_numpy()[:, :-1] > np.outer(ramps.ramp, hours)
    falls = most.to_numpy()[:, :-1] - least.to_numpy()[:, 1:] > np.outer(ramps.ramp_down, hours)
    return ramps.index[(rises | falls).any(axis=1)].tolist()


def coupling(case: Case) -> str:
    """Words for what couples the periods, such as "storage and ramps", or "" if each stands alone."""
    present = {
        "storage": len(case.storage) > 0,
        "ramps": bool(binding_ramps(case)),
        "an emission limit": case.emission_limit < np.inf,
    }
    *others, last = [words for words, found in present.items() if found] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def select_periods(case: Case, text: str) -> Case:
    """The case over FIRST:LAST, or over one period or day. Names may hold colons, and an end may be left out."""
    text = str(text).strip()
    if not period_count(case) or text in case.periods.index:
        return case.with_periods(text, text)
    splits = [(text[:place].strip(), text[place + 1 :].strip()) for place, mark in enumerate(text[:200]) if mark == ":"]
    covered = case._finder.covered
    readings = {}
    for ends in (*splits, (text, text)):
        if all(not end or covered(end) for end in ends):
            readings[tuple(covered(end) if end else None for end in ends)] = ends
    if len(readings) > 1:
        ways = " or ".join(f"from '{first}' to '{last}'" for first, last in readings.values())
        raise InputError(f"the periods '{text}' may run {ways}; write the names as the case has them")
    # If no reading holds, the one with an end that does, or else the most even one, shows which name is at fault.
    first, last = next(iter(readings.values()), None) or min(
        splits or [(text, text)],
        key=lambda ends: (
            all(end and not covered(end) for end in ends),
            abs(len(ends[0]) - len(ends[1])),
        ),
    )
    return case.with_periods(first or None, last or None)


def at_snapshot(case: Case, snapshot: object) -> Case:
    """The plain case of one period, with a warning of what that leaves out. None keeps all periods."""
    if snapshot is None:
        return case
    if not period_count(case):
        raise InputError(f"{case.name} has no snapshots or periods to choose from")
    plain = case.in_period(snapshot)
    if left_out := coupling(case):
        warnings.warn(
            f"one period of {case.name} is read without {left_out}, which may change the answer", stacklevel=3
        )
    return plain


def require_one_period(case: Case, who: str) -> None:
    """Refuse a case with periods or storage on behalf of `who`, which would otherwise ignore them."""
    if count := period_count(case):
        storage = " and storage" if len(case.storage) else ""
        first = case.periods.index[0]
        raise InputError(
            f"{who} cannot take periods or storage, and {case.name} has {count} period{'s' * (count > 1)}{storage}; "
            f"choose one with --snapshot '{first}' (case.in_period('{first}') in Python)"
        )


def read_by_period(case: Case, path: Path, what: str) -> pd.DataFrame:
    """A CSV file laid out as a series, with a number for every period of the case. Messages call a number `what`."""
    series = parse_values(Column(what, "number", what), read_series(path), case._tables["periods"])
    return pd.DataFrame(series.values, case.periods.index, list(series.names))
