"""Checks on a user's arguments: lists of firms or buses, time limits and tolerances."""

from collections.abc import Iterable, Sequence
from numbers import Real

from gridnash.cases.case import Case
from gridnash.cases.table import as_label
from gridnash.errors import InputError, unknown


def named(kind: str, names: str | Sequence[str], known: Iterable[str]) -> list[str]:
    """Distinct `known` names, from a list or from text with commas between them."""
    choices = list(known)
    if isinstance(names, str):
        names = [names] if names in choices else [name for name in names.split(",") if name.strip()]
    if not isinstance(names, Iterable):
        names = [names]
    labels = [as_label(name) for name in names]
    for label in labels:
        if label not in choices:
            raise InputError(unknown(kind, label, choices))
        if labels.count(label) > 1:
            raise InputError(f"{kind} '{label}' is named twice")
    return labels


def named_firms(case: Case, names: str | Sequence[str]) -> list[str]:
    """Distinct firms of the case."""
    return named("firm", names, case.generators.firm.unique())


def require_time_limit(time_limit: float) -> None:
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")


def require_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")
