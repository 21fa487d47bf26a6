"""A firm's problem as curves and links, derived from the matrices of the clearing model.

Decisions that act alike on every row have one price, and pool into a *node*: the units and demands at a bus, or
everything in a market without limits. The firm's strategic units at a node pool into a *site*, with a curve of cost.
The curves are numbered: each scenario's nodes, the sites, any spills, and each scenario's rows.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.engine import Network
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, RANGE, SLOPE
from gridnash.models.market.market import Market
from gridnash.solvers.proof.portfolio.bid_limits import Rules, offer_limits
from gridnash.solvers.proof.portfolio.curves import Curves
from gridnash.solvers.proof.portfolio.linking_constraints import EVERY, Links, fill_factors
from gridnash.solvers.proof.portfolio.pooling import Blocks, pool, post_blocks, share_out
from gridnash.solvers.proof.price_limits import PriceLimits
from gridnash.solvers.proof.response import NotApplicable

_MOST_FACTORS = 10_000_000


class Point(NamedTuple):
    """Earnings that can be reached, with the outputs of the firm's units and every curve's price."""

    earnings: float
    outputs: Floats
    price: Floats


class Nodes:
    """Each decision's node and its sign there, and one decision that stands for each node.

    Only so many of the first `rows` count. The first of all are the islands' balances.
    """

    def __init__(self, market: Market, rows: int) -> None:
        network = self._network = market.network
        self.rows = rows
        # Two columns with the same product with two random vectors are the same column.
        weights = np.random.default_rng(0).uniform(1, 2, (2, network.rows)) * (np.arange(network.rows) < rows)
        marks = np.array([network.dual(weight)[0] for weight in weights])
        sign = np.where(marks[0] < 0, -1.0, 1.0)
        order = np.argsort(marks[0] * sign, kind="stable")
        differs = abs(np.diff((marks * sign)[:, order])).max(axis=0) > 1e-12 * np.sqrt(network.rows)
        self.of = np.empty(network.decisions, dtype=np.int64)
        self.of[order] = np.append(0, np.cumsum(differs))
        self.decision = np.unique(self.of, return_index=True)[1]
        self.sign = sign * sign[self.decision][self.of]

    @cached_property
    def factors(self) -> Floats | None:
        """Every row's coefficient on every node, unless there are too many to keep."""
        network = self._network
        count = len(self.decision)
        if self.rows * count > _MOST_FACTORS:
            return None
        links = _links(network, self.decision, np.zeros(count, dtype=np.int64), count, count)
        factors = np.empty((self.rows, count))
        fill_factors(links, count + np.arange(self.rows), np.empty(count + network.rows), factors)
        return factors


def _links(network: Network, decision: Ints, scenario: Ints, nodes: int, priced: int) -> Links:
    cells = np.empty(len(network.tape.starts) - 1)
    return Links(network.tape, network.rows, nodes, decision, scenario, cells, np.arange(len(decision)) < priced)


