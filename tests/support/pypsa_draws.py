"""Seeded PyPSA networks drawn from all its attributes, and whether gridnash clears each to PyPSA's own cost.

A draw changes a small network in several ways that a case can hold, and sometimes in one that it cannot. Only the last
may make the costs differ, and only if a warning or refusal names that table and attribute.
"""

import logging
import re
import warnings
from collections.abc import Callable
from math import inf, isclose, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

import gridnash as gn

CHANGES_IN_A_DRAW = 10
ATTEMPTS = 10  # to draw a network that PyPSA finds feasible
COST_TOLERANCE = 1e-6  # relative
FORMS = ("object", "csv", "object", "csv", "netcdf")  # the last is slow to write and to read
BACKSTOP = "backstop"  # in the names of units that keep most draws feasible, and that no change touches
CAPACITIES = {"generators": "p_nom", "links": "p_nom", "storage_units": "p_nom", "stores": "e_nom"}
CAPACITIES |= {"lines": "s_nom", "transformers": "s_nom"}


def plain_network(rng):
    """A congested mesh at two voltages, a zone behind a link, three kinds of storage and a limit on CO2."""
    import pypsa

    pypsa.options.general.allow_network_requests = False
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=4, freq="h"))

    def varying(names, least, most):
        return pd.DataFrame(rng.uniform(least, most, (4, len(names))).round(1), n.snapshots, names)

    buses = ["a", "b", "c", "d", "far", "tank"]
    n.add("Bus", buses, v_nom=[220, 220, 220, 110, 220, 1])
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.9, 0.4])
    n.add(
        "Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=[10, 20, 15], r=[3, 1, 2], s_nom=[60, 30, 50]
    )
    n.add("Transformer", ["bd", "cd"], bus0=["b", "c"], bus1="d", x=[0.02, 0.03], r=[0.02, 0.01], s_nom=[25, 30])
    ends = {"bus0": ["a", "a", "far", "tank"], "bus1": ["far", "b", "tank", "far"]}
    n.add("Link", ["cable", "bypass", "fill", "drain"], **ends, p_nom=[40, 15, 20, 20], marginal_cost=0.5)
    units = ["coal", "gas", "wind", "oil", "diesel"]
    costs = {"marginal_cost": [12, 45, 1, 80, 130], "carrier": ["coal", "gas", "", "gas", ""]}
    n.add("Generator", units, bus=buses[:5], p_nom=[220, 90, 40, 60, 70], **costs)
    n.add("Generator", buses, suffix=f" {BACKSTOP}", bus=buses, p_nom=900, marginal_cost=700)
    sinks = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": -40}
    n.add("Generator", buses, suffix=f" {BACKSTOP} sink", bus=buses, p_nom=900, **sinks)
    n.add("Load", buses[1:5], bus=buses[1:5], p_set=varying(buses[1:5], 10, 110))
    lakes = {"max_hours": [1, 2], "state_of_charge_initial": [5, 20], "inflow": [0, 6]}
    n.add("StorageUnit", ["battery", "dam"], bus=["d", "b"], p_nom=15, **lakes)
    n.add("Store", ["tank", "fuel"], bus=["tank", "d"], e_nom=[25, 20], e_initial=[5, 15])
    n.add("GlobalConstraint", "co2", sense="<=", constant=550)
    return n


class Change(NamedTuple):
    """`apply(network, rng)` alters the `attributes`, which are pairs of a table and a column.

    A change that a case cannot hold `excuses` a difference, if a message names one of these pairs.
    """

    name: str
    apply: Callable
    attributes: tuple = ()
    excuses: tuple = ()


