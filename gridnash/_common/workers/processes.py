"""Work in worker processes on this machine.

They are started afresh and not by multiprocessing, which would run the caller's script again and would lose every
request in hand when one process dies.
"""

import os
import pickle
import sys
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import LifoQueue
from subprocess import PIPE, Popen
from threading import Lock
from typing import Any

from gridnash._common.workers import Died
from gridnash.errors import SolverError

# Ctrl-C reaches the whole process group, and is for the parent to act on.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from gridnash._common.workers.serving import serve; serve()"
)
# Only the worker that starts first says that the solver is being compiled.
_QUIET = "import logging; logging.getLogger('gridnash').setLevel(logging.ERROR); "
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 3
_POLL_SECONDS = 0.2
_BROKEN = (EOFError, OSError, pickle.UnpicklingError)


class NoWorkersError(SolverError):
    """A process could not be started, or could not read its job."""


def in_processes(
    job: bytes, take: Callable[[], Any], count: int, ahead: int = 1, give_up: Callable[[], bool] = lambda: False
) -> Generator[tuple[Any, Any], None, None]:
    """Requests and their answers, as `count` processes finish them. Closing the generator ends the processes.

    The `job` comes pickled. So many requests are taken `ahead` for each process. Once `give_up` is true, those in hand
    are dropped.
    """
    workers = [_Worker(job, quiet=n < count - 1) for n in range(count)]
    threads = ThreadPoolExecutor(count)
    idle: LifoQueue[_Worker] = LifoQueue()  # so that no process is started while a running one is free
    for worker in workers:
        idle.put(worker)

    def run(request: Any) -> tuple[Any, Any]:
        worker = idle.get()
        try:
            return request, worker.run(request)
        finally:
            idle.put(worker)

    pending: set[Future[tuple[Any, Any]]] = set()
    try:
        while not give_up():
            while len(pending) < ahead * count and (request := take()) is not None:
                pending.add(threads.submit(run, request))
            if not pending:
                return
            done, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        for worker in workers:
            worker.dismiss()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.bury()


class _Worker:
    """A process that is started when it is first needed, and again if it dies."""

    def __init__(self, job: bytes, quiet: bool) -> None:
        self._program = (_QUIET if quiet else "") + _PROGRAM
        self._job = job
        self._lock = Lock()
        self._dismissed = False
        self._process: Any = None

    def run(self, request: Any) -> Any:
        """A request fails only if it is the death of several processes: one may be killed for reasons of its own."""
        for _ in range(_ATTEMPTS):
            ready = self._process is not None
            try:
                if not ready:
                    self._start()
                    ready = True
                reply = self._ask(pickle.dumps(request))
            except _BROKEN as fault:
                status = self.bury()
                cause = str(fault) if status is None else f"signal {-status}" if status < 0 else f"exit status {status}"
            else:
                return reply.unpacked()
        if not ready:
            raise NoWorkersError(f"a worker process could not be started ({cause})")
        return Died(f"its worker process died {_ATTEMPTS} times ({cause})")

    def _start(self) -> None:
        with self._lock:
            if self._dismissed:
                raise SolverError("the work has stopped")
            command = [sys.executable, "-P", "-c", self._program, *map(str, sys.path)]
            self._process = Popen(command, stdin=PIPE, stdout=PIPE, env=_ONE_THREAD | os.environ)
        self._ask(self._job)

    def _ask(self, message: bytes) -> Any:
        self._process.stdin.write(message)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def dismiss(self) -> None:
        """End the process at once, from any thread, and start no other."""
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def bury(self) -> int | None:
        """Close the pipes of a process that is ending, and give its exit status."""
        with self._lock:
            process = self._process
            self._process = None
        if process is None:
            return None
        with suppress(OSError):
            process.stdin.close()
        process.stdout.close()
        return process.wait()
