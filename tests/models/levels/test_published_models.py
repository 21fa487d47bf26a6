"""Models that people publish, against answers from their sources, by hand or from other solvers.

docs/theory/bibliography.md credits the data.
"""

import re
import runpy
from math import sqrt

import pyomo.environ as pyo
import pytest
from pytest import approx
from support import ROOT
from support.bilevels import as_lower_level
from support.own_markets import bertrand, example, leader, offers, pool, proved

import gridnash as gn

GALLERY = re.findall(r"examples/(\w+)\.py", (ROOT / "docs/guides/gallery.md").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", GALLERY)
def test_an_example_is_short_and_has_no_multiplier_or_big_m(name):
    source = (ROOT / "examples" / f"{name}.py").read_text(encoding="utf-8")
    assert len(source.splitlines()) <= 75
    assert not re.search(r"(?i)multiplier|big.?m|dual|complementar|SOS|Binary", source)


@pytest.mark.slow
@pytest.mark.parametrize("name", GALLERY)
def test_an_example_runs(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "nash" in printed.lower() and "unproven" not in printed.lower()


@pytest.mark.parametrize(("requirement", "expected"), [(0, [150, 55, 0, 2250]), (200, [150, 65, 35, 7250])])
def test_energy_and_reserve_in_quantities(requirement, expected):
    m, game = example("reserves").build(requirement)
    result = proved(game)
    values = [result.value(item) for item in (m.energy, m.energy_price, m.reserve_price)]
    assert [*values, result.profits["firm"]] == approx(expected, abs=1e-6)
    assert not requirement or result.value(m.reserve) == approx(100)


def test_energy_and_reserve_at_the_competitive_quantities():
    m, game = example("reserves").build()
    result = gn.verify(game, {"energy": 300, "reserve": 200})
    assert [result.value(m.energy_price), result.value(m.reserve_price)] == approx([40, 0], abs=1e-6)
    assert result.profits["firm"] + result.regret["firm"] == approx(7250)


def test_storage_with_price_bids():
    m, game = example("storage_bids").build()
    result = proved(game)
    assert result.profits["store"] == approx(3350)
    assert result.value(m.net_output).tolist() == approx([-30, -20, 20, 25])
    assert result.value(m.price).tolist() == approx([10, 25, 120, 70])


@pytest.mark.parametrize(("caps", "profit", "prices"), [((60, 30), 2490, [40, 15]), ((15, 5), 2200, [32, 15])])
def test_energy_and_reserve_with_price_bids(caps, profit, prices):
    m = pyo.ConcreteModel()
    m.offer = pyo.Var([0, 1], bounds=lambda _, product: (0, caps[product]))
    units = {"A": (m.offer[0], 100, m.offer[1], 40), "B": (20, 100, 3, 40), "F": (40, 200, 15, 100)}
    m.pool = b = pyo.Block()
    b.energy = pyo.Var(list(units), bounds=(0, None))
    b.reserve = pyo.Var(list(units), bounds=lambda _, g: (0, units[g][3]))
    b.capacity = pyo.Constraint(list(units), rule=lambda _, g: b.energy[g] + b.reserve[g] <= units[g][1])
    b.balance = pyo.Constraint(expr=sum(b.energy.values()) == 170)
    b.requirement = pyo.Constraint(expr=sum(b.reserve.values()) >= 50)
    b.cost = pyo.Objective(expr=sum(u[0] * b.energy[g] + u[2] * b.reserve[g] for g, u in units.items()))
    level = gn.LowerLevel(b)
    energy, reserve = level.price(b.balance), level.price(b.requirement)
    result = proved(leader(m, m.offer, (energy - 10) * b.energy["A"] + (reserve - 2) * b.reserve["A"], level))
    assert [result.profits["leader"], result.value(energy), result.value(reserve)] == approx([profit, *prices])


def test_wind_with_two_settlements():
    m, game = example("wind_balancing").build()
    result = proved(game)
    assert [result.value(m.sold), result.profits["wind"]] == approx([30, 1800])


def test_inc_dec_with_blocks():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(0, 60))
    m.bid = pyo.Var(bounds=(0, 60))
    spot, price = pool(m, {"wind": (0, 60), "S": (m.offer, 40), "south": (40, 100)}, 100)
    sold = m.pool.output
    north = {"wind": (0, sold["wind"]), "S": (-m.bid, sold["S"])}
    grid, paid_to_reduce = pool(m, north, sold["wind"] + sold["S"] - 60, "grid")
    profit = (price - 45) * sold["S"] + (45 + paid_to_reduce) * m.grid.output["S"]
    result = proved(leader(m, [m.offer, m.bid], profit, spot, grid))
    assert result.profits["leader"] == approx(1600)
    assert [result.value(item) for item in (sold["S"], price, paid_to_reduce)] == approx([40, 40, 0], abs=1e-6)


def test_equal_offers_above_cost_are_no_equilibrium():
    m, game = bertrand()
    result = gn.verify(game, offers(50, 50))
    assert result.verdict == "not-equilibrium"
    assert [result.profits.sum(), result.regret.sum(), result.regret_bound.sum()] == approx([3200] * 3, rel=1e-6)
    assert result.value(m.pool.output).tolist() == approx([40, 40])
    assert proved(game).value(m.price) == approx(10)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_forward_contracts_among_equal_firms(n):
    m, game = example("forward_contracts").build([(10, 0)] * n)
    result = proved(game)
    assert result.value(m.forward).tolist() == approx([90 * (n - 1) / (n**2 + 1)] * n, rel=1e-4)
    assert result.value(m.price) == approx(10 + 90 / (n**2 + 1), rel=1e-5)


def test_forward_contracts_with_unequal_costs():
    m, game = example("forward_contracts").build([(8, 0), (22, 1)])
    result = proved(game)
    assert [*result.value(m.forward), *result.value(m.spot.output)] == approx([16, 6, 48, 12], rel=1e-5)
    assert result.profits.tolist() == approx([1536, 144], rel=1e-5)
    assert gn.verify(game, {"forward[A]": 0, "forward[B]": 0}).value(m.price) == approx(47.6)


@pytest.mark.parametrize(("capacity", "is_trap"), [(36.5, True), (38, True), (39.08, True), (39.1, False)])
def test_the_textbook_contracts_are_a_trap_within_a_range_of_capacities(capacity, is_trap):
    result = gn.verify(example("forward_contracts").build(capacity=capacity)[1], {"forward[A]": 18, "forward[B]": 18})
    assert result.verdict == ("local-trap" if is_trap else "nash")
    assert result.regret.tolist() == approx([max((90 - capacity) ** 2 / 4 - 648, 0)] * 2, abs=1e-5)


def test_the_equilibrium_beyond_the_trap():
    m, game = example("forward_contracts").build(capacity=38)
    result = proved(game)
    least, most = sorted(result.strategies)
    assert least == approx(0, abs=1e-6) and most >= 90 - 52 * sqrt(2) - 1e-6
    assert [*sorted(result.profits), result.value(m.price)] == approx([676, 988, 36])


def test_capacity_and_then_cournot():
    m, game = example("capacity_then_cournot").build()
    result = proved(game)
    assert [*result.strategies, *result.profits] == approx([24, 28, 864, 953], rel=1e-5)
    assert result.value(m.spot.output)[:, "off-peak"].tolist() == approx([24, 13], rel=1e-5)
    open_loop = gn.verify(game, {"capacity[A]": 20, "capacity[B]": 30})
    assert [open_loop.regret["A"], open_loop.deviations["A"]["capacity[A]"]] == approx([50 / 3, 70 / 3])


def test_alike_firms_in_one_period_build_their_cournot_outputs():
    """Wogrin et al.: the closed loop is then the open one, in which each has (120 - 10 - 20) / 3."""
    build = example("capacity_then_cournot").build
    build.__globals__.update(PERIODS=["peak"], RUNNING_COST={"A": 10, "B": 10}, CAPACITY_COST={"A": 20, "B": 20})
    result = proved(build()[1])
    assert [*result.strategies, *result.profits] == approx([30, 30, 900, 900], rel=1e-5)


@pytest.mark.slow
def test_capacity_and_output_at_once():
    m, game = example("capacity_then_cournot").build_open_loop()
    result = proved(game)
    assert [*result.value(m.capacity), *result.profits] == approx([20, 30, 800, 1125], rel=1e-3)


@pytest.mark.parametrize(
    ("design", "spot_price", "redispatched", "redispatch_cost", "consumers_pay"),
    [("cost", 50, 10, 200, 2700), ("market", 50, 10, 300, 2800), ("anticipated", 60, 15, 450, 3450)],
)
def test_the_clearings_of_hirth_and_schlecht(design, spot_price, redispatched, redispatch_cost, consumers_pay):
    """Several prices clear, and their table has the lowest: those that a player who pays them would choose."""
    north = {"wind": (1, 20)} | {f"N{c}": (c, 1) for c in [*range(21, 41), *range(66, 71)]}
    south = {f"S{c}": (c, 1) for c in range(41, 66)}
    asked = north | south
    if design == "anticipated":
        asked = {g: (min(c, 30), mw) for g, (c, mw) in north.items()} | {
            g: (max(c, 60), 1) for g, (c, _) in south.items()
        }
    m = pyo.ConcreteModel()
    m.idle = pyo.Var(bounds=(0, 1))
    spot, price = pool(m, asked, 50)
    final_north, north_price = pool(m, north, 30, "north")
    final_south, south_price = pool(m, south, 20, "south")
    lowest = -price - north_price - south_price
    result = proved(leader(m, m.idle, lowest, spot, final_north, final_south))
    assert [result.value(each) for each in (price, north_price, south_price)] == approx([spot_price, 30, 60])
    overload = result.value(sum(m.pool.output[g] for g in north)) - 30
    generation = result.value(m.north.cost + m.south.cost)
    at_cost = generation - result.value(sum(c * m.pool.output[g] for g, (c, _) in (north | south).items()))
    cost = at_cost if design == "cost" else overload * result.value(south_price - north_price)
    assert [overload, cost, 50 * result.value(price) + cost] == approx([redispatched, redispatch_cost, consumers_pay])
    assert generation == approx(1285)
    assert result.value(50 * south_price - 30 * (south_price - north_price)) == approx(2100)  # the nodal design


@pytest.mark.parametrize(("redispatch", "expected"), [("market", [125, 20, 45, 15]), ("cost", [112.5, 15, 47.5, 12.5])])
def test_inc_dec_with_smooth_supply(redispatch, expected):
    m, game = example("inc_dec").build(redispatch)
    result = proved(game)
    assert [result.profits["firm"], *map(result.value, (m.sold, m.spot_price, m.overload))] == approx(expected)
    assert redispatch == "cost" or [result.value(m.produced), result.value(m.north_price)] == approx([15, 35])


def test_the_same_firm_under_nodal_prices():
    m, _ = example("inc_dec").build()
    m.sold.fix(0)
    levels = gn.LowerLevel(m.spot), gn.LowerLevel(m.grid)
    north = levels[1].price(m.grid.north)
    result = proved(leader(m, m.produced, (north - 40) * m.produced, *levels))
    assert [result.value(m.produced), result.value(north), result.profits["leader"]] == approx([5, 45, 25])


def test_a_quantity_bid():
    m = pyo.ConcreteModel()
    m.offered = pyo.Var(bounds=(0, 100))
    level, price = pool(m, {"own": (0, m.offered), "a": (50, 40), "b": (100, 40), "c": (1000, 100)}, 100)
    result = proved(leader(m, m.offered, price * m.pool.output["own"], level))
    assert [result.value(m.offered), result.value(price), result.profits["leader"]] == approx([20, 1000, 20_000])


def test_a_price_bid_with_a_contract():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(0, 100))
    level, price = pool(m, {"own": (m.offer, 10), "a": (2, 15), "b": (1.5, 12), "shed": (100, 26)}, 26)
    result = proved(leader(m, m.offer, (price - 1) * m.pool.output["own"] + 10 * (1 - price), level))
    assert [*result.value(m.pool.output), result.value(price)] == approx([10, 4, 12, 0, 2])


