"""Maximizing a program part by part."""

from math import inf

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.clock import clock
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import is_vertex, made_exact
from gridnash.models.programs.products import nonconvex_columns
from gridnash.models.programs.program import ZERO, Program, Solution, Status
from gridnash.solvers.proof.derived_bounds import with_bounds
from gridnash.solvers.proof.levels.neighbourhoods import improved

_WORST_FIRST: tuple[Status, ...] = (
    "infeasible",
    "unbounded",
    "vast numbers",
    "numerical trouble",
    "timelimit",
    "optimal",
)
_FEW_PAIRS = 100  # with no more, one solve with all rows is quicker than several without
FIRST_TRY = 2.0  # seconds, in which SCIP finishes most parts
_FIRST_SHARE = 0.25  # of the time, if that is less
_IMPROVING_SHARE = 0.5  # of the rest, for the neighbourhoods of a part that it has not finished
_RELAXING_SHARE = 0.5  # of the time, for programs that lack some of their rows
_LONGEST_IMPROVING = 60.0  # seconds, where there is no time limit


class ByParts:
    """Remembers the parts that it has worked on. Those of a day often come twice, and a lone leader's every time."""

    def __init__(self) -> None:
        self._known: dict[bytes, Solution] = {}

    def maximize(self, program: Program, start: Floats | None, may_wait: Flags, deadline: float) -> Solution:
        """Solve a program from `fixing`. A row that `may_wait`, and would join parts, waits until it is broken."""
        is_waiting = _joining_rows(program, may_wait & (len(program.pairs) > _FEW_PAIRS))
        bound = inf
        relaxing_deadline = clock() + _RELAXING_SHARE * (deadline - clock())
        while is_waiting.any():
            relaxed = self._sum(program.with_rows(~is_waiting), start, relaxing_deadline)
            bound = min(bound, relaxed.bound)
            if relaxed.values is None or relaxed.status == "unbounded":
                break
            is_broken = is_waiting & (program.breaches(relaxed.values) > ZERO)
            if not is_broken.any() and relaxed.status == "optimal":
                return relaxed
            if relaxed.status != "optimal":
                break
            is_waiting &= ~is_broken
        solution = self._sum(program, start, deadline)
        return solution._replace(bound=min(bound, solution.bound))

    def _sum(self, program: Program, start: Floats | None, deadline: float) -> Solution:
        """A part that has no say in the objective stays at the start. Without one, it must be solved for a point."""
        values = np.clip(0.0 if start is None else start, program.lower, program.upper)
        bound = float(program.objective.constants[0])
        statuses: list[Status] = ["optimal"]
        parts = sorted(program.parts(all_free=start is None), key=lambda part: len(part[1].pairs))
        has_values = True
        for done, (columns, part) in enumerate(parts):
            seconds = (deadline - clock()) / (len(parts) - done)
            solution = self._part(part, None if start is None else values[columns], seconds)
            statuses.append(solution.status)
            bound += solution.bound
            if solution.status == "infeasible":
                return solution
            if solution.values is None:
                has_values = False
            else:
                values[columns] = solution.values
        return Solution(min(statuses, key=_WORST_FIRST.index), values if has_values else None, bound)

    def _part(self, part: Program, start: Floats | None, seconds: float) -> Solution:
        key = part.fingerprint()
        known = self._known.get(key, Solution("timelimit"))
        if known.status != "timelimit":
            return known
        if known.values is not None and (start is None or part.value(known.values) > part.value(start)):
            start = known.values
        solution = _solve(part, start, seconds)
        self._known[key] = solution._replace(bound=min(solution.bound, known.bound))
        return self._known[key]


def _solve(part: Program, start: Floats | None, seconds: float) -> Solution:
    """SCIP is slow to find good points of a large part, so it is given one before it goes on with the bound."""
    deadline = clock() + seconds
    first_try = min(FIRST_TRY, _FIRST_SHARE * seconds)
    part = with_bounds(part, nonconvex_columns(part), clock() + first_try)
    solution = by_scip(part, first_try if seconds > FIRST_TRY else deadline - clock(), start)
    if solution.status == "timelimit" and clock() < deadline:
        if (start := solution.values) is not None:
            improving = min(_IMPROVING_SHARE * (deadline - clock()), _LONGEST_IMPROVING)
            start = improved(part, made_exact(part, start), clock() + improving)
        further = by_scip(part, deadline - clock(), start, heuristics=True)
        solution = further._replace(bound=min(further.bound, solution.bound))
    if solution.values is None or solution.status == "unbounded":
        return solution
    if solution.status == "optimal" and is_vertex(part, solution.values):
        return solution
    return solution._replace(values=made_exact(part, solution.values))


def _joining_rows(program: Program, may_wait: Flags) -> Flags:
    """Those that have columns in several of the parts into which the other rows put the objective."""
    if not may_wait.any():
        return may_wait.copy()
    part_of = program.with_rows(~may_wait).part_numbers()
    is_paid = np.isin(part_of, part_of[program.objective.columns])
    rows = program.rows
    term, place = np.nonzero(np.append(is_paid, False)[rows.factors])
    meetings = np.unique([rows.row[term], part_of[rows.factors[term, place]]], axis=1)
    return may_wait & (np.bincount(meetings[0], minlength=rows.count) > 1)
