"""Every solver in the table can be named, and one that does not suit a game says so."""

import pytest

import gridnash as gn
from gridnash.solvers.proof.solvers import SOLVERS

AT = {"G1": 148.148, "G2": 148.148}
SPECIAL = {"markup": "not one of markups", "stackelberg": "no anticipating followers", "supplied": "supplies no best"}


@pytest.fixture(scope="module")
def game():
    return gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))


@pytest.mark.parametrize("name", ["path", "portfolio", "regions", "branching", "scip", "multistart"])
def test_a_solver_by_name_finds_the_higher_peak(game, name):
    response = gn.best_response(game, "G1", AT, solver=name)
    assert response.profit == pytest.approx(1431.53, abs=0.005)
    assert response.solver == (name if name in SOLVERS else "portfolio")


@pytest.mark.parametrize("name", SPECIAL)
def test_a_solver_for_another_game_declines(game, name):
    with pytest.raises(gn.InputError, match=f"{name} cannot solve G1's problem: .*{SPECIAL[name]}"):
        gn.verify(game, AT, solver=name)


def test_the_solvers_of_other_games_take_those_by_name(game):
    for name, other in {
        "markup": gn.Markup(game.case),
        "stackelberg": gn.Stackelberg(game.case.without_network(), "G1"),
        "supplied": gn.sine_game(),
    }.items():
        at = dict(zip(other.variables, other.start(), strict=True))
        assert gn.best_response(other, next(iter(other.players)), at, solver=name).solver == name


def test_path_falls_back_for_a_firm_with_several_units(game):
    assert gn.best_response(gn.Monopoly(game.case), "monopoly", AT, solver="path").solver == "portfolio"


def test_help_and_errors_come_from_the_table(command):
    assert "did you mean 'portfolio'" in command("solve", "two_bus", "--solver", "portfolios")[2]
    for name in ("solve", "bench"):
        words = command(name, "--help")[1].split()
        assert [solver for solver in SOLVERS if solver not in words] == []
