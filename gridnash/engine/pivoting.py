"""Following the clearing solution exactly while its data move along a straight line.

The costs and bounds are `data + t × change`, and t goes from 0 to 1. This is parametric quadratic programming (Best,
1996) by complementary pivoting, as in the method of Lemke (1965). Within one active set the solution moves in a
straight line. When a slack or a dual reaches zero, its complement takes over and the next piece begins. Zero slopes,
ties and dependent limits need no special case: they are pieces on which t stands still.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import allocating, kernel, subroutine
from gridnash.engine.active_set import (
    FREE,
    LOWER,
    UPPER,
    Basis,
    Problem,
    add_multiple,
    copy_of,
    fill_schur,
    kkt_violation,
    set_side,
    solve_kkt,
    zeros,
)
from gridnash.engine.elimination import Tape

DONE, MOVING, RAY, NO_ROOM, FAILED = range(5)

# Tolerances, in units of the market's typical MW and price.
OVERSHOOT = 2e-11  # how far a ratio test may pass a bound, so as to pivot on a larger number (Harris, 1973)
_NOISE = 1e-9  # a smaller rate, relative to the largest, is rounding
EXACT = 1e-10  # a point with a smaller KKT violation needs no more work
TRUSTED = 1e-7  # a point with a larger one is rejected
TIED = 3e-10  # offers this close are equal
TIGHT = 1e-9  # a bound this close is reached


class Path(NamedTuple):
    """A parametric problem: the current bounds, their rates in `change`, and the current piece's direction."""

    change: Problem
    lower: Floats
    upper: Floats
    is_equality: Flags  # once an equality binds it stays, whatever the sign of its dual
    value_rate: Floats
    dual_rate: Floats
    last: Ints  # the last pivot's number (-1 at first), its side before, and the count of pivots


@kernel
def new_path(problem: Problem) -> Path:
    """A path that starts at `problem`, with rates of zero for the caller to fill in."""
    return path_at(problem)


@allocating
def path_at(problem: Problem) -> Path:
    """`new_path`, for compiled callers."""
    size = problem.lower.size
    change = Problem(zeros(problem.cost.size), copy_of(problem.curvature), zeros(size), zeros(size))
    is_equality = np.empty(size, np.bool_)
    last = np.empty(3, np.int64)
    for k in range(size):
        is_equality[k] = problem.lower[k] == problem.upper[k]
    last[0] = -1
    last[1] = 0
    last[2] = 0
    lower, upper = copy_of(problem.lower), copy_of(problem.upper)
    return Path(change, lower, upper, is_equality, np.empty(size), np.empty(size), last)


@subroutine
def pivot_limit(size: int) -> int:
    """More pivots than any path needs unless it cycles."""
    return 500 + 20 * size


@subroutine
def pseudo_random(k: int, seed: int) -> float:
    """A repeatable number between 0 and 1 with no pattern in `k`, to break ties."""
    return abs(np.sin(12.9898 * k + 78.233 * seed + 1.0) * 43758.5453) % 1.0


@subroutine
def _set_direction(tape: Tape, basis: Basis, path: Path, moving: int) -> float:
    """Set the direction of the current piece, scaled to a largest rate of 1, and return the rate of t."""
    change = path.change
    value_rate = path.value_rate
    dual_rate = path.dual_rate
    t_rate = solve_kkt(tape, basis, change, True, value_rate, dual_rate)
    largest = abs(t_rate)
    for k in range(value_rate.size):
        largest = max(largest, abs(value_rate[k]), abs(dual_rate[k]))
    # Forward, none of these terms is negative, and one at least is positive.
    forward = t_rate
    k = path.last[0]
    before = path.last[1]
    if moving >= 0:
        forward += change.lower[moving] * dual_rate[moving]
    if k >= 0 and before == FREE:
        forward -= basis.side[k] * dual_rate[k]
    elif k >= 0:
        forward -= before * (value_rate[k] - t_rate * (change.lower[k] if before == LOWER else change.upper[k]))
    scale = (1.0 if forward > 0 else -1.0) / largest
    for k in range(value_rate.size):
        value_rate[k] *= scale
        dual_rate[k] *= scale
    return t_rate * scale


@allocating
def _ratio_test(basis: Basis, path: Path, t_rate: float) -> tuple[int, int, float, float]:
    """The ratio test: what blocks the piece (or -1), its next side, the step to it, and the longest step allowed."""
    side = basis.side
    value = basis.value
    dual = basis.dual
    change, lower, upper, is_equality, value_rate, dual_rate, last = path
    blocker = -1
    next_side = 0
    step = np.inf
    longest = np.inf
    best = 0.0
    near = np.empty((2 * side.size, 4))
    found = 0
    for k in range(side.size):
        for bound in (LOWER, UPPER):
            if side[k] == FREE and bound == LOWER:
                slack = value[k] - lower[k]
                rate = t_rate * change.lower[k] - value_rate[k]
            elif side[k] == FREE:
                slack = upper[k] - value[k]
                rate = value_rate[k] - t_rate * change.upper[k]
            elif side[k] == bound and not is_equality[k]:
                slack = -bound * dual[k]
                rate = bound * dual_rate[k]
            else:
                continue
            if rate > _NOISE and slack < longest * rate:
                slack = max(slack, 0.0)
                longest = min(longest, (slack + OVERSHOOT) / rate)
                near[found, 0] = k
                near[found, 1] = bound
                near[found, 2] = slack
                near[found, 3] = rate
                found += 1
    for i in range(found):
        k = int(near[i, 0])
        slack = float(near[i, 2])
        rate = float(near[i, 3])
        # A random choice among ties keeps a degenerate path from cycling.
        merit = rate * (0.1 + pseudo_random(k, last[2])) if slack <= longest * rate else 0.0
        if merit > best:
            blocker = k
            next_side = int(near[i, 1]) if side[k] == FREE else FREE
            step = slack / rate
            best = merit
    return blocker, next_side, step, longest


