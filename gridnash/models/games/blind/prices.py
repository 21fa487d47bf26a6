"""Which prices are reported where several clear the market, if firms take the price differences as given.

Let a plant fill the only line out of its bus. Any price there up to the far end's clears the market. A firm that sees
the limit stops at it, and is paid the highest. A firm that does not would go on at that price, and is held back only by
a lower one. So the prices of least regret are those at which the firms' first-order conditions hold.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Floats, Ints
from gridnash._common.highs import minimize
from gridnash.engine import TIGHT, Point, PriceSet
from gridnash.models.games.blind.connected_markets import ConnectedMarkets
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, SLOPE

_MOVING = 1e-4  # the weight on leaving the prices that favour the firms, beside a breach of their conditions


class PriceChoice(NamedTuple):
    """The firms' `accounts`, the generators that are `bidding`, and those of them whose conditions count."""

    accounts: Accounts
    markets: ConnectedMarkets
    bidding: Ints
    counted: Ints

    def priced(self, point: Point, choices: PriceSet) -> Point:
        """Among the prices that come nearest to meeting those conditions, the nearest to what favours the firms."""
        accounts = self.accounts
        balances = self.markets.balances
        point = accounts.priced(point, choices, accounts.firms)
        on_rows = choices.directions[:, len(self.markets.of) :]
        shifts = on_rows @ balances.T / balances.sum(axis=1)
        if abs(on_rows - shifts @ balances).max(initial=0.0) <= TIGHT:  # the differences are unique
            return point
        choices = accounts.market.price_set(point)
        return point._replace(dual=point.dual + self._steps(point, choices) @ choices.directions)

    def _steps(self, point: Point, choices: PriceSet) -> Floats:
        """A linear program in the steps (up, down), each firm's slope in each market, and the breaches (up, down).

        A unit's `price − marginal cost − slope × its firm's net sales` is 0, or has the right sign at a bound.
        """
        accounts = self.accounts
        markets = self.markets
        units = self.counted
        market = self.accounts.market
        costs = market.costs[units] * market.offer_scale
        output = point.problem.upper[units]
        margin = point.prices[units] - costs[:, INTERCEPT] - costs[:, SLOPE] * output
        lowest = np.where(output <= costs[:, MINIMUM] + TIGHT, -np.inf, 0.0)
        highest = np.where(output >= costs[:, MAXIMUM] - TIGHT, np.inf, 0.0)

        place = np.zeros(len(market.costs), dtype=int)  # in a flat table of firms × markets
        place[accounts.units] = accounts.owner * markets.count + markets.of[accounts.units]
        net_sales = -markets.contracts(accounts).ravel() / market.megawatts
        np.add.at(net_sales, place[accounts.units], point.value[accounts.units])
        each = np.arange(len(units))
        on_slopes = sparse.csr_array((-net_sales[place[units]], (each, place[units])), (len(units), len(net_sales)))
        on_steps = sparse.csr_array(-choices.directions[:, units].T)
        breaches = sparse.eye_array(len(units))
        signs, room = choices.bounded_limits
        matrix = sparse.block_array(
            [
                [on_steps, -on_steps, on_slopes, breaches, -breaches],
                [sparse.csr_array(signs), sparse.csr_array(-signs), None, None, None],
            ],
            format="csr",
        )

        count = len(choices.directions)
        cost = np.repeat([_MOVING, 0.0, 1.0], [2 * count, len(net_sales), 2 * len(units)])
        upper = np.full(len(cost), np.inf)
        upper[2 * count : 2 * count + len(net_sales)] = np.tile(self._steepest(point), len(accounts.firms))
        row_bounds = np.append(lowest - margin, np.full(len(room), -np.inf)), np.append(highest - margin, room)
        best = minimize(cost, (np.zeros(len(cost)), upper), matrix, row_bounds)
        return np.zeros(count) if best is None else best.x[:count] - best.x[count : 2 * count]

    def _steepest(self, point: Point) -> Floats:
        """Each market's slope if only what is strictly within its bounds responds. At a corner it may be any less."""
        responders = np.setdiff1d(np.flatnonzero(self.markets.sign), self.bidding)
        _, curvature, lower, upper = (part[responders] for part in point.problem)
        moves = np.minimum(point.value[responders] - lower, upper - point.value[responders]) > 2 * TIGHT
        with np.errstate(divide="ignore"):
            return 1 / np.bincount(self.markets.of[responders][moves], 1 / curvature[moves], self.markets.count)
