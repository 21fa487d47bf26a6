"""Every period's market from one Pyomo model: the matrix is the same in all, and only costs and bounds change.

The clearing model is built once, with a Pyomo parameter for each number that varies. Its costs and bounds are then
expressions in those parameters, and are evaluated for all periods at once. Storage, ramps and an emission limit are
left out.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.errors import InputError, SolverError
from gridnash.models.market.clearing import MarketData, clearing_model, market_data
from gridnash.models.market.market import Market
from gridnash.models.market.matrices import Program

_VARYING = ("cost", "curvature", "lower", "upper", "row_lower", "row_upper")


class PeriodData:
    """The `data` of a case with periods, and the fields of its Program that vary, with a leading axis of periods.

    `first` is the first period's Market, whose `model` and `program` name the rows and columns. A line has a row if it
    has a limit in any period.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = case.periods.index
        self.data = market_data(case)
        plain = case.in_period(self.periods[0])
        parameters = _Parameters()
        symbols = MarketData(*map(parameters.standing_for, self.data))
        model = clearing_model(plain, symbols.costs, data=symbols)
        self.first = self._latest = Market.of_model(plain, model, self.data.in_period(0))
        formulas = _formulas(model, self.first.program)
        self.cost, self.curvature, self.lower, self.upper, self.row_lower, self.row_upper = (
            parameters.evaluate(formulas[name], getattr(self.first.program, name), len(self.periods))
            for name in _VARYING
        )

    def program(self, t: int) -> Program:
        """That of period number `t`."""
        return replace(self.first.program, **{name: getattr(self, name)[t] for name in _VARYING})

    def has_own_rows(self, t: int) -> bool:
        """Whether the program has just the rows of that period's own model: none for a line without a limit then."""
        return not (np.isinf(self.row_lower[t]) & np.isinf(self.row_upper[t])).any()

    def market(self, t: int, after: Market | None = None) -> Market:
        """A new Market for period number `t`. It starts from the basis of `after`, or of the one made before it."""
        case = partial(self.case.in_period, self.periods[t])
        self._latest = (after or self._latest).with_data(self.data.in_period(t), self.program(t), case)
        return self._latest


@contextmanager
def naming_period(name: str) -> Iterator[None]:
    """Say in any error which period it concerns."""
    try:
        yield
    except (InputError, SolverError) as fault:
        raise type(fault)(f"in period {name}: {fault}") from fault


class _Parameters:
    """Pyomo parameters, each of which stands for one number in every period."""

    def __init__(self) -> None:
        self._values: list[tuple[Any, Floats]] = []

    def standing_for(self, values: Floats) -> np.ndarray:
        """The first period's numbers, with a parameter in place of each that varies."""
        symbols = values[0].astype(object)
        for place in map(tuple, np.argwhere((values != values[0]).any(axis=0) & ~np.isnan(values[0]))):
            parameter = pyo.Param(mutable=True, within=pyo.Any, initialize=float(values[0][place]))
            parameter.construct()
            symbols[place] = parameter
            self._values.append((parameter, values[:, *place]))
        return symbols

    def evaluate(self, formulas: dict[int, Any], constants: Floats, periods: int) -> Floats:
        """Periods × entries: the formula of each entry that has parameters, and elsewhere the constant."""
        varying = {k: formula for k, formula in formulas.items() if not pyo.is_constant(formula)}
        if not varying:
            return np.broadcast_to(constants, (periods, len(constants)))
        table = np.tile(constants, (periods, 1))
        for parameter, values in self._values:
            parameter.set_value(values)
        for k, formula in varying.items():
            table[:, k] = pyo.value(formula)
        for parameter, values in self._values:
            parameter.set_value(float(values[0]))
        return table


def _formulas(model: Any, program: Program) -> dict[str, dict[int, Any]]:
    """What `extract` reads as numbers, as expressions: for each field of the Program, by row or column."""
    column = {id(v): j for j, v in enumerate(program.variables)}
    welfare = generate_standard_repn(model.welfare.expr, compute_values=False)
    squares = zip(welfare.quadratic_vars, welfare.quadratic_coefs, strict=True)
    formulas = {
        "cost": {column[id(v)]: -a for v, a in zip(welfare.linear_vars, welfare.linear_coefs, strict=True)},
        "curvature": {column[id(v)]: -2 * b for (v, _), b in squares},
        "lower": {j: v.lower for j, v in enumerate(program.variables) if v.lower is not None},
        "upper": {j: v.upper for j, v in enumerate(program.variables) if v.upper is not None},
        "row_lower": {},
        "row_upper": {},
    }
    for r, constraint in enumerate(program.constraints):
        lower, body, upper = constraint.to_bounded_expression()
        constant = generate_standard_repn(body, compute_values=False).constant
        for name, bound in (("row_lower", lower), ("row_upper", upper)):
            if bound is not None:
                formulas[name][r] = bound - constant
    return formulas
