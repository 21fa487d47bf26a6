"""One stage's part in the climb to a peak: its convex program, for as long as no curve turns a corner.

Like the climb, this proves nothing.
"""

from math import inf
from typing import Protocol

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.quadratic import QuadraticProgram
from gridnash.engine import OUTPUT, PAYMENT, PRICE, TIGHT
from gridnash.models.market.clearing import INTERCEPT, SLOPE
from gridnash.solvers.proof.portfolio.climbing import keep_pieces, turn_corners
from gridnash.solvers.proof.portfolio.curves import Curves, Range
from gridnash.solvers.proof.portfolio.interior import Start
from gridnash.solvers.proof.portfolio.layout import Layout

_NEAR_LIMIT = 0.1  # as a share of the span between a row's limits: only nearer ones are imposed at first
_BROKEN = 1e-10
_AT_CORNER = 1e-8


class Pieces(Protocol):
    """One stage, with each curve of the market held to one piece. `store` sets its `bids` and `earnings`."""

    megawatts: float
    bids: Floats
    earnings: float

    def program(self, lower: Floats, upper: Floats) -> QuadraticProgram:
        """Minimize the firm's loss, with its bids within these bounds. They come first, and the matrix is dense."""

    def store(self, x: Floats, multipliers: Floats) -> None:
        """Take in the solution of the last `program`."""

    def add_broken_rows(self) -> bool:
        """Impose the limits that the solution breaks. False if there are none."""

    def turn_corners(self) -> bool:
        """Move on to the next piece wherever that gains. False if it nowhere does."""


class NetworkPieces:
    """The `Pieces` of a firm at any buses. The curves are the nodes and then the rows.

    The variables are the bids, and a step along each curve in use. The equations give each row's quantity from the
    nodes' and the bids, and each node's price from the rows'.
    """

    def __init__(self, layout: Layout, curves: Curves, at: Start, megawatts: float, weight: float) -> None:
        self._layout = layout
        self._curves = curves
        self._weight = weight
        self.megawatts = megawatts
        self._at = at
        self._range = Range(*np.zeros((2, layout.numbering.size)))
        keep_pieces(self._curves, self._at.position, layout.numbering.is_own, self._range)
        self._market = np.flatnonzero(~layout.numbering.is_own)
        self._nodes = layout.nodes.count
        assert layout.nodes.factors is not None
        self._factors = layout.nodes.factors
        self._on_bids = self._factors[:, layout.nodes.of[layout.own.columns]] * layout.nodes.sign[layout.own.columns]
        has_price = self._curves.price_rate[self._pieces()[self._nodes :]] > 0
        span = (self._range.high - self._range.low)[layout.numbering.first_row :]
        self._imposed = has_price | (self._slack() <= _NEAR_LIMIT * np.minimum(span, 10.0))

    def _slack(self) -> Floats:
        """How far each row is from the nearer end of its piece."""
        position = self._at.position
        return np.minimum(position - self._range.low, self._range.high - position)[self._layout.numbering.first_row :]

    def _pieces(self) -> Ints:
        """The piece of each of the market's curves: the first that ends where its range does."""
        first = self._curves.first
        end = self._curves.end[: self._curves.first[-1]]
        passed = np.add.reduceat(end < self._range.high.repeat(np.diff(first)), first[:-1])
        return (first[:-1] + passed)[self._market]

    def program(self, lower: Floats, upper: Floats) -> QuadraticProgram:
        curves = self._curves
        nodes = self._nodes
        costs = self._layout.own.costs
        self._used = np.append(np.ones(nodes, dtype=bool), self._imposed)
        self._piece = i = self._pieces()[self._used]
        factors = self._factors[self._imposed]
        rows = int(self._imposed.sum())
        on_quantities = np.hstack([factors, np.eye(rows)])
        on_prices = np.hstack([np.eye(nodes), -factors.T])
        matrix = np.zeros((rows + nodes, len(costs) + len(i)))
        matrix[:rows, : len(costs)] = self._on_bids[self._imposed]
        matrix[:rows, len(costs) :] = on_quantities * curves.quantity_rate[i]
        matrix[rows:, len(costs) :] = on_prices * curves.price_rate[i]
        given = -np.append(on_quantities @ curves.quantity[i], on_prices @ curves.price[i])
        origin = curves.price[i] + curves.quantity[i]
        self._program = QuadraticProgram(
            self._weight * np.append(costs[:, INTERCEPT], -curves.gain[i]),
            self._weight * np.append(costs[:, SLOPE], 2 * curves.bend[i]),
            np.append(lower / self.megawatts, curves.begin[i] - origin),
            np.append(upper / self.megawatts, curves.end[i] - origin),
            matrix,
            given,
            given,
        )
        return self._program

    def store(self, x: Floats, multipliers: Floats) -> None:
        curves = self._curves
        i = self._piece
        nodes = self._nodes
        at = self._at
        count = len(self._layout.own.columns)
        outputs = x[:count]
        steps = x[count:]
        self.bids = outputs * self.megawatts
        self.earnings = (
            self._weight * curves.value[i].sum() - (self._program.cost + self._program.curvature / 2 * x) @ x
        )
        quantities = (curves.quantity[i] + steps * curves.quantity_rate[i])[:nodes]
        at.position[self._layout.numbering.first_row :] = -self._factors @ quantities - self._on_bids @ outputs
        at.position[self._market[self._used]] = curves.price[i] + curves.quantity[i] + steps

        by_row = np.zeros(len(self._imposed))
        by_node = multipliers[-nodes:] / self._weight
        by_row[self._imposed] = multipliers[:-nodes] / self._weight
        at.on_quantity[self._market] = np.append(by_row @ self._factors, by_row)
        at.on_price[self._market] = np.append(by_node, -self._factors @ by_node)

    def add_broken_rows(self) -> bool:
        broken = ~self._imposed & (self._slack() < _BROKEN)
        self._imposed |= broken
        return bool(broken.any())

    def turn_corners(self) -> bool:
        return bool(turn_corners(self._curves, self._at, self._layout.numbering.is_own, self._range))


