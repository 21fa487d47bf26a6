"""The curves of a firm's problem, and the blocks that each one pools. None of this depends on a cost or a limit.

The firm's strategic units at a node pool into a *site*, with a curve of cost. The curves are numbered in this order:
each scenario's nodes, the sites, each scenario's spills from those if there are several scenarios, and each one's rows.
"""

import numpy as np

from gridnash._common.arrays import Ints
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, SLOPE
from gridnash.solvers.proof.portfolio.linking_constraints import EVERY
from gridnash.solvers.proof.portfolio.nodes import Nodes
from gridnash.solvers.proof.portfolio.own_units import OwnUnits


class Numbering:
    """`sites` and `spills` are ranges of curves, and the rows' curves run from `first_row` up to `size`."""

    def __init__(self, nodes: Nodes, units: OwnUnits, scenarios: int) -> None:
        self.nodes = nodes
        self.scenarios = scenarios
        self.leaders, self.site_of = _sites(nodes, units)
        site_count = len(self.leaders)
        spill_count = site_count * scenarios if scenarios > 1 else 0
        self.sites = slice(scenarios * nodes.count, scenarios * nodes.count + site_count)
        self.spills = slice(self.sites.stop, self.sites.stop + spill_count)
        self.first_row = self.spills.stop
        self.size = self.first_row + scenarios * nodes.rows
        self.is_own = np.zeros(self.size, dtype=bool)
        self.is_own[self.sites.start : self.first_row] = True

        leading = units.columns[self.leaders]
        self.site_node = nodes.of[leading]
        self.site_sign = nodes.sign[leading]
        each = np.arange(scenarios)
        acts_as = np.concatenate([np.tile(nodes.decision, scenarios), leading, np.resize(leading, spill_count)])
        of_spills = each.repeat(site_count)[:spill_count]
        scenario = np.concatenate([each.repeat(nodes.count), np.full(site_count, EVERY), of_spills])
        self.links = nodes.links(acts_as, scenario, priced=self.sites.start)
        self.scenario = np.append(scenario, each.repeat(nodes.rows))  # of each curve


def _sites(nodes: Nodes, units: OwnUnits) -> tuple[Ints, Ints]:
    """A unit that stands for each site, and each unit's site. Units pool only if their offers have one limit."""
    columns = units.columns
    has_sloped_limit = (units.lowest_offer[:, SLOPE] != 0) | (units.highest_offer[:, SLOPE] != 0)
    traits = [
        nodes.of[columns],
        nodes.sign[columns],
        units.lowest_offer[:, INTERCEPT],
        units.highest_offer[:, INTERCEPT],
        np.where(has_sloped_limit, columns, -1),
    ]
    _, leaders, site_of = np.unique(np.column_stack(traits), axis=0, return_index=True, return_inverse=True)
    return leaders, site_of


class BlockOrder:
    """A table of all blocks, sorted by curve, and on each curve with those first whose profit is the firm's.

    Unsorted, the blocks are the firm's own, and then for each scenario those of `Nodes.blocks`. The table leaves out
    the latter's blocks for the units that the firm bids for, and so keeps the `others`.
    """

    def __init__(self, numbering: Numbering, game: MarketGame, bidding: Ints, owned: Ints) -> None:
        nodes = numbering.nodes
        decisions = len(nodes.of)
        scenarios = np.arange(numbering.scenarios)[:, None]
        self.others = others = np.setdiff1d(np.arange(decisions + nodes.rows), bidding)
        first_curve = np.append(nodes.of, numbering.first_row + np.arange(nodes.rows))[others]
        stride = np.where(others < decisions, nodes.count, nodes.rows)
        self.curve_of_others = first_curve + stride * scenarios

        own_curve = numbering.sites.start + numbering.site_of
        if numbering.scenarios > 1:
            own_curve = np.append(own_curve, np.arange(numbering.size)[numbering.spills])
        elif game.fixed_output:
            own_curve = np.tile(own_curve, 2)  # as in a Commitment
        own_count = len(own_curve)
        curve = np.append(own_curve, self.curve_of_others)
        is_owned = np.append(np.ones(own_count, dtype=bool), np.tile(np.isin(others, owned), numbering.scenarios))
        order = np.lexsort((~is_owned, curve))
        self.source = np.append(np.arange(own_count), np.tile(own_count + others, numbering.scenarios))[order]
        self.first_on_curve = np.searchsorted(curve[order], np.arange(numbering.size + 1))
        self.is_owned = is_owned[order]

        place = np.argsort(order)
        self.own_places = place[:own_count]
        is_generator = others < len(game.market.costs)
        self.generators = others[is_generator]
        self.generator_signs = nodes.sign[self.generators]
        self.generator_places = place[own_count:].reshape(numbering.scenarios, -1)[:, is_generator].copy()
