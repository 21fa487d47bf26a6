"""Two kinds of time. Counted work steers every search, so that a seed repeats on any machine. Real time only ends it.

`clock()` reads the work that this thread has done, in the seconds that it would take an ordinary machine: `work.py`
has the rates. Deadlines and shares of time are on that clock. A `TimeLimit` ties it to `real_time()`.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from math import inf
from time import perf_counter
from typing import Any, TypeVar

from numba.core import event

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

FOREVER = 1e8  # seconds: longer than any time limit need be
USUAL_CORES = 2  # work that is done side by side counts as it would on so many, whatever the machine has
_LOOK = 2e-5  # the seconds of Python between two looks at the clock, so that no loop is free
_LAST_PART = 0.1  # of a time limit, in which real time takes over


class _CompileClock(event.Listener):
    """Adds up the time for which Numba holds its compiler lock, as it also does to load cached code."""

    seconds = 0.0
    _depth = 0
    _since = 0.0

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._since = perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += perf_counter() - self._since


class _Meter(threading.local):
    """A thread's counted work, how far its clock has been set ahead of that, and the time limit that it is under."""

    work = 0.0
    ahead = 0.0
    limit: "TimeLimit | None" = None


_METER = _Meter()
_SKIPPED = [0.0]
_COMPILING = _CompileClock()
event.register("numba:compiler_lock", _COMPILING)


def real_time() -> float:
    """Seconds that stand still while Numba compiles, which happens once and says nothing about a market."""
    return perf_counter() - _COMPILING.seconds


def clock() -> float:
    """This thread's counted work, in seconds."""
    _METER.work += _LOOK
    if _METER.limit is not None:
        _METER.limit.keep_up()
    return _reading()


def _reading() -> float:
    return _METER.work + _METER.ahead + _SKIPPED[0]


def spend(seconds: float) -> None:
    """Count so much work."""
    _METER.work += seconds


def current_deadline() -> float:
    """That of the time limit which this thread is under, for work that is handed none, such as a game's payoffs."""
    return inf if _METER.limit is None else _METER.limit.deadline


def work_left() -> float:
    """Of that time limit. Unlike a look at the clock, this counts for nothing."""
    return current_deadline() - _reading()


def real_seconds_left() -> float:
    """Of the time limit that this thread is under. It is for code whose work cannot be counted, such as a user's."""
    if _SKIPPED[0]:
        return 0.0
    return inf if _METER.limit is None else _METER.limit.real_deadline - real_time()


class TimeLimit:
    """A `with` block that has so many real `seconds`, and as much counted `work` unless that is given.

    The clock knows nothing of real time until its last tenth. From then on it is set ahead as far as it takes to reach
    the `deadline` on time. Only in that case is the run `overtaken`, and may end otherwise on another machine.
    """

    def __init__(self, seconds: float, work: float | None = None) -> None:
        seconds = min(seconds, FOREVER)
        self.deadline = clock() + (seconds if work is None else min(work, FOREVER))
        self.real_deadline = real_time() + seconds
        self.overtaken = False
        self._last_part = _LAST_PART * max(seconds, 0.0)

    def __enter__(self) -> "TimeLimit":
        self._outer = _METER.limit
        _METER.limit = self
        return self

    def __exit__(self, *_: Any) -> None:
        _METER.limit = self._outer

    def keep_up(self) -> None:
        """In the last part, leave no more work than there is real time."""
        real_left = self.real_deadline - real_time()
        if real_left <= self._last_part:
            behind = self.deadline - _reading() - real_left
            if behind > _LOOK * 10:
                _METER.ahead += behind
                self.overtaken = True


def in_threads(
    task: Callable[[_Item], _Answer], items: list[_Item], threads: int, cancel: Callable[[], None]
) -> list[_Answer]:
    """Do the task for each item. Every one starts from the present clock, so that none depends on another.

    `cancel` must end the tasks. It is called on an exception such as Ctrl-C, which reaches only this thread.
    """
    started = _METER.work
    ahead = _METER.ahead
    limit = _METER.limit

    def counted(item: _Item) -> tuple[_Answer, float, bool]:
        _METER.work = started
        _METER.ahead = ahead
        _METER.limit = own_limit = copy(limit)
        answer = task(item)
        return answer, _METER.work - started, own_limit is not None and own_limit.overtaken

    with ThreadPoolExecutor(threads) as pool:
        try:
            answers, works, overtaken = zip(*pool.map(counted, items), strict=True)
        except BaseException:
            cancel()
            raise
    spend(max(*works, sum(works) / USUAL_CORES))
    if limit is not None:
        limit.overtaken |= any(overtaken)
    return list(answers)


def before(deadline: float, items: Iterable[_Item]) -> Iterator[_Item]:
    """The items in turn. Raises TimeoutError if the deadline passes before the last."""
    for item in items:
        if clock() > deadline:
            raise TimeoutError
        yield item


def skip_ahead(seconds: float) -> None:
    """Set every thread's clock ahead by so much. With `FOREVER`, every deadline that was set before has passed."""
    _SKIPPED[0] = seconds
