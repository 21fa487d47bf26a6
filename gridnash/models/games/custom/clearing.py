"""Clearing a Pyomo game: SCIP's choice of the auxiliary variables at a profile, within the time limit.

As in a market, `shared` is the one clearing that pays all players. `best_for` one player is the most that it could be
paid, which is what its best response maximizes and bounds. A regret is the best response less what is paid, so the
clearing that pays most in total leaves least regret.
"""

from typing import NamedTuple

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import InputError, SolverError
from gridnash.models.games.custom.base import INFEASIBLE
from gridnash.models.games.custom.pyomo_player import PlayerProblem, joint_problem
from gridnash.models.games.custom.rules import Fault
from gridnash.models.programs.formulas import BeyondScip

BOUND_THEM = "give the auxiliary variables finite bounds, as tight as you can"
_GAP = 1e-8
_TIME_SHARE = 0.25  # of the time left, so that one hard profile leaves time for others
_LEAST_SECONDS = 0.5  # even past the deadline, since a result needs payoffs; an easy clearing takes hundredths
_MOST_REMEMBERED = 4096

_Players = tuple[str, ...]


class Clearing(NamedTuple):
    """Every variable's value. Where no values are feasible, these are some that break a constraint."""

    values: Floats | None  # None if time ran out before any were found
    cut_short: bool = False  # if so, other values may pay more


_UNKNOWN = Clearing(None, cut_short=True)


class Clearings:
    """A game's clearings under one deadline. They are remembered, so one that was cut short is the same each time."""

    def __init__(self, problems: dict[str, PlayerProblem], fault: Fault, deadline: float) -> None:
        self.deadline = deadline
        self.any_cut_short = False
        self._problems = problems
        self._fault = fault
        self._sharers = _sharers(problems)
        self._known: dict[tuple[_Players, bytes], Clearing] = {}
        self._given_up = False

    def payoff(self, player: str, clearing: Clearing) -> float:
        """What a clearing pays. A search is to avoid a profile at which none was found, as it does a forbidden one."""
        if clearing.values is None:
            return INFEASIBLE
        return float(self._problems[player].penalized_payoffs(clearing.values[None])[0])

    def shared(self, player: str, profile: Floats, *, needed: bool = False) -> Clearing:
        """The clearing that pays most to `player` and all who share its variables, save any who break a constraint."""
        sharers = self._sharers[player]
        clearing = self.best_for(sharers, profile, needed=needed)
        if clearing.values is None or not any(self._is_forbidden(sharer, clearing) for sharer in sharers):
            return clearing
        alone = {sharer: self.best_for((sharer,), profile, needed=needed) for sharer in sharers}
        if any(own.values is None for own in alone.values()):
            return _UNKNOWN
        allowed = tuple(sharer for sharer in sharers if not self._is_forbidden(sharer, alone[sharer]))
        return self.best_for(allowed, profile, needed=needed) if player in allowed else alone[player]

    def best_for(self, players: _Players, profile: Floats, *, needed: bool = False) -> Clearing:
        """The clearing that pays `players` most in total.

        Once one has been cut short past the deadline, only those are tried that are `needed` for a result.
        """
        key = (players, profile.tobytes())
        if key in self._known:
            return self._known[key]
        problem = joint_problem([self._problems[player] for player in players])
        if not len(problem.auxiliary):
            return Clearing(problem.values(profile))
        if self._given_up and not needed:
            return _UNKNOWN
        clearing = self._solve(problem, players, profile)
        if clearing.cut_short:
            self.any_cut_short = True
            self._given_up = clock() >= self.deadline
        if len(self._known) >= _MOST_REMEMBERED:
            self._known = {earlier: known for earlier, known in self._known.items() if known.cut_short}
        self._known[key] = clearing
        return clearing

    def unknown(self, who: str, profile: Floats, cause: str = "time ran out") -> SolverError:
        """The error for a payoff that SCIP has not settled."""
        return SolverError(str(self._fault("payoff is unknown", who, profile, f"{cause}; {BOUND_THEM}")))

    def _is_forbidden(self, player: str, clearing: Clearing) -> bool:
        return self.payoff(player, clearing) <= INFEASIBLE

    def _solve(self, problem: PlayerProblem, players: _Players, profile: Floats) -> Clearing:
        who = " and ".join(players)
        seconds = max(_TIME_SHARE * (self.deadline - clock()), _LEAST_SECONDS)
        try:
            status, values, bound = problem.maximize(profile, problem.auxiliary, 1.0, _GAP, seconds)
        except BeyondScip as reason:
            raise InputError(f"{who}'s auxiliary variables need SCIP, but {reason}") from None
        if status == "timelimit":
            return Clearing(values, cut_short=True)
        if status in ("unbounded", "inforunbd") or (values is not None and bound is None):
            if len(players) > 1:
                for player in players:  # this raises in the name of the one at fault
                    self.best_for((player,), profile)
            raise self._fault("payoff has no maximum", who, profile, "bound or define its auxiliary variables")
        if status not in ("optimal", "infeasible"):
            raise self.unknown(who, profile, f"scip gave '{status}'")
        return Clearing(problem.values(profile) if values is None else values)


def _sharers(problems: dict[str, PlayerProblem]) -> dict[str, _Players]:
    """For each player: itself, and all with whom it shares auxiliary variables, directly or through others."""
    linked = {player: {player} for player in problems}
    first_user: dict[int, str] = {}
    for player, problem in problems.items():
        for column in problem.auxiliary.tolist():
            merged = linked[player] | linked[first_user.setdefault(column, player)]
            linked.update(dict.fromkeys(merged, merged))
    return {player: tuple(other for other in problems if other in linked[player]) for player in problems}
