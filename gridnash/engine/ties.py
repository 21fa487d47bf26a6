"""Sharing among equal offers.

Of all the dispatches that are as good as a given one, take that which minimizes the sum of (MW used)² / size over
the tied blocks. It is unique, and uses them in proportion to their size as far as the limits allow. Where offers
differ by about `TIED`, or binding limits are dependent to within about `TIGHT`, rounding decides what counts as tied.

The method is the primal active-set method (Nocedal and Wright, 2006, section 16.5). It starts from the given dispatch
and never leaves the feasible set, which may be a single point, so limits that depend on each other do no harm.
Each block's output is measured in units of √size, which makes every step an orthogonal projection.
"""

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import allocating, kernel, subroutine
from gridnash.engine.active_set import FREE, LOWER, UPPER, Problem, add_multiple, dot, shift_factors, zeros
from gridnash.engine.degeneracy import is_tied
from gridnash.engine.elimination import Tape, run_forward
from gridnash.engine.pivoting import EXACT, OVERSHOOT, TIED, TIGHT, pivot_limit, pseudo_random

_HELD = 2  # the side of a row that has a shadow price or is an equality, and so never comes free
_LEAST_SIZE, _GREATEST_SIZE = 1e-6, 1e6  # of a block, in units of the market's typical MW


@kernel
def share(tape: Tape, problem: Problem, value: Floats, dual: Floats, preference: Floats) -> bool:
    """Move `value`, which solves `problem`, to the solution that shares ties. False if it did not get there.

    A block whose `preference` is lower than another's by more than 1 is filled first. A decision whose
    `preference` is infinite only carries power, as a link does: it carries the least that the blocks' shares need.
    """
    n = problem.cost.size
    carriers = False
    blocks = np.empty(n, np.int64)
    root = np.empty(n)
    gradient = np.empty(n)
    m = 0
    for j in range(n):
        if is_tied(problem, dual, j):
            size = min(max(problem.upper[j] - problem.lower[j], _LEAST_SIZE), _GREATEST_SIZE)
            used = value[j] - problem.lower[j] if np.isfinite(problem.lower[j]) else 0.0
            blocks[m] = j
            root[m] = np.sqrt(size)
            gradient[m] = np.sqrt(size) * (preference[j] + used / size)
            if preference[j] == np.inf:  # it has next to no weight
                root[m] = np.sqrt(_GREATEST_SIZE)
                gradient[m] = value[j] / np.sqrt(_GREATEST_SIZE)
                carriers = True
            m += 1
    blocks = blocks[:m]
    root = root[:m]
    gradient = gradient[:m]
    # A row that the others determine to within this is moved by less than TIGHT, or differs only by rounding.
    longest_move = np.sqrt(dot(root, root) + _LEAST_SIZE)
    negligible = max(TIGHT / longest_move, 1e-12 * longest_move)

    side = np.zeros(value.size, np.int64)
    rows = np.empty(value.size, np.int64)
    count = 0
    for k in range(n, value.size):
        if abs(dual[k]) > TIED or problem.lower[k] == problem.upper[k]:
            side[k] = _HELD
            rows[count] = k
            count += 1
    normals = np.empty((min(count + 2 * m, value.size - n), m))  # each binding row's coefficients on the blocks
    for a in range(count):
        _load_normal(tape, rows[a], value.size, blocks, root, normals[a])

    for iteration in range(pivot_limit(m)):
        reduced, multipliers = _project(gradient, normals[:count], blocks, side, negligible)
        move = _step_direction(tape, n, blocks, root, side, reduced)
        blocker, step = _ratio_test(problem, value, move, side, iteration)
        add_multiple(value, step, move)
        for b in range(m):
            gradient[b] += step * move[blocks[b]] / root[b]
        if blocker >= 0:
            side[blocker] = UPPER if move[blocker] > 0 else LOWER
            if blocker >= n:
                if count == len(normals):
                    return False
                rows[count] = blocker
                _load_normal(tape, blocker, value.size, blocks, root, normals[count])
                count += 1
            continue
        released = _to_release(blocks, reduced, rows[:count], multipliers, side)
        if released < 0 and carriers:
            # A proximal step: charge only for a change in what is carried, which removes that weight from the shares.
            for b in range(m):
                gradient[b] = 0.0 if preference[blocks[b]] == np.inf else gradient[b]
            carriers = False
            continue
        if released < 0:
            return True
        side[released] = FREE
        for a in range(count):
            if rows[a] == released:
                count -= 1
                rows[a] = rows[count]
                for b in range(m):
                    normals[a, b] = normals[count, b]
                break
    return False


