"""The attributes of PyPSA's components that bear on one snapshot's dispatch, and its branches' impedances."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import inf, nan

import numpy as np
import pandas as pd

from gridnash.cases.schema import Column
from gridnash.cases.table import Table
from gridnash.errors import InputError


def _columns(buses: tuple[str, ...] = (), **defaults: float | bool | str) -> tuple[Column, ...]:
    kinds = {bool: "flag", str: "text"}
    return (
        Column("name", "text", "the component's name"),
        *(Column(name, "bus", "a bus") for name in buses),
        Column("active", "flag", "false to leave it out", True),
        *(Column(name, kinds.get(type(value), "number"), name, value) for name, value in defaults.items()),  # type: ignore[arg-type]
    )


_BRANCH: dict[str, float | bool | str] = {
    **{"type": "", "x": 0, "r": 0, "g": 0, "b": 0, "num_parallel": 1},
    **{"s_nom": 0, "s_max_pu": 1, "s_nom_extendable": False, "v_ang_max": inf},
}
_TRANSFORMER: dict[str, float | str] = {
    **{"model": "t", "tap_ratio": 1, "tap_position": 0},
    **{"phase_shift": 0, "phase_shift_min": 0, "phase_shift_max": 0},
}
_GENERATOR: dict[str, float | bool] = {
    **{"p_nom": 0, "p_min_pu": 0, "p_max_pu": 1, "p_set": nan, "sign": 1},
    **{"marginal_cost": 0, "marginal_cost_quadratic": 0},
    **{"p_nom_extendable": False, "committable": False, "maintainable": False},
    **{"ramp_limit_up": nan, "ramp_limit_down": nan, "e_sum_min": -inf, "e_sum_max": inf},
}
LEFT_OUT = ("links", "processes", "storage_units", "stores", "global_constraints")
COMPONENTS = {
    "buses": _columns((), v_nom=1, carrier="AC"),
    "generators": _columns(("bus",), **_GENERATOR),
    "loads": _columns(("bus",), p_set=0, sign=-1),
    "lines": _columns(("bus0", "bus1"), length=0, **_BRANCH),
    "transformers": _columns(("bus0", "bus1"), **_BRANCH, **_TRANSFORMER),
    **dict.fromkeys(LEFT_OUT, _columns()),
}
TYPES = {"line_types": "LineType", "transformer_types": "TransformerType"}

_SET_BY_TYPE = {"lines": ["x", "r"], "transformers": ["x", "r", "g", "b", "s_nom", "tap_ratio", "phase_shift"]}
_NEEDED_BY_TYPE = {"lines": ("Line", "length"), "transformers": ("Transformer", "tap_position")}


def with_types_applied(kind: str, branches: Table, types: Mapping[str, pd.DataFrame]) -> Table:
    """Fill in the attributes that a branch's standard type sets. PyPSA holds those types, so it is asked."""
    frame = branches.frame.copy()
    if (typed := frame[frame.type != ""]).empty:
        return branches
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{branches.where(typed.index[0])}: a standard type needs PyPSA: pip install pypsa") from None
    component, attribute = _NEEDED_BY_TYPE[kind]
    with warnings.catch_warnings(action="ignore"):  # PyPSA's own, about a network that the user never sees
        network = pypsa.Network()
        for name, own in types.items():
            network.add(TYPES[name], own.index, overwrite=True, **own)
        known = getattr(network, f"{component.lower()}_types").index
        branches.reject((frame.type != "") & ~frame.type.isin(known), "unknown type '{type}'")
        attributes = typed.set_index("name")[["type", "num_parallel", attribute]]
        network.add("Bus", ["0", "1"])
        network.add(component, attributes.index, bus0="0", bus1="1", **attributes)
        network.calculate_dependent_values()
    frame.loc[typed.index, _SET_BY_TYPE[kind]] = getattr(network, kind)[_SET_BY_TYPE[kind]].to_numpy(dtype=float)
    return replace(branches, frame=frame)


def impedance(kind: str, branches: pd.DataFrame, buses: pd.DataFrame) -> np.ndarray:
    """What divides flow among the branches, per unit on 1 MVA: reactance, or resistance on buses that are not AC."""
    at_start = buses.set_index("name").reindex(branches.bus0)
    series = (branches.r + 1j * branches.x).to_numpy()
    with np.errstate(all="ignore"):  # a base of zero gives no finite number, which the case then refuses by row
        if kind == "lines":
            series = series / at_start.v_nom.to_numpy() ** 2
        else:
            # A T model's shunt sits between two halves of the impedance. This is the series part of its equivalent.
            shunt = (branches.g + 1j * branches.b).where(branches.model == "t", 0).to_numpy()
            series = (series + series**2 * shunt / 4) * branches.tap_ratio.to_numpy() / branches.s_nom.to_numpy()
    return np.where(at_start.carrier == "AC", series.imag, series.real)
