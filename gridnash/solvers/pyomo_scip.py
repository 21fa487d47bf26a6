"""A player's global best response in a PyomoGame, by SCIP's spatial branch and bound."""

from dataclasses import replace
from math import inf

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.formula import BeyondScip
from gridnash.models.pyomo_game import PyomoGame
from gridnash.models.stopwatch import clock
from gridnash.models.user_game import INFEASIBLE
from gridnash.solvers.local import summit
from gridnash.solvers.multistart import multistart_response, sample
from gridnash.solvers.response import NotApplicable, Response
from gridnash.solvers.scip import _silence

_GAP = 2e-7  # a fifth of the default tolerance on regret; a tighter one often cannot be closed
_SCIP_SHARE = 0.8  # of the time, which leaves some for a fallback


def pyomo_scip_response(game: PyomoGame, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The best strategy found, and the bound that SCIP proves. The certificate drops a bound that was beaten."""
    deadline, problem, own = clock() + seconds, game.problems[player], game.players[player]
    strategies, payoffs = profile[own][None], game.payoff(player, profile[None])
    note = f"{player}'s strategy breaks its constraints." if payoffs[0] <= INFEASIBLE else ""
    if not len(problem.auxiliary):  # payoffs are cheap, so take a second opinion
        sampled, reached = sample(game, player, profile, clock() + (1 - _SCIP_SHARE) * seconds)
        strategies, payoffs = np.vstack([strategies, sampled]), np.append(payoffs, reached)
    # SCIP's tolerances are absolute, so the payoff is scaled to be near one at its best.
    scale = max(abs(payoffs.max()), 1e8 * game.rounding) if payoffs.max() > INFEASIBLE else 1.0
    free, allowance = np.concatenate([own, problem.auxiliary]), _SCIP_SHARE * (deadline - clock())
    try:
        with _silence():
            status, values, bound = problem.maximize(profile, free, scale or 1.0, _GAP, allowance)
    except BeyondScip as reason:
        raise NotApplicable(str(reason)) from None
    if status != "optimal":
        note = f"{note} scip ended on {player}'s problem with the status '{status}'.".strip()
    if values is None:
        response = multistart_response(game, player, profile, deadline - clock())
        return replace(response, note=f"{note} {response.note}")

    strategy, payoff = values[own], float(game.deviation_payoffs(player, values[own][None], profile)[0])
    if payoffs.max() > payoff:
        strategy, payoff = strategies[payoffs.argmax()], float(payoffs.max())
    if not problem.rows and not len(problem.auxiliary):  # the gap leaves the strategy good to three digits only
        strategy, payoff = summit(game, player, strategy[None], profile, deadline)
    return Response(strategy, payoff, bound, "scip", note)
