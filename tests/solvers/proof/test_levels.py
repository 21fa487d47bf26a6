"""Bounds in a modeler's own market, against brute force and the built-in games. The benchmarks run more seeds."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from pytest import approx
from support.bilevels import as_lower_level, check_against_built_in, check_random_bilevel
from support.markets import limited, round_market
from support.own_markets import example, leader, pool, proved

import gridnash as gn
from gridnash.solvers.proof.levels.neighbourhoods import improved
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver


@pytest.mark.first(20)
@pytest.mark.parametrize("seed", [682, *range(80)])
def test_brute_force_beats_no_bound(seed):
    response, money = check_random_bilevel(seed)
    assert response.bound == approx(response.profit, rel=1e-6, abs=1e-6 * money)


@pytest.mark.first(12)
@pytest.mark.parametrize("kind", ["cournot", "sfe-intercept"])
@pytest.mark.parametrize("seed", range(30))
def test_a_built_in_game_written_as_a_level_has_the_same_regrets(seed, kind):
    assert check_against_built_in(round_market(seed), kind, seed) == "the same regrets"


def test_a_hedged_firm_whose_relaxation_has_no_maximum():
    assert check_against_built_in(round_market(166), "sfe-intercept", 166) == "the same regrets"


def test_the_trap_on_two_buses():
    game = as_lower_level(gn.Cournot(limited("two_bus", "T", 55)))
    result = gn.verify(game, {"bid[G1]": 148.148148, "bid[G2]": 148.148148})
    assert result.verdict == "local-trap"
    assert result.regret_bound.tolist() == approx([41.4974, 0], abs=1e-3)


def test_a_mixed_equilibrium_is_proved():
    built_in = gn.Cournot(limited("two_bus", "T", 55))
    result = gn.solve(as_lower_level(built_in), method="mixed")
    assert result.verdict == "mixed-nash"
    assert result.profits.tolist() == approx(gn.solve(built_in).profits.tolist(), rel=1e-4)
    assert len(result.clearings) > 1
    assert result.value("bid[G1]") == approx(result.strategies["bid[G1]"])


def test_a_price_without_end_has_no_bound():
    m = pyo.ConcreteModel()
    m.offered = pyo.Var(bounds=(0, 100))
    level, price = pool(m, {"own": (0, m.offered), "rival": (20, 60)}, 100)
    result = gn.solve(leader(m, m.offered, price * m.pool.output["own"], level), time_limit=5)
    assert result.verdict != "nash" and np.isnan(result.regret_bound["leader"])
    assert "without end" in " ".join(result.notes)


@pytest.mark.parametrize(
    "name", ["reserves", "wind_balancing", "forward_contracts", "storage_bids", "merchant_investment"]
)
def test_price_times_quantity_is_taken_out(name):
    _, game = example(name).build()
    terms = generate_standard_repn(game.mpec(next(iter(game.players))).profit.expr)
    assert terms.nonlinear_expr is None
    assert all(
        u is v and weight < 0 for (u, v), weight in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
    )


def test_products_that_remain_are_named():
    assert "price(grid.north) × sold" in " ".join(proved(example("inc_dec").build()[1]).notes)


def test_a_time_limit_leaves_a_true_bound():
    _, game = example("ruiz_conejo").build(range(1, 5), ramps=True)
    response = gn.best_response(game, "firm", dict(zip(game.variables, game.start(), strict=True)), time_limit=0.05)
    assert response.profit <= 10_029.099 and (response.bound is None or response.bound >= 10_029.097)
    assert "time limit" in response.note


@pytest.mark.slow
def test_one_strategy_in_a_large_mpec_is_found_without_a_proof():
    case = gn.load("one_day")
    unit = case.generators.loc["Combined cycle"]
    m = pyo.ConcreteModel()
    m.markup = pyo.Var(bounds=(0, 60))
    m.market = gn.market_block(
        case, {unit.name: gn.Offer(unit.cost_intercept + m.markup, unit.cost_slope, 0, unit.p_max)}
    )
    level = gn.LowerLevel(m.market)
    price = level.price(m.market.balance)
    output = {t: m.market.dispatch[unit.name, t] for t in m.market.periods}
    profit = sum((price[unit.bus, t] - unit.cost_intercept - unit.cost_slope / 2 * q) * q for t, q in output.items())
    game = leader(m, m.markup, profit, level)
    response = gn.best_response(game, "leader", {"markup": 30}, time_limit=6)
    assert response.bound >= response.profit >= game.payoffs(np.linspace(0, 60, 61)[:, None]).max() * (1 - 1e-4)


def test_neighbourhoods_reach_the_best_of_coupled_hours():
    _, game = example("ruiz_conejo").build(range(1, 5), ramps=True)
    program, start = game.rules.problem("firm", game.start())
    used = program.in_use()
    assert program.value(start) < 1
    assert program.on(used).value(improved(program.on(used), start[used], 30.0)) == approx(10_029.098, abs=1e-3)


@pytest.mark.parametrize("highest", [90, 1e6, 1e9])
def test_a_wide_range_excuses_no_gain(highest):
    """A tax on two Cournot firms raises `tax × 2 (90 − tax) / 3`."""
    m = pyo.ConcreteModel()
    m.tax = pyo.Var(bounds=(0, highest))
    m.spot = pyo.Block()
    m.spot.q = pyo.Var([0, 1], bounds=(0, None))
    total = sum(m.spot.q.values())
    m.spot.loss = pyo.Objective(expr=(m.tax - 90) * total + total**2 / 2 + sum(q**2 / 2 for q in m.spot.q.values()))
    game = leader(m, m.tax, m.tax * total, gn.LowerLevel(m.spot))
    for tax, regret in ((40, 50 / 3), (highest, 1350)):
        result = gn.verify(game, {"tax": tax}, time_limit=5)
        assert result.verdict in ("not-equilibrium", "local-trap") and result.regret["leader"] == approx(regret)
    assert gn.solve(game, time_limit=5).value(m.tax) == approx(45)


@pytest.mark.parametrize("highest", [1e4, 1e9])
def test_offers_without_a_useful_cap_excuse_no_gain(highest):
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(["A", "B"], bounds=(0, highest))
    level, price = pool(m, {f: (m.offer[f], 100) for f in "AB"}, 80)
    profits = {f: (price - 10) * m.pool.output[f] for f in "AB"}
    game = gn.PyomoGame(m, {f: m.offer[f] for f in "AB"}, profits, lower=[level])
    assert gn.verify(game, {"offer[A]": 11, "offer[B]": 11}, time_limit=5).verdict != "nash"


@pytest.mark.parametrize(("vast", "load"), [(1e6, 80), (1e9, 0.8), (1e12, 80), (1e20, 80)])
def test_limits_that_never_bind_change_nothing(vast, load):
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(10, 50))
    m.pool = b = pyo.Block()
    b.output = pyo.Var(["own", "fringe", "peak"], bounds=(0, vast))
    b.flow = pyo.Var(bounds=(-vast, vast))
    b.here = pyo.Constraint(expr=b.output["own"] - b.flow == 0)
    b.there = pyo.Constraint(expr=b.flow + b.output["fringe"] + b.output["peak"] == load)
    b.cost = pyo.Objective(expr=m.offer * b.output["own"] + 30 * b.output["fringe"] + 60 * b.output["peak"])
    level = gn.LowerLevel(b)
    price = level.price(b.here)
    result = gn.verify(leader(m, m.offer, (price - 10) * b.output["own"], level), {"offer": 20})
    assert result.verdict == "not-equilibrium"
    assert [result.value(price), result.profits["leader"], result.regret["leader"]] == approx(
        [20, 10 * load, 10 * load]
    )
    assert result.regret_bound["leader"] == approx(10 * load, rel=1e-5)


def test_a_vast_number_that_may_matter_leaves_no_bound():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(10, 50))
    level, price = pool(m, {"own": (m.offer, 100), "fringe": (30, 100), "peak": (60, 50), "shed": (1e15, 80)}, 80)
    result = gn.verify(leader(m, m.offer, (price - 10) * m.pool.output["own"], level), {"offer": 30})
    assert (result.verdict, result.profits["leader"]) == ("unproven", approx(1600))
    assert "a smaller penalty" in " ".join(result.notes)


def test_a_function_in_a_rivals_payoff_does_not_confine_a_player():
    """At an offer of 10, A leaves B nothing, where the logarithm has no value."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(10, 60))
    m.idle = pyo.Var(bounds=(0, 1))
    level, _ = pool(m, {"A": (m.offer, 100), "B": (30, 30)}, 80)
    payoffs = {"A": 10 * m.pool.output["A"] + (m.offer - 33) ** 2, "R": pyo.log(m.pool.output["B"]) - m.idle}
    game = gn.PyomoGame(m, {"A": m.offer, "R": m.idle}, payoffs, lower=[level])
    result = gn.verify(game, {"offer": 60, "idle": 0})
    assert result.verdict != "nash" and result.regret_bound["A"] == approx(100, rel=1e-5)