def test_investment_offered_at_cost():
    m = pyo.ConcreteModel()
    m.built = pyo.Var(bounds=(0, 250))
    level, price = pool(m, {"own": (10, m.built), "a": (12, 150), "b": (15, 100)}, 200)
    result = proved(leader(m, m.built, 8760 * (price - 10) * m.pool.output["own"] - 40_000 * m.built, level))
    assert [result.value(m.built), result.value(price), result.profits["leader"]] == approx([50, 15, 190_000])


@pytest.mark.parametrize(
    ("investor", "units", "profit", "price"),
    [("merchant", [6, 3, 4], 1430.8775, 300), ("planner", [7, 10, 3], 32.225, 60)],
)
def test_investment_in_whole_units(investor, units, profit, price):
    m, game = example("merchant_investment").build(investor)
    result = proved(game)
    assert result.strategies.tolist() == units
    assert [result.value(m.profit), result.value(m.price).mean()] == approx([profit, price])


@pytest.mark.parametrize(("agent", "gain", "price"), [("P1", 8, 3), ("P2", 4, 3), ("buyer", 12, 1)])
def test_one_strategic_agent_at_a_time(agent, gain, price):
    m, game = example("strategic_buyer").build([agent])
    result = proved(game)
    assert [result.profits[agent], result.value(m.price)] == approx([gain, price])


