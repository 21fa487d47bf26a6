"""A firm's schedule as its bids in each stage, and its own limits as linear constraints on those."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.periods import plants
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.models.market.clearing import INTERCEPT, SLOPE


class Box(NamedTuple):
    """Bounds on the bids. Like the bids themselves, each has a row for each stage."""

    lower: Floats
    upper: Floats


class Firm:
    """`row_lower ≤ on_bids @ bids + on_energy @ energy ≤ row_upper`, in units of the market's typical `megawatts`.

    The limits act on *groups* of bids within a stage: a plant's blocks, or a store's two units. `member` has a row for
    each of a stage's bids and a column for each group. Money is measured against `money`, a typical unit's revenue.
    """

    def __init__(self, game: Schedules, name: str) -> None:
        self.name = name
        self.stages = game.stages
        limits = game.limits[name]
        self.own = own = self.stages[0].game.players[name]
        self.box = Box(
            lower=np.array([stage.game.lower[own] for stage in self.stages]),
            upper=np.array([stage.game.upper[own] for stage in self.stages]),
        )
        first = self.stages[0]
        self.megawatts = first.game.market.megawatts
        self.money = self.megawatts * first.game.market.price * first.weight

        coupling = limits.coupling()
        hours = first.factor.mean()
        quantity = np.concatenate([stage.quantity[own] for stage in self.stages])
        factor = np.concatenate([stage.factor[own] for stage in self.stages])
        self.on_bids = sparse.csr_array(coupling.on_periods[:, quantity] @ sparse.diags_array(hours / factor))
        self.on_energy = coupling.on_own
        scale = hours / self.megawatts
        self.row_lower = coupling.row_lower * scale
        self.row_upper = coupling.row_upper * scale
        # No store holds more than if it had charged as fast as it can from the start.
        fullest = limits.energy(game.by_period(game.lower[game.players[name]])).T.ravel()
        self.least_energy = coupling.lower * scale
        self.most_energy = np.clip(fullest, coupling.lower, coupling.upper) * scale

        self.stage_rows, self.stage_terms = _by_stage(self.on_bids, len(own))

        period, strategy = np.divmod(first.source[own], len(game.names))
        names = pd.Series(np.array(game.names)[strategy])
        plant = names.map(plants(game.case).unit)
        is_store = plant.isna().to_numpy()
        limited = is_store | plant.isin(limits.ramped).to_numpy()
        if game.has_policies:  # which may pay a plant's blocks different prices, so that each counts by itself
            plant = names
        group = pd.MultiIndex.from_arrays([period, is_store, plant.fillna(names)]).factorize()[0]
        self.member = 1.0 * (group[:, None] == np.unique(group[limited]))
        self._charges = first.game.bidders.charges.to_numpy()[own]

    def bids(self, profile: Floats) -> Floats:
        """The firm's own, in a profile of the horizon."""
        return np.array([stage.bids(profile)[self.own] for stage in self.stages])

    def split(self, box: Box, stage: int, group: int, total: float) -> tuple[Box, Box]:
        """The boxes in which a group's output is at most, and at least, this `total`.

        Each block's part in the cheapest way to a total rises with that total, so bounds on the blocks serve.
        """
        blocks = np.flatnonzero(self.member[:, group])
        parts = self._cheapest(stage, blocks, total).clip(box.lower[stage, blocks], box.upper[stage, blocks])
        below = box._replace(upper=box.upper.copy())
        above = box._replace(lower=box.lower.copy())
        below.upper[stage, blocks] = parts
        above.lower[stage, blocks] = parts
        return below, above

    def _cheapest(self, stage: int, blocks: Ints, total: float) -> Floats:
        """The blocks' outputs in merit order. A store stops charging before it discharges."""
        game = self.stages[stage].game
        least = self.box.lower[stage, blocks]
        most = self.box.upper[stage, blocks]
        if self._charges[blocks].any():
            return np.clip(total, least, most)
        costs = game.market.costs[game.columns[self.own[blocks]]]
        outputs = merit_order(costs[:, INTERCEPT], costs[:, SLOPE], least, most)
        return np.array([np.interp(total, outputs.sum(axis=1), block) for block in outputs.T])


def merit_order(intercept: Floats, slope: Floats, least: Floats, most: Floats) -> Floats:
    """The blocks' outputs (the columns) at each corner of their joint cost curve. Between corners they are linear."""
    # Each price at which a block starts or fills comes twice: before the flat blocks at that price run, and after.
    prices = np.unique([intercept + slope * least, intercept + slope * most]).repeat(2)[:, None]
    runs = np.where(np.arange(len(prices))[:, None] % 2, prices >= intercept, prices > intercept)
    sloped = ((prices - intercept) / np.where(slope > 0, slope, 1.0)).clip(least, most)
    return np.where(slope > 0, sloped, np.where(runs, most, least))


def _by_stage(on_bids: sparse.csr_array, width: int) -> tuple[Ints, Floats]:
    """The few rows in which each stage's bids appear, and their terms there. Stages with fewer rows have zeros."""
    terms = on_bids.tocoo()
    stage, bid = np.divmod(terms.col, width)
    pairs, pair_of = np.unique(np.column_stack([stage, terms.row]), axis=0, return_inverse=True)
    place = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    rows = np.zeros((on_bids.shape[1] // width, place.max() + 1), dtype=int)
    dense = np.zeros((*rows.shape, width))
    rows[pairs[:, 0], place] = pairs[:, 1]
    dense[stage, place[pair_of.ravel()], bid] = terms.data
    return rows, dense


def firm_of(game: Schedules, name: str) -> Firm:
    """The firm, kept for as long as the game."""
    if (Firm, name) not in game.prepared:
        game.prepared[Firm, name] = Firm(game, name)
    return game.prepared[Firm, name]
