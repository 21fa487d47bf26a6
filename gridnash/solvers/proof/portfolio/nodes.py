"""Which decisions of a market have one price.

Decisions that act alike on every row pool into a *node*: the units and demands at a bus, or everything in a market
without limits. A purchase acts as a sale does with the other sign.
"""

from functools import cached_property

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, RANGE, SLOPE
from gridnash.models.market.market import Market
from gridnash.solvers.proof.portfolio.linking_constraints import Links, fill_factors

_MOST_FACTORS = 10_000_000


class Nodes:
    """The node that each decision is `of`, its `sign` there, and one `decision` that stands for each node.

    Only so many of the first `rows` count. The first of all are the islands' balances.
    """

    def __init__(self, market: Market, rows: int) -> None:
        network = self._network = market.network
        self.rows = rows
        # Two columns with the same product with two random vectors are the same column.
        weights = np.random.default_rng(0).uniform(1, 2, (2, network.rows)) * (np.arange(network.rows) < rows)
        marks = np.array([network.dual(weight)[0] for weight in weights])
        sign = np.where(marks[0] < 0, -1.0, 1.0)
        order = np.argsort(marks[0] * sign, kind="stable")
        differs = abs(np.diff((marks * sign)[:, order])).max(axis=0) > 1e-12 * np.sqrt(network.rows)
        self.of = np.empty(network.decisions, dtype=np.int64)
        self.of[order] = np.append(0, np.cumsum(differs))
        _, self.decision = np.unique(self.of, return_index=True)
        self.sign = sign * sign[self.decision][self.of]
        self.count = len(self.decision)

    @cached_property
    def factors(self) -> Floats | None:
        """Every row's coefficient on every node, unless there are too many to keep."""
        count = self.count
        if self.rows * count > _MOST_FACTORS:
            return None
        links = self.links(self.decision, scenario=np.zeros(count, dtype=np.int64), priced=count)
        factors = np.empty((self.rows, count))
        fill_factors(links, count + np.arange(self.rows), np.empty(count + self._network.rows), factors)
        return factors

    def links(self, decision: Ints, scenario: Ints, priced: int) -> Links:
        """The linking constraints on curves that act as these decisions do. The first so many are `priced`."""
        network = self._network
        cells = np.empty(len(network.tape.starts) - 1)
        return Links(
            network.tape, network.rows, self.count, decision, scenario, cells, np.arange(len(decision)) < priced
        )

    def blocks(self, market: Market) -> Floats:
        """Each decision and then each row as a seller's offer, with a line for each field of one.

        A row is an offer at no cost, whose quantity is minus its activity.
        """
        problem = market.problem
        decisions = len(self.of)
        blocks = np.zeros((4, decisions + self.rows))
        blocks[INTERCEPT, :decisions] = problem.cost * self.sign
        blocks[SLOPE, :decisions] = problem.curvature
        blocks[MINIMUM] = problem.lower[: decisions + self.rows]
        blocks[MAXIMUM] = problem.upper[: decisions + self.rows]
        blocks[RANGE] = np.where(self.block_signs > 0, blocks[RANGE], -blocks[RANGE][::-1])
        return blocks

    @cached_property
    def block_signs(self) -> Floats:
        """What turns the value of each decision, and then of each row, into the quantity of its block."""
        return np.append(self.sign, -np.ones(self.rows))