@pytest.mark.first(4)
@pytest.mark.parametrize(
    ("options", "profit"),
    [
        ({"hours": [12]}, 3958.174),
        ({"hours": [12], "limits": {"36": 230}}, 4141.967),
        ({"hours": range(1, 5), "ramps": True}, 10_029.098),
        ({}, 83_100.882),
        ({"hours": [12], "limits": {"46": 39}}, 3958.174),
        ({"limits": {"36": 230}}, 84_708.807),
        ({"limits": {"46": 39}}, 83_100.882),
        ({"ramps": True}, 82_207.114),
        ({"ramps": True, "limits": {"36": 230}}, 83_815.039),
        ({"ramps": True, "limits": {"46": 39}}, 82_207.114),
    ],
)
def test_block_offers_over_a_day(options, profit):
    assert proved(example("ruiz_conejo").build(**options)[1]).profits["firm"] == approx(profit, abs=2e-3)


def step_offers(line, owners):
    """Ruiz, Conejo and Smeers (2012)."""
    cost = {"A1": 15, "A2": 19, "B1": 17, "B2": 21}
    bids = {"A1": (30, 20), "A2": (20, 17), "B1": (30, 23), "B2": (20, 18)}
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(list(cost), bounds=(0, 30))
    m.pool = b = pyo.Block()
    b.output = pyo.Var(list(cost), bounds=(0, 25))
    b.demand = pyo.Var(list(bids), bounds=lambda _, d: (0, bids[d][0]))
    b.flow = pyo.Var(bounds=(-line, line))
    net = {bus: sum(b.output[bus + k] - b.demand[bus + k] for k in "12") for bus in "AB"}
    b.balance = pyo.Constraint(["A", "B"], rule=lambda _, bus: net[bus] + (b.flow if bus == "B" else -b.flow) == 0)
    b.cost = pyo.Objective(expr=sum(m.offer[k] * b.output[k] - bids[k][1] * b.demand[k] for k in cost))
    level = gn.LowerLevel(b)
    m.price = pyo.Expression(["A", "B"], initialize=level.price(b.balance))
    blocks = {firm: [k for k in cost if k[0] in firm] for firm in owners}
    profits = {firm: sum((m.price[k[0]] - cost[k]) * b.output[k] for k in own) for firm, own in blocks.items()}
    return m, gn.PyomoGame(m, {firm: [m.offer[k] for k in own] for firm, own in blocks.items()}, profits, lower=[level])


