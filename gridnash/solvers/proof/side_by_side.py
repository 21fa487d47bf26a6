"""The best responses of several portfolios to one profile or mixture, on all cores, for the certificate."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import USUAL_CORES, clock, in_threads
from gridnash._common.workers import cores
from gridnash.errors import SolverError
from gridnash.models.games.base import Game
from gridnash.solvers.proof.response import NotApplicable, Response, Solver

if TYPE_CHECKING:
    from gridnash.solvers.proof.portfolio.mixing import DividedProblem, FirmProblem

_BRIEF = 2e7  # multiplications: most trees are finished by then, sooner than threads could help
_PATIENT = 1e9  # beyond this, a bound within `_CLOSE` of the gain found is good enough
_CLOSE = 0.01
_SEARCH_SHARE = 0.9  # of the time; the rest is for checking the gains in the game itself
_MOST_PROFILES = 100  # of a firm's rivals


class SideBySide:
    """A solver for one certificate. Its first call solves all the portfolios, in the time that all the players have.

    `rivals_of` gives the profiles that a firm may face, and their chances. `otherwise` answers for any other player.
    """

    def __init__(
        self, game: Any, rivals_of: Callable[[str], tuple[Floats, Floats]], otherwise: Solver, tolerance: float
    ) -> None:
        self._game = game
        self._rivals_of = rivals_of
        self._otherwise = otherwise
        self._tolerance = tolerance
        self._problems: dict[str, FirmProblem | DividedProblem] | None = None

    def __call__(self, game: Game, player: str, profile: Floats, seconds: float) -> Response:
        if self._problems is None:
            self._problems, firms = {}, list(self._game.portfolios)
            if firms:
                self._solve(firms, clock() + _SEARCH_SHARE * seconds * len(firms))
        if player in self._problems:
            return self._problems.pop(player).response()
        return self._otherwise(game, player, profile, seconds)

    def _solve(self, firms: list[str], deadline: float) -> None:
        from gridnash.solvers.proof.portfolio.mixing import problem_against
        from gridnash.solvers.proof.portfolio.response import gap_for

        assert self._problems is not None
        gap = gap_for(self._tolerance)
        for firm in firms:
            profiles, chances = self._rivals_of(firm)
            with suppress(NotApplicable, SolverError):
                if len(profiles) <= _MOST_PROFILES:
                    self._problems[firm] = problem_against(self._game, firm, profiles, chances, gap)
        unfinished = list(self._problems)
        if any(problem.is_large for problem in self._problems.values()):
            unfinished = self._in_threads(unfinished, deadline, _BRIEF, 0.0)
        else:
            unfinished = [firm for firm in unfinished if not self._search(firm, deadline, _BRIEF, 0.0)]
        unfinished = self._in_threads(unfinished, deadline, _PATIENT, 0.0)
        while unfinished and clock() < deadline:  # those that finish early leave their time to the others
            unfinished = self._in_threads(unfinished, deadline, np.inf, _CLOSE)

    def _in_threads(self, firms: list[str], deadline: float, work: float, share: float) -> list[str]:
        """Search for each of these firms for its part of the time, and return those that are not finished."""
        if not firms:
            return []
        seconds = (deadline - clock()) / -(-len(firms) // USUAL_CORES)

        def search(firm: str) -> bool:
            return self._search(firm, clock() + seconds, work, share)

        def cancel() -> None:
            for problem in list((self._problems or {}).values()):
                problem.cancel()

        finished = in_threads(search, firms, min(cores(), len(firms)), cancel)
        return [firm for firm, done in zip(firms, finished, strict=True) if not done]

    def _search(self, firm: str, deadline: float, work: float, share: float) -> bool:
        assert self._problems is not None
        try:
            return self._problems[firm].search(deadline, work, share)
        except NotApplicable:
            del self._problems[firm]
            return True
