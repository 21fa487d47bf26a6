"""The gallery's MPECs as a careful modeler would write them for SCIP: SOS1 pairs, and strong duality where it serves.

Each function gives SCIP models whose optima add up to the first player's best payoff, against rivals at `rival`.
They share the examples' data, and no code with gridnash.
"""

import sys
from pathlib import Path

from pyscipopt import Model, quicksum

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import capacity_then_cournot as capacity
import inc_dec as zonal
import merchant_investment as merchant
import ruiz_conejo as blocks
import storage_bids as store
import wind_balancing as wind


class Mpec(Model):
    def __init__(self):
        super().__init__()
        self.hideOutput()
        self.setParams({"limits/gap": 2e-7, "numerics/feastol": 1e-7})

    def free(self):
        return self.addVar(lb=None)

    def multiplier(self, slack):
        """That of `slack >= 0`."""
        pair = [self.addVar(), self.addVar()]
        self.addCons(pair[0] == slack)
        self.addConsSOS1(pair)
        return pair[1]

    def seller(self, price, cost, most=None, slope=0):
        """The output of a price taker, and what it is paid, without a product."""
        output = self.addVar(ub=most if isinstance(most, int | float) else None)
        rent = 0 if most is None else self.multiplier(most - output)
        self.addCons(cost + slope * output - price + rent - self.multiplier(output) == 0)
        return output, cost * output + (slope * output * output if slope else 0) + (most or 0) * rent

    def buyer(self, price, value, most=None, slope=0):
        """Its purchase, and what it pays."""
        purchase, paid = self.seller(-price, -value, most, slope)
        return purchase, -paid

    def maximize(self, payoff):
        if payoff.degree() > 1:
            bounded = self.free()
            self.addCons(bounded <= payoff)
            payoff = bounded
        self.setObjective(payoff, "maximize")
        return [self]


def reserves(rival):
    m = Mpec()
    energy, reserve, price = m.addVar(ub=600), m.addVar(ub=200), m.free()
    m.addCons(energy + reserve <= 600)
    demand, paid = m.buyer(price, 100, 1000, 0.1)
    output, held = m.addVar(), m.addVar()
    rent = m.multiplier(300 - output - held)
    reserve_price = m.multiplier(reserve + held - 200)
    m.addCons(10 + 0.1 * output - price + rent - m.multiplier(output) == 0)
    m.addCons(rent - reserve_price - m.multiplier(held) == 0)
    m.addCons(energy + output == demand)
    return m.maximize(paid + 200 * reserve_price - 10 * output - 0.1 * output * output - 300 * rent - 40 * energy)


def wind_balancing(rival):
    m = Mpec()
    sold, price = m.addVar(ub=100), m.free()
    fringe = [m.seller(price, cost, most) for most, cost in wind.FRINGE.values()]
    m.addCons(sold + quicksum(output for output, _ in fringe) == wind.LOAD)
    profit = wind.LOAD * price - quicksum(paid for _, paid in fringe)
    for most in wind.WIND.values():
        produced, price = m.addVar(ub=most), m.free()
        up = [m.seller(price, cost, mw) for mw, cost in wind.UP.values()]
        down = [m.buyer(price, value, mw) for mw, value in wind.DOWN.values()]
        m.addCons(produced - sold + quicksum(mw for mw, _ in up) == quicksum(mw for mw, _ in down))
        profit += (quicksum(paid for _, paid in down) - quicksum(paid for _, paid in up)) / 2
    return m.maximize(profit)


def inc_dec(rival):
    m = Mpec()
    sold, produced, spot = m.addVar(ub=25), m.addVar(ub=25), m.free()
    scheduled = [m.seller(spot, cost, slope=1) for cost in zonal.FRINGE.values()]
    m.addCons(sold + quicksum(output for output, _ in scheduled) == zonal.LOAD)
    north, south, flow = m.addVar(ub=100), m.addVar(ub=100), m.addVar(lb=-zonal.LINE, ub=zonal.LINE)
    m.addCons(north - south + m.multiplier(zonal.LINE - flow) - m.multiplier(flow + zonal.LINE) == 0)
    m.addCons(m.seller(north, zonal.FRINGE["north"], slope=1)[0] + produced == flow)
    m.addCons(m.seller(south, zonal.FRINGE["south"], slope=1)[0] + flow == zonal.LOAD)
    revenue = zonal.LOAD * spot - quicksum(paid for _, paid in scheduled)
    return m.maximize(revenue + north * (produced - sold) - zonal.COST * produced)


def forward_contracts(rival):
    m = Mpec()
    forward, price = m.addVar(ub=60), m.free()
    demand, paid = m.buyer(price, 100, slope=1)
    own, _ = m.seller(price, 10 - forward, slope=1)
    other, earned = m.seller(price, 10 - rival[0], slope=1)
    m.addCons(own + other == demand)
    return m.maximize(paid - earned - 10 * own)


