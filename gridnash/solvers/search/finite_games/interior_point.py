"""A primal-dual interior-point method on the equilibrium conditions, for fine grids of bids.

Pivoting needs exponentially many steps on a symmetric pay-as-bid duopoly. But divide each bid's payoffs by its margin
and that game is constant-sum, so its conditions are close to those of a linear program, and Newton's method follows
`probability × shortfall in payoff = μ` down to zero in some tens of steps. In other games it may stall.
"""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.solvers.search.finite_games.logit_path import FiniteGame

_STEPS = 150
_EXACT = 1e-13
_NEIGHBOURHOOD = 1e-3  # no product of probability and shortfall may fall below this share of their mean


def interior_point(payoffs: Floats, deadline: float) -> list[Floats]:
    """Each player's probabilities at the point of least regret that was met; for the caller to certify."""
    game = FiniteGame(payoffs)
    players = 1.0 * (game.owner[:, None] == np.arange(len(payoffs)))
    mix = best = game.normalized(np.ones(len(players)))
    shortfall = game.shortfall(game.values(mix))
    shortfall = shortfall + max(shortfall.max(), 1.0)
    length = 1.0
    least = np.inf
    for _ in range(_STEPS):
        for candidate in (game.normalized(np.where(mix > shortfall, mix, 0.0)), mix):
            if (regret := game.regret(candidate)) < least:
                best = candidate
                least = regret
        if least <= _EXACT or length < 1e-6 or clock() > deadline:
            break
        # After a short step, aim nearer to the centre of the path.
        aim = max(0.1, np.sqrt(1 - length)) * np.mean(mix * shortfall) / mix
        system = np.block(
            [[np.diag(shortfall / mix) - game.slopes(mix), players], [players.T, 0 * np.eye(len(payoffs))]]
        )
        # Only the step's effect on differences in payoff matters, so each player's level of payoff is left free.
        surplus = shortfall - game.shortfall(game.values(mix))
        errors = aim - shortfall + surplus - players @ ((mix * surplus) @ players)
        try:
            step = np.linalg.solve(system, np.concatenate([errors, 1 - mix @ players]))[: len(mix)]
        except np.linalg.LinAlgError:
            break
        rise = aim - shortfall - shortfall / mix * step
        length = 0.9 / max(0.9, (-step / mix).max(), (-rise / shortfall).max())
        while length >= 1e-6 and not _central((mix + length * step) * (shortfall + length * rise)):
            length *= 0.7
        mix = mix + length * step
        shortfall = shortfall + length * rise
    return game.split(best)


def _central(products: Floats) -> bool:
    return bool(products.min() >= _NEIGHBOURHOOD * products.mean())
