"""Market clearing against closed forms and a second solver, and the faults that neighbouring tools have had."""

from itertools import permutations
from math import radians

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.markets import market, random_market
from support.oracle import Oracle

import gridnash as gn
from gridnash.engine import FAILED
from gridnash.models.market import market as market_module
from gridnash.models.market.market import Market


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.first(48)
def test_agrees_with_a_second_solver(seed):
    case = random_market(seed, degenerate=seed % 2 == 1)
    oracle, outcome = Oracle(case), gn.clear(case)
    dispatch, prices, welfare = oracle.clear(oracle.costs)
    assert outcome.surplus.social == approx(welfare, rel=1e-8)
    assert outcome.kkt_residual < 1e-9
    injections = oracle.injection @ np.concatenate([outcome.dispatch, outcome.demand])
    assert outcome.flows.to_numpy() == approx(oracle.ptdf @ injections, abs=1e-7)
    assert outcome.surplus.congestion == approx(outcome.shadow_prices @ outcome.flows, abs=1e-6)
    if outcome.prices_unique:
        assert outcome.prices.to_numpy() == approx(prices, abs=1e-5)
    if seed % 2 == 0:
        assert outcome.dispatch.to_numpy() == approx(dispatch, abs=1e-6)


def test_pyomo_and_highs_alone_give_the_same_prices():
    case = gn.load("ieee30")
    model = Market(case).model
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(model)
    assert gn.clear(case).prices.to_dict() == approx({b: -model.dual[model.balance[b]] for b in model.buses}, abs=1e-3)


def test_a_congested_line_in_closed_form():
    outcome = gn.clear(
        market([("A", 1, 10, 0, 100), ("B", 2, 30, 0.1, 100)], [("D", 2, 80, 0.4)], [("L", 1, 2, 1, 50)])
    )
    assert outcome.dispatch.to_dict() == approx({"A": 50, "B": 60})
    assert outcome.prices.to_dict() == approx({"1": 10, "2": 36})
    assert (outcome.flows["L"], outcome.shadow_prices["L"], outcome.cost) == approx((50, 26, 2480))
    assert outcome.surplus.to_dict() == approx({"producer": 180, "consumer": 2420, "congestion": 1300, "social": 3900})
    assert outcome.average_price == approx((10 * 50 + 36 * 60 + 36 * 110) / 220)
    assert outcome.prices_unique


def test_one_unit_serving_fixed_load_sets_a_positive_price():
    outcome = gn.clear(market([("G", 1, 20, 0, 100)], [("D", 1, 50)]))
    assert (outcome.prices["1"], outcome.prices_unique) == (approx(20), True)


def test_tiny_slopes_beside_a_free_unit():
    units = [("wind", 1, 0, 0, 30), ("A", 1, 5, 1e-3, 1000), ("B", 1, 5, 2e-3, 1000)]
    outcome = gn.clear(market(units, [("D", 1, 330)]))
    assert outcome.dispatch.tolist() == approx([30, 200, 100], rel=1e-12)
    assert outcome.prices["1"] == approx(5.2, rel=1e-12)


@pytest.mark.parametrize("strategic", [True, False])
@pytest.mark.parametrize("loads", [[0.3], [0.1, 0.2], [0.15, 0.15], [0.7 - 0.4]])
def test_load_equal_to_the_cheap_block_is_flagged_whatever_the_rounding(loads, strategic):
    units = [("cheap", 1, 10, 0, 0.3, {"strategic": strategic}), ("dear", 1, 90, 0, 1, {"strategic": strategic})]
    outcome = gn.clear(market(units, [(f"D{i}", 1, mw) for i, mw in enumerate(loads)]))
    assert (outcome.prices["1"], outcome.prices_unique) == (approx(90), False)
    assert "not unique" in outcome.notes[0]


@pytest.mark.parametrize(("lines", "unique"), [([(1, 2), (2, 3)], False), ([(1, 3), (1, 3)], True)])
def test_equal_limits_in_series_leave_a_price_open_and_in_parallel_do_not(lines, unique):
    lines = [(f"L{i}", *ends, 1, 20) for i, ends in enumerate(lines)]
    outcome = gn.clear(market([("A", 1, 10, 0, 100), ("B", 3, 50, 0, 100)], [("D", 3, 70)], lines))
    assert outcome.prices_unique == unique
    assert outcome.prices[["1", "3"]].tolist() == approx([10, 50])


@pytest.mark.parametrize("units", list(permutations([("A", 1, 20, 0, 100), ("B", 2, 20, 0, 100), ("C", 1, 20, 0, 50)])))
def test_equal_offers_share_pro_rata_in_any_order(units):
    outcome = gn.clear(market(units, [("D", 1, 100)], [("L", 1, 2, 1, 500)]))
    assert outcome.dispatch.to_dict() == approx({"A": 40, "B": 40, "C": 20})


