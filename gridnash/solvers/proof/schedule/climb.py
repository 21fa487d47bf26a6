"""The peak of a firm's profit that lies uphill from a schedule. This proves nothing.

While every curve of every stage stays on one straight piece, the firm's problem is a convex quadratic program, own
limits included. Its multipliers show which corners are worth turning, and what the firm's own limits cost it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock
from gridnash._common.quadratic import QuadraticProgram, solve_quadratic
from gridnash.solvers.proof.schedule.firm import Box, Firm
from gridnash.solvers.proof.schedule.pieces import Pieces

_LEAST_GAIN = 1e-11
_MOST_ADDITIONS = 6


class Peak(NamedTuple):
    """The bids, and the multipliers of the firm's own limits."""

    bids: Floats
    multipliers: Floats


def climb(firm: Firm, problems: list[Any], bids: Floats, box: Box, turns: int, deadline: float) -> Peak | None:
    """Go to the best point on the present pieces, turn the corners that gain, and repeat at most `turns` times."""
    if not all(problem.can_climb for problem in problems):
        return None
    stages = [problem.pieces(row, problem.money / firm.money) for problem, row in zip(problems, bids, strict=True)]
    peak = None
    last_earnings = -np.inf
    for _ in range(turns + 1):
        if (found := _best_on_pieces(firm, stages, box)) is None:
            break
        peak = found
        earnings = sum(stage.earnings for stage in stages)
        if earnings <= last_earnings + _LEAST_GAIN * abs(earnings) or clock() >= deadline:
            break
        last_earnings = earnings
        if not any([stage.turn_corners() for stage in stages]):  # noqa: C419  (every stage must have its turn)
            break
    return peak


def _best_on_pieces(firm: Firm, stages: list[Pieces], box: Box) -> Peak | None:
    """Limits of the network that are far from binding are left out, until the answer breaks one."""
    for _ in range(_MOST_ADDITIONS):
        parts = [stage.program(lower, upper) for stage, lower, upper in zip(stages, *box, strict=True)]
        rows, columns = np.cumsum([(0, 0), *(part.matrix.shape for part in parts)], axis=0).T
        if (point := solve_quadratic(_joined(firm, stages, parts, rows, columns))) is None:
            return None
        for s, stage in enumerate(stages):
            stage.store(point.x[columns[s] : columns[s + 1]], point.multipliers[rows[s] : rows[s + 1]])
        if not any([stage.add_broken_rows() for stage in stages]):  # noqa: C419
            return Peak(np.array([stage.bids for stage in stages]).clip(*box), point.multipliers[rows[-1] :])
    return None


def _joined(
    firm: Firm, stages: list[Pieces], parts: list[QuadraticProgram], rows: Ints, columns: Ints
) -> QuadraticProgram:
    """The stages' programs side by side, then the stored energy; and below them the firm's own limits."""
    count = len(firm.own)
    energy = firm.on_energy.shape[1]
    terms = []
    for part, row, column in zip(parts, rows, columns, strict=False):
        i, j = part.matrix.nonzero()
        terms.append((part.matrix[i, j], row + i, column + j))
    on_bids = firm.on_bids.tocoo()
    on_energy = firm.on_energy.tocoo()
    stage, bid = np.divmod(on_bids.col, count)
    scale = np.array([stage.megawatts for stage in stages]) / firm.megawatts
    terms.append((on_bids.data * scale[stage], rows[-1] + on_bids.row, columns[stage] + bid))
    terms.append((on_energy.data, rows[-1] + on_energy.row, columns[-1] + on_energy.col))
    values, i, j = map(np.concatenate, zip(*terms, strict=True))
    matrix = sparse.csr_array((values, (i, j)), shape=(rows[-1] + len(firm.row_lower), columns[-1] + energy))

    def field(name: str, last: Floats) -> Floats:
        return np.concatenate([*(getattr(part, name) for part in parts), last])

    return QuadraticProgram(
        field("cost", np.zeros(energy)),
        field("curvature", np.zeros(energy)),
        field("lower", firm.least_energy),
        field("upper", firm.most_energy),
        matrix,
        field("row_lower", firm.row_lower),
        field("row_upper", firm.row_upper),
    )
