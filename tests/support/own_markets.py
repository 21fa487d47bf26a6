"""Small markets of a modeler's own, for tests."""

import runpy
from functools import cache
from types import SimpleNamespace

import pyomo.environ as pyo

import gridnash as gn
from support import ROOT


@cache
def example(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))


def pool(m, sellers, load, name="pool"):
    """A block that buys `load` at least cost from sellers {name: (price, MW)}, either of which may be a strategy."""
    block = pyo.Block()
    m.add_component(name, block)
    block.output = pyo.Var(list(sellers), bounds=(0, None))
    block.capacity = pyo.Constraint(list(sellers), rule=lambda _, g: block.output[g] <= sellers[g][1])
    block.balance = pyo.Constraint(expr=sum(block.output.values()) == load)
    block.cost = pyo.Objective(expr=sum(price * block.output[g] for g, (price, _) in sellers.items()))
    level = gn.LowerLevel(block)
    return level, level.price(block.balance)


def bertrand(lowest=10, load=80, money=1.0):
    """Two units of 100 MW at a cost of 10."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(["A", "B"], bounds=(lowest * money, 50 * money))
    level, price = pool(m, {f: (m.offer[f], 100) for f in "AB"}, load)
    m.price = pyo.Expression(expr=price)
    profits = {f: (price - 10 * money) * m.pool.output[f] for f in "AB"}
    return m, gn.PyomoGame(m, {f: m.offer[f] for f in "AB"}, profits, lower=[level])


def leader(m, strategies, payoff, *levels):
    return gn.PyomoGame(m, {"leader": strategies}, {"leader": payoff}, lower=levels)


def proved(game, **options):
    result = gn.solve(game, **options)
    assert result.verdict == "nash", result
    return result


def offers(a, b):
    return {"offer[A]": a, "offer[B]": b}
