"""A one-unit firm's expected profit over several residual demand curves, one for each play of its rivals or period.

One bid picks a point on each curve, and a higher offer picks a point further left. So over an interval of bids the
firm earns at most the best of the stretch between the ends' points, curve by curve. Branch and bound on that limit
gives the global best response and its proof, whatever the bid parameter, across jumps in price and ties.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import kernel
from gridnash.engine import OUTPUT, PRICE, TIED, TIGHT, Seller, parabola_peak, profit_parabola, sale_at, segment_between
from gridnash.solvers.proof.one_unit import Terms

_MOST_INTERVALS = 100_000


class Scenarios(NamedTuple):
    """The corners of all the curves, where each curve's begin, and each one's weight and the firm's terms on it.

    A curve and its terms are in the units of its own market, and a weight is a probability or hours times their money.
    """

    corners: Floats
    starts: Ints
    weights: Floats
    terms: np.ndarray  # from `terms_table`


def terms_table(terms: list[Terms]) -> np.ndarray:
    """An array with a record for each, whose fields a kernel reads as it does those of Terms."""
    return np.array([tuple(each) for each in terms], dtype=[(name, float) for name in Terms._fields])


@kernel
def _crossing(corners: Floats, first: int, last: int, on_output: float, on_price: float, level: float) -> float:
    """Where `on_output × output + on_price × price`, which rises along a curve, passes `level`.

    A place on a curve is a corner's number, plus the share of the way to the next.
    """
    before = on_output * corners[first, OUTPUT] + on_price * corners[first, PRICE]
    if before >= level:
        return float(first)
    for i in range(first, last):
        after = on_output * corners[i + 1, OUTPUT] + on_price * corners[i + 1, PRICE]
        if after >= level:
            return i + (level - before) / (after - before)
        before = after
    return float(last)


@kernel
def _best_between(corners: Floats, start: float, end: float, last: int, terms: Terms) -> float:
    """The most profit on the stretch of a curve between two places."""
    seller = Seller(terms.cost_intercept, terms.cost_slope, terms.least, terms.most)
    end = max(start, end)
    best = -np.inf
    for i in range(int(start), int(end) + 1):
        segment = segment_between(corners, i, corners, min(i + 1, last))
        gain, bend = profit_parabola(segment, seller)
        share = parabola_peak(gain, bend, max(start - i, 0.0), min(end - i, 1.0))
        _, _, profit = sale_at(segment, seller, share)
        best = max(best, profit)
    return best


@kernel
def _profit_limit(scenarios: Scenarios, low: float, high: float) -> float:
    """A limit on the expected profit of any bid from `low` to `high`."""
    corners = scenarios.corners
    starts = scenarios.starts
    weights = scenarios.weights
    total = 0.0
    for s in range(len(weights)):
        first = starts[s]
        last = starts[s + 1] - 1
        terms = scenarios.terms[s]
        low_intercept = terms.base_intercept + low * terms.rate_intercept
        high_intercept = terms.base_intercept + high * terms.rate_intercept
        low_slope = terms.base_slope + low * terms.rate_slope
        high_slope = terms.base_slope + high * terms.rate_slope
        full = terms.most - TIGHT / 2
        idle = terms.least + TIGHT / 2
        if terms.sets_output:
            start = _crossing(corners, first, last, 1.0, 0.0, low - TIGHT / 2)
            end = _crossing(corners, int(start), last, 1.0, 0.0, high + TIGHT / 2)
        else:
            start = _crossing(corners, first, last, high_slope, -1.0, -high_intercept - TIED)
            end = _crossing(corners, int(start), last, low_slope, -1.0, -low_intercept + TIED)
            # At its capacity or its minimum a unit no longer sets its price, and is credited with the best.
            if corners[min(int(start) + 1, last), OUTPUT] >= full:
                start = min(start, _crossing(corners, first, last, 1.0, 0.0, full))
            if corners[int(end), OUTPUT] <= idle:
                end = max(end, _crossing(corners, first, last, 1.0, 0.0, idle))
        total += weights[s] * _best_between(corners, start, end, last, terms)
    return total


@kernel
def profits(scenarios: Scenarios, bids: Floats) -> Floats:
    """The expected profit of each bid, with any tie resolved in the firm's favour."""
    found = np.empty(len(bids))
    for i in range(len(bids)):
        found[i] = _profit_limit(scenarios, bids[i], bids[i])
    return found


@kernel
def best_bid(
    scenarios: Scenarios, knots: Floats, bid: float, gap: float, share: float
) -> tuple[float, float, float, int]:
    """The best bid within the `knots`, its profit, a proved limit on any, and the intervals tried.

    The limit exceeds the profit by at most `gap`, or by that `share` of the gain over `bid`, if the intervals suffice.
    """
    best = base = bound = _profit_limit(scenarios, bid, bid)
    queue = np.empty((_MOST_INTERVALS, 2))
    head = 0
    tail = len(knots) - 1
    for i in range(tail):
        queue[i, 0] = knots[i]
        queue[i, 1] = knots[i + 1]
    while head < tail:
        low, high = queue[head, 0], queue[head, 1]
        head += 1
        limit = _profit_limit(scenarios, low, high)
        middle = (low + high) / 2
        if limit <= best + max(gap, share * (best - base)) or tail + 2 > len(queue) or middle in (low, high):
            bound = max(bound, limit)
            continue
        profit = _profit_limit(scenarios, middle, middle)
        if profit > best:
            bid = middle
            best = profit
        queue[tail, 0] = low
        queue[tail, 1] = middle
        queue[tail + 1, 0] = middle
        queue[tail + 1, 1] = high
        tail += 2
    return bid, best, max(bound, best), tail
