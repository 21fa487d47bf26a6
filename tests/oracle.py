"""Clearing and best responses that share no code with gridnash: dense shift factors, DAQP and a scan."""

import daqp
import numpy as np


class Oracle:
    """A connected market with lines."""

    def __init__(self, case):
        self.case, self.units, self.buses = case, case.generators, case.buses.index
        lines, demands, eye = case.lines, case.demands, np.eye(len(self.buses))
        incidence = eye[self.buses.get_indexer(lines.from_bus)] - eye[self.buses.get_indexer(lines.to_bus)]
        weighted = incidence / lines.reactance.to_numpy()[:, None]
        limited = np.isfinite(lines.limit.to_numpy())
        self.ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
        self.rows = np.vstack([np.ones(len(eye)), self.ptdf[limited]])
        self.limits = np.append(0.0, lines.limit[limited])
        self.unit_bus = self.buses.get_indexer(self.units.bus)
        self.injection = np.hstack([eye[:, self.unit_bus], -eye[:, self.buses.get_indexer(demands.bus)]])
        self.costs = self.units[["cost_intercept", "cost_slope", "p_min", "p_max"]].to_numpy()
        self.bids = np.column_stack(
            [
                -demands.price_intercept.fillna(case.price_cap),
                demands.price_slope.fillna(0),
                np.zeros(len(demands)),
                demands.fixed_mw.fillna(demands.q_max).clip(upper=1e6),
            ]
        )

    def clear(self, offers):
        """Dispatch, bus prices and as-bid welfare; None where DAQP gives up."""
        cost, slope, lower, upper = np.vstack([offers, self.bids]).T.copy()
        matrix = self.rows @ self.injection
        sense = np.zeros(len(cost) + len(matrix), dtype=np.int32)
        bounds = np.append(upper, self.limits), np.append(lower, -self.limits)
        settings = {"primal_tol": 1e-10, "eps_prox": 1e-2 * (slope.min() == 0), "eta_prox": 1e-11, "iter_limit": 5000}
        x, _, status, info = daqp.solve(np.diag(slope), cost, matrix, *bounds, sense, **settings)
        if status < 1:
            return None
        return x[: len(offers)], -info["lam"][len(cost) :] @ self.rows, -(cost + slope / 2 * x) @ x

    def offers(self, game_name, strategies):
        offers = self.costs.copy()
        for name, bid in strategies.items():
            g = self.units.index.get_loc(name)
            a, b, least, most = offers[g]
            offers[g] = {
                "cournot": (self.case.price_floor, 0, 0, bid),
                "sfe-intercept": (bid, b, least, most),
                "sfe-slope": (a, bid, least, most),
                "sfe-k": (bid * a, bid * b, least, most),
            }[game_name]
        return offers

    def profit_function(self, game_name, name, strategies):
        """A one-unit firm's profit by its bid. A hair more and less output stands in for the optimistic price."""
        g, unit, lines = self.units.index.get_loc(name), self.units.loc[name], self.case.lines
        position = np.zeros(len(self.buses))
        position[self.unit_bus[g]] -= unit.contract_mw
        for right in self.case.rights.query("firm == @name").itertuples():
            position[self.buses.get_loc(lines.to_bus[right.line])] += right.mw
            position[self.buses.get_loc(lines.from_bus[right.line])] -= right.mw
        constant, (a, b) = unit.contract_mw * unit.contract_price - unit.fixed_cost, self.costs[g, :2]
        zero, one = (self.offers(game_name, strategies | {name: bid}) for bid in (0.0, 1.0))

        def profit(bid):
            best = -np.inf
            for hair in (-1e-7, 1e-7):
                offers = zero + bid * (one - zero)
                offers[g, 2:] += hair
                if (cleared := self.clear(offers)) is not None:
                    output, price = cleared[0][g], cleared[1][self.unit_bus[g]]
                    if game_name == "cournot":
                        output, price = bid, max(price, self.case.price_floor)
                    best = max(best, (price - a - b / 2 * output) * output + position @ cleared[1] + constant)
            return best

        return profit


def scan(profit, grid, peaks=3):
    """The highest value on the grid, after zooming in on its highest local peaks."""
    values = np.array([profit(x) for x in grid])
    padded = np.pad(values, 1, constant_values=-np.inf)
    left, right = padded[:-2], padded[2:]
    tops = np.flatnonzero((values >= np.maximum(left, right)) & (values > np.minimum(left, right) + 1e-6))
    best = values.max()
    for top in tops[np.argsort(-values[tops])[:peaks]]:
        low, high = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
        for _ in range(11):
            points = np.linspace(low, high, 11)
            found = np.array([profit(x) for x in points])
            i = int(found.argmax())
            best, low, high = max(best, found[i]), points[max(i - 1, 0)], points[min(i + 1, 10)]
    return best
