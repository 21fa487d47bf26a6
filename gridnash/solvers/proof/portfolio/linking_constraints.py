"""The linking constraints: the linear equations that tie the curves together, read from the market's own tape.

The curves are *columns* and then *rows*. A row's quantity is minus its activity at the columns' quantities, and a
column's price is what the rows' prices make it. With rivals who mix, each scenario has its own copy of the rows.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import allocating, routine, subroutine
from gridnash.engine import Tape, run_backward, run_forward
from gridnash.solvers.proof.portfolio.curves import Curves, point_at, position_of_output

EVERY = -1  # the scenario of a column that is the same in all


class Links(NamedTuple):
    """The linking constraints. Each column acts on the rows of its `scenario` as one `decision` of the market does."""

    tape: Tape
    rows: int  # of one scenario
    nodes: int
    decision: Ints
    scenario: Ints
    cells: Floats  # workspace for the tape
    priced: Flags  # false for the firm's own output, whose curve is one of cost and says nothing about the price


@subroutine
def set_zero(values: Floats) -> None:
    for i in range(values.size):
        values[i] = 0.0


@allocating
def zeros(size: int) -> Floats:
    """`np.zeros`, which Numba would compile again wherever it stands."""
    return np.zeros(size)


@routine
def fill_rows(links: Links, quantities: Floats) -> None:
    """Complete quantities for the columns with those of the rows."""
    columns = links.decision.size
    cells = links.cells
    for scenario in range((quantities.size - columns) // links.rows):
        set_zero(cells)
        for c in range(columns):
            if links.scenario[c] == scenario or links.scenario[c] == EVERY:
                cells[links.decision[c]] += quantities[c]
        run_forward(links.tape, cells)
        for r in range(links.rows):
            quantities[columns + scenario * links.rows + r] = -cells[cells.size - links.rows + r]


@routine
def fill_columns(links: Links, prices: Floats) -> None:
    """Complete prices for the rows with those of the columns."""
    columns = links.decision.size
    cells = links.cells
    set_zero(prices[:columns])
    for scenario in range((prices.size - columns) // links.rows):
        set_zero(cells)
        for r in range(links.rows):
            cells[cells.size - links.rows + r] = prices[columns + scenario * links.rows + r]
        run_backward(links.tape, cells)
        for c in range(columns):
            if links.scenario[c] == scenario or links.scenario[c] == EVERY:
                prices[c] += cells[links.decision[c]]


@routine
def fill_factors(links: Links, rows: Ints, prices: Floats, factors: Floats) -> None:
    """Write the coefficients of some rows on every column. `prices` is workspace, with a place for each curve."""
    set_zero(prices)
    for a in range(rows.size):
        prices[rows[a]] = 1.0
        fill_columns(links, prices)
        prices[rows[a]] = 0.0
        for c in range(links.decision.size):
            factors[a, c] = prices[c] if abs(prices[c]) > 1e-12 else 0.0


@routine
def place(curves: Curves, links: Links, price: Floats, quantity: Floats, position: Floats) -> float:
    """Write the positions on the curves that are nearest to a point, and return the earnings there."""
    earnings = 0.0
    for c in range(position.size):
        first = curves.first[c]
        last = curves.first[c + 1] - 1
        if c >= links.decision.size or links.priced[c]:
            position[c] = min(max(price[c] + quantity[c], curves.begin[first]), curves.end[last])
        else:
            position[c] = position_of_output(curves, c, quantity[c])
        earnings += point_at(curves, c, position[c])[2]
    return earnings
