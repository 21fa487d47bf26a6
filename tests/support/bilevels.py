"""Games with lower levels for tests: the built-in games written as such, and random ones with their own oracle."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import gridnash as gn


def as_lower_level(built_in):
    """A Cournot or `sfe-intercept` game as a modeler would write it, with the same strategies in the same order."""
    case = built_in.case
    units = case.generators
    m = pyo.ConcreteModel()
    ranges = zip(built_in.variables, built_in.lower, built_in.upper, strict=True)
    m.bid = pyo.Var(built_in.variables, bounds={name: (low, high) for name, low, high in ranges})
    is_cournot = built_in.fixed_output
    offers = {
        g.Index: gn.Offer(case.price_floor, 0, 0, m.bid[g.Index])
        if is_cournot
        else gn.Offer(m.bid[g.Index], g.cost_slope, g.p_min, g.p_max)
        for g in units.loc[built_in.variables].itertuples()
    }
    m.market = gn.market_block(case, offers)
    level = gn.LowerLevel(m.market)
    price = level.price(m.market.balance)
    profits = dict.fromkeys(built_in.players, 0)
    for g in units[units.firm.isin(profits)].itertuples():
        sold = m.market.dispatch[g.Index]
        output = m.bid[g.Index] if is_cournot and g.strategic else sold
        profits[g.firm] += price[g.bus] * sold + case.price_floor * (output - sold)
        profits[g.firm] -= g.cost_intercept * output + g.cost_slope / 2 * output**2 + g.fixed_cost
        profits[g.firm] += g.contract_mw * (g.contract_price - price[g.bus])
    for right in case.rights[case.rights.firm.isin(profits)].itertuples():
        line = case.lines.loc[right.line]
        profits[right.firm] += right.mw * (price[line.to_bus] - price[line.from_bus])
    players = {firm: [m.bid[built_in.variables[i]] for i in own] for firm, own in built_in.players.items()}
    return gn.PyomoGame(m, players, profits, lower=[level])


class Follower(NamedTuple):
    """Minimize `(cost + on_cost z)·x + x·hessian·x / 2` with `(matrix + on_matrix z) x ≥ limit + on_limit z`.

    The data `z` are the strategies, and then the variables and prices of any earlier follower. The first row is an
    equation. Each row has a slack at a high cost, so that the level always clears and its prices have an end.
    """

    cost: np.ndarray
    on_cost: np.ndarray
    hessian: np.ndarray
    matrix: np.ndarray
    on_matrix: np.ndarray
    limit: np.ndarray
    on_limit: np.ndarray
    upper: np.ndarray


PENALTY = 20


class RandomBilevel:
    """One leader with one or two strategies from 0 to 4, over one or two followers. All numbers are small integers."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def draw(shape, most, density=1.0, least=None):
            return rng.integers(-most if least is None else least, most + 1, shape) * (rng.random(shape) < density)

        self.strategies = data = int(rng.choice([1, 1, 2]))
        self.is_integer = rng.random() < 0.15
        self.followers = []
        for _ in range(int(rng.choice([1, 1, 1, 2]))):
            n, rows = int(rng.integers(2, 4)), int(rng.integers(1, 3))
            root = draw((n, n), 1, 0.6) * (rng.random() < 0.5)
            root = np.diag(np.diag(root)) if rng.random() < 0.5 else root
            on_matrix = draw((rows, n, data), 1, 0.2) * (rng.random() < 0.15) * (np.arange(data) < self.strategies)
            costs = draw(n, 5), draw((n, data), 2, 0.8 / data)
            limits = draw(rows, 4), draw((rows, data), 2, 0.8 / data)
            matrix = draw((rows, n), 2, 0.8)
            self.followers.append(Follower(*costs, root @ root.T, matrix, on_matrix, *limits, draw(n, 5, least=1)))
            data += n + rows
        self.linear = draw(data, 3, 0.7)
        self.products = np.triu(draw((data, data), 2, 1.5 / data))

    def game(self, money=1.0, quantity=1.0):
        """With the followers' objectives and the payoff times `money`, and their variables times `quantity`."""
        m = pyo.ConcreteModel()
        m.s = pyo.Var(range(self.strategies), bounds=(0, 4), domain=pyo.Integers if self.is_integer else pyo.Reals)
        m.level = pyo.Block(range(len(self.followers)))
        z, levels = list(m.s.values()), []
        for f, block in zip(self.followers, m.level.values(), strict=True):
            n, rows = len(f.cost), len(f.limit)
            block.x = pyo.Var(range(n), bounds=lambda _, j, f=f: (0, quantity * float(f.upper[j])))
            block.slack = pyo.Var(range(rows + 1), bounds=(0, None))
            x = [v / quantity for v in block.x.values()]
            slack = [v / quantity for v in block.slack.values()]
            block.rows = pyo.ConstraintList(starting_index=0)
            for r in range(rows):
                excess = sum((int(f.matrix[r, j]) + _dot(f.on_matrix[r, j], z)) * x[j] for j in range(n))
                excess += slack[r] - _dot(f.on_limit[r], z)
                block.rows.add(excess >= int(f.limit[r]) if r else excess - slack[-1] == int(f.limit[r]))
            cost = sum((int(f.cost[j]) + _dot(f.on_cost[j], z) + _dot(f.hessian[j], x) / 2) * x[j] for j in range(n))
            block.cost = pyo.Objective(expr=money * (cost + PENALTY * sum(slack)))
            levels.append(gn.LowerLevel(block))
            z = [*z, *x, *(price / money for price in levels[-1].price(block.rows).values())]
        payoff = sum((int(self.linear[i]) + _dot(self.products[i], z)) * z[i] for i in range(len(z)))
        return gn.PyomoGame(m, {"leader": m.s}, {"leader": money * payoff}, lower=levels)

    def payoffs_at(self, strategy):
        """That at every clearing which is a vertex, by trying each set of constraints that may bind."""
        points = [np.asarray(strategy, dtype=float)]
        for f in self.followers:
            points = [np.append(z, solution) for z in points for solution in _vertices(f, z)]
        return np.array([(self.linear + self.products @ z) @ z for z in points])

    def best_on_a_grid(self):
        steps = 5 if self.is_integer else 25 if self.strategies == 1 else 9
        return max(self.payoffs_at(s).max() for s in product(np.linspace(0, 4, steps), repeat=self.strategies))


