"""The orders that the traders' strategies place."""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel
from gridnash.models.designs.bilateral.exchange import Orders, ranked
from gridnash.models.designs.bilateral.strategies import (
    BALANCING_SHARE,
    BID_DISCOUNT,
    BID_MARKUP,
    BID_SPREAD,
    COVER,
    INDEPENDENT,
    MARKUP,
    OFFER_MARKUP,
    WITHHOLD,
    Rules,
)
from gridnash.models.designs.bilateral.traders import Market

_BID_SHARES = (0.6, 0.3, 0.1)  # of what a supplier wants, at its highest, middle and lowest price


class Book(NamedTuple):
    """Orders keep their rank from round to round, so they are sorted once; their volumes change."""

    offers: Orders  # on the exchange, as are the next
    bids: Orders
    increases: Orders  # the balancing mechanism's offers and bids
    decreases: Orders
    bid_markup: Floats  # by bid: its price above the period's competitive price, and its share of the forecast
    bid_share: Floats
    withheld: Floats  # by step: what the agreement keeps off the exchange, and what it keeps from balancing too
    idle: Floats
    withheld_cost: Floats  # by seller: that of the cheapest capacity that it withholds


@kernel
def open_book(market: Market, rules: Rules, strategies: Floats) -> Book:
    """Price every order. A member withholds the dearest X of its capacity, and offers Y of that for balancing."""
    steps = market.cost.size
    sellers = market.capacity.size
    buyers = market.usual_demand.shape[1]
    price = np.empty((3, steps))
    withheld = np.zeros(steps)
    idle = np.zeros(steps)
    withheld_cost = np.full(sellers, np.inf)
    for step in range(steps):
        seller = market.seller[step]
        cost = market.cost[step]
        notice = rules.short_notice_cost * abs(cost)
        price[0, step] = min(cost + strategies[seller, MARKUP] * market.scale, market.price_cap)
        price[1, step] = min(cost + notice + strategies[seller, OFFER_MARKUP] * market.scale, market.price_cap)
        price[2, step] = max(cost - notice - strategies[seller, BID_DISCOUNT] * market.scale, market.price_floor)
        if rules.role[seller] != INDEPENDENT:
            quota = strategies[-1, WITHHOLD] * market.capacity[seller]
            unused = quota * (1 - strategies[-1, BALANCING_SHARE])
            withheld[step] = min(max(quota - market.dearer[step], 0.0), market.volume[step])
            idle[step] = min(max(unused - market.dearer[step], 0.0), market.volume[step])
            if withheld[step] > 0:
                withheld_cost[seller] = min(withheld_cost[seller], cost)

    parts = len(_BID_SHARES)
    markup = np.empty(buyers * parts)
    share = np.empty(buyers * parts)
    for bid in range(markup.size):
        row = sellers + bid // parts
        part = bid % parts
        markup[bid] = (strategies[row, BID_MARKUP] - strategies[row, BID_SPREAD] * part / (parts - 1)) * market.scale
        share[bid] = strategies[row, COVER] * _BID_SHARES[part]
    bids = ranked(markup, True)
    bid_share = share[bids.source]
    for k in range(markup.size):
        bids.source[k] //= parts
    offers = ranked(price[0], False)
    increases = ranked(price[1], False)
    decreases = ranked(price[2], True)
    return Book(offers, bids, increases, decreases, bids.price.copy(), bid_share, withheld, idle, withheld_cost)


@kernel(inline="always")
def place_exchange_orders(market: Market, book: Book, period: int, forecast: Floats, withholding: Flags) -> None:
    for k, step in enumerate(book.offers.source):
        book.offers.volume[k] = market.volume[step] - book.withheld[step] * withholding[market.seller[step]]
    for k, buyer in enumerate(book.bids.source):
        book.bids.price[k] = min(market.competitive_price[period] + book.bid_markup[k], market.price_cap)
        book.bids.volume[k] = book.bid_share[k] * forecast[buyer]


@kernel(inline="always")
def place_balancing_orders(market: Market, book: Book, sold: Floats, running: Flags, withholding: Flags) -> None:
    """A running unit offers to produce what it has not sold, and bids to give up what it has."""
    for k, step in enumerate(book.increases.source):
        spare = market.volume[step] - sold[step] - book.idle[step] * withholding[market.seller[step]]
        book.increases.volume[k] = spare * (running[market.unit[step]] & (spare > 1e-12 * market.volume[step]))
    for k, step in enumerate(book.decreases.source):
        book.decreases.volume[k] = sold[step] * running[market.unit[step]]
