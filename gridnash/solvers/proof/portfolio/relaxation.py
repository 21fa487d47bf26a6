"""Solving the relaxation of one branch: a proved bound, the point that reaches it, and where that is off its curves.

For any multipliers that satisfy the linking constraints, the sum of each curve's maximum of the Lagrangian bounds the
firm's profit (Lagrangian relaxation; Geoffrion, 1974). The maxima are found in closed form on the true curves, so the
proof does not depend on how well a solver converged. A point's *breach* is its violation of complementarity, in money.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import kernel, subroutine
from gridnash.solvers.proof.portfolio.curves import (
    Curves,
    Range,
    maximize_lagrangian,
    point_at,
    proves_infeasible,
    tighten_ranges,
)
from gridnash.solvers.proof.portfolio.incremental_model import complementarity_gaps
from gridnash.solvers.proof.portfolio.interior import Iterate, Start, first_iterate, predict_and_correct
from gridnash.solvers.proof.portfolio.linking_constraints import Links, fill_columns, fill_rows, place, set_zero

DROPPED, OFF_CURVE, CONVERGED, MORE_ROWS, STALLED = range(5)
_MOST_STEPS = 50
_FEASIBLE = 1e-9
_LEAST_DROP = 1e-3  # of the profit: tightening any further would leave the next relaxation no interior
_COARSE = 0.1  # a gap of this share of the largest breach is small enough to branch on


class Goal(NamedTuple):
    """When to stop: at a bound of `enough`, or a gap of `exact`, or after about this much `work`, in multiplications.

    Whatever cannot earn more than `best` is cut from the ranges.
    """

    best: float
    enough: float
    exact: float
    work: float


class Relaxed(NamedTuple):
    """How the method ended, the least bound met, and the last point, with each curve's breach and where to split it."""

    status: int
    bound: float
    earnings: float  # at the point's positions, which are its own earnings if it is on the curves
    price: Floats
    quantity: Floats
    breach: Floats
    split: Floats
    work: float


def relax(
    curves: Curves, links: Links, within: Range, start: Start, barrier: float, reach: float, goal: Goal
) -> Relaxed:
    """Solve over the working set. Updates `start` for the next solve, and tightens `within`."""
    # The kernel returns only numbers: Numba can crash if Ctrl-C arrives while it hands back a named tuple.
    table = np.zeros((10, len(start.working)))
    status, bound, earnings, work = _relax(curves, links, within, start, barrier, reach, goal, table)
    return Relaxed(status, bound, earnings, table[3], table[4], table[5], table[6], work)


