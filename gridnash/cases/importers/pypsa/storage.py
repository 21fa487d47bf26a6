"""PyPSA's storage units and stores as the storage of a case.

A case counts a store's energy as the MWh that it can deliver, so it has one efficiency, on charging.
"""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.cases.importers.pypsa.attributes import HEEDED_SINCE
from gridnash.cases.importers.pypsa.components import Component, Network, is_above
from gridnash.cases.importers.pypsa.rows import Rows, distinct_names


class Energy(NamedTuple):
    """In PyPSA's own MWh, of which a store delivers the share `delivered`. `inflow` is in MW."""

    least: Floats
    most: Floats
    fixed: Floats
    initial: Floats
    inflow: Floats
    delivered: Floats
    cyclic: np.ndarray


def storage_rows(network: Network, generators: Collection[str], most_mw: float) -> Rows:
    """Storage units, then stores. `most_mw` stands for a power without bound."""
    pace = network.weight_per_hour("stores", "stores")
    if not np.isclose(pace, 1):
        warnings.warn(
            f"{network.weightings.source}: the weighting 'stores' is {pace:g} times 'objective', the hours, "
            f"so stored energy is shown divided by {pace:g}",
            stacklevel=2,
        )
    units = _storage_units(network, generators, pace, most_mw)
    return Rows.joined([units, _stores(network, [*generators, *units.names], pace, most_mw)])


def behind_links(network: Network, storage: Rows, taken: Collection[str]) -> tuple[Rows, Rows]:
    """A Store earns its marginal cost back as it charges, as does a link that runs backwards.

    So a Store with such a cost moves to a bus of its own, behind a link with that cost. Both are `NAME store`.
    """
    stores = network["stores"]
    frame = storage.table.frame
    priced = (stores["marginal_cost"] != 0).any(axis=0)
    moved = np.r_[np.zeros(len(frame) - len(stores), dtype=bool), priced]
    stores = stores.keep(priced)
    names = frame["name"][moved] + " store"
    buses = distinct_names(names, network["buses"].frame["name"].tolist(), "Bus")
    power = storage.varying["p_max"][:, moved]
    links = Rows.of(
        stores.table,
        name=distinct_names(names, taken, "Link"),
        from_bus=buses,
        to_bus=stores.frame.bus,
        efficiency=1.0,
        p_min=-2 * power,  # looser than the store, so that the link never binds
        p_max=2 * power,
        cost=stores["marginal_cost"] / stores["sign"],
    )
    bus = frame.bus.to_numpy(dtype=object, copy=True)
    bus[moved] = buses
    return storage.with_constants(bus=bus), links


def _storage_units(network: Network, taken: Collection[str], pace: float, most_mw: float) -> Rows:
    units = network["storage_units"]
    frame = units.frame
    sign = units["sign"]
    delivered = units.constant("efficiency_dispatch")
    stored = units.constant("efficiency_store")
    in_use = frame.capacity != 0
    units.table.reject((delivered <= 0) & in_use, "efficiency_dispatch must be positive, not {efficiency_dispatch:g}")
    delivered = np.where(delivered > 0, delivered, 1.0)
    units.warn(is_above(units.times_capacity(units["p_min_pu"]), 0), "p_min_pu above zero is read as zero")
    units.warn(is_above(0, units.times_capacity(units["p_max_pu"])), "p_max_pu below zero is read as zero")
    p_max, charge_max = (
        np.clip(units.times_capacity(share), 0, None) for share in (units["p_max_pu"], -units["p_min_pu"])
    )
    units.warn((stored <= 0) & (charge_max > 0), "charging with an efficiency_store of zero is left out")
    units.warn(is_above(stored * delivered, 1), "efficiency_store × efficiency_dispatch above 1 is read as 1")
    units.warn(is_above(0, units["inflow"]), "negative inflow is left out")
    units.warn(units["spill_cost"] != 0, "spill_cost is left out")
    for attribute in ("p_dispatch_set", "p_store_set"):
        units.warn(~np.isnan(units[attribute]), f"{attribute} is left out")
    most = units.times_capacity(units["max_hours"])
    units.table.reject(is_above(0, most[0]), "max_hours must not be negative, but is {max_hours:g}")
    energy = Energy(
        least=np.zeros((1, len(units))),
        most=most.clip(min=0),
        fixed=units["state_of_charge_set"],
        initial=units["state_of_charge_initial"],
        inflow=units["inflow"].clip(min=0),
        delivered=delivered,
        cyclic=frame.cyclic_state_of_charge.to_numpy(),
    )
    rows = _rows(network, "storage_units", distinct_names(frame["name"], taken, "StorageUnit"), energy, pace, most_mw)
    return rows.with_constants(efficiency=np.where(stored > 0, np.minimum(stored * delivered, 1), 1.0)).with_values(
        p_max=_finite(sign * p_max, most_mw),
        charge_max=_finite(sign * np.where(stored > 0, charge_max, 0.0), most_mw),
        cost=units["marginal_cost"] / sign,
    )


