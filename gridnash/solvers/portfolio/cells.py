"""The work on one cell of a firm's output space: bound its profit, or solve the part that shares an active set."""

from typing import NamedTuple

import numpy as np

from gridnash.compiled import kernel
from gridnash.models.arrays import Floats, Ints
from gridnash.models.clearing.basis import FREE, LOWER, Basis, Problem, dot, respond
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE, FAILED, RAY
from gridnash.solvers.portfolio.ceiling import profit_ceiling
from gridnash.solvers.portfolio.firm import Portfolio, clear_at
from gridnash.solvers.portfolio.polytope import Polytope, centre, cut, maximize

_OVERLAP = 2e-10  # each region is taken this much too large, so that rounding leaves no slivers between them


class Finding(NamedTuple):
    """What one cell gave: its best point, a bound on the part that is done with, and a bound on the rest."""

    status: int
    output: Floats
    prices: Floats
    profit: float
    bound: float
    bound_on_rest: float


@kernel
def _law(tape: Tape, basis: Basis, problem: Problem, firm: Portfolio) -> tuple[Floats, Floats, Floats]:
    """The active set's region, as `normals · move ≤ room`, and how each unit's price changes with each output."""
    size, units = basis.side.size, firm.columns.size
    change = Problem(np.zeros(problem.cost.size), problem.curvature, np.zeros(size), np.zeros(size))
    normals, room, price_rates = np.zeros((2 * size, units)), np.empty(2 * size), np.empty((units, units))
    value, dual = np.empty(size), np.empty(size)
    for u, j in enumerate(firm.columns):
        change.upper[j], change.lower[j] = 1.0, 0.0 if firm.spills else 1.0
        respond(tape, basis, change, np.bool_(False), value, dual)
        for k in range(size):
            if basis.side[k] == FREE:
                normals[2 * k, u], normals[2 * k + 1, u] = change.lower[k] - value[k], value[k] - change.upper[k]
            else:
                normals[2 * k, u] = basis.side[k] * dual[k]
        for v in range(units):
            price_rates[v, u] = -dual[firm.columns[v]]
        change.upper[j] = change.lower[j] = 0.0
    for k in range(size):
        room[2 * k] = room[2 * k + 1] = np.inf
        if basis.side[k] == FREE:
            room[2 * k], room[2 * k + 1] = basis.value[k] - problem.lower[k], problem.upper[k] - basis.value[k]
        elif problem.lower[k] < problem.upper[k]:
            room[2 * k] = -basis.side[k] * basis.dual[k]
    return normals, room, price_rates


@kernel
def _within_reach(cell: Polytope, middle: Floats, normals: Floats, room: Floats) -> Ints:
    """The limits that a box around the cell reaches. The others cannot bind in it."""
    extent, live, count = np.zeros(middle.size), np.empty(room.size, np.int64), 0
    for i in range(len(cell.vertices)):
        for u in range(middle.size):
            extent[u] = max(extent[u], abs(cell.vertices[i, u] - middle[u]))
    for k in range(room.size):
        reach = 0.0
        for u in range(middle.size):
            reach += abs(normals[k, u]) * extent[u]
        live[count] = k
        count += reach > room[k]
    return live[:count]


@kernel
def _carve(cell: Polytope, middle: Floats, normals: Floats, room: Floats, rest: list[Polytope]) -> Polytope:
    """The part of the cell inside the region. What is cut away, deepest cut first, is added to `rest`."""
    live = _within_reach(cell, middle, normals, room)
    count = live.size
    while True:
        deepest, depth, kept = -1, 0.0, 0
        for k in live[:count]:
            reach, start = -np.inf, dot(normals[k], middle)
            for i in range(len(cell.vertices)):
                reach = max(reach, dot(normals[k], cell.vertices[i]) - start)
            excess = reach - max(room[k], 0.0)
            if excess > 2 * _OVERLAP:  # otherwise this limit cannot bind anywhere in the cell
                live[kept], kept = k, kept + 1
                if excess > depth * reach:
                    deepest, depth = k, excess / reach
        if deepest < 0:
            return cell
        cell, outside = cut(cell, normals[deepest], dot(normals[deepest], middle) + max(room[deepest], 0.0) + _OVERLAP)
        rest.append(outside)
        room[deepest], count = np.inf, kept


