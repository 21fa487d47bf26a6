"""Clearing periods that storage, ramps or a limit couple."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support.horizons import HorizonOracle, arbitrage, coupled_market, over, reservoir_market
from support.markets import market
from support.pypsa_dispatch import network_of, optimized
from support.verdicts.awkward_markets import awkward_market

import gridnash as gn


@pytest.mark.parametrize("seed", range(12))
def test_welfare_and_unique_prices_are_those_of_an_independent_clearing(seed):
    case = coupled_market(seed)
    outcome, (_, prices, welfare) = gn.clear(case), HorizonOracle(case).clear()
    assert outcome.surplus["social"] == pytest.approx(welfare, rel=1e-8)
    unique = outcome.by_period.prices_unique.to_numpy()
    assert outcome.by_period.prices.to_numpy()[unique] == pytest.approx(prices[unique], abs=1e-5)


def test_a_horizon_on_which_the_interior_point_method_stalls_clears():
    case = awkward_market(522)
    outcome = gn.clear(case)
    assert outcome.surplus["social"] == pytest.approx(HorizonOracle(case).clear()[2], rel=1e-8)
    assert outcome.kkt_residual < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_fallback_is_as_exact_as_the_interior_point_method(seed, monkeypatch):
    case = coupled_market(seed)
    monkeypatch.setattr("gridnash.models.market.horizon.clear_at_cost.solve_quadratic", lambda program: None)
    outcome = gn.clear(case)
    assert outcome.surplus["social"] == pytest.approx(HorizonOracle(case).clear()[2], rel=1e-8)
    assert outcome.kkt_residual < 1e-11


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.first(1)
def test_cost_and_unique_prices_are_pypsas(seed):
    case, rng = coupled_market(seed, periods=6, buses=3, fringe=True), np.random.default_rng(seed)
    loads = {f"D{bus}": rng.uniform(10, 40, 6) for bus in range(3)}
    backstops = [(f"B{bus}", bus, 200.0 + bus, 0.0, 100.0) for bus in range(3)]
    units = case.generators[["bus", "cost_intercept", "cost_slope", "p_max", "unit", "ramp"]].assign(cost_slope=0.0)
    plain = market(
        [(name, *row[:4], {"unit": row[4], "ramp": row[5]}) for name, *row in units.itertuples()] + backstops,
        [(name, int(name[1]), 1.0) for name in loads],
        format_version=2,
    ).replace(lines=case.lines)
    link = {"name": ["DC"], "from_bus": "0", "to_bus": "2", "p_max": 10.0, "p_min": 0.0, "efficiency": 0.9, "cost": 1.0}
    plain = plain.replace(links=pd.DataFrame(link))
    case = over(
        plain, case.periods.hours.to_numpy(), case.storage.reset_index().to_dict("records"), demands_fixed_mw=loads
    )
    outcome, (cost, prices) = gn.clear(case), optimized(network_of(case), case.buses.index)
    unique = outcome.by_period.prices_unique.to_numpy()
    assert outcome.cost == pytest.approx(cost, rel=1e-8) and unique.any()
    assert outcome.by_period.prices.to_numpy()[unique] == pytest.approx(prices[unique], abs=1e-6)


def test_competing_stores_level_the_prices_and_share_the_trade():
    by_period = gn.clear(arbitrage(2)).by_period
    assert by_period.prices["N"].tolist() == pytest.approx([50, 50])
    assert by_period.dispatch[["S0", "S1"]].to_numpy() == pytest.approx(np.array([[-150, -150], [150, 150]]))
    assert by_period.energy["S0"].tolist() == pytest.approx([150, 0], abs=1e-9)


def test_a_reservoir_is_kept_for_the_dearest_hours_and_its_owner_keeps_the_waters_value():
    outcome = gn.clear(reservoir_market())
    assert outcome.by_period.dispatch["Dam"].tolist() == pytest.approx([0, 100, 500], abs=1e-9)
    assert outcome.profits["Dam"] == pytest.approx(600 * 55)


def two_plants(loads, hours=None, storage=(), **coal):
    units = [("Coal", "N", 10, 0, 100, {"emission_rate": 1.0, **coal}), ("Gas", "N", 50, 0, 100)]
    plain = market(units, [("D", "N", 1.0)], format_version=2)
    return over(plain, hours or [1] * len(loads), storage, demands_fixed_mw={"D": loads})


def test_a_ramp_is_by_the_hour_and_makes_the_price_before_a_peak_negative():
    by_period = gn.clear(two_plants([20, 100], [2, 2], ramp=25)).by_period
    assert by_period.dispatch["Coal"].tolist() == pytest.approx([20, 70])
    assert by_period.prices["N"].tolist() == pytest.approx([-30, 50])


def test_a_cyclic_store_may_begin_full_and_loses_energy_by_the_hour():
    store = {"name": "S", "bus": "N", "p_max": 100, "energy_max": 80, "cyclic": True, "standing_loss": 0.5}
    by_period = gn.clear(two_plants([150, 0], storage=[store])).by_period
    assert by_period.dispatch["S"].tolist() == pytest.approx([40, -80])
    assert by_period.energy["S"].tolist() == pytest.approx([0, 80], abs=1e-9)


def test_an_emission_limit_is_priced_and_equals_the_same_constraint_of_a_modelers():
    case = two_plants([50, 100], [2, 1])

    def cap(m):
        m.cap = pyo.Constraint(expr=sum(m.hours[t] * m.dispatch["Coal", t] for t in m.periods) <= 120)

    limited, own = gn.clear(case.replace(emission_limit=120)), gn.clear(case, constraints=cap)
    assert limited.cost == pytest.approx(own.cost) and own.cost == pytest.approx(120 * 10 + 80 * 50)
    assert limited.constraint_prices["emission_limit"] == pytest.approx(40) == own.constraint_prices["cap"]
    assert own.profits["Coal"] == pytest.approx(0, abs=1e-6)


def test_prices_that_are_not_unique_are_flagged_in_their_periods_and_taken_high():
    idle = {"name": "S", "bus": "N", "p_max": 0, "energy_max": 10}
    by_period = gn.clear(two_plants([50, 100], storage=[idle])).by_period
    assert by_period.prices_unique.tolist() == [True, False]
    assert by_period.prices["N"].tolist() == pytest.approx([10, 50])


def test_limits_that_cannot_hold_are_named():
    dam = {"name": "Dam", "bus": "N", "p_max": 10, "charge_max": 0, "energy_max": 100, "energy_end": 50}
    with pytest.raises(gn.InputError, match=r"impossible dispatch: storage.*Dam cannot keep to its energy limits"):
        gn.clear(two_plants([10, 10], storage=[dam]))
    falling = two_plants([90, 10], ramp=20)
    falling = falling.replace(
        series=falling.series | {"generators-p_min": falling.series["demands-fixed_mw"].set_axis(["Coal"], axis=1)}
    )
    with pytest.raises(gn.InputError, match=r"generators.*Coal cannot keep to its ramp into period h2"):
        gn.clear(falling)


def test_a_constraint_written_for_one_period_is_told_how_to_name_the_period():
    def cap(m):
        m.cap = pyo.Constraint(expr=m.dispatch["Coal"] <= 10)

    with pytest.raises(gn.InputError, match=r"m.dispatch\['Coal', 'h1'\]"):
        gn.clear(two_plants([50, 100]), constraints=cap)
