"""Appending to a file and locking a folder, in ways that survive a crash."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridnash.errors import InputError


def append(path: Path, data: bytes) -> int:
    """Add all of `data` or, if the disk is full, none of it. Gives the place at which it begins."""
    with path.open("ab", buffering=0) as file:
        start = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except BaseException:
            file.truncate(start)
            raise
    return start


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other sweeps out. The system lifts the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("ab")
    except OSError as fault:
        cause = "it is a file" if isinstance(fault, FileExistsError) else fault.strerror
        raise InputError(f"{folder}: cannot hold a sweep: {cause}") from None
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder}: another sweep is running in this folder") from None
        yield
