"""The markup game, against closed forms, SCIP, and a scan by a clearing that shares no code with gridnash."""

from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyscipopt
import pytest
from pytest import approx
from support.markets import market, named
from support.oracle import Oracle

import gridnash as gn
from gridnash.solvers.proof.markup import markup_response
from gridnash.solvers.proof.markup.firm import MarkupFirm
from gridnash.solvers.proof.markup.pieces import values_at
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.mixed.attempts import search_mixtures
from gridnash.solvers.search.mixed.exchange import Exchange
from gridnash.solvers.search.mixed.regret_estimate import RegretEstimate

MOST = 4.0  # the largest multiple in the seeded markets


def portfolios(seed, bid_max=MOST):
    """Three firms of two to five blocks on a mesh, with a unit that bids cost, fixed load and stepped demand.

    Half have sloped units, half contracts and rights, and half elastic demand. Four in five have round numbers.
    """
    elastic, sloped, hedged, rounded = seed & 1, seed & 2, seed & 4, seed % 5
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(3, 6))

    def draw(low, high, step):
        value = rng.uniform(low, high)
        return round(value / step) * step if rounded else value

    ends = [(b, (b + 1) % buses) for b in range(buses)] + [rng.choice(buses, 2, replace=False)]
    lines = [(f"L{n}", a, b, draw(0.1, 0.3, 0.1), draw(20, 80, 20) if n % 2 else None) for n, (a, b) in enumerate(ends)]
    units = []
    for firm in "ABC":
        for block in range(rng.integers(2, 6)):
            more = {"firm": firm, "strategic": block != 3, "p_min": 10 * (rng.random() < 0.05), "bid_max": bid_max}
            more |= {"contract_mw": draw(0, 30, 10), "contract_price": 30} if hedged else {}
            slope = draw(0.1, 0.4, 0.1) if sloped and rng.random() < 0.5 else 0.0
            units.append((f"{firm}{block}", rng.integers(buses), draw(0, 50, 10), slope, draw(10, 50, 10), more))
    demands = [
        ("fixed", rng.integers(buses), draw(40, 100, 20)),
        ("step", rng.integers(buses), draw(40, 90, 10), 0.0, {"q_max": draw(20, 60, 20)}),
        *([("elastic", rng.integers(buses), draw(60, 120, 10), draw(0.5, 2, 0.5))] if elastic else []),
    ]
    rights = [(firm, f"L{rng.integers(len(lines))}", draw(-20, 30, 10)) for firm in "AB"] if hedged else []
    rights = pd.DataFrame(rights, columns=["firm", "line", "mw"])
    return market(units, demands, lines, rights=rights, price_cap=200, price_floor=-50)


def multiples(seed):
    """Round ones put rivals' offers level with each other's, and with the costs of the firm that responds."""
    rng = np.random.default_rng(seed)
    return rng.choice([1.0, 1.25, 1.5, 2.0], 3) if seed % 5 else rng.uniform(0.8, 2.5, 3)


def seeded(seeds, **options):
    """A game, the firm that responds and a profile, for each seed whose minimum outputs can be delivered."""
    for seed in seeds:
        try:
            game = gn.Markup(portfolios(seed, **options))
        except gn.InputError:
            continue
        yield seed, game, "ABC"[seed % 3], multiples(seed)


def independent_profit(case, firm, strategies):
    """The firm's profit by its multiple. It sells a hair less of all that it is paid on, which lifts those prices."""
    oracle, units, lines = Oracle(case), case.generators, case.lines
    own, bids = (units.firm == firm).to_numpy(), units.strategic.to_numpy()
    position = -np.bincount(oracle.unit_bus, units.contract_mw * own, len(oracle.buses))
    for right in case.rights[case.rights.firm == firm].itertuples():
        position[oracle.buses.get_loc(lines.to_bus[right.line])] += right.mw
        position[oracle.buses.get_loc(lines.from_bus[right.line])] -= right.mw
    constant, (a, b) = (units.contract_mw * units.contract_price)[own].sum(), oracle.costs[own, :2].T
    rivals = np.where(bids, units.firm.map(strategies), 1.0)
    hair = 1e-7 * position
    oracle.injection = np.hstack([np.eye(len(hair)), oracle.injection])
    extra_load = np.column_stack([0 * hair, 0 * hair + 1, -hair, -hair])

    def profit(multiple):
        offers = oracle.costs.copy()
        offers[:, :2] *= np.where(own & bids, multiple, rivals)[:, None]
        offers[own, 2:] *= 1 - 1e-7
        if (cleared := oracle.clear(np.vstack([extra_load, offers]))) is None:
            return -inf
        output, prices = cleared[0][len(hair) :][own], cleared[1]
        return (prices[oracle.unit_bus[own]] - a - b / 2 * output) @ output + position @ prices + constant

    return profit


