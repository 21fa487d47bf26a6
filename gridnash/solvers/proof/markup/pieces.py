"""Piecewise quadratic functions of one variable, which may jump: their values, sums and peaks.

A function is an array with a row for each piece, in rising order. A piece ends where the next one starts, so the last
row only marks the end. At a distance d from its START it is `VALUE + SLOPE·d + BEND·d²`, give or take ERROR.
"""

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import kernel, subroutine
from gridnash.engine import parabola_peak

START, VALUE, SLOPE, BEND, ERROR = range(5)
_FRESH_SUM = 1.05  # a running sum is begun again once the variable has grown by this factor


@subroutine
def _value(pieces: Floats, i: int, distance: float) -> float:
    return pieces[i, VALUE] + distance * (pieces[i, SLOPE] + distance * pieces[i, BEND])


@kernel
def values_at(pieces: Floats, points: Floats, margin: float) -> Floats:
    """The function at each point. Within `margin` of a jump, it is the lower side."""
    starts = pieces[:-1, START]
    values = np.empty(len(points))
    for n, point in enumerate(points):
        first = max(np.searchsorted(starts, point - margin, side="right") - 1, 0)
        values[n] = np.inf
        for i in range(first, len(starts)):
            if i > first and starts[i] > point + margin:
                break
            nearest = min(max(point, starts[i]), pieces[i + 1, START])
            values[n] = min(values[n], _value(pieces, i, nearest - starts[i]))
    return values


@kernel
def tops(pieces: Floats) -> tuple[Floats, Floats]:
    """Where each piece is highest, ends included, and its value there."""
    places = np.empty(len(pieces) - 1)
    heights = np.empty(len(pieces) - 1)
    for i in range(len(places)):
        length = pieces[i + 1, START] - pieces[i, START]
        distance = parabola_peak(pieces[i, SLOPE], -pieces[i, BEND], 0.0, length)
        places[i] = pieces[i, START] + distance
        heights[i] = _value(pieces, i, distance)
    return places, heights


@subroutine
def _add_piece(total: Floats, pieces: Floats, i: int, weight: float) -> None:
    distance = total[START] - pieces[i, START]
    total[VALUE] += weight * _value(pieces, i, distance)
    total[SLOPE] += weight * (pieces[i, SLOPE] + 2 * distance * pieces[i, BEND])
    total[BEND] += weight * pieces[i, BEND]
    total[ERROR] += weight * pieces[i, ERROR]


def patched(pieces: Floats, patch: Floats, intervals: Floats) -> Floats:
    """The function, with `patch` in place of every piece that touches an interval. Both share one range."""
    count = len(pieces) - 1
    first, last = _piece_at(pieces, np.sort(intervals, axis=1)).T
    is_replaced = np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1)) > 0
    starts = np.union1d(pieces[:-1, START], patch[:-1, START])
    own = _piece_at(pieces, starts)
    source = np.where(is_replaced[own], len(pieces) + _piece_at(patch, starts), own)
    is_new = np.diff(source, prepend=-1) != 0
    rows = np.vstack([pieces, patch])[source[is_new]]
    distance = starts[is_new] - rows[:, START]
    rows[:, START] = starts[is_new]
    rows[:, VALUE] += distance * (rows[:, SLOPE] + distance * rows[:, BEND])
    rows[:, SLOPE] += 2 * distance * rows[:, BEND]
    return np.vstack([rows, pieces[-1]])


def _piece_at(pieces: Floats, points: Floats) -> Ints:
    return np.searchsorted(pieces[1:-1, START], points, side="right")


def weighted_sum(functions: list[Floats], weights: Floats) -> Floats:
    """The sum of functions that share one range."""
    if len(functions) == 1 and weights[0] == 1:
        return functions[0]
    pieces = np.concatenate([function[:-1] for function in functions])
    owner = np.repeat(np.arange(len(functions)), [len(function) - 1 for function in functions])
    order = np.argsort(pieces[:, START], kind="stable")
    return _sweep(pieces, owner, order, weights, functions[0][-1, START])


@kernel
def _sweep(pieces: Floats, owner: Ints, order: Ints, weights: Floats, end: float) -> Floats:
    """Keep a running sum while one function after another changes its piece. Summing afresh limits the rounding."""
    result = np.zeros((len(pieces) + 1, 5))
    count = 0
    current = np.searchsorted(owner, np.arange(len(weights)))
    total = np.zeros(5)
    changes = len(weights)
    summed_at = 0.0
    for n, i in enumerate(order):
        start = pieces[i, START]
        function = owner[i]
        distance = start - total[START]
        total[START] = start
        total[VALUE] += distance * (total[SLOPE] + distance * total[BEND])
        total[SLOPE] += 2 * distance * total[BEND]
        _add_piece(total, pieces, current[function], -weights[function])
        _add_piece(total, pieces, i, weights[function])
        current[function] = i
        changes = changes + 1
        following = pieces[order[n + 1], START] if n + 1 < len(order) else np.inf
        if following == start:
            continue
        if changes > len(weights) or following > _FRESH_SUM * summed_at:
            total[VALUE] = total[SLOPE] = total[BEND] = total[ERROR] = 0.0
            changes = 0
            summed_at = start
            for other in range(len(weights)):
                _add_piece(total, pieces, current[other], weights[other])
        for column in range(5):
            result[count, column] = total[column]
        count += 1
    result[count, START] = end
    return result[: count + 1]
