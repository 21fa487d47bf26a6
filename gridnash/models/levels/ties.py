"""Choosing among the clearings of one profile: those of the levels' solutions, and of the prices, that pay most.

Any solution of a convex program goes with any of its multipliers. So one clearing tells which slacks and multipliers
are zero in all, and the choice is a linear or concave program. Only a tie that a later level feels needs branching.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash._common.clock import clock, current_deadline
from gridnash.errors import InputError, listing
from gridnash.models.levels.bilevel import Bilevel
from gridnash.models.levels.optimality import Optimality
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import concave_maximum, made_exact
from gridnash.models.programs.formulas import BeyondScip
from gridnash.models.programs.program import TYPICAL, ZERO, Program, Solution

_TIME_SHARE = 0.25  # of the time left, so that one hard profile leaves time for others
_LEAST_SECONDS = 0.5  # even past the deadline, since a result needs payoffs
_SIZES = (1e-6, 1e6)  # of a tied variable's range, in its unit


class Tie(NamedTuple):
    """A first solution, the columns that may have other values, and the parts that depend on those and are unsolved."""

    values: Floats
    may_move: Flags
    is_open: Flags


class Choice(NamedTuple):
    """The value of each of the model's columns. None if no clearing keeps to its constraints, or none was found."""

    values: Floats | None
    cut_short: bool = False  # if so, another may pay more
    endless: tuple[str, ...] = ()  # prices that could go on without end, and pay ever more


def choose(model: Bilevel, optimality: Optimality, program: Program, tie: Tie, *, shares: bool) -> Choice:
    """Maximize the `program`'s objective. If it `shares`, what pays the same is shared in proportion to its range."""
    first = optimality.completed(tie.values)
    is_primal = np.zeros(program.size, dtype=bool)
    is_price = is_primal.copy()
    for part in model.parts:
        is_primal[part.variables] = True
        is_price[part.prices] = True
    face = optimality.without_products(_face(model, optimality, program, tie, first))
    sharing = None
    if shares:
        ranges = np.clip((program.upper - program.lower) / (program.unit * TYPICAL), *_SIZES)
        sharing = np.where(is_primal, 1 / ranges, is_price * _SIZES[0])

    solution = _maximum(face, sharing)
    endless: tuple[str, ...] = ()
    if solution.status == "unbounded":
        # A price that has no end stays where the first solution has it, which is at an end that it does have.
        is_held = is_price & face.is_free & ~np.append(tie.is_open, False)[optimality.part_of]
        names = [optimality.names[j] for j in model.payoffs.columns if is_price[j] and face.is_free[j]]
        endless = tuple(names or ["a price"])
        solution = _maximum(face.fixing(is_held, first), sharing)
    if solution.status == "unbounded" and not np.any(tie.is_open):
        loose = (optimality.names[j] for j in program.objective.columns if face.is_free[j] and not is_price[j])
        raise InputError(f"a payoff has no maximum among the clearings: bound or define {listing(loose, 4)}")
    if solution.values is None:
        return Choice(None, cut_short=solution.status != "infeasible")
    values = solution.values[: model.size].copy()
    model.define(values)
    return Choice(values, cut_short=solution.status not in ("optimal", "vast numbers"), endless=endless)


def _face(model: Bilevel, optimality: Optimality, program: Program, tie: Tie, first: Floats) -> Program:
    """The program whose feasible points are the clearings. `first` is one, but for the parts that are open."""
    is_open = np.append(tie.is_open, False)[optimality.part_of]
    is_unique = np.zeros(program.size, dtype=bool)
    is_unique[: model.size] = ~tie.may_move & ~model.is_auxiliary
    is_unique[list(model.symbols.definitions)] = False

    # The partner of a slack or multiplier that is positive in one clearing is zero in all.
    pairs = program.pairs
    is_positive = ~is_open & (abs(first) > ZERO * program.unit)
    is_zero = np.zeros(program.size, dtype=bool)
    is_zero[pairs[is_positive[pairs][:, ::-1] & ~is_positive[pairs]]] = True
    point = np.where(is_zero & ~is_unique, 0.0, first)

    # The other pairs then hold by themselves, unless their part is open, or has cross terms in variables that move.
    is_doubtful = [part.has_cross_terms and tie.may_move[part.variables].any() for part in model.parts]
    needs_pairs = tie.is_open | np.array(is_doubtful, dtype=bool)
    program = replace(program, pairs=pairs[needs_pairs[optimality.part_of[pairs[:, 0]]]])
    return _admitting(program, point, is_open, optimality.first_condition).fixing(is_unique | is_zero, point)


def _admitting(program: Program, point: Floats, is_open: Flags, kkt_rows: int) -> Program:
    """Move the bounds and KKT rows of the solved parts by the rounding in their solution, so that it is feasible."""
    rows = program.rows
    is_solved = np.arange(rows.count) < kkt_rows
    is_solved[rows.row[np.append(is_open, False)[rows.factors].any(axis=1)]] = False
    activity = rows.at(point)
    return replace(
        program,
        lower=np.where(is_open, program.lower, np.minimum(program.lower, point)),
        upper=np.where(is_open, program.upper, np.maximum(program.upper, point)),
        row_lower=np.where(is_solved, activity, program.row_lower),
        row_upper=np.where(is_solved, activity, program.row_upper),
    )


def _maximum(face: Program, sharing: Floats | None) -> Solution:
    is_constant = np.bincount(face.rows.row, face.rows.degree, face.rows.count) == 0
    values = np.where(face.is_free, 0.0, face.lower)
    if (face.breaches(values)[is_constant] > ZERO * TYPICAL).any():
        return Solution("infeasible")
    used = face.in_use()
    program = face.on(used)
    weights = None if sharing is None else sharing[used]
    if (solution := concave_maximum(program, weights)) is None:
        solution = _by_branching(program, weights)
    if solution.values is None:
        return solution
    values[used] = solution.values
    return solution._replace(values=values)


def _by_branching(program: Program, sharing: Floats | None) -> Solution:
    try:
        solution = by_scip(program, max(_TIME_SHARE * (current_deadline() - clock()), _LEAST_SECONDS), heuristics=True)
    except BeyondScip as reason:
        raise InputError(f"the choice among tied clearings needs SCIP, but {reason}") from None
    if solution.values is None or solution.status == "unbounded":
        return solution
    return solution._replace(values=made_exact(program, solution.values, sharing))
