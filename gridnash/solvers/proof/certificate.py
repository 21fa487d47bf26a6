"""The certificate: each player's regret at a profile, and the verdict that follows from it and from nothing else."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.clock import clock
from gridnash.errors import SolverError
from gridnash.models.games.base import Game
from gridnash.models.games.contested_prices import Deviation, best_paid, deviation_premiums, settled_payoffs
from gridnash.solvers.proof.gains.simple_deviations import best_simple_deviation
from gridnash.solvers.proof.gains.small_moves import neighbours, small_moves_help
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.side_by_side import SideBySide
from gridnash.solvers.proof.solvers import default_solver

DEFAULT_TOLERANCE = 1e-6
_NUDGES = np.logspace(-10, -5, 6)  # as shares of a strategy's range
_SMALL_MOVE = 1e-4  # likewise
_MOST_FOR_PAIRS = 6  # a player with more variables is nudged only along all of them together
_CLOSED = 0.02  # a bound within this share of the gain found leaves nothing worth looking for
_GRACE = 0.25  # the seconds that simple deviations have in all, once the solvers have used up the time


@dataclass(frozen=True, eq=False)
class Certificate:
    """For each player in turn: its payoff, the best gain found, a proved bound on any gain, and the gain allowed.

    All are at one price vector, the one that the result reports.
    """

    verdict: str
    payoffs: Floats
    regret: Floats
    regret_bound: Floats  # NaN where nothing is proved
    allowed: Floats
    deviations: list[Floats]
    notes: tuple[str, ...]
    seconds: float = 0.0  # of counted work
    cut_short: bool = False  # whether more time might have closed a bound

    def share(self, gains: Floats) -> float:
        """The total of some gains as a share of total payoff."""
        return float(gains.sum() / (abs(self.payoffs).sum() or 1.0))

    @property
    def unproved(self) -> Flags:
        """The players for whom no gain was found and none was ruled out. Their regret is unknown, not zero."""
        return (self.regret <= self.allowed) & ~(self.regret_bound <= self.allowed)

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts proved equilibria first, and the rest by total regret as a share of total payoff.

        A regret is taken to lie midway between the gain found and its bound, so that a search that failed does not
        pass for a close result. A missing bound counts as the whole payoff. The second number is the share found.
        """
        found = self.share(self.regret)
        if self.verdict in ("nash", "mixed-nash"):
            return -1.0, found
        bound = self.share(np.fmax(self.regret, self.regret_bound)) + np.isnan(self.regret_bound).sum()
        return float(found + bound) / 2, found


def allowed_regret(game: Game, payoffs: Floats, tolerance: float) -> Floats:
    """The largest gain that counts as none, for each player. One who earns next to nothing is measured by the rest."""
    least_payoff = max(1e-3 * abs(payoffs).max(), 1e-2 * game.typical_revenue)
    return np.maximum(tolerance * np.maximum(abs(payoffs), least_payoff), game.rounding)


def certify(
    game: Game, profile: Floats, solver: Solver, tolerance: float, seconds: float = inf, *, simple: bool = True
) -> Certificate:
    """Take every player's best response, and evaluate it afresh: a gain counts only if the game itself pays it.

    Simple deviations are tried wherever a bound leaves room for more. Without `simple`, the gains are the solver's own.
    """
    deadline = clock() + seconds
    payoffs = settled_payoffs(game, profile[None])[0]
    if np.isneginf(payoffs).all():
        game.outcome(profile)  # which says why there is no dispatch
    solver = certificate_solver(game, profile, solver, tolerance)
    certificate = certify_payoffs(game, profile, payoffs, solver, tolerance, deadline - clock(), simple=simple)
    if certificate.verdict == "not-equilibrium" and _is_trap(game, profile, certificate):
        return replace(certificate, verdict="local-trap")
    return certificate


def certificate_solver(game: Game, profile: Floats, solver: Solver, tolerance: float) -> Solver:
    """The solver itself, or in place of the default one, a form of it that works no harder than the tolerance needs."""
    if solver is not default_solver:
        return solver
    if "schedule" in game.solvers:
        from gridnash.solvers.proof.schedule.response import certifying

        return certifying(tolerance)
    return SideBySide(game, lambda _: (profile[None], np.ones(1)), solver, tolerance)


def _is_trap(game: Game, profile: Floats, certificate: Certificate) -> bool:
    """Whether no small move helps anyone. A step towards a deviation most often does, so that is tried first."""
    (low, high), thresholds = game.search_range(), certificate.payoffs + certificate.allowed
    for (player, own), deviation, threshold in zip(
        game.players.items(), certificate.deviations, thresholds, strict=True
    ):
        move = deviation - profile[own]
        if move.any():
            share = min(1.0, _SMALL_MOVE * ((high - low)[own][move != 0] / abs(move[move != 0])).min())
            if game.deviation_payoffs(player, (profile[own] + share * move)[None], profile)[0] > threshold:
                return False
    pairs = zip(game.players, thresholds, strict=True)
    return not any(small_moves_help(game, player, profile, threshold) for player, threshold in pairs)


