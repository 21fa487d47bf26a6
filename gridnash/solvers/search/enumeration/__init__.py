"""Listing a game's pure equilibria and local traps: completely for small Cournot markets, else from many starts."""

from dataclasses import replace
from itertools import count
from math import isfinite

from gridnash.models.games.base import Game
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.enumeration.exhaustive import list_all, profits_by_regime
from gridnash.solvers.search.enumeration.from_many_starts import add_closest, list_from_starts
from gridnash.solvers.search.enumeration.listing import Listing
from gridnash.solvers.search.enumeration.local_equilibria import local_equilibria
from gridnash.solvers.search.enumeration.polytope import Unresolved
from gridnash.solvers.search.enumeration.uniqueness import require_settled_hedges

__all__ = ["enumerate_equilibria", "exact_equilibrium_exists", "is_enumerable"]

_STARTS_SHARE = 0.3  # of the time, kept for the starts in case the regimes cannot be finished
# The largest enumeration that `auto` makes unasked. The regimes multiply with each firm.
_CHEAP_FIRMS = 6
_CHEAP_STEPS = 2000


def enumerate_equilibria(search: Search, judge: Solver) -> Result:
    """The best certified profile, with the lists of `equilibria` and `traps`, and whether they are `complete`."""
    listing = Listing(search, judge)
    why_incomplete = _fill(listing)
    if not listing.entries:
        add_closest(listing)
    search.cut_short |= search.work_left <= 0
    return listing.result(why_incomplete)


def exact_equilibrium_exists(search: Search) -> bool | None:
    """What a complete enumeration says, off the search's record; None unless one applies and is cheap."""
    if search.work_left <= 0 or not is_enumerable(search.game):
        return None
    listing = Listing(replace(search, progress=None, history=[], notes=[]), search.judge)
    return listing.exact_equilibrium_exists(complete=_list_regimes(listing) is None)


def is_enumerable(game: Game) -> bool:
    """Whether a complete enumeration applies and is cheap. The work is counted, so the answer never varies."""
    steps = count()

    def check() -> None:
        if next(steps) > _CHEAP_STEPS:
            raise Unresolved("there are many regimes")

    if len(game.players) > _CHEAP_FIRMS:
        return False
    try:
        require_settled_hedges(by_regime := profits_by_regime(game, check))
        list(local_equilibria(by_regime, check))
    except Unresolved:
        return False
    return True


def _fill(listing: Listing) -> str | None:
    """List all that can be found. Returns why that may not be everything, or None if it is."""
    why_incomplete = _list_regimes(listing)
    return why_incomplete and f"{why_incomplete}; starts tried instead: {list_from_starts(listing)}"


def _list_regimes(listing: Listing) -> str | None:
    """Go through every regime. Returns why that could not be finished, or None if it was."""
    search = listing.search
    reserve = _STARTS_SHARE * max(search.work_left, 0.0) if isfinite(search.deadline) else 0.0

    def check() -> None:
        if search.work_left <= reserve:
            search.cut_short = True
            cause = "the search was interrupted" if search.interrupted else "the time limit was reached"
            raise Unresolved(f"{cause} before every regime had been examined")

    try:
        by_regime = profits_by_regime(search.game, check)
        list_all(by_regime, listing, check)
        require_settled_hedges(by_regime)
    except Unresolved as reason:
        return str(reason)
    return None