def setting(kind, attribute, values, over_time=False, left_out=False, **beside):
    """Give one component one of the `values`, or one in each snapshot, and the attributes `beside`."""

    def apply(n, rng):
        static, dynamic = n.components[kind].static, n.components[kind].dynamic
        if not (names := [name for name in static.index if BACKSTOP not in name]):
            return
        name = names[rng.integers(len(names))]
        drawn = [values[place] for place in rng.integers(len(values), size=len(n.snapshots))]
        for column, value in ({} if over_time else {attribute: drawn[0]}).items() | beside.items():
            static.loc[name, column] = value
            if name in dynamic.get(column, ()):
                del dynamic[column][name]
        if over_time:
            dynamic[attribute][name] = np.array(drawn, dtype=float)

    attributes = tuple((kind, column) for column in (attribute, *beside))
    label = f"{kind}.{attribute} in {values}" + " over time" * over_time
    return Change(label, apply, attributes, attributes[:1] if left_out else ())


def either_way(kind, attribute, values, **options):
    """The same as a constant and as a time series."""
    return [setting(kind, attribute, values, over_time, **options) for over_time in (False, True)]


def only_constant(kind, attribute, values, **options):
    """What a case holds as a constant, and not as a time series."""
    return [setting(kind, attribute, values, **options), setting(kind, attribute, values, True, True, **options)]


