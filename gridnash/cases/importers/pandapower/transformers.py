"""pandapower's transformers as branches with a reactance, a limit and a phase shift."""

import warnings

import numpy as np
import pandas as pd

from gridnash.cases.importers.pandapower.elements import SHORT_CIRCUIT_PAIRS, WINDINGS, Network, with_columns
from gridnash.cases.settings import Settings
from gridnash.cases.tables.table import Table
from gridnash.errors import listing

_CHANGERS = ("Ratio", "Symmetrical", "Ideal", "Tabular")
_NO_CHANGER = ("", "None", "nan", "<NA>")  # pandapower sometimes turns an empty cell into text


def two_winding(net: Network) -> Table:
    """A branch for each transformer."""
    if net.elements("trafo").frame.empty:
        return net.elements("trafo")
    table = _at_tap_position(net, "trafo", ["vk_percent", "vkr_percent"])
    trafos = table.frame
    table.reject(trafos.vkr_percent.abs() > trafos.vk_percent.abs(), "vkr_percent is above vk_percent")
    factors = {tap: _tap_factor(net, "trafo", table, tap) for tap in ("tap", "tap2")}
    hv_tap, lv_tap = (
        np.prod([np.where(trafos[f"{tap}_side"] == side, factor, 1) for tap, factor in factors.items()], axis=0)
        for side in ("hv", "lv")
    )
    windings = with_columns(
        table,
        impedance=_impedance(trafos.vk_percent, trafos.vkr_percent) / trafos.sn_mva,
        hv_tap=hv_tap,
        lv_tap=lv_tap,
        hv_bus_kv=net.kv_at(trafos.hv_bus),
        lv_bus_kv=net.kv_at(trafos.lv_bus),
    )
    return _branches(windings)


def three_winding(net: Network) -> dict[str, Table]:
    """For each winding, the branches that join it to its transformer's star point, a bus named as the transformer."""
    if net.elements("trafo3w").frame.empty:
        return {}
    voltages = [f"{part}_{side}_percent" for part in ("vk", "vkr") for side in WINDINGS]
    table = _at_tap_position(net, "trafo3w", voltages)
    trafos = table.frame
    star = table.frame["name"]
    between = {}  # the impedance between two windings, which is given on the smaller of their ratings
    for side, pair in SHORT_CIRCUIT_PAIRS.items():
        vk = trafos[f"vk_{side}_percent"]
        vkr = trafos[f"vkr_{side}_percent"]
        table.reject(vkr.abs() > vk.abs(), f"vkr_{side}_percent is above vk_{side}_percent")
        between[pair] = _impedance(vk.abs(), vkr) / np.minimum(*(trafos[f"sn_{end}_mva"] for end in pair))
    factor = _tap_factor(net, "trafo3w", table, "tap")
    star_kv = net.kv_at(trafos.hv_bus)

    def winding(side: str) -> Table:
        terminal = trafos[f"{side}_bus"]
        is_hv = side == "hv"
        tapped = trafos.tap_side == side
        at_terminal = np.where(tapped & ~trafos.tap_at_star_point, factor, 1)
        at_star = np.where(tapped & trafos.tap_at_star_point, 1 / factor, 1)
        return with_columns(
            table,
            name=[f"{name}_{side}" for name in star],
            hv_bus=terminal if is_hv else star,
            lv_bus=star if is_hv else terminal,
            hv_bus_kv=star_kv,
            lv_bus_kv=net.kv_at(terminal),
            vn_lv_kv=trafos[f"vn_{side}_kv"],
            sn_mva=trafos[f"sn_{side}_mva"],
            impedance=sum(z if side in pair else -z for pair, z in between.items()) / 2,
            hv_tap=at_terminal if is_hv else at_star,
            lv_tap=at_star if is_hv else at_terminal,
            shift_degree=trafos.get(f"shift_{side}_degree", 0.0),
            pfe_kw=trafos.pfe_kw * (trafos.loss_side == side),
            i0_percent=trafos.i0_percent * (trafos.loss_side == side),
            leakage_resistance_ratio_hv=0.5,
            leakage_reactance_ratio_hv=0.5,
            df=1.0,
            parallel=1.0,
        )

    return {side: _branches(winding(side)) for side in WINDINGS}


