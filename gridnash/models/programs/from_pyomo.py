"""Reading an MPEC that is a Pyomo model as a program, and writing a solution back."""

from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash._common.clock import before
from gridnash.models.programs.polynomials import Table
from gridnash.models.programs.program import Program
from gridnash.models.programs.symbols import Symbols, interval


class PyomoProgram:
    """The `program` of a model with SOS1 pairs and an `objective` to maximize. Its first columns are `variables`."""

    def __init__(self, m: Any, deadline: float = inf) -> None:
        symbols = Symbols()
        self.variables = list({id(v): v for v in m.component_data_objects(pyo.Var) if not v.fixed}.values())
        for variable in self.variables:
            symbols.column(variable)
        constraints = list(m.component_data_objects(pyo.Constraint, active=True))
        rows = Table.of(symbols.read(row.body, "a constraint of the MPEC") for row in before(deadline, constraints))
        objective = Table.of([symbols.read(m.objective.expr, "the objective of the MPEC")])
        row_lower, row_upper = np.reshape([interval(row.lb, row.ub) for row in constraints], (-1, 2)).T
        sets = m.component_data_objects(pyo.SOSConstraint, active=True)
        pairs = [[symbols.columns[v] for v in pair.get_variables()] for pair in sets]
        self.program = Program(
            lower=np.array(symbols.lower),
            upper=np.array(symbols.upper),
            is_integer=np.array(symbols.is_integer),
            unit=np.ones(len(symbols.names)),
            rows=rows,
            row_lower=row_lower,
            row_upper=row_upper,
            pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
            definitions=tuple(symbols.definitions.values()),
            objective=objective,
            money=1.0,
        )

    def present(self) -> Floats:
        """The values that the variables have in the model."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def store(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
