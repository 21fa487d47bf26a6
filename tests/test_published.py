"""Cournot figures of Bompard et al. (2009) and Son (2003), to the digits of an independent recomputation."""

import pytest
from pytest import approx

import gridnash as gn


@pytest.mark.parametrize(
    ("words", "producer"), [(["ieee30"], 6827.53), (["ieee30", "--no-network"], 5935.69), (["ieee57"], 14560.61)]
)
def test_cournot_producer_surplus(answer, words, producer):
    result = answer("solve", *words, "--game", "cournot")
    assert result["verdict"] == "nash"
    assert result["surplus"]["producer"] == approx(producer, abs=0.005)


def test_competitive_welfare():
    assert gn.clear(gn.load("ieee30")).surplus.social == approx(18330.4, abs=0.05)


@pytest.mark.parametrize("solver", ["path", "scip", "ipopt"])
def test_two_bus_equilibrium(solver):
    result = gn.solve(gn.Cournot(gn.load("two_bus")), method="diagonalization", solver=solver)
    assert result.verdict == "nash"
    assert result.strategies.tolist() == approx([148.148, 148.148], abs=1e-3 if solver == "path" else 0.05)


@pytest.mark.parametrize("solver", ["path", "scip"])
def test_two_bus_trap(answer, solver):
    at = ["--at", "G1=148.148148", "--at", "G2=148.148148"]
    result = answer("verify", "two_bus", "--limit", "T=55", "--game", "cournot", *at, "--solver", solver)
    assert result["verdict"] == "local-trap"
    assert result["regret"] == approx({"G1": 41.4974, "G2": 0}, abs=1e-3)
    assert result["regret_bound"] == approx(result["regret"], abs=1e-3)
    assert result["deviations"]["G1"]["G1"] == approx(91.7647, abs=1e-4 if solver == "path" else 0.02)


def test_three_bus_trap():
    case = gn.load("three_bus")
    free = gn.solve(gn.Cournot(case))
    assert free.verdict == "nash"
    assert free.strategies.tolist() == approx([1105.4116, 1046.3355, 995.2299], abs=1e-4)
    trap = gn.verify(gn.Cournot(case.with_limits({"AC": 66})), free.strategies)
    assert trap.verdict == "local-trap"
    assert (trap.regret["A"], trap.deviations["A"]["A"]) == approx((1456.591837, 808.038791))


@pytest.mark.parametrize(
    ("name", "limits", "start", "trap", "gain"),
    [
        ("two_bus", {"T": 55}, {"G1": 160, "G2": 140}, [148.1481, 148.1481], 41.4974),
        ("two_bus", {"T": 55}, {"G1": 50, "G2": 140}, [91.7647, 135.5556], 59.7801),
        ("three_bus", {"AC": 66}, None, [1105.4116, 1046.3355, 995.2299], 1456.5918),
    ],
)
def test_a_local_solver_settles_in_a_trap_and_the_certificate_exposes_it(name, limits, start, trap, gain):
    game = gn.Cournot(gn.load(name).with_limits(limits))
    result = gn.solve(game, method="diagonalization", solver="ipopt", start=start)
    assert result.strategies.tolist() == approx(trap, abs=1e-3)
    assert result.verdict == "local-trap"
    assert result.regret.max() == approx(gain, abs=1e-3)