def _settings():
    ramp = (0.05, 0.2)
    for kind, nominal in CAPACITIES.items():
        yield setting(kind, nominal, (7, 45) if kind == "transformers" else (0, 7, 45, 1e9, inf))
        yield setting(kind, "active", (False,))
        yield setting(kind, f"{nominal}_opt", (0.0,))
    for kind in ("generators", "links"):
        yield from either_way(kind, "marginal_cost", (-3, 0, 25, 60))
        yield from either_way(kind, "p_min_pu", (-0.5, 0.1, 0.3))
        yield from either_way(kind, "p_max_pu", (0, 0.3, 0.7, 1.2))
        yield from either_way(kind, "p_set", (nan, 4, 12))
        yield setting(kind, "p_min_pu", (0.1 + 0.2, 0.3 + 1e-11), p_max_pu=0.3)
        yield setting(kind, "committable", (True,), left_out=True, p_min_pu=0.9, start_up_cost=300, stand_by_cost=50)
        yield setting(kind, "maintainable", (True,), left_out=True, maintenance_duration=2)
        for way, alone in (("up", "start_up"), ("down", "shut_down")):
            is_link = kind == "links"
            yield setting(kind, f"ramp_limit_{way}", (*ramp, inf), left_out=is_link)
            yield setting(kind, f"ramp_limit_{way}", (*ramp, nan), over_time=True, left_out=True)
            yield setting(kind, f"ramp_limit_{way}", ramp, left_out=is_link, p_init=10)
            yield setting(kind, f"ramp_limit_{alone}", ramp, left_out=is_link, p_nom=5, p_min_pu=-9, p_max_pu=9)
    yield from either_way("generators", "marginal_cost_quadratic", (0.02, 0.3))
    yield from only_constant("generators", "efficiency", (0.5, 0.8, 1.1))
    yield setting("generators", "sign", (-1, 0.5, 2))
    yield setting("generators", "sign", (1e-3,), p_nom=1e9, marginal_cost=0.1)
    yield setting("generators", "marginal_cost", (-2000, 10_000, 30_000))
    yield setting("generators", "carrier", ("", "coal", "unlisted"))
    yield setting("generators", "e_sum_min", (150,), left_out=True)
    yield setting("generators", "e_sum_max", (30,), left_out=True)
    yield from either_way("loads", "p_set", (-20, 0, 35, 150))
    yield setting("loads", "sign", (1, -2))
    yield setting("loads", "active", (False,))
    yield from only_constant("links", "efficiency", (0.2, 0.9, 3))
    yield setting("links", "efficiency", (0.8,), p_min_pu=-1)
    yield setting("links", "efficiency", (0, -0.5), left_out=True, marginal_cost=-90)
    yield setting("links", "marginal_cost_quadratic", (0.1,), left_out=True)
    yield setting("links", "delay", (1,), left_out=True)
    for kind in ("lines", "transformers"):
        yield from either_way(kind, "s_max_pu", (0, 0.4, 0.7, 1.5))
        yield setting(kind, "x", (5, 40) if kind == "lines" else (0.01, 0.2))
        yield setting(kind, "r", (0.5, 4))
        yield setting(kind, "v_ang_max", (0.2, 0.5))
        yield setting(kind, "num_parallel", (2,))
    yield setting("lines", "type", ("Al/St 240/40 2-bundle 220.0",), length=80, num_parallel=1.5)
    yield setting("lines", "carrier", ("DC",), v_ang_max=0.1)
    yield setting("transformers", "type", ("100 MVA 220/110 kV",), tap_position=3, num_parallel=2)
    yield setting("transformers", "tap_ratio", (0.8, 1.2))
    yield setting("transformers", "length", (5,))
    yield from only_constant("transformers", "phase_shift", (-1, 0.5, 1))
    yield setting("transformers", "phase_shift_max", (5,), left_out=True, phase_shift_min=-5)
    yield setting("buses", "v_nom", (110, 380))
    yield setting("buses", "carrier", ("DC",))
    for kind in ("storage_units", "stores"):
        yield from either_way(kind, "marginal_cost", (-2, 5, 50))
        yield from only_constant(kind, "standing_loss", (0.02, 0.3))
        yield setting(kind, "sign", (0.5, 2))
        yield setting(kind, "sign", (-1,), left_out=True)
        yield setting(kind, "carrier", ("unlisted",))
        yield setting(kind, "carrier", ("coal",), left_out=True)
        for attribute in ("marginal_cost_quadratic", "marginal_cost_storage", "p_set"):
            yield setting(kind, attribute, (1, 0.5), left_out=True)
    yield from either_way("storage_units", "p_min_pu", (-1.5, -0.3, 0, 1e-17))
    yield from either_way("storage_units", "p_max_pu", (-1e-17, 0.3, 1.5))
    yield from either_way("storage_units", "inflow", (0, 4, 40))
    yield from either_way("storage_units", "state_of_charge_set", (nan, 3, 9))
    yield from only_constant("storage_units", "efficiency_store", (0.5, 0.9))
    yield from only_constant("storage_units", "efficiency_dispatch", (0.5, 0.9))
    yield setting("storage_units", "efficiency_store", (0,), p_min_pu=0, cyclic_state_of_charge=True)
    yield setting("storage_units", "efficiency_store", (1.3,), left_out=True)
    yield setting("storage_units", "max_hours", (0, 0.5, 3000, inf))
    yield setting("storage_units", "state_of_charge_initial", (0, 12, 25))
    yield setting("storage_units", "cyclic_state_of_charge", (True,))
    yield setting("storage_units", "inflow", (-2,), left_out=True)
    yield setting("storage_units", "spill_cost", (9,), left_out=True, inflow=60)
    yield setting("storage_units", "p_dispatch_set", (1,), left_out=True)
    yield setting("storage_units", "p_store_set", (1,), left_out=True)
    yield from either_way("stores", "e_min_pu", (-1, 0, 0.4))
    yield from either_way("stores", "e_max_pu", (0.4, 0.7, 1.5))
    yield from either_way("stores", "e_set", (nan, 2, 7))
    yield setting("stores", "e_min_pu", (0.1 + 0.2,), e_max_pu=0.3)
    yield setting("stores", "e_min_pu", (-1,), e_nom=inf)
    yield setting("stores", "e_initial", (-5, 0, 40))
    yield setting("stores", "e_cyclic", (True,))
    yield setting("carriers", "co2_emissions", (-0.2, 0, 0.6))
    yield setting("global_constraints", "constant", (150, 400, inf))
    yield setting("global_constraints", "sense", ("==", ">="), left_out=True)
    yield setting("global_constraints", "type", ("", "transmission_volume_expansion_limit"), constant=1)
    on_coal = {"carrier_attribute": "coal", "constant": 90}
    yield setting("global_constraints", "type", ("operational_limit",), left_out=True, **on_coal)


_SHAPES = []


