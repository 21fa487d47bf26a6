"""The exact best response of a one-unit firm, from its residual demand curve.

With its rivals fixed, such a firm picks a point on that curve, whichever bid it uses to get there. Profit is
quadratic along each piece, so its maximum is among a few points of each, all known in closed form.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.compiled import routine, subroutine
from gridnash.engine import TIGHT, Curve, Segment, Seller, Span, profit_parabola, sale_at, segment_between
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import PRICE_LINE, RANGE
from gridnash.solvers.proof.response import NotApplicable, Response

_BOUNDLESS = 1e9  # stands for an infinite bid: a slope this steep withholds all but a billionth of the output
_START = 0  # places in `best_point`'s list of candidates
_END = 1
_AT_BID_LIMIT = 5


class Terms(NamedTuple):
    """A unit's costs, and the offers open to it: it asks `base + bid × rate`, both linear in output."""

    sets_output: bool  # it bids a quantity, and so can reach every point
    cost_intercept: float
    cost_slope: float
    least: float
    most: float
    base_intercept: float
    base_slope: float
    rate_intercept: float
    rate_slope: float
    lowest_bid: float
    highest_bid: float


class OneUnitFirm:
    """What stays the same from one best response of a firm to the next, in the scaled units of its market."""

    def __init__(self, game: MarketGame, firm: str) -> None:
        if game.bids_set == "other":
            raise NotApplicable("its bids are neither prices alone nor plain quantities")
        if game.bids_set == "quantity" and not game.spans_true_range:
            raise NotApplicable("its quantities have a range of their own")
        market = game.market
        accounts = game.accounts
        f = game.accounts.firms.index(firm)
        if np.count_nonzero(accounts.owner == f) > 1:
            raise NotApplicable("it has several units")
        self.firm = firm
        self.variable = int(game.players[firm][0])
        self.column = int(game.columns[self.variable])
        self.exposure = accounts.exposures[f]
        self.constant = float(accounts.constant[f])
        self.money = market.megawatts * market.price

        i = self.variable
        mw = market.megawatts
        price = market.price
        scale = np.array([1 / price, mw / price])
        cost = market.costs[self.column, PRICE_LINE] * scale
        (least, most) = market.costs[self.column, RANGE] / mw
        base = game.offer_base[i, PRICE_LINE] * scale
        rate = game.offer_rate[i, PRICE_LINE] * scale
        bids = np.clip([game.lower[i], game.upper[i]], *np.array([-1, 1]) * _BOUNDLESS / (abs(rate).max() or 1.0))
        self.terms = Terms(game.fixed_output, *np.concatenate([cost, [least, most], base, rate, bids]).tolist())

        # A payment that is a multiple of the unit's own price is as monotone as the curve. Any other needs care.
        self.paid_on_own_price = accounts.paid_on_own_prices(firm)
        floor = game.case.price_floor / price if game.fixed_output else -inf
        reach = (game.case.price_cap - game.case.price_floor) / price
        self.whole = Span(float(least), float(most), floor, reach, inf, *cost.tolist())
        # Past its contract and under its marginal cost, more output only loses more.
        stop_from = max(float(least), game.bidders.contract_mw.iloc[i] / mw)
        self.useful = self.whole._replace(stop_from=float(stop_from)) if self.paid_on_own_price else self.whole

    def curve(self, game: MarketGame, profile: Floats, span: Span) -> Curve:
        """The firm's residual demand at `profile`: the `whole` of it, or the `useful` part."""
        curve = game.market.residual_demand(game.offers_seen_by(self.firm, profile), self.column, self.exposure, span)
        if curve is None:
            raise NotApplicable("its residual demand curve failed the KKT check")
        if curve.degenerate and not self.paid_on_own_price:
            raise NotApplicable("its rights or contracts depend on prices that may not be unique")
        return curve


def one_unit_firm(game: MarketGame, firm: str) -> OneUnitFirm:
    """The firm's prepared data, kept for as long as the game. Raises NotApplicable for any other kind of player."""
    if (OneUnitFirm, firm) not in game.prepared:
        game.prepared[OneUnitFirm, firm] = OneUnitFirm(game, firm)
    return game.prepared[OneUnitFirm, firm]


