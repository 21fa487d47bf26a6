"""A store bids prices into hourly markets, and must itself see to it that what they take leaves it enough energy.

The operator knows nothing of the store's energy. So that limit stands outside the lower level, and binds the bids.
"""

import pyomo.environ as pyo

import gridnash as gn

LOAD = {1: 70, 2: 130, 3: 260, 4: 230}
FRINGE = {10: 100, 25: 50, 45: 50, 70: 40, 120: 100}  # the MW at each price
POWER = 50
ENERGY = 80
EFFICIENCY = 0.9  # on charging


def build():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(list(LOAD), bounds=(0, 150))  # the price from which it discharges
    m.bid = pyo.Var(list(LOAD), bounds=(0, 150))  # and that up to which it charges

    m.pool = pool = pyo.Block()
    pool.fringe = pyo.Var(list(FRINGE), list(LOAD), bounds=lambda _, price, t: (0, FRINGE[price]))
    pool.discharge = pyo.Var(list(LOAD), bounds=(0, POWER))
    pool.charge = pyo.Var(list(LOAD), bounds=(0, POWER))
    m.net_output = pyo.Expression(list(LOAD), rule=lambda m, t: pool.discharge[t] - pool.charge[t])
    pool.balance = pyo.Constraint(list(LOAD), rule=lambda _, t: sum(pool.fringe[:, t]) + m.net_output[t] == LOAD[t])
    fringe_cost = sum(price * output for (price, _), output in pool.fringe.items())
    store_cost = sum(m.offer[t] * pool.discharge[t] - m.bid[t] * pool.charge[t] for t in LOAD)
    pool.cost = pyo.Objective(expr=fringe_cost + store_cost)

    # The store starts empty.
    stored = {t: sum(EFFICIENCY * pool.charge[s] - pool.discharge[s] for s in LOAD if s <= t) for t in LOAD}
    m.energy = pyo.Constraint(list(LOAD), rule=lambda m, t: (0, stored[t], ENERGY))

    market = gn.LowerLevel(pool)
    m.price = pyo.Expression(list(LOAD), initialize=market.price(pool.balance))
    profit = sum(m.price[t] * m.net_output[t] for t in LOAD)
    return m, gn.PyomoGame(m, {"store": [m.offer, m.bid]}, {"store": profit}, lower=[market], name="storage")


if __name__ == "__main__":
    m, game = build()
    result = gn.solve(game)
    print(f"{result.verdict}: a profit of {result.profits['store']:.0f}")
    print(f"  net output {result.value(m.net_output).round().tolist()} at {result.value(m.price).round().tolist()}")
