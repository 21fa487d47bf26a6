"""A firm's units, and clearing the market at given outputs from them.

Everything is in the scaled units of a market. `problem` holds the rivals' offers, and the firm's units offer
at a flat `price` whatever output is being tried.
"""

from typing import NamedTuple

import numpy as np

from gridnash.compiled import kernel
from gridnash.models.arrays import Floats, Ints
from gridnash.models.clearing.basis import Basis, Problem, kkt_breach
from gridnash.models.clearing.network import Tape
from gridnash.models.clearing.pivoting import DONE, EXACT, follow, new_path, settle


class Portfolio(NamedTuple):
    """A firm's units. If it `spills`, an output is an offer at the floor `price`; otherwise it must be taken."""

    columns: Ints
    cost_intercept: Floats
    cost_slope: Floats
    least: Floats
    most: Floats
    contracts: Floats
    price: float
    spills: bool


@kernel
def clear_at(tape: Tape, basis: Basis, problem: Problem, firm: Portfolio, output: Floats, retreat: float) -> int:
    """Clear with the firm's net sales, its output less its contracts, shrunk by the share `retreat`.

    A basis that holds the last solution simply follows it, which takes fewest pivots. One that holds none has NaN.
    """
    path = new_path(problem)
    for u, j in enumerate(firm.columns):
        problem.upper[j] = output[u] + retreat * (firm.contracts[u] - output[u])
        problem.lower[j] = retreat * firm.contracts[u] if firm.spills else problem.upper[j]
        path.change.lower[j], path.change.upper[j] = problem.lower[j] - path.lower[j], problem.upper[j] - path.upper[j]
    followed = not np.isnan(basis.value[0]) and follow(tape, basis, path) == DONE
    if followed and kkt_breach(basis, problem.lower, problem.upper, 0.0) <= EXACT:
        return DONE
    status = settle(tape, basis, problem)
    if status != DONE:
        basis.value[0] = np.nan
    return status


@kernel
def welfare_of(basis: Basis, problem: Problem) -> float:
    total = 0.0
    for j in range(problem.cost.size):
        total -= (problem.cost[j] + problem.curvature[j] / 2 * basis.value[j]) * basis.value[j]
    return total
