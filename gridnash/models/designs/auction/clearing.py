"""Clearing many profiles of block bids: by merit order where zones nest, and else by the common clearing model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.engine import TIGHT, Point
from gridnash.errors import SolverError
from gridnash.models.designs.auction.merit_order import LEAST, clear_zones, tie_curves
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import INTERCEPT, RANGE
from gridnash.models.market.market import CARRIES, Market
from gridnash.models.market.zones import Zone, trading_buses


class Rules(NamedTuple):
    """The units' `offers`, of which the `bidders` set the price, and how what is not unique is settled."""

    offers: Floats
    bidders: Ints
    ranks: Ints  # of each unit in a tie: the lowest is accepted first, and equals share pro rata
    highest_prices: bool  # where several prices clear the market; otherwise the lowest


class Cleared(NamedTuple):
    """A row for each profile."""

    dispatch: Floats  # by unit
    prices: Floats  # by place, the number that `place` gives to a bus
    shed: Floats
    rights_income: Floats | float  # by firm


class NestedClearing:
    """The solution of the common clearing model, found by sorting."""

    def __init__(self, case: Case, rules: Rules, zones: list[Zone]) -> None:
        demands = case.demands
        units = len(rules.offers)
        around = {bus: [z for z, zone in enumerate(zones) if bus in zone.buses] for bus in trading_buses(case)}
        self.place = pd.Series({bus: numbers[0] for bus, numbers in around.items()})
        fixed = demands.fixed_mw.notna().to_numpy()
        load = demands.fixed_mw.fillna(0).to_numpy()
        scale = abs(rules.offers[:, RANGE]).sum() + abs(load).sum() or 1.0
        most = np.where(fixed, load, np.minimum(demands.q_max, 2 * scale))
        willingness = demands.price_intercept.fillna(case.price_cap)
        slope = demands.price_slope.fillna(0)
        stack = np.hstack([rules.offers.T, [willingness, slope, -most, np.maximum(-load, 0)]])
        # Between equal prices, trade as much as can be, and shed load last.
        ranks = np.concatenate([rules.ranks, rules.ranks.max() + 1 + fixed])

        nests = [around[bus] for bus in (*case.generators.bus, *demands.bus)]
        order = sorted(range(len(nests)), key=lambda j: nests[j][::-1])
        spans = [np.flatnonzero([z in nests[j] for j in order]) for z in range(len(zones))]
        outer = [[y for y in around[min(zone.buses)] if y > z] for z, zone in enumerate(zones)]
        self._zones = np.array([(s[0], s[-1] + 1, min(ys, default=0)) for s, ys in zip(spans, outer, strict=True)])
        self._limits = np.array([(-zone.import_limit, zone.export_limit) for zone in zones], dtype=float)
        self._stack = np.ascontiguousarray(stack[:, order])
        position = np.argsort(order)
        self._ties = tie_curves(self._stack, ranks[order])
        self._units = position[:units]
        self._loads = position[units:][fixed]
        self._bidders = position[rules.bidders]
        self._slack = scale * (1e-12 if rules.highest_prices else -1e-12)
        self._case = case
        self._offers = rules.offers

    def __call__(self, bids: Floats) -> Cleared:
        mw, prices, feasible = clear_zones(
            self._stack, self._ties, self._zones, self._limits, self._bidders, bids, self._slack
        )
        if not feasible:
            Market(self._case).clear(self._offers)  # names the limits in conflict
        shed = (mw[:, self._loads] - self._stack[LEAST, self._loads]).sum(axis=1)
        shed[shed <= abs(self._slack)] = 0.0
        return Cleared(mw[:, self._units], np.where(prices == -np.inf, self._case.price_floor, prices), shed, 0.0)


class NetworkClearing:
    """The common clearing model, for any network and for transmission rights."""

    def __init__(self, case: Case, rules: Rules) -> None:
        self._rules = rules
        self._market = Market(case.replace(generators=case.generators.assign(contract_mw=0.0)))
        market = self._market
        buses = trading_buses(case)
        program = market.program
        model = market.model
        network = market.network
        self.place = pd.Series(range(len(buses)), index=buses)
        rows = program.rows_of(model.balance)
        numbers = np.arange(len(program.constraints))
        prices = [network.reduce(1.0 * (numbers == rows[bus])) / market.megawatts for bus in buses]
        rights = Accounts(market, case.generators.firm.unique().tolist(), np.zeros(len(rules.offers), dtype=bool))
        self._exposures = np.vstack([prices, rights.exposures])
        families = [v.parent_component() for v in program.variables[: network.decisions]]
        self._shed = np.flatnonzero([family is model.shed for family in families])
        # Between equal prices, trade as much as can be, take the units by rank, and shed load last.
        self._preference = np.array([3.0 if family is model.shed else -3.0 for family in families])
        self._preference[market.link_columns] = CARRIES
        self._preference[: len(rules.offers)] = 3.0 * (rules.ranks - rules.ranks.max())

    def __call__(self, bids: Floats) -> Cleared:
        market = self._market
        places = len(self.place)
        offers = np.tile(self._rules.offers, (len(bids), 1, 1))
        offers[:, self._rules.bidders, INTERCEPT] = bids
        units = np.arange(offers.shape[1])
        shed = np.zeros(len(bids))
        dispatch, _, money, final = market.clear_many(offers, units, self._exposures, self._preference)
        scarce = money[:, :places].max(axis=1) >= market.case.price_cap - TIGHT * market.price
        for i in np.flatnonzero(~final | scarce):
            point = self._chosen(market.clear(offers[i]))
            dispatch[i] = point.value[units] * market.megawatts
            unserved = point.value[self._shed].sum()
            money[i] = self._exposures @ point.dual[market.network.decisions :] * (market.megawatts * market.price)
            shed[i] = unserved * market.megawatts if unserved > TIGHT else 0.0
        return Cleared(dispatch, money[:, :places], shed, money[:, places:])

    def _chosen(self, point: Point) -> Point:
        """Apply the order of ties, and take the prices that pay the units most, or least."""
        rules = self._rules
        network = self._market.network
        if rules.ranks.any():
            if (ranked := self._market.share_ties(point, self._preference)) is None:
                raise SolverError("the market cleared, but equal offers could not be put in order")
            point = ranked
        choices = self._market.price_set(point)
        units = len(rules.offers)
        if not len(choices.directions):
            return point
        payment = -choices.directions[:, :units] @ point.value[:units]
        level = choices.directions[:, network.decisions :] @ self._exposures[: len(self.place)].sum(axis=0)
        gains = payment / max(abs(payment).max(), 1e-3) + 1e-5 * level * self._market.megawatts / len(self.place)
        return point._replace(
            dual=point.dual + choices.best(gains if rules.highest_prices else -gains) @ choices.directions
        )
