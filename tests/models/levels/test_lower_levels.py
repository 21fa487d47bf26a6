"""What a lower level means: prices, data, ties, constraints outside it, and what is refused."""

import io
import json

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.own_markets import bertrand, example, leader, offers, pool, proved

import gridnash as gn


def one_seller(constraint, sense=pyo.minimize):
    """An output at a cost of 20 + output, a demand worth 100 - demand, and an idle strategy `s` of 30."""
    m = pyo.ConcreteModel()
    m.s = pyo.Var(bounds=(30, 30))
    m.b = b = pyo.Block()
    b.output = pyo.Var([0], bounds=(0, None))
    b.demand = pyo.Var(bounds=(0, None))
    b.row = pyo.Constraint(expr=constraint(b.output[0], b.demand, m.s))
    loss = 20 * b.output[0] + b.output[0] ** 2 / 2 - 100 * b.demand + b.demand**2 / 2
    b.objective = pyo.Objective(expr=loss if sense == pyo.minimize else -loss, sense=sense)
    level = gn.LowerLevel(b)
    return gn.verify(leader(m, m.s, 0, level), {"s": 30}).value(level.price(b.row))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("constraint", "price"),
    [
        (lambda g, d, s: g == 30, 50),
        (lambda g, d, s: 30 == g, 50),  # noqa: SIM300
        (lambda g, d, s: g - d == 0, 60),
        (lambda g, d, s: d - g == 0, -60),
        (lambda g, d, s: g + s == d, 45),
        (lambda g, d, s: 1 * s + 0 == d + 0 * g, 70),
        (lambda g, d, s: g >= 30, 50),
        (lambda g, d, s: g >= s, 50),
        (lambda g, d, s: d <= 30, -70),
        (lambda g, d, s: d <= s, -70),
        (lambda g, d, s: 2 * d <= 60, -35),
        (lambda g, d, s: (10, d, s), -70),
        (lambda g, d, s: (s, g, 50), 50),
        (lambda g, d, s: (None, d, float("inf")), 0),
        (lambda g, d, s: s * g >= 900, 50 / 30),
        (lambda g, d, s: g / s >= 1, 1500),
    ],
)
def test_a_price_is_the_cost_of_one_more_on_the_right(constraint, price, sense):
    assert one_seller(constraint, sense) == approx(price)


@pytest.mark.parametrize("constraint", [lambda g, d, s: g >= d, lambda g, d, s: g == d])
def test_where_pyomo_has_lost_the_sides_a_warning_says_how_they_are_read(constraint):
    with pytest.warns(UserWarning, match=r"b\.row.*supply"):
        assert one_seller(constraint) == approx(60)


def test_a_costless_supply_that_meets_a_strategy_has_a_positive_price():
    m = pyo.ConcreteModel()
    m.wanted = pyo.Var(bounds=(30, 30))
    m.b = pyo.Block()
    m.b.output = pyo.Var([0])
    m.b.balance = pyo.Constraint(expr=m.b.output[0] == m.wanted)
    m.b.cost = pyo.Objective(expr=m.b.output[0] ** 2)
    level = gn.LowerLevel(m.b)
    with pytest.warns(UserWarning, match="right-hand"):
        price = level.price(m.b.balance)
    assert gn.verify(leader(m, m.wanted, price, level), {"wanted": 30}).profits["leader"] == approx(60)


def test_a_later_level_takes_an_earlier_price_as_data():
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(10, 40))
    first, price = pool(m, {"own": (m.offer, 100), "rival": (30, 100)}, 50)
    second, later_price = pool(m, {"indexed": (2 * price, 100), "fixed": (50, 100)}, 50, "later")
    result = proved(leader(m, m.offer, (price - 10) * m.pool.output["own"] - 30 * later_price, first, second))
    assert [result.value(price), result.value(later_price), result.profits["leader"]] == approx([30, 50, -500])


def test_a_strategy_may_be_a_slope_or_pass_through_a_function():
    """Against a residual demand of 100 - price, a firm without costs sells 50, at a slope of 1."""
    for slope_of, best in ((lambda s: s, 1.0), (lambda s: pyo.exp(s - 2), 2.0), (lambda s: 3 / s, 3.0)):
        m = pyo.ConcreteModel()
        m.s = pyo.Var(bounds=(0.5, 4))
        m.b = pyo.Block()
        m.b.q = pyo.Var(bounds=(0, 100))
        m.b.loss = pyo.Objective(expr=slope_of(m.s) * m.b.q**2 / 2 - 100 * m.b.q + m.b.q**2 / 2)
        game = leader(m, m.s, (100 - m.b.q) * m.b.q, gn.LowerLevel(m.b))
        result = proved(game)
        assert [result.profits["leader"], result.value(m.s)] == approx([2500, best], rel=1e-4)
        assert pyo.value(game.mpec("leader", result.strategies).profit) == approx(2500)


