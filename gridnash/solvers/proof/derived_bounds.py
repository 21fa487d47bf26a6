"""Bounds on slacks and multipliers that are derived from a program itself. Each holds at a best point, at least."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock
from gridnash._common.highs import minimize
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import hessian, is_concave
from gridnash.models.programs.polynomials import Polynomial, Table
from gridnash.models.programs.program import TYPICAL, Program

_GAP = 1e-3
_MARGIN = 1e-4  # of a typical value or of the bound, for the solvers' tolerances


def with_bounds(program: Program, columns: Ints, deadline: float) -> Program:
    """Give these columns the bounds that they lack, where one is proved in the time for all feasible points."""
    bounds = {-1.0: program.lower.copy(), 1.0: program.upper.copy()}
    lacking = [(j, sign) for j in columns.tolist() for sign in bounds if abs(bounds[sign][j]) == inf]
    if not lacking:
        return program
    reach = _Reach(program)
    for done, (j, sign) in enumerate(lacking):
        if clock() < deadline:
            furthest = reach.of({j: sign}, (deadline - clock()) / (len(lacking) - done))
            bounds[sign][j] = sign * _widened(furthest, program.unit[j])
    return replace(program, lower=bounds[-1.0], upper=bounds[1.0])


def sizes_at_best(program: Program, columns: Ints, feasible: Floats | None, deadline: float) -> Floats:
    """For columns of pairs, limits on their sizes that hold together at some best point; infinite if unproved.

    A best point is no worse than a `feasible` one. And of the best points, take that with the least multipliers: there,
    a multiplier is zero unless whatever could stand in for it, such as that of the opposite bound, has no room left.
    """
    reach = _Reach(program if feasible is None else _no_worse_than(program, feasible))
    stand_ins = _StandIns(program)
    sizes = np.full(len(columns), inf)
    for k, j in enumerate(columns.tolist()):
        sign = 1.0 if program.lower[j] == 0 else -1.0
        size = _least_of([*stand_ins.of(j, sign), _Sum({j: sign}, 0.0)], reach, deadline)
        if size == inf:  # the caller cannot do without it, so the rest need no time
            break
        sizes[k] = _widened(max(size, 0.0), program.unit[j])
    return sizes


class _Sum(NamedTuple):
    """Weighted columns and a constant, which add up to a column's size at least, unless that is zero."""

    weights: dict[int, float]
    constant: float


def _least_of(sums: list[_Sum], reach: "_Reach", deadline: float) -> float:
    """A limit on one of them: by a linear program if that gives any, and else by branching."""
    if any(each.constant == -inf for each in sums):  # a stand-in has endless room
        return 0.0
    for seconds in (0.0, (deadline - clock()) / 2):
        for weights, constant in sums:
            if (most := reach.of(weights, seconds)) < inf:
                return most + constant
    return inf


def _widened(reach: float, unit: float) -> float:
    return reach + _MARGIN * max(abs(reach), TYPICAL * unit) if abs(reach) < inf else inf


class _Reach:
    """The most that a weighted sum of columns can be: by the linear rows alone, or else by branching too."""

    def __init__(self, program: Program) -> None:
        self._program = program
        is_linear = np.bincount(program.rows.row, program.rows.degree > 1, program.rows.count) == 0
        self._linear = linear = program.with_rows(is_linear).scaled()
        self._matrix = linear.rows.linear_part(program.size)
        self._row_bounds = (linear.row_lower - linear.rows.constants, linear.row_upper - linear.rows.constants)

    def of(self, weights: dict[int, float], seconds: float) -> float:
        """The `seconds` are for branching."""
        program = self._program
        gains = np.zeros(program.size)
        gains[list(weights)] = list(weights.values())
        gains *= program.unit
        money = abs(gains).max()
        bounds = (self._linear.lower, self._linear.upper)
        if (found := minimize(-gains / money, bounds, self._matrix, self._row_bounds)) is not None:
            return float(gains @ found.x)
        if seconds <= 0:
            return inf
        objective = Table.of([Polynomial({(j,): weight for j, weight in weights.items()})])
        bound = by_scip(replace(program, objective=objective, money=money), seconds, gap=_GAP).bound
        return bound if bound > -inf else inf


def _no_worse_than(program: Program, point: Floats) -> Program:
    """A concave objective lies below its tangent, so no better point lies downhill along that."""
    objective = program.objective
    if not is_concave(objective, program.unit):
        return program
    gradient = objective.linear_part(program.size).toarray()[0] + hessian(objective, program.size) @ point
    tangent = Table.of([Polynomial({(int(j),): gradient[j] for j in np.flatnonzero(gradient)})])
    least = gradient @ point - _MARGIN * (abs(gradient) @ abs(point) + program.money)
    return program.adding_rows(tangent, np.array([least]), np.array([inf]))


class _StandIns:
    """Columns that act in proportion on every row, so that one can fall if the other moves."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._gains = program.objective.linear_part(program.size).toarray()[0]
        self._is_paired = np.isin(np.arange(program.size), program.pairs)
        is_plain = ~program.is_integer
        for table in (program.rows, program.objective):
            is_plain[table.terms(table.degree > 1).columns] = False
        for definition in program.definitions:
            is_plain[[definition.column, *definition.arguments]] = False
        matrix = program.rows.linear_part(program.size).tocsc()
        self._alike: dict[int, list[int]] = {}
        self._first: dict[int, float] = {}  # each column's first coefficient
        groups: dict[bytes, list[int]] = defaultdict(list)
        for j in np.flatnonzero(is_plain & (np.diff(matrix.indptr) > 0)).tolist():
            terms = slice(matrix.indptr[j], matrix.indptr[j + 1])
            self._first[j] = matrix.data[terms][0]
            self._alike[j] = groups[matrix.indices[terms].tobytes() + (matrix.data[terms] / self._first[j]).tobytes()]
            self._alike[j].append(j)

    def of(self, j: int, sign: float) -> Iterator[_Sum]:
        """For each column that can stand in at no loss: the size of column `j` less the room that the other has."""
        program = self._program
        for other in self._alike.get(j, ()):
            move = sign * self._first[j] / self._first[other]  # of the other, for each unit that `j` shrinks
            limit = program.upper[other] if move > 0 else program.lower[other]
            is_harmless = move * self._gains[other] - sign * self._gains[j] >= 0
            if other != j and is_harmless and (limit == 0 or not self._is_paired[other]):
                yield _Sum({j: sign, other: 1 / move}, -limit / move)
