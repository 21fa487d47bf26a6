"""Descent on a mixture's total regret, by sequential linear programming in a trust region.

Total regret is Σ over players of (best payoff − expected payoff). A step may move the strategies in use, shift
probability among them, and bring in best responses. It minimizes a piecewise linear model of total regret (Nocedal
and Wright, 2006, section 18.5). Near a regular equilibrium that is a step of Newton's method.

Congestion puts many peaks of a payoff on kinks, where it has no gradient. The place and the height of a peak still
change smoothly with the rivals' mixture, so those are what the model differentiates, by finite differences.

A step is a vector d with |d| ≤ 1 in each entry. For each player in turn it has two parts:

    moves       each variable of each strategy in use changes by d × radius × the width of its range
    transfers   the probability of each strategy, in use or new, changes by d × radius × _TRANSFER_RATIO
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gridnash._common.arrays import Flags, Floats
from gridnash._common.highs import minimize
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, ExpectedPayoff
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.search.mixed.regret_estimate import PlayerRegret, RegretEstimate

# The trust region, and when to stop.
_FIRST_RADIUS = 0.002  # radii are shares of a strategy's range
_LARGEST_RADIUS = 0.02
_SMALLEST_RADIUS = 1e-9
_TRANSFER_RATIO = 10.0  # a probability may change by this many radii
_EXACT = 1e-14  # total regret as a share of total payoff
_PATIENCE = 5  # descent ends unless this many steps...
_PROGRESS = 0.6  # ...bring regret down to this share

# The model. Lengths are shares of the radius.
_DIFFERENCE = 0.25
_PEAK_PRECISION = 1e-3
_SAMPLED_OFFSETS = np.outer([1, -1], [2.0, 1.0, 1 / 2, 1 / 4, 1 / 16, 1 / 64]).ravel()
_MOST_NEW = 6  # strategies of one player
_CONTENDING = 4.0  # a peak matters if it is no further below a player's payoff than this times the total regret

# The linear program.
_NEW_STRATEGY_PENALTY = 0.02  # the share of total regret that a new strategy must save
_LENGTH_PENALTY = 0.3  # the share of a step's saving that may be given up to make it shorter
_NEGLIGIBLE = 1e-9  # as a probability, or as an entry of a step
_ALWAYS_MERGED = 1e-5  # strategies this close, as a share of their range, become one


def descend(
    evaluator: Evaluator, estimate: RegretEstimate, size: int, rng: np.random.Generator
) -> Iterator[RegretEstimate]:
    """Ever better mixtures of at most `size` profiles."""
    radius = _FIRST_RADIUS
    regrets = [estimate.regret]
    while estimate.share > _EXACT and radius > _SMALLEST_RADIUS:
        if len(regrets) > _PATIENCE and regrets[-1] > _PROGRESS * regrets[-1 - _PATIENCE]:
            return
        if not (models := _player_models(estimate, radius, rng)):
            return
        program = _StepProgram(estimate, models, radius)
        for longest in (1.0, 0.3, 0.1):
            step = program.step(longest, size)
            trial = RegretEstimate(evaluator, step.mixture, estimate.share)
            if (saving := 1 - trial.regret / estimate.regret) > 0:
                yield (estimate := trial)
                break
        growth = 2.0 if saving > 0.5 * step.saving else 1.0 if saving > 0.2 * step.saving else 0.5
        radius = min(radius * max(growth * step.length, 0.1 if saving > 0.5 else 0.3), _LARGEST_RADIUS)
        regrets.append(estimate.regret)


@dataclass(eq=False)
class _PlayerModel:
    """A player's strategies in use and then some new ones, each with the peak of its payoff in the trust region."""

    expected: ExpectedPayoff
    radii: Floats  # the trust region's radius, in each variable's own unit
    points: Floats
    weights: Floats
    payoffs: Floats
    peaks: Floats
    heights: Floats  # the payoffs at the peaks
    offsets: Floats  # for each strategy in use: samples around its peak
    losses: Floats  # how far below the peak's height each sample lies
    height_derivatives: list[Floats] = field(default_factory=list)  # by each entry of a step
    peak_derivatives: list[Floats] = field(default_factory=list)

    @property
    def used(self) -> int:
        """How many of the strategies are in use."""
        return len(self.offsets)

    @property
    def moves(self) -> int:
        """How many of the player's entries in a step are moves."""
        return self.used * len(self.radii)

    @property
    def payoff(self) -> float:
        return float(self.weights @ self.payoffs)

    def by_entry(self, moves: float, transfers: Floats | Flags | float) -> Floats:
        """A number for each of the player's entries in a step."""
        return np.append(np.full(self.moves, moves), np.broadcast_to(transfers, len(self.points)))


