"""Pivotal suppliers: the output that the operator must take from a firm, whatever it bids."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.sparse import block_diag, csr_array, eye_array, hstack

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.highs import Highs, minimize
from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, over_periods, period_count
from gridnash.models.market.clearing import MAXIMUM, MINIMUM, clearing_model, cost_offers
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import PeriodData
from gridnash.models.market.zones import importing_zones
from gridnash.models.structure.shares import by_firm, capacity, in_each_period, of_generators, of_units

_ROWS_AT_ONCE = 1000  # periods share an LP of about this size, since a small one costs more to set up than to solve
_MOST_FIRMS = 10
_ROUNDING = 1e-6


def must_run(case: Case) -> pd.DataFrame:
    """For each zone and each firm in it: the least MW that the firm must produce there for load to be served.

    Load is what is demanded at the price cap, as far as it can be served at all. The last zone is the whole market.
    """
    units = case.generators
    demands = case.demands
    offers = cost_offers(case)
    excess = demands.price_intercept - case.price_cap
    wanted = (excess / demands.price_slope).where(demands.price_slope > 0, demands.q_max).clip(0, demands.q_max)
    load = demands.fixed_mw.fillna(wanted.where(excess >= 0, 0.0).clip(upper=units.p_max.clip(lower=0).sum()))
    # p_min forces output, but makes nobody pivotal.
    offers[:, MINIMUM] = offers[:, MINIMUM].clip(max=offers[:, MAXIMUM].clip(max=0))

    m = clearing_model(case, offers)
    m.del_component(m.welfare)
    m.unserved = pyo.Var(m.demands, bounds=(0, None))
    m.service = pyo.Constraint(m.demands, rule=lambda m, d: m.demand[d] + m.unserved[d] >= load[d])
    m.needed = pyo.Objective(expr=sum(m.unserved.values()))
    highs = Highs()
    dust = 1e-9 * units.p_max.abs().sum()
    m.best_service = pyo.Constraint(expr=m.needed.expr <= highs.optimum(m))

    zones = [*((zone.name, zone.buses) for zone in importing_zones(case)), ("market", case.buses.index)]
    rows = []
    for zone, buses in zones:
        zone_load = load[demands.bus.isin(buses)].clip(lower=0).sum()
        for firm, own in units[units.bus.isin(buses)].groupby("firm", sort=False):
            m.needed.expr = sum(m.dispatch[g] for g in own.index)
            mw = needed if (needed := highs.optimum(m)) > dust else 0.0
            rows.append((zone, firm, zone_load, own.p_max.sum(), mw, mw / zone_load if zone_load else 0.0, mw > 0))
    return pd.DataFrame(rows, columns=["zone", "firm", "load", "capacity", "must_run", "must_run_share", "pivotal"])


class ResidualSupply:
    """The residual supply index with the network: the multiple of the demand that can be served without a firm.

    The demand is what an outcome serves, and grows or shrinks alike at all buses. The firm still delivers what it has
    sold forward at a bus. Each period stands alone, and no unit has a least output.
    """

    def __init__(self, case: Case, outcome: Outcome) -> None:
        periods = PeriodData(case) if period_count(case) else None
        market = periods.first if periods else Market(case)
        program = market.program
        balances = market.program.rows_of(market.model.balance)
        rows = len(program.constraints)
        buses = list(balances)

        def by_bus(located: pd.Series) -> csr_array:
            """Sums a row of figures for these units or demands into one for the buses."""
            place = pd.Index(buses).get_indexer(located)
            (live,) = np.nonzero(place >= 0)
            return csr_array((np.ones(len(live)), (live, place[live])), shape=(len(located), len(buses)))

        self._units = by_bus(of_units(case, "bus"))
        demands = by_bus(case.demands.bus)
        self._capacity = capacity(case)
        self._contracts = of_generators(case, "contract_mw")
        self._hours = hours_of(case)
        served = in_each_period(outcome, "demand", case.demands.index)
        self._injected = -served.clip(max=0) @ demands
        into_balances = eye_array(rows, format="csr")[:, list(balances.values())]
        self._load = served.clip(min=0) @ demands @ into_balances.T

        # The columns are each bus's supply, the links' flows and the network's states. The fixed loads are taken out.
        carrying = [*market.link_columns, *range(len(program.variables) - program.states, len(program.variables))]
        self._matrix = hstack([into_balances, program.matrix[:, carrying]])
        fixed = np.nan_to_num(over_periods(case, "demands", "fixed_mw")) @ demands @ into_balances.T
        numbers = periods or program
        self._row_lower, self._row_upper = numbers.row_lower - fixed, numbers.row_upper - fixed
        self._least = np.atleast_2d(numbers.lower)[:, carrying].clip(max=0)
        self._most = np.atleast_2d(numbers.upper)[:, carrying].clip(min=0)

    def of_firms(self, owners: pd.Series, firms: Iterable[str]) -> pd.DataFrame:
        """Each firm's lowest `residual_supply`, and the `pivotal_share` of the hours, in which that is below 1.

        `owners` gives each unit's firm, which need not be the one that it had in the outcome.
        """
        rows = {}
        for firm in firms:
            index = pd.Series(self._without((owners == firm).to_numpy()))
            rows[firm] = index.min(), np.average(index < 1 - _ROUNDING, weights=self._hours)
        return pd.DataFrame.from_dict(rows, "index", float, ["residual_supply", "pivotal_share"]).rename_axis("firm")

    def _without(self, units: Flags) -> Floats:
        """The index in each period, for the firm that owns these units. It is NaN where nothing is demanded."""
        own = (self._capacity * units) @ self._units
        sold = (self._contracts * units) @ self._units
        supply = (self._capacity * ~units) @ self._units + sold.clip(0, own) + self._injected
        index = np.full(len(supply), np.nan)
        demanded = np.flatnonzero(self._load.any(axis=1))
        at_once = max(_ROWS_AT_ONCE // self._matrix.shape[0], 1)
        for first in range(0, len(demanded), at_once):
            periods = demanded[first : first + at_once]
            index[periods] = self._greatest_multiples(periods, supply)
        return index

    def _greatest_multiples(self, periods: Ints, supply: Floats) -> Floats:
        """One LP for several periods. It has no solution only where phase shifters alone overload a line."""
        count = len(periods)
        loads = block_diag([-self._load[t][:, None] for t in periods])
        matrix = hstack([block_diag([self._matrix] * count), loads])
        lower = np.append(np.hstack([0 * supply[periods], self._least[periods]]), np.zeros(count))
        upper = np.append(np.hstack([supply[periods], self._most[periods]]), np.full(count, np.inf))
        cost = np.append(np.zeros(len(lower) - count), -self._load[periods].sum(axis=1))
        row_bounds = self._row_lower[periods].ravel(), self._row_upper[periods].ravel()
        if (optimum := minimize(cost, (lower, upper), matrix, row_bounds, tolerance=1e-8)) is not None:
            return optimum.x[-count:] + 0.0
        if count == 1:
            return np.full(1, np.nan)
        return np.concatenate([self._greatest_multiples(periods[[k]], supply) for k in range(count)])


def largest_strategic_firms(case: Case) -> list[str]:
    """Those that are screened unless others are named, since each takes an LP for every period."""
    sizes = hours_of(case) @ by_firm(case, capacity(case))
    strategic = of_units(case, "firm")[of_units(case, "strategic")].unique()
    return sizes[strategic].nlargest(_MOST_FIRMS).index.tolist()
