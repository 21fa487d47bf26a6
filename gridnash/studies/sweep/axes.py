"""The axes of a study: lists, ranges, named values and a table of hours."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite
from pathlib import Path
from typing import Any

from gridnash.cases.case import Case
from gridnash.cases.tables.cell_values import unescape_text
from gridnash.cases.tables.csv_files import split_rows
from gridnash.cases.tables.text_files import read_text
from gridnash.errors import InputError, unknown

MOST_RUNS = 1_000_000
_RANGE = ("from", "to", "step")


@dataclass(frozen=True)
class Choice:
    """One place on an axis: the cells that it shows in a row, and the settings that it stands for."""

    cells: dict[str, Any]
    settings: dict[str, Any]


def varied_keys(vary: Mapping[str, Any], families: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each varied key and its values. TOML reads a bare `limit.T` as a table in `limit`, so `families` are opened."""
    for key, values in vary.items():
        if key in families and isinstance(values, dict) and values and all(map(_is_axis, values.values())):
            yield from varied_keys({f"{key}.{name}": own for name, own in values.items()}, ())
        else:
            yield key, values


def length_of(key: str, values: Any) -> int:
    """How many choices `axis_of` would give, without making them."""
    if _is_range(values):
        return _range(key, values)[2]
    return len(values) if isinstance(values, list | dict) else 1


def axis_of(key: str, values: Any) -> list[Choice]:
    return _distinct(key, [Choice({key: label}, {key: value}) for label, value in _labelled(key, values)])


def _is_axis(values: Any) -> bool:
    return isinstance(values, list) or _is_range(values)


def _is_range(values: Any) -> bool:
    return isinstance(values, dict) and any(key in values for key in _RANGE)


def _labelled(key: str, values: Any) -> list[tuple[Any, Any]]:
    if _is_range(values):
        first, step, count = _range(key, values)
        kind = int if all(isinstance(number, int) for number in values.values()) else float
        values = [kind(first + place * step) for place in range(count)]
    if isinstance(values, dict):
        return list(values.items())
    if not isinstance(values, list):
        raise InputError(f"'{key}' in [vary] takes a list or a range; a single value goes in brackets, or above [vary]")
    return [(label_of(value), value) for value in values]


def _range(key: str, ends: dict[str, Any]) -> tuple[Decimal, Decimal, int]:
    """The first value, the step and the count. In decimal, so that steps of 0.1 give 0.3 and reach the end."""
    for name in ends.keys() - _RANGE:
        raise InputError(f"the range of '{key}': {unknown('key', name, _RANGE)}")
    given = [ends.get("from"), ends.get("to"), ends.get("step", 1)]
    if not all(
        isinstance(number, int | float) and not isinstance(number, bool) and isfinite(number) for number in given
    ):
        raise InputError(f"the range of '{key}' needs finite numbers, as in {{ from = 50, to = 60, step = 5 }}")
    first, last, step = (Decimal(repr(number)) for number in given)
    if not step or not 0 <= (last - first) / step < MOST_RUNS:
        raise InputError(f"the range of '{key}' must get from {first} to {last} in under {MOST_RUNS:,} steps of {step}")
    return first, step, int((last - first) / step) + 1


def label_of(value: Any) -> Any:
    """A value as one cell of a table."""
    if isinstance(value, Case):
        return value.name
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ",".join(value)
    return json.dumps(value, ensure_ascii=False, default=label_of) if isinstance(value, list | dict) else value


def _distinct(key: str, choices: list[Choice]) -> list[Choice]:
    if not choices:
        raise InputError(f"'{key}' has no values")
    seen = set()
    for choice in choices:
        if (label := choice.cells[key]) in seen:
            raise InputError(f"'{key}' has the value {label} twice")
        seen.add(label)
    return choices


def read_hours(path: Path, text_keys: Collection[str]) -> list[Choice]:
    """A choice for each row of a CSV table whose columns are settings. An empty cell sets nothing."""
    text = read_text(path)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    rows = dict(split_rows(text, separator, path))
    if len(rows) < 2:
        raise InputError(f"{path}: a table of hours needs a header, such as hour,demand_scale, and a row for each hour")
    header = ["hour" if key.lower() == "hour" else key for key in rows.pop(min(rows))]
    choices = []
    for key in header:
        if key and header.count(key) > 1:
            raise InputError(f"{path}: the column '{key}' appears twice")
    for count, (number, cells) in enumerate(rows.items(), 1):
        named = {key: cell for key, cell in zip(header, cells, strict=False) if key and cell}
        if len(named) < sum(map(bool, cells)):
            raise InputError(f"{path}, row {number}: a cell has no heading")
        hour = named.pop("hour", str(count))
        settings = {
            key: unescape_text(cell)
            if key.partition(".")[0] in text_keys
            else _value(cell, f"{path}, row {number}", key)
            for key, cell in named.items()
        }
        label = int(hour) if re.fullmatch(r"0|[1-9][0-9]{0,17}", hour) else unescape_text(hour)
        choices.append(Choice({"hour": label, **settings}, settings))
    return _distinct("hour", choices)


def _value(cell: str, where: str, key: str) -> float | bool:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    try:
        return int(cell) if cell.isdecimal() else float(cell)
    except ValueError:
        raise InputError(f"{where}: {key} must be a number, not '{cell}'") from None
