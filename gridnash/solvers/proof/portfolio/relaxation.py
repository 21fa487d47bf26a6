"""Solving the relaxation of one branch: a proved bound, the point that reaches it, and where that is off its curves.

After each step of the interior-point method, its multipliers are priced by `lagrangian.py`, and the least bound is
kept. All else here only decides when to stop, and where to split. A point's *breach* on a curve is its violation of
complementarity, in money.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import kernel, subroutine
from gridnash.solvers.proof.portfolio.curves import Curves, Range, point_at
from gridnash.solvers.proof.portfolio.incremental_model import complementarity_gaps
from gridnash.solvers.proof.portfolio.interior import Iterate, Start, first_iterate, predict_and_correct
from gridnash.solvers.proof.portfolio.lagrangian import maximize_lagrangian, proves_infeasible
from gridnash.solvers.proof.portfolio.linking_constraints import Links, fill_columns, fill_rows, place, set_zero, zeros
from gridnash.solvers.proof.portfolio.narrowing import tighten_ranges

DROPPED = 0  # the bound is so low that the branch needs no more work
OFF_CURVE = 1  # solved well enough to see which curve to split
CONVERGED = 2
MORE_ROWS = 3  # the working set has grown, and must be solved again
STALLED = 4

_MOST_STEPS = 50
_FEASIBLE = 1e-9
_LEAST_DROP = 1e-3  # of the profit: tightening any further would leave the next relaxation no interior
_COARSE = 0.1  # a gap of this share of the largest breach is small enough to branch on
_SHORT_STEP = 0.8  # a step is short if it leaves this share of the infeasibility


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


class _Point(NamedTuple):
    """The vectors of `Relaxed`. A kernel fills them in, since Numba can crash on Ctrl-C while it returns a tuple."""

    price: Floats
    quantity: Floats
    breach: Floats
    split: Floats


def relax(
    curves: Curves, links: Links, within: Range, start: Start, barrier: float, longest_ray: float, goal: Goal
) -> Relaxed:
    """Solve over the working set. Updates `start` for the next solve, and tightens `within`.

    The method follows an endless piece only as far as `longest_ray`. The bound covers all of it, and all the rows.
    """
    point = _Point(*np.zeros((len(_Point._fields), len(start.working))))
    status, bound, earnings, work = _relax(curves, links, within, start, barrier, longest_ray, goal, point)
    return Relaxed(status, bound, earnings, point.price, point.quantity, point.breach, point.split, work)


@kernel
def _relax(
    curves: Curves,
    links: Links,
    within: Range,
    start: Start,
    barrier: float,
    longest_ray: float,
    goal: Goal,
    point: _Point,
) -> tuple[int, float, float, float]:
    it = first_iterate(curves, links, within, start, barrier, longest_ray)
    size = start.working.size
    on_quantity = zeros(size)
    on_price = zeros(size)
    maxima = zeros(size)
    urgency = zeros(size)
    chosen_breach = zeros(it.chosen.size)
    chosen_split = zeros(it.chosen.size)
    rows = it.factors.shape[0]
    most_new_rows = 4 + rows // 4
    scenarios = (size - links.decision.size) // links.rows
    step_work = (
        150.0 * it.chains.first[-1]  # the passes along the chains
        + rows * rows * (links.decision.size / scenarios**2 + rows)  # the dense system
        + 20.0 * scenarios * links.tape.weights.size  # the passes over the network
    )
    status = STALLED
    bound = np.inf
    infeasibility = 1.0  # as a share of the first iterate's
    work = 0.0
    for step in range(_MOST_STEPS):
        gap, share_left = predict_and_correct(it)
        infeasibility *= share_left
        work += step_work
        if not gap < np.inf:
            break

        # The proof.
        _extend(links, it, it.on_quantity, it.on_price, on_quantity, on_price)
        latest_bound = maximize_lagrangian(curves, within, on_quantity, on_price, maxima)
        if proves_infeasible(curves, within, on_quantity, False) or proves_infeasible(curves, within, on_price, True):
            latest_bound = -np.inf
        if latest_bound < bound:
            bound = latest_bound
            for c in range(size):
                start.on_quantity[c] = on_quantity[c]
                start.on_price[c] = on_price[c]
        if bound <= goal.enough:
            status = DROPPED
            break

        # Short steps may mean that the working set admits no point, for want of a row's price.
        nearly_feasible = infeasibility < _COARSE
        if nearly_feasible:
            _extend(links, it, it.price, it.quantity, point.price, point.quantity)
        if nearly_feasible or (step > 1 and share_left > _SHORT_STEP):
            negligible = min(gap, 1.0) / 100 if gap > goal.exact else goal.exact / 100
            if _rank_missing_rows(curves, within, start, maxima, point.quantity, nearly_feasible, negligible, urgency):
                _add_rows(start, urgency, most_new_rows)
                status = MORE_ROWS
                break

        if nearly_feasible:
            largest_breach = complementarity_gaps(it.chains, it.used, chosen_breach, chosen_split)
            solved = gap < goal.exact and infeasibility < _FEASIBLE and _residual(it, point) < _FEASIBLE
            bound_has_settled = latest_bound <= bound + gap < np.inf or gap < goal.exact / 100
            if solved and bound_has_settled:
                status = CONVERGED
                break
            # More steps would neither drop the branch nor bring the point onto its curves.
            must_split = gap < _COARSE * min(bound - goal.enough, largest_breach)
            if must_split and latest_bound < np.inf and infeasibility < _COARSE**2:
                status = OFF_CURVE
                break
        if work > goal.work:
            break
    if status == DROPPED:
        return status, bound, 0.0, work

    _extend(links, it, it.price, it.quantity, point.price, point.quantity)
    complementarity_gaps(it.chains, it.used, chosen_breach, chosen_split)
    for k, c in enumerate(it.chosen):
        point.breach[c] = chosen_breach[k]
        point.split[c] = chosen_split[k]
    earnings = 0.0
    if status in (OFF_CURVE, CONVERGED):
        earnings = place(curves, links, point.price, point.quantity, start.position)
    if goal.best < bound < np.inf:
        drop = max(bound - goal.best, _LEAST_DROP * (1 + abs(goal.best)))
        maximize_lagrangian(curves, within, start.on_quantity, start.on_price, maxima)
        tighten_ranges(curves, within, start.on_quantity, start.on_price, maxima, drop)
    return status, bound, earnings, work


@subroutine
def _extend(links: Links, it: Iterate, by_row: Floats, by_column: Floats, prices: Floats, quantities: Floats) -> None:
    """Complete all prices and quantities, from the working rows' prices and the columns' quantities.

    The rest is derived from those, so the result satisfies the linking constraints however far off the iterate is.
    """
    set_zero(prices)
    for k, c in enumerate(it.chosen):
        prices[c] = by_row[k]
        quantities[c] = by_column[k]
    fill_columns(links, prices)
    fill_rows(links, quantities)


@subroutine
def _residual(it: Iterate, point: _Point) -> float:
    """How far the iterate is from this point, which satisfies the linking constraints, relative to its size."""
    worst = 0.0
    for k, c in enumerate(it.chosen):
        distance = abs(it.quantity[k] - point.quantity[c])
        if it.priced[k] and np.isnan(it.chains.line_gain[k]):
            distance += abs(it.price[k] - point.price[c])
        worst = max(worst, distance / (1 + 0.01 * (abs(point.price[c]) + abs(point.quantity[c]))))
    return worst


@subroutine
def _rank_missing_rows(
    curves: Curves,
    within: Range,
    start: Start,
    maxima: Floats,
    quantity: Floats,
    trust_quantity: bool,
    negligible: float,
    urgency: Floats,
) -> bool:
    """Row generation: write the `urgency` of each row outside the working set. False if none has any.

    A row is urgent if its `quantity` is past its limit, or if leaving out its price adds to the bound.
    """
    any_missing = False
    for c in range(urgency.size):
        urgency[c] = 0.0
        if start.working[c]:
            continue
        price, allowed, _ = point_at(curves, c, min(max(quantity[c], within.low[c]), within.high[c]))
        overflow = abs(allowed - quantity[c])
        if trust_quantity and (price != 0 or overflow > max(negligible, 1e-10)):
            urgency[c] = abs(price) + overflow
        if maxima[c] > negligible:
            urgency[c] += min(maxima[c], 1e3) / (1 + min(within.high[c] - within.low[c], 1e3))
        any_missing |= urgency[c] > 0
    return any_missing


@subroutine
def _add_rows(start: Start, urgency: Floats, most: int) -> None:
    """Bring the most urgent rows into the working set."""
    for _ in range(most):
        worst = 0
        for c in range(urgency.size):
            worst = c if urgency[c] > urgency[worst] else worst
        if not urgency[worst] > 0:
            return
        start.working[worst] = True
        urgency[worst] = 0.0
