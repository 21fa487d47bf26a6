"""Whole searches among firms with many units, and how they end at a time limit or Ctrl-C."""

import signal

import numpy as np
import pytest
from pytest import approx
from support import DATA
from support.markets import market, named
from support.portfolios import stepped_market

import gridnash as gn
from gridnash._common.clock import real_time
from gridnash.models.games.catalog import make_game
from gridnash.solvers.proof.portfolio.tree import Tree
from gridnash.solvers.search.portfolios.bid_descent import Style, reposted
from gridnash.solvers.search.portfolios.condensed_game import Condensed


def one_bus(merger=False):
    case = gn.load(DATA / "one_bus")
    units = case.generators
    return case.replace(generators=units.assign(firm=units.firm.replace("C", "B"))) if merger else case


def in_blocks(case, count):
    """Each unit as so many that together have its cost curve, and belong to it."""
    units = case.generators
    parts = units.loc[units.index.repeat(count)].set_axis([f"{g}.{k}" for g in units.index for k in range(count)])
    parts = parts.assign(cost_slope=parts.cost_slope * count, p_max=parts.p_max / count)
    return case.replace(generators=parts.rename_axis("name"))


@pytest.mark.parametrize("merger", [False, True])
def test_six_stepped_firms_on_one_bus_reach_an_equilibrium(merger):
    game = gn.Cournot(one_bus(merger))
    result = gn.solve(game)
    assert result.verdict == "nash"
    assert gn.best_response(game, "B", result.strategies, solver="scip").bound == approx(result.profits["B"])


@pytest.mark.parametrize("name", ["cournot", "monopoly"])
def test_the_bundled_portfolios_reach_an_equilibrium_that_scip_confirms(name):
    game = make_game(name, gn.load("four_firms"))
    result = gn.solve(game)
    assert result.verdict == "nash"
    assert gn.verify(game, result.strategies, solver="scip").verdict == "nash"


def test_firms_of_many_equal_units_play_as_the_single_units_do():
    result = gn.solve(gn.Cournot(in_blocks(gn.load("two_bus"), 8)))
    assert result.verdict == "nash"
    assert result.strategies.groupby(lambda unit: unit[:2]).sum().tolist() == approx([4000 / 27] * 2, abs=0.01)


def test_where_portfolios_have_no_pure_equilibrium_they_mix_as_the_single_units_do():
    """With one unit each, G1 sells 91.765 MW with probability 0.290, and otherwise 150.343."""
    result = gn.solve(gn.Cournot(in_blocks(gn.load("two_bus").with_limits({"T": 55}), 8)))
    assert result.regret_bound.sum() <= 1e-3 * result.profits.sum()
    plays = [(sum(play["strategy"].values()), play["probability"]) for play in result.mixed["G1"]]
    assert sum(chance for total, chance in plays if abs(total - 91.765) < 3) == approx(0.29, abs=0.08)
    assert all(min(abs(total - 91.765), abs(total - 150.343)) < 3 for total, chance in plays if chance > 0.05)


@pytest.mark.parametrize("name", ["cournot", "sfe-k", "sfe-intercept"])
def test_genes_stand_for_outputs_by_bus_or_for_a_markup(name):
    game = make_game(name, gn.load("four_firms"))
    genes, units = Condensed(game), game.bidders
    values = np.random.default_rng(0).uniform(genes.lower, genes.upper)
    profile = genes.expand(values)
    assert genes.condense(profile) == approx(values)
    if name == "cournot":
        assert len(values) == 8 and profile[:3].sum() == approx(values[0])
        assert np.all(np.diff(profile[:3] / units.p_max[:3]) <= 0)
    else:
        assert (profile / game.start())[game.players["Alder"]] == approx(1 + values[0])


def test_coevolution_solves_firms_with_many_units():
    result = gn.solve(gn.Cournot(one_bus()), method=gn.Coevolution(generations=2, population_size=6))
    assert result.verdict == "nash"


@pytest.mark.parametrize("style", [Style(False, False), Style(True, False), Style(True, True)])
@pytest.mark.parametrize("seed", range(4))
def test_posting_idle_and_full_bids_afresh_leaves_the_dispatch(seed, style):
    game = make_game(["sfe-k", "sfe-intercept"][seed % 2], stepped_market(4 * seed + 4))
    profile = game.start() * np.random.default_rng(seed).uniform(1, 2, len(game.variables))
    costly = game.bidders.index[game.bidders.cost_intercept > 0]
    before, after = (game.outcome(each).dispatch[costly] for each in (profile, reposted(game, profile, style)))
    assert after.tolist() == approx(before.tolist(), abs=1e-5)
    assert style.full or np.all(reposted(game, profile, style) >= game.start())


def test_offers_below_cost_are_pointed_out():
    """Both have spare cheap blocks to undercut with. Only dear blocks that ask less than their cost hold the price."""
    units = [(f"{f}{k}", 1, 10 if k < 4 else 60, 0, 20, {"firm": f}) for f in "AB" for k in range(8)]
    result = gn.solve(gn.SupplyFunction(market(units, [("D", 1, 100)]), "k"))
    assert result.verdict == "nash"
    assert any("below cost" in note for note in result.notes) == (result.strategies.min() < 0.999)


def test_a_huge_population_stops_between_batches():
    calls = []

    class Counting(gn.Cournot):
        def payoffs(self, profiles):
            calls.append(len(profiles))
            return super().payoffs(profiles)

    gn.solve(Counting(gn.load("two_bus")), method=gn.Coevolution(population_size=2_000_000), time_limit=0.5)
    assert sum(calls) < 2_000_000


@pytest.mark.parametrize("command", ["solve", "verify"])
def test_ctrl_c_inside_a_best_response_leaves_gains_and_bounds(command, monkeypatch):
    game, explore, branches = gn.SupplyFunction(gn.load("four_firms"), "k"), Tree.explore, []
    exact = gn.verify(game, named(game, game.start()))

    def pressed_once(tree, deadline):
        branches.append(tree)
        if len(branches) == 1:
            signal.raise_signal(signal.SIGINT)
        explore(tree, deadline)

    monkeypatch.setattr(Tree, "explore", pressed_once)
    before, started = signal.signal(signal.SIGINT, signal.default_int_handler), real_time()
    try:
        if command == "solve":
            result = gn.solve(game, time_limit=np.inf, interruptible=True)
        else:
            result = gn.verify(game, named(game, game.start()), interruptible=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.interrupted and 0 < result.seconds <= real_time() - started < 1e6
    assert np.all(result.regret <= result.regret_bound)
    if command == "verify":
        assert len(branches) == len(game.players)
        assert np.all(result.regret_bound >= exact.regret - 1e-3)
