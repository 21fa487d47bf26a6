"""Clearing coupled periods at cost, as one sparse program: every period's matrices, and the coupling below them."""

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats
from gridnash._common.highs import Optimum, minimize
from gridnash._common.quadratic import QuadraticProgram, exactly_by_highs, solve_quadratic
from gridnash.cases.case import Case
from gridnash.cases.periods import binding_ramps
from gridnash.engine import TIGHT, TRUSTED
from gridnash.errors import InputError, SolverError, listing
from gridnash.models.market.accounts import TIE_BREAK, weights_by_name
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.horizon.coupling import Coupling
from gridnash.models.market.horizon.model import add_policies, horizon_model
from gridnash.models.market.horizon.optimal_face import ClearingPrices
from gridnash.models.market.horizon.outcome import horizon_outcome
from gridnash.models.market.horizon.stores import with_stores_as_units
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import PeriodData, naming_period
from gridnash.models.market.profit import rights_held
from gridnash.models.market.settlement import Solution
from gridnash.models.market.sparse_ties import pro_rata, share_ties

_STORE_PREFERENCE = 1.5  # in sharing ties, an offer whose preference is lower by more than 1 is filled first


def clear_coupled(case: Case, constraints: Constraints | None = None) -> Outcome:
    """The operator schedules every store and plant, at least cost over the whole horizon."""
    horizon = Horizon(case, constraints)
    return horizon.outcome(horizon.optimum())


