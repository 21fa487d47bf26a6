"""A firm's profit as a function of its multiple k, found by following the clearing solution as k moves.

With flat blocks only costs move, and along a straight line. Pivoting then gives dispatch and prices exactly, and
profit is quadratic on each piece. Where a block ties with a rival's, k stands still and profit jumps.

A sloped unit's curvature moves as well. While the active set holds, the solution z is a power series in the change d
of k: with R the response to the firm's own costs and B its slopes, z₁ = R·(marginal cost) and zₙ₊₁ = R·B·xₙ. Cut off
after the term of order n, it is the exact solution for offers that are out by dⁿ⁺¹·B·xₙ. Steps keep that far below the
difference at which offers count as equal. Long steps follow the series up to the next limit, and short steps of first
order do the pivoting there.

Everything here is in units of the market's typical MW and price.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import allocating, kernel, subroutine
from gridnash.engine import (
    DONE,
    FAILED,
    FREE,
    LOWER,
    MOVING,
    NO_ROOM,
    TIGHT,
    TRUSTED,
    UPPER,
    Basis,
    Path,
    Problem,
    Tape,
    add_multiple,
    advance,
    dot,
    fill_schur,
    kkt_violation,
    reached_without_binding,
    set_side,
    solve_kkt,
)
from gridnash.solvers.proof.markup.pieces import BEND, ERROR, SLOPE, START, VALUE

BOUNDLESS = 1e8  # stands for an infinite multiple
_ORDER = 10  # of the series
_OFFER_ERROR = 1e-12  # what one step may leave out, as a share of an offer
_OVERSHOOT = 1e-11  # how far a long step may pass a limit
_SHORT_STEP = 1e-6  # as a share of k: its square is the error of a step of first order
_PROFIT_ERROR = 1e-9  # of a quadratic that stands for a longer polynomial, as a share of profit
_NOISE = 1e-9  # a smaller rate is rounding
_STEPS_PER_CALL = 400
_SAME_MULTIPLE = 1e-11  # as a share


class Portfolio(NamedTuple):
    """All of a firm's units, with their true costs; those that do not `bid` offer that cost."""

    columns: Ints
    intercept: Floats
    slope: Floats
    bids: Flags
    exposure: Floats  # weighs the rows' duals into what contracts and rights pay


class Parts(NamedTuple):
    """The weights with which a walk adds up the two parts of profit, which `firm.py` defines."""

    markup: float
    surplus: float


@kernel
def walk(
    tape: Tape, basis: Basis, path: Path, firm: Portfolio, parts: Parts, multiple: float, end: float
) -> tuple[int, float, Floats, Floats]:
    """Go on from `multiple` towards `end`. The status is MOVING if there is more to do.

    Returns a status, the multiple reached, the pieces in the order met, and the *degenerate* intervals as rows of their
    two ends. In those, more limits are reached than prices need, so that prices may not be unique.
    """
    direction = 1.0 if end > multiple else -1.0
    sloped = False
    for u in range(firm.columns.size):
        sloped |= firm.bids[u] and firm.slope[u] > 0
    # Row n holds the coefficients of the n-th power of the distance moved.
    shape = _ORDER + 1 if sloped else 2, basis.side.size
    values = np.empty(shape)
    duals = np.empty(shape)
    pieces = np.empty((_STEPS_PER_CALL, 5))
    count = 0
    degenerate = np.empty((2 * _STEPS_PER_CALL, 2))
    found = 0
    is_degenerate = False
    at_limit = True
    pivoted = True
    for _ in range(_STEPS_PER_CALL):
        remaining = direction * (end - multiple)
        done = remaining <= 1e-15 * multiple or (sloped and direction < 0 and multiple < _NOISE)
        if pivoted or done:
            is_degenerate = reached_without_binding(basis, path, -1 if done else path.last[0])
            if is_degenerate:
                degenerate[found, 0] = multiple * (1 - _SAME_MULTIPLE)
                degenerate[found, 1] = multiple * (1 + _SAME_MULTIPLE)
                found += 1
        if done:
            return DONE, end, pieces[:count], degenerate[:found]
        _set_cost_rates(basis, path, firm, multiple, direction, sloped)
        for i in range(basis.side.size):
            values[0, i] = basis.value[i]
            duals[0, i] = basis.dual[i]
        last_pivot = path.last[0]
        side_left = path.last[1]
        if at_limit or not sloped:
            order = 1
            longest = min(remaining, _SHORT_STEP * multiple) if sloped else remaining
            status, moved = advance(tape, basis, path, longest, -1)
            at_limit = status == MOVING
            if moved > 0:
                _first_order(basis, path, moved, values, duals)
        else:
            order = _ORDER
            longest = _expand(tape, basis, path, firm, multiple, direction, values, duals)
            status, moved = _long_step(tape, basis, path, min(remaining, longest), values, duals)
            at_limit = moved < longest or longest == 0
        if status not in (MOVING, DONE):
            return NO_ROOM if status == NO_ROOM else FAILED, multiple, pieces[:count], degenerate[:found]
        if multiple + moved < BOUNDLESS / 2 and kkt_violation(basis, path.lower, path.upper, 1.0) > TRUSTED:
            return FAILED, multiple, pieces[:count], degenerate[:found]
        if moved > 1e-12 * multiple:
            profit = _profit(firm, parts, multiple, direction, values, duals, order)
            pieces, count = _record(pieces, count, profit, multiple, direction, moved)
            if is_degenerate or _stays_at_limit(basis, path, last_pivot, side_left):
                # A hair short of the step's ends, which are judged by themselves.
                degenerate[found, 0] = multiple + direction * moved * 1e-9
                degenerate[found, 1] = multiple + direction * moved * (1 - 1e-9)
                found += 1
        multiple = multiple + direction * moved
        pivoted = status == MOVING
    return MOVING, multiple, pieces[:count], degenerate[:found]


