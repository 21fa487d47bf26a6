"""Running SCIP on a model that has been built, with its work on the clock."""

import signal
from typing import Any

import pyscipopt

from gridnash._common import work
from gridnash._common.clock import clock, real_seconds_left, spend
from gridnash._common.silence import silence

_STEPS = pyscipopt.SCIP_EVENTTYPE.NODESOLVED | pyscipopt.SCIP_EVENTTYPE.LPEVENT
_GRACE = 0.5  # the real seconds that a call may have even when the time limit has passed
_SHORTEST, _LONGEST = 0.01, 1e9  # seconds that SCIP takes as a limit


class _Counter(pyscipopt.Eventhdlr):
    """Counts SCIP's work after each node and each linear program, and stops it at the deadline."""

    def __init__(self, deadline: float) -> None:
        self.stopped = False
        self._deadline = deadline
        self._iterations = 0

    def eventinit(self) -> None:
        self.model.catchEvent(_STEPS, self)

    def eventexec(self, _: Any) -> None:
        iterations = self.model.getNLPIterations()
        work.SCIP_STEP.count((1 + iterations - self._iterations) * self.model.getNLPRows())
        self._iterations = iterations
        if clock() >= self._deadline:
            self.stopped = True
            self.model.interruptSolve()


def optimize(model: Any, seconds: float) -> str:
    """Solve for so many seconds of counted work. Gives SCIP's status, or `error` if its LP solver broke down."""
    deadline = clock() + seconds
    counter = _Counter(deadline)
    model.includeEventhdlr(counter, "counter", "puts the work on the clock")
    real_seconds = max(real_seconds_left(), min(seconds, _GRACE), _SHORTEST)
    model.setParam("limits/time", min(real_seconds, _LONGEST))
    work.SCIP_MODEL.count(model.getNVars() + model.getNConss())
    try:
        with silence():
            model.optimize()
    except Exception:  # PySCIPOpt has no narrower kind
        return "error"
    status = str(model.getStatus())
    if status == "timelimit":
        spend(max(min(deadline - clock(), real_seconds), 0.0))
    if status == "userinterrupt" and not counter.stopped:
        signal.raise_signal(signal.SIGINT)  # SCIP caught the Ctrl-C, which is Python's to handle
    return "timelimit" if status == "userinterrupt" else status
