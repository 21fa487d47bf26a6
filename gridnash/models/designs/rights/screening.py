"""Strategic imports, and the competitors' attempt to clear what they cause: Son (2003), section 4.4.3, in Pyomo."""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo

from gridnash.models.designs.rights.base_schedule import BaseSchedule


def import_model(base: BaseSchedule, sources: Collection[str]) -> Any:
    """The firms replace their own output with competitors' from other buses, as far as their rights cover the flow.

    These are the constraints of equation 4.29, with the limits of the sellers' capacity and the firms' own output.
    """
    m = pyo.ConcreteModel(name="strategic imports")
    spare = base.competitors.up
    island = base.island
    firms = base.plants.index.unique("firm").tolist()
    sellers = [bus for bus in spare.index if bus in sources]
    m.share = pyo.Var(bounds=(0, None))
    routes = [(f, s, b) for f, b in base.plants.index for s in sellers if s != b and island[s] == island[b]]
    m.routes = pyo.Set(initialize=routes, dimen=3)
    m.sellers = pyo.Set(initialize=sellers, dimen=1)
    m.imports = pyo.Var(m.routes, bounds=(0, None))
    m.cut = pyo.Var(base.plants.index.tolist(), bounds=lambda m, f, b: (0, base.plants[f, b]))
    m.bought = pyo.Var(firms, m.sellers, bounds=(0, None))
    m.withheld = pyo.Expression(
        base.plants.index.unique("bus").tolist(), rule=lambda m, b: sum(m.cut[f, b] for f in firms if (f, b) in m.cut)
    )
    m.delivery = pyo.Constraint(m.cut.index_set(), rule=lambda m, f, b: m.cut[f, b] == sum(m.imports[f, :, b]))
    m.purchase = pyo.Constraint(firms, m.sellers, rule=lambda m, f, s: m.bought[f, s] == sum(m.imports[f, s, :]))
    m.source_capacity = pyo.Constraint(m.sellers, rule=lambda m, s: sum(m.bought[:, s]) <= spare[s])

    m.rights = pyo.ConstraintList()
    for firm in firms:
        bought = {s: m.bought[firm, s] for s in sellers}
        cut = {b: m.cut[firm, b] for b in base.plants[firm].index}
        for gate, factor in base.factors.to_dict("index").items():
            m.rights.add(_flow(factor, bought) - _flow(factor, cut) <= m.share * base.limit[gate])
    m.goal = pyo.Objective(expr=sum(m.withheld.values()), sense=pyo.maximize)
    return m


def balancing_model(base: BaseSchedule) -> Any:
    """The least overflow that competitors leave when the firms produce `amount` MW less at each bus: equation 4.30."""
    m = pyo.ConcreteModel(name="balancing")
    buses = base.plants.index.unique("bus").tolist()
    m.amount = pyo.Param(buses, mutable=True, initialize=0.0)
    m.withheld = pyo.Var(buses)
    m.given = pyo.Constraint(buses, rule=lambda m, b: m.withheld[b] == m.amount[b])
    _add_balancing(m, base)
    m.goal = pyo.Objective(expr=sum(m.overflow.values()))
    return m


def worst_case_model(base: BaseSchedule, sources: Collection[str]) -> Any:
    """The imports that leave most overflow, as a MILP in which the balancing obeys its optimality conditions.

    No bound is guessed. A gate's multiplier is at most the cost of its overflow, 1, and the data bound the rest.
    """
    m = import_model(base, sources)
    swings = base.swings()
    room = base.competitors
    _add_balancing(m, base)
    factors = base.factors.loc[swings.index, room.index]
    headroom = base.headroom
    m.gate_price = pyo.Var(m.gates, bounds=(0, 1))
    m.island_price = pyo.Var(base.island.unique().tolist())
    m.full, m.overflowing = pyo.Var(m.gates, within=pyo.Binary), pyo.Var(m.gates, within=pyo.Binary)
    m.at_least, m.at_most = pyo.Var(m.rivals, within=pyo.Binary), pyo.Var(m.rivals, within=pyo.Binary)
    m.optimality = pyo.ConstraintList()
    for gate in m.gates:
        m.optimality.add(m.overflowing[gate] <= m.gate_price[gate])
        m.optimality.add(m.gate_price[gate] <= m.full[gate])
        m.optimality.add(m.overflow[gate] <= (swings["raise"][gate] - headroom[gate]) * m.overflowing[gate])
        m.optimality.add(m.slack[gate] <= (swings["lower"][gate] + headroom[gate]) * (1 - m.full[gate]))
    for bus in m.rivals:
        # An island's price can be taken to equal some bus's sum, so no two differ by more than the factors do.
        reach = factors.sub(factors[bus], axis=0).abs().sum().max()
        harm = sum(factors[bus][gate] * m.gate_price[gate] for gate in m.gates) - m.island_price[base.island[bus]]
        span = room.up[bus] + room.down[bus]
        m.optimality.add(harm <= reach * m.at_least[bus])
        m.optimality.add(harm >= -reach * m.at_most[bus])
        m.optimality.add(m.change[bus] + room.down[bus] <= span * (1 - m.at_least[bus]))
        m.optimality.add(room.up[bus] - m.change[bus] <= span * (1 - m.at_most[bus]))
    m.goal.expr = sum(m.overflow.values())
    return m


def _add_balancing(m: Any, base: BaseSchedule) -> None:
    """Competitors `change` their output from the base schedule, within capacity, to make up what is withheld."""
    room = base.competitors
    factors = base.factors.to_dict("index")
    m.gates = pyo.Set(initialize=base.swings().index.tolist(), dimen=2)
    m.rivals = pyo.Set(initialize=room.index.tolist())
    m.change = pyo.Var(m.rivals, bounds=lambda m, b: (-room.down[b], room.up[b]))
    m.overflow, m.slack = pyo.Var(m.gates, bounds=(0, None)), pyo.Var(m.gates, bounds=(0, None))
    m.balance = pyo.ConstraintList()
    m.flow_limit = pyo.ConstraintList()
    for island in base.island.unique():
        inside = (1.0 * (base.island == island)).to_dict()
        m.balance.add(_flow(inside, m.change) == _flow(inside, m.withheld))
    for gate in m.gates:
        added = _flow(factors[gate], m.change) - _flow(factors[gate], m.withheld)
        m.flow_limit.add(added + m.slack[gate] == base.headroom[gate] + m.overflow[gate])


def _flow(factor: dict[str, float], injections: Any) -> Any:
    return sum(factor[bus] * mw for bus, mw in injections.items() if factor[bus])
