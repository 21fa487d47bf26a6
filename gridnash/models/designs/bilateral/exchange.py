"""The power exchange: the lowest offer is matched with the highest bid, for as long as the bid is higher."""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import kernel

ROUNDING = 1e-12  # share of a volume that counts as none


class Orders(NamedTuple):
    """One side of a market, best price first, and what became of each order."""

    source: Ints  # the step of capacity, or the supplier, behind each
    price: Floats
    volume: Floats
    filled: Floats
    money: Floats


@kernel
def ranked(price: Floats, highest_first: bool) -> Orders:
    """Orders at these prices, as yet without volume. The source of each is its place in `price`."""
    order = np.argsort(-price if highest_first else price, kind="mergesort")
    return Orders(order, price[order], np.zeros(price.size), np.zeros(price.size), np.zeros(price.size))


@kernel(inline="always")
def next_level(price: Floats, volume: Floats, start: int) -> tuple[int, int, float]:
    """From `start` on, the first run of orders at one price that has any volume: its start, its end and that volume."""
    while start < price.size and volume[start] <= 0:
        start += 1
    end = start
    total = 0.0
    while end < price.size and price[end] == price[start]:
        total += volume[end]
        end += 1
    return start, end, total


@kernel(inline="always")
def share_out(orders: Orders, start: int, end: int, share: float, price: float) -> None:
    """Orders at one price are filled pro rata."""
    for k in range(start, end):
        orders.filled[k] += share * orders.volume[k]
        orders.money[k] += share * orders.volume[k] * price


@kernel(error_model="numpy")
def match(offers: Orders, bids: Orders, uniform: bool) -> float:
    """Fill the orders, and return the clearing price: the middle of those that clear, or NaN if nothing trades.

    Each contract is struck midway between its offer and its bid, or if `uniform` at the clearing price.
    """
    offers.filled[:] = 0.0
    offers.money[:] = 0.0
    bids.filled[:] = 0.0
    bids.money[:] = 0.0
    offer, offer_end, offered = next_level(offers.price, offers.volume, 0)
    bid, bid_end, wanted = next_level(bids.price, bids.volume, 0)
    unsold = offered
    unbought = wanted
    lowest = np.nan
    highest = np.nan
    while offered > 0 and wanted > 0 and bids.price[bid] > offers.price[offer]:
        lowest = offers.price[offer]
        highest = bids.price[bid]
        volume = min(unsold, unbought)
        share_out(offers, offer, offer_end, volume / offered, (lowest + highest) / 2)
        share_out(bids, bid, bid_end, volume / wanted, (lowest + highest) / 2)
        unsold = unsold - volume
        unbought = unbought - volume
        if unsold <= ROUNDING * offered:
            offer, offer_end, offered = next_level(offers.price, offers.volume, offer_end)
            unsold = offered
        if unbought <= ROUNDING * wanted:
            bid, bid_end, wanted = next_level(bids.price, bids.volume, bid_end)
            unbought = wanted
    if np.isnan(lowest):
        return np.nan

    # No order that is left over may want to trade at the clearing price.
    lowest = max(lowest, bids.price[bid]) if wanted > 0 else lowest
    highest = min(highest, offers.price[offer]) if offered > 0 else highest
    price = (lowest + highest) / 2
    if uniform:
        np.multiply(offers.filled, price, offers.money)
        np.multiply(bids.filled, price, bids.money)
    return price
