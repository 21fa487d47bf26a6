"""One period's market, written from the case's tables as a quadratic program for DAQP.

Every unit, store, demand and link is a *column*: some MW, with an offer for them and an injection at the buses.
Where prices or dispatch are not unique, no rule picks one. A firm's pay is then a range, over all that clear.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import daqp
import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

INTERCEPT, SLOPE, LEAST, MOST = range(4)  # the fields of an offer
UNLIMITED = 1e6  # MW
SAME_MW = 1e-6
SAME_PRICE = 1e-5  # $/MWh
# DAQP takes flat offers by proximal steps. Long ones cross near-ties quickly, and short ones are better conditioned.
_PROXIMAL_WEIGHTS = (1e-4, 1e-2)


class Cleared(NamedTuple):
    """One solution: each column's MW, and each row's multiplier."""

    mw: np.ndarray
    multipliers: np.ndarray


@dataclass(frozen=True)
class Grid:
    """The limits `lowest <= rows @ injection @ mw <= highest`. Nodal prices are `base_prices + multipliers @ rows`."""

    injection: np.ndarray  # buses × columns
    rows: np.ndarray  # balances and limited lines × buses
    lowest: np.ndarray
    highest: np.ndarray
    base_prices: np.ndarray

    def prices(self, cleared):
        return self.base_prices + cleared.multipliers @ self.rows

    def clear(self, offers):
        """A solution that has passed the optimality conditions, or None."""
        intercept, slope, least, most = offers.T
        matrix = self.rows @ self.injection
        cost = intercept - self.base_prices @ self.injection
        upper = np.concatenate([most, self.highest])
        lower = np.concatenate([least, self.lowest])
        for weight in _PROXIMAL_WEIGHTS:
            sense = np.zeros(len(upper), dtype=np.int32)
            settings = {"primal_tol": 1e-8, "eps_prox": weight, "eta_prox": 1e-6, "iter_limit": 2000}
            mw, _, _, info = daqp.solve(np.diag(slope), cost, matrix, upper, lower, sense, **settings)
            multipliers = -info["lam"][len(cost) :]
            level = np.concatenate([mw, matrix @ mw])
            pull = np.concatenate([multipliers @ matrix - cost - slope * mw, -multipliers])
            at_upper = level >= upper - SAME_MW
            at_lower = level <= lower + SAME_MW
            feasible = (level <= upper + SAME_MW) & (level >= lower - SAME_MW)
            if (feasible & (at_upper | (pull < SAME_PRICE / 2)) & (at_lower | (pull > -SAME_PRICE / 2))).all():
                return Cleared(mw, multipliers)
        return None

    def is_feasible(self, offers):
        matrix = self.rows @ self.injection
        limits = np.vstack([matrix, -matrix]), np.concatenate([self.highest, -self.lowest])
        return linprog(np.zeros(len(offers)), *limits, bounds=offers[:, LEAST:]).status == 0

    def most_from_other_prices(self, offers, cleared, position):
        """How far `position @ prices` can rise among the prices that clear the market. It may be infinite."""
        matrix = self.rows @ self.injection
        flows = matrix @ cleared.mw
        may_be_positive = flows <= self.lowest + SAME_MW
        may_be_negative = flows >= self.highest - SAME_MW
        can_rise = cleared.mw < offers[:, MOST] - SAME_MW
        can_fall = cleared.mw > offers[:, LEAST] + SAME_MW
        binding = may_be_positive | may_be_negative
        worth = matrix[binding].T
        gains = self.rows[binding] @ position
        if _is_determined(gains, worth[can_rise & can_fall]):
            return 0.0
        # No column may come to want more, or less, than it has, and no multiplier may take the wrong sign.
        margin = self.prices(cleared) @ self.injection - offers[:, INTERCEPT] - offers[:, SLOPE] * cleared.mw
        conditions = np.vstack([worth[can_rise], -worth[can_fall]])
        room = np.concatenate([-margin[can_rise], margin[can_fall]]).clip(min=0)
        fall = np.where(may_be_negative, -np.inf, np.minimum(-cleared.multipliers, 0))
        rise = np.where(may_be_positive, np.inf, np.maximum(-cleared.multipliers, 0))
        best = linprog(-gains, conditions, room, bounds=np.column_stack([fall, rise])[binding])
        return -best.fun if best.status == 0 else np.inf

    def tied_range(self, offers, cleared, column):
        """The least and the most MW that a column has in any dispatch that is as good as this one."""
        intercept, slope, least, most = offers.T
        margin = self.prices(cleared) @ self.injection - intercept - slope * cleared.mw
        tied = (abs(margin) < SAME_PRICE) & (slope < SAME_PRICE) & (most > least)
        matrix = self.rows @ self.injection
        held = (self.lowest == self.highest) | (abs(cleared.multipliers) > SAME_PRICE)
        direction = np.eye(len(offers))[column, tied]
        now = cleared.mw[column]
        if not tied[column] or _is_determined(direction, matrix[held][:, tied]):
            return now, now
        flows = matrix @ cleared.mw
        conditions = np.vstack([matrix[:, tied], -matrix[:, tied]])
        room = np.concatenate([~held * (self.highest - flows), ~held * (flows - self.lowest)]).clip(min=0)
        steps = np.column_stack([(least - cleared.mw).clip(max=0), (most - cleared.mw).clip(min=0)])[tied]
        down, up = (linprog(sign * direction, conditions, room, bounds=steps) for sign in (1, -1))
        return (now + down.fun, now - up.fun) if down.success and up.success else (least[column], most[column])


def _is_determined(weights, equations):
    """Whether `weights @ x` is zero for every x with `equations @ x = 0`."""
    nearest = equations.T @ np.linalg.lstsq(equations.T, weights, rcond=1e-9)[0]
    return abs(nearest - weights).max(initial=0) < 1e-7


class Period:
    """The columns of one period, in this order: generators, stores, demands and links.

    It takes lines, links and rights, and stores without a cost. It does not take flowgates, ramps or a carbon price.
    """

    def __init__(self, case, name=None):
        stores = case.storage
        plain = case if name is None else case.in_period(name)
        units = plain.generators
        demands = plain.demands
        self.name = name
        self.hours = 1.0 if name is None else case.periods.hours[name]
        self.price_floor = case.price_floor
        self.price_cap = case.price_cap
        self.buses = list(case.buses.index)
        self.lines = list(plain.lines.itertuples())
        self.links = list(plain.links.itertuples())
        self.rights = list(plain.rights.itertuples())
        self.units = list(units.itertuples())
        self.stores = list(stores.itertuples())
        self.sellers = self.units + self.stores
        self.demands = list(demands.itertuples())
        self.at_cost = np.array(
            [(unit.cost_intercept, unit.cost_slope, unit.p_min, unit.p_max) for unit in self.units]
            + [(0, 0, -store.charge_max, store.p_max) for store in self.stores]
            + [self._bid_of(demand) for demand in self.demands]
            + [(link.cost, 0, link.p_min, link.p_max) for link in self.links],
            dtype=float,
        )
        self.grid = self._grid()

    def at(self, bus):
        return np.eye(len(self.buses))[self.buses.index(bus)]

    def across(self, branch):
        """What one MW on a line or link adds at each bus."""
        return getattr(branch, "efficiency", 1) * self.at(branch.to_bus) - self.at(branch.from_bus)

    def with_one_price_shift(self, prices, mw):
        """The grid that a congestion-blind firm believes in, around these prices and the sellers' and demands' MW."""
        in_service = [link for link in self.links if link.p_min < link.p_max]
        markets = self._groups(self.lines + in_service)
        injection = self.grid.injection.copy()
        injection[:, len(mw) :] = 0  # links keep their flows, and so their losses
        supply = markets @ injection[:, : len(mw)] @ mw
        return replace(self.grid, injection=injection, rows=markets, lowest=supply, highest=supply, base_prices=prices)

    def _bid_of(self, demand):
        if np.isnan(demand.fixed_mw):
            return -demand.price_intercept, demand.price_slope, 0, min(demand.q_max, UNLIMITED)
        return -self.price_cap, 0, 0, demand.fixed_mw

    def _groups(self, branches):
        """A row for each set of buses that these branches join. Without any network, all buses trade."""
        joined = np.full((len(self.buses),) * 2, not self.lines and not self.links)
        for branch in branches:
            joined[self.buses.index(branch.from_bus), self.buses.index(branch.to_bus)] = True
        count, labels = connected_components(joined, directed=False)
        return np.eye(count)[:, labels]

    def _grid(self):
        injection = np.column_stack(
            [self.at(seller.bus) for seller in self.sellers]
            + [-self.at(demand.bus) for demand in self.demands]
            + [self.across(link) for link in self.links]
        )
        incidence = np.reshape([-self.across(line) for line in self.lines], (-1, len(self.buses)))
        admittance = incidence / np.reshape([line.reactance for line in self.lines], (-1, 1))
        shift_factors = (admittance @ np.linalg.pinv(incidence.T @ admittance, rcond=1e-10)).round(14)
        limits = np.array([line.limit for line in self.lines])
        islands = self._groups(self.lines)
        rows = np.vstack([islands, shift_factors[np.isfinite(limits)]])
        highest = np.concatenate([np.zeros(len(islands)), limits[np.isfinite(limits)]])
        return Grid(injection, rows, -highest, highest, np.zeros(len(self.buses)))
