"""Cournot over coupled periods: closed forms, SCIP on the whole MPEC, and brute force on an independent clearing."""

from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support.horizons import HorizonOracle, arbitrage, coupled_market, over, reservoir_market, trap_market
from support.markets import market

import gridnash as gn


@pytest.mark.parametrize(("count", "efficiency"), [(1, 1.0), (2, 1.0), (3, 0.8)])
def test_equal_stores_trade_less_than_under_competition(count, efficiency):
    result = gn.solve(gn.Cournot(arbitrage(count, efficiency)))
    bought = count / (count + 1) * (80 * efficiency - 20) / (0.1 * (1 + efficiency**2))
    assert result.verdict == "nash"
    assert result.strategies.sum(axis=1).tolist() == pytest.approx([-bought, efficiency * bought], abs=1e-3)


def test_a_monopoly_takes_over_the_stores():
    result = gn.solve(gn.Monopoly(arbitrage(2)))
    assert (result.verdict, result.game, list(result.regret.index)) == ("nash", "monopoly", ["monopoly"])
    assert result.strategies.sum(axis=1).tolist() == pytest.approx([-150, 150])


def test_a_reservoir_moves_water_away_from_the_peak():
    result = gn.solve(gn.Cournot(reservoir_market()))
    assert result.verdict == "nash"
    assert result.strategies["Dam"].tolist() == pytest.approx([40, 200, 360], abs=1e-3)
    assert result.by_period.prices["N"].tolist() == pytest.approx([44, 60, 76], abs=1e-4)
    assert result.profits[["Dam", "Plant"]].tolist() == pytest.approx([41_120, 19_920], abs=0.05)
    assert result.by_period.energy["Dam"].tolist() == pytest.approx([560, 360, 0], abs=1e-3)


def test_equal_marginal_revenue_can_be_a_trap(answer, tmp_path):
    gn.save(trap_market(), tmp_path / "trap")
    checked = answer("verify", tmp_path / "trap", "--at", "Dam=100")
    assert checked["verdict"] == "local-trap" and checked["profits"]["Dam"] == pytest.approx(9200)
    assert checked["regret"]["Dam"] == pytest.approx(3040) == checked["regret_bound"]["Dam"]
    solved = answer("solve", tmp_path / "trap")
    assert solved["verdict"] == "nash" and solved["profits"]["Dam"] == pytest.approx(12_240)
    assert sorted(solved["strategies"]["Dam"].values()) == pytest.approx([40, 160])


def test_a_slope_that_only_a_shift_between_periods_climbs_is_no_trap():
    assert gn.verify(gn.Cournot(trap_market()), {"Dam": [101, 99]}).verdict == "not-equilibrium"


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8, 10, 11, 16, 21])
def test_the_best_schedule_is_scips(seed, monkeypatch):
    monkeypatch.setattr("gridnash.solvers.proof.schedule.response._BRIEF", 600.0)  # so SCIP never helps
    game = gn.Cournot(coupled_market(seed))
    start = game.schedule(game.start())
    ours, scip = (gn.best_response(game, "F", start, solver=solver) for solver in ("schedule", "scip"))
    assert ours.profit == pytest.approx(scip.profit, rel=1e-6) and ours.bound == pytest.approx(scip.bound, rel=1e-6)
    assert ours.note == ""
    start[game.schedule(ours.strategy, "F").columns] = game.schedule(ours.strategy, "F")
    assert game.outcome(game.profile(start)).profits["F"] == pytest.approx(ours.profit, rel=1e-6)


def with_store_alone(case):
    """F keeps only its store."""
    units = case.generators
    return case.replace(generators=units.assign(firm=units.firm.replace("F", "G")))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 7, 8, 9])
