"""The deviations that an analyst would try by hand, such as a uniform markup or withholding from the top.

Each is a family of strategies with one parameter, which is scanned. That finds gains, and rules none out.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import singledispatch
from math import inf
from typing import TypeAlias

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Game
from gridnash.models.games.contested_prices import Deviation, best_paid
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.uncoupled import SameBids
from gridnash.models.games.stackelberg import Anticipating

Family: TypeAlias = Callable[[Floats], Floats]
"""Takes a column of parameters from 0 to 1, and gives a row of a player's strategy for each."""

_POINTS = 8  # of each batch, between two looks at the clock
_OFFSETS = (0.5, 0.0, 0.75, 0.25)  # of the batches that together make the grid, as shares of their spacing
_ZOOMS = 5
_LARGEST_MARKUP = 100.0  # as a multiple of cost


def best_simple_deviation(game: Game, player: str, profile: Floats, known: Deviation, deadline: float) -> Deviation:
    """The best of `known` and the simple deviations. All are scanned coarsely first, in case the time runs out."""
    scans = [_Scan(game, player, profile, family) for family in families(game, player, profile)]
    for offset in _OFFSETS:
        for scan in scans:
            if clock() < deadline or (offset == _OFFSETS[0] and scan is scans[0]):
                scan.visit((np.arange(_POINTS) + offset) / _POINTS)
    for scan in sorted(scans, key=lambda scan: -scan.best.payoff):
        reach = 1 / (_POINTS * len(_OFFSETS))
        for _ in range(_ZOOMS):
            if clock() < deadline:
                scan.visit(scan.parameter + reach * np.linspace(-1, 1, _POINTS))
                reach *= 2 / (_POINTS - 1)
        known = known.or_better(scan.best)
    return known


class _Scan:
    """The best member of a family so far, and its parameter."""

    def __init__(self, game: Game, player: str, profile: Floats, family: Family) -> None:
        self._game, self._player, self._profile, self._family = game, player, profile, family
        self.best, self.parameter = Deviation(profile[game.players[player]], -inf), 0.0

    def visit(self, parameters: Floats) -> None:
        game, own, parameters = self._game, self._game.players[self._player], parameters.clip(0, 1)
        strategies = self._family(parameters[:, None]).clip(game.lower[own], game.upper[own])
        with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch at some of them
            found = best_paid(game, self._player, strategies, self._profile)
            if found.payoff > self.best.payoff:
                self.best, self.parameter = found, parameters[(strategies == found.strategy).all(axis=1).argmax()]


@singledispatch
def families(game: Game, player: str, profile: Floats) -> list[Family]:
    """The simple deviations open to a player, the most promising first. Only markets have any."""
    return []


@families.register
def _same_bids_families(game: SameBids, firm: str, profile: Floats) -> list[Family]:
    return families(game.first, firm, profile)


@families.register
def _firm_families(game: MarketGame, firm: str, profile: Floats) -> list[Family]:
    if isinstance(game, Anticipating) and firm in game.leaders:
        return []  # a leader's gain counts only where the followers settle, which its own solver checks
    own = game.players[firm]
    now, start, (low, high) = profile[own], game.start()[own], (end[own] for end in game.search_range())

    def across_the_range(share: Floats) -> Floats:
        return low + share * (high - low)

    def all_in_proportion(share: Floats) -> Floats:
        return now * 2.0 ** (2 * share - 1)

    def uniform_markup(share: Floats) -> Floats:
        return start + abs(start) * (_LARGEST_MARKUP ** (share**2) - 1)

    if len(own) == 1:
        return [across_the_range, all_in_proportion] if game.fixed_output else [uniform_markup, across_the_range]

    intercept, slope, _, capacity = game.market.costs[game.columns[own]].T
    cheapest_first = np.argsort(intercept + slope * game.market.usable[game.columns[own]] / 2, kind="stable")

    def filled(sizes: Floats, share: Floats) -> Floats:
        """How much of each size is taken, if this share of their total is taken from the cheapest units."""
        cheaper = np.empty(len(own))
        cheaper[cheapest_first] = np.cumsum(sizes[cheapest_first]) - sizes[cheapest_first]
        return np.clip(share * sizes.sum() - cheaper, 0.0, sizes)

    def withholding_from_the_top(share: Floats) -> Floats:
        return low + filled(now - low, share)

    def in_merit_order(share: Floats) -> Floats:
        return low + filled(high - low, share)

    def pricing_out_the_top(share: Floats) -> Floats:
        return np.where(filled(capacity, share) < capacity, high, now)

    if game.fixed_output:
        return [withholding_from_the_top, in_merit_order, all_in_proportion]
    return [uniform_markup, pricing_out_the_top, all_in_proportion, across_the_range]
