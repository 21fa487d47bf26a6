"""Where several price vectors clear a market, a result has one, and no firm is credited with another."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from pytest import approx
from support.audit import OPTIONS, Audit, faults, game_called
from support.markets import market, named, random_profile, round_market, shuffled

import gridnash as gn
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.mixed import mixed_result
from gridnash.solvers.search.mixed.regret_estimate import RegretEstimate


def triangle():
    """Line L12 is full when the outputs differ by 30 MW. Past that, the larger firm is spilled at the floor."""
    lines = [("L12", 1, 2, 0.1, 10), ("L13", 1, 3, 0.1, None), ("L23", 2, 3, 0.1, None)]
    return market([("A", 1, 10, 0, 200), ("B", 2, 40, 0, 200)], [("D", 3, 100, 0.5)], lines)


def two_steps(capacity_of_b=100):
    """At 100 MW in all, any price from 30 to 100 clears."""
    units = [("A", 1, 10, 0, 50), ("B", 1, 50, 0, capacity_of_b, {"contract_mw": 80, "contract_price": 60})]
    return market(units, [("D1", 1, 100, 0, {"q_max": 100}), ("D2", 1, 30, 0, {"q_max": 100})])


def test_firms_that_favour_different_prices_are_at_no_equilibrium():
    """With a hair less from A, B's price is -1,000 and A's is 70 + 1,070."""
    result = gn.verify(gn.Cournot(triangle()), {"A": 15, "B": 45})
    assert (result.verdict, result.prices.tolist()) == ("not-equilibrium", approx([70] * 3))
    assert result.profits.tolist() == approx([900, 1350])
    assert result.regret.tolist() == approx([15 * 1130 - 900, 0], abs=0.01)
    assert result.regret_bound.tolist() == approx([15 * 1130 - 900, 0], abs=1e-6)
    assert "by moving to just under 15 MW" in result.summary
    assert "A's gain rests on output of B being spilled at the price floor of -1,000 $/MWh." in result.notes


@pytest.mark.parametrize(("case", "at"), [(triangle(), {"A": 15, "B": 45}), (two_steps(), {"A": 50, "B": 50})])
def test_the_move_that_is_reported_pays_the_regret(case, at):
    game = gn.Cournot(case)
    result = gn.verify(game, at)
    firm = result.regret.idxmax()
    moved = gn.verify(game, at | result.deviations[firm])
    assert moved.profits[firm] == approx(result.profits[firm] + result.regret[firm]) and result.regret[firm] > 2000


@pytest.mark.parametrize(("case", "at"), [(triangle(), {"A": 15, "B": 45}), (two_steps(), {"A": 50, "B": 50})])
def test_the_audit_refutes_a_false_equilibrium_and_a_profit_at_other_prices(case, at):
    game = gn.Cournot(case)
    result = gn.verify(game, at)
    assert faults("cournot", game, result) == []
    assert "no clearing prices suit all" in Audit("cournot", game, result).refutation()
    favourite = result.profits + result.regret_bound
    assert "does not follow" in faults("cournot", game, replace(result, profits=favourite))[0]


def test_the_prices_are_those_that_leave_the_least_regret():
    """At 100, B gains 2,100 by selling a little more. At 30, A would gain 3,500 by selling a little less."""
    result = gn.verify(gn.Cournot(two_steps()), {"A": 50, "B": 50})
    assert (result.verdict, result.prices["1"]) == ("not-equilibrium", approx(100))
    assert (result.profits.tolist(), result.regret.tolist()) == (approx([4500, -700]), approx([0, 2100], abs=0.01))


def test_a_price_that_no_move_brings_about_is_no_gain():
    """B would like a price of 30, but it is at capacity. The bound allows for that price, so nothing is proved."""
    result = gn.verify(gn.Cournot(two_steps(capacity_of_b=50)), {"A": 50, "B": 50})
    assert (result.verdict, result.unproved, result.regret_bound["B"]) == ("unproven", ("B",), approx(2100))
    assert any("B could earn more at other clearing prices" in note for note in result.notes)
    assert gn.solve(gn.Cournot(two_steps(capacity_of_b=50)), method="enumerate", time_limit=1).complete is False


def test_the_search_goes_on_to_a_true_equilibrium():
    """Above its contract B favours 100 too. A stays if 90 A ≥ 20 × 50, and B if 50 B - 3,200 ≥ 2,400 - 20 B."""
    game = gn.Cournot(two_steps())
    for result in (gn.solve(game), listed := gn.solve(game, method="enumerate")):
        assert (result.verdict, result.prices["1"]) == ("nash", approx(100))
        assert faults("cournot", game, result) == []
    assert listed.complete and listed.continuum["A"] == approx([100 / 9, 20], abs=1e-3)


def test_enumeration_proves_that_the_triangle_has_no_pure_equilibrium():
    result = gn.solve(gn.Cournot(triangle()), method="enumerate")
    assert (result.complete, result.equilibria, result.pure_equilibrium_exists) == (True, (), False)


def test_each_profile_of_a_mixture_has_one_price_vector():
    game = gn.Cournot(triangle())
    mixture = Mixture.pure(game, np.array([15.0, 45.0])).playing(0, np.array([[15.0], [25.0]]), np.full(2, 0.5))
    certificate = certify_mixture(game, mixture, default_solver, 1e-6, inf)
    expected = [(900 + 25 * 55) / 2, (1350 + 45 * 25) / 2]
    assert certificate.payoffs == approx(expected)
    assert mixed_result(game, mixture, certificate, 1e-6).profits.tolist() == approx(expected)
    assert certificate.regret[0] == approx(15 * 1130 - expected[0], abs=0.01)


def test_the_search_for_a_mixture_sees_the_regret_at_a_jump():
    game = gn.Cournot(triangle())
    estimate = RegretEstimate(Evaluator(game, lambda: inf), Mixture.pure(game, np.array([15.0, 45.0])))
    assert estimate.regret == approx(15 * 1130 - 900)


def test_a_profit_curve_marks_what_is_paid_at_a_jump():
    game = gn.Cournot(triangle())
    axes = gn.plots.profit_curve(game, "A", gn.verify(game, {"A": 15, "B": 45})).axes[0]
    (paid,) = (line for line in axes.lines if line.get_gid() == "paid")
    assert paid.get_xydata()[0] == approx([15, 900])


@pytest.mark.parametrize("game", [gn.Stackelberg(triangle(), "B"), gn.Conjectured(triangle(), 0)])
def test_other_games_of_quantities_have_one_price_vector_too(game):
    result = gn.verify(game, {"A": 15, "B": 45})
    assert result.profits.tolist() == approx([900, 1350])
    assert (result.verdict, result.regret["A"]) == ("not-equilibrium", approx(16050, abs=0.01))


@pytest.mark.parametrize("name", OPTIONS)
def test_no_result_on_a_round_market_fails_the_audit(name):
    """Each game takes other markets. benchmarks/verdicts.py audits many more."""
    first, proved = 10 * list(OPTIONS).index(name), 0
    for seed in range(first, first + 6):
        if game := game_called(name, round_market(seed)):
            result = gn.solve(game, method=gn.Diagonalization(max_rounds=5), time_limit=0.5)
            assert faults(name, game, result) == [], seed
            proved += result.verdict == "nash"
    assert proved


@pytest.mark.parametrize("seed", range(24))
def test_the_figures_at_round_strategies_follow_from_the_prices_in_any_row_order(seed):
    name, case = ("cournot", "sfe-intercept")[seed % 2], round_market(seed)
    game, other = game_called(name, case), game_called(name, shuffled(case, seed))

    def stay(game, firm, profile, seconds):
        strategy = profile[game.players[firm]]
        profit = game.deviation_payoffs(firm, strategy[None], profile)[0]
        return gn.Response(strategy, profit, profit, "stay")

    for profile in (game.start(), random_profile(game, seed, rounded=True)):
        result, again = (gn.verify(each, named(game, profile), solver=stay) for each in (game, other))
        assert Audit(name, game, result).wrong_figures() == []
        for field in ("prices", "dispatch", "profits"):
            assert getattr(again, field).to_dict() == approx(getattr(result, field).to_dict(), abs=1e-5)


@pytest.mark.parametrize("name", ["cournot", "sfe-k", "sfe-slope", "conjectured"])
def test_row_order_does_not_change_which_equilibrium_is_found(name):
    cases = [case for case in map(round_market, range(30)) if case.generators.firm.is_unique and case.rights.empty]
    for case in cases[:6]:
        games = game_called(name, case), game_called(name, shuffled(case, 1))
        one, other = (gn.solve(game, method=gn.Diagonalization(max_rounds=10)) for game in games)
        assert (one.verdict, one.prices.to_dict()) == (other.verdict, approx(other.prices.to_dict(), abs=1e-4))
