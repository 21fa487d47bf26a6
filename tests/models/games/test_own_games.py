import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.range import NumericRange
from pyomo.gdp import Disjunction
from support import ROOT

import gridnash as gn

SETTLE = gn.Diagonalization()
MURPHY = runpy.run_path(str(ROOT / "examples" / "murphy.py"))
MURPHY_OUTPUTS = [36.933, 41.818, 43.707, 42.659, 39.179]


def duopoly(money=1.0, **options):
    """Price 100 − A − B and costs of 10 and 20: the equilibrium is (100/3, 70/3)."""
    payoffs = {
        "A": lambda s: money * (90 - s["A"] - s["B"]) * s["A"],
        "B": lambda s: money * (80 - s["A"] - s["B"]) * s["B"],
    }
    return gn.PayoffGame({"A": (0, 80), "B": (0, 80)}, payoffs, **options)


REACTIONS = {"A": lambda s: (90 - s["B"]) / 2, "B": lambda s: {"B": (80 - s["A"]) / 2}}


def pyomo_duopoly(money=1.0, auxiliary=False):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 80)), pyo.Var(bounds=(0, 80))
    m.choke = pyo.Param(initialize=100, mutable=True)
    if auxiliary:
        m.price = pyo.Var()
        m.demand = pyo.Constraint(expr=m.price == m.choke - m.a - m.b)
    else:
        m.price = pyo.Expression(expr=m.choke - m.a - m.b)
    m.profit = pyo.Expression(expr=money * (m.price - 10) * m.a)
    m.loss = pyo.Objective(expr=money * (20 - m.price) * m.b, sense=pyo.minimize)
    return m


def game_of(m):
    return gn.PyomoGame(m, {"A": m.a, "B": m.b}, {"A": m.profit, "B": m.loss})


def solo(payoff, bounds=(0, 1)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    return gn.PyomoGame(m, {"A": m.x}, {"A": payoff(m.x)})


def test_murphy_from_functions_matches_and_says_what_was_searched():
    result = gn.solve(MURPHY["from_functions"](), method=SETTLE)
    assert result.strategies.tolist() == pytest.approx(MURPHY_OUTPUTS, abs=5e-4)
    assert result.verdict == "unproven" and result.regret_bound.isna().all()
    assert any("F3 from 1 to 200" in note and "257 points" in note for note in result.notes)


def test_murphy_from_pyomo_is_proved():
    game = MURPHY["from_pyomo"]()
    assert gn.verify(game, dict(zip(game.variables, MURPHY_OUTPUTS, strict=True))).verdict == "nash"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("responses", "verdict"), [(None, "unproven"), ({"A": REACTIONS["A"]}, "unproven"), (REACTIONS, "nash")]
)
def test_proof_needs_a_best_response_for_everyone(vectorized, responses, verdict):
    result = gn.solve(duopoly(vectorized=vectorized, best_responses=responses), method=SETTLE)
    assert result.verdict == verdict
    assert result.strategies.tolist() == pytest.approx([100 / 3, 70 / 3], abs=1e-4)


def test_a_false_best_response_proves_nothing():
    game = gn.PayoffGame(
        {"A": (0, 10)}, {"A": lambda s: s["A"] * np.sin(s["A"])}, best_responses={"A": lambda s: 2.0288}
    )
    result = gn.verify(game, {"A": 2.0288})
    assert result.verdict == "local-trap" and "was beaten" in result.notes[0]
    assert result.deviations["A"]["A"] == pytest.approx(7.9787, abs=1e-3)


def test_several_variables_on_a_narrow_ridge():
    payoffs = {
        "A": lambda s: 5 - 1000 * (s["x"] - 2 * s["y"]) ** 2 - (s["x"] + s["y"] - s["B"]) ** 2,
        "B": lambda s: 5 - (s["B"] - 2 - s["x"] / 2) ** 2,
    }
    game = gn.PayoffGame({"A": {"x": (-9, 9), "y": (-9, 9)}, "B": (0, 9)}, payoffs, vectorized=True)
    assert gn.solve(game, method=SETTLE).strategies.tolist() == pytest.approx([2, 1, 3], abs=1e-4)


