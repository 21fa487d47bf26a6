"""Zones: sets of buses whose imports and exports pass through one limited flowgate or line."""

from collections.abc import Iterator
from itertools import combinations
from math import inf, isfinite
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridnash._common.arrays import Ints
from gridnash.cases.case import Case
from gridnash.cases.periods import reverse_limits


class Zone(NamedTuple):
    """Net imports into `buses` flow forward on the path called `name`. The limits are in MW."""

    name: str
    buses: frozenset[str]
    import_limit: float
    export_limit: float

    def opposite(self, everywhere: frozenset[str]) -> "Zone":
        """The same limits, seen from the other side."""
        return Zone(f"{self.name} reversed", everywhere - self.buses, self.export_limit, self.import_limit)


def trading_buses(case: Case) -> list[str]:
    """The buses with a unit or a demand."""
    trading = {*case.generators.bus, *case.demands.bus}
    return [bus for bus in case.buses.index if bus in trading]


def importing_zones(case: Case) -> list[Zone]:
    """Every zone with an import limit."""
    buses = trading_buses(case)
    islands = pd.Series(_islands(case, case.lines, case.links), index=case.buses.index)[buses]
    sides = []
    for zone in _zones(case):
        if zone and zone.buses:
            reached = islands.index[islands.isin(islands[list(zone.buses)])]
            sides += [zone, zone.opposite(frozenset(reached))]
    return [zone for zone in sides if zone.buses and isfinite(zone.import_limit)]


def nested_zones(case: Case) -> list[Zone] | None:
    """The whole network as zones that nest or are apart, smallest first and the market last; None if it is not so."""
    buses = trading_buses(case)
    everywhere = frozenset(buses)
    zones = []
    if len(case.links) or np.ptp(_islands(case, case.lines, case.links)[case.buses.index.get_indexer(buses)]):
        return None
    for zone in _zones(case):
        if zone is None:
            return None
        zones.append(zone.opposite(everywhere) if buses[0] in zone.buses else zone)
    zones = sorted((zone for zone in zones if zone.buses), key=lambda zone: len(zone.buses))
    if any(small.buses & large.buses and not small.buses <= large.buses for small, large in combinations(zones, 2)):
        return None
    return [*zones, Zone("market", everywhere, 0.0, 0.0)]


def _zones(case: Case) -> Iterator[Zone | None]:
    """The zone behind each limit, or None where the limit is not on the imports of any set of buses."""
    buses = pd.Index(trading_buses(case))
    lines = case.lines
    links = case.links
    labels = case.buses.index
    factors = case.shift_factors.set_index(["flowgate", "bus"]).factor
    for gate in case.flowgates.itertuples():
        factor = factors[gate.Index][buses]
        if factor.nunique() > 2:
            yield None
        elif gap := factor.max() - factor.min():
            yield Zone(gate.Index, frozenset(buses[factor < factor.max()]), gate.limit / gap, gate.reverse_limit / gap)
    reverse = reverse_limits(case)
    for line in lines[(lines.limit < inf) | (reverse < inf)].itertuples():
        island = _islands(case, lines.drop(line.Index), links)
        start, end = island[labels.get_indexer([line.from_bus, line.to_bus])]
        behind = frozenset(buses[island[labels.get_indexer(buses)] == end])
        yield None if start == end else Zone(line.Index, behind, line.limit, reverse[line.Index])
    for link in links.itertuples():
        island = _islands(case, lines, links.drop(link.Index))
        start, end = island[labels.get_indexer([link.from_bus, link.to_bus])]
        behind = frozenset(buses[island[labels.get_indexer(buses)] == end])
        yield None if start == end else Zone(link.Index, behind, link.p_max, -link.p_min)


def _islands(case: Case, lines: pd.DataFrame, links: pd.DataFrame) -> Ints:
    """Each bus's island under these of the case's lines and links. A case with neither is one island."""
    buses = case.buses.index
    if case.lines.empty and case.links.empty:
        return np.zeros(len(buses), dtype=int)
    ends = tuple(buses.get_indexer([*lines[end], *links[end]]) for end in ("from_bus", "to_bus"))
    return connected_components(coo_array((np.ones(len(ends[0])), ends), shape=(len(buses),) * 2), directed=False)[1]
