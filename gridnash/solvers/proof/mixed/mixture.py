"""A mixed profile with finite supports, and the game that each player faces in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log, prod

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.base import Family, Game


@dataclass(frozen=True, eq=False)
class Mixture:
    """For each player in turn: its positions in a profile, its strategies as rows, and their probabilities."""

    positions: tuple[Ints, ...]
    points: tuple[Floats, ...]
    weights: tuple[Floats, ...]

    @classmethod
    def pure(cls, game: Game, profile: Floats) -> "Mixture":
        positions = tuple(game.players.values())
        return cls(positions, tuple(profile[own][None] for own in positions), tuple(np.ones(1) for _ in positions))

    @property
    def size(self) -> int:
        """How many profiles may be played."""
        return prod(map(len, self.weights))

    @property
    def mean(self) -> Floats:
        return self._profile([weights @ points for points, weights in zip(self.points, self.weights, strict=True)])

    @property
    def likeliest(self) -> Floats:
        return self._profile([points[w.argmax()] for points, w in zip(self.points, self.weights, strict=True)])

    def playing(self, p: int, points: Floats, weights: Floats) -> "Mixture":
        """With player number `p` drawing from these strategies instead; those without weight are left out."""
        used = weights > 0
        return replace(
            self,
            points=(*self.points[:p], points[used], *self.points[p + 1 :]),
            weights=(*self.weights[:p], weights[used] / weights[used].sum(), *self.weights[p + 1 :]),
        )

    def scenarios(self, without: int | None = None) -> tuple[Floats, Floats]:
        """Every profile that may be played, and its probability. Player number `without` stays at one strategy."""
        sizes = [1 if p == without else len(weights) for p, weights in enumerate(self.weights)]
        repeats = count = prod(sizes)
        profiles = np.empty((count, sum(map(len, self.positions))))
        chances = np.ones(count)
        for size, own, points, weights in zip(sizes, self.positions, self.points, self.weights, strict=True):
            if size == 1:
                profiles[:, own] = points[0]
            else:
                repeats //= size
                choices = np.arange(count) // repeats % size
                profiles[:, own] = points[choices]
                chances = chances * weights[choices]
        return profiles, chances

    def faced_by(self, p: int) -> tuple[Floats, Floats]:
        """The profiles that player number `p` may meet while it plays its likeliest strategy, and their chances."""
        profiles, chances = self.scenarios(p)
        profiles[:, self.positions[p]] = self.points[p][self.weights[p].argmax()]
        return profiles, chances

    def merged(self, p: int, a: int, b: int) -> "Mixture":
        """With two of a player's strategies replaced by their mean."""
        points = self.points[p].copy()
        weights = self.weights[p].copy()
        weights[a] += weights[b]
        points[a] += weights[b] / weights[a] * (points[b] - points[a])
        weights[b] = 0.0
        return self.playing(p, points, weights)

    def compressed(self, size: int, widths: Floats) -> "Mixture":
        """Merge strategies until at most `size` profiles remain, losing as little variance as can be (Ward's rule)."""

        def cheapest(p: int) -> tuple[float, int, int, int]:
            points = mixture.points[p] / widths[self.positions[p]]
            weights = mixture.weights[p]
            a, b = np.triu_indices(len(weights), 1)
            losses = ((points[a] - points[b]) ** 2).sum(axis=1) / (1 / weights[a] + 1 / weights[b])
            k = losses.argmin()
            return losses[k] / log(len(weights) / (len(weights) - 1)), p, a[k], b[k]

        mixture = self
        merges = {p: cheapest(p) for p, weights in enumerate(self.weights) if len(weights) > 1}
        while mixture.size > size:
            _, p, a, b = merges.pop(min(merges.values())[1])
            mixture = mixture.merged(p, a, b)
            if len(mixture.weights[p]) > 1:
                merges[p] = cheapest(p)
        return mixture

    def _profile(self, strategies: list[Floats]) -> Floats:
        profile = np.empty(sum(map(len, self.positions)))
        profile[np.concatenate(self.positions)] = np.concatenate(strategies)
        return profile


class AgainstMixture(Game):
    """The game in which each player is paid what it expects while its rivals draw from `mixture`.

    `check` is called before each play of the rivals, and may raise to stop a long sum.
    """

    def __init__(self, game: Game, mixture: Mixture, check: Callable[[], None] = lambda: None) -> None:
        self.game = game
        self.mixture = mixture
        self._check = check
        self.name = game.name
        self.variables = game.variables
        self.players = game.players
        self.rounding = game.rounding
        self.typical_revenue = game.typical_revenue
        self.lower = game.lower
        self.upper = game.upper
        self.integers = game.integers
        self._range = game.search_range()

    def payoffs(self, profiles: Floats) -> Floats:
        return np.column_stack(
            [self.deviation_payoffs(player, profiles[:, own], profiles[0]) for player, own in self.players.items()]
        )

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        expected = np.zeros(len(strategies))
        for rivals, chance in zip(*self.mixture.scenarios(list(self.players).index(player)), strict=True):
            self._check()
            expected += chance * self.game.deviation_payoffs(player, strategies, rivals)
        return expected

    def typical_revenue_at(self, profile: Floats) -> float:
        return self.game.typical_revenue_at(profile)

    def search_range(self) -> tuple[Floats, Floats]:
        return self._range

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        plays = zip(*self.mixture.scenarios(list(self.players).index(player)), strict=True)
        return np.sum(
            [chance * self.game.deviation_premiums(player, strategies, rivals) for rivals, chance in plays], 0
        )

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        return self.game.simple_deviations(player, profile)