@pytest.mark.first(4)
def test_no_schedule_on_a_grid_beats_the_bound_and_the_best_one_is_paid(seed):
    case = with_store_alone(coupled_market(seed, periods=2 + seed % 2))
    game, oracle, store = gn.Cournot(case), HorizonOracle(case), case.storage.loc["S"]
    schedule, hours = game.schedule(game.start()), case.periods.hours.to_numpy()
    response, profits = gn.best_response(game, "F", schedule), []
    for outputs in map(np.array, product(np.arange(-store.charge_max, store.p_max + 1, 10), repeat=len(hours))):
        level, lowest = store.energy_start, 0.0
        for length, output in zip(hours, outputs, strict=True):
            level = min(
                level + length * (store.inflow - min(output * store.efficiency, 0) - max(output, 0)), store.energy_max
            )
            lowest = min(lowest, level)
        if lowest >= 0 and level >= store.energy_end:
            profits.append(oracle.profit("F", schedule.assign(S=outputs)))
    assert max(filter(lambda profit: profit is not None, profits)) <= response.bound + 1e-4
    assert response.bound == pytest.approx(response.profit, rel=1e-6, abs=1e-3)
    # At a jump in price the oracle may pick the other side, so a little less is tried too.
    near = [oracle.profit("F", schedule.assign(S=response.strategy * (1 - cut))) for cut in (0, 1e-6)]
    assert max(near) == pytest.approx(response.profit, rel=1e-4, abs=1e-2)


def test_a_firm_anticipates_the_fringes_store():
    """The store levels two prices, so the firm faces one demand: 2 × (100 − p) in all, at a cost of 20."""
    plain = market([("G", "N", 20, 0, 500)], [("D", "N", 100, 1)])
    store = {"name": "S", "bus": "N", "p_max": 100, "energy_max": 200, "energy_start": 100, "strategic": False}
    result = gn.solve(gn.Cournot(over(plain, [1, 1], [store], demands_price_intercept={"D": [80, 120]})))
    assert result.verdict == "nash" and result.profits["G"] == pytest.approx(3200)
    assert result.by_period.prices["N"].tolist() == pytest.approx([60, 60])


def test_a_modelers_constraint_reaches_the_game_and_its_mpec():
    def at_most(m):
        m.served = pyo.Constraint(expr=sum(m.demand["D", t] for t in m.periods) <= 60)

    game = gn.Cournot(over(market([("G", "N", 20, 0, 500)], [("D", "N", 100, 1)]), [1, 1]), constraints=at_most)
    result = gn.solve(game)
    assert result.verdict == "nash" and result.strategies["G"].tolist() == pytest.approx([30, 30])
    assert gn.verify(game, result.strategies, solver="scip").verdict == "nash"
    assert pyo.value(game.mpec("G", {"G": 20}).profit) == pytest.approx(2 * 20 * 60)


def test_a_ramp_may_be_worth_spilling_for():
    """To sell 40 MW at the peak the plant must run at 30 before it, when only 10 can be sold."""
    units = [("G", "N", 0, 0, 100, {"ramp": 10})]
    plain = market(units, [("D", "N", 100, 0, {"q_max": 10})], price_floor=-20, format_version=2)
    game = gn.Cournot(over(plain, [1, 1], demands_q_max={"D": [10, 40]}))
    result = gn.solve(game)
    assert result.verdict == "nash" and result.strategies["G"].tolist() == pytest.approx([30, 40])
    assert result.profits["G"] == pytest.approx(40 * 100 - 30 * 20)


def test_under_an_emission_limit_a_plants_dear_clean_block_may_run_first():
    plant, bids = {"firm": "F", "unit": "P", "ramp": 5}, trap_market().demands
    units = [("dirty", "N", 10, 0, 90, plant | {"emission_rate": 1}), ("clean", "N", 20, 0, 60, plant)]
    units.append(("X", "N", 0, 0, 30, {"strategic": False, "emission_rate": 1}))
    plain = market(units, [("D", "N", 1.0)], format_version=2, price_cap=300, price_floor=-50).replace(demands=bids)
    game = gn.Cournot(over(plain, [1, 1], demands_q_max={"D0": [70, 20]}).replace(emission_limit=20))
    better = game.payoffs(game.profile({"dirty": [4.375, 0], "clean": [50.625, 60]})[None])[0, 0]
    result = gn.solve(game)
    assert better == pytest.approx(7863.125) and result.verdict == "nash"
    assert result.profits["F"] == pytest.approx(better)


