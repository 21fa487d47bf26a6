"""The most overflow that a share of the rights lets firms cause, and the least share that lets them cause any.

What competitors leave is a convex, piecewise linear function of what the firms withhold at each bus. With one such bus,
more is always worse, and an LP finds the most. With several, the worst mix is a vertex of what they can
withhold: a few dimensions allow all to be tried, and more need a MILP.
"""

from collections.abc import Collection, Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.spatial import QhullError

from gridnash._common.arrays import Floats
from gridnash._common.clock import real_time
from gridnash._common.highs import Highs
from gridnash.models.designs.rights.base_schedule import BaseSchedule
from gridnash.models.designs.rights.screening import balancing_model, import_model, worst_case_model
from gridnash.studies.screen.vertices import vertices

_MOST_BUSES_FOR_VERTICES = 4


class Strategy(NamedTuple):
    """Strategic imports, with the competitors' best answer to them. All but `slopes` are in MW."""

    imports: dict[tuple[str, str, str], float]  # by firm, source and destination
    withheld: pd.Series  # by bus
    change: pd.Series  # in the competitors' output from the base schedule, by bus
    residual: float
    slopes: Floats  # of the residual overflow, for one more MW withheld at each bus


class OverflowSearch:
    """`proved` stays true as long as no search for the worst schedule is cut short by the deadline."""

    def __init__(self, base: BaseSchedule, sources: Collection[str], deadline: float) -> None:
        self._base = base
        self._sources = sources
        self._dust = base.dust
        self._deadline = deadline
        self.proved = True
        self._imports = import_model(base, sources)
        self._balancing = balancing_model(base)
        self._import_lp = Highs()
        self._balancing_lp = Highs()

    def worst(self, share: float | None, enough: float = inf) -> Strategy:
        """The imports that leave most overflow, or any that leave more than `enough`. None means unlimited rights."""
        m = self._imports
        m.share.setub(share)
        strategy = self._best_along(np.ones(len(m.withheld)))
        if len(m.withheld) == 1 or not len(m.imports) or not len(self._balancing.gates):
            return strategy
        rivals = self._vertices() if len(m.withheld) <= _MOST_BUSES_FOR_VERTICES else self._by_milp(strategy, share)
        while strategy.residual <= enough and (rival := next(rivals, None)):
            strategy = rival if rival.residual > strategy.residual + self._dust else strategy
        return strategy

    def critical_share(self) -> float | None:
        """The share above which overflow can be left; None if there is none. It may be more than 1.

        Each strategy that leaves overflow gives a plane under the convex function. An LP finds the least share
        at which that plane reaches zero, and the search goes on from there. The planes are finitely many.
        """
        m = self._imports
        share = None
        while (strategy := self.worst(share, enough=self._dust)).residual > self._dust:
            slopes = zip(m.withheld, strategy.slopes.tolist(), strict=True)
            rise = sum(slope * (m.withheld[bus] - strategy.withheld[bus]) for bus, slope in slopes)
            m.plane = pyo.Constraint(expr=strategy.residual + rise >= 0)
            m.goal.expr = -m.share
            before = share
            share = max(0.0, -self._import_lp.optimum(m))
            m.del_component(m.plane)
            if before is not None and share >= before:  # what is left is the LPs' rounding
                break
        return share

    def _vertices(self) -> Iterator[Strategy]:
        try:
            for _ in vertices(self._farthest, len(self._imports.withheld), self._dust):
                if real_time() > self._deadline:
                    self.proved = False
                    return
                yield self._answer(self._imports)
        except QhullError:
            self.proved = False

    def _by_milp(self, start: Strategy, share: float | None) -> Iterator[Strategy]:
        """A climb by LPs is often enough, so it comes first. An LP redoes the MILP's answer, free of its tolerances."""
        while (better := self._best_along(start.slopes)).residual > start.residual + self._dust:
            yield (start := better)
        m = worst_case_model(self._base, self._sources)
        highs = Highs()
        m.share.setub(share)
        self.proved &= highs.solve(m, max(self._deadline - real_time(), 0.0))
        if highs.results.incumbent_objective is not None:
            yield self._best_along(self._answer(m).slopes)

    def _farthest(self, weights: Floats) -> Floats:
        """Import so as to maximize a weighted sum of what is withheld at each bus."""
        m = self._imports
        m.goal.expr = sum(weight * mw for weight, mw in zip(weights.tolist(), m.withheld.values(), strict=True))
        self._import_lp.optimum(m)
        return np.array([pyo.value(mw) for mw in m.withheld.values()])

    def _best_along(self, weights: Floats) -> Strategy:
        self._farthest(weights)
        return self._answer(self._imports)

    def _answer(self, schedule: Any) -> Strategy:
        """The competitors' best answer to the imports in a solved model."""
        m = self._balancing
        withheld = {bus: pyo.value(mw) for bus, mw in schedule.withheld.items()}
        m.amount.store_values(withheld)
        residual = self._balancing_lp.optimum(m)
        duals = self._balancing_lp.results.solution_loader.get_duals(list(m.given.values()))
        slopes = np.array([duals[row] for row in m.given.values()])
        change = pd.Series(m.change.extract_values(), dtype=float)
        return Strategy(schedule.imports.extract_values(), pd.Series(withheld), change, residual, slopes)
