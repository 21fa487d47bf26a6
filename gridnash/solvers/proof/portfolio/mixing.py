"""A firm's problem against rivals who mix."""

from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.portfolio.response import FirmProblem, take_problem
from gridnash.solvers.proof.response import Response

_MOST_SCENARIOS = 12  # of one tree, whose steps take time in proportion to the cube of their number
_MOST_TRIED = 8


def problem_against(
    game: MarketGame, firm: str, profiles: Floats, chances: Floats, gap: float
) -> "FirmProblem | DividedProblem":
    """A firm that sets quantities is solved against all of a few profiles at once. Otherwise they are divided."""
    size = _MOST_SCENARIOS if game.fixed_output else 1
    if len(profiles) <= size:
        return take_problem(game, firm, profiles, gap) or FirmProblem(game, firm, profiles, chances, gap)
    return DividedProblem(game, firm, profiles, chances, size)


class DividedProblem:
    """The firm is told in which group of profiles its rivals' draw lies. That cannot hurt it, and so gives a bound."""

    is_large = False

    def __init__(self, game: MarketGame, firm: str, profiles: Floats, chances: Floats, size: int) -> None:
        self._game = game
        self._firm = firm
        self._profiles = profiles
        self._chances = chances
        groups = np.array_split(np.argsort(-chances, kind="stable"), -(-len(chances) // size))
        self._weights = np.array([chances[group].sum() for group in groups])
        self._parts = [FirmProblem(game, firm, profiles[g], chances[g] / chances[g].sum()) for g in groups]

    def cancel(self) -> None:
        for part in self._parts:
            part.cancel()

    def search(self, deadline: float, work: float = inf, share: float = 0.0) -> bool:
        """As for a FirmProblem. The groups share the time and the work."""
        finished = [
            part.search(clock() + (deadline - clock()) / (len(self._parts) - k), work / len(self._parts), share)
            for k, part in enumerate(self._parts)
        ]
        return all(finished)

    def response(self) -> Response:
        """The best, against all the profiles, of the likeliest groups' best strategies."""
        game = self._game
        firm = self._firm
        responses = [part.response() for part in self._parts]
        strategies = np.array([self._profiles[0, game.players[firm]], *(r.strategy for r in responses[:_MOST_TRIED])])
        payoffs = self._chances @ [game.deviation_payoffs(firm, strategies, profile) for profile in self._profiles]
        bound = float(self._weights @ [inf if r.bound is None else r.bound for r in responses])
        note = f"{firm}'s bound lets it see part of its rivals' draw, and may be loose."
        return Response(strategies[payoffs.argmax()], payoffs.max(), bound if bound < inf else None, "portfolio", note)
