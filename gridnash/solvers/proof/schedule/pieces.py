"""One stage's part in the climb to a peak: its convex program, for as long as no curve turns a corner."""

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.quadratic import QuadraticProgram
from gridnash.models.market.clearing import INTERCEPT, SLOPE
from gridnash.solvers.proof.portfolio.curves import Curves, Range
from gridnash.solvers.proof.portfolio.interior import Start
from gridnash.solvers.proof.portfolio.layout import Layout
from gridnash.solvers.proof.portfolio.narrowing import keep_pieces, turn_corners

_NEAR_LIMIT = 0.1  # as a share of the span between a row's limits: only nearer ones are imposed at first
_BROKEN = 1e-10


class Pieces:
    """One stage, with each curve of the market held to one piece. The curves are the nodes and then the rows.

    The variables are the bids, and a step along each curve in use. The equations give each row's quantity from the
    nodes' and the bids, and each node's price from the rows'.
    """

    def __init__(self, layout: Layout, curves: Curves, at: Start, megawatts: float, weight: float) -> None:
        self._layout = layout
        self._curves = curves
        self._weight = weight
        self.megawatts = megawatts
        self._at = at
        self._range = Range(*np.zeros((2, layout.size)))
        keep_pieces(self._curves, self._at.position, layout.is_own, self._range)
        self._market = np.flatnonzero(~layout.is_own)
        self._nodes = len(layout.nodes.decision)
        assert layout.nodes.factors is not None
        self._factors = layout.nodes.factors
        self._on_bids = self._factors[:, layout.nodes.of[layout.units]] * layout.nodes.sign[layout.units]
        low, high, here = (values[layout.first_row :] for values in (*self._range, self._at.position))
        has_price = self._curves.price_rate[self._pieces()[self._nodes :]] > 0
        self._imposed = has_price | (np.minimum(here - low, high - here) <= _NEAR_LIMIT * np.minimum(high - low, 10.0))

    def _pieces(self) -> Ints:
        """The piece of each of the market's curves: the first that ends where its range does."""
        first = self._curves.first
        end = self._curves.end[: self._curves.first[-1]]
        passed = np.add.reduceat(end < self._range.high.repeat(np.diff(first)), first[:-1])
        return (first[:-1] + passed)[self._market]

    def program(self, lower: Floats, upper: Floats) -> QuadraticProgram:
        """Minimize the firm's loss, with its bids within these bounds. The matrix is dense."""
        curves = self._curves
        nodes = self._nodes
        costs = self._layout.costs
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
        """Take in the solution of the last `program`."""
        curves = self._curves
        i = self._piece
        nodes = self._nodes
        at = self._at
        count = len(self._layout.units)
        outputs = x[:count]
        steps = x[count:]
        self.bids = outputs * self.megawatts
        self.earnings = (
            self._weight * curves.value[i].sum() - (self._program.cost + self._program.curvature / 2 * x) @ x
        )
        quantities = (curves.quantity[i] + steps * curves.quantity_rate[i])[:nodes]
        at.position[self._layout.first_row :] = -self._factors @ quantities - self._on_bids @ outputs
        at.position[self._market[self._used]] = curves.price[i] + curves.quantity[i] + steps

        by_row = np.zeros(len(self._imposed))
        by_node = multipliers[-nodes:] / self._weight
        by_row[self._imposed] = multipliers[:-nodes] / self._weight
        at.on_quantity[self._market] = np.append(by_row @ self._factors, by_row)
        at.on_price[self._market] = np.append(by_node, -self._factors @ by_node)

    def add_broken_rows(self) -> bool:
        """Impose the limits that the solution breaks. False if there are none."""
        low, high, here = (values[self._layout.first_row :] for values in (*self._range, self._at.position))
        broken = ~self._imposed & (np.minimum(here - low, high - here) < _BROKEN)
        self._imposed |= broken
        return bool(broken.any())

    def turn_corners(self) -> bool:
        """Move on to the next piece wherever that gains. False if it nowhere does."""
        return bool(turn_corners(self._curves, self._at, self._layout.is_own, self._range))
