"""The accounts of a round: contracts, balancing, metering and imbalance charges."""

from typing import NamedTuple

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel
from gridnash.models.designs.bilateral.balancing import accept, imbalance_charge, imbalance_price
from gridnash.models.designs.bilateral.orders import Book, place_balancing_orders
from gridnash.models.designs.bilateral.strategies import Rules
from gridnash.models.designs.bilateral.traders import Market

SYSTEM_FIGURES = (
    "clearing_price",
    "trigger_price",
    "punishing",
    "system_buy_price",
    "system_sell_price",
    "net_imbalance",
    "reserve",
    "operator_surplus",
)
CLEARING_PRICE, TRIGGER_PRICE, PUNISHING, BUY_PRICE, SELL_PRICE, NET_IMBALANCE, RESERVE, OPERATOR_SURPLUS = range(8)
# A trader's MWh and money. Receipts are positive, so a supplier's exchange money is negative.
ACCOUNT = ("contracted", "metered", "short", "cheated", "exchange", "balancing", "imbalance", "cost")
CONTRACTED, METERED, SHORT, CHEATED, EXCHANGE, BALANCING, IMBALANCE, COST = range(8)
_NONE = 1e-9  # of a step's volume


class Ledger(NamedTuple):
    """`system[round, figure]`, and `accounts[round, trader, entry]` with the sellers first."""

    system: Floats
    accounts: Floats


@kernel(inline="always")
def record_contracts(market: Market, book: Book, sold: Floats, accounts: Floats, cooperative: bool) -> None:
    for k, step in enumerate(book.offers.source):
        seller = market.seller[step]
        sold[step] = book.offers.filled[k]
        accounts[seller, CONTRACTED] += sold[step]
        accounts[seller, EXCHANGE] += book.offers.money[k]
        beyond_quota = sold[step] - (market.volume[step] - book.withheld[step])
        if cooperative and beyond_quota > _NONE * market.volume[step]:
            accounts[seller, CHEATED] += beyond_quota
    for k, buyer in enumerate(book.bids.source):
        accounts[market.capacity.size + buyer, CONTRACTED] += book.bids.filled[k]
        accounts[market.capacity.size + buyer, EXCHANGE] -= book.bids.money[k]


@kernel(inline="always")
def balance_and_settle(
    market: Market,
    rules: Rules,
    book: Book,
    sold: Floats,
    demand: Floats,
    running: Flags,
    withholding: Flags,
    system: Floats,
    accounts: Floats,
) -> None:
    """Meet the demand, meter everyone, and charge for imbalances."""
    sellers = market.capacity.size
    short = 0.0
    for step, seller in enumerate(market.seller):
        delivered = sold[step] * running[market.unit[step]]
        accounts[seller, METERED] += delivered
        accounts[seller, COST] += delivered * market.cost[step]
        accounts[seller, SHORT] += sold[step] - delivered
    for buyer, metered in enumerate(demand):
        accounts[sellers + buyer, METERED] = metered
        accounts[sellers + buyer, SHORT] = metered - accounts[sellers + buyer, CONTRACTED]
    for party in range(len(accounts)):
        short += accounts[party, SHORT]
        accounts[party, COST] += market.fixed_cost[party] if party < sellers else 0.0

    place_balancing_orders(market, book, sold, running, withholding)
    raised = max(short, 0.0)
    lowered = max(-short, 0.0)
    adjust = rules.adjustments
    paid, reserve, best_offer = accept(book.increases, raised, market.price_cap)
    received, _, best_bid = accept(book.decreases, lowered, market.price_floor)
    orders, sign = (book.increases, 1.0) if short > 0 else (book.decreases, -1.0)
    for k, step in enumerate(orders.source):
        seller = market.seller[step]
        moved = orders.filled[k]
        cost = market.cost[step]
        if moved > 0:
            accounts[seller, METERED] += sign * moved
            accounts[seller, COST] += moved * (sign * cost + rules.short_notice_cost * abs(cost))
            accounts[seller, BALANCING] += sign * orders.money[k]
            beyond_quota = min(sold[step] + moved - (market.volume[step] - book.idle[step]), moved)
            if short > 0 and not system[PUNISHING] and beyond_quota > _NONE * market.volume[step]:
                accounts[seller, CHEATED] += beyond_quota

    buy_price = imbalance_price(paid, raised, adjust.buy_cost, adjust.buy_volume, best_offer) + adjust.buy_premium
    sell_price = imbalance_price(received, lowered, adjust.sell_cost, adjust.sell_volume, best_bid)
    system[BUY_PRICE] = buy_price
    system[SELL_PRICE] = sell_price
    system[NET_IMBALANCE] = short
    system[RESERVE] = reserve
    system[OPERATOR_SURPLUS] = received - paid
    for party in range(len(accounts)):
        accounts[party, IMBALANCE] = -imbalance_charge(accounts[party, SHORT], buy_price, sell_price)
        system[OPERATOR_SURPLUS] -= accounts[party, IMBALANCE]
