"""Energy and reserve, cleared together. A firm withholds reserve, so that the fringe holds it and sells less.

Demand is 100 − 0.1 d. The fringe has a marginal cost of 10 + 0.1 g, and 300 MW for both products. The firm has a cost
of 40, and 600 MW. Reserve costs nothing to hold.
"""

import pyomo.environ as pyo

import gridnash as gn


def build(requirement=200):
    m = pyo.ConcreteModel()

    # The firm chooses its energy and its reserve.
    m.energy = pyo.Var(bounds=(0, 600))
    m.reserve = pyo.Var(bounds=(0, 200))
    m.capacity = pyo.Constraint(expr=m.energy + m.reserve <= 600)

    # The operator takes both as given, and fills in with the fringe.
    m.pool = pool = pyo.Block()
    pool.demand = pyo.Var(bounds=(0, 1000))
    pool.fringe_energy = pyo.Var(bounds=(0, None))
    pool.fringe_reserve = pyo.Var(bounds=(0, None))
    pool.fringe_capacity = pyo.Constraint(expr=pool.fringe_energy + pool.fringe_reserve <= 300)
    pool.balance = pyo.Constraint(expr=m.energy + pool.fringe_energy == pool.demand)
    pool.requirement = pyo.Constraint(expr=m.reserve + pool.fringe_reserve >= requirement)
    benefit = 100 * pool.demand - 0.05 * pool.demand**2
    fringe_cost = 10 * pool.fringe_energy + 0.05 * pool.fringe_energy**2
    pool.welfare = pyo.Objective(expr=benefit - fringe_cost, sense=pyo.maximize)

    market = gn.LowerLevel(pool)
    m.energy_price = pyo.Expression(expr=market.price(pool.balance))
    m.reserve_price = pyo.Expression(expr=market.price(pool.requirement))
    profit = (m.energy_price - 40) * m.energy + m.reserve_price * m.reserve
    return m, gn.PyomoGame(m, {"firm": [m.energy, m.reserve]}, {"firm": profit}, lower=[market], name="reserves")


if __name__ == "__main__":
    for requirement in (0, 200):
        m, game = build(requirement)
        result = gn.solve(game)
        print(f"With {requirement} MW of reserve required: {result.verdict}, a profit of {result.profits['firm']:.0f}")
        print(f"  energy: {result.value(m.energy):.0f} MW at {result.value(m.energy_price):.0f}")
        print(f"  reserve: {result.value(m.reserve):.0f} MW at {result.value(m.reserve_price):.0f}")
