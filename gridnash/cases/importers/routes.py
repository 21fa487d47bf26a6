"""How much links may lose and charge on the way from a unit to a load.

That decides how many MW stand for an infinite capacity, and how high a price cap must be for no load to be shed.
"""

from math import exp, log

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.importers.branches import islands
from gridnash.cases.tables.table import Table

_LARGEST_FACTOR = 1e6  # beyond this the solver could no longer tell the case's own numbers from zero
_ZONES_AT_ONCE = 256  # bounds the memory of the search for routes


class Routes:
    """The ways over `links` between zones, which are the buses that `lines` join.

    A route goes from one zone to another by way of any third, where a store may be. It takes the best chain of links
    for each leg, and the worst of several links that are parallel.
    """

    def __init__(self, buses: pd.Series, lines: Table, links: Table) -> None:
        rows = links.frame.reindex(columns=["from_bus", "to_bus", "p_min", "p_max", "efficiency", "cost"])
        is_valid = rows.from_bus.isin(buses) & rows.to_bus.isin(buses) & (rows.efficiency > 0)
        rows = rows[is_valid]  # the case refuses the others, by their row
        zone = dict(zip(buses, islands(buses, lines), strict=True)) if len(rows) else {}
        forward = pd.DataFrame(
            {
                "start": rows.from_bus.map(zone),
                "end": rows.to_bus.map(zone),
                "log_loss": -np.log(rows.efficiency.astype(float)),
                "cost": rows.cost.astype(float),
            }
        )
        backward = forward.assign(start=forward.end, end=forward.start, log_loss=-forward.log_loss, cost=-forward.cost)
        self._arcs = pd.concat([forward[rows.p_max > 0], backward[rows.p_min < 0]])

    def flow_per_mw(self) -> float:
        """The most MW anywhere on a route, for one MW at either end. An efficiency above 1 swells a flow too."""
        return _factor(self._longest(self._arcs.log_loss.abs()))

    def delivered_cost(self, cost: float) -> float:
        """What a MWh may cost at the end of a route, if it costs so much at the start."""
        return (cost + self._longest(self._arcs.cost)) * _factor(self._longest(self._arcs.log_loss))

    def _longest(self, lengths: pd.Series) -> float:
        """The length of the longest route. A negative length counts as none."""
        arcs = self._arcs.assign(length=np.nan_to_num(lengths.to_numpy(float)).clip(min=0))
        if not arcs.length.any():
            return 0.0
        worst = arcs.groupby(["start", "end"], as_index=False).length.max()
        farthest_from, farthest_to = _farthest(worst[worst.start != worst.end])
        between_zones = (farthest_from + farthest_to).max(initial=0.0)
        within_a_zone = worst.length[worst.start == worst.end].to_numpy().max(initial=0.0)
        return float(between_zones + within_a_zone)


def _farthest(arcs: pd.DataFrame) -> tuple[Floats, Floats]:
    """For each zone, the longest of the shortest paths that start there, and of those that end there."""
    from scipy.sparse import csr_array  # slow to import, and seldom needed
    from scipy.sparse.csgraph import dijkstra

    zones, ends = np.unique(np.r_[arcs.start, arcs.end], return_inverse=True)
    count = len(zones)
    graph = csr_array((arcs.length.to_numpy(), tuple(ends.astype(np.int32).reshape(2, -1))), shape=(count, count))
    farthest_from = np.zeros(count)
    farthest_to = np.zeros(count)
    for first in range(0, count, _ZONES_AT_ONCE):
        starts = np.arange(first, min(first + _ZONES_AT_ONCE, count))
        distances = np.nan_to_num(dijkstra(graph, indices=starts), posinf=0.0)
        farthest_from[starts] = distances.max(axis=1)
        farthest_to = np.maximum(farthest_to, distances.max(axis=0))
    return farthest_from, farthest_to


def _factor(logarithm: float) -> float:
    return exp(min(logarithm, log(_LARGEST_FACTOR)))
