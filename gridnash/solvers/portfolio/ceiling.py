"""A bound on a firm's profit over a cell of its outputs.

Welfare W is concave in the firm's net sales s, and revenue is its derivative along s. So revenue is at most
(W(s) − W(s − r·s)) / r for any retreat r > 0. With W(s) and cost replaced by their tangents at the cell's centre,
what is left is convex, and greatest at a vertex.
"""

import numpy as np

from gridnash.compiled import kernel
from gridnash.models.arrays import Floats
from gridnash.models.clearing.basis import Basis, Problem
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE
from gridnash.solvers.portfolio.firm import Portfolio, clear_at, welfare_of
from gridnash.solvers.portfolio.polytope import Polytope, centre


def new_memory(units: int) -> Floats:
    """Room to remember welfare by vertex and retreat, since neighbouring cells share their vertices."""
    return np.full((8192, units + 2), np.nan)


@kernel
def _welfare_after(
    tape: Tape, basis: Basis, problem: Problem, firm: Portfolio, vertex: Floats, retreat: float, known: Floats
) -> float:
    """Welfare once the firm has retreated from `vertex`; NaN if the market does not clear there."""
    mix = retreat
    for output in vertex:
        mix = (mix * 7.31 + output * 1009.7) % 1.0
    entry = known[int(mix * len(known)) % len(known)]
    same = entry[-2] == retreat
    for u in range(vertex.size):
        same &= entry[u] == vertex[u]
    if not same:
        if clear_at(tape, basis, problem, firm, vertex, retreat) != DONE:
            return np.nan
        for u in range(vertex.size):
            entry[u] = vertex[u]
        entry[-2], entry[-1] = retreat, welfare_of(basis, problem)
    return entry[-1]


@kernel
def profit_ceiling(
    tape: Tape,
    basis: Basis,
    problem: Problem,
    firm: Portfolio,
    cell: Polytope,
    paid: Floats,
    known: Floats,
    give_up: float,
) -> float:
    """The bound, given a basis solved at the cell's centre and the prices `paid` there; infinite past `give_up`."""
    middle, welfare, radius, sales = centre(cell), welfare_of(basis, problem), 1e-12, 1e-12
    for u in range(middle.size):
        sales += abs(middle[u] - firm.contracts[u])
    for vertex in cell.vertices:
        distance = 0.0
        for u in range(middle.size):
            distance += abs(vertex[u] - middle[u])
        radius = max(radius, distance)
    # The best retreat is about the cell's own size. A power of two is near enough, and is met again.
    retreat, ceiling = 2.0 ** min(max(float(np.round(np.log2(radius / sales))), -10.0), 0.0), -np.inf
    for vertex in cell.vertices:
        bound = (welfare - _welfare_after(tape, basis, problem, firm, vertex, retreat, known)) / retreat
        if np.isnan(bound):
            return np.inf
        for u in range(middle.size):
            move, a, b = vertex[u] - middle[u], firm.cost_intercept[u], firm.cost_slope[u]
            bound += (paid[u] - firm.price) * move / retreat + firm.price * (vertex[u] - firm.contracts[u])
            bound -= a * vertex[u] + b * middle[u] * (middle[u] / 2 + move)
        ceiling = max(ceiling, bound)
        if ceiling > give_up:
            return np.inf
    return ceiling
