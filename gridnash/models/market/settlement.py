"""From offers to an Outcome: clear, choose the prices, and add up the surpluses."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags, Floats
from gridnash.engine import TIGHT, TRUSTED, Point, PriceSet, UnsharedPoint
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import INTERCEPT, SLOPE, MarketData
from gridnash.models.market.labelling import labelled, labels_of
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.profit import committed_output, fixed_income, rights_held, undelivered_value, variable_cost


class Solution(NamedTuple):
    """A cleared market in MW and $/MWh. Each field may have a leading axis of periods."""

    x: Floats  # the program's variables
    y: Floats  # the multipliers of its rows
    paid: Floats  # each generator's price
    produced: Floats  # what each generates, spilled or not
    megawatts: Any  # a typical unit's size, beside which an amount may be rounding
    prices_unique: Any
    unshared: Any
    kkt_residual: Any


class Ledger:
    """Adds up the figures for every bus, line, unit and firm. It holds only what is the same in all periods."""

    def __init__(self, market: Market) -> None:
        case = market.case
        model = market.model
        program = market.program
        generators = case.generators
        demands = case.demands
        native = {id(model.balance), id(model.line_limit)}
        own = {c.name: row for row, c in enumerate(program.constraints) if id(c.parent_component()) not in native}
        self.labels = labels_of(case, own)
        buses = self.labels["prices"]
        paths = self.labels["flows"]
        firms = self.labels["profits"]
        limited = paths[: len(paths) - len(market.link_columns)]
        owner = firms.get_indexer(generators.firm)
        price_rows = program.rows_of(model.balance)
        limit_rows = program.rows_of(model.line_limit)
        # Row -1 stands for none: a bus that nothing trades at, or a line without a limit.
        self._price_rows = np.array([price_rows.get(bus, -1) for bus in buses], dtype=int)
        self._limit_rows = np.array([limit_rows.get(path, -1) for path in limited], dtype=int)
        self._own_rows = np.array(list(own.values()), dtype=int)
        self._flows = program.linear_map(list(model.flow.values()))
        self._live = paths.get_indexer(list(model.flow))
        self._demand = program.linear_map(list(model.demand.values()))[0]
        self._links = market.link_columns
        self._link_worth = program.matrix[:, market.link_columns].T
        self._unit_bus = buses.get_indexer(generators.bus)
        self._demand_bus = buses.get_indexer(demands.bus)
        self._ownership = 1.0 * (owner[:, None] == np.arange(len(firms)))
        self._rights = [(firms.get_loc(firm), row, mw) for firm, row, mw in rights_held(market) if firm in firms]
        self._price_cap = case.price_cap
        self._price_floor = case.price_floor

    def figures(self, data: MarketData, solution: Solution) -> dict[str, Any]:
        """The fields of an Outcome as bare arrays, for one period or with the arguments' leading axis of periods."""
        x = solution.x
        y = solution.y
        paid = solution.paid
        produced = solution.produced
        dust = TIGHT * np.asarray(solution.megawatts)[..., None]
        dispatch = x[..., : produced.shape[-1]]
        prices = _rows(y, self._price_rows, np.nan)
        load = np.nan_to_num(data.fixed_mw)
        unit_prices = prices[..., self._unit_bus]
        demand = load + (self._demand @ x.T).T
        spilled = produced - dispatch

        unit_costs = variable_cost(data.costs[..., INTERCEPT], data.costs[..., SLOPE], produced)
        cost = unit_costs.sum(axis=-1) + _dot(data.link_cost, x[..., self._links])
        willingness = np.where(np.isnan(data.fixed_mw), data.price_intercept, self._price_cap * (load >= 0))
        benefit = _dot(demand, willingness - np.nan_to_num(data.price_slope) / 2 * demand)
        sales = _dot(unit_prices, dispatch)
        purchases = _dot(prices[..., self._demand_bus], demand)
        for_spill = undelivered_value(np.where(abs(spilled) > dust, spilled, 0.0), self._price_floor, self._price_cap)
        margins = paid * dispatch + for_spill - unit_costs
        spill_payment = 0.0 - for_spill.sum(axis=-1)
        producer = margins.sum(axis=-1)
        consumer = benefit - purchases
        social = benefit - cost
        rent = social - producer - consumer - spill_payment
        off_price = abs((paid - unit_prices) * dispatch).sum(axis=-1)

        profits = (margins + fixed_income(data) - data.contract_mw * unit_prices) @ self._ownership
        for firm, row, mw in self._rights:
            profits[..., firm] += mw * y[..., row]
        traded = dispatch.sum(axis=-1) + demand.sum(axis=-1)
        return {
            "prices": prices,
            "dispatch": dispatch,
            "demand": demand,
            "flows": self._all_flows(x),
            "shadow_prices": self._shadow_prices(data, x, y, dust),
            "constraint_prices": -y[..., self._own_rows],
            "profits": profits,
            "shed": np.where((load > 0) & (load - demand > dust), load - demand, 0.0),
            "spilled": np.where(spilled > dust, spilled, 0.0),
            "surplus": np.stack([producer, consumer, rent * (abs(rent) > 1e-12 * abs(benefit)), social], axis=-1),
            "cost": cost + data.fixed_cost.sum(axis=-1),
            "spill_payment": spill_payment,
            "average_price": (sales + purchases) / np.where(traded > dust[..., 0], traded, np.nan),
            "total_output": dispatch.sum(axis=-1),
            "prices_unique": solution.prices_unique,
            "unshared": solution.unshared,
            "paid_off_price": off_price > TRUSTED * (abs(sales) + abs(cost)),
            "kkt_residual": solution.kkt_residual,
        }

    def _all_flows(self, x: Floats) -> Floats:
        flows = np.zeros((*x.shape[:-1], len(self.labels["flows"])))
        flows[..., self._live] = (self._flows[0] @ x.T).T + self._flows[1]
        return flows

    def _shadow_prices(self, data: MarketData, x: Floats, y: Floats, dust: Floats) -> Floats:
        """What one more MW of forward flow is worth on each path that is at a limit."""
        room = np.minimum(x[..., self._links] - data.link_min, data.link_max - x[..., self._links])
        on_links = np.where(room > dust * (TRUSTED / TIGHT), 0.0, (self._link_worth @ y.T).T - data.link_cost)
        return np.concatenate([-_rows(y, self._limit_rows, 0.0), on_links], axis=-1)


