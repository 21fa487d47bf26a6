"""Every firm's regret at a solution of the first-order conditions, quickly and without proof.

It is the same walk as the certificate's. But it takes the solution's own prices and ignores the price floor, so that
one table of offers serves all firms and all solutions of a period.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import kernel
from gridnash.models.games.blind.game import CournotBlind
from gridnash.solvers.proof.portfolio.curves import Curves
from gridnash.solvers.proof.portfolio.one_price import best_sale
from gridnash.solvers.proof.portfolio.pooling import Blocks, fill_curves


class _Layout(NamedTuple):
    """Three curves for each firm that bids in a market: the rest of that market, the firm's cost, and the balance."""

    firms: Ints
    first: Ints  # block of each curve
    decision: Ints  # behind each block; that of a balance is only a placeholder
    sign: Floats
    owned: Flags


class RegretEstimator:
    """For one connected `market` of one period's game."""

    def __init__(self, game: CournotBlind, market: int) -> None:
        markets = game._markets
        problem = game._at_cost
        if (_Layout, market) not in markets.prepared:
            markets.prepared[_Layout, market] = _layout(game, market)
        self._layout = layout = markets.prepared[_Layout, market]
        ends = layout.sign * problem.lower[layout.decision], layout.sign * problem.upper[layout.decision]
        slope = problem.curvature[layout.decision]
        self._blocks = Blocks(layout.first, 0 * slope, slope, np.minimum(*ends), np.maximum(*ends), layout.owned)
        self._exposure = -markets.contracts(game.accounts)[:, market] / game.market.megawatts
        self._pieces = np.empty((len(Curves._fields) - 1, 4 * len(slope) + 6))

    def at(self, value: Floats, net_cost: Floats) -> list[list[float]]:
        """Where the decisions have these values, and these costs net of their worth, in scaled units.

        Gives three lists by firm: its earnings in the market, its best gain, and its change of output for that.
        """
        return _estimate(self._layout, self._blocks, self._exposure, value, net_cost, self._pieces).tolist()


@kernel
def _estimate(layout: _Layout, blocks: Blocks, exposure: Floats, value: Floats, net_cost: Floats, p: Floats) -> Floats:
    """`p` is room for the pieces. A firm without a choice, or whose gain has no end, counts as having none."""
    _, intercept, slope, least, most, owned = blocks
    found = np.zeros((3, exposure.size))
    first = np.zeros(4, np.int64)
    exposures = np.zeros(3)
    weights = np.ones(3)
    for k, firm in enumerate(layout.firms):
        starts = layout.first[3 * k : 3 * k + 4]
        total = 0.0
        output = 0.0
        for j in range(starts[0], starts[2]):
            intercept[j] = layout.sign[j] * net_cost[layout.decision[j]]
            quantity = layout.sign[j] * value[layout.decision[j]]
            total = total + quantity
            output = output + quantity * (j >= starts[1])
            found[0, firm] -= owned[j] * (intercept[j] + slope[j] / 2 * quantity) * quantity
        # The balance is that of the rest of the market and this firm, without its rivals.
        least[starts[2]] = -total
        most[starts[2]] = -total
        exposures[2] = exposure[firm]

        # The rest of the market is the same for all firms that own none of it, and need not be pooled again.
        skip = 1 if k and starts[0] < starts[1] and not (owned[starts[0]] or owned[layout.first[3 * k - 3]]) else 0
        to_fill = Curves(first[skip:], p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])
        fill_curves(
            to_fill, Blocks(starts[skip:], intercept, slope, least, most, owned), exposures[skip:], weights[skip:]
        )
        earnings, best_output, _ = best_sale(Curves(first, p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8]), 1.0)
        if np.isfinite(earnings):
            found[1, firm] = max(earnings - found[0, firm], 0.0)
            found[2, firm] = best_output - output
    return found


def _layout(game: CournotBlind, market: int) -> _Layout:
    markets = game._markets
    accounts = game.accounts
    traders = markets.traders[markets.of[markets.traders] == market]
    responders = np.setdiff1d(traders, game.columns)
    firms = []
    curves = []
    owned = []
    for f, own in enumerate(game.players.values()):
        if len(bidding := np.intersect1d(game.columns[own], traders)):
            is_owned = np.isin(responders, accounts.units[accounts.owner == f])
            owned_first = np.argsort(~is_owned, kind="stable")
            firms.append(f)
            curves += [responders[owned_first], bidding, bidding[:1]]
            owned += [is_owned[owned_first], np.full(len(bidding), True), np.full(1, False)]
    first = np.cumsum([0, *map(len, curves)])
    decision = np.concatenate(curves)
    return _Layout(np.array(firms), first, decision, game._markets.sign[decision], np.concatenate(owned))
