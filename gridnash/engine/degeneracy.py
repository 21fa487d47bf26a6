"""Compiled tests for the two ways in which a clearing is not unique: in its prices, and in its dispatch."""

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel, routine, subroutine
from gridnash.engine.active_set import FREE, Basis, Problem, add_multiple, dot, shift_factors
from gridnash.engine.elimination import Tape
from gridnash.engine.pivoting import TIED, TIGHT, TRUSTED, Path


@subroutine
def at_bounds(lower: float, upper: float, value: float, dual: float) -> tuple[bool, bool]:
    """Whether a decision or row is at its lower bound, and whether at its upper. A dual widens the tolerance."""
    margin = TIGHT if abs(dual) <= TRUSTED else TRUSTED * (1 + abs(value))
    return value - lower <= (margin if dual > 0 else TIGHT), upper - value <= (margin if dual < 0 else TIGHT)


@kernel
def bounds_reached(problem: Problem, value: Floats, dual: Floats) -> tuple[Flags, Flags]:
    """Which decisions and rows are at their lower bound, and which at their upper."""
    at_lower, at_upper = np.empty(value.size, np.bool_), np.empty(value.size, np.bool_)
    for k in range(value.size):
        at_lower[k], at_upper[k] = at_bounds(problem.lower[k], problem.upper[k], value[k], dual[k])
    return at_lower, at_upper


@subroutine
def reached_without_binding(basis: Basis, path: Path, just_freed: int) -> bool:
    """Whether the current point of the path is primal degenerate, so that its prices may not be unique."""
    for k in range(basis.side.size):
        slack = min(basis.value[k] - path.lower[k], path.upper[k] - basis.value[k])
        if basis.side[k] == FREE and slack <= TIGHT and k != just_freed:
            return True
    return False


@kernel
def dual_directions(tape: Tape, problem: Problem, value: Floats, dual: Floats) -> Floats:
    """Rows that span every way for `dual` to move without changing the price of an interior decision.

    Each is a dependence among the tight rows, found by Gram-Schmidt on the interior decisions' columns.
    """
    at_lower, at_upper = bounds_reached(problem, value, dual)
    n = problem.cost.size
    size = value.size
    tight = 0
    for k in range(n, size):
        tight += at_lower[k] or at_upper[k]
    # Independent rows fill `whole` from the top, and dependences from the bottom.
    whole = np.zeros((tight, size))
    interior = np.empty((tight, n))
    rank = 0
    nullity = 0
    for k in range(n, size):
        if not (at_lower[k] or at_upper[k]):
            continue
        row = np.zeros(size)
        part = interior[rank]
        shift_factors(tape, k, size, row[:n])
        row[k] = -1.0
        for j in range(n):
            part[j] = 0.0 if at_lower[j] or at_upper[j] else row[j]
        for i in range(2 * rank):  # twice over, which keeps the rows orthogonal
            overlap = dot(part, interior[i % rank])
            add_multiple(part, -overlap, interior[i % rank])
            add_multiple(row, -overlap, whole[i % rank])
        length = np.sqrt(dot(part, part))
        scale = np.sqrt(dot(row[n:], row[n:]))
        if length > 1e-9 * scale:
            add_multiple(whole[rank], 1 / length, row)
            for j in range(n):
                part[j] /= length
            rank += 1
        else:
            nullity += 1
            for j in range(size):
                whole[tight - nullity, j] = row[j] / scale if abs(row[j]) > 1e-9 * scale else 0.0
    return whole[rank:]


@subroutine
def is_tied(problem: Problem, dual: Floats, j: int) -> bool:
    """Whether decision `j` is a block whose price equals its offer, so that the operator is indifferent to its size."""
    return problem.curvature[j] == 0 and abs(dual[j]) <= TIED and problem.lower[j] < problem.upper[j]


@routine
def may_trade_places(basis: Basis, problem: Problem) -> bool:
    """Whether another dispatch may be as good: only if a block, or a limit, binds with a dual of zero."""
    for k in range(basis.side.size):
        idle = basis.side[k] != FREE and abs(basis.dual[k]) <= TIED and problem.lower[k] < problem.upper[k]
        if idle and (k >= problem.cost.size or problem.curvature[k] == 0):
            return True
    return False
