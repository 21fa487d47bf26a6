"""What the solvers of a firm's Pyomo MPEC share."""

from collections.abc import Callable
from functools import wraps
from math import inf
from typing import Any

import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.response import Response, Solver


def mpec_of(game: Any, firm: str, profile: Floats, deadline: float = inf) -> Any:
    """The firm's MPEC. Raises TimeoutError if the deadline passes while it is being built."""
    return game.mpec_at(firm, profile, deadline=deadline)


def within_time(solver: str) -> Callable[[Solver], Solver]:
    """Let a solver of MPECs leave a firm where it is, with no bound, if its model cannot be built in the time."""

    def guarded(respond: Solver) -> Solver:
        @wraps(respond)
        def in_time(game: Game, firm: str, profile: Floats, seconds: float = inf) -> Response:
            try:
                return respond(game, firm, profile, seconds)
            except TimeoutError:
                strategy = profile[game.players[firm]]
                payoff = float(game.deviation_payoffs(firm, strategy[None], profile)[0])
                return Response(strategy, payoff, None, solver, f"The time limit came before {firm}'s MPEC was built.")

        return in_time

    return guarded


def response_in(m: Any, game: MarketGame, firm: str, bound: float | None, solver: str, note: str = "") -> Response:
    """The bids that bring about the output and prices held in an MPEC. `bound` is on its objective."""
    limit = None if bound is None else bound * m.price_unit
    return Response(game.strategy_in(m, firm), pyo.value(m.profit), limit, solver, note)
