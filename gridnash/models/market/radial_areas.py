"""The parts of a network in which power moves as goods do on roads: without loop flows, losses or costs."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.cases.case import Case
from gridnash.models.market.clearing import MarketData, islands


class RadialAreas(NamedTuple):
    """Each bus's area, by name, and each decision's; or −1 for none. `sign` is 1 for supply and −1 for demand."""

    count: int  # type: ignore[assignment]
    of_bus: dict[str, int]
    of_decision: Ints
    sign: Floats


class Paths(NamedTuple):
    """All that the areas depend on, of the numbers that may change from one period to the next."""

    is_limited: Flags  # of each line, and then each flowgate
    is_closed: Flags
    link_moves: Flags
    link_costs: Flags

    @classmethod
    def of(cls, data: MarketData) -> "Paths":
        return cls(
            is_limited=np.isfinite(data.limit) | np.isfinite(data.reverse_limit),
            is_closed=(data.limit == 0) & (data.reverse_limit == 0),
            link_moves=data.link_min < data.link_max,
            link_costs=data.link_cost != 0,
        )


def radial_areas(case: Case, model: Any, decisions: list[Any], paths: Paths, has_own_rows: bool) -> RadialAreas:
    """Closed lines and fixed links part one area from the next. Flowgates and own constraints leave none."""
    buses = case.buses.index
    area = np.full(len(buses), -1) if has_own_rows or len(case.flowgates) else _area_of_each_bus(case, paths)
    of_bus = dict(zip(buses, area.tolist(), strict=True))

    demand_bus = case.demands.bus.to_dict()
    families = {id(model.dispatch): (case.generators.bus.to_dict(), 1.0)}
    families |= {id(model.purchase): (demand_bus, -1.0), id(model.shed): (demand_bus, 1.0)}
    of_decision = np.full(len(decisions), -1)
    signs = np.zeros(len(decisions))
    for j, variable in enumerate(decisions):
        if (family := families.get(id(variable.parent_component()))) is not None:
            bus_of, signs[j] = family
            of_decision[j] = of_bus[bus_of[variable.index()]]
    return RadialAreas(int(area.max()) + 1, of_bus, of_decision, signs)


def _area_of_each_bus(case: Case, paths: Paths) -> Ints:
    buses = case.buses.index
    lines, links = (
        np.array([buses.get_indexer(table.from_bus), buses.get_indexer(table.to_bus)], dtype=int)
        for table in (case.lines, case.links)
    )
    island = islands(case)

    def joined(ends: Ints) -> Ints:
        if case.lines.empty and case.links.empty:
            return island
        return connected_components(coo_array((np.ones(ends.shape[1]), ends), (len(buses),) * 2), directed=False)[1]

    # With the unlimited lines contracted, an island is a tree if it has one limited line fewer than it has parts.
    first_of_part = np.unique(joined(lines[:, ~paths.is_limited]), return_index=True)[1]
    parts = np.bincount(island[first_of_part])
    limited = np.bincount(island[lines[0, paths.is_limited]], minlength=len(parts))
    is_meshed = (limited >= parts)[island]

    is_open = ~paths.is_closed | is_meshed[lines[0]]
    area = joined(np.hstack([lines[:, is_open], links[:, paths.link_moves]]))
    is_lossy = paths.link_moves & (paths.link_costs | (case.links.efficiency.to_numpy() != 1))
    is_radial = ~np.isin(area, [*area[is_meshed], *area[links[0, is_lossy]]])
    return np.where(is_radial, area, -1) if is_radial.any() else np.full(len(buses), -1)
