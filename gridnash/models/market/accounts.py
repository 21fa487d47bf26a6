"""What each firm earns: energy sales less costs, plus its forward contracts and transmission rights."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash.engine import Point, PriceSet
from gridnash.errors import NoDispatch
from gridnash.models.market.clearing import PRICE_LINE
from gridnash.models.market.market import Market
from gridnash.models.market.profit import committed_output, fixed_income, rights_held, undelivered_value, variable_cost

TIE_BREAK = 1e-5  # the weight of high prices, beside the firms' profit, in the choice among clearing prices


def weights_by_name(buses: int) -> Floats:
    """Nearly equal weights, so that the last ties go by the buses' names and not by the order of a case's rows."""
    return 1 + 0.01 / np.sqrt(np.arange(buses) + np.pi)


class Accounts:
    """The books of the chosen `firms`, which own the generators numbered `units`.

    A unit is paid what its output is worth to the market: its nodal price, less the shadow prices of any of a
    modeler's own constraints on it. A unit marked in `fixed_output` produces its whole offer, and is paid the
    price floor for what is spilled. `rents` are further claims on the rows' multipliers, in the form of `rights_held`.
    """

    def __init__(
        self, market: Market, firms: list[str], fixed_output: Flags, rents: Sequence[tuple[str, int, float]] = ()
    ) -> None:
        self.firms = firms
        generators = market.case.generators
        place = {firm: f for f, firm in enumerate(firms)}
        owner = np.array([place.get(firm, -1) for firm in generators.firm.tolist()], dtype=np.intp)
        self.units = np.flatnonzero(owner >= 0)
        self.owner = owner[self.units]
        self._fixed_output = fixed_output[self.units]
        self._ownership = np.zeros((len(self.units), len(firms)))
        self._ownership[np.arange(len(self.units)), self.owner] = 1
        self._rights = [(place[firm], row, mw) for firm, row, mw in (*rights_held(market), *rents) if firm in place]
        self._buses = generators.bus.to_numpy()[self.units]
        self._read(market)

    def in_market(self, market: Market) -> "Accounts":
        """The same firms' books in the market of another period."""
        other = copy(self)
        other._read(market)
        return other

    def believing(self, market: Market, exposures: Floats, constant: Floats) -> "Accounts":
        """The same firms' books in a market that they believe in, in which their hedges come to these terms."""
        other = copy(self)
        other._read_costs(market)
        other.exposures = exposures
        other.constant = constant
        return other

    def _read(self, market: Market) -> None:
        """Take in the costs and contracts, which may change from one period to the next."""
        self._read_costs(market)
        data = market.data
        self.constant = fixed_income(data)[self.units] @ self._ownership
        self.positions = self._positions(data.contract_mw[self.units])
        self.exposures = np.zeros((len(self.firms), market.network.rows))
        for f, position in enumerate(self.positions):
            if position:
                weights = np.zeros(len(market.program.constraints))
                weights[list(position)] = list(position.values())
                self.exposures[f] = market.network.reduce(weights) / market.megawatts

    def _read_costs(self, market: Market) -> None:
        self.market = market
        self._intercept, self._slope = market.costs[self.units, PRICE_LINE].T
        self._floors = market.floors[self.units]
        self._caps = market.caps[self.units]

    def _positions(self, sold: Floats) -> list[dict[int, float]]:
        """For each firm, the MW on which it is paid the multiplier of each row of the program."""
        positions: list[dict[int, float]] = [{} for _ in self.firms]
        held = list(self._rights)
        if sold.any():
            price = self.market.program.rows_of(self.market.model.balance)
            contracts = zip(self.owner.tolist(), self._buses.tolist(), sold.tolist(), strict=True)
            held += [(f, price[bus], -mw) for f, bus, mw in contracts if mw]
        for f, row, mw in held:
            positions[f][row] = positions[f].get(row, 0.0) + mw
        return positions

    def paid_on_own_prices(self, firm: str) -> bool:
        """Whether the firm's hedges, if any, settle at just the prices that its units are paid."""
        hedged = bool(self.positions[self.firms.index(firm)])
        return not hedged or not (self.market.has_own_rows or firm in set(self.market.case.rights.firm))

    def production(self, offers: Floats, dispatch: Floats) -> Floats:
        """What the units generate, spilled or not."""
        return np.where(self._fixed_output, committed_output(offers[..., self.units, :]), dispatch)

    def margins(self, offers: Floats, dispatch: Floats, prices: Floats) -> Floats:
        """Each unit's sales less its variable cost."""
        produced = self.production(offers, dispatch)
        sales = prices * dispatch + undelivered_value(produced - dispatch, self._floors, self._caps)
        return sales - variable_cost(self._intercept, self._slope, produced)

    def profits(self, offers: Floats) -> Floats:
        """Each firm's profit at the clearing prices most favourable to it, for each of a stack of offers.

        Offers that leave no dispatch are not allowed, and bring every firm minus infinity.
        """
        try:
            dispatch, prices, payments, final = self.market.clear_many(offers, self.units, self.exposures)
        except NoDispatch:
            if len(offers) == 1:
                return np.full((1, len(self.firms)), -np.inf)
            return np.vstack([self.profits(each[None]) for each in offers])
        profits = self.margins(offers, dispatch, prices) @ self._ownership + payments + self.constant
        for i in np.flatnonzero(~final):
            point = self.market.clear(offers[i])
            profits[i] = self.profits_at(offers[i], point) + self.favours(point, self.market.price_set(point))
        return profits

    def premiums(self, offers: Floats) -> Floats:
        """How far `profits` exceeds what each firm is paid at the one price vector that `priced` chooses."""
        premiums = np.zeros((len(offers), len(self.firms)))
        if len(self.firms) > 1:
            *_, final = self.market.clear_many(offers, self.units, self.exposures)
            for i in np.flatnonzero(~final):
                point = self.market.clear(offers[i])
                choices = self.market.price_set(point)
                if len(choices.directions):
                    paid = self.profits_at(offers[i], self.priced(point, choices, self.firms))
                    premiums[i] = self.profits_at(offers[i], point) + self.favours(point, choices) - paid
        return premiums

    def priced(self, point: Point, prices: PriceSet, players: list[str]) -> Point:
        """The point with the clearing prices that are best for the `players` together, and among those the highest.

        What a firm can earn by deviating does not depend on this choice, so these prices leave the least total regret.
        """
        if not len(prices.directions):
            return point
        joint = self.gains(point, prices)[np.isin(self.firms, players)].sum(axis=0)
        level = prices.effects @ weights_by_name(prices.effects.shape[1])
        goal = joint / max(abs(joint).max(), 1e-3) + TIE_BREAK * level / max(abs(level).max(), 1e-3)
        return point._replace(dual=point.dual + prices.best(goal / TIE_BREAK) @ prices.directions)

    def profits_at(self, offers: Floats, point: Point) -> Floats:
        """Each firm's profit at the point's own prices."""
        mw = self.market.megawatts
        price = self.market.price
        margins = self.margins(offers, point.value[self.units] * mw, point.prices[self.units] * price)
        payments = self.exposures @ point.dual[self.market.network.decisions :] * (mw * price)
        return margins @ self._ownership + payments + self.constant

    def gains(self, point: Point, prices: PriceSet) -> Floats:
        """What each firm (a row) gains along each direction in which the prices are free (a column)."""
        sales = -(prices.directions[:, self.units] * point.value[self.units]) @ self._ownership
        return sales.T + self.exposures @ prices.directions[:, self.market.network.decisions :].T

    def favours(self, point: Point, prices: PriceSet) -> Floats:
        """How much more each firm earns at the clearing prices most favourable to it than at the point's."""
        scale = self.market.megawatts * self.market.price
        return (
            np.array([gains @ prices.best(gains) if gains.any() else 0.0 for gains in self.gains(point, prices)])
            * scale
        )
