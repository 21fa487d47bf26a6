"""A study, read and checked. It holds its cases, so a file that changes during a sweep changes no run."""

import hashlib
import json
import os
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.load import bundled_cases, load
from gridnash.cases.owners import with_owners
from gridnash.cases.periods import at_snapshot, period_count
from gridnash.cases.schema import TABLES
from gridnash.cases.settings import stored_settings
from gridnash.cases.tables.text_files import named_encoding, read_text
from gridnash.errors import InputError, unknown
from gridnash.studies.stored_results import as_path
from gridnash.studies.sweep.axes import MOST_RUNS, Choice, axis_of, length_of, read_hours, varied_keys
from gridnash.studies.sweep.changes import Settings
from gridnash.studies.sweep.commands import COMMANDS
from gridnash.studies.sweep.keys import SOURCES, Values, check_keys, check_names, check_needs, families_of, types_of

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any]

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Study:
    """Runs are numbered from 0 through every combination of the axes, the last of which changes fastest."""

    command: str
    description: str
    fixed: dict[str, Any]
    axes: dict[str, list[Choice]]
    cases: dict[str, Case]  # for each combination of the keys that read files

    def __len__(self) -> int:
        return prod(map(len, self.axes.values()))

    def run(self, number: int) -> Choice:
        """The cells and settings of a run."""
        places = np.unravel_index(number, [len(axis) for axis in self.axes.values()]) if self.axes else ()
        cells: dict[str, Any] = {}
        settings = dict(self.fixed)
        for axis, place in zip(self.axes.values(), places, strict=True):
            cells |= axis[place].cells
            settings |= axis[place].settings
        return Choice(cells, settings)

    def case(self, settings: Settings) -> Case | None:
        """The case that a run starts from."""
        return self.cases[_digest([settings.get(key) for key in SOURCES])] if self.cases else None

    @cached_property
    def inputs(self) -> dict[str, str]:
        """A hash of each thing that the rows depend on. Comments, layout and the files' whereabouts do not count."""
        return self._hashes(_case_data)

    def is_hashed_as(self, inputs_hash: str) -> bool:
        """Whether a folder with this hash holds this study, whichever version of pandas it was begun under."""
        return inputs_hash == self.inputs_hash or inputs_hash == _digest(sorted(self._hashes(_pandas_2_data).items()))

    def _hashes(self, case_data: Callable[[Case], Any]) -> dict[str, str]:
        parts: dict[str, Any] = {f"'{key}'": [vars(choice) for choice in axis] for key, axis in self.axes.items()}
        parts |= {f"'{key}'": value for key, value in self.fixed.items() if key not in ("case", "owners")}
        parts |= {"'command'": self.command, "the list of varied keys": list(self.axes)}
        parts["the case's data"] = list(self.cases.values())
        return {name: _digest(part, case_data) for name, part in parts.items()}

    @cached_property
    def inputs_hash(self) -> str:
        """One hash of them all."""
        return _digest(sorted(self.inputs.items()))


def read_study(source: Source) -> Study:
    """A study from a TOML file, or from a mapping of the same keys."""
    if isinstance(source, Mapping):
        return _study(_plain(source), Path())
    text = read_text(path := as_path(source))
    try:
        return _study(_plain(tomllib.loads(text)), path.parent)
    except (InputError, tomllib.TOMLDecodeError) as fault:
        raise InputError(f"{path}: {fault}") from None


