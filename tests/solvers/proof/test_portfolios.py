"""Firms with many units: the portfolio solver against SCIP, brute force and closed forms."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import minimize
from support.markets import market, named, random_market, random_profile
from support.oracle import Oracle
from support.portfolios import portfolio_problem, stepped_market

import gridnash as gn
from gridnash.models.games.catalog import make_game
from gridnash.solvers.proof.portfolio import portfolio_response
from gridnash.solvers.proof.portfolio.mixing import problem_against


def merged(case, names):
    units = case.generators
    units.loc[names, "firm"] = "F"
    return case.replace(generators=units.assign(strategic=True))


def brute_force(game, plays, points, hint=None):
    """The best expected Cournot profit from a grid over F's output at each bus, refined from its best points.

    `plays` are (chance, strategies). At a bus, flat blocks fill in the order of their cost.
    A simplex search stops short beside a jump in price, so a `hint` of outputs is tried too, and a hair less.
    """
    oracle, own = Oracle(game.case), game.columns[game.players["F"]]
    (a, b, _, capacity), bus = oracle.costs[own].T, oracle.unit_bus[own]
    group = np.unique(bus, return_inverse=True)[1] if not b.any() else np.arange(len(own))
    cheaper = [(capacity * (group == group[i]))[np.argsort(a, kind="stable")[:n]].sum() for i, n in enumerate(rank(a))]
    sizes, offers = np.bincount(group, capacity), [oracle.offers("cournot", strategies) for _, strategies in plays]

    def profit(totals):
        outputs, expected = np.clip(totals[group] - cheaper, 0, capacity), 0.0
        for (chance, _), offer in zip(plays, offers, strict=True):
            offer[own, 3] = outputs
            if (cleared := oracle.clear(offer)) is None:
                return -1e9
            expected += chance * (np.maximum(cleared[1][bus], game.case.price_floor) - a - b / 2 * outputs) @ outputs
        return expected

    grid = np.array(list(product(np.linspace(0.003, 0.997, points[len(sizes) - 1]), repeat=len(sizes)))) * sizes
    starts = grid[np.argsort([-profit(point) for point in grid])[:4]]
    options = {"xatol": 1e-7, "fatol": 1e-9}
    found = [-minimize(lambda q: -profit(q), start, method="Nelder-Mead", options=options).fun for start in starts]
    if hint is not None:
        found += [profit(np.bincount(group, hint) * (1 - hair)) for hair in (0, 1e-8, 1e-7)]
    return max(found)


def rank(values):
    return np.argsort(np.argsort(values, kind="stable"))


def plain_steps(seed):
    """F has two plants of three flat blocks, all strategic and with no least output."""
    case = stepped_market(4 * seed, buses=2 + seed % 3)
    units = case.generators
    return gn.Cournot(case.replace(generators=units.assign(p_min=0.0, strategic=units.firm != "X")))


def assert_agrees_with_scip(game, firm, profile):
    ours, scip = (gn.best_response(game, firm, named(game, profile), solver=s, time_limit=30) for s in (None, "scip"))
    assert ours.solver == "portfolio", ours.note
    assert (ours.profit, ours.bound) == approx((scip.profit, scip.bound), rel=1e-6, abs=1e-4)
    assert game.deviation_payoffs(firm, ours.strategy[None], profile)[0] == approx(ours.profit, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(140))
@pytest.mark.first(56)
def test_stepped_portfolios_agree_with_scip(seed):
    """Every kind of game, with contracts, rights, least outputs, limits on bids and units that bid their cost."""
    game, profile = portfolio_problem(seed)
    assert_agrees_with_scip(game, "F", profile)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.first(24)
def test_a_few_units_agree_with_scip(seed):
    name, degenerate = ["cournot", "sfe-intercept", "sfe-k"][seed % 3], seed % 2 == 1
    case = random_market(seed, degenerate, hedged=seed % 5 == 0)
    rights = case.rights.assign(firm="F")
    game = make_game(
        name, merged(case.replace(rights=None), ["G0", "G1", "G2"][: 2 + seed // 2 % 2]).replace(rights=rights)
    )
    assert_agrees_with_scip(game, "F", random_profile(game, seed, degenerate))


@pytest.mark.parametrize("seed", range(100, 112))
def test_sloped_units_agree_with_brute_force(seed):
    game = gn.Cournot(merged(random_market(seed), ["G0", "G1", "G2"][: 2 + seed % 2]))
    strategies = named(game, random_profile(game, seed))
    response = gn.best_response(game, "F", strategies)
    assert response.solver == "portfolio"
    assert response.profit == approx(brute_force(game, [(1, strategies)], [0, 30, 11]), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(110))
@pytest.mark.first(35)
def test_stepped_plants_agree_with_brute_force(seed):
    """Against one profile of round numbers, or for the last seeds against a mixture of two or three."""
    game, rng = plain_steps(seed), np.random.default_rng(seed)
    count = 1 if seed < 90 else 2 + seed % 2
    profiles = np.round(game.upper * rng.random((count, len(game.upper))), -1).clip(0, game.upper)
    profiles[:, game.players["F"]], chances = 0.0, np.arange(1, count + 1) / (count * (count + 1) / 2)
    problem = problem_against(game, "F", profiles, chances, 1e-8)
    assert problem.search(np.inf)
    response = problem.response()
    found = brute_force(
        game, [(c, named(game, p)) for c, p in zip(chances, profiles, strict=True)], [60, 14], response.strategy
    )
    paid = chances @ [game.deviation_payoffs("F", response.strategy[None], profile)[0] for profile in profiles]
    assert (response.bound, paid) == approx((response.profit, response.profit), rel=1e-6, abs=1e-4)
    assert found == approx(response.bound, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("name", ["cournot", "sfe-k"])
def test_a_mixture_that_is_divided_still_has_a_true_bound(name):
    game, rng = make_game(name, plain_steps(1).case), np.random.default_rng(0)
    profiles = game.start() * rng.uniform(*((0, 1) if name == "cournot" else (1, 2)), (15, len(game.variables)))
    problem = problem_against(game, "F", profiles, np.full(15, 1 / 15), 1e-8)
    assert problem.search(np.inf)
    response, own = problem.response(), game.players["F"]
    tried = np.vstack([response.strategy, rng.uniform(*game.search_range(), (100, len(game.variables)))[:, own]])
    paid = np.mean([game.deviation_payoffs("F", tried, profile) for profile in profiles], axis=0)
    assert paid[0] == approx(response.profit)
    assert paid.max() <= response.bound < 1.5 * response.profit


@pytest.mark.parametrize("seed", range(30))
def test_a_one_unit_firm_agrees_with_path(seed):
    game = gn.Cournot(random_market(seed, degenerate=seed % 3))
    profile = random_profile(game, seed, rounded=seed % 2)
    exact, response = gn.best_response(game, "G0", named(game, profile)), portfolio_response(game, "G0", profile)
    assert exact.solver == "path"
    assert (response.profit, response.bound) == approx((exact.profit, exact.profit), rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("seed", sorted({*range(16)} - {4}))  # SCIP fails on that one
def test_a_modelers_constraints_reach_the_solver(seed):
    def emissions(m):
        m.allowances = pyo.Var(bounds=(0, 20))
        dirty = [g for g in m.generators if g.endswith((".0", ".1"))]
        m.cap = pyo.Constraint(expr=sum((1 + int(g[1]) % 2) * m.dispatch[g] for g in dirty) <= 120 + m.allowances)

    case = stepped_market(seed)
    case = case.replace(generators=case.generators.assign(p_min=0.0))
    game = make_game(["cournot", "sfe-k"][seed // 8], case, constraints=emissions)
    assert_agrees_with_scip(game, "F", game.start())


@pytest.mark.parametrize("seed", range(6))
def test_splitting_blocks_and_reordering_rows_change_nothing(seed):
    game = plain_steps(seed)
    units = game.case.generators
    split = units.loc[units.index.repeat(10)].assign(p_max=units.p_max.to_numpy().repeat(10) / 10)
    split.index = [f"{name}/{k}" for name in units.index for k in range(10)]
    finer = gn.Cournot(game.case.replace(generators=split.rename_axis("name").sample(frac=1, random_state=seed)))
    coarse, fine = (gn.best_response(g, "F", named(g, g.upper / 2)) for g in (game, finer))
    assert (fine.solver, fine.bound) == ("portfolio", approx(coarse.bound))


def test_a_limit_that_binds_on_a_sloping_offer_still_gets_the_right_answer():
    """Both units bid their most, 20, and so sell 2 (p - 20) into 100 - p: 160 / 3 MW at 140 / 3."""
    units = [(name, 1, 10, 1, 100, {"firm": "F", "bid_max": 20}) for name in "AB"]
    game = gn.SupplyFunction(market(units, [("D", 1, 100, 1)]))
    response = gn.best_response(game, "F", {"A": 10, "B": 10})
    assert (response.profit, response.bound) == approx([160 / 3 * (140 / 3 - 10 - 40 / 3)] * 2)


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


def test_a_slope_bid_can_withdraw_a_unit():
    """As a monopolist of 100 - q it sells 45 MW from the cheap unit, and keeps the dear one out."""
    units = [("cheap", 1, 10, 0, 100, {"firm": "F"}), ("dear", 1, 20, 0.1, 100, {"firm": "F"})]
    game = gn.SupplyFunction(market(units, [("D", 1, 100, 1)]), "slope")
    for solver in (None, "scip"):
        result = gn.verify(game, {"cheap": 0, "dear": 0.1}, solver=solver)
        assert result.profits["F"] + result.regret["F"] == approx(45 * 45)


def test_a_portfolio_that_must_run_has_no_bound():
    def must_run(m):
        m.must_run = pyo.Constraint(expr=m.dispatch["A"] + m.dispatch["B"] >= 30)

    units = [("A", 1, 10, 0, 100, {"firm": "F"}), ("B", 1, 20, 0, 100, {"firm": "F"})]
    game = gn.SupplyFunction(market(units, [("D", 1, 100, 1)]), constraints=must_run)
    response = gn.best_response(game, "F", {"A": 10, "B": 20})
    assert (response.solver, response.bound) == ("portfolio", None)
    assert "without limit" in response.note


def tied_units(strategic=True):
    """A's first unit must run 40 MW above its second."""

    def tie(m):
        m.tie = pyo.Constraint(expr=m.dispatch["A0"] - m.dispatch["A1"] == 40)

    own = [("A0", 0, 43, 0, 100, {"firm": "A"}), ("A1", 1, 30, 0.2, 200, {"firm": "A", "strategic": strategic})]
    demands = [("D0", 0, 100, 1), ("D1", 1, 150, 1)]
    return market([*own, ("B", 1, 20, 0.2, 100)], demands, [("L", 0, 1, 0.1, 20)]), tie


def test_a_constraint_that_forces_output_stops_neither_a_response_nor_a_search():
    case, tie = tied_units()
    game = gn.Cournot(case, constraints=tie)
    response = gn.best_response(game, "A", named(game, game.start()), time_limit=2)
    assert response.profit >= game.payoffs(game.start()[None])[0, 0]
    assert gn.solve(game, time_limit=1).verdict != "nash"


@pytest.mark.parametrize("solver", [None, "scip"])
def test_no_solver_bounds_a_profit_that_a_constraint_makes_endless(solver):
    case, tie = tied_units(strategic=False)
    game = gn.SupplyFunction(case, constraints=tie)
    assert gn.best_response(game, "A", named(game, game.start()), solver=solver, time_limit=5).bound is None