def test_an_equilibrium_with_zero_payoffs_is_no_trap():
    payoffs = {"A": lambda s: -((s["A"] - s["B"] / 3) ** 2), "B": lambda s: -((s["B"] - 1 - s["A"] / 7) ** 2)}
    assert gn.solve(gn.PayoffGame({"A": (0, 5), "B": (0, 5)}, payoffs), method=SETTLE).verdict == "unproven"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "fault", [lambda x: x * np.nan, lambda x: x * np.inf, lambda x: 1 // 0, lambda x: x * 1j, lambda x: None]
)
def test_a_faulty_payoff_names_the_player_and_the_strategies(vectorized, fault):
    def payoff(s):
        return s["B"] if np.all(s["B"] < 3) else np.where(s["B"] < 3, 0, fault(s["B"]))[()]

    game = gn.PayoffGame({"A": (0, 4), "B": (0, 4)}, {"A": lambda s: s["A"], "B": payoff}, vectorized=vectorized)
    with pytest.raises(gn.InputError, match=r"^B's payoff .* at A = 1\.5, B = 3\.25: "):
        game.payoffs(np.array([[1.0, 1.0], [1.5, 3.25], [2.0, 2.0]]))
    with pytest.raises(gn.InputError, match=r"^B's payoff .* at A = .*, B = [34]"):
        gn.solve(game, method=gn.Coevolution())


@pytest.mark.parametrize("answer", [99, float("nan"), None, {"B": 1}, [1, 2]])
def test_a_faulty_best_response_is_named(answer):
    with pytest.raises(gn.InputError, match=r"A's best response is .* at A = 1\.0, B = 2\.0"):
        gn.verify(duopoly(best_responses={"A": lambda s: answer}), {"A": 1, "B": 2})


@pytest.mark.parametrize(
    ("players", "payoffs", "message"),
    [
        ({}, {}, "players must be a dictionary"),
        ({"A": (1, 0)}, {"A": len}, "bounds of A"),
        ({"A": (0, np.inf)}, {"A": len}, "bounds of A"),
        ({"A": {}}, {"A": len}, "no variable"),
        ({"A": {"x": (0, 1)}, "B": {"x": (0, 1)}}, {"A": len, "B": len}, "more than one player"),
        ({"A": (0, 1), "B": (0, 1)}, {"A": len}, "nothing for B"),
        ({"A": (0, 1)}, {"a": len}, "did you mean 'A'"),
        ({"A": (0, 1)}, {"A": 3}, "must be a function"),
    ],
)
def test_bad_definitions(players, payoffs, message):
    with pytest.raises(gn.InputError, match=message):
        gn.PayoffGame(players, payoffs)


def test_solvers_that_need_a_model_point_to_those_that_do_not():
    with pytest.raises(gn.InputError, match="`local` and `multistart`"):
        gn.best_response(duopoly(), "A", {"A": 1, "B": 2}, solver="scip")


def pyomo_sine():
    m = pyo.ConcreteModel()
    m.A, m.B = pyo.Var(bounds=(0, 7.5)), pyo.Var(bounds=(0, 7.5))
    pairs = {"A": (m.A, m.B), "B": (m.B, m.A)}
    payoffs = {p: 21 + x * pyo.sin(np.pi * x) + x * y * pyo.sin(np.pi * y) for p, (x, y) in pairs.items()}
    return gn.PyomoGame(m, {"A": m.A, "B": m.B}, payoffs)


@pytest.mark.parametrize("rival", [0.0, 0.9, 3.5, 5.4, 6.6, 7.5])
def test_the_sine_games_best_response_agrees_with_a_grid_and_with_scip(rival):
    at, x = {"A": 1, "B": rival}, np.linspace(0, 7.5, 750_001)
    highest = (21 + x * np.sin(np.pi * x) + x * rival * np.sin(np.pi * rival)).max()
    for game in (gn.sine_game(), pyomo_sine()):
        response = gn.best_response(game, "A", at)
        assert highest - 1e-12 <= response.profit <= highest + 1e-8
        assert response.bound == pytest.approx(highest, rel=5e-7)


@pytest.mark.parametrize(("make", "solver"), [(gn.sine_game, "local"), (pyomo_sine, "ipopt")])
def test_a_local_solver_stays_in_a_trap_and_proves_nothing(make, solver):
    if solver == "ipopt":
        pytest.importorskip("cyipopt")
    trap = gn.solve(make(), method=SETTLE, solver=solver, start={"A": 6.4, "B": 4.5}).strategies
    assert trap.tolist() == pytest.approx([6.578, 4.665], abs=1e-3)
    assert gn.verify(make(), trap, solver=solver).verdict == "unproven"
    result = gn.verify(make(), trap)
    assert result.verdict == "local-trap" and result.regret["B"] == pytest.approx(14.579, abs=0.01)