@subroutine
def advance(tape: Tape, basis: Basis, path: Path, remaining: float, moving: int) -> tuple[int, float]:
    """Move to the end of the current piece and pivot there, or stop once t has risen by `remaining`.

    Returns a status and how far t rose. On a RAY it can rise no further, and `path` holds the
    endless direction. `moving` is the decision whose bounds move when a single one does, and otherwise -1.
    """
    t_rate = _set_direction(tape, basis, path, moving)
    if not t_rate > -1e-6:
        return FAILED, 0.0
    blocker, side, step, longest = _ratio_test(basis, path, t_rate)
    status = MOVING
    if t_rate > (_NOISE if blocker < 0 else 0.0) and remaining <= longest * t_rate:
        status = DONE
        step = remaining / t_rate
    elif blocker < 0:
        return RAY, 0.0
    add_multiple(basis.value, step, path.value_rate)
    add_multiple(basis.dual, step, path.dual_rate)
    add_multiple(path.lower, step * t_rate, path.change.lower)
    add_multiple(path.upper, step * t_rate, path.change.upper)
    if status == MOVING:
        path.last[0], path.last[1], path.last[2] = blocker, basis.side[blocker], path.last[2] + 1
        if not set_side(tape, basis, path.change.curvature, blocker, side):
            status = NO_ROOM
    return status, step * t_rate


@subroutine
def _follow(tape: Tape, basis: Basis, path: Path) -> int:
    """Advance until t is 1, or the budget is spent."""
    status = MOVING
    remaining = 1.0
    while status == MOVING and path.last[2] < pivot_limit(basis.side.size):
        status, moved = advance(tape, basis, path, remaining, -1)
        remaining -= moved
        if basis.multiplications[0] > basis.budget[0]:
            break
    return FAILED if status == MOVING else status


@allocating
def _basic_solution(tape: Tape, basis: Basis, problem: Problem) -> bool:
    """Compute the point that the basis defines, with one round of refinement. False if it defines none."""
    fill_schur(basis, problem.curvature, 0)
    if np.isnan(solve_kkt(tape, basis, problem, False, basis.value, basis.dual)):
        return False
    size = basis.side.size
    error = Problem(np.empty(problem.cost.size), problem.curvature, np.empty(size), np.empty(size))
    for j in range(error.cost.size):
        error.cost[j] = basis.dual[j] if basis.side[j] == FREE else 0.0
    for k in range(size):
        error.lower[k], error.upper[k] = problem.lower[k] - basis.value[k], problem.upper[k] - basis.value[k]
    value = np.empty(size)
    dual = np.empty(size)
    solve_kkt(tape, basis, error, False, value, dual)
    add_multiple(basis.value, 1.0, value)
    for k in range(size):
        basis.dual[k] += dual[k] - (error.cost[k] if k < error.cost.size else 0.0)
        if not (abs(basis.value[k]) < 1e12 and abs(basis.dual[k]) < 1e12):
            return False
    return True


@allocating
def _homotopy_to(basis: Basis, problem: Problem, seed: int) -> Path:
    """A path to `problem` from nearby data for which the basis is strictly optimal."""
    path = path_at(problem)
    n = problem.cost.size
    change = path.change
    value = basis.value
    dual = basis.dual
    for k in range(basis.side.size):
        margin = 1e-3 * (1 + pseudo_random(k, seed))
        if basis.side[k] == FREE:
            change.lower[k] = (1.5 + 100 * margin) * max(path.lower[k] - value[k], 0.0) + margin
            change.upper[k] = -(1.5 + 100 * margin) * max(value[k] - path.upper[k], 0.0) - margin
            path.lower[k] -= change.lower[k]
            path.upper[k] -= change.upper[k]
        elif not path.is_equality[k]:
            shift = basis.side[k] * ((1.5 + 100 * margin) * max(basis.side[k] * dual[k], 0.0) + margin)
            dual[k] -= shift
            if k < n:
                change.cost[k] += shift
            else:
                for a in range(basis.binding[0]):
                    if basis.rows[a] == k:
                        add_multiple(change.cost, shift, basis.factors[a])
    return path


@kernel
def settle(tape: Tape, basis: Basis, problem: Problem) -> int:
    """Solve `problem` in place, starting from any basis: the nearer it is, the fewer the pivots.

    A RAY means that the problem is infeasible. `basis.dual` then marks the bounds that conflict.
    """
    for attempt in range(4):
        if not _basic_solution(tape, basis, problem):
            return FAILED
        # One huge shadow price must not excuse taking a dearer offer, so measure relative to it only as a last resort.
        relative, enough = (1e-4, EXACT) if attempt < 3 else (1.0, TRUSTED)
        if kkt_violation(basis, problem.lower, problem.upper, relative) <= enough:
            return DONE
        path = _homotopy_to(basis, problem, attempt)
        status = _follow(tape, basis, path)
        if status == RAY:
            for k in range(basis.side.size):
                basis.dual[k] = path.dual_rate[k]
        if status != DONE:
            return status
    return FAILED
