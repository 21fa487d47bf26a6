"""Best responses over a horizon: exact ones, and cheaper ones to search with."""

from dataclasses import replace
from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.schedule.branch_and_price import GAP, ScheduleProblem

_CLOSE = 0.02  # a bound within this share of the gain found is good enough for a certificate
_PATIENT = 40  # for so many pricings it tries for a hundredth of that
_FEW_PERIODS = 8  # SCIP can finish a horizon with no more periods and variables than these
_FEW_VARIABLES = 300
_BRIEF = 1.5  # the seconds after which it is asked to


def schedule_response(
    stage_solver: Solver, game: Schedules, firm: str, profile: Floats, seconds: float, *, tolerance: float | None = None
) -> Response:
    """The firm's best schedule. At the time limit, the best so far and a bound.

    Given a certificate's `tolerance`, it spends little time on the last digits of a gain that is certain.
    """
    if tolerance is None:
        return _respond(stage_solver, game, firm, profile, clock() + seconds, GAP, 0.0)
    # The certificate shares its time equally among the firms that are left. Larger ones need more.
    needs = np.sqrt([len(own) for own in game.players.values()])[list(game.players).index(firm) :]
    deadline = clock() + seconds * float(needs[0] / needs.mean())
    return _respond(stage_solver, game, firm, profile, deadline, min(GAP, max(tolerance / 10, 1e-10)), _CLOSE)


def _respond(
    stage_solver: Solver, game: Schedules, firm: str, profile: Floats, deadline: float, gap: float, share: float
) -> Response:
    """Search until the bound is within the share `gap` of the profit, or within that `share` of the gain found.

    A few small problems have weak relaxations here, as when a firm owns a store that the operator schedules. If the
    bound stays open on one, SCIP's is taken where it is lower.
    """
    problem = ScheduleProblem(game, firm, profile, gap) if game.limits[firm] else None

    def search_until(end: float) -> Response:
        if problem is None:
            return by_stage(stage_solver, game, firm, profile, end)
        if not problem.search(end, share / 100, _PATIENT):
            problem.search(end, share)
        return problem.response()

    variables = sum(len(stage.game.market.program.variables) for stage in game.stages)
    if len(game.periods) > _FEW_PERIODS or variables > _FEW_VARIABLES or "scip" not in game.solvers:
        return search_until(deadline)
    own = search_until(min(clock() + _BRIEF, (clock() + deadline) / 2))
    present = game.deviation_payoffs(firm, profile[game.players[firm]][None], profile)[0]
    allowed_gap = max(3 * gap * abs(own.profit), share * (own.profit - present), 1e3 * game.rounding)
    if own.bound is not None and own.bound - own.profit <= allowed_gap:
        return own
    from gridnash.solvers.proof.scip import scip_response  # slow to import

    scip = scip_response(game, firm, profile, deadline - clock())
    if scip.bound is None or not own.profit - allowed_gap <= scip.bound < (inf if own.bound is None else own.bound):
        return own
    better = scip if scip.profit > own.profit + allowed_gap else own
    return replace(better, bound=max(scip.bound, better.profit), note=f"{firm}'s bound is SCIP's. {scip.note}".strip())


def by_stage(solver: Solver, game: Schedules, firm: str, profile: Floats, deadline: float) -> Response:
    """A firm without stores or ramps answers each stage on its own, with this one-period solver."""
    responses = []
    for s, stage in enumerate(game.stages):
        seconds = (deadline - clock()) * min(1.0, 2 / (len(game.stages) - s))
        responses.append(solver(stage.game, firm, stage.bids(profile), seconds))
    weights = np.array([stage.weight for stage in game.stages])
    bound = float(weights @ [inf if response.bound is None else response.bound for response in responses])
    return replace(
        responses[0],
        strategy=game.strategy_of(firm, game.stages, np.array([response.strategy for response in responses])),
        profit=float(weights @ [response.profit for response in responses]),
        bound=bound if bound < inf else None,
        note=next((response.note for response in responses if response.note), ""),
    )