class Layout:
    """What stays the same from one best response of a firm to the next, against so many `scenarios`.

    With more than one, the firm sets quantities. It produces the same in all, and each has its own spill. Units
    whose floors differ have sites of their own, unless `pooled`: such a layout holds only above the `highest_floor`.
    """

    def __init__(self, game: MarketGame, firm: str, scenarios: int, nodes: Nodes, pooled: bool) -> None:
        self.nodes = nodes
        self.scenarios = scenarios
        self._firm = firm
        self._pooled = pooled
        lowest, highest = self._read_units(game)
        self._find_sites(game.market.network, lowest, highest)
        self._sort_blocks(game)
        self._read_market(game, lowest, highest)

    def in_game(self, game: MarketGame) -> "Layout":
        """The pooled layout of a firm that sets quantities, with the numbers of another period or belief."""
        layout = copy(self)
        layout._read_market(game, *layout._read_units(game))
        return layout

    def _read_units(self, game: MarketGame) -> tuple[Floats, Floats]:
        """Take in the firm's costs and floors, and give each unit's lowest and highest offer."""
        market = game.market
        self._game = game
        self._scale = market.offer_scale
        self.money = market.megawatts * market.price
        self.is_exact = True
        self.spilling_pays = False
        self.longest_ray = 4 * max((game.case.price_cap - game.case.price_floor) / market.price, 500.0)
        self.variables = game.players[self._firm]
        if not game.fixed_output:  # a bid that changes nothing, as a multiple of no cost, leaves a unit at its cost
            is_true = (game.offer_base[self.variables] == market.costs[game.columns[self.variables]]).all(axis=1)
            self.variables = self.variables[game.offer_rate[self.variables].any(axis=1) | ~is_true]
        self.units = game.columns[self.variables]
        self.costs = market.costs[self.units] * self._scale
        self._floors = market.floors[self.units] / market.price
        self._caps = market.caps[self.units] / market.price
        self.highest_floor = self._floors.max(initial=-np.inf)
        self.floors_differ = bool((self._floors < self.highest_floor).any())
        return self._offer_limits(game)

    def _read_market(self, game: MarketGame, lowest: Floats, highest: Floats) -> None:
        """Write every block into the table as the model has it. `curves` then adds what the generators offer."""
        f = game.accounts.firms.index(self._firm)
        rows = self.nodes.rows
        self.constant = self._fixed_income = float(game.accounts.constant[f])
        self._exposure = np.zeros(self.size)
        self._exposure[self.first_row :].reshape(self.scenarios, rows)[:] = game.accounts.exposures[f, :rows]
        self._site_offers = self.units[self._leaders], lowest[self._leaders], highest[self._leaders]
        self.rules = self._rules(game.fixed_output, *self._site_offers)

        problem = game.market.problem
        decisions = len(problem.cost)
        blocks = np.zeros((4, decisions + rows))  # a row is a block with no cost, whose quantity is minus its activity
        blocks[INTERCEPT, :decisions] = problem.cost
        blocks[SLOPE, :decisions] = problem.curvature
        blocks[MINIMUM] = problem.lower[: decisions + rows]
        blocks[MAXIMUM] = problem.upper[: decisions + rows]
        blocks = blocks[:, self._others]
        blocks[INTERCEPT] *= self._sign
        blocks[RANGE] = np.where(self._sign > 0, blocks[RANGE], -blocks[RANGE][::-1])
        own_blocks = self._own_blocks(game.fixed_output).T
        self._table = np.concatenate([own_blocks, *[blocks] * self.scenarios], axis=1).take(self._order, axis=1)

    def _find_sites(self, network: Network, lowest: Floats, highest: Floats) -> None:
        """Pool the firm's units, and number all the curves."""
        nodes = self.nodes
        scenarios = self.scenarios
        # Units pool only if one rule serves them all, which a limit with a slope cannot.
        alone = np.where((lowest[:, SLOPE] != 0) | (highest[:, SLOPE] != 0), self.units, -1)
        kinds = np.column_stack(
            [nodes.of[self.units], nodes.sign[self.units], lowest[:, INTERCEPT], highest[:, INTERCEPT], alone]
        )
        _, self._leaders, self.site_of = np.unique(kinds, axis=0, return_index=True, return_inverse=True)

        node_count = len(nodes.decision)
        site_count = len(self._leaders)
        rows = nodes.rows
        spill_count = site_count * scenarios * (scenarios > 1)
        self.sites = slice(scenarios * node_count, scenarios * node_count + site_count)
        self.first_row = self.sites.stop + spill_count
        self.size = self.first_row + scenarios * rows
        self.is_own = np.zeros(self.size, dtype=bool)
        self.is_own[self.sites.start : self.first_row] = True

        every = np.arange(scenarios)
        leading = self.units[self._leaders]
        decision = np.concatenate([np.tile(nodes.decision, scenarios), leading, np.resize(leading, spill_count)])
        scenario = np.concatenate(
            [every.repeat(node_count), np.full(site_count, EVERY), every.repeat(site_count)[:spill_count]]
        )
        self.links = _links(network, decision, scenario, node_count, self.sites.start)
        self._scenario = np.append(scenario, every.repeat(rows))

    def with_costs(self, costs: Floats) -> "Layout":
        """The layout of a firm that sets quantities, with other costs and ranges for its units.

        Where a cost is below the floor, so that spilling pays, the firm is let spill at any price. Then the layout is
        not `is_exact`, and gives only a bound.
        """
        layout = copy(self)
        layout.costs = costs
        layout._table = self._table.copy()
        if (costs[:, RANGE] != self.costs[:, RANGE]).any():
            layout.rules = layout._rules(True, *self._site_offers)
        layout._table[:, self._own_places] = layout._own_blocks(True).T
        return layout

    def _offer_limits(self, game: MarketGame) -> tuple[Floats, Floats]:
        if not game.fixed_output:
            return offer_limits(game, self.variables)
        self.costs[:, RANGE] = np.column_stack([game.lower, game.upper])[self.variables] * self._scale[RANGE]
        intercept, slope, least, most = self.costs.T
        self.spilling_pays = bool(np.any((intercept + slope * least < self._floors) & (most > 0)))
        at_floor = np.zeros((len(self.units), 2))
        at_floor[:, INTERCEPT] = self.highest_floor if self._pooled else self._floors
        return at_floor, at_floor

    def _rules(self, sets_output: bool, leading: Ints, lowest: Floats, highest: Floats) -> Rules:
        """In a game of quantities, any sale fetches the floor at least, and any spill at most."""
        sites = np.arange(self.sites.start, self.sites.stop)
        count = len(leading)
        node = self.nodes.of[leading]
        sign = self.nodes.sign[leading]
        least, most = (np.bincount(self.site_of, limit, count) for limit in self.costs[:, RANGE].T)
        if self.scenarios > 1:
            spills = np.arange(self.sites.stop, self.first_row)
            node = (node + len(self.nodes.decision) * np.arange(self.scenarios)[:, None]).ravel()
            zero = np.zeros(len(spills))
            floors = np.tile(lowest[:, INTERCEPT], self.scenarios)
            return Rules(spills, node, np.tile(sign, self.scenarios), zero - 1, zero, floors, zero)
        bought = np.bincount(self.site_of, np.minimum(self.costs[:, MAXIMUM], 0.0), count)
        threshold = np.concatenate([bought, least] if sets_output else [least, most], dtype=float)
        intercept, slope = np.vstack([lowest, highest]).T
        side = np.repeat([1.0, -1.0], count)
        sites, node, sign = (np.concatenate([part, part]) for part in (sites, node, sign))
        both = Rules(sites, node, sign, side, threshold, intercept, slope)
        return both if sets_output else Rules(*(part[np.isfinite(intercept)] for part in both))

    def _own_blocks(self, sets_output: bool) -> Floats:
        """The firm's cost as blocks: its units', and then its spills or else the output that it is committed to."""
        a, b, least, most = self.costs.T
        zero = np.zeros_like(a)
        self._given = np.zeros_like(a)
        if self.scenarios > 1:
            spills = np.arange(self.sites.stop, self.first_row)
            spilled = np.zeros((len(spills), 4))
            spilled[:, INTERCEPT] = np.tile(self._site_offers[1][:, INTERCEPT], self.scenarios)
            spilled[:, MINIMUM] = -np.tile(np.bincount(self.site_of, most), self.scenarios)
            return np.vstack([self.costs, spilled])
        if not sets_output:
            return self.costs
        # The least output is produced in any case, and what the market does not take of it fetches the floor.
        # Likewise the least that a store charges is bought in any case, if need be at the cap.
        buys = least < 0
        given = np.where(buys, most, least)
        fallback = np.where(buys, self._caps, self._floors)
        if (pays := np.where(buys, a > fallback, a + b * least < fallback) & (least < most)).any():
            break_even = np.divide(fallback - a, b, out=np.where(buys, least, most), where=b > 0)
            given = np.where(pays, break_even.clip(least, most), given)
        self._given = given
        self.is_exact = not pays.any()
        self.constant = self._fixed_income + float((fallback - a - b / 2 * given) @ given) * self.money
        further = [a + b * given, b, np.where(buys, least - given, 0.0), np.where(buys, 0.0, most - given)]
        # It is traded first, even before a block whose cost is that same price.
        committed = [fallback + np.where(buys, 1e-12, -1e-12), zero, np.minimum(given, 0.0), np.maximum(given, 0.0)]
        return np.concatenate([further, committed], axis=1).T

    def _sort_blocks(self, game: MarketGame) -> None:
        """Find the order of all the blocks by curve, with the firm's own first on each."""
        nodes = self.nodes
        decisions = len(self.nodes.of)
        rows = self.nodes.rows
        self._others = others = np.setdiff1d(np.arange(decisions + rows), self.units)
        self._sign = np.append(nodes.sign, -np.ones(rows))[others]
        first = np.append(nodes.of, self.first_row + np.arange(rows))[others]
        stride = np.where(others < decisions, len(nodes.decision), rows)
        self._curve = first + stride * np.arange(self.scenarios)[:, None]
        own_curve = self.sites.start + self.site_of
        if self.scenarios > 1:
            own_curve = np.append(own_curve, np.arange(self.sites.stop, self.first_row))
        elif game.fixed_output:
            own_curve = np.tile(own_curve, 2)
        owned_units = _owned_units(game, self._firm)
        curve = np.append(own_curve, self._curve)
        owned = np.append(np.ones(len(own_curve), dtype=bool), np.tile(np.isin(others, owned_units), self.scenarios))
        self._order = order = np.lexsort((~owned, curve))
        self._first = np.searchsorted(curve[order], np.arange(self.size + 1))
        self._owned = owned[order]
        place = np.argsort(order)
        self._unit_blocks = place[: len(self.units)]
        self._own_places = place[: len(own_curve)]
        offering = others < len(game.market.costs)
        self._generator, self._generator_sign = others[offering], self._sign[offering]
        self._generator_blocks = place[len(own_curve) :].reshape(self.scenarios, -1)[:, offering].copy()

    def curves(self, offers: Floats, chances: Floats) -> tuple[Curves, Blocks]:
        """The curves against a stack of offers, one set for each scenario, and the blocks that they pool."""
        table = self._table.copy()
        post_blocks(offers, self._scale, self._generator, self._generator_sign, self._generator_blocks, table)
        blocks = Blocks(self._first, table[0], table[1], table[2], table[3], self._owned)
        return pool(blocks, self._exposure, np.append(chances, 1.0)[self._scenario]), blocks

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

    def outputs(self, curves: Curves, blocks: Blocks, quantities: Floats) -> Floats:
        """The cheapest outputs of the units that give each site its quantity."""
        shares = np.empty(len(blocks.slope))
        share_out(curves, blocks, self.sites.start, quantities, shares)
        return shares[self._unit_blocks] + self._given

    def point(self, values: Floats, duals: Floats, outputs: Floats | None) -> tuple[Floats, Floats]:
        """The rows' prices and all quantities, from each scenario's solution of the market at these outputs."""
        price = np.zeros(self.size)
        decisions = len(self.nodes.of)
        price[self.first_row :] = duals[:, decisions:].ravel()
        quantity = np.bincount(self._curve.ravel(), (values[:, self._others] * self._sign).ravel(), self.size).astype(
            float
        )
        sales = np.array([np.bincount(self.site_of, value[self.units]) for value in values])
        quantity[self.sites] = sales[0]
        if self.scenarios > 1:
            quantity[self.sites] = np.bincount(self.site_of, outputs)
            quantity[self.sites.stop : self.first_row] = (sales - quantity[self.sites]).ravel()
        return price, quantity


