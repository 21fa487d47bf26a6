"""Choosing a best-response solver, and falling back to another where it does not apply."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from math import inf

from gridnash.errors import InputError
from gridnash.models.arrays import Floats
from gridnash.models.game import Game, Strategies
from gridnash.solvers.response import NotApplicable, Response, Solver


@cache
def _built_in(name: str) -> Solver:
    """The function `<name>_response` of the module `<name>`, which is imported only once it is needed."""
    return getattr(import_module(f"gridnash.solvers.{name}"), f"{name}_response")


def default_solver(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    """The first of the game's solvers that applies. A fallback says why it was needed."""
    reasons = []
    for name in game.solvers:
        try:
            response = _built_in(name)(game, player, profile, seconds)
        except NotApplicable as reason:
            reasons.append(f"{name} does not apply ({reason})")
            continue
        if not reasons:
            return response
        return replace(response, note=f"{player} was solved by {name}: {reasons[-1]}. {response.note}".strip())
    raise InputError(f"no solver takes {player}'s problem: {'; '.join(reasons)}")


def find_solver(solver: str | Solver | None) -> Solver:
    """The solver with this name, or the function itself. The default is `path`, with its fallbacks."""
    if solver is None or solver == "path":
        return default_solver
    if callable(solver):
        chosen = solver
    elif solver in ("scip", "ipopt"):
        chosen = _built_in(solver)
    else:
        from gridnash.solvers.other_solver import PyomoSolver

        chosen = PyomoSolver(solver)

    def only(game: Game, player: str, profile: Floats, seconds: float) -> Response:
        try:
            return chosen(game, player, profile, seconds)
        except NotApplicable as reason:
            raise InputError(f"{solver_name(solver)} cannot solve {player}'s problem: {reason}") from None

    return only


def solver_name(solver: str | Solver | None) -> str:
    """What to call a solver in a result."""
    return (
        "path"
        if solver is None
        else solver
        if isinstance(solver, str)
        else getattr(solver, "__name__", type(solver).__name__)
    )


def best_response(
    game: Game, player: str, strategies: Strategies, *, solver: str | Solver | None = None, time_limit: float = inf
) -> Response:
    """One player's best response to `strategies`."""
    return find_solver(solver)(game, game.require_player(player), game.profile(strategies), time_limit)
