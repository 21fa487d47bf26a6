"""Regret by looking at every strategy in the table: the certificate of a profile, and all the pure equilibria."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.base import Game
from gridnash.solvers.proof.verdict import allowed_regret, verdict_of


class Certified(NamedTuple):
    """Each player's probabilities, its regret, and the number of its best strategy."""

    verdict: str
    mix: list[Floats]
    regret: Floats
    best: list[int]


def expectation(table: Floats, mix: Sequence[Floats], keep: int | None = None) -> Floats:
    """The mean of a table of shape (n1, ..., nN) over the strategies of every player but `keep`."""
    for player in reversed(range(len(mix))):
        if player != keep:
            table = np.moveaxis(table, player, -1) @ mix[player]
    return table


def certify_mix(game: Game, payoffs: Floats, mix: list[Floats], tolerance: float) -> Certified:
    """Every deviation is in the table, so the best gain found is also a proved bound."""
    values = [expectation(table, mix, player) for player, table in enumerate(payoffs)]
    earned = np.array([own @ value for own, value in zip(mix, values, strict=True)])
    regret = np.array([own @ (value.max() - value) for own, value in zip(mix, values, strict=True)])
    mixes = any(np.count_nonzero(own) > 1 for own in mix)
    verdict = verdict_of(regret, regret, allowed_regret(game, earned, tolerance), mixes=mixes)
    return Certified(verdict, mix, regret, [int(value.argmax()) for value in values])


def certify_pure(game: Game, payoffs: Floats, profile: int, tolerance: float) -> Certified:
    """The same for a pure profile, given by its position in a flattened table."""
    shape = payoffs.shape[1:]
    mix = [1.0 * (np.arange(size) == own) for size, own in zip(shape, np.unravel_index(profile, shape), strict=True)]
    return certify_mix(game, payoffs, mix, tolerance)


def pure_equilibria(game: Game, payoffs: Floats, tolerance: float) -> tuple[Ints, int]:
    """The flat position of every pure equilibrium, and of the profile whose largest regret is least."""
    bests = [table.max(axis=player, keepdims=True) for player, table in enumerate(payoffs)]
    largest = np.zeros(payoffs.shape[1:])
    for best, table in zip(bests, payoffs, strict=True):
        np.maximum(largest, best - table, out=largest)
    # No profile is allowed less regret than one that pays nothing, or more than one that pays the extremes.
    least, most = (
        allowed_regret(game, np.array(ends), tolerance).max() for ends in ([0.0], [payoffs.min(), payoffs.max()])
    )
    stable = largest <= least
    for profile in zip(*np.nonzero((largest <= most) & ~stable), strict=True):
        earned = payoffs[:, *profile]
        regret = np.array([np.broadcast_to(best, stable.shape)[profile] for best in bests]) - earned
        stable[profile] = verdict_of(regret, regret, allowed_regret(game, earned, tolerance)) == "nash"
    return np.flatnonzero(stable), int(largest.argmin())
