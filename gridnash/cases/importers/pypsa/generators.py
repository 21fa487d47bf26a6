"""PyPSA's generators as those of a case, with their ramps and emissions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.importers.cost_blocks import cost_blocks
from gridnash.cases.importers.pypsa.attributes import LOPF_REMOVED_IN, START_UP_RAMP_ALONE_SINCE, STATIC_P_SET_SINCE
from gridnash.cases.importers.pypsa.components import Component, Curves, Network, is_above
from gridnash.cases.importers.pypsa.rows import Rows
from gridnash.errors import InputError

# The ramp in each direction, and the one that takes its place as a committable unit starts or stops.
_RAMPS = {"ramp_limit_up": "ramp_limit_start_up", "ramp_limit_down": "ramp_limit_shut_down"}


def generator_rows(network: Network, emissions: pd.Series) -> Rows:
    """A row for each generator, or for each piece of its cost. `emissions` are tonnes for a MWh of each carrier."""
    units = network["generators"]
    frame = units.frame
    in_use = frame.capacity != 0
    units.table.reject((frame.sign == 0) & in_use, "sign is zero")
    sign = np.where(units["sign"] == 0, 1.0, units["sign"])
    for attribute in ("e_sum_min", "e_sum_max"):
        units.warn(np.isfinite(frame[attribute]), f"{attribute} is left out")
    low, high = dispatch_range(network, units)
    plant: dict[str, Any] = {}
    if network.over_time:
        rise, fall = (_steps(network, units, way) for way in _RAMPS)
        low, high = _within_reach_of_p_init(units, low, high, rise, fall, len(network.hours))
        rise, fall = (_hourly(network, units, way) * abs(sign[0]) for way in _RAMPS)
        plant["ramp"], plant["ramp_down"] = np.where(sign[0] > 0, [rise, fall], [fall, rise])
        plant["unit"] = frame["name"]
    else:
        warn_of_ramps(network, units)
    if (tonnes := frame.carrier.map(emissions).fillna(0.0).to_numpy(float)).any():
        efficiency = units.constant("efficiency", matters=tonnes != 0)
        units.table.reject((tonnes != 0) & (efficiency == 0) & in_use, "its carrier emits, and its efficiency is zero")
        plant["emission_rate"] = np.where(efficiency != 0, tonnes / efficiency / sign[0], 0.0)
    if (frame.carrier != "").any():
        plant["carrier"] = frame.carrier
    # What a unit injects is its sign times its dispatch.
    p_min = np.minimum(sign * low, sign * high) + 0.0
    p_max = np.maximum(sign * low, sign * high) + 0.0
    rows = Rows.of(
        units.table,
        name=frame["name"],
        bus=frame.bus,
        firm=frame["name"],
        strategic=(p_min >= 0).all(axis=0) & (p_min < p_max).any(axis=0),
        cost_intercept=units["marginal_cost"] / sign,
        cost_slope=2 * units["marginal_cost_quadratic"] / sign / sign,
        p_min=p_min,
        p_max=p_max,
        **plant,
    )
    curves = network.stored.curves("generators", "marginal_cost")
    return _in_blocks(rows, units, curves) if curves else rows


def dispatch_range(network: Network, assets: Component) -> tuple[Floats, Floats]:
    """The least and the most dispatch of generators or links, in each snapshot."""
    frame = assets.frame
    assets.warn(frame.committable, "committable is left out, with its ramps, so output may fall to zero")
    assets.warn(frame.maintainable, "maintainable is left out")
    least_share = np.where(frame.committable, np.minimum(assets["p_min_pu"], 0), assets["p_min_pu"])
    low, high = (assets.times_capacity(share) for share in (least_share, assets["p_max_pu"]))
    fixed = _fixed_dispatch(network, assets)
    is_outside = is_above(low, fixed) | is_above(fixed, high)
    assets.warn(is_outside, "p_set holds, although it is outside p_min_pu to p_max_pu")
    low, high = (np.where(np.isnan(fixed), bound, fixed) for bound in (low, high))
    return network.in_order(assets, low, high, ("p_min_pu", "p_max_pu"), "p_min is above p_max"), high


def _fixed_dispatch(network: Network, assets: Component) -> Floats:
    """The p_set that the release which wrote the network heeded, and otherwise NaN."""
    fixed = assets["p_set"]
    given = ~np.isnan(fixed)
    if not network.heeds(assets, "p_set", given):
        return np.full((1, len(assets)), np.nan)
    if network.version < LOPF_REMOVED_IN:
        assets.warn(given, "p_set is applied, as by optimize() and not as by lopf()")
    if "p_set" not in assets.varying and not network.heeds(assets, "p_set", given, since=STATIC_P_SET_SINCE):
        return np.full((1, len(assets)), np.nan)
    return fixed


def warn_of_ramps(network: Network, assets: Component) -> None:
    """Name the assets that have a ramp, where a case cannot hold one."""
    for way, at_start_or_stop in _RAMPS.items():
        given = ~np.isnan(assets[way])
        assets.warn(given, f"{way} is left out")
        assets.warn(~given & ~np.isnan(_ramp_shares(network, assets, way)), f"{at_start_or_stop} is left out")


def _ramp_shares(network: Network, assets: Component, way: str) -> Floats:
    """A ramp as a share of capacity, or NaN. One for start-up or shut-down alone makes that the whole capacity."""
    implied = ~np.isnan(assets[_RAMPS[way]]) & (network.version >= START_UP_RAMP_ALONE_SINCE)
    return np.where(np.isnan(assets[way]) & implied, 1.0, assets[way])


def _steps(network: Network, units: Component, way: str) -> Floats:
    """The most by which dispatch moves that `way` from the snapshot before."""
    shares = _ramp_shares(network, units, way)
    return np.where(np.isnan(shares) | units.frame.committable.to_numpy(), np.inf, units.times_capacity(shares))


def _hourly(network: Network, units: Component, way: str) -> Floats:
    """PyPSA's ramp is a step for each snapshot, and a case's is one rate for each hour."""
    rates = (_steps(network, units, way) / network.hours[:, None])[1:]
    if not len(rates):
        return np.full(len(units), np.inf)
    loosest = rates.max(axis=0)
    units.warn(
        rates < loosest * (1 - 1e-9),
        f"{way} for each hour of the weighting 'objective' differs between snapshots, and the loosest is used",
    )
    return loosest


def _within_reach_of_p_init(
    units: Component, low: Floats, high: Floats, rise: Floats, fall: Floats, count: int
) -> tuple[Floats, Floats]:
    """The first period is free in a case, so a ramp from the dispatch before it becomes its bounds."""
    if np.isnan(before := units["p_init"][0]).all():
        return low, high
    low, high = (np.broadcast_to(bound, (count, len(units))).copy() for bound in (low, high))
    low[0], high[0] = np.fmax(low[0], before - fall[0]), np.fmin(high[0], before + rise[0])
    cause = "it cannot ramp from p_init {p_init:g} to its range in the first snapshot"
    units.table.reject(is_above(low[0], high[0]), cause)
    return np.minimum(low, high), high


def _in_blocks(rows: Rows, units: Component, curves: Curves) -> Rows:
    """Split each unit with a piecewise cost into blocks. In each snapshot its bounds fill them in order."""
    origins = []
    records = []
    columns: dict[str, list[Floats]] = {name: [] for name in rows.varying}
    for place, name in enumerate(rows.names):
        own = {column: values[:, place] for column, values in rows.varying.items()}
        try:
            blocks = _blocks(name, own, units.frame.iloc[place], curves[name]) if name in curves else [own]
        except ValueError as fault:
            raise InputError(f"{units.table.where(place)}: {fault}") from None
        for block in blocks:
            origins.append(place)
            records.append((block.get("name", name), block.get("fixed_cost", 0.0)))
            for column, values in own.items():
                columns[column].append(np.broadcast_to(block[column], values.shape))
    frame = rows.table.frame.iloc[origins].reset_index(drop=True)
    frame["name"], frame["fixed_cost"] = zip(*records, strict=True)
    table = replace(rows.table, frame=frame, rows=[rows.table.rows[place] for place in origins])
    return Rows(table, {column: np.column_stack(values) for column, values in columns.items()})


def _blocks(name: str, own: dict[str, Floats], unit: pd.Series, curve: np.ndarray) -> list[dict[str, Any]]:
    if own["cost_slope"].any() or unit.sign != 1 or len(curve) < 2:
        raise ValueError(
            "a piecewise marginal_cost needs two or more breakpoints, a sign of 1 and no marginal_cost_quadratic"
        )
    mw = curve[:, 0] * unit.capacity
    points = np.column_stack([mw, np.cumsum(np.diff(mw, prepend=mw[0]) * curve[:, 1])])
    low, high = np.maximum(own["p_min"], mw[0]), np.minimum(own["p_max"], mw[-1])
    blocks = cost_blocks(name, points, low.min(), high.max())
    below = 0.0
    for block in blocks:
        least, most = block["p_min"], block["p_max"]
        block["p_min"] = np.clip(low - below, least, most)
        block["p_max"] = np.clip(high - below, least, most)
        below += most
    return blocks