@kernel
def _within_range(cell: Polytope, firm: Portfolio) -> Polytope:
    """The cell's part in the units' ranges. One that lies just outside stands for a jump in price at their edge."""
    for u in range(firm.columns.size):
        for sign, limit in ((-1.0, firm.least[u]), (1.0, firm.most[u])):
            normal = np.zeros(firm.columns.size)
            normal[u] = sign
            inside = cut(cell, normal, sign * limit)[0]
            if len(inside.vertices):
                cell = inside
    return cell


@kernel
def _deliverable(cell: Polytope, ray: Floats, problem: Problem, firm: Portfolio) -> Polytope:
    """The part of the cell that a dual ray, the proof that its centre cannot be delivered, does not rule out."""
    normal, level = np.empty(firm.columns.size), 0.0
    for u, j in enumerate(firm.columns):
        normal[u], ray[j] = ray[j], 0.0
    for k in range(ray.size):
        if abs(ray[k]) > 1e-9:
            level -= ray[k] * (problem.lower[k] if ray[k] > 0 else problem.upper[k])
    if not dot(normal, centre(cell)) > level > -np.inf:
        return cell
    return cut(cell, normal, level)[0]


@kernel
def examine(
    tape: Tape,
    basis: Basis,
    problem: Problem,
    firm: Portfolio,
    cell: Polytope,
    best: float,
    give_up: float,
    known: Floats,
) -> tuple[Finding, list[Polytope]]:
    """Rule the cell out if it cannot beat `best`. Otherwise solve its centre's region, and return the other parts."""
    middle, rest, units = centre(cell), [cell][:0], firm.columns.size
    status = clear_at(tape, basis, problem, firm, middle, 0.0)
    if status == RAY and not firm.spills:
        smaller = _deliverable(cell, basis.dual, problem, firm)
        status = FAILED if smaller.vertices is cell.vertices else DONE
        if len(smaller.vertices):
            rest.append(smaller)
        return Finding(status, middle, middle, -np.inf, -np.inf, np.inf), rest
    if status != DONE:
        return Finding(status, middle, middle, -np.inf, np.inf, np.inf), rest

    normals, room, rates = _law(tape, basis, problem, firm)
    nodal, paid, below_floor = np.empty(units), np.empty(units), np.zeros(units, np.bool_)
    for u, j in enumerate(firm.columns):
        nodal[u], below_floor[u] = firm.price - basis.dual[j], firm.spills and basis.side[j] == LOWER
        paid[u] = firm.price if below_floor[u] else nodal[u]

    # Profit in the region, as a quadratic in the move from the centre.
    profit, gradient, hessian = 0.0, np.zeros(units), np.zeros((units, units))
    for u in range(units):
        a, b, sold = firm.cost_intercept[u], firm.cost_slope[u], 0.0 if below_floor[u] else 1.0
        profit += (paid[u] - a - b / 2 * middle[u]) * middle[u] - nodal[u] * firm.contracts[u]
        gradient[u] += paid[u] - a - b * middle[u]
        hessian[u, u] -= b
        for v in range(units):
            gradient[v] += (sold * middle[u] - firm.contracts[u]) * rates[u, v]
            hessian[u, v] += sold * rates[u, v]
            hessian[v, u] += sold * rates[u, v]

    moves = _within_range(_carve(cell, middle, normals, room, rest), firm).vertices.copy()
    ceiling = profit_ceiling(tape, basis, problem, firm, cell, paid, known, give_up) if len(rest) else np.inf
    if ceiling <= best:
        return Finding(DONE, middle, nodal, -np.inf, ceiling, -np.inf), rest[:0]
    for i in range(len(moves)):
        for u in range(units):
            moves[i, u] -= middle[u]
    move, gain, most = maximize(moves, gradient, hessian, best - profit)
    for u in range(units):
        # A contract settled under the floor could have a price that is not unique, which no region shows.
        status = FAILED if below_floor[u] and firm.contracts[u] != 0 else status
        middle[u] += move[u]
        nodal[u] += dot(rates[u], move)
    return Finding(status, middle, nodal, profit + gain, profit + most, ceiling), rest
