"""Where a price that could move without end stops, so that it does not leave a firm's profit without a bound.

A market stops such a price at its floor or its ceiling. That limits a bound only at a node that clears *alone*, as a
whole market with one price does, or a bus behind an outage. No other node has a say in its price, which is therefore
that of a corner of its own curve, of an offer of the firm's, or else the floor or the ceiling.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Ints
from gridnash.engine import TIGHT, Problem
from gridnash.models.market.market import Market
from gridnash.solvers.proof.portfolio.curves import Curves


class PriceEnd(NamedTuple):
    """The price on a `curve` goes beyond its corners only as far as `lowest` and `highest`."""

    curve: int
    lowest: float
    highest: float


def nodes_alone(market: Market, problem: Problem, decisions: Ints, rows: int) -> dict[int, float]:
    """Those that clear alone, of the nodes that these decisions stand for. Each has 1 for supply, and −1 for demand.

    Some sum of the equations among the first `rows` acts on such a node and on no other, bar links that cannot move.
    """
    network = market.network
    if market.constraints is not None:  # a modeler's equation has a multiplier that is no price
        return {}
    is_fixed = problem.lower == problem.upper
    is_link = np.isin(decisions, market.link_columns)
    counted = np.flatnonzero(~(is_link & is_fixed[decisions]))
    equations = np.flatnonzero(is_fixed[network.decisions :][:rows])
    factors = np.array([network.dual(np.arange(network.rows) == row)[0][decisions[counted]] for row in equations])
    if len(equations) == 1 and np.count_nonzero(factors) > 1:
        return {}
    alone = abs((np.linalg.pinv(factors) * factors.T).sum(axis=1) - 1) < TIGHT
    signs = factors[: market.islands].sum(axis=0)  # the islands' balances come first
    return {
        int(c): float(np.sign(sign)) for c, sign in zip(counted[alone], signs[alone], strict=True) if not is_link[c]
    }


def stop_prices(curves: Curves, ends: list[PriceEnd]) -> None:
    """Cut off the vertical pieces in which these curves begin and end, but none of their corners."""
    for curve, lowest, highest in ends:
        first = curves.first[curve]
        last = curves.first[curve + 1] - 1
        begin, end = curves.begin[last], curves.end[first]  # of the other pieces, if there are any
        if curves.quantity_rate[first] == 0:
            curves.begin[first] = min(lowest + curves.quantity[first], end)
        if curves.quantity_rate[last] == 0:
            curves.end[last] = max(highest + curves.quantity[last], begin)
