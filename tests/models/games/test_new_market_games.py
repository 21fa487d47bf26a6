"""A game that gives only its offer and its range: the solvers agree with a scan of its payoffs, or decline it."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from support.markets import market, named, random_market

import gridnash as gn
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.solvers import default_solver


def kind(offer, bid_range, **more):
    """A game from the fields that a bid changes in a unit's offer at cost."""

    def offered(self, unit, bid):
        return gn.Offer(unit.cost_intercept, unit.cost_slope, unit.p_min, unit.p_max)._replace(**offer(unit, bid))

    return type("New", (gn.MarketGame,), {"offer": offered, "bid_range": lambda _, units: bid_range(units), **more})


def spare(unit):
    return unit.p_max - unit.p_min


FLOOR = -50.0
# Each kind of game, and whether the compiled solvers should take it.
KINDS = {
    "withholding": (kind(lambda u, bid: {"maximum": u.p_max - bid}, lambda u: (0, spare(u))), False),
    "must-run": (kind(lambda u, bid: {"minimum": u.p_min + bid * spare(u)}, lambda u: (0, 0.3)), False),
    "adder": (kind(lambda u, bid: {"intercept": u.cost_intercept + bid}, lambda u: (2, 15)), True),
    "discount": (kind(lambda u, bid: {"intercept": u.cost_intercept + 20 - bid}, lambda u: (0, 30)), True),
    "rotation": (
        kind(
            lambda u, bid: {"intercept": u.cost_intercept + bid, "slope": u.cost_slope + (20 - bid) * 4 / u.p_max},
            lambda u: (0, 20),
        ),
        None,
    ),
    "price and quantity": (
        kind(
            lambda u, bid: {"intercept": u.cost_intercept + 20 * bid, "maximum": u.p_max - bid * spare(u)},
            lambda u: (0, 1),
        ),
        False,
    ),
    "adder on half the capacity": (
        kind(
            lambda u, bid: {"intercept": u.cost_intercept + bid, "maximum": u.p_min + spare(u) / 2}, lambda u: (0, 30)
        ),
        False,
    ),
    "share of capacity": (
        kind(
            lambda u, bid: {"intercept": FLOOR, "slope": 0, "minimum": 0, "maximum": bid * u.p_max},
            lambda u: (0.2, 1),
            fixed_output=True,
        ),
        False,
    ),
    "narrow quantity": (
        kind(
            lambda u, bid: {"intercept": FLOOR, "slope": 0, "minimum": 0, "maximum": bid},
            lambda u: (0.7 * u.p_max, 0.9 * u.p_max),
            fixed_output=True,
        ),
        True,
    ),
}


def triangle(owners):
    """Round numbers, flat and sloped costs, and a line that binds."""
    units = [("A", 1, 10, 0.0, 80), ("B", 2, 20, 0.1, 60), ("C", 3, 20, 0.0, 40)]
    units = [(*unit, {"firm": firm}) for unit, firm in zip(units, owners, strict=True)]
    lines = [("12", 1, 2, 0.1, 100), ("23", 2, 3, 0.1, 100), ("13", 1, 3, 0.1, 40)]
    return market(units, [("D2", 2, 60, 1.0), ("D3", 3, 80, 0.5)], lines, price_floor=FLOOR, price_cap=300)


def check_against_a_scan(game, firm, profile, solver):
    own = game.players[firm]
    axes = [np.linspace(game.lower[i], game.upper[i], 401 if len(own) == 1 else 31) for i in own]
    scanned = game.deviation_payoffs(firm, np.array(list(product(*axes))), profile).max()
    response, slack = gn.best_response(game, firm, named(game, profile), solver=solver), 1e-5 * max(abs(scanned), 1)
    assert response.bound >= scanned - slack
    assert np.all((game.lower[own] <= response.strategy) & (response.strategy <= game.upper[own]))
    assert game.deviation_payoffs(firm, response.strategy[None], profile)[0] >= response.bound - slack
    return response


@pytest.mark.parametrize("owners", ["FGH", "FFH"])
@pytest.mark.parametrize("name", KINDS)
def test_the_best_response_is_reached_and_no_scan_beats_its_bound(name, owners):
    new, compiled = KINDS[name]
    game = new(triangle(owners))
    response = check_against_a_scan(game, "F", game.start(), None)
    assert compiled is None or (response.solver != "scip") == compiled
    if response.solver != "scip":
        check_against_a_scan(game, "F", game.start(), "scip")


