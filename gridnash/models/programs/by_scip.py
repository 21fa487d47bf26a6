"""The global maximum of a program, by SCIP: branching on its pairs as SOS1, its integers and its products."""

from collections.abc import Callable
from math import inf, isfinite
from typing import Any

import numpy as np
import pyscipopt

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash._common.scip import optimize
from gridnash.models.programs.products import nonconvex_columns
from gridnash.models.programs.program import TYPICAL, Program, Solution
from gridnash.models.programs.symbols import finite_or_none

GAP = 1e-7  # a tenth of the default tolerance on regret
# SCIP's own feasibility tolerance, 1e-6, lets its bound exceed a regret tolerance of the same size. A tighter one
# sometimes breaks its LP solver, and then the next is tried.
_FEASIBILITY = (1e-7, 1e-6)
# The objective is a constraint to SCIP, with terms that cancel. Held to the full tolerance it admits no solution.
_OBJECTIVE_WEIGHT = 0.1
_CEILINGS = (1e3, 1e6)  # times all of the objective's terms together, at typical values. The lower is the safer
_VAST = 1e7  # times a typical value
_OWN_SETTINGS = {"constraints/SOS1/maxprerounds": 0}  # presolving the pairs can leave a relaxation stuck at its ceiling


def by_scip(
    program: Program, seconds: float, start: Floats | None = None, *, gap: float = GAP, heuristics: bool = False
) -> Solution:
    """Solve to within a share `gap`. A `start` must be feasible. Raises BeyondScip for a function that SCIP lacks.

    On a small program, SCIP's `heuristics` take longer than the whole search without them.
    """
    deadline = clock() + seconds
    scaled = program.scaled()
    first = None if start is None else start / program.unit
    size = float(abs(scaled.objective.weight) @ TYPICAL**scaled.objective.degree)
    size = max(size, 1.0, 0.0 if first is None else abs(scaled.value(first)))

    def tune(model: Any) -> None:
        model.setParams(_OWN_SETTINGS | {"limits/gap": gap, "limits/absgap": gap * TYPICAL})
        if not heuristics:
            model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)

    for multiple in _CEILINGS:
        status, values, bound = as_it_is(scaled, deadline - clock(), first, multiple * size, tune)
        if status != "unbounded":
            break
    if values is not None:
        values = (values * program.unit).clip(program.lower, program.upper)
    if _has_vast_numbers(scaled):
        return Solution("vast numbers", values)
    return Solution(status, values, bound * program.money)


def _has_vast_numbers(scaled: Program) -> bool:
    """Beside those, differences of a typical size are lost in SCIP's tolerances, and it proves false bounds."""
    of_equations = (scaled.row_lower - scaled.rows.constants)[scaled.row_lower == scaled.row_upper]
    return bool(abs(np.append(of_equations, scaled.objective.weight)).max(initial=0.0) > _VAST * TYPICAL)


def as_it_is(
    program: Program, seconds: float, start: Floats | None, ceiling: float, tune: Callable[[Any], None]
) -> Solution:
    """The same for a program whose numbers suit SCIP's tolerances. `tune` sets the model's parameters.

    A relaxation without a maximum makes SCIP stall or err, so the objective counts only up to a `ceiling`. That cuts
    off no solution, and a bound that reaches it is no proof.
    """
    deadline = clock() + seconds
    reached = -inf if start is None else program.value(start)
    is_convex = not len(nonconvex_columns(program))
    statuses = set()
    for feasibility in _FEASIBILITY:
        model, x, objective = _model(program, ceiling)
        model.setParam("numerics/feastol", feasibility)
        model.setParams({"constraints/nonlinear/tightenlpfeastol": False, "nlp/disable": is_convex})
        tune(model)
        if start is not None:
            _suggest(model, [*x, objective], [*start.tolist(), reached])
        statuses.add(status := optimize(model, deadline - clock()))
        if status not in ("optimal", "gaplimit", "timelimit"):
            continue
        bound = inf if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
        if bound < reached - 1e-6 * max(abs(reached), TYPICAL):
            continue
        values = start
        if model.getNSols():
            best = model.getBestSol()
            values = np.array([best[v] for v in x])
        if bound >= 0.999 * ceiling:
            return Solution("timelimit" if status == "timelimit" else "unbounded", values)
        return Solution("timelimit" if status == "timelimit" else "optimal", values, bound)
    if statuses == {"infeasible"} and start is None:
        return Solution("infeasible", bound=-inf)
    return Solution("unbounded" if "unbounded" in statuses else "numerical trouble", start)


def _model(program: Program, ceiling: float) -> tuple[Any, list[Any], Any]:
    """SCIP's model of a program, its variables, and the one that it maximizes."""
    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(program.lower.tolist(), program.upper.tolist(), program.is_integer.tolist(), strict=True)
    x = [
        model.addVar(lb=finite_or_none(low), ub=finite_or_none(high), vtype="I" if whole else "C")
        for low, high, whole in columns
    ]
    constants = program.rows.constants
    bodies = program.rows.terms(program.rows.degree > 0).written(x)
    for terms, low, high in zip(bodies, program.row_lower - constants, program.row_upper - constants, strict=True):
        if isfinite(low) or isfinite(high):
            model.addCons(pyscipopt.scip.ExprCons(pyscipopt.quicksum(terms), finite_or_none(low), finite_or_none(high)))
    for pair in program.pairs.tolist():
        model.addConsSOS1([x[j] for j in pair])

    def unscaled(j: int) -> Any:
        return float(program.unit[j]) * (x[j] if program.is_free[j] else float(program.lower[j]))

    for column, function, arguments in program.definitions:
        model.addCons(function(list(map(unscaled, arguments))) * (1 / float(program.unit[column])) - x[column] == 0)
    objective = model.addVar(lb=None, ub=finite_or_none(ceiling))
    (terms,) = program.objective.written(x)
    model.addCons(_OBJECTIVE_WEIGHT * (pyscipopt.quicksum(terms) - objective) >= 0)
    model.setObjective(objective, "maximize")
    return model, x, objective


def _suggest(model: Any, variables: list[Any], values: list[float]) -> None:
    solution = model.createSol()
    for variable, value in zip(variables, values, strict=True):
        model.setSolVal(solution, variable, value)
    model.addSol(solution)
