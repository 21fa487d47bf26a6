"""The deadline of the user's call, for work that is handed no time limit of its own, such as a game's payoffs."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from inspect import signature
from math import inf
from typing import ParamSpec, TypeVar

from gridnash._common.arguments import is_number
from gridnash._common.clock import clock

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_DEADLINE = ContextVar("deadline", default=inf)


def current_deadline() -> float:
    """The time on `clock` at which this thread's call must return. Infinite if it has no limit."""
    return _DEADLINE.get()


def sets_deadline(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """While `function` runs, its keyword `time_limit` sets `current_deadline`, unless that is earlier already."""
    default = signature(function).parameters["time_limit"].default

    @wraps(function)
    def limited(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        seconds = keywords.get("time_limit", default)
        deadline = clock() + seconds if is_number(seconds) else inf  # the function itself refuses a bad limit
        outer = _DEADLINE.set(min(current_deadline(), deadline))
        try:
            return function(*arguments, **keywords)
        finally:
            _DEADLINE.reset(outer)

    return limited
