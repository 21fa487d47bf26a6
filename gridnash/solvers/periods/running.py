"""Working through a plan: here, in further processes once that pays, or on a Dask cluster."""

import pickle
import warnings
from collections.abc import Generator
from contextlib import closing
from typing import Any

from gridnash._common.arguments import whole_number
from gridnash._common.clock import real_time
from gridnash._common.workers import Died, cores
from gridnash._common.workers.cluster import ClusterError, connected, on_cluster, threads_of
from gridnash._common.workers.processes import NoWorkersError, in_processes
from gridnash.errors import InputError
from gridnash.solvers.periods.one_period import Job, Task
from gridnash.solvers.periods.plan import Plan

_FIRST_SECONDS = 2.0  # that pass in this process, in which the periods show what they cost
_WORTH_WORKERS = 10.0  # seconds of work ahead; starting a process takes a few
_GRACE = 3.0  # seconds past the time limit for which workers may be silent
_NOT_PORTABLE = "the game, the method and the solver must be importable, and not defined in the script that is run"


def work_through(job: Job, plan: Plan, workers: int | None, scheduler: str | None) -> None:
    """Answer the plan's tasks until it has none. Whatever the workers leave is done here."""
    if workers is not None and scheduler is not None:
        raise InputError("give either a number of workers or a scheduler: a cluster has its own workers")
    count = cores() if workers is None else whole_number("workers", workers, 1, 1024)
    try:
        if scheduler is not None:
            _on_cluster(job, plan, scheduler)
        elif count > 1:
            _on_this_machine(job, plan, count, at_once=workers is not None)
    except (ClusterError, NoWorkersError) as fault:
        warnings.warn(f"{fault}; the other periods are taken in this process", stacklevel=2)
    plan.take_back()
    plan.workers = plan.workers_to_come = 1
    while (task := plan.take()) is not None:
        plan.put(job(task))


def _on_cluster(job: Job, plan: Plan, scheduler: str) -> None:
    if (pickled := _pickled(job)) is None:
        raise InputError(f"for a Dask cluster, {_NOT_PORTABLE}")
    with connected(scheduler) as client:
        plan.workers = plan.workers_to_come = threads_of(client)
        patience = _Patience(plan)
        _collect(on_cluster(client, pickled, plan.take, give_up=patience.is_over), job, plan, patience)


def _on_this_machine(job: Job, plan: Plan, count: int, *, at_once: bool) -> None:
    if (pickled := _pickled(job)) is None:
        if at_once:
            warnings.warn(f"the periods are taken in one process: for workers, {_NOT_PORTABLE}", stacklevel=2)
        return
    plan.workers_to_come = count
    soonest = real_time() + _FIRST_SECONDS
    while not (at_once or (real_time() > soonest and min(plan.work_ahead(), plan.seconds_left) > _WORTH_WORKERS)):
        if (task := plan.take()) is None:
            return
        plan.put(job(task))
    plan.workers, patience = count, _Patience(plan)
    _collect(in_processes(pickled, plan.take, count, give_up=patience.is_over), job, plan, patience)


def _pickled(job: Job) -> bytes | None:
    """None if another process could not read it. Workers never run the user's script."""
    try:
        pickled = pickle.dumps(job)
    except (AttributeError, TypeError, pickle.PicklingError):
        return None
    return None if b"__main__" in pickled else pickled


class _Patience:
    """Workers are waited for until Ctrl-C, or until the time is up and they have been silent for a while."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.last_heard = real_time()

    def is_over(self) -> bool:
        return self._plan.interrupted or real_time() > max(self._plan.deadline, self.last_heard) + _GRACE


def _collect(answers: Generator[tuple[Task, Any], None, None], job: Job, plan: Plan, patience: _Patience) -> None:
    with closing(answers):
        for task, answer in answers:
            patience.last_heard = real_time()
            if isinstance(answer, Died):
                answer = job.failed(task, answer.cause)
            plan.put(answer)
