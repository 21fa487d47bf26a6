"""Probing a player's payoff around a strategy. This tells a local trap from a slope, and proves nothing."""

from itertools import combinations

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.solvers.proof.gains.deviation import whole_steps
from gridnash.solvers.proof.gains.rough_responses import nearest_peak
from gridnash.solvers.proof.verdict import Certificate

# Steps are shares of a strategy's range.
_NUDGES = np.logspace(-10, -5, 6)  # to the other side of a jump in price
_TOWARDS = 1e-4  # a known deviation
_SMALL = 1e-3 / 6.0 ** np.arange(6, -1, -1)
_STRIDE = 1.5  # by which steps grow while the payoff rises

_LONGEST_CLIMB = 0.2  # seconds, in one period
_MOST_FOR_PAIRS = 6  # a player with more variables does not move them two by two
_MOST_AXES = 8  # of such a player, each of which stands for a group of its variables


def is_trap(game: Game, profile: Floats, certificate: Certificate) -> bool:
    """Whether no small move helps anyone. A step towards a deviation most often does, so that is tried first."""
    low, high = game.search_range()
    thresholds = certificate.payoffs + certificate.allowed
    for p, (player, own) in enumerate(game.players.items()):
        move = certificate.deviations[p] - profile[own]
        if move.any():
            share = min(1.0, _TOWARDS * ((high - low)[own][move != 0] / abs(move[move != 0])).min())
            if game.deviation_payoffs(player, (profile[own] + share * move)[None], profile)[0] > thresholds[p]:
                return False
    believed = game.believed_at(profile)
    return not any(
        (believed is game and _climb_helps(game, player, profile, threshold))
        or _small_moves_help(believed, player, profile, threshold)
        for player, threshold in zip(game.players, thresholds, strict=True)
    )


def nudged(game: Game, player: str, strategy: Floats) -> Floats:
    """Strategies by step and direction. Cutting all outputs by one share brings a firm the prices that it favours."""
    own = game.players[player]
    (low, high) = game.search_range()
    directions = np.array([strategy, (high - low)[own]])
    moves = _NUDGES[:, None, None] * np.concatenate([directions, -directions])
    together = np.clip(strategy + moves, game.lower[own], game.upper[own])
    if len(own) > _MOST_FOR_PAIRS:
        return together
    return np.concatenate([together, _neighbours(game, player, strategy, _NUDGES)], axis=1)


def _neighbours(game: Game, player: str, strategy: Floats, steps: Floats) -> Floats:
    """Strategies by step and direction: both ways along each variable, each pair of them, and all together.

    A player with many variables moves them only in groups, and all together.
    """
    own = game.players[player]
    axes = np.eye(len(strategy))
    low, high = game.search_range()
    pairs = [u + sign * v for u, v in combinations(axes, 2) for sign in (1, -1)] if len(own) <= _MOST_FOR_PAIRS else []
    axes = np.array([group.sum(axis=0) for group in np.array_split(axes, min(len(own), _MOST_AXES))])
    directions = np.array([*axes, *pairs, *([axes.sum(axis=0)] if len(own) > 2 else [])]) * (high - low)[own]
    moves = whole_steps(game, own, steps[:, None, None] * np.concatenate([directions, -directions]))
    return np.clip(strategy + moves, game.lower[own], game.upper[own])


def _climb_helps(game: Game, player: str, profile: Floats, threshold: float) -> bool:
    """Whether a player with too many variables to probe passes `threshold` at its nearest peak.

    This is of no use in a believed market, where the climb goes straight to the highest peak.
    """
    if game.form == "schedules":
        return nearest_peak(game, player, profile, np.inf).profit > threshold
    if len(game.players[player]) > _MOST_FOR_PAIRS and player in game.portfolios:
        return nearest_peak(game, player, profile, _LONGEST_CLIMB).profit > threshold
    return False


def _small_moves_help(game: Game, player: str, profile: Floats, threshold: float) -> bool:
    """Whether the payoff passes `threshold` close by, or on steps from there that never go down."""
    strategy = profile[game.players[player]]

    def payoffs(strategies: Floats) -> Floats:
        return game.deviation_payoffs(player, strategies.reshape(-1, len(strategy)), profile)

    near = payoffs(_neighbours(game, player, strategy, _SMALL)).reshape(len(_SMALL), -1)
    if near.max() > threshold:
        return True
    step = _SMALL[-1]
    rising = np.flatnonzero(near[-1] > near[-2] + game.rounding)
    heights = near[-1, rising]
    while len(rising) and step < 1:
        step *= _STRIDE
        further = payoffs(_neighbours(game, player, strategy, np.array([step]))[0, rising])
        if further.max() > threshold:
            return True
        higher = further > heights + game.rounding
        rising = rising[higher]
        heights = further[higher]
    return False
