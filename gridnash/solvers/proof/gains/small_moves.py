"""Probing a player's payoff around a strategy. This tells a local trap from a slope, and proves nothing."""

from itertools import combinations

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.solvers.proof.side_by_side import portfolios_in

_SMALL = 1e-3 / 6.0 ** np.arange(6, -1, -1)  # as shares of a strategy's range
_STRIDE = 1.5
_LONGEST_CLIMB = 0.2  # seconds
_FEW_BIDS = 6
_MOST_AXES = 8  # of a player with many bids, each of which stands for a group of them


def has_many_bids(game: Game) -> bool:
    """Whether some firm has too many bids for methods that try them one by one, or in pairs."""
    return isinstance(game, MarketGame) and max(map(len, game.players.values())) > _FEW_BIDS


def neighbours(game: Game, player: str, strategy: Floats, steps: Floats) -> Floats:
    """Strategies by step and direction: both ways along each variable, each pair of them, and all together.

    A player with many variables moves them only in groups, and all together.
    """
    own, axes = game.players[player], np.eye(len(strategy))
    low, high = game.search_range()
    pairs = [u + sign * v for u, v in combinations(axes, 2) for sign in (1, -1)] if len(own) <= _FEW_BIDS else []
    axes = np.array([group.sum(axis=0) for group in np.array_split(axes, min(len(own), _MOST_AXES))])
    directions = np.array([*axes, *pairs, *([axes.sum(axis=0)] if len(own) > 2 else [])]) * (high - low)[own]
    moves = steps[:, None, None] * np.concatenate([directions, -directions])
    return np.clip(strategy + moves, game.lower[own], game.upper[own])


def small_moves_help(game: Game, player: str, profile: Floats, threshold: float) -> bool:
    """Whether the payoff passes `threshold` close by, or on a climb from there that never goes down."""
    strategy = profile[game.players[player]]
    if isinstance(game, MarketGame):
        game = game.believed_at(profile)
    if isinstance(game, Schedules):
        from gridnash.solvers.search.schedules import nearest_peak as nearest_schedule

        if nearest_schedule(game, player, profile, np.inf).profit > threshold:
            return True
    elif len(strategy) > _FEW_BIDS and player in portfolios_in(game):
        from gridnash.solvers.search.portfolios.rough_responses import nearest_peak

        if nearest_peak(game, player, profile, _LONGEST_CLIMB).profit > threshold:
            return True

    def payoffs(strategies: Floats) -> Floats:
        return game.deviation_payoffs(player, strategies.reshape(-1, len(strategy)), profile)

    near = payoffs(neighbours(game, player, strategy, _SMALL)).reshape(len(_SMALL), -1)
    if near.max() > threshold:
        return True
    step, rising = _SMALL[-1], np.flatnonzero(near[-1] > near[-2] + game.rounding)
    heights = near[-1, rising]
    while len(rising) and step < 1:
        step *= _STRIDE
        further = payoffs(neighbours(game, player, strategy, np.array([step]))[0, rising])
        if further.max() > threshold:
            return True
        higher = further > heights + game.rounding
        rising, heights = rising[higher], further[higher]
    return False
