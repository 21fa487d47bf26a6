"""Branch and bound over the curves' ranges.

The relaxation of a branch gives a bound and a point. If the point is off a curve, that curve is split at a corner, so
the search is finite. Clearing the market at the point's outputs gives a profit that can be reached, and a climb from
there over neighbouring pieces improves it.
"""

from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any, TypeVar

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash._common.work import RELAXING
from gridnash.engine import DONE, Engine, plain_sides
from gridnash.models.market.clearing import MINIMUM
from gridnash.solvers.proof.portfolio.climbing import keep_pieces, turn_corners
from gridnash.solvers.proof.portfolio.curves import Curves, Range, position_of, whole_range
from gridnash.solvers.proof.portfolio.interior import Start
from gridnash.solvers.proof.portfolio.layout import Layout, Point
from gridnash.solvers.proof.portfolio.linking_constraints import fill_columns, place
from gridnash.solvers.proof.portfolio.narrowing import propagate_prices
from gridnash.solvers.proof.portfolio.pooling import Blocks
from gridnash.solvers.proof.portfolio.relaxation import (
    CONVERGED,
    DROPPED,
    MORE_ROWS,
    OFF_CURVE,
    STALLED,
    Goal,
    Relaxed,
    relax,
)
from gridnash.solvers.proof.response import NotApplicable

# Shares of the profit.
GAP = 3e-8  # a branch that can add no more is dropped, and a smaller breach is rounding
_EXACT = 1e-9  # the gap of a relaxation that is solved to the end
_LEAST_MONEY = 0.02  # stands in for a profit of nothing, in the market's scaled money

_Arrays = TypeVar("_Arrays", Range, Start)
_MOST_CLIMBS = 30
_FEW_ROWS = 12  # working ones: with no more, none is let go
_NEAR_LIMIT = 0.08  # as a share of the span between a row's limits
_MOST_SLOPED_SPLITS = 100
_MOST_STALLS = 20
_CLIMBING_BARRIER = 0.01  # the interior-point method's first barrier, where it starts next to the answer
_LATER_BARRIERS = (1.0, 100.0, 1e4)  # for a relaxation that settled nothing: each starts further from the boundary
_FEW_FACTORS = 100_000  # with no more, prices are propagated in every branch
_SHORTEST_CALL = 0.2  # seconds for one compiled call, which cannot look at the clock
_LONGEST_CALL = 1.0
_FIRST_BOUND = 0.4  # seconds that the first branch has, however late it is


@dataclass(order=True)
class _Branch:
    """The queue takes the highest bound first."""

    priority: tuple[float, int]
    within: Range = field(compare=False)
    start: Start = field(compare=False)

    @property
    def bound(self) -> float:
        return -self.priority[0]


