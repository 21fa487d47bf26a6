"""The regimes of a Cournot market: the sets of outputs over which one active set clears it, with affine prices.

They come from the market's reduced matrices, so that lines, demands, the fringe, spill, shedding and a modeler's
own constraints are all alike. Everything is in the market's scaled units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.engine import DONE, FREE, LOWER, UPPER, Engine, Problem, plain_sides
from gridnash.models.games.cournot import Cournot
from gridnash.solvers.search.enumeration.polytope import NEAR, Polytope, Unresolved, between, box, largest, normalized

_MARGIN = 1e-3  # regimes are followed this far past the firms' bounds, to take in a price jump exactly there
_MOST_VERTICES = 200_000
_STEPS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


@dataclass(frozen=True, eq=False)
class Regime:
    """An active set, and as affine functions of the outputs: every decision's and row's value and dual."""

    side: Ints
    value: Floats
    dual: Floats
    shape: Polytope
    walls: Floats  # the halfspaces of its facets
    beyond: Ints  # for each wall, the decision or row that changes side there, and its new side


class Clearing:
    """The operator's problem, with the firms' outputs as parameters."""

    def __init__(self, game: Cournot) -> None:
        market = game.market
        self.columns = game.columns
        self.lower = game.lower / market.megawatts
        self.upper = game.upper / market.megawatts
        self.problem = market.clear(game.offers(game.upper)).problem
        self.matrix = np.column_stack([market.network.activity(x) for x in np.eye(market.network.decisions)])
        self.range = np.maximum(self.lower - _MARGIN, 0.0), self.upper + _MARGIN
        self.movable = self.problem.lower < self.problem.upper
        self.movable[self.columns] = True
        self.bounds = np.zeros((2, len(self.movable), len(self.columns) + 1))
        self.bounds[:, :, -1] = self.problem.lower, self.problem.upper
        self.bounds[1, self.columns] = np.eye(len(self.columns), len(self.columns) + 1)
        self._box = box(*self.range)
        self._tape = market.network.tape
        self._known: dict[bytes, Regime | None] = {}

    def regimes(self, check: Callable[[], None]) -> list[Regime]:
        """Regimes that cover every profile: each wall of each is shown to be covered from its other side."""
        if self._side_at(self.range[0]) is None:
            raise Unresolved("the market cannot clear once the firms produce any less than their least")
        found = [self._first()]
        rim = between(*self.range)
        seen = set(found)
        vertices = 0
        for regime in found:
            if (vertices := vertices + len(regime.shape.vertices)) > _MOST_VERTICES:
                raise Unresolved("the market has too many regimes to go through")
            for wall, (k, side), on in zip(
                regime.walls, regime.beyond, regime.shape.at(regime.walls) <= NEAR, strict=True
            ):
                uncovered = [regime.shape.face(on)]
                guess = regime.side.copy()
                guess[k] = side
                if uncovered[0].at(rim).max(axis=1).min() <= NEAR:
                    continue
                while uncovered:
                    check()
                    part = uncovered.pop()
                    neighbour = self._across(part, wall, guess)
                    uncovered += part.outside(neighbour.walls)
                    if neighbour not in seen:
                        seen.add(neighbour)
                        found.append(neighbour)
        return found

    def reached(self, regime: Regime, shape: Polytope) -> Flags:
        """Which decisions and rows (the rows) are at a bound, at each vertex (the columns)."""
        return np.minimum(shape.at(regime.value - self.bounds[0]), shape.at(self.bounds[1] - regime.value)) <= 1e-8

    def _first(self) -> Regime:
        for corner in self._box.vertices:
            if regime := self._regime(self._side_at(0.9 * self._box.centre + 0.1 * corner)):
                return regime
        raise Unresolved("the market is too degenerate to tell its regimes apart")

    def _across(self, part: Polytope, wall: Floats, guess: Ints) -> Regime:
        """A regime that covers some of this part of a wall from the other side. Most often one bound has changed."""
        centre = part.centre
        for step in (None, *_STEPS):
            regime = self._regime(guess if step is None else self._side_at(centre - step * wall[:-1]))
            if regime and regime.shape.at(wall).min() < -NEAR:
                heights = regime.walls @ np.append(centre, 1.0)
                if np.all(heights >= -NEAR) and part.at(regime.walls[heights <= NEAR]).min(initial=0.0) >= -NEAR:
                    return regime
        raise Unresolved("the market is too degenerate to tell its regimes apart")

    def _side_at(self, outputs: Floats) -> Ints | None:
        problem = Problem(*(part.copy() for part in self.problem))
        problem.upper[self.columns] = np.maximum(outputs, 0.0)
        engine = Engine(self._tape, problem, plain_sides(problem))
        return engine.basis.side if engine.settle() == DONE else None

    def _regime(self, side: Ints | None) -> Regime | None:
        """The regime of an active set; None unless it holds on a set of outputs of full dimension."""
        if side is None:
            return None
        side = np.where(self.movable | (side == FREE), side, LOWER)
        if (key := side.tobytes()) not in self._known:
            solution = self._solve(side)
            self._known[key] = None if solution is None else self._bounded(side, *solution)
        return self._known[key]

    def _solve(self, side: Ints) -> tuple[Floats, Floats] | None:
        """Solve the KKT equations of an active set for all outputs at once. None if they are singular."""
        cost = self.problem.cost
        curvature = self.problem.curvature
        n = len(self.problem.cost)
        free = np.flatnonzero(side[:n] == FREE)
        binding = n + np.flatnonzero(side[n:] != FREE)
        value = np.where((side == FREE)[:, None], 0.0, np.where((side == UPPER)[:, None], *self.bounds[::-1]))
        dual = np.zeros_like(value)
        rows = self.matrix[binding - n]
        factors = rows[:, free]
        if not (_independent(factors) and _independent(factors[:, curvature[free] == 0].T)):
            return None
        dual[:n, -1] = cost
        system = np.block([[np.diag(curvature[free]), -factors.T], [factors, np.zeros((len(rows), len(rows)))]])
        solution = np.linalg.solve(system, np.vstack([-dual[free], value[binding] - rows @ value[:n]]))
        value[free] = solution[: len(free)]
        dual[binding] = solution[len(free) :]
        value[n:] = self.matrix @ value[:n]
        dual[:n] += curvature[:, None] * value[:n] - self.matrix.T @ dual[n:]
        return value, dual

    def _bounded(self, side: Ints, value: Floats, dual: Floats) -> Regime | None:
        """Where free values stay within their bounds, and the duals of the others keep their signs."""
        free = side == FREE
        held = (side != FREE) & self.movable
        halfspaces = np.stack([value - self.bounds[0], self.bounds[1] - value, -side[:, None] * dual])
        kind, k = np.nonzero(np.stack([free, free, held]) & np.isfinite(halfspaces[..., -1]))
        walls = normalized(halfspaces[kind, k])
        shape = self._box.cut(walls)
        if shape.empty or shape.common:
            return None
        facets = largest(shape.at(walls) <= NEAR)
        beyond = np.column_stack([k, np.array([LOWER, UPPER, FREE])[kind]])
        return Regime(side, value, dual, shape, walls[facets], beyond[facets])


def _independent(rows: Floats) -> bool:
    return len(rows) <= rows.shape[1] and (not len(rows) or np.linalg.svd(rows, compute_uv=False)[-1] > 1e-9)
