"""What a deviation is paid: the only kind of gain that the certificate counts."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.base import Game


class Deviation(NamedTuple):
    """A player's strategy, and what it is paid for it."""

    strategy: Floats
    payoff: float

    def or_better(self, other: "Deviation") -> "Deviation":
        return other if other.payoff > self.payoff else self


def whole_steps(game: Game, own: Ints, moves: Floats) -> Floats:
    """Moves of these variables in which an integer goes by one at least, if at all."""
    return np.where(game.integers[own] & (abs(moves) < 1), np.sign(moves), moves)


def best_paid(game: Game, player: str, strategies: Floats, profile: Floats) -> Deviation:
    """The row of `strategies` that pays most against `profile`, at the prices that would then be reported."""
    best = Deviation(strategies[0], -inf)
    suprema = game.deviation_payoffs(player, strategies, profile)
    for i in np.argsort(-suprema, kind="stable"):
        if suprema[i] <= best.payoff:
            break
        premium = game.deviation_premiums(player, strategies[i, None], profile)[0]
        best = best.or_better(Deviation(strategies[i], float(suprema[i] - premium)))
    return best
