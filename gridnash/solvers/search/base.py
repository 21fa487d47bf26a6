"""What a search method is given, and what it hands back. It never sets a verdict."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock, real_seconds_left
from gridnash.errors import NoDispatch, SolverError
from gridnash.models.games.base import Game
from gridnash.solvers.choice import find_solver, is_global_name
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.solvers import attempt_response, default_solver
from gridnash.solvers.proof.verdict import PROVED, Certificate
from gridnash.solvers.results.result import Result, pure_result

_LEADING = 5  # the best profiles that are kept, to show how far their prices differ
_MOMENT = 0.5  # the seconds that a certificate has even at the limit, or after Ctrl-C


class Judged(NamedTuple):
    """A profile, or a mixture's mean, with its certificate. `result` clears its market, and so is put off."""

    profile: Floats
    certificate: Certificate
    result: Callable[[], Result]
    is_pure: bool = False


@dataclass
class Search:
    """One run of `solve`, as a search method sees it: the game, where to start, how to respond and when to stop.

    `solve` makes it. A method is any function that takes it and returns `Findings`.

    Attributes
    ----------
    game : Game
        The game.
    solver, judge : callable
        What gives best responses to the search, and to the certificate.
    start : numpy.ndarray
        The first profile. Copy it before changing it.
    rng : numpy.random.Generator
        The only source of chance with which a seed repeats.
    tolerance : float
        The share of a player's payoff that counts as no gain.
    deadline, reserve : float
        When to stop, and the seconds that the certificate has beyond that. Read `seconds_left`.
    progress : callable or None
        Called with each new row of the history.
    history, notes : list
        What `record` and `note` have been given.
    best : object or None
        The best that has been certified, with its `profile` and `certificate`.
    pure_equilibrium_exists : bool or None
        What an enumeration has proved.
    interrupted : bool
        Whether the user has pressed Ctrl-C.
    seconds_left, seconds_to_judge : float
        The time that is left for searching, and for a certificate.
    work_left : float
        The part of the time limit that counted work has left. Unlike `seconds_left`, it is the same on any machine.
    cut_short : bool
        Whether the search, or a stage of it, has run out of time.

    Examples
    --------
    >>> def method(search):
    ...     return gn.Findings([search.start])
    >>> gn.solve(gn.Cournot(gn.load("two_bus")), method=method).verdict
    'not-equilibrium'
    """

    game: Game
    solver: Solver
    start: Floats
    rng: np.random.Generator
    tolerance: float
    deadline: float
    progress: Callable[[dict[str, Any]], None] | None = None
    history: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    judge: Solver = field(default_factory=lambda: default_solver)
    reserve: float = inf
    best: Judged | None = None
    pure_equilibrium_exists: bool | None = None
    interrupted: bool = False
    leading: list[Judged] = field(default_factory=list, init=False)  # the best few distinct profiles, in order
    footnotes: set[str] = field(default_factory=set, init=False)
    cut_short: bool = field(default=False, init=False)
    _held_back: float = field(default=0.0, init=False)

    @cached_property
    def turns(self) -> list[tuple[int, str]]:
        """The players with their numbers, in the order in which they move."""
        number = {player: p for p, player in enumerate(self.game.players)}
        return [(number[player], player) for player in self.game.turn_order()]

    @property
    def work_left(self) -> float:
        return self.deadline - clock()

    @property
    def seconds_left(self) -> float:
        return min(self.work_left, real_seconds_left() - (self.reserve if self.reserve < inf else 0.0))

    @property
    def seconds_to_judge(self) -> float:
        return max(self.work_left + self._held_back + self.reserve, min(self.reserve, _MOMENT))

    @property
    def concluded(self) -> bool:
        """Whether the certificate has found no gain at some profile, so that searching on is pointless."""
        return self.best is not None and self.best.certificate.verdict in (*PROVED, "unproven")

    @property
    def least_regret(self) -> float:
        """The total regret of the best profile certified so far, as a share of total payoff; see `Certificate.rank`."""
        return self.best.certificate.rank[0] if self.best else inf

    @property
    def best_profile(self) -> Floats:
        """The best profile certified so far, or else the start."""
        return self.best.profile if self.best else self.start

    @contextmanager
    def limited_to(self, share: float) -> Iterator[None]:
        """Bring the deadline forward, within a `with` block.

        Parameters
        ----------
        share : float
            The share of the time left that the block may take.

        Yields
        ------
        None
        """
        held = (1 - share) * self.work_left if 0 < self.work_left < inf else 0.0
        self.deadline -= held
        self._held_back += held
        try:
            yield
        finally:
            self.cut_short |= self.work_left <= 0
            if not self.interrupted:
                self.deadline += held
                self._held_back -= held

    @contextmanager
    def using(self, solver: Solver) -> Iterator[None]:
        """Respond with another solver, within a `with` block.

        Parameters
        ----------
        solver : callable
            Called with the game, the player, the profile and the seconds allowed. It returns a `Response`.

        Yields
        ------
        None
        """
        usual = self.solver
        self.solver = solver
        try:
            yield
        finally:
            self.solver = usual

    def interrupt(self) -> None:
        """Let the time run out now, but for a moment in which to certify what has been found."""
        self.interrupted = True
        self.deadline = clock()
        self._held_back = 0.0
        self.reserve = min(self.reserve, _MOMENT)

    def submit(self, profiles: list[Floats]) -> None:
        """Certify profiles in turn, until one is an equilibrium or the time is up, and keep the best.

        Parameters
        ----------
        profiles : list of numpy.ndarray
            The most promising first. `concluded` then says whether there is any point in searching on.
        """
        for profile in profiles:
            if self.best and self.work_left + self._held_back + self.reserve < self.best.certificate.seconds / 4:
                break
            certificate = self._certify(profile, self.seconds_to_judge)
            if certificate and (certificate.verdict == "nash" or clock() >= self.deadline + self.reserve):
                break

    def _certify(self, profile: Floats, seconds: float) -> Certificate | None:
        """Certify one profile and keep it. None if it leaves no dispatch, or the solver fails on it."""
        try:
            certificate = certify(self.game, profile, self.judge, self.tolerance, seconds)
        except NoDispatch:
            return None
        except SolverError as fault:
            if self.best is None:
                raise
            self.note(f"One profile could not be certified: {fault}.")
            return None
        result = partial(pure_result, self.game, profile, certificate, self.tolerance)
        self._keep(Judged(profile, certificate, result, is_pure=True))
        return certificate

    def keep(self, profile: Floats, certificate: Certificate, result: Callable[[], Result]) -> None:
        """Keep what has been certified if it is the best so far, or among the leading few. `submit` does this itself.

        Parameters
        ----------
        profile : numpy.ndarray
            The profile, or a mixture's mean.
        certificate : object
            Its certificate.
        result : callable
            Builds its `Result`, should that be needed.
        """
        self._keep(Judged(profile, certificate, result))

    def _keep(self, judged: Judged) -> None:
        distinct = list[Judged]()
        if self.best is None or judged.certificate.rank < self.best.certificate.rank:
            self.best = judged
        for each in sorted([*self.leading, judged], key=lambda each: each.certificate.rank):
            if not any(np.allclose(each.profile, better.profile, rtol=1e-6, atol=0) for better in distinct):
                distinct.append(each)
        self.leading = distinct[:_LEADING]

    def respond(self, player: str, profile: Floats) -> Response:
        """The player's best response, within the time that is left.

        Parameters
        ----------
        player : str
            The one who responds.
        profile : numpy.ndarray
            The strategies that it faces.

        Returns
        -------
        Response
            If the solver fails, the player stays where it is, and a note says so.
        """
        seconds = self.work_left / len(self.game.players)
        response = attempt_response(self.solver, self.game, player, profile, seconds)
        self.note(response.note)
        return response

    def record(self, method: str, step: int, profile: Floats, gain: float) -> None:
        """Add a row to the history: a method's step, where play stands, and what the players gained in it.

        Parameters
        ----------
        method : str
            The name to show.
        step : int
            The number of the round or generation.
        profile : numpy.ndarray
            Where play stands.
        gain : float
            The players' total gain in this step. In a market, $/h.
        """
        too_wide = self.game.form == "schedules"  # for a column for each unit in each period
        strategies = {} if too_wide else dict(zip(self.game.variables, profile.tolist(), strict=True))
        self.history.append({"method": method, "step": step, "gain": float(gain), "strategies": strategies})
        if self.progress:
            self.progress(self.history[-1])

    def note(self, text: str) -> None:
        """Tell the user something, once.

        Parameters
        ----------
        text : str
            A sentence for the result's `notes`.
        """
        if text and text not in self.notes:
            self.notes.append(text)

    def footnote(self, text: str) -> None:
        """A note that tells only how the search went, and so is shown last."""
        self.note(text)
        self.footnotes.add(text)


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search method hands back. It holds no verdict: that comes from the certificate.

    Parameters
    ----------
    profiles : list of numpy.ndarray
        For the certificate to judge, the most promising first. It may be empty if the method has submitted its own.
    listed : Result, optional
        The result of an enumeration, which is returned as it is.

    Examples
    --------
    >>> def method(search):
    ...     return gn.Findings([search.game.profile({"G1": 148.148, "G2": 148.148})])
    >>> gn.solve(gn.Cournot(gn.load("two_bus")), method=method).verdict
    'nash'
    """

    profiles: list[Floats]
    listed: Result | None = None


class Method(Protocol):
    """A way to look for an equilibrium."""

    def __call__(self, search: Search) -> Findings: ...


def timed_search(
    seconds: float,
    certificate_share: float,
    game: Game,
    solver: str | Solver | None,
    start: Floats,
    rng: np.random.Generator,
    tolerance: float,
) -> Search:
    """A search that has so many seconds from now, of which a share is kept for the certificate."""
    respond = find_solver(solver)
    reserve = max(seconds, 0.0) * certificate_share
    judge = respond if is_global_name(solver) else default_solver
    return Search(game, respond, start, rng, tolerance, clock() + seconds - reserve, judge=judge, reserve=reserve)


def off_the_record(search: Search, seconds: float) -> Search:
    """A copy for a side search, which has at most so many seconds and adds nothing to the history."""
    return replace(search, deadline=min(clock() + seconds, search.deadline), progress=None, history=[])


def submit_within(search: Search, profile: Floats, seconds: float) -> None:
    """As `Search.submit`, which would give a certificate whose bounds do not close all the time there is."""
    search._certify(profile, seconds)


def attempt(method: Callable[[Search], Findings | None], search: Search) -> Findings:
    """Run a method, or a stage of one. If it stumbles on strategies that are not allowed, what it has found is kept."""
    try:
        return method(search) or Findings([])
    except NoDispatch:
        search.note("Part of the search ended at strategies that leave no dispatch.")
        return Findings([])


def conclude(search: Search, findings: Findings) -> Judged:
    """The best that the certificate has seen, once it has seen the findings."""
    search.cut_short |= search.work_left <= 0
    search.submit(findings.profiles)
    if search.best is None:
        search.submit([search.start])
    if search.best is None:
        search.game.outcome(search.start)  # which says why there is no dispatch
    assert search.best is not None
    search.cut_short |= search.best.certificate.cut_short
    return search.best
