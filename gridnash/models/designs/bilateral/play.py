"""Trading round by round: the exchange, then balancing, then settlement, with the cartel watching the price."""

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel
from gridnash.models.designs.bilateral.exchange import match
from gridnash.models.designs.bilateral.ledger import (
    ACCOUNT,
    BALANCING,
    CLEARING_PRICE,
    COST,
    EXCHANGE,
    IMBALANCE,
    PUNISHING,
    SYSTEM_FIGURES,
    TRIGGER_PRICE,
    Ledger,
    balance_and_settle,
    record_contracts,
)
from gridnash.models.designs.bilateral.orders import open_book, place_exchange_orders
from gridnash.models.designs.bilateral.strategies import GREED, INDEPENDENT, LOYAL, Rules, punishment_left
from gridnash.models.designs.bilateral.traders import PERIODS, Days, Market


@kernel
def payoffs(
    market: Market,
    rules: Rules,
    strategies: Floats,
    days: Days,
    trader: int,
    candidates: Floats,
    stop: Flags | None = None,
) -> Floats:
    """What each candidate would earn as `trader`. The last trader is the cartel, which earns what its members do."""
    trial = strategies.copy()
    earned = np.zeros(len(candidates))
    for candidate in range(len(candidates)):
        for gene in range(trial.shape[1]):
            trial[trader, gene] = candidates[candidate, gene]
        accounts = play(market, rules, trial, days, stop).accounts
        if stop is not None and stop[0]:
            break
        for party in range(accounts.shape[1]):
            member = party < rules.role.size and rules.role[party] != INDEPENDENT
            if party == trader or (member and trader == len(trial) - 1):
                for entries in accounts[:, party]:
                    earned[candidate] += entries[EXCHANGE] + entries[BALANCING] + entries[IMBALANCE] - entries[COST]
    return earned


@kernel(error_model="numpy")
def play(market: Market, rules: Rules, strategies: Floats, days: Days, stop: Flags | None = None) -> Ledger:
    """Trade through the days, or until `stop` is set. The first round is cooperative."""
    rounds = len(days.demand)
    sellers = rules.role.size
    ledger = Ledger(np.empty((rounds, len(SYSTEM_FIGURES))), np.empty((rounds, len(strategies) - 1, len(ACCOUNT))))
    book = open_book(market, rules, strategies)
    withholding = np.ones(sellers, np.bool_)
    sold = np.zeros(market.cost.size)
    agreed_price = np.full(PERIODS, np.nan)
    cartel = False
    enforced = False
    left = 0
    for role in rules.role:
        cartel = cartel or role != INDEPENDENT
        enforced = enforced or role == LOYAL
    for period in range(PERIODS if cartel else 0):  # the price if all keep the agreement on a usual day
        place_exchange_orders(market, book, period, market.usual_demand[period], withholding)
        agreed_price[period] = match(book.offers, book.bids, False)

    for now in range(rounds):
        if stop is not None and stop[0]:
            break
        period = now % PERIODS
        system = ledger.system[now]
        accounts = ledger.accounts[now]
        system.fill(0.0)  # round by round, since clearing gigabytes at once would keep `stop` waiting
        accounts.fill(0.0)
        system[PUNISHING] = left > 0
        for seller in range(sellers):
            greed = strategies[seller, GREED]
            tempted = greed > 0 and book.withheld_cost[seller] < greed * agreed_price[period]
            withholding[seller] = left == 0 and not tempted
        place_exchange_orders(market, book, period, days.forecast[now], withholding)
        system[CLEARING_PRICE] = match(book.offers, book.bids, rules.uniform)
        record_contracts(market, book, sold, accounts, left == 0)
        demand = days.demand[now]
        running = days.running[now]
        balance_and_settle(market, rules, book, sold, demand, running, withholding, system, accounts)

        relative = np.isnan(rules.trigger_price)
        system[TRIGGER_PRICE] = rules.trigger * agreed_price[period] if relative else rules.trigger_price
        if enforced:
            left = punishment_left(left, system[CLEARING_PRICE], system[TRIGGER_PRICE], rules.punishment_rounds)
    return ledger
