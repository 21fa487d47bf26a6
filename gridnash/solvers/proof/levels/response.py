"""From a player and its rivals' plays to its MPEC, and from the solution back to a strategy that the game pays."""

from math import inf
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock, current_deadline
from gridnash.errors import listing
from gridnash.models.programs.concave import is_concave
from gridnash.models.programs.formulas import BeyondScip
from gridnash.models.programs.products import is_product
from gridnash.models.programs.program import Program, Solution, side_by_side
from gridnash.solvers.proof.gains.deviation import Deviation
from gridnash.solvers.proof.gains.payoff_only import highest_peak
from gridnash.solvers.proof.gains.simple_deviations import best_simple_deviation
from gridnash.solvers.proof.levels.by_parts import FIRST_TRY, ByParts
from gridnash.solvers.proof.response import NotApplicable, Response

_SHARE = 0.2  # of the time, for a first try and then for simple deviations
_SHORTFALL = 1e-7  # a strategy that earns this much less than its solution, beside a typical payoff, is good enough
_NO_GAIN = 1e-11  # in the same measure
_NEAR = 1e-4  # as a share of a strategy's range


def levels_response(game: Any, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The best strategy found in the time, and the bound that SCIP proves."""
    return against_plays(game, game, player, profile[None], np.ones(1), seconds)


def against_plays(game: Any, paying: Any, player: str, profiles: Floats, chances: Floats, seconds: float) -> Response:
    """The same against rivals who draw these profiles, each with its own clearing. `paying` gives expected payoffs."""
    deadline = min(clock() + seconds, current_deadline())
    profiles = game.round_integers(profiles)
    own = game.players[player]
    try:
        program, solution = _maximum(game, paying, player, profiles, chances, deadline)
    except BeyondScip as reason:
        raise NotApplicable(str(reason)) from None

    def payoffs(strategies: Floats) -> Floats:
        return paying.deviation_payoffs(player, strategies, profiles[0])

    present = profiles[0, own]
    strategy = present if solution.values is None else game.round_integers(solution.values[own], player)
    stay, payoff = payoffs(np.array([present, strategy]))
    scale = max(game.typical_revenue, abs(payoff) if payoff > -inf else 0.0)
    if solution.values is not None and _is_inexact(program, solution, payoff, scale):
        strategy, payoff = highest_peak(paying, player, strategy[None], profiles[0], deadline)
    is_near = np.all(abs(strategy - present) <= _NEAR * (game.upper - game.lower)[own])
    if not payoff > stay + (0.0 if is_near else _NO_GAIN * scale):  # among equally good strategies, a player stays
        strategy = present
        payoff = stay
    bound = solution.bound if abs(solution.bound) < inf else None
    return Response(strategy, float(payoff), bound, "scip", _note(game, player, program, solution))


def _maximum(
    game: Any, paying: Any, player: str, profiles: Floats, chances: Floats, deadline: float
) -> tuple[Program, Solution]:
    """SCIP finishes most MPECs at once. On the others it is slow to find good points, and so is given one."""
    solver = _solver(game)
    program, start, may_wait = _problem(game, player, profiles, chances)
    first_try = min(FIRST_TRY, _SHARE * (deadline - clock()))
    first = solver.maximize(program, start, may_wait, clock() + first_try)
    if first.status != "timelimit":
        return program, first

    own = game.players[player]
    found = profiles[0, own] if first.values is None else game.round_integers(first.values[own], player)
    known = Deviation(found, float(paying.deviation_payoffs(player, found[None], profiles[0])[0]))
    best = best_simple_deviation(paying, player, profiles[0], known, clock() + _SHARE * (deadline - clock()))
    moved = profiles.copy()
    moved[:, own] = game.round_integers(best.strategy, player)
    _, better_start, _ = _problem(game, player, moved, chances)
    further = solver.maximize(program, start if better_start is None else better_start, may_wait, deadline)
    return program, further._replace(bound=min(first.bound, further.bound))


def _problem(game: Any, player: str, profiles: Floats, chances: Floats) -> tuple[Program, Floats | None, np.ndarray]:
    """The MPEC, a feasible point if there is one, and which rows are no KKT conditions."""
    programs, starts = zip(*(game.rules.problem(player, profile) for profile in profiles), strict=True)
    is_outside = np.arange(programs[0].rows.count) >= game.rules.clearing.optimality.first_condition
    if len(programs) == 1:
        return programs[0], starts[0], is_outside
    is_own = np.isin(np.arange(programs[0].size), game.players[player])
    program, numbers = side_by_side(list(programs), chances, shared=is_own)
    start = None
    if all(each is not None for each in starts):
        start = np.empty(program.size)
        start[numbers] = starts
    return program, start, np.tile(is_outside, len(programs))


def _solver(game: Any) -> ByParts:
    """Under one time limit, a part that has been solved need not be solved again."""
    deadline, solver = game.prepared.get(ByParts, (None, None))
    if deadline != current_deadline() or deadline == inf:
        solver = ByParts()
        game.prepared[ByParts] = (current_deadline(), solver)
    return solver


def _is_inexact(program: Program, solution: Solution, payoff: float, scale: float) -> bool:
    """Whether SCIP's tolerances may have left the strategy past a kink, or short of a smooth peak."""
    if solution.status == "unbounded":
        return False
    assert solution.values is not None
    is_nonlinear = bool(program.definitions) or (program.rows.degree > 1).any() or (program.objective.degree > 2).any()
    return bool(is_nonlinear or payoff < program.value(solution.values) - _SHORTFALL * scale)


def _note(game: Any, player: str, program: Program, solution: Solution) -> str:
    if solution.status == "unbounded":
        return (
            f"No bound was found for {player}, whose payoff may rest on a price without end. Give the market a last "
            "resort, such as load shedding at a price cap."
        )
    if solution.status == "vast numbers":
        return (
            f"No bound was proved for {player}: a limit or a cost in the levels is ten million times the others. Write "
            "None for no limit, and a smaller penalty."
        )
    if solution.status == "infeasible":
        return f"{player} has no strategy that keeps to its constraints."
    endings = {"optimal": "", "timelimit": f"The time limit cut {player}'s best response short."}
    ending = endings.get(solution.status, f"scip ended on {player}'s problem with the status '{solution.status}'.")
    return f"{ending} {_remaining_products(game, player, program)}".strip()


def _remaining_products(game: Any, player: str, program: Program) -> str:
    names = game.rules.clearing.optimality.names
    objective = program.objective
    products = objective.factors[is_product(objective) & (objective.factors[:, 0] < len(names))]
    if not len(products) or is_concave(objective, program.unit):
        return ""
    listed = listing((" × ".join(names[j] for j in factors if j >= 0) for factors in products.tolist()), 3)
    return (
        f"Products remain in {player}'s MPEC, on which SCIP must branch, and that is slow in a large model: {listed}."
    )
