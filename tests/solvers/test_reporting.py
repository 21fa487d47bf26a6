"""What a result says beyond its verdict: how close it is, what is unknown, and what might mislead."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support.markets import market, named, shuffled

import gridnash as gn
from gridnash.cli.output import print_result
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.headline import percent_at_most


def duopoly():
    return gn.Cournot(market([("A", 1, 10, 0, 100), ("B", 1, 10, 0, 100)], [("D", 1, 100, 1)]))


def blocks():
    """F has sixty blocks of 1 MW, at 10.0, 10.1, ... $/MWh. The fringe asks 30."""
    units = [(f"G{u}", 1, 10 + u / 10, 0, 1, {"firm": "F"}) for u in range(60)]
    return market([*units, ("R", 1, 30, 0, 100, {"strategic": False})], [("D", 1, 50)])


def failing(game, firm, profile, seconds):
    raise gn.SolverError("no luck")


def notes(result):
    return " ".join(result.notes)


def test_the_headline_says_how_close_the_result_is_proved_to_be():
    """A earns 31 × 29 and could have 30 × 30; B earns 30 × 29 and could have 29.5 × 29.5."""
    result = gn.verify(duopoly(), {"A": 31, "B": 30})
    assert result.to_dict()["regret_bound_share"] == approx(1.25 / (899 + 870))
    assert result.summary.endswith("within 0.071% of profit of an equilibrium (proved).")


@pytest.mark.parametrize(
    ("share", "text"), [(0.0008, "0.08%"), (0.000801, "0.081%"), (7.13, "720%"), (3e-8, "0.000003%")]
)
def test_a_bound_is_rounded_up(share, text):
    assert percent_at_most(share) == text


def test_an_inexact_result_gives_the_prices_of_the_best_profiles(tmp_path):
    def four_profiles(search):
        return gn.Findings([np.array(outputs) for outputs in ([31.0, 30], [10.0, 10], [29.0, 29.9], [31.0, 30])])

    result = gn.solve(duopoly(), method=four_profiles)
    assert result.to_dict()["average_price_range"] == approx([39, 41.1])
    assert "Among the 2 best profiles found" in result.summary and "runs from 39 to 41.1 $/MWh" in result.summary
    assert gn.load_result(gn.save_result(result, tmp_path / "r.json")).average_price_range == approx((39, 41.1))
    assert gn.solve(duopoly()).average_price_range is None


def test_a_solver_that_fails_leaves_its_firm_unproved_and_its_regret_unknown(capsys):
    def fails_on_a(game, firm, profile, seconds):
        return (failing if firm == "A" else default_solver)(game, firm, profile, seconds)

    result = gn.verify(duopoly(), {"A": 30, "B": 30}, solver=fails_on_a)
    assert (result.verdict, result.to_dict()["unproved"]) == ("unproven", ["A"])
    assert "(proved)" not in result.summary and "A's best response failed: no luck" in notes(result)
    print_result(result, as_json=False)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["A", "900.000", "-", "-"] in rows and ["B", "900.000", "0.000", "0.000"] in rows
    assert '900.000</td><td class="number">–</td><td class="number">–</td>' in result._repr_html_()
    assert gn.solve(duopoly(), method="diagonalization", solver=failing).verdict == "not-equilibrium"


def test_a_profile_with_bounds_ranks_ahead_of_one_whose_search_failed():
    game = duopoly()
    bounded = certify(game, np.array([35.0, 30.0]), default_solver, 1e-6)
    failed = certify(game, np.array([10.0, 10.0]), failing, 1e-6, simple=False)
    assert failed.regret.sum() == 0 < bounded.regret.sum()
    assert bounded.rank < failed.rank and bounded.rank < replace(failed, regret_bound=np.array([900.0, 900.0])).rank


def test_withholding_from_the_top_is_tried_when_the_solver_fails():
    """Just under 50 MW, the fringe sets the price. The firm sells all 60, and spills 10."""
    game = gn.Cournot(blocks())
    result = gn.verify(game, named(game, game.upper), solver=failing)
    assert result.profits["F"] + result.regret["F"] == approx(50 * (30 - 12.45), rel=1e-3)
    assert len(result.summary) < 120 and "units, and its total to" in result.summary


@pytest.mark.parametrize("parameter", ["k", "intercept"])
def test_a_uniform_markup_is_tried_when_the_solver_fails(parameter):
    """Marked up until its 50th block asks 30, the firm sells 50 MW at that price."""
    game = gn.SupplyFunction(blocks(), parameter)
    result = gn.verify(game, named(game, game.start()), solver=failing)
    assert result.profits["F"] + result.regret["F"] == approx(50 * (30 - 12.45), rel=1e-3)
    assert result.verdict != "unproven" and len(result.summary) < 120


def test_existence_means_an_exact_equilibrium_in_solve_and_in_enumeration():
    """Just below 57.847 MW there is none, but a profile near the trap is within tolerance."""
    near, past = (gn.Cournot(gn.load("two_bus").with_limits({"T": mw})) for mw in (57.8, 57.9))
    result = gn.solve(near)
    assert (result.verdict, result.pure_equilibrium_exists) == ("nash", False)
    assert "no exact pure equilibrium exists" in notes(result)
    assert gn.solve(near, method="enumerate").pure_equilibrium_exists is False
    assert gn.verify(near, result.strategies).pure_equilibrium_exists is None
    assert gn.solve(past).pure_equilibrium_exists is gn.solve(past, method="enumerate").pure_equilibrium_exists is True


@pytest.mark.parametrize("seed", range(4))
def test_one_of_two_equilibria_is_given_in_any_row_order_with_word_of_the_other(seed, monkeypatch):
    monkeypatch.setattr("gridnash.solvers.search.other_equilibria._UNNOTICED", 60.0)  # however slow the machine
    units = [("F0", 2, 30, 0, 150), ("F1", 1, 10, 0, 50), ("F2", 2, 40, 0.2, 200)]
    fringe = [("R0", 1, 60, 0, 100), ("R1", 2, 30, 0, 50), ("R2", 2, 80, 0, 100)]
    lines = [("L0", 0, 1, 0.1, None), ("L1", 1, 2, 0.1, None), ("L2", 1, 2, 0.1, 50), ("L3", 1, 0, 0.1, 50)]
    units += [(*unit, {"strategic": False}) for unit in fringe]
    case = market(units, [("D0", 2, 150), ("D1", 1, 100)], lines, price_cap=1000)
    result = gn.solve(gn.SupplyFunction(shuffled(case, seed), "k"))
    assert (result.verdict, result.average_price) == ("nash", approx(50))
    assert "another equilibrium, at an average price of 60 $/MWh" in notes(result)


def test_an_ordinary_equilibrium_has_no_caution():
    assert [note for note in gn.solve(duopoly()).notes if not note.startswith("Diagonalization")] == []


def test_a_price_at_the_cap_or_the_floor_is_noted():
    capped = gn.solve(gn.Cournot(market([("A", 1, 10, 0, 100)], [("D", 1, 50)])))
    assert capped.shed.empty and "The price reaches the cap of 10,000 $/MWh at bus 1" in notes(capped)
    spilling = gn.verify(gn.Cournot(market([("A", 1, 10, 0, 100)], [("D", 1, 50)])), {"A": 60})
    assert "reaches the floor of -1,000" in notes(spilling) and "Prices rest on output of A" in notes(spilling)


def test_a_contract_above_output_and_idle_strategic_units_are_noted():
    units = [("A", 1, 90, 0, 100, {"contract_mw": 20}), ("R", 1, 10, 0, 100, {"strategic": False})]
    result = gn.solve(gn.Cournot(market(units, [("D", 1, 50)])))
    assert "No strategic unit runs (A)" in notes(result) and "A (20 MW against 0)" in notes(result)