def path_response(game: MarketGame, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The global best response, and with it the proof that nothing is better."""
    unit = one_unit_firm(game, firm)
    output, price, profit, endless = best_point(unit.curve(game, profile, unit.useful), unit.terms)
    if profit == -inf:
        raise NotApplicable("no point of its residual demand curve is within reach of its bids")
    if endless and (game.fixed_output or unit.exposure.any()):
        raise NotApplicable("a price has no end, and the market's rule for that decides its profit")
    bid = game.bid_for(unit.variable, output * game.market.megawatts, price * game.market.price)
    profit = profit * unit.money + unit.constant
    if endless:
        return Response(np.array([bid]), profit, None, "path", endless_note(firm))
    return Response(np.array([bid]), profit, profit, "path")


def endless_note(firm: str) -> str:
    """Why a firm's profit has no bound."""
    return f"{firm} can move its price without limit: bound its bids."


@subroutine
def _markup(terms: Terms, output: float, price: float, bid: float) -> float:
    """How far `price` is above what the unit asks at `output` with this bid."""
    base = terms.base_intercept + terms.base_slope * output
    rate = terms.rate_intercept + terms.rate_slope * output
    return price - base - bid * rate


@subroutine
def _reachable(terms: Terms, output: float, price: float) -> bool:
    """Whether some bid asks this price here. At capacity it may ask less, and at its minimum more."""
    low = _markup(terms, output, price, terms.lowest_bid)
    high = _markup(terms, output, price, terms.highest_bid)
    can_ask_enough = min(low, high) <= 1e-12 or output >= terms.most - TIGHT
    can_ask_as_little = max(low, high) >= -1e-12 or output <= terms.least + TIGHT
    return terms.sets_output or (can_ask_enough and can_ask_as_little)


@subroutine
def _root(at_start: float, at_end: float) -> float:
    """Where a linear function is zero, as a share of the piece; outside 0 to 1 if it is not zero on the piece."""
    return at_start / (at_start - at_end) if at_start != at_end else -1.0


@subroutine
def _meets_offer(segment: Segment, terms: Terms, bid: float) -> float:
    """The share of the segment at which its price is what the unit asks with this bid."""
    at_start = _markup(terms, segment.output, segment.price, bid)
    at_end = _markup(terms, segment.output + segment.output_change, segment.price + segment.price_change, bid)
    return _root(at_start, at_end)


@routine
def best_point(curve: Curve, terms: Terms) -> tuple[float, float, float, bool]:
    """The reachable point of most profit: its output, price and profit, and whether profit goes on rising from it.

    On each segment that is the top of profit's parabola, or an end of a stretch that the unit's bids can reach.
    """
    corners = curve.corners
    seller = Seller(terms.cost_intercept, terms.cost_slope, terms.least, terms.most)
    best_output = 0.0
    best_price = 0.0
    best = -np.inf
    endless = False
    for i in range(len(corners) - 1):
        segment = segment_between(corners, i, corners, i + 1)
        gain, bend = profit_parabola(segment, seller)
        last_output = segment.output + segment.output_change
        shares = (
            0.0,  # _START
            1.0,  # _END
            _root(gain, gain - 2 * bend),
            _root(segment.output - terms.least, last_output - terms.least),
            _root(segment.output - terms.most, last_output - terms.most),
            _meets_offer(segment, terms, terms.lowest_bid),  # _AT_BID_LIMIT, as is the next
            _meets_offer(segment, terms, terms.highest_bid),
        )
        for candidate in range(_AT_BID_LIMIT if terms.sets_output else len(shares)):
            share = shares[candidate]
            wanted = segment.output + share * segment.output_change
            if not (0 <= share <= 1 and terms.least - 2 * TIGHT <= wanted <= terms.most + 2 * TIGHT):
                continue
            output, price, profit = sale_at(segment, seller, share)
            if candidate < _AT_BID_LIMIT and not _reachable(terms, wanted, price):
                continue
            top_of_ray = curve.rises_without_end and i == 0 and candidate == _START
            foot_of_ray = curve.falls_without_end and i == len(corners) - 2 and candidate == _END
            if top_of_ray or foot_of_ray:
                outward_gain = gain if foot_of_ray else -gain
                if outward_gain <= 10 * TIGHT * abs(segment.price_change):
                    continue  # profit is no higher out there than where the ray begins
                endless = True
            if profit > best:
                best_output = output
                best_price = price
                best = profit
    # Far out on a ray, the stand-in for an infinite bid must not pass for a real bound.
    endless |= (curve.rises_without_end or curve.falls_without_end) and abs(best_price) > _BOUNDLESS / 1e4
    return best_output, best_price, best, endless
