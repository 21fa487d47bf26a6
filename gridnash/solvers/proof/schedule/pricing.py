"""One stage of a firm's problem, with its own limits priced and not imposed. The portfolio solver answers it."""

from contextlib import suppress
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.engine import Engine
from gridnash.errors import InputError, SolverError
from gridnash.models.games.over_time.stages import Stage
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM
from gridnash.solvers.proof.portfolio.curves import Curves
from gridnash.solvers.proof.portfolio.layout import Layout, layout_of
from gridnash.solvers.proof.portfolio.one_price import pose
from gridnash.solvers.proof.portfolio.pooling import Blocks
from gridnash.solvers.proof.portfolio.tree import GAP, Tree
from gridnash.solvers.proof.schedule.pieces import NetworkPieces, Pieces

_CERTAIN = np.ones(1)


class Priced(NamedTuple):
    """The best bids found, their profit without the bonus, and a proved bound on profit with it. In $."""

    bids: Floats
    profit: float
    bound: float
    gap: float  # that was asked for; infinite if the time ran out first


class StageProblem:
    """The firm in one stage, against the rivals' strategies in a profile of the horizon."""

    def __init__(self, stage: Stage, firm: str, profile: Floats) -> None:
        self._game = stage.game
        self._firm = firm
        self._weight = stage.weight
        self._profile = stage.bids(profile)
        self._pooled = layout_of(stage.game, firm, pooled=True)
        self.layout = layout_of(stage.game, firm) if self._pooled.own.floors_differ else self._pooled
        self.megawatts = stage.game.market.megawatts
        self.money = stage.weight * self.layout.money
        self._offers = stage.game.offers(self._profile)
        self._latest = self._profile[stage.game.players[firm]]
        self._priced: dict[bytes, Priced] = {}
        self._profits: dict[bytes, float] = {}

    @property
    def can_climb(self) -> bool:
        """Whether the network is small enough for a dense program."""
        return self.layout.nodes.factors is not None

    def profit(self, bids: Floats) -> float:
        """What the game pays for these bids."""
        if (key := bids.tobytes()) not in self._profits:
            self._profits[key] = -inf
            with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch
                self._profits[key] = (
                    self._weight * self._game.deviation_payoffs(self._firm, bids[None], self._profile)[0]
                )
        return self._profits[key]

    def best(self, bonus: Floats, lower: Floats, upper: Floats, gap: float, deadline: float) -> Priced:
        """The most profit + `bonus · bids` within the bounds, to within the share `gap`."""
        key = np.concatenate([bonus, lower, upper]).tobytes()
        if key not in self._priced or self._priced[key].gap > 2 * gap:
            self._priced[key] = self._solve(bonus, lower, upper, gap, deadline)
        return self._priced[key]

    def _solve(self, bonus: Floats, lower: Floats, upper: Floats, gap: float, deadline: float) -> Priced:
        costs = self.layout.own.costs.copy()
        costs[:, INTERCEPT] -= bonus * (self.megawatts / self.money)
        costs[:, MINIMUM] = lower / self.megawatts
        costs[:, MAXIMUM] = upper / self.megawatts
        pooled = self._pooled.with_costs(costs)
        layout, curves, blocks, point = pose(
            pooled, lambda: self.layout.with_costs(costs), self._offers[None], _CERTAIN
        )
        if point is not None:
            bound = point.earnings
            gap = 0.0
        else:
            tree = self._tree(layout, curves, blocks, self._latest.clip(lower, upper), gap)
            tree.climb(deadline)
            while not tree.finished and (not tree.branches or clock() < deadline):
                tree.explore(deadline)
            point = tree.best
            bound = tree.bound
            gap = gap if tree.finished else inf
        self._latest = bids = (point.outputs * self.megawatts).clip(lower, upper)
        constant = self._weight * layout.constant
        profit = point.earnings * self.money + constant - bonus @ bids if layout.is_exact else self.profit(bids)
        return Priced(bids, profit, bound * self.money + constant, gap)

    def pieces(self, bids: Floats, weight: float) -> Pieces:
        """The pieces on which the market clears at these bids, to climb from. The stage's money has this weight."""
        curves, blocks = self._true_curves
        at = self._tree(self.layout, curves, blocks, bids, GAP).present
        return NetworkPieces(self.layout, curves, at, self.megawatts, weight)

    @cached_property
    def _true_curves(self) -> tuple[Curves, Blocks]:
        return self.layout.curves(self._offers[None], _CERTAIN)

    def _tree(self, layout: Layout, curves: Curves, blocks: Blocks, bids: Floats, gap: float) -> Tree:
        problem = self._engine.problem
        outputs = bids / self.megawatts
        problem.lower[layout.own.columns] = np.minimum(outputs, 0.0)
        problem.upper[layout.own.columns] = np.maximum(outputs, 0.0)
        return Tree(layout, curves, blocks, [self._engine], True, gap)

    @cached_property
    def _engine(self) -> Engine:
        return self._game.market.private_engine(self._offers)
