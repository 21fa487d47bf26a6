"""One offer for all periods."""

import numpy as np
import pytest
from support.markets import market, named, over_time, random_market, random_profile
from support.oracle import scan

import gridnash as gn
from gridnash.models.games.catalog import make_game
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.mixed import mixed_result


def uncertain_demand(units=(("G1", 1, 0, 1, 500), ("G2", 1, 0, 1, 500))):
    case = market(units, [("D", 1, 100, 1)])
    return over_time(case, [3, 1], demands__price_intercept={"D": [70, 140]})


def test_both_firms_bid_a_seventh_of_the_mean_demand():
    game = gn.SupplyFunction(uncertain_demand(), same_bids=True)
    result = gn.solve(game)
    assert result.verdict == "nash"
    assert result.strategies.to_numpy() == pytest.approx(np.full((2, 2), 12.5), abs=1e-4)
    assert gn.verify(game, result.strategies).verdict == "nash"
    with pytest.raises(gn.InputError, match="G1 has one strategy for all periods"):
        gn.verify(game, {"G1": [10, 20], "G2": 10})


@pytest.mark.parametrize(("seed", "name"), [(0, "sfe-intercept"), (2, "sfe-slope"), (5, "sfe-k"), (7, "markup")])
def test_best_responses_agree_with_a_scan(seed, name):
    case = random_market(seed, hedged=seed >= 4)
    unit, demand = case.generators.loc["G0"], case.demands.price_intercept["D0"]
    case = over_time(
        case,
        [1, 2.5, 0.5],
        demands__price_intercept={"D0": demand * np.array([1, 0.6, 2])},
        generators__p_max={"G0": unit.p_max * np.array([1, 0.3, 2])},
        generators__cost_intercept={"G0": unit.cost_intercept * np.array([1, 1.2, 0.7])},
    )
    game, alone = (
        make_game(name, case, same_bids=True),
        [make_game(name, case.in_period(t)) for t in case.periods.index],
    )
    profile, (low, high) = random_profile(game, seed), game.search_range()

    def profit(bid):
        return case.periods.hours @ np.concatenate(
            [g.deviation_payoffs("G0", np.array([[bid]]), profile) for g in alone]
        )

    response = gn.best_response(game, "G0", named(game, profile))
    scanned = scan(profit, low[0] + (high[0] - low[0]) * np.linspace(0, 1, 120) ** 3, peaks=2)
    assert response.bound >= scanned - 1e-9 * abs(scanned)
    assert (response.bound, profit(response.strategy[0])) == pytest.approx((response.profit,) * 2, rel=1e-6)


def test_a_portfolio_is_bounded_by_scip_or_else_by_its_periods(monkeypatch):
    halves = [(name, 1, 0, 2, 250, {"firm": "G1"}) for name in ("A", "B")]
    game = gn.SupplyFunction(uncertain_demand([*halves, ("G2", 1, 0, 1, 500)]), same_bids=True)
    assert gn.verify(game, dict.fromkeys(game.variables, 12.5), tolerance=1e-5).verdict == "nash"
    monkeypatch.setattr("gridnash.solvers.proof.same_bids._MOST_FOR_SCIP", 0)
    result = gn.verify(game, dict.fromkeys(game.variables, 12.5))
    # Profit is 4/9 × (bid − best bid)² short of its peak, and the best bids are (N + 12.5) / 8.
    assert (result.verdict, result.regret_bound["G1"]) == (
        "unproven",
        pytest.approx(4 / 9 * (3 * 2.1875**2 + 6.5625**2)),
    )
    assert any("other bids in each period" in note for note in result.notes)


def test_a_bid_must_suit_every_period():
    case = uncertain_demand()
    case = over_time(
        case.in_period("h1"), [1, 1], generators__bid_min={"G1": [0, 20]}, generators__bid_max={"G1": [10, 30]}
    )
    with pytest.raises(gn.InputError, match="at least 20 in period h2, and at most 10 in period h1"):
        gn.SupplyFunction(case, same_bids=True)


def test_the_flag_belongs_to_the_games_of_offers(command, tmp_path):
    gn.save(uncertain_demand(), tmp_path / "case")
    assert "Nash equilibrium" in command("solve", tmp_path / "case", "--game", "markup", "--same-bids")[1]
    assert "'same_bids' is no option of cournot" in command("solve", tmp_path / "case", "--same-bids")[2]


def test_a_mixture_is_met_over_all_plays_and_periods():
    """Against a bid of b, the price is (N + b + own bid) / 3, and the best bid is (N + b) / 8."""
    game = gn.SupplyFunction(uncertain_demand(), same_bids=True)
    mixture = Mixture.pure(game, np.array([10.0, 10.0])).playing(1, np.array([[5.0], [20.0]]), np.array([0.5, 0.5]))
    result = mixed_result(game, mixture, certify_mixture(game, mixture, default_solver, 1e-6, 1e4), 1e-6)
    assert result.deviations["G1"]["G1"].tolist() == pytest.approx([12.5, 12.5], abs=1e-3)
    assert result.regret["G1"] == pytest.approx(4 * 4 / 9 * 2.5**2, rel=1e-5)
    assert result.by_period.prices["1"].tolist() == pytest.approx([(70 + 22.5) / 3, (140 + 22.5) / 3])
    assert len(result.mixed["h2"]["G2"]) == 2
