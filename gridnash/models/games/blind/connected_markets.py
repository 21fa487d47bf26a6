"""The sets of buses whose prices a firm expects to move together."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridnash._common.arrays import Floats
from gridnash.engine import TIGHT, Network
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.market import Market


class ConnectedMarkets:
    """The islands, joined wherever a link's flow can change. There are `count` of them.

    Decision `j` of the clearing acts in market `of[j]`. Its `sign` is 1 for supply and −1 for demand, and 0 for a link
    or a modeler's variable. `balances` marks each market's rows among the reduced ones. The `matrix` adds up each
    market's net supply from the `traders`, which are the decisions with a sign, and `first` is each market's first.
    """

    def __init__(self, market: Market) -> None:
        network = market.network
        islands = market.islands
        decisions = np.arange(market.network.decisions)
        joined = sparse.lil_array((islands, islands))
        for link in market.link_columns[market.data.link_min < market.data.link_max]:
            if len(ends := np.flatnonzero(abs(network.activity(1.0 * (decisions == link))[:islands]) > TIGHT)):
                joined[ends[0], ends[-1]] = 1
        self.count, of_island = connected_components(joined, directed=False)
        self.balances = np.zeros((self.count, network.rows))
        self.balances[of_island, np.arange(islands)] = 1.0
        self.sign = np.rint(network.dual(self.balances.sum(axis=0))[0])
        self.sign[market.link_columns] = 0.0
        self.of = np.rint(self.sign * network.dual(np.arange(self.count) @ self.balances)[0]).astype(np.int64)
        self.traders = np.flatnonzero(self.sign)
        places = self.of[self.traders], np.arange(len(self.traders))
        self.matrix = sparse.csr_array((self.sign[self.traders], places), shape=(self.count, len(self.traders)))
        self.network = Network(self.matrix, np.zeros(0), np.ones(self.count))
        self.first = self.traders[abs(self.matrix).argmax(axis=1)]
        self.prepared: dict[Any, Any] = {}  # as `Game.prepared`, but shared by all the periods with these markets

    def contracts(self, accounts: Accounts) -> Floats:
        """The MW that each firm (a row) has sold forward in each market."""
        sold = np.zeros((len(accounts.firms), self.count))
        np.add.at(sold, (accounts.owner, self.of[accounts.units]), accounts.market.data.contract_mw[accounts.units])
        return sold
