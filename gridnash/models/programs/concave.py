"""The exact maximum of a program that needs no branching: linear rows, and an objective that is concave on them."""

import numpy as np
from scipy import sparse
from scipy.linalg import lstsq, null_space

from gridnash._common.arrays import Floats
from gridnash._common.highs import Optimum, minimize
from gridnash._common.quadratic import QuadraticProgram, exactly_by_highs, solve_quadratic, with_squares
from gridnash.models.market.sparse_ties import share_ties
from gridnash.models.programs.polynomials import Table
from gridnash.models.programs.program import TYPICAL, ZERO, Program, Solution

_MOST_DENSE = 600  # columns, for which the curvature is worked out within the equations
_EXACT = 1e-11
_FLAT = 1e-10  # a smaller curvature, beside the largest, is rounding


def hessian(objective: Table, columns: int) -> sparse.csr_array:
    """That of a polynomial's terms of degree two."""
    quadratic = objective.terms(objective.degree == 2)
    half = sparse.csr_array((quadratic.weight, tuple(quadratic.factors[:, :2].T)), shape=(columns, columns))
    return half + half.T


def is_concave(objective: Table, unit: Floats) -> bool:
    """Whether a polynomial is so everywhere. Its columns have these units."""
    curved = objective.terms(objective.degree > 1).in_units(unit)
    if (curved.degree > 2).any():
        return False
    is_square = curved.factors[:, 0] == curved.factors[:, 1]
    if is_square.all():
        return bool((curved.weight <= 0).all())
    columns = curved.columns
    if not np.isin(columns, curved.factors[is_square]).all() or len(columns) > _MOST_DENSE:
        return False
    curvatures = np.linalg.eigvalsh(hessian(curved, len(unit))[columns][:, columns].toarray())
    return bool(curvatures.max() <= _FLAT * abs(curvatures).max())


def concave_maximum(program: Program, sharing: Floats | None = None) -> Solution | None:
    """Solve a program from `on`. None if it is not of this kind, or no solver settled it.

    With `sharing`, the solution is that with the least sum of `sharing × (value / unit)²` among the equally good.
    """
    if len(program.pairs) or program.definitions or program.is_integer.any():
        return None
    if (program.rows.degree > 1).any() or (program.objective.degree > 2).any():
        return None
    if not program.size:
        return Solution("optimal", program.lower, 0.0)
    if (posed := _posed(program.scaled())) is None:
        return None
    if (optimum := _optimum(posed)) is None:
        return _why_none(posed)
    x = optimum.x
    if sharing is not None:
        weight = np.pad(sharing, (0, len(x) - len(sharing)))
        shared = share_ties(posed, optimum, weight, np.zeros(len(x)))
        x = x if shared is None else shared
    values = (x[: program.size] * TYPICAL * program.unit).clip(program.lower, program.upper)
    return Solution("optimal", values, program.value(values))


def made_exact(program: Program, values: Floats, sharing: Floats | None = None) -> Floats:
    """The maximum with each pair and integer as it is at these values, or else the values themselves.

    A global solver keeps to its tolerances only, and so may be just past a kink, or short of a smooth peak.
    """
    piece = program.following(values)
    used = piece.in_use()
    solution = concave_maximum(piece.on(used), None if sharing is None else sharing[used])
    if solution is None or solution.values is None:
        return values
    exact = piece.lower.copy()
    exact[used] = solution.values
    return exact if program.breaches(exact).max(initial=0.0) <= ZERO * TYPICAL else values


def is_vertex(program: Program, values: Floats) -> bool:
    """Whether a linear objective's point keeps to every row and pair exactly, as the simplex method's do."""
    off_pairs = abs(values / program.unit)[program.pairs].min(axis=1).max(initial=0.0)
    is_linear = not (program.objective.degree > 1).any() and not program.is_integer.any()
    return is_linear and max(off_pairs, program.breaches(values).max(initial=0.0)) <= _EXACT


def _posed(program: Program) -> QuadraticProgram | None:
    """The least loss, with typical values at 1."""
    constants = program.rows.constants
    objective = program.objective
    linear = objective.terms(objective.degree == 1)
    quadratic = objective.terms(objective.degree == 2)
    posed = QuadraticProgram(
        -np.bincount(linear.factors[:, 0], linear.weight, program.size).astype(float),
        np.bincount(quadratic.factors[:, 0], -2 * TYPICAL * quadratic.weight, program.size).astype(float),
        program.lower / TYPICAL,
        program.upper / TYPICAL,
        program.rows.linear_part(program.size),
        (program.row_lower - constants) / TYPICAL,
        (program.row_upper - constants) / TYPICAL,
    )
    if np.all((quadratic.factors[:, 0] == quadratic.factors[:, 1]) & (quadratic.weight < 0)):
        return posed
    if program.size > _MOST_DENSE:
        return None
    return _within_equations(posed, -TYPICAL * hessian(objective, program.size))


def _within_equations(posed: QuadraticProgram, curvature: sparse.csr_array) -> QuadraticProgram | None:
    """The same program with a sum of squares for its curvature, if that is convex wherever the equations hold."""
    is_equation = posed.row_lower == posed.row_upper
    equations = np.vstack([posed.matrix[is_equation].toarray(), np.zeros(len(posed.cost))])
    directions = null_space(equations)
    values, vectors = np.linalg.eigh(directions.T @ curvature @ directions)
    flat = _FLAT * abs(curvature).max()
    if values.min(initial=0.0) < -flat:
        return None
    origin = lstsq(equations, np.append(posed.row_lower[is_equation], 0.0))[0]  # it is orthogonal to the directions
    linear = posed._replace(cost=posed.cost + curvature @ origin, curvature=np.zeros(len(origin)))
    return with_squares(linear, (directions @ vectors[:, values > flat]).T, values[values > flat])


def _optimum(posed: QuadraticProgram) -> Optimum | None:
    if posed.curvature.any():
        return solve_quadratic(posed) or exactly_by_highs(posed)
    return _linear_optimum(posed, posed.cost)


def _linear_optimum(posed: QuadraticProgram, cost: Floats) -> Optimum | None:
    bounds = (posed.lower, posed.upper)
    return minimize(cost, bounds, posed.matrix, (posed.row_lower, posed.row_upper), tolerance=ZERO / TYPICAL)


def _why_none(posed: QuadraticProgram) -> Solution | None:
    if _linear_optimum(posed, np.zeros(len(posed.cost))) is None:
        return Solution("infeasible", bound=-np.inf)
    return None if posed.endless_descent() is None else Solution("unbounded")