def _player_models(estimate: RegretEstimate, radius: float, rng: np.random.Generator) -> list[_PlayerModel]:
    """A model, with its derivatives, for each player that has a choice to make."""
    models = [_player_model(player, radius, estimate.regret) for player in estimate.players]
    models = [m for m in models if len(m.points) > 1 or m.losses.max() > 1e-14 * abs(m.heights[0])]
    for mover in models:
        for mixture, length in _differences(mover, radius, rng):
            for model in models:
                peaks = model.peaks
                heights = model.heights
                if model is not mover and length:
                    expected = model.expected.evaluator.of(model.expected.p, mixture)
                    peaks, heights = expected.climb(model.points, radius, _PEAK_PRECISION * radius)
                model.height_derivatives.append((heights - model.heights) / (length or 1.0))
                model.peak_derivatives.append((peaks - model.peaks) / (length or 1.0))
    return models


def _player_model(player: PlayerRegret, radius: float, total_regret: float) -> _PlayerModel:
    expected = player.expected
    points = expected.mixture.points[expected.p]
    weights = expected.mixture.weights[expected.p]
    used = len(points)
    radii = radius * expected.width
    for peak in player.peaks[player.heights > player.payoff - _CONTENDING * total_regret]:
        if len(points) < used + _MOST_NEW and (abs(points - peak) > radii).any(axis=1).all():
            points = np.vstack([points, peak])
    weights = np.append(weights, np.zeros(len(points) - used))
    peaks, heights = expected.climb(points, radius, _PEAK_PRECISION * radius)

    # The first sample for each strategy in use is that strategy itself.
    around = np.vstack([0 * radii, *(offset * np.diag(radii) for offset in _SAMPLED_OFFSETS)])
    samples = np.concatenate([points[:used, None], peaks[:used, None] + around], axis=1)
    samples = samples.clip(expected.lower, expected.upper)
    losses = heights[:used, None] - expected.payoffs(samples.reshape(-1, len(radii))).reshape(used, -1)
    payoffs = np.append(heights[:used] - losses[:, 0], heights[used:])
    offsets = samples - peaks[:used, None]
    return _PlayerModel(expected, radii, points, weights, payoffs, peaks, heights, offsets, losses.clip(0))


def _differences(model: _PlayerModel, radius: float, rng: np.random.Generator) -> list[tuple[Mixture, float]]:
    """For each of the player's entries in a step: the mixture a short way along it, and how far that is."""
    expected = model.expected
    differences: list[tuple[Mixture, float]] = []
    for k, v in np.ndindex(model.used, len(model.radii)):
        points = model.points.copy()
        both_ways = rng.permutation([1, -1]) * _DIFFERENCE * model.radii[v]
        either, other = np.clip(points[k, v] + both_ways, expected.lower[v], expected.upper[v])
        points[k, v] = either if either != points[k, v] else other
        length = float((points - model.points)[k, v] / model.radii[v])
        differences.append((expected.mixture.playing(expected.p, points, model.weights), length))
    transfer = _DIFFERENCE * _TRANSFER_RATIO * radius
    length = _DIFFERENCE * (len(model.points) > 1)
    for certain in np.eye(len(model.points)):
        weights = model.weights + transfer * (certain - model.weights)
        differences.append((expected.mixture.playing(expected.p, model.points, weights), length))
    return differences


class _Step(NamedTuple):
    mixture: Mixture
    saving: float  # the share of total regret that the model expects it to save
    length: float  # its largest entry