def shape(*attributes, excuses=()):
    """Add a function to the changes. Each attribute is written TABLE.COLUMN."""

    def register(apply):
        altered, excusing = (tuple(tuple(each.split(".")) for each in names) for names in (attributes, excuses))
        _SHAPES.append(Change(apply.__name__, apply, altered + excusing, excusing))

    return register


def _remove(n, *kinds):
    for kind in kinds:
        n.remove(n.components[kind].name, n.components[kind].static.index)


@shape()
def islands(n, rng):
    _remove(n, "lines", "transformers", "links")


@shape()
def only_links(n, rng):
    _remove(n, "lines", "transformers")


@shape()
def nothing_couples_periods(n, rng):
    _remove(n, "storage_units", "stores", "global_constraints")


@shape()
def no_loads(n, rng):
    _remove(n, "loads")


@shape(excuses=[f"generators.ramp_limit_{way}" for way in ("up", "down")])
def one_snapshot(n, rng):
    n.set_snapshots(n.snapshots[:1])
    _remove(n, *("storage_units", "stores", "global_constraints")[: 3 * rng.integers(2)])


@shape("snapshots.objective", "snapshots.stores", "snapshots.generators")
def weightings(n, rng):
    n.snapshot_weightings *= rng.choice([0.25, 1, 3], size=3)


@shape(excuses=["generators.objective"])
def uneven_weightings(n, rng):
    n.snapshot_weightings = n.snapshot_weightings.mul(rng.choice([0.5, 1, 2], len(n.snapshots)), axis=0)


@shape(excuses=["snapshots.stores", "snapshots.generators"])
def weightings_out_of_proportion(n, rng):
    n.snapshot_weightings[rng.choice(["stores", "generators"])] *= rng.uniform(0.5, 2, len(n.snapshots))


@shape("global_constraints.carrier_attribute")
def another_pollutant(n, rng):
    n.carriers["sulphur"] = rng.uniform(0.3, 1, len(n.carriers))
    n.global_constraints["carrier_attribute"] = "sulphur"


@shape(excuses=["global_constraints.carrier_attribute"])
def two_pollutants(n, rng):
    n.carriers["dust"] = 1.0
    n.add("GlobalConstraint", "dust", carrier_attribute="dust", sense="<=", constant=300)


@shape()
def blank_carrier(n, rng):
    n.add("Carrier", "", co2_emissions=rng.choice([0, 0.1]))
    n.storage_units["carrier"] = "water"  # or else they would emit too


@shape()
def own_line_type(n, rng):
    n.add("LineType", "own", f_nom=50, r_per_length=0.1, x_per_length=0.4, c_per_length=10, i_nom=1)
    n.add("Line", "typed", bus0="a", bus1="b", type="own", length=60, s_nom=20)


@shape()
def own_transformer_type(n, rng):
    ratings = {"s_nom": 20, "vsc": 8, "vscr": 0.5, "pfe": 10, "i0": 0.1, "phase_shift": 1, "tap_step": 1.5}
    n.add("TransformerType", "own", **ratings)
    n.add("Transformer", "typed", bus0="a", bus1="d", type="own", tap_position=-2)


@shape("processes.active")
def rows_that_play_no_part(n, rng):
    n.add("Bus", "unused", carrier="H2")
    n.add(
        "Generator",
        "retired",
        bus="a",
        active=False,
        sign=0,
        p_min_pu=-inf,
        marginal_cost=inf,
        p_max_pu=[inf] * len(n.snapshots),
    )
    n.add("Generator", "unbuilt", bus="a", p_nom=0, sign=0, p_min_pu=0.5, p_max_pu=0.2)
    n.add("Link", "unbuilt", bus0="a", bus1="a", p_nom=0, efficiency=0)
    n.add("Line", "loop", bus0="a", bus1="a", x=1, s_nom=10)
    n.add("Line", "unbuilt", bus0="a", bus1="c", type="Al/St 240/40 2-bundle 220.0", length=9, num_parallel=0)
    n.add("Process", "retired", bus0="a", bus1="d", p_nom=20, active=False)
    n.add("ShuntImpedance", "shunt", bus="a", g=0.01)


