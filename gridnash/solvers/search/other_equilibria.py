"""A few further starts after an equilibrium has been found, to tell the user if there is another at another price.

Finding none proves nothing, and is not reported. The work is a counted number of rounds of best responses, and is
dropped where it would add much to the time of the solve.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash._common.number_text import rounded
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import MARKET_FORMS
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.solvers import attempt_response
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.base import Search

_ROUNDS = 16
_ROUNDS_FROM_ONE_START = 10
_TIME_SHARE = 1 / 3  # of the time that the search took
_UNNOTICED = 0.2  # seconds that may be taken all the same, where the firms have few variables in all
_FEW_VARIABLES = 12
_RETURNED = 0.02  # iteration this close to the known equilibrium, as a share of each strategy, is bound for it
_OTHER_PRICE = 1e-3  # as a share of the market's typical price


def with_other_equilibrium(search: Search, result: Result, seconds_taken: float) -> Result:
    """Say so if a further start ends in a certified equilibrium with another average price."""
    game: Any = search.game
    best = search.best
    if result.verdict != "nash" or best is None or game.form not in MARKET_FORMS or search.interrupted:
        return result
    seconds = max(_TIME_SHARE * seconds_taken, _UNNOTICED if len(game.variables) <= _FEW_VARIABLES else 0.0)
    starts = _FurtherStarts(search, clock() + seconds, best.certificate.seconds)
    with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch at a start
        for profile in starts.resting_profiles(best.profile):
            price = game.settlement.figures(game.offers(profile))["average_price"]
            if abs(price - result.average_price) > _OTHER_PRICE * game.market.price and starts.is_equilibrium(profile):
                search.note(another_equilibrium(price))
                return replace(result, other_average_price=float(price))
    return result


def another_equilibrium(price: float) -> str:
    """The note on one at this average price."""
    return (
        f"There is another equilibrium, at an average price of {rounded(price)} $/MWh, and there may be more: "
        "the method `enumerate` looks for them."
    )


@dataclass(frozen=True)
class _FurtherStarts:
    """Best responses off the search's record. A round of them takes about `round_seconds`, as does a certificate."""

    search: Search
    deadline: float
    round_seconds: float

    def resting_profiles(self, known: Floats) -> Iterator[Floats]:
        """Where iteration comes to rest from each start, unless it returns to the `known` equilibrium."""
        search = self.search
        rounds = 0
        (low, high) = self.search.game.search_range()
        forward = [player for _, player in search.turns]
        for start, order in ((search.start, forward[::-1]), (high, forward), (low, forward), (high, forward[::-1])):
            profile = start.copy()
            for _ in range(_ROUNDS_FROM_ONE_START):
                rounds += 1
                if rounds > _ROUNDS or self._seconds_left() < 2 * self.round_seconds:
                    return
                at_rest = self._round(profile, order)
                if np.allclose(profile, known, rtol=_RETURNED, atol=0):
                    break
                if at_rest:
                    yield profile
                    break

    def is_equilibrium(self, profile: Floats) -> bool:
        search = self.search
        return certify(search.game, profile, search.judge, search.tolerance, self._seconds_left()).verdict == "nash"

    def _round(self, profile: Floats, order: list[str]) -> bool:
        """Move each player in `profile` to its best response. True if none gained enough to matter."""
        search = self.search
        game = self.search.game
        (payoffs, gains) = np.zeros((2, len(order)))
        for turn, player in enumerate(order):
            if (seconds := self._seconds_left()) <= 0:
                return False
            own = game.players[player]
            response = attempt_response(search.solver, game, player, profile, seconds)
            payoffs[turn] = game.deviation_payoffs(player, profile[own][None], profile)[0]
            gains[turn] = response.profit - payoffs[turn]
            profile[own] = np.clip(response.strategy, game.lower[own], game.upper[own])
        return bool(np.all(gains <= allowed_regret(game, payoffs, search.tolerance)))

    def _seconds_left(self) -> float:
        return min(self.deadline - clock(), self.search.work_left)
