"""The KKT conditions of the built-in clearing model, from its matrices, as Pyomo components.

Of a slack and its multiplier, one at most is not zero. The model's `form` says how that is written: as an SOS1
constraint, or as a Complementarity of `pyomo.mpec`. There is no big-M.
Multipliers are variables in the model's `price_unit`, so that solvers see the same numbers in any currency.
"""

from collections.abc import Callable, Collection, Iterable
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from gridnash._common.arrays import Floats
from gridnash._common.clock import before
from gridnash.models.market.matrices import Program
from gridnash.models.programs.kkt import KKT, Column, Row
from gridnash.models.programs.symbols import finite_or_none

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


def add_kkt(m: Any, program: Program, given: Collection[int], y: Floats, deadline: float = inf) -> KKT:
    """Add the block `m.kkt`: the operator's optimality for every column but the leader's own, in `given`.

    The multipliers start at `y`, and at the values that the model's variables already have.
    """
    matrix = program.matrix
    rows = []
    for r, constraint in before(deadline, enumerate(program.constraints)):
        used = slice(matrix.indptr[r], matrix.indptr[r + 1])
        terms = list(zip(matrix.indices[used].tolist(), matrix.data[used].tolist(), strict=True))
        lower = finite_or_none(program.row_lower[r])
        upper = finite_or_none(program.row_upper[r])
        rows.append(Row(constraint.name, terms, lower, upper, lower is not None and lower == upper, float(y[r])))
    columns = []
    for j, x in enumerate(program.variables):
        curving = float(program.curvature[j]) * x if program.curvature[j] else 0.0
        lower = finite_or_none(program.lower[j])
        upper = finite_or_none(program.upper[j])
        columns.append(Column(x.name, x, lower, upper, float(program.cost[j]), curving))
    m.kkt = pyo.Block()
    m.kkt.row = pyo.Block([row.name for row in rows])
    m.kkt.column = pyo.Block([column.name for j, column in enumerate(columns) if j not in given])
    return KKT(_PyomoWriter(m), rows, columns, given, deadline)


class _PyomoWriter:
    """Each row and each column has a block of its own."""

    total: Callable[[Iterable[Any]], Any] = staticmethod(sum)

    def __init__(self, m: Any) -> None:
        self._kkt = m.kkt
        self._price_unit = m.price_unit

    def free_multiplier(self, row: Row, slack: Any) -> Any:
        block = self._kkt.row[row.name]
        block.multiplier = pyo.Var(initialize=row.start / self._price_unit)
        return self._price_unit * block.multiplier

    def complement(self, place: Row | Column, side: str, slack: Any, start: Any) -> Any:
        blocks = self._kkt.row if isinstance(place, Row) else self._kkt.column
        return add_bound(blocks[place.name], side, slack, start)

    def net_multiplier(self, row: Row, lower_less_upper: Any) -> Any:
        return lower_less_upper

    def stationarity(self, column: Column, gap: Any) -> None:
        if pyo.is_potentially_variable(gap):
            self._kkt.column[column.name].stationarity = pyo.Constraint(expr=gap / self._price_unit == 0)