def _dot(weights, terms):
    return sum(int(weight) * term for weight, term in zip(weights, terms, strict=True) if weight)


def _vertices(f, z):
    """Each solution of the KKT conditions, as the variables and then the prices."""
    n, rows = len(f.cost), len(f.limit)
    size = n + rows + 1
    slacks = np.column_stack([np.eye(rows), -np.eye(rows)[:, 0]])
    normals = np.vstack([np.hstack([f.matrix + f.on_matrix @ z, slacks]), np.eye(size), -np.eye(size)[:n]])
    limits = np.concatenate([f.limit + f.on_limit @ z, np.zeros(size), -f.upper])
    cost = np.append(f.cost + f.on_cost @ z, np.full(rows + 1, PENALTY))
    hessian = np.zeros((size, size))
    hessian[:n, :n] = f.hessian
    found = []
    for count in range(size - np.linalg.matrix_rank(f.hessian), size + 1):
        binding = np.array([(0, *others) for others in combinations(range(1, len(limits)), count - 1)])
        systems = np.zeros((len(binding), size + count, size + count))
        systems[:, :size, :size] = hessian
        systems[:, size:, :size] = normals[binding]
        systems[:, :size, size:] = -normals[binding].transpose(0, 2, 1)
        regular = abs(np.linalg.det(systems)) > 1e-9
        binding, systems = binding[regular], systems[regular]
        given = np.hstack([np.tile(-cost, (len(binding), 1)), limits[binding]])
        solutions = np.linalg.solve(systems, given[..., None])[..., 0]
        x, multipliers = solutions[:, :size], solutions[:, size:]
        holds = (x @ normals.T >= limits - 1e-10).all(axis=1) & (multipliers[:, 1:] >= -1e-10).all(axis=1)
        prices = np.zeros((len(binding), len(limits)))
        np.put_along_axis(prices, binding, multipliers, axis=1)
        found.append(np.hstack([x[:, :n], prices[:, :rows]])[holds])
    vertices = np.vstack(found)
    return vertices[np.unique(vertices.round(8), axis=0, return_index=True)[1]]


def check_random_bilevel(seed, time_limit=10):
    """Assert that brute force beats no bound and no payoff, and that payoffs without a tie agree."""
    problem = RandomBilevel(seed)
    money, quantity = [(1, 1), (1, 1), (1e-3, 1), (1e6, 1e3), (1, 1e-3)][seed % 5]
    game = problem.game(money, quantity)
    rng = np.random.default_rng(seed)
    for strategy in game.round_integers(np.vstack([rng.uniform(0, 4, (3, len(game.lower))), game.start()])):
        ours, theirs = game.payoffs(strategy[None])[0, 0] / money, problem.payoffs_at(strategy)
        slack = 1e-6 * (1 + abs(theirs).max())
        assert ours >= theirs.max() - slack, f"a clearing pays {theirs.max()} at {strategy}, and ours {ours}"
        assert len(theirs) > 1 or ours <= theirs[0] + slack, f"the clearing pays {theirs} at {strategy}, not {ours}"
    start = dict(zip(game.variables, game.start(), strict=True))
    response = gn.best_response(game, "leader", start, time_limit=time_limit)
    best = max(problem.best_on_a_grid(), response.profit / money)
    assert response.bound is None or response.bound / money >= best - 1e-6 * (1 + abs(best)), (response, best)
    return response, money


def check_against_built_in(case, kind, seed):
    """Assert that both ways to write a game agree at a profile of round numbers. Gives what could be compared."""
    built_in = gn.Cournot(case) if kind == "cournot" else gn.SupplyFunction(_with_bid_limits(case), "intercept")
    own = as_lower_level(built_in)
    rng = np.random.default_rng(seed)
    low, high = built_in.search_range()
    profile = np.clip(
        (rng.uniform(low, low + (high - low) / (1 if kind == "cournot" else 2)) / 10).round() * 10, low, high
    )
    theirs = gn.verify(built_in, dict(zip(built_in.variables, profile, strict=True)), time_limit=20)
    ours = gn.verify(
        own, {f"bid[{name}]": x for name, x in zip(built_in.variables, profile, strict=True)}, time_limit=20
    )
    if ours.regret_bound.isna().any() or theirs.regret_bound.isna().any() or "could be without end" in str(ours.notes):
        assert "without end" in str([*ours.notes, *theirs.notes]), ours.notes
        return "a price without end"
    profits = theirs.profits[ours.profits.index]
    slack = 1e-5 * (abs(profits).max() + theirs.regret.max()) + 1e-3
    assert np.allclose(ours.profits + ours.regret_bound, profits + theirs.regret_bound, rtol=0, atol=slack), (
        ours,
        theirs,
    )
    assert ours.profits.sum() >= profits.sum() - slack
    if not np.allclose(ours.profits, profits, rtol=0, atol=slack):
        return "the same bounds, and a tie shared otherwise"
    if not np.allclose(ours.regret, theirs.regret, rtol=0, atol=slack):
        return "the same bounds, and a gain that was not reached"
    return "the same regrets"


def _with_bid_limits(case):
    return case.with_columns("generators", bid_min=0.0, bid_max=120.0)
