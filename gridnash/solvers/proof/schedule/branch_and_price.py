"""Branch and price over a firm's schedule.

With a multiplier on each of the firm's own limits, its problem falls apart by stage, and the stages' proved bounds add
up to a bound on the whole (Lagrangian duality). The master problem improves the multipliers. Where it blends two bids
between which profit dips, no multiplier can close the gap, and the range of that output is split there.
"""

from dataclasses import dataclass, field, replace
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.models.games.over_time.stages import Stage
from gridnash.solvers.proof.response import NotApplicable, Response
from gridnash.solvers.proof.schedule.climb import climb
from gridnash.solvers.proof.schedule.firm import Box, firm_of
from gridnash.solvers.proof.schedule.master import Blend, Columns, best_blend
from gridnash.solvers.proof.schedule.one_bus import OneBusProblem
from gridnash.solvers.proof.schedule.pricing import StageProblem

GAP = 1e-7  # as a share of profit: a branch that can add no more is dropped
_LEAST_MONEY = 1e-3  # stands in for a profit of nothing, in the firm's typical money
_TREE_MONEY = 0.02  # the same in each stage's own search
_FIRST_RADIUS = 0.05  # of the multipliers' trust region, in typical prices
_LARGEST_RADIUS = 1e6
_GROWTH = 3.0  # of that radius, whenever it binds
_MOST_PRICINGS = 100  # in one branch
_PATIENCE = 4  # pricings in a branch before its own peak is looked for
_TURNS = 3  # of corners, in one climb
_CANDIDATES = 8  # the groups among which one is chosen to split
_KEPT = 8  # the columns for each stage that a branch hands on
_GRACE = 1.0  # seconds for a first bound, however late it is
_SPREAD = 1e-8  # in typical MW: bids that differ by less are the same


class _Dip(NamedTuple):
    """Profit lies `depth` below its chord between two outputs of a group."""

    depth: float
    group: int
    left: float
    right: float


@dataclass(order=True)
class _Branch:
    """The queue takes the highest bound first."""

    minus_bound: float
    box: Box = field(compare=False)
    columns: Columns = field(compare=False)
    multipliers: Floats = field(compare=False)


def _stage_problem(stage: Stage, firm: str, profile: Floats) -> StageProblem | OneBusProblem:
    stage = stage._replace(game=stage.game.believed_at(stage.bids(profile)))
    try:
        return OneBusProblem(stage, firm, profile)
    except NotApplicable:
        return StageProblem(stage, firm, profile)