def _plain(value: Any) -> Any:
    """A Python caller's values as those that TOML would give. A key that is None counts as not given."""
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return _plain(value.tolist())
    if isinstance(value, range):
        if value[MOST_RUNS:]:
            raise InputError(f"{value} has more values than the {MOST_RUNS:,} runs that a study may have")
        return list(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return os.path.abspath(value)
    if not isinstance(value, str | int | float | Case):
        raise InputError(f"a study holds text, numbers, lists and tables, not the {type(value).__name__} {value!s:.60}")
    return value


def _study(document: dict[str, Any], home: Path) -> Study:
    if (version := document.pop("format_version", _FORMAT_VERSION)) != _FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, and this gridnash reads {_FORMAT_VERSION}")
    if (command := document.pop("command", COMMANDS[0])) not in COMMANDS:
        raise InputError(unknown("command", command, COMMANDS))
    description = document.pop("description", "")
    vary = document.pop("vary", {})
    families = families_of(command)
    if not isinstance(vary, dict):
        raise InputError("'vary' is a table: write [vary], and under it each key with its list of values")
    axes = _hours(document.pop("hours", None) or vary.pop("hours", None), home, command)
    fixed: dict[str, Any] = {}
    for key, value in document.items():
        opened = key in families and isinstance(value, dict)
        fixed |= {f"{key}.{name}": item for name, item in value.items()} if opened else {key: value}
    taken = {*fixed, *(key for choice in axes.get("hour", ()) for key in choice.settings)}
    varied = list(varied_keys(vary, families))
    if (runs := prod(map(len, axes.values())) * prod(length_of(key, given) for key, given in varied)) > MOST_RUNS:
        raise InputError(f"the study has {runs:,} runs, and the most is {MOST_RUNS:,}")
    for key, given in varied:
        if key in taken or key in axes:
            raise InputError(f"'{key}' is varied, and is also set elsewhere in the study")
        axes[key] = axis_of(key, given)
    values = _values([fixed, *(choice.settings for axis in axes.values() for choice in axis)])
    check_keys(command, values)
    check_needs(command, values)
    cases = _cases(values, home) if "case" in values else {}
    check_names(values, cases.values())
    return Study(command, str(description), fixed, axes, cases)


def _values(all_settings: Iterable[Settings]) -> Values:
    values = defaultdict(list)
    for settings in all_settings:
        for key, value in settings.items():
            values[key].append(value)
    return dict(values)


def _hours(path: Any, home: Path, command: str) -> dict[str, list[Choice]]:
    if path is None:
        return {}
    words = [key for key, kind in types_of(command).items() if kind is str]
    hours = read_hours(home / as_path(path), [*words, *SOURCES, "leaders", "firms", "bids", "ties", "import_from"])
    try:
        check_keys(command, _values(hour.settings for hour in hours))
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None
    for key in SOURCES:
        if len({key in hour.settings for hour in hours}) > 1:
            raise InputError(f"{path}: the column '{key}' must be filled in every row")
    return {"hour": hours}


def _cases(values: Values, home: Path) -> dict[str, Case]:
    cases = {}
    for sources in product(*({_digest(v): v for v in values.get(k, [None])}.values() for k in SOURCES)):
        name, snapshot, owners, encoding = sources
        if not isinstance(owners, str | dict | None):
            raise InputError(f"'owners' is a CSV file or a table such as {{ G1 = \"A\" }}, not {owners!r:.60}")
        if not isinstance(name, Case):
            case = load(_located(name, home), snapshot=snapshot, encoding=encoding)
        else:
            case = at_snapshot(name, snapshot) if period_count(name) else name
        if owners:
            with named_encoding(encoding):
                case = with_owners(case, home / as_path(owners) if isinstance(owners, str) else owners)
        cases[_digest(sources)] = case
    return cases


def _located(name: Any, home: Path) -> Any:
    """A bundled name comes first, as on the command line; a path starts at the study's folder."""
    if not isinstance(name, str):
        return name
    path = home / as_path(name)
    if Path(name).stem != name:
        return path
    # A bare word that names no file is a bundled case, or is best reported as a misspelt one.
    return name if not (path.exists() or os.path.exists(name)) or name in bundled_cases().index else path


def _case_data(case: Case) -> dict[str, Any]:
    numbers = {key: value for key, value in stored_settings(case).items() if isinstance(value, float)}
    return numbers | {kind: _table_data(table) for kind, table in case._contents().items()}


def _table_data(table: pd.DataFrame) -> dict[str, Any]:
    return table.to_dict("split") | ({} if len(table.columns) else {"data": [[]] * len(table)})


def _pandas_2_data(case: Case) -> dict[str, Any]:
    """What gridnash 0.1.0 hashed under pandas 2, which lists no rows for a table without columns."""
    data = _case_data(case)
    return data | {kind: data[kind] | {"data": []} for kind in TABLES if not data[kind]["columns"]}


def _digest(value: Any, case_data: Callable[[Case], Any] = _case_data) -> str:
    return hashlib.sha256(json.dumps(value, default=case_data).encode()).hexdigest()