class OneBusPieces:
    """The `Pieces` of a firm at one bus, from the `corners` of its residual demand curve and without the network.

    The variables are the bids and their sum, which stays on one piece of that curve.
    """

    def __init__(self, corners: Floats, costs: Floats, bids: Floats, megawatts: float, weight: float) -> None:
        self._costs = costs
        self._weight = weight
        self.megawatts = megawatts
        is_wide = np.diff(corners[:, OUTPUT]) > TIGHT
        kept = np.flatnonzero(is_wide) if is_wide.any() else np.zeros(1, dtype=int)
        starts = corners[kept]
        ends = corners[kept + 1]
        self._begin = starts[:, OUTPUT]
        self._end = ends[:, OUTPUT]
        per_output = (ends - starts) / np.maximum(self._end - self._begin, TIGHT)[:, None]
        # On each piece, revenue is `base + gain × output + bend × output²`.
        self._base = starts[:, PAYMENT] - per_output[:, PAYMENT] * self._begin
        self._gain = starts[:, PRICE] - per_output[:, PRICE] * self._begin + per_output[:, PAYMENT]
        self._bend = np.minimum(per_output[:, PRICE], 0.0)
        # Start on the nearest piece, and at a jump in price on the side that pays more.
        output = bids.sum() / megawatts
        distance = np.maximum(self._begin - output, output - self._end).clip(min=TIGHT)
        self._piece = int(np.lexsort((-self._revenue(output), distance))[0])

    def _revenue(self, output: float) -> Floats:
        return self._base + (self._gain + self._bend * output) * output

    def program(self, lower: Floats, upper: Floats) -> QuadraticProgram:
        k = self._piece
        nothing = np.zeros(1)
        self._program = QuadraticProgram(
            self._weight * np.append(self._costs[:, INTERCEPT], -self._gain[k]),
            self._weight * np.append(self._costs[:, SLOPE], -2 * self._bend[k]),
            np.append(lower / self.megawatts, self._begin[k] if k else -inf),
            np.append(upper / self.megawatts, self._end[k] if k + 1 < len(self._end) else inf),
            np.append(np.ones(len(lower)), -1.0)[None],
            nothing,
            nothing,
        )
        return self._program

    def store(self, x: Floats, multipliers: Floats) -> None:
        self.bids = x[:-1] * self.megawatts
        self._output = x[-1]
        self._marginal_cost = multipliers[0] / self._weight
        loss = (self._program.cost + self._program.curvature / 2 * x) @ x
        self.earnings = self._weight * self._base[self._piece] - loss

    def add_broken_rows(self) -> bool:
        return False

    def turn_corners(self) -> bool:
        """Go on to the next piece if revenue jumps up there, or if it does not jump and profit rises along it."""
        k = self._piece
        revenue = self._revenue(self._output)
        for j, corner in ((k - 1, self._begin[k]), (k + 1, self._end[k])):
            if 0 <= j < len(revenue) and abs(self._output - corner) <= _AT_CORNER:
                jump = revenue[j] - revenue[k]
                rise = (j - k) * (self._gain[j] + 2 * self._bend[j] * self._output - self._marginal_cost)
                if jump > _AT_CORNER or (jump > -_AT_CORNER and rise > _AT_CORNER):
                    self._piece = j
                    return True
        return False
