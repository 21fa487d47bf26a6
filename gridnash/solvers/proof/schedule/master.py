"""The master problem of Dantzig and Wolfe (1960): the best blend of known bids that keeps to the firm's own limits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.highs import minimize
from gridnash.solvers.proof.schedule.firm import Box, Firm

_ROUNDING = 1e-10


class Columns(NamedTuple):
    """Bids for one stage each, and what they earn there, in $."""

    stage: Ints
    bids: Floats
    profit: Floats

    def joined(self, other: "Columns") -> "Columns":
        """Both sets, each column once."""
        stage = np.append(self.stage, other.stage)
        profit = np.append(self.profit, other.profit)
        both = Columns(stage, np.vstack([self.bids, other.bids]), profit)
        both = both.chosen(np.isfinite(both.profit))
        distinct = {
            (s, row.tobytes()): k for k, (s, row) in enumerate(zip(both.stage.tolist(), both.bids, strict=True))
        }
        return both.chosen(np.fromiter(distinct.values(), dtype=int))

    def chosen(self, which: Flags | Ints) -> "Columns":
        return Columns(self.stage[which], self.bids[which], self.profit[which])

    def within(self, firm: Firm, box: Box) -> "Columns":
        """Those whose groups' outputs lie in the box."""
        lower = (box.lower @ firm.member)[self.stage]
        upper = (box.upper @ firm.member)[self.stage]
        totals = self.bids @ firm.member
        rounding = _ROUNDING * firm.megawatts
        return self.chosen(((lower - rounding <= totals) & (totals <= upper + rounding)).all(axis=1))


class Blend(NamedTuple):
    """The master's answer. If it is `penalized` it breaks a limit, at a price at the edge of the trust region."""

    weights: Floats  # of each column
    bids: Floats
    profits: Floats  # of each stage, as if profit were linear between the columns
    value: float  # their sum, less any penalty
    multipliers: Floats
    penalized: bool


def best_blend(firm: Firm, columns: Columns, centre: Floats, radius: float) -> Blend | None:
    """The multipliers stay within `radius` of `centre`: the boxstep method (Marsten, Hogan and Blankenship, 1975)."""
    (stages, width) = firm.box.lower.shape
    count = len(columns.stage)
    rows = len(centre)
    energy = len(firm.least_energy)
    bids = columns.bids / firm.megawatts
    # A column has its bids' terms in the firm's limits, and a 1 in its stage's row, in which the weights add up to 1.
    activity = np.einsum("krj,kj->kr", firm.stage_terms[columns.stage], bids)
    on_limits = firm.stage_rows[columns.stage]
    on_energy = firm.on_energy.tocoo()
    every = np.arange(rows)
    # The variables: the columns' weights, the stored energy, and a penalized slack on each side of each limit.
    terms = [
        (activity.ravel(), on_limits.ravel(), np.arange(count).repeat(on_limits.shape[1])),
        (np.ones(count), rows + columns.stage, np.arange(count)),
        (on_energy.data, on_energy.row, count + on_energy.col),
        (np.repeat([1.0, -1.0], rows), np.tile(every, 2), count + energy + np.arange(2 * rows)),
    ]
    values, i, j = map(np.concatenate, zip(*terms, strict=True))
    matrix = sparse.csr_array((values, (i, j)), shape=(rows + stages, count + energy + 2 * rows))
    cost = np.concatenate([-columns.profit / firm.money, np.zeros(energy), centre + radius, radius - centre])
    lower = np.concatenate([np.zeros(count), firm.least_energy, np.zeros(2 * rows)])
    upper = np.concatenate([np.full(count, np.inf), firm.most_energy, np.full(2 * rows, np.inf)])
    row_bounds = np.append(firm.row_lower, np.ones(stages)), np.append(firm.row_upper, np.ones(stages))
    if (best := minimize(cost, (lower, upper), matrix, row_bounds, presolve=False)) is None:
        return None
    weights = best.x[:count].clip(min=0.0)
    blended = np.zeros((stages, width))
    np.add.at(blended, columns.stage, weights[:, None] * columns.bids)
    return Blend(
        weights,
        blended,
        np.bincount(columns.stage, weights * columns.profit, stages).astype(float),
        -float(cost @ best.x) * firm.money,
        best.multipliers[:rows],
        bool(best.x[count + energy :].max() > _ROUNDING),
    )
