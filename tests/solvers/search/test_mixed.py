"""Mixed equilibria and their certificate, against closed forms and brute force."""

from itertools import islice, product
from math import inf

import numpy as np
import pytest
from support.markets import limited, market, random_market, random_profile

import gridnash as gn
from gridnash.models.games.catalog import make_game
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, OutOfTime
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.mixed.double_oracle import double_oracle
from gridnash.solvers.search.mixed.regret_estimate import RegretEstimate


def plays(result, firm):
    return np.array([[*play["strategy"].values(), play["probability"]] for play in result.mixed[firm]])


def mixture_of(game, supports):
    """From each player's rows of a strategy followed by its probability."""
    mixture = Mixture.pure(game, game.start())
    for p, rows in enumerate(map(np.array, supports)):
        mixture = mixture.playing(p, rows[:, :-1].astype(float), rows[:, -1].astype(float))
    return mixture


def expected(game, supports, p=None, strategies=(None,)):
    """Everyone's expected payoff (the columns) when one-variable player `p` takes each strategy, by plain sums."""
    total = 0
    for draw in product(*(rows if q != p else [(0, 1)] for q, rows in enumerate(supports))):
        profiles = np.tile([float(row[0]) for row in draw], (len(strategies), 1))
        if p is not None:
            profiles[:, p] = strategies
        total = total + np.prod([row[1] for row in draw]) * game.payoffs(profiles)
    return total


def brute_force_regret(game, supports, points=300):
    now, grids = expected(game, supports)[0], np.linspace(*game.search_range(), points).T
    return np.array([expected(game, supports, p, grid)[:, p].max() - now[p] for p, grid in enumerate(grids)])


@pytest.fixture(scope="module")
def two_bus():
    game = gn.Cournot(limited("two_bus", "T", 55))
    return game, gn.solve(game)


def test_two_bus_at_55_mw(two_bus):
    game, result = two_bus
    assert (result.verdict, result.pure_equilibrium_exists) == ("mixed-nash", False)
    assert plays(result, "G1") == pytest.approx(np.array([[91.7647, 0.29029], [150.3433, 0.70971]]), abs=2e-4)
    assert plays(result, "G2") == pytest.approx(np.array([[142.9348, 1]]), abs=2e-4)
    assert result.profits.to_numpy() == pytest.approx([1431.5294, 1452.0742], abs=2e-3)
    assert brute_force_regret(game, [plays(result, firm) for firm in game.players]).max() < 1e-6


def test_the_outcome_is_an_expectation_with_the_spread_of_prices(two_bus):
    game, result = two_bus
    (low, chance), (high, _) = plays(result, "G1")
    first, second = (gn.verify(game, {"G1": q, "G2": result.strategies["G2"]}) for q in (low, high))
    for name in ("prices", "dispatch", "flows", "surplus", "profits", "strategies", "cost", "average_price"):
        mean = chance * getattr(first, name) + (1 - chance) * getattr(second, name)
        assert np.allclose(getattr(result, name), mean)
    assert np.allclose(result.price_spread["std"], (first.prices - second.prices) * np.sqrt(chance * (1 - chance)))
    assert np.allclose(result.price_spread[["min", "max"]].T, [second.prices, first.prices])


def test_three_bus_at_66_mw():
    result = gn.solve(gn.Cournot(limited("three_bus", "AC", 66)), method="mixed")
    assert (result.verdict, result.pure_equilibrium_exists) == ("mixed-nash", None)
    assert plays(result, "A") == pytest.approx(np.array([[799.829, 0.07858], [1116.902, 0.92142]]), rel=1e-4)
    assert result.strategies[["B", "C"]].to_numpy() == pytest.approx([1068.185, 941.612], abs=5e-3)


@pytest.mark.parametrize("money", [1e-3, 1e6])
def test_the_currency_changes_nothing(money):
    case = limited("two_bus", "T", 55)
    generators, demands = case.generators, case.demands
    generators[["cost_intercept", "cost_slope"]] *= money
    demands[["price_intercept", "price_slope"]] *= money
    limits = {"price_cap": case.price_cap * money, "price_floor": case.price_floor * money}
    result = gn.solve(gn.Cournot(case.replace(generators=generators, demands=demands, **limits)), method="mixed")
    assert result.verdict == "mixed-nash"
    assert plays(result, "G1") == pytest.approx(np.array([[91.7647, 0.29029], [150.3433, 0.70971]]), abs=1e-3)