def _rows(y: Floats, rows: np.ndarray, otherwise: float) -> Floats:
    return np.where(rows >= 0, y[..., rows], otherwise)


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1)


def stacked(parts: list[Any]) -> Any:
    """Solutions, or figures, of several periods as one with a leading axis."""
    if isinstance(parts[0], Solution):
        return Solution(*map(np.array, zip(*parts, strict=True)))
    return {name: np.array([figures[name] for figures in parts]) for name in parts[0]}


def expected_figures(figures: list[dict[str, Any]], chances: Floats) -> dict[str, Any]:
    """The mean of the figures of clearings that have these chances, and how far their prices spread."""
    stacks = stacked(figures)
    means = {name: np.tensordot(chances, stack, 1) for name, stack in stacks.items()}
    prices = stacks["prices"]
    averages = stacks["average_price"]
    with np.errstate(invalid="ignore"):  # it stays unknown where nothing is ever traded
        average_price = chances @ np.nan_to_num(averages) / (chances @ ~np.isnan(averages))
    return means | {
        "prices_unique": stacks["prices_unique"].all(axis=0),
        "kkt_residual": stacks["kkt_residual"].max(axis=0),
        "average_price": average_price,
        "price_deviations": np.sqrt(np.tensordot(chances, (prices - means["prices"]) ** 2, 1)),
        "lowest_prices": prices.min(axis=0),
        "highest_prices": prices.max(axis=0),
    }


class Settlement:
    """Turns offers into the Outcome of one market.

    Where several price vectors clear it, the choice goes by the `players`: the strategic firms, unless given.
    A game may also `choose_prices` by a rule of its own.
    """

    def __init__(
        self,
        market: Market,
        fixed_output: Flags,
        players: list[str] | None = None,
        choose_prices: Callable[[Point, PriceSet], Point] | None = None,
    ) -> None:
        self.market = market
        self._fixed_output = fixed_output
        self._players = players
        self._choose_prices = choose_prices

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.market)

    @property
    def labels(self) -> dict[str, pd.Index]:
        return self.ledger.labels

    @cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self.market, self.market.case.generators.firm.unique().tolist(), self._fixed_output)

    def outcome(self, offers: Floats) -> Outcome:
        """Clear at these offers."""
        return self.labelled(self.figures(offers))

    def figures(self, offers: Floats) -> dict[str, Any]:
        """The fields of an Outcome as bare arrays and numbers, which can be averaged."""
        return self.ledger.figures(self.market.data, self.solution(offers))

    def solution(self, offers: Floats) -> Solution:
        """Clear at these offers, and choose the prices."""
        market = self.market
        units = len(offers)
        point = market.clear(offers)
        choices = market.price_set(point)
        unique = True
        if len(choices.directions):
            generators = market.case.generators
            players = generators.firm[generators.strategic].tolist() if self._players is None else self._players
            unique = not choices.prices_move
            point = (self._choose_prices or partial(self._accounts.priced, players=players))(point, choices)
        x, y = market.expand(point)
        return Solution(
            x,
            y,
            paid=point.prices[:units] * market.price,
            produced=np.where(self._fixed_output, committed_output(offers), x[:units]),
            megawatts=market.megawatts,
            prices_unique=unique,
            unshared=isinstance(point, UnsharedPoint),
            kkt_residual=market.kkt_residual(point),
        )

    def labelled(self, figures: dict[str, Any]) -> Outcome:
        """The Outcome of one period's figures, or of their expectations."""
        return labelled(self.market.case, self.labels, stacked([figures]), self.market.price)
