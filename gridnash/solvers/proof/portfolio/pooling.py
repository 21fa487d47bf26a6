"""Pooling the offers that have one price into one curve, and sharing a curve's quantity among them again."""

from typing import NamedTuple

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import allocating, kernel, routine, subroutine
from gridnash.engine import INTERCEPT, MAXIMUM, MINIMUM, SLOPE, TIGHT, effective_slope
from gridnash.solvers.proof.portfolio.curves import Curves


class Blocks(NamedTuple):
    """Offers to be pooled. Curve `c` is the sum of those from `first[c]` up to `first[c + 1]`."""

    first: Ints
    intercept: Floats
    slope: Floats
    least: Floats
    most: Floats
    owned: Flags  # its profit is the firm's; these come first on each curve


@routine
def post_blocks(offers: Floats, scale: Floats, generators: Ints, signs: Floats, blocks: Ints, table: Floats) -> None:
    """Write each scenario's offers of these generators into the `table`, with a line for each field of an offer."""
    for s in range(len(offers)):
        for k, g in enumerate(generators):
            j = blocks[s, k]
            sign = signs[k]
            least = offers[s, g, MINIMUM] * scale[MINIMUM]
            most = offers[s, g, MAXIMUM] * scale[MAXIMUM]
            table[INTERCEPT, j] = sign * offers[s, g, INTERCEPT] * scale[INTERCEPT]
            table[SLOPE, j] = effective_slope(offers[s, g, SLOPE] * scale[SLOPE], least, most)
            table[MINIMUM, j] = least if sign > 0 else -most
            table[MAXIMUM, j] = most if sign > 0 else -least


def pool(blocks: Blocks, exposure: Floats, weight: Floats) -> Curves:
    """Add up each curve's offers.

    By strong duality, the firm's revenue is minus the sum of price × quantity over all curves. To that come the
    profits of its own offers, and `exposure` × price. `weight` is the probability of the curve's scenario.
    """
    count = len(weight)
    work.POOLING.count(len(blocks.slope))
    curves = Curves(np.zeros(count + 1, np.int64), *np.empty((9, 4 * len(blocks.slope) + 2 * count)))
    fill_curves(curves, blocks, exposure, weight)
    return curves


@kernel
def fill_curves(curves: Curves, blocks: Blocks, exposure: Floats, weight: Floats) -> None:
    """Write what `pool` gives into these curves, from their first piece on."""
    first = curves.first
    for c in range(weight.size):
        first[c + 1] = _add_pieces(curves, first[c], blocks, blocks.first[c], blocks.first[c + 1])
        for i in range(first[c], first[c + 1]):
            _add_earnings(curves, i, blocks, c, exposure[c], weight[c])


@allocating
def _add_pieces(curves: Curves, i: int, blocks: Blocks, start: int, stop: int) -> int:
    """Write the sum of these offers from piece `i` on, and return the number of the next piece.

    Going up in price from kink to kink, sloped offers make a piece that rises. At its own price, a flat offer makes a
    step.
    """
    intercept = blocks.intercept
    slope = blocks.slope
    least = blocks.least
    most = blocks.most
    kinks = np.empty(2 * (stop - start) + 1)
    step_prices = np.empty(stop - start)
    steps = np.empty(stop - start, np.int64)
    sloped = np.empty(stop - start, np.int64)
    kink_count = 0
    step_count = 0
    sloped_count = 0
    fixed = 0.0  # the quantity of the offers that cannot move, and of the steps that the price has passed
    for j in range(start, stop):
        if least[j] == most[j]:
            fixed += least[j]
        elif slope[j] == 0:
            steps[step_count] = j
            step_prices[step_count] = intercept[j]
            kinks[kink_count] = intercept[j]
            step_count += 1
            kink_count += 1
        else:
            sloped[sloped_count] = j
            sloped_count += 1
            for limit in (least[j], most[j]):
                kinks[kink_count] = intercept[j] + slope[j] * limit
                kink_count += np.isfinite(limit)
    if kink_count == sloped_count == 0:  # one quantity at any price
        return _add_piece(curves, i, -np.inf, fixed, np.inf, fixed, 1.0, 0.0)
    if kink_count == 0:  # one line without ends, which needs a point to be held by
        kinks[0] = 0.0
        kink_count = 1
    _sort(kinks[:kink_count], np.empty(kink_count, np.int64))
    _sort(step_prices[:step_count], steps)
    # The steps from number k on, at their minimum. Summed apart from `fixed`, no huge or infinite offer has to cancel.
    idle = np.zeros(step_count + 1)
    for k in range(step_count - 1, -1, -1):
        idle[k] = idle[k + 1] + least[steps[k]]

    taken = 0  # steps
    last_price = -np.inf
    last_quantity = -np.inf
    for k in range(kink_count + 1):
        price = kinks[k] if k < kink_count else np.inf
        if price == last_price:
            continue
        smooth = 0.0  # the quantity of the sloped offers
        response = 0.0  # its rise for each unit of price, since the last kink
        for j in sloped[:sloped_count]:
            smooth += min(max((price - intercept[j]) / slope[j], least[j]), most[j])
            inside = intercept[j] + slope[j] * least[j] <= last_price and price <= intercept[j] + slope[j] * most[j]
            response += inside / slope[j]
        below = fixed + idle[taken] + smooth
        if np.isfinite(fixed + idle[taken]):
            price_rate = 1 / (1 + response)
            i = _add_piece(curves, i, last_price, last_quantity, price, below, price_rate, response * price_rate)
        passed = taken
        while taken < step_count and intercept[steps[taken]] == price:
            fixed += most[steps[taken]]
            taken += 1
        last_price = price
        last_quantity = fixed + idle[taken] + smooth
        if taken > passed and below < last_quantity:
            i = _add_piece(curves, i, price, below, price, last_quantity, 0.0, 1.0)
    return i


