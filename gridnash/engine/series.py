"""Solving programs that differ only in their costs and their rows' bounds, each from the last one's basis."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import routine
from gridnash._common.quadratic import QuadraticProgram
from gridnash.engine.active_set import FREE, Basis, Problem, count_work
from gridnash.engine.elimination import Network, Tape
from gridnash.engine.engine import Engine, plain_sides
from gridnash.engine.offers import effective_slope
from gridnash.engine.pivoting import DONE, TIGHT, settle

_FAR = 1e3  # a start so far off would cost digits


class Changes(NamedTuple):
    """The fields of a QuadraticProgram that change, with a row for each program."""

    cost: Floats
    curvature: Floats
    row_lower: Floats
    row_upper: Floats


class Optima(NamedTuple):
    """A row for each program. If its basis `is_strict`, it has no other solution and no other multipliers."""

    x: Floats
    multipliers: Floats
    is_solved: Flags
    is_strict: Flags


class Series:
    """The engine starts with every flat variable at a bound, so one without any near zero is a difference of two."""

    def __init__(self, program: QuadraticProgram) -> None:
        self._columns = len(program.cost)
        self._split = np.flatnonzero((program.lower < -_FAR) & (program.upper > 0) & (program.curvature == 0))
        matrix = sparse.csr_array(sparse.hstack([program.matrix, -program.matrix[:, self._split]]))
        rows, decisions = matrix.shape
        matrix.resize(rows + 1, decisions)  # the engine needs a row, if only an idle one
        self._tape = Network(matrix, np.zeros(0), np.ones(rows + 1)).tape
        nothing = np.zeros(len(self._split))
        lower = np.concatenate([program.lower, nothing, program.row_lower, [-np.inf]])
        upper = np.concatenate([program.upper, -program.lower[self._split], program.row_upper, [np.inf]])
        lower[self._split] = 0.0
        self._problem = Problem(np.zeros(decisions), np.append(program.curvature, nothing), lower, upper)
        self._engine = Engine(self._tape, self._problem, plain_sides(self._problem))
        self._is_cold = True

    def forget(self) -> None:
        """Drop the warm start, so that what follows does not depend, even in rounding, on what came before."""
        self._is_cold = True

    def solve(self, changes: Changes) -> Optima:
        """Those that are not solved have no optimum, or were too hard for pivoting."""
        count, rows = changes.row_lower.shape
        solved, strict = np.zeros((2, count), dtype=bool)
        optima = Optima(np.zeros((count, self._columns)), np.zeros((count, rows)), solved, strict)
        engine = self._engine
        done = 0
        while done < count:
            is_afresh = self._is_cold
            if is_afresh:
                _post(self._problem, self._split, changes, done)
                engine.restart(plain_sides(self._problem), room=rows + 1)
            stopped = _solve_from(done, self._tape, engine.basis, self._problem, self._split, changes, optima)
            count_work(engine.basis)
            self._is_cold = stopped < count
            done = stopped + (is_afresh and stopped == done)
        return optima


@routine
def _post(problem: Problem, split: Ints, changes: Changes, i: int) -> None:
    columns = changes.cost.shape[1]
    for j in range(columns):
        problem.cost[j] = changes.cost[i, j]
        problem.curvature[j] = effective_slope(changes.curvature[i, j], problem.lower[j], problem.upper[j])
    for k in range(len(split)):
        problem.cost[columns + k] = -changes.cost[i, split[k]]
    for r in range(changes.row_lower.shape[1]):
        problem.lower[problem.cost.size + r] = changes.row_lower[i, r]
        problem.upper[problem.cost.size + r] = changes.row_upper[i, r]


@routine
def _solve_from(
    first: int, tape: Tape, basis: Basis, problem: Problem, split: Ints, changes: Changes, optima: Optima
) -> int:
    """Solve from program number `first` on, and return the number of the first that fails."""
    columns = changes.cost.shape[1]
    for i in range(first, len(changes.cost)):
        _post(problem, split, changes, i)
        if settle(tape, basis, problem) != DONE:
            return i
        degenerate = 0  # bounds with neither a slack nor a multiplier
        for k in range(basis.side.size):
            slack = min(basis.value[k] - problem.lower[k], problem.upper[k] - basis.value[k])
            degenerate += slack <= TIGHT and abs(basis.dual[k]) <= TIGHT
        for j in range(columns):
            optima.x[i, j] = basis.value[j]
        for k in range(len(split)):
            j = split[k]
            optima.x[i, j] -= basis.value[columns + k]
            if basis.side[j] == FREE or basis.side[columns + k] == FREE:  # the bounds of the two are not the program's
                degenerate -= 1 + (abs(optima.x[i, j]) <= TIGHT)
        for r in range(changes.row_lower.shape[1]):
            optima.multipliers[i, r] = basis.dual[problem.cost.size + r]
        optima.is_solved[i] = True
        optima.is_strict[i] = degenerate == 0
    return len(changes.cost)
