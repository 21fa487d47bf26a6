"""`auto`, and what `solve` does around any search: limits, interrupts, seeds, flags and text."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from support.markets import limited

import gridnash as gn

CONGESTED = ("two_bus", "--limit", "T=55")


@pytest.fixture
def game():
    return gn.Cournot(limited("two_bus", "T", 55))


def test_an_easy_game_loads_no_other_search():
    code = "import sys, gridnash as gn; print(gn.solve(gn.Cournot(gn.load('two_bus'))).verdict, *sys.modules)"
    verdict, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert verdict == "nash"
    assert not {f"gridnash.solvers.search.{name}" for name in ("mixed", "coevolution", "enumeration")} & set(modules)


def test_auto_escapes_the_trap_of_a_local_solver():
    game, start = gn.Cournot(gn.load("three_bus")), {"A": 100, "B": 1500, "C": 1500}
    result = gn.solve(game, solver="local", start=start)
    assert result.verdict == "nash"
    assert result.strategies.to_numpy() == pytest.approx(gn.solve(game).strategies.to_numpy(), abs=0.5)


def test_the_same_seed_gives_the_same_result(game):
    first, _, again = (gn.solve(game, seed=seed).to_dict() | {"seconds": 0} for seed in (3, 4, 3))
    assert first == again


@pytest.mark.parametrize("slowness", [1, 10])
@pytest.mark.parametrize("limit", [0.01, 0.5, 3, 20])
def test_the_time_limit_holds_and_the_answer_is_certified(game, steady_machine, limit, slowness):
    steady_machine.slowness = slowness
    result = gn.solve(game, time_limit=limit)
    assert result.seconds <= limit + 0.05
    assert np.all(result.regret <= result.regret_bound)
    assert (result.verdict == "mixed-nash") == (result.regret_share < 1e-6)


@pytest.mark.parametrize("stage", ["diagonalization", "enumerate", "mixed"])
def test_ctrl_c_gives_the_best_so_far(game, stage):
    rows = []

    def press(row):
        rows.append(row["method"])
        if rows.count(stage) == 1 and row["method"] == stage:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = gn.solve(game, progress=press, interruptible=True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert result.interrupted
        assert rows[-1] == stage
        assert result.verdict in ("local-trap", "not-equilibrium")
        assert np.all(result.regret <= result.regret_bound)
        rows.clear()
        with pytest.raises(KeyboardInterrupt):
            gn.solve(game, progress=press)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("method", ["auto", "mixed"])
def test_conjectures_are_not_mixed(method):
    result = gn.solve(gn.Conjectured(limited("two_bus", "T", 55), 0.0), method=method, time_limit=3)
    assert result.mixed is None
    assert any(note.startswith("Mixed strategies were not tried") for note in result.notes)


def test_json_of_a_mixed_result(answer):
    document = answer("solve", *CONGESTED)
    assert (document["verdict"], document["pure_equilibrium_exists"]) == ("mixed-nash", False)
    assert document["mixed"]["G2"] == [{"probability": 1.0, "strategy": {"G2": pytest.approx(142.935, abs=1e-3)}}]
    assert all(bus["min"] < document["prices"][name] < bus["max"] for name, bus in document["price_spread"].items())


@pytest.mark.parametrize(
    ("method", "opening", "words"),
    [
        ("mixed", "Mixed Nash equilibrium", ["0.2903", "91.765", "expected price"]),
        ("enumerate", "It is proved that no pure equilibrium exists", ["135.556", "148.148", "largest regret"]),
    ],
)
def test_text(command, method, opening, words):
    status, out, err = command("solve", *CONGESTED, "--method", method)
    assert (status, err) == (0, "")
    assert out.startswith(opening)
    assert all(word in out for word in words)


def test_a_methods_flags_choose_it(answer, command):
    assert answer("solve", "two_bus", "--generations", 10)["method"] == "hybrid"
    assert answer("solve", "two_bus", "--generations", 10, "--method", "coevolution")["method"] == "coevolution"
    assert answer("solve", "two_bus", "--damping", 0.5)["method"] == "diagonalization"
    for flags in (
        ["--method", "coevolution", "--tuning-rate", 0.5],
        ["--method", "mixed", "--damping", 0.5],
        ["--damping", 0.5, "--generations", 5],
    ):
        status, _, err = command("solve", "two_bus", *flags)
        assert status == 2
        assert "belongs to --method" in err
