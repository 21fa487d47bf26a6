"""A firm's best certain profit, by scans, kinks, random moves and a local climb. It proves nothing but that profit."""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from support.verdicts.clearing import INTERCEPT, LEAST, MOST

STEP = 1e-3  # MW or $/MWh: across a jump, and well clear of what the clearing takes for a tie
_CLIMBS = (4, 1, 0.25, 0.06, 0.015, 0.004, STEP)
_MOST_CONFIRMED = 12  # of the best estimates, each of which may need a few linear programs


class Move(NamedTuple):
    profit: float
    bids: dict


def best_move(prospect, bids, free, rng):
    """The best found by changing the `free` ones of the firm's `bids`."""
    rules = prospect.rules
    ranges = {name: rules.bid_range(name) for name in free}
    levels = {name: _levels(prospect, name) for name in free}
    tried = {}

    def attempt(start, changes):
        moved = start | {name: min(max(bid, ranges[name][0]), ranges[name][1]) for name, bid in changes.items()}
        if (key := tuple(moved.values())) not in tried:
            tried[key] = Move(prospect.estimate(moved), moved)

    def leading():
        return max(tried.values(), key=lambda move: move.profit).bids

    attempt(bids, {})
    for name in free:
        for sign in (-1, 1):
            attempt(bids, {name: bids[name] + sign * STEP * _scale(rules, bids[name])})
    if len(free) > 1:
        for share in np.linspace(0, 1, 12):
            attempt(bids, {name: np.quantile(levels[name], share, method="nearest") for name in free})
        for _ in range(10 * len(free)):
            attempt(bids, {name: rng.choice([*levels[name][[0, -1]], rng.choice(levels[name])]) for name in free})
    for name in free:
        start = leading()
        for level in levels[name]:
            attempt(start, {name: level})
    directions = [{name: sign} for name in free for sign in (-1, 1)]
    if len(free) > 1:
        directions += [dict.fromkeys(free, sign) for sign in (-1, 1)]
        directions += [{up: 1, down: -1} for up, down in permutations(free[:3], 2)]
    for size in np.repeat(_CLIMBS, 2):
        start = leading()
        for direction in directions:
            attempt(start, {n: start[n] + sign * size * _scale(rules, start[n]) for n, sign in direction.items()})

    best = Move(-np.inf, bids)
    for move in sorted(tried.values(), key=lambda move: -move.profit)[:_MOST_CONFIRMED]:
        if move.profit > best.profit + STEP and (certain := prospect.least(move.bids)) > best.profit:
            best = Move(certain, move.bids)
    return best


def _scale(rules, bid):
    """The unit of a step: one MW, one $/MWh, or a tenth of a slope or a multiple."""
    return 1.0 if rules.game == "sfe-intercept" or not rules.sets_prices else 0.1 * max(bid, 0.3)


def _levels(prospect, name):
    """Bids to scan, in order: both ends of the range, and those beside the round numbers at which profit may jump."""
    rules = prospect.rules
    lowest, highest = rules.bid_range(name)
    if not rules.sets_prices:
        kinks = np.arange(lowest, highest + 1, 10)
        return np.unique(np.clip([*(kinks - STEP), *(kinks + STEP), *(kinks + 5)], lowest, highest))
    asked = {abs(price) for scenario in prospect.scenarios[:2] for price in scenario.offers[:, INTERCEPT]}
    prices = np.array([price + side for price in asked for side in (-STEP, STEP)] + [*range(5, 150, 15), 20_000])
    bids = [lowest]
    for cost in rules.period.at_cost[rules.columns[name]]:
        intercept, slope = cost[:LEAST]
        output = max(cost[MOST], 1)
        if rules.game == "sfe-slope":
            bids += [*((prices - intercept) / output), *np.geomspace(0.01, 1000, 16)]
        elif rules.game == "sfe-intercept":
            bids += [*prices, *(prices - slope * output)]
        else:
            bids += [bid for asking in {intercept, intercept + slope * output} - {0} for bid in prices / asking]
    return np.unique(np.clip(bids, lowest, highest))


def best_schedule(prospects, schedule, rng):
    """The firm's best certain profit over the horizon, in $, and its bids in each period.

    Its units move period by period. If it has a store, that is then scheduled around them, and they move again.
    """
    period = prospects[0].rules.period
    store = next((store for store in period.stores if store.Index in schedule[0]), None)
    units = [name for name in schedule[0] if store is None or name != store.Index]
    hours = np.array([prospect.rules.period.hours for prospect in prospects])

    def with_units_moved(start):
        return [best_move(prospect, bids, units, rng) for prospect, bids in zip(prospects, start, strict=True)]

    def total(moves):
        return hours @ [move.profit for move in moves]

    moves = with_units_moved(schedule)
    if store is not None:
        stored = _with_store_moved(prospects, [move.bids for move in moves], store, hours)
        moves = max(moves, with_units_moved(stored), key=total)
    return total(moves), [move.bids for move in moves]


def _with_store_moved(prospects, schedule, store, hours):
    """The best of the store's schedules on a grid of outputs, which has the present ones and their neighbours."""
    options = []
    for prospect, bids in zip(prospects, schedule, strict=True):
        now = bids[store.Index]
        rounded = np.arange(-store.charge_max, store.p_max + 1, 10)
        outputs = {now + step for step in (-2, -1, -STEP, 0, STEP, 1, 2)} | {*rounded, *(rounded * (1 - STEP / 10))}
        moved = [bids | {store.Index: output} for output in sorted(outputs)]
        options.append([Move(prospect.least(each), each) for each in moved])
    grid = np.array(list(product(*(range(len(moves)) for moves in options))))
    outputs = np.column_stack([np.take([m.bids[store.Index] for m in o], grid[:, t]) for t, o in enumerate(options)])
    profits = np.column_stack([np.take([move.profit for move in o], grid[:, t]) for t, o in enumerate(options)])
    best = grid[np.where(store_allows(store, outputs, hours, slack=1e-7), profits @ hours, -np.inf).argmax()]
    moved = [moves[i].bids for moves, i in zip(options, best, strict=True)]
    return moved if store_allows(store, np.array([[bids[store.Index] for bids in moved]]), hours)[0] else schedule


def store_allows(store, outputs, hours, slack=1e-4):
    """Which rows of net outputs by period the store can deliver. It spills what it cannot hold."""
    allowed = ((outputs <= store.p_max + slack) & (outputs >= -store.charge_max - slack)).all(axis=1)
    energy = store.energy_start
    for output, length in zip(outputs.T, hours, strict=True):
        energy = np.minimum(energy - length * np.maximum(output, store.efficiency * output), store.energy_max)
        allowed &= energy >= -slack
    return allowed & (energy >= store.energy_end - slack)
