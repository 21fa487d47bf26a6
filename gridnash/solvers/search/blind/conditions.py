"""The firms' first-order conditions as one convex program, for given slopes of the demand that they believe in.

A firm that expects the price to fall by `slope` for each further MW behaves like a competitive one with the further
cost `slope / 2 × (its net sales)²`. Adding that cost to the clearing, for each firm in each connected market, gives all
outputs and prices at once of Hobbs's (2001) model. All is in the market's scaled units.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Floats, Ints
from gridnash._common.quadratic import QuadraticProgram, solve_quadratic
from gridnash.engine import DONE, FREE, LOWER, TIGHT, Engine, Network, Problem, Tape, plain_sides
from gridnash.errors import SolverError
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.blind.over_time import BlindSchedules
from gridnash.models.market.horizon.clear_at_cost import Horizon
from gridnash.solvers.search.blind.slopes import true_slopes

_MOST_UPDATES = 12  # of the output of the firms' units that bid their cost


class Roles(NamedTuple):
    """What each variable of the clearing is to the firms. The matrices have a row for each firm in each market."""

    markets: int
    chosen: sparse.csr_array  # sums the strategic outputs
    owned: sparse.csr_array  # sums the outputs of the firms' other units
    responders: Ints  # demand, shedding and the fringe
    market_of: Ints  # of each responder


class Conditions(ABC):
    """`solve` leaves the solution in `value`. Arrays by firm and market have a row for each firm.

    `hedges` is the MW on which each firm is paid each market's price besides its output: minus its contracts.
    """

    def __init__(self, roles: Roles, clearing: Problem | QuadraticProgram, hedges: Floats, weight: Floats) -> None:
        self.markets = roles.markets
        self._roles = roles
        self._hedges = hedges.ravel()
        self._others = np.zeros(hedges.size)
        self._has_others = bool(roles.owned.nnz)
        responders = roles.responders
        self._least, self._most = clearing.lower[responders] + TIGHT, clearing.upper[responders] - TIGHT
        with np.errstate(divide="ignore"):
            self._response = weight[roles.market_of] / clearing.curvature[responders]
        self.value = np.zeros(roles.chosen.shape[1])

    def solve(self, slopes: Floats) -> None:
        """Find the outputs at which each firm meets its first-order conditions with these slopes."""
        slopes = slopes.ravel()
        for _ in range(_MOST_UPDATES):
            self.value = self._optimum(slopes * (self._hedges + self._others), slopes)
            if not self._has_others:
                return
            before = self._others
            self._others = self._roles.owned @ self.value
            if abs(self._others - before).max() < TIGHT / 10:
                return

    def slopes(self) -> Floats:
        """The true slope of each market's believed demand at the solution: 0 on a flat offer, infinite on a jump."""
        roles = self._roles
        return true_slopes(
            self.value, roles.responders, self._least, self._most, self._response, roles.market_of, self.markets
        )

    def smooth_slopes(self) -> Floats:
        """The slope if every sloped demand and offer responded and no flat one did; or else a typical one."""
        sloped = np.isfinite(self._response) & (self._least < self._most)
        response = np.bincount(self._roles.market_of[sloped], self._response[sloped], self.markets)
        return 1 / np.where(response > 0, response, 1.0)

    @abstractmethod
    def profile(self, value: Floats) -> Floats:
        """A solution as strategies."""

    @abstractmethod
    def _optimum(self, cost: Floats, curvature: Floats) -> Floats:
        """The clearing's variables, with this cost on each firm's strategic output in each market."""


class OnePeriod(Conditions):
    """The pivoting solver, with a further decision and row for each firm's output in each market."""

    def __init__(self, game: CournotBlind) -> None:
        self._game = game
        markets = game._markets
        at_cost = game._at_cost
        if OnePeriod not in markets.prepared:
            roles = _roles(game, len(markets.of))
            markets.prepared[OnePeriod] = roles, _extended_tape(game, roles), roles.chosen.toarray().T
        roles, tape, self._chosen = markets.prepared[OnePeriod]
        hedges = -markets.contracts(game.accounts) / game.market.megawatts
        super().__init__(roles, at_cost, hedges, np.ones(markets.count))
        self._decisions = n = len(markets.of)
        self._curvature = at_cost.curvature
        zero = np.zeros(self._chosen.shape[1])
        beyond = zero + np.maximum(-game.lower, game.upper).sum() / game.market.megawatts + 1.0

        def extended(part: np.ndarray, outputs: Floats, rows: Floats) -> Floats:
            return np.concatenate([part[:n], outputs, part[n:], rows])

        problem = Problem(
            np.append(at_cost.cost, zero),
            np.append(at_cost.curvature, zero),
            extended(at_cost.lower, -beyond, zero),
            extended(at_cost.upper, beyond, zero),
        )
        side = game._competitive.basis.side
        self._engine = Engine(tape, problem, extended(side, zero + FREE, zero + LOWER).astype(side.dtype))

    @property
    def net_cost(self) -> Floats:
        """Each decision's cost, less what one more MW of it is worth to the market."""
        dual = self._engine.basis.dual
        n = self._decisions
        return dual[:n] - self._curvature * self.value + self._chosen @ dual[-self._chosen.shape[1] :]

    def profile(self, value: Floats) -> Floats:
        game = self._game
        return (value[game.columns] * game.market.megawatts).clip(game.lower, game.upper)

    def _optimum(self, cost: Floats, curvature: Floats) -> Floats:
        engine = self._engine
        n = self._decisions
        engine.problem.cost[n:] = cost
        engine.problem.curvature[n:] = curvature
        if engine.settle() != DONE:
            engine.restart(plain_sides(engine.problem))
            if engine.settle() != DONE:
                raise SolverError("the firms' first-order conditions could not be solved")
        return engine.basis.value[:n].copy()


