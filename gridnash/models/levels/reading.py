"""Reading a Pyomo block as a quadratic program whose numbers are polynomials in the variables from outside it."""

from collections import defaultdict
from dataclasses import dataclass
from math import isinf
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes

from gridnash.errors import InputError, listing
from gridnash.models.programs.polynomials import Polynomial
from gridnash.models.programs.symbols import Symbols

_UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix)
_INERT = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck)


class Sides(NamedTuple):
    """A constraint as `lower ≤ body ≤ upper`, where None is no bound."""

    lower: Polynomial | None
    body: Polynomial
    upper: Polynomial | None


class LevelRow(NamedTuple):
    """A level's constraint, as `lower ≤ Σ coefficient × variable ≤ upper`. Its multiplier is in the column `price`."""

    name: str
    price: int
    coefficients: dict[int, Polynomial]  # by column
    lower: Polynomial | None
    upper: Polynomial | None

    @property
    def is_equation(self) -> bool:
        return self.lower is not None and self.lower == self.upper


@dataclass(frozen=True, eq=False)
class Level:
    """Minimize `cost·x + x·hessian·x / 2` over the `variables`, subject to the `rows`. All are by column."""

    name: str
    objective_name: str
    variables: list[int]
    cost: dict[int, Polynomial]
    hessian: dict[tuple[int, int], Polynomial]
    rows: list[LevelRow]

    def components(self) -> list[tuple[str, list[Polynomial]]]:
        """The name of the objective and of each constraint, with its numbers."""
        rows = [
            (row.name, [*row.coefficients.values(), row.lower or _NOTHING, row.upper or _NOTHING]) for row in self.rows
        ]
        return [(self.objective_name, [*self.cost.values(), *self.hessian.values()]), *rows]


_NOTHING = Polynomial()


def price_name(constraint: Any) -> str:
    return f"price({constraint.name})"


def check_components(block: Any, holder: str) -> None:
    """Ignoring a component, such as a disjunction, would prove something about another game."""
    for component in block.component_objects(active=True):
        if component.ctype not in (*_UNDERSTOOD, *_INERT):
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a {kind}, which {holder} cannot hold; write it as constraints")


def is_within(component: Any, block: Any) -> bool:
    parent = component.parent_block()
    while parent is not None and parent is not block:
        parent = parent.parent_block()
    return parent is not None


def variables_of(block: Any) -> list[Any]:
    """Those that the level chooses. A Reference to a variable outside it makes none."""
    variables = {id(v): v for v in block.component_data_objects(pyo.Var) if not v.fixed and is_within(v, block)}
    for variable in variables.values():
        if not variable.is_continuous():
            raise InputError(
                f"{variable.name} is discrete; a lower level has prices only if it is convex. If a player chooses it, "
                f"put it outside {block.name}"
            )
    return list(variables.values())


def constraints_of(block: Any) -> list[Any]:
    return list(block.component_data_objects(pyo.Constraint, active=True))


def read_alone(block: Any) -> None:
    """Refuse at once a block that can be no lower level, whatever the game."""
    symbols = Symbols()
    variables = [symbols.column(variable) for variable in variables_of(block)]
    if list(block.component_data_objects(pyo.Objective, active=True)):  # if not, it may be yet to come
        read_level(block, symbols, variables, [symbols.add("") for _ in constraints_of(block)])


