"""Checks of the plain arguments that a simulation takes."""

from collections.abc import Collection
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from gridnash.cases.case import Case
from gridnash.errors import InputError


def whole_number(name: str, value: Any, least: int, most: int = 2**62) -> int:
    """`value` if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")
    return int(value)


def number(name: str, value: Any, least: float = -inf) -> float:
    """`value` if it is a finite number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value) or value < least:
        bound = f" of at least {least:g}" if isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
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


def case_argument(case: Any) -> Case:
    """`case` if it is one, and not merely the name of one."""
    if not isinstance(case, Case):
        raise InputError(f"expected a case such as gridnash.load(NAME), not {type(case).__name__}")
    return case


def check_sellers(case: Case, price_cap: float) -> None:
    """Every generator must only sell, and be able to offer all its capacity at cost."""
    units = case.generators
    for name in units.index[units.p_min < 0]:
        raise InputError(f"{case.locate('generators', name)}: p_min is negative, and generators here only sell")
    dearest = units.cost_intercept + units.cost_slope * units.p_max
    for name in units.index[dearest > price_cap]:
        raise InputError(
            f"{case.locate('generators', name)}: its marginal cost reaches {dearest[name]:g}, "
            f"which is above the price cap of {price_cap:g}"
        )
