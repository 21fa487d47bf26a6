"""The five-firm Cournot game of Murphy, Sherali and Soyster (1982), as a user's game in two ways.

Demand is Q = 5000 p^−1.1, and a firm's marginal cost is c + (q/5)^(1/β). Payoff functions are the quickest to
write, but the verdict is `unproven`. The same algebra as a Pyomo model lets SCIP prove `nash`.
"""

from functools import partial

import pyomo.environ as pyo

import gridnash as gn

FIRMS = {"F1": (10, 1.2), "F2": (8, 1.1), "F3": (6, 1.0), "F4": (4, 0.9), "F5": (2, 0.8)}  # c and β
OUTPUT_RANGE = (1, 200)  # price has no limit as total output nears zero


def profit(firm, output):
    """Works on numbers, NumPy arrays and Pyomo variables alike."""
    c, beta = FIRMS[firm]
    price = 5000 ** (1 / 1.1) * sum(output[other] for other in FIRMS) ** (-1 / 1.1)
    cost = c * output[firm] + 5 * beta / (beta + 1) * (output[firm] / 5) ** (1 + 1 / beta)
    return price * output[firm] - cost


def from_functions():
    payoffs = {firm: partial(profit, firm) for firm in FIRMS}
    return gn.PayoffGame(dict.fromkeys(FIRMS, OUTPUT_RANGE), payoffs, vectorized=True, name="murphy")


def from_pyomo():
    m = pyo.ConcreteModel()
    m.output = pyo.Var(list(FIRMS), bounds=OUTPUT_RANGE)
    payoffs = {firm: profit(firm, m.output) for firm in FIRMS}
    return gn.PyomoGame(m, {firm: m.output[firm] for firm in FIRMS}, payoffs, name="murphy")


if __name__ == "__main__":
    for game in (from_functions(), from_pyomo()):
        result = gn.solve(game)
        print(result.summary, result.strategies.round(3).to_string(), sep="\n", end="\n\n")
