"""A game of portfolios with a few genes for each firm in place of its many bids, for co-evolution to search."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, SLOPE

_LARGEST_MARKUP = 5.0  # as a multiple of cost


class Condensed(Game):
    """A firm's genes are its output at each bus, or in a game of prices one markup on all its units.

    `expand` gives the profile that genes stand for, and `condense` the genes that come nearest to a profile.
    """

    def __init__(self, game: MarketGame) -> None:
        self.game = game
        self.name = game.name
        self.typical_revenue = game.typical_revenue
        units = game.bidders
        keys = [units.firm, units.bus] if game.fixed_output else [units.firm]
        self._gene = units.groupby(keys, sort=False).ngroup().to_numpy()
        first = np.unique(self._gene, return_index=True)[1]
        self.variables = [" at ".join(str(key.iloc[i]) for key in keys) for i in first]
        self.players = {firm: np.unique(self._gene[own]) for firm, own in game.players.items()}
        low, high = game.search_range()
        if game.fixed_output:
            # The blocks at a bus fill in the order of their cost at half their range.
            order = np.lexsort((units.cost_intercept + units.cost_slope * (low + high) / 2, self._gene))
            self._base = low
            self._size = high - low
            self._before = np.empty(len(low))
            totals = np.bincount(self._gene, self._size).astype(float)
            self._before[order] = np.cumsum(self._size[order]) - self._size[order]
            self._before -= (np.cumsum(totals) - totals)[self._gene]
            self.lower, self.upper = 0 * totals, totals
        else:
            # A markup adds that share of the unit's marginal cost to what it asks, at half its range.
            half = np.minimum(units.p_max.to_numpy(), game.market.usable[game.columns]) / 2
            cost = abs(units.cost_intercept + units.cost_slope * half).to_numpy()
            rate = game.offer_rate[:, INTERCEPT] + game.offer_rate[:, SLOPE] * half
            self._base = game.bids_at_cost
            self._size = np.divide(cost, rate, out=0 * cost, where=rate != 0)
            self.lower = np.where(np.bincount(self._gene, low < self._base) > 0, -1.0, 0.0)
            self.upper = np.full(len(first), _LARGEST_MARKUP - 1)

    def expand(self, genes: Floats) -> Floats:
        spread = genes[..., self._gene]
        moves = np.clip(spread - self._before, 0, self._size) if self.game.fixed_output else spread * self._size
        return np.clip(self._base + moves, self.game.lower, self.game.upper)

    def condense(self, profile: Floats) -> Floats:
        genes = np.bincount(self._gene, profile - self._base)
        if not self.game.fixed_output:
            sizes = np.bincount(self._gene, self._size)
            genes = np.divide(genes, sizes, out=0 * genes, where=sizes != 0)
        return genes.clip(self.lower, self.upper)

    def payoffs(self, profiles: Floats) -> Floats:
        return self.game.payoffs(self.expand(profiles))

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        genes = np.tile(profile, (len(strategies), 1))
        genes[:, self.players[player]] = strategies
        bids = self.expand(genes)[:, self.game.players[player]]
        return self.game.deviation_payoffs(player, bids, self.expand(profile))
