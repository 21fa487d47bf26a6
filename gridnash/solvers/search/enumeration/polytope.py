"""Small convex polytopes of any dimension, held by their vertices and cut by the double description method.

An affine function of a point q is a row `f`, with the value `f[:-1]·q + f[-1]`. A halfspace is where f ≥ 0.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import kernel

NEAR = 1e-10  # a point this close to a plane is on it
_BITS = 62
_WEIGHTS = np.random.default_rng(0).uniform(1, 2, 997)


class Unresolved(Exception):
    """A complete enumeration does not apply or could not be finished, for the reason given."""


class Polytope(NamedTuple):
    """Its vertices, and for each a bit for every bounding plane on which it lies. It may have none."""

    vertices: Floats
    planes: Ints

    @property
    def empty(self) -> bool:
        return not len(self.vertices)

    @property
    def common(self) -> int:
        """The planes on which all of it lies. A part that lies on more of them is on its boundary."""
        return int(np.bitwise_and.reduce(self.planes))

    @property
    def centre(self) -> Floats:
        """A point inside, unevenly weighted so that it misses the planes of a symmetric market."""
        weights = np.resize(_WEIGHTS, len(self.vertices))
        return weights @ self.vertices / weights.sum()

    def at(self, functions: Floats) -> Floats:
        """The values of affine functions, with a last axis for the vertices."""
        return functions[..., :-1] @ self.vertices.T + functions[..., -1:]

    def cut(self, halfspaces: Floats) -> "Polytope":
        """The part within all of these."""
        vertices, planes, done = _cut(self.vertices, self.planes, normalized(np.atleast_2d(halfspaces)))
        if not done:
            raise Unresolved("a regime has too many sides")
        return Polytope(vertices, planes)

    def split(self, planes: Floats) -> list["Polytope"]:
        """The two sides of the first of these planes that passes through it; nothing if none does."""
        heights = self.at(normalized(planes))
        through = planes[(heights.min(axis=1) < -NEAR) & (heights.max(axis=1) > NEAR)]
        return [self.cut(through[0]), self.cut(-through[0])] if len(through) else []

    def outside(self, halfspaces: Floats) -> Iterator["Polytope"]:
        """Pieces that cover what `cut` would remove."""
        rest = self
        for halfspace in halfspaces[self.at(halfspaces).min(axis=1) < -NEAR]:
            if not rest.empty and rest.at(halfspace).min() < -NEAR:
                yield rest.cut(-halfspace)
                rest = rest.cut(halfspace)

    def face(self, chosen: Flags) -> "Polytope":
        """The face that has these vertices."""
        return Polytope(self.vertices[chosen], self.planes[chosen])

    def facets(self) -> Flags:
        """A row for each facet, which marks its vertices."""
        on = (self.planes >> np.arange(_BITS)[:, None]) & 1 == 1
        return on[largest(on)]

    def is_entered_by(self, part: "Polytope") -> bool:
        """Whether a part that was cut from this polytope reaches inside it, and is not just on its boundary."""
        return not part.empty and not part.common & ~self.common & int(np.bitwise_or.reduce(self.planes))


def box(lower: Floats, upper: Floats) -> Polytope:
    """The points between bounds that differ."""
    high = np.array(list(product((False, True), repeat=len(lower))))
    return Polytope(np.where(high, upper, lower), (1 << (2 * np.arange(len(lower)) + high)).sum(axis=1))


def between(lower: Floats, upper: Floats) -> Floats:
    """The halfspaces of the lower bounds, and then of the upper ones."""
    eye = np.eye(len(lower))
    return np.column_stack([np.vstack([eye, -eye]), np.concatenate([-lower, upper])])


def normalized(halfspaces: Floats) -> Floats:
    """The same halfspaces, scaled to measure distance. One that is constant but for rounding becomes constant."""
    length = np.sqrt((halfspaces[:, :-1] ** 2).sum(axis=1))
    scaled = halfspaces / np.where(length > NEAR, length, 1.0)[:, None]
    scaled[length <= NEAR, :-1] = 0.0
    return scaled


def largest(sets: Flags) -> Ints:
    """The rows that mark some columns but not all, and are within no other such row. Of equal rows, the first."""
    sizes = sets.sum(axis=1)
    rows = np.flatnonzero((sizes > 0) & (sizes < sets.shape[1]))
    members = sets[rows].astype(float)
    within = members @ members.T == sizes[rows, None]
    return rows[~(within & (~within.T | np.tri(len(rows), k=-1, dtype=bool))).any(axis=1)]


@kernel
def _neighbours(planes: Ints, v: int, dimension: int) -> list[int]:
    """The vertices joined to vertex `v` by an edge: the planes that the two share hold no third vertex."""
    close = []
    spare = _bit_count(planes[v]) - dimension + 1
    for w in range(len(planes)):
        if _bit_count(planes[v] & ~planes[w]) <= spare and w != v:
            close.append(w)
    joined = []
    for w in close:
        shared = planes[v] & planes[w]
        holders = 0
        for other in close:
            holders += planes[other] & shared == shared
        if holders == 1:
            joined.append(w)
    return joined


@kernel
def _bit_count(bits: int) -> int:
    count = 0
    while bits:
        bits = bits & (bits - 1)
        count = count + 1
    return count


@kernel
def _cut(vertices: Floats, planes: Ints, halfspaces: Floats) -> tuple[Floats, Ints, bool]:
    """Cut by the deepest halfspace until none is broken. Each cut takes a bit that the polytope has never used."""
    dimension = vertices.shape[1]
    used = 0
    pending = np.ones(len(halfspaces), np.bool_)
    for own in planes:
        used |= own
    while len(vertices):
        heights = np.empty((len(halfspaces), len(vertices)))
        deepest = -1
        depth = -NEAR
        for k in range(len(halfspaces)):
            lowest = 0.0
            for v in range(len(vertices) if pending[k] else 0):
                height = halfspaces[k, dimension]
                for i in range(dimension):
                    height += halfspaces[k, i] * vertices[v, i]
                heights[k, v] = height
                lowest = min(lowest, height)
            pending[k] = lowest < -NEAR
            if lowest < depth:
                deepest = k
                depth = lowest
        if deepest < 0:
            break
        pending[deepest] = False
        above = heights[deepest]
        bit = ~used & (used + 1)
        if bit >> _BITS:
            return vertices, planes, False
        used |= bit
        ends = [(v, v) for v in range(len(vertices)) if above[v] >= -NEAR]
        for w in range(len(vertices)):
            if above[w] < -NEAR:
                for v in _neighbours(planes, w, dimension):
                    if above[v] > NEAR:
                        ends.append((v, w))
        points = np.empty((len(ends), dimension))
        marks = np.empty(len(ends), np.int64)
        for e, (v, w) in enumerate(ends):
            share = 0.0 if v == w else above[v] / (above[v] - above[w])
            for i in range(dimension):
                points[e, i] = vertices[v, i] + share * (vertices[w, i] - vertices[v, i])
            marks[e] = planes[v] & planes[w] | (bit if v != w or above[v] <= NEAR else 0)
        vertices = points
        planes = marks
    return vertices, planes, True
