"""Where a regime's prices or dispatch are not the only ones that clear the market."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from gridnash._common.arrays import Flags, Floats
from gridnash.solvers.search.enumeration.polytope import NEAR, Unresolved
from gridnash.solvers.search.enumeration.regime_profits import RegimeProfits


def irregular_vertices(by_regime: RegimeProfits, r: int) -> Flags:
    """The vertices of a regime at which the clearing may not be unique.

    If it is not unique somewhere inside a face, it is not at any vertex of that face, where still more limits are
    reached. Where it is unique, every regime that holds a point holds the whole face.
    """
    clearing = by_regime.clearing
    regime = by_regime.regimes[r]
    shape = by_regime.shapes[r]
    matrix = clearing.matrix
    n = clearing.matrix.shape[1]
    reached = clearing.reached(regime, shape)
    unpriced = abs(shape.at(regime.dual)) <= 1e-8
    tied = unpriced[:n] & ((clearing.problem.curvature == 0) & clearing.movable[:n])[:, None]
    firm = ~unpriced[n:] | ~clearing.movable[n:, None]
    return _dependent(matrix, reached[n:], ~reached[:n]) | _dependent(matrix.T, tied, firm)


def require_settled_hedges(by_regime: RegimeProfits) -> None:
    """Raise unless what contracts and rights pay, where prices are not unique, is at most what a regime gives.

    That holds if the payment moves only with the firms' own prices. The most favourable prices are then the limit
    of those at nearby outputs, provided that no output would have to fall below zero.
    """
    clearing = by_regime.clearing
    exposures = by_regime.game.accounts.exposures
    matrix = clearing.matrix
    n = clearing.matrix.shape[1]
    for r, (regime, shape) in enumerate(
        zip(by_regime.regimes, by_regime.shapes, strict=True) if exposures.any() else ()
    ):
        # A unit that is spilled altogether is paid the floor, whatever the price at its bus.
        paid = by_regime.delivered[r] | (shape.at(regime.value[clearing.columns]).T > NEAR)
        for outputs, reached, shown in zip(shape.vertices, clearing.reached(regime, shape).T, paid, strict=True):
            rows = matrix[reached[n:]]
            directions = null_space(rows[:, ~reached[:n]].T, rcond=1e-9).T
            prices = directions @ rows[:, clearing.columns] * shown
            for firm, payment in zip(by_regime.game.players, exposures[:, reached[n:]] @ directions.T, strict=True):
                if payment.any() and nnls(_clean(np.hstack([-prices, prices[:, outputs > NEAR]])), payment)[1] > 1e-8:
                    raise Unresolved(f"the contracts or rights of {firm} depend on prices that are not unique")


def _clean(matrix: Floats) -> Floats:
    return np.where(abs(matrix) > 1e-9, matrix, 0.0)


def _dependent(matrix: Floats, rows: Flags, columns: Flags) -> Flags:
    """Whether the chosen rows are dependent, or nearly so, on the chosen columns; each choice is a column of flags."""
    used = rows.any(axis=1)
    chosen = matrix[used] * rows[used].T[:, :, None] * columns.T[:, None, :]
    gram = chosen @ chosen.swapaxes(1, 2) + np.eye(used.sum()) * ~rows[used].T[:, None, :]
    return np.linalg.eigvalsh(gram).min(axis=1, initial=1.0) < 1e-12
