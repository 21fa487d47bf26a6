"""Forward contracts, and then Cournot: Allaz and Vila (1993). With capacities, the textbook answer is a trap.

Demand is 100 − Q. Firms sell forward at the price that all foresee, observe each other's contracts, and then choose
their outputs. That second stage is itself an optimization: its first-order conditions are those of the Cournot firms.
"""

import pyomo.environ as pyo

import gridnash as gn


def build(costs=((10, 0), (10, 0)), capacity=None):
    """Each firm's marginal cost is an intercept and a slope."""
    firms = dict(zip("ABCDEFGH", costs, strict=False))
    m = pyo.ConcreteModel()
    m.forward = pyo.Var(list(firms), bounds=(0, 60))

    m.spot = spot = pyo.Block()
    spot.output = pyo.Var(list(firms), bounds=(0, capacity))
    spot.demand = pyo.Var(bounds=(0, None))
    spot.balance = pyo.Constraint(expr=sum(spot.output.values()) == spot.demand)
    cost = {f: intercept * spot.output[f] + slope * spot.output[f] ** 2 / 2 for f, (intercept, slope) in firms.items()}
    benefit = 100 * spot.demand - spot.demand**2 / 2
    withholding = sum((spot.output[f] - m.forward[f]) ** 2 / 2 for f in firms)  # on what is not sold forward
    spot.potential = pyo.Objective(expr=benefit - sum(cost.values()) - withholding, sense=pyo.maximize)

    cournot = gn.LowerLevel(spot)
    m.price = pyo.Expression(expr=cournot.price(spot.balance))
    profits = {f: m.price * spot.output[f] - cost[f] for f in firms}
    return m, gn.PyomoGame(m, {f: m.forward[f] for f in firms}, profits, lower=[cournot], name="forward contracts")


def show(title, m, result):
    print(f"{title}: {result.summary}")
    print(f"  contracts {result.value(m.forward).round(2).tolist()}, and a price of {result.value(m.price):.2f}")


if __name__ == "__main__":
    m, game = build()
    textbook = gn.solve(game)
    show("Without capacities", m, textbook)

    # Each firm produces 36 there, so a capacity of 38 looks idle. But without contracts a firm drives its rival to it.
    m, game = build(capacity=38)
    show("The same contracts, with capacities", m, gn.verify(game, textbook.strategies))
    show("An equilibrium with capacities", m, gn.solve(game))