@pytest.mark.parametrize("money", [1e-3, 1e6])
def test_the_currency_changes_no_verdict(money):
    _, game = bertrand(money=money)
    assert gn.verify(game, offers(10 * money, 10 * money)).verdict == "nash"
    assert gn.verify(game, offers(10.01 * money, 10.01 * money)).regret.sum() == approx(0.8 * money, rel=1e-3)


def test_a_tie_that_nobody_can_break_is_unproven():
    result = gn.verify(bertrand(lowest=20)[1], offers(20, 20))
    assert result.verdict == "unproven" and "would prefer another" in " ".join(result.notes)


def test_strategies_at_which_a_level_is_infeasible_are_not_allowed():
    m = pyo.ConcreteModel()
    m.sold = pyo.Var(bounds=(0, 1000))
    m.b = pyo.Block()
    m.b.demand = pyo.Var(bounds=(10, 20))
    m.b.balance = pyo.Constraint(expr=m.sold - m.b.demand == 0)
    m.b.value = pyo.Objective(expr=m.b.demand, sense=pyo.maximize)
    game = leader(m, m.sold, m.sold, gn.LowerLevel(m.b))
    assert proved(game).value(m.sold) == approx(20)
    with pytest.raises(gn.InputError, match=r"sold = 500.*b\.balance cannot hold"):
        gn.verify(game, {"sold": 500})
    m.sold.setlb(30)
    with pytest.raises(gn.InputError, match=r"no strategies.*b\.balance"):
        leader(m, m.sold, m.sold, gn.LowerLevel(m.b))


def test_a_limit_on_strategies_binds_only_those_who_are_in_it():
    m, _ = bertrand(load=150)
    m.limit = pyo.Constraint(expr=1e-9 * m.offer["A"] <= 30e-9)
    level = gn.LowerLevel(m.pool)
    profits = {f: (level.price(m.pool.balance) - 10) * m.pool.output[f] for f in "AB"}
    game = gn.PyomoGame(m, {f: m.offer[f] for f in "AB"}, profits, lower=[level])
    assert gn.best_response(game, "A", offers(10, 10)).profit == approx(20 * 50)
    assert game.payoffs(np.array([[31.0, 10]]))[0, 0] < -1e29
    assert gn.best_response(game, "B", offers(40, 10)).profit == approx(30 * 100)


def test_auxiliary_variables_take_their_best_values():
    """The leader maximizes the lower of two scenarios' revenues."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(0, 100))
    m.worst = pyo.Var()
    m.scenarios = pyo.ConstraintList()
    levels = []
    for name, rival in (("cheap", 20), ("dear", 50)):
        level, price = pool(m, {"own": (m.offer, 60), "rival": (rival, 100)}, 40, name)
        m.scenarios.add(m.worst <= price * level.block.output["own"])
        levels.append(level)
    result = proved(leader(m, m.offer, m.worst, *levels))
    assert [result.value(m.worst), result.value(m.offer)] == approx([800, 20])


@pytest.mark.parametrize("method", ["auto", "hybrid", "diagonalization"])
@pytest.mark.parametrize("with_level", [True, False])
def test_integer_strategies(method, with_level):
    """Cournot's duopoly in whole units, whose equilibrium in real numbers, 31/3 each, is not whole."""
    m = pyo.ConcreteModel()
    m.q = pyo.Var(["A", "B"], domain=pyo.Integers, bounds=(0, 25))
    price, levels = 31 - sum(m.q.values()), []
    if with_level:
        m.b = pyo.Block()
        m.b.demand = pyo.Var()
        m.b.balance = pyo.Constraint(expr=sum(m.q.values()) - m.b.demand == 0)
        m.b.benefit = pyo.Objective(expr=31 * m.b.demand - m.b.demand**2 / 2, sense=pyo.maximize)
        levels = [gn.LowerLevel(m.b)]
        price = levels[0].price(m.b.balance)
    game = gn.PyomoGame(m, {f: m.q[f] for f in "AB"}, {f: price * m.q[f] for f in "AB"}, lower=levels)
    assert sorted(proved(game, method=method).strategies) in ([10, 10], [10, 11])
    if method == "auto":
        listed = gn.solve(game, method="enumerate", time_limit=3).equilibria
        assert len({tuple(each.strategies) for each in listed}) == len(listed)
    off = gn.verify(game, {"q[A]": 5, "q[B]": 11})
    assert (off.verdict, off.deviations["A"], off.regret["A"]) == ("not-equilibrium", {"q[A]": 10}, approx(25))
    with pytest.raises(gn.InputError, match="whole number"):
        gn.verify(game, {"q[A]": 10.5, "q[B]": 10})