@pytest.mark.parametrize(("money", "auxiliary"), [(1e-9, False), (1, False), (1e9, False), (1, True)])
def test_pyomo_duopoly(money, auxiliary):
    m = pyomo_duopoly(money, auxiliary)
    game = game_of(m)
    m.choke = 0  # the game has its own copy
    result = gn.solve(game, method=SETTLE)
    assert result.verdict == "nash" and m.a.value is None and m.loss.active
    assert result.strategies.tolist() == pytest.approx([100 / 3, 70 / 3], abs=0.02 if auxiliary else 1e-4)
    assert gn.verify(game, {"a": 33.5, "b": 23.25}).verdict == "not-equilibrium"


@pytest.mark.parametrize("solver", ["scip", "ipopt", "multistart"])
def test_a_constraint_binds_its_player(solver):
    if solver == "ipopt":
        pytest.importorskip("cyipopt")
    m = pyomo_duopoly()
    m.cap = pyo.Constraint(expr=m.a**2 <= 400)
    result = gn.solve(game_of(m), method=SETTLE, solver=solver)
    assert result.strategies.tolist() == pytest.approx([20, 30], abs=1e-4)
    assert result.verdict == ("unproven" if solver == "multistart" else "nash")


def test_a_shared_constraint_binds_both_and_a_broken_one_is_never_nash():
    m = pyomo_duopoly()
    m.cap = pyo.Constraint(expr=m.a + m.b <= 40)
    game = game_of(m)
    assert gn.verify(game, {"a": 25, "b": 15}).verdict == "nash"
    broken = gn.verify(game, {"a": 100 / 3, "b": 70 / 3})
    assert broken.verdict == "not-equilibrium" and "breaks its constraints" in broken.notes[0]
    m.impossible = pyo.Constraint(expr=m.a >= 90)
    assert gn.solve(game_of(m), method=gn.Diagonalization(max_rounds=3)).verdict != "nash"


def test_an_integer_auxiliary_variable_is_a_start_up_decision():
    m = pyo.ConcreteModel()
    m.x, m.on = pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.Binary)
    m.running = pyo.Constraint(expr=m.x <= 10 * m.on)
    for start_up, best in [(20, 5), (30, 0)]:
        game = gn.PyomoGame(m, {"A": m.x}, {"A": (10 - m.x) * m.x - start_up * m.on})
        assert gn.best_response(game, "A", {"x": 2}).strategy[0] == pytest.approx(best, abs=0.01)


def test_scip_finds_a_spike_that_sampling_misses():
    game = solo(lambda x: 2 - x + 3 * pyo.exp(-1e9 * (x - 0.61803) ** 2))
    assert gn.verify(game, {"x": 0}, solver="multistart").verdict == "unproven"
    assert gn.verify(game, {"x": 0}).verdict == "local-trap"


@pytest.mark.parametrize(
    ("payoff", "proved"),
    [
        (lambda x: pyo.log(x) - x / 2, True),
        (lambda x: 4 * pyo.log10(x) - pyo.sqrt(x), True),
        (lambda x: 9 - abs(x - 2.5) - 1 / x, True),
        (lambda x: 5 * x - 2**x + pyo.cos(3 * x), True),
        (lambda x: 7, True),
        (lambda x: pyo.atan(x) - x / 5, False),
        (lambda x: 3 * x - x**x, False),
        (lambda x: pyo.Expr_if(x <= 2, x, 4 - x), False),
    ],
)
def test_formulas_agree_with_pyomo_and_fall_back_where_scip_cannot_follow(payoff, proved):
    game, grid = solo(payoff, (1, 4)), np.linspace(1, 4, 301)
    expected = [pyo.value(payoff(float(x))) for x in grid]
    assert game.payoffs(grid[:, None])[:, 0] == pytest.approx(expected)
    result = gn.solve(game, method=SETTLE)
    assert result.verdict == ("nash" if proved else "unproven") and result.profits["A"] >= max(expected) - 1e-9


