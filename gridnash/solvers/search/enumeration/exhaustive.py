"""The complete enumeration of a Cournot market: its regimes, their local equilibria, and which of those are global."""

from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.linalg import block_diag
from scipy.optimize import nnls

from gridnash._common.arrays import Floats
from gridnash._common.number_text import rounded
from gridnash.solvers.search.enumeration.continua import Part, divide
from gridnash.solvers.search.enumeration.listing import Listing
from gridnash.solvers.search.enumeration.local_equilibria import Candidate, local_equilibria
from gridnash.solvers.search.enumeration.polytope import Unresolved
from gridnash.solvers.search.enumeration.regime_profits import RegimeProfits
from gridnash.solvers.search.enumeration.regimes import Clearing

_MOST_FIRMS = 10
_MOST_ENTRIES = 200_000  # of the dense reduced matrix
_TRIES = 8  # points of a set that are put to the certificate
_MOST_SPARE = 1e4  # capacity, as a multiple of the largest competitive output


def profits_by_regime(game: Any, check: Callable[[], None]) -> RegimeProfits:
    """Every regime of the game. `check` is called at each step, and may raise Unresolved to end the work."""
    if not game.is_plain_cournot:
        raise Unresolved("only Cournot games can be gone through regime by regime")
    if len(game.accounts.units) > len(game.players):
        raise Unresolved("regimes are gone through only where each firm has one unit")
    if len(game.players) > _MOST_FIRMS or game.market.network.rows * game.market.network.decisions > _MOST_ENTRIES:
        raise Unresolved("the market is too large to go through its regimes")
    if 0 < game.competitive_dispatch.max() * _MOST_SPARE < max(game.upper.max(), game.market.megawatts):
        raise Unresolved("capacities are so far above the outputs that rounding would blur the regimes")
    clearing = Clearing(game)
    return RegimeProfits(game, clearing, clearing.regimes(check))


def list_all(by_regime: RegimeProfits, listing: Listing, check: Callable[[], None]) -> None:
    """Add each connected set of equilibria, and of traps. Raises Unresolved unless that is proved to be all."""
    passed: list[Part] = []
    refuted: list[Part] = []
    unresolved = None
    try:
        for candidate in local_equilibria(by_regime, check):
            _require_true_profits(by_regime, candidate)
            equilibria, traps = divide(by_regime, candidate, listing.search.tolerance, check)
            passed = passed + equilibria
            refuted = refuted + traps
    except Unresolved as reason:
        unresolved = reason
    proved = [
        _add(listing, points * by_regime.game.market.megawatts, "nash")
        for points in _joined(passed, by_regime.resolution)
    ]
    for points in _joined(refuted, by_regime.resolution):
        _add(listing, points * by_regime.game.market.megawatts, "local-trap")
    if unresolved or not all(proved):
        raise unresolved or Unresolved(
            "the certificate did not confirm a profile that the regimes show to be an equilibrium"
        )


def _require_true_profits(by_regime: RegimeProfits, candidate: Candidate) -> None:
    """A refutation rests on the regimes' profits, so hold them to what the game itself pays."""
    game = by_regime.game
    centre = candidate.shape.centre
    paid = game.payoffs(np.clip(centre * game.market.megawatts, game.lower, game.upper)[None])[0]
    expected = by_regime.profits(centre, candidate.holders).max(axis=0) * by_regime.money + game.accounts.constant
    if not np.allclose(paid, expected, rtol=1e-7, atol=1e-7 * by_regime.money):
        raise Unresolved("prices that are not unique pay a firm more than any regime does")


def _joined(parts: list[Part], gap: float) -> list[Floats]:
    """The points of each connected set of parts, in an order that does not depend on how they were found."""
    if not parts:
        return []
    low, high = (np.array([end(part.region, axis=0) for part in parts]) for end in (np.min, np.max))
    sets = DisjointSet(range(len(parts)))
    for k, part in enumerate(parts):
        for other in np.flatnonzero(np.all((low <= high[k] + gap) & (low[k] <= high + gap), axis=1)):
            if not sets.connected(k, int(other)) and _distance(part.points, parts[other].region) <= gap:
                sets.merge(k, int(other))
    pooled = [np.vstack([parts[k].points for k in sorted(members)]) for members in sets.subsets()]
    return sorted(pooled, key=lambda points: points.min(axis=0).round(6).tolist())


def _distance(first: Floats, second: Floats) -> float:
    """How far apart the convex hulls of two sets of points are, where that is little."""
    sums = block_diag(np.ones(len(first)), np.ones(len(second)))
    system = np.vstack([np.hstack([(first - first[0]).T, (first[0] - second).T]), sums])
    return float(nnls(system, np.append(np.zeros(first.shape[1]), [1.0, 1.0]))[1])


def _add(listing: Listing, points: Floats, verdict: str) -> bool:
    """List a set under its middle, or else under the most central of some of its points that earns this verdict."""
    middle = points[np.append(points.argmin(axis=0), points.argmax(axis=0))].mean(axis=0)
    ordered = points[np.argsort(abs(points - middle).sum(axis=1), kind="stable")]
    for profile in [middle, *ordered[:: ceil(len(ordered) / _TRIES)]]:
        if (entry := listing.certified(profile, points)).certificate.verdict == verdict:
            listing.add(entry)
            return True
    if verdict == "local-trap" and entry.certificate.verdict == "not-equilibrium":
        where = ", ".join(f"{rounded(output)}" for output in entry.profile)
        listing.search.note(f"The peak at {where} MW is too narrow to be listed as a trap: a small move leaves it.")
    return False
