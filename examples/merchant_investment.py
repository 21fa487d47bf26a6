"""A merchant builds whole units, which the operator dispatches at cost: Wogrin, Pineda and Tejada-Arango.

The merchant builds so little that load is shed, and the price is at its cap, in every hour. A planner who minimizes
cost builds three times the solar. The data are from D. A. Tejada-Arango's SIGASUS (MIT licence), in euros.
"""

import pyomo.environ as pyo

import gridnash as gn

LOAD = [650, 600, 500, 280, 310, 460, 650, 740, 790, 860, 880, 820, 690, 590, 560, 660, 790, 940, 1000, 980, 880, 750]
LOAD += [690, 650]
SUN = [0, 0, 0, 0, 0.03, 0.35, 0.51, 0.59, 0.58, 0.51, 0.23, 0.54, 0.28, 0.34, 0.45, 0.69, 0.7, 0.61, 0.32, 0.02]
SUN += [0, 0, 0, 0]
HOURS = range(24)
YEARLY_COST = {"thermal": 42_000, "solar": 85_000, "storage": 4_000}  # of a MW
FUEL_COST = 60
PRICE_CAP = 300


def build(investor="merchant"):
    m = pyo.ConcreteModel()
    m.units = pyo.Var(list(YEARLY_COST), domain=pyo.Integers, bounds=(0, 10))
    mw = {kind: 100 * m.units[kind] for kind in YEARLY_COST}

    m.day = day = pyo.Block()
    day.thermal = pyo.Var(HOURS, bounds=(0, None))
    day.solar = pyo.Var(HOURS, bounds=(0, None))
    day.discharge = pyo.Var(HOURS)  # negative while it charges
    day.energy = pyo.Var(HOURS, bounds=(0, None))
    day.shed = pyo.Var(HOURS, bounds=(0, None))
    day.limits = pyo.ConstraintList()
    for t in HOURS:
        day.limits.add(day.thermal[t] <= mw["thermal"])
        day.limits.add(day.solar[t] <= SUN[t] * mw["solar"])
        day.limits.add((-mw["storage"], day.discharge[t], mw["storage"]))
        day.limits.add(day.energy[t] <= 4 * mw["storage"])
        day.limits.add(day.energy[t] + day.discharge[t] - (day.energy[t - 1] if t else 0) == 0)
    sold = {t: day.thermal[t] + day.solar[t] + day.discharge[t] for t in HOURS}
    day.balance = pyo.Constraint(HOURS, rule=lambda _, t: sold[t] + day.shed[t] == LOAD[t])
    fuel = FUEL_COST * sum(day.thermal.values())
    day.cost = pyo.Objective(expr=fuel + PRICE_CAP * sum(day.shed.values()))

    market = gn.LowerLevel(day)
    m.price = pyo.Expression(HOURS, initialize=market.price(day.balance))
    investment = sum(YEARLY_COST[kind] * mw[kind] for kind in mw)
    m.profit = pyo.Expression(expr=(365 * (sum(m.price[t] * sold[t] for t in HOURS) - fuel) - investment) / 1e6)
    payoff = m.profit if investor == "merchant" else -(365 * day.cost + investment) / 1e6
    return m, gn.PyomoGame(m, {investor: m.units}, {investor: payoff}, lower=[market], name="investment")


if __name__ == "__main__":
    for investor in ("merchant", "planner"):
        m, game = build(investor)
        result = gn.solve(game)
        print(f"The {investor} builds {(100 * result.value(m.units)).to_dict()} MW: {result.verdict}")
        print(f"  a profit of {result.value(m.profit):.4f} million; mean price {result.value(m.price).mean():.0f}")
