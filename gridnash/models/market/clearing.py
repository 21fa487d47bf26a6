"""The operator's problem as a Pyomo model: Bompard et al. (2009), equations 1 to 4.

This is the only statement of the market. The KKT conditions, every firm's MPEC and the matrices of the
compiled solver are all derived from it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import singledispatch
from math import inf, radians
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.costs import cost_intercepts
from gridnash.cases.periods import over_periods, period_count
from gridnash.engine import INTERCEPT, MAXIMUM, MINIMUM, SLOPE
from gridnash.errors import InputError

Constraints = Callable[[Any], object]
"""A modeler's function that adds linear constraints, and variables with a bound, to the clearing model."""


class Offer(NamedTuple):
    """Output between `minimum` and `maximum` MW, at a price of `intercept + slope × output`.

    Attributes
    ----------
    intercept : float or array_like
        In $/MWh. Like the other fields, it is one number, or has one for each unit.
    slope : float or array_like
        In $/MWh per MW, and not negative.
    minimum, maximum : float or array_like
        In MW.

    Examples
    --------
    >>> gn.Offer(intercept=10, slope=0.02, minimum=0, maximum=250).maximum
    250
    """

    intercept: Any
    slope: Any
    minimum: Any
    maximum: Any


# An array of offers has the fields of Offer along its last axis: `offers[unit, MAXIMUM]`.
PRICE_LINE = slice(INTERCEPT, SLOPE + 1)
RANGE = slice(MINIMUM, MAXIMUM + 1)


class MarketData(NamedTuple):
    """The numbers of a case that may change from one period to the next, in the order of its rows.

    For a case with periods, each array has a leading axis of periods.
    """

    costs: Floats  # each generator's true marginal cost and range, as an offer
    fixed_cost: Floats
    contract_mw: Floats
    contract_price: Floats
    fixed_mw: Floats  # of each demand; NaN where it is elastic, as the next two are where it is fixed
    price_intercept: Floats
    price_slope: Floats
    q_max: Floats
    limit: Floats  # of the lines, and then the flowgates
    reverse_limit: Floats
    link_min: Floats
    link_max: Floats
    link_cost: Floats

    def in_period(self, t: int) -> "MarketData":
        return MarketData(*(values[t] for values in self))


def market_data(case: Case) -> MarketData:
    """Read them from the case."""
    paths = ("lines", "flowgates")
    return MarketData(
        cost_offers(case),
        *(_column(case, "generators", name) for name in ("fixed_cost", "contract_mw", "contract_price")),
        *(_column(case, "demands", name) for name in ("fixed_mw", "price_intercept", "price_slope", "q_max")),
        *(np.hstack([_column(case, path, name) for path in paths]) for name in ("limit", "reverse_limit")),
        *(_column(case, "links", name) for name in ("p_min", "p_max", "cost")),
    )


def cost_offers(case: Case) -> Floats:
    """Every unit's true marginal cost and range: one row for each unit, one column for each field of Offer.

    For a case with periods there is a leading axis of periods.
    """
    others = (over_periods(case, "generators", name) for name in ("cost_slope", "p_min", "p_max"))
    offers = np.stack([cost_intercepts(case), *others], axis=-1)
    return offers if period_count(case) else offers[0]


def _column(case: Case, table: str, name: str) -> Floats:
    values = over_periods(case, table, name)
    return values if period_count(case) else values[0]


def clearing_model(
    case: Case, offers: Floats, constraints: Constraints | None = None, data: MarketData | None = None
) -> Any:
    """Maximize as-bid welfare in one period, under DC flow limits. The multiplier of `balance[bus]` is its price.

    `data` takes the place of the case's own numbers. It and the offers may hold Pyomo parameters.
    """
    m = pyo.ConcreteModel(name=case.name)
    add_clearing(m, case, offers, market_data(case) if data is None else data)
    if constraints is not None:
        _add_own(m, constraints)
    return m


def add_clearing(m: Any, case: Case, offers: Floats, data: MarketData) -> None:
    """Write the same into a block. Here the offers may also hold variables from outside it."""
    _add_supply(m, case, offers)
    _add_demand(m, case, data)
    _add_links(m, case, data)
    _add_network(m, case)
    _add_balance(m, case)
    _add_flow_limits(m, case, data)
    m.welfare = pyo.Objective(expr=m.benefit - m.offered_cost - m.shedding_cost - m.link_cost, sense=pyo.maximize)