@shape()
def shared_names(n, rng):
    n.add("Link", "ab", bus0="b", bus1="a", p_nom=5)
    n.add("Transformer", "ab", bus0="a", bus1="d", x=0.1, s_nom=20)
    n.add("StorageUnit", "gas", bus="c", p_nom=5)
    n.add("Store", "gas", bus="c", e_nom=5, marginal_cost=1)


@shape("generators.owner", "storage_units.owner", "stores.owner")
def owners(n, rng):
    for table in (n.generators, n.storage_units, n.stores):
        table["owner"] = rng.choice(["Acme", "Zenith"], len(table))


@shape()
def unlimited_lossy_links(n, rng):
    """Nothing but this chain serves its load."""
    chain = [f"stage {number}" for number in range(rng.integers(2, 6))]
    n.add("Bus", chain)
    n.add("Generator", f"{BACKSTOP} of the chain", bus=chain[0], p_nom=inf, marginal_cost=rng.choice([1, 6000]))
    n.add("Link", chain[1:], bus0=chain[:-1], bus1=chain[1:], p_nom=inf, efficiency=rng.choice([0.2, 0.5]))
    n.add("Load", "end of the chain", bus=chain[-1], p_set=200)


@shape()
def piecewise_cost(n, rng):
    n.add("Generator", f"curved {BACKSTOP}", bus="b", p_nom=80, marginal_cost={0: 0, 0.2: 20, 0.6: 40, 1: 70})


@shape(excuses=["links.marginal_cost"])
def piecewise_cost_of_a_link(n, rng):
    n.add("Link", f"curved {BACKSTOP}", bus0="a", bus1="d", p_nom=20, marginal_cost={0: 0, 0.5: 2, 1: 9})


@shape(excuses=["links.efficiency"])
def piecewise_efficiency(n, rng):
    n.add("Link", f"bent {BACKSTOP}", bus0="a", bus1="d", p_nom=20, efficiency={0: 0.9, 0.5: 0.9, 1: 0.7})


@shape(excuses=[f"links.bus{port}" for port in range(2, 10)])
def further_buses(n, rng):
    port = rng.integers(2, 10)
    n.add("Link", "chp", bus0="a", bus1="b", p_nom=20, efficiency=0.5, **{f"bus{port}": "d", f"efficiency{port}": 0.4})


@shape(excuses=["links.bus0"])
def link_to_itself(n, rng):
    n.add("Link", "burner", bus0="a", bus1="a", p_nom=20, efficiency=0.5, marginal_cost=-30)


@shape(excuses=["processes.processes"])
def process(n, rng):
    n.add("Process", "converter", bus0="a", bus1="d", rate0=-1, rate1=0.9, p_nom=20)


def _extend(n):
    for kind, nominal in CAPACITIES.items():
        static = n.components[kind].static
        if len(static):
            limits = {f"{nominal}_extendable": True, f"{nominal}_min": 5, f"{nominal}_max": 300, "capital_cost": 20}
            static.loc[static.index[0], list(limits)] = list(limits.values())


@shape(*(f"{kind}.{nominal}_extendable" for kind, nominal in CAPACITIES.items()))
def solved_expansion(n, rng):
    _extend(n)
    n.meta["read_when_solved"] = True


@shape(excuses=[f"{kind}.{nominal}_extendable" for kind, nominal in CAPACITIES.items()])
def unsolved_expansion(n, rng):
    _extend(n)


@shape()
def attributes_that_play_no_part(n, rng):
    """Every number that PyPSA takes and that no other change alters: those of power flow, commitment and expansion."""
    altered = {attribute for change in CHANGES for attribute in change.attributes}
    for kind in (*CAPACITIES, "buses", "loads", "carriers"):
        component = n.components[kind]
        inputs = component.defaults[component.defaults.status.str.startswith("Input")]
        for attribute in inputs.index[inputs.typ.isin([int, float])]:
            unused = ~component.static.filter(regex="_extendable|committable|maintainable").any(axis=1)
            if (kind, attribute) not in altered and not attribute.endswith("_nom_set"):  # PyPSA fails on that
                component.static.loc[unused, attribute] = rng.integers(1, 3)


