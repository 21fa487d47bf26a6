"""Large neighbourhood search (Shaw, 1998): better points of a program that is too large to solve. This proves nothing.

All pairs but those near one stay as they are, with the same side at zero, and SCIP solves what is left.
"""

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import made_exact
from gridnash.models.programs.program import Program

_FIRST_SIZE = 128  # pairs
_STEPS = 200
_GAP = 1e-6
_LEAST_GAIN = 1e-9  # as a share of the objective


def improved(program: Program, values: Floats, deadline: float) -> Floats:
    """Go through neighbourhoods that cover all pairs. Their size doubles whenever none of them gains."""
    graph = program.graph()
    graph = graph + graph.T + sparse.eye_array(graph.shape[0])
    walk = sparse.diags_array(1 / graph.sum(axis=1)) @ graph
    multipliers = program.pairs[:, 1]
    size = _FIRST_SIZE
    while size < len(multipliers) and clock() < deadline:
        before = program.value(values)
        is_covered = np.zeros(len(multipliers), dtype=bool)
        while not is_covered.all() and clock() < deadline:
            closeness = _closeness(walk, multipliers[is_covered.argmin()])[multipliers]
            is_near = np.zeros(len(multipliers), dtype=bool)
            is_near[np.argsort(-closeness, kind="stable")[:size]] = True
            seconds = (deadline - clock()) * size / max(int((~is_covered).sum()), 2 * size)
            values = _best_near(program, values, is_near, seconds)
            is_covered |= is_near
        if program.value(values) <= before + _LEAST_GAIN * abs(before):
            size *= 2
    return values


def _closeness(walk: sparse.csr_array, column: int) -> Floats:
    """The chance that a random walk from each column ends at this one. It stays in a cluster, such as an hour."""
    chance = np.zeros(walk.shape[0])
    chance[column] = 1.0
    for _ in range(_STEPS):
        chance = walk @ chance
    return chance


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
