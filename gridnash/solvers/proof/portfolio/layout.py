"""A firm's problem as curves and links, derived from the matrices of the clearing model."""

from copy import copy
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, RANGE, SLOPE
from gridnash.solvers.proof.portfolio.bid_limits import Rules
from gridnash.solvers.proof.portfolio.curves import Curves
from gridnash.solvers.proof.portfolio.nodes import Nodes
from gridnash.solvers.proof.portfolio.numbering import BlockOrder, Numbering
from gridnash.solvers.proof.portfolio.own_units import OwnUnits, own_units
from gridnash.solvers.proof.portfolio.pooling import Blocks, pool, post_blocks, share_out
from gridnash.solvers.proof.price_limits import PriceLimits
from gridnash.solvers.proof.response import NotApplicable


class Point(NamedTuple):
    """Earnings that can be reached, with the outputs of the firm's units and every curve's price."""

    earnings: float
    outputs: Floats
    price: Floats


class Layout:
    """What stays the same from one best response of a firm to the next. Its profit is `earnings × money + constant`.

    Against more than one scenario, the firm sets quantities. It produces the same in all, and each has its own spill.
    """

    def __init__(self, game: MarketGame, firm: str, own: OwnUnits, numbering: Numbering, order: BlockOrder) -> None:
        market = game.market
        self._game = game
        self._firm = firm
        self._order = order
        self.numbering = numbering
        self.nodes = nodes = numbering.nodes
        self.own = own
        self.money = market.megawatts * market.price
        self.longest_ray = 4 * max((game.case.price_cap - game.case.price_floor) / market.price, 500.0)

        f = game.accounts.firms.index(firm)
        self._fixed_income = float(game.accounts.constant[f])
        self._exposure = np.zeros(numbering.size)
        self._exposure[numbering.first_row :].reshape(-1, nodes.rows)[:] = game.accounts.exposures[f, : nodes.rows]

        if (Nodes, nodes.rows) not in game.prepared:
            game.prepared[Nodes, nodes.rows] = nodes.blocks(market)
        self.rules = self._rules()
        unsorted = np.concatenate([self._own_blocks().T, game.prepared[Nodes, nodes.rows]], axis=1)
        self._table = unsorted.take(order.source, axis=1)

    def with_costs(self, costs: Floats) -> "Layout":
        """The layout of a firm that sets quantities, with other costs and ranges for its units."""
        layout = copy(self)
        layout.own = self.own._replace(costs=costs)
        if (costs[:, RANGE] != self.own.costs[:, RANGE]).any():
            layout.rules = layout._rules()
        layout._table = self._table.copy()
        layout._table[:, self._order.own_places] = layout._own_blocks().T
        return layout

    def _own_blocks(self) -> Floats:
        """The firm's cost as blocks: its units', and then its spills or else the output that it is committed to."""
        own = self.own
        numbering = self.numbering
        self.constant = self._fixed_income
        self.is_exact = True
        self._committed = np.zeros(len(own.costs))
        if numbering.scenarios > 1:
            spills = np.zeros((len(numbering.leaders), 4))
            spills[:, INTERCEPT] = own.lowest_offer[numbering.leaders, INTERCEPT]
            spills[:, MINIMUM] = -self._by_site(own.costs[:, MAXIMUM])
            return np.vstack([own.costs, *[spills] * numbering.scenarios])
        if not self._game.fixed_output:
            return own.costs
        commitment = own.commitment()
        self.constant += commitment.earnings * self.money
        self.is_exact = commitment.is_exact
        self._committed = commitment.output
        return commitment.blocks

    def _by_site(self, of_units: Floats) -> Floats:
        return np.bincount(self.numbering.site_of, of_units, len(self.numbering.leaders)).astype(float)

    def _rules(self) -> Rules:
        """In a game of quantities, any sale fetches the floor at least, and any spill at most."""
        numbering = self.numbering
        if numbering.scenarios > 1:
            return self._rules_for_spills()
        own = self.own
        least = own.costs[:, MINIMUM]
        most = own.costs[:, MAXIMUM]
        sets_output = self._game.fixed_output
        above, below = (np.minimum(most, 0.0), least) if sets_output else (least, most)
        offers = np.concatenate([own.lowest_offer[numbering.leaders], own.highest_offer[numbering.leaders]])
        side, site = np.divmod(np.arange(len(offers)), len(numbering.leaders) or 1)
        rules = Rules(
            site=numbering.sites.start + site,
            node=numbering.site_node[site],
            sign=numbering.site_sign[site],
            side=1.0 - 2 * side,
            threshold=np.concatenate([self._by_site(above), self._by_site(below)]),
            intercept=offers[:, INTERCEPT],
            slope=offers[:, SLOPE],
        )
        return rules if sets_output else Rules._make(part[np.isfinite(rules.intercept)] for part in rules)

    def _rules_for_spills(self) -> Rules:
        numbering = self.numbering
        spills = np.arange(numbering.size)[numbering.spills]
        scenario, site = np.divmod(np.arange(len(spills)), len(numbering.leaders))
        return Rules(
            site=spills,
            node=numbering.site_node[site] + self.nodes.count * scenario,
            sign=numbering.site_sign[site],
            side=-np.ones(len(spills)),
            threshold=np.zeros(len(spills)),
            intercept=self.own.lowest_offer[numbering.leaders[site], INTERCEPT],
            slope=np.zeros(len(spills)),
        )

    def curves(self, offers: Floats, chances: Floats) -> tuple[Curves, Blocks]:
        """The curves against a stack of offers, one set for each scenario, and the blocks that they pool."""
        order = self._order
        table = self._table.copy()
        scale = self._game.market.offer_scale
        post_blocks(offers, scale, order.generators, order.generator_signs, order.generator_places, table)
        blocks = Blocks(
            order.first_on_curve, table[INTERCEPT], table[SLOPE], table[MINIMUM], table[MAXIMUM], order.is_owned
        )
        weight = np.append(chances, 1.0)[self.numbering.scenario]  # the sites are in every scenario
        return pool(blocks, self._exposure, weight), blocks

    def limit_prices(self, curves: Curves, offers: Floats) -> None:
        """Give an end to the prices that have none, where that cuts off no profit. The offers are as for `curves`."""
        game = self._game
        if game.market.radial_areas().count:
            if (PriceLimits, self._firm) not in game.prepared:
                game.prepared[PriceLimits, self._firm] = PriceLimits(game, self._firm)
            for scenario, each in enumerate(offers):
                self._limit_prices(curves, scenario, game.prepared[PriceLimits, self._firm], each)

    def _limit_prices(self, curves: Curves, scenario: int, limits: PriceLimits, offers: Floats) -> None:
        """Cut short the vertical pieces with which the curves of a scenario's nodes begin and end."""
        decisions = self.nodes.decision
        nodes = np.flatnonzero(limits.areas.of_decision[decisions] >= 0)
        area = limits.areas.of_decision[decisions[nodes]]
        sign = limits.areas.sign[decisions[nodes]]
        lowest, highest = np.sort([sign * end[area] / self._game.market.price for end in limits.at(offers)], axis=0)
        first = curves.first[scenario * len(decisions) + nodes]
        last = curves.first[scenario * len(decisions) + nodes + 1] - 1
        begin = np.minimum(lowest + curves.quantity[first], curves.end[first])
        end = np.maximum(highest + curves.quantity[last], curves.begin[last])
        curves.begin[first] = np.where(curves.quantity_rate[first] == 0, begin, curves.begin[first])
        curves.end[last] = np.where(curves.quantity_rate[last] == 0, end, curves.end[last])

    def outputs(self, curves: Curves, blocks: Blocks, quantity: Floats) -> Floats:
        """The cheapest outputs of the units that give each site its part of the curves' `quantity`."""
        sites = self.numbering.sites
        shares = np.empty(len(blocks.slope))
        share_out(curves, blocks, sites.start, quantity[sites], shares)
        return shares[self._order.own_places[: len(self._committed)]] + self._committed

    def point(self, values: Floats, duals: Floats, outputs: Floats | None) -> tuple[Floats, Floats]:
        """The rows' prices and all quantities, from each scenario's solution of the market at these outputs."""
        numbering = self.numbering
        others = self._order.others
        price = np.zeros(numbering.size)
        price[numbering.first_row :] = duals[:, len(self.nodes.of) :].ravel()
        supplied = values[:, others] * self.nodes.block_signs[others]
        quantity = np.bincount(self._order.curve_of_others.ravel(), supplied.ravel(), numbering.size).astype(float)
        sales = np.array([self._by_site(value[self.own.columns]) for value in values])
        quantity[numbering.sites] = sales[0]
        if numbering.scenarios > 1:
            assert outputs is not None
            quantity[numbering.sites] = self._by_site(outputs)
            quantity[numbering.spills] = (sales - quantity[numbering.sites]).ravel()
        return price, quantity