CHANGES = [*_settings(), *_SHAPES]
HELD = [change for change in CHANGES if not change.excuses]


class Verdict(NamedTuple):
    """`outcome` is "same cost", "warned", "refused" or "wrong"."""

    outcome: str
    details: str


def compare(seed, folder):
    """Draw a network that PyPSA solves, and judge our answer. Each of the first seeds has another of the CHANGES."""
    rng = np.random.default_rng(seed)
    form = FORMS[seed % len(FORMS)]
    for attempt in range(ATTEMPTS):
        others = [HELD[place] for place in rng.choice(len(HELD), CHANGES_IN_A_DRAW - 1, replace=False)]
        first = CHANGES[seed % len(CHANGES)]
        changes = [*(change for change in others if change is not first), first]
        with warnings.catch_warnings(action="ignore"):
            n = plain_network(rng)
            for change in changes:
                change.apply(n, rng)
            unsolved = n.copy()
            cost = operating_cost(n)
            if cost is not None:
                read = stored(n if n.meta.get("read_when_solved") else unsolved, form, folder / f"{seed}-{attempt}")
                return _judged(read, cost, n.snapshot_weightings.objective.iloc[0], changes, f"seed {seed}, as {form}")
    raise AssertionError(f"PyPSA solves no network of seed {seed}")


def operating_cost(n):
    """PyPSA's optimum without the cost of capacity, or None if it finds none."""
    options = {"log_to_console": False, "include_objective_constant": False, "io_api": "direct"}
    # By default HiGHS adds a square to a quadratic cost, which shows where a unit counts in kW.
    exact = {"mip_rel_gap": 0, "qp_regularization_value": 1e-12, "qp_iteration_limit": 10_000}
    try:
        status = n.optimize(**options, solver_options=exact)
    except (ValueError, KeyError):  # PyPSA cannot build a model of every combination
        return None
    if status != ("ok", "optimal"):
        return None
    cost = n.objective
    for kind, nominal in CAPACITIES.items():
        table = n.components[kind].static
        built = table[table[f"{nominal}_extendable"] & table.active]
        if len(built):
            cost -= (n.components[kind].periodized_cost.to_series() * built[f"{nominal}_opt"]).sum()
    return cost


def stored(n, form, path):
    """Put the network in that form, and give the function that reads it."""
    if form == "csv":
        n.export_to_csv_folder(path)
        return lambda: gn.load(path)
    if form == "netcdf":
        n.export_to_netcdf(path.with_suffix(".nc"))
        return lambda: gn.load(path.with_suffix(".nc"))
    return lambda: gn.from_pypsa(n)


def _judged(read, cost, first_hours, changes, label):
    def is_excused(message):
        excuses = [pair for change in changes for pair in change.excuses]
        return any(re.search(rf"\b{kind}\b.*: .*\b{attribute}\b", message) for kind, attribute in excuses)

    details = f"{label}, with {'; '.join(change.name for change in changes)}"
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            case = read()
        except gn.InputError as fault:
            return Verdict("refused" if is_excused(str(fault)) else "wrong", f"{details}: {fault}")
        try:
            ours = gn.clear(case).cost * (first_hours if case.periods.empty else 1)  # a plain case is one hour
        except gn.InputError as fault:  # what was left out may have been what made the dispatch possible
            ours = nan
            details += f": {fault}"
    if isclose(ours, cost, rel_tol=COST_TOLERANCE, abs_tol=1e-4):
        return Verdict("same cost", details)
    messages = [str(warning.message) for warning in caught]
    details += f": a cost of {ours} against {cost}, and the warnings {messages}"
    return Verdict("warned" if any(map(is_excused, messages)) else "wrong", details)
