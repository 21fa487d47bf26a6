"""One player's part of a Pyomo model: its payoff, the constraints that bind it, and their form for SCIP."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from gridnash._common.arrays import Floats, Ints
from gridnash._common.scip import optimize
from gridnash.models.games.custom.base import INFEASIBLE
from gridnash.models.programs.formulas import Formula
from gridnash.models.programs.symbols import finite_or_none

_FEASIBILITY = 1e-7  # by how much a strategy may break a constraint: a little more than SCIP's own solutions do
_LEAST_UNIT = 1e-2  # as a share of a strategy's range
_PARAMETERS = {
    "limits/nodes": 100_000,  # ends a hopeless search at the same point on any machine
    "numerics/feastol": 1e-9,  # with a looser one, the last digits of the gap take ten times the nodes
    "numerics/epsilon": 1e-12,  # unless it is well below that, the search stalls
    "numerics/sumepsilon": 1e-10,
    "constraints/nonlinear/tightenlpfeastol": False,
    # On small nonlinear problems these take most of the time.
    "heuristics/multistart/freq": -1,
    "heuristics/subnlp/freq": 0,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
}


class Row(NamedTuple):
    """A constraint, and the columns of the variables in it."""

    name: str
    body: Formula
    lower: float
    upper: float
    columns: frozenset[int]


class Column(NamedTuple):
    """A variable. The strategies come first, in the order of a profile, and the auxiliary variables follow."""

    lower: float
    upper: float
    integer: bool


class Solution(NamedTuple):
    """SCIP's status, every variable's value if it found a solution, and its bound on the payoff if it has one."""

    status: str
    values: Floats | None
    bound: float | None


@dataclass(frozen=True, eq=False)
class PlayerProblem:
    """Maximize `payoff` subject to `rows`, over the player's strategy and the `auxiliary` columns."""

    payoff: Formula
    rows: list[Row]
    auxiliary: Ints
    columns: list[Column]

    def values(self, profiles: Floats) -> Floats:
        """A profile, or a stack of them, with room for the auxiliary variables, which start nearest to zero."""
        rest = [np.clip(0.0, column.lower, column.upper) for column in self.columns[profiles.shape[-1] :]]
        return np.concatenate([profiles, np.broadcast_to(rest, (*profiles.shape[:-1], len(rest)))], axis=-1)

    def evaluate(self, values: Floats) -> Floats:
        """The payoff and then each row's body (the columns), for a stack of values of all variables (the rows)."""
        with np.errstate(all="ignore"):
            results = [function(list(values.T)) for function in (self.payoff, *(row.body for row in self.rows))]
        return np.column_stack([np.broadcast_to(result, len(values)) for result in results]).astype(float)

    def violation(self, bodies: Floats) -> Floats:
        """By how much each row is broken, relative to its limit where that exceeds one."""
        lower, upper = np.array([(row.lower, row.upper) for row in self.rows]).reshape(-1, 2).T
        nearest = np.clip(bodies, lower, upper)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(abs(bodies - nearest) / np.maximum(abs(nearest), 1.0), nan=1.0, posinf=1.0)

    def penalized_payoffs(self, values: Floats) -> Floats:
        """The payoffs, or a penalty that grows with the violation of a row, so that a climber finds its way back."""
        results = self.evaluate(values)
        violation = self.violation(results[:, 1:]).max(axis=1, initial=0.0)
        return np.where(violation > _FEASIBILITY, INFEASIBLE * (1 + violation), results[:, 0])

    def maximize(self, near: Floats, free: Ints, scale: float, gap: float, seconds: float) -> Solution:
        """Let SCIP choose the `free` columns, with the payoff divided by `scale`. Raises BeyondScip.

        SCIP's tolerances are absolute, and on variables of a million or a millionth it proves false bounds. So each
        is measured in units of its value in `near`: a profile, which the auxiliary variables may follow.
        """
        model = pyscipopt.Model()
        values = self.values(near)
        model.hideOutput()
        model.setParams(_PARAMETERS | {"limits/gap": gap, "limits/absgap": gap})
        x: list[Any] = list(values)
        for j in free:
            lower, upper, integer = self.columns[j]
            least = 1.0 if j in self.auxiliary else _LEAST_UNIT * (upper - lower) or 1.0
            unit = 1.0 if integer else max(abs(values[j]), least)
            variable = model.addVar(
                lb=finite_or_none(lower / unit), ub=finite_or_none(upper / unit), vtype="I" if integer else "C"
            )
            x[j] = float(unit) * variable
        objective = model.addVar(lb=None)
        zero = pyscipopt.Expr()
        with np.errstate(all="ignore"):
            for row in self.rows:
                if row.columns.intersection(free):
                    limits = finite_or_none(row.lower), finite_or_none(row.upper)
                    model.addCons(pyscipopt.scip.ExprCons(zero + row.body(x), *limits))
            model.addCons(objective - (zero + self.payoff(x)) * (1 / scale) <= 0)
        model.setObjective(objective, "maximize")
        if (status := optimize(model, seconds)) == "error":
            return Solution("numerical trouble", None, None)
        bound = model.getDualbound()
        if not model.getNSols() or status not in ("optimal", "gaplimit", "timelimit", "nodelimit"):
            return Solution(status, None, None)
        values[free] = [np.clip(model.getVal(x[j]), *self.columns[j][:2]) for j in free]
        status = "optimal" if status == "gaplimit" else status
        return Solution(status, values, None if model.isInfinity(abs(bound)) else bound * scale)


def joint_problem(problems: list[PlayerProblem]) -> PlayerProblem:
    """Maximize several players' total payoff, subject to the rows of them all."""
    return PlayerProblem(
        payoff=lambda values: sum(problem.payoff(values) for problem in problems),
        rows=list(dict.fromkeys(row for problem in problems for row in problem.rows)),
        auxiliary=np.unique(np.concatenate([problem.auxiliary for problem in problems])),
        columns=problems[0].columns,
    )