def certify_payoffs(
    game: Game,
    profile: Floats,
    payoffs: Floats,
    solver: Solver,
    tolerance: float,
    seconds: float,
    proved: str = "nash",
    *,
    simple: bool = True,
) -> Certificate:
    """Set what the players earn against their best responses to `profile`. `proved` is what to call `nash`."""
    started, allowed, count = clock(), allowed_regret(game, payoffs, tolerance), len(game.players)
    regret, bound, deviations, notes = np.zeros(count), np.full(count, np.nan), [], []
    ran_out, all_closed = False, True
    for p, (player, own) in enumerate(game.players.items()):
        deadline = clock() + (started + seconds - clock()) / (count - p)
        response = attempt_response(solver, game, player, profile, deadline - clock())
        ran_out |= clock() >= deadline
        best, limit = Deviation(profile[own], payoffs[p]), inf if response.bound is None else response.bound
        with suppress(SolverError):
            best = best.or_better(_realize(game, player, profile, response, allowed[p]))
        closed = abs(limit - best.payoff) <= max(allowed[p], _CLOSED * (best.payoff - payoffs[p]))
        all_closed &= closed
        if simple and not closed:
            deadline = max(deadline, clock() + _GRACE / count)
            best = best_simple_deviation(game, player, profile, best, deadline)
        regret[p] = best.payoff - payoffs[p]
        deviations.append(best.strategy)
        notes.append(response.note)
        if regret[p] <= allowed[p] < response.profit - payoffs[p]:
            notes.append(_unpaid_note(game, player, profile, response, allowed[p]))
        if limit < best.payoff - _allowed_at(best.payoff, allowed[p], tolerance):
            notes.append(f"{response.solver}'s bound for {player} is below a profit that was reached, and is not used.")
        elif response.bound is not None:
            bound[p] = max(limit - payoffs[p], regret[p])
    verdict, told = verdict_of(regret, bound, allowed).replace("nash", proved), tuple(filter(None, notes))
    return Certificate(
        verdict, payoffs, regret, bound, allowed, deviations, told, clock() - started, bool(ran_out and not all_closed)
    )


def attempt_response(solver: Solver, game: Game, player: str, profile: Floats, seconds: float) -> Response:
    """The solver's response. If it fails, the player stays where it is, with no bound and a note."""
    try:
        return solver(game, player, profile, seconds)
    except SolverError as fault:
        strategy = profile[game.players[player]]
        payoff = float(game.deviation_payoffs(player, strategy[None], profile)[0])
        return Response(strategy, payoff, None, "none", f"The search for {player}'s best response failed: {fault}.")


def _unpaid_note(game: Game, player: str, profile: Floats, response: Response, allowed: float) -> str:
    """Why a gain that the solver sees was not paid, if the choice among clearing prices is the cause."""
    own = game.players[player]
    strategy = np.clip(response.strategy, game.lower[own], game.upper[own])
    with suppress(SolverError):
        if deviation_premiums(game, player, strategy[None], profile)[0] > allowed:
            return f"{player} could earn more at other clearing prices, but no move was found that brings them about."
    return ""


def _allowed_at(payoff: float, allowed: float, tolerance: float) -> float:
    """How far a solver's bound may fall short of a payoff that was reached before it is thought wrong."""
    return max(allowed, tolerance * abs(payoff))


def verdict_of(regret: Floats, bound: Floats, allowed: Floats) -> str:
    """`nash` needs a proof for every player, and `not-equilibrium` a gain that was actually reached."""
    if np.any(regret > allowed):
        return "not-equilibrium"
    return "nash" if np.all(bound <= allowed) else "unproven"


def _realize(game: Game, player: str, profile: Floats, response: Response, allowed: float) -> Deviation:
    """What the response is paid. A peak on the edge of a jump in price may be reached only from one side."""
    own = game.players[player]
    strategy = np.clip(response.strategy, game.lower[own], game.upper[own])
    best = best_paid(game, player, strategy[None], profile)
    if best.payoff < response.profit - allowed / 10:
        for nearby in _nudged(game, player, strategy):
            best = best.or_better(best_paid(game, player, nearby, profile))
            if best.payoff >= response.profit - allowed / 10:
                break
    return best


def _nudged(game: Game, player: str, strategy: Floats) -> Floats:
    """Strategies by step and direction. Cutting all outputs by one share brings a firm the prices that it favours."""
    own, (low, high) = game.players[player], game.search_range()
    directions = np.array([strategy, (high - low)[own]])
    moves = _NUDGES[:, None, None] * np.concatenate([directions, -directions])
    together = np.clip(strategy + moves, game.lower[own], game.upper[own])
    if len(own) > _MOST_FOR_PAIRS:
        return together
    return np.concatenate([together, neighbours(game, player, strategy, _NUDGES)], axis=1)