@subroutine
def _sort(keys: Floats, items: Ints) -> None:
    """Sort both by the keys, with Shell's method, which compiles in a fraction of the time that NumPy's takes."""
    stride = keys.size // 2
    while stride:
        for i in range(stride, keys.size):
            while i >= stride and keys[i - stride] > keys[i]:
                keys[i - stride], keys[i] = keys[i], keys[i - stride]
                items[i - stride], items[i] = items[i], items[i - stride]
                i -= stride
        stride = 1 if stride == 2 else stride * 5 // 11


@subroutine
def _add_piece(
    curves: Curves, i: int, p0: float, s0: float, p1: float, s1: float, price_rate: float, quantity_rate: float
) -> int:
    """The piece from (p0, s0) to (p1, s1), held by its point nearest to position 0, where rounding is least."""
    begin = p0 + s0
    end = p1 + s1
    price, quantity = (p0, s0) if abs(begin) < abs(end) else (p1, s1)
    if begin < 0 < end and price_rate == 0:
        quantity = -price
    elif begin < 0 < end and quantity_rate == 0:
        price = -quantity
    elif begin < 0 < end:
        position = price + quantity
        price -= position * price_rate
        quantity -= position * quantity_rate
    curves.begin[i] = begin
    curves.end[i] = end
    curves.price[i] = price
    curves.quantity[i] = quantity
    curves.price_rate[i] = price_rate
    curves.quantity_rate[i] = quantity_rate
    return i + 1


@subroutine
def _add_earnings(curves: Curves, i: int, blocks: Blocks, c: int, exposure: float, weight: float) -> None:
    """Write the parabola of piece `i`: the profit of the firm's own offers and its hedge, less price × quantity."""
    price = curves.price[i]
    quantity = curves.quantity[i]
    price_rate = curves.price_rate[i]
    quantity_rate = curves.quantity_rate[i]
    room_ahead = min(curves.end[i] - price - quantity, 1.0)
    room_behind = min(price + quantity - curves.begin[i], 1.0)
    inner_price = price + price_rate * (room_ahead - room_behind) / 2  # which is clear of the kinks at the ends
    profit = exposure * price
    output = exposure  # the rise in that profit for each unit of price
    response = 0.0  # and the rise in that output
    for j in range(blocks.first[c], blocks.first[c + 1]):
        if not blocks.owned[j]:
            break
        intercept = blocks.intercept[j]
        slope = blocks.slope[j]
        least = blocks.least[j]
        most = blocks.most[j]
        if slope > 0:
            sold = min(max((price - intercept) / slope, least), most)
            response += (intercept + slope * least < inner_price < intercept + slope * most) / slope
        elif inner_price == intercept:
            sold = 0.0  # any amount earns nothing
        else:
            sold = most if inner_price > intercept else least
        profit += (price - intercept - slope / 2 * sold) * sold
        output += sold
    curves.value[i] = weight * (profit - price * quantity)
    curves.gain[i] = weight * ((output - quantity) * price_rate - price * quantity_rate)
    curves.bend[i] = weight * max(price_rate * (quantity_rate - response * price_rate / 2), 0.0)


@routine
def share_out(curves: Curves, blocks: Blocks, first: int, quantities: Floats, outputs: Floats) -> None:
    """Write the cheapest `outputs` of the blocks that give these quantities on the curves from number `first` on."""
    for k in range(quantities.size):
        c = first + k
        marginal_cost, inner_cost = _costs_at(curves, c, quantities[k])
        rest = quantities[k]
        marginal_room = 0.0  # of the flat blocks at the margin, which share the rest pro rata
        for j in range(blocks.first[c], blocks.first[c + 1]):
            intercept = blocks.intercept[j]
            slope = blocks.slope[j]
            if slope > 0:
                outputs[j] = min(max((marginal_cost - intercept) / slope, blocks.least[j]), blocks.most[j])
            else:
                outputs[j] = blocks.most[j] if intercept < inner_cost else blocks.least[j]
            rest -= outputs[j]
            if slope == 0 and intercept == inner_cost:
                marginal_room += blocks.most[j] - blocks.least[j]
        for j in range(blocks.first[c], blocks.first[c + 1]):
            least = blocks.least[j]
            most = blocks.most[j]
            if blocks.slope[j] == 0 and blocks.intercept[j] == inner_cost and marginal_room > 0:
                outputs[j] += (most - least) * min(max(rest / marginal_room, 0.0), 1.0)
            if min(outputs[j] - least, most - outputs[j]) < TIGHT / 10:
                outputs[j] = least if outputs[j] - least < most - outputs[j] else most


@subroutine
def _costs_at(curves: Curves, c: int, quantity: float) -> tuple[float, float]:
    """The marginal cost at this quantity, and that half way along its piece, which is clear of other blocks' costs."""
    marginal_cost = 0.0
    inner_cost = 0.0
    for i in range(curves.first[c], curves.first[c + 1]):
        if curves.quantity_rate[i]:
            step = (quantity - curves.quantity[i]) / curves.quantity_rate[i]
            origin = curves.price[i] + curves.quantity[i]
            back = curves.begin[i] - origin
            ahead = curves.end[i] - origin
            marginal_cost = curves.price[i] + curves.price_rate[i] * min(max(step, back), ahead)
            inner_cost = curves.price[i] + curves.price_rate[i] * (back + ahead) / 2
            if step <= ahead:
                break
    return marginal_cost, inner_cost
