"""A Pyomo game's auxiliary variables take one value for all players, and are chosen within the time limit."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import gridnash as gn
from gridnash._common import clock
from gridnash.models.games.custom.pyomo_player import PlayerProblem, Solution

FIRMS = ["A", "B"]


def bertrand_model():
    """The lower bid serves 80 MW at a cost of 10, and equal bids share it in any way."""
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(FIRMS, bounds=(10, 50))
    m.output = pyo.Var(FIRMS, bounds=(0, 100))
    m.price = pyo.Var(bounds=(0, 50))
    m.balance = pyo.Constraint(expr=m.output["A"] + m.output["B"] == 80)
    m.lowest = pyo.Constraint(FIRMS, rule=lambda m, f: m.bid[f] >= m.price)
    m.accepted = pyo.Constraint(FIRMS, rule=lambda m, f: m.output[f] * (m.bid[f] - m.price) <= 0)
    return m


def bertrand(m):
    return gn.PyomoGame(m, {f: m.bid[f] for f in FIRMS}, {f: (m.price - 10) * m.output[f] for f in FIRMS})


def test_two_firms_are_not_both_paid_for_the_same_demand():
    game = bertrand(bertrand_model())
    result = gn.verify(game, {"bid[A]": 50, "bid[B]": 50})
    assert result.verdict == "not-equilibrium"
    assert result.profits.sum() == pytest.approx(3200)
    assert result.regret.sum() == pytest.approx(3200)
    assert (result.profits + result.regret_bound).tolist() == pytest.approx([3200, 3200])
    assert game.payoffs(np.array([[50.0, 50.0]]))[0] == pytest.approx(result.profits.to_numpy())


def test_a_player_who_breaks_its_constraints_takes_nothing_from_the_others():
    m = bertrand_model()
    m.spare = pyo.Var(bounds=(0, 1))
    m.impossible = pyo.Constraint(expr=m.spare >= 2)
    payoffs = {"A": 2 * (m.price - 10) * m.output["A"] + m.spare, "B": (m.price - 10) * m.output["B"]}
    game = gn.PyomoGame(m, {f: m.bid[f] for f in FIRMS}, payoffs)
    paid_to_a, paid_to_b = game.payoffs(np.array([[50.0, 50.0]]))[0]
    assert paid_to_a <= -1e30
    assert paid_to_b == pytest.approx(3200)


@pytest.mark.first(3)
@pytest.mark.parametrize("seed", range(20))
def test_profits_regrets_and_bounds_agree_with_brute_force(seed):
    """Three players in a chain: each is paid through two of four binaries, which are few enough to list."""
    rng = np.random.default_rng(seed)
    players = range(3)
    level, slope = rng.uniform(-4, 4, (2, 3, 2))
    at = rng.uniform(0, 1, 3)

    def payoff(p, x, z):
        return 10 - 3 * (x[p] - 0.5) ** 2 + sum((level[p, k] + slope[p, k] * x[p]) * z[p + k] for k in (0, 1))

    choices = [z for z in product((0, 1), repeat=4) if z[0] + z[1] <= 1]

    def paid(x):
        return max(([payoff(p, x, z) for p in players] for z in choices), key=sum)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(players, bounds=(0, 1))
    m.z = pyo.Var(range(4), domain=pyo.Binary)
    m.either = pyo.Constraint(expr=m.z[0] + m.z[1] <= 1)
    game = gn.PyomoGame(m, {f"P{p}": m.x[p] for p in players}, {f"P{p}": payoff(p, m.x, m.z) for p in players})
    result = gn.verify(game, dict(zip(game.variables, at, strict=True)))
    assert result.profits.tolist() == pytest.approx(paid(at))
    for p, player in enumerate(game.players):
        anywhere = {p: np.linspace(0, 1, 10_001)}
        supremum = max(payoff(p, anywhere, z).max() for z in choices)
        assert result.profits[player] + result.regret_bound[player] == pytest.approx(supremum, rel=1e-6)
        deviation = at.copy()
        deviation[p] = result.deviations[player][f"x[{p}]"]
        assert result.profits[player] + result.regret[player] == pytest.approx(paid(deviation)[p])


def test_an_objective_that_is_nobodys_payoff_is_refused_until_it_is_deactivated():
    m = bertrand_model()
    m.pool = pyo.Block()
    m.pool.cost = pyo.Objective(expr=sum(m.bid[f] * m.output[f] for f in FIRMS))
    with pytest.raises(gn.InputError, match=r"pool\.cost is nobody's payoff.*KKT.*pool\.cost\.deactivate\(\)"):
        bertrand(m)
    with pytest.raises(gn.InputError, match="nobody's payoff"):
        gn.PyomoGame(m, {"A": m.bid["A"]}, {"A": m.price - m.pool.cost})
    m.pool.cost.deactivate()
    assert bertrand(m).payoffs(np.array([[20.0, 30.0]]))[0] == pytest.approx([800, 0], abs=1e-4)


def test_an_objective_is_a_payoff_however_it_is_given():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(FIRMS, bounds=(0, 4))
    m.profit = pyo.Expression(expr=m.x["A"] * (4 - m.x["A"]))
    m.most = pyo.Objective(["A"], rule=lambda m, _: m.profit, sense=pyo.maximize)
    m.least = pyo.Objective(expr=2 * m.x["B"])
    m.placeholder = pyo.Objective(expr=0)
    of_a = [m.most["A"], m.most["A"].expr, m.profit, m.x["A"] * (4 - m.x["A"])]
    of_b = [m.least, -m.least, -m.least.expr]
    for a, b in product(of_a, of_b):
        game = gn.PyomoGame(m, {f: m.x[f] for f in FIRMS}, {"A": a, "B": b})
        assert game.payoffs(np.array([[1.0, 1.0]])).tolist() == [[3, -2]]


class StalledScip:
    """SCIP on a model whose gap never closes: each call takes all the seconds that it is given, on a fake clock."""

    def __init__(self, monkeypatch, finds_values):
        self.now = 0.0
        maximize = PlayerProblem.maximize

        def stall(problem, near, free, scale, gap, seconds):
            self.now += max(seconds, 0.01)
            clock.spend(max(seconds, 0.01))
            values = maximize(problem, near, free, scale, gap, np.inf).values if finds_values else None
            return Solution("timelimit", values, None)

        monkeypatch.setattr(PlayerProblem, "maximize", stall)


LIMIT = 20
OVERTIME = 2  # a few clearings of half a second, without which there is no result
AT = {"bid[A]": 20, "bid[B]": 30}


@pytest.mark.parametrize("method", [None, "auto", "coevolution"])
def test_clearings_that_are_cut_short_end_on_time_and_prove_nothing(monkeypatch, method):
    scip = StalledScip(monkeypatch, finds_values=True)
    game = bertrand(bertrand_model())
    if method is None:
        result = gn.verify(game, AT, time_limit=LIMIT)
    else:
        result = gn.solve(game, method=method, start=AT, time_limit=LIMIT)
    assert scip.now <= LIMIT + OVERTIME
    assert result.verdict == "unproven"
    assert result.profits.sum() == pytest.approx(80 * (result.strategies.min() - 10))
    assert any("finite bounds" in note for note in result.notes)


@pytest.mark.parametrize(
    "call",
    [
        lambda game: gn.solve(game, time_limit=LIMIT),
        lambda game: gn.verify(game, AT, time_limit=LIMIT),
        lambda game: gn.best_response(game, "A", AT, time_limit=LIMIT),
    ],
)
def test_without_any_clearing_the_error_comes_on_time_and_the_limit_does_not_outlast_it(monkeypatch, call):
    game = bertrand(bertrand_model())
    with monkeypatch.context() as patch:
        scip = StalledScip(patch, finds_values=False)
        with pytest.raises(gn.SolverError, match=r"A's payoff is unknown at .*time ran out.*finite bounds"):
            call(game)
    assert scip.now <= LIMIT + OVERTIME
    assert game.payoffs(game.profile(AT)[None])[0] == pytest.approx([800, 0], abs=1e-4)
