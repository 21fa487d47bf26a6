"""A game from outside the package gets its own solver and stages by what it declares."""

import numpy as np
import pytest
from pytest import approx

import gridnash as gn


def closed_form(game, firm, profile, seconds):
    output = np.array([(90 - profile.sum() + profile[game.players[firm]][0]) / 2])
    profit = float(output[0] ** 2)
    return gn.Response(output, profit, bound=profit, solver="closed form")


def guess(output):
    def stage(search):
        search.record(f"guess {output}", 1, np.full(2, output), 0.0)
        return gn.Findings([np.full(2, output)])

    return stage


class Duopoly(gn.Game):
    name = "duopoly"
    solvers = (closed_form,)
    search_plan = ((guess(10.0), 0.5), (guess(30.0), 0.5), (guess(40.0), 1.0))

    def __init__(self):
        self.variables = ["a", "b"]
        self.players = {"A": np.array([0]), "B": np.array([1])}
        self.lower, self.upper = np.zeros(2), np.full(2, 90.0)

    def payoffs(self, profiles):
        return profiles * (90 - profiles.sum(axis=1, keepdims=True))


def test_its_stages_run_in_turn_until_its_solver_proves_an_equilibrium():
    result = gn.solve(Duopoly())
    assert result.verdict == "nash" and result.solver == "closed_form"
    assert result.history.method.tolist() == ["guess 10.0", "guess 30.0"]
    assert gn.verify(Duopoly(), {"a": 10, "b": 10}).regret_bound.tolist() == approx([900, 900])


def test_without_declarations_it_has_the_general_plan_and_no_proof():
    class Plain(Duopoly):
        solvers, search_plan = gn.Game.solvers, gn.Game.search_plan

    result = gn.solve(Plain())
    assert result.verdict == "unproven" and result.strategies.tolist() == approx([30, 30], abs=1e-2)


def test_a_market_game_may_put_its_own_solver_before_the_built_in_ones():
    asked = []

    def by_scip(game, firm, profile, seconds):
        asked.append(firm)
        return gn.best_response(game, firm, dict(zip(game.variables, profile, strict=True)), solver="scip")

    class Checked(gn.Monopoly):
        solvers = (by_scip, *gn.Monopoly.solvers)
        search_plan = ((gn.Diagonalization(max_rounds=2), 1.0),)

    assert gn.solve(Checked(gn.load("two_bus"))).verdict == "nash" and set(asked) == {"monopoly"}


def test_an_unknown_plan_is_refused():
    class Lost(Duopoly):
        search_plan = "generel"

    with pytest.raises(gn.InputError, match="did you mean 'general'"):
        gn.solve(Lost())
