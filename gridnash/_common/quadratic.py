"""Large sparse convex quadratic programs: PIQP's or HiGHS's answer, and then the exact solution on its face."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash._common.highs import Optimum, minimize

_ACCURACY = 1e-10  # asked of the interior-point method
_EXACT = 1e-12  # a point with a smaller KKT breach needs no more work
_USABLE = 1e-6  # a point with a larger one is no answer
_VAST = 1e5  # a larger bound only hampers the method, and is left to the check of its answer
_REGULARIZATION = 1e-8
_MOST_FACES = 4
_ROUNDING = 1e-9
_DENSE = 10_000  # with no more coefficients, dense algebra is the quicker
_REFINEMENTS = 8


class QuadraticProgram(NamedTuple):
    """Minimize `cost·x + curvature·x²/2` with `row_lower ≤ matrix x ≤ row_upper` and `lower ≤ x ≤ upper`.

    The numbers should be scaled to about 1.
    """

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats

    def reduced_costs(self, point: Optimum) -> Floats:
        """The multipliers of the variables' bounds."""
        return self.cost + self.curvature * point.x - self.matrix.T @ point.multipliers

    def breach(self, point: Optimum) -> float:
        """The worst breach of feasibility, stationarity or complementarity, where rounding counts for nothing."""
        (x, y) = point
        activity = self.matrix @ point.x
        size = abs(self.matrix)
        row_scale = 1 + 1e-2 * (size @ abs(x))
        column_scale = 1 + 1e-2 * (size.T @ abs(y))
        rows = bound_breach((activity - self.row_lower) / row_scale, (self.row_upper - activity) / row_scale, y)
        return max(rows, bound_breach(x - self.lower, self.upper - x, self.reduced_costs(point) / column_scale))

    def endless_descent(self) -> Floats | None:
        """A direction in which the objective falls without end, from any feasible point. None if there is none."""
        is_flat = self.curvature == 0
        bounds = (
            np.where(is_flat & (self.lower == -inf), -1.0, 0.0),
            np.where(is_flat & (self.upper == inf), 1.0, 0.0),
        )
        row_bounds = (np.where(self.row_lower > -inf, 0.0, -inf), np.where(self.row_upper < inf, 0.0, inf))
        found = minimize(self.cost, bounds, self.matrix, row_bounds)
        return found.x if found is not None and self.cost @ found.x < -_ROUNDING else None


def with_squares(program: QuadraticProgram, sums: Floats, curvature: Floats) -> QuadraticProgram:
    """Add `curvature × (sums @ x)² / 2` to the objective, through a new last variable and last row for each sum."""
    nothing = np.zeros(len(curvature))
    rows = [[program.matrix, None], [sparse.csr_array(sums), -sparse.eye_array(len(curvature))]]
    return QuadraticProgram(
        np.append(program.cost, nothing),
        np.append(program.curvature, curvature),
        np.append(program.lower, nothing - inf),
        np.append(program.upper, nothing + inf),
        sparse.csr_array(sparse.block_array(rows)) if len(curvature) else program.matrix,
        np.append(program.row_lower, nothing),
        np.append(program.row_upper, nothing),
    )


def null_direction(equations: Any) -> Floats:
    """A random solution of `equations @ x = 0`: not zero in any unknown that they leave open, and zero in the rest."""
    (rows, columns) = equations.shape
    point = np.random.default_rng(0).uniform(1, 2, columns)
    if rows * columns <= _DENSE:
        dense = equations.toarray()
        nearest = point - np.linalg.lstsq(dense, dense @ point, rcond=1e-11)[0] if dense.size else point
    else:
        free = np.full(columns, np.inf)
        matrix = sparse.csr_array(equations)
        found = solve_quadratic(QuadraticProgram(-point, np.ones(columns), -free, free, matrix, *np.zeros((2, rows))))
        nearest = point if found is None else found.x
    return np.where(abs(nearest) > _ROUNDING, nearest, 0.0)


def bound_breach(above_lower: Floats, below_upper: Floats, multiplier: Floats) -> float:
    """How far some values and their multipliers are from being within bounds and complementary."""
    return float(np.max(np.abs(np.maximum(-below_upper, np.minimum(above_lower, multiplier))), initial=0.0))


def solve_quadratic(program: QuadraticProgram) -> Optimum | None:
    """An optimum, with each row's multiplier as d(objective)/d(active bound). None if none was found.

    Where there are many optima, or many multipliers, these lie in the middle of them and not at a vertex.
    """
    work.QUADRATIC_PROGRAM.count(program.matrix.size)
    return _made_exact(program, _interior_point(program))


