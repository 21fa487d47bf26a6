"""A market on which pivoting runs out of its budget is cleared by the interior-point method, to the same outcome."""

import pandas as pd
import pytest
from support import DATA

import gridnash as gn
from gridnash._common.clock import TimeLimit
from gridnash.engine import NO_ROOM
from gridnash.models.market import market

SPOKES = 40  # more than the binding rows for which a first basis has room


def star():
    """At each spoke, two equal offers are behind a line of 20 MW. A dear plant at the hub serves the rest."""
    spokes = [f"S{i}" for i in range(SPOKES)]
    plants = [
        {"name": f"{bus} {size}", "bus": bus, "cost_intercept": 10 + i / 10, "p_max": size}
        for i, bus in enumerate(spokes)
        for size in (30, 90)
    ]
    plants.append({"name": "Dear", "bus": "Hub", "cost_intercept": 50, "p_max": 1000})
    return gn.Case(
        pd.DataFrame(plants).assign(cost_slope=0, firm=lambda plants: plants.bus),
        pd.DataFrame({"name": ["City"], "bus": "Hub", "fixed_mw": 20 * SPOKES + 10}),
        pd.DataFrame({"name": spokes, "from_bus": spokes, "to_bus": "Hub", "reactance": 0.1, "limit": 20}),
    )


@pytest.fixture
def fallbacks(monkeypatch):
    """There is no budget at all. The list gets an entry for each use of the interior-point method."""
    used = []
    solve = market.solve_quadratic
    monkeypatch.setattr(market, "PIVOT_BUDGET", 0)
    monkeypatch.setattr(market.Market, "start_from_highs", lambda *_: None)
    monkeypatch.setattr(market, "solve_quadratic", lambda program: used.append(program) or solve(program))
    return used


def test_ties_are_shared_pro_rata(fallbacks):
    outcome = gn.clear(star())
    assert len(fallbacks) == 1
    assert outcome.dispatch.tolist() == pytest.approx([5, 15] * SPOKES + [10])
    assert outcome.prices[["S0", "S39", "Hub"]].tolist() == pytest.approx([10, 13.9, 50])
    assert outcome.notes == ()


def test_a_game_is_set_up_and_settled(fallbacks):
    game = gn.SupplyFunction(star())
    outcome = game.outcome(game.start() + 1)
    assert len(fallbacks) == 2
    assert outcome.profits.to_dict() == pytest.approx({f"S{i}": 20 for i in range(SPOKES)} | {"Hub": 10})


def test_a_games_payoffs_give_up_pivoting_at_the_time_limit(fallbacks, monkeypatch):
    monkeypatch.setattr("gridnash.engine.engine.PIVOT_BUDGET", 0)
    game = gn.SupplyFunction(star())
    with TimeLimit(0):
        assert game.payoffs(game.start()[None] + 1)[0].tolist() == pytest.approx([20] * SPOKES + [10])
    assert len(fallbacks) == 2


def test_pivoting_goes_on_if_the_other_method_fails(fallbacks, monkeypatch):
    monkeypatch.setattr(market, "solve_quadratic", fallbacks.append)
    assert gn.clear(star()).dispatch.tolist() == pytest.approx([5, 15] * SPOKES + [10])
    assert len(fallbacks) == 1


def test_a_meshed_grid_with_many_ties_clears_as_by_pivoting(monkeypatch):
    case = gn.load(DATA / "faults" / "many_ties")
    pivoted = gn.clear(case)
    monkeypatch.setattr(market.Market, "start_from_highs", lambda *_: None)
    monkeypatch.setattr(market.Engine, "settle", lambda *_: NO_ROOM)
    outcome = gn.clear(case)
    assert outcome.dispatch.to_dict() == pytest.approx(pivoted.dispatch.to_dict(), abs=1e-5)
    assert outcome.prices.to_dict() == pytest.approx(pivoted.prices.to_dict(), abs=1e-6)
