"""The KKT conditions of a clearing model, derived from its matrices and written back in Pyomo.

Of a slack and its multiplier, one at most is not zero. The model's `form` says how that is written: as an SOS1
constraint, or as a Complementarity of `pyomo.mpec`. There is no big-M.
Multipliers are variables in the model's `price_unit`, so that solvers see the same numbers in any currency.
"""

from collections.abc import Collection
from math import inf, isfinite
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from gridnash._common.arrays import Floats
from gridnash._common.clock import before
from gridnash.models.market.matrices import Program

FORMS = ("sos1", "complementarity")


def add_bound(block: Any, name: str, slack: Any, start: Any) -> Any:
    """Add `0 ≤ slack ⊥ multiplier ≥ 0` to a block of an MPEC, in the form that the MPEC was asked for.

    Only a market game that writes its own `add_bid` needs this.

    Parameters
    ----------
    block : pyomo.environ.Block
        An MPEC, or one of its blocks.
    name : str
        The name of the sub-block that is added.
    slack : Pyomo expression
        The distance to the bound, in MW.
    start : float or Pyomo expression
        The multiplier's first value, in $/MWh. A negative one counts as 0.

    Returns
    -------
    Pyomo expression
        The multiplier, in $/MWh.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = gn.Cournot(gn.load("two_bus")).mpec("G1")
    >>> pyo.value(gn.add_bound(m, "permit", 500 - m.dispatch["G1"], start=0))
    0.0
    """
    price_unit = block.model().price_unit
    pair = pyo.Block(concrete=True)
    block.add_component(name, pair)
    starts = {"slack": max(pyo.value(slack), 0.0), "multiplier": max(pyo.value(start), 0.0) / price_unit}
    pair.member = pyo.Var(list(starts), domain=pyo.NonNegativeReals, initialize=starts)
    pair.definition = pyo.Constraint(expr=pair.member["slack"] == slack)
    if getattr(block.model(), "form", None) == "complementarity":
        pair.complementarity = Complementarity(expr=complements(*(member >= 0 for member in pair.member.values())))
    else:
        pair.complementarity = pyo.SOSConstraint(var=pair.member, sos=1)
    return price_unit * pair.member["multiplier"]


class KKT:
    """Adds the block `m.kkt`: the operator's optimality for every column but the leader's own, in `given`.

    `multipliers` holds an expression for each row's multiplier, and `prices` one for what each column is worth.
    The variables start at `y`, and at the values that the model's variables already have.
    """

    def __init__(self, m: Any, program: Program, given: Collection[int], y: Floats, deadline: float = inf) -> None:
        self._program = program
        self._given = given
        m.kkt = pyo.Block()
        m.kkt.row = pyo.Block([constraint.name for constraint in program.constraints])
        m.kkt.column = pyo.Block([v.name for j, v in enumerate(program.variables) if j not in given])
        self._dual_objective: list[Any] = []
        rows, variables = (before(deadline, enumerate(part)) for part in (program.constraints, program.variables))
        self.multipliers = [self._add_row(m.kkt.row[c.name], c, r, y[r]) for r, c in rows]
        columns = program.matrix.tocsc()
        self.prices = [
            sum(a * self.multipliers[r] for r, a in zip(columns.indices[i:k], columns.data[i:k].tolist(), strict=True))
            for i, k in zip(columns.indptr[:-1], columns.indptr[1:], strict=True)
        ]
        self._earnings = {j: self._add_column(m.kkt.column[v.name], v, j) for j, v in variables if j not in given}

    def revenue(self, columns: Collection[int]) -> Any:
        """Price × quantity over `columns`, which include the given ones, with no product of two variables.

        By strong duality, what all columns earn is the rows' bounds times their multipliers. What each other column
        earns follows from its stationarity. What remains is concave in quantities and linear in multipliers.
        """
        return sum(self._dual_objective) - sum(earned for j, earned in self._earnings.items() if j not in columns)

    def _add_row(self, block: Any, constraint: Any, r: int, start: float) -> Any:
        lower, upper = float(self._program.row_lower[r]), float(self._program.row_upper[r])
        if lower == upper:
            price_unit = block.model().price_unit
            block.multiplier = pyo.Var(initialize=start / price_unit)
            multiplier = price_unit * block.multiplier
            self._dual_objective.append(lower * multiplier)
            return multiplier
        offset = constraint.lb - lower if isfinite(lower) else constraint.ub - upper if isfinite(upper) else 0.0
        multiplier, value = _add_interval(block, constraint.body - offset, lower, upper, start)
        self._dual_objective.append(value)
        return multiplier

    def _add_column(self, block: Any, x: Any, j: int) -> Any:
        """Add the column's stationarity and bounds, and return what it earns: its price times its quantity."""
        program = self._program
        price = self.prices[j]
        lower, upper = float(program.lower[j]), float(program.upper[j])
        if lower == upper:
            return lower * price
        asked = float(program.cost[j]) + float(program.curvature[j]) * x
        multiplier, value = _add_interval(block, x, lower, upper, asked - price)
        if pyo.is_potentially_variable(gap := asked - price - multiplier):
            block.stationarity = pyo.Constraint(expr=gap / block.model().price_unit == 0)
        return float(program.cost[j]) * x + float(program.curvature[j]) * x**2 - value


def _add_interval(block: Any, body: Any, lower: float, upper: float, start: Any) -> tuple[Any, Any]:
    """The net multiplier of `lower ≤ body ≤ upper`, and that multiplier times `body`, which is linear."""
    multiplier = value = 0.0
    if isfinite(lower):
        at_lower = add_bound(block, "lower", body - lower, start)
        multiplier = multiplier + at_lower
        value = value + lower * at_lower
    if isfinite(upper):
        at_upper = add_bound(block, "upper", upper - body, -start)
        multiplier = multiplier - at_upper
        value = value - upper * at_upper
    return multiplier, value
