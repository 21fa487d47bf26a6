"""An exchange method for the mixture of least total regret with a given number of profiles.

A step offers one player a few new strategies, chooses all the probabilities by a linear program, and drops the
strategies that are missed least until the support is small enough. Total regret is convex and piecewise linear in any
one player's probabilities, so the program is exact for that player; the others move within a trust region. Nothing is
differentiated with respect to a strategy, so payoffs may jump. Each player has one variable.
"""

from collections.abc import Iterator
from math import log, prod

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.highs import minimize
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, ExpectedPayoff
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.search.mixed.regret_estimate import RegretEstimate

_TRUSTS = (0.15, 0.03, 0.0)  # how far the other players' probabilities may move, in the order tried
_WORTHWHILE = 1e-3  # the share of total regret that a step must promise to save
_UNUSED = 1e-6  # a smaller probability counts as none
_CONTENDING = 3.0  # a peak matters if it is no further below a player's payoff than this times the total regret
_MOST_PEAKS = 40  # of one player, with which a linear program begins
_NEW_PEAKS = 8  # added to those for each new strategy or failed trial
_DRAWS = 12  # strategies near those in use, and as many from the rough mixture, among which new ones are picked
_FIRST_SAVING = 0.05  # the share of regret that a player's step is expected to save, before it has made any
_LEARNING = 0.3  # the weight of its latest step in that expectation
_STEP_WORK = 40  # what a step's programs cost; work is counted in expected payoffs against one profile


class Exchange:
    """Shares the work among the players, and gives more of it to those whose new strategies have lately helped."""

    def __init__(self, evaluator: Evaluator, rough: Mixture, rng: np.random.Generator) -> None:
        """New strategies are drawn in part from the `rough` mixture, which may be of any size."""
        self._evaluator = evaluator
        self._rough = rough
        self._rng = rng
        self._savings = np.full(len(rough.points), _FIRST_SAVING)  # the share of regret that a step saves, on average

    def improve(self, estimate: RegretEstimate, size: int, work: float) -> Iterator[RegretEstimate]:
        """Ever better mixtures of at most `size` profiles, until the work is spent."""
        spent = np.zeros(len(estimate.players))
        while spent.sum() < work and estimate.regret > 0:
            counts = np.array([len(weights) for weights in estimate.mixture.weights])
            costs = _STEP_WORK + 3 * estimate.mixture.size / counts * ((1 / counts).sum() - 1 / counts)
            mover = int(((spent + costs) * costs / (self._savings + _WORTHWHILE)).argmin())
            better = self._step(estimate, mover, self._candidates(estimate, mover), size)
            spent[mover] += costs[mover]
            self._savings[mover] += _LEARNING * (1 - better.regret / estimate.regret - self._savings[mover])
            if better is not estimate:
                yield (estimate := better)

    def _candidates(self, estimate: RegretEstimate, p: int) -> Floats:
        """One of the player's peaks, and two strategies near those in use or from the rough mixture.

        Those that pay the player well are likelier, but a poorer one may lower its rivals' regret by more.
        """
        rng = self._rng
        player = estimate.players[p]
        mixture = estimate.mixture
        used = mixture.points[p][:, 0]
        expected = player.expected
        shifts = rng.normal(size=_DRAWS) * 10 ** rng.uniform(-3, -1.3, _DRAWS)
        nearby = rng.choice(used, _DRAWS, p=mixture.weights[p]) * (1 + shifts)
        drawn = np.append(nearby, rng.choice(self._rough.points[p][:, 0], _DRAWS, p=self._rough.weights[p]))

        def pick(strategies: Floats, count: int, leniency: float) -> Floats:
            strategies = np.unique(strategies.clip(expected.lower, expected.upper))
            strategies = strategies[abs(strategies[:, None] - used).min(axis=1) > 1e-10]
            merit = expected.payoffs(strategies[:, None]) / (leniency * estimate.regret)
            return strategies[np.argsort(-merit - rng.gumbel(size=len(merit)))[:count]]

        return np.union1d(pick(player.peaks[:, 0], 1, 0.1), pick(drawn, 2, 0.3))[:, None]

    def _step(self, estimate: RegretEstimate, mover: int, new: Floats, size: int) -> RegretEstimate:
        """The best mixture found with the mover's `new` strategies on offer, or else the same one."""
        model = _RegretModel(self._evaluator, estimate, mover, new)
        best = estimate
        for trust in _TRUSTS:
            promised, mixture = model.best_mixture(trust, size)
            if promised > 1 - _WORTHWHILE:
                break
            trial = RegretEstimate(self._evaluator, mixture, estimate.share)
            best = min(best, trial, key=lambda each: each.regret)
            if trial.regret < estimate.regret * (1 + promised) / 2:
                break
            for p, player in enumerate(trial.players):
                model.add_deviations(p, player.peaks[:_NEW_PEAKS])
        return best


