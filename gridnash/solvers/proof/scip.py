"""A firm's global best response from its Pyomo MPEC, by SCIP with SOS1 complementarity.

SCIP is driven directly. Pyomo's interface pipes its output through a Python thread, which deadlocks once the LP
solver has printed enough warnings.
"""

from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.market.clearing import RANGE
from gridnash.models.programs.by_scip import as_it_is
from gridnash.models.programs.from_pyomo import PyomoProgram
from gridnash.models.programs.symbols import finite_or_none
from gridnash.solvers.proof.mpec import mpec_of, response_in, within_time
from gridnash.solvers.proof.price_limits import PriceLimits
from gridnash.solvers.proof.response import Response

GAP = 1e-8


@within_time("scip")
def scip_response(game: Any, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The best strategy that SCIP finds in the time, and the bound that it proves."""
    deadline = clock() + seconds
    m = mpec_of(game, firm, profile, deadline)
    if game.form != "schedules" and game.accounts.exposures[game.accounts.firms.index(firm)].any():
        _limit_prices(m, PriceLimits(game, firm), game.offers_seen_by(firm, profile))
    status, bound = maximize(PyomoProgram(m, deadline), deadline - clock(), profit_ceiling(game, firm) / m.price_unit)
    note = "" if status == "optimal" else f"scip ended on {firm}'s problem with the status '{status}'."
    return response_in(m, game, firm, bound, "scip", note)


def _limit_prices(m: Any, limits: PriceLimits, offers: Floats) -> None:
    """Contracts and rights may settle at a price that has no end in the KKT conditions."""
    lowest, highest = limits.at(offers)
    m.price_limits = pyo.ConstraintList()
    for bus, price in m.price.items():
        if (area := limits.areas.of_bus[bus]) >= 0 and np.isfinite([lowest[area], highest[area]]).any():
            least, most = (finite_or_none(end[area] / m.price_unit) for end in (lowest, highest))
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


def maximize(problem: PyomoProgram, seconds: float, ceiling: float = inf) -> tuple[str, float | None]:
    """Store the best solution found in the Pyomo model, and return SCIP's status and its proved bound."""
    status, values, bound = as_it_is(problem.program, seconds, None, ceiling, lambda m: m.setParam("limits/gap", GAP))
    if status == "infeasible":  # the current profile is feasible, so this is rounding
        return "numerical trouble", None
    if values is not None and status != "unbounded":
        problem.store(values)
    return status, bound if bound < inf else None