class Tree:
    """One firm's problem against given rivals. `best` is the best point so far, and `bound` a proved limit.

    There is an engine for each scenario, solved at the firm's present bids. Nothing here is shared with another tree.
    """

    def __init__(
        self, layout: Layout, curves: Curves, blocks: Blocks, engines: list[Engine], sets_output: bool, gap: float
    ) -> None:
        self.layout = layout
        self._numbering = numbering = layout.numbering
        self.curves = curves
        self._blocks = blocks
        self._links = numbering.links._replace(cells=numbering.links.cells.copy())
        self._engines = engines
        self._sets_output = sets_output
        self._gap = gap
        self._exact = min(_EXACT, gap / 3)
        self._whole = Range(np.empty(numbering.size), np.empty(numbering.size))
        whole_range(curves, self._whole)
        self._order = count()
        self._closed = -inf  # the highest bound of any branch that has left the queue
        self._sloped_splits = 0
        self.best = Point(-inf, layout.own.costs[:, MINIMUM], np.zeros(numbering.size))
        self.branches = 0
        self.work = 0.0
        self.endless = False
        self._stalls = 0
        self._longest_call = _LONGEST_CALL
        problem = engines[0].problem
        outputs = (problem.lower + problem.upper)[layout.own.columns] if sets_output else None
        nothing = np.zeros(numbering.size)
        self.present = self._try(outputs) or self._start(price=nothing, quantity=nothing)
        self._at_present = self.best.earnings
        self._queue: list[_Branch] = []
        self._enqueue(inf, self._whole, self.present)

    @property
    def bound(self) -> float:
        return max(self.best.earnings, self._closed, self._queue[0].bound if self._queue else -inf)

    @property
    def finished(self) -> bool:
        return self.endless or not self._queue or self._queue[0].bound <= self._enough

    @property
    def _money(self) -> float:
        return _LEAST_MONEY + abs(self.best.earnings) if self.best.earnings > -inf else 1.0

    @property
    def _enough(self) -> float:
        return self.best.earnings + self._gap * self._money

    def _enqueue(self, bound: float, within: Range, start: Start) -> None:
        heappush(self._queue, _Branch((-bound, next(self._order)), within, start))

    def is_within(self, share: float) -> bool:
        """Whether the bound exceeds the best earnings by no more than this share of their gain over the present."""
        return self.bound - self.best.earnings <= share * (self.best.earnings - self._at_present) < inf

    def climb(self, deadline: float, start: Start | None = None) -> None:
        """Go to the best point on the present pieces, turn the corners that gain, and repeat. This proves nothing."""
        start = _copy(start or self.present)
        pieces = _copy(self._whole)
        free = self._numbering.is_own
        keep_pieces(self.curves, start.position, free, pieces)
        reached = -inf
        for _ in range(_MOST_CLIMBS):
            goal = Goal(inf, -inf, self._exact * self._money, 0.0)
            relaxed = self._relax(pieces, start, _CLIMBING_BARRIER, self.layout.longest_ray, goal, deadline)
            if relaxed.status != CONVERGED or relaxed.earnings <= reached + 3 * self._exact * self._money:
                return
            if not self._keep(relaxed.earnings, relaxed.price, relaxed.quantity):
                return
            reached = relaxed.earnings
            if clock() >= deadline or not turn_corners(self.curves, start, free, pieces):
                return

    def explore(self, deadline: float) -> None:
        """Take the branch with the highest bound, and drop it, close it or split it."""
        branch = heappop(self._queue)
        try:
            self._explore(branch, deadline)
        except BaseException:
            heappush(self._queue, branch)  # its bound must still count, should anyone go on with this tree
            raise

    def _explore(self, branch: _Branch, deadline: float) -> None:
        self.branches += 1
        within = _copy(branch.within)
        start = _copy(branch.start)
        if self.branches == 1:
            deadline = max(deadline, clock() + _FIRST_BOUND)
        relaxed, bound = self._solve(within, start, branch.bound, deadline)
        if bound <= self._enough:
            self._closed = max(self._closed, bound)
            return
        if relaxed.status == STALLED and clock() >= deadline:
            self._enqueue(bound, within, start)
            return
        self._stalls += relaxed.status == STALLED
        if self._stalls > _MOST_STALLS and bound == inf:
            raise NotApplicable("its relaxations do not converge")
        self._look_near(relaxed, deadline)
        hopeless = relaxed.status == STALLED and self._stalls > _MOST_STALLS
        parts = self._split(within, relaxed) if bound > self._enough and not hopeless else None
        if parts is None:
            self._closed = max(self._closed, bound)
            self.endless |= bound == inf and relaxed.status == CONVERGED
            return
        self._drop_idle_rows(start, relaxed)
        for part in parts:
            if np.all(part.low <= part.high):
                self._enqueue(bound, part, start)

    def _look_near(self, relaxed: Relaxed, deadline: float) -> None:
        """Keep the relaxed point if it is an outcome. Else clear at its outputs, and climb from there if that gains."""
        if self._is_feasible(relaxed):
            self._keep(relaxed.earnings, relaxed.price, relaxed.quantity)
        elif np.isfinite(relaxed.quantity).all():
            to_beat = self._enough
            cleared = self._try(self.layout.outputs(self.curves, self._blocks, relaxed.quantity))
            if cleared and self.best.earnings > to_beat:
                self.climb(deadline, cleared)

    def _solve(self, within: Range, start: Start, bound: float, deadline: float) -> tuple[Relaxed, float]:
        """Relax a branch. If that neither bounds it nor shows where to split it, try again from further off."""
        reach = self.layout.longest_ray
        open_gap = bound - self.best.earnings + 1e-3 * (1 + self._money)
        for barrier in (min(0.02 * open_gap, 1.0), *_LATER_BARRIERS):
            goal = Goal(self.best.earnings, self._enough, self._exact * self._money, 0.0)
            relaxed = self._relax(within, start, barrier, reach, goal, deadline)
            bound = min(bound, relaxed.bound)
            if relaxed.status == DROPPED:
                break
            if not self._propagate(within, relaxed):
                return relaxed, -inf
            if relaxed.status == OFF_CURVE or clock() >= deadline:
                break
            if relaxed.status == CONVERGED:
                if not self._is_feasible(relaxed) or bound <= relaxed.earnings + 10 * self._gap * self._money:
                    break
                if bound == inf and reach > self.layout.longest_ray:
                    break  # the profit rises for as far as prices are followed
                if abs(start.position).max() > reach / 2:
                    reach *= 100.0
        return relaxed, bound

    def _relax(self, within: Range, start: Start, barrier: float, reach: float, goal: Goal, deadline: float) -> Relaxed:
        """Solve, and bring in rows, until none is missed."""
        bound = inf
        while True:
            allowed = min(max(deadline - clock(), _SHORTEST_CALL), self._longest_call) / RELAXING.each
            relaxed = relax(self.curves, self._links, within, start, barrier, reach, goal._replace(work=allowed))
            RELAXING.count(relaxed.work)
            if relaxed.status == STALLED and relaxed.work > allowed:  # a grid so large that one relaxation takes longer
                self._longest_call *= 2
            bound = min(bound, relaxed.bound)
            self.work += relaxed.work
            if relaxed.status != MORE_ROWS:  # rounding that leaves a point off a corner can lift its earnings
                return relaxed._replace(bound=bound, earnings=min(relaxed.earnings, bound))
            rows = start.working[self._numbering.first_row :].reshape(self._numbering.scenarios, -1)
            rows |= rows.any(axis=0)  # what one scenario misses, the others are about to
            if clock() >= deadline:
                return relaxed._replace(bound=bound, status=STALLED)

    def _propagate(self, within: Range, relaxed: Relaxed) -> bool:
        """Narrow the prices, where that is cheap or the relaxation needs it. False if none are left."""
        layout = self.layout
        numbering = self._numbering
        nodes = layout.nodes.count
        rows = layout.nodes.rows
        cheap = nodes * rows <= _FEW_FACTORS
        if not (cheap or relaxed.status == STALLED) or (factors := layout.nodes.factors) is None:
            return True
        work = np.empty((3, nodes))
        return all(
            propagate_prices(
                self.curves, within, factors, s * nodes, numbering.first_row + s * numbering.links.rows, work
            )
            for s in range(numbering.scenarios)
        )

    def _drop_idle_rows(self, start: Start, relaxed: Relaxed) -> None:
        """A step's work grows with the cube of the working rows, so let go of those that are far from their limits."""
        rows = slice(self._numbering.first_row, None)
        if np.count_nonzero(start.working[rows]) > _FEW_ROWS:
            blocks = self._blocks.first[rows][:-1]
            least = self._blocks.least[blocks]
            most = self._blocks.most[blocks]
            points = np.array([relaxed.quantity[rows], start.on_price[rows]])
            slack = np.minimum(points - least, most - points).min(axis=0)
            start.working[rows] &= slack <= _NEAR_LIMIT * np.minimum(most - least, 10.0)

    def _is_feasible(self, relaxed: Relaxed) -> bool:
        on_curves = relaxed.status == CONVERGED and relaxed.breach.max() <= self._gap * self._money
        return on_curves and self._within_reach(relaxed.price, relaxed.quantity)

    def _within_reach(self, price: Floats, quantity: Floats) -> bool:
        return bool(self.layout.rules.breaches(price, quantity).max(initial=0.0) <= self._gap * self._money)

    def _keep(self, earnings: float, price: Floats, quantity: Floats) -> bool:
        """Keep a point of the curves if it is the best so far. False if no bids reach it."""
        if not self._within_reach(price, quantity):
            return False
        if earnings > self.best.earnings:
            self.best = Point(earnings, self.layout.outputs(self.curves, self._blocks, quantity), price)
        return True

    def _try(self, outputs: Floats | None) -> Start | None:
        """Clear at these outputs, or else at the present bids, and keep the point. None if that fails."""
        units = self.layout.own.columns
        for engine in self._engines:
            if outputs is not None:
                engine.problem.lower[units] = np.minimum(outputs, 0.0) if self._sets_output else outputs
                engine.problem.upper[units] = np.maximum(outputs, 0.0) if self._sets_output else outputs
            if engine.settle() != DONE:
                engine.restart(plain_sides(engine.problem))
                return None
        values = np.array([engine.basis.value for engine in self._engines])
        duals = np.array([engine.basis.dual for engine in self._engines])
        price, quantity = self.layout.point(values, duals, outputs)
        fill_columns(self._links, price)
        start = self._start(price, quantity)
        self._keep(place(self.curves, self._links, price, quantity, start.position), price, quantity)
        return start

    def _start(self, price: Floats, quantity: Floats) -> Start:
        """A start at this point, whose working rows are the equations and the limits with a price."""
        working = (abs(price) > 1e-9) | (np.diff(self.curves.first) == 1)
        working[: self._numbering.first_row] = True
        return Start(working, price + quantity, price.copy(), np.zeros(len(price)))

    def _split(self, within: Range, relaxed: Relaxed) -> tuple[Range, Range] | None:
        """Two ranges that keep every point that can be reached, and lose the relaxed one, if it is not such a point."""
        c = int(relaxed.breach.argmax())
        broken = self.layout.rules.breaches(relaxed.price, relaxed.quantity)
        if not max(relaxed.breach[c], broken.max(initial=0.0)) > self._exact * self._money / 10:
            return None
        if broken.max(initial=0.0) > relaxed.breach[c]:
            return self._split_by_rule(within, relaxed, int(broken.argmax()))
        below = _copy(within)
        above = _copy(within)
        corner = relaxed.split[c]
        below.high[c] = min(within.high[c], corner)
        above.low[c] = max(within.low[c], corner)
        return below, above

    def _split_by_rule(self, within: Range, relaxed: Relaxed, rule: int) -> tuple[Range, Range]:
        """Either the output stays on the near side of a threshold, or the price is within the offer there."""
        site, node, sign, side, threshold, intercept, slope = (part[rule].item() for part in self.layout.rules)
        price = sign * relaxed.price[node]
        output = relaxed.quantity[site]
        if slope and side * (price - intercept - slope * threshold) > -1e-9:
            # The point is beside a sloping offer, which boxes only approach.
            threshold = (output + (price - intercept) / slope) / 2
            self._sloped_splits += 1
            if self._sloped_splits > _MOST_SLOPED_SPLITS:
                raise NotApplicable("a limit on its bids binds on a unit whose offer has a slope")
        near = _copy(within)
        far = _copy(within)
        self._limit(near, site, threshold, of_price=False, at_most=side > 0)
        self._limit(far, site, threshold, of_price=False, at_most=side < 0)
        self._limit(far, node, sign * (intercept + slope * threshold), of_price=True, at_most=side * sign < 0)
        return near, far

    def _limit(self, within: Range, c: int, level: float, *, of_price: bool, at_most: bool) -> None:
        margin = 0.0 if of_price else 1e-12 * (1 + abs(level))
        position = position_of(self.curves, c, level + (margin if at_most else -margin), of_price, at_most)
        if at_most:
            within.high[c] = min(within.high[c], position) if position > -inf else -inf
        else:
            within.low[c] = max(within.low[c], position)
        if within.high[c] == -inf or within.low[c] == inf:
            within.low[c] = 1.0  # an empty range with finite ends
            within.high[c] = 0.0


def _copy(arrays: _Arrays) -> _Arrays:
    parts: list[Any] = [part.copy() for part in arrays]
    return type(arrays)(*parts)
