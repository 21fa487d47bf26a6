"""The attributes of PyPSA's components that bear on dispatch, with PyPSA's defaults."""

import re
from dataclasses import replace
from math import inf, nan
from typing import Literal

from gridnash.cases.schema import TABLES, Column

_MAY_BE_INFINITE = re.compile(r"[pse]_nom(_opt)?|[pse]_max_pu|ramp_limit_.*|max_hours|constant|x|r")


def attributes(**defaults: float | bool | str) -> tuple[Column, ...]:
    """Columns of the kind that each default has."""
    return tuple(
        Column(name, _kind_of(default), name, default, may_be_infinite=bool(_MAY_BE_INFINITE.fullmatch(name)))
        for name, default in defaults.items()
    )


def _kind_of(default: float | bool | str) -> Literal["flag", "text", "number"]:
    return "flag" if isinstance(default, bool) else "text" if isinstance(default, str) else "number"


def _varying(**defaults: float) -> tuple[Column, ...]:
    """Those that may have a time series."""
    return tuple(replace(column, varies=True) for column in attributes(**defaults))


def _at(*buses: str) -> tuple[Column, ...]:
    return (NAME, *(Column(name, "bus", "a bus") for name in buses), *attributes(active=True))


def _capacity(nominal: str) -> tuple[Column, ...]:
    return attributes(**{nominal: 0, f"{nominal}_opt": 0, f"{nominal}_extendable": False})


NAME = Column("name", "text", "the component's name")
NAME_OR_BLANK = replace(NAME, default="")  # PyPSA-Eur lists the blank carrier of its loads and lines among the others
FURTHER_BUSES = tuple(f"bus{port}" for port in range(2, 10))
_OWNED = (*attributes(carrier="", sign=1), Column("owner", "text", "its owner", "", aliases=("firm", "company")))
_COSTS = _varying(marginal_cost=0, marginal_cost_quadratic=0)
_DISPATCHED = (
    *_capacity("p_nom"),
    *_COSTS,
    *_varying(p_min_pu=0, p_max_pu=1, p_set=nan, efficiency=1, ramp_limit_up=nan, ramp_limit_down=nan),
    *attributes(committable=False, maintainable=False, p_init=nan),
    *attributes(ramp_limit_start_up=nan, ramp_limit_shut_down=nan),
)
_STORED = (*_at("bus"), *_OWNED, *_COSTS, *_varying(p_set=nan, marginal_cost_storage=0, standing_loss=0))
_BRANCH = (
    *_at("bus0", "bus1"),
    *_capacity("s_nom"),
    *_varying(s_max_pu=1),
    *attributes(type="", x=0, r=0, num_parallel=1, v_ang_max=inf),
)
COMPONENTS = {
    "buses": (*TABLES["buses"], *attributes(active=True, v_nom=1, carrier="AC")),
    "generators": (*_at("bus"), *_OWNED, *_DISPATCHED, *attributes(e_sum_min=-inf, e_sum_max=inf)),
    "loads": (*_at("bus"), *_varying(p_set=0), *attributes(sign=-1)),
    "lines": (*_BRANCH, *attributes(length=0, carrier="")),
    "transformers": (
        *_BRANCH,
        *_varying(phase_shift=0),
        *attributes(tap_ratio=1, tap_position=0, phase_shift_min=0, phase_shift_max=0),
    ),
    "links": (*_at("bus0", "bus1"), *_DISPATCHED, *attributes(**dict.fromkeys(FURTHER_BUSES, ""), delay=0)),
    "storage_units": (
        *_STORED,
        *_capacity("p_nom"),
        *_varying(p_min_pu=-1, p_max_pu=1, efficiency_store=1, efficiency_dispatch=1, inflow=0, spill_cost=0),
        *_varying(state_of_charge_set=nan, p_dispatch_set=nan, p_store_set=nan),
        *attributes(max_hours=1, state_of_charge_initial=0, cyclic_state_of_charge=False),
    ),
    "stores": (
        *_STORED,
        *_capacity("e_nom"),
        *_varying(e_min_pu=0, e_max_pu=1, e_set=nan),
        *attributes(e_initial=0, e_cyclic=False),
    ),
    "processes": _at(),
    "global_constraints": (
        *_at(),
        *attributes(type="primary_energy", carrier_attribute="co2_emissions", sense="==", constant=0),
    ),
}
CAPACITIES = dict.fromkeys(("generators", "links", "storage_units"), "p_nom")
CAPACITIES |= {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}
PIECEWISE: dict[str, tuple[str, ...]] = dict.fromkeys(("storage_units", "stores"), ("marginal_cost",))
PIECEWISE |= dict.fromkeys(("generators", "links"), ("marginal_cost", "efficiency"))

_TYPE_ATTRIBUTES = ("x_per_length", "r_per_length", "s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")
TYPE_COLUMNS = (NAME_OR_BLANK, *attributes(**dict.fromkeys(_TYPE_ATTRIBUTES, nan)))
TYPES = {"line_types": "LineType", "transformer_types": "TransformerType"}

NETWORK = attributes(name="", pypsa_version="")
SNAPSHOTS = (
    Column("name", "period", "the snapshot", aliases=("snapshot", "snapshots", "timestep")),
    *attributes(objective=nan, stores=nan, generators=nan, weightings=1, period=""),  # `weightings` stood for all three
)

# The release from which PyPSA's optimization heeds an attribute.
HEEDED_SINCE = {
    ("generators", "p_set"): (0, 21),
    ("links", "p_set"): (0, 21),
    ("storage_units", "p_set"): (1, 1),
    ("stores", "p_set"): (1, 2),
    ("transformers", "phase_shift"): (1, 3),
    ("lines", "v_ang_max"): (1, 4),
    ("transformers", "v_ang_max"): (1, 4),
}
LOPF_REMOVED_IN = (0, 29)  # the older way to optimize, which heeded no p_set
STATIC_P_SET_BESIDE_SERIES_SINCE = (1, 0)  # only if another component of that kind has a time series of it
STATIC_P_SET_SINCE = (1, 2, 3)
START_UP_RAMP_ALONE_SINCE = (1, 1)
