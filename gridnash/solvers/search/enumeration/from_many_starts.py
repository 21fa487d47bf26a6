"""Equilibria and traps of any game, from many seeded starts. Nothing proves that these are all."""

from contextlib import suppress
from math import inf, isclose
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import NoDispatch
from gridnash.models.games.base import MARKET_FORMS, Game
from gridnash.solvers.proof.gains.deviation import whole_steps
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.search.base import Search, off_the_record
from gridnash.solvers.search.diagonalization import Diagonalization, Iteration
from gridnash.solvers.search.enumeration.listing import SMALL_MOVE, Entry, Listing

_FEWEST_STARTS = 40
_MOST_STARTS = 200
_ROUNDS = 60
_STRIDES = np.linspace(-1, 1, 17)
_FIRST_STRIDE, _LAST_STRIDE = 0.02, 1e-8  # as shares of a strategy's range


def list_from_starts(listing: Listing) -> int:
    """Iterate global and local best responses from each start, until the later half of them adds nothing new.

    Returns the number of starts.
    """
    search = listing.search
    game = search.game
    low, high = game.search_range()
    start = search.start
    count = 0
    last_news = 0
    while count < min(max(_FEWEST_STARTS, 2 * last_news), _MOST_STARTS) and search.work_left > 0:
        count += 1
        for solver in (search.solver, climb):
            if search.work_left <= 0:
                break
            with suppress(NoDispatch):
                iteration = _iterate(search, solver, start)
                if _add_if_new(listing, iteration.profiles[0], iteration.settled):
                    last_news = count
        start = search.rng.uniform(low, high)
    return count


def add_closest(listing: Listing) -> None:
    """Add the profile of least regret that best responses come across, so that empty lists still have a result."""
    search = listing.search
    first, *others = _iterate(search, search.solver, search.start).profiles
    entries = [listing.certified(first), *(listing.certified(profile) for profile in others if search.work_left > 0)]
    listing.add(min(entries, key=lambda entry: entry.certificate.rank))


def _iterate(search: Search, solver: Solver, start: Floats) -> Iteration:
    """Diagonalize, off the record, and leave most of the time for other starts and for the certificate."""
    side = off_the_record(search, search.work_left / 4)
    with side.using(solver):
        return Diagonalization(max_rounds=_ROUNDS).iterate(side, start)


def _add_if_new(listing: Listing, profile: Floats, settled: bool) -> bool:
    profile = listing.search.game.round_integers(profile)
    near = listing.near(profile)
    if not settled or any(entry.certificate.verdict == "nash" for entry in near):
        return False
    entry = listing.certified(profile)
    verdict = entry.certificate.verdict
    if verdict == "local-trap" and _on_plateau(listing.search.game, entry):
        listing.search.note("Plateaus, where a player could gain but its small moves change nothing, are not listed.")
        return False
    alike = [other for other in listing.entries if other in near or _same_market(listing.search.game, entry, other)]
    if verdict == "not-equilibrium" or any(other.certificate.verdict in (verdict, "nash") for other in alike):
        return False
    listing.add(entry)
    return True


def _on_plateau(game: Game, entry: Entry) -> bool:
    """Whether a player who could gain is indifferent nearby, as is a unit that has bid itself out of the market."""
    certificate = entry.certificate
    low, high = game.search_range()
    for p, (player, own) in enumerate(game.players.items()):
        moves = whole_steps(game, own, np.vstack([sign * SMALL_MOVE * np.diag((high - low)[own]) for sign in (-1, 1)]))
        nearby = np.clip(entry.profile[own] + moves, game.lower[own], game.upper[own])
        changes = game.deviation_payoffs(player, nearby, entry.profile) - certificate.payoffs[p]
        if certificate.regret[p] > certificate.allowed[p] and abs(changes).max() <= 1e-4 * certificate.allowed[p]:
            return True
    return False


def _same_market(game: Any, one: Entry, other: Entry) -> bool:
    """Whether two profiles differ only in bids that change nothing, as do those of a unit at its capacity."""
    payoffs = one.certificate.payoffs, other.certificate.payoffs
    if game.form not in MARKET_FORMS or not np.allclose(*payoffs, rtol=0, atol=1e-5 * abs(payoffs[0]).max()):
        return False
    first, second = (game.market.clear(game.offers(entry.profile)).value[game.columns] for entry in (one, other))
    return bool(np.allclose(first, second, rtol=0, atol=1e-5))


def _is_higher(payoff: float, other: float) -> bool:
    return payoff > other and not isclose(payoff, other, rel_tol=1e-14)


def climb(game: Game, player: str, profile: Floats, seconds: float = inf) -> Response:
    """A local best response: go uphill along each of the player's variables in turn, never across a valley."""
    own = game.players[player]
    low, high = game.search_range()
    strategy = profile[own].copy()
    middle = len(_STRIDES) // 2
    profit = -inf
    deadline = clock() + seconds
    for k, i in enumerate(own):
        stride = _FIRST_STRIDE
        for _ in range(int(2 / _FIRST_STRIDE)):
            trials = np.tile(strategy, (len(_STRIDES), 1))
            trials[:, k] = np.clip(strategy[k] + stride * (high[i] - low[i]) * _STRIDES, game.lower[i], game.upper[i])
            payoffs = game.deviation_payoffs(player, trials, profile)
            top = middle
            way = 1 if payoffs[middle + 1] > payoffs[middle - 1] else -1
            while 0 < top < len(trials) - 1 and _is_higher(payoffs[top + way], payoffs[top]):
                top += way
            strategy = trials[top]
            profit = payoffs[top]
            stride /= middle if abs(top - middle) < middle else 1
            if stride < _LAST_STRIDE or clock() >= deadline:
                break
        if clock() >= deadline:
            break
    return Response(strategy, float(profit), None, "climb")
