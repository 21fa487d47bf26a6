"""One game: each round the generators change their offers, the pool clears, and they reward what paid."""

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.compiled import kernel
from gridnash.models.designs.learning.generators import HIGHEST_PRICE, Pool
from gridnash.models.designs.learning.marginal_price import clear_pool, new_book, set_offer
from gridnash.models.designs.learning.rules import Rules

RAISE, LOWER, HOLD = range(3)
MARKET_FIGURES = ("price", "paid_price", "surplus_mw", "surplus_cost")
PLAYER_FIGURES = ("dispatch", "share", "revenue", "profit", "intercept", "slope")
_INTERCEPT, _SLOPE = range(2)  # the parts of an offer
_SAME_PROFIT = 1e-12  # of the money that changed hands: anything less is rounding


@kernel(inline="always")
def _reinforced(up: float, down: float, hold: float, action: int, change: float) -> tuple[float, float, float]:
    """Move `change` of probability to the action from the other two, equally; none falls below zero."""
    up = max(up + change * (1.5 * (action == RAISE) - 0.5), 0.0)
    down = max(down + change * (1.5 * (action == LOWER) - 0.5), 0.0)
    hold = max(hold + change * (1.5 * (action == HOLD) - 0.5), 0.0)
    scale = 1.0 / (up + down + hold)
    return up * scale, down * scale, hold * scale


@kernel(error_model="numpy")
def play(
    pool: Pool, rules: Rules, rng: np.random.Generator, market: Floats, players: Floats, stop: Flags | None = None
) -> Floats:
    """Fill `market[figure, round]`, and `players[round, generator, figure]` unless it is empty.

    Returns each generator's figures summed over the rounds. The first round's offers are the marginal costs.
    The game ends early once `stop` is set.
    """
    count = pool.firm.size
    offer = np.column_stack((pool.intercept, pool.slope))
    book = new_book(pool.intercept, pool.slope, pool.least, pool.most)
    dispatch = np.empty(pool.most.size)
    chances = np.empty((count, 2, 3))
    chances[:] = rules.probabilities
    turn = np.zeros(count, np.uint64)
    left = rules.period[:, 0].copy()
    action = np.zeros(count, np.int64)
    profit, before, turnover = np.zeros(count), np.zeros(count), np.zeros(count)  # by firm
    totals = np.zeros((count, len(PLAYER_FIGURES)))

    for now in range(market.shape[1]):
        if stop is not None and stop[0]:
            break
        for i in range(count if now else 0):
            if left[i] == 0:
                turn[i] = 1 - turn[i]
                left[i] = rules.period[i, turn[i]]
            left[i] -= 1
            k = turn[i]
            draw = rng.random()
            action[i] = (draw >= chances[i, k, RAISE]) + (draw >= chances[i, k, RAISE] + chances[i, k, LOWER])
            old = offer[i, k]
            offer[i, k] = old * (1.0 + rules.step[i, k] * ((action[i] == RAISE) - (action[i] == LOWER)))
            in_range = 1 / HIGHEST_PRICE <= abs(offer[i, k]) <= HIGHEST_PRICE  # neither underflow nor overflow
            if offer[i, _INTERCEPT] + offer[i, _SLOPE] * pool.most[i] > pool.price_cap or not in_range:
                offer[i, k] = old
            set_offer(book, i, offer[i, _INTERCEPT], offer[i, _SLOPE])

        price, surplus = clear_pool(book, pool.demand, dispatch)

        bought = 0.0
        paid = 0.0
        for i in range(count):
            bought += dispatch[i]
            before[i] = profit[i]
            profit[i] = 0.0
            turnover[i] = 0.0
        per_mw = 1.0 / bought if bought > 0 else 0.0
        for i in range(count):
            mw = dispatch[i]
            revenue = mw * (offer[i, _INTERCEPT] + offer[i, _SLOPE] * mw / 2 if rules.pay_as_bid else price)
            cost = mw * (pool.intercept[i] + pool.slope[i] * mw / 2)
            margin = revenue - cost + pool.contract_mw[i] * (pool.contract_price[i] - price)
            paid += revenue
            profit[pool.firm[i]] += margin
            turnover[pool.firm[i]] += abs(revenue) + abs(cost) + abs(pool.contract_mw[i] * price)
            figures = (mw, mw * per_mw, revenue, margin - pool.fixed_cost[i], offer[i, _INTERCEPT], offer[i, _SLOPE])
            for figure in range(len(figures)):
                totals[i, figure] += figures[figure]
            if players.size:
                for figure in range(len(figures)):
                    players[now, i, figure] = figures[figure]
        market[0, now] = price
        market[1, now] = paid * per_mw if bought > 0 else price
        market[2, now] = surplus
        market[3, now] = surplus * price

        for i in range(count if now else 0):
            firm = pool.firm[i]
            k = turn[i]
            gain = profit[firm] - before[firm]
            noise = _SAME_PROFIT * turnover[firm]
            worse = gain <= noise if rules.punish_equal else gain < -noise
            change = rules.reward[i] * ((gain > noise) - worse)
            chances[i, k, 0], chances[i, k, 1], chances[i, k, 2] = _reinforced(
                chances[i, k, 0], chances[i, k, 1], chances[i, k, 2], action[i], change
            )
    return totals