def test_a_tie_is_chosen_from_even_where_the_payoff_is_flat():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(30, 50))
    level, _ = pool(m, {"B": (30, 1000), "A": (m.offer, 1000)}, 800)
    excess = m.pool.output["A"] - 700
    result = gn.verify(leader(m, m.offer, (excess + abs(excess)) / 2 + m.offer - 30, level), {"offer": 30})
    assert (result.verdict, result.profits["leader"]) == ("nash", approx(100))


def pursuit(is_allowed):
    """A flees and B follows: A draws 0 or 1, and B stays at 0.5. The level clears where a function is positive."""
    m = pyo.ConcreteModel()
    m.place = pyo.Var(["A", "B"], bounds=(0, 1))
    m.b = pyo.Block()
    m.b.gap = pyo.Var()
    m.b.spare = pyo.Var(bounds=(0, 1))
    m.b.measure = pyo.Constraint(expr=m.b.gap - m.place["A"] + m.place["B"] == 0)
    m.b.allowed = pyo.Constraint(expr=m.b.spare <= is_allowed(*m.place.values()))
    m.b.cost = pyo.Objective(expr=m.b.spare)
    payoffs = {"A": 1 + m.b.gap**2, "B": 2 - m.b.gap**2}
    return gn.PyomoGame(m, dict(m.place.items()), payoffs, lower=[gn.LowerLevel(m.b)])


def test_a_mixture_with_a_play_that_is_not_allowed_proves_nothing():
    game = pursuit(lambda a, b: 1.5 - a - b)
    ends = np.array([[0.0], [1.0]])
    mixture = Mixture(tuple(game.players.values()), (ends, ends), (np.full(2, 0.5),) * 2)
    with pytest.raises(gn.InputError, match="no dispatch"):
        certify_mixture(game, mixture, default_solver, 1e-6, 5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mixed_equilibrium_is_found_beside_plays_that_are_not_allowed():
    result = gn.solve(pursuit(lambda a, b: 1.9 - a - b), method="mixed", time_limit=20)
    assert result.verdict == "mixed-nash" and result.profits.tolist() == approx([1.25, 1.75], rel=1e-4)
