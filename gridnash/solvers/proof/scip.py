"""A firm's global best response from its Pyomo MPEC, by SCIP with SOS1 complementarity.

SCIP is driven directly. Pyomo's interface pipes its output through a Python thread, which deadlocks once the LP
solver has printed enough warnings.
"""

from math import inf, isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyscipopt

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash._common.scip import optimize
from gridnash.models.market.clearing import RANGE
from gridnash.solvers.proof.mpec_terms import QuadraticProblem, Terms, mpec_of, response_in, within_time
from gridnash.solvers.proof.price_limits import PriceLimits
from gridnash.solvers.proof.response import Response

GAP = 1e-8
# SCIP's own feasibility tolerance, 1e-6, lets its bound exceed a regret tolerance of the same size. A tighter one
# sometimes breaks its LP solver, and then the next is tried.
_FEASIBILITY = (1e-7, 1e-6)
# The objective is a constraint to SCIP, with terms that cancel. Held to the full tolerance it admits no solution.
_OBJECTIVE_WEIGHT = 0.1
_PARAMETERS = {"limits/gap": GAP, "constraints/nonlinear/tightenlpfeastol": False, "nlp/disable": True}


@within_time("scip")
def scip_response(game: Any, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The best strategy that SCIP finds in the time, and the bound that it proves."""
    deadline = clock() + seconds
    m = mpec_of(game, firm, profile, deadline)
    if game.form != "schedules" and game.accounts.exposures[game.accounts.firms.index(firm)].any():
        _limit_prices(m, PriceLimits(game, firm), game.offers_seen_by(firm, profile))
    status, bound = maximize(
        QuadraticProblem(m, deadline), deadline - clock(), profit_ceiling(game, firm) / m.price_unit
    )
    note = "" if status in ("optimal", "gaplimit") else f"scip ended on {firm}'s problem with the status '{status}'."
    return response_in(m, game, firm, bound, "scip", note)


def _limit_prices(m: Any, limits: PriceLimits, offers: Floats) -> None:
    """Contracts and rights may settle at a price that has no end in the KKT conditions."""
    lowest, highest = limits.at(offers)
    m.price_limits = pyo.ConstraintList()
    for bus, price in m.price.items():
        if (area := limits.areas.of_bus[bus]) >= 0 and np.isfinite([lowest[area], highest[area]]).any():
            least, most = (_finite(end[area] / m.price_unit) for end in (lowest, highest))
            m.price_limits.add((least, price / m.price_unit, most))


def profit_ceiling(game: Any, firm: str) -> float:
    """Hedges and own constraints can make the relaxation unbounded, and SCIP then stalls or errs. This stops it."""
    game = game.whole.game if game.form == "schedules" else game
    accounts = game.accounts
    f = game.accounts.firms.index(firm)
    if not accounts.positions[f] and game.market.constraints is None:
        return inf
    megawatts = abs(game.market.costs[accounts.units[accounts.owner == f], RANGE]).max(axis=1).sum()
    megawatts += sum(map(abs, accounts.positions[f].values()))
    return abs(accounts.constant[f]) + 10 * megawatts * (game.case.price_cap - game.case.price_floor)


def maximize(problem: QuadraticProblem, seconds: float, ceiling: float = inf) -> tuple[str, float | None]:
    """Store the best solution found in the Pyomo model, and return SCIP's status and its proved bound.

    The objective counts only up to `ceiling`. That cuts off no solution, and a bound that reaches it is no proof.
    """
    deadline = clock() + seconds
    for feasibility in _FEASIBILITY:
        model, x = _scip_model(problem, ceiling)
        model.setParam("numerics/feastol", feasibility)
        if (status := optimize(model, deadline - clock())) == "error":
            continue
        bound = model.getDualbound()
        if status == "infeasible":  # the current profile is feasible, so this is rounding
            continue
        proved = status in ("optimal", "gaplimit", "timelimit") and not model.isInfinity(abs(bound))
        if model.getNSols() and (proved or status == "timelimit"):
            problem.store(np.array([model.getVal(v) for v in x]))
        if bound >= 0.999 * ceiling and status != "timelimit":
            return "unbounded", None
        return status, bound if proved and bound < 0.999 * ceiling else None
    return "numerical trouble", None


def _scip_model(problem: QuadraticProblem, ceiling: float) -> tuple[Any, list[Any]]:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(_PARAMETERS)
    x = [
        model.addVar(lb=_finite(low), ub=_finite(high)) for low, high in zip(problem.lower, problem.upper, strict=True)
    ]
    factors: list[Any] = [*x, 1.0]

    def function(terms: Terms) -> Any:
        return pyscipopt.quicksum(weight * factors[i] * factors[j] for weight, i, j in terms)

    for terms, low, high in zip(problem.rows, problem.row_lower, problem.row_upper, strict=True):
        if isfinite(low) or isfinite(high):
            constant = terms[0][0]
            rest = function(terms[1:])
            model.addCons(pyscipopt.scip.ExprCons(rest, _finite(low - constant), _finite(high - constant)))
    for pair in problem.pairs:
        model.addConsSOS1([x[j] for j in pair])
    objective = model.addVar(lb=None, ub=_finite(ceiling))
    model.addCons(_OBJECTIVE_WEIGHT * (function(problem.objective) - objective) >= 0)
    model.setObjective(objective, "maximize")
    return model, x


def _finite(bound: float) -> float | None:
    return float(bound) if isfinite(bound) else None
