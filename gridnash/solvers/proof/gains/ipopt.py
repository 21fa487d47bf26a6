"""A firm's local best response from its Pyomo MPEC, by Ipopt on a shrinking relaxation (Scholtes, 2001).

Each complementarity becomes `slack × multiplier ≤ ε`, and each solve starts from the last. The search begins at
the firm's current strategy and climbs the nearest peak, so it proves nothing.
"""

import platform
import sys
from math import inf
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock, real_seconds_left
from gridnash.errors import InputError
from gridnash.models.games.market_game import MarketGame
from gridnash.models.programs.from_pyomo import PyomoProgram
from gridnash.models.programs.polynomials import NONE, Table
from gridnash.models.programs.program import Program
from gridnash.solvers.proof.mpec import mpec_of, response_in, within_time
from gridnash.solvers.proof.response import NotApplicable, Response

_RELAXATIONS = (1e-2, 1e-5, 1e-8)
_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-9, "max_iter": 500, "bound_relax_factor": 0.0}


@within_time("ipopt")
def ipopt_response(game: MarketGame, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The peak of the firm's profit that Ipopt reaches from its current strategy."""
    deadline = clock() + seconds
    m = mpec_of(game, firm, profile, deadline)
    problem = PyomoProgram(m, deadline)
    program = problem.program
    is_quadratic = max(program.rows.degree.max(initial=0), program.objective.degree.max(initial=0)) <= 2
    if program.is_integer.any() or program.definitions or not is_quadratic:
        raise NotApplicable("its MPEC has integers, or functions that are not quadratic")
    callbacks = _Callbacks(program, deadline)
    x = start = problem.present()
    pairs = np.ones(len(program.pairs))
    for relaxation in _RELAXATIONS:
        row_bounds = np.append(program.row_lower, -inf * pairs), np.append(program.row_upper, relaxation * pairs)
        nearby = {"mu_init": relaxation / 10, "bound_push": relaxation / 100, "bound_frac": relaxation / 100}
        found, status = run_ipopt(
            callbacks, x, (program.lower, program.upper), row_bounds, real_seconds_left(), **nearby
        )
        if status in (0, 1):  # solved, or nearly
            x = found
        if clock() >= deadline:
            break
    problem.store(x)
    note = f"ipopt did not converge on {firm}'s problem." if x is start else ""
    return response_in(m, game, firm, None, "ipopt", note)


def run_ipopt(
    callbacks: Any, start: Floats, bounds: Any, row_bounds: Any, seconds: float, **options: float
) -> tuple[Floats, int]:
    """Minimize from `start`, within the (lower, upper) bounds. Returns the last point and Ipopt's status."""
    try:
        import cyipopt
    except ImportError:
        raise InputError(f"the ipopt solver needs cyipopt: {_installation_advice()}") from None
    solver = cyipopt.Problem(len(start), len(row_bounds[0]), callbacks, *bounds, *row_bounds)
    for option, value in (_OPTIONS | options | {"max_cpu_time": float(np.clip(seconds, 0.01, 1e6))}).items():
        solver.add_option(option, value)
    found, info = solver.solve(start)
    return found, info["status"]


def _installation_advice() -> str:
    """The `ipopt` extra installs nothing where there is no wheel, as its marker in pyproject.toml says."""
    system = sys.platform, platform.machine()
    if sys.version_info >= (3, 14) or system in (("darwin", "x86_64"), ("win32", "ARM64")):
        return "it has no wheel for this Python and platform, so take it from conda-forge or build it from source"
    return "install gridnash with its `ipopt` extra"


class _Callbacks:
    """What cyipopt asks of a problem. Function 0 is the objective, then come the rows and the pairs' products.

    Pyomo's own interface to cyipopt needs a compiled library that has no wheel.
    """

    def __init__(self, program: Program, deadline: float) -> None:
        self._deadline = deadline
        one = program.size  # an entry after the last variable, which is always 1
        signs = np.where(program.lower[program.pairs] < 0, -1.0, 1.0).prod(axis=1)
        products = Table(len(signs), np.arange(len(signs)), signs, program.pairs)
        terms = Table.stacked([program.objective.times(-np.ones(1)), program.rows, products])
        self._count = terms.count
        self._f = terms.row
        self._i, self._j = np.where(terms.factors == NONE, one, terms.factors).T
        self._weight = terms.weight
        # Each term has a derivative in each of its two factors. Ipopt adds up entries that repeat.
        f = np.tile(self._f, 2)
        by = np.r_[self._i, self._j]
        other = np.r_[self._j, self._i]
        weight = np.tile(self._weight, 2)
        self._gradient = [part[(f == 0) & (by < one)] for part in (by, other, weight)]
        self._jacobian = [part[(f > 0) & (by < one)] for part in (f - 1, by, other, weight)]
        self._hessian = [part[(by >= other) & (by < one)] for part in (f, by, other, weight)]

    def intermediate(self, *_: Any) -> bool:
        """Whether to go on after an iteration."""
        work.IPOPT_STEP.count(len(self._weight))
        return clock() < self._deadline

    def _functions(self, x: Floats) -> Floats:
        x = np.append(x, 1.0)
        return np.bincount(self._f, self._weight * x[self._i] * x[self._j], self._count).astype(float)

    def objective(self, x: Floats) -> float:
        return float(self._functions(x)[0])

    def constraints(self, x: Floats) -> Floats:
        return self._functions(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        by, other, weight = self._gradient
        return np.bincount(by, weight * np.append(x, 1.0)[other], minlength=len(x)).astype(float)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian[0], self._jacobian[1]

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian[3] * np.append(x, 1.0)[self._jacobian[2]]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian[1], self._hessian[2]

    def hessian(self, x: Floats, multipliers: Floats, objective_weight: float) -> Floats:
        return self._hessian[3] * np.append(objective_weight, multipliers)[self._hessian[0]]
