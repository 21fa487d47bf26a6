"""The table of best-response solvers, and the choice among them.

To add a solver, write a function with the signature of `Solver`, and give it a line in `SOLVERS`. A game tries the
ones that it names in `game.solvers`. Each is imported only once it is called, so that no run waits for them all.
"""

from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from gridnash._common.arguments import require_time_limit
from gridnash._common.arrays import Floats
from gridnash._common.clock import TimeLimit, real_seconds_left
from gridnash.errors import InputError, plain_interrupts, unknown
from gridnash.models.games.base import Game, Strategies
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.uncoupled import SameBids, SeparatePeriods
from gridnash.solvers.proof.periods import separate_response
from gridnash.solvers.proof.response import NotApplicable, Response, Solver


def _path(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.one_unit import path_response

    return path_response(game, player, profile, seconds)


def _portfolio(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.portfolio.response import portfolio_response

    return portfolio_response(game, player, profile, seconds)


def _schedule(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.schedule.response import schedule_response

    return schedule_response(game, player, profile, seconds)


def _blind(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    if not isinstance(game, MarketGame) or (believed := game.believed_at(profile)) is game:
        raise NotApplicable("its firms do not take price differences as given")
    return replace(default_solver(believed, player, profile, seconds), solver="blind")


def _markup(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.markup import markup_response

    return markup_response(game, player, profile, seconds)


def _same_bids(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.same_bids import same_bids_response

    return same_bids_response(game, player, profile, seconds)


def _stackelberg(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.leader import stackelberg_response

    return stackelberg_response(game, player, profile, seconds)


def _supplied(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.gains.payoff_only import supplied_response

    return supplied_response(game, player, profile, seconds)


def _scip(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.models.games.custom.pyomo_game import PyomoGame
    from gridnash.solvers.proof.scip import scip_response

    if isinstance(game, PyomoGame):
        from gridnash.solvers.proof.pyomo_game import pyomo_scip_response

        return pyomo_scip_response(game, player, profile, seconds)
    if isinstance(game, SameBids):
        from gridnash.solvers.proof.same_bids import same_bids_scip_response

        return same_bids_scip_response(game, player, profile, seconds)
    return scip_response(game, player, profile, seconds)


def _ipopt(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.models.games.custom.pyomo_game import PyomoGame
    from gridnash.solvers.proof.gains.ipopt import ipopt_response

    if isinstance(game, PyomoGame):
        from gridnash.solvers.proof.pyomo_game import pyomo_ipopt_response

        return pyomo_ipopt_response(game, player, profile, seconds)
    return ipopt_response(game, player, profile, seconds)


def _multistart(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.gains.payoff_only import multistart_response

    return multistart_response(game, player, profile, seconds)


def _local(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    from gridnash.solvers.proof.gains.payoff_only import local_response

    return local_response(game, player, profile, seconds)


class Entry(NamedTuple):
    """A solver, what it is for in the words of `--help`, and whether it only climbs the nearest peak."""

    respond: Solver
    purpose: str
    is_local: bool = False


SOLVERS: dict[str, Entry] = {
    "path": Entry(_path, "the default: a firm with one unit, and otherwise the game's other solvers"),
    "portfolio": Entry(_portfolio, "a firm with several units"),
    "schedule": Entry(_schedule, "a firm over periods that storage or ramps couple"),
    "blind": Entry(_blind, "the game cournot-blind"),
    "markup": Entry(_markup, "the markup game"),
    "same-bids": Entry(_same_bids, "one offer for all periods"),
    "stackelberg": Entry(_stackelberg, "leaders and anticipating followers"),
    "supplied": Entry(_supplied, "a PayoffGame's own best responses"),
    "scip": Entry(_scip, "any MPEC or PyomoGame"),
    "ipopt": Entry(_ipopt, "the nearest peak of an MPEC or PyomoGame, unproved", is_local=True),
    "multistart": Entry(_multistart, "any game, by sampling, unproved"),
    "local": Entry(_local, "the nearest peak in any game, unproved", is_local=True),
}
_FORMER_NAMES = {"regions": "portfolio", "branching": "portfolio"}


def describe_solvers() -> str:
    """The choices, for a command's help."""
    return "; ".join([*(f"{name} ({entry.purpose})" for name, entry in SOLVERS.items()), "or a solver of Pyomo's"])


def is_global_name(solver: object) -> bool:
    """Whether this names a solver that looks at a player's whole range, so that a certificate may be left to it."""
    return isinstance(solver, str) and not (solver in SOLVERS and SOLVERS[solver].is_local)


def _solver_named(name: str) -> Solver:
    """The solver of this name in the table, or else among Pyomo's."""
    if (entry := SOLVERS.get(_FORMER_NAMES.get(name, name))) is not None:
        return entry.respond
    from gridnash.solvers.proof.pyomo_solver import PyomoSolver, pyomo_solvers

    if name not in pyomo_solvers():
        raise InputError(unknown("solver", name, dict.fromkeys([*SOLVERS, *pyomo_solvers()])))
    return PyomoSolver(name)


def default_solver(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    """The first of the game's solvers that applies. A fallback says why it was needed."""
    reasons = []
    for name in game.solvers:
        try:
            response = _solver_named(name)(game, player, profile, seconds)
        except NotApplicable as reason:
            reasons.append(f"{name} does not apply ({reason})")
            continue
        if not reasons or response.solver == "portfolio":  # having several units is no cause for a note
            return response
        return replace(response, note=f"{player} was solved by {name}: {reasons[-1]}. {response.note}".strip())
    raise InputError(f"no solver takes {player}'s problem: {'; '.join(reasons)}")


def find_solver(solver: str | Solver | None) -> Solver:
    """The solver with this name, or the function itself. The default is the game's own: for a market, `path`."""
    if solver is None or solver == "path":
        return default_solver
    chosen = solver if callable(solver) else _solver_named(str(solver))
    is_counted = any(chosen is entry.respond for entry in SOLVERS.values())  # any other goes by real time

    def only(game: Game, player: str, profile: Floats, seconds: float) -> Response:
        try:
            return chosen(game, player, profile, seconds if is_counted else min(seconds, real_seconds_left()))
        except NotApplicable as reason:
            hint = "`local` and `multistart` take any game"
            raise InputError(f"{solver_name(solver)} cannot solve {player}'s problem: {reason}; {hint}") from None

    return only


def solver_name(solver: object, game: Game | None = None) -> str:
    """What to call a solver in a result. The default goes by the name of the game's first."""
    if solver is None:
        return game.solvers[0] if game else "path"
    return solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)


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
    if isinstance(game, SeparatePeriods):
        respond = partial(separate_response, respond)
    with TimeLimit(time_limit):
        return respond(game, game.require_player(player), game.profile(strategies), float(time_limit))
