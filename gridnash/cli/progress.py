"""A progress bar on standard error, shown only to a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isfinite
from time import perf_counter
from typing import Any

from gridnash.solvers.proof.verdict import PROVED


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, text="")`."""
    if not sys.stderr.isatty():
        yield lambda done, total, text="": None
        return
    from rich import progress
    from rich.console import Console

    words = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), words
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total, text="": bar.update(task, completed=done, total=total, description=text or label)


def period_progress(update: Callable[..., None], game: Any, time_limit: float) -> Callable[[dict[str, Any]], None]:
    """Shows the rows of a history by period: first how many periods are done, and then how much of the time."""
    started = perf_counter()
    unsettled = set[str]()
    seen = set[str]()

    def show(row: dict[str, Any]) -> None:
        seen.add(row["period"])
        (unsettled.discard if row["verdict"] in PROVED else unsettled.add)(row["period"])
        text = f"{len(seen):,} of {len(game.periods):,} periods, {len(unsettled):,} short of an equilibrium. "
        text += "Ctrl-C gives the best so far."
        if len(seen) < len(game.periods):
            update(len(seen), len(game.periods), text)
        else:
            update(perf_counter() - started, time_limit if isfinite(time_limit) else None, text)

    return show
