"""Polytopes in a few dimensions, held as their vertices: cutting one, and maximizing over one."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gridnash.compiled import kernel
from gridnash.models.arrays import Floats, Ints
from gridnash.models.clearing.basis import add_multiple, dot, null_vector


class Polytope(NamedTuple):
    """Each vertex, and the numbers of the facets that meet there: as many as there are dimensions, in order.

    A cut puts every vertex on one side or the other, so no more facets than that ever meet. Vertices may coincide.
    """

    vertices: Floats
    facets: Ints


def box(lower: Floats, upper: Floats) -> Polytope:
    ends = np.array(list(product((0, 1), repeat=len(lower))))
    return Polytope(np.where(ends, upper, lower), ends + 2 * np.arange(len(lower)))


@kernel
def centre(polytope: Polytope) -> Floats:
    mean = np.zeros(polytope.vertices.shape[1])
    for vertex in polytope.vertices:
        add_multiple(mean, 1 / len(polytope.vertices), vertex)
    return mean


@kernel
def _shared_facets(first: Ints, second: Ints, out: Ints) -> int:
    i = j = count = 0
    while i < first.size and j < second.size and max(i, j) - count < 2:
        a, b = first[i], second[j]
        if a == b:
            out[count] = a
            count += 1
        i, j = i + (a <= b), j + (b <= a)
    return count


@kernel
def cut(polytope: Polytope, normal: Floats, level: float) -> tuple[Polytope, Polytope]:
    """The parts where `normal · x` is at most `level`, and where it is more."""
    vertices, facets = polytope
    count, size = vertices.shape
    height, above, newest = np.empty(count), 0, 0
    for i in range(count):
        height[i] = dot(normal, vertices[i]) - level
        above += height[i] > 0
        newest = max(newest, facets[i, size - 1])
    edges, shared = [(0, 0)][:0], np.empty(size, np.int64)
    for i in range(count):
        for j in range(count):
            if height[i] <= 0 < height[j] and _shared_facets(facets[i], facets[j], shared) >= size - 1:
                edges.append((i, j))

    # One array holds the vertices below, then the new ones, then those above; the two parts overlap in it.
    below, total = count - above, count + len(edges)
    points, labels, low, high = np.empty((total, size)), np.empty((total, size), np.int64), 0, total - above
    for i in range(count):
        row = high if height[i] > 0 else low
        low, high = low + (height[i] <= 0), high + (height[i] > 0)
        for d in range(size):
            points[row, d], labels[row, d] = vertices[i, d], facets[i, d]
    for e, (i, j) in enumerate(edges):
        _shared_facets(facets[i], facets[j], labels[below + e])
        labels[below + e, size - 1] = newest + 1
        for d in range(size):
            points[below + e, d] = vertices[i, d] + height[i] / (height[i] - height[j]) * (
                vertices[j, d] - vertices[i, d]
            )
    return Polytope(points[: total - above], labels[: total - above]), Polytope(points[below:], labels[below:])


@kernel
def maximize(vertices: Floats, gradient: Floats, hessian: Floats, enough: float) -> tuple[Floats, float, float]:
    """Maximize the concave `gradient·x + x·hessian·x/2` over the vertices' hull, by Wolfe's method (1976).

    Returns a point, its value, and a bound from the tangent plane there, which holds however the search ended.
    It ends early once the bound is down to `enough`.
    """
    size = gradient.size
    support, weights, count = np.zeros(size + 3, np.int64), np.zeros(size + 3), 1
    weights[0], x, slope, value, bound = 1.0, np.empty(size), np.empty(size), 0.0, np.inf
    for _ in range(20 * size):
        for d in range(size):
            x[d] = 0.0
            for s in range(count):
                x[d] += weights[s] * vertices[support[s], d]
        for d in range(size):
            slope[d] = gradient[d] + dot(hessian[d], x)
        value, best, rise = (dot(gradient, x) + dot(slope, x)) / 2, 0, -np.inf
        for i in range(len(vertices)):
            if dot(slope, vertices[i]) > rise:
                best, rise = i, dot(slope, vertices[i])
        bound = min(bound, value + rise - dot(slope, x))
        if bound <= max(enough, value + 1e-13) or count == support.size:
            break
        support[count], weights[count] = best, 0.0
        count = _reweigh(vertices, gradient, hessian, support, weights, count + 1)
    return x, value, max(bound, value)


@kernel
def _reweigh(vertices: Floats, gradient: Floats, hessian: Floats, support: Ints, weights: Floats, count: int) -> int:
    """Move the weights toward the best in their affine hull, dropping any that reach zero; count the rest."""
    size = gradient.size
    while count > 1:
        system, slope, edges = np.zeros((count - 1, count)), gradient.copy(), np.empty((count - 1, size))
        for d in range(size):
            for s in range(count):
                slope[d] += weights[s] * dot(hessian[d], vertices[support[s]])
            for s in range(count - 1):
                edges[s, d] = vertices[support[s + 1], d] - vertices[support[0], d]
        for s in range(count - 1):
            for t in range(count - 1):
                for d in range(size):
                    system[s, t] += edges[s, d] * dot(hessian[d], edges[t])
            system[s, s] = system[s, s] * (1 + 1e-12) - 1e-14  # along a flat direction, go as far as the weights allow
            system[s, count - 1] = dot(edges[s], slope)
        move = null_vector(system, count - 1)
        if move.size == 0:
            return count
        first, step, leaving = 0.0, 1.0, -1
        for s in range(count - 1, -1, -1):
            move[s] = move[s - 1] if s else first
            first -= move[s]
            if weights[s] + step * move[s] < 0:
                step, leaving = -weights[s] / move[s], s
        add_multiple(weights[:count], step, move)
        if leaving < 0:
            break
        count -= 1
        support[leaving], weights[leaving] = support[count], weights[count]
    return count
