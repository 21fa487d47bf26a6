"""Other tools' branches as lines: zero reactance, limits on the angle, and the islands that they form."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.tables.table import Table
from gridnash.errors import listing

_NEGLIGIBLE_REACTANCE = 1e-6


def as_lines(branches: Table, least_degrees: Any, most_degrees: Any, base_mva: float) -> Table:
    """A table of lines in which each limit also keeps the angle across the line within the given range.

    If that lets a line carry more one way than the other, the table has `reverse_limit`, which needs format 2.
    """
    lines = branches.frame
    if len(shorted := lines["name"][lines.reactance == 0]):
        message = f"the reactance of {listing(shorted)} is zero, and is read as {_NEGLIGIBLE_REACTANCE:g} per unit"
        warnings.warn(f"{branches.source}: {message}", stacklevel=2)
    reactance = lines.reactance.replace(0, _NEGLIGIBLE_REACTANCE)
    least, most = (
        (degrees - lines.shift_degrees) * np.radians(base_mva) / reactance for degrees in (least_degrees, most_degrees)
    )
    forward = np.minimum(lines.limit, most.where(reactance > 0, least))
    backward = np.minimum(lines.limit, -least.where(reactance > 0, most))
    branches.reject(lines.limit < 0, "limit must not be negative, but is {limit:g}")
    branches.reject(forward < -backward, "no flow is within both its rating and its angle limits")
    if len(forced := lines["name"][np.minimum(forward, backward) < 0]):
        warnings.warn(
            f"{branches.source}: the angle limits of {listing(forced)} force a least flow, which is left out; "
            "the flow may fall to zero",
            stacklevel=2,
        )
    forward = forward.clip(lower=0)
    backward = backward.clip(lower=0)
    lines = lines.assign(reactance=reactance, limit=forward)
    if (uneven := (forward > backward) | (forward < backward)).any():
        lines["reverse_limit"] = backward.where(uneven)
    return replace(branches, frame=lines)


def islands(buses: pd.Series, lines: Table) -> np.ndarray:
    """For each of the distinct `buses`, a number that it shares with those to which lines connect it."""
    from scipy.sparse import coo_array  # slow to import, and seldom needed
    from scipy.sparse.csgraph import connected_components

    ends = np.array([pd.Index(buses).get_indexer(lines.frame.get(end, [])) for end in ("from_bus", "to_bus")])
    ends = ends[:, (ends >= 0).all(axis=0)]
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(buses), len(buses)))
    return connected_components(graph, directed=False)[1]
