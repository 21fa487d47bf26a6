"""A period's game, set up on a ready-made market, against the same game set up from scratch."""

import numpy as np
import pandas as pd
import pytest
from support.markets import over_time, random_profile

import gridnash as gn
from gridnash.models.games.catalog import make_game

OPTIONS = {"stackelberg": {"leaders": "G1"}, "conjectured": {"conjecture": 3}}


def day(**more):
    case = gn.load("two_bus")
    series = {
        "demands__price_intercept": {
            name: value * np.array([1, 1.5, 0.8]) for name, value in case.demands.price_intercept.items()
        },
        "generators__cost_intercept": {"G1": [10, 12, 8]},
        "generators__contract_mw": {"G2": [0, 40, 20]},
        "lines__limit": {"T": [20, np.inf, 60]},
    }
    return over_time(case, [1, 2, 0.5], **series | more)


class Taxed(gn.Cournot):
    def __init__(self, case, tax):
        super().__init__(case.with_columns("generators", cost_intercept=case.generators.cost_intercept + tax))


@pytest.mark.parametrize("name", ["cournot", "monopoly", "stackelberg", "conjectured", "sfe-k", "markup", "own"])
def test_payoffs_are_the_sums_over_the_periods_own_games(name):
    def make(case):
        return Taxed(case, 3) if name == "own" else make_game(name, case, **OPTIONS.get(name, {}))

    case = day()
    game, alone = make(case), [make(case.in_period(period)) for period in case.periods.index]
    parts = [random_profile(each, seed) for seed, each in enumerate(alone)]
    expected = case.periods.hours @ np.array([each.payoffs(x[None])[0] for each, x in zip(alone, parts, strict=True)])
    assert game.payoffs(np.concatenate(parts)[None])[0] == pytest.approx(expected)
    assert game.start() == pytest.approx(np.concatenate([each.start() for each in alone]))
    by_period = game.outcome(np.concatenate(parts)).by_period
    assert by_period.profits.loc["h3"].to_dict() == pytest.approx(alone[2].outcome(parts[2]).profits.to_dict())


def test_coupled_periods_are_refused_by_name():
    case = day().replace(storage=pd.DataFrame([{"name": "Battery", "bus": 1, "p_max": 10, "energy_max": 20}]))
    with pytest.raises(gn.InputError, match=r"cannot take.*storage"):
        gn.Markup(case)
    with pytest.raises(gn.InputError, match=r"same_bids cannot take.*storage"):
        gn.SupplyFunction(case, same_bids=True)
    with pytest.raises(gn.InputError, match="cournot cannot take same_bids"):
        gn.Cournot(day(), same_bids=True)


@pytest.mark.parametrize("name", ["cournot", "cournot-blind", "monopoly", "conjectured", "sfe-k", "markup"])
def test_a_period_that_is_only_cleared_has_the_figures_of_its_own_game(name):
    varying = {"generators__p_max": {"G1": [300, 90, 200]}} if name in ("cournot", "cournot-blind") else {}
    case = day(generators__cost_intercept={"G1": [10, 10, 10]}, **varying)
    game = make_game(name, case, **OPTIONS.get(name, {}))
    for t, period in enumerate(case.periods.index):
        alone = make_game(name, case.in_period(period), **OPTIONS.get(name, {}))
        quick = game.game_to_clear(t)
        profile = random_profile(alone, t)
        assert quick.upper == pytest.approx(alone.upper)
        figures = quick.settlement.figures(quick.offers(profile))
        assert figures["profits"].sum() == pytest.approx(alone.outcome(profile).profits.sum())
        assert figures["prices"] == pytest.approx(alone.outcome(profile).prices.to_numpy())


def test_an_own_subclass_builds_no_model_for_each_period():
    class Capped(gn.Cournot):
        def bid_range(self, units):
            return 0, units.contract_mw + 50

    games = list(Capped(day(lines__limit={"T": [20, 40, 60]})).games())
    assert [game.upper.tolist() for game in games] == [[50, 50], [50, 90], [50, 70]]
    assert len({id(game.market.model) for game in games}) == 1