def layout_of(game: MarketGame, firm: str, scenarios: int = 1, *, limits: bool = True, pooled: bool = False) -> Layout:
    """The firm's layout, kept for as long as the game. Without `limits`, only the first island's balance holds.

    Units whose floors differ have sites of their own, unless `pooled`: such a layout holds only above all the floors.
    """
    if len(game.variables) != len(game.columns):
        raise NotApplicable("the game does not have a bid for each unit")
    if game.bids_set == "other":
        raise NotApplicable("its bids are neither prices alone nor plain quantities")
    rows = game.market.network.rows if limits else 1
    key = Layout, firm, scenarios, rows, pooled
    if key not in game.prepared:
        own = own_units(game, firm, pooled=pooled)
        game.prepared[key] = Layout(game, firm, own, *_structure(game, firm, own, scenarios, rows, pooled))
    return game.prepared[key]


def _structure(
    game: MarketGame, firm: str, own: OwnUnits, scenarios: int, rows: int, pooled: bool
) -> tuple[Numbering, BlockOrder]:
    """The nodes serve every period and belief on the market's matrix, and so does the rest for pooled quantities."""
    shared = game.market.prepared
    if (Nodes, rows) not in shared:
        shared[Nodes, rows] = Nodes(game.market, rows)
    owned = _owned_units(game, firm)
    kept = shared if pooled and game.fixed_output else {}
    key = Numbering, scenarios, rows, own.columns.tobytes(), owned.tobytes()
    if key not in kept:
        numbering = Numbering(shared[Nodes, rows], own, scenarios)
        kept[key] = numbering, BlockOrder(numbering, game, own.columns, owned)
    return kept[key]


def _owned_units(game: MarketGame, firm: str) -> Ints:
    """Those that it bids for, and those that bid their cost."""
    return game.accounts.units[game.accounts.owner == game.accounts.firms.index(firm)]
