"""Every profile at which no firm gains by a small move, as a list of polytopes.

Inside a face of a regime, each firm meets one regime when it lowers its output and one when it raises it. Its profit
must not rise into either, and these conditions are linear. The faces of lower dimension are the kinks.
Where prices jump, one price vector must also suit every firm that could step to the other side.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Ints
from gridnash.solvers.search.enumeration.polytope import NEAR, Polytope, Unresolved
from gridnash.solvers.search.enumeration.regime_profits import RegimeProfits
from gridnash.solvers.search.enumeration.uniqueness import irregular_vertices

_JUMP = 1e-9  # a smaller difference in profit between two regimes at one point is rounding
_WAYS = np.array([-1.0, 1.0])


class Candidate(NamedTuple):
    """Local equilibria, and the regimes that contain them all."""

    shape: Polytope
    holders: Ints


class _Face(NamedTuple):
    """A face, and for each vertex: which firms may rest there (down, then up), and whether it is irregular."""

    shape: Polytope
    resting: Flags
    irregular: Flags

    def part(self, chosen: Flags) -> "_Face":
        return _Face(self.shape.face(chosen), self.resting[:, chosen], self.irregular[chosen])


def local_equilibria(by_regime: RegimeProfits, check: Callable[[], None]) -> Iterator[Candidate]:
    """Go down through the faces of every regime, leaving out those on which some firm is sure to move."""
    faces = _labelled_regimes(by_regime, check)
    seen = set()
    while faces:
        face = faces.pop()
        shape = face.shape
        if shape.empty or (key := frozenset(map(bytes, shape.vertices.round(10) + 0.0))) in seen:
            continue
        seen.add(key)
        check()
        at_bound = shape.at(by_regime.bounds) <= NEAR
        if face.irregular.all():
            if halves := _uniform_parts(by_regime, shape) or _parts_by_favoured_price(by_regime, shape):
                faces += [_unlabelled(by_regime, half) for half in halves]
                continue
        elif (restless := ~face.resting.any(axis=1) & ~at_bound.all(axis=1)).any():
            # Such a firm can rest only at its bound, or where the marks say nothing.
            faces.append(face.part(np.logical_and.reduce(at_bound[restless])))
            if face.irregular.any():
                faces += [face.part(on) for on in shape.facets() if face.irregular[on].any()]
            continue
        if (candidate := _resting_part(by_regime, shape)) and not _is_contested(by_regime, shape, candidate.holders):
            yield candidate
        faces += [face.part(on) for on in shape.facets()]


def _labelled_regimes(by_regime: RegimeProfits, check: Callable[[], None]) -> list[_Face]:
    """Mark at each vertex the moves that fail to raise profit in some regime that shares the vertex.

    The gradients are affine, so a move that has no mark on any vertex of a regular face pays all over it.
    """
    present = [r for r, shape in enumerate(by_regime.shapes) if not shape.empty]
    shapes = [by_regime.shapes[r] for r in present]
    irregular = []
    for r in present:
        check()
        irregular.append(irregular_vertices(by_regime, r))
    marks = np.hstack(
        [np.vstack(_WAYS[:, None, None] * by_regime.shapes[r].at(by_regime.gradient[r]) <= 1e-7) for r in present]
    )
    # Equal vertices have equal projections. Merging others as well would only leave more faces to be examined.
    projection = np.vstack([shape.vertices for shape in shapes]) @ np.sqrt(np.arange(by_regime.firms) + np.pi)
    order = np.argsort(projection)
    vertex = np.zeros(len(projection), dtype=int)
    vertex[order[1:]] = np.cumsum(np.diff(projection[order]) > 1e-8)
    shared = np.array([np.bincount(vertex, row)[vertex] > 0 for row in marks])
    resting = np.split(shared, np.cumsum([len(shape.vertices) for shape in shapes])[:-1], axis=1)
    return list(map(_Face, shapes, resting, irregular))


def _unlabelled(by_regime: RegimeProfits, shape: Polytope) -> _Face:
    count = len(shape.vertices)
    return _Face(shape, np.ones((2 * by_regime.firms, count), dtype=bool), np.ones(count, dtype=bool))


def _uniform_parts(by_regime: RegimeProfits, shape: Polytope) -> list[Polytope]:
    """Halves of a face if some regime holds only part of its inside, as happens across a price jump."""
    heights = shape.at(by_regime.walls)
    lowest, highest = heights.min(axis=2), heights.max(axis=2)
    partial = (lowest < -NEAR).any(axis=1) & ~((lowest < -NEAR) & (highest <= NEAR)).any(axis=1)
    for walls in by_regime.walls[partial]:
        if shape.is_entered_by(shape.cut(walls)):
            return shape.split(walls)
    return []


def _parts_by_favoured_price(by_regime: RegimeProfits, shape: Polytope) -> list[Polytope]:
    """Halves of a price jump at the output where a hedged firm changes from favouring one side to the other."""
    holders = by_regime.holders(shape)
    for firm in np.flatnonzero(by_regime.game.accounts.exposures.any(axis=1)):
        jumps = (
            shape.at(part[holders[1:], firm] - part[holders[:1], firm]) for part in (by_regime.price, by_regime.payment)
        )
        for price, payment in zip(*jumps, strict=True):
            hedge = -(price @ payment) / max(price @ price, _JUMP**2)
            plane = np.append(np.eye(by_regime.firms)[firm], -hedge)
            if abs(price).max() > _JUMP >= abs(hedge * price + payment).max() and (halves := shape.split(plane[None])):
                return halves
    return []


def _is_contested(by_regime: RegimeProfits, shape: Polytope, holders: Ints) -> bool:
    """Whether a face is a price jump at which any prices leave some firm a gain by a step to the side that it favours.

    If one price vector suits all those firms, then so does a vertex of the clearing prices, which is a regime's.
    """
    if len(holders) < 2:
        return False
    ways = by_regime.open_ways(shape, holders)
    free = shape.at(by_regime.bounds).max(axis=1).reshape(2, -1) > NEAR
    profits = by_regime.profits(shape.centre, holders)
    movers = np.zeros(by_regime.firms, dtype=bool)
    for way, firm in np.argwhere(free):
        for r in holders[ways[way, :, firm]][:1]:
            movers[firm] |= by_regime.premium(shape, firm, r, holders) <= _JUMP
    losses = (profits.max(axis=0) - profits)[:, movers]
    return bool((losses > _JUMP).any(axis=1).all())


def _resting_part(by_regime: RegimeProfits, shape: Polytope) -> Candidate | None:
    """The part of a face's inside from which no small move pays. A move that makes the price jump away never does."""
    holders = by_regime.holders(shape)
    conditions = [np.zeros(by_regime.firms + 1)]
    if not len(holders):
        raise Unresolved("rounding blurs the boundaries between regimes")
    ways = by_regime.open_ways(shape, holders)
    free = shape.at(by_regime.bounds).max(axis=1).reshape(2, -1) > NEAR
    for way, firm in np.argwhere(free):
        for r in holders[ways[way, :, firm]][:1]:
            if by_regime.premium(shape, firm, r, holders) <= _JUMP:
                conditions.append(-_WAYS[way] * by_regime.gradient[r, firm])
    part = shape.cut(np.array(conditions))
    return Candidate(part, holders) if shape.is_entered_by(part) else None
