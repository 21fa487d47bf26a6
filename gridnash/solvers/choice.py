"""The user's choice of a best-response solver."""

from dataclasses import replace
from functools import partial
from math import inf

from gridnash._common.arguments import require_time_limit
from gridnash._common.arrays import Floats
from gridnash._common.clock import TimeLimit
from gridnash.errors import InputError, plain_interrupts
from gridnash.models.games.base import Game, Strategies
from gridnash.solvers.proof.periods import separate_response
from gridnash.solvers.proof.response import NotApplicable, Response, Solver
from gridnash.solvers.proof.solvers import SOLVERS, default_solver, solver_for, solver_name


def describe_solvers() -> str:
    """The choices, for a command's help."""
    return "; ".join([*(f"{name} ({entry.purpose})" for name, entry in SOLVERS.items()), "or a solver of Pyomo's"])


def is_global_name(solver: object) -> bool:
    """Whether this names a solver that looks at a player's whole range, so that a certificate may be left to it."""
    return isinstance(solver, str) and not (solver in SOLVERS and SOLVERS[solver].is_local)


def find_solver(solver: str | Solver | None) -> Solver:
    """The solver with this name, or the function itself. The default is the game's own: for a market, `path`."""
    if solver is None or solver == "path":
        return default_solver
    chosen = solver_for(solver)

    def only(game: Game, player: str, profile: Floats, seconds: float) -> Response:
        try:
            return chosen(game, player, profile, seconds)
        except NotApplicable as reason:
            hint = "`local` and `multistart` take any game"
            raise InputError(f"{solver_name(solver)} cannot solve {player}'s problem: {reason}; {hint}") from None

    return only


@plain_interrupts()
def best_response(
    game: Game, player: str, strategies: Strategies, *, solver: str | Solver | None = None, time_limit: float = inf
) -> Response:
    """One player's best response to the others' strategies.

    Parameters
    ----------
    game : Game
        The game, such as `Cournot(case)`.
    player : str
        The firm or player that responds.
    strategies : mapping or pandas.Series
        Every strategy by name, in the game's unit. The player's own are where a local solver starts.
    solver : str or callable, optional
        As for `solve`.
    time_limit : float, optional
        Seconds. At the limit the best strategy so far is returned, with whatever bound has been proved.

    Returns
    -------
    Response
        The strategy, its profit and a proved bound on any profit, in $/h for a market.

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    >>> round(gn.best_response(game, "G1", {"G1": 100, "G2": 148.148}).profit, 2)
    1431.53
    """
    if time_limit != 0:  # a caller's remaining time may have run out
        require_time_limit(time_limit)
    respond = find_solver(solver)
    if game.form == "periods":
        respond = partial(separate_response, respond)
    with TimeLimit(time_limit):
        response = respond(game, game.require_player(player), game.profile(strategies), float(time_limit))
    return (
        replace(response, strategy=game.round_integers(response.strategy, player)) if game.integers.any() else response
    )
