"""Solving a part of a level whose matrices are numbers, and finding whether its solution may be one of many.

Small parts are solved by the pivoting engine, from the last basis. Large ones, and any that it fails on, go to HiGHS's
simplex method, likewise, or if they are quadratic to an interior-point method. All figures are in the part's units.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.highs import Optimum, WarmProgram, minimize
from gridnash._common.quadratic import (
    QuadraticProgram,
    by_highs,
    exactly_by_highs,
    null_direction,
    solve_quadratic,
    with_squares,
)
from gridnash.engine import TIGHT, TRUSTED, Changes, Optima, Series
from gridnash.errors import SolverError

_MOST_ROWS = 100  # for pivoting, each step of which takes time as the cube of the rows that bind
_FLAT = 1e-11  # a smaller curvature, beside the largest, is rounding
_MOST_REMEMBERED = 4096


class NotConvex(Exception):
    def __init__(self, variables: Ints) -> None:
        self.variables = variables


class NoOptimum(Exception):
    """The objective falls without end along these variables. Without any, a number is not finite."""

    def __init__(self, variables: Ints) -> None:
        self.variables = variables


class Cleared(NamedTuple):
    """For each set of changes: the variables and then the multipliers, and a direction in which they may be free."""

    values: Floats
    ties: Floats | None
    is_feasible: Flags


class Solver:
    """`hessian` holds the curvature of those variables that have cross terms. It becomes a sum of squares."""

    def __init__(self, matrix: sparse.sparray, hessian: sparse.sparray, bounds: tuple[Floats, Floats], first: Changes):
        self._rows, self._columns = matrix.shape
        if not np.isfinite(matrix.data).all() or not np.isfinite(hessian.data).all():
            raise NoOptimum(np.zeros(0, dtype=int))
        program = QuadraticProgram(
            first.cost, first.curvature, *bounds, sparse.csr_array(matrix), first.row_lower, first.row_upper
        )
        self._program = with_squares(program, *_as_squares(sparse.csr_array(hessian)))
        self._squares = self._program.curvature[self._columns :]
        self._series = Series(self._program) if len(self._program.row_lower) <= _MOST_ROWS else None
        self._warm: WarmProgram | None = None
        self._directions: dict[bytes, Floats] = {}

    def forget(self) -> None:
        self._warm = None
        if self._series:
            self._series.forget()

    def solve(self, changes: Changes) -> Cleared:
        """Raises NotConvex or NoOptimum."""
        has_limits = (changes.row_lower < np.inf).all() and (changes.row_upper > -np.inf).all()
        if not (has_limits and np.isfinite(changes.cost.sum() + changes.curvature.sum())):
            raise NoOptimum(np.zeros(0, dtype=int))
        if changes.curvature.min(initial=0.0) < -_FLAT:
            raise NotConvex(np.flatnonzero((changes.curvature < -_FLAT).any(axis=0)))
        changes = self._with_squares(changes)
        optima = self._series.solve(changes) if self._series else _unsolved(changes)
        ties = None
        if not optima.is_strict.all():
            for i in np.flatnonzero(~optima.is_solved).tolist():
                if (optimum := self._sparsely(self._program_of(changes, i))) is not None:
                    optima.x[i], optima.multipliers[i] = optimum
                    optima.is_solved[i] = True
            ties = self._ties(changes, optima)
        values = np.concatenate([optima.x[:, : self._columns], optima.multipliers[:, : self._rows]], axis=1)
        return Cleared(values, ties, optima.is_solved)

    def broken_rows(self, changes: Changes) -> Ints:
        """The rows that are broken where that is done least, for one set of changes."""
        matrix = self._program.matrix[: self._rows, : self._columns]
        slack = sparse.eye_array(self._rows)
        nothing = np.zeros(2 * self._rows)
        lower = np.append(self._program.lower[: self._columns], nothing)
        upper = np.append(self._program.upper[: self._columns], nothing + np.inf)
        cost = np.append(np.zeros(self._columns), nothing + 1)
        row_bounds = (changes.row_lower, changes.row_upper)
        eased = minimize(cost, (lower, upper), sparse.hstack([matrix, slack, -slack]), row_bounds)
        if eased is None:
            return np.flatnonzero(changes.row_lower > changes.row_upper)
        return np.flatnonzero(eased.x[self._columns :].reshape(2, -1).sum(axis=0) > TIGHT)

    def _with_squares(self, changes: Changes) -> Changes:
        if not len(self._squares):
            return changes
        nothing = np.zeros((len(changes.cost), len(self._squares)))
        added = Changes(nothing, nothing + self._squares, nothing, nothing)
        return Changes(*(np.concatenate(fields, axis=1) for fields in zip(changes, added, strict=True)))

    def _program_of(self, changes: Changes, i: int) -> QuadraticProgram:
        return self._program._replace(**{name: field[i] for name, field in changes._asdict().items()})

    def _sparsely(self, program: QuadraticProgram) -> Optimum | None:
        """None if it is infeasible."""
        nothing = np.zeros(len(program.cost))
        if not len(nothing):
            is_feasible = np.all((program.row_lower <= TIGHT) & (program.row_upper >= -TIGHT))
            return Optimum(nothing, np.zeros(len(program.row_lower))) if is_feasible else None
        feasibility = program._replace(cost=nothing, curvature=nothing)
        if self._series and by_highs(feasibility) is None:  # the likeliest reason for which pivoting has failed
            return None
        for solver in (solve_quadratic if program.curvature.any() else self._by_simplex, exactly_by_highs):
            if (optimum := solver(program)) is not None and program.breach(optimum) <= TRUSTED:
                return optimum
            if by_highs(feasibility) is None:
                return None
            if (descent := program.endless_descent()) is not None:
                raise NoOptimum(np.flatnonzero(abs(descent[: self._columns]) > TIGHT))
        raise SolverError("a lower level did not clear: no solver's answer passed the KKT check")

    def _by_simplex(self, program: QuadraticProgram) -> Optimum | None:
        self._warm = self._warm or WarmProgram((program.lower, program.upper), program.matrix)
        return self._warm.minimize(program.cost, (program.row_lower, program.row_upper))

    def _ties(self, changes: Changes, optima: Optima) -> Floats:
        """A variable may move if it is flat and has no reduced cost, and a multiplier if its row is tight.

        Each direction is a random one that keeps to the equations. It ignores the signs that bounds demand, and so may
        show a tie where there is none.
        """
        program = self._program
        doubtful = np.flatnonzero(optima.is_solved & ~optima.is_strict)
        x = optima.x[doubtful]
        y = optima.multipliers[doubtful]
        cost, curvature, row_lower, row_upper = (field[doubtful] for field in changes)
        activity = (program.matrix @ x.T).T
        reduced = cost + curvature * x - y @ program.matrix
        pattern = [
            (abs(reduced) <= TIGHT) & (curvature <= TIGHT) & (program.lower < program.upper),  # may move
            (abs(y) > TIGHT) | (row_lower == row_upper),  # rows that stay where they are
            np.minimum(activity - row_lower, row_upper - activity) <= TIGHT,  # rows that may have a multiplier
            np.minimum(x - program.lower, program.upper - x) > TIGHT,  # variables whose worth is their cost
        ]
        ties = np.zeros((len(optima.x), self._columns + self._rows))
        if len(self._directions) > _MOST_REMEMBERED:
            self._directions.clear()
        for k, flags in enumerate(np.concatenate(pattern, axis=1)):
            if (key := flags.tobytes()) not in self._directions:
                self._directions[key] = self._direction(*(part[k] for part in pattern))
            ties[doubtful[k]] = self._directions[key]
        return ties

    def _direction(self, may_move: Flags, is_held: Flags, is_tight: Flags, is_inside: Flags) -> Floats:
        matrix = self._program.matrix
        of_variables = np.zeros(len(may_move))
        of_multipliers = np.zeros(len(is_tight))
        of_variables[may_move] = null_direction(matrix[is_held][:, may_move])
        of_multipliers[is_tight] = null_direction(matrix[is_tight][:, is_inside].T)
        return np.append(of_variables[: self._columns], of_multipliers[: self._rows])


def _as_squares(hessian: sparse.csr_array) -> tuple[Floats, Floats]:
    """The sums and the curvatures that `with_squares` takes."""
    coupled = np.flatnonzero(abs(hessian).sum(axis=0))
    curvatures, vectors = np.linalg.eigh(hessian[coupled][:, coupled].toarray())
    flat = _FLAT * abs(curvatures).max(initial=0.0)
    if curvatures.min(initial=0.0) < -flat:
        raise NotConvex(coupled[abs(vectors[:, 0]) > TIGHT])
    sums = np.zeros((np.count_nonzero(curvatures > flat), hessian.shape[0]))
    sums[:, coupled] = vectors[:, curvatures > flat].T
    return sums, curvatures[curvatures > flat]


def _unsolved(changes: Changes) -> Optima:
    no = np.zeros(len(changes.cost), dtype=bool)
    return Optima(np.zeros_like(changes.cost), np.zeros_like(changes.row_lower), no, no.copy())
