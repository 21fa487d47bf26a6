"""Reading Pyomo expressions as polynomials in numbered columns."""

from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core import expr as nodes
from pyomo.core.expr.compare import compare_expressions

from gridnash._common.arrays import Floats, Ints
from gridnash.errors import InputError
from gridnash.models.programs.formulas import Formula, formula
from gridnash.models.programs.polynomials import Polynomial


class Definition(NamedTuple):
    """A column that stands for a function of others which is no polynomial, such as `exp(x)` or `1 / x`."""

    column: int
    function: Formula
    arguments: Ints

    def at(self, values: Floats) -> Floats:
        """Its value at a point, or at each of a stack of them."""
        with np.errstate(all="ignore"):
            return self.function(list(values.T[self.arguments]))

    def renumbered(self, number: Ints) -> "Definition":
        return Definition(int(number[self.column]), self.function, number[self.arguments])


class Symbols:
    """Gives each variable a column as it meets it. Parameters and fixed variables keep their present values."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.is_integer: list[bool] = []
        self.definitions: dict[int, Definition] = {}
        self.columns = ComponentMap()  # of the variables
        self._defined: dict[str, list[tuple[Any, int]]] = {}  # expressions that print alike, and their columns

    def add(self, name: str, lower: float = -inf, upper: float = inf, *, is_integer: bool = False) -> int:
        """A new column."""
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.is_integer.append(is_integer)
        return len(self.names) - 1

    def column(self, variable: Any) -> int:
        if variable not in self.columns:
            if not (variable.is_continuous() or is_whole(variable)):
                raise InputError(f"the domain of {variable.name} is neither an interval nor a range of integers")
            lower, upper = interval(*variable.bounds)
            if not lower <= upper:
                raise InputError(f"variable {variable.name} has no value between its bounds, {lower:g} and {upper:g}")
            self.columns[variable] = self.add(name_of(variable), lower, upper, is_integer=is_whole(variable))
        return self.columns[variable]

    def arguments_of(self, columns: set[int]) -> set[int]:
        """The columns, with each one that is defined replaced by those on which it depends."""
        defined = [self.definitions[j].arguments.tolist() for j in columns if j in self.definitions]
        return (columns - self.definitions.keys()).union(*defined)

    def read(self, expression: Any, label: str) -> Polynomial:
        """The expression as a polynomial. Its `label` is for errors."""
        try:
            polynomial = self._read(expression)
        except InputError:
            raise
        except (ValueError, ArithmeticError, TypeError) as fault:  # such as a parameter that has no value
            raise InputError(f"{label} cannot be read: {fault}") from fault
        if not all(map(isfinite, polynomial.values())):
            raise InputError(f"{label} has a number that is not finite")
        return polynomial

    def _read(self, node: Any) -> Polynomial:
        if not pyo.is_potentially_variable(node):
            return Polynomial.of(pyo.value(node))
        if node.is_variable_type():
            return Polynomial.of(pyo.value(node)) if node.fixed else Polynomial.column(self.column(node))
        if node.is_named_expression_type():
            return self._read(node.expr)
        if isinstance(node, nodes.SumExpression):
            return Polynomial.total(map(self._read, node.args))
        if isinstance(node, nodes.NegationExpression):
            return -self._read(node.args[0])
        if isinstance(node, nodes.ProductExpression):
            return self._read(node.args[0]) * self._read(node.args[1])
        if isinstance(node, nodes.DivisionExpression):
            numerator, denominator = node.args
            return self._read(numerator) * self._defined_by(1 / denominator)
        if isinstance(node, nodes.PowExpression) and pyo.is_fixed(node.args[1]):
            power = pyo.value(node.args[1])
            if power in (1, 2):
                base = self._read(node.args[0])
                return base * base if power == 2 else base
        return self._defined_by(node)

    def _defined_by(self, node: Any) -> Polynomial:
        if pyo.is_fixed(node):
            return Polynomial.of(pyo.value(node))
        alike = self._defined.setdefault(str(node), [])
        for earlier, column in alike:
            if compare_expressions(earlier, node):
                return Polynomial.column(column)
        arguments: list[int] = []

        def place_of(variable: Any) -> int:
            arguments.append(self.column(variable))
            return len(arguments) - 1

        function = formula(node, place_of)
        column = self.add(str(node))
        alike.append((node, column))
        self.definitions[column] = Definition(column, function, np.array(arguments, dtype=np.int64))
        return Polynomial.column(column)


def name_of(variable: Any) -> str:
    """Pyomo would put quotes around that of a price, which belongs to no model."""
    return variable.local_name if variable.parent_block() is None else variable.name


def is_whole(variable: Any) -> bool:
    """Whether it is an integer. Pyomo calls any steps of 1 so, also those from 0.5."""
    return bool(variable.is_integer() and (variable.domain.bounds()[0] or 0) % 1 == 0)


def interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Pyomo's bounds, with infinities for the missing ones."""
    return -inf if lower is None else float(lower), inf if upper is None else float(upper)


def finite_or_none(bound: float) -> float | None:
    """A bound as Pyomo and SCIP take it."""
    return float(bound) if isfinite(bound) else None
