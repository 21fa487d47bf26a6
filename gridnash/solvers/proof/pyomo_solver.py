"""A firm's best response from its MPEC, by any Pyomo solver that takes SOS1 constraints and a quadratic objective."""

from functools import cache
from math import isfinite
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from gridnash._common.arrays import Floats
from gridnash._common.clock import spend
from gridnash._common.silence import REDIRECTING
from gridnash.errors import InputError
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.mpec import mpec_of, response_in
from gridnash.solvers.proof.response import Response
from gridnash.solvers.proof.scip import GAP

_PROVING = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)
_WITH_SOS = {"gurobi_direct": "gurobi_persistent"}  # the same solver, by the interface that passes SOS constraints on


@cache  # Pyomo miscounts the users of a Gurobi licence, and warns, each time that an interface is discarded
def _interface(name: str) -> Any:
    return SolverFactory(_WITH_SOS.get(name, name))


def pyomo_solvers() -> list[str]:
    """The names that Pyomo knows, installed or not."""
    return sorted(SolverFactory)


class PyomoSolver:
    """Solves MPECs with the solver called `name` in `pyomo.contrib.solver`, such as gurobi_persistent."""

    def __init__(self, name: str) -> None:
        if not _interface(name).available():
            raise InputError(f"Pyomo knows the solver '{name}', but it is not installed")
        self.name = name

    def __call__(self, game: MarketGame, firm: str, profile: Floats, seconds: float) -> Response:
        m = mpec_of(game, firm, profile)
        with REDIRECTING:  # Pyomo captures the solver's output; and all threads share the interface and its solution
            try:
                results = _interface(self.name).solve(
                    m,
                    load_solutions=False,
                    raise_exception_on_nonoptimal_result=False,
                    rel_gap=GAP,
                    time_limit=max(seconds, 0.01) if isfinite(seconds) else None,
                )
            except Exception as fault:  # each solver raises its own kinds
                raise InputError(f"{self.name} cannot solve the MPEC, which has SOS1 constraints: {fault}") from fault
            if results.solution_status != SolutionStatus.noSolution:
                results.solution_loader.load_vars()
        ending = results.termination_condition
        if ending == TerminationCondition.maxTimeLimit:
            spend(seconds)  # its work cannot be counted, but the certificate must know that the time ran out
        bound = results.objective_bound
        proved = ending in _PROVING and bound is not None and isfinite(bound)
        note = "" if ending == _PROVING[0] else f"{self.name} ended on {firm}'s problem with '{ending.name}'."
        return response_in(m, game, firm, bound if proved else None, self.name, note)
