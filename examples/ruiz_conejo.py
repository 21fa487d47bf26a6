"""A producer's block offers over a day, on six buses: Ruiz and Conejo (2009).

The data are from a public replication, and have not been checked against the paper.
"""

import pyomo.environ as pyo

import gridnash as gn

TYPES = {  # the MW and the cost of each block
    "a": [(54.25, 9.92), (38.75, 10.25), (31, 10.68), (31, 11.26)],
    "b": [(25, 18.60), (25, 20.03), (20, 21.67), (20, 22.72)],
    "c": [(68.95, 10.08), (49.25, 10.66), (39.4, 11.09), (39.4, 11.72)],
    "d": [(140, 19.20), (97.5, 20.32), (52.5, 21.22), (70, 22.13)],
}
UNITS = {"S1": "a", "S2": "b", "S3": "a", "S6": "c", "F1": "d", "F2": "c", "F3": "c", "F5": "a"}  # the digit is its bus
RAMP = {"S1": 90, "S2": 210, "S3": 90, "S6": 90}  # the strategic firm's units, in MW/h
BLOCKS = {(unit, b): block for unit, kind in UNITS.items() for b, block in enumerate(TYPES[kind])}
LINES = ["12", "13", "23", "24", "36", "45", "46", "56"]  # of equal reactance
SHARE = {"3": 0.19, "4": 0.27, "5": 0.27, "6": 0.27}  # of each block of demand, by bus
DEMAND = [900, 25, 25, 25, 25]
LADDER = [25, 24.968, 22.628, 20.876, 20.606, 20.378, 19.992, 19.532, 19.232, 18.932, 18.806, 18.344, 18.152, 17.94]
LADDER += [17.612, 17.43, 17.25, 17.216, 16.886, 16.79, 16.38, 16.32, 16.13]
TOP = [15, 16, 17, 17, 18, 18, 16, 13, 8, 5, 1, 0, 0, 1, 5, 5, 3, 0, 0, 0, 0, 1, 7, 13]  # each hour's highest bid on it
BIDS = {t: LADDER[top : top + 5] for t, top in enumerate(TOP, 1)}
BIDS[15][1] = BIDS[16][1] = 19.922


def build(hours=range(1, 25), ramps=False, limits=None):
    own = [block for block in BLOCKS if block[0] in RAMP]
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(own, hours, bounds=(0, 30))

    m.pool = pool = pyo.Block()
    pool.output = pyo.Var(list(BLOCKS), hours, bounds=lambda _, u, b, t: (0, BLOCKS[u, b][0]))
    pool.demand = pyo.Var(list(SHARE), range(5), hours, bounds=lambda _, bus, k, t: (0, SHARE[bus] * DEMAND[k]))
    pool.angle = pyo.Var(list("123456"), hours)
    pool.angle["1", :].fix(0)
    flow = {(line, t): pool.angle[line[0], t] - pool.angle[line[1], t] for line in LINES for t in hours}
    limit = dict.fromkeys(LINES, 500) | (limits or {})
    pool.line = pyo.Constraint(LINES, hours, rule=lambda _, line, t: (-limit[line], flow[line, t], limit[line]))

    @pool.Constraint(list("123456"), hours)
    def balance(_, bus, t):
        supply = sum(pool.output[u, b, t] for u, b in BLOCKS if u[1] == bus)
        imports = sum(flow[line, t] * ((line[1] == bus) - (line[0] == bus)) for line in LINES)
        return supply + imports - sum(pool.demand[bus, k, t] for k in range(5) if bus in SHARE) == 0

    asked = sum((m.offer[u, b, t] if u in RAMP else BLOCKS[u, b][1]) * p for (u, b, t), p in pool.output.items())
    pool.cost = pyo.Objective(expr=asked - sum(BIDS[t][k] * d for (_, k, t), d in pool.demand.items()))

    if ramps:  # the firm's own concern, from zero before the first hour
        output = {(u, t): sum(pool.output[u, :, t]) for u in RAMP for t in hours}
        m.ramp = pyo.Constraint(
            output, rule=lambda _, u, t: (-RAMP[u], output[u, t] - output.get((u, t - 1), 0), RAMP[u])
        )

    market = gn.LowerLevel(pool)
    price = market.price(pool.balance)
    profit = sum((price[u[1], t] - BLOCKS[u, b][1]) * pool.output[u, b, t] for u, b in own for t in hours)
    return m, gn.PyomoGame(m, {"firm": m.offer}, {"firm": profit}, lower=[market], name="block offers")


if __name__ == "__main__":
    for ramps in (False, True):
        result = gn.solve(build(ramps=ramps)[1])
        print(f"{'With' if ramps else 'Without'} ramps: {result.verdict}, a profit of {result.profits['firm']:,.2f}")