class _RegretModel:
    """Total regret, as a share of the present one, to first order in the probabilities of all the strategies on offer.

    The variables are those probabilities, and then how far each player's best payoff lies above its present payoff.
    """

    def __init__(self, evaluator: Evaluator, estimate: RegretEstimate, mover: int, new: Floats) -> None:
        mixture = estimate.mixture
        players = range(len(estimate.players))
        self._estimate = estimate
        self._mover = mover
        points = [np.vstack([mixture.points[p], new]) if p == mover else mixture.points[p] for p in players]
        self._points = np.vstack(points)
        self._owner = np.repeat(players, [len(own) for own in points])
        self._weights = np.concatenate(
            [np.append(mixture.weights[p], np.zeros(len(new) * (p == mover))) for p in players]
        )
        # What each player faces if one rival, who has a choice, plays one strategy for certain.
        self._given: list[dict[int, ExpectedPayoff]] = [
            {
                j: evaluator.of(p, mixture.playing(rival, self._points[j, None], np.ones(1)))
                for j, rival in enumerate(self._owner.tolist())
                if rival != p and len(points[rival]) > 1
            }
            for p in players
        ]
        self._cost = np.append(np.zeros(len(self._owner)), np.ones(len(players)))
        self._rows: list[Floats] = []
        self._limits: list[Floats] = []
        for p, player in enumerate(estimate.players):
            gains, changes = self.add_deviations(p, points[p])
            own = np.flatnonzero(self._owner == p)
            self._cost[: len(self._owner)] -= self._weights[own] @ changes
            self._cost[own] -= gains
            contending = player.heights > player.payoff - _CONTENDING * estimate.regret
            self.add_deviations(p, np.vstack([player.peaks[contending][:_MOST_PEAKS], *self._new_peaks(p)]))

    def _new_peaks(self, p: int) -> Iterator[Floats]:
        """The most promising answers of a player to each new strategy of the mover's."""
        player = self._estimate.players[p]
        for j, expected in self._given[p].items():
            if self._weights[j] == 0:
                peaks, _ = expected.peaks(abs(player.payoff), 1e-4)
                yield peaks[np.argsort(-player.expected.payoffs(peaks), kind="stable")[:_NEW_PEAKS]]

    def add_deviations(self, p: int, strategies: Floats) -> tuple[Floats, Floats]:
        """The player's best payoff is no lower than theirs. Returns their gains, and how probabilities change them."""
        player = self._estimate.players[p]
        money = self._estimate.regret
        payoffs = player.expected.payoffs(strategies)
        changes = np.zeros((len(strategies), len(self._owner)))
        for j, expected in self._given[p].items():
            changes[:, j] = (expected.payoffs(strategies) - payoffs) / money
        gains = (payoffs - player.payoff) / money
        best_payoff = np.eye(len(self._given))[[p] * len(strategies)]
        self._rows.append(np.hstack([changes, -best_payoff]))
        self._limits.append(-gains)
        return gains, changes

    def best_mixture(self, trust: float, size: int) -> tuple[float, Mixture]:
        """The regret that the model promises, and the mixture of at most `size` profiles for which it does."""
        owner = self._owner
        mixture = self._estimate.mixture
        regret, weights = self._solve(trust, np.zeros(len(owner), dtype=bool), set())
        free: set[int] = set()
        while regret < 1 - _WORTHWHILE and prod(counts := np.bincount(owner, weights > 0)) > size:
            options = []
            for p in np.flatnonzero(counts > 1).tolist():
                used = np.flatnonzero((owner == p) & (weights > 0))
                for j in used[np.argsort(weights[used], kind="stable")[: 2 if p == self._mover else bool(trust)]]:
                    barred = (weights == 0) | (np.arange(len(owner)) == j)
                    after, others = self._solve(trust, barred, free | {p})
                    options.append(((after - regret) / log(counts[p] / (counts[p] - 1)), after, p, others))
            if not options:
                return 1.0, mixture
            _, regret, dropper, weights = min(options, key=lambda option: option[0])
            free.add(dropper)
        for p in range(len(self._given)):
            mixture = mixture.playing(p, self._points[owner == p], weights[owner == p])
        return regret, mixture

    def _solve(self, trust: float, barred: Flags, free: set[int]) -> tuple[float, Floats]:
        """The least regret without the `barred` strategies. The mover, and the `free` players, have no trust region."""
        players = len(self._given)
        radius = np.where(np.isin(self._owner, [self._mover, *free]), 1.0, trust)
        bounds = np.column_stack([np.maximum(self._weights - radius, 0.0), self._weights + radius]) * ~barred[:, None]
        bounds = np.vstack([bounds, np.tile([-np.inf, np.inf], (players, 1))])
        sums = np.hstack([self._owner == np.arange(players)[:, None], np.zeros((players, players))])
        rows = np.vstack([*self._rows, sums])
        limits = np.concatenate([*self._limits, np.ones(players)])
        least = np.concatenate([np.full(len(limits) - players, -np.inf), np.ones(players)])
        found = minimize(self._cost, tuple(bounds.T), rows, (least, limits), tolerance=1e-7, presolve=False)
        if found is None:
            return 1.0, self._weights
        return float(self._cost @ found.x), found.x[:-players] * (found.x[:-players] > _UNUSED)
