"""Many independent computations, in processes on this machine or on a Dask cluster.

Both take a `job`, which is a function of one request and is sent once, and a function `take` that gives the next
request, or None if there is none for now. They yield each request with its answer, until `take` gives None while no
request is in hand.
"""

from typing import NamedTuple


class Died(NamedTuple):
    """The answer to a request that was the end of several workers in a row."""

    cause: str


def cores() -> int:
    """How many this process may use: the machine's, within its CPU affinity and its container's CPU quota."""
    from loky import cpu_count  # slow to import, and many runs never ask

    return cpu_count()
