"""Writing a program as a Pyomo model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from gridnash._common.arrays import Floats
from gridnash.models.programs.program import Program
from gridnash.models.programs.symbols import finite_or_none


def pyomo_model(program: Program, names: list[str], row_names: list[str], start: Floats, form: str = "sos1") -> Any:
    """A model with `variable[name]`, `constraint[name]`, `complementarity[name]`, its `profit` and an `objective`.

    A column that is not free is a fixed variable. `form` is one of `kkt.FORMS`.
    """
    m = pyo.ConcreteModel(name="mpec")
    m.variable = pyo.Var(names)
    x = [m.variable[name] for name in names]
    for j, variable in enumerate(x):
        variable.domain = pyo.Integers if program.is_integer[j] else pyo.Reals
        variable.bounds = (finite_or_none(program.lower[j]), finite_or_none(program.upper[j]))
        variable.set_value(float(start[j] if program.is_free[j] else program.lower[j]), skip_validation=True)
        variable.fixed = not program.is_free[j]

    m.constraint = pyo.Constraint(pyo.Any)
    for r, (name, terms) in enumerate(zip(row_names, program.rows.written(x), strict=True)):
        body = sum(terms)
        lower = finite_or_none(program.row_lower[r])
        upper = finite_or_none(program.row_upper[r])
        if pyo.is_potentially_variable(body):
            while name in m.constraint:  # the two sides of a range
                name += "'"
            m.constraint[name] = body == lower if lower == upper else (lower, body, upper)
    for column, function, arguments in program.definitions:
        m.constraint[f"definition({names[column]})"] = x[column] == function([x[j] for j in arguments])

    pairs = {names[multiplier]: (x[slack], x[multiplier]) for slack, multiplier in program.pairs.tolist()}
    if form == "complementarity":
        m.complementarity = Complementarity(list(pairs), rule=lambda m, name: complements(*map(_signed, pairs[name])))
    else:
        m.complementarity = pyo.SOSConstraint(list(pairs), rule=lambda m, name: list(pairs[name]), sos=1)
    m.profit = pyo.Expression(expr=sum(program.objective.written(x)[0]))
    m.price_unit = program.money
    m.objective = pyo.Objective(expr=m.profit / m.price_unit, sense=pyo.maximize)
    return m


def _signed(variable: Any) -> Any:
    return variable >= 0 if variable.lb == 0 else variable <= 0