def _at_tap_position(net: Network, kind: str, short_circuit_voltages: list[str]) -> Table:
    """The transformers, with the ratio, angle and short-circuit voltages of any characteristic table."""
    table = net.elements(kind)
    if len(splined := table.frame["name"][table.frame.tap_dependent_impedance]):
        message = f"the impedance of {listing(splined)} follows a spline of the tap position, which is left out"
        warnings.warn(f"{net.origin}: {message}", stacklevel=2)
    table = with_columns(table, has_characteristic=table.frame.tap_dependency_table, voltage_ratio=1.0, angle_deg=0.0)
    columns = {name: name for name in ("voltage_ratio", "angle_deg", *short_circuit_voltages)}
    return net.at_tap_position(table, "trafo", "tap_pos", columns)


def _impedance(vk_percent: pd.Series, vkr_percent: pd.Series) -> np.ndarray:
    """Per unit on the transformer's rating."""
    return (vkr_percent + 1j * np.sign(vk_percent) * np.sqrt(vk_percent**2 - vkr_percent**2)).to_numpy() / 100


def _tap_factor(net: Network, kind: str, table: Table, tap: str) -> np.ndarray:
    """The complex number by which a tap changer multiplies the rated voltage of its side."""
    trafos = table.frame
    changer = trafos[f"{tap}_changer_type"]
    if f"{tap}_changer_type" not in net.cells(kind).frame:  # before pandapower 3
        changer = pd.Series(np.where(trafos[f"{tap}_phase_shifter"], "Ideal", "Ratio"))
    table.reject(~changer.isin(_CHANGERS + _NO_CHANGER), f"{tap}_changer_type must be one of {listing(_CHANGERS)}")
    steps = (trafos[f"{tap}_pos"] - trafos[f"{tap}_neutral"]).fillna(0).to_numpy()
    share = trafos[f"{tap}_step_percent"].to_numpy() / 100
    angle = np.radians(trafos[f"{tap}_step_degree"].to_numpy())
    tabled = trafos.has_characteristic & (tap == "tap")
    is_ideal = (changer == "Ideal") & ~tabled
    table.reject(is_ideal & (share != 0) & (angle != 0), "an ideal phase shifter steps in percent or degrees, not both")
    return np.select(
        [tabled, is_ideal, changer.isin(["Ratio", "Symmetrical"])],
        [
            trafos.voltage_ratio.to_numpy() * np.exp(1j * np.radians(trafos.angle_deg.to_numpy())),
            np.exp(1j * np.where(angle != 0, steps * angle, 2 * np.arcsin(steps * share / 2))),
            1 + steps * share * np.exp(1j * angle),
        ],
        1,
    )


def _branches(windings: Table) -> Table:
    """The series reactance of the T model, times the off-nominal ratio. `impedance` is per unit on 1 MVA."""
    t = windings.frame
    hv_tap = t.hv_tap.to_numpy(complex)
    lv_tap = t.lv_tap.to_numpy(complex)
    hv_level = t.vn_hv_kv * abs(hv_tap) / t.hv_bus_kv
    lv_level = t.vn_lv_kv * abs(lv_tap) / t.lv_bus_kv
    impedance = t.impedance.to_numpy(complex)
    iron_mw = t.pfe_kw.to_numpy() / 1000
    magnetizing_mvar = np.sqrt(np.maximum((t.i0_percent / 100 * t.sn_mva).to_numpy() ** 2 - iron_mw**2, 0))
    hv_half = impedance.real * t.leakage_resistance_ratio_hv + 1j * impedance.imag * t.leakage_reactance_ratio_hv
    series = impedance + (hv_half * (impedance - hv_half)).to_numpy(complex) * (iron_mw - 1j * magnetizing_mvar)
    return windings.holding(
        name=t["name"],
        index=t["index"],
        from_bus=t.hv_bus,
        to_bus=t.lv_bus,
        reactance=series.imag * Settings.base_mva / t.parallel * hv_level * lv_level,
        limit=t.max_loading_percent / 100 * t.sn_mva * t.df * t.parallel,
        shift_degrees=t.shift_degree + np.degrees(np.angle(hv_tap) - np.angle(lv_tap)),
    )