def _add_supply(m: Any, case: Case, offers: Floats) -> None:
    offer = {g: Offer(*row) for g, row in zip(case.generators.index, offers.tolist(), strict=True)}
    m.generators = pyo.Set(initialize=list(offer))
    m.dispatch = pyo.Var(m.generators, bounds=lambda m, g: (_bound(offer[g].minimum), _bound(offer[g].maximum)))
    # A limit that is a variable cannot be a bound.
    if above := {g: m.dispatch[g] >= offer[g].minimum for g in offer if _bound(offer[g].minimum) is None}:
        m.offered_minimum = pyo.Constraint(list(above), rule=above)
    if below := {g: m.dispatch[g] <= offer[g].maximum for g in offer if _bound(offer[g].maximum) is None}:
        m.offered_maximum = pyo.Constraint(list(below), rule=below)
    m.offered_cost = pyo.Expression(
        expr=sum(offer[g].intercept * p + offer[g].slope / 2 * p**2 for g, p in m.dispatch.items())
    )


def _add_demand(m: Any, case: Case, data: MarketData) -> None:
    names = case.demands.index
    is_fixed = case.demands.fixed_mw.notna()
    load, intercept, slope, q_max = _named(names, data.fixed_mw, data.price_intercept, data.price_slope, data.q_max)
    m.demands = pyo.Set(initialize=list(names))
    m.purchase = pyo.Var(list(names[~is_fixed]), bounds=lambda m, d: (0, q_max[d]))
    m.shed = pyo.Var(list(names[is_fixed]), bounds=lambda m, d: (0, _positive_part(load[d])))
    m.demand = pyo.Expression(m.demands, rule=lambda m, d: load[d] - m.shed[d] if d in m.shed else m.purchase[d])
    m.benefit = pyo.Expression(expr=sum(intercept[d] * q - slope[d] / 2 * q**2 for d, q in m.purchase.items()))
    m.shedding_cost = pyo.Expression(expr=case.price_cap * sum(m.shed.values()))


def _add_links(m: Any, case: Case, data: MarketData) -> None:
    """A link withdraws its flow at one bus and injects efficiency times that at another, whatever its sign."""
    links = case.links
    least, most, cost = _named(links.index, data.link_min, data.link_max, data.link_cost)
    m.link_flow = pyo.Var(list(links.index), bounds=lambda m, link: (least[link], most[link]))
    m.link_cost = pyo.Expression(expr=sum(cost[link] * p for link, p in m.link_flow.items()))
    withdrawn = defaultdict(list)
    for link in links.itertuples():
        withdrawn[link.from_bus].append(m.link_flow[link.Index])
        withdrawn[link.to_bus].append(-link.efficiency * m.link_flow[link.Index])
    m.link_export = pyo.Expression(list(withdrawn), rule=lambda m, bus: sum(withdrawn[bus]))


def _add_network(m: Any, case: Case) -> None:
    """Define `export[bus]` and `flow[line, flowgate or link]` from one free `state` for each bus but the references.

    With lines, the state is the voltage angle (radians × base_mva). Without them it is the export itself.
    A flowgate weighs what each bus exports over the lines or, where there are only links, over those.
    """
    reference = _reference_buses(case)
    m.buses = pyo.Set(initialize=list(reference))
    m.state = pyo.Var([bus for bus in reference if reference[bus] != bus])
    state = defaultdict(float, m.state.items())
    flow = {}
    leaving = defaultdict(list)
    if len(lines := case.lines):
        for line in lines[lines.from_bus.isin(reference)].itertuples():
            shift = radians(line.shift_degrees) * case.base_mva
            flow[line.Index] = (state[line.from_bus] - state[line.to_bus] - shift) / line.reactance
            leaving[line.from_bus].append(flow[line.Index])
            leaving[line.to_bus].append(-flow[line.Index])
    else:
        for bus, export in m.state.items():
            leaving[bus].append(export)
            leaving[reference[bus]].append(-export)
    m.export = pyo.Expression(m.buses, rule=lambda m, bus: sum(leaving[bus]))
    weighed = m.link_export if lines.empty and not len(m.state) else m.export
    for flowgate, factors in case.shift_factors.groupby("flowgate", sort=False):
        flow[flowgate] = sum(f.factor * weighed[f.bus] for f in factors.itertuples() if f.bus in weighed)
    flow |= dict(m.link_flow.items())
    m.flow = pyo.Expression(list(flow), initialize=flow)


