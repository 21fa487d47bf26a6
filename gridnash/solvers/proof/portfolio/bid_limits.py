"""Which points of output and price a unit's bids can bring about.

A unit that runs above its minimum is paid at least its lowest offer. One that runs below its capacity is paid at most
its highest. Each rule is a choice between a limit on output and a limit on price, and so something to branch on.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, PRICE_LINE, RANGE, SLOPE
from gridnash.solvers.proof.response import NotApplicable


class Rules(NamedTuple):
    """Where `side × (output − threshold)` is positive, `side × (price − intercept − slope × output)` is not negative.

    The output is the quantity on the curve `site`, and the price is `sign` times that on the curve `node`.
    """

    site: Ints
    node: Ints
    sign: Floats
    side: Floats
    threshold: Floats
    intercept: Floats
    slope: Floats

    def breaches(self, price: Floats, quantity: Floats) -> Floats:
        """For each rule, the product of how far a point is past the threshold and past the offer."""
        output = quantity[self.site]
        short = self.side * (self.intercept + self.slope * output - self.sign * price[self.node])
        return np.maximum(self.side * (output - self.threshold), 0.0) * np.maximum(short, 0.0)


def offer_limits(game: MarketGame, own: Ints) -> tuple[Floats, Floats]:
    """Each unit's lowest and highest offer, as rows of intercept and slope in the market's scaled units."""
    scale = game.market.offer_scale
    base = game.offer_base[own] * scale
    rate = game.offer_rate[own] * scale
    at_ends = rate[:, [INTERCEPT]] + rate[:, [SLOPE]] * base[:, RANGE]
    rises = (at_ends >= 0).all(axis=1)
    falls = (at_ends <= 0).all(axis=1)
    if not np.all(rises | falls):
        raise NotApplicable("a higher bid raises one part of an offer and lowers another")

    def offer(bid: Floats, without_end: float) -> Floats:
        limited = np.isfinite(bid) | (rises & falls)
        line = base[:, PRICE_LINE] + np.where(np.isfinite(bid), bid, 0.0)[:, None] * rate[:, PRICE_LINE]
        return np.where(limited[:, None], line, [without_end, 0.0])

    lower, upper = game.lower[own], game.upper[own]
    return offer(np.where(rises, lower, upper), -np.inf), offer(np.where(rises, upper, lower), np.inf)
