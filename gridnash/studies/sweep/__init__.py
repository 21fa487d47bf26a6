"""Any command's computation over a grid of settings, stored run by run so that it can be stopped and resumed."""

from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from os import PathLike

from gridnash._common.arguments import whole_number
from gridnash._common.workers import Died, cores
from gridnash._common.workers.cluster import ClusterError, connected, on_cluster
from gridnash._common.workers.processes import in_processes
from gridnash.errors import InputError, SolverError
from gridnash.studies.stored_results import as_path
from gridnash.studies.sweep.files import locked
from gridnash.studies.sweep.folder import Ledger
from gridnash.studies.sweep.result import Sweep, load_sweep
from gridnash.studies.sweep.study import Source, read_study
from gridnash.studies.sweep.worker import failure, pickled_job

__all__ = ["Sweep", "load_sweep", "sweep"]

_AHEAD = 4  # runs that wait for each worker


def sweep(
    study: Source,
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    restart: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Compute the runs of a study that a folder does not yet hold.

    Parameters
    ----------
    study : path or mapping
        A TOML file, or a mapping of the same keys. The guide to sweeps lists them.
    out : path
        The folder that holds the rows and each run's whole result.
    workers : int, optional
        How many processes on this machine compute the runs. By default, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute them instead.
    retry_failed : bool
        Whether to compute the failed runs again.
    restart : bool
        Whether to discard every stored run first.
    progress : callable, optional
        Called with the runs done and the runs in all.

    Returns
    -------
    Sweep
        A row for each run. For a case with periods, its money and energy are totals in $ and MWh.

    Examples
    --------
    >>> study = {"case": "two_bus", "command": "clear", "vary": {"limit.T": [5, 10]}}
    >>> gn.sweep(study, "limits", workers=1).table["flow.T"].round().tolist()
    [-5.0, -10.0]
    """
    plan = read_study(study)
    folder = as_path(out).absolute()
    if workers is not None and scheduler is not None:
        raise InputError("give either a number of workers or a scheduler: a cluster has its own workers")
    count = cores() if workers is None else whole_number("workers", workers, 1, 1024)
    with nullcontext() if scheduler is None else connected(scheduler) as client, locked(folder):
        try:
            ledger = Ledger(folder, plan, restart=restart, retry_failed=retry_failed)
            numbers = map(int, ledger.missing)
            done = len(plan) - len(ledger.missing)
            job = pickled_job(plan)
            take = partial(next, numbers, None)
            runs = on_cluster(client, job, take, _AHEAD) if client else in_processes(job, take, count, _AHEAD)
            with closing(runs):
                if progress:
                    progress(done, len(plan))
                for number, answer in runs:
                    ledger.add(failure(plan, number, answer.cause) if isinstance(answer, Died) else answer)
                    done += 1
                    if progress:
                        progress(done, len(plan))
            ledger.table.finish()
        except ClusterError as fault:
            raise SolverError(f"{fault}; run the sweep again to resume") from fault
        except OSError as fault:
            advice = "The finished rows are intact: run the sweep again to resume"
            raise OSError(fault.errno, f"{folder}: {fault.strerror or fault}. {advice}") from fault
        return load_sweep(folder)
