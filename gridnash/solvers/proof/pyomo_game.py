"""A player's best response in a PyomoGame: global by SCIP's spatial branch and bound, or local by Ipopt."""

from math import inf
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock, current_deadline, real_seconds_left
from gridnash.models.games.custom.base import INFEASIBLE
from gridnash.models.games.custom.clearing import BOUND_THEM
from gridnash.models.games.custom.pyomo_player import PlayerProblem
from gridnash.models.programs.formulas import BeyondScip
from gridnash.solvers.proof.gains.ipopt import run_ipopt
from gridnash.solvers.proof.gains.payoff_only import highest_peak, multistart_response
from gridnash.solvers.proof.response import NotApplicable, Response

_GAP = 2e-7  # a fifth of the default tolerance on regret; a tighter one often cannot be closed
_NUDGE = 1e-8
_SAMPLING_SHARE = 0.3  # of the time
_STEP = 1e-6  # of a central difference, relative to the variable


def pyomo_scip_response(game: Any, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The best strategy found, and the bound that SCIP proves. The certificate drops a bound that was beaten."""
    deadline = min(clock() + seconds, current_deadline())  # `seconds` may not allow for slow payoffs before this
    problem = game.rules.problems[player]
    own = game.players[player]
    known = game.complete(player, profile)
    payoff = float(game.payoff(player, profile[None])[0])
    note = f"{player}'s strategy breaks its constraints." if payoff <= INFEASIBLE else ""
    if not len(problem.auxiliary):  # payoffs are cheap, and this both sets the scales and tests SCIP's bound
        sampled = multistart_response(game, player, profile, _SAMPLING_SHARE * seconds)
        known[own] = sampled.strategy
        payoff = sampled.profit
    scale = max(abs(payoff), 1e8 * game.rounding) if payoff > INFEASIBLE else 1.0
    free = np.concatenate([own, problem.auxiliary])
    try:
        status, values, bound = problem.maximize(known, free, scale or 1.0, _GAP, deadline - clock())
    except BeyondScip as reason:
        raise NotApplicable(str(reason)) from None
    if status != "optimal":
        note = f"{note} scip ended on {player}'s problem with the status '{status}'.".strip()
    if game.rules.clearings.any_cut_short:
        note = f"{note} Time ran out on some payoffs, and no gain counts that rests on them: {BOUND_THEM}.".strip()
    strategy = known[own]
    if values is None:
        return Response(strategy, payoff, bound, "scip", note)
    # SCIP's strategy may be past a limit by its tolerance, and there need an integer variable's next, dearer value.
    nudges = [1.0, 1 - _NUDGE, 1 + _NUDGE] if any(problem.columns[j].integer for j in problem.auxiliary) else [1.0]
    candidates = np.outer(nudges, values[own]).clip(game.lower[own], game.upper[own])
    if (reached := game.deviation_payoffs(player, candidates, profile)).max() > payoff:
        strategy = candidates[reached.argmax()]
        payoff = float(reached.max())
        if not len(problem.auxiliary):  # the gap leaves SCIP's strategy good to three digits only
            strategy, payoff = highest_peak(game, player, strategy[None], profile, deadline)
    return Response(strategy, payoff, bound, "scip", note)


def pyomo_ipopt_response(game: Any, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The stationary point that Ipopt reaches, or the current strategy if that is better."""
    problem = game.rules.problems[player]
    own = game.players[player]
    if any(problem.columns[j].integer for j in [*own, *problem.auxiliary]):
        raise NotApplicable("it has integer variables")
    free = np.concatenate([own, problem.auxiliary])
    values = game.complete(player, profile)
    callbacks = _Callbacks(problem, values, free)
    limits = np.array([(row.lower, row.upper) for row in problem.rows])
    found, status = run_ipopt(
        callbacks, values[free], callbacks.bounds, limits.reshape(-1, 2).T, real_seconds_left(), mu_init=1e-6
    )
    strategies = np.array([np.clip(found, *callbacks.bounds)[: len(own)], profile[own]])
    payoffs = game.deviation_payoffs(player, strategies, profile)
    note = "ipopt only climbs from a player's current strategy, and so can miss a higher peak."
    if status not in (0, 1, 3):  # solved, nearly solved, or no step left to take
        note = f"ipopt did not converge on {player}'s problem."
    return Response(strategies[payoffs.argmax()], float(payoffs.max()), None, "ipopt", note)


class _Callbacks:
    """What cyipopt asks of a problem, with derivatives from one batch of central differences."""

    def __init__(self, problem: PlayerProblem, values: Floats, free: Ints) -> None:
        self._problem = problem
        self._values = values
        self._free = free
        self.bounds = np.array([problem.columns[j][:2] for j in free]).T
        payoff = problem.evaluate(values[None])[0, 0]
        self._weight = -1 / abs(payoff) if payoff and np.isfinite(payoff) else -1.0

    def _functions(self, points: Floats) -> Floats:
        values = np.tile(self._values, (len(points), 1))
        values[:, self._free] = points
        work.USERS_PAYOFF.count(len(points))
        return self._problem.evaluate(values)

    def _derivatives(self, x: Floats) -> Floats:
        offsets = np.diag(_STEP * np.maximum(abs(x), 1.0))
        ahead, behind = np.clip(x + offsets, *self.bounds), np.clip(x - offsets, *self.bounds)
        spans = np.diag(ahead - behind)
        return (self._functions(ahead) - self._functions(behind)).T / np.where(spans > 0, spans, 1.0)

    def objective(self, x: Floats) -> float:
        return float(self._weight * self._functions(x[None])[0, 0])

    def gradient(self, x: Floats) -> Floats:
        return self._weight * self._derivatives(x)[0]

    def constraints(self, x: Floats) -> Floats:
        return self._functions(x[None])[0, 1:]

    def jacobian(self, x: Floats) -> Floats:
        return self._derivatives(x)[1:].ravel()
