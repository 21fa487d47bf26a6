"""A first try at a period, from a profile that is most often close to its equilibrium.

Portfolios that set quantities take turns at local responses until all are at a peak. Only then does each look over its
whole range. If none gains, those searches are best responses to one profile, and the certificate need not repeat them.
"""

from contextlib import suppress
from itertools import cycle, islice
from math import isclose
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.errors import SolverError
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.gains.rough_responses import ROUGH_SHARE, ROUGH_WORK
from gridnash.solvers.proof.portfolio.response import FirmProblem, gap_for, kept_problem
from gridnash.solvers.proof.response import NotApplicable
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.search.auto import first_stage
from gridnash.solvers.search.base import Findings, Search
from gridnash.solvers.search.portfolios.iteration import start_without_network
from gridnash.solvers.search.stages import has_portfolios

# A period that needs more than these is better served by the whole of `auto`.
_LOCAL_ROUNDS = 25
_JUMPS = 8  # moves to a higher peak, after each of which all climb again
_NO_GAIN = 3e-9  # as a share of a firm's profit
_SAME_GAIN = 1e-3  # as a share: where a jump gains what an earlier one did, the firms are going round
_NO_MOVE = 1e-8  # as a share of a typical unit's MW


def first_try(search: Search) -> Findings:
    """Counted work that settles most periods. The rest are left to the whole of `auto`."""
    game: Any = search.game
    if has_portfolios(search) and game.fixed_output:
        with suppress(NotApplicable, SolverError):
            return _Turns(search, game).play()
    return first_stage(search)


class _Turns:
    """`problems` holds those of the firms that have been found at a peak since anyone last moved."""

    def __init__(self, search: Search, game: MarketGame) -> None:
        self._search = search
        self._game = game
        self._profile = start_without_network(search, game).copy()
        self._problems: dict[str, FirmProblem] = {}
        self._turns = cycle([firm for _, firm in search.turns])
        least = allowed_regret(game, game.payoffs(self._profile[None])[0], min(_NO_GAIN, search.tolerance / 10))
        self._least_gain = dict(zip(game.players, least.tolist(), strict=True))

    def play(self) -> Findings:
        """The profile at which play rests, or else the one that a firm left for the least gain."""
        left: list[tuple[float, Floats]] = []
        while len(left) < _JUMPS and self._climb():
            before = self._profile.copy()
            for firm, problem in list(self._problems.items()):
                problem.search(self._search.deadline, ROUGH_WORK, ROUGH_SHARE)
                if self._moves(firm, problem):
                    left.append((problem.gain, before))
                    break
            else:
                return Findings([before])
            if any(isclose(left[-1][0], earlier, rel_tol=_SAME_GAIN) for earlier, _ in left[:-1]):
                break
        return Findings([min(left, key=lambda each: each[0])[1] if left else self._profile])

    def _climb(self) -> bool:
        """Take turns at local responses. False if the firms do not come to rest."""
        search = self._search
        count = len(self._game.players)
        rounds = []
        for turn, firm in enumerate(islice(self._turns, _LOCAL_ROUNDS * count)):
            if turn % count == 0:
                rounds.append(self._profile.copy())
                if len(rounds) >= 3 and (limit := _limit_of(*rounds[-3:])) is not None:
                    self._profile = limit.clip(self._game.lower, self._game.upper)
                    self._problems = {}
                    rounds = []
            if search.work_left <= 0:
                break
            problem = kept_problem(self._game, firm, self._profile, gap_for(search.tolerance))
            problem.climb(search.deadline)
            if not self._moves(firm, problem):
                self._problems[firm] = problem
            if len(self._problems) == count:
                return True
        return False

    def _moves(self, firm: str, problem: FirmProblem) -> bool:
        """Let the firm move to the best strategy found, if that is another and a better one."""
        market = self._game.market
        own = self._game.players[firm]
        if problem.gain <= self._least_gain[firm]:
            return False
        strategy = problem.best_bids()
        if abs(strategy - self._profile[own]).max() <= _NO_MOVE * market.megawatts:
            return False
        self._profile[own] = strategy
        self._problems = {}
        return True


def _limit_of(first: Floats, second: Floats, third: Floats) -> Floats | None:
    """Where rounds lead if each step is the same share of the one before (Aitken's extrapolation); else None.

    That is soon so while the same limits bind, since responses are then linear. Rounds alone would stop once gains are
    too small to count, with prices right to only four digits.
    """
    earlier = second - first
    later = third - second
    share = earlier @ later / (earlier @ earlier) if earlier.any() else 0.0
    if 0 < share < 0.9 and np.linalg.norm(later - share * earlier) <= 0.05 * np.linalg.norm(later):
        return third + later * share / (1 - share)
    return None