@pytest.mark.parametrize("name", ["cournot", "sfe-intercept", "sfe-slope", "sfe-k"])
@pytest.mark.parametrize("kind", ["plain", "degenerate", "hedged"])
@pytest.mark.first(6)
def test_no_deviation_beats_the_bound(name, kind):
    proved = 0
    for seed in range(3):
        game = make_game(name, random_market(seed, degenerate=kind == "degenerate", hedged=kind == "hedged"))
        draws = np.array([random_profile(game, 2 * seed + i, rounded=kind == "degenerate") for i in range(2)])
        supports = [list(zip(column, [0.3, 0.7], strict=True)) for column in draws.T]
        certificate = certify_mixture(game, mixture_of(game, supports), default_solver, 1e-6, inf)
        now, found = expected(game, supports)[0], brute_force_regret(game, supports, 80)
        assert certificate.payoffs == pytest.approx(now)
        assert not np.any(found > certificate.regret_bound + 1e-6)
        assert not any("is below a profit" in note for note in certificate.notes)
        assert np.all(certificate.regret >= 0.98 * found - 1e-3)
        for p in np.flatnonzero(certificate.regret):
            gain = expected(game, supports, p, certificate.deviations[p])[0, p] - now[p]
            assert gain == pytest.approx(certificate.regret[p], abs=1e-5)
        proved += np.sum(certificate.regret_bound <= 1.02 * certificate.regret + certificate.allowed)
    assert proved >= 7


def test_wrong_odds_are_no_equilibrium(two_bus):
    game, _ = two_bus
    mixture = mixture_of(game, [[(91.7647, 0.31), (150.3433, 0.69)], [(142.9348, 1)]])
    certificate = certify_mixture(game, mixture, default_solver, 1e-6, inf)
    assert certificate.verdict == "not-equilibrium"
    assert certificate.regret[1] > certificate.allowed[1]
    with pytest.raises(OutOfTime):
        certify_mixture(game, mixture, default_solver, 1e-6, 0.0)


def test_tied_flat_offers_are_no_equilibrium():
    """Each of two like blocks would rather undercut the other than share with it."""
    game = gn.SupplyFunction(market([("A", 1, 10, 0, 80), ("B", 1, 10, 0, 80)], [("D", 1, 100, 1)]))
    supports = [[(25, 0.5), (30, 0.5)]] * 2
    certificate = certify_mixture(game, mixture_of(game, supports), default_solver, 1e-6, inf)
    best = expected(game, supports, 0, [25 - 1e-6, 30 - 1e-6])[:, 0].max() - certificate.payoffs[0]
    assert certificate.verdict == "not-equilibrium"
    assert best > 100
    assert certificate.regret == pytest.approx([best, best], rel=1e-3)


def test_a_users_game_of_hide_and_seek():
    """The seeker stands in the middle, and the hider at either end. Nothing can be proved of a user's functions."""
    payoffs = {
        "hider": lambda s: 1 + (s["hider"] - s["seeker"]) ** 2,
        "seeker": lambda s: 2 - (s["hider"] - s["seeker"]) ** 2,
    }
    result = gn.solve(gn.PayoffGame({"hider": (0, 1), "seeker": (0, 1)}, payoffs, vectorized=True))
    assert (result.verdict, result.price_spread) == ("unproven", None)
    assert plays(result, "hider") == pytest.approx(np.array([[0, 0.5], [1, 0.5]]), abs=1e-5)
    assert plays(result, "seeker") == pytest.approx(np.array([[0.5, 1]]), abs=1e-5)


def test_players_with_several_variables():
    def distance(s):
        return (s["x"] - s["u"]) ** 2 + (s["y"] - s["v"]) ** 2

    players = {"hider": {"x": (0, 1), "y": (0, 2)}, "seeker": {"u": (0, 1), "v": (0, 2)}}
    game = gn.PayoffGame(players, {"hider": distance, "seeker": lambda s: -distance(s)}, vectorized=True)
    result = gn.solve(game, method="mixed")
    assert result.verdict == "unproven"
    assert result.strategies.to_numpy() == pytest.approx([0.5, 1, 0.5, 1], abs=2e-3)
    assert result.profits["hider"] == pytest.approx(1.25, abs=1e-5)


def test_the_double_oracle_alone_closes_in(two_bus):
    game, result = two_bus
    evaluator = Evaluator(game, lambda: inf)
    start = RegretEstimate(evaluator, Mixture.pure(game, game.start()))
    *_, last = islice(double_oracle(evaluator, start, 1000, np.random.default_rng(0)), 20)
    assert last.share < 1e-6
    assert last.mixture.mean == pytest.approx(result.strategies.to_numpy(), abs=0.3)


def test_compression_keeps_the_mean_and_the_distant_strategies(two_bus):
    mixture = mixture_of(two_bus[0], [[(90, 0.1), (92, 0.1), (150, 0.8)], [(140, 0.5), (141, 0.5)]])
    smaller = mixture.compressed(2, np.ones(2))
    assert smaller.mean == pytest.approx(mixture.mean)
    assert np.column_stack(smaller.scenarios()) == pytest.approx(np.array([[91, 140.5, 0.2], [150, 140.5, 0.8]]))
