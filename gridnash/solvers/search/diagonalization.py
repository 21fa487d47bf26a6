"""Diagonalization: the players take turns at their best responses until nobody moves.

`rounds` plays them, given an order and a response. Its caller has the stopping rule, as `Diagonalization.iterate` does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridnash._common.arguments import fraction, whole_number
from gridnash._common.arrays import Floats
from gridnash.errors import InputError, NoDispatch, unknown
from gridnash.solvers.proof.response import Response
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.search.base import Findings, Search

_STILL = 1e-10  # a move, as a share of the strategy's range
_IDLE = 0.1  # a gain under this share of the allowed regret counts as none
_RETURNED = 1e-6  # a profile this close to an earlier one, as a share of the last move, closes a cycle
_PROGRESS = 0.95  # the gain has clearly fallen if it is under this share of the least so far
_CANDIDATES = 5  # the profiles of least gain that are handed back, each of which may cost a certificate


class Round(NamedTuple):
    """The profile once every player has moved, each one's payoff before its move, and what its response would gain."""

    profile: Floats
    payoffs: Floats
    gains: Floats

    @property
    def is_complete(self) -> bool:
        """False if the time ran out before some player's turn, which leaves its payoff and gain NaN."""
        return not np.isnan(self.payoffs).any()


def rounds(
    search: Search,
    start: Floats,
    order: Sequence[tuple[int, str]],
    respond: Callable[[str, Floats], Response],
    *,
    damping: float = 0.0,
    simultaneous: bool = False,
) -> Iterator[Round]:
    """Rounds of responses, without end. Raises NoDispatch if a player faces a profile that leaves none."""
    game = search.game
    before = start
    while True:
        after = before.copy()
        seen = before if simultaneous else after
        payoffs = np.full(len(game.players), np.nan)
        gains = np.full(len(game.players), np.nan)
        for p, player in order:
            if search.work_left <= 0:
                break
            own = game.players[player]
            response = respond(player, seen)
            payoffs[p] = game.deviation_payoffs(player, seen[own][None], seen)[0]
            if payoffs[p] == -np.inf:
                game.outcome(seen)  # which raises if there is no dispatch
            gains[p] = max(response.profit - payoffs[p], 0.0)
            moved = response.strategy + damping * (seen[own] - response.strategy)
            after[own] = np.clip(moved, game.lower[own], game.upper[own])
        yield Round(after, payoffs, gains)
        before = after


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
        simultaneous = self.update == "jacobi"
        play = rounds(search, start, search.turns, search.respond, damping=self.damping, simultaneous=simultaneous)
        path = _Path(search, start)
        for step in range(1, self.max_rounds + 1):
            try:
                latest = next(play)
            except NoDispatch:  # moves that are allowed one by one need not be so together
                path.profiles[1:] = path.profiles[1:-1]
                return path.unsettled(f"came to strategies that leave no dispatch after {step - 1} rounds")
            if not latest.is_complete:
                path.profiles[1:] = path.profiles[1:] or [latest.profile]  # part of a round is better than none
                return path.unsettled(f"reached the time limit after {step - 1} rounds")
            search.record(self.name, step, latest.profile, latest.gains.sum())
            path.add(latest)
            if path.has_settled:
                return Iteration([latest.profile], f"settled after {step} rounds", settled=True)
            if path.cycle_length:
                return path.unsettled(f"fell into a cycle of {path.cycle_length} rounds")
            if path.rounds_without_progress >= patience:
                return path.unsettled(f"did not settle in {step} rounds")
        return path.unsettled(f"did not settle in {self.max_rounds} rounds")


class _Path:
    """The profiles that an iteration has visited, and what its stopping rule reads from them."""

    def __init__(self, search: Search, start: Floats) -> None:
        low, high = search.game.search_range()
        self._search = search
        self._width = np.where(high > low, high - low, 1.0)
        self._gain_shares: list[float] = []  # of each round: total gain over total payoff
        self._last_move = np.inf
        self._idle_rounds = 0
        self.profiles = [start]
        self.has_settled = False
        self.cycle_length = 0
        self.rounds_without_progress = 0

    def add(self, latest: Round) -> None:
        distances = abs((latest.profile - np.array(self.profiles)) / self._width).max(axis=1)
        move = distances[-1]
        allowed = allowed_regret(self._search.game, latest.payoffs, self._search.tolerance)
        is_idle = np.all(latest.gains <= _IDLE * allowed)
        self._idle_rounds = self._idle_rounds + 1 if is_idle else 0
        # An inexact solver never stands quite still, so also stop once moves gain nothing and no longer shrink.
        self.has_settled = move <= _STILL or (self._idle_rounds > 1 and move >= self._last_move)

        revisited = np.flatnonzero(distances <= _RETURNED * move)
        self.cycle_length = len(self.profiles) - revisited[-1] if len(revisited) else 0

        gain_share = latest.gains.sum() / (abs(latest.payoffs).sum() or 1.0)
        has_fallen = gain_share < _PROGRESS * min(self._gain_shares, default=np.inf)
        self.rounds_without_progress = 0 if is_idle or has_fallen else self.rounds_without_progress + 1

        self.profiles.append(latest.profile)
        self._gain_shares.append(gain_share)
        self._last_move = move

    def unsettled(self, ending: str) -> Iteration:
        """A round's gains measure the profile that it began with, roughly; the certificate decides among the least."""
        least_gain = [self.profiles[i] for i in np.argsort(self._gain_shares, kind="stable")[:_CANDIDATES]]
        return Iteration([self.profiles[-1], *least_gain], ending, settled=False)