@pytest.mark.parametrize("first", range(0, 200, 40))
@pytest.mark.first(2)
def test_a_scan_finds_the_same_best_profit(first):
    grid, agreed = np.linspace(0.04, MOST - 0.04, 50), 0
    for seed, game, firm, profile in seeded(range(first, first + 40)):
        response = markup_response(game, firm, profile)
        profit, slack = independent_profit(game.case, firm, named(game, profile)), 1e-4 * abs(response.bound) + 0.01
        around_the_best = max(grid, key=profit) + np.linspace(-0.04, 0.04, 9)
        assert max(map(profit, around_the_best)) <= response.bound + slack, seed
        assert response.profit == approx(response.bound, rel=1e-6, abs=1e-3), seed
        beside = (response.strategy[0] + np.array([-1e-5, -1e-6, 0, 1e-6, 1e-5])).clip(0, MOST)
        agreed += max(map(profit, beside)) == approx(response.bound, abs=slack)
    assert agreed >= 38


def test_scip_proves_the_same_bound():
    for seed, game, firm, profile in seeded(range(1000, 1040)):
        ours, scips = (gn.best_response(game, firm, named(game, profile), solver=name) for name in (None, "scip"))
        assert (ours.solver, scips.solver) == ("markup", "scip")
        assert ours.bound == approx(scips.bound, rel=1e-5, abs=1e-2), seed


def test_no_multiple_however_large_or_small_beats_the_bound():
    tried = np.geomspace(1e-6, 1e5, 40)[:, None]
    for seed, game, firm, profile in seeded(range(2000, 2016), bid_max=inf):
        response = markup_response(game, firm, profile)
        assert game.deviation_payoffs(firm, tried, profile).max() <= response.bound + 1e-4, seed


def test_a_modelers_constraint_reaches_the_response():
    def quota(m):
        m.quota = pyo.Constraint(expr=m.dispatch["A0"] + 2 * m.dispatch["A1"] + m.dispatch["B0"] <= 50)

    for seed in range(8):
        game, strategies = (
            gn.Markup(portfolios(seed), constraints=quota),
            dict(zip("ABC", multiples(seed), strict=True)),
        )
        ours, scips = (gn.best_response(game, "A", strategies, solver=name) for name in (None, "scip"))
        assert ours.solver == "markup"
        assert ours.bound == approx(scips.bound, rel=1e-5, abs=1e-2), seed


def test_no_deviation_beats_the_bound_against_rivals_who_mix():
    grid, odds = np.linspace(0.01, MOST, 40)[:, None], np.array([0.3, 0.7])
    for seed, game, _, profile in seeded(range(3001, 3007)):
        mixture, points = Mixture.pure(game, profile), np.column_stack([profile, profile + 0.25])
        for p in range(3):
            mixture = mixture.playing(p, points[p, :, None], odds)
        certificate = certify_mixture(game, mixture, default_solver, 1e-6, inf)
        for p, firm in enumerate(game.players):
            tried = np.vstack([certificate.deviations[p], grid])
            expected = sum(
                odds[list(draw)].prod() * game.deviation_payoffs(firm, tried, points[range(3), draw])
                for draw in product(range(2), repeat=3)
            )
            bound = certificate.payoffs[p] + certificate.regret_bound[p]
            assert expected.max() <= bound + 1e-3, seed
            assert expected[0] == approx(bound, rel=1e-5, abs=1e-2), seed


