"""What a deviation is paid: the only kind of gain that the certificate counts."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game


class Deviation(NamedTuple):
    """A player's strategy, and what it is paid for it."""

    strategy: Floats
    payoff: float

    def or_better(self, other: "Deviation") -> "Deviation":
        return other if other.payoff > self.payoff else self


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
