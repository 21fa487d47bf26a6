"""Taking products such as price × quantity out of an objective.

An *identity* is a polynomial that is zero at every feasible point, such as a stationarity row times its variable. Any
multiple of one can be added to the objective, so the result is right whatever the multiples. With each product as an
unknown, a linear program finds those multiples that leave least of the terms that are not concave.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.highs import minimize
from gridnash.models.programs.concave import is_concave
from gridnash.models.programs.polynomials import NONE, Table
from gridnash.models.programs.program import TYPICAL, Program

_IDLE = 1e-6  # the cost of a multiple beside that of a product, so that no identity is added in vain
_MOST_REMEMBERED = 256


class Eliminator:
    """Rewrites the objectives of programs that all come from one, whose `identities` these are, by fixing columns."""

    def __init__(self, identities: Table) -> None:
        self._identities = identities
        self._multiples: dict[tuple[int, bytes], Floats] = {}

    def __call__(self, program: Program) -> Program:
        """The same program with a concave objective if that can be had, or else with as few products as can be."""
        if is_concave(program.objective, program.unit):
            return program
        rewritten = self._rewritten(program, self._identities.fixing(~program.is_free, program.lower))
        has_fewer = is_product(rewritten).sum() < is_product(program.objective).sum()
        return replace(program, objective=rewritten) if has_fewer or is_concave(rewritten, program.unit) else program

    def _rewritten(self, program: Program, identities: Table) -> Table:
        whole = Table.stacked([program.objective, identities])
        curved = whole.terms(whole.degree > 1).in_units(program.unit * TYPICAL)
        if (key := (whole.count, curved.fingerprint())) not in self._multiples:
            if len(self._multiples) >= _MOST_REMEMBERED:
                self._multiples.clear()
            self._multiples[key] = _multiples(curved)
        return whole.times(self._multiples[key]).summed()


def is_product(objective: Table) -> Flags:
    """The terms that are not concave by themselves."""
    degree = objective.degree
    is_square = (degree == 2) & (objective.factors[:, 0] == objective.factors[:, 1])
    return (degree > 1) & ~(is_square & (objective.weight < 0))


def nonconvex_columns(program: Program) -> Ints:
    """Those on whose ranges a global solver must branch: the factors of products, and the arguments of functions."""
    objective = program.objective
    parts = [program.rows.terms(program.rows.degree > 1).columns, *(each.arguments for each in program.definitions)]
    if not is_concave(objective, program.unit):
        parts.append(objective.terms(is_product(objective)).columns)
    return np.unique(np.concatenate(parts))


def _multiples(curved: Table) -> Floats:
    """1 for the objective, which is the table's first polynomial, and then the multiple of each identity."""
    size = np.zeros(curved.count)
    np.maximum.at(size, curved.row, abs(curved.weight))
    size[size == 0] = 1.0
    monomials, place = np.unique(curved.factors, axis=0, return_inverse=True)
    weights = sparse.csc_array((curved.weight / size[curved.row], (place, curved.row)), (len(monomials), curved.count))
    is_square = (monomials[:, 0] == monomials[:, 1]) & (monomials[:, 2:] == NONE).all(axis=1)
    left = sparse.eye_array(len(monomials))
    # The unknowns are the multiples up and down, and then what is left of each monomial, above zero and below.
    matrix = sparse.hstack([weights[:, 1:], -weights[:, 1:], -left, left])
    count = curved.count - 1
    cost = np.concatenate([np.full(2 * count, _IDLE), np.ones(len(monomials)), 1.0 * ~is_square])
    given = -weights[:, [0]].toarray().ravel()
    found = minimize(cost, (np.zeros(len(cost)), np.full(len(cost), np.inf)), matrix, (given, given))
    multiples = np.zeros(count) if found is None else found.x[:count] - found.x[count : 2 * count]
    return np.append(1.0, multiples * size[0] / size[1:])
