"""An MPEC as plain lists of terms, for the solvers that gridnash drives directly."""

from collections.abc import Callable
from functools import wraps
from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from gridnash._common.arrays import Floats
from gridnash._common.clock import before
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.response import Response, Solver

Terms = list[tuple[float, int, int]]


class QuadraticProblem:
    """Maximize `objective` with each of `rows` in its bounds, and one variable of each of `pairs` at zero.

    A function is a sum of terms (weight, i, j), each `weight × x[i] × x[j]`. An entry of x after the last
    variable is always 1, and supplies the linear and constant terms.
    """

    def __init__(self, m: Any, deadline: float = inf) -> None:
        self.variables = [v for v in m.component_data_objects(pyo.Var) if not v.fixed]
        self._column = ComponentMap((v, j) for j, v in enumerate(self.variables))
        constraints = list(m.component_data_objects(pyo.Constraint, active=True))
        self.start = np.array([v.value for v in self.variables], dtype=float)
        self.lower, self.upper = _bounds([v.bounds for v in self.variables])
        self.row_lower, self.row_upper = _bounds([(row.lb, row.ub) for row in constraints])
        self.rows = [self._terms(row.body) for row in before(deadline, constraints)]
        self.objective = self._terms(m.objective.expr)
        sets = m.component_data_objects(pyo.SOSConstraint, active=True)
        self.pairs = [[self._column[v] for v in pair.get_variables()] for pair in sets]

    def store(self, x: Floats) -> None:
        """Write a solution into the Pyomo model."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _terms(self, expression: Any) -> Terms:
        parts = generate_standard_repn(expression)
        column = self._column
        one = len(self.variables)
        return [
            (parts.constant, one, one),
            *((a, column[v], one) for a, v in zip(parts.linear_coefs, parts.linear_vars, strict=True)),
            *((a, column[u], column[v]) for a, (u, v) in zip(parts.quadratic_coefs, parts.quadratic_vars, strict=True)),
        ]


def _bounds(intervals: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(intervals, dtype=float).T
    return np.where(np.isnan(lower), -inf, lower), np.where(np.isnan(upper), inf, upper)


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