def undercutting():
    """Blocks of 20 MW at costs 10, 11, 12, ..., which belong to A and B in turn. The price is 60 − Q / 3."""
    units = [(f"U{i}", 1, 10 + i, 0, 20, {"firm": "AB"[i % 2]}) for i in range(10)]
    return gn.Markup(market(units, [("D", 1, 60, 1 / 3)]))


def test_exchanges_lower_the_regret_that_undercutting_leaves():
    game = undercutting()
    evaluator, rough = Evaluator(game, lambda: inf), Mixture.pure(game, np.array([2.0, 2.1]))
    steps = list(
        Exchange(evaluator, rough, np.random.default_rng(0)).improve(RegretEstimate(evaluator, rough), 16, 2000)
    )
    assert np.all(np.diff([step.regret for step in steps]) < 0)
    assert max(step.mixture.size for step in steps) <= 16

    mixture, grid = steps[-1].mixture, np.linspace(1, 4, 300)[:, None]
    certificate = certify_mixture(game, mixture, default_solver, 1e-6, inf)
    assert certificate.regret_bound.sum() == approx(steps[-1].regret, abs=1e-2)
    assert certificate.regret_bound.sum() < gn.solve(game, method=gn.Diagonalization(max_rounds=30)).regret.sum() / 2
    for p, firm in enumerate(game.players):
        plays = zip(*mixture.scenarios(p), strict=True)
        expected = sum(chance * game.deviation_payoffs(firm, grid, rivals) for rivals, chance in plays)
        assert expected.max() <= certificate.payoffs[p] + certificate.regret_bound[p]


def test_an_interrupted_search_for_a_mixture_leaves_proved_bounds():
    def method(search):
        search.progress = lambda row: search.interrupt() if row["step"] > 5 else None
        search_mixtures(search)
        return gn.Findings([])

    result = gn.solve(undercutting(), method=method)
    assert result.interrupted
    assert result.mixed
    assert result.regret_bound.to_numpy() == approx(result.regret.to_numpy(), abs=1e-2)


def duopoly(slope=1.0, halves=False, **columns):
    """Price 100 − Q. Each firm's marginal cost is slope × output, from one unit or from two halves."""
    parts = [(f"{firm}{i}", firm) for firm in "AB" for i in range(1 + halves)]
    units = [(name, 1, 0, slope * (1 + halves), 500, {"firm": firm} | columns) for name, firm in parts]
    return market(units, [("D", 1, 100, 1)])


def blocks(**columns):
    """A's blocks cost 10 and 20, and B's 30. All are of 50 MW, and 80 MW are needed."""
    units = [("A1", 1, 10, 0, 50, {"firm": "A"} | columns), ("A2", 1, 20, 0, 50, {"firm": "A"}), ("B", 1, 30, 0, 50)]
    return market(units, [("D", 1, 80)], price_cap=45, price_floor=-100)


@pytest.mark.parametrize("method", ["auto", "diagonalization", "hybrid", "mixed"])
def test_the_linear_supply_function_equilibrium(method):
    """Offers of slope k meet k = 1 + 1 / (1 + 1 / k), whose root is the golden ratio."""
    result = gn.solve(gn.Markup(duopoly(halves=True, bid_min=1, bid_max=3)), method=method)
    assert (result.verdict, result.game, list(result.strategies.index)) == ("nash", "markup", ["A", "B"])
    assert result.strategies.to_numpy() == approx((1 + 5**0.5) / 2, abs=2e-3)


def test_enumeration_lists_what_it_finds_from_starts_and_says_so():
    result = gn.solve(gn.Markup(blocks(bid_max=1.2)), method="enumerate")
    assert (result.verdict, result.complete) == ("nash", False)


