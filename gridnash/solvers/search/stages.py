"""The stages that plans are made of. Each imports what it needs once it gets there, so easy games start at once."""

from typing import Any

import numpy as np

from gridnash.models.games.base import Game
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.diagonalization import Diagonalization

_ROUNDS = 200  # enough to shrink an error a millionfold, if each round takes 7% off it
_GENERATIONS = 20  # two of co-evolution's checks
_CLOSE = 1e-3  # as a share of profit: with less regret, evolving a few genes for many bids will not do better


def has_portfolios(search: Search) -> bool:
    """Whether the stages for portfolios apply. They bring their own responses, and so yield to a chosen solver."""
    game = search.game
    return search.solver is default_solver and bool(game.portfolios) and len(game.variables) > len(game.players)


def against_mixing(game: Game) -> str:
    """Why mixed strategies are not worth a try, if they are not."""
    return "a single player gains nothing by them" if len(game.players) == 1 else game.against_mixing


def diagonalize(search: Search) -> None:
    search.submit(Diagonalization(max_rounds=_ROUNDS)(search).profiles)


def from_the_corners(search: Search) -> None:
    """A modeler's bounds often mean something, such as offers at cost, to which undercutting leads only by slivers."""
    game = search.game
    for corner in (game.lower, game.upper):
        if not search.concluded and game.payoffs(corner[None]).max() > -np.inf:
            search.submit(Diagonalization(max_rounds=_ROUNDS).iterate(search, corner.copy()).profiles)


def iterate_portfolios(search: Search) -> None:
    from gridnash.solvers.search.portfolios.iteration import iterate

    iterate(search)


def reduce_regret(search: Search) -> None:
    from gridnash.solvers.search.portfolios.averaging import average
    from gridnash.solvers.search.portfolios.bid_descent import descend

    game: Any = search.game
    reason = against_mixing(game) or ("" if game.fixed_output else "the firms have too many bids")
    if reason and game.has_many_bids:
        search.footnote(f"Mixed strategies were not tried: {reason}.")
    if game.fixed_output:
        average(search, mixing=not reason)
    else:
        descend(search)


def damp(search: Search) -> None:
    for damping, rounds in ((0.3, _ROUNDS // 2), (0.7, _ROUNDS)):
        if not search.concluded and search.work_left > 0:
            start = search.best_profile if damping > 0.5 else search.start
            iteration = Diagonalization(damping=damping, max_rounds=rounds).iterate(search, start)
            search.footnote(f"With damping {damping}, diagonalization {iteration.ending}.")
            search.submit(iteration.profiles)


def go_through_regimes(search: Search) -> None:
    from gridnash.solvers.search.enumeration import enumerate_equilibria, is_enumerable

    if is_enumerable(search.game):
        listed = enumerate_equilibria(search, search.judge)
        search.pure_equilibrium_exists = listed.pure_equilibrium_exists
        if listed.pure_equilibrium_exists is False:
            search.note("Enumeration proved that no exact pure equilibrium exists.")
        search.submit([listed.strategies.to_numpy()])


def evolve(search: Search) -> None:
    from gridnash.solvers.search.coevolution import Coevolution

    close = search.least_regret < _CLOSE and search.game.has_many_bids
    if search.pure_equilibrium_exists is not False and not close:
        search.submit(Coevolution(generations=_GENERATIONS)(search).profiles)


def mix(search: Search) -> None:
    if reason := against_mixing(search.game):
        search.footnote(f"Mixed strategies were not tried: {reason}.")
        return
    from gridnash.solvers.search.mixed.attempts import search_mixtures

    search_mixtures(search)


def schedules(search: Search) -> None:
    from gridnash.solvers.search.schedules import search_schedules

    search_schedules(search)
