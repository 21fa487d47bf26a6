"""A reserve product added to a built-in case. One firm offers a multiple of its costs, and a price for its reserve."""

import pyomo.environ as pyo

import gridnash as gn


def build(case, firm, requirement):
    units = case.generators
    own = units[units.firm == firm]
    m = pyo.ConcreteModel()
    m.multiple = pyo.Var(own.index, bounds=(1, 3))
    m.reserve_offer = pyo.Var(bounds=(0, 20))
    offers = {
        g.Index: gn.Offer(m.multiple[g.Index] * g.cost_intercept, g.cost_slope, g.p_min, g.p_max)
        for g in own.itertuples()
    }

    m.market = market = gn.market_block(case, offers)
    market.reserve = pyo.Var(units.index, bounds=lambda _, g: (0, 0.2 * units.p_max[g]))
    market.shortfall = pyo.Var(bounds=(0, None))  # at 100 $/MWh, so that the price of reserve has an end
    market.headroom = pyo.Constraint(
        units.index, rule=lambda _, g: market.dispatch[g] + market.reserve[g] <= units.p_max[g]
    )
    market.requirement = pyo.Constraint(expr=sum(market.reserve.values()) + market.shortfall >= requirement)
    market.welfare.expr -= m.reserve_offer * sum(market.reserve[g] for g in own.index) + 100 * market.shortfall

    level = gn.LowerLevel(market)
    price = level.price(market.balance)
    m.reserve_price = pyo.Expression(expr=level.price(market.requirement))
    profit = 0
    for g in own.itertuples():
        output = market.dispatch[g.Index]
        profit += (price[g.bus] - g.cost_intercept - g.cost_slope / 2 * output) * output
        profit += m.reserve_price * market.reserve[g.Index]
    return m, gn.PyomoGame(
        m, {firm: [m.multiple, m.reserve_offer]}, {firm: profit}, lower=[level], name="grid reserves"
    )


if __name__ == "__main__":
    m, game = build(gn.load("ieee30"), "G1", requirement=80)
    result = gn.solve(game)
    print(
        f"{result.verdict}: a profit of {result.profits['G1']:,.2f}, and reserve at {result.value(m.reserve_price):.2f}"
    )