@kernel
def _relax(
    curves: Curves, links: Links, within: Range, start: Start, barrier: float, reach: float, goal: Goal, table: Floats
) -> tuple[int, float, float, float]:
    it = first_iterate(curves, links, within, start, barrier, reach)
    size = start.working.size
    rows = it.factors.shape[0]
    on_quantity = table[0]
    on_price = table[1]
    maxima = table[2]
    price = table[3]
    quantity = table[4]
    breach = table[5]
    split = table[6]
    need = table[7]
    chosen_breach = table[8]
    chosen_split = table[9]
    scenarios = (size - links.decision.size) // links.rows
    step_work = (
        150.0 * it.chains.first[-1]
        + rows * rows * (links.decision.size / scenarios**2 + rows)
        + 20.0 * scenarios * links.tape.weights.size
    )
    status = STALLED
    bound = np.inf
    infeasibility = 1.0
    work = 0.0
    for step in range(_MOST_STEPS):
        gap, left = predict_and_correct(it)
        infeasibility = infeasibility * left
        work = work + step_work
        if not gap < np.inf:
            break
        _extend(links, it, it.on_quantity, it.on_price, on_quantity, on_price)
        maximum = maximize_lagrangian(curves, within, on_quantity, on_price, maxima)
        if proves_infeasible(curves, within, on_quantity, False) or proves_infeasible(curves, within, on_price, True):
            maximum = -np.inf
        if maximum < bound:
            bound = maximum
            for c in range(size):
                start.on_quantity[c] = on_quantity[c]
                start.on_price[c] = on_price[c]
        if bound <= goal.enough:
            status = DROPPED
            break
        # Short steps may mean that the working set admits no point, for want of a row's price.
        feasible = infeasibility < _COARSE
        if feasible:
            _extend(links, it, it.price, it.quantity, price, quantity)
        look = feasible or (step > 1 and left > 0.8)
        negligible = min(gap, 1.0) / 100 if gap > goal.exact else goal.exact / 100
        if look and _add_rows(curves, within, start, maxima, quantity, feasible, negligible, 4 + rows // 4, need):
            status = MORE_ROWS
            break
        if feasible:
            largest = complementarity_gaps(it.chains, it.used, chosen_breach[: it.chosen.size], chosen_split)
            solved = gap < goal.exact and infeasibility < 1e-9 and _residual(it, price, quantity) < _FEASIBLE
            if solved and (maximum <= bound + gap < np.inf or gap < goal.exact / 100):
                status = CONVERGED
                break
            if maximum < np.inf and gap < _COARSE * min(bound - goal.enough, largest) and infeasibility < _COARSE**2:
                status = OFF_CURVE
                break
        if work > goal.work:
            break

    earnings = 0.0
    if status != DROPPED:
        _extend(links, it, it.price, it.quantity, price, quantity)
        complementarity_gaps(it.chains, it.used, chosen_breach[: it.chosen.size], chosen_split)
        for k, c in enumerate(it.chosen):
            breach[c] = chosen_breach[k]
            split[c] = chosen_split[k]
        if status in (OFF_CURVE, CONVERGED):
            earnings = place(curves, links, price, quantity, start.position)
        if goal.best < bound < np.inf:
            least_drop = _LEAST_DROP * (1 + abs(goal.best))
            maximize_lagrangian(curves, within, start.on_quantity, start.on_price, maxima)
            tighten_ranges(
                curves, within, start.on_quantity, start.on_price, maxima, max(bound - goal.best, least_drop)
            )
    return status, bound, earnings, work


@subroutine
def _extend(links: Links, it: Iterate, by_row: Floats, by_column: Floats, prices: Floats, quantities: Floats) -> None:
    """Complete all prices and quantities, from the working rows' prices and the columns' quantities."""
    set_zero(prices)
    for k, c in enumerate(it.chosen):
        prices[c] = by_row[k]
        quantities[c] = by_column[k]
    fill_columns(links, prices)
    fill_rows(links, quantities)


@subroutine
def _residual(it: Iterate, price: Floats, quantity: Floats) -> float:
    """How far the iterate's points are from these, which satisfy the constraints, relative to their size."""
    worst = 0.0
    for k, c in enumerate(it.chosen):
        off = abs(it.price[k] - price[c]) if it.priced[k] and np.isnan(it.chains.line_gain[k]) else 0.0
        worst = max(worst, (off + abs(it.quantity[k] - quantity[c])) / (1 + 0.01 * (abs(price[c]) + abs(quantity[c]))))
    return worst


@subroutine
def _add_rows(
    curves: Curves,
    within: Range,
    start: Start,
    maxima: Floats,
    quantity: Floats,
    by_flow: bool,
    negligible: float,
    most: int,
    need: Floats,
) -> bool:
    """Row generation: add the rows that are furthest past their limit, or whose price would add most to the bound."""
    missed = 0
    for c in range(need.size):
        need[c] = 0.0
        if not start.working[c]:
            price, reached, _ = point_at(curves, c, min(max(quantity[c], within.low[c]), within.high[c]))
            if by_flow and (price != 0 or abs(reached - quantity[c]) > max(negligible, 1e-10)):
                need[c] = abs(price) + abs(reached - quantity[c])
            if maxima[c] > negligible:
                need[c] += min(maxima[c], 1e3) / (1 + min(within.high[c] - within.low[c], 1e3))
            missed += need[c] > 0
    for _ in range(min(missed, most)):
        worst = 0
        for c in range(need.size):
            worst = c if need[c] > need[worst] else worst
        start.working[worst] = True
        need[worst] = 0.0
    return missed > 0
