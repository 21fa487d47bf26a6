"""Monotone curves of (price, quantity), each with what the firm earns along it.

A bus's curve is the net supply of everyone but the firm. A limit's curve is its multiplier against minus its activity.
On every such curve `price + quantity` rises strictly, so that sum names a point: its *position*. This is the
parametrization of Minty (1962). Part of a curve is an interval of positions. Figures are in scaled units.
"""

from typing import NamedTuple

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import routine, subroutine


class Curves(NamedTuple):
    """Straight pieces. Curve `c` has those from `first[c]` up to `first[c + 1]`.

    A piece runs from the position `begin` to `end`, either of which may be infinite, and passes through
    (`price`, `quantity`). A step `t` from there, the firm earns `value + gain × t − bend × t²`.
    """

    first: Ints
    begin: Floats
    end: Floats
    price: Floats
    quantity: Floats
    price_rate: Floats
    quantity_rate: Floats
    value: Floats
    gain: Floats
    bend: Floats


class Range(NamedTuple):
    """The positions that are still possible on each curve."""

    low: Floats
    high: Floats


@subroutine
def piece_at(curves: Curves, c: int, position: float) -> int:
    """The first piece of curve `c` that reaches this position."""
    i = curves.first[c]
    while i < curves.first[c + 1] - 1 and curves.end[i] < position:
        i += 1
    return i


@subroutine
def pieces_within(curves: Curves, within: Range, c: int) -> tuple[int, int]:
    """The first piece of curve `c` that meets its range, and the one after the last."""
    first = curves.first[c]
    while first < curves.first[c + 1] and curves.end[first] < within.low[c]:
        first += 1
    stop = first
    while stop < curves.first[c + 1] and curves.begin[stop] <= within.high[c]:
        stop += 1
    return first, stop


@subroutine
def point_at(curves: Curves, c: int, position: float) -> tuple[float, float, float]:
    """The price, quantity and earnings there. At an infinite position, earnings mean nothing."""
    i = piece_at(curves, c, position)
    price = curves.price[i]
    quantity = curves.quantity[i]
    step = position - price - quantity
    price += step * curves.price_rate[i] if curves.price_rate[i] else 0.0
    quantity += step * curves.quantity_rate[i] if curves.quantity_rate[i] else 0.0
    return price, quantity, curves.value[i] + (curves.gain[i] - curves.bend[i] * step) * step


@routine
def whole_range(curves: Curves, within: Range) -> None:
    """Write each curve's first and last position."""
    for c in range(within.low.size):
        within.low[c] = curves.begin[curves.first[c]]
        within.high[c] = curves.end[curves.first[c + 1] - 1]


@routine
def position_of(curves: Curves, c: int, level: float, of_price: bool, last: bool) -> float:
    """The `last` position with a price, or else a quantity, of at most `level`; or the first with at least that."""
    levels = curves.price if of_price else curves.quantity
    rates = curves.price_rate if of_price else curves.quantity_rate
    stop = curves.first[c + 1]
    for i in range(curves.first[c], stop):
        if rates[i] == 0:
            if levels[i] > level or (levels[i] == level and not last):
                return curves.begin[i]
        else:
            position = curves.price[i] + curves.quantity[i] + (level - levels[i]) / rates[i]
            if position < curves.end[i]:
                return max(position, curves.begin[i])
    return curves.end[stop - 1]


@subroutine
def position_of_output(curves: Curves, c: int, output: float) -> float:
    """A finite position on a curve of cost, whose first and last pieces are vertical, with the nearest quantity."""
    first = curves.first[c]
    last = curves.first[c + 1] - 1
    if first == last:
        return 0.0
    return min(max(position_of(curves, c, output, False, True), curves.end[first]), curves.begin[last])
