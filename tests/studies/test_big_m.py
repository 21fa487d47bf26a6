"""The big-M form of an MPEC, solved from its file by HiGHS or SCIP, earns what the best response does."""

import highspy
import pyscipopt
import pytest
from pytest import approx
from support.markets import market, named, over_time, round_market
from support.own_markets import example

import gridnash as gn


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))


def stepped():
    units = [("A", 1, 10, 0, 100), ("B", 2, 30, 0, 100), ("C", 2, 50, 0, 100, {"strategic": False})]
    return market(units, [("D", 2, 150)], [("T", 1, 2, 0.1, 80)], price_cap=200)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("name", ["wind_balancing", "storage_bids", "strategic_buyer"])
def test_a_modelers_market(name, suffix, tmp_path):
    _, game = example(name).build()
    (player,) = game.players
    profit, _ = by_highs(gn.export_mpec(game, player, tmp_path / f"mpec.{suffix}", big_m="derived"))
    assert profit == approx({"wind_balancing": 1800, "storage_bids": 3350, "strategic_buyer": 12}[name], rel=1e-5)


def test_the_bids_are_variables(tmp_path):
    """With 70 MW left to it, B offers as much as C does."""
    game = gn.SupplyFunction(stepped(), "intercept")
    profit, values = by_highs(gn.export_mpec(game, "B", tmp_path / "B.lp", big_m="derived"))
    assert [profit, values["strategy(B)"]] == approx([1400, 50], rel=1e-5)


def test_periods(tmp_path):
    game = gn.Cournot(over_time(stepped(), [1, 3], demands__fixed_mw={"D": [150, 170]}))
    profit, _ = by_highs(gn.export_mpec(game, "B", tmp_path / "B.lp", big_m="derived"))
    assert profit == approx(gn.best_response(game, "B", named(game, game.start())).profit, rel=1e-5)


@pytest.mark.first(8)
@pytest.mark.filterwarnings("ignore:the objective is quadratic")
@pytest.mark.parametrize("kind", [gn.Cournot, lambda case: gn.SupplyFunction(case, "intercept")])
@pytest.mark.parametrize("seed", range(25))
def test_derived_bounds_lose_no_profit(seed, kind, tmp_path):
    game = kind(round_market(seed))
    firm = next(iter(game.players))
    path = gn.export_mpec(game, firm, tmp_path / ("mpec.lp" if seed % 2 else "mpec.mps"), big_m="derived")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"numerics/feastol": 1e-7, "limits/gap": 1e-7})
    model.optimize()
    assert model.getObjVal() == approx(
        gn.best_response(game, firm, named(game, game.start())).bound, rel=1e-4, abs=0.05
    )


def test_a_big_m_of_ones_own_that_is_too_small_cuts_off_the_optimum(command, tmp_path):
    gn.save(stepped(), tmp_path / "case")
    profits = []
    for limit in (1000, 160):
        words = ["--game", "cournot", "--firm", "B", "--out", tmp_path / f"{limit}.lp", "--big-m", limit]
        assert command("export", tmp_path / "case", *words, "--price-floor", 0)[0] == 0
        profits.append(by_highs(tmp_path / f"{limit}.lp")[0])
    assert profits[0] == approx(1400, rel=1e-5) and profits[1] <= profits[0] + 1e-3


def test_what_has_no_such_form_is_refused(tmp_path):
    case = gn.load("two_bus")
    with pytest.raises(gn.InputError, match="slope × output"):
        gn.export_mpec(gn.SupplyFunction(case, "slope"), "G1", tmp_path / "a.lp", big_m="derived")
    for big_m in (0, True, "large"):
        with pytest.raises(gn.InputError, match="'derived' or a positive number"):
            gn.export_mpec(gn.Cournot(case), "G1", tmp_path / "a.lp", big_m=big_m)
    with pytest.warns(UserWarning, match="HiGHS reads such a file"):
        path = gn.export_mpec(gn.Cournot(case), "G1", tmp_path / "a.lp", big_m="derived")
    assert highspy.Highs().readModel(str(path)) == highspy.HighsStatus.kOk