def layout_of(game: MarketGame, firm: str, scenarios: int = 1, *, limits: bool = True, pooled: bool = False) -> Layout:
    """The firm's layout, kept for as long as the game. Without `limits`, only the first island's balance holds."""
    if len(game.variables) != len(game.columns):
        raise NotApplicable("the game does not have a bid for each unit")
    if game.bids_set == "other":
        raise NotApplicable("its bids are neither prices alone nor plain quantities")
    rows = game.market.network.rows if limits else 1
    key = Layout, firm, scenarios, rows, pooled
    if key not in game.prepared:
        game.prepared[key] = _new_layout(game, firm, scenarios, rows, pooled)
    return game.prepared[key]


def _new_layout(game: MarketGame, firm: str, scenarios: int, rows: int, pooled: bool) -> Layout:
    """The nodes serve all games on the market's matrix, and so do the sites of pooled quantities."""
    shared = game.market.prepared
    if (Nodes, rows) not in shared:
        shared[Nodes, rows] = Nodes(game.market, rows)
    if not (pooled and game.fixed_output):
        return Layout(game, firm, scenarios, shared[Nodes, rows], pooled)
    key = Layout, firm, scenarios, rows, game.columns[game.players[firm]].tobytes(), _owned_units(game, firm).tobytes()
    if key in shared:
        return shared[key].in_game(game)
    shared[key] = Layout(game, firm, scenarios, shared[Nodes, rows], pooled)
    return shared[key]


def _owned_units(game: MarketGame, firm: str) -> Ints:
    """Those that it bids for, and those that bid their cost."""
    return game.accounts.units[game.accounts.owner == game.accounts.firms.index(firm)]
