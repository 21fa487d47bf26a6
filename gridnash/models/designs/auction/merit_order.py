"""Compiled merit-order clearing, for one price or for nested zones.

A `stack` has a column for each offer, and the rows intercept, slope, least MW and most MW. A demand is an offer of
negative MW. Each zone's offers are adjacent. A zone's import limit raises the least MW of its cheapest offers, and its
export limit lowers the most MW of its dearest; what is left to choose goes on to the zone around it.
"""

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import kernel

INTERCEPT, SLOPE, LEAST, MOST = range(4)


@kernel(inline="always")
def _output(stack: Floats, j: int, price: float) -> float:
    """The most that offer `j` sells at this price."""
    if stack[SLOPE, j] > 0:
        return min(max((price - stack[INTERCEPT, j]) / stack[SLOPE, j], stack[LEAST, j]), stack[MOST, j])
    return stack[MOST, j] if price >= stack[INTERCEPT, j] else stack[LEAST, j]


@kernel(inline="always")
def _price(stack: Floats, start: int, stop: int, target: float, slack: float) -> float:
    """The price at which these offers sell `target` MW: the lowest for a `slack` below zero, else the highest."""
    below = -np.inf
    above = np.inf
    sold = 0.0
    for j in range(start, stop):
        sold += stack[LEAST, j]
    if sold >= target + slack:
        return below
    for j in range(start, stop):
        for end in range(LEAST, MOST + 1):
            kink = stack[INTERCEPT, j] + stack[SLOPE, j] * stack[end, j]
            if below < kink < above:
                total = 0.0
                for k in range(start, stop):
                    total += _output(stack, k, kink)
                if total >= target + slack:
                    above = kink
                else:
                    below = kink
                    sold = total
    rate = 0.0
    for j in range(start, stop):
        intercept = stack[INTERCEPT, j]
        slope = stack[SLOPE, j]
        if slope > 0 and intercept + slope * stack[LEAST, j] <= below < intercept + slope * stack[MOST, j]:
            rate += 1 / slope
    return min(max(below + (target - sold) / rate, below), above) if rate > 0 else above


@kernel
def _dispatch(stack: Floats, ties: Floats, start: int, stop: int, target: float, slack: float, mw: Floats) -> float:
    """Fill `mw` in merit order, and return the price. Blocks at that price are shared by the curves in `ties`."""
    price = _price(stack, start, stop, target, slack)
    tied = 0
    last = 0
    excess = -target
    for j in range(start, stop):
        ties[LEAST, j] = ties[MOST, j] = mw[j] = _output(stack, j, price)
        excess += mw[j]
        if stack[SLOPE, j] == 0 and stack[INTERCEPT, j] == price:
            ties[LEAST, j] = stack[LEAST, j]
            tied = tied + 1
            last = j
    if tied == 1:
        mw[last] = min(max(mw[last] - excess, stack[LEAST, last]), stack[MOST, last])
    elif tied:
        level = _price(ties, start, stop, target, slack)
        for j in range(start, stop):
            mw[j] = _output(ties, j, level)
    return price


@kernel
def clear_zones(
    offers: Floats, ties: Floats, zones: Ints, limits: Floats, bidders: Ints, bids: Floats, slack: float
) -> tuple[Floats, Floats, bool]:
    """For each row of `bids` by the offers numbered `bidders`: every offer's MW and every zone's price.

    `zones` has rows of (start, stop, parent), inner zones first, and `limits` the least and most of their net exports.
    The last result is whether those limits can be met at all.
    """
    count = len(bids)
    market = len(zones) - 1
    dispatch = np.empty((count, offers.shape[1]))
    prices = np.empty((count, len(zones)))
    stack = offers.copy()
    ceilings = np.empty(len(zones))
    feasible = True
    mw = np.empty(offers.shape[1])
    most = np.empty(offers.shape[1])
    for i in range(count):
        for k in range(len(bidders)):
            stack[INTERCEPT, bidders[k]] = bids[i, k]
        for z in range(len(zones)):
            start, stop = zones[z, 0], zones[z, 1]
            if i == 0:
                feasible &= stack[LEAST, start:stop].sum() <= limits[z, 1] + abs(slack)
                feasible &= stack[MOST, start:stop].sum() >= limits[z, 0] - abs(slack)
            prices[i, z] = _dispatch(stack, ties, start, stop, limits[z, 0], slack, mw)
            if z != market:
                ceilings[z] = _dispatch(stack, ties, start, stop, limits[z, 1], slack, most)
                for j in range(start, stop):
                    stack[LEAST, j] = mw[j]
                    stack[MOST, j] = max(mw[j], most[j])
        for z in range(market - 1, -1, -1):
            prices[i, z] = min(max(prices[i, zones[z, 2]], prices[i, z]), ceilings[z])
        for j in range(len(mw)):
            dispatch[i, j] = mw[j]
            stack[LEAST, j] = offers[LEAST, j]
            stack[MOST, j] = offers[MOST, j]
    return dispatch, prices, feasible


@kernel
def run_cheapest_first(costs: Floats, ties: Floats, units: Ints, bids: Floats, dispatch: Floats, slack: float) -> None:
    """Where some of these `units` have the same bid, move their joint dispatch to the cheapest of them."""
    stack = costs.copy()
    mw = np.empty(len(units))
    for i in range(len(bids)):
        for first in range(len(units) - 1):
            total = 0.0
            equals = 0
            seen = False
            for k in range(len(units)):
                equal = bids[i, k] == bids[i, first]
                sold = dispatch[i, units[k]]
                stack[LEAST, k], stack[MOST, k] = (costs[LEAST, k], costs[MOST, k]) if equal else (sold, sold)
                total = total + sold
                equals = equals + equal
                seen = seen or (equal and k < first)
            if equals > 1 and not seen:
                _dispatch(stack, ties, 0, len(units), total, slack, mw)
                for k in range(len(units)):
                    dispatch[i, units[k]] = mw[k]


def tie_curves(stack: Floats, ranks: Ints) -> Floats:
    """A stack whose merit order fills lower ranks first, and equal ranks in proportion to their size."""
    size = np.where(stack[MOST] > stack[LEAST], stack[MOST] - stack[LEAST], 1.0)
    return np.array([2 * ranks - stack[LEAST] / size, 1 / size, stack[LEAST], stack[MOST]])
