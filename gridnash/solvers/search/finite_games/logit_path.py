"""A mixed equilibrium of a finite game with any number of players.

The logit equilibria of a game form a path that leads from any prior to a Nash equilibrium as the players grow
more precise (McKelvey and Palfrey 1995; Turocy 2005). We follow it by arc length, since it may turn back, until
Newton's method on the equilibrium conditions can finish the job.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from math import inf

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash._common.clock import clock

_PRIORS = 6
_PATH_STEPS = 3000
_NEWTON_STEPS = 8


def solve_tensor_game(
    payoffs: Floats,
    rng: np.random.Generator | None = None,
    start: Sequence[Floats] | None = None,
    seconds: float = inf,
    tolerance: float = 1e-11,
    check: Callable[[], None] = lambda: None,
) -> list[Floats]:
    """Each player's probabilities, for `payoffs` of shape (N, n1, ..., nN). An equilibrium near `start` is preferred.

    If no path ends in an equilibrium within `seconds`, these are the probabilities of least regret that were met:
    always valid, but for the caller to certify. `tolerance` is the regret that counts as none, as a share of the
    typical difference between a player's payoffs. `check` is called now and then, and may raise to stop.
    """
    payoffs = np.asarray(payoffs, dtype=float)
    choosers = [p for p, size in enumerate(payoffs.shape[1:]) if size > 1] or [0]
    game = FiniteGame(payoffs[choosers].reshape(len(choosers), *(payoffs.shape[1 + p] for p in choosers)))
    guesses = _guesses(game, rng or np.random.default_rng(0), None if start is None else [start[p] for p in choosers])
    best = _least_regret(game, guesses, clock() + seconds, tolerance, check)
    mixes = dict(zip(choosers, game.split(best), strict=True))
    return [mixes.get(p, np.ones(1)) for p in range(len(payoffs))]


def _least_regret(
    game: "FiniteGame", guesses: Iterator[Floats], deadline: float, tolerance: float, check: Callable[[], None]
) -> Floats:
    best = game.normalized(np.ones(len(game.owner)))
    least = inf
    for guess in guesses:
        for mix in _newton(game, guess):
            if (regret := game.regret(mix)) < least:
                best = mix
                least = regret
            if least <= tolerance:
                return best
        check()
        if clock() > deadline:
            break
    return best


class FiniteGame:
    """Payoffs on a common scale. A `mix` holds all the players' probabilities in one vector."""

    def __init__(self, payoffs: Floats) -> None:
        self.sizes = payoffs.shape[1:]
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.starts = np.cumsum([0, *self.sizes[:-1]])
        self.parts = [slice(start, start + size) for start, size in zip(self.starts, self.sizes, strict=True)]
        self.same_owner = self.owner[:, None] == self.owner
        self.tables = []
        for p, table in enumerate(payoffs):
            losses = table.max(axis=p, keepdims=True) - table
            self.tables.append(-losses / (np.median(losses[losses > 0]) if losses.any() else 1.0))

    def split(self, mix: Floats) -> list[Floats]:
        return [mix[part] for part in self.parts]

    def total(self, numbers: Floats) -> Floats:
        """For each strategy, the sum over its player's strategies."""
        return np.add.reduceat(numbers, self.starts)[self.owner]

    def shortfall(self, numbers: Floats) -> Floats:
        """How far each number is below the largest of its player's."""
        return np.maximum.reduceat(numbers, self.starts)[self.owner] - numbers

    def normalized(self, weights: Floats) -> Floats:
        weights = np.where(self.total(weights) > 0, weights, 1.0)
        return weights / self.total(weights)

    def values(self, mix: Floats) -> Floats:
        """Each strategy's expected payoff."""
        mixes = self.split(mix)
        return np.concatenate([_average(table, mixes, (p,)) for p, table in enumerate(self.tables)])

    def slopes(self, mix: Floats) -> Floats:
        """The derivatives of `values`."""
        work.DENSE_ALGEBRA.count(len(mix) ** 3 / 3 + len(self.tables) ** 2 * self.tables[0].size)  # with their solve
        slopes = np.zeros((len(mix), len(mix)))
        mixes = self.split(mix)
        for p, r in combinations(range(len(mixes)), 2):
            slopes[self.parts[p], self.parts[r]] = _average(self.tables[p], mixes, (p, r))
            slopes[self.parts[r], self.parts[p]] = _average(self.tables[r], mixes, (p, r)).T
        return slopes

    def regret(self, mix: Floats) -> float:
        return float(mix @ self.shortfall(self.values(mix)))


