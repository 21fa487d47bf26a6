"""The search for a mixed equilibrium: attempts of growing effort, each with three methods that suit different games.

Fictitious play copes with many players, descent makes a small support exact, and the double oracle finds the long
ladders of strategies over which a few rivals undercut each other.

All three assume that payoffs seldom jump. Markups on flat blocks make them jump wherever two offers cross, so there
fictitious play is followed by the exchange method instead, on supports of growing size.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import NoDispatch
from gridnash.solvers.proof.mixed.certificate import certify_mixture
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, OutOfTime
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.results.mixed import mixed_result
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.mixed.double_oracle import double_oracle
from gridnash.solvers.search.mixed.exchange import Exchange
from gridnash.solvers.search.mixed.fictitious_play import FictitiousPlay
from gridnash.solvers.search.mixed.regret_descent import descend
from gridnash.solvers.search.mixed.regret_estimate import RegretEstimate


class _Effort(NamedTuple):
    """What one attempt may spend. Sizes are numbers of profiles, each of which an expected payoff must clear."""

    fictitious_rounds: int
    descent_size: int
    oracle_rounds: int
    oracle_size: int


class _ExchangeEffort(NamedTuple):
    """The most profiles in a mixture, and the work to spend on it, in expected payoffs against one profile."""

    size: int
    work: int


# Each attempt has about twice the rounds of the last, so that those which fail cost no more than the one that succeeds.
_EFFORTS = (
    _Effort(fictitious_rounds=200, descent_size=24, oracle_rounds=8, oracle_size=1000),
    _Effort(fictitious_rounds=500, descent_size=64, oracle_rounds=20, oracle_size=4000),
    _Effort(fictitious_rounds=1200, descent_size=96, oracle_rounds=40, oracle_size=8000),
    _Effort(fictitious_rounds=2500, descent_size=128, oracle_rounds=60, oracle_size=16_000),
)
# The exchange method ends in a local minimum, so it has several small openings, each after more fictitious play.
_ROUNDS_BEFORE_OPENINGS = (60, 200, 250, 250)
_OPENING = _ExchangeEffort(size=12, work=1500)
# The best of them then grows. Its size about doubles, so that a time limit finds a certified mixture not far behind.
_GROWTH = (
    _ExchangeEffort(size=36, work=3000),
    _ExchangeEffort(size=100, work=8000),
    _ExchangeEffort(size=200, work=16_000),
    _ExchangeEffort(size=400, work=30_000),
    _ExchangeEffort(size=800, work=40_000),
)
_FINE_GRID = 2000  # points, for fictitious play among markups
_USUAL_MARKUP = 0.3  # how far from a multiple of 1 those begin to thin out
_LARGEST_SUPPORT = 1500  # profiles
_CLOSE = 1e-4  # with total regret under this share, an attempt that fails to halve it is the last
_STALLED = 0.98  # so is a stage of the exchange method that leaves more than this share of it
_SIMPLICITY = 2.0  # a smaller support is preferred as a start unless its regret is this many times larger
_PROOF_COST = 4.0  # a certificate takes about as long as this many estimates
_ALIKE = 4.0  # or in proportion to the last one, up to this many times its size
_QUICK = 1.0  # the seconds that a certificate may take after Ctrl-C


def search_mixtures(search: Search) -> None:
    """Put the best mixtures before the certificate, until one leaves no gain or the time or the attempts run out."""
    attempts = _Attempts(search)
    try:
        if search.game.undercuts:
            attempts.run_exchanges()
        else:
            attempts.run()
    except OutOfTime:
        search.cut_short = True
        search.note("The search for a mixed equilibrium was cut short.")
    attempts.submit()


class _Attempts:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.game = search.game
        self.steps = 0
        self.best: RegretEstimate | None = None
        self.submitted: RegretEstimate | None = None
        self.proof_size = 1  # of the mixture that was last certified
        self.proof_seconds = 0.0  # that its certificate and result took
        self.evaluator = Evaluator(self.game, self._seconds_left)

    def run(self) -> None:
        search = self.search
        evaluator = self.evaluator
        rng = self.search.rng
        start = search.best_profile
        if self.game.premiums(start[None]).max() > self.game.rounding:
            # At a jump in price each firm sees the side that it favours, so best responses would never leave.
            start = rng.uniform(evaluator.low, evaluator.high)
        play = FictitiousPlay(evaluator, start) if len(start) == len(self.game.players) else None
        for effort in _EFFORTS:
            before = self.best
            rough = play.play(effort.fictitious_rounds) if play else Mixture.pure(self.game, start)
            if self._refine(rough, effort.descent_size):
                return
            small = rough.compressed(effort.oracle_size // 16, evaluator.widths)  # which leaves the oracle room to add
            seed = self._follow([RegretEstimate(evaluator, small)])
            rounds = islice(double_oracle(evaluator, seed, effort.oracle_size, rng), effort.oracle_rounds)
            found = self._follow(takewhile(lambda estimate: estimate.mixture.size <= _LARGEST_SUPPORT, rounds), seed)
            if found is not seed and self._refine(found.mixture, effort.descent_size):
                return
            self.submit()
            if search.concluded or (before and self.best and before.share / 2 < self.best.share < _CLOSE):
                return
            start = rng.uniform(evaluator.low, evaluator.high)

    def run_exchanges(self) -> None:
        """Improve a few small mixtures, since each ends in a local minimum, and then let the best of them grow."""
        search = self.search
        evaluator = self.evaluator
        grids = [_fine_grid(low, high) for low, high in zip(evaluator.low, evaluator.high, strict=True)]
        play = FictitiousPlay(evaluator, search.best_profile, grids)
        for rounds in _ROUNDS_BEFORE_OPENINGS:
            rough = play.play(rounds)
            method = Exchange(evaluator, rough, search.rng)
            start = RegretEstimate(evaluator, rough.compressed(_OPENING.size, 1 + rough.mean))
            if self._exchange(method, self._follow([start]), _OPENING):
                return
        for effort in _GROWTH:
            before = self.best
            assert before is not None
            if self._exchange(method, before, effort):
                return
            if self.best and self.best.share > before.share * (0.5 if before.share < _CLOSE else _STALLED):
                return

    def _exchange(self, method: Exchange, start: RegretEstimate, effort: _ExchangeEffort) -> bool:
        """Improve a mixture, and have the best so far certified. True if that concludes the search."""
        for estimate in chain([start], method.improve(start, effort.size, effort.work)):
            if self._within_tolerance(self._follow([estimate])):
                self.best = estimate
                break
        self.submit()
        return self.search.concluded

    def submit(self) -> None:
        """Have the best mixture certified, unless it has been. Its result is built now, while there is time."""
        search = self.search
        best = self.best
        started = clock()
        if best is None or best is self.submitted:
            return
        if search.interrupted and self._seconds_to_certify(best) > _QUICK:
            return
        self.submitted = best
        mixture = best.mixture
        if mixture.size == 1:
            search.submit([mixture.likeliest])
            return
        with suppress(OutOfTime, NoDispatch):
            certificate = certify_mixture(self.game, mixture, search.judge, search.tolerance, search.seconds_to_judge)
            result = cache(partial(mixed_result, self.game, mixture, certificate, search.tolerance))
            if search.best is None or certificate.rank < search.best.certificate.rank:
                result()
            search.keep(mixture.mean, certificate, result)
            self.proof_size = mixture.size
            self.proof_seconds = clock() - started

    def _refine(self, rough: Mixture, size: int) -> bool:
        """Descend from a simple mixture that is like this one. True if that concludes the search."""
        starts: list[RegretEstimate] = []
        mixture = rough.compressed(size, self.evaluator.widths)
        while not starts or starts[-1].mixture.size > 1:
            expected_share = self.best.share if self.best else 1.0
            starts.append(self._follow([RegretEstimate(self.evaluator, mixture, expected_share)]))
            mixture = mixture.compressed(max(mixture.size // 2, 1), self.evaluator.widths)
        least = max(min(estimate.share for estimate in starts), self.search.tolerance)
        start = next(estimate for estimate in reversed(starts) if estimate.share <= _SIMPLICITY * least)
        end = self._follow(descend(self.evaluator, start, size, self.search.rng), start)
        if self._within_tolerance(end):
            self.best = end  # even if a larger support had a little less regret
            self.submit()
        return self.search.concluded

    def _within_tolerance(self, estimate: RegretEstimate) -> bool:
        payoffs, regrets = np.array([(player.payoff, player.regret) for player in estimate.players]).T
        return bool(np.all(regrets <= allowed_regret(self.game, payoffs, self.search.tolerance)))

    def _follow(self, estimates: Iterable[RegretEstimate], *earlier: RegretEstimate) -> RegretEstimate:
        """Record each step, and give the best of these and the earlier ones."""
        seen = list(earlier)
        for estimate in estimates:
            self.steps += 1
            if self.best is None or estimate.share < self.best.share:
                self.best = estimate
            seen = [min([*seen, estimate], key=lambda estimate: estimate.share)]
            self.search.record("mixed", self.steps, estimate.mixture.mean, estimate.regret)
        return seen[0]

    def _seconds_left(self) -> float:
        """The time for searching, less what it will take to certify the best mixture."""
        unjudged = self.best is not None and self.best is not self.submitted
        return self.search.work_left - (self._seconds_to_certify(self.best) if self.best and unjudged else 0.0)

    def _seconds_to_certify(self, estimate: RegretEstimate) -> float:
        """What that takes from the search. An estimate's own time understates it where its curves were known."""
        like_the_last = self.proof_seconds * min(estimate.mixture.size / self.proof_size, _ALIKE)
        spare = 0.0 if self.search.interrupted else min(self.search.reserve, like_the_last) / 2
        return max(_PROOF_COST * estimate.seconds, like_the_last - spare)


def _fine_grid(low: float, high: float) -> Floats:
    """Multiples from `low` to `high`, which lie closest together near 1."""
    first, last = np.arcsinh((np.array([low, high]) - 1) / _USUAL_MARKUP)
    return np.clip(1 + _USUAL_MARKUP * np.sinh(np.linspace(first, last, _FINE_GRID)), low, high)
