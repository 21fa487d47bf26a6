"""Sharing among equal offers."""

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.clearing.basis import Problem
from gridnash.models.clearing.degeneracy import tied_blocks
from gridnash.models.clearing.pivoting import TIED
from gridnash.models.clearing.prices import Point


def sharing_problem(point: Point, preference: Floats) -> Problem:
    """The problem whose solution is as good as the point's, and uses tied blocks in proportion to their size.

    It minimizes the sum of (MW used)² / size over the tied blocks, with all else held. A block whose `preference`
    is lower than another's by more than 1 is filled first.
    """
    problem, value, dual = point
    n, tied = problem.cost.size, tied_blocks(problem, dual)
    movable = np.concatenate([tied, abs(dual[n:]) <= TIED]) & (problem.lower < problem.upper)
    lower = np.where(movable, np.minimum(problem.lower, value), value)
    upper = np.where(movable, np.maximum(problem.upper, value), value)
    size = np.clip(upper[:n] - lower[:n], 1e-6, 1e3)
    start = np.where(np.isfinite(lower[:n]), lower[:n], value[:n])
    return Problem(np.where(tied, preference - start / size, 0.0), np.where(tied, 1 / size, 0.0), lower, upper)
