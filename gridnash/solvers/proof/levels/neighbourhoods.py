"""Large neighbourhood search (Shaw, 1998): better points of a program that is too large to solve. This proves nothing.

All pairs but those near one stay as they are, with the same side at zero, and SCIP solves what is left.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import made_exact
from gridnash.models.programs.program import Program

_FIRST_SIZE = 64  # pairs
_GAP = 1e-6
_LEAST_GAIN = 1e-9  # as a share of the objective


def improved(program: Program, values: Floats, deadline: float) -> Floats:
    """Go through neighbourhoods that cover all pairs. Their size doubles whenever none of them gains."""
    graph = program.graph()
    multipliers = program.pairs[:, 1]
    size = _FIRST_SIZE
    while size < len(multipliers) and clock() < deadline:
        before = program.value(values)
        is_covered = np.zeros(len(multipliers), dtype=bool)
        while not is_covered.all() and clock() < deadline:
            order = breadth_first_order(graph, multipliers[is_covered.argmin()], directed=False)[0]
            distance = np.full(graph.shape[0], len(order))
            distance[order] = np.arange(len(order))
            is_near = np.zeros(len(multipliers), dtype=bool)
            is_near[np.argsort(distance[multipliers], kind="stable")[:size]] = True
            seconds = (deadline - clock()) * size / max(int((~is_covered).sum()), 2 * size)
            values = _best_near(program, values, is_near, seconds)
            is_covered |= is_near
        if program.value(values) <= before + _LEAST_GAIN * abs(before):
            size *= 2
    return values


def _best_near(program: Program, values: Floats, is_near: np.ndarray, seconds: float) -> Floats:
    near = program.following(values, held=~is_near)
    used = near.in_use()
    found = by_scip(near.on(used), seconds, values[used], gap=_GAP)
    if found.values is None or found.status == "unbounded":
        return values
    moved = near.lower.copy()
    moved[used] = found.values
    if program.value(moved) <= program.value(values) + _GAP * abs(program.value(values)):
        return values
    return max(values, made_exact(program, moved), key=program.value)
