"""The compiled solver's working state: a basis that each clearing hands on to the next."""

import numpy as np

from gridnash.models.arrays import Ints
from gridnash.models.clearing.basis import Problem, fill_schur, load_rows, new_basis
from gridnash.models.clearing.degeneracy import tied_blocks
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE, NO_ROOM, TIED, settle
from gridnash.models.clearing.prices import Point
from gridnash.models.clearing.starts import plain_sides


class Engine:
    """A problem, whose offers change in place, and the basis that last solved it."""

    def __init__(self, tape: Tape, problem: Problem, side: Ints) -> None:
        self.tape, self.problem = tape, problem
        self.restart(side)

    def restart(self, side: Ints, room: int = 16) -> None:
        """Go on from these sides, with room for at least that many binding rows."""
        decisions = self.problem.cost.size
        room = min(max(room, 2 * int(np.count_nonzero(side[decisions:]))), side.size - decisions)
        self.basis = new_basis(side, decisions, room)
        load_rows(self.tape, self.basis)
        fill_schur(self.basis, self.problem.curvature, 0)

    def make_room(self) -> None:
        """Double the room for binding rows."""
        self.restart(self.basis.side, 2 * self.basis.rows.size)

    def settle(self) -> int:
        """Solve the problem as it now stands, and return a status of `pivoting`."""
        side = self.basis.side.copy()
        while (status := settle(self.tape, self.basis, self.problem)) == NO_ROOM:
            self.restart(side, 2 * self.basis.rows.size)
        return status

    def point(self) -> Point:
        """A copy of the current solution."""
        problem = Problem(*(part.copy() for part in self.problem))
        return Point(problem, self.basis.value.copy(), self.basis.dual.copy())


def share_ties(tape: Tape, point: Point, preference: np.ndarray) -> Point | None:
    """Among equally good dispatches, the one in which tied blocks are used in proportion to their size.

    That is the least sum of (MW used)² / size over the tied blocks, with all else held. A block with a lower
    `preference`, by more than 1, is filled before others. None if the sharing could not be solved.
    """
    problem, value, dual = point
    n, tied = problem.cost.size, tied_blocks(problem, dual)
    if tied.sum() < 2:
        return point
    movable = np.concatenate([tied, abs(dual[n:]) <= TIED]) & (problem.lower < problem.upper)
    lower = np.where(movable, np.minimum(problem.lower, value), value)
    upper = np.where(movable, np.maximum(problem.upper, value), value)
    size = np.clip(upper[:n] - lower[:n], 1e-6, 1e3)
    start = np.where(np.isfinite(lower[:n]), lower[:n], value[:n])
    sharing = Problem(np.where(tied, preference - start / size, 0.0), np.where(tied, 1 / size, 0.0), lower, upper)
    engine = Engine(tape, sharing, plain_sides(sharing))
    return Point(problem, engine.basis.value, dual) if engine.settle() == DONE else None
