"""Verdicts where prices have no end, profits are nothing, or some strategies leave no dispatch."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.markets import market

import gridnash as gn


def case(units, demands, links=None, **more):
    """Units are (name, firm, bus, cost, MW) and perhaps (contract MW, price). The firm F is the fringe."""
    columns = ["name", "firm", "bus", "cost_intercept", "p_max", "contract_mw", "contract_price"]
    generators = pd.DataFrame([(*unit, 0, 0)[:7] for unit in units], columns=columns).assign(cost_slope=0)
    if links:
        more["links"] = pd.DataFrame([{"name": "K", "from_bus": "N", **links}])
    return gn.Case(generators.assign(strategic=generators.firm != "F"), pd.DataFrame(demands), **more)


def demand(intercept, slope, bus="N", **more):
    return {"name": f"D{bus}", "bus": bus, "price_intercept": intercept, "price_slope": slope, **more}


OUT_OF_SERVICE = {"to_bus": "X", "p_max": 0}


@pytest.mark.parametrize("kind", [gn.Cournot, gn.CournotBlind])
@pytest.mark.parametrize("links", [None, {"to_bus": "X", "p_max": 10, "p_min": 0}])
def test_a_firm_contracted_above_the_load_gains_by_taking_the_price_to_the_floor(kind, links):
    """At 50 MW it buys back 5 MW at -1,000 and pays 2,500, where it now buys back 55 MW at 40."""
    units = [("A", "A", "N", 50, 100, 55, 40), ("F", "F", "N", 40, 100), ("FX", "F", "X", 45, 0)]
    result = gn.verify(kind(case(units, [{"name": "D", "bus": "N", "fixed_mw": 50}], links)), {"A": 0})
    assert result.verdict != "nash"
    assert approx(4700) == result.regret.A and approx(4700) == result.regret_bound.A
    assert result.deviations["A"]["A"] == approx(50)


@pytest.mark.parametrize("kind", [gn.Cournot, gn.CournotBlind])
def test_a_contract_behind_an_outage_settles_at_the_floor_that_a_little_output_would_bring(kind):
    units = [
        ("A", "A", "N", 10, 100),
        ("B", "B", "N", 10, 50),
        ("F", "F", "N", 60, 50),
        ("AX", "A", "X", 10, 50, 20, 40),
    ]
    game = kind(case(units, [demand(80, 0, q_max=100)], OUT_OF_SERVICE))
    result = gn.solve(game)
    assert result.verdict == "nash" and approx(-1000) == result.prices.X
    a_little = result.strategies.copy()
    a_little["AX"] = 1e-6
    assert gn.verify(game, a_little).profits.A <= result.profits.A + 1e-6


@pytest.mark.parametrize("mw", [0, 50, -50])
def test_a_right_on_a_lossy_link_does_not_change_a_blind_firms_output(mw):
    rights = pd.DataFrame([{"firm": "A", "line": "K", "mw": mw}])
    link = {"to_bus": "S", "p_max": 10, "p_min": 0, "efficiency": 0.8}
    market = case([("A", "A", "N", 10, 100), ("B", "B", "S", 20, 100)], [demand(100, 1), demand(100, 1, "S")], link)
    result = gn.solve(gn.CournotBlind(market.replace(rights=rights)))
    assert result.verdict == "nash" and approx(60) == result.strategies.A


@pytest.mark.parametrize("earlier", [None, {"A": 10, "B": 5}, {"A": 0, "B": 50}])
def test_a_price_without_end_at_one_bus_brings_no_false_gain_at_another(earlier):
    demands = [demand(80, 0, q_max=100), demand(100, 0, "X", q_max=20)]
    game = gn.Cournot(case([("A", "A", "N", 10, 50), ("B", "B", "N", 20, 50)], demands, OUT_OF_SERVICE, price_floor=0))
    if earlier:
        game.outcome(game.profile(earlier))
    assert game.outcome(game.profile({"A": 50, "B": 50})).prices.to_dict() == approx({"N": 80, "X": 100})
    result = gn.verify(game, {"A": 50, "B": 50})
    assert result.verdict == "nash" and result.profits.to_dict() == approx({"A": 3500, "B": 3000})


@pytest.mark.parametrize("money", [1e-3, 1, 1e4])
def test_bertrand_competition_is_proved_although_nobody_earns_anything(money):
    units = [("A", "A", "N", 10 * money, 200), ("B", "B", "N", 10 * money, 200)]
    result = gn.solve(gn.Markup(case(units, [demand(100 * money, money)], price_cap=1e4 * money)))
    assert result.verdict == "nash" and result.average_price == approx(10 * money)


@pytest.mark.parametrize("kind", [gn.Cournot, gn.SupplyFunction, gn.Markup])
def test_so_is_an_idle_portfolio(kind):
    units = [("A1", "A", "N", 30, 50), ("A2", "A", "S", 40, 50), ("F", "F", "N", 20, 500)]
    lines = pd.DataFrame([{"name": "L", "from_bus": "N", "to_bus": "S", "reactance": 1, "limit": 200}])
    result = gn.solve(kind(case(units, [demand(100, 1), demand(100, 1, "S")], lines=lines)))
    assert result.verdict == "nash" and approx(0, abs=1e-6) == result.profits.A


def test_a_small_true_gain_still_counts_where_profits_are_nothing():
    game = gn.Cournot(case([("A", "A", "N", 19.9999, 100), ("F", "F", "N", 20, 500)], [demand(100, 1)]))
    result = gn.verify(game, {"A": 0})
    assert result.verdict == "not-equilibrium" and approx(0.008) == result.regret.A


def test_the_payment_on_spilled_output_is_no_congestion_surplus(tmp_path):
    market = case([("A", "A", "N", 10, 100)], [demand(100, 1, q_max=50)])
    result = gn.verify(gn.Cournot(market), {"A": 100})
    assert result.surplus.congestion == 0 and result.spill_payment == approx(50_000)
    assert result.surplus.drop("social").sum() + result.spill_payment == approx(result.surplus.social)
    assert "spill payment" in result._repr_html_()
    day = gn.verify(gn.Cournot(market.replace(periods=pd.DataFrame({"name": ["a", "b"], "hours": [1, 2]}))), {"A": 100})
    assert day.surplus.congestion == 0 and day.spill_payment == approx(150_000)
    assert gn.load_result(gn.save_result(day, tmp_path / "day.json")).by_period.spill_payment.tolist() == approx(
        [5e4] * 2
    )


TWO_PLANTS = [("A1", "A", "N", 10, 50), ("A2", "A", "N", 30, 50), ("B", "B", "N", 20, 80)]


def must_run(m):
    m.must_run = pyo.Constraint(expr=m.dispatch["A2"] >= 20)


METHODS = [gn.Coevolution(generations=10), gn.Coevolution(generations=10, tuning_rate=0, seeding_rounds=0), "enumerate"]


@pytest.mark.first(2)
@pytest.mark.parametrize(
    ("kind", "method", "solver"),
    [
        *product([gn.Cournot, gn.CournotBlind], METHODS, [None]),
        *product([gn.Cournot], ["auto", "mixed", gn.Diagonalization("jacobi")], ["multistart"]),
    ],
)
def test_a_profile_that_the_search_draws_is_never_the_users_fault(kind, method, solver):
    game = kind(case(TWO_PLANTS, [demand(100, 1)]), constraints=must_run)
    result = gn.solve(game, method=method, solver=solver, time_limit=0.5)
    assert result.strategies.A2 >= 20 - 1e-6 and np.isfinite(result.profits).all()


def test_one_that_the_user_gives_is():
    game = gn.Cournot(case(TWO_PLANTS, [demand(100, 1)]), constraints=must_run)
    for call in (lambda at: gn.verify(game, at), lambda at: gn.solve(game, start=at)):
        with pytest.raises(gn.InputError, match="constraint must_run if A2 offers only 5 MW"):
            call({"A1": 10, "A2": 5, "B": 10})


@pytest.mark.parametrize("periods", [None, ["night", "day"]])
def test_a_note_says_when_an_own_constraint_changes_what_a_unit_is_paid(periods):
    def notes(most):
        def limit(m):
            m.limit = pyo.Constraint(expr=m.dispatch[("A1", "day") if periods else "A1"] <= most)

        return " ".join(gn.clear(case(TWO_PLANTS, [demand(100, 1)], periods=periods), constraints=limit).notes)

    assert "counts in what units are paid, and in the congestion surplus" in notes(30)
    assert notes(60) == ""


def test_prices_without_end_do_not_depend_on_the_order_of_rows():
    units = [("A", "A", "N", 10, 50), ("B", "B", "N", 20, 50), ("C", "C", "X", 30, 0)]
    demands = [demand(80, 0, q_max=100), demand(100, 0, "X", q_max=20)]
    for order in permutations(units):
        assert gn.clear(case(order, demands[::-1], OUT_OF_SERVICE)).prices.to_dict() == approx({"N": 80, "X": 100})


@pytest.mark.parametrize("kind", [gn.Cournot, gn.SupplyFunction, gn.Markup])
@pytest.mark.parametrize("outage", ["link", "line"])
def test_a_contract_in_a_dead_part_of_the_network_has_its_bound(kind, outage):
    """Nothing sells at X or Y, so their price stops at the floor, and the contract pays A 20 × (40 + 20)."""
    units = [("B", "B", "N", 10, 50), ("F", "F", "N", 30, 200), ("A", "A", "X", 10, 50, 20, 40), ("FY", "F", "Y", 5, 9)]
    paths = pd.DataFrame({"name": ["NX", "XY"], "from_bus": ["N", "X"], "to_bus": ["X", "Y"]})
    network = {"links": paths.assign(p_max=[0, 10]), "lines": paths.assign(reactance=1, limit=[0, 10])}[f"{outage}s"]
    generators = case(units, [demand(100, 1)]).generators.reset_index()
    result = gn.solve(
        kind(gn.Case(generators, pd.DataFrame([demand(100, 1)]), price_floor=-20, **{f"{outage}s": network}))
    )
    assert result.verdict == "nash" and approx(1200) == result.profits.A


def replace_the_limits(m):
    m.line_limit.deactivate()
    m.inertia = pyo.Constraint(expr=m.dispatch["H"] <= 9 * m.flow["T"])


def rewrite_a_limit(m):
    m.line_limit["T"].set_value(m.dispatch["H"] <= 9 * m.flow["T"])


@pytest.mark.parametrize("constraints", [replace_the_limits, rewrite_a_limit])
def test_an_own_constraint_in_place_of_a_line_limit_can_take_a_price_beyond_every_offer(constraints):
    """Each MW from F lets H sell nine more, worth 100 each, until H is full at 70 / 9 MW. So F is paid 1,000."""
    units = [("G1", "A", 10, 0, 10, {"firm": "F"}), ("G2", "A", 10, 0, 10, {"firm": "F"})]
    units += [("H", "B", 0, 0, 70, {"strategic": False})]
    case = market(units, [("D", "B", 100, 0, {"q_max": 100})], [("T", "A", "B", 0.1, 1000)])
    result = gn.verify(gn.Cournot(case, constraints=constraints), {"G1": 10, "G2": 10})
    assert result.profits["F"] == approx(20 * 90)
    assert result.regret_bound["F"] == approx(70 / 9 * 990 - 1800)


def test_a_blind_firm_is_not_charged_a_price_below_the_floor_for_its_idle_unit():
    """U is alone beyond a closed link, and has sold 15 MW at 30. It buys them back at the floor of 0, and no lower."""
    hedged = {"firm": "F", "contract_mw": 15, "contract_price": 30}
    units = [("G", "A", 30, 0, 50, {"firm": "F"}), ("U", "D", -15, 0.5, 10, hedged)]
    units += [("H", "C", 0, 0, 20, {"strategic": False})]
    links = pd.DataFrame({"name": ["CA", "AD"], "from_bus": ["C", "A"], "to_bus": ["A", "D"], "p_max": [20, 0]})
    lines = [("L", "B", "A", 0.1, 0, {"reverse_limit": 20})]
    loads = [("DA", "A", 10), ("DB", "B", 20), ("DC", "C", 40)]
    case = market(units, loads, lines, links=links.assign(p_min=0), price_floor=0, price_cap=150)
    assert gn.verify(gn.CournotBlind(case), {"G": 50, "U": 0}).prices["D"] == approx(0, abs=1e-9)


def test_whole_numbers_as_settings_give_the_same_bounds():
    units = [("A1", 1, -12.5, 0, 30, {"firm": "A", "contract_mw": 60}), ("A2", 2, 10, 0, 50, {"firm": "A"})]
    units += [("B", 1, -7.5, 0, 50, {"strategic": False})]
    case = market(units, [("D1", 1, 20), ("D2", 2, 60, 1)], [("L", 1, 2, 0.1, 10)])
    for game in (gn.Cournot, gn.CournotBlind):
        whole, real = (
            gn.verify(game(case.replace(price_floor=kind(0), price_cap=kind(150))), {"A1": 10, "A2": 20})
            for kind in (int, float)
        )
        assert whole.regret_bound.equals(real.regret_bound)
