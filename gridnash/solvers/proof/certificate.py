"""The certificate: each player's regret at a profile, between a gain that was paid and a bound that was proved."""

from contextlib import suppress
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import SolverError
from gridnash.models.games.base import Game
from gridnash.solvers.proof.gains.deviation import Deviation, best_paid
from gridnash.solvers.proof.gains.simple_deviations import best_simple_deviation
from gridnash.solvers.proof.gains.small_moves import is_trap, nudged
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.solvers import attempt_response, certificate_solver
from gridnash.solvers.proof.verdict import Certificate, allowed_regret, verdict_of

_CLOSED = 0.02  # a bound within this share of the gain found leaves nothing worth looking for
_GRACE = 0.25  # the seconds that simple deviations have in all, once the solvers have used up the time


class _Regret(NamedTuple):
    """One player's part of a certificate."""

    found: float
    bound: float  # NaN if nothing is proved
    deviation: Floats
    notes: list[str]
    is_closed: bool  # whether the bound is as good as reached
    ran_out: bool  # whether its solver used all its time


def certify(
    game: Game, profile: Floats, solver: Solver, tolerance: float, seconds: float = inf, *, simple: bool = True
) -> Certificate:
    """Judge a pure profile. Raises NoDispatch if its market cannot clear.

    Simple deviations are tried wherever a bound leaves room for more. Without `simple`, the gains are the solver's own.
    """
    deadline = clock() + seconds
    payoffs = game.settled_payoffs(profile[None])[0]
    if np.isneginf(payoffs).all():
        game.outcome(profile)  # which says why there is no dispatch
    solver = certificate_solver(game, profile, solver, tolerance)
    certificate = certify_payoffs(game, profile, payoffs, solver, tolerance, deadline - clock(), simple=simple)
    if certificate.verdict == "not-equilibrium" and is_trap(game, profile, certificate):
        return replace(certificate, verdict="local-trap")
    return certificate


def certify_payoffs(
    game: Game,
    profile: Floats,
    payoffs: Floats,
    solver: Solver,
    tolerance: float,
    seconds: float,
    *,
    mixes: bool = False,
    simple: bool = True,
) -> Certificate:
    """Set what the players earn against their best responses to `profile`. Each has an equal share of the time left."""
    started = clock()
    allowed = allowed_regret(game, payoffs, tolerance, profile)
    regrets = []
    for p, player in enumerate(game.players):
        deadline = clock() + (started + seconds - clock()) / (len(game.players) - p)
        present = Deviation(profile[game.players[player]], payoffs[p])
        regrets.append(_regret(game, player, profile, present, solver, allowed[p], tolerance, deadline, simple))
    found = np.array([regret.found for regret in regrets])
    bound = np.array([regret.bound for regret in regrets])
    return Certificate(
        verdict=verdict_of(found, bound, allowed, mixes=mixes),
        payoffs=payoffs,
        regret=found,
        regret_bound=bound,
        allowed=allowed,
        deviations=[regret.deviation for regret in regrets],
        notes=tuple(note for regret in regrets for note in regret.notes if note),
        seconds=clock() - started,
        cut_short=any(regret.ran_out for regret in regrets) and not all(regret.is_closed for regret in regrets),
    )


def _regret(
    game: Game,
    player: str,
    profile: Floats,
    present: Deviation,
    solver: Solver,
    allowed: float,
    tolerance: float,
    deadline: float,
    simple: bool,
) -> _Regret:
    """A gain counts only if the game itself pays it, and a bound only if no payoff that was reached exceeds it."""
    response = attempt_response(solver, game, player, profile, deadline - clock())
    ran_out = clock() >= deadline
    limit = inf if response.bound is None else response.bound

    best = present
    with suppress(SolverError):
        best = best.or_better(_paid_for(game, player, profile, response, allowed))
    is_closed = abs(limit - best.payoff) <= max(allowed, _CLOSED * (best.payoff - present.payoff))
    if simple and not is_closed:
        latest = max(deadline, clock() + _GRACE / len(game.players))
        best = best_simple_deviation(game, player, profile, best, latest)
    found = best.payoff - present.payoff

    notes = [response.note]
    if found <= allowed < response.profit - present.payoff:
        notes.append(_unpaid_note(game, player, profile, response, allowed))
    if limit < best.payoff - max(allowed, tolerance * abs(best.payoff)):
        notes.append(f"{response.solver}'s bound for {player} is below a profit that was reached, and is not used.")
        limit = inf
    bound = max(limit - present.payoff, found) if limit < inf else nan
    return _Regret(found, bound, game.round_integers(best.strategy, player), notes, bool(is_closed), bool(ran_out))


def _paid_for(game: Game, player: str, profile: Floats, response: Response, allowed: float) -> Deviation:
    """What the response is paid. A peak on the edge of a jump in price may be reached only from one side."""
    own = game.players[player]
    strategy = np.clip(response.strategy, game.lower[own], game.upper[own])
    enough = response.profit - allowed / 10
    best = best_paid(game, player, strategy[None], profile)
    if best.payoff < enough:
        for nearby in nudged(game, player, strategy):
            best = best.or_better(best_paid(game, player, nearby, profile))
            if best.payoff >= enough:
                break
    return best


def _unpaid_note(game: Game, player: str, profile: Floats, response: Response, allowed: float) -> str:
    """Why a gain that the solver sees was not paid, if the choice among clearing prices is the cause."""
    own = game.players[player]
    strategy = np.clip(response.strategy, game.lower[own], game.upper[own])
    with suppress(SolverError):
        if game.deviation_premiums(player, strategy[None], profile)[0] > allowed:
            return f"{player} could earn more at other clearing prices, but no move was found that brings them about."
    return ""
