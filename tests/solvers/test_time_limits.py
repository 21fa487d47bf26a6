"""A seed repeats on any machine, and a result that the time limit cut short says so."""

import pytest
from support.horizons import coupled_market
from support.markets import limited, over_time
from support.portfolios import stepped_market

import gridnash as gn

GAMES = {
    "mixing": lambda: gn.Cournot(limited("two_bus", "T", 55)),
    "portfolios": lambda: gn.Cournot(stepped_market(1)),
    "markups": lambda: gn.Markup(stepped_market(2)),
    "stores": lambda: gn.Cournot(coupled_market(2)),
    "periods": lambda: gn.Cournot(over_time(limited("two_bus", "T", 55), [1, 2])),
    "blind": lambda: gn.CournotBlind(limited("two_bus", "T", 55)),
}


def without_times(document):
    if isinstance(document, dict):
        return {key: without_times(value) for key, value in document.items() if key != "seconds"}
    return document


@pytest.mark.first(3)
@pytest.mark.parametrize("name", GAMES)
def test_a_slow_machine_and_a_fast_one_agree_until_the_limit_overtakes_one(name, steady_machine):
    """Within one second, the stages of several of these searches use up their shares."""
    results = []
    for steady_machine.slowness in (0.01, 0.4):
        results.append(gn.solve(GAMES[name](), time_limit=1, seed=3, workers=1))
    fast, slow = results
    assert slow.seconds > 10 * fast.seconds
    assert without_times(fast.to_dict()) == without_times(slow.to_dict())


@pytest.mark.parametrize("cores", [1, 3, 16])
def test_the_number_of_cores_does_not_change_a_certificate(cores, monkeypatch):
    game = gn.Cournot(stepped_market(3, blocks=6, buses=12))
    start = dict(zip(game.variables, game.start(), strict=True))
    usual = gn.verify(game, start, time_limit=0.05)
    monkeypatch.setattr("gridnash.solvers.proof.side_by_side.cores", lambda: cores)
    assert gn.verify(game, start, time_limit=0.05).regret_bound.equals(usual.regret_bound)


@pytest.mark.parametrize("name", ["mixing", "portfolios", "stores", "periods"])
def test_a_result_says_whether_the_limit_cut_it_short(name, steady_machine):
    steady_machine.slowness = 1000
    cut = gn.solve(GAMES[name](), time_limit=5, workers=1)
    assert cut.cut_short and cut.to_dict()["cut_short"]
    assert "The time limit of 5 s cut the work short. A longer one may give another result." in cut.notes


def test_a_search_that_ends_by_itself_is_not_cut_short():
    result = gn.solve(GAMES["mixing"]())
    assert result.verdict == "mixed-nash" and not result.cut_short
    assert not any("time limit" in note for note in result.notes)


def test_a_check_says_so_too(steady_machine):
    game = GAMES["stores"]()
    schedule = game.schedule(game.start())
    assert not gn.verify(game, schedule).cut_short
    steady_machine.slowness = 1000
    assert gn.verify(game, schedule, time_limit=1).cut_short


def test_code_whose_work_is_not_counted_is_told_the_real_time_left(steady_machine):
    steady_machine.slowness = 100
    told = []

    def solver(game, firm, profile, seconds):
        told.append(seconds)
        return gn.best_response(game, firm, dict(zip(game.variables, profile, strict=True)))

    def method(search):
        search.submit([search.start] * 300)
        assert search.seconds_left <= 0 or search.seconds_left < search.work_left / 2
        search.respond("G1", search.start)
        return gn.Findings([])

    result = gn.solve(GAMES["mixing"](), method=method, solver=solver, time_limit=20)
    assert told[0] <= 20 - result.seconds + 1
