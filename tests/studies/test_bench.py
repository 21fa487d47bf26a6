"""`bench` and `export`."""

import pyscipopt
import pytest
from pytest import approx
from support.own_markets import example

import gridnash as gn

TRAPPED = gn.load("two_bus").with_limits({"T": 55})
OWN = """
from support.own_markets import example

import gridnash as gn

def lazy(game, firm, profile, seconds):
    return gn.Response(profile[game.players[firm]], 0.0, 0.0, "lazy")

def broken(search):
    raise ZeroDivisionError("no luck")
"""


def test_every_combination_gets_a_row_and_a_place_in_the_profile():
    result = gn.bench({"free": "two_bus", "trapped": TRAPPED}, methods=["diagonalization", "auto"])
    assert result.table.verdict.tolist() == ["nash", "nash", "not-equilibrium", "mixed-nash"]
    assert result.profile.iloc[-1].to_dict() == {"path diagonalization": 0.5, "path auto": 1.0}
    assert result.table[result.table.solved].groupby("problem").ratio.min().tolist() == [1, 1]


def test_solvers_find_the_same_regret():
    table = gn.bench([TRAPPED], solvers=["path", "scip"], methods=["response", "verify"]).table
    assert table.solved.all()
    assert table.regret.tolist() == approx([table.regret[0]] * 4, rel=1e-5)


def test_own_solvers_and_methods_are_judged_like_any_other(answer, tmp_path):
    (own := tmp_path / "own.py").write_text(OWN)
    rows = answer("bench", "two_bus", "--solver", f"{own}:lazy", "--method", f"verify,diagonalization,{own}:broken")
    assert [(row["verdict"], row["solved"], row["note"]) for row in rows["table"]] == [
        ("not-equilibrium", False, "missed a larger gain"),
        ("not-equilibrium", False, ""),
        ("failed", False, "ZeroDivisionError: no luck"),
    ]


def test_text_has_the_runs_and_the_profile(command):
    status, out, _ = command(
        "bench", "two_bus", "--game", "cournot,stackelberg", "--leaders", "G1", "--method", "verify"
    )
    assert status == 0
    assert "two_bus stackelberg" in out and "solved within" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--solver scipp", "did you mean 'scip'"),
        ("--method verfy", "did you mean 'verify'"),
        ("--solver nowhere.py:f", "could not be loaded"),
        ("--solver math:pi", "nothing callable"),
        ("--seed -1", "the seed must be"),
        ("--leaders G1", "no option of cournot"),
        ("two_bus two_bus", "same name"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, words, cause):
    status, _, err = command("bench", *words.split())
    assert status == 2 and cause in err


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
@pytest.mark.parametrize("game", [gn.Cournot, lambda case: gn.SupplyFunction(case, "slope")])
def test_an_exported_mpec_has_the_same_optimum(tmp_path, game, suffix):
    units = TRAPPED.generators.assign(fixed_cost=7).rename(index={"G1": "G 1", "G2": "G_1"})
    units["firm"] = ["née <1>", "other"]
    game = game(TRAPPED.replace(generators=units))
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(gn.export_mpec(game, "née <1>", tmp_path / f"problem.{suffix}")))
    model.optimize()
    best = gn.best_response(game, "née <1>", dict(zip(game.variables, game.start(), strict=True)))
    assert model.getObjVal() == approx(best.profit, rel=1e-5)
    assert [path.name for path in tmp_path.iterdir()] == [f"problem.{suffix}"]


def test_export_overwrites_nothing_unasked(command, tmp_path):
    (path := tmp_path / "G1.lp").write_text("mine")
    words = ["export", "two_bus", "--firm", "G1", "--at", "G2=148", "--out", path]
    assert command(*words)[0] == 2 and path.read_text() == "mine"
    assert command(*words, "--overwrite")[0] == 0 and "sos" in path.read_text().lower()


def test_the_table_has_objective_bound_and_gap():
    games = {"reserves": example("reserves").build()[1]}
    table = gn.bench(games, solvers=["scip", "local"], methods=["response"]).table.set_index("solver")
    assert table.loc["scip", ["objective", "bound", "gap"]].tolist() == pytest.approx([7250, 7250, 0], abs=1e-2)
    assert table.objective["local"] <= 7250.01 and table.loc["local", ["bound", "gap"]].isna().all()
    assert gn.bench(games).table[["objective", "bound"]].iloc[0].tolist() == pytest.approx([7250, 7250])
