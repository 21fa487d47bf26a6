"""Checking a study's keys, names and types, so that a slip is found before any run."""

from collections.abc import Collection, Mapping
from inspect import Parameter
from typing import Any

from gridnash.cases.case import Case
from gridnash.errors import InputError, listing, unknown
from gridnash.models.games.catalog import GAMES
from gridnash.solvers.choice import find_solver
from gridnash.solvers.search.catalog import METHODS
from gridnash.studies.sweep.changes import CHANGES, FAMILIES, names_in
from gridnash.studies.sweep.commands import (
    DEFAULT_GAME,
    PROFILES,
    WITH_GAME,
    case_settings,
    conditional_options,
    own_options,
    parameters,
)

SOURCES = ("case", "snapshot", "owners", "encoding")  # the keys that read files
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
_CHOICES: dict[str, Collection[str]] = {"game": GAMES, "method": METHODS}
_STRUCTURE = ("command", "vary", "hours", "description", "format_version")

Values = Mapping[str, list[Any]]  # all that each key is ever set to


def families_of(command: str) -> list[str]:
    """The keys that can be followed by a dot and a name."""
    return [*FAMILIES, *([PROFILES[command]] if command in PROFILES else [])]


def types_of(command: str) -> dict[str, type | None]:
    """Every key of a command's study, and its type; None where it takes several."""
    options = own_options(command)
    for more in conditional_options(command).values():
        options |= more
    game: dict[str, type] = {"game": str} if command in WITH_GAME else {}
    game |= {PROFILES[command]: float} if command in PROFILES else {}
    named: dict[str, type] = {name: str for name in ("method", "solver") if name in options}
    return {**dict.fromkeys(SOURCES), **CHANGES, **{key: _type(o) for key, o in options.items()}, **game, **named}


def _type(option: Parameter) -> type | None:
    return next((kind for kind in _WORDS if option.annotation in (kind, kind | None)), None)


def check_keys(command: str, values: Values) -> None:
    """Refuse an unknown key, and a value of the wrong type."""
    types = types_of(command)
    families = families_of(command)
    for key, given in values.items():
        family, dot, name = key.partition(".")
        if family in _STRUCTURE:
            raise InputError(f"'{key}' cannot be varied: it goes at the top of the study")
        if family not in types or (dot and family not in families):
            spellings = [f"{known}.{name}" for known in families] if dot else [*types, *_STRUCTURE]
            raise InputError(unknown(f"{command} study key", key, spellings))
        for value in given:
            for item in value.values() if key in families and isinstance(value, dict) else [value]:
                _check_value(key, item, types[family])


def check_needs(command: str, values: Values) -> None:
    """Refuse a study that lacks a key that it needs, or has one that no run would use."""
    _check_conditional(command, values)
    if "cover" in values and any(key.partition(".")[0] == "contract_cover" for key in values):
        raise InputError("give 'cover', a share of competitive output, or 'contract_cover', one of capacity: not both")
    required = [name for name, option in own_options(command).items() if option.default is Parameter.empty]
    caseless = command not in PROFILES and parameters(command)["case"].default is None
    if not caseless or any(key.partition(".")[0] in (*CHANGES, *SOURCES) for key in case_settings(command, values)):
        required.append("case")
    for key in [*required, *(["at"] if command == "verify" else [])]:
        if not any(given.partition(".")[0] == key for given in values):
            raise InputError(f"this {command} study needs the key '{key}'")


def _check_value(key: str, value: Any, kind: type | None) -> None:
    if kind and (type(value) not in ((int, float) if kind is float else (kind,)) or value != value):
        raise InputError(f"'{key}' must be {_WORDS[kind]}, not {value!r:.60}" + _advice(value))
    if key in _CHOICES and value not in _CHOICES[key]:
        raise InputError(unknown(key, value, _CHOICES[key]))
    if key == "solver":
        find_solver(value)


def _advice(value: Any) -> str:
    return "; a list of values goes under [vary]" if isinstance(value, list) else ""


def _check_conditional(command: str, values: Values) -> None:
    chosen = {("game", name) for name in values.get("game", [DEFAULT_GAME])}
    chosen |= {("method", name) for name in values.get("method", [])}
    options = conditional_options(command)
    for key in values:
        if (owners := [choice for choice in options if key in options[choice]]) and chosen.isdisjoint(owners):
            names = listing(name for _, name in owners)
            raise InputError(f"no run would use '{key}': it belongs to the {owners[0][0]} {names}")


def check_names(values: Values, cases: Collection[Case]) -> None:
    """Refuse a key such as `limit.T` whose name is in none of the study's cases."""
    renamed = [firm for key, firms in values.items() if key.partition(".")[0] == "firm" for firm in firms]
    for key in values:
        family, dot, name = key.partition(".")
        if dot:
            found = [names_in(case, family) for case in cases]
            known = dict.fromkeys(name for _, names in found for name in names)
            if name not in known and not (family == "contract_cover" and name in renamed):
                raise InputError(f"'{key}': {unknown(found[0][0], name, known)}")