class ScheduleProblem:
    """A firm with stores or ramps, against a profile. `profit` is the best so far, and `bound` a proved limit."""

    def __init__(self, game: Schedules, name: str, profile: Floats, gap: float = GAP) -> None:
        self._game = game
        self._firm = firm_of(game, name)
        self._profile = profile
        self._gap = gap
        self._problems = [_stage_problem(stage, name, profile) for stage in game.stages]
        self._strategy = profile[game.players[name]]
        self._bids = self._firm.bids(profile)
        self.profit = -inf
        self._present = self._try(self._bids)
        self._at_present = self.profit
        self._multipliers = np.zeros(len(self._firm.row_lower))
        self._queue: list[_Branch] = []
        self._closed = -inf  # the highest bound of any branch that could be neither dropped nor split
        self._share = 0.0
        self._late = False
        self.pricings = 0
        self.branches = 0

    @property
    def bound(self) -> float:
        waiting = -self._queue[0].minus_bound if self._queue else -inf
        return max(self.profit, self._closed, waiting) if self.pricings else inf

    @property
    def _money(self) -> float:
        return _LEAST_MONEY * self._firm.money + (abs(self.profit) if self.profit > -inf else 0.0)

    @property
    def _allowed_gap(self) -> float:
        """How far the bound may exceed the best profit in the end."""
        gain = self.profit - self._at_present
        return max(self._gap * self._money, self._share * gain if gain < inf else 0.0)

    @property
    def _enough(self) -> float:
        """A branch whose bound is no higher needs no more work."""
        return self.profit + self._allowed_gap

    def climb(self, deadline: float, turns: int = _TURNS) -> None:
        """Find the peak that lies uphill from the best schedule so far."""
        if peak := climb(self._firm, self._problems, self._bids, self._firm.box, turns, deadline):
            self._multipliers = peak.multipliers
            self._try(peak.bids, even_if_equal=True)

    def search(self, deadline: float, share: float = 0.0, pricings: float = inf) -> bool:
        """Go on until the bound exceeds the best profit by no more than that `share` of the gain found.

        False if the time ran out first, or if the stages have been priced so many times.
        """
        self._share = share
        if not self.branches:
            self.climb(deadline)
            columns = self._present.joined(self._try(self._bids))
            self._queue = [_Branch(-inf, self._firm.box, columns, self._multipliers)]
        while self._queue and -self._queue[0].minus_bound > self._enough:
            self._late = bool(clock() >= deadline)
            if self.branches and (self._late or self.pricings >= pricings):
                return False
            self._explore(heappop(self._queue), deadline, pricings)
        self._late = False
        return True

    def response(self) -> Response:
        note = f"The time limit cut {self._firm.name}'s best response short." * self._late
        return Response(self._strategy, self.profit, self.bound if self.bound < inf else None, "schedule", note)

    def _explore(self, branch: _Branch, deadline: float, pricings: float) -> None:
        """Improve a branch's multipliers until it can be dropped, or must be split."""
        self.branches += 1
        box = branch.box
        columns = branch.columns
        bound = -branch.minus_bound
        multipliers = branch.multipliers
        centre = multipliers  # of the trust region: those with the least bound so far
        radius = _FIRST_RADIUS
        centre_bound = inf
        climbed = False
        for step in range(_MOST_PRICINGS):
            latest_bound, found = self._price(multipliers, box, deadline)
            columns = columns.joined(found)
            bound = min(bound, latest_bound)
            if latest_bound < centre_bound:
                centre_bound = latest_bound
                centre = multipliers
            if bound <= self._enough or clock() >= deadline or self.pricings >= pricings:
                heappush(self._queue, _Branch(-bound, box, columns, centre))
                return
            blend, radius = self._blend(columns, centre, radius, centre_bound)
            if blend is None:
                break
            multipliers = blend.multipliers
            if blend.penalized:  # its bids break a limit, so only its multipliers are of use
                continue
            to_beat = self._enough
            at_blend = self._try(blend.bids)
            # No multipliers give a bound below the blend's value, so near it only a split can help.
            converged = bound - blend.value <= max(blend.value - self.profit, self._allowed_gap) / 2
            if not climbed and (converged or self.profit > to_beat or step >= _PATIENCE):
                climbed = True
                to_beat = self._enough
                if peak := climb(self._firm, self._problems, blend.bids, box, _TURNS, deadline):
                    found = self._try(peak.bids)
                    if self.profit > to_beat or not converged:
                        columns = columns.joined(at_blend).joined(found)
                        multipliers = peak.multipliers
                        continue
            if converged and bound > self._enough:
                if self._split(_Branch(-bound, box, columns, centre), blend, at_blend):
                    return
                if bound - blend.value <= self._allowed_gap / 2:
                    break
            if self.profit > to_beat:
                climbed = False  # a better schedule is worth another climb
            columns = columns.joined(at_blend)
        self._closed = max(self._closed, bound)

    def _price(self, multipliers: Floats, box: Box, deadline: float) -> tuple[float, Columns]:
        """A bound on the profit within the box, which holds for any multipliers, and each stage's best bids."""
        firm = self._firm
        count = len(self._problems)
        multipliers = np.round(multipliers, 11)  # so that a stage whose bonus stays the same is not solved again
        # Each limit adds `multiplier × (activity − limit)`, which no allowed schedule makes negative.
        limit = np.where(multipliers > 0, firm.row_lower, firm.row_upper)
        has_limit = np.isfinite(limit)
        multipliers = np.where(has_limit, multipliers, 0.0)
        limit = np.where(has_limit, limit, 0.0)
        # The bids' part of that is a bonus in each stage. The stored energy's part is highest at one of its bounds.
        bonus = (multipliers @ firm.on_bids).reshape(count, -1) * (firm.money / firm.megawatts)
        on_energy = multipliers @ firm.on_energy
        best_energy = np.where(on_energy > 0, firm.most_energy, firm.least_energy)
        constant = (on_energy @ best_energy - multipliers @ limit) * firm.money

        # A stage's gap is a share of its money, bonus included. Together they may take a third of the allowed gap.
        turnover = self._money + abs((bonus * self._bids).sum(axis=1)).sum() + _TREE_MONEY * firm.money * count
        gap = max(self._allowed_gap / turnover / 3, 1e-10)
        found = []
        latest = deadline if self.pricings else max(deadline, clock()) + _GRACE
        for s, problem in enumerate(self._problems):
            if clock() > latest and s:
                return inf, self._present.chosen(np.zeros(0, dtype=int))
            # Half of a stage's equal share is kept back for later multipliers, unless it is the only one.
            share = min(1.0, 4 / (count - s)) / 2
            stage_deadline = clock() + share * (deadline - clock())
            found.append(problem.best(bonus[s], box.lower[s], box.upper[s], gap, stage_deadline))
        self.pricings += 1
        bids, profits, bounds, _ = map(np.array, zip(*found, strict=True))
        return float(bounds.sum() + constant), Columns(np.arange(count), bids, profits)

    def _blend(
        self, columns: Columns, centre: Floats, radius: float, centre_bound: float
    ) -> tuple[Blend | None, float]:
        """Widen the trust region for next time if it binds, and at once if nothing is left to learn within it."""
        while (blend := best_blend(self._firm, columns, centre, radius)) and blend.penalized:
            if (radius := radius * _GROWTH) > _LARGEST_RADIUS:
                return None, radius
            if blend.value < centre_bound - self._allowed_gap:
                break
        return blend, radius

    def _try(self, bids: Floats, *, even_if_equal: bool = False) -> Columns:
        """What the game pays for these bids in each stage. They are kept if they are allowed, and the best so far."""
        game = self._game
        name = self._firm.name
        profile = self._profile.copy()
        strategy = game.strategy_of(name, game.stages, bids)
        profile[game.players[name]] = strategy
        bids = self._firm.bids(profile)  # in which no store charges and discharges at once
        profits = np.array([problem.profit(row) for problem, row in zip(self._problems, bids, strict=True)])
        rounding = 1e-12 * self._money if even_if_equal else 0.0
        if profits.sum() > self.profit - rounding and not game.limits[name].fault(game.by_period(strategy)):
            self._strategy = strategy
            self._bids = bids
            self.profit = float(profits.sum())
        return Columns(np.arange(len(bids)), bids, profits)

    def _split(self, branch: _Branch, blend: Blend, at_blend: Columns) -> bool:
        """Split in the stage where the blend promises most beyond what it earns. False if there is no such stage."""
        firm = self._firm
        columns = branch.columns
        totals = blend.bids @ firm.member
        # By stage and group: how far the outputs that are blended lie from their mean.
        spread = np.zeros((len(blend.bids), firm.member.shape[1]))
        apart = abs(columns.bids @ firm.member - totals[columns.stage])
        np.add.at(spread, columns.stage, blend.weights[:, None] * apart)
        excess = np.where(spread.max(axis=1) > _SPREAD * firm.megawatts, blend.profits - at_blend.profit, 0.0)
        if excess.sum() <= self._allowed_gap / 4:
            return False
        stage = int(excess.argmax())
        blended = (columns.stage == stage) & (blend.weights > 0)
        widest = np.argsort(-spread[stage], kind="stable")[:_CANDIDATES]
        dips = [
            self._dip(stage, group, columns.bids[blended], blend.weights[blended], at_blend.profit[stage])
            for group in widest[spread[stage, widest] > _SPREAD * firm.megawatts]
        ]
        # Take the deepest dip, unless none explains much of the excess: then the widest spread.
        dip = max(dips) if max(dips).depth > excess[stage] / 10 else dips[0]
        # The best schedule so far often lies on the very corner that causes the dip.
        best = self._bids[stage] @ firm.member[:, dip.group]
        rounding = _SPREAD * firm.megawatts
        total = best if dip.left + rounding < best < dip.right - rounding else totals[stage, dip.group]

        recent = np.arange(len(columns.stage)) >= len(columns.stage) - _KEPT * len(blend.bids)
        kept = columns.chosen(recent | (blend.weights > 0)).joined(at_blend).joined(self._try(self._bids))
        for box in firm.split(branch.box, stage, dip.group, total):
            heappush(self._queue, replace(branch, box=box, columns=kept.within(firm, box)))
        return True

    def _dip(self, stage: int, group: int, bids: Floats, weights: Floats, profit: float) -> _Dip:
        """How far the `profit` of a blend lies below the chord between its two sides, along one group's output."""
        blocks = self._firm.member[:, group] > 0
        blend = weights @ bids
        on_left = bids[:, blocks].sum(axis=1) < blend[blocks].sum()
        chord = 0.0
        ends = []
        for side in (weights * on_left, weights * ~on_left):
            moved = np.where(blocks, side @ bids / side.sum(), blend)
            chord += side.sum() * self._problems[stage].profit(moved)
            ends.append(moved[blocks].sum())
        return _Dip(chord - profit, group, *ends)
