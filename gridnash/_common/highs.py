"""The one door to HiGHS: `minimize` for a problem given as matrices, and `Highs` for a linear Pyomo model."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash.errors import SolverError

_SETTING_UP = 50  # the iterations that take as long as to pass and presolve a problem
_GOING_ON = 10  # and to go on from a basis
_TOLERANCE = 1e-9
_MODEL_OPTIONS = {"mip_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9, "output_flag": False}


class Optimum(NamedTuple):
    """A solution, and each row's multiplier as d(objective)/d(active bound)."""

    x: Floats
    multipliers: Floats


def minimize(
    cost: Floats,
    bounds: tuple[Floats, Floats],
    matrix: Any,
    row_bounds: tuple[Floats, Floats],
    curvature: Floats | None = None,
    *,
    tolerance: float = _TOLERANCE,
    presolve: bool = True,
) -> Optimum | None:
    """Minimize `cost·x + curvature·x²/2` within the bounds. None if HiGHS reports anything but an optimum.

    `bounds` are the lower and upper bounds on x, `row_bounds` those on `matrix @ x`. `tolerance` is on feasibility.
    """
    highs = _loaded(cost, bounds, csr_array(matrix), row_bounds, curvature, tolerance)
    highs.setOptionValue("presolve", "choose" if presolve else "off")
    return _run(highs, _SETTING_UP)


class WarmProgram:
    """A linear program whose costs and rows' bounds change. Each solve starts from the basis of the last."""

    def __init__(self, bounds: tuple[Floats, Floats], matrix: Any) -> None:
        rows, columns = matrix.shape
        self._highs = _loaded(np.zeros(columns), bounds, csr_array(matrix), (np.zeros(rows), np.zeros(rows)))
        self._rows = np.arange(rows, dtype=np.int32)
        self._columns = np.arange(columns, dtype=np.int32)

    def minimize(self, cost: Floats, row_bounds: tuple[Floats, Floats]) -> Optimum | None:
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.changeRowsBounds(len(self._rows), self._rows, *row_bounds)
        return _run(self._highs, _GOING_ON)


def _loaded(
    cost: Floats,
    bounds: tuple[Floats, Floats],
    rows: csr_array,
    row_bounds: tuple[Floats, Floats],
    curvature: Floats | None = None,
    tolerance: float = _TOLERANCE,
) -> highspy.Highs:
    model = highspy.HighsModel()
    lp = model.lp_
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_ = cost
    (lp.col_lower_, lp.col_upper_) = bounds
    (lp.row_lower_, lp.row_upper_) = row_bounds
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = rows.indptr
    lp.a_matrix_.index_ = rows.indices
    lp.a_matrix_.value_ = rows.data
    if curvature is not None and curvature.any():
        hessian = model.hessian_
        hessian.dim_ = len(cost)
        hessian.start_ = np.concatenate([[0], np.cumsum(curvature > 0)])
        hessian.index_ = np.flatnonzero(curvature)
        hessian.value_ = curvature[curvature > 0]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", 1000 + 10 * sum(rows.shape))  # its QP solver can cycle
    highs.setOptionValue("primal_feasibility_tolerance", tolerance)
    highs.setOptionValue("dual_feasibility_tolerance", tolerance)
    highs.passModel(model)
    return highs


def _run(highs: highspy.Highs, overhead: int) -> Optimum | None:
    highs.run()
    steps = highs.getInfo()
    work.LINEAR_PROGRAM.count(
        highs.getNumNz() * (overhead + max(steps.simplex_iteration_count, steps.qp_iteration_count))
    )
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return Optimum(np.array(solution.col_value), np.array(solution.row_dual))


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """HiGHS stops at a KeyboardInterrupt, but swallows it and reports an error of its own. Raise it afterwards."""
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = []

    def interrupt(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt


class Highs:
    """Keeps loaded one Pyomo model that is solved many times with small changes. `results` are the last solve's."""

    def __init__(self) -> None:
        from pyomo.contrib.solver.common.factory import SolverFactory  # late: `minimize` needs no Pyomo

        self._solver = SolverFactory("highs")

    @_keeping_ctrl_c()
    def solve(self, m: Any, seconds: float | None = None) -> bool:
        """Load the best solution found into the model, and say whether it is proved optimal."""
        self.results = self._solver.solve(
            m,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=seconds,
            solver_options=_MODEL_OPTIONS,
        )
        if self.results.incumbent_objective is not None:
            self.results.solution_loader.load_vars()
        return bool(self.results.termination_condition.name == "convergenceCriteriaSatisfied")

    def optimum(self, m: Any) -> float:
        """Solve a model that is known to have an optimum."""
        if not self.solve(m):
            raise SolverError(f"HiGHS ended on '{m.name}' with '{self.results.termination_condition.name}'")
        return float(self.results.incumbent_objective)
