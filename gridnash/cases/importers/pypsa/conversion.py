"""A case from a PyPSA network in any stored form."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.pypsa.attributes import NAME_OR_BLANK, PIECEWISE, attributes
from gridnash.cases.importers.pypsa.components import Component, Network, Stored, read_network, read_table
from gridnash.cases.importers.pypsa.generators import generator_rows
from gridnash.cases.importers.pypsa.rows import Rows
from gridnash.cases.importers.pypsa.storage import behind_links, storage_rows
from gridnash.cases.importers.pypsa.transmission import line_rows, link_rows
from gridnash.cases.importers.routes import Routes
from gridnash.cases.importers.unbounded import beyond_all_trade
from gridnash.cases.owners import with_owners
from gridnash.cases.settings import default_price_cap
from gridnash.cases.tables.column_names import key
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError

_STORAGE = ("storage_units", "stores")
# Global constraints that bind only an expansion, and so play no part once capacities are fixed.
_ON_EXPANSION = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)


@np.errstate(all="ignore")  # what is no finite number is refused by the case, by its row
def network_case(stored: Stored, snapshot: object, *, name: str, source: str) -> Case:
    """The case of one `snapshot`, or of all if that is None."""
    network = read_network(stored, snapshot)
    _warn_of_omissions(network)
    emissions, emission_limit = _emissions(network)
    parts = {"generators": generator_rows(network, emissions) if len(network["generators"]) else _no_generator(network)}
    parts["lines"] = line_rows(network)
    parts["demands"] = _demand_rows(network, parts["generators"])
    parts["links"] = link_rows(network, parts["lines"].names)
    if not parts["lines"].names and not parts["links"].names:
        parts["lines"] = _buses_kept_apart(network) or parts["lines"]
    buses = network["buses"].table.holding(name=network["buses"].frame["name"])
    most_mw = _beyond_all_trade(network, parts, _routes(buses, parts))
    for kind in ("generators", "links"):
        bounds = {end: parts[kind].varying[end] for end in ("p_min", "p_max")}
        finite = {end: np.nan_to_num(mw, nan=np.nan, posinf=most_mw, neginf=-most_mw) for end, mw in bounds.items()}
        parts[kind] = parts[kind].with_values(**finite)
    if _storage(network):
        units = [*network["generators"].frame["name"], *parts["generators"].names]
        paths = [*parts["lines"].names, *parts["links"].names]
        parts["storage"], links = behind_links(network, storage_rows(network, units, most_mw), paths)
        parts["links"] = Rows.joined([parts["links"], links])
        buses = Table.joined([buses, links.table.holding(name=links.table.frame.from_bus)])
    snapshots = network.weightings
    case = Case(
        **{kind: rows.constants() for kind, rows in parts.items()},  # type: ignore[arg-type]
        buses=buses,
        periods=snapshots.holding(name=snapshots.frame["name"], hours=network.hours) if network.over_time else None,
        series={title: cells for kind in parts for title, cells in parts[kind].series(kind, snapshots).items()},
        name=name,
        source=source,
        price_cap=_price_cap(parts, _routes(buses, parts)),
        emission_limit=emission_limit,
        format_version=2 if "reverse_limit" in parts["lines"].varying else None,
    )
    owners = _owners(network, parts["storage"].names if "storage" in parts else ())
    return with_owners(case, owners) if owners else case


def _storage(network: Network) -> list[Table]:
    """The tables of storage that play a part."""
    return [network[kind].table for kind in _STORAGE if network.over_time and len(network[kind])]


def _warn_of_omissions(network: Network) -> None:
    for kind in ("processes", *(() if network.over_time else _STORAGE)):
        network[kind].warn(network[kind].frame.active, f"{kind.replace('_', ' ')} are left out")
    for kind, piecewise in PIECEWISE.items():
        for attribute in piecewise:
            if (kind, attribute) != ("generators", "marginal_cost"):
                curved = network[kind].frame["name"].isin(list(network.stored.curves(kind, attribute)))
                network[kind].warn(curved, f"a piecewise {attribute} is left out")


def _emissions(network: Network) -> tuple[pd.Series, float]:
    """What each carrier emits for a MWh, and the limit on the total. A case has one pollutant, by preference CO2."""
    constraints = network["global_constraints"]
    frame = network["global_constraints"].frame
    binding = ~frame.type.isin(_ON_EXPANSION) & ~((frame.sense == "<=") & (frame.constant == math.inf))
    caps = binding & (frame.type == "primary_energy") & frame.sense.isin(["<=", "=="]) & network.over_time
    limited = frame.carrier_attribute[caps].tolist()
    pollutant = limited[0] if limited and "co2_emissions" not in limited else "co2_emissions"
    carriers = read_table(
        network.stored, "carriers", (NAME_OR_BLANK, *attributes(**{pollutant: 0} if pollutant != "name" else {}))
    )
    emissions = carriers.frame.drop_duplicates("name").set_index("name").get(pollutant, pd.Series(dtype=float))
    caps &= frame.carrier_attribute == pollutant
    if network.over_time:
        is_read = f"type primary_energy, carrier_attribute {pollutant} and sense <="
        constraints.warn(binding & ~caps, f"global constraints other than those of {is_read} are left out")
        constraints.warn(caps & (frame.sense == "=="), "the sense == is read as <=")
    else:
        constraints.warn(binding, "global constraints are left out")
    _warn_of_like_carriers(network["generators"], emissions[emissions != 0].index, pollutant)
    constraints.warn(caps & (not emissions.any()), f"no carrier has {pollutant}, so the limit is left out")
    if not caps.any() or not emissions.any():
        return emissions, math.inf
    bus_carriers = network["buses"].frame.set_index("name").carrier
    for kind, cyclic in zip(_STORAGE, ("cyclic_state_of_charge", "e_cyclic"), strict=True):
        stores = network[kind].frame
        carrier = stores.carrier.where((stores.carrier != "") | (kind != "stores"), stores.bus.map(bus_carriers))
        emits = carrier.map(emissions).fillna(0.0).to_numpy(float) != 0
        network[kind].warn(emits & ~stores[cyclic], f"the {pollutant} of a store's carrier are left out of the limit")
    return emissions, float(frame.constant[caps].min()) / network.weight_per_hour("generators", "emissions")


def _warn_of_like_carriers(units: Component, emitting: pd.Index, pollutant: str) -> None:
    """To PyPSA `Gas` is not `gas`, and emits nothing."""
    carriers = units.frame.carrier
    is_like = carriers.map(key).isin(emitting.map(key)) & ~carriers.isin(emitting)
    units.warn(is_like, f"a carrier that is spelt otherwise than in the table of carriers has no {pollutant}")


def _first_row(table: Table) -> Table:
    return table.keep(np.arange(len(table.frame)) == 0)


def _no_generator(network: Network) -> Rows:
    """A network that only storage supplies gets a generator of nothing, as a case needs one."""
    if not (storage := _storage(network)):
        raise InputError(f"{network['generators'].table.source}: no active generator")
    first = _first_row(storage[0])
    nothing = dict.fromkeys(("cost_intercept", "cost_slope", "p_min", "p_max"), np.zeros((1, 1)))
    return Rows.of(first, name="no generator", bus=first.frame.bus, strategic=False, **nothing)


def _demand_rows(network: Network, generators: Rows) -> Rows:
    """The loads. A network whose only buyers are generators or storage gets a load of nothing, as a case needs one."""
    loads = network["loads"]
    if len(loads):
        mw = -loads["sign"] * loads["p_set"] + 0.0
        return Rows.of(loads.table, name=loads.frame["name"], bus=loads.frame.bus, fixed_mw=mw)
    if not (generators.varying["p_min"] < 0).any() and not _storage(network):
        raise InputError(f"{loads.table.source}: no active load, and no generator that buys")
    first = _first_row(generators.table)
    return Rows.of(first, name="no load", bus=first.frame.bus, fixed_mw=np.zeros((1, 1)))


def _buses_kept_apart(network: Network) -> Rows | None:
    """A case without any network has one price, where PyPSA clears each bus alone. One idle line makes it a network."""
    tables = [network["generators"].table, network["loads"].table, *_storage(network)]
    in_use = {bus for table in tables for bus in table.frame.bus.tolist()}
    buses = network["buses"].table.keep(network["buses"].frame["name"].isin(in_use))
    if len(buses.frame) < 2:
        return None
    start, end = buses.frame["name"][:2]
    return Rows.of(_first_row(buses), name="no line", from_bus=start, to_bus=end, reactance=1.0, limit=np.zeros((1, 1)))


def _extremes(rows: Rows) -> Table:
    """The table with each row's widest range over the snapshots, and a link's highest and a generator's lowest cost."""
    highest = ("p_max", "cost")
    ends = {name: each.max(axis=0) if name in highest else each.min(axis=0) for name, each in rows.varying.items()}
    return rows.with_constants(**ends).table


