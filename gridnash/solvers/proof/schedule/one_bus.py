"""One stage of a firm that is all at one bus, such as a battery. Its residual demand curve says all about the market.

The curve is traced once. After that, neither pricing nor climbing needs the network.
"""

from itertools import pairwise
from math import hypot, inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.engine import OUTPUT, PAYMENT, PRICE, TIGHT, Span, peak
from gridnash.models.games.over_time.stages import Stage
from gridnash.models.market.clearing import INTERCEPT, RANGE, SLOPE
from gridnash.solvers.proof.response import NotApplicable
from gridnash.solvers.proof.schedule.firm import merit_order
from gridnash.solvers.proof.schedule.pieces import OneBusPieces, Pieces
from gridnash.solvers.proof.schedule.pricing import Priced

_STRAIGHT = 1e-13  # a point this near to the line between its neighbours is no corner


class OneBusProblem:
    """As `StageProblem`. Within it, figures are in the market's scaled units.

    It does not apply if the firm can bring its price to the floor or the cap, where output and sales part.
    """

    can_climb = True

    def __init__(self, stage: Stage, firm: str, profile: Floats) -> None:
        game = stage.game
        market = stage.game.market
        if "path" not in game.solvers:
            raise NotApplicable("the game has no residual demand curve")
        own = game.players[firm]
        f = game.accounts.firms.index(firm)
        units = game.columns[own]
        bids = stage.bids(profile)
        if np.count_nonzero(game.accounts.owner == f) > len(own) or len(set(game.bidders.bus.to_numpy()[own])) > 1:
            raise NotApplicable("the firm is not all at one bus")
        if market.constraints is not None or not game.accounts.paid_on_own_prices(firm):
            raise NotApplicable("the firm is paid more than the price at its bus")
        self.megawatts = market.megawatts
        self.money = stage.weight * market.megawatts * market.price
        self.costs = market.costs[units] * market.offer_scale
        self._constant = stage.weight * game.accounts.constant[f]

        offers = game.offers(bids)
        (least, most) = self.costs[:, RANGE].sum(axis=0)
        floor = game.case.price_floor / market.price
        cap = game.case.price_cap / market.price
        present = market.clear(offers).value[units].sum() * self.megawatts
        offers[units, RANGE] = 0.0
        offers[units[0], RANGE] = present
        span = Span(least, most, floor, cap - floor, inf, 0.0, 0.0)
        curve = market.residual_demand(offers, int(units[0]), game.accounts.exposures[f], span)
        if curve is None or curve.rises_without_end or curve.falls_without_end:
            raise NotApplicable("the market cannot take all that the firm may offer")
        corners = _true_corners(curve.corners)
        corners[:, OUTPUT] = np.maximum.accumulate(corners[:, OUTPUT])
        self.output = corners[:, OUTPUT].copy()
        self.price = corners[:, PRICE].copy()
        self.payment = corners[:, PAYMENT].copy()
        # The curve goes on level past both ends, so that rounding leaves no output without a price.
        self._corners = np.vstack([corners[0], corners, corners[-1]])
        self._corners[0, OUTPUT] -= 1.0
        self._corners[-1, OUTPUT] += 1.0
        if self.price.min() <= floor + TIGHT or (least < 0 and self.price.max() >= cap - TIGHT):
            raise NotApplicable("the firm can bring its price to the floor or the cap")

    def profit(self, bids: Floats) -> float:
        """What the game pays for these bids: at a jump in price, the better side."""
        outputs = bids / self.megawatts
        total = outputs.sum()
        near = abs(self.output - total) <= TIGHT
        revenue = np.interp(total, self.output, self.price) * total + np.interp(total, self.output, self.payment)
        revenue = (self.price[near] * total + self.payment[near]).max(initial=revenue)
        cost = outputs @ (self.costs[:, INTERCEPT] + self.costs[:, SLOPE] / 2 * outputs)
        return float((revenue - cost) * self.money + self._constant)

    def best(self, bonus: Floats, lower: Floats, upper: Floats, gap: float = 0.0, deadline: float = inf) -> Priced:
        """The most profit + `bonus · bids`: the highest peak of the curve, for any step of the firm's merit order."""
        intercept = self.costs[:, INTERCEPT] - bonus * (self.megawatts / self.money)
        slope = self.costs[:, SLOPE]
        blocks = merit_order(intercept, slope, lower / self.megawatts, upper / self.megawatts)
        totals = blocks.sum(axis=1)
        # A jump in price that only rounding puts outside the firm's range is within it.
        corners = self._corners.copy()
        in_range = corners[:, OUTPUT].clip(totals[0], totals[-1])
        near = abs(in_range - corners[:, OUTPUT]) <= TIGHT
        corners[near, OUTPUT] = in_range[near]

        best = -inf
        best_outputs = blocks[0]
        for step in np.flatnonzero(totals[1:] > totals[:-1]).tolist() or [0]:
            # Along a step each block takes a fixed share of further output, so that marginal cost is linear.
            start = blocks[step]
            added = blocks[step + 1] - start
            shares = added / (added.sum() or 1.0)
            least = totals[step]
            most = totals[step + 1]
            joint_slope = slope @ shares**2
            joint_intercept = (intercept + slope * start) @ shares - joint_slope * least
            fixed_cost = (intercept + slope / 2 * start) @ start - (joint_intercept + joint_slope / 2 * least) * least
            total, earnings, _, _ = peak(corners[:-1], corners[1:], joint_intercept, joint_slope, least, most)
            if earnings - fixed_cost > best:
                best = earnings - fixed_cost
                best_outputs = start + shares * (total - least)
        bids = (best_outputs * self.megawatts).clip(lower, upper)
        bound = best * self.money + self._constant
        return Priced(bids, bound - bonus @ bids, bound, 0.0)

    def pieces(self, bids: Floats, weight: float) -> Pieces:
        """The piece on which the market clears at these bids, to climb from. The stage's money has this weight."""
        return OneBusPieces(self._corners[1:-1], self.costs, bids, self.megawatts, weight)


def _true_corners(points: Floats) -> Floats:
    """Leave out the points at which the curve goes straight on, such as that where tracing began. They stop a climb."""
    kept = [points[0]]
    for point, after in pairwise(points[1:]):
        (run, rise) = (point - kept[-1])[[OUTPUT, PRICE]]
        (further, higher) = (after - kept[-1])[[OUTPUT, PRICE]]
        if abs(run * higher - rise * further) > _STRAIGHT * hypot(further, higher):
            kept.append(point)
    return np.array([*kept, points[-1]])
