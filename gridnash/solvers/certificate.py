"""The certificate: each player's regret at a profile, and the verdict that follows from it and from nothing else."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.game import Game
from gridnash.models.stopwatch import clock
from gridnash.solvers.response import Response, Solver
from gridnash.solvers.small_moves import neighbours, small_moves_help

DEFAULT_TOLERANCE = 1e-6
_NUDGES = np.logspace(-10, -5, 6)  # as shares of a strategy's range


@dataclass(frozen=True, eq=False)
class Certificate:
    """For each player in turn: its payoff, the best gain found, a proved bound on any gain, and the gain allowed."""

    verdict: str
    payoffs: Floats
    regret: Floats
    regret_bound: Floats  # NaN where nothing is proved
    allowed: Floats
    deviations: list[Floats]
    notes: tuple[str, ...]

    @property
    def rank(self) -> tuple[bool, float]:
        """Sorts proved equilibria first, and the rest by total regret as a share of total payoff."""
        return self.verdict not in ("nash", "mixed-nash"), float(self.regret.sum() / (abs(self.payoffs).sum() or 1.0))


def allowed_regret(game: Game, payoffs: Floats, tolerance: float) -> Floats:
    """The largest gain that counts as none, for each player."""
    return np.maximum(tolerance * np.maximum(abs(payoffs), 1e-3 * abs(payoffs).max()), game.rounding)


def certify(game: Game, profile: Floats, solver: Solver, tolerance: float, seconds: float = inf) -> Certificate:
    """Take every player's best response, and evaluate it afresh: a gain counts only if the game itself pays it."""
    certificate = certify_payoffs(game, profile, game.payoffs(profile[None])[0], solver, tolerance, seconds)
    thresholds = zip(game.players, certificate.payoffs + certificate.allowed, strict=True)
    helps = (small_moves_help(game, player, profile, threshold) for player, threshold in thresholds)
    if certificate.verdict == "not-equilibrium" and not any(helps):
        return replace(certificate, verdict="local-trap")
    return certificate


def certify_payoffs(
    game: Game, profile: Floats, payoffs: Floats, solver: Solver, tolerance: float, seconds: float, proved: str = "nash"
) -> Certificate:
    """Set what the players earn against their best responses to `profile`. `proved` is what to call `nash`."""
    deadline, allowed, count = clock() + seconds, allowed_regret(game, payoffs, tolerance), len(game.players)
    regret, bound, deviations, notes = np.zeros(count), np.full(count, np.nan), [], []
    for p, (player, own) in enumerate(game.players.items()):
        response = solver(game, player, profile, (deadline - clock()) / (count - p))
        strategy, payoff = _realize(game, player, profile, response, allowed[p])
        regret[p] = max(payoff - payoffs[p], 0.0)
        deviations.append(strategy if regret[p] > 0 else profile[own])
        notes.append(response.note)
        slack = _allowed_at(payoff, allowed[p], tolerance)
        if response.bound is not None and response.bound - payoffs[p] >= regret[p] - slack:
            bound[p] = max(response.bound - payoffs[p], regret[p])
        elif response.bound is not None:
            notes.append(f"{response.solver}'s bound for {player} is below a profit that was reached, and is not used.")
    verdict = verdict_of(regret, bound, allowed).replace("nash", proved)
    return Certificate(verdict, payoffs, regret, bound, allowed, deviations, tuple(filter(None, notes)))


def _allowed_at(payoff: float, allowed: float, tolerance: float) -> float:
    """How far a solver's bound may fall short of a payoff that was reached before it is thought wrong."""
    return max(allowed, tolerance * abs(payoff))


def verdict_of(regret: Floats, bound: Floats, allowed: Floats) -> str:
    """`nash` needs a proof for every player, and `not-equilibrium` a gain that was actually reached."""
    if np.any(regret > allowed):
        return "not-equilibrium"
    return "nash" if np.all(bound <= allowed) else "unproven"


def _realize(game: Game, player: str, profile: Floats, response: Response, allowed: float) -> tuple[Floats, float]:
    """The response's true payoff. A peak on the edge of a cliff may have been missed by rounding, so look around."""
    own = game.players[player]
    strategy = np.clip(response.strategy, game.lower[own], game.upper[own])
    payoff = game.deviation_payoffs(player, strategy[None], profile)[0]
    if payoff < response.profit - allowed / 10:
        nearby = neighbours(game, player, strategy, _NUDGES).reshape(-1, len(own))
        payoffs = game.deviation_payoffs(player, nearby, profile)
        if payoffs.max() > payoff:
            return nearby[payoffs.argmax()], payoffs.max()
    return strategy, payoff
