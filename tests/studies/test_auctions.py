"""Auctions, against Son's chapter 3, closed forms and the common clearing model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.markets import market, random_market
from support.son_reference import numbers, rows

import gridnash as gn
from gridnash.models.designs.auction.game import Auction
from gridnash.solvers.proof.finite_game import expectation
from gridnash.solvers.search.finite_games.mixed import mixed_equilibria

CASES = {"ch3_table3.12": "auction_inelastic", "ch3_table3.16": "auction_elastic"}


def symmetric(firms, demand):
    return market([(name, "pool", 0, 0, 1) for name in "ABCD"[:firms]], [("load", "pool", demand)], price_cap=1)


@cache
def son(study, pricing, step):
    return gn.auction(gn.load(CASES[study]), pricing=pricing, bids=f"20:60:{step}", ties="A,B")


@pytest.mark.parametrize("row", rows("ch3", "T[RD]$", r".*eps=[\d.]+$"))
def test_chapter_3(row):
    result = son(row.study, row.setting.split(";")[0], numbers(row.setting)[0])
    assert result.verdict == ("nash" if "uniform" in row.setting else "mixed-nash")
    if row.metric == "TD":
        assert result.expected_demand == pytest.approx(float(row.recomputed), abs=1e-6)
    elif row.status == "match_one_of_many":
        assert result.payment_range == pytest.approx(numbers(row.note), abs=1e-4)
    else:
        assert [result.expected_payment, *result.payment_range] == pytest.approx([float(row.recomputed)] * 3, abs=1e-6)
    if "pure NE" in row.note:
        count, bid, low, high = numbers(row.note)
        found = result.pure_equilibria
        assert (len(found), set(found.A1), found.B1.min(), found.B1.max()) == (count, {bid}, low, high)


@pytest.mark.parametrize("row", rows("ch3", "TR found"))
def test_chapter_3_with_other_ties(row):
    case, chance = gn.load(CASES[row.study]), numbers(row.setting)[-1]
    first, last = (Auction(case, "pay-as-bid", "20:60:1", ties) for ties in ("A,B", "B,A"))
    payoffs, payment = (chance * a + (1 - chance) * b for a, b in zip(first.tables(), last.tables(), strict=True))
    payments = [expectation(payment, one.mix) for one in mixed_equilibria(first, payoffs, 1e-6)]
    assert min(payments) - 0.005 <= numbers(row.recomputed)[0] <= max(payments) + 0.005


@pytest.mark.parametrize("row", rows("ch3", setting=".*continuum"))
def test_chapter_3_tends_to_the_continuum(row):
    figure = "expected_payment" if row.metric == "TR" else "expected_demand"
    coarse, fine = (getattr(son(row.study, "pay-as-bid", step), figure) / float(row.recomputed) for step in (1.0, 0.1))
    assert abs(fine - 1) < min(abs(coarse - 1), 0.002)


@pytest.mark.parametrize("size", [20, 200, 1000])
def test_the_symmetric_duopoly_is_certified_and_earns_about_a_half(size):
    bids = np.linspace(0, 1, size)
    result = gn.auction(symmetric(2, 1.5), pricing="pay-as-bid", bids=bids)
    assert result.verdict == "mixed-nash"
    values = bids[:, None] * (0.75 + 0.25 * np.sign(bids - bids[:, None]))
    for firm, rival in ("AB", "BA"):
        plays = result.mixed[rival]
        against = values[:, bids.searchsorted([play["strategy"][rival] for play in plays])]
        assert (against @ [play["probability"] for play in plays]).max() == pytest.approx(
            result.profits[firm], rel=1e-6
        )
        assert 0.5 - 1e-9 <= result.profits[firm] <= 0.5 + 1 / size


@pytest.mark.parametrize(("firms", "spare", "step"), [(3, 0.5, 0.025), (3, 0.8, 0.04), (4, 0.5, 0.05)])
def test_three_and_four_firms_are_certified(firms, spare, step):
    case = symmetric(firms, firms - spare)
    result = gn.auction(case, pricing="pay-as-bid", bids=f"0:1:{step}")
    assert result.verdict == "mixed-nash"
    assert result.profits.to_numpy() == pytest.approx(1 - spare, abs=4 * step)
    assert result.profits.min() >= 1 - spare - 1e-9


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_the_unit_of_money_does_not_matter(scale):
    case = gn.load("auction_elastic")
    units, demands = case.generators, case.demands
    units["cost_intercept"] *= scale
    demands["price_intercept"] *= scale
    case = case.replace(generators=units, demands=demands, price_cap=60 * scale)
    result = gn.auction(case, pricing="pay-as-bid", bids=np.arange(20, 61) * scale, ties="A")
    assert (result.verdict, result.expected_payment / scale) == ("mixed-nash", pytest.approx(4726.189028))


def test_a_price_for_each_block():
    game = Auction(gn.load("auction_elastic"), "pay-as-bid", "20:60:5", per_block=True)
    assert game.payoffs(np.array([[20.0, 50, 30], [50, 20, 30]])).tolist() == [[1000, 750], [0, 1050]]
    result = gn.auction(gn.load("auction_inelastic"), bids="20:60:2", per_block=True, ties="A,B")
    assert (result.verdict, result.expected_payment) == ("nash", 120)
    assert gn.auction(game.case, pricing="pay-as-bid", bids="20:60:4", per_block=True).verdict == "mixed-nash"


@pytest.mark.parametrize(("ties", "dispatch"), [(None, [15, 30, 45]), ("C,A", [20, 10, 60]), ("B", [12.5, 40, 37.5])])
@pytest.mark.parametrize("meshed", [False, True])
def test_ties(ties, dispatch, meshed):
    lines = [("a", 1, 2, 1, 500), ("b", 2, 3, 1, 500), ("c", 1, 3, 1, 500)] * meshed
    units = [("A", 1, 0, 0, 20), ("B", 2, 0, 0, 40), ("C", 3, 0, 0, 60)]
    assert gn.auction(market(units, [("D", 1, 90)], lines), bids=[5], ties=ties).dispatch.tolist() == pytest.approx(
        dispatch
    )


def test_rounding_does_not_set_the_price():
    case = market([("A", 1, 0, 0, 0.3), ("B", 1, 0, 0, 1)], [("D", 1, 0.1), ("E", 1, 0.2)])
    assert Auction(case, bids=[1, 9]).settle(np.array([[1.0, 9]])).prices.tolist() == [[1]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("network", [False, True])
def test_profits_are_those_of_the_common_clearing(seed, network):
    """With sloped costs and demand, a competitive fringe, contracts and rights."""
    case = random_market(seed, hedged=True)
    case = case if network else case.without_network()
    result, units = gn.auction(case, pricing="uniform", bids=[21, 47]), case.generators
    bids = np.array([[23.0, 41, 32]])
    units.loc[units.strategic, ["cost_intercept", "cost_slope"]] = np.c_[bids[0], np.zeros(3)]
    outcome, true = gn.clear(case.replace(generators=units)), case.generators
    markup = units.cost_intercept - true.cost_intercept + (units.cost_slope - true.cost_slope) / 2 * outcome.dispatch
    assert Auction(case).settle(bids).profits[0] == pytest.approx(outcome.profits + markup * outcome.dispatch, abs=1e-6)
    assert result.verdict in ("nash", "mixed-nash")


def test_bounds_on_bids_hold():
    case = gn.load("auction_inelastic")
    case = case.replace(generators=case.generators.assign(bid_max=[50, 45, 60]))
    assert gn.auction(case, bids="20:60:1", ties="A").strategies.A1 == 45
    with pytest.raises(gn.InputError, match=r"row 1 \(A1\): the bid grid is empty"):
        gn.auction(case, bids="50:60:1")


def test_demand_beyond_all_supply(answer):
    result = answer("auction", "auction_inelastic", "--demand-scale", 5, "--bids", "20:60:5")
    assert (result["expected_payment"], result["expected_demand"], result["expected_shed"]) == (180, 3, 7)
    assert "7 MW of fixed load is shed" in result["notes"][1]


def test_impossible_dispatch_and_no_bidders_are_refused():
    with pytest.raises(gn.InputError, match=r"impossible dispatch.*p_min 5"):
        gn.auction(market([("A", 1, 0, 0, 9, {"p_min": 5})], [("D", 1, 2)]))
    with pytest.raises(gn.InputError, match="no unit is strategic"):
        gn.auction(market([("A", 1, 0, 0, 9, {"strategic": False})], [("D", 1, 2)]))


def test_a_search_that_is_cut_short_claims_nothing():
    result = gn.auction(symmetric(2, 1.5), pricing="pay-as-bid", bids="0:1:0.01", time_limit=1e-9)
    assert (result.verdict, result.mixed, result.payment_range) == ("not-equilibrium", None, None)
    assert result.regret.max() > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--bids 60:20:1", "is empty: LOW is above HIGH"),
        ("--bids 20:60:0", "is empty: STEP must be positive"),
        ("--bids 20:60", "LOW:HIGH:STEP"),
        ("--bids 20:inf:1", "LOW:HIGH:STEP"),
        ("--bids nan:60:1", "LOW:HIGH:STEP"),
        ("--bids 20:70:1", "above the case's price_cap of 60"),
        ("--bids 20:60:0.001", "1,600,080,001 profiles"),
        ("--bids 20:60:1e-12", "40,000,000,000,001 profiles"),
        ("--bids 20:60:0.1 --per-block", "64,481,201 profiles"),
        ("--ties A,Z", "unknown firm 'Z'"),
        ("--ties A,A", "named twice"),
        ("--pricing pay-as-bud", "did you mean 'pay-as-bid'"),
        ("--tolerance 2", "tolerance"),
        ("--time-limit 0", "time limit"),
    ],
)
def test_bad_input(command, words, message):
    status, out, err = command("auction", "auction_elastic", *words.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(("bids", "message"), [([], "empty"), ((20, 60, 1), "must rise"), (5, "list of prices")])
def test_bad_lists_of_bids(bids, message):
    with pytest.raises(gn.InputError, match=message):
        gn.auction(gn.load("auction_elastic"), bids=bids)


def test_the_command(command, answer):
    words = "auction", "auction_elastic", "--pricing", "pay-as-bid", "--bids", "20:60:1", "--ties", "A,B"
    assert command(*words)[1].startswith("Mixed Nash equilibrium on the bid grid")
    result = answer(*words)
    assert result["profits"] == pytest.approx({"A": 2000, "B": 880})
    assert pd.DataFrame(result["mixed"]["A"]).probability.sum() == pytest.approx(1)
    assert max(result["regret"].values()) < 1e-6


def test_large_payments_are_written_out(command):
    assert "paid 6,432,800 $/h" in command("auction", "ercot2003", "--bids", "100:100:1", "--no-network")[1]


def test_reproduce():
    assert not gn.reproduce("son-auctions").mismatches
