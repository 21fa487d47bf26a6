"""The vertices of a polytope of few dimensions that is known only by its farthest point in any direction."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

from gridnash._common.arrays import Floats


def vertices(farthest: Callable[[Floats], Floats], dimensions: int, dust: float) -> Iterator[Floats]:
    """Points of a polytope that holds the origin, among them all its other vertices. Each is the latest of `farthest`.

    The hull of the points found so far grows until nothing lies more than `dust` beyond any of its facets.
    """
    points = [np.zeros(dimensions)]
    flat = [np.zeros(dimensions)]
    for _ in range(dimensions):
        across = null_space(np.array([*points, *flat]))[:, 0]
        for direction in (across, -across):
            if (point := farthest(direction)) @ direction > dust:
                points.append(point)
                yield point
                break
        else:
            flat.append(across)
    axes = null_space(np.array(flat))
    faces = set()
    known = 0
    if axes.shape[1] == 1:
        yield from (farthest(sign * axes[:, 0]) for sign in (1, -1))
    while axes.shape[1] > 1 and known < len(points):
        known = len(points)
        for facet in ConvexHull(np.array(points) @ axes).equations:
            direction = axes @ facet[:-1]
            level = -facet[-1]
            if (name := tuple(direction.round(11))) not in faces and (
                np.array(points) @ direction
            ).max() <= level + dust:
                faces.add(name)
                if (point := farthest(direction)) @ direction > level + dust:
                    points.append(point)
                    yield point