def exactly_by_highs(program: QuadraticProgram) -> Optimum | None:
    """The same from HiGHS's answer."""
    point = by_highs(program)
    return None if point is None else _made_exact(program, point)


def by_highs(program: QuadraticProgram) -> Optimum | None:
    """HiGHS's answer as it is. Its regularization shifts the multipliers by 1e-7 or more, so this is only a start."""
    bounds = (program.lower, program.upper)
    row_bounds = (program.row_lower, program.row_upper)
    return minimize(program.cost, bounds, program.matrix, row_bounds, program.curvature)


def _made_exact(program: QuadraticProgram, point: Optimum) -> Optimum | None:
    """The best of a solver's answer and the solutions on the faces that it leads to. None if none is usable."""
    best = point
    if not np.isfinite(point.x).all() or not np.isfinite(point.multipliers).all():
        return None
    least = program.breach(best)
    for _ in range(_MOST_FACES):
        if not _EXACT < least < 1e3 * _USABLE:
            break
        point = _on_face(program, point)
        if (breach := program.breach(point)) < least:
            best = point
            least = breach
    return best._replace(x=best.x.clip(program.lower, program.upper)) if least < _USABLE else None


def _interior_point(program: QuadraticProgram) -> Optimum:
    import piqp

    moves = program.lower < program.upper  # a fixed variable leaves the method no interior
    x = np.where(moves, 0.0, program.lower)
    matrix = program.matrix[:, moves]
    given = program.matrix @ x
    lower, upper = program.row_lower - given, program.row_upper - given
    used = (np.diff(matrix.indptr) > 0) & ((lower > -inf) | (upper < inf))
    equal = used & (lower == upper)
    unequal = used & (lower < upper)
    y = np.zeros(len(lower))
    if not moves.any():
        return Optimum(x, y)

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = _ACCURACY
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = _ACCURACY / 100
    solver.settings.max_iter = 100
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(program.curvature[moves])),
        program.cost[moves],
        sparse.csc_matrix(matrix[equal]),
        lower[equal],
        sparse.csc_matrix(matrix[unequal]),
        lower[unequal],
        upper[unequal],
        np.where(program.lower > -_VAST, program.lower, -inf)[moves],
        np.where(program.upper < _VAST, program.upper, inf)[moves],
    )
    solver.solve()
    found = solver.result
    x[moves] = found.x
    y[equal] = -found.y
    y[unequal] = found.z_l - found.z_u
    return Optimum(x, y)


def _on_face(program: QuadraticProgram, point: Optimum) -> Optimum:
    """Hold the bounds that seem to bind, and solve the KKT equations that are left by iterative refinement.

    The equations may be singular. Their regularized form is not, and its steps lead to the nearest solution.
    """
    bound = _binding(point.x, program.reduced_costs(point), program.lower, program.upper)
    row_bound = _binding(program.matrix @ point.x, point.multipliers, program.row_lower, program.row_upper)
    free = np.isnan(bound)
    held = ~np.isnan(row_bound)
    x, y = np.where(free, point.x, bound), np.where(held, point.multipliers, 0.0)
    rows = program.matrix[held]
    terms = rows[:, free].tocoo()
    count = np.count_nonzero(free)
    size = np.count_nonzero(free) + rows.shape[0]
    diagonal = np.append(program.curvature[free] + _REGULARIZATION, np.full(rows.shape[0], -_REGULARIZATION))
    i = np.concatenate([np.arange(size), count + terms.row, terms.col])
    j = np.concatenate([np.arange(size), terms.col, count + terms.row])
    system = sparse.csc_array((np.concatenate([diagonal, terms.data, terms.data]), (i, j)), shape=(size, size))
    factors = splu(system, diag_pivot_thresh=0.01)
    transposed = rows.T
    for _ in range(_REFINEMENTS):
        reduced = program.cost + program.curvature * x - transposed @ y[held]
        residual = np.concatenate([-reduced[free], row_bound[held] - rows @ x])
        if abs(residual).max(initial=0.0) < _EXACT / 100:
            break
        step = factors.solve(residual)
        x[free] += step[:count]
        y[held] -= step[count:]
    return Optimum(x, y)


def _binding(value: Floats, multiplier: Floats, lower: Floats, upper: Floats) -> Floats:
    """The bound that binds, or NaN: one binds if its multiplier is larger than its slack."""
    at_lower, at_upper = (value - lower < multiplier) | (lower == upper), upper - value < -multiplier
    return np.where(at_lower, lower, np.where(at_upper, upper, np.nan))