def test_bad_models():
    with pytest.raises(gn.InputError, match=r"A's payoff is nan at x = -1\.0"):
        gn.verify(solo(pyo.sqrt, (-1, 1)), {"x": -1})
    with pytest.raises(gn.InputError, match="bounds of x"):
        solo(pyo.sqrt, (0, None))
    with pytest.raises(gn.InputError, match="one Pyomo expression"):
        solo(lambda x: "x")
    with pytest.raises(gn.InputError, match="ConcreteModel"):
        gn.PyomoGame(pyo.AbstractModel(), {}, {})
    m = pyomo_duopoly(auxiliary=True)
    with pytest.raises(gn.InputError, match="is not one"):
        gn.PyomoGame(m, {"A": pyomo_duopoly().a}, {"A": m.profit})
    m.demand.deactivate()
    with pytest.raises(gn.InputError, match="A's payoff has no maximum"):
        gn.verify(game_of(m), {"a": 1, "b": 1})
    m.either = Disjunction(expr=[[m.a <= 1], [m.a >= 2]])
    with pytest.raises(gn.InputError, match="either is a Disjunction"):
        game_of(m)
    m = pyomo_duopoly()
    m.halves = pyo.RangeSet(0, 4, 0.5)
    m.a.domain = m.halves
    with pytest.raises(gn.InputError, match="must be continuous or integer"):
        game_of(m)


@pytest.mark.parametrize("length", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_scips_bound_holds_at_any_scale_of_the_strategy(length, seed):
    c = np.random.default_rng(seed).normal(size=4)

    def payoff(x, functions=pyo):
        u = x / length
        return (
            5 + c[0] * u * functions.sin(20 * u) + c[1] * (u - 0.3) ** 3 + c[2] * u / (1 + u * u) + c[3] * abs(u - 0.4)
        )

    highest = payoff(np.linspace(0, length, 200_001), np).max()
    assert gn.best_response(solo(payoff, (0, length)), "A", {"x": 0}).bound == pytest.approx(highest, rel=1e-6)


def capacity_game(domain):
    """Price 100 − q₁ − q₂, with each output within a capacity that costs 10 a unit."""
    m = pyo.ConcreteModel()
    m.sizes = domain
    m.q, m.k = pyo.Var([1, 2], bounds=(0, 100)), pyo.Var([1, 2], within=m.sizes)
    m.built = pyo.Constraint([1, 2], rule=lambda m, i: m.q[i] <= m.k[i])
    payoffs = {f"F{i}": (100 - m.q[1] - m.q[2]) * m.q[i] - 10 * m.k[i] for i in (1, 2)}
    return gn.PyomoGame(m, {"F1": m.q[1], "F2": m.q[2]}, payoffs)


@pytest.mark.parametrize(
    "sizes", [[0, 50, 100], (0, 100, 50), (0, 100, 1), [0, 20, 45, 100], [100, 0, 37.5], [29.5, 30.5, 31.5]]
)
def test_an_auxiliary_variable_keeps_to_its_set(sizes):
    listed = isinstance(sizes, list)
    game = capacity_game(pyo.Set(initialize=sizes) if listed else pyo.RangeSet(*sizes))
    values = sizes if listed else range(sizes[0], sizes[1] + 1, sizes[2])
    profit = 40 * 30 - 10 * min(k for k in values if k >= 30)
    best = max((70 - min(k, 35)) * min(k, 35) - 10 * k for k in values)
    result = gn.verify(game, {"q[1]": 30, "q[2]": 30})
    assert result.profits.tolist() == pytest.approx([profit] * 2)
    assert result.regret.tolist() == pytest.approx([best - profit] * 2, abs=1e-3)
    assert (result.verdict == "nash") == (best == profit)


def test_a_domain_with_a_gap_is_refused():
    with pytest.raises(gn.InputError, match=r"the domain of k\[1\] is neither"):
        capacity_game(pyo.RangeSet(ranges=[NumericRange(0, 10, 0), NumericRange(50, 100, 0)]))


def test_ipopt_takes_a_whole_number_of_seconds():
    pytest.importorskip("cyipopt")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    game = gn.PyomoGame(m, {"A": m.x}, {"A": m.x * (6 - m.x)})
    assert gn.best_response(game, "A", {"x": 1}, solver="ipopt", time_limit=5).profit == pytest.approx(9)