class Horizon:
    """The `program` of all periods. Its variables are each period's in turn, and then the coupling's own.

    It is in units of the first period's typical `megawatts` and `price`, and a period weighs as many as its hours.
    """

    def __init__(self, case: Case, constraints: Constraints | None) -> None:
        self.case = case
        self.periods = PeriodData(with_stores_as_units(case))
        model = horizon_model(case, list(case.storage.index), binding_ramps(case))
        add_policies(model, case, constraints)
        self.coupling = Coupling(model)
        self.megawatts = self.periods.first.megawatts
        self.price = self.periods.first.price
        hours = case.periods.hours.to_numpy()
        self._weight = hours[:, None] / np.median(hours)
        self._typical_hours = np.median(hours)
        self._columns = self.periods.cost.size
        self._rows = self.periods.row_lower.size
        self.program = self._stack()

    def _stack(self) -> QuadraticProgram:
        periods = self.periods
        coupling = self.coupling
        mw = self.megawatts
        each_period = sparse.eye_array(len(self._weight))
        quantities, constants = self._quantities()
        across = sparse.hstack([coupling.on_periods @ sparse.kron(each_period, quantities), coupling.on_own], "csr")
        largest = abs(across).max(axis=1).toarray().ravel() if across.shape[0] else np.ones(0)
        self._row_scale = 1 / np.where(largest > 0, largest, 1.0)
        given = coupling.on_periods @ constants.ravel()
        within = sparse.kron(each_period, periods.first.program.matrix, format="csr")
        within.resize(self._rows, across.shape[1])
        free_of_cost = np.zeros(len(coupling.own))
        return QuadraticProgram(
            np.append(periods.cost * self._weight / self.price, free_of_cost),
            np.append(periods.curvature * self._weight * mw / self.price, free_of_cost),
            np.append(periods.lower, coupling.lower) / mw,
            np.append(periods.upper, coupling.upper) / mw,
            sparse.csr_array(sparse.vstack([within, sparse.diags_array(self._row_scale) @ across], "csr")),
            np.append(periods.row_lower, (coupling.row_lower - given) * self._row_scale) / mw,
            np.append(periods.row_upper, (coupling.row_upper - given) * self._row_scale) / mw,
        )

    def _quantities(self) -> tuple[sparse.csr_array, Floats]:
        """The coupling's quantities from one period's variables: a matrix, and a row of constants for each period."""
        m = self.periods.first.model
        program = self.periods.first.program
        case = self.case
        paths = [*case.lines.index, *case.flowgates.index, *case.links.index]
        live = dict(m.flow.items())
        flows = [live.get(path, 0.0) for path in paths]
        matrix, constants = program.linear_map([*m.dispatch.values(), *m.demand.values(), *flows])
        constants = np.tile(constants, (len(self._weight), 1))
        demands = self.coupling.units + np.arange(len(m.demand))
        constants[:, demands] = np.nan_to_num(self.periods.data.fixed_mw)
        return matrix, constants

    def optimum(self) -> Optimum:
        """One solution. The interior-point method is the faster even on linear programs, and HiGHS the fallback."""
        program = self.program
        for attempt, solver in enumerate([solve_quadratic, exactly_by_highs]):
            if (point := solver(program)) is not None and program.breach(point) <= TRUSTED:
                return point
            if attempt == 0:
                self._explain_infeasibility()
        raise SolverError("the periods did not clear together: no solver's answer passed the KKT check")

    def outcome(self, point: Optimum) -> Outcome:
        """Share the ties, choose the prices, and add up."""
        shared = share_ties(self.program, point, *self._tie_rule())
        if unshared := shared is None or self.program.breach(point._replace(x=shared)) > TRUSTED:
            shared = point.x
        multipliers, unique = self._prices(point, shared)
        residual = self.program.breach(Optimum(shared, multipliers))
        every = np.ones(len(self._weight))

        x, own = self._by_period(shared * self.megawatts, self._columns)
        y, across = self._by_period(multipliers * self.price, self._rows)
        y = y / self._weight
        across = across * self._row_scale * self._typical_hours
        units = self.coupling.units
        paid = y @ self.periods.first.program.matrix[:, :units]
        solution = Solution(
            x, y, paid, x[:, :units], self.megawatts * every, unique, unshared * every, residual * every
        )
        return horizon_outcome(self.case, self.periods, self.coupling, solution, own, across)

    def unit_outputs(self, point: Optimum) -> Floats:
        """Each unit's MW, by period."""
        return self._by_period(point.x * self.megawatts, self._columns)[0][:, : self.coupling.units]

    def binding_limits(self, point: Optimum) -> int:
        """How many islands' balances and lines' limits there are with a price, in all the periods."""
        first = self.periods.first
        multipliers = self._by_period(point.multipliers, self._rows)[0]
        limits = multipliers[:, len(first.model.balance) :]
        return first.islands * len(multipliers) + int(np.count_nonzero(abs(limits) > TRUSTED))

    def _by_period(self, values: Floats, count: int) -> tuple[Floats, Floats]:
        """The first `count` values with a row for each period, and the coupling's."""
        return values[:count].reshape(len(self._weight), -1), values[count:]

    def _tie_rule(self) -> tuple[Floats, Floats]:
        """Equal offers run in proportion to their size. Demand is served if it can be, and a store idles if it can."""
        first = self.periods.first
        periods = self.periods
        lower, upper = periods.lower / self.megawatts, periods.upper / self.megawatts
        charge = slice(self.coupling.units - len(self.case.storage), self.coupling.units)
        discharge = slice(len(self.case.generators), charge.start)
        idle = lower.copy()
        idle[:, charge] = 0.0
        preference = first._preference.copy()
        preference[discharge] = _STORE_PREFERENCE
        preference[charge] = -_STORE_PREFERENCE
        weight, pull = pro_rata(upper - lower, idle, preference)
        own = np.zeros(len(self.coupling.own))
        return np.append(weight * self._weight, own), np.append(pull * self._weight, own)

    def _prices(self, point: Optimum, shared: Floats) -> tuple[Floats, Flags]:
        """The multipliers that are best for the strategic firms together, and the periods whose prices are unique."""
        first = self.periods.first
        count_of_periods = len(self._weight)
        rows = first.program.rows_of(first.model.balance)
        balances = np.array([rows[bus] for bus in sorted(rows)])
        balances = (balances + len(first.program.constraints) * np.arange(count_of_periods)[:, None]).ravel()
        weight = self._weight.repeat(len(rows)) / self.price
        ceiling = max(first.ceiling, np.nanmax(self.periods.data.price_intercept, initial=0.0))
        prices = ClearingPrices(self.program, point, balances, self.case.price_floor * weight, ceiling * weight)
        unique = prices.movable().reshape(count_of_periods, -1).sum(axis=1) == 0
        if unique.all():
            return point.multipliers, unique

        sales = self._strategic_sales(point._replace(x=shared))
        gains = np.append(sales, np.zeros(len(self.coupling.constraints))) / max(abs(sales).max(), 1e-3) / TIE_BREAK
        gains[balances] += weights_by_name(len(balances))
        return prices.best(gains), unique

    def _strategic_sales(self, point: Optimum) -> Floats:
        """By period, the MW on which the strategic firms are paid the multiplier of each row."""
        first = self.periods.first
        units = self.periods.first.case.generators
        players = set(units.firm[units.strategic])
        sold = (self.unit_outputs(point) - self.periods.data.contract_mw) * units.firm.isin(players).to_numpy()
        sales = sold @ first.program.matrix[:, : len(units)].T
        for firm, row, mw in rights_held(first):
            sales[:, row] += mw * (firm in players)
        return sales

    def _explain_infeasibility(self) -> None:
        """Raise an error that names the limits in conflict, if there are any."""
        program = self.program
        rows = len(self.coupling.constraints)
        slack = sparse.vstack([sparse.csr_array((self._rows, rows)), sparse.eye_array(rows)])
        bounds = np.append(program.lower, np.zeros(2 * rows)), np.append(program.upper, np.full(2 * rows, np.inf))
        cost = np.append(np.zeros(len(program.cost)), np.ones(2 * rows))
        matrix = sparse.hstack([program.matrix, slack, -slack])
        if (eased := minimize(cost, bounds, matrix, (program.row_lower, program.row_upper))) is None:
            for t, name in enumerate(self.periods.periods):
                with naming_period(name):
                    market = self.periods.market(t)
                    market.clear(market.costs)
        elif len(broken := np.flatnonzero(eased.x[len(program.cost) :] > TIGHT) % max(rows, 1)):
            raise InputError(f"impossible dispatch: {listing([self._describe(r) for r in np.unique(broken)], 4)}")

    def _describe(self, row: int) -> str:
        constraint = self.coupling.constraints[row]
        m = self.coupling.model
        if constraint.parent_component() is m.energy_balance:
            store, period = constraint.index()
            return f"{self.case.locate('storage', store)}: {store} cannot keep to its energy limits by period {period}"
        if constraint.parent_component() is m.ramp_limit:
            unit, period = constraint.index()
            block = self.case.generators.unit.eq(unit).idxmax()
            return f"{self.case.locate('generators', block)}: {unit} cannot keep to its ramp into period {period}"
        return f"constraint {constraint.name} cannot hold"
