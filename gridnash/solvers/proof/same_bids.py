"""A firm's best offer for all periods at once.

Periods weigh by their hours as a rival's plays weigh by their chances. So a one-unit firm, and any firm in the markup
game, has the exact response that it has to a mixture. A portfolio of supply functions has a search and two bounds.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.over_time.uncoupled import SameBids
from gridnash.solvers.proof.gains.payoff_only import highest_peak, in_time
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator, OutOfTime
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.periods import period_responses, total_bound
from gridnash.solvers.proof.response import Response, Solver

_GAP = 1e-7  # between the profit and its bound, as a share of the firm's profit
_REACH, _PRECISION = 1e-3, 1e-10  # of the climb to the very top, as shares of a bid's range
_LEAST_SECONDS = 0.5  # for the curves, so that a certificate that is short of time still has its bounds
_CLIMBS = 3
_MOST_FOR_SCIP = 200  # variables of the clearing, over all periods
_LONGEST_SCIP = 30.0  # seconds


def same_bids_response(
    period_solver: Solver, game: SameBids, firm: str, profile: Floats, seconds: float = inf
) -> Response:
    """The global best response and its proof, or for a portfolio the best found and a bound."""
    deadline = clock() + seconds
    p = list(game.players).index(firm)
    payoffs = game.payoffs(profile[None])[0]
    gap = max(_GAP * max(abs(payoffs[p]), 1e-3 * abs(payoffs).max()), game.rounding / 10)
    last_moment = max(deadline, clock() + _LEAST_SECONDS)
    try:
        expected = Evaluator(game, lambda: last_moment - clock()).of(p, Mixture.pure(game, profile))
        if not expected.proves:
            return _portfolio_response(period_solver, game, firm, profile, deadline, gap)
        found = expected.respond(gap, 0.0)
    except OutOfTime:
        note = f"The time ran out before {firm}'s profit was known in every period."
        return Response(profile[game.players[firm]], float(payoffs[p]), None, "same-bids", note)
    with suppress(OutOfTime):
        found = replace(found, strategy=expected.climb(found.strategy[None], _REACH, _PRECISION)[0][0])
    return replace(found, solver="same-bids")


def _portfolio_response(
    solver: Solver, game: SameBids, firm: str, profile: Floats, deadline: float, gap: float
) -> Response:
    """Climb from the offers that are best in single periods. One offer earns no more than those do together."""
    responses = period_responses(solver, game, firm, profile, (deadline - clock()) / 3)
    bound = total_bound(responses, game.hours)
    offers = np.array([response.strategy for response in responses])
    starts = np.vstack(
        [profile[game.players[firm]], np.quantile(offers, [0, 0.5, 1], axis=0), np.unique(offers, axis=0)]
    )
    paid = in_time(lambda some: game.deviation_payoffs(firm, some, profile), starts, _halfway_to(deadline))
    strategy = starts[paid.argmax()]
    profit = float(paid.max())

    def is_open() -> bool:
        return bound is None or bound > profit + gap

    if is_open() and len(game.first.market.program.variables) * len(game.periods) <= _MOST_FOR_SCIP:
        scip = same_bids_scip_response(game, firm, profile, min(_halfway_to(deadline) - clock(), _LONGEST_SCIP))
        bound = min((limit for limit in (bound, scip.bound) if limit is not None), default=None)
        if scip.profit > profit:
            strategy = scip.strategy
            profit = scip.profit
    if is_open():
        tops = np.vstack([strategy, starts[np.argsort(-paid, kind="stable")[:_CLIMBS]]])
        strategy, profit = highest_peak(game, firm, np.unique(tops, axis=0), profile, deadline)
    loose = bound is not None and bound == total_bound(responses, game.hours) and is_open()
    note = (
        f"{firm}'s bound is what it could earn with other bids in each period, and may be far above what one offer can."
    )
    return Response(strategy, profit, bound, "same-bids", note if loose else "")


def same_bids_scip_response(game: SameBids, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """SCIP on the periods' MPECs, joined by the firm's bids. It gives the firm the best of any tie."""
    from gridnash.models.programs.from_pyomo import PyomoProgram
    from gridnash.solvers.proof.scip import maximize, profit_ceiling

    deadline = clock() + seconds
    m = game.mpec(firm, dict(zip(game.variables, profile.tolist(), strict=True)))
    ceiling = float(game.hours @ [profit_ceiling(each, firm) for each in game.games()])
    status, bound = maximize(PyomoProgram(m), deadline - clock(), ceiling / m.price_unit)
    own = game.players[firm]
    strategy = np.clip([bid.value for bid in m.strategy.values()], game.lower[own], game.upper[own])
    note = "" if status == "optimal" else f"scip ended on {firm}'s problem with the status '{status}'."
    return Response(strategy, float(m.profit()), None if bound is None else bound * m.price_unit, "scip", note)


def _halfway_to(deadline: float) -> float:
    return (clock() + deadline) / 2
