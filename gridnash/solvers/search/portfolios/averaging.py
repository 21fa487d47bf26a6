"""Fictitious play on a small support, for portfolios that set quantities and whose best responses go round.

Each firm in turn answers its rivals' mixture, and adds the answer to its own with a weight that falls from round to
round. The nearest strategies are then merged, so that only a few profiles may be played. With room for one profile,
this is diagonalization with ever more damping.
"""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.expected_payoffs import OutOfTime
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.portfolio.response import FirmProblem
from gridnash.solvers.proof.response import NotApplicable
from gridnash.solvers.results.mixed import mixed_result
from gridnash.solvers.search.base import Search


class _Effort(NamedTuple):
    """The most profiles in the mixture, against each of which a response must be worked out; and the rounds."""

    size: int
    rounds: int


_PURE = _Effort(size=1, rounds=15)
# Each goes on from the last. Sizes stay small, since a firm's problem holds a copy of the market for each profile.
_MIXED = (
    _Effort(size=2, rounds=40),
    _Effort(size=4, rounds=40),
    _Effort(size=6, rounds=40),
    _Effort(size=8, rounds=60),
)
_CHECK_INTERVAL = 5  # rounds between certificates, which cost more than rough responses
_CLOSE = 3e-4  # with total regret under this share, a larger support that fails to halve it is the last
# Responses are rougher than `rough_response`, since each enters the mixture with only a small weight.
_UNEXPLORED_SHARE = 0.5  # of the gain found
_RESPONSE_WORK = 3e7  # multiplications, for each profile faced


def average(search: Search, *, mixing: bool) -> None:
    """Look for the pure profile of least regret, and then, if `mixing`, for ever larger mixtures."""
    game: Any = search.game
    start = Mixture.pure(game, search.best_profile)
    with suppress(NotApplicable, OutOfTime):
        with search.limited_to(0.3 if mixing else 1.0):
            mixture = _play(search, game, start, _PURE)
        for effort in _MIXED if mixing else ():
            before = search.least_regret
            if search.concluded or search.work_left <= 0:
                break
            with search.limited_to(1.0 if effort is _MIXED[-1] else 0.5):
                mixture = _play(search, game, mixture, effort)
            if before / 2 < search.least_regret < _CLOSE:
                break


def _play(search: Search, game: MarketGame, mixture: Mixture, effort: _Effort) -> Mixture:
    megawatts = np.ones(len(game.variables))  # a MW counts the same from any unit
    for step in range(1, effort.rounds + 1):
        weight = 3 / (step + 5)
        gain = 0.0
        for p, firm in search.turns:
            if search.work_left <= 0:
                return mixture
            strategy, gained = _respond(search, game, mixture, p, firm)
            points = np.vstack([mixture.points[p], strategy])
            weights = np.append(mixture.weights[p] * (1 - weight), weight)
            mixture = mixture.playing(p, points, weights).compressed(effort.size, megawatts)
            gain += gained
        search.record("mixed" if effort.size > 1 else "averaging", step, mixture.mean, gain)
        if step % _CHECK_INTERVAL == 0:
            _submit(search, game, mixture)
            if search.concluded:
                break
    return mixture


def _respond(search: Search, game: MarketGame, mixture: Mixture, p: int, firm: str) -> tuple[Floats, float]:
    """A rough best response to the mixture, and what it gains over the firm's likeliest strategy."""
    profiles, chances = mixture.faced_by(p)
    problem = FirmProblem(game, firm, profiles, chances)
    problem.search(search.deadline, _RESPONSE_WORK * len(profiles), _UNEXPLORED_SHARE)
    response = problem.response()
    return response.strategy, max(response.profit - problem.payoff(profiles[0, game.players[firm]]), 0.0)


def _submit(search: Search, game: MarketGame, mixture: Mixture) -> None:
    if mixture.size == 1:
        search.submit([mixture.mean])
        return
    certificate = certify_mixture(game, mixture, search.judge, search.tolerance, search.seconds_to_judge / 3)
    search.keep(mixture.mean, certificate, partial(mixed_result, game, mixture, certificate, search.tolerance))
