"""The most overflow that a share of the rights lets firms cause, and the least share that lets them cause any.

What competitors leave is a convex, piecewise linear function of what the firms withhold at each bus. With one such bus,
more is always worse, and an LP finds the most. With several, the worst mix is a MILP's to find.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo

from gridnash.models.base_schedule import BaseSchedule
from gridnash.models.linear import Highs
from gridnash.models.screening import balancing_model, import_model, worst_case_model
from gridnash.models.stopwatch import clock


class Strategy(NamedTuple):
    """Strategic imports, with the competitors' best answer to them. All but `slopes` are in MW."""

    imports: dict[tuple[str, str, str], float]  # by firm, source and destination
    withheld: pd.Series  # by bus
    change: pd.Series  # in the competitors' output from the base schedule, by bus
    residual: float
    slopes: pd.Series  # of the residual overflow, for one more MW withheld at each bus


class OverflowSearch:
    """`proved` stays true as long as no MILP is cut short by the deadline."""

    def __init__(self, base: BaseSchedule, sources: Collection[str], deadline: float) -> None:
        self._dust, self._deadline, self.proved = base.dust, deadline, True
        self._imports, self._balancing = import_model(base, sources), balancing_model(base)
        mixed = len(self._imports.withheld) > 1 and len(self._imports.imports) and len(self._balancing.gates)
        self._worst_case = worst_case_model(base, sources) if mixed else None
        self._import_lp, self._balancing_lp, self._milp = Highs(), Highs(), Highs()

    def worst(self, share: float | None, enough: float | None = None) -> Strategy:
        """The imports that leave most overflow, or any that leave more than `enough`. None means unlimited rights."""
        m = self._imports
        m.share.setub(share)
        strategy = self._best_along(pd.Series(1.0, index=list(m.withheld)))
        if self._worst_case is None:
            return strategy
        while (better := self._best_along(strategy.slopes)).residual > strategy.residual + self._dust:
            strategy = better
        if enough is not None and strategy.residual > enough:
            return strategy
        self._worst_case.share.setub(share)
        self.proved &= self._milp.solve(self._worst_case, max(self._deadline - clock(), 0.0))
        if self._milp.results.incumbent_objective is None:
            return strategy
        # The LPs redo the MILP's answer, free of its tolerance on whole numbers.
        polished = self._best_along(self._answer(self._worst_case).slopes)
        return polished if polished.residual > strategy.residual + self._dust else strategy

    def critical_share(self) -> float | None:
        """The share above which overflow can be left; None if there is none. It may be more than 1.

        Each strategy that leaves overflow gives a plane under the convex function. An LP finds the least share
        at which that plane reaches zero, and the search goes on from there. The planes are finitely many.
        """
        m, share = self._imports, None
        while (strategy := self.worst(share, enough=self._dust)).residual > self._dust:
            rise = sum(slope * (m.withheld[bus] - strategy.withheld[bus]) for bus, slope in strategy.slopes.items())
            m.plane = pyo.Constraint(expr=strategy.residual + rise >= 0)
            m.goal.expr = -m.share
            before, share = share, max(0.0, -self._import_lp.optimum(m))
            m.del_component(m.plane)
            if before is not None and share >= before:  # what is left is the LPs' rounding
                break
        return share

    def _best_along(self, weights: pd.Series) -> Strategy:
        m = self._imports
        m.goal.expr = sum(weight * m.withheld[bus] for bus, weight in weights.items())
        self._import_lp.optimum(m)
        return self._answer(m)

    def _answer(self, schedule: Any) -> Strategy:
        """The competitors' best answer to the imports in a solved model."""
        m, withheld = self._balancing, {bus: pyo.value(mw) for bus, mw in schedule.withheld.items()}
        m.amount.store_values(withheld)
        residual = self._balancing_lp.optimum(m)
        duals = self._balancing_lp.results.solution_loader.get_duals(list(m.given.values()))
        slopes = pd.Series({bus: duals[row] for bus, row in m.given.items()})
        change = pd.Series(m.change.extract_values(), dtype=float)
        return Strategy(schedule.imports.extract_values(), pd.Series(withheld), change, residual, slopes)
