"""The table of best-response solvers: every source of a bound.

To add a solver, write a function with the signature of `Solver`, and give it a line in `SOLVERS` with the forms of
game that it takes. A game tries those in its own `solvers`. Each is imported once it is called, so that no run waits
for them all. One that leaves part of its problem to others is handed `default_solver` for that.
"""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import real_seconds_left
from gridnash.errors import InputError, SolverError, unknown
from gridnash.models.games.base import MARKET_FORMS, Form, Game
from gridnash.solvers.proof.response import NotApplicable, Response, Solver
from gridnash.solvers.proof.side_by_side import SideBySide


def _path(*problem: Any) -> Response:
    from gridnash.solvers.proof.one_unit import path_response

    return path_response(*problem)


def _portfolio(*problem: Any) -> Response:
    from gridnash.solvers.proof.portfolio.response import portfolio_response

    return portfolio_response(*problem)


def _schedule(*problem: Any, tolerance: float | None = None) -> Response:
    from gridnash.solvers.proof.schedule.response import schedule_response

    return schedule_response(default_solver, *problem, tolerance=tolerance)


def _blind(game: Game, player: str, profile: Floats, seconds: float) -> Response:
    return replace(default_solver(game.believed_at(profile), player, profile, seconds), solver="blind")


def _markup(*problem: Any) -> Response:
    from gridnash.solvers.proof.markup import markup_response

    return markup_response(*problem)


def _same_bids(*problem: Any) -> Response:
    from gridnash.solvers.proof.same_bids import same_bids_response

    return same_bids_response(default_solver, *problem)


def _stackelberg(*problem: Any) -> Response:
    from gridnash.solvers.proof.leader import stackelberg_response

    return stackelberg_response(default_solver, *problem)


def _supplied(*problem: Any) -> Response:
    from gridnash.solvers.proof.supplied import supplied_response

    return supplied_response(*problem)


def _scip(*problem: Any) -> Response:
    from gridnash.solvers.proof.scip import scip_response

    return scip_response(*problem)


def _scip_on_same_bids(*problem: Any) -> Response:
    from gridnash.solvers.proof.same_bids import same_bids_scip_response

    return same_bids_scip_response(*problem)


def _scip_on_pyomo(*problem: Any) -> Response:
    from gridnash.solvers.proof.pyomo_game import pyomo_scip_response

    return pyomo_scip_response(*problem)


def _ipopt(*problem: Any) -> Response:
    from gridnash.solvers.proof.gains.ipopt import ipopt_response

    return ipopt_response(*problem)


def _ipopt_on_pyomo(*problem: Any) -> Response:
    from gridnash.solvers.proof.pyomo_game import pyomo_ipopt_response

    return pyomo_ipopt_response(*problem)


def _multistart(*problem: Any) -> Response:
    from gridnash.solvers.proof.gains.payoff_only import multistart_response

    return multistart_response(*problem)


def _local(*problem: Any) -> Response:
    from gridnash.solvers.proof.gains.payoff_only import local_response

    return local_response(*problem)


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


_WITH_MPEC = (*MARKET_FORMS, "schedules")
_NO_MPEC = "the game has no MPEC"

SOLVERS: dict[str, Entry] = {
    "path": Entry(
        dict.fromkeys(MARKET_FORMS, _path),
        "the default: a firm with one unit, and otherwise the game's other solvers",
        "the game has no residual demand curve",
    ),
    "portfolio": Entry(
        dict.fromkeys(MARKET_FORMS, _portfolio),
        "a firm with several units",
        "the game does not have a bid for each unit",
    ),
    "schedule": Entry(
        {"schedules": _schedule},
        "a firm over periods that storage or ramps couple",
        "nothing couples the game's periods",
    ),
    "blind": Entry({"belief": _blind}, "the game cournot-blind", "its firms do not take price differences as given"),
    "markup": Entry({"markup": _markup}, "the markup game", "the game is not one of markups"),
    "same-bids": Entry(
        {"same bids": _same_bids}, "one offer for all periods", "the game does not have one offer for all periods"
    ),
    "stackelberg": Entry(
        {"leaders": _stackelberg}, "leaders and anticipating followers", "the game has no anticipating followers"
    ),
    "supplied": Entry(
        {"supplied": _supplied}, "a PayoffGame's own best responses", "the game supplies no best response for it"
    ),
    "scip": Entry(
        {**dict.fromkeys(_WITH_MPEC, _scip), "same bids": _scip_on_same_bids, "pyomo": _scip_on_pyomo},
        "any MPEC or PyomoGame",
        _NO_MPEC,
    ),
    "ipopt": Entry(
        {**dict.fromkeys(_WITH_MPEC, _ipopt), "pyomo": _ipopt_on_pyomo},
        "the nearest peak of an MPEC or PyomoGame, unproved",
        _NO_MPEC,
        is_local=True,
    ),
    "multistart": Entry(dict.fromkeys(get_args(Form), _multistart), "any game, by sampling, unproved"),
    "local": Entry(dict.fromkeys(get_args(Form), _local), "the nearest peak in any game, unproved", is_local=True),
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
