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