@subroutine
def _stays_at_limit(basis: Basis, path: Path, i: int, side: int) -> bool:
    """Whether number `i`, which a pivot freed from this `side`, has not moved away from it."""
    if i < 0 or side == FREE or basis.side[i] != FREE:
        return False
    slack = basis.value[i] - path.lower[i] if side == LOWER else path.upper[i] - basis.value[i]
    return slack <= TIGHT


@subroutine
def _set_cost_rates(basis: Basis, path: Path, firm: Portfolio, multiple: float, direction: float, sloped: bool) -> None:
    """Let each offer move at the rate of its marginal cost, and give it the curvature that it has at this multiple."""
    change = path.change
    for u, j in enumerate(firm.columns):
        if firm.bids[u]:
            change.cost[j] = direction * (firm.intercept[u] + firm.slope[u] * basis.value[j])
            change.curvature[j] = multiple * firm.slope[u]
    if sloped:
        fill_schur(basis, change.curvature, 0)


@subroutine
def _first_order(basis: Basis, path: Path, moved: float, values: Floats, duals: Floats) -> None:
    """Fill in the rates of the step that was just taken. The largest of them gives its length most precisely."""
    largest = 0.0
    change = 0.0
    for i in range(basis.side.size):
        if abs(path.value_rate[i]) > abs(largest):
            largest = path.value_rate[i]
            change = basis.value[i] - values[0, i]
        if abs(path.dual_rate[i]) > abs(largest):
            largest = path.dual_rate[i]
            change = basis.dual[i] - duals[0, i]
    scale = change / (largest * moved) if largest != 0 else 0.0
    for i in range(basis.side.size):
        values[1, i] = scale * path.value_rate[i] if abs(path.value_rate[i]) > 1e-14 else 0.0
        duals[1, i] = scale * path.dual_rate[i] if abs(path.dual_rate[i]) > 1e-14 else 0.0


@allocating
def _expand(
    tape: Tape, basis: Basis, path: Path, firm: Portfolio, k: float, direction: float, values: Floats, duals: Floats
) -> float:
    """Fill in the series about the multiple `k`, and say how far it is accurate."""
    cost = path.change.cost.copy()
    change = Problem(cost, path.change.curvature, path.change.lower, path.change.upper)
    left_out = 0.0
    for n in range(1, _ORDER + 1):
        if np.isnan(solve_kkt(tape, basis, change, False, values[n], duals[n])):
            return 0.0
        left_out = 0.0
        for u, j in enumerate(firm.columns):
            cost[j] = direction * firm.slope[u] * values[n, j] if firm.bids[u] else 0.0
            left_out = max(left_out, abs(cost[j]))
    return min(k, (_OFFER_ERROR / left_out) ** (1 / (_ORDER + 1))) if left_out > 0 else k


@subroutine
def _long_step(
    tape: Tape, basis: Basis, path: Path, longest: float, values: Floats, duals: Floats
) -> tuple[int, float]:
    """Follow the series as far as `longest`, or as it is certain to pass no limit. Returns what `advance` does."""
    if longest == 0:
        return DONE, 0.0
    step = longest
    blocker = -1
    next_side = FREE
    passed = False
    for i in range(basis.side.size):
        for bound in (LOWER, UPPER):
            if basis.side[i] == FREE:
                series = values
                slack = values[0, i] - path.lower[i] if bound == LOWER else path.upper[i] - values[0, i]
            elif basis.side[i] == bound and not path.is_equality[i]:
                series = duals
                slack = -bound * duals[0, i]
            else:
                continue
            safe = _safe_step(slack, -float(bound), series, i, longest)
            if safe < step:
                step = safe
                blocker = i
                next_side = bound if basis.side[i] == FREE else FREE
                passed = slack <= 0 and bound * series[1, i] * safe > _OVERSHOOT / 2
    if passed:  # too slowly for the short step to notice
        path.last[0] = blocker
        path.last[1] = basis.side[blocker]
        path.last[2] += 1
        return MOVING if set_side(tape, basis, path.change.curvature, blocker, next_side) else NO_ROOM, 0.0
    power = 1.0
    for n in range(1, _ORDER + 1):
        power *= step
        add_multiple(basis.value, power, values[n])
        add_multiple(basis.dual, power, duals[n])
    return DONE, step


