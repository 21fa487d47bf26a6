"""Work on a Dask cluster. Its workers need the same gridnash, and no access to this machine's files."""

import logging
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from gridnash import __version__
from gridnash._common.versions import package_versions
from gridnash._common.workers import Died
from gridnash._common.workers.serving import Reply, reply_to
from gridnash.errors import InputError, SolverError, listing

_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.5


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, whose workers have been checked."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"the scheduler is an address such as tcp://HOST:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'gridnash[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as fault:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {fault}") from None
    try:
        _check_workers(client, address)
        yield client
    finally:
        # Closing a client that has lost its scheduler logs pages of traceback, which add nothing to our own message.
        logger = logging.getLogger("distributed.client")
        disabled = logger.disabled
        logger.disabled = True
        try:
            client.close()
        finally:
            logger.disabled = disabled


def _check_workers(client: Any, address: str) -> None:
    found = client.run(package_versions, on_error="return")
    if not found:
        warnings.warn(f"the scheduler at {address} has no workers yet; the work waits for some", stacklevel=2)
    others: set[str] = set()
    for worker, versions in found.items():
        if isinstance(versions, OSError):  # it has just gone, and will be given no work
            continue
        if isinstance(versions, BaseException) or versions["gridnash"] != __version__:
            has = versions if isinstance(versions, BaseException) else f"it has {versions['gridnash']}"
            raise InputError(f"the Dask worker at {worker} needs gridnash {__version__}: {has}")
        others |= {
            f"{name} {versions.get(name)}" for name, own in package_versions().items() if versions.get(name) != own
        }
    if others:
        message = "the Dask workers have other versions than this machine, which may change results: "
        warnings.warn(message + listing(sorted(others)), stacklevel=2)


class ClusterError(SolverError):
    """The cluster failed, and not a computation on it."""


def threads_of(client: Any) -> int:
    """How many requests the cluster can work on at once; 2 while it has fewer."""
    return max(sum(client.nthreads().values()), 2)


def on_cluster(
    client: Any, job: bytes, take: Callable[[], Any], ahead: int = 1, give_up: Callable[[], bool] = lambda: False
) -> Generator[tuple[Any, Any], None, None]:
    """Requests and their answers, as for `in_processes`. Dask gives those of a lost worker to another."""
    from distributed import wait

    with _faults_of_the_cluster():
        # A task, unlike scattered data, is computed again if the workers that hold it are lost.
        shared = client.submit(pickle.loads, job, pure=False)
    pending: dict[Any, Any] = {}
    while not give_up():
        with _faults_of_the_cluster():
            room = ahead * threads_of(client)
            while len(pending) < room and (request := take()) is not None:
                pending[client.submit(_reply_to_pickled, shared, pickle.dumps(request), pure=False)] = request
            if not pending:
                return
            with client.as_current(), suppress(TimeoutError):
                wait(list(pending), _POLL_SECONDS, "FIRST_COMPLETED")
            if client.status != "running":
                raise CancelledError
            replies = [(pending.pop(future), _reply_in(future)) for future in list(pending) if future.done()]
        for request, reply in replies:
            yield request, reply.unpacked()


def _reply_to_pickled(job: Callable[[Any], Any], request: bytes) -> Reply:
    """Dask would take a request that is a tuple for a computation of its own."""
    return reply_to(job, pickle.loads(request))


def _reply_in(future: Any) -> Reply:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as fault:
        if fault.task != future.key:
            raise
        return Reply(Died(f"its Dask worker died {fault.allowed_failures + 1} times"))


@contextmanager
def _faults_of_the_cluster() -> Iterator[None]:
    try:
        yield
    except Exception as fault:
        cause = "its scheduler was lost" if isinstance(fault, CancelledError) else fault
        raise ClusterError(f"the Dask cluster failed: {cause}") from fault