class _StepProgram:
    """The linear program for a step d. Money is measured in the present total regret.

        minimize    Σ players (best − the change in expected payoff)
        subject to  best ≥ height + height_derivative · d − present payoff       for each peak of each player
                    strategy + move = peak + peak_derivative · d + λ · offsets   for each strategy in use
                    each player's transfers sum to 0; each strategy's λ ≥ 0 sums to 1

    A strategy earns its peak's height less λ · losses. The columns are d⁺, d⁻, λ and best, with d = d⁺ − d⁻.
    """

    def __init__(self, estimate: RegretEstimate, models: list[_PlayerModel], radius: float) -> None:
        self._mixture = estimate.mixture
        self._models = models
        self._radius = radius
        self._longest_transfer = _TRANSFER_RATIO * radius
        self._longest_back = np.concatenate([m.by_entry(1.0, m.weights / self._longest_transfer) for m in models])
        self._is_new = np.concatenate([m.by_entry(0.0, m.weights == 0) for m in models]) > 0

        money = estimate.regret
        height_derivatives = np.vstack([np.transpose(m.height_derivatives) for m in models]) / money
        losses = np.concatenate([(m.weights[: m.used, None] * m.losses).ravel() for m in models]) / money
        own_gains = np.concatenate([m.by_entry(0.0, m.payoffs - m.payoff) for m in models])
        gradient = np.concatenate([m.weights for m in models]) @ height_derivatives
        gradient += own_gains * self._longest_transfer / money
        self._cost = np.concatenate([-gradient, gradient, losses, np.ones(len(models))])
        self._constant = sum(m.payoff - m.weights @ m.heights for m in models) / money

        owners = block_diag(*(np.ones((len(m.points), 1)) for m in models))
        no_lambda = np.zeros((len(owners), len(losses)))
        below_best = np.hstack([height_derivatives, -height_derivatives, no_lambda, -owners])
        limits = np.concatenate([m.payoff - m.heights for m in models]) / money
        equations, sides = self._equations()
        self._matrix = np.vstack([below_best, equations])
        self._row_bounds = np.append(np.full(len(limits), -np.inf), sides), np.append(limits, sides)

    def _equations(self) -> tuple[Floats, Floats]:
        """Where each strategy in use ends, and then the sums of the transfers and of λ; with their right sides."""
        models = self._models
        entries = len(self._is_new)
        moves = block_diag(*(np.eye(m.moves, m.moves + len(m.points)) for m in models))
        peak_moves = [(np.array(m.peak_derivatives)[:, : m.used] / m.radii).reshape(entries, -1).T for m in models]
        offsets = block_diag(*((offsets / m.radii).T for m in models for offsets in m.offsets))
        placed = np.hstack([moves - np.vstack(peak_moves), -offsets])
        to_peaks = np.concatenate([((m.peaks - m.points)[: m.used] / m.radii).ravel() for m in models])

        transfer_sums = block_diag(*(m.by_entry(0.0, 1.0) for m in models))
        lambda_sums = block_diag(*(np.ones_like(row) for m in models for row in m.losses))
        on_step, on_lambda = np.split(np.vstack([placed, block_diag(transfer_sums, lambda_sums)]), [entries], axis=1)
        matrix = np.hstack([on_step, -on_step, on_lambda, np.zeros((len(on_step), len(models)))])
        return matrix, np.concatenate([to_peaks, np.zeros(len(transfer_sums)), np.ones(len(lambda_sums))])

    def step(self, longest: float, size: int) -> _Step:
        """The best step with no entry above `longest`. New strategies are barred until at most `size` profiles stay."""
        barred = np.zeros_like(self._is_new)
        d, saving = self._solve(longest, barred, 0.0)
        penalty = _LENGTH_PENALTY * max(saving, 0.0) / max(abs(d).sum(), _NEGLIGIBLE)
        while True:
            d, saving = self._solve(longest, barred, penalty)
            mixture = self._mixture_after(d)
            entering = self._is_new & (d > _NEGLIGIBLE)
            if mixture.size <= size or not entering.any():
                return _Step(mixture, saving, float(abs(d).max()))
            barred |= self._is_new & ~entering
            barred[np.where(entering, d, np.inf).argmin()] = True

    def _solve(self, longest: float, barred: Flags, penalty: float) -> tuple[Floats, float]:
        """The step, if each unit of its length costs `penalty`, and the share of total regret that it saves."""
        entries = len(barred)
        cost = self._cost.copy()
        forward = slice(entries)
        back = slice(entries, 2 * entries)
        best = slice(-len(self._models), None)
        lower = np.zeros(len(cost))
        upper = np.full(len(cost), np.inf)
        upper[forward] = longest * ~barred
        upper[back] = np.minimum(self._longest_back, longest)
        lower[best] = -np.inf
        for way in (forward, back):
            cost[way] += penalty + _NEW_STRATEGY_PENALTY * self._is_new
        found = minimize(cost, (lower, upper), self._matrix, self._row_bounds, tolerance=1e-7)
        if found is None:  # a peak moves faster than its strategy may follow
            return np.zeros(entries), 0.0
        return found.x[forward] - found.x[back], 1 - float(self._cost @ found.x + self._constant)

    def _mixture_after(self, d: Floats) -> Mixture:
        """A new strategy enters at its peak. Strategies that end close together are merged."""
        mixture = self._mixture
        rest = d
        near = max(self._radius / 2, _ALWAYS_MERGED)
        for model in self._models:
            expected = model.expected
            used = model.used
            moves, transfers, rest = np.split(rest, [model.moves, model.moves + len(model.points)])
            points = model.peaks + np.tensordot(d, model.peak_derivatives, 1)
            points[:used] = model.points[:used] + moves.reshape(used, -1) * model.radii
            points = points.clip(expected.lower, expected.upper)
            weights = model.weights + self._longest_transfer * transfers
            mixture = mixture.playing(expected.p, points, weights * (weights > _NEGLIGIBLE))
            while pair := _close_pair(mixture.points[expected.p] / expected.width, near):
                mixture = mixture.merged(expected.p, *pair)
        return mixture


def _close_pair(points: Floats, near: float) -> tuple[int, int] | None:
    pairs = combinations(range(len(points)), 2)
    return next(((a, b) for a, b in pairs if all(abs(points[a] - points[b]) < near)), None)
