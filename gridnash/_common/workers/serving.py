"""The worker's side: one computation at a time, and the loop of a local worker process."""

import os
import pickle
import sys
from collections.abc import Callable
from importlib import import_module
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, BinaryIO, NamedTuple

_SOLVERS = ("gridnash._common.highs", "piqp", "pyscipopt")
_ONE_AT_A_TIME = Lock()  # a Dask worker may have threads, and neither Pyomo nor the clock can be shared among them


class Reply(NamedTuple):
    """A job's answer, or else the exception that it raised."""

    answer: Any
    fault: Exception | None = None

    def unpacked(self) -> Any:
        if self.fault is not None:
            raise self.fault
        return self.answer


def reply_to(job: Callable[[Any], Any], request: Any) -> Reply:
    with _ONE_AT_A_TIME:
        try:
            return Reply(job(request))
        except Exception as fault:
            return Reply(None, fault)


def serve() -> None:
    """Read a job and then requests from the parent process, and reply to each, for as long as the parent lives."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a solver prints must not pass for a reply
    # On Windows, loading a compiled library hangs while another thread is blocked on standard input. So the solvers and
    # the job are loaded before that thread starts; and for any library that comes later, it reads a copy of the pipe.
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    for solver in _SOLVERS:
        import_module(solver)
    try:
        job = pickle.load(pipe)
    except Exception:  # the parent has ended, or it will find that this worker could not start
        os._exit(0)
    requests: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    reply = Reply(None)  # the first says that the worker is ready
    while True:
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except OSError:
            os._exit(0)
        reply = reply_to(job, requests.get())


def _listen(pipe: BinaryIO, requests: SimpleQueue[Any]) -> None:
    """The pipe closes however the parent ends, even by SIGKILL, and so no worker is left running."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)
