"""The clearing model as sparse matrices, read out of Pyomo."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from gridnash._common.arrays import Floats
from gridnash._common.quadratic import bound_breach
from gridnash.errors import InputError

_SUPPORTED = (pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param, pyo.RangeSet, pyo.Set, pyo.Var)


@dataclass(frozen=True)
class Program:
    """Minimize `cost·x + curvature·x²/2` with `row_lower ≤ matrix x ≤ row_upper` and `lower ≤ x ≤ upper`.

    Columns start with the dispatch, in the case's order, and end with the network's `states`. The first
    `states` rows are the balances that determine them. A row's multiplier is d(cost)/d(its active bound).
    """

    variables: list[Any]
    constraints: list[Any]
    states: int
    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats

    def rows_of(self, family: Any) -> dict[Any, int]:
        """The row of each active member of an indexed constraint."""
        row = {id(constraint): number for number, constraint in enumerate(self.constraints)}
        return {index: row[id(member)] for index, member in family.items() if member.active}

    def linear_map(self, expressions: list[Any]) -> tuple[csr_array, Floats]:
        """The matrix and constants that give these named expressions, or variables, of the model from `x`."""
        column = ComponentMap((v, number) for number, v in enumerate(self.variables))
        return _linear_map(expressions, expressions, column)

    def kkt_residual(self, x: Floats, y: Floats, megawatts: float, price: float) -> float:
        """The worst breach of feasibility, stationarity or complementarity, relative to the given scales."""
        matrix = self.matrix
        row = np.repeat(np.arange(len(y)), np.diff(self.matrix.indptr))
        in_rows = matrix.data * x[matrix.indices]
        in_columns = matrix.data * y[row]
        activity = np.bincount(row, in_rows, len(y))
        reduced = self.cost + self.curvature * x - np.bincount(matrix.indices, in_columns, len(x))
        # Rounding grows with the terms that cancel in a sum.
        row_scale = megawatts + 1e-4 * np.bincount(row, abs(in_rows), len(y))
        column_scale = price + 1e-4 * np.bincount(matrix.indices, abs(in_columns), len(x))
        rows = bound_breach((activity - self.row_lower) / row_scale, (self.row_upper - activity) / row_scale, y / price)
        columns = bound_breach((x - self.lower) / megawatts, (self.upper - x) / megawatts, reduced / column_scale)
        return max(rows, columns)


def extract(m: Any) -> Program:
    """Read the matrices of a clearing model, refusing whatever is not a linear addition to it."""
    check_components(m)
    states = list(m.state.values())
    variables = [v for v in m.component_data_objects(pyo.Var) if v.parent_component() is not m.state and not v.fixed]
    lower, upper = read_bounds(variables)
    lower, upper = np.append(lower, [-inf] * len(states)), np.append(upper, [inf] * len(states))
    variables += states
    column = ComponentMap((v, number) for number, v in enumerate(variables))

    constraints = [m.balance[bus] for bus in m.state]
    leading = set(map(id, constraints))
    constraints += [c for c in m.component_data_objects(pyo.Constraint, active=True) if id(c) not in leading]
    matrix, row_lower, row_upper = read_rows(constraints, variables)

    cost, curvature = np.zeros((2, len(variables)))
    welfare = generate_standard_repn(m.welfare.expr)
    for v, coefficient in zip(welfare.linear_vars, welfare.linear_coefs, strict=True):
        cost[column[v]] = -coefficient
    for (v, _), coefficient in zip(welfare.quadratic_vars, welfare.quadratic_coefs, strict=True):
        curvature[column[v]] = -2 * coefficient
    return Program(variables, constraints, len(states), cost, curvature, lower, upper, matrix, row_lower, row_upper)


def read_rows(constraints: list[Any], variables: list[Any]) -> tuple[csr_array, Floats, Floats]:
    """The matrix of some linear constraints, and their lower and upper bounds."""
    column = ComponentMap((v, number) for number, v in enumerate(variables))
    bounded = [c.to_bounded_expression(evaluate_bounds=True) for c in constraints]
    matrix, constants = _linear_map(constraints, [body for _, body, _ in bounded], column)
    lower, upper = np.reshape([_interval(lower, upper) for lower, _, upper in bounded], (-1, 2)).T - constants
    for r in np.flatnonzero(~(lower <= upper) | ~np.isfinite(matrix.sum(axis=1))):
        raise InputError(f"{constraints[r].name} has a number that is not finite, or bounds in the wrong order")
    return matrix, lower, upper


def _linear_map(owners: list[Any], expressions: list[Any], column: Any) -> tuple[csr_array, Floats]:
    starts = [0]
    columns = []
    coefficients = []
    constants = []
    for owner, expression in zip(owners, expressions, strict=True):
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{owner.name} is not linear; market clearing takes only linear constraints")
        if not all(v in column for v in terms.linear_vars):
            raise InputError(f"{owner.name} uses a variable of another model")
        columns += [column[v] for v in terms.linear_vars]
        coefficients += terms.linear_coefs
        constants.append(terms.constant)
        starts.append(len(columns))
    matrix = csr_array((coefficients, columns, starts), shape=(len(owners), len(column)), dtype=float)
    return matrix, np.array(constants, dtype=float)


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -inf if lower is None else lower, inf if upper is None else upper


def check_components(m: Any) -> None:
    """Refuse what a linear program cannot hold."""
    for component in m.component_objects(active=True):
        if component.ctype not in (*_SUPPORTED, pyo.Suffix):
            raise InputError(f"{component.name} is a {component.ctype.__name__}; clearing takes linear constraints")


def read_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    """The lower and upper bounds of some variables, each of which must be continuous and have one."""
    bounds = np.empty((2, len(variables)))
    for j, v in enumerate(variables):
        if not v.is_continuous():
            raise InputError(f"variable {v.name} is discrete; prices exist only where clearing is convex")
        bounds[:, j] = lower, upper = _interval(*v.bounds)
        if (lower, upper) == (-inf, inf):
            raise InputError(f"variable {v.name} has no bound; give it one, or write it as an Expression")
        if not lower <= upper:
            raise InputError(f"variable {v.name} has no value between its bounds, {lower:g} and {upper:g}")
    return bounds[0], bounds[1]
