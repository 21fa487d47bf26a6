"""Independent repeats of a simulation: seeded, spread over threads, and averaged in constant memory."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gridnash._common.arguments import whole_number
from gridnash._common.arrays import Floats
from gridnash._common.display import Table
from gridnash._common.interruption import new_stop_flag, obey
from gridnash._common.workers import cores

T = TypeVar("T")
_QUEUED_PER_THREAD = 4
_POLL_SECONDS = 0.2


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose alone, and so not on who draws them or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def in_order(
    run: Callable[[int], T], count: int, threads: int | None, progress: Callable[[int, int], None] | None = None
) -> Iterator[T]:
    """`run(0)`, `run(1)` and so on, computed a little ahead on `threads` threads, or else on one for each core.

    Ctrl-C, or any other exception, also stops the kernels that the threads call through `interruptibly`.
    """
    if threads is None:
        threads = cores()
    stop = new_stop_flag()
    workers = ThreadPoolExecutor(whole_number("threads", threads, 1, 1024), initializer=obey, initargs=(stop,))
    queue: deque[Future[T]] = deque()
    try:
        for done in range(count):
            ahead = range(done + len(queue), min(count, done + _QUEUED_PER_THREAD * threads))
            queue.extend(workers.submit(run, repeat) for repeat in ahead)
            while not wait([queue[0]], _POLL_SECONDS).done:  # on Windows, an endless wait is deaf to Ctrl-C
                pass
            yield queue.popleft().result()
            if progress:
                progress(done + 1, count)
    finally:
        stop[0] = True
        workers.shutdown(cancel_futures=True)


class Tally:
    """The running mean of an array over repeats, by Welford's method, with Student's 95% confidence interval."""

    def __init__(self) -> None:
        self._count = 0
        self._mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, sample: Floats) -> None:
        self._count += 1
        departure = sample - self._mean
        self._mean = self._mean + departure / self._count
        self._squares = self._squares + departure * (sample - self._mean)

    def table(self, index: pd.Index) -> pd.DataFrame:
        """`mean`, `low` and `high` for each element, in row-major order. One repeat gives no interval."""
        mean = np.ravel(self._mean)
        freedom = self._count - 1
        half = stdtrit(freedom, 0.975) * np.sqrt(np.ravel(self._squares) / freedom / self._count) if freedom else np.nan
        return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half}, index=index)


def interval_table(samples: pd.DataFrame) -> pd.DataFrame:
    """`mean`, `low` and `high` of each column, over the rows."""
    tally = Tally()
    for sample in samples.to_numpy(float):
        tally.add(sample)
    return tally.table(samples.columns)


def nested(table: pd.DataFrame) -> dict[str, Any]:
    """A table as dictionaries within dictionaries, one level for each level of its index."""
    if table.index.nlevels == 1:
        return table.to_dict("index")
    return {key: nested(part.droplevel(0)) for key, part in table.groupby(level=0, sort=False)}


def means_in_brief(title: str, estimates: pd.DataFrame) -> Table:
    """A row for each name and figure, with its interval. Where room is short: the means, a column for each figure."""
    return Table(title, estimates, brief=Table(title, estimates["mean"].unstack(sort=False)))


def memory() -> float:
    """The bytes that this machine, or its container, has. Infinite on Windows, which refuses what it cannot give."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else np.inf]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