def _add_balance(m: Any, case: Case) -> None:
    units = _by_bus(case.generators.bus.items())
    demands = _by_bus(case.demands.bus.items())
    link_export = defaultdict(float, m.link_export.items())

    def balance(m: Any, bus: str) -> Any:
        supply = sum(m.dispatch[g] for g in units[bus])
        return supply - sum(m.demand[d] for d in demands[bus]) - m.export[bus] - link_export[bus] == 0

    m.balance = pyo.Constraint(m.buses, rule=balance)


def _add_flow_limits(m: Any, case: Case, data: MarketData) -> None:
    lines = case.lines.index
    flowgates = case.flowgates.index
    limit, reverse = _named(lines.append(flowgates), data.limit, data.reverse_limit)
    limited = [line for line in lines if line in m.flow and not _all_infinite(limit[line], reverse[line])]
    m.line_limit = pyo.Constraint(
        [*limited, *flowgates], rule=lambda m, path: (-reverse[path], m.flow[path], limit[path])
    )


def _add_own(m: Any, constraints: Constraints) -> None:
    """Apply a modeler's additions, and refuse the changes that a game's offers would silently undo."""
    variables = (m.dispatch, m.purchase, m.shed, m.link_flow, m.state)
    costs = ["benefit", "offered_cost", "shedding_cost", "link_cost"]
    if not len(m.link_flow):  # a case without links leaves their names to the modeler
        for name in (costs.pop(), "link_flow", "link_export"):
            m.del_component(name)

    def frame() -> list[Any]:
        return [
            [id(objective.expr) for objective in m.component_data_objects(pyo.Objective, active=True)],
            [id(getattr(m, name).expr) for name in costs],
            [(v.bounds, v.fixed) for family in variables for v in family.values()],
            [row.active for row in m.balance.values()],
            m.welfare.sense,
        ]

    before = frame()
    constraints(m)
    if frame() != before:
        raise InputError(
            "own constraints may add constraints and variables, but not change the objective, the balance or the "
            "bounds of existing variables: write a bound as a constraint, and put costs in the case"
        )


def _bound(limit: Any) -> Any:
    return None if pyo.is_potentially_variable(limit) else limit


def _named(names: pd.Index, *columns: Floats) -> list[dict[str, Any]]:
    return [dict(zip(names, column.tolist(), strict=True)) for column in columns]


def _positive_part(number: Any) -> Any:
    """`max(number, 0)`, in a form that serves for a Pyomo parameter too."""
    return (number + abs(number)) / 2


def _all_infinite(*numbers: Any) -> bool:
    return all(isinstance(number, float) and number == inf for number in numbers)


def _by_bus(locations: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, bus in locations:
        names[bus].append(name)
    return names


@singledispatch
def islands(case: Case) -> Ints:
    """A number for each bus, shared by those between which power flows without a link.

    Lines make islands of the buses that they join. With links and no lines, each bus is a zone of its own. With
    neither, all are one.
    """
    buses = case.buses.index
    lines = case.lines
    if lines.empty:
        return np.arange(len(buses)) if len(case.links) else np.zeros(len(buses), dtype=int)
    ends = buses.get_indexer(lines.from_bus), buses.get_indexer(lines.to_bus)
    joined = coo_array((np.ones(len(lines)), ends), shape=(len(buses), len(buses)))
    return connected_components(joined, directed=False)[1]


def _reference_buses(case: Case) -> dict[str, str]:
    """Each bus's reference: the first of its island. An island without supply, demand or a link is left out."""
    island_of = dict(zip(case.buses.index.tolist(), islands(case).tolist(), strict=True))
    links = case.links
    trading = (case.generators.bus, case.demands.bus, links.from_bus, links.to_bus)
    live = {island_of[bus] for buses in trading for bus in buses.tolist()}
    first: dict[int, str] = {}
    return {bus: first.setdefault(number, bus) for bus, number in island_of.items() if number in live}