@pytest.mark.parametrize("sizes", [{"p_max": 1e9}, {"energy_max": 1e20, "cyclic": True}])
def test_a_vast_number_stands_for_no_limit_and_excuses_nothing(sizes):
    case = arbitrage(1).with_columns("storage", **sizes)
    assert gn.solve(gn.Cournot(case)).strategies["S0"].tolist() == pytest.approx([-150, 150], abs=1e-3)
    with pytest.raises(gn.InputError, match=r"S0 lacks 0\.01"):
        gn.verify(gn.Cournot(case), {"S0": [0, 0.01]})


def test_flowgates_and_any_names_can_be_unrolled():
    units = [("S (charge)", "N", 10, 0.1, 100), ("G", "S", 30, 0.1, 100, {"strategic": False})]
    gate = pd.DataFrame({"name": ["Gate"], "limit": 20.0})
    factors = pd.DataFrame({"flowgate": "Gate", "bus": ["N", "S"], "factor": [1.0, 0.0]})
    plain = market(units, [("D", "S", 50, 1)], flowgates=gate, shift_factors=factors)
    store = {"name": "S", "bus": "S", "p_max": 5, "energy_max": 5, "strategic": False}
    game = gn.Cournot(over(plain, [2, 0.5], [store], demands_price_intercept={"D": [60, 90]}))
    result = gn.solve(game)
    assert result.verdict == "nash" and result.by_period.flows["Gate"].tolist() == pytest.approx([20, 20])


def test_a_schedule_beyond_the_firms_limits_is_refused():
    with pytest.raises(gn.InputError, match="Dam lacks 20 MWh at the end of period h2"):
        gn.verify(gn.Cournot(trap_market()), {"Dam": 110})
    game = gn.Cournot(coupled_market(1))
    jump = game.schedule(game.start()).assign(**{"F1.0": 0.0, "F1.1": 0.0})
    jump.iloc[0, :2] = game.upper[:2]
    with pytest.raises(gn.InputError, match=r"F1 moves by .* MW into period h2, and its ramp allows"):
        gn.verify(game, jump)


def test_a_search_cut_short_still_bounds_every_firm():
    result = gn.solve(gn.Cournot(coupled_market(0, periods=8)), time_limit=0.01)
    assert result.verdict != "nash" and (result.regret <= result.regret_bound).all()
    game = gn.Cournot(coupled_market(1, periods=12, buses=3))
    assert (
        "The time limit cut F's best response short."
        in gn.verify(game, game.schedule(game.start()), time_limit=1e-3).notes
    )


@pytest.mark.parametrize("method", ["mixed", "hybrid", "enumerate"])
def test_what_cannot_take_coupled_periods_says_so(method):
    with pytest.raises(gn.InputError, match="cannot take periods that are coupled"):
        gn.solve(gn.Cournot(trap_market()), method=method)
    with pytest.raises(gn.InputError, match=r"Markup cannot take periods that are coupled.*storage"):
        gn.Markup(reservoir_market())


def test_a_horizon_too_long_for_the_fringes_store_is_refused_with_a_way_out():
    plain = market([("G", "N", 20, 0, 500)], [("D", "N", 100, 1)])
    store = {"name": "S", "bus": "N", "p_max": 10, "energy_max": 20, "strategic": False}
    with pytest.raises(gn.InputError, match=r"fewer periods.*strategic"):
        gn.Cournot(over(plain, [1] * 200, [store]))
