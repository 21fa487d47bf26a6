"""A sweep, as it is read back from its folder."""

from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._common.display import Presentable, Table, View
from gridnash.errors import InputError
from gridnash.studies.stored_results import as_path, load_result
from gridnash.studies.sweep.folder import JOURNAL, TABLE, read_manifest, result_path
from gridnash.studies.sweep.rows import Journal, columns_of

_ROWS_AT_ONCE = 500
_BRIEF_ROWS, _BRIEF_FIGURES = 20, 5  # in the terminal
_MOST_CAUSES = 5


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Presentable):
    """`table` has the rows of results.csv, and `result(run)` reads one run. docs/guides/sweeps.md defines each."""

    summary: str
    table: pd.DataFrame
    varied: tuple[str, ...]
    command: str
    runs: int
    failed: int
    complete: bool
    folder: Path
    inputs_hash: str
    versions: dict[str, str | None]

    def result(self, run: int) -> Any:
        """The result of the run whose number is in the column `run`."""
        errors = self.table.error[self.table.run.isin([run])]
        if errors.empty:
            raise InputError(f"no finished run has the number {run!r}; the runs go from 0 to {self.runs - 1}")
        for error in errors.dropna():
            raise InputError(f"run {run} failed, and has no result: {error}")
        if read_manifest(self.folder)["inputs_hash"] != self.inputs_hash:
            raise InputError(f"{self.folder} has since been given to another study")
        return load_result(result_path(self.folder, int(run)))

    def _view(self) -> View:
        rows = self.table.set_index("run")
        measured = rows.drop(columns=[*self.varied, "notes", "error"]).dropna(axis=1, how="all").columns
        brief = Table("Runs", rows[[*self.varied, *measured[:_BRIEF_FIGURES]]]).cut(_BRIEF_ROWS)
        causes = [f"Run {run} failed: {error}" for run, error in rows.error.dropna().drop_duplicates().items()]
        return View(
            "Sweep",
            self.summary,
            remarks=[f"The table is {self.folder / TABLE}."],
            figures={"Command": self.command, "Varied": self.varied or None, "Inputs hash": self.inputs_hash},
            tables=[Table("Runs", rows, brief=brief)],
            footnotes=causes[:_MOST_CAUSES],
        )

    def __repr__(self) -> str:
        return f"<Sweep: {self.summary}>"


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Read a sweep's folder, whether the sweep has ended, was stopped or is still running. Nothing is written.

    Parameters
    ----------
    folder : str or path
        The folder that `sweep` wrote.

    Returns
    -------
    Sweep
        Its `table` has a row for each finished run, and `result(run)` reads one in full. docs/guides/sweeps.md defines
        every field.

    Examples
    --------
    >>> study = {"command": "clear", "case": "two_bus", "vary": {"limit.T": [80]}}
    >>> _ = gn.sweep(study, "runs", workers=1)
    >>> gn.load_sweep("runs").complete
    True
    """
    manifest = read_manifest(home := as_path(folder))
    runs = manifest["runs"]
    varied = tuple(manifest["varied"])
    table = _table(Journal(home / JOURNAL, runs), varied)
    return Sweep(
        summary=_summary(table, runs),
        table=table,
        varied=varied,
        command=manifest["command"],
        runs=runs,
        failed=int(table.error.count()),
        complete=len(table) == runs,
        folder=home.absolute(),
        inputs_hash=manifest["inputs_hash"],
        versions=manifest["versions"],
    )


def _table(journal: Journal, varied: tuple[str, ...]) -> pd.DataFrame:
    """Built in parts, since a row takes ten times the memory as a dictionary."""
    rows = ({name: cell for name, cell in row.items() if cell is not None} for row in journal)
    parts = []
    while part := list(islice(rows, _ROWS_AT_ONCE)):
        parts.append(pd.DataFrame(part))
    table = pd.concat(parts or [pd.DataFrame()], ignore_index=True).reindex(columns=columns_of(journal, varied))
    return table.astype({name: object for name in ("verdict", "notes", "error") if table[name].isna().all()})


def _summary(table: pd.DataFrame, runs: int) -> str:
    done = f"{len(table):,} of {runs:,} {'run is' if runs == 1 else 'runs are'} done"
    counts = ", ".join(f"{count:,} {verdict}" for verdict, count in table.verdict.value_counts().items())
    return f"{done}: {counts}." if counts else f"{done}."