def _integer(m):
    m.pool.on = pyo.Var(domain=pyo.Binary)


def _nonlinear(m):
    m.pool.curved = pyo.Constraint(expr=m.pool.output["A"] ** 2 <= 50)


def _function(m):
    m.pool.curved = pyo.Constraint(expr=pyo.log(1 + m.pool.output["A"]) <= 50)


def _concave(m):
    m.pool.cost.expr -= m.pool.output["A"] ** 2


def _saddle(m):
    m.pool.cost.expr += m.pool.output["A"] * m.pool.output["B"]


def _concave_at_some_strategies(m):
    m.pool.cost.expr += (45 - m.offer["A"]) * m.pool.output["A"] ** 2


def _cubic(m):
    m.pool.cost.expr += m.pool.output["A"] ** 3


def _unbounded(m):
    m.pool.waste = pyo.Var(bounds=(0, None))
    m.pool.cost.expr -= m.pool.waste


def _two_objectives(m):
    m.pool.other = pyo.Objective(expr=m.pool.output["A"])


def _no_objective(m):
    m.pool.cost.deactivate()


def _nobodys(m):
    m.weather = pyo.Var()
    m.pool.limit = pyo.Constraint(expr=m.pool.output["A"] <= m.weather)


def _not_a_number(m):
    m.pool.limit = pyo.Constraint(expr=m.pool.output["A"] <= 50 * pyo.sqrt(m.offer["A"] - 20))


def _special_set(m):
    m.pool.either = pyo.SOSConstraint(var=m.pool.output, sos=1)


def _no_value(m):
    m.unset = pyo.Param(mutable=True)
    m.pool.limit = pyo.Constraint(expr=m.unset * m.pool.output["A"] <= 5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_integer, r"pool\.on is discrete"),
        (_nonlinear, r"pool\.curved is not linear"),
        (_function, r"pool\.curved is not linear"),
        (_concave, r"pool\.cost curves the wrong way in pool\.output\[A\].*convex"),
        (_saddle, r"pool\.cost curves the wrong way in pool\.output\[A\], pool\.output\[B\]"),
        (_concave_at_some_strategies, r"pool\.cost curves the wrong way.*offer\[A\] = 50"),
        (_cubic, r"pool\.cost is neither linear nor quadratic"),
        (_unbounded, r"pool\.cost is unbounded.*pool\.waste"),
        (_two_objectives, r"one active objective, and has 2: pool\.cost, pool\.other"),
        (_no_objective, r"pool needs one active objective"),
        (_nobodys, r"pool\.limit uses weather, which nobody chooses"),
        (_not_a_number, r"pool has a number that is not finite.*offer\[A\] = 10"),
        (_special_set, r"pool\.either is a SOSConstraint"),
        (_no_value, r"pool\.limit cannot be read"),
    ],
)
def test_what_is_no_convex_level_is_refused_by_name(change, message):
    m, _ = bertrand()
    change(m)
    with pytest.raises(gn.InputError, match=message):
        leader(m, m.offer, 0, gn.LowerLevel(m.pool))


def test_levels_out_of_order_or_out_of_place_are_refused():
    m, _ = example("inc_dec").build()
    spot, grid = gn.LowerLevel(m.spot), gn.LowerLevel(m.grid)
    own = [m.sold, m.produced]
    for levels, payoff, strategies, message in [
        ([grid, spot], 0, own, r"grid\.cost uses spot\.output.*spot clears after grid"),
        ([spot, spot, grid], 0, own, "overlap"),
        ([spot], 0, own, r"grid\.cost is nobody's payoff.*LowerLevel"),
        ([spot, m.grid], 0, own, "list of gridnash.LowerLevel"),
        ([spot, grid], m.spot_price, own, r"price\(spot\.balance\) is neither"),
        ([spot, grid], 0, [*own, m.grid.flow], r"grid\.flow, which must then be outside grid"),
    ]:
        with pytest.raises(gn.InputError, match=message):
            leader(m, strategies, payoff, *levels)
    with pytest.raises(gn.InputError, match=r"grid\.north is no active constraint of spot"):
        spot.price(m.grid.north)
    m.spot.circular = pyo.Constraint(expr=m.spot.output["north"] <= spot.price(m.spot.balance))
    with pytest.raises(gn.InputError, match=r"spot\.circular uses price\(spot\.balance\).*its own prices"):
        leader(m, own, 0, spot, grid)