@allocating
def _load_normal(tape: Tape, row: int, size: int, blocks: Ints, root: Floats, normal: Floats) -> None:
    factors = np.empty(blocks[-1] + 1 if blocks.size else 0)
    shift_factors(tape, row, size, factors)
    for b in range(blocks.size):
        normal[b] = factors[blocks[b]] * root[b]


@allocating
def _project(gradient: Floats, normals: Floats, blocks: Ints, side: Ints, negligible: float) -> tuple[Floats, Floats]:
    """The least `gradient − multipliers · normals` on the free blocks, by Gram-Schmidt on the longest row first.

    Returns that difference, for every block, and the multipliers. A row that depends on the others gets none.
    """
    count, m = normals.shape
    order = np.empty(m, np.int64)
    free = 0
    last = m
    for b in range(m):
        if side[blocks[b]] == FREE:
            order[free] = b
            free += 1
        else:
            last -= 1
            order[last] = b
    # The gradient is the last row. After the blocks, each row records which normals it is made of.
    table = np.zeros((count + 1, m + count))
    squares = np.empty(count)
    for a in range(count):
        for b in range(m):
            table[a, b] = normals[a, order[b]]
        table[a, m + a], squares[a] = -1.0, dot(table[a, :free], table[a, :free])
    for b in range(m):
        table[count, b] = gradient[order[b]]
    pivots = np.empty(count, np.int64)
    rank = 0
    while rank < min(count, free):
        pivot = 0
        for a in range(count):
            pivot = a if squares[a] > squares[pivot] else pivot
        square = squares[pivot]
        squares[pivot] = 0.0
        if square <= negligible**2:
            break
        pivots[rank] = pivot
        rank += 1
        for a in range(count + 1):
            if a == count or squares[a] > 0:
                add_multiple(table[a], -dot(table[a, :free], table[pivot, :free]) / square, table[pivot])
                if a < count:
                    squares[a] = dot(table[a, :free], table[a, :free])
    for i in range(rank - 1, -1, -1):  # a sweep back removes what nearly dependent rows let in (Björck, 1994)
        row = table[pivots[i]]
        add_multiple(table[count], -dot(table[count, :free], row[:free]) / dot(row[:free], row[:free]), row)
    reduced = np.empty(m)
    for b in range(m):
        reduced[order[b]] = table[count, b]
    return reduced, table[count, m:]


@allocating
def _step_direction(tape: Tape, decisions: int, blocks: Ints, root: Floats, side: Ints, reduced: Floats) -> Floats:
    """The change in every decision and row on the way to the best point at which the same limits bind."""
    vector = zeros(tape.starts.size - 1)
    move = zeros(side.size)
    for b, j in enumerate(blocks):
        if side[j] == FREE:
            vector[j] = move[j] = -root[b] * reduced[b]
    run_forward(tape, vector)
    for k in range(decisions, side.size):
        move[k] = vector[vector.size - side.size + k]
    return move


@allocating
def _ratio_test(problem: Problem, value: Floats, move: Floats, side: Ints, seed: int) -> tuple[int, float]:
    """The ratio test: the decision or row that stops the move (or -1), and the share of the move made by then."""
    slack = np.empty(side.size)
    longest = 1.0
    for k in range(side.size):
        slack[k] = np.inf
        if side[k] == FREE and abs(move[k]) > OVERSHOOT:
            slack[k] = max(problem.upper[k] - value[k] if move[k] > 0 else value[k] - problem.lower[k], 0.0)
            longest = min(longest, (slack[k] + OVERSHOOT) / abs(move[k]))
    blocker = -1
    step = 1.0
    best = 0.0
    for k in range(side.size):
        if longest < 1 and slack[k] <= longest * abs(move[k]):
            merit = abs(move[k]) * (0.1 + pseudo_random(k, seed))  # a random choice prevents cycling
            if merit > best:
                blocker = k
                step = slack[k] / abs(move[k])
                best = merit
    return blocker, step


@subroutine
def _to_release(blocks: Ints, reduced: Floats, rows: Ints, multipliers: Floats, side: Ints) -> int:
    """The binding block or row whose multiplier most calls for its release, or -1 at the optimum."""
    released = -1
    worst = EXACT + 1e-14 * np.sqrt(dot(multipliers, multipliers))
    for b, j in enumerate(blocks):
        if side[j] * reduced[b] > worst:
            released = j
            worst = side[j] * reduced[b]
    for a, k in enumerate(rows):
        if side[k] != _HELD and side[k] * multipliers[a] > worst:
            released = k
            worst = side[k] * multipliers[a]
    return released
