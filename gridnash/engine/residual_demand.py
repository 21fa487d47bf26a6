"""A unit's residual demand curve: the price that it gets for each output, with every other offer fixed.

The curve is monotone and piecewise linear, with one piece for each active set. Both ends of every piece are
checked against the KKT conditions, which makes the whole piece exact.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel, routine, subroutine
from gridnash.engine.active_set import FREE, LOWER, Basis, Problem, copy_basis, count_work, dot, kkt_violation, set_side
from gridnash.engine.degeneracy import at_bounds, reached_without_binding
from gridnash.engine.elimination import Tape
from gridnash.engine.pivoting import (
    DONE,
    FAILED,
    MOVING,
    NO_ROOM,
    RAY,
    TIGHT,
    TRUSTED,
    Path,
    advance,
    path_at,
    pivot_limit,
)

OUTPUT, PRICE, PAYMENT = range(3)
_LOOK_AHEAD = 1e-3  # of a typical unit's capacity


class Span(NamedTuple):
    """How much of the curve is wanted."""

    least: float  # output
    most: float
    floor: float  # at this price further output is spilled
    reach: float  # how far to draw a price that rises or falls without end
    # Stop early, once output is past `stop_from` and the price is under `stop_intercept + stop_slope × output`.
    stop_from: float
    stop_intercept: float
    stop_slope: float


class Curve(NamedTuple):
    """Corners as rows of (OUTPUT, PRICE, PAYMENT), by rising output. PAYMENT is from contracts and rights."""

    corners: Floats
    rises_without_end: bool  # beyond the first corner
    falls_without_end: bool  # beyond the last
    degenerate: bool  # several limits were reached at once, so other buses' prices may have other values too


@subroutine
def _fix_output(tape: Tape, basis: Basis, path: Path, problem: Problem, unit: int, direction: float) -> None:
    """Make the unit a given injection that moves in this direction. It has no cost, so its dual is minus its price."""
    output = basis.value[unit]
    change = path.change
    if basis.side[unit] == FREE:
        set_side(tape, basis, change.curvature, unit, LOWER)
    basis.dual[unit] -= problem.cost[unit] + problem.curvature[unit] * output
    change.curvature[unit] = 0.0
    path.is_equality[unit] = True
    path.lower[unit] = path.upper[unit] = output
    change.lower[unit] = change.upper[unit] = direction


@subroutine
def _trace_one_way(
    tape: Tape, basis: Basis, path: Path, unit: int, exposure: Floats, span: Span, corners: Floats, reached: Flags
) -> tuple[int, int, bool]:
    """Write the corners that are met as the unit's output follows the path. `reached` is workspace.

    Returns a status, the count of corners, and whether any of them is degenerate.
    """
    value = basis.value
    dual = basis.dual
    side = basis.side
    n = path.change.cost.size
    direction = path.change.lower[unit]
    output = value[unit]
    row_duals = dual[n:]
    remaining = max(span.most - output if direction > 0 else output - span.least, 0.0)
    count = 0
    status = MOVING
    degenerate = False
    past_end = False
    while status in (MOVING, DONE) and count < len(corners) - 1:
        output = output if past_end else value[unit]
        price = -dual[unit]
        corners[count, OUTPUT] = output
        corners[count, PRICE] = price
        corners[count, PAYMENT] = dot(exposure, row_duals)
        count += 1
        loses = output >= span.stop_from and max(price, span.floor) < span.stop_intercept + span.stop_slope * output
        # With nothing dispatched the price can pass the floor, and contracts and rights settle at that price.
        spills = price < span.floor and (output > TIGHT or dot(exposure, exposure) == 0)
        if direction > 0 and (loses or spills):
            return DONE, count, degenerate
        if status == DONE:
            # The price may jump exactly at the end. So look past it, for as long as only limits reached there block.
            for k in range(value.size):
                at_lower, at_upper = at_bounds(path.lower[k], path.upper[k], value[k], dual[k])
                reached[k] = at_lower or at_upper
            past_end = True
            remaining = _LOOK_AHEAD
        status, moved = advance(tape, basis, path, remaining, unit)
        remaining -= moved
        pivot = path.last[0]
        blocked_by_reached = past_end and status == MOVING and side[pivot] != FREE and reached[pivot]
        if past_end and (status == DONE or (status == MOVING and moved > TIGHT and not blocked_by_reached)):
            return DONE, count, degenerate
        degenerate |= reached_without_binding(basis, path, pivot)
        if kkt_violation(basis, path.lower, path.upper, 1.0) > TRUSTED:
            status = FAILED
    rate = path.dual_rate[unit]
    if status != RAY or not direction * rate > TRUSTED:
        return NO_ROOM if status == NO_ROOM else FAILED, 0, degenerate
    length = (span.reach + abs(dual[unit])) / abs(rate)
    corners[count, OUTPUT] = output
    corners[count, PRICE] = -dual[unit] - length * rate
    corners[count, PAYMENT] = corners[count - 1, PAYMENT] + length * dot(exposure, path.dual_rate[n:])
    return RAY, count + 1, degenerate


def trace(tape: Tape, basis: Basis, problem: Problem, unit: int, exposure: Floats, span: Span) -> tuple[int, Curve]:
    """The curve through the solved `basis`, which stays as it is. `exposure` weighs row duals into PAYMENT."""
    most = pivot_limit(basis.side.size)
    corners = np.empty((2 * most + 1, 3))
    down, up, count, degenerate, below_floor = _trace_both_ways(tape, basis, problem, unit, exposure, span, corners)
    count_work(basis)
    if max(down, up) > RAY:
        return max(down, up), Curve(np.empty((0, 3)), False, False, False)
    if below_floor:
        count = _cut_at_floor(corners, count, up == RAY, span.floor, span.most)
    return DONE, Curve(corners[:count].copy(), down == RAY, up == RAY and not below_floor, degenerate)


@kernel
def _trace_both_ways(
    tape: Tape, start: Basis, problem: Problem, unit: int, exposure: Floats, span: Span, corners: Floats
) -> tuple[int, int, int, bool, bool]:
    """Write the corners by rising output.

    Returns the status of each direction, the count of corners, and whether any is degenerate or below the floor.
    """
    reached = np.empty(start.side.size, np.bool_)
    most = len(corners) // 2
    down = up = first = count = 0
    degenerate = below_floor = False
    for direction in (-1.0, 1.0):
        basis = copy_basis(start)
        path = path_at(problem)
        _fix_output(tape, basis, path, problem, unit, direction)
        up, found, met = _trace_one_way(tape, basis, path, unit, exposure, span, corners[first : first + most], reached)
        count = first + found
        degenerate = degenerate or met
        if direction < 0:  # turn these round, and go on from the corner that both directions share
            down = up
            first = max(found - 1, 0)
            for i in range(found // 2):
                for c in range(3):
                    corners[i, c], corners[first - i, c] = corners[first - i, c], corners[i, c]
    for i in range(count):
        below_floor |= corners[i, PRICE] < span.floor
    return down, up, count, degenerate, below_floor


@routine
def _cut_at_floor(corners: Floats, count: int, ends_on_ray: bool, floor: float, most: float) -> int:
    """Make the curve level from where it meets the floor up to the output `most`. Returns its count of corners."""
    i = 0
    while corners[i, PRICE] >= floor:
        i += 1
    before = max(i - 1, 0)
    share = (corners[before, PRICE] - floor) / (corners[before, PRICE] - corners[i, PRICE]) if i else 0.0
    undispatched = -np.inf
    for k in range(i, count - ends_on_ray):
        if corners[k, OUTPUT] <= TIGHT:
            undispatched = max(undispatched, corners[k, PAYMENT])
    for c in range(3):
        corners[i, c] = corners[i + 1, c] = corners[before, c] + share * (corners[i, c] - corners[before, c])
    corners[i, PAYMENT] = corners[i + 1, PAYMENT] = max(corners[i, PAYMENT], undispatched)
    corners[i, PRICE] = corners[i + 1, PRICE] = floor
    corners[i + 1, OUTPUT] = max(most, corners[i, OUTPUT])
    return i + 2