def test_one_unit_firms_play_as_under_sfe_k():
    case = gn.load("ieee30")
    ours, theirs = (
        gn.solve(game, method="diagonalization") for game in (gn.Markup(case), gn.SupplyFunction(case, "k"))
    )
    assert ours.verdict == "nash"
    assert ours.profits.to_numpy() == approx(theirs.profits.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("solver", [None, "scip"])
def test_a_firm_stops_just_under_a_rivals_offer(solver):
    """At 1.5 × 20 = 30, A sells 80 MW. Dearer, it sells 50 MW at 30, and at most 30 MW at the cap."""
    game = gn.Markup(blocks())
    response = gn.best_response(game, "A", {"A": 1, "B": 1}, solver=solver)
    assert 1.5 - 1e-6 < response.strategy[0] < 1.5
    assert response.bound == approx(50 * 20 + 30 * 10)
    assert game.payoffs(np.array([[response.strategy[0], 1]]))[0, 0] == approx(1300)


def test_a_tie_at_the_lowest_multiple_is_shared():
    """Neither may undercut 2 × 10, so each sells half of 60 MW."""
    units = [(name, 1, 10, 0, 100, {"bid_min": 2}) for name in "AB"]
    result = gn.verify(gn.Markup(market(units, [("D", 1, 60)])), {"A": 2, "B": 2})
    assert result.verdict == "nash"
    assert result.profits.to_numpy() == approx([300, 300])


def test_a_firm_is_credited_with_the_top_of_a_step_in_price():
    """A's 50 MW just meet the load, so that any price from its offer to B's 30 clears the market."""
    game = gn.Markup(market([("A", 1, 10, 0, 50, {"bid_max": 2}), ("B", 1, 30, 0, 50)], [("D", 1, 50)]))
    assert markup_response(game, "A", np.ones(2)).bound == approx(1000, rel=1e-9)


@pytest.mark.parametrize("sliver", [2.5e-6, 7.5e-6, 2e-5])
def test_a_second_step_just_beyond_the_first_does_not_lower_the_bound(sliver):
    """A is credited with 30 for its 50 MW, however little B offers at that price before C's 30.001."""
    units = [("A", 1, 10, 0, 50, {"bid_max": 2}), ("B", 1, 30, 0, sliver), ("C", 1, 30.001, 0, 50)]
    game = gn.Markup(market(units, [("D", 1, 50)]))
    pieces = MarkupFirm(game, "A").curve(np.ones(3), lambda: None)
    assert values_at(pieces, np.linspace(0, 2, 9), 0.0).min() >= 1000 - 1e-9
    assert 1000 - 1e-9 <= markup_response(game, "A", np.ones(3)).bound <= 1000.05 + 1e-9


def test_a_tiny_firm_is_credited_with_the_top_of_a_step_too():
    """A's 10 kW and B's 100 MW just meet the load, so that any price up to C's 30 clears the market."""
    units = [("A", 1, 10, 0, 0.01, {"bid_max": 1.5}), ("B", 1, 20, 0, 100), ("C", 1, 30, 0, 100)]
    game = gn.Markup(market(units, [("D", 1, 100.01)]))
    assert markup_response(game, "A", np.ones(3)).bound == approx(0.01 * 20, rel=1e-9)


def test_a_minimum_output_on_a_slope_does_not_loosen_the_bound_at_large_multiples():
    """At any multiple A's 50 MW just meet the load, at a cost of 10 × 50 + 0.1 × 50² / 2 and a price of up to 30."""
    units = [("A1", 1, 10, 0.1, 50, {"firm": "A", "p_min": 50}), ("B", 1, 30, 0, 50)]
    game = gn.Markup(market(units, [("D", 1, 50)]))
    assert markup_response(game, "A", np.ones(2)).bound == approx(1500 - 625, rel=1e-6)


def test_prices_that_are_not_unique_at_other_multiples_do_not_loosen_the_bound():
    """A sells its 20 MW at 100 − 20 − 50, and buys 120 MW back for a contract. At k = 5 it stops as C starts."""
    units = [("A", 1, 10, 0, 20, {"contract_mw": 120, "contract_price": 27}), ("B", 1, 5, 0, 50)]
    game = gn.Markup(market([*units, ("C", 1, 50, 0, 50)], [("D", 1, 100, 1)]))
    assert markup_response(game, "A", np.ones(3)).bound == approx(20 * 20 - 120 * 3, rel=1e-9)


def test_bertrands_rivals_are_proved_to_bid_their_cost():
    game = gn.Markup(market([(name, 1, 10, 0, 200) for name in "AB"], [("D", 1, 100, 1)]))
    assert gn.verify(game, {"A": 1, "B": 1}).verdict == "nash"


@pytest.mark.parametrize("slope", [0.0, 0.1])
def test_a_firm_that_must_run_has_no_bound(slope):
    def must_run(m):
        m.local_need = pyo.Constraint(expr=m.dispatch["A"] >= 10)

    case = market([("A", 1, 10, slope, 50), ("B", 1, 30, 0, 100)], [("D", 1, 80)])
    result = gn.verify(gn.Markup(case, constraints=must_run), {"A": 1, "B": 1})
    assert result.verdict == "not-equilibrium"
    assert np.isnan(result.regret_bound["A"])
    assert any("A can move its price without limit" in note for note in result.notes)


def test_the_range_is_what_every_unit_allows():
    game = gn.Markup(blocks(bid_min=1.1, bid_max=3))
    assert (game.lower.tolist(), game.upper.tolist(), game.start().tolist()) == ([1.1, 0], [3, inf], [1.1, 1])
    case = blocks()
    subsidized = case.replace(generators=case.generators.assign(cost_intercept=[-25, 20, -200]))
    assert gn.Markup(subsidized).upper.tolist() == [4, 1]
    assert gn.Markup(case.replace(price_floor=5)).lower == approx([0.5, 1 / 6])
    with pytest.raises(gn.InputError, match=r"A2.*at most 2, but A's units share one, and A1 needs at least 3"):
        gn.Markup(case.replace(generators=case.generators.assign(bid_min=[3, 0, 0], bid_max=[4, 2, 9])))
    with pytest.raises(gn.InputError, match="A1"):
        gn.verify(game, {"A1": 1.2, "B": 1})


def test_a_fixed_multiple_is_a_best_response():
    result = gn.verify(gn.Markup(duopoly(bid_min=1.2, bid_max=1.2)), {"A": 1.2, "B": 1.2})
    assert result.verdict == "nash"


def test_the_commands_take_it(answer, command, tmp_path):
    gn.save(blocks(), case := tmp_path / "case")
    verified = answer("verify", case, "--game", "markup", "--at", "A=1.2", "--at", "B=1")
    assert verified["regret"]["A"] == approx(1300 - (50 * 14 + 30 * 4))
    status, _, _ = command("export", case, "--out", tmp_path / "a.lp", "--game", "markup", "--firm", "A")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "a.lp"))
    model.optimize()
    assert (status, model.getObjVal()) == (0, approx(1300))


