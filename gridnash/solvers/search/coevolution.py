"""Co-evolution, simple and hybrid (Son, 2003, section 2.3): each player's strategies evolve as a population."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from gridnash._common.arguments import fraction, whole_number
from gridnash._common.arrays import Floats
from gridnash.errors import NoDispatch
from gridnash.models.games.base import Game
from gridnash.models.games.over_time.schedules import require_uncoupled
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.gains.payoff_only import climb, in_time
from gridnash.solvers.proof.gains.rough_responses import rough_response
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.proof.verdict import Certificate
from gridnash.solvers.search.base import Findings, Search
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.search.genetic_operators import arithmetic_crossover, next_generation, random_population
from gridnash.solvers.search.portfolios.condensed_game import Condensed

_TUNING_STEPS = 12
_CANDIDATES = 5
_PATIENCE = 5  # checks in a row at one profile that find no gain, where the solver can prove nothing
_SAME = 1e-4  # profiles this close, as a share of each range, count as one candidate


@dataclass(frozen=True)
class Coevolution:
    """A method for `solve`: each player's strategies evolve as a population (Son, 2003, section 2.3).

    In each generation the populations are matched at random and bred, and then a share of each climbs its payoff
    against the rivals' best. The defaults are Son's hybrid (table 2.3), and `tuning_rate=0` is the simple kind
    (table 2.2).

    Parameters
    ----------
    generations : int
        The most to breed.
    population_size : int
        The individuals of each player.
    crossover_rate, mutation_rate : float
        Probabilities, from 0 to 1.
    tuning_rate : float
        The share of each population that climbs, from 0 to 1.
    check_interval : int
        The generations between two checks. The search ends at a check that finds an equilibrium.
    seeding_rounds : int
        The most rounds of diagonalization from the best individuals, at each check. Its results rejoin the
        populations. 0 leaves it out, as Son does.

    Examples
    --------
    >>> gn.solve(gn.Cournot(gn.load("two_bus")), method=gn.Coevolution(generations=2)).verdict
    'nash'
    """

    generations: int = 500
    population_size: int = 30
    crossover_rate: float = 0.5
    mutation_rate: float = 0.02
    tuning_rate: float = 0.2
    check_interval: int = 10
    seeding_rounds: int = 50

    def __post_init__(self) -> None:
        for name, least in {"generations": 1, "population_size": 2, "check_interval": 1, "seeding_rounds": 0}.items():
            whole_number(name, getattr(self, name), least, most=2**63)
        for name in ("crossover_rate", "mutation_rate", "tuning_rate"):
            fraction(name, getattr(self, name))

    @property
    def name(self) -> str:
        """What results call the method."""
        return "hybrid" if self.tuning_rate else "coevolution"

    def __call__(self, search: Search) -> Findings:
        require_uncoupled(search.game, self.name)
        if search.game.has_many_bids and search.solver is default_solver:
            with search.using(rough_response):
                return self(search)
        populations = _Populations(self, search)
        generation = 0
        quiet_checks = 0
        judged: list[tuple[Floats, Certificate]] = []
        while generation < self.generations and search.work_left > 0 and quiet_checks < _PATIENCE:
            generation += 1
            gain = populations.advance()
            search.record(self.name, generation, populations.profile, gain)
            if generation % self.check_interval and generation < self.generations:
                continue
            if not (checked := self._check(search, populations)):
                continue
            profile, certificate = checked[0]
            if certificate.verdict == "nash":
                how = "diagonalization from its best individuals" if self.seeding_rounds else "its best individuals"
                search.footnote(f"Co-evolution stopped after {generation} generations: {how} left no regret.")
                return Findings([profile])
            unmoved = bool(judged) and _alike(search.game, profile, judged[-1][0])
            quiet_checks = quiet_checks + 1 if unmoved and certificate.verdict == "unproven" else 0
            judged += reversed(checked)
        ending = "reached the time limit" if search.work_left <= 0 else "stood still" if quiet_checks else "ended"
        search.footnote(f"Co-evolution {ending} after {generation} generations.")
        return Findings([*_most_promising(search.game, judged), populations.profile, search.start])

    def _check(self, search: Search, populations: "_Populations") -> list[tuple[Floats, Certificate]]:
        """Judge the best individuals, or what diagonalization makes of them, while time lasts. The best is first."""
        profiles = [populations.profile]
        if self.seeding_rounds:
            patience = _PATIENCE if search.game.has_many_bids else np.inf
            profiles = Diagonalization(max_rounds=self.seeding_rounds).iterate(search, profiles[0], patience).profiles
        checked = []
        for profile in takewhile(lambda _: search.work_left > 0, profiles):
            with suppress(NoDispatch):
                seconds = search.work_left
                checked.append(
                    (profile, certify(search.game, profile, search.solver, search.tolerance, seconds, simple=False))
                )
        checked.sort(key=lambda pair: pair[1].rank)
        if self.seeding_rounds:
            populations.admit([profile for profile, _ in checked] or profiles)
        return checked


class _Populations:
    """Every player's population, side by side: a player's individuals are the rows of its columns of `genes`.

    Genes are the game's own variables, unless its firms have many bids.
    """

    def __init__(self, settings: Coevolution, search: Search) -> None:
        self.settings = settings
        self.search = search
        self.rng = search.rng
        game: Any = search.game
        self._condensed = Condensed(game) if game.has_many_bids else None
        self.game: Game = self._condensed or game
        low, high = self.game.search_range()
        self.low: Floats = low
        self.high: Floats = high
        self.genes = random_population(settings.population_size, self.low, self.high, self.rng)
        self.admit([search.start])

    @property
    def profile(self) -> Floats:
        """The strategies of the best individuals."""
        return self._condensed.expand(self.best) if self._condensed else self.best.copy()

    def admit(self, profiles: list[Floats]) -> None:
        """Let profiles take the last places, up to half of all. The first of them becomes the best."""
        if self._condensed:
            profiles = [self._condensed.condense(profile) for profile in profiles]
        newcomers = np.array(profiles[: len(self.genes) // 2])
        self.genes[-len(newcomers) :] = newcomers
        self.best = newcomers[0].copy()
        self.low, self.high = np.minimum(self.low, newcomers.min(axis=0)), np.maximum(self.high, newcomers.max(axis=0))

    def advance(self) -> float:
        """One generation. Gives what the players gained by changing their best individuals, each in its turn."""
        if len(fitness := self._match_at_random()) == len(self.genes):
            self._breed(fitness)
        gain = 0.0
        for player, own in self.game.players.items():
            if self.search.work_left <= 0:
                break
            leader = self._fine_tune(player) if self.settings.tuning_rate else self.genes[0, own]
            before, after = self.game.deviation_payoffs(player, np.array([self.best[own], leader]), self.best)
            if after > -np.inf:
                self.best[own] = leader
                gain += max(after - before, 0.0) if before > -np.inf else 0.0
        return gain

    def _match_at_random(self) -> Floats:
        """Shuffle each population, so that every row is a match, and play the matches while time lasts."""
        for own in self.game.players.values():
            self.genes[:, own] = self.rng.permutation(self.genes[:, own])
        return in_time(self.game.payoffs, self.genes, self.search.deadline)

    def _breed(self, fitness: Floats) -> None:
        """Selection, crossover and mutation. Each population's fittest individual survives, in the first row."""
        for p, own in enumerate(self.game.players.values()):
            self.genes[:, own] = next_generation(
                self.genes[:, own],
                fitness[:, p],
                self.low[own],
                self.high[own],
                self.rng,
                crossover_rate=self.settings.crossover_rate,
                mutation_rate=self.settings.mutation_rate,
                crossover=arithmetic_crossover,
            )

    def _fine_tune(self, player: str) -> Floats:
        """Let a random share climb against the rivals' best, and give the individual that then does best there."""
        own = self.game.players[player]
        size = len(self.genes)
        population = self.genes[:, own]
        population[-1] = self.best[own]
        chosen = self.rng.choice(size, max(round(self.settings.tuning_rate * size), 1), replace=False)
        population[chosen], _ = climb(
            self.game, player, population[chosen], self.best, _TUNING_STEPS, self.rng, self.search.deadline
        )
        self.genes[:, own] = population
        payoffs = partial(self.game.deviation_payoffs, player, profile=self.best)
        return population[in_time(payoffs, population, self.search.deadline).argmax()]


def _most_promising(game: Game, judged: list[tuple[Floats, Certificate]]) -> list[Floats]:
    """The few distinct profiles with the least regret."""
    distinct: list[Floats] = []
    for profile, _ in sorted(judged, key=lambda pair: pair[1].rank):
        if len(distinct) < _CANDIDATES and not any(_alike(game, profile, other) for other in distinct):
            distinct.append(profile)
    return distinct


def _alike(game: Game, profile: Floats, other: Floats) -> bool:
    low, high = game.search_range()
    return bool(np.all(abs(profile - other) <= _SAME * (high - low)))
