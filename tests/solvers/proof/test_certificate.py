"""Diagonalization, and verdicts that follow the certificate whatever a search or solver claims."""

import numpy as np
import pytest
from pytest import approx
from support.markets import market

import gridnash as gn

EQUILIBRIUM = {"G1": 4000 / 27, "G2": 4000 / 27}


def symmetric(firms):
    return gn.Cournot(market([(f"G{i}", 1, 10, 0, 100) for i in range(firms)], [("D", 1, 100, 1)]))


def test_a_search_stopped_early_is_judged_by_its_regret():
    game = gn.Cournot(gn.load("ieee30"))
    for result in (gn.solve(game, method=gn.Diagonalization(max_rounds=2)), gn.solve(game, time_limit=1e-9)):
        assert result.verdict == "not-equilibrium"
        assert result.regret.tolist() == approx(gn.verify(game, result.strategies).regret.tolist(), abs=1e-6)
        assert result.pure_equilibrium_exists is None


def test_a_lazy_solver_cannot_make_a_false_equilibrium():
    def lazy(game, firm, profile, seconds):
        return gn.Response(profile[game.players[firm]], 0.0, 0.0, "lazy")

    game = gn.Cournot(gn.load("two_bus"))
    assert gn.solve(game, method="diagonalization", solver=lazy).verdict == "not-equilibrium"
    assert gn.verify(game, {"G1": 50, "G2": 50}, solver=lazy).verdict == "not-equilibrium"
    assert gn.verify(game, EQUILIBRIUM, solver=lazy).verdict == "unproven"


def test_a_local_solver_proves_nothing():
    result = gn.verify(gn.Cournot(gn.load("two_bus")), EQUILIBRIUM, solver="ipopt")
    assert result.verdict == "unproven"
    assert result.to_dict()["regret_bound"] == {"G1": None, "G2": None}


def test_the_tolerance_is_a_share_of_profit():
    """Profit is about 1,390 and falls by 0.0633 × the square of the distance from its peak."""
    game, near = gn.Cournot(gn.load("two_bus")), EQUILIBRIUM | {"G1": 4000 / 27 + 1}
    assert gn.verify(game, near).regret["G1"] == approx(0.19 / 3)
    assert [gn.verify(game, near, tolerance=t).verdict for t in (4e-5, 5e-5)] == ["not-equilibrium", "nash"]


@pytest.mark.parametrize("game", [gn.Cournot, gn.SupplyFunction])
def test_boundless_capacities_and_backstop_units_change_nothing(game):
    case = gn.load("two_bus").with_limits({"T": 55})
    units = case.generators.assign(p_max=1e9)
    for number in range(9):
        units.loc[f"backstop{number}"] = units.loc["G1"].to_dict() | {
            "cost_intercept": 1e8,
            "strategic": False,
            "firm": "",
        }
    strategies = {"G1": 119.96, "G2": 141.85} if game is gn.Cournot else {"G1": 17, "G2": 16}
    plain, padded = (gn.verify(game(each), strategies) for each in (case, case.replace(generators=units)))
    assert padded.verdict in ("not-equilibrium", "local-trap")
    if game is gn.Cournot:
        assert padded.regret.tolist() == approx(plain.regret.tolist())
        assert gn.verify(game(case.replace(generators=units)), EQUILIBRIUM).verdict == "local-trap"


def test_a_slope_is_no_trap_however_wide_the_range():
    game = gn.PayoffGame({"A": (0, 1e6)}, {"A": lambda x: -((x["A"] - 3) ** 2)})
    assert gn.verify(game, {"A": 2.5}).verdict == "not-equilibrium"


def test_jacobi_cycles_with_three_firms_until_it_is_damped():
    undamped = gn.solve(symmetric(3), method=gn.Diagonalization("jacobi"), start={"G0": 10, "G1": 10, "G2": 10})
    assert undamped.verdict == "not-equilibrium"
    assert "cycle of 2 rounds" in " ".join(undamped.notes)
    damped = gn.solve(symmetric(3), method=gn.Diagonalization("jacobi", damping=0.5))
    assert (damped.verdict, damped.strategies.tolist()) == ("nash", approx([22.5] * 3))


def test_the_history_holds_each_round():
    result = gn.solve(symmetric(2), method="diagonalization", start={"G0": 0, "G1": 0})
    first = result.history[["strategies.G0", "strategies.G1"]].to_numpy()[:2]
    assert first == approx(np.array([[45, 22.5], [33.75, 28.125]]))


def test_inputs_and_results_cannot_be_changed_by_accident():
    case = gn.load("two_bus")
    units = case.generators
    units["p_max"] = 1.0
    result = gn.solve(gn.Cournot(case.with_limits({"T": 90})))
    assert case == gn.load("two_bus")
    with pytest.raises(AttributeError):
        result.verdict = "local-trap"


def test_text_leads_with_the_verdict(command):
    status, out, _ = command("verify", "two_bus", "--limit", "T=55", "--at", "G1=148.148", "G2=148.148")
    assert status == 0
    assert out.startswith("Local trap: no small move helps anyone, but G1 gains 41.49")
    assert "by moving to 91.7647 MW" in out.splitlines()[0]


def test_json_has_the_documented_keys(answer):
    clear = {"prices", "dispatch", "flows", "profits", "cost", "average_price", "total_output", "surplus"}
    clear |= {"prices_unique", "seconds"}
    solve = {"verdict", "strategies", "regret", "regret_bound", "deviations", "pure_equilibrium_exists", "mixed"}
    assert clear <= answer("clear", "two_bus").keys()
    assert clear | solve <= answer("solve", "two_bus", "--game", "cournot").keys()
    assert {"two_bus", "three_bus", "ieee30", "ieee57"} <= answer("cases").keys()


def test_demand_scale_multiplies_quantity_at_every_price(answer):
    result = answer("clear", "two_bus", "--no-network", "--demand-scale", "0.5")
    assert result["demand"]["D1"] == approx(0.5 * (50 - result["prices"]["1"]) / 0.16)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("verify two_bus --at G1=100", "no strategy is given for G2"),
        ("verify two_bus --at G1=900 G2=1", "outside its range of 0 to 250 MW"),
        ("verify two_bus --at G1=nan G2=1", "finite number"),
        ("verify two_bus --at G1 --at G2=1", "takes NAME=NUMBER"),
        ("solve two_bus --start G3=1", "unknown strategic generator"),
        ("solve two_bus --limit X=1", "unknown line 'X'"),
        ("solve two_bus --limit T=-1", "not negative"),
        ("solve two_bus --game cornot", "did you mean 'cournot'"),
        ("solve two_bus --method magic", "unknown method"),
        ("solve two_bus --damping 1", "below 1"),
        ("solve two_bus --time-limit 0", "positive"),
        ("solve two_bus --demand-scale -2", "positive"),
        ("clear iee30", "did you mean 'ieee30'"),
    ],
)
def test_bad_options_get_status_2(command, words, cause):
    status, out, err = command(*words.split())
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(("rounds", "settled"), [(2, False), (500, True)])
def test_an_iteration_says_whether_it_settled_and_unpacks_as_a_pair(rounds, settled):
    def method(search):
        profiles, ending = iteration = gn.Diagonalization(max_rounds=rounds).iterate(search, search.start)
        assert iteration.settled == settled == ending.startswith("settled")
        return gn.Findings(profiles)

    assert (gn.solve(gn.Cournot(gn.load("two_bus")), method=method).verdict == "nash") == settled
