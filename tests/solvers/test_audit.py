"""Verdicts against an independent oracle: a quick part of benchmarks/verdicts.py, and tests of the oracle itself."""

from dataclasses import replace

import pandas as pd
import pytest
from support.markets import links, market, over_time
from support.verdicts.awkward_markets import awkward_market
from support.verdicts.checks import Audit, periods_of
from support.verdicts.games import GAMES
from support.verdicts.trial import differences_from_cournot, run_trial
from support.verdicts.unproven import UNEXPLAINED

import gridnash as gn
from gridnash.models.games import catalog

COUNTED = gn.Diagonalization(max_rounds=6)  # a search that ends by its rounds, and not by the clock
NAMES = list(GAMES)


def audit(game, case, result):
    return Audit(game, periods_of(case), result)


def kinds(game, case, result):
    return {fault.kind for fault in audit(game, case, result).faults}


def assert_sound(trial):
    assert trial.faults == []
    assert [cause.text for cause in trial.causes if cause.standing == UNEXPLAINED] == []


def test_every_game_is_audited():
    assert GAMES.keys() == catalog.GAMES.keys()


@pytest.mark.first(9)
@pytest.mark.parametrize("seed", range(180))
def test_verdicts_on_awkward_markets(seed):
    assert_sound(run_trial(awkward_market(seed), NAMES[seed % len(NAMES)], seed, method=COUNTED))


def test_a_blind_firm_contracted_above_demand_pushes_the_price_to_the_floor():
    contracted = ("A", "N", 50, 0, 100, {"contract_mw": 55, "contract_price": 40})
    case = market([contracted, ("F", "N", 40, 0, 100, {"strategic": False})], [("D", "N", 50)])
    checked = audit("cournot-blind", case, gn.verify(GAMES["cournot-blind"](case), {"A": 0}))
    assert checked.gains["A"] == pytest.approx(4700, abs=2)
    assert checked.faults == []
    assert differences_from_cournot(case, {"A": 0}) == []


def test_a_blind_firm_with_a_contract_behind_a_link_that_is_out_of_service():
    units = [
        ("A", "N", 10, 0, 100),
        ("B", "N", 10, 0, 50),
        ("F", "N", 60, 0, 50, {"strategic": False}),
        ("AX", "X", 10, 0, 50, {"firm": "A", "contract_mw": 20, "contract_price": 40}),
    ]
    case = market(units, [("D", "N", 80, 0, {"q_max": 100})], links=links(("K", "N", "X", 0)))
    assert_sound(run_trial(case, "cournot-blind", method=COUNTED))


def test_a_demand_behind_a_link_that_is_out_of_service_makes_no_gain_elsewhere():
    demands = [("D", "N", 80, 0, {"q_max": 100}), ("DX", "X", 100, 0, {"q_max": 20})]
    units = [("A", "N", 10, 0, 50), ("B", "N", 20, 0, 50)]
    case = market(units, demands, links=links(("K", "N", "X", 0)), price_floor=0)
    assert audit("cournot", case, gn.verify(gn.Cournot(case), {"A": 50, "B": 50})).faults == []


def test_bertrand_rivals_that_earn_nothing_are_proved():
    case = market([("A", "N", 10, 0, 200), ("B", "N", 10, 0, 200)], [("D", "N", 100, 1)])
    assert_sound(run_trial(case, "markup", method=COUNTED))


def duopoly():
    return market([("A", "N", 10, 0.5, 100), ("B", "N", 20, 0.5, 100)], [("D", "N", 100, 1)])


@pytest.mark.parametrize("game", NAMES)
def test_the_audit_catches_each_false_figure(game):
    case = duopoly()
    played = GAMES[game](case)
    result = gn.verify(played, dict.fromkeys(played.variables, 3))
    assert kinds(game, case, result) == set()
    assert "bound beaten" in kinds(game, case, replace(result, regret_bound=0.9 * result.regret_bound))
    assert "false gain" in kinds(game, case, replace(result, regret=1.1 * result.regret))
    assert "wrong profit" in kinds(game, case, replace(result, profits=result.profits + 1))


def test_the_audit_catches_a_leader_that_does_not_lead():
    case = duopoly()
    result = gn.verify(GAMES["stackelberg"](case), {"A": 10})
    assert kinds("stackelberg", case, result) == set()
    assert kinds("stackelberg", case, replace(result, regret_bound=0 * result.regret_bound)) == {"bound beaten"}


def test_the_oracle_finds_the_far_peak_of_a_trap():
    case = gn.load("two_bus").with_limits({"T": 55})
    result = gn.verify(gn.Cournot(case), {"G1": 148.148, "G2": 148.148})
    assert audit("cournot", case, result).gains == pytest.approx({"G1": 41.50, "G2": 0}, abs=0.01)


def test_the_oracle_schedules_a_store():
    """With 20 MWh for prices of 60 - q and 80 - q, marginal revenues meet at 5 and 15 MW."""
    store = {"name": "Dam", "bus": "N", "p_max": 50, "energy_max": 20, "energy_start": 20, "energy_end": 0}
    case = market([("F", "N", 500, 0, 10, {"strategic": False})], [("D", "N", 60, 1)])
    case = over_time(case, [1, 1], demands__price_intercept={"D": [60, 80]}).replace(storage=pd.DataFrame([store]))
    result = gn.verify(gn.Cournot(case), {"Dam": [3, 17]})
    assert audit("cournot", case, result).gains["Dam"] == pytest.approx(8, abs=0.01)
