"""A proved bound on a Stackelberg leader's profit, where no limit can bind and so all are paid one price.

That price is a falling, piecewise linear function of total output. In any pure equilibrium of the followers, each
meets its first-order condition at the slope of one piece, or between the slopes at a kink. So every point of the curve
implies the followers' output, and with it the leader's. The best of those points is the bound.
"""

from math import inf, isclose

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash._common.highs import minimize
from gridnash.engine import TIGHT, Span, peak
from gridnash.models.games.stackelberg import Anticipating
from gridnash.solvers.proof.response import NotApplicable

_STEEP = 1e12  # stands for a vertical piece, in the market's typical price per MW


def leader_bound(game: Anticipating, firm: str, profile: Floats) -> tuple[float, float]:
    """The output of the bound, and a profit that `firm` exceeds at no output and no equilibrium of the followers."""
    if has_one_price not in game.prepared:
        game.prepared[has_one_price] = has_one_price(game)
    if not game.prepared[has_one_price]:
        raise NotApplicable("the network or a constraint can split the price")
    market = game.market
    accounts = game.accounts
    f = game.accounts.firms.index(firm)
    movers = np.append(game.players[firm][0], game.reacting)
    mw = market.megawatts
    owners = accounts.owner[accounts.units.searchsorted(game.columns[movers])]
    if np.bincount(accounts.owner)[owners].max() > 1:
        raise NotApplicable("a firm has several units")

    total, price = _inverse_demand(game, movers, profile)
    contracts = game.bidders.contract_mw.to_numpy()[movers] / mw
    slopes = np.clip(-np.diff(price) / np.maximum(np.diff(total), 1 / _STEEP), 0.0, _STEEP)
    if contracts.any() and (np.diff(total) <= TIGHT)[total[1:] > TIGHT].any():
        raise NotApplicable("contracts are settled at a price that may not be unique")
    costs = market.costs[game.columns[movers]] / (market.price, market.price / mw, mw, mw)
    pieces = _Followers(costs[1:], contracts[1:]).residual(total, price, slopes)
    pieces = np.concatenate([pieces, -contracts[0] * pieces[..., 1:]], axis=-1)
    intercept, slope, least, most = costs[0]
    most = max(most, least + TIGHT)  # rounding must not hide the one output of a leader who has no choice
    output, profit, _, _ = peak(pieces[:, 0].copy(), pieces[:, 1].copy(), intercept, slope, least, most)
    if profit == -inf:
        raise NotApplicable("the followers have no pure equilibrium")
    return output * mw, profit * mw * market.price + float(accounts.constant[f])


class _Followers:
    """One-unit Cournot firms, in the scaled units of their market."""

    def __init__(self, costs: Floats, contracts: Floats) -> None:
        (self._a, self._b, self._least, self._most) = costs.T
        self._contracts = contracts

    def output(self, price: float, slope: float) -> Floats:
        """Where `price − slope × (output − contract)` equals marginal cost, within each one's range."""
        wanted = (price - self._a + slope * self._contracts) / np.maximum(self._b + slope, 1 / _STEEP)
        return wanted.clip(self._least, self._most)

    def residual(self, total: Floats, price: Floats, slopes: Floats) -> Floats:
        """Straight pieces that cover all that the followers may leave of the curve: both ends, as (output, price)."""
        pieces = []
        for k, slope in enumerate(slopes):
            if price[k] - price[k + 1] <= TIGHT:  # level, and a follower whose cost is this price may do anything
                most = self.output(price[k] + 2 * TIGHT, 0.0)
                least = self.output(price[k] - 2 * TIGHT, 0.0)
                pieces.append([(total[k] - most.sum(), price[k]), (total[k + 1] - least.sum(), price[k])])
            else:
                limits = self._a - slope * self._contracts + (self._b + slope) * np.array([self._least, self._most])
                bends = np.unique(np.append(limits, price[k : k + 2]).clip(price[k + 1], price[k]))[::-1]
                points = [(total[k] + (price[k] - p) / slope - self.output(p, slope).sum(), p) for p in bends]
                pieces += [points[i : i + 2] for i in range(len(points) - 1)]
            if k and not isclose(slope, slopes[k - 1]):  # producing less meets one slope, and more the other
                most = self.output(price[k] + TIGHT, slopes[k - 1])
                least = self.output(price[k] - TIGHT, slope)
                if np.all(least <= most):
                    pieces.append([(total[k] - most.sum(), price[k]), (total[k] - least.sum(), price[k])])
        return np.array(pieces)


def _inverse_demand(game: Anticipating, movers: Ints, profile: Floats) -> tuple[Floats, Floats]:
    """The corners of the price as a function of these units' total output, in the scaled units of the market."""
    market = game.market
    mw = game.market.megawatts
    together = profile.copy()
    together[movers] = 0.0
    together[movers[0]] = profile[movers].sum()
    floor, cap = game.case.price_floor / market.price, game.case.price_cap / market.price
    span = Span(game.lower[movers].sum() / mw, game.upper[movers].sum() / mw, floor, cap - floor, inf, 0.0, 0.0)
    curve = market.residual_demand(
        game.offers(together), int(game.columns[movers[0]]), np.zeros(market.network.rows), span
    )
    if curve is None:
        raise NotApplicable("the demand curve failed the KKT check")
    distinct = np.append(True, abs(np.diff(curve.corners, axis=0)).max(axis=1) > 10 * TIGHT)
    if distinct.sum() < 2:
        raise NotApplicable("no firm can move")
    return curve.corners[distinct, 0], curve.corners[distinct, 1]


def has_one_price(game: Anticipating) -> bool:
    """Whether the market is one island in which no balanced dispatch reaches any limit."""
    market = game.market
    program = game.market.program
    balances = list(program.rows_of(market.model.balance).values())
    if len(balances) - program.states > 1:
        return False
    lower = program.lower.copy()
    lower[game.columns] = 0.0  # output may be spilled
    balanced = (
        (lower, program.upper),
        program.matrix[balances],
        (program.row_lower[balances], program.row_upper[balances]),
    )
    for r in np.setdiff1d(np.arange(len(program.constraints)), balances):
        for sign, limit in ((1, program.row_upper[r]), (-1, -program.row_lower[r])):
            if limit < inf:
                row = sign * program.matrix[[r]].toarray()[0]
                extreme = minimize(-row, *balanced)
                if extreme is None or row @ extreme.x >= limit - 1e-6 * abs(limit):
                    return False
    return True