def test_studies_plots_and_stored_results_take_it(tmp_path):
    game = gn.Markup(case := duopoly(halves=True, bid_min=1, bid_max=3))
    result = gn.solve(game)
    gn.save_result(result, tmp_path / "result.json")
    assert gn.load_result(tmp_path / "result.json").strategies.equals(result.strategies)
    assert gn.compare(case, games=["markup"]).table.verdict["unconstrained", "markup"] == "nash"
    runs = gn.sweep({"case": case, "vary": {"game": ["markup"]}}, tmp_path / "runs", workers=1)
    assert runs.result(0).strategies.to_numpy() == approx(result.strategies.to_numpy())
    assert gn.bench([case], games=["markup"], methods=["verify"]).table.solved.all()
    assert gn.plots.profit_curve(game, "A", result).axes[0].get_xlabel() == "Bid of A (× cost)"
    assert gn.report(result, tmp_path / "report.html", game).stat().st_size > 10_000


@pytest.mark.parametrize("tiny", [0.05, 0.005, 0.0005])
def test_a_tiny_unit_beside_a_large_one_is_credited_with_the_top_of_its_own_step(tiny):
    """A1 sells 100 MW at B's 30. Beyond the full line A2 just meets the load, at any price up to C's 50."""
    bids = {"firm": "A", "bid_max": 1.2}
    units = [("A1", 1, 10, 0, 100, bids), ("A2", 2, 35, 0, tiny, bids), ("B", 1, 30, 0, 200), ("C", 2, 50, 0, 100)]
    game = gn.Markup(market(units, [("D1", 1, 200), ("D2", 2, 10 + tiny)], [("L", 1, 2, 0.1, 10)]))
    assert markup_response(game, "A", np.ones(3)).bound == approx(100 * 20 + tiny * 15, rel=1e-9)
