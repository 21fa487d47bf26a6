"""An MPEC as a mixed-integer program, after Fortuny-Amat and McCarl (1981), for solvers without SOS1 constraints."""

import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import InputError
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.from_pyomo import PyomoProgram
from gridnash.solvers.proof.derived_bounds import sizes_at_best

_SECONDS_FOR_A_POINT = 10.0  # the more it earns, the tighter the bounds
_SECONDS = 60.0  # for the bounds that no linear program gives


def use_big_m(m: Any, own_limit: float | None) -> None:
    """Replace each SOS1 pair by a binary `is_slack[k]`, which allows the slack or else the multiplier, up to a limit.

    The limits are derived, and lose no profit. An `own_limit` takes the place of those on the multipliers.
    """
    read = PyomoProgram(m)
    program = read.program
    if program.definitions or (program.rows.degree > 1).any() or (program.objective.degree > 2).any():
        raise InputError("this MPEC has products in its constraints, such as slope × output, and so no big-M form")
    if (program.objective.degree == 2).any():
        warnings.warn("the objective is quadratic: HiGHS reads such a file, but cannot solve it", stacklevel=3)
    limits = np.empty(program.pairs.shape)
    derived = program.pairs if own_limit is None else program.pairs[:, :1]
    feasible = by_scip(program, _SECONDS_FOR_A_POINT, gap=1e-4, heuristics=True).values
    limits[:, : derived.shape[1]] = sizes_at_best(program, derived.ravel(), feasible, clock() + _SECONDS).reshape(
        derived.shape
    )
    pairs = [[read.variables[j] for j in pair] for pair in program.pairs]
    if own_limit is not None:
        limits[:, 0] = np.where(limits[:, 0] < np.inf, limits[:, 0], own_limit)
        limits[:, 1] = [own_limit / _unit_of(multiplier) for _, multiplier in pairs]
    for k, side in np.argwhere(limits == np.inf):
        raise InputError(
            f"no bound could be derived for {pairs[k][side].name}, in {_SECONDS:g} s or at all: a multiplier may be "
            "without end, as where two limits bind together. Give a big M of your own"
        )
    _replace_pairs(m, pairs, limits)


def _unit_of(multiplier: Any) -> float:
    """A built-in market measures its multipliers in the `price_unit` of its period's block."""
    block = multiplier.parent_block()
    if block.parent_block() is None:
        return 1.0
    while not hasattr(block, "price_unit"):
        block = block.parent_block()
    return block.price_unit


def _replace_pairs(m: Any, pairs: list[list[Any]], limits: Floats) -> None:
    for component in list(m.component_objects(pyo.SOSConstraint)):
        component.parent_block().del_component(component)

    def size(variable: Any) -> Any:
        return variable if variable.lb == 0 else -variable

    each = range(len(pairs))
    m.is_slack = pyo.Var(each, domain=pyo.Binary)
    m.slack_limit = pyo.Constraint(each, rule=lambda m, k: size(pairs[k][0]) <= limits[k, 0] * m.is_slack[k])
    m.multiplier_limit = pyo.Constraint(each, rule=lambda m, k: size(pairs[k][1]) <= limits[k, 1] * (1 - m.is_slack[k]))
