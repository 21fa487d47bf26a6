"""Two producers and a buyer, any of whom may bid strategically. The data are after Conejo and Ruiz (2020).

The buyer bids less than its value. It then buys less, but from the cheaper producer alone, and at that one's cost.
"""

import pyomo.environ as pyo

import gridnash as gn

COST = {"P1": 1, "P2": 2}
CAPACITY = 6
VALUE = 3
WANTED = 10


def build(strategic=("buyer",)):
    """Those who are not `strategic` bid the truth."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(list(COST), bounds=lambda m, producer: (COST[producer], 4), initialize=COST)
    m.bid = pyo.Var(bounds=(0, VALUE), initialize=VALUE)

    m.pool = pool = pyo.Block()
    pool.output = pyo.Var(list(COST), bounds=(0, CAPACITY))
    pool.purchase = pyo.Var(bounds=(0, WANTED))
    pool.balance = pyo.Constraint(expr=sum(pool.output.values()) == pool.purchase)
    offered = sum(m.offer[producer] * pool.output[producer] for producer in COST)
    pool.welfare = pyo.Objective(expr=m.bid * pool.purchase - offered, sense=pyo.maximize)

    market = gn.LowerLevel(pool)
    m.price = pyo.Expression(expr=market.price(pool.balance))
    choices = {**dict(m.offer.items()), "buyer": m.bid}
    payoffs = {producer: (m.price - COST[producer]) * pool.output[producer] for producer in COST}
    payoffs["buyer"] = (VALUE - m.price) * pool.purchase
    for agent in choices.keys() - set(strategic):
        choices.pop(agent).fix()
        del payoffs[agent]
    return m, gn.PyomoGame(m, choices, payoffs, lower=[market], name="strategic buyer")


if __name__ == "__main__":
    for agent in ("P1", "P2", "buyer"):
        m, game = build([agent])
        result = gn.solve(game)
        traded = f"{result.value(m.pool.purchase):.0f} MW are traded at {result.value(m.price):.0f}"
        print(f"With {agent} strategic ({result.verdict}), {traded}, and it gains {result.profits[agent]:.0f}")
