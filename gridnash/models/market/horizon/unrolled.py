"""Coupled periods as one market, with a copy of every bus, line, unit and demand for each period.

Its quantities are in MWh, so that periods of any length have prices in $/MWh and money in $. Whatever serves one
period then serves the horizon: the compiled solver, the KKT conditions, and the portfolio solver.
"""

from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods, plants
from gridnash.cases.schema import SERIES
from gridnash.models.market.clearing import islands
from gridnash.models.market.horizon.coupling import Coupling
from gridnash.models.market.market import Market
from gridnash.models.market.period_data import PeriodData
from gridnash.models.market.settlement import Solution

_NAMES = ("name", "bus", "from_bus", "to_bus", "flowgate", "line", "unit")
_POWERS = ("p_min", "p_max", "q_max", "fixed_mw", "limit", "reverse_limit", "contract_mw", "mw")
_BY_THE_HOUR = (*_POWERS, "fixed_cost", "shift_degrees")
_SLOPES = ("cost_slope", "price_slope")


def copy_name(name: Any, period: str) -> str:
    return f"{name}@{period}"


class Unrolled(Case):
    """The copies run period after period. `source` is a case over periods that nothing couples."""

    def __init__(self, source: Case) -> None:
        tables = ("generators", "demands", "lines", "buses", "flowgates", "shift_factors", "rights", "links")
        settings = ("name", "price_cap", "price_floor", "base_mva", "carbon_price")
        parts: dict[str, Any] = {table: _copies(source, table) for table in tables}
        if (factors := parts["shift_factors"]) is not None:  # a bus has no effect on the flowgates of another period
            every = pd.MultiIndex.from_product(
                [parts["flowgates"].name, parts["buses"].name], names=["flowgate", "bus"]
            )
            parts["shift_factors"] = factors.set_index(every.names).factor.reindex(every, fill_value=0.0).reset_index()
        super().__init__(**parts, **{name: getattr(source, name) for name in settings}, format_version=2)
        within = islands(source)
        self.islands = (within + (within.max() + 1) * np.arange(len(source.periods))[:, None]).ravel()


@islands.register
def _islands_of_each_period(case: Unrolled) -> Ints:
    return case.islands


def _copies(case: Case, table: str) -> pd.DataFrame | None:
    rows = getattr(case, table)
    hours = case.periods.hours
    if not len(rows):
        return None
    rows = rows.assign(**plants(case)) if table == "generators" else rows
    rows = rows.reset_index() if rows.index.name else rows
    copies = pd.concat([rows] * len(hours), ignore_index=True)
    span = hours.to_numpy().repeat(len(rows))
    for column in (column.name for kind, column in SERIES.values() if kind == table):
        copies[column] = over_periods(case, table, column).ravel()
    for column in copies.columns.intersection(_NAMES):
        copies[column] = list(map(copy_name, copies[column], hours.index.repeat(len(rows))))
    for columns, factor in ((_BY_THE_HOUR, span), (_SLOPES, 1 / span)):
        for column in copies.columns.intersection(columns):
            if pd.api.types.is_numeric_dtype(copies[column]):  # or else it is a column of the user's own
                copies[column] *= factor
    return copies


