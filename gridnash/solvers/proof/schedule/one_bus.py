"""One stage of a firm that is all at one bus, such as a battery. Its residual demand curve says all about the market.

The curve is traced once. After that, neither pricing nor climbing needs the network.
"""

from itertools import pairwise
from math import hypot, inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.quadratic import QuadraticProgram
from gridnash.engine import OUTPUT, PAYMENT, PRICE, TIGHT, Span
from gridnash.models.games.over_time.stages import Stage
from gridnash.models.market.clearing import INTERCEPT, RANGE, SLOPE
from gridnash.solvers.proof.response import NotApplicable
from gridnash.solvers.proof.schedule.firm import merit_order
from gridnash.solvers.proof.schedule.pricing import Priced

_AT_CORNER = 1e-8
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
        floor, cap = game.case.price_floor / market.price, game.case.price_cap / market.price
        present = market.clear(offers).value[units].sum() * self.megawatts
        offers[units, RANGE] = 0.0
        offers[units[0], RANGE] = present
        span = Span(least, most, floor, cap - floor, inf, 0.0, 0.0)
        curve = market.residual_demand(offers, int(units[0]), game.accounts.exposures[f], span)
        if curve is None or curve.rises_without_end or curve.falls_without_end:
            raise NotApplicable("the market cannot take all that the firm may offer")
        corners = _true_corners(curve.corners)
        self.output, self.price, self.payment = (corners[:, part] for part in (OUTPUT, PRICE, PAYMENT))
        self.output = np.maximum.accumulate(self.output)
        if self.price.min() <= floor + TIGHT or (least < 0 and self.price.max() >= cap - TIGHT):
            raise NotApplicable("the firm can bring its price to the floor or the cap")

    def profit(self, bids: Floats) -> float:
        """What the game pays for these bids: at a jump in price, the better side."""
        outputs = bids / self.megawatts
        total = outputs.sum()
        near = abs(self.output - outputs.sum()) <= TIGHT
        revenue = np.interp(total, self.output, self.price) * total + np.interp(total, self.output, self.payment)
        revenue = (self.price[near] * total + self.payment[near]).max(initial=revenue)
        cost = outputs @ (self.costs[:, INTERCEPT] + self.costs[:, SLOPE] / 2 * outputs)
        return float((revenue - cost) * self.money + self._constant)

    def best(self, bonus: Floats, lower: Floats, upper: Floats, gap: float = 0.0, deadline: float = inf) -> Priced:
        """Profit is quadratic between the corners of the curve and those of the firm's merit order."""
        intercept = self.costs[:, INTERCEPT] - bonus * (self.megawatts / self.money)
        slope = self.costs[:, SLOPE]
        blocks = merit_order(intercept, slope, lower / self.megawatts, upper / self.megawatts)
        totals = blocks.sum(axis=1)

        def shared(outputs: Floats) -> Floats:
            return np.array([np.interp(outputs, totals, block) for block in blocks.T]).T

        def cost(outputs: Floats) -> Floats:
            parts = shared(outputs)
            return (parts * (intercept + slope / 2 * parts)).sum(axis=1)

        def earnings(outputs: Floats) -> Floats:
            price, payment = (np.interp(outputs, self.output, values) for values in (self.price, self.payment))
            return price * outputs + payment - cost(outputs)

        near = (totals[0] - TIGHT <= self.output) & (self.output <= totals[-1] + TIGHT)
        corners = self.output[near].clip(totals[0], totals[-1])
        ends = np.unique(np.append(corners, totals))
        middle = (ends[1:] + ends[:-1]) / 2
        quarter = np.diff(ends) / 4
        before, at, after = earnings(np.concatenate([middle - quarter, middle, middle + quarter])).reshape(3, -1)
        bend = 2 * at - before - after
        step = np.divide(after - before, 2 * bend, out=np.zeros(len(bend)), where=bend > 0)
        others = np.append(totals, (middle + quarter * step)[abs(step) < 2])

        outputs = np.append(corners, others)
        values = np.append(self.price[near] * corners + self.payment[near] - cost(corners), earnings(others))
        bids = (shared(outputs[[values.argmax()]])[0] * self.megawatts).clip(lower, upper)
        bound = values.max() * self.money + self._constant
        return Priced(bids, bound - bonus @ bids, bound, 0.0)

    def pieces(self, bids: Floats, weight: float) -> "OnePiece":
        return OnePiece(self, bids, weight)


def _true_corners(points: Floats) -> Floats:
    """Leave out the points at which the curve goes straight on, such as that where tracing began. They stop a climb."""
    kept = [points[0]]
    for point, after in pairwise(points[1:]):
        (run, rise) = (point - kept[-1])[[OUTPUT, PRICE]]
        (further, higher) = (after - kept[-1])[[OUTPUT, PRICE]]
        if abs(run * higher - rise * further) > _STRAIGHT * hypot(further, higher):
            kept.append(point)
    return np.array([*kept, points[-1]])


class OnePiece:
    """As `Pieces`. The variables are the bids and their sum, which stays on one piece of the curve."""

    def __init__(self, problem: OneBusProblem, bids: Floats, weight: float) -> None:
        self._costs = problem.costs
        self._weight = weight
        self.megawatts = problem.megawatts
        x = problem.output
        width = np.diff(problem.output)
        k = np.flatnonzero(width > TIGHT) if (width > TIGHT).any() else np.zeros(1, dtype=int)
        after = np.minimum(k + 1, len(x) - 1)
        self._begin, self._end = x[k], x[after]
        fall, shift = (
            (values[after] - values[k]) / np.maximum(x[after] - x[k], TIGHT)
            for values in (problem.price, problem.payment)
        )
        # On each piece, revenue is `base + gain × output + bend × output²`.
        self._base = problem.payment[k] - shift * x[k]
        self._gain = problem.price[k] - fall * x[k] + shift
        self._bend = np.minimum(fall, 0.0)
        output = bids.sum() / self.megawatts
        away = np.maximum(self._begin - output, output - self._end).clip(min=TIGHT)
        self._piece = int(np.lexsort((-self._revenue(output), away))[0])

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
        self.bids, self._output, self._marginal_cost = x[:-1] * self.megawatts, x[-1], multipliers[0] / self._weight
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