def _average(table: Floats, mixes: Sequence[Floats], keep: tuple[int, ...]) -> Floats:
    """The expectation over every axis but those kept."""
    kept = 1
    for axis, mix in enumerate(mixes):
        if axis in keep:
            kept *= len(mix)
        else:
            table = mix @ table.reshape(kept, len(mix), -1)
    return table.reshape([len(mixes[axis]) for axis in keep])


def _guesses(game: FiniteGame, rng: np.random.Generator, start: Sequence[Floats] | None) -> Iterator[Floats]:
    """Random priors, unlike a uniform one, keep the path clear of the branchings of a symmetric game."""
    if start is not None:
        yield game.normalized(np.concatenate(start))
    for attempt in range(_PRIORS):
        weights = game.normalized(rng.uniform(0.5, 1.0, len(game.owner)) ** (1 + 2 * attempt))
        if start is not None and attempt == 0:
            weights = game.normalized(np.concatenate(start) + 0.1 * weights)
        yield from _logit_path(game, weights)


def _newton(game: FiniteGame, mix: Floats) -> Iterator[Floats]:
    """Newton steps on min(probability, shortfall in payoff) = 0; by least squares, as equilibria may form a set."""
    players = (game.owner[:, None] == np.arange(len(game.sizes))).astype(float)
    values = game.values(mix)
    level = (mix * values) @ players
    for _ in range(_NEWTON_STEPS):
        yield game.normalized(np.maximum(mix, 0.0))
        used = (mix > players @ level - values) | (game.shortfall(mix) == 0)
        slopes = game.slopes(mix)[used]
        count = np.count_nonzero(used)
        system = np.block([[slopes[:, used], -players[used]], [players[used].T, np.zeros((len(level), len(level)))]])
        errors = (players @ level - values)[used] + slopes[:, ~used] @ mix[~used]
        step = np.linalg.lstsq(system, np.concatenate([errors, 1 - mix[used] @ players[used]]), rcond=1e-13)[0]
        if not abs(step[:count]).max() < 10:
            return
        mix = np.where(used, mix, 0.0)
        level = level + step[count:]
        mix[used] += step[:count]
        values = game.values(mix)


def _logit_path(game: FiniteGame, prior: Floats) -> Iterator[Floats]:
    """Logit equilibria of rising precision. A point holds asinh of each strategy's logit, and then of the precision."""
    point, heading = np.zeros((2, len(prior) + 1))
    heading[-1] = 1.0
    length = 0.3
    reported = 1.0
    heading[:] = np.linalg.solve(np.vstack([_logit_system(game, prior, point)[2], heading]), heading)
    for step in range(1, _PATH_STEPS):
        heading /= np.linalg.norm(heading)
        corrected = _correct(game, prior, point + length * heading, heading, length)
        if corrected is None:
            length /= 2
        else:
            point, heading, mix = corrected
            length = min(1.5 * length, 2.0)
            if point[-1] > reported or step % 100 == 0:  # on a long detour too, so that the clock is read
                reported = max(reported, point[-1] + 1.0)
                yield mix
        if length < 1e-9 or not -1 < point[-1] < 30:
            return


def _correct(
    game: FiniteGame, prior: Floats, point: Floats, heading: Floats, length: float
) -> tuple[Floats, Floats, Floats] | None:
    """The point of the path beside a predicted one, with its tangent and its mix. None if the step was too bold."""
    allowed = 0.3 * length
    last = np.eye(len(point))[-1]
    for _ in range(6):
        mix, errors, slopes = _logit_system(game, prior, point)
        try:
            step, tangent = np.linalg.solve(np.vstack([slopes, heading]), np.array([[*errors, 0.0], last]).T).T
        except np.linalg.LinAlgError:
            return None
        point = point - step
        size = float(np.linalg.norm(step))
        if not size <= allowed:
            return None
        if size < 1e-5:
            return (point, tangent, mix) if np.linalg.norm(tangent) < 1.2 else None
        allowed = 0.6 * size
    return None


def _logit_system(game: FiniteGame, prior: Floats, point: Floats) -> tuple[Floats, Floats, Floats]:
    """The mix at a point, the errors in `logit = precision × (value − the player's mean)`, and their derivatives.

    The logits are centred in the same way, so those of the strategies in use stay small however high the precision.
    """
    logits = np.sinh(point[:-1])
    precision = np.sinh(point[-1])
    mix = game.normalized(prior * np.exp(-game.shortfall(logits)))
    values = game.values(mix)
    centre = np.eye(len(mix)) - game.same_owner * mix
    excess = centre @ values
    shifts = mix[:, None] * centre
    by_logit = np.eye(len(mix)) - precision * (centre @ game.slopes(mix) - game.same_owner * values) @ shifts
    stretch = np.cosh(point)
    slopes = np.column_stack([by_logit, -excess]) * stretch
    return mix, (logits - precision * excess) / stretch[:-1], slopes / stretch[:-1, None]
