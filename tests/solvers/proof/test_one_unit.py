"""One-unit best responses: `path` against SCIP and a brute-force scan, and what must not change the answer."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.markets import market, named, random_market, random_profile
from support.oracle import Oracle, scan

import gridnash as gn
from gridnash.models.games.catalog import make_game

GAMES = ["cournot", "sfe-intercept", "cournot", "sfe-slope", "sfe-k"]
BID_BOUNDS = {"sfe-intercept": (15, 45), "sfe-slope": (0.1, 0.6), "sfe-k": (1, 2)}


def random_problem(seed, hedged=False):
    name, degenerate = GAMES[seed % 5], seed % 2 == 1
    case = random_market(seed, degenerate, hedged)
    if seed % 3 == 0 and name in BID_BOUNDS:
        units = case.generators
        units.loc["G0", ["p_min", "bid_min", "bid_max"]] = 5, *BID_BOUNDS[name]
        case = case.replace(generators=units)
    game = make_game(name, case)
    return game, named(game, random_profile(game, seed, degenerate))


def scanned(game, strategies):
    low, high, truthful = game.lower[0], game.upper[0], game.start()[0]
    if np.isfinite(high):
        grid = np.linspace(low, high, 150)
    elif game.name == "sfe-intercept":
        grid = np.union1d(np.linspace(-100, 310, 100), truthful + np.geomspace(1e-3, 100, 250))
    else:
        grid = np.append(0, truthful + np.geomspace(1e-9, 1e9, 250))
    return scan(Oracle(game.case).profit_function(game.name, "G0", strategies), grid)


def assert_path_agrees_with_scip(game, strategies):
    path, scip = (gn.best_response(game, "G0", strategies, solver=solver) for solver in ("path", "scip"))
    paid = game.deviation_payoffs("G0", path.strategy[None], game.profile(strategies))[0]
    assert [path.bound, paid, scip.profit, scip.bound] == approx([path.profit] * 4, rel=1e-6, abs=1e-4)
    return path


@pytest.mark.parametrize("seed", range(240))
@pytest.mark.first(60)
def test_path_scip_and_a_scan_agree(seed):
    game, strategies = random_problem(seed)
    path = assert_path_agrees_with_scip(game, strategies)
    assert path.solver == "path"
    assert scanned(game, strategies) == approx(path.profit, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(0, 280, 7))
@pytest.mark.first(16)
def test_they_agree_with_contracts_and_rights(seed):
    game, strategies = random_problem(seed, hedged=True)
    path = assert_path_agrees_with_scip(game, strategies)
    if seed % 2 == 0:  # elsewhere a right may be paid on a price that is not unique, which the scan does not choose
        assert scanned(game, strategies) == approx(path.profit, rel=1e-6, abs=1e-4)
    assert path.solver in ("path", "portfolio")


@pytest.mark.parametrize("solver", ["path", "scip"])
def test_a_unit_behind_a_radial_limit_fills_it_and_keeps_the_high_price(solver):
    game = gn.Cournot(market([("G", "A", 10, 0, 100)], [("D", "B", 200, 1)], [("L", "A", "B", 1, 40)]))
    result = gn.solve(game, method="diagonalization", solver=solver, start={"G": 100})
    assert result.verdict == "nash"
    assert (result.strategies["G"], result.prices["A"], result.profits["G"]) == approx((40, 160, 6000))
    assert not result.prices_unique


@pytest.mark.parametrize("units", [1, 2])
def test_a_jump_in_price_exactly_at_the_minimum_output(units):
    """At the firm's minimum the weak line is just full. It carries 1/200 of the firm's output, and less output
    would free it and lift the price from the floor to 50."""
    own = [(f"G{u}", "A", 60, 0, 500, {"p_min": 200 / units, "firm": "F"}) for u in range(units)]
    rivals = [("far", "B", 50, 0, 900, {"strategic": False})]
    case = market(own + rivals, [("D", "B", 800)], [("strong", "A", "B", 1, None), ("weak", "A", "B", 199, 1)])
    response = gn.best_response(gn.Cournot(case), "F", {f"G{u}": 300 for u in range(units)})
    assert response.solver != "scip"
    assert (response.profit, response.bound) == approx((-10 * 200, -10 * 200))


def test_output_that_cannot_be_delivered_is_spilled_at_the_floor():
    game = gn.Cournot(market([("G", "A", 10, 0, 100)], [("D", "B", 200, 1)], [("L", "A", "B", 1, 40)]))
    result = gn.verify(game, {"G": 70})
    assert (result.spilled["G"], result.profits["G"], result.regret["G"]) == approx((30, -70700, 76700))
    assert "30 MW is spilled" in result.notes[0]


def test_a_flat_offer_undercuts_its_rival():
    units = [("G", 1, 10, 0, 100), ("rival", 1, 30, 0, 100, {"strategic": False})]
    result = gn.solve(gn.SupplyFunction(market(units, [("D", 1, 60)])), method="diagonalization")
    assert (result.verdict, result.profits["G"]) == ("nash", approx(1200))
    assert gn.verify(gn.SupplyFunction(market(units, [("D", 1, 60)])), {"G": 30}).regret["G"] == approx(600)


def test_a_unit_that_must_run_has_no_bound_on_its_gain():
    def must_run(m):
        m.must_run = pyo.Constraint(expr=m.dispatch["G1"] >= 20)

    response = gn.best_response(gn.SupplyFunction(gn.load("two_bus"), constraints=must_run), "G1", {"G1": 10, "G2": 10})
    assert response.bound is None and "without limit" in response.note


@pytest.mark.parametrize("solver", ["path", "scip", "ipopt"])
def test_a_rival_at_20_holds_the_price_at_20(solver):
    units = [("G", 1, 5, 0.5, 50), ("rival", 1, 20, 0, 200, {"strategic": False})]
    result = gn.solve(gn.Cournot(market(units, [("D", 1, 100)])), method="diagonalization", solver=solver)
    assert (result.verdict, result.prices["1"], result.profits["G"]) == ("nash", approx(20), approx(225))


@pytest.mark.parametrize("solver", ["path", "scip", "ipopt"])
@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_the_currency_does_not_matter(factor, solver):
    case = gn.load("two_bus")
    units, demands = case.generators, case.demands
    units[["cost_intercept", "cost_slope"]] *= factor
    demands[["price_intercept", "price_slope"]] *= factor
    case = case.replace(generators=units, demands=demands, price_cap=1e4 * factor, price_floor=-1e3 * factor)
    result = gn.solve(gn.Cournot(case), method="diagonalization", solver=solver)
    assert result.verdict == "nash"
    assert result.strategies.tolist() == approx([148.148] * 2, abs=0.05 if solver == "scip" else 1e-3)
    trap = gn.verify(gn.Cournot(case.with_limits({"T": 55})), {"G1": 4000 / 27, "G2": 4000 / 27})
    assert (trap.verdict, trap.regret["G1"]) == ("local-trap", approx(41.497404 * factor))


def test_idle_limits_row_order_and_the_reference_bus_do_not_matter():
    case = gn.load("ieee30")
    shuffled = {name: getattr(case, name).sample(frac=1, random_state=1) for name in ("generators", "demands", "lines")}
    other = case.replace(**shuffled).with_limits({"L1": 900})
    assert other.buses.index[0] != case.buses.index[0]
    first, second = (gn.solve(gn.Cournot(each), method="diagonalization") for each in (case, other))
    assert second.verdict == "nash"
    assert second.prices.to_dict() == approx(first.prices.to_dict(), rel=1e-8)


@pytest.mark.parametrize("solver", ["path", "scip", "ipopt"])
def test_earlier_responses_leave_no_trace(solver):
    case, strategies = gn.load("three_bus").with_limits({"AC": 66}), {"A": 1100, "B": 1000, "C": 900}
    game = gn.Cournot(case)
    for firm in "ABA":
        used, fresh = (gn.best_response(g, firm, strategies, solver=solver) for g in (game, gn.Cournot(case)))
        assert used.profit == approx(fresh.profit, rel=1e-7)


def test_the_mpec_is_open_to_the_user():
    """Held to 120 MW or more, G1 cannot reach its better peak at 91.765 MW."""
    game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    m = game.mpec("G1", {"G1": 4000 / 27, "G2": 4000 / 27})
    assert (pyo.value(m.profit), pyo.value(m.price["1"])) == approx((1390.032, 20.8642), abs=1e-3)
    pyo.SolverFactory("scip_direct").solve(m)
    assert pyo.value(m.profit) == approx(1431.529, abs=0.01)
    m.at_least = pyo.Constraint(expr=m.bid["G1"].output >= 120)
    pyo.SolverFactory("scip_direct").solve(m)
    assert pyo.value(m.profit) == approx(1390.032, abs=0.01)


def test_other_pyomo_solvers_work_by_name_or_say_why_not():
    game, strategies = gn.Cournot(gn.load("two_bus").with_limits({"T": 55})), {"G1": 148, "G2": 4000 / 27}
    assert gn.best_response(game, "G1", strategies, solver="scip_direct").bound == approx(1431.529, abs=0.01)
    with pytest.raises(gn.InputError, match="did you mean 'scip'"):
        gn.best_response(game, "G1", strategies, solver="scipp")
    with pytest.raises(gn.InputError, match="SOS1"):
        gn.best_response(game, "G1", strategies, solver="highs")
