"""A wind farm sells a day ahead, and settles its imbalance in a balancing market once the wind is known.

It sells less than even the lower of its two outputs, to keep the dearest block of the fringe at the margin.
"""

import pyomo.environ as pyo

import gridnash as gn

LOAD = 150
FRINGE = {"base": (60, 20), "mid": (60, 30), "peak": (100, 50)}  # MW, and price
WIND = {"calm": 40, "windy": 100}  # MW, equally likely
UP = {"fast": (20, 55), "slow": (100, 90)}  # offers to produce more
DOWN = {"fast": (30, 15), "slow": (100, -5)}  # bids to buy energy back


def build():
    m = pyo.ConcreteModel()
    m.sold = pyo.Var(bounds=(0, 100))
    m.produced = pyo.Var(list(WIND), bounds=lambda m, weather: (0, WIND[weather]))  # the rest is spilled

    m.ahead = pyo.Block()
    m.ahead.output = pyo.Var(list(FRINGE), bounds=lambda _, unit: (0, FRINGE[unit][0]))
    m.ahead.balance = pyo.Constraint(expr=m.sold + sum(m.ahead.output.values()) == LOAD)
    m.ahead.cost = pyo.Objective(expr=sum(price * m.ahead.output[unit] for unit, (_, price) in FRINGE.items()))
    ahead = gn.LowerLevel(m.ahead)
    m.price = pyo.Expression(expr=ahead.price(m.ahead.balance))

    # One balancing market for each state of the weather.
    m.balancing = pyo.Block(list(WIND))
    levels = [ahead]
    profit = m.price * m.sold
    for weather, market in m.balancing.items():
        surplus = m.produced[weather] - m.sold
        market.up = pyo.Var(list(UP), bounds=lambda _, unit: (0, UP[unit][0]))
        market.down = pyo.Var(list(DOWN), bounds=lambda _, unit: (0, DOWN[unit][0]))
        market.balance = pyo.Constraint(expr=surplus + sum(market.up.values()) - sum(market.down.values()) == 0)
        paid = sum(price * market.up[unit] for unit, (_, price) in UP.items())
        received = sum(price * market.down[unit] for unit, (_, price) in DOWN.items())
        market.cost = pyo.Objective(expr=paid - received)
        levels.append(gn.LowerLevel(market))
        profit += levels[-1].price(market.balance) * surplus / len(WIND)

    return m, gn.PyomoGame(m, {"wind": [m.sold, m.produced]}, {"wind": profit}, lower=levels, name="wind")


if __name__ == "__main__":
    m, game = build()
    result = gn.solve(game)
    print(f"{result.verdict}: sell {result.value(m.sold):.0f} MW ahead, at {result.value(m.price):.0f}")
    print(f"Expected profit: {result.profits['wind']:.0f}")
