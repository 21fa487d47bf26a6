"""A Pyomo expression as a plain function, which computes on NumPy arrays or builds it again for SCIP or Pyomo."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import NumericValue

from gridnash.errors import InputError

Formula = Callable[[Any], Any]
"""Called with a value for each of the model's variables."""


class BeyondScip(Exception):
    """A formula applies to a SCIP variable a function that SCIP lacks."""


def formula(expression: Any, column: Callable[[Any], Any]) -> Formula:
    """Translate an expression. Parameters and fixed variables keep the values that they have now."""
    if not pyo.is_potentially_variable(expression) or (expression.is_variable_type() and expression.fixed):
        constant = np.float64(pyo.value(expression))
        return lambda _: constant
    if expression.is_variable_type():
        return operator.itemgetter(column(expression))
    if expression.is_named_expression_type():
        return formula(expression.expr, column)
    (on_numbers, for_scip) = _operation(expression)
    parts = [formula(part, column) for part in expression.args]
    text = "" if for_scip else str(expression)

    def evaluate(values: Sequence[Any]) -> Any:
        arguments = [part(values) for part in parts]
        if any(isinstance(argument, NumericValue | nodes.ExpressionBase) for argument in arguments):
            return _in_pyomo(expression, on_numbers, arguments)
        if not any(map(_symbolic, arguments)):
            return on_numbers(*arguments)
        if for_scip is None:
            raise BeyondScip(f"it cannot express {text}")
        return for_scip(*(argument if _symbolic(argument) else float(argument) for argument in arguments))

    return evaluate


def _in_pyomo(node: Any, on_numbers: Callable[..., Any], arguments: list[Any]) -> Any:
    plain = tuple(each.item() if isinstance(each, np.generic | np.ndarray) else each for each in arguments)
    is_arithmetic = on_numbers in (_add, operator.mul)  # the nodes of these have forms for special arguments
    return on_numbers(*plain) if is_arithmetic else node.create_node_with_local_data(plain)


def _symbolic(value: Any) -> bool:
    return isinstance(value, pyscipopt.Expr | pyscipopt.scip.GenExpr)


def _scip_power(base: Any, exponent: Any) -> Any:
    if not _symbolic(exponent):
        # Without the wrapping, a whole power of a sum is multiplied out, at a great loss of precision.
        return pyscipopt.scip.buildGenExprObj(base) ** exponent
    if _symbolic(base) or base <= 0:
        raise BeyondScip("it takes a variable exponent only on a positive constant")
    return pyscipopt.exp(float(np.log(base)) * exponent)


def _add(*terms: Any) -> Any:
    return reduce(operator.add, terms, 0.0)


_Operation = tuple[Callable[..., Any], Callable[..., Any] | None]  # on numbers, and for SCIP
_OPERATIONS: dict[type, _Operation] = {
    nodes.SumExpression: (_add, _add),
    nodes.ProductExpression: (operator.mul, operator.mul),
    nodes.DivisionExpression: (operator.truediv, operator.truediv),
    nodes.NegationExpression: (operator.neg, operator.neg),
    nodes.PowExpression: (np.power, _scip_power),
    nodes.Expr_ifExpression: (np.where, None),
    nodes.EqualityExpression: (operator.eq, None),
}
_SCIP_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    "abs": abs,
    "log10": lambda x: pyscipopt.log(x) / float(np.log(10)),
}


def _operation(expression: Any) -> _Operation:
    if isinstance(expression, nodes.UnaryFunctionExpression):
        return getattr(np, expression.getname()), _SCIP_FUNCTIONS.get(expression.getname())
    if isinstance(expression, nodes.InequalityExpression):
        return operator.lt if expression.strict else operator.le, None
    for kind, operation in _OPERATIONS.items():
        if isinstance(expression, kind):
            return operation
    raise InputError(f"a game's model cannot hold a {type(expression).__name__}, as in {expression}")