class CouplingRows:
    """Writes a Coupling into the clearing model of an unrolled case, as `coupling[number]`.

    The market pays a unit its price less the shadow prices of these rows. So that a firm keeps the value of its
    water and its ramps, each row that is `owned` has one bound, and the firm is paid that row's rent.
    """

    def __init__(self, case: Case, coupling: Coupling, players: list[str]) -> None:
        self._coupling = coupling
        self._hours = case.periods.hours.to_numpy()
        self._paths = [*case.lines.index, *case.flowgates.index, *case.links.index]
        m = coupling.model
        units = case.generators.assign(unit=plants(case).unit)
        owners = {id(m.energy_balance): case.storage.firm, id(m.ramp_limit): units.groupby("unit").firm.first()}
        owners[id(m.energy)] = case.storage.firm

        def owner(part: Any) -> str | None:
            firms = owners.get(id(part.parent_component()))
            return firms[part.index()[0]] if firms is not None and firms[part.index()[0]] in players else None

        self._row_owners = list(map(owner, coupling.constraints))
        self._variable_owners = list(map(owner, coupling.own))
        self._source_rows: list[int] = []  # of the coupling, for each row written; −1 for a variable's bound
        self._rents: list[tuple[str, int, float]] = []

    def __call__(self, m: Any) -> None:
        coupling = self._coupling
        self._source_rows = []
        self._rents = []
        m.held = pyo.Var(range(len(coupling.own)))
        m.coupling = pyo.ConstraintList(starting_index=0)
        for j, owner in enumerate(self._variable_owners):
            lower, upper = coupling.lower[j], coupling.upper[j]
            m.held[j].bounds = (lower, upper) if owner is None else (lower - 1 - upper, 2 * upper + 1)
            if owner is not None:
                self._add(m, -1, lower, m.held[j], upper, owner)
        units = list(m.dispatch.values())
        demands = list(m.demand.values())
        periods = list(coupling.model.periods)
        demands_each = len(coupling.model.demands)

        def megawatts(place: int) -> Any:
            t, k = divmod(place, coupling.width)
            if k < coupling.units:
                return units[t * coupling.units + k] / self._hours[t]
            if (k := k - coupling.units) < demands_each:
                return demands[t * demands_each + k] / self._hours[t]
            path = copy_name(self._paths[k - demands_each], periods[t])
            return m.flow[path] / self._hours[t] if path in m.flow else 0.0

        for r, owner in enumerate(self._row_owners):
            body = sum(a * megawatts(place) for place, a in row_terms(coupling.on_periods, r))
            body += sum(a * m.held[j] for j, a in row_terms(coupling.on_own, r))
            self._add(m, r, coupling.row_lower[r], body, coupling.row_upper[r], owner)

    def _add(self, m: Any, source: int, lower: float, body: Any, upper: float, owner: str | None) -> None:
        sides = [(lower, upper)] if owner is None or lower == upper else [(lower, np.inf), (-np.inf, upper)]
        for low, high in sides:
            if isfinite(low) or isfinite(high):
                if owner is not None:
                    self._rents.append((owner, len(self._source_rows), -(low if isfinite(low) else high)))
                m.coupling.add((low if isfinite(low) else None, body, high if isfinite(high) else None))
                self._source_rows.append(source)

    def rents(self, market: Market) -> list[tuple[str, int, float]]:
        """As `rights_held`: (firm, row of the program, the amount on which it is paid that row's multiplier)."""
        rows = market.program.rows_of(market.model.coupling)
        return [(firm, rows[number], amount) for firm, number, amount in self._rents if amount]

    def rolled_up(self, market: Market, solved: Solution, periods: PeriodData) -> tuple[Solution, Floats, Floats]:
        """The unrolled market's solution by period and in MW, the coupling's variables, and its rows' multipliers."""
        program = market.program
        each = periods.first.program
        hours = self._hours[:, None]
        x = _by_period(each.variables, program.variables, solved.x, periods) / hours
        y = _by_period(each.constraints, program.constraints, solved.y, periods)
        paid = y @ each.matrix[:, : self._coupling.units]
        every = np.ones(len(hours))
        produced = solved.produced.reshape(len(hours), -1) / hours
        solution = Solution(x, y, paid, produced, *(every * value for value in solved[4:]))

        own = program.linear_map(list(market.model.held.values()))[0] @ solved.x
        multipliers = np.zeros(len(self._coupling.constraints) + 1)
        np.add.at(multipliers, self._source_rows, solved.y[list(program.rows_of(market.model.coupling).values())])
        return solution, own, multipliers[:-1]


def row_terms(matrix: Any, r: int) -> list[tuple[int, float]]:
    """The columns and coefficients of one row of a CSR matrix."""
    span = slice(*matrix.indptr[r : r + 2])
    return list(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))


def _by_period(originals: list[Any], copies: list[Any], values: Floats, periods: PeriodData) -> Floats:
    """The values of the copies of one period's variables or rows. A limit that has no copy has no shadow price."""
    value = {(part.parent_component().name, part.index()): number for part, number in zip(copies, values, strict=True)}
    keys = [(part.parent_component().name, part.index()) for part in originals]
    return np.array([[value.get((kind, copy_name(name, t)), 0.0) for kind, name in keys] for t in periods.periods])