def _stores(network: Network, taken: Collection[str], pace: float, most_mw: float) -> Rows:
    stores = network["stores"]
    nothing = np.zeros((1, len(stores)))
    shares = ("e_min_pu", "e_max_pu")
    least, most = (stores.times_capacity(stores[share]) for share in shares)
    energy = Energy(
        least=network.in_order(stores, least, most, shares, "its least energy is above its most"),
        most=most,
        fixed=stores["e_set"],
        initial=stores["e_initial"],
        inflow=nothing,
        delivered=np.ones(len(stores)),
        cyclic=stores.frame.e_cyclic.to_numpy(),
    )
    rows = _rows(network, "stores", distinct_names(stores.frame["name"], taken, "Store"), energy, pace, most_mw)
    # A Store has no limit on power. Twice what fills it in the shortest period is none either.
    filling = rows.table.frame.energy_max.to_numpy(float) / network.hours.min() + rows.varying["inflow"].max(axis=0)
    power = np.minimum(2 * filling, most_mw)[None]
    return rows.with_constants(efficiency=1.0).with_values(p_max=power, charge_max=power, cost=nothing)


def _rows(network: Network, kind: str, names: list[str], energy: Energy, pace: float, most_mw: float) -> Rows:
    """What both kinds share: their energy. PyPSA's stores live `pace` hours in each hour of the objective."""
    assets = network[kind]
    hours = network.hours
    _warn_of_omissions(network, kind)
    assets.table.reject(assets.frame.sign <= 0, "sign must be positive, not {sign:g}")
    loss = assets.constant("standing_loss")
    assets.table.reject((loss < 0) | (loss >= 1), "standing_loss must be from 0 to below 1, not {standing_loss:g}")
    loss = loss if pace == 1 else 1 - (1 - loss) ** pace
    lost = 1 - (1 - loss) ** hours[:, None]  # the share lost in each period

    per_mw = energy.delivered * assets["sign"]
    initial = np.where(energy.cyclic, 0.0, energy.initial * per_mw / pace)[0]
    endless = abs(initial) + most_mw * hours.sum()
    least, most = (
        _finite(np.where(np.isnan(energy.fixed), bound, energy.fixed) * per_mw / pace, endless)
        for bound in (energy.least, energy.most)
    )
    # A case's levels are not negative, so all are raised by the lowest. An inflow makes up the loss on that.
    offset = -np.minimum(least.min(axis=0, initial=0.0), initial)
    least = least + offset
    most = most + offset
    initial = initial + offset
    spill_max = energy.inflow * per_mw
    inflow = spill_max + offset * lost / hours[:, None]
    # PyPSA takes no standing loss from the initial energy, and lets that exceed the capacity.
    room = np.maximum(
        most.max(axis=0), energy.most.max(axis=0, initial=0.0, where=np.isfinite(energy.most)) * per_mw[0] / pace
    )
    start = np.where(energy.cyclic, 0.0, np.minimum(initial, room))
    inflow[0] += np.where(energy.cyclic, 0.0, initial - offset * lost[0] - start * (1 - lost[0])) / hours[0]
    rows = Rows.of(
        assets.table,
        name=names,
        bus=assets.frame.bus,
        firm=names,
        energy_start=start,
        energy_end=0.0,
        standing_loss=loss,
        cyclic=energy.cyclic,
        carrier=assets.frame.carrier,
    )
    rows = replace(rows, varying={"energy_min": least, "energy_max": most, "inflow": inflow.clip(min=0)})
    return rows.with_values(spill_max=spill_max).with_constants(energy_min=least.min(axis=0), energy_max=room)


def _warn_of_omissions(network: Network, kind: str) -> None:
    assets: Component = network[kind]
    assets.warn(assets["marginal_cost_quadratic"] != 0, "marginal_cost_quadratic is left out")
    assets.warn(assets["marginal_cost_storage"] != 0, "marginal_cost_storage is left out")
    if network.version >= HEEDED_SINCE[kind, "p_set"]:
        assets.warn(~np.isnan(assets["p_set"]), "p_set is left out")


def _finite(values: Floats, most: float | Floats) -> Floats:
    return np.where(np.isinf(values), np.sign(values) * most, values) + 0.0
