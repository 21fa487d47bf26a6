"""The solver's working state, a basis that each clearing hands on to the next, and first guesses at a basis.

Any guess at which bounds bind leads to the same answer. A good one saves pivots.
"""

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import work_left
from gridnash._common.work import PIVOTING
from gridnash.engine.active_set import FREE, LOWER, UPPER, Problem, count_work, new_basis
from gridnash.engine.elimination import Tape, run_backward, run_forward
from gridnash.engine.pivoting import FAILED, NO_ROOM, settle
from gridnash.engine.price_set import Point

PIVOT_BUDGET = 3e9  # multiplications, or two seconds: about what the interior-point method takes on a large grid


class Engine:
    """A problem, whose offers change in place, and the basis that last solved it."""

    def __init__(self, tape: Tape, problem: Problem, side: Ints) -> None:
        self.tape = tape
        self.problem = problem
        self.restart(side)

    def restart(self, side: Ints, room: int = 16) -> None:
        """Go on from these sides, with room for at least that many binding rows. `settle` comes next."""
        decisions = self.problem.cost.size
        room = min(max(room, 2 * int(np.count_nonzero(side[decisions:]))), side.size - decisions)
        self.basis = new_basis(self.tape, side, decisions, room)

    def make_room(self) -> None:
        """Double the room for binding rows."""
        self.restart(self.basis.side, 2 * self.basis.rows.size)

    def settle(self, budget: float | None = None) -> int:
        """Solve the problem as it now stands, and return a status of `pivoting`.

        It ends with NO_ROOM once it has done a `budget` of multiplications. By default that is what the time limit has
        left, and `PIVOT_BUDGET` at least.
        """
        budget = max(PIVOT_BUDGET, work_left() / PIVOTING.each) if budget is None else budget
        side = self.basis.side.copy()
        while True:
            self.basis.budget[0] = budget
            status = settle(self.tape, self.basis, self.problem)
            self.basis.budget[0] = np.inf
            budget -= self.basis.multiplications[0]
            count_work(self.basis)
            if status != NO_ROOM or budget < 0:
                return NO_ROOM if status == FAILED and budget < 0 else status
            self.restart(side, 2 * self.basis.rows.size)

    def point(self) -> Point:
        """A copy of the current solution."""
        problem = Problem(*(part.copy() for part in self.problem))
        return Point(problem, self.basis.value.copy(), self.basis.dual.copy())


def plain_sides(problem: Problem) -> Ints:
    """No row binds, every block is at a bound, and whatever has a slope is free. This is never singular."""
    n = problem.cost.size
    side = np.full(problem.lower.size, FREE, dtype=np.int8)
    blocks = np.flatnonzero((problem.curvature == 0) | (problem.lower[:n] == problem.upper[:n]))
    side[blocks] = np.where(np.isfinite(problem.lower[blocks]), LOWER, UPPER)
    return side


def merit_order_sides(tape: Tape, problem: Problem, islands: int, links: Ints) -> Ints:
    """Each island's merit order, as if no line had a limit. The islands' balances are the first rows.

    The decisions called `links` may act in two islands, and are held at the bound that is nearer to zero.
    """
    n = problem.cost.size
    side = plain_sides(problem)
    side[links] = np.where(abs(problem.lower[links]) <= abs(problem.upper[links]), LOWER, UPPER)
    vectors = np.zeros((3, tape.starts.size - 1))
    balances = vectors.shape[1] - side.size + n + np.arange(islands)
    vectors[0, balances] = 1.0
    vectors[1, balances] = np.arange(islands)
    vectors[2, links] = np.where(side[links] == LOWER, problem.lower[links], problem.upper[links])
    run_backward(tape, vectors[0])
    run_backward(tape, vectors[1])
    run_forward(tape, vectors[2])
    vectors[0, links] = 0.0
    members = np.flatnonzero(abs(vectors[0, :n]) > 0.5)
    signs = vectors[0, members]
    blocks = Problem(*(part[members] for part in problem))
    island = np.rint(vectors[1, members] / signs).astype(int)
    needed = problem.lower[n : n + islands] - vectors[2, balances]

    low, high = np.full(islands, -1e7), np.full(islands, 1e7)
    for _ in range(55):
        price = (low + high) / 2
        short = np.bincount(island, signs * _price_taking(blocks, price[island] * signs), islands) < needed
        low, high = np.where(short, price, low), np.where(short, high, price)
    below, above = (_price_taking(blocks, price[island] * signs) for price in (low, high))
    side[members] = np.select([above <= blocks.lower, above >= blocks.upper], [LOWER, UPPER], FREE)
    # In each island that can move, the block that moves most at its price is marginal.
    movable = np.flatnonzero(blocks.lower < blocks.upper)
    movable = movable[np.argsort(-abs(above - below)[movable], kind="stable")]
    balanced, marginal = np.unique(island[movable], return_index=True)
    side[members[movable[marginal]]] = FREE
    side[n + balanced] = LOWER
    return side


def _price_taking(problem: Problem, prices: Floats) -> Floats:
    return np.clip((prices - problem.cost) / np.maximum(problem.curvature, 1e-100), problem.lower, problem.upper)


def sides_near(point: Point) -> Ints:
    """The bounds that bind at another solver's approximate solution."""
    problem, value, dual = point
    above_lower = value - problem.lower
    below_upper = problem.upper - value
    binds = np.minimum(above_lower, below_upper) < 1e-7
    rows = slice(problem.cost.size, None)
    binds[rows] &= (abs(dual[rows]) > 1e-7) | (problem.lower[rows] == problem.upper[rows])
    return np.where(binds, np.where(above_lower <= below_upper, LOWER, UPPER), FREE).astype(np.int8)
