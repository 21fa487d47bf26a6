"""The global best response of a firm that sets the output of many units, by branching on complementarity.

Without complementarity the firm's MPEC is a concave quadratic program, whose optimum is a bound. Where a slack and its
multiplier are both positive, one branch sets the first to zero and the other the second. Each branch is solved exactly
by the clearing engine, from its parent's active set. The work grows with the limits in doubt, and not with the units.
"""

from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np
from scipy import sparse

from gridnash.models.arrays import Floats, Ints
from gridnash.models.clearing.basis import Problem
from gridnash.models.clearing.engine import Engine
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE, RAY, TIGHT
from gridnash.models.clearing.starts import plain_sides
from gridnash.models.game import Game
from gridnash.models.market_game import MarketGame
from gridnash.models.stopwatch import clock
from gridnash.solvers.response import NotApplicable, Response

_GAP = 1e-11
_MOST_FACTORS = 300_000  # decisions × limits; the relaxation holds them all


def branching_response(game: Game, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The best outputs found in the time, and the bound that the open branches leave."""
    if not (isinstance(game, MarketGame) and game.fixed_output):
        raise NotApplicable("the game is not one of quantities")
    deadline, relaxation, own = clock() + seconds, _Relaxation(game, firm, profile), game.players[firm]
    strategy, best = profile[own], float(game.deviation_payoffs(firm, profile[own][None], profile)[0])
    order, bound = count(), -inf
    branches: list[tuple[float, int, tuple[int, ...], Ints]] = [(-inf, next(order), (), relaxation.first_sides)]
    while branches and -branches[0][0] > best + _GAP * abs(best) and (clock() < deadline or not branches[0][2]):
        inherited, _, zeros, sides = heappop(branches)
        if (status := relaxation.solve(zeros, sides)) != DONE:
            if not zeros:
                raise NotApplicable("its relaxation gave no bound")
            # A branch is bounded as its parent was, so a ray proves it empty. After a failure the parent's bound stays.
            bound = bound if status == RAY else max(bound, -inherited)
            continue
        ceiling, output, pair = relaxation.profit(), relaxation.output(), relaxation.worst_pair()
        profit = float(game.deviation_payoffs(firm, output[None], profile)[0]) if pair else ceiling
        if profit > best:
            strategy, best = output, profit
        for member in pair:
            heappush(branches, (-ceiling, next(order), (*zeros, member), relaxation.sides()))
    bound = max(bound, best, -branches[0][0] if branches else -inf)
    late = bound > best + _GAP * abs(best) and clock() >= deadline
    return Response(strategy, best, bound, "branching", f"The time limit cut {firm}'s best response short." * late)


class _Relaxation:
    """The MPEC on the reduced market, in its scaled units, with some members of complementary pairs held at zero.

    Its variables are the market's decisions, the firm's outputs, and the multipliers of the rows' bounds and of the
    decisions' upper bounds. The multiplier of a decision's lower bound is the slack of its stationarity.
    """

    def __init__(self, game: MarketGame, firm: str, profile: Floats) -> None:
        market, accounts, own, f = game.market, game.accounts, game.players[firm], game.accounts.firms.index(firm)
        n, rows, mw, columns = market.network.decisions, market.network.rows, market.megawatts, game.columns[own]
        if n * rows > _MOST_FACTORS:
            raise NotApplicable("the market is too large")
        cost, curvature, lower, upper = market.clear(game.offers_seen_by(firm, profile)).problem
        (lower, row_lower), (upper, row_upper) = np.split(lower, [n]), np.split(upper, [n])
        upper[columns] = game.upper[own] / mw
        factors = np.array([market.network.dual(row)[0] for row in np.eye(rows)])
        factors[abs(factors) < 1e-12] = 0.0
        floors, limits, tops = (np.flatnonzero(np.isfinite(side)) for side in (row_lower, row_upper, upper))
        row_dual = np.hstack([np.eye(rows)[:, floors], -np.eye(rows)[:, limits]])

        # Variables: decisions, outputs, row multipliers, upper multipliers. Rows: the market's, spill, stationarity.
        self._outputs, multipliers, at_top, size = _blocks(n, len(own), row_dual.shape[1], len(tops))
        market_rows, spill, stationarity, _ = _blocks(size, rows, len(own), n)
        eye = sparse.eye_array(n, format="csr")
        matrix = sparse.block_array(
            [
                [sparse.csr_array(factors), None, None, None],
                [-eye[columns], sparse.eye_array(len(own)), None, None],
                [sparse.diags_array(curvature), None, sparse.csr_array(-factors.T @ row_dual), eye[:, tops]],
            ],
            format="csr",
        )
        self._lower = np.r_[lower, game.lower[own] / mw, np.zeros(size - n - len(own)), row_lower, 0.0 * own, -cost]
        self._upper = np.r_[upper, upper[columns], np.full(size - n - len(own), inf), row_upper, np.full(len(own), inf)]
        self._upper = np.r_[self._upper, np.where(np.isfinite(lower), inf, -cost)]

        # By strong duality, the firm earns the rows' bounds times their multipliers, less what the others earn.
        others = ~np.isin(np.arange(n), accounts.units[accounts.owner == f])
        held = np.where(others & np.isfinite(lower), lower, 0.0)
        loss = np.r_[cost, np.zeros(len(own)), -row_lower[floors], row_upper[limits], upper[tops] * others[tops]]
        loss -= held @ matrix[stationarity - size]
        loss[multipliers] -= accounts.exposures[f] @ row_dual
        bend = np.r_[curvature * (1 + others), np.zeros(size - n)]
        loss[self._outputs] = market.costs[columns, 0] / market.price - cost[columns]
        bend[self._outputs] = market.costs[columns, 1] * mw / market.price
        self._money, self._megawatts, self._range = mw * market.price, mw, (game.lower[own], game.upper[own])
        self._constant = float(accounts.constant[f] + held @ cost * self._money)

        # A member of a pair is a number k, for its distance from its lower bound, or k + total, from its upper one.
        total, bottoms = len(self._lower), np.flatnonzero(np.isfinite(lower))
        below_top = np.arange(n) + total
        below_top[columns] = spill
        slacks = np.r_[bottoms, below_top[tops], market_rows[floors], market_rows[limits] + total]
        self._pairs = np.column_stack([slacks, np.r_[stationarity[bottoms], at_top, multipliers]])
        tape = Tape(
            np.r_[np.zeros(size), matrix.indptr].astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        )
        problem = Problem(loss, bend, self._lower.copy(), self._upper.copy())
        self.first_sides = plain_sides(problem)
        self._engine = Engine(tape, problem, self.first_sides)

    def solve(self, zeros: tuple[int, ...], sides: Ints) -> int:
        """Solve with these members at zero, from these sides or else afresh. Returns a status of `pivoting`."""
        engine, total = self._engine, len(self._lower)
        engine.problem.lower[:], engine.problem.upper[:] = self._lower, self._upper
        for member in zeros:
            if member < total:
                engine.problem.upper[member] = self._lower[member]
            else:
                engine.problem.lower[member - total] = self._upper[member - total]
        if np.any(engine.problem.lower > engine.problem.upper):
            return RAY
        for start in (sides, self.first_sides):
            engine.restart(start)
            if (status := engine.settle()) in (DONE, RAY):
                break
        return status

    def sides(self) -> Ints:
        return self._engine.basis.side.copy()

    def profit(self) -> float:
        loss, bend = self._engine.problem[:2]
        x = self._engine.basis.value[: len(loss)]
        return self._constant - float((loss + bend / 2 * x) @ x) * self._money

    def output(self) -> Floats:
        return (self._engine.basis.value[self._outputs] * self._megawatts).clip(*self._range)

    def worst_pair(self) -> tuple[int, ...]:
        """The pair with the largest product, or none if complementarity holds."""
        value = self._engine.basis.value
        members = np.r_[value - self._lower, self._upper - value][self._pairs]
        breach = members.prod(axis=1) * (members.min(axis=1) > TIGHT)
        return tuple(self._pairs[breach.argmax()].tolist()) if breach.any() else ()


def _blocks(first: int, a: int, b: int, c: int) -> tuple[Ints, Ints, Ints, int]:
    """Three consecutive ranges of these lengths, and the number that follows."""
    ends = np.cumsum([first, a, b, c]).tolist()
    return np.arange(ends[0], ends[1]), np.arange(ends[1], ends[2]), np.arange(ends[2], ends[3]), ends[3]
