"""Probing a player's payoff around a strategy. This tells a local trap from a slope, and proves nothing."""

from itertools import combinations

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.game import Game

_SMALL = 1e-3 / 6.0 ** np.arange(6, -1, -1)  # as shares of a strategy's range
_STRIDE = 1.5


def neighbours(game: Game, player: str, strategy: Floats, steps: Floats) -> Floats:
    """Strategies by step and direction: both ways along each variable, each pair of them, and all together."""
    own, axes = game.players[player], np.eye(len(strategy))
    low, high = game.search_range()
    pairs = [u + sign * v for u, v in combinations(axes, 2) for sign in (1, -1)]
    directions = np.array([*axes, *pairs, *([axes.sum(axis=0)] if len(own) > 2 else [])]) * (high - low)[own]
    moves = steps[:, None, None] * np.concatenate([directions, -directions])
    return np.clip(strategy + moves, game.lower[own], game.upper[own])


def small_moves_help(game: Game, player: str, profile: Floats, threshold: float) -> bool:
    """Whether the payoff passes `threshold` close by, or on a climb from there that never goes down."""
    strategy = profile[game.players[player]]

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
