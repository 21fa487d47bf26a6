"""Firms with several units: `regions` against SCIP and a brute-force search."""

from itertools import product

import numpy as np
import pytest
from markets import market, named, random_market, random_profile
from oracle import Oracle
from pytest import approx
from scipy.optimize import minimize

import gridnash as gn
from gridnash.models.games import make_game
from gridnash.solvers.portfolio import polytope


def merged(case, names):
    units = case.generators
    units.loc[names, "firm"] = "F"
    return case.replace(generators=units.assign(strategic=True))


def brute_force(game, strategies):
    """The best Cournot profit from a grid over the firm's outputs, refined from its best points."""
    oracle, own = Oracle(game.case), game.players["F"]
    offers, (a, b), capacity = oracle.offers("cournot", strategies), oracle.costs[own, :2].T, game.upper[own]

    def profit(outputs):
        offers[own, 3] = outputs = np.clip(outputs, 0, capacity)
        prices = np.maximum(oracle.clear(offers)[1][oracle.unit_bus[own]], game.case.price_floor)
        return (prices - a - b / 2 * outputs) @ outputs

    grid = np.array(list(product(np.linspace(0.003, 0.997, 30 if len(own) == 2 else 11), repeat=len(own)))) * capacity
    starts = grid[np.argsort([-profit(point) for point in grid])[:4]]
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return max(-minimize(lambda q: -profit(q), start, method="Nelder-Mead", options=options).fun for start in starts)


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_scip(seed):
    name, degenerate = ["cournot", "sfe-intercept", "sfe-k"][seed % 3], seed % 2 == 1
    case = random_market(seed, degenerate, hedged=seed % 5 == 0).replace(rights=None)
    game = make_game(name, merged(case, ["G0", "G1", "G2"][: 2 + seed // 2 % 2]))
    strategies = named(game, random_profile(game, seed, degenerate))
    fast, scip = (gn.best_response(game, "F", strategies, solver=solver) for solver in (None, "scip"))
    assert fast.profit == approx(scip.profit, rel=1e-6, abs=1e-4)
    if scip.bound is None:  # it has sold forward more than it can deliver, and gains without limit from a low price
        assert "unbounded" in scip.note and fast.bound is None
    else:
        assert fast.bound == approx(scip.bound, rel=1e-6, abs=1e-4)
    assert fast.solver == "regions" or "does not apply" in fast.note


@pytest.mark.parametrize("seed", range(100, 112))
def test_agrees_with_brute_force(seed):
    game = gn.Cournot(merged(random_market(seed), ["G0", "G1", "G2"][: 2 + seed % 2]))
    strategies = named(game, random_profile(game, seed))
    response = gn.best_response(game, "F", strategies)
    assert response.solver == "regions"
    assert response.profit == approx(brute_force(game, strategies), rel=1e-6, abs=1e-6)


def test_a_firm_that_gains_only_by_moving_two_units_together():
    """The units share a 40 MW line. More from either crashes their price, and less loses sales; a swap saves cost."""
    case = market(
        [("cheap", "A", 10, 0, 40, {"firm": "F"}), ("dear", "A", 20, 0, 40, {"firm": "F"})],
        [("D", "B", 200, 1)],
        [("L", "A", "B", 1, 40)],
    )
    game, profile = gn.Cournot(case), np.array([10.0, 30.0])
    outputs = np.linspace(0, 40, 401)
    alone = np.array([[q, 30] for q in outputs] + [[10, q] for q in outputs])
    assert game.deviation_payoffs("F", alone, profile).max() == approx(160 * 40 - 10 * 10 - 20 * 30)
    result = gn.verify(game, named(game, profile))
    assert result.verdict == "not-equilibrium"
    assert (result.regret["F"], result.regret_bound["F"]) == approx((300, 300))
    assert result.deviations["F"] == approx({"cheap": 40, "dear": 0}, abs=1e-5)


def test_a_time_limit_gives_the_best_gain_so_far_and_an_honest_bound():
    game = gn.Cournot(merged(gn.load("ieee57"), ["G6", "G7", "G8", "G9"]))
    strategies = named(game, game.start())
    exact, hurried = (gn.best_response(game, "F", strategies, time_limit=seconds) for seconds in (np.inf, 1e-9))
    assert "time limit" in hurried.note
    assert game.payoffs(game.start()[None])[0, 5] < hurried.profit <= exact.bound
    assert hurried.bound >= exact.profit


def test_a_unit_that_bids_its_cost_counts_in_its_owners_profit():
    """With 20 MW sold at cost beside it, profit is (100 - q - 20)(q + 20) - 10 q, so q = 25."""
    units = [("G", 1, 10, 0, 100, {"firm": "F"}), ("wind", 1, 0, 0, 20, {"firm": "F", "strategic": False})]
    result = gn.solve(gn.Cournot(market(units, [("D", 1, 100, 1)])), method="diagonalization")
    assert result.verdict == "nash"
    assert result.profits["F"] == approx(55 * 45 - 250)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_cuts_lose_no_point_even_through_vertices(size):
    rng, cells = np.random.default_rng(size), [(polytope.box(np.zeros(size), np.ones(size)), [])]
    for _ in range(4):
        normal, level = rng.integers(-1, 2, size).astype(float), rng.integers(0, 3) / 2
        cells = [
            (part, [*sides, (sign * normal, sign * level)])
            for cell, sides in cells
            for sign, part in zip((1, -1), polytope.cut(cell, normal, level), strict=True)
            if len(part.vertices)
        ]
    for point in rng.random((30, size)):
        [cell] = [cell for cell, sides in cells if all(normal @ point <= level for normal, level in sides)]
        nearest, _, bound = polytope.maximize(cell.vertices, point, -np.eye(size), -np.inf)
        assert nearest == approx(point, abs=1e-6)
        assert bound == approx(point @ point / 2, abs=1e-9)


def test_a_slope_bid_can_withdraw_a_unit():
    """As a monopolist of 100 - q it sells 45 MW from the cheap unit, and keeps the dear one out."""
    units = [("cheap", 1, 10, 0, 100, {"firm": "F"}), ("dear", 1, 20, 0.1, 100, {"firm": "F"})]
    game = gn.SupplyFunction(market(units, [("D", 1, 100, 1)]), "slope")
    for solver in (None, "scip"):
        result = gn.verify(game, {"cheap": 0, "dear": 0.1}, solver=solver)
        assert result.profits["F"] + result.regret["F"] == approx(45 * 45)