def _routes(buses: Table, parts: dict[str, Rows]) -> Routes:
    return Routes(buses.frame["name"], parts["lines"].table, _extremes(parts["links"]))


def _beyond_all_trade(network: Network, parts: dict[str, Rows], routes: Routes) -> float:
    """The MW that stand for an infinite capacity."""
    units = _extremes(parts["generators"])
    links = parts["links"].varying
    withdrawn = [abs(parts["demands"].varying["fixed_mw"]).max(axis=0)]
    if _storage(network):
        # A store may take in one period what all periods need, or all that is produced in it.
        withdrawn = [withdrawn[0] * network.hours.sum() / network.hours.min(), units.frame.p_max.to_numpy(float)]
        withdrawn.append(network["storage_units"]["capacity"][0])
    limits = [abs(mw).max(axis=0) for mw in (parts["lines"].varying["limit"], links["p_min"], links["p_max"])]
    return beyond_all_trade(units, np.concatenate(withdrawn), np.concatenate(limits), routes.flow_per_mw())


def _price_cap(parts: dict[str, Rows], routes: Routes) -> float | None:
    """Above what the dearest output costs on delivery, even in a case of format 1. None leaves the case its default."""
    units = parts["generators"].varying
    load = parts["demands"].varying["fixed_mw"].clip(min=0).sum(axis=1).max()
    output = np.minimum(units["p_max"], load * routes.flow_per_mw())
    dearest = (units["cost_intercept"] + units["cost_slope"] * output).max()
    if storage := parts.get("storage"):
        dearest = dearest / storage.table.frame.efficiency.min() + storage.varying["cost"].max(initial=0.0)
    cap = default_price_cap(np.nextafter(routes.delivered_cost(dearest), np.inf))  # at a tie load might be shed
    return cap if cap > default_price_cap(0.0) else None


def _owners(network: Network, stores: Sequence[str]) -> dict[str, str]:
    names = [*network["generators"].frame["name"], *stores]
    owners = [owner for kind in ("generators", *_STORAGE) for owner in network[kind].frame.owner]
    return {name: owner for name, owner in zip(names, owners, strict=False) if owner}