def capacity_then_cournot(rival):
    m = Mpec()
    built = m.addVar(ub=100)
    profit = -capacity.CAPACITY_COST["A"] * built
    for intercept in capacity.DEMAND.values():
        price, own = m.free(), m.addVar(ub=100)
        demand, paid = m.buyer(price, intercept, slope=1)
        other, earned = m.seller(price, capacity.RUNNING_COST["B"], rival[0], slope=1)
        m.addCons(capacity.RUNNING_COST["A"] + own - price + m.multiplier(built - own) - m.multiplier(own) == 0)
        m.addCons(own + other == demand)
        profit += paid - earned - capacity.RUNNING_COST["A"] * own
    return m.maximize(profit)


def merchant_investment(rival):
    m = Mpec()
    mw = {kind: 100 * m.addVar(ub=10, vtype="I") for kind in merchant.YEARLY_COST}
    energy = [m.addVar() for _ in merchant.HOURS]
    worth = [m.free() for _ in merchant.HOURS] + [0]
    margin = 0
    for t, load in enumerate(merchant.LOAD):
        price, thermal, solar, discharge = m.free(), m.addVar(), m.addVar(), m.free()
        shed, paid = m.seller(price, merchant.PRICE_CAP)
        m.addCons(merchant.FUEL_COST - price + m.multiplier(mw["thermal"] - thermal) - m.multiplier(thermal) == 0)
        m.addCons(-price + m.multiplier(merchant.SUN[t] * mw["solar"] - solar) - m.multiplier(solar) == 0)
        at_limit = m.multiplier(mw["storage"] - discharge) - m.multiplier(mw["storage"] + discharge)
        m.addCons(worth[t] - price + at_limit == 0)
        m.addCons(worth[t] - worth[t + 1] + m.multiplier(4 * mw["storage"] - energy[t]) - m.multiplier(energy[t]) == 0)
        m.addCons(energy[t] + discharge == (energy[t - 1] if t else 0))
        m.addCons(thermal + solar + discharge + shed == load)
        margin += load * price - paid - merchant.FUEL_COST * thermal
    return m.maximize((365 * margin - quicksum(merchant.YEARLY_COST[kind] * mw[kind] for kind in mw)) / 1e6)


def strategic_buyer(rival):
    m = Mpec()
    bid, price = m.addVar(ub=3), m.free()
    sellers = [m.seller(price, cost, 6) for cost in (1, 2)]
    purchase, _ = m.buyer(price, bid, 10)
    m.addCons(quicksum(output for output, _ in sellers) == purchase)
    return m.maximize(3 * purchase - quicksum(paid for _, paid in sellers))


def storage_bids(rival):
    m = Mpec()
    profit = stored = 0
    for load in store.LOAD.values():
        price = m.free()
        fringe = [m.seller(price, cost, most) for cost, most in store.FRINGE.items()]
        discharge, _ = m.seller(price, m.addVar(ub=150), store.POWER)
        charge, _ = m.buyer(price, m.addVar(ub=150), store.POWER)
        m.addCons(quicksum(output for output, _ in fringe) + discharge - charge == load)
        stored = stored + store.EFFICIENCY * charge - discharge
        m.addCons((stored <= store.ENERGY) >= 0)
        profit += load * price - quicksum(paid for _, paid in fringe)
    return m.maximize(profit)


def ruiz_conejo(rival):
    """The hours are apart, and those with the same bids are solved as often as they come."""
    return [model for bids in blocks.BIDS.values() for model in _hour(bids)]


def _hour(bids):
    m = Mpec()
    price = {bus: m.free() for bus in "123456"}
    angle = {bus: m.free() if bus != "1" else 0 for bus in price}
    net = dict.fromkeys(price, 0)
    on_angle = dict.fromkeys(price, 0)
    profit = 0
    for (unit, _), (most, cost) in blocks.BLOCKS.items():
        is_own = unit in blocks.RAMP
        output, paid = m.seller(price[unit[1]], m.addVar(ub=30) if is_own else cost, most)
        net[unit[1]] = net[unit[1]] + output
        profit -= cost * output if is_own else paid
    for bus, share in blocks.SHARE.items():
        for size, bid in zip(blocks.DEMAND, bids, strict=True):
            purchase, paid = m.buyer(price[bus], bid, share * size)
            net[bus] = net[bus] - purchase
            profit += paid
    for start, end in blocks.LINES:
        flow = angle[start] - angle[end]
        forward, backward = m.multiplier(500 - flow), m.multiplier(500 + flow)
        profit -= 500 * (forward + backward)
        for bus, sign in ((start, 1), (end, -1)):
            net[bus] = net[bus] - sign * flow
            on_angle[bus] = on_angle[bus] + sign * (price[start] - price[end] + forward - backward)
    for bus in price:
        m.addCons(net[bus] == 0)
        if bus != "1":
            m.addCons(on_angle[bus] == 0)
    return m.maximize(profit)


MODELS = [
    reserves,
    wind_balancing,
    inc_dec,
    forward_contracts,
    capacity_then_cournot,
    merchant_investment,
    strategic_buyer,
    storage_bids,
    ruiz_conejo,
]