@pytest.mark.parametrize(
    ("line", "monopoly", "asked", "prices", "profits"),
    [(30, 230, [15, 20, 17, 21], [20, 20], [135, 75]), (10, 260, [15, 20, 23, 23], [20, 23], [140, 120])],
)
def test_an_epec_with_step_offers(line, monopoly, asked, prices, profits):
    assert proved(step_offers(line, ["AB"])[1]).profits["AB"] == approx(monopoly)
    m, game = step_offers(line, ["A", "B"])
    result = gn.verify(game, dict(zip(game.variables, asked, strict=True)))
    assert result.verdict == "nash"
    assert [*result.value(m.price), *result.profits] == approx([*prices, *profits])
    proved(game)


@pytest.mark.first(2)
@pytest.mark.parametrize(("firm", "profit"), [("A", 37.53), ("B", 827.859)])
@pytest.mark.parametrize("written", [lambda game: game, as_lower_level], ids=["built in", "as a level"])
def test_intercept_bids_on_thirty_buses(written, firm, profit):
    case = gn.load("hobbs30")
    game = gn.SupplyFunction(case.with_columns("generators", strategic=case.generators.firm == firm), "intercept")
    assert proved(written(game)).profits[firm] == approx(profit, abs=5e-3)


def test_reserves_on_a_grid_cost_nothing_while_none_is_required():
    case = gn.load("ieee30")
    _, game = example("reserves_on_a_grid").build(case, "G1", 0)
    at_cost = gn.verify(game, {"multiple[G1]": 1, "reserve_offer": 5})
    assert at_cost.profits["G1"] == approx(gn.clear(case).profits["G1"])
    assert proved(example("reserves_on_a_grid").build(case, "G1", 80)[1]).profits["G1"] == approx(587.94, abs=5e-3)
