"""Markets at the edges: prices under the floor, slopes that are all but zero, odd units and awkward own constraints."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.markets import market, named, random_market

import gridnash as gn
from gridnash.engine import FAILED


@pytest.fixture
def duopoly():
    return market([("A", 1, 10, 0.1, 50), ("B", 2, 20, 0.1, 50)], [("D", 2, 100, 1)], [("L", 1, 2, 0.1, 30)])


def test_a_contract_settles_under_the_floor_where_nothing_is_dispatched():
    """Wind just fills the line, so its bus may be priced at its offer of -20. The contract pays 20 × (30 + 20)."""
    units = [
        ("G", 1, 10, 0.1, 100, {"contract_mw": 20, "contract_price": 30}),
        ("wind", 1, -20, 0, 40, {"strategic": False}),
    ]
    game = gn.Cournot(market(units, [("D", 2, 100, 1)], [("L", 1, 2, 0.1, 40)], price_floor=0))
    for output in (0, 15):
        assert gn.best_response(game, "G", {"G": output}).bound == approx(1000)
    assert gn.verify(game, {"G": 0}).verdict == "nash"


def test_demand_at_the_value_of_lost_load_leaves_undercutting_provable():
    blocks = [(f"D{d}", 1, 10000, 0, {"q_max": 20}) for d in range(4)]
    game = gn.SupplyFunction(market([("A", 1, 10, 0, 100), ("B", 1, 20, 0, 100)], blocks))
    result = gn.solve(game, method="diagonalization")
    assert result.verdict == "nash"
    assert result.profits["A"] == approx(80 * (20 - 10))


@pytest.mark.parametrize("seed", range(12))
def test_slopes_that_are_all_but_zero_clear_as_flat_offers(seed):
    game, rng = gn.SupplyFunction(random_market(seed), "slope"), np.random.default_rng(seed)
    flat = gn.best_response(game, "G0", named(game, np.zeros(3)))
    for profile in 10 ** rng.uniform(-18, -12, (10, 3)):
        assert game.payoffs(profile[None]) == approx(game.payoffs(np.zeros((1, 3))), abs=1e-6)
        response = gn.best_response(game, "G0", named(game, profile))
        assert (response.solver, response.bound) == ("path", approx(flat.bound, abs=1e-6))


@pytest.mark.parametrize("parameter", ["intercept", "k"])
def test_a_portfolio_with_no_limit_on_capacity(parameter):
    """Facing 100 - q and a rival that supplies 2 (p - 30), it sells 65 MW at 95 / 3, all from the cheap unit."""
    units = [("A", 1, 10, 0, 1e9, {"firm": "F"}), ("B", 1, 20, 0.1, 1e9, {"firm": "F"}), ("C", 1, 30, 0.5, 1e9)]
    game = gn.SupplyFunction(market(units, [("D", 1, 100, 1)]), parameter)
    response = gn.best_response(game, "F", named(game, game.start()))
    assert response.solver == "portfolio"
    assert (response.profit, response.bound) == approx((65**2 / 3, 65**2 / 3))


def test_a_portfolio_whose_best_output_is_far_above_the_markets_typical_size():
    small = [(f"S{g}", 1, 5, 0, 1, {"strategic": False}) for g in range(5)]
    units = [("A", 1, 10, 0, 1e9, {"firm": "F"}), ("B", 1, 20, 0, 1, {"firm": "F"}), *small]
    game = gn.SupplyFunction(market(units, [("D", 1, 50, 1e-3)]))
    response = gn.best_response(game, "F", named(game, game.start()))
    assert response.bound == approx((40 - 5e-3) ** 2 / 4e-3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_own_limit_on_a_flow_may_be_in_any_unit(duopoly, unit):
    def limit(m):
        m.limit = pyo.Constraint(expr=unit * m.flow["L"] <= unit * 15)

    games = gn.Cournot(duopoly, constraints=limit), gn.Cournot(duopoly.with_limits({"L": 15}))
    own, native = (gn.verify(game, {"A": 10, "B": 20}) for game in games)
    assert own.regret_bound.tolist() == approx(native.regret_bound.tolist())


@pytest.mark.parametrize("name", ["cost", "revenue", "price", "bid"])
def test_an_own_component_may_have_a_name_that_the_mpec_uses(duopoly, name):
    def ration(m):
        m.profit = pyo.Var(bounds=(0, 15))
        m.add_component(name, pyo.Constraint(expr=m.dispatch["A"] == m.profit))

    response = gn.best_response(gn.Cournot(duopoly, constraints=ration), "A", {"A": 10, "B": 20}, solver="scip")
    assert response.bound == approx((65 - 10 - 0.75) * 15)


def test_own_additions_that_mean_nothing_are_refused(duopoly):
    def crossed(m):
        m.spare = pyo.Var(bounds=(5, 1))

    def missing(m):
        m.cap = pyo.Constraint(expr=np.nan * m.dispatch["A"] <= 10)

    for constraints, words in ((crossed, "spare has no value"), (missing, "cap has a number that is not finite")):
        with pytest.raises(gn.InputError, match=words):
            gn.clear(duopoly, constraints=constraints)


def test_a_quantity_too_small_for_an_own_constraint_is_named(duopoly):
    def must_run(m):
        m.least = pyo.Constraint(expr=m.dispatch["B"] >= 30)

    with pytest.raises(gn.InputError, match="constraint least if B offers only 20 MW; give a unit that must run"):
        gn.verify(gn.Cournot(duopoly, constraints=must_run), {"A": 20, "B": 20})


@pytest.mark.parametrize("method", ["diagonalization", "auto"])
def test_a_firm_that_gains_from_each_fall_in_price_stops_at_the_floor(method):
    """A has sold forward more than the market takes."""
    units = [("A", 1, 10, 0.1, 100, {"contract_mw": 60, "contract_price": 30}), ("B", 1, 20, 0.1, 100)]
    result = gn.solve(gn.SupplyFunction(market(units, [("D", 1, 50)])), method=method, time_limit=3)
    assert (result.verdict, result.strategies["A"]) == ("nash", approx(-1000))


@pytest.mark.parametrize("parameter", ["intercept", "slope", "k"])
def test_a_unit_that_must_run_has_no_limit_to_its_profit(parameter):
    def must_run(m):
        m.must_run = pyo.Constraint(expr=m.dispatch["G2"] >= 30)

    game = gn.SupplyFunction(gn.load("two_bus"), parameter, constraints=must_run)
    assert gn.solve(game, method="diagonalization").verdict != "nash"


def test_a_firms_own_blocks_do_not_tie_with_each_other():
    units = [("cheap", 1, 10, 0, 100, {"firm": "F"}), ("dear", 1, 20, 0, 100, {"firm": "F"})]
    result = gn.solve(gn.SupplyFunction(market(units, [("D", 1, 100, 1)])), method="diagonalization")
    assert (result.verdict, result.profits["F"]) == ("nash", approx(45 * 45))


@pytest.mark.parametrize("seed", range(4))
def test_the_fallback_is_as_exact_as_pivoting(seed, monkeypatch):
    case = random_market(seed)
    pivoted = gn.clear(case)
    monkeypatch.setattr("gridnash.models.market.market.Market._pivot", lambda *_: FAILED)
    outcome = gn.clear(case)
    assert outcome.prices.to_dict() == approx(pivoted.prices.to_dict(), rel=1e-10)
    assert outcome.kkt_residual < 1e-11
