"""Keeping what a compiled solver prints out of the process's output."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import RLock

REDIRECTING = RLock()
"""Held by whoever redirects the output. Otherwise a second thread would save the redirection, and restore that."""

_STANDARD_OUTPUT = 1
_STANDARD_ERROR = 2


@contextmanager
def silence() -> Iterator[None]:
    """SCIP's LP solver writes warnings straight to the process's output, where they would spoil `--json`.

    Threads take turns, which costs nothing: SCIP holds the GIL while it runs.
    """
    with REDIRECTING, open(os.devnull, "w") as nowhere, ExitStack() as restoring:
        for stream in (sys.stdout, sys.stderr):
            if stream is not None:  # a program without a console has none
                stream.flush()
        for descriptor in (_STANDARD_OUTPUT, _STANDARD_ERROR):
            try:
                original = os.dup(descriptor)
            except OSError:  # it is closed, and so silent already
                continue
            restoring.callback(os.close, original)
            restoring.callback(os.dup2, original, descriptor)
            os.dup2(nowhere.fileno(), descriptor)
        yield