def read_level(block: Any, symbols: Symbols, variables: list[int], prices: list[int]) -> Level:
    """`variables` and `prices` are the columns of its `variables_of`, and of the prices of its `constraints_of`."""
    check_components(block, "a lower level")
    objectives = list(block.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = f"{len(objectives)}: {listing(each.name for each in objectives)}" if objectives else "none"
        raise InputError(f"the lower level {block.name} needs one active objective, and has {found}")
    (objective,) = objectives
    own = set(variables)
    loss = symbols.read(objective.expr, objective.name) * (1.0 if objective.sense == pyo.minimize else -1.0)
    by_monomial = _by_own_variables(loss, own, symbols)
    if by_monomial is None or max(map(len, by_monomial), default=0) > 2:
        raise InputError(
            f"the objective {objective.name} is neither linear nor quadratic in the variables of its level"
        )
    cost = {monomial[0]: weight for monomial, weight in by_monomial.items() if len(monomial) == 1}
    hessian = {}
    for (i, j), weight in ((monomial, weight) for monomial, weight in by_monomial.items() if len(monomial) == 2):
        hessian[i, j] = hessian[j, i] = weight * (2.0 if i == j else 1.0)
    priced = zip(constraints_of(block), prices, strict=True)
    rows = [_read_row(constraint, price, symbols, own, cost) for constraint, price in priced]
    return Level(block.name, objective.name, variables, cost, hessian, rows)


def _by_own_variables(polynomial: Polynomial, own: set[int], symbols: Symbols) -> dict[Any, Polynomial] | None:
    """The polynomial as one in `own`, with weights in the other columns. None if a function of `own` is among those."""
    if not own.isdisjoint(symbols.arguments_of(polynomial.columns & symbols.definitions.keys())):
        return None
    weights: dict[Any, Polynomial] = defaultdict(Polynomial)
    for monomial, weight in polynomial.items():
        weights[tuple(j for j in monomial if j in own)][tuple(j for j in monomial if j not in own)] = weight
    return weights


def _read_row(constraint: Any, price: int, symbols: Symbols, own: set[int], cost: dict[int, Polynomial]) -> LevelRow:
    lower, body, upper = read_sides(constraint, symbols, own)
    by_monomial = _by_own_variables(body, own, symbols)
    if by_monomial is None or max(map(len, by_monomial), default=0) > 1:
        raise InputError(f"the constraint {constraint.name} is not linear in the variables of its level")
    given = by_monomial.pop((), _NOTHING)
    coefficients = {j: weight for (j,), weight in by_monomial.items()}
    if _may_be_swapped(constraint.expr) and _has_supply_on_the_right(coefficients, cost):
        return LevelRow(constraint.name, price, {j: -a for j, a in coefficients.items()}, given, given)
    lower, upper = (None if bound is None else bound - given for bound in (lower, upper))
    return LevelRow(constraint.name, price, coefficients, lower, upper)


def _has_supply_on_the_right(coefficients: dict[int, Polynomial], cost: dict[int, Polynomial]) -> bool:
    """Supply is what costs something, and demand what brings a benefit. Failing those, the level's variables supply."""
    net_cost = sum(sum((a * cost.get(j, _NOTHING)).values()) for j, a in coefficients.items())
    return (net_cost or sum(sum(a.values()) for a in coefficients.values())) < 0


def read_sides(constraint: Any, symbols: Symbols, own: set[int]) -> Sides:
    """The left-hand side less the right-hand side, between bounds.

    Pyomo keeps `a >= b` as `b <= a`. The right-hand side of an inequality is taken to be that without `own` variables.
    """
    relation = constraint.expr
    label = f"the constraint {constraint.name}"
    parts = [None if _is_no_bound(part) else symbols.read(part, label) for part in relation.args]
    if isinstance(relation, nodes.RangedExpression):
        lower, body, upper = parts
        if body is None or any(_has_any(bound, own, symbols) for bound in (lower, upper)):
            raise InputError(
                f"the bounds of {constraint.name} hold variables of its level; write it as two constraints"
            )
        return Sides(lower, body, upper)
    first, second = parts
    if isinstance(relation, nodes.EqualityExpression):
        if first is None or second is None:
            raise InputError(f"{label} has a number that is not finite")
        return Sides(_NOTHING, first - second if first.columns else second - first, _NOTHING)
    if first is None or second is None:
        return Sides(None, _NOTHING, None)
    if not second.columns or (_has_any(first, own, symbols) and not _has_any(second, own, symbols)):
        return Sides(None, first - second, _NOTHING)
    return Sides(_NOTHING, second - first, None)


def _is_no_bound(part: Any) -> bool:
    return part is None or (not pyo.is_potentially_variable(part) and isinf(pyo.value(part, exception=False) or 0))


def _has_any(polynomial: Polynomial | None, own: set[int], symbols: Symbols) -> bool:
    return polynomial is not None and not own.isdisjoint(symbols.arguments_of(polynomial.columns))


def _may_be_swapped(relation: Any) -> bool:
    """Python evaluates `a == b` as `b == a` if the class of `b` derives from that of `a`."""
    if not isinstance(relation, nodes.EqualityExpression) or any(map(pyo.is_fixed, relation.args)):
        return False
    first, second = relation.args
    return type(first) is not type(second) and isinstance(first, type(second))


def doubt_about_sides(constraint: Any, block: Any) -> str:
    """A warning, if Pyomo has not kept which side of a constraint was the right-hand one, and so its price's sign."""
    relation = constraint.expr
    if _may_be_swapped(relation):
        reading = (
            "as `supply == demand`, where supply is the side that costs more, or else that with the level's variables"
        )
    elif isinstance(relation, nodes.InequalityExpression) and all(
        any(is_within(v, block) for v in nodes.identify_variables(side, include_fixed=False)) for side in relation.args
    ):
        reading = "as `supply >= demand`, whose price is not negative"
    else:
        return ""
    return (
        f"Pyomo has not kept which side of {constraint.name} is the right-hand one. It is read {reading}. "
        "To be sure of the price's sign, put all variables on the left"
    )
