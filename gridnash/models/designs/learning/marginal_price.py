"""The system marginal price: the lowest at which the offers reach the demand.

A unit offers nothing below the price of its technical minimum, so supply jumps there and the operator may have to buy
a surplus. No convex clearing can express that rule, which is why the pool has its own.
"""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import kernel

LOW, HIGH, LEAST, MOST, RATE = range(5)  # a book's rows: an offer's end prices, its end MW, and MW per $/MWh between
_ROUNDING = 1e-12  # of the demand


@kernel(inline="always")
def set_offer(book: Floats, unit: int, intercept: float, slope: float) -> None:
    low, high = intercept + slope * book[LEAST, unit], intercept + slope * book[MOST, unit]
    book[LOW, unit] = low
    book[HIGH, unit] = high
    book[RATE, unit] = (book[MOST, unit] - book[LEAST, unit]) / max(high - low, 1e-150)


@kernel
def new_book(intercept: Floats, slope: Floats, least: Floats, most: Floats) -> Floats:
    """Linear offers over the ranges `least` to `most`."""
    book = np.empty((5, most.size))
    for unit in range(most.size):
        book[LEAST, unit] = least[unit]
        book[MOST, unit] = most[unit]
        set_offer(book, unit, intercept[unit], slope[unit])
    return book


@kernel(inline="always")
def _offered(book: Floats, unit: int, price: float) -> float:
    low = book[LOW, unit]
    most = book[MOST, unit]
    rising = min(book[LEAST, unit] + (price - low) * book[RATE, unit], most)
    return max(rising * (price >= low), most * (price >= book[HIGH, unit]))


@kernel(inline="always")
def clear_pool(book: Floats, demand: float, dispatch: Floats) -> tuple[float, float]:
    """Fill `dispatch`, and return the price and the surplus MW. The offers must be able to reach the demand."""
    units = dispatch.size
    enough = demand * (1 - _ROUNDING)

    # Supply is linear between the offers' end prices. Close in on the two that bracket the demand.
    below = -np.inf
    above = np.inf
    supply_below = 0.0
    for end in (LOW, HIGH):
        for candidate in range(units):
            price = book[end, candidate]
            if (below < price) & (price < above):
                supply = 0.0
                for unit in range(units):
                    supply += _offered(book, unit, price)
                if supply >= enough:
                    above = price
                else:
                    below = price
                    supply_below = supply

    running, minimums, blocks = 0.0, 0.0, 0.0  # on offer just under `above`, and what enters exactly there
    for unit in range(units):
        dispatch[unit] = _offered(book, unit, above) * (book[LOW, unit] < above)
        running += dispatch[unit]
        minimums += book[LEAST, unit] * (book[LOW, unit] == above)
        blocks += (book[MOST, unit] - book[LEAST, unit]) * ((book[LOW, unit] == above) & (book[HIGH, unit] == above))

    if running >= enough:
        along = min((demand - supply_below) / (running - supply_below), 1.0)
        for unit in range(units):
            start = _offered(book, unit, below)
            dispatch[unit] = start + along * (dispatch[unit] - start)
        return below + along * (above - below), 0.0

    surplus = running + minimums - demand
    taken = min(-surplus / blocks, 1.0) if surplus < 0 < blocks else 0.0
    for unit in range(units):
        flat = (book[MOST, unit] - book[LEAST, unit]) * (book[HIGH, unit] == above)
        dispatch[unit] += (book[LEAST, unit] + taken * flat) * (book[LOW, unit] == above)
    return above, surplus if surplus > _ROUNDING * demand else 0.0