class AllPeriods(Conditions):
    """The sparse program of the whole horizon, which holds the stores' and ramps' limits already."""

    def __init__(self, game: BlindSchedules) -> None:
        self._game = game
        self._horizon = Horizon(game.case, game.constraints)
        horizon = self._horizon
        program = self._horizon.program
        firms = len(game.players)
        games: Iterable[Any] = (
            [stage.game for stage in game.stages]
            if game.clears_by_period
            else map(game._game_of, range(len(game.hours)))
        )
        parts = []
        hedges = []
        weight = []
        for hours, each in zip(game.hours, games, strict=True):
            parts.append(_roles(each, horizon.periods.cost.shape[1]))
            hedges.append(-each._markets.contracts(each.accounts) / horizon.megawatts)
            weight += [hours / np.median(game.hours)] * each._markets.count
        roles = _side_by_side(parts, firms, len(program.cost))
        super().__init__(roles, program, np.hstack(hedges), np.array(weight))
        self._weight = np.tile(weight, firms)
        zero = np.zeros(roles.chosen.shape[0])
        self._program = program._replace(
            lower=np.append(program.lower, zero - np.inf),
            upper=np.append(program.upper, zero + np.inf),
            matrix=sparse.block_array(
                [[program.matrix, None], [roles.chosen, -sparse.eye_array(len(zero))]], format="csr"
            ),
            row_lower=np.append(program.row_lower, zero),
            row_upper=np.append(program.row_upper, zero),
        )

    def profile(self, value: Floats) -> Floats:
        game = self._game
        horizon = self._horizon
        by_period = value[: horizon.periods.cost.size].reshape(len(game.hours), -1) * horizon.megawatts
        return game._net(game.case, by_period[:, : horizon.coupling.units]).ravel().clip(game.lower, game.upper)

    def _optimum(self, cost: Floats, curvature: Floats) -> Floats:
        clearing = self._horizon.program
        program = self._program._replace(
            cost=np.append(clearing.cost, cost * self._weight),
            curvature=np.append(clearing.curvature, curvature * self._weight),
        )
        if (optimum := solve_quadratic(program)) is None:
            raise SolverError("the firms' first-order conditions could not be solved")
        return optimum.x[: len(clearing.cost)]


def _roles(game: CournotBlind, width: int) -> Roles:
    """Of one period's variables, of which there are `width`."""
    markets = game._markets
    accounts = game.accounts
    row = accounts.owner * markets.count + markets.of[accounts.units]
    is_chosen = np.isin(accounts.units, game.columns)
    chosen, owned = (
        sparse.csr_array(
            (np.ones(which.sum()), (row[which], accounts.units[which])),
            shape=(len(game.players) * markets.count, width),
        )
        for which in (is_chosen, ~is_chosen)
    )
    responders = np.setdiff1d(np.flatnonzero(markets.sign), game.columns)
    return Roles(markets.count, chosen, owned, responders, markets.of[responders])


def _side_by_side(parts: list[Roles], firms: int, width: int) -> Roles:
    """The periods' roles as one, in which each market of each period counts as a market."""
    firm_of_row = np.concatenate([np.arange(firms).repeat(part.markets) for part in parts])
    sums = []
    for blocks in ([part.chosen for part in parts], [part.owned for part in parts]):
        sums.append(sparse.csr_array(sparse.block_diag(blocks, format="csr"))[np.argsort(firm_of_row, kind="stable")])
        sums[-1].resize(len(firm_of_row), width)
    first_market = np.cumsum([0, *(part.markets for part in parts)])
    responders = np.concatenate([part.responders + t * part.chosen.shape[1] for t, part in enumerate(parts)])
    market_of = np.concatenate([part.market_of + first_market[t] for t, part in enumerate(parts)])
    return Roles(int(first_market[-1]), sums[0], sums[1], responders, market_of)


def _extended_tape(game: CournotBlind, roles: Roles) -> Tape:
    """The network, with a row that equates each further decision to a firm's strategic output."""
    program = game.market.program
    network = game.market.network
    count, n = roles.chosen.shape
    no_states = sparse.csr_array((count, program.states))
    own_rows = sparse.hstack([roles.chosen, -sparse.eye_array(count), no_states])
    no_outputs = sparse.csr_array((program.matrix.shape[0], count))
    matrix = sparse.vstack([sparse.hstack([program.matrix[:, :n], no_outputs, program.matrix[:, n:]]), own_rows])
    return Network(
        sparse.csr_array(matrix), np.zeros(program.states), np.append(network.row_scale, np.ones(count))
    ).tape
