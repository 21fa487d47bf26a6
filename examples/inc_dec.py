"""The inc-dec game: one zonal price, and then redispatch. After Hirth and Schlecht (2019), with smooth supply.

A firm in the north sells more than it means to produce. That overloads the line to the south, and the operator then
lets it buy the excess back at the north's low price. If redispatch is at cost, there is nothing to gain from that.
"""

import pyomo.environ as pyo

import gridnash as gn

LOAD = 50  # GW, all in the south
LINE = 30
FRINGE = {"north": 20, "south": 40}  # its marginal cost is this plus its output
COST = 40  # the firm's


def fringe_cost(output):
    return sum(FRINGE[zone] * output[zone] + output[zone] ** 2 / 2 for zone in FRINGE)


def build(redispatch="market"):
    m = pyo.ConcreteModel()
    m.sold = pyo.Var(bounds=(0, 25))
    m.produced = pyo.Var(bounds=(0, 25))

    # The spot market ignores the line.
    m.spot = pyo.Block()
    m.spot.output = pyo.Var(list(FRINGE), bounds=(0, None))
    m.spot.balance = pyo.Constraint(expr=m.sold + sum(m.spot.output.values()) == LOAD)
    m.spot.cost = pyo.Objective(expr=fringe_cost(m.spot.output))
    spot = gn.LowerLevel(m.spot)
    m.overload = pyo.Expression(expr=m.spot.output["north"] + m.sold - LINE)

    # Redispatch starts from that schedule, and keeps to the line.
    m.grid = pyo.Block()
    m.grid.change = pyo.Var(list(FRINGE))
    m.grid.flow = pyo.Var(bounds=(-LINE, LINE))
    final = {zone: m.spot.output[zone] + m.grid.change[zone] for zone in FRINGE}
    m.grid.running = pyo.Constraint(list(FRINGE), rule=lambda _, zone: final[zone] >= 0)
    m.grid.north = pyo.Constraint(expr=final["north"] + m.produced - m.grid.flow == 0)
    m.grid.south = pyo.Constraint(expr=final["south"] + m.grid.flow == LOAD)
    m.grid.cost = pyo.Objective(expr=fringe_cost(final))
    grid = gn.LowerLevel(m.grid)

    m.spot_price = pyo.Expression(expr=spot.price(m.spot.balance))
    m.north_price = pyo.Expression(expr=grid.price(m.grid.north))
    settled_at = m.north_price if redispatch == "market" else COST
    profit = m.spot_price * m.sold + settled_at * (m.produced - m.sold) - COST * m.produced
    return m, gn.PyomoGame(m, {"firm": [m.sold, m.produced]}, {"firm": profit}, lower=[spot, grid], name="inc-dec")


if __name__ == "__main__":
    for redispatch in ("market", "cost"):
        m, game = build(redispatch)
        result = gn.solve(game)
        print(f"Redispatch by {redispatch}: {result.verdict}, a profit of {result.profits['firm']:.1f}")
        print(f"  {result.value(m.sold):.0f} GW sold at {result.value(m.spot_price):.1f}")
        print(f"  {result.value(m.overload):.1f} GW too much on the line")
