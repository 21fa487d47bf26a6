"""The table of best-response solvers: every source of a bound.

To add a solver, write a function with the signature of `Solver`, and give it a line in `SOLVERS` with the forms of
game that it takes. A game tries those in its own `solvers`. Each is imported once it is called, so that no run waits
for them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any, get_args

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import real_seconds_left
from gridnash.errors import InputError, SolverError, unknown
from gridnash.models.games.base import MARKET_FORMS, Form, Game
from gridnash.solvers.proof.response import NotApplicable, Response, Solver
from gridnash.solvers.proof.side_by_side import SideBySide


def _blind(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    return replace(default_solver(game.believed_at(profile), player, profile, seconds), solver="blind")


def _late(name: str, *, delegates: bool = False) -> Callable[..., Response]:
    """The function `module:name` of this package. One that `delegates` is handed `default_solver` first."""
    load = cache(partial(resolve_name, f"{__package__}.{name}"))
    if delegates:
        return lambda *problem, **options: load()(default_solver, *problem, **options)
    return lambda *problem: load()(*problem)


_schedule = _late("schedule.response:schedule_response", delegates=True)


@dataclass(frozen=True)
class Entry:
    """A solver for each form of game that it takes. Its `purpose` is in the words of `--help`."""

    by_form: dict[str, Solver]
    purpose: str
    refusal: str = ""  # to a game of another form
    is_local: bool = False  # whether it only climbs the nearest peak

    def __call__(self, game: Game, player: str, profile: Floats, seconds: float) -> Response:
        if game.form not in self.by_form:
            raise NotApplicable(self.refusal)
        return self.by_form[game.form](game, player, profile, seconds)


_WITH_MPEC = (*MARKET_FORMS, "schedules", "levels")
_NO_MPEC = "the game has no MPEC"

SOLVERS: dict[str, Entry] = {
    "path": Entry(
        dict.fromkeys(MARKET_FORMS, _late("one_unit:path_response")),
        "the default: a firm with one unit, and otherwise the game's other solvers",
        "the game has no residual demand curve",
    ),
    "portfolio": Entry(
        dict.fromkeys(MARKET_FORMS, _late("portfolio.response:portfolio_response")),
        "a firm with several units",
        "the game does not have a bid for each unit",
    ),
    "schedule": Entry(
        {"schedules": _schedule},
        "a firm over periods that storage or ramps couple",
        "nothing couples the game's periods",
    ),
    "blind": Entry({"belief": _blind}, "the game cournot-blind", "its firms do not take price differences as given"),
    "markup": Entry({"markup": _late("markup:markup_response")}, "the markup game", "the game is not one of markups"),
    "same-bids": Entry(
        {"same bids": _late("same_bids:same_bids_response", delegates=True)},
        "one offer for all periods",
        "the game does not have one offer for all periods",
    ),
    "stackelberg": Entry(
        {"leaders": _late("leader:stackelberg_response", delegates=True)},
        "leaders and anticipating followers",
        "the game has no anticipating followers",
    ),
    "supplied": Entry(
        {"supplied": _late("supplied:supplied_response")},
        "a PayoffGame's own best responses",
        "the game supplies no best response for it",
    ),
    "scip": Entry(
        {
            **dict.fromkeys(_WITH_MPEC, _late("scip:scip_response")),
            "same bids": _late("same_bids:same_bids_scip_response"),
            "pyomo": _late("pyomo_game:pyomo_scip_response"),
            "levels": _late("levels:levels_response"),
        },
        "any MPEC or PyomoGame",
        _NO_MPEC,
    ),
    "ipopt": Entry(
        {
            **dict.fromkeys(_WITH_MPEC, _late("gains.ipopt:ipopt_response")),
            "pyomo": _late("pyomo_game:pyomo_ipopt_response"),
        },
        "the nearest peak of an MPEC or PyomoGame, unproved",
        _NO_MPEC,
        is_local=True,
    ),
    "multistart": Entry(
        dict.fromkeys(get_args(Form), _late("gains.payoff_only:multistart_response")), "any game, by sampling, unproved"
    ),
    "local": Entry(
        dict.fromkeys(get_args(Form), _late("gains.payoff_only:local_response")),
        "the nearest peak in any game, unproved",
        is_local=True,
    ),
}
_FORMER_NAMES = {"regions": "portfolio", "branching": "portfolio"}


def solver_for(choice: str | Solver) -> Solver:
    """The solver of this name in the table or else among Pyomo's, or a function of the user's."""
    if callable(choice):
        return _in_real_time(choice)
    name = str(choice)
    if (entry := SOLVERS.get(_FORMER_NAMES.get(name, name))) is not None:
        return entry
    from gridnash.solvers.proof.pyomo_solver import PyomoSolver, pyomo_solvers

    if name not in pyomo_solvers():
        raise InputError(unknown("solver", name, dict.fromkeys([*SOLVERS, *pyomo_solvers()])))
    return Entry(dict.fromkeys(_WITH_MPEC, _in_real_time(PyomoSolver(name))), name, _NO_MPEC)


def _in_real_time(solver: Solver) -> Solver:
    """Code whose work is not counted is never given more seconds than are really left."""
    return lambda game, player, profile, seconds: solver(game, player, profile, min(seconds, real_seconds_left()))


def solver_name(solver: object, game: Game | None = None) -> str:
    """What to call a solver in a result. The default goes by the name of the game's first."""
    if solver is None:
        return solver_name(game.solvers[0]) if game else "path"
    return solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)


def default_solver(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    """The first of the game's solvers that applies. A fallback says why it was needed."""
    reasons = []
    for choice in game.solvers:
        name = solver_name(choice)
        try:
            response = solver_for(choice)(game, player, profile, seconds)
        except NotApplicable as reason:
            reasons.append(f"{name} does not apply ({reason})")
            continue
        if not reasons or response.solver == "portfolio":  # having several units is no cause for a note
            return response
        return replace(response, note=f"{player} was solved by {name}: {reasons[-1]}. {response.note}".strip())
    raise InputError(f"no solver takes {player}'s problem: {'; '.join(reasons)}")


def certificate_solver(game: Game, profile: Floats, solver: Solver, tolerance: float) -> Solver:
    """The solver itself, or in place of the default one, a form of it that works no harder than the tolerance needs."""
    if solver is not default_solver:
        return solver
    if game.solvers[0] != "schedule":
        return SideBySide(game, lambda _: (profile[None], np.ones(1)), solver, tolerance)

    def for_a_schedule(*problem: Any) -> Response:
        try:
            return _schedule(*problem, tolerance=tolerance)
        except NotApplicable:
            return default_solver(*problem)

    return for_a_schedule


def attempt_response(solver: Solver, game: Game, player: str, profile: Floats, seconds: float) -> Response:
    """The solver's response. If it fails, the player stays where it is, with no bound and a note."""
    try:
        return solver(game, player, profile, seconds)
    except SolverError as fault:
        strategy = profile[game.players[player]]
        payoff = float(game.deviation_payoffs(player, strategy[None], profile)[0])
        return Response(strategy, payoff, None, "none", f"The search for {player}'s best response failed: {fault}.")
