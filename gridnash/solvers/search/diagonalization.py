"""Diagonalization: the players take turns at their best responses until nobody moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridnash._common.arguments import fraction, whole_number
from gridnash._common.arrays import Floats
from gridnash.errors import InputError, NoDispatch, unknown
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.search.base import Findings, Search

_STILL = 1e-10  # a move, as a share of the strategy's range
_CANDIDATES = 5


@dataclass(frozen=True, eq=False)
class Iteration:
    """Where an iteration led. It also unpacks as the pair `profiles, ending`."""

    profiles: list[Floats]  # the last one; and unless it settled, then those at which the players gained least
    ending: str  # in words, such as "settled after 4 rounds"
    settled: bool

    def __getitem__(self, index: int) -> Any:
        return (self.profiles, self.ending)[index]


@dataclass(frozen=True)
class Diagonalization:
    """A method for `solve`: the players take turns at their best responses until nobody moves.

    Iteration ends when it settles, when it returns to an earlier profile, or after `max_rounds`. Settling proves
    nothing: with a local solver it may be a trap.

    Parameters
    ----------
    update : {"gauss-seidel", "jacobi"}
        Whether each player sees the moves just made, or all move at once.
    damping : float
        The share of its old strategy that a player keeps: at least 0, and below 1.
    max_rounds : int
        The most rounds, in each of which every player moves once.

    Examples
    --------
    >>> gn.solve(gn.Cournot(gn.load("two_bus")), method=gn.Diagonalization("jacobi", damping=0.3)).verdict
    'nash'
    """

    update: str = "gauss-seidel"
    damping: float = 0.0
    max_rounds: int = 500

    name = "diagonalization"

    def __post_init__(self) -> None:
        if self.update not in ("gauss-seidel", "jacobi"):
            raise InputError(unknown("update", self.update, ("gauss-seidel", "jacobi")))
        fraction("damping", self.damping, whole=False)
        whole_number("max_rounds", self.max_rounds, 1, most=2**63)

    def __call__(self, search: Search) -> Findings:
        iteration = self.iterate(search, search.start)
        search.footnote(f"Diagonalization {iteration.ending}.")
        return Findings(iteration.profiles)

    def iterate(self, search: Search, start: Floats, patience: float = np.inf) -> Iteration:
        """Iterate from any profile, as a stage of another method.

        Parameters
        ----------
        search : Search
            The run.
        start : numpy.ndarray
            The first profile.
        patience : float, optional
            Give up after this many rounds in which the players' gain has not clearly fallen.

        Returns
        -------
        Iteration
            Whether it `settled`, its `ending` in words, and `profiles`: the last one, and unless it settled, then those
            at which the players gained least.
        """
        game = search.game
        (low, high) = search.game.search_range()
        width = np.where(high > low, high - low, 1.0)
        visited = [start]
        gains = []
        move = np.inf
        idle_rounds = 0
        stale = 0
        ending = f"did not settle in {self.max_rounds} rounds"
        for step in range(1, self.max_rounds + 1):
            try:
                profile, gain, payoffs = self._round(search, visited[-1])
            except NoDispatch:  # moves that are allowed one by one need not be so together
                visited[1:] = visited[1:-1]
                ending = f"came to strategies that leave no dispatch after {step - 1} rounds"
                break
            if np.isnan(payoffs).any():
                visited[1:] = visited[1:] or [profile]  # part of a round is better than none
                ending = f"reached the time limit after {step - 1} rounds"
                break
            search.record(self.name, step, profile, gain.sum())
            distances = abs((profile - np.array(visited)) / width).max(axis=1)
            visited.append(profile)
            gains.append(gain.sum() / (abs(payoffs).sum() or 1.0))
            # An inexact solver never stands quite still, so also stop once moves gain nothing and no longer shrink.
            idle = np.all(gain <= 0.1 * allowed_regret(game, payoffs, search.tolerance))
            idle_rounds = idle_rounds + 1 if idle else 0
            if distances[-1] <= _STILL or (idle_rounds > 1 and distances[-1] >= move):
                return Iteration([profile], f"settled after {step} rounds", settled=True)
            move = distances[-1]
            if len(returns := np.flatnonzero(distances <= 1e-6 * move)):
                ending = f"fell into a cycle of {step - returns[-1]} rounds"
                break
            stale = 0 if idle or gains[-1] < 0.95 * min(gains[:-1], default=np.inf) else stale + 1
            if stale >= patience:
                ending = f"did not settle in {step} rounds"
                break
        # A round's gains measure the profile that it began with, roughly; the certificate decides among these.
        least_gain = [visited[i] for i in np.argsort(gains, kind="stable")[:_CANDIDATES]]
        return Iteration([visited[-1], *least_gain], ending, settled=False)

    def _round(self, search: Search, before: Floats) -> tuple[Floats, Floats, Floats]:
        """Let every player move once. Returns the new profile, and each one's gain and payoff: NaN if time ran out."""
        game = search.game
        after = before.copy()
        gains, payoffs = np.full((2, len(game.players)), np.nan)
        for p, player in search.turns:
            if search.work_left <= 0:
                break
            own = game.players[player]
            seen = before if self.update == "jacobi" else after
            response = search.respond(player, seen)
            payoffs[p] = game.deviation_payoffs(player, seen[own][None], seen)[0]
            if payoffs[p] == -np.inf:
                game.outcome(seen)  # which raises if there is no dispatch
            gains[p] = max(response.profit - payoffs[p], 0.0)
            moved = response.strategy + self.damping * (seen[own] - response.strategy)
            after[own] = np.clip(moved, game.lower[own], game.upper[own])
        return after, gains, payoffs
