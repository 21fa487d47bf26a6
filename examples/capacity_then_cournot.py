"""Investment in capacity, and then Cournot competition in two periods. After Wogrin et al. (2013).

In the closed loop, firms see each other's capacities before they choose outputs. In the open loop they choose both at
once, which needs no lower level. In the closed loop, the firm that is cheaper to run builds more.
"""

import pyomo.environ as pyo

import gridnash as gn

DEMAND = {"off-peak": 80, "peak": 120}  # the price is this less total output
RUNNING_COST = {"A": 10, "B": 30}
CAPACITY_COST = {"A": 55, "B": 10}
FIRMS = list(RUNNING_COST)
PERIODS = list(DEMAND)


def profits(m, output):
    price = {t: DEMAND[t] - sum(output[f, t] for f in FIRMS) for t in PERIODS}
    margins = {f: sum((price[t] - RUNNING_COST[f]) * output[f, t] for t in PERIODS) for f in FIRMS}
    return {f: margins[f] - CAPACITY_COST[f] * m.capacity[f] for f in FIRMS}


def build():
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(FIRMS, bounds=(0, 100))

    # Cournot's equilibrium maximizes welfare less half of each firm's output squared.
    m.spot = spot = pyo.Block()
    spot.output = pyo.Var(FIRMS, PERIODS, bounds=(0, None))
    spot.limit = pyo.Constraint(FIRMS, PERIODS, rule=lambda _, f, t: spot.output[f, t] <= m.capacity[f])
    total = {t: sum(spot.output[f, t] for f in FIRMS) for t in PERIODS}
    benefit = sum(DEMAND[t] * total[t] - total[t] ** 2 / 2 for t in PERIODS)
    cost = sum(RUNNING_COST[f] * q + q**2 / 2 for (f, _), q in spot.output.items())
    spot.potential = pyo.Objective(expr=benefit - cost, sense=pyo.maximize)

    players = {f: m.capacity[f] for f in FIRMS}
    return m, gn.PyomoGame(m, players, profits(m, spot.output), lower=[gn.LowerLevel(spot)], name="closed loop")


def build_open_loop():
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(FIRMS, bounds=(0, 100))
    m.output = pyo.Var(FIRMS, PERIODS, bounds=(0, 100))
    m.limit = pyo.Constraint(FIRMS, PERIODS, rule=lambda m, f, t: m.output[f, t] <= m.capacity[f])
    players = {f: [m.capacity[f], *(m.output[f, t] for t in PERIODS)] for f in FIRMS}
    return m, gn.PyomoGame(m, players, profits(m, m.output), name="open loop")


if __name__ == "__main__":
    for m, game in (build_open_loop(), build()):
        result = gn.solve(game)
        print(f"{game.name}: {result.verdict}")
        print(f"  capacities {result.value(m.capacity).round(2).to_dict()}, profits {result.profits.round().to_dict()}")