def test_sharing_respects_a_line_limit():
    outcome = gn.clear(market([("A", 1, 20, 0, 100), ("B", 2, 20, 0, 100)], [("D", 1, 100)], [("L", 1, 2, 1, 30)]))
    assert outcome.dispatch.to_dict() == approx({"A": 70, "B": 30})


def test_equal_prices_trade_as_much_as_they_can_and_shed_last():
    assert gn.clear(market([("G", 1, 40, 0, 100)], [("D", 1, 40, 0, {"q_max": 60})])).total_output == approx(60)
    assert gn.clear(market([("G", 1, 60, 0, 100)], [("D", 1, 70)], price_cap=60)).shed.empty


def test_a_huge_shadow_price_elsewhere_does_not_blur_the_merit_order():
    units = [("A", 1, 20, 0, 100), ("B", 1, 20, 0, 100, {"strategic": False})]
    case = market(units, [("D", 1, 100), ("stranded", 2, 50)], [("L", 1, 2, 1, 10)], price_cap=1e6)
    game = gn.SupplyFunction(case)
    assert [game.outcome(np.array([bid])).dispatch["A"] for bid in (19, 20 + 1e-6)] == approx([100, 10])


def test_shedding_is_priced_at_the_cap_and_reported():
    outcome = gn.clear(market([("G", 1, 20, 0, 100)], [("D", 1, 130)], price_cap=500))
    assert (outcome.prices["1"], outcome.shed["D"]) == approx((500, 30))
    assert "30 MW of fixed load is shed" in outcome.notes[0]


def test_islands_clear_on_their_own():
    units = [("A", 1, 10, 0, 100), ("B", 3, 30, 0, 100), ("C", 9, 50, 0, 100)]
    lines = [("L", 1, 2, 1, None), ("M", 3, 4, 1, None), ("dead", 5, 6, 1, 10)]
    outcome = gn.clear(market(units, [("D", 2, 10), ("E", 4, 20), ("F", 9, 30)], lines))
    assert outcome.prices.dropna().to_dict() == approx({"1": 10, "2": 10, "3": 30, "4": 30, "9": 50})
    assert outcome.to_dict()["prices"]["5"] is None


def test_a_phase_shift_moves_flow():
    lines = [("plain", 1, 2, 0.1, None), ("shifted", 1, 2, 0.1, None, {"shift_degrees": 2})]
    flows = gn.clear(market([("G", 1, 10, 0, 200)], [("D", 2, 100)], lines)).flows
    assert flows["shifted"] == approx(50 - radians(2) * 100 / 0.1 / 2)


def test_many_binding_lines():
    """More than the solver first makes room for."""
    spokes = range(1, 41)
    case = market(
        [("hub", 0, 10, 0, 5000), *((f"G{b}", b, 20 + b, 0, 100) for b in spokes)],
        [(f"D{b}", b, 50) for b in spokes],
        [(f"L{b}", 0, b, 1, 10) for b in spokes],
    )
    game = gn.SupplyFunction(case)
    assert game.outcome(game.start()).prices.tolist() == approx([10, *(20 + b for b in spokes)])


def test_highs_answers_if_pivoting_fails(monkeypatch):
    case = market([("A", 1, 10, 0, 100), ("B", 2, 30, 0, 100)], [("D", 2, 80)], [("L", 1, 2, 1, 50)])
    monkeypatch.setattr(market_module.Engine, "settle", lambda *_: FAILED)
    assert gn.clear(case).prices.tolist() == approx([10, 30])
    response = gn.best_response(gn.Cournot(case), "B", {"A": 40, "B": 10})
    assert response.solver == "portfolio"  # which needs no pivoting for its bound
    assert response.profit == approx((10000 - 30) * 40)


def test_the_kkt_residual_notices_a_wrong_price_or_quantity():
    cleared = Market(gn.load("ieee30"))
    x, y = cleared.expand(cleared.clear(cleared.costs))
    residual = [cleared.program.kkt_residual(*point, 1, 1) for point in ((x, y), (x * 1.001, y), (x, y + 0.01))]
    assert residual[0] < 1e-10 and min(residual[1:]) > 1e-3


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.dispatch["G1"] ** 2 <= 9)), "c is not linear"),
        (lambda m: m.add_component("on", pyo.Var(domain=pyo.Binary)), "on is discrete"),
        (lambda m: m.add_component("free", pyo.Var()), "free has no bound"),
        (lambda m: m.dispatch["G1"].setub(5), "write a bound as a constraint"),
        (lambda m: m.welfare.set_value(m.welfare.expr - m.dispatch["G1"]), "not change the objective"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.dispatch["G1"] >= 900)), "impossible.*constraint c"),
    ],
)
def test_unsupported_additions_are_refused(addition, cause):
    with pytest.raises(gn.InputError, match=cause):
        gn.clear(gn.load("two_bus"), constraints=addition)
