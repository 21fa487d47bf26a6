"""An active set of the reduced clearing problem, and the linear algebra on it.

Decisions and rows are numbered together, decisions first, and treated alike: each has a value between two
bounds, and a dual that is zero while it is free, positive at its lower bound and negative at its upper one.
Free decisions with a slope are eliminated, so the system to solve has one equation for each binding row and
one for each marginal block: the range-space, or Schur-complement, method (Nocedal and Wright, 2006, section 16.2).
Everything here is in units of the market's typical MW and price.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import allocating, kernel, subroutine, vectorized
from gridnash.engine.elimination import Tape, run_backward, run_forward

LOWER = -1
FREE = 0
UPPER = 1
_OVERHEAD = 20  # about the operations that a pivot spends on each variable, besides solving equations


class Problem(NamedTuple):
    """Minimize `cost·x + curvature·x²/2` with the decisions, and then the rows, between `lower` and `upper`."""

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats


class Basis(NamedTuple):
    """Which bounds bind, the point that they define, and the dense data of the `binding[0]` binding rows."""

    side: Ints
    value: Floats
    dual: Floats
    binding: Ints
    rows: Ints
    factors: Floats  # each binding row's coefficient on every decision
    schur: Floats  # factors · diag(1 / curvature) · factorsᵀ, over the free decisions with a slope
    multiplications: Floats  # one number: roughly those done since it was last read, by this basis and its copies
    budget: Floats  # one number: so many of those make `settle` fail


def new_basis(tape: Tape, side: Ints, decisions: int, room: int) -> Basis:
    """A basis with these sides, and room for that many binding rows. Its point and Schur matrix are yet to be found."""
    binding = decisions + side[decisions:].nonzero()[0]
    rows = np.zeros(room, np.int64)
    factors = np.empty((room, decisions))
    rows[: binding.size] = binding
    for row, coefficients in zip(binding.tolist(), factors, strict=False):
        shift_factors(tape, row, side.size, coefficients)
    value = np.full(side.size, np.nan)
    dual = np.zeros(side.size)
    count = np.array([binding.size], np.int64)
    return Basis(
        side.copy(), value, dual, count, rows, factors, np.empty((room, room)), np.zeros(1), np.full(1, np.inf)
    )


def count_work(basis: Basis) -> None:
    """Put on the clock one compiled call, with the pivots that it has made on this basis."""
    work.PIVOTING.count(basis.multiplications.item())
    basis.multiplications[0] = 0.0


@allocating
def zeros(size: int) -> Floats:
    """The same as `np.zeros`, and quicker to compile."""
    array = np.empty(size)
    for i in range(size):
        array[i] = 0.0
    return array


@allocating
def copy_of(array: Floats) -> Floats:
    """The same as `array.copy()`, which Numba would compile again wherever it stands."""
    return array.copy()


@allocating
def copy_basis(basis: Basis) -> Basis:
    side, value, dual, binding, rows, factors, schur, multiplications, budget = basis
    point = copy_of(side), copy_of(value), copy_of(dual)
    return Basis(*point, copy_of(binding), copy_of(rows), copy_of(factors), copy_of(schur), multiplications, budget)


@kernel
def shift_factors(tape: Tape, row: int, size: int, out: Floats) -> None:
    """Write the coefficients of row number `row`, out of `size` decisions and rows, on every decision."""
    vector = zeros(tape.starts.size - 1)
    vector[vector.size - size + row] = 1.0
    run_backward(tape, vector)
    for j in range(out.size):
        out[j] = vector[j] if abs(vector[j]) > 1e-12 else 0.0


@vectorized
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total


@subroutine
def add_multiple(target: Floats, weight: float, source: Floats) -> None:
    for j in range(target.size):
        target[j] += weight * source[j]


@allocating
def fill_schur(basis: Basis, curvature: Floats, first: int) -> None:
    """Compute the rows and columns of the Schur matrix from number `first` on."""
    weighted = np.empty(curvature.size)
    for a in range(first, basis.binding[0]):
        for j in range(curvature.size):
            weighted[j] = basis.factors[a, j] / curvature[j] if basis.side[j] == FREE and curvature[j] > 0 else 0.0
        for b in range(a + 1):
            basis.schur[a, b] = basis.schur[b, a] = dot(weighted, basis.factors[b])


@subroutine
def set_side(tape: Tape, basis: Basis, curvature: Floats, k: int, side: int) -> bool:
    """Bind or free number `k`, and update the dense data. False if there is no room for another row."""
    count = basis.binding[0]
    factors = basis.factors
    schur = basis.schur
    if k >= curvature.size and side != FREE and count == basis.rows.size:
        return False
    basis.side[k] = side
    if k < curvature.size:
        if curvature[k] > 0:
            weight = (1.0 if side == FREE else -1.0) / curvature[k]
            cancelled = False
            for a in range(count):
                before = schur[a, a]
                for b in range(count):
                    schur[a, b] += weight * factors[a, k] * factors[b, k]
                cancelled |= schur[a, a] < 0.1 * before
            if cancelled:  # what is left would be mostly rounding
                fill_schur(basis, curvature, 0)
    elif side != FREE:
        basis.rows[count] = k
        shift_factors(tape, k, basis.side.size, factors[count])
        basis.binding[0] += 1
        fill_schur(basis, curvature, count)
    else:
        slot = 0
        last = count - 1
        while basis.rows[slot] != k:
            slot += 1
        basis.rows[slot] = basis.rows[last]
        for j in range(curvature.size):
            factors[slot, j] = factors[last, j]
        for b in range(count):
            schur[slot, b] = schur[last, b]
        for a in range(count):
            schur[a, slot] = schur[a, last]
        basis.binding[0] = last
    return True


@allocating
def null_vector(system: Floats, eligible: int) -> Floats:
    """Solve `system · u = 0`, which has one column more than rows, pivoting on the first `eligible` columns.

    The column left over gets the value 1. The result is empty if the rows are dependent.
    """
    size = system.shape[0]
    order = np.empty(size + 1, np.int64)
    for i in range(size + 1):
        order[i] = i
    for i in range(size):
        best = i
        for j in range(i + 1, eligible):
            if abs(system[i, j]) > abs(system[i, best]):
                best = j
        if not abs(system[i, best]) > 1e-15:
            return np.empty(0)
        order[i], order[best] = order[best], order[i]
        for r in range(size):
            system[r, i], system[r, best] = system[r, best], system[r, i]
        for r in range(i + 1, size):
            if system[r, i] != 0.0:
                add_multiple(system[r, i + 1 :], -system[r, i] / system[i, i], system[i, i + 1 :])
    permuted = np.empty(size + 1)
    solution = np.empty(size + 1)
    permuted[size] = 1.0
    for i in range(size - 1, -1, -1):
        permuted[i] = -dot(system[i, i + 1 :], permuted[i + 1 :]) / system[i, i]
    for i in range(size + 1):
        solution[order[i]] = permuted[i]
    return solution


@allocating
def solve_kkt(tape: Tape, basis: Basis, change: Problem, along_path: bool, value: Floats, dual: Floats) -> float:
    """Write how `value` and `dual` move, with the basis unchanged, as costs and bounds move by `t_rate × change`.

    Returns `t_rate`, the rate of the path's parameter t, or NaN if the system is singular. It is 1 unless `along_path`.
    Then it is an unknown like the others, and is zero where prices jump or tied blocks trade places at one value of t.
    """
    n = change.cost.size
    count = basis.binding[0]
    side = basis.side
    factors = basis.factors
    curvature = change.curvature
    blocks = np.empty(n, np.int64)
    marginal = 0
    for j in range(n):
        if side[j] != FREE:
            value[j] = change.lower[j] if side[j] == LOWER else change.upper[j]
        elif curvature[j] > 0:
            value[j] = -change.cost[j] / curvature[j]
        else:
            value[j] = 0.0
            blocks[marginal] = j
            marginal += 1
    if marginal > count + 1:
        return np.nan

    size = count + marginal
    basis.multiplications[0] += _OVERHEAD * (side.size + _OVERHEAD) + tape.weights.size + count * n + size**3 / 3
    system = np.empty((size, size + 1))
    for a in range(count):
        k = basis.rows[a]
        for b in range(count):
            system[a, b] = basis.schur[a, b]
        for b in range(marginal):
            system[a, count + b] = system[count + b, a] = factors[a, blocks[b]]
        system[a, size] = dot(factors[a], value) - (change.lower[k] if side[k] == LOWER else change.upper[k])
    for b in range(marginal):
        for other in range(marginal):
            system[count + b, count + other] = 0.0
        system[count + b, size] = -change.cost[blocks[b]]
    unknowns = null_vector(system, size + 1 if along_path else size)
    if unknowns.size == 0:
        return np.nan

    t_rate = unknowns[size]
    price = zeros(n)
    vector = zeros(tape.starts.size - 1)
    for a in range(count):
        add_multiple(price, unknowns[a], factors[a])
    for j in range(n):
        vector[j] = t_rate * value[j] + (price[j] / curvature[j] if side[j] == FREE and curvature[j] > 0 else 0.0)
    for b in range(marginal):
        vector[blocks[b]] = unknowns[count + b]
    run_forward(tape, vector)
    for j in range(n):
        value[j] = vector[j]
        dual[j] = t_rate * change.cost[j] + curvature[j] * vector[j] - price[j]
    for k in range(n, side.size):
        value[k] = vector[vector.size - side.size + k]
        dual[k] = 0.0
    for a in range(count):
        dual[basis.rows[a]] = unknowns[a]
    return t_rate


@subroutine
def kkt_violation(basis: Basis, lower: Floats, upper: Floats, relative: float) -> float:
    """The worst violation of feasibility or complementarity, as a share of 1 or of `relative` × the point's size."""
    primal = dual = 0.0
    largest_value = largest_dual = 1.0
    for k in range(lower.size):
        value = basis.value[k]
        multiplier = basis.dual[k]
        if not np.isfinite(value + multiplier):
            return np.inf
        primal = max(primal, lower[k] - value, value - upper[k])
        slack = value - lower[k] if multiplier > 0 else upper[k] - value
        dual = max(dual, min(abs(multiplier), slack))
        largest_value = max(largest_value, abs(value))
        if k >= basis.factors.shape[1]:
            largest_dual = max(largest_dual, abs(multiplier))
    return max(primal / max(1.0, relative * largest_value), dual / max(1.0, relative * largest_dual))
