"""PyPSA's lines, transformers and links as the lines and links of a case."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.checks import check_known
from gridnash.cases.importers.branches import as_lines, islands
from gridnash.cases.importers.pypsa.attributes import FURTHER_BUSES, TYPE_COLUMNS, TYPES
from gridnash.cases.importers.pypsa.components import Component, Network, is_above, read_table
from gridnash.cases.importers.pypsa.generators import dispatch_range, warn_of_ramps
from gridnash.cases.importers.pypsa.rows import Rows, distinct_names
from gridnash.cases.settings import Settings
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError

_BRANCHES = ("lines", "transformers")
_ANY_IMPEDANCE = 1e-3  # per unit on 1 MVA
_SET_BY_TYPE = {"lines": ["x", "r"], "transformers": ["x", "r", "s_nom", "tap_ratio", "phase_shift"]}
_NEEDED_BY_TYPE = {"lines": ("Line", "length"), "transformers": ("Transformer", "tap_position")}


def line_rows(network: Network) -> Rows:
    """Lines, then transformers. They have a `reverse_limit` only if an angle limit makes one differ."""
    buses = _with_carriers_of_islands(network)
    lines = _branch_rows(network, "lines", buses, [])
    rows = Rows.joined([lines, _branch_rows(network, "transformers", buses, lines.names)])
    forward = rows.varying["limit"]
    backward = rows.varying["reverse_limit"]
    if (uneven := (forward != backward).any(axis=0)).any():
        return rows.with_values(reverse_limit=np.where(uneven, backward, np.nan))
    return replace(rows, varying={"limit": forward})


def link_rows(network: Network, taken: list[str]) -> Rows:
    """The links that carry power from bus0 to bus1. `taken` are the names of the lines."""
    links = network["links"]
    p_min, p_max = dispatch_range(network, links)
    in_use = links.frame.capacity != 0
    delivers = links["efficiency"].mean(axis=0) > 0
    leads_away = links.frame.bus0 != links.frame.bus1
    links.warn(in_use & ~delivers, "links whose efficiency is not positive are left out")
    links.warn(in_use & ~leads_away, "links whose bus0 is their bus1 are left out")
    for port in FURTHER_BUSES:
        links.warn(in_use & (links.frame[port] != ""), f"{port} is left out")
    kept = (delivers & leads_away).to_numpy()
    links = links.keep(kept)
    frame = links.frame
    links.warn(links["marginal_cost_quadratic"] != 0, "marginal_cost_quadratic is left out")
    links.warn(frame.delay != 0, "delay is left out")
    warn_of_ramps(network, links)
    return Rows.of(
        links.table,
        name=distinct_names(frame["name"], taken, "Link"),
        from_bus=frame.bus0,
        to_bus=frame.bus1,
        efficiency=links.constant("efficiency"),
        p_min=p_min[:, kept],
        p_max=p_max[:, kept],
        cost=links["marginal_cost"],
    )


def _with_carriers_of_islands(network: Network) -> pd.DataFrame:
    """The buses by name, with `island_carrier`: that of the first bus among those that branches join."""
    buses = network["buses"].frame
    carrier = buses.carrier
    if carrier.nunique() > 1:
        carrier = carrier.groupby(islands(buses["name"], _ends(network[kind] for kind in _BRANCHES))).transform("first")
    return buses.assign(island_carrier=carrier).set_index("name")


def _ends(branches: Iterable[Component]) -> Table:
    return Table.joined([each.table.holding(from_bus=each.frame.bus0, to_bus=each.frame.bus1) for each in branches])


def _branch_rows(network: Network, kind: str, buses: pd.DataFrame, taken: list[str]) -> Rows:
    check_known(network[kind].table, "bus0", "bus", buses.index.tolist())
    branches = _with_types_applied(network, kind)
    # PyPSA-Eur keeps lines that are not yet built, with no capacity and no circuit, so an infinite impedance.
    is_unbuilt = ~np.isfinite(_impedance(kind, branches.frame, buses)) & (branches.frame.capacity == 0)
    branches = branches.keep(~is_unbuilt & (branches.frame.bus0 != branches.frame.bus1))
    frame = branches.frame
    at_start = buses.reindex(frame.bus0)
    is_electric = at_start.island_carrier.isin(["AC", "DC"])
    branches.warn(~is_electric, "the carrier of their buses is neither AC nor DC, so r divides the flow and not x")
    angle = frame.v_ang_max
    shift = np.zeros(len(frame))
    if kind == "lines":
        angle = angle.where(np.where(frame.carrier == "", at_start.carrier, frame.carrier) == "AC", np.inf)
    elif network.heeds(branches, "phase_shift", branches["phase_shift"] != 0):
        branches.warn(frame.phase_shift_min < frame.phase_shift_max, "phase_shift_min and phase_shift_max are left out")
        shift = branches.constant("phase_shift")
    if not network.heeds(branches, "v_ang_max", np.isfinite(angle)):
        angle = pd.Series(np.inf, frame.index)
    unrated = branches.table.holding(
        name=distinct_names(frame["name"], taken, "Transformer"),
        from_bus=frame.bus0,
        to_bus=frame.bus1,
        reactance=_finite_impedance(network, branches, buses) * Settings.base_mva,
        limit=np.inf,
        shift_degrees=shift,
    )
    lines = as_lines(unrated, -angle, angle, Settings.base_mva).frame
    forward = lines.limit
    backward = lines.get("reverse_limit", lines.limit).fillna(lines.limit)
    rating = branches.times_capacity(branches["s_max_pu"])
    branches.table.reject(is_above(0, rating).any(axis=0), "s_nom × s_max_pu is negative")
    rating = rating.clip(min=0)
    bounds = {"limit": np.minimum(rating, forward.to_numpy()), "reverse_limit": np.minimum(rating, backward.to_numpy())}
    return Rows(replace(unrated, frame=lines.drop(columns=list(bounds), errors="ignore")), bounds)


def _finite_impedance(network: Network, branches: Component, buses: pd.DataFrame) -> Floats:
    """An extendable transformer often has an s_nom of zero, and so no finite impedance. Outside a loop any will do."""
    impedance = _impedance(branches.kind, branches.frame, buses)
    is_finite = np.isfinite(impedance)
    if not is_finite.all():
        others = [network[kind] for kind in _BRANCHES if kind != branches.kind]
        joined = islands(network["buses"].frame["name"], _ends([branches, *others]))
        cut = islands(network["buses"].frame["name"], _ends([branches.keep(is_finite), *others]))
        closes_a_loop = cut.max() - joined.max() < (~is_finite).sum()
        cause = (
            "no finite impedance comes of x {x:g}, r {r:g}, s_nom {s_nom:g}, num_parallel {num_parallel:g} and v_nom"
        )
        branches.table.reject(~is_finite & closes_a_loop, cause)
    return np.where(is_finite, impedance, _ANY_IMPEDANCE)


def _impedance(kind: str, branches: pd.DataFrame, buses: pd.DataFrame) -> Floats:
    """What divides flow among the branches, per unit on 1 MVA: reactance, or resistance on buses that are not AC."""
    at_start = buses.reindex(branches.bus0)
    series = np.where(at_start.island_carrier == "AC", branches.x, branches.r)
    if kind == "lines":
        return series / at_start.v_nom.to_numpy() ** 2
    return series * branches.tap_ratio.to_numpy() / branches.s_nom.to_numpy()


def _with_types_applied(network: Network, kind: str) -> Component:
    """Fill in the attributes that a branch's standard type sets. PyPSA holds those types, so it is asked."""
    branches = network[kind].table
    frame = network[kind].frame.copy()
    if (typed := frame[frame.type != ""]).empty:
        return network[kind]
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{branches.where(typed.index[0])}: a standard type needs PyPSA: pip install pypsa") from None
    component, attribute = _NEEDED_BY_TYPE[kind]
    types = f"{component.lower()}_types"
    own = read_table(network.stored, types, TYPE_COLUMNS).frame.drop_duplicates("name").set_index("name")
    own = own[own.index.isin(typed.type)]
    # PyPSA's own warnings are about a network that the user never sees.
    with warnings.catch_warnings(action="ignore"), pypsa.option_context("general.allow_network_requests", False):
        scratch = pypsa.Network()
        if len(own):
            scratch.add(TYPES[types], own.index, overwrite=True, **own.dropna(axis=1, how="all"))
        known = scratch.components[types].static.index
        branches.reject((frame.type != "") & ~frame.type.isin(known), "unknown type '{type}'")
        attributes = typed.set_index("name")[["type", "num_parallel", attribute]]
        scratch.add("Bus", ["0", "1"])
        scratch.add(component, attributes.index, bus0="0", bus1="1", **attributes)
        scratch.calculate_dependent_values()
    frame.loc[typed.index, _SET_BY_TYPE[kind]] = scratch.components[kind].static[_SET_BY_TYPE[kind]].to_numpy(float)
    frame["capacity"] = frame.capacity.where(frame.is_optimal, frame.s_nom)
    return replace(network[kind], table=replace(branches, frame=frame))
