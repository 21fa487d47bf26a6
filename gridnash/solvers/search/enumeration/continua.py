"""Which part of a polytope of local equilibria is an equilibrium globally.

One refuted point says nothing of its neighbours. But the deviation that refutes it follows an affine rule nearby, so
that its gain is a quadratic, and a lower bound on that quadratic cuts away a whole region with proof.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.solvers.search.enumeration.local_equilibria import Candidate
from gridnash.solvers.search.enumeration.polytope import NEAR, Polytope, Unresolved, normalized
from gridnash.solvers.search.enumeration.regime_profits import Deviation, RegimeProfits

_INSIDE = 1e-7  # a vertex may lie on another face, so it is tested this share of the way to the centre
_SEGMENT_HALVINGS = 5
_MOST_CELLS = 20_000


class Part(NamedTuple):
    """Profiles that span the ranges of a set, and the vertices of a polytope that contains it."""

    points: Floats
    region: Floats


def divide(
    by_regime: RegimeProfits, candidate: Candidate, tolerance: float, check: Callable[[], None]
) -> tuple[list[Part], list[Part]]:
    """The parts of a candidate whose ranges take in all of its equilibria, and the parts that are refuted.

    A segment is divided into short stretches. Any larger polytope gives at most one part of each kind.
    """
    shape, holders = candidate
    cells = deque([shape])
    segment = len(shape.vertices) == 2
    for _ in range(_SEGMENT_HALVINGS if segment else 0):
        cells = deque(half for cell in cells for half in _halves(cell) or [cell])
    passed: list[Floats] = []
    refuted: list[Floats] = []
    low, high = np.full(by_regime.firms, np.inf), np.full(by_regime.firms, -np.inf)
    for _ in range(_MOST_CELLS):
        if not cells:
            return _parts(passed, shape), _parts(refuted, shape)
        check()
        cell = cells.popleft()
        probes = cell.vertices + _INSIDE * (cell.centre - cell.vertices)
        for probe in probes:
            if np.all((low - by_regime.resolution <= probe) & (probe <= high + by_regime.resolution)):
                continue
            deviation = by_regime.best_deviation(probe, holders, tolerance)
            if deviation.pays:
                rest, removed = _cut_away(by_regime, cell, holders, probe, deviation)
                if rest is None and (deviation := by_regime.best_deviation(cell.centre, holders, tolerance)).pays:
                    rest, removed = _cut_away(by_regime, cell, holders, cell.centre, deviation)
                if rest is None and not (rest := _halves(cell)):
                    raise Unresolved("a local equilibrium is too close to a jump in profit to be decided")
                cells += rest
                refuted += removed
                break
            if not segment:
                passed.append(probe[None])
                low, high = np.minimum(low, probe), np.maximum(high, probe)
        else:
            passed += [probes] if segment else []
    raise Unresolved("a continuum of local equilibria could not be told apart into equilibria and traps")


def _parts(pieces: list[Floats], shape: Polytope) -> list[Part]:
    if len(shape.vertices) > 2 and pieces:
        return [Part(np.vstack(pieces), shape.vertices)]
    return [Part(piece, piece) for piece in pieces]


def _cut_away(
    by_regime: RegimeProfits, cell: Polytope, holders: Ints, probe: Floats, deviation: Deviation
) -> tuple[list[Polytope] | None, list[Floats]]:
    """Smaller cells that hold every point at which the deviation is not proved to pay, and the vertices of the rest.

    There are no cells, but None, if the bound is too weak on so large a cell or the rule holds only on its boundary.
    """
    if halves := cell.split(deviation.valid):
        return halves, []
    firm = deviation.firm
    point = np.append(probe, 1.0)
    home = holders[by_regime.profits(probe, holders)[:, firm].argmax()]
    gain = deviation.profit - by_regime.form[home, firm]
    offsets = cell.vertices - probe
    # The tangent at the probe, lowered by the most that the curvature can take away between any two vertices.
    least = 2 * gain @ point
    least[-1] += (offsets @ gain[:-1, :-1] @ offsets.T).min() - point @ gain @ point
    least[-1] -= by_regime.premium(cell, firm, home, holders) + deviation.allowed / 2
    if least @ point > deviation.gain / 4 and cell.at(normalized(deviation.valid)).min() >= -10 * NEAR:
        if cell.at(least).min() > 0:
            return [], [cell.vertices]
        if sides := cell.split(least[None]):
            return sides[1:], [sides[0].vertices]
    return None, []


def _halves(cell: Polytope) -> list[Polytope]:
    """Split across the widest range; nothing if the cell is a point."""
    low, high = cell.vertices.min(axis=0), cell.vertices.max(axis=0)
    axis = np.argmax(high - low)
    return cell.split(np.append(np.eye(len(low))[axis], -(low + high)[axis] / 2)[None])