@pytest.mark.parametrize(("seed", "name"), list(enumerate(name for name in KINDS if name != "must-run")))
def test_on_a_mesh_with_contracts(seed, name):
    game = KINDS[name][0](random_market(seed, hedged=True).replace(price_floor=FLOOR))
    profile = np.random.default_rng(seed).uniform(game.lower, game.upper)
    check_against_a_scan(game, next(iter(game.players)), profile, None)


def test_firms_that_withhold_capacity_play_cournot():
    case = market([("A", 1, 10, 0, 100), ("B", 1, 10, 0, 100)], [("D", 1, 100, 1.0)])
    result = gn.solve(KINDS["withholding"][0](case), method="diagonalization")
    assert result.verdict == "nash"
    assert result.dispatch.tolist() == pytest.approx([30, 30], abs=0.05)  # (100 − 10) / 3 each


def test_an_infinite_range_needs_nothing_more():
    case = gn.load("two_bus").without_network()
    adder = kind(lambda u, bid: {"intercept": u.cost_intercept + bid}, lambda u: (0, np.inf))(case)
    result = gn.solve(adder)
    assert (result.verdict, adder.name) == ("nash", "new")
    assert result.average_price == pytest.approx(gn.solve(gn.SupplyFunction(case)).average_price)


@pytest.mark.parametrize(
    ("offer", "bids", "cause"),
    [
        (lambda u, bid: {"intercept": u.cost_intercept + bid**2}, (0, 1), "must be linear in the bid"),
        (lambda u, bid: {"slope": u.cost_slope - bid}, (0, 1), "negative slope"),
        (lambda u, bid: {"maximum": u.p_max - bid}, (0, np.inf), "minimum above its maximum"),
        (lambda u, bid: {"intercept": bid}, (5, 1), "from the lowest bid to the highest"),
        (lambda u, bid: {"intercept": bid * np.nan}, (0, 1), "not finite"),
    ],
)
def test_an_offer_that_cannot_be_cleared_is_refused(offer, bids, cause):
    with pytest.raises(gn.InputError, match=f"G1.*{cause}"):
        kind(offer, lambda _: bids)(gn.load("two_bus"))


def test_a_changed_markup_game_is_not_left_to_the_markup_solver():
    class OnTheIntercept(gn.Markup):
        def offer(self, unit, bid):
            return gn.Offer(bid * unit.cost_intercept, unit.cost_slope, unit.p_min, unit.p_max)

        def bid_range(self, units):
            return 1, 4

    game = OnTheIntercept(triangle("FFH"))
    assert check_against_a_scan(game, "F", np.array([1.0, 1.7]), None).solver == "scip"


def test_a_game_may_still_write_its_own_conditions():
    calls = set()

    class ByHand(KINDS["adder"][0]):
        def bid_for(self, variable, output, price):
            calls.add("bid_for")
            unit = self.bidders.iloc[variable]
            return np.clip(price - unit.cost_intercept - unit.cost_slope * output, 2, 15)

        def add_bid(self, block, variable, dispatch, price, bid):
            calls.add("add_bid")
            unit = self.bidders.iloc[variable]
            block.output = pyo.Expression(expr=dispatch)
            block.markup = pyo.Var(bounds=(2, 15), initialize=bid)
            excess = price - (unit.cost_intercept + block.markup + unit.cost_slope * dispatch)
            at_capacity = gn.add_bound(block, "at_capacity", unit.p_max - dispatch, start=excess)
            at_minimum = gn.add_bound(block, "at_minimum", dispatch - unit.p_min, start=-excess)
            block.stationarity = pyo.Constraint(expr=excess == at_capacity - at_minimum)

    game = ByHand(gn.load("two_bus"))
    check_against_a_scan(game, "G1", game.start(), "scip")
    assert calls == {"bid_for", "add_bid"}
    assert not list(game.mpec("G1", form="complementarity").component_objects(pyo.SOSConstraint))


def test_against_a_mixture_the_curves_of_other_games_prove_nothing():
    game = KINDS["withholding"][0](gn.load("two_bus").with_limits({"T": 55}))
    mixture = Mixture.pure(game, np.array([100.0, 107.0])).playing(0, np.array([[158.0], [100.0]]), np.array([3, 7.0]))
    certificate = certify_mixture(game, mixture, default_solver, 1e-6, np.inf)
    assert np.isnan(certificate.regret_bound).tolist() == [False, True]  # only G2 faces a mixture
