"""Checks on a user's arguments: numbers, lists of firms or buses, time limits and tolerances."""

from collections.abc import Collection, Iterable, Sequence
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any, TypeGuard

from gridnash._common.labels import as_label
from gridnash.errors import InputError, unknown


def named(kind: str, names: str | Sequence[str], known: Iterable[str], twice: str = "") -> list[str]:
    """Distinct `known` names, from a list or from text with commas between them. `twice` says why distinct."""
    choices = list(known)
    if isinstance(names, str):
        names = _split(names, set(choices))
    if not isinstance(names, Iterable):
        names = [names]
    labels = [as_label(name) for name in names]
    for label in labels:
        if label not in choices:
            raise InputError(unknown(kind, label, choices))
        if labels.count(label) > 1:
            raise InputError(f"{kind} '{label}' is named twice{twice}")
    return labels


def _split(text: str, known: set[str]) -> list[str]:
    """Cut at each comma that is not part of a known name, such as `Acme, Inc.`."""
    parts = text.split(",")
    names = []
    longest = 1 + max((name.count(",") for name in known), default=0)
    while parts:
        count = next((n for n in range(longest, 1, -1) if as_label(",".join(parts[:n])) in known), 1)
        names.append(",".join(parts[:count]))
        del parts[:count]
    return [name for name in names if name.strip()]


def is_number(value: Any) -> TypeGuard[float]:
    """Whether `value` is a real number, of Python's or NumPy's, and not True or False. It may be infinite or NaN."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole_number(value: Any) -> TypeGuard[int]:
    """Likewise for a whole number."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_finite(value: float) -> bool:
    try:
        return isfinite(value)
    except OverflowError:  # a whole number too large for a float
        return False


def require_time_limit(time_limit: float) -> None:
    if not (is_number(time_limit) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")


def require_seed(seed: int) -> None:
    if not (is_whole_number(seed) and seed >= 0):
        raise InputError(f"the seed must be a whole number that is not negative, not {seed!r}")


def require_tolerance(tolerance: float) -> None:
    if not (is_number(tolerance) and 0 < tolerance < 1):
        raise InputError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")


def whole_number(name: str, value: Any, least: int, most: int = 2**62) -> int:
    """`value` if it is a whole number from `least` to `most`."""
    if not (is_whole_number(value) and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")
    return int(value)


def number(name: str, value: Any, least: float = -inf) -> float:
    """`value` if it is a finite number of at least `least`."""
    if not (is_number(value) and _is_finite(value) and value >= least):
        bound = f" of at least {least:g}" if isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` if it is a finite number above 0."""
    if not (is_number(value) and _is_finite(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def fraction(name: str, value: Any, *, whole: bool = True) -> float:
    """`value` if it lies between 0 and 1; 1 itself only if the `whole` is allowed."""
    if not 0 <= (share := number(name, value)) <= 1 or (share == 1 and not whole):
        top = "1" if whole else "below 1"
        raise InputError(f"{name} must be a fraction from 0 to {top} (0.05 means 5%), not {share:g}")
    return share


def numbers(name: str, values: Any, count: int) -> list[Any]:
    """`values` as a list, if there are `count` of them."""
    if not isinstance(values, Collection) or isinstance(values, str) or len(values) != count:
        raise InputError(f"{name} takes {count} numbers, not {values!r}")
    return list(values)