@subroutine
def _safe_step(slack: float, sign: float, series: Floats, i: int, longest: float) -> float:
    """How far `slack + sign × (the change of number i)` surely stays positive: where a parabola under it does."""
    if slack == np.inf:
        return longest
    bend = 0.0
    for n in range(_ORDER, 1, -1):
        bend = bend * longest + max(-sign * series[n, i], 0.0)
    room = max(slack, 0.0) + _OVERSHOOT
    fall = -sign * series[1, i]
    if room >= longest * (fall + longest * bend):
        return longest
    root = np.sqrt(fall**2 + 4 * bend * room)
    return 2 * room / (fall + root) if fall > 0 else (root - fall) / (2 * bend)


@allocating
def _profit(
    firm: Portfolio, parts: Parts, multiple: float, direction: float, values: Floats, duals: Floats, order: int
) -> Floats:
    """The coefficients of profit, as a polynomial in the distance moved. A unit's price is its offer less its dual.

    At output x and marginal cost a + b·x, its markup is (k − 1)·(a·x + b·x²/2), and its surplus k·b·x²/2 − dual·x.
    """
    profit = np.zeros(2 * order + 2)
    rows = values.shape[1] - firm.exposure.size
    for n in range(order + 1):
        profit[n] = parts.surplus * dot(firm.exposure, duals[n, rows:])
    for u, j in enumerate(firm.columns):
        k = multiple if firm.bids[u] else 1.0
        k_rate = direction if firm.bids[u] else 0.0
        on_square = (parts.markup * (k - 1) + parts.surplus * k) / 2
        on_square_rate = (parts.markup + parts.surplus) * k_rate / 2
        for n in range(order + 1):
            output = values[n, j]
            if output == 0:
                continue
            profit[n] += parts.markup * (k - 1) * firm.intercept[u] * output
            profit[n + 1] += parts.markup * k_rate * firm.intercept[u] * output
            for m in range(order + 1):
                rise = firm.slope[u] * values[m, j]
                profit[n + m] += (on_square * rise - parts.surplus * duals[m, j]) * output
                profit[n + m + 1] += on_square_rate * rise * output
    return profit


@subroutine
def _polynomial(coefficients: Floats, x: float) -> float:
    total = 0.0
    for n in range(coefficients.size - 1, -1, -1):
        total = total * x + coefficients[n]
    return total


@allocating
def _record(
    pieces: Floats, count: int, profit: Floats, multiple: float, direction: float, moved: float
) -> tuple[Floats, int]:
    """Append the polynomial as quadratics. One through a part's ends and middle is out by under f‴·length³ / 124."""
    third = 0.0  # a limit on the third derivative
    for n in range(profit.size - 1, 2, -1):
        third = third * moved + n * (n - 1) * (n - 2) * abs(profit[n])
    allowed = _PROFIT_ERROR * max(abs(profit[0]), abs(_polynomial(profit, moved)), 1e-2)
    truncated = third * moved**3 / 6 <= 1e-3 * allowed
    divisions = 1 if truncated else 1 + int(moved * (third / (124 * allowed)) ** (1 / 3))
    if count + divisions > len(pieces):
        more = np.empty((2 * (count + divisions), 5))
        for i in range(count):
            for column in range(5):
                more[i, column] = pieces[i, column]
        pieces = more
    length = moved / divisions
    for part in range(divisions):
        if truncated:
            value = profit[0]
            slope = profit[1]
            bend = profit[2]
            error = third * length**3 / 6
        else:
            value = _polynomial(profit, part * length)
            error = third * length**3 / 124
            middle = _polynomial(profit, (part + 0.5) * length)
            last = _polynomial(profit, (part + 1) * length)
            slope = (4 * middle - 3 * value - last) / length
            bend = 2 * (value - 2 * middle + last) / length**2
        start = multiple + direction * part * length
        row = pieces[count + part]
        if direction < 0:  # a piece is written from its lower end
            start = start - length
            value = value + length * (slope + length * bend)
            slope = -slope - 2 * length * bend
        row[START] = start
        row[VALUE] = value
        row[SLOPE] = slope
        row[BEND] = bend
        row[ERROR] = error
    return pieces, count + divisions