def test_the_model_is_never_changed_and_is_read_once():
    def printed():
        m.pprint(text := io.StringIO())
        return text.getvalue()

    m, _ = bertrand(load=150)
    before = printed()
    level = gn.LowerLevel(m.pool)
    game = leader(m, m.offer, level.price(m.pool.balance), level)
    proved(game)
    game.mpec("leader")
    assert printed() == before
    m.offer.setub(20)
    assert proved(game).profits["leader"] == approx(50)


def test_values_survive_storing_and_reach_json_and_reports(tmp_path):
    m, game = example("forward_contracts").build()
    result = proved(game)
    stored = gn.load_result(gn.save_result(result, tmp_path / "result.json"))
    assert stored.value(m.price * 2) == approx(56, rel=1e-5)
    assert stored.value(m.spot.output).to_dict() == approx({"A": 36, "B": 36}, rel=1e-5)
    assert json.loads(json.dumps(result.to_dict()))["values"]["price(spot.balance)"] == approx(28, rel=1e-5)
    page = gn.report(result, tmp_path / "page.html", game).read_text(encoding="utf-8")
    assert "spot.balance" in page and "The profit of A" in page
    with pytest.raises(gn.InputError, match=r"did you mean 'spot\.demand'"):
        result.value("spot.demnd")
    with pytest.raises(gn.InputError, match="ask for the value of its `price`"):
        result.value(m.spot.balance)


def test_a_seed_repeats_and_payoffs_need_no_global_solver(monkeypatch):
    _, game = example("wind_balancing").build()
    first, second = (gn.solve(game, method=gn.Coevolution(generations=2), seed=3) for _ in range(2))
    assert first.history.equals(second.history)
    monkeypatch.setattr("pyscipopt.Model", None)
    assert game.payoffs(np.array([[30.0, 40, 100], [30, 30, 60], [0, 0, 0]]))[:, 0] == approx([1400, 1725, 0])


@pytest.mark.parametrize("form", ["sos1", "complementarity"])
def test_the_mpec_is_a_pyomo_model_that_starts_at_the_clearing(form):
    _, game = example("reserves").build()
    m = game.mpec("firm", {"energy": 150, "reserve": 100}, form=form)
    assert [pyo.value(m.profit), m.variable["price(pool.requirement)"].value] == approx([7250, 35])
    assert all(row.slack() > -1e-9 for row in m.constraint.values())
    if form == "sos1":
        assert pyo.SolverFactory("scip_direct").solve(m := game.mpec("firm")) and pyo.value(m.profit) == approx(7250)


def test_ipopt_climbs_the_mpec_and_stays_in_the_trap():
    _, game = example("forward_contracts").build(capacity=38)
    response = gn.best_response(game, "A", {"forward[A]": 17, "forward[B]": 18}, solver="ipopt")
    assert (response.profit, response.bound) == (approx(648, rel=1e-4), None)


@pytest.mark.parametrize("name", ["ieee30", "three_bus", "one_day"])
def test_the_market_block_clears_as_the_case_does(name):
    case = gn.load(name)
    if len(case.periods):
        case = case.with_columns("periods", hours=np.resize([0.5, 2.0], len(case.periods)))
    m = pyo.ConcreteModel()
    m.idle = pyo.Var(bounds=(0, 1))
    m.market = gn.market_block(case)
    level = gn.LowerLevel(m.market)
    result = gn.verify(leader(m, m.idle, 0, level), {"idle": 0})
    cleared = gn.clear(case)
    prices = cleared.by_period.prices.unstack() if len(case.periods) else cleared.prices
    assert result.value(level.price(m.market.balance)).to_dict() == approx(prices.to_dict(), rel=1e-6)


def test_the_market_block_checks_its_offers():
    with pytest.raises(gn.InputError, match="unknown generator 'G9'"):
        gn.market_block(gn.load("two_bus"), {"G9": gn.Offer(0, 0, 0, 1)})
    with pytest.raises(gn.InputError, match=r"must be a gridnash\.Offer"):
        gn.market_block(gn.load("two_bus"), {"G1": 5})
