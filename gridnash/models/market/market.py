"""A case's clearing model, prepared to be solved for any offers, many times over."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.highs import Optimum
from gridnash._common.quadratic import QuadraticProgram, by_highs, exactly_by_highs, solve_quadratic
from gridnash.cases.case import Case
from gridnash.cases.periods import require_one_period
from gridnash.engine import (
    DONE,
    NO_ROOM,
    PIVOT_BUDGET,
    RAY,
    TRUSTED,
    Curve,
    Engine,
    Network,
    Point,
    PriceSet,
    Problem,
    Span,
    UnsharedPoint,
    may_trade_places,
    merit_order_sides,
    plain_sides,
    post_offers,
    settle_many,
    share,
    sides_near,
    trace,
)
from gridnash.errors import NoDispatch, SolverError, plain_interrupts
from gridnash.models.market.clearing import Constraints, MarketData, clearing_model, market_data
from gridnash.models.market.infeasibility import describe_conflict
from gridnash.models.market.matrices import Program, extract
from gridnash.models.market.radial_areas import Paths, RadialAreas, radial_areas
from gridnash.models.market.scale import scale_of
from gridnash.models.market.sparse_ties import pro_rata, share_ties

_BATCH_COEFFICIENTS = 200_000  # of all the clearings in one compiled call, during which Ctrl-C waits
CARRIES = np.inf  # the preference, in sharing ties, of a link


class Market:
    """The Pyomo `model`, its matrices in `program`, and a warm compiled solver on their reduced form.

    Offers come in MW and $/MWh, as from `cost_offers`. A Point is in units of `megawatts` and `price`, the
    market's typical sizes, so that no tolerance depends on the units of a case.
    """

    _make_case: Callable[[], Case]

    def __init__(self, case: Case, constraints: Constraints | None = None) -> None:
        require_one_period(case, "this computation")
        data = market_data(case)
        self._set_up(case, constraints, clearing_model(case, data.costs, constraints, data), data)

    @classmethod
    def of_model(cls, case: Case, model: Any, data: MarketData) -> "Market":
        """The market of a clearing model that has been built already, for this case and its numbers."""
        market = cls.__new__(cls)
        market._set_up(case, None, model, data)
        return market

    def with_data(self, data: MarketData, program: Program, case: Callable[[], Case]) -> "Market":
        """The market of another period, which starts from this one's basis. Its `case` is made only if it is needed.

        The program has this one's matrix. The two markets share one `model`, which tells their rows and columns apart.
        """
        market = copy(self)
        vars(market).pop("case", None)
        market._make_case = case
        market.program = program
        market.network = self.network.with_loads(program.row_lower[: program.states])
        market._load(data, self.sides())
        return market

    def for_case(self, case: Case, constraints: Constraints | None = None) -> "Market":
        """`Market(case, constraints)`. If that clears as this one does, it is a copy, and no model is built."""
        if constraints is not None or self.constraints is not None or not _clear_alike(self.case, case):
            return Market(case, constraints)
        market = copy(self)
        market.case = case
        market._load(self.data, self.sides())
        return market

    @cached_property
    def case(self) -> Case:
        return self._make_case()

    def _set_up(self, case: Case, constraints: Constraints | None, model: Any, data: MarketData) -> None:
        """All that is the same in every period."""
        self.case = case
        self.constraints = constraints
        self.model = model
        self._price_floor = case.price_floor
        self._price_cap = case.price_cap
        self.program = program = extract(model)
        self._balance_rows = [row for _, row in sorted(program.rows_of(model.balance).items())]
        self.prepared: dict[Any, Any] = {}  # what follows from the matrix alone, and so serves every period
        self.floors = np.full(len(data.costs), float(case.price_floor))  # what each unit is paid for what it spills
        self.caps = np.full(len(data.costs), float(case.price_cap))  # and pays for a purchase that is not delivered
        work.BUILDING.count(len(program.variables))
        self.network = Network(program.matrix, program.row_lower[: program.states], self._row_scale())
        self.islands = len(model.buses) - program.states
        families = [v.parent_component() for v in program.variables[: self.network.decisions]]
        links = model.link_flow if len(case.links) else None
        self.link_columns = np.flatnonzero([family is links for family in families])
        # Between equal prices, trade as much as can be, and shed load last. Links carry what that takes.
        preferences = {id(model.purchase): -3.0, id(model.shed): 3.0, id(links): CARRIES}
        self._preference = np.array([preferences.get(id(family), 0.0) for family in families])
        self._load(data, None)

    def sides(self) -> Ints | None:
        """The bounds that held at the last clearing, if there was one."""
        return None if self._cold else self._engine.basis.side

    def _load(self, data: MarketData, side: Ints | None) -> None:
        """Scale the program's numbers, and give them to a solver that starts from these sides, if any."""
        self.data = data
        self.costs = data.costs
        self.megawatts, self.price, self.ceiling, self.usable = scale_of(data, self._price_cap)
        self.offer_scale = 1 / np.array([self.price, self.price / self.megawatts, self.megawatts, self.megawatts])
        self._pose(side)

    def _pose(self, side: Ints | None) -> None:
        program = self.program
        network = self.network
        n = network.decisions
        rows = slice(program.states, None)
        work.LOADING.count(len(program.variables))

        def bounds(columns: Floats, row_bounds: Floats) -> Floats:
            return np.concatenate([columns[:n], row_bounds[rows] * network.row_scale - network.offset]) / self.megawatts

        self._problem = Problem(
            program.cost[:n] / self.price,
            program.curvature[:n] * self.megawatts / self.price,
            bounds(program.lower, program.row_lower),
            bounds(program.upper, program.row_upper),
        )
        self._engine = Engine(network.tape, self._problem, plain_sides(self._problem) if side is None else side)
        self._cold = side is None

    def forget(self) -> None:
        """Drop the warm start, so that what follows does not depend, even in rounding, on what came before."""
        self._cold = True

    def start_from_highs(self, offers: Floats) -> None:
        """Solve with HiGHS, and if it finds an optimum make its active set the next start."""
        post_offers(self._problem, self._engine.basis.side, offers, self.offer_scale)
        if (point := self._point_by(by_highs, self._problem)) is not None:
            self._engine.restart(sides_near(point))
            self._cold = False

    def clear(self, offers: Floats) -> Point:
        """The exact solution at these offers, with ties shared pro rata, and one of its price vectors.

        Should the sharing fail, the solution is kept as it was found, and is an `UnsharedPoint`.
        Where hundreds of limits bind, pivoting from no basis may not end, and gives way to an interior-point method.
        """
        status = self._pivot(offers, PIVOT_BUDGET)
        if status == NO_ROOM:
            if (point := self._clear_sparsely()) is not None:
                return point
            status = self._pivot(offers, np.inf)
        settled = status == DONE
        point = self._engine.point() if settled else self._point_by(exactly_by_highs, self._problem)
        if point is not None and (not settled or may_trade_places(self._engine.basis, self._problem)):
            if (shared := self.share_ties(point, self._preference)) is not None:
                return shared
            point = UnsharedPoint(*point)
        if point is None or self.kkt_residual(point) > TRUSTED:
            raise SolverError("the market did not clear: no solver's answer passed the KKT check")
        return point

    @plain_interrupts()
    def clear_many(
        self, offers: Floats, units: Ints, exposures: Floats, preference: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, np.ndarray]:
        """For a stack of offers: the units' MW and prices, and the exposed payments in $.

        Ties are shared as `clear` shares them, or by `preference`. The last array marks the sets of offers for which
        the figures are final. For the rest, call `clear`.
        """
        preference = self._preference if preference is None else preference
        count = len(offers)
        done = 0
        stalled = self._cold
        engine = self._engine
        if count == 1 and not stalled:  # the usual call, in which putting batches together would be a tenth of the work
            dispatch, prices, payments, final = settle_many(
                engine.tape, engine.basis, engine.problem, offers, self.offer_scale, units, exposures, preference
            )
            done = len(final)
            stalled = True
        if not done:
            dispatch, prices = np.zeros((2, count, len(units)))
            payments = np.zeros((count, len(exposures)))
            final = np.zeros(count, dtype=bool)
        batch_size = 1 + _BATCH_COEFFICIENTS // (len(engine.tape.weights) + len(engine.basis.side))
        while done < count:
            if stalled and not self._settle(offers[done]):
                done += 1
                continue
            batch = offers[done : done + batch_size]
            found = settle_many(
                engine.tape, engine.basis, engine.problem, batch, self.offer_scale, units, exposures, preference
            )
            for whole, part in zip((dispatch, prices, payments, final), found, strict=True):
                whole[done : done + len(part)] = part
            done = done + max(len(found[0]), stalled)
            stalled = len(found[0]) < len(batch)
        return dispatch * self.megawatts, prices * self.price, payments * (self.megawatts * self.price), final

    def residual_demand(self, offers: Floats, unit: int, exposure: Floats, span: Span) -> Curve | None:
        """The curve that `unit` faces, in the units of a Point, as is `span`. None if it could not be traced."""
        while self._settle(offers):
            engine = self._engine
            status, curve = trace(engine.tape, engine.basis, engine.problem, unit, exposure, span)
            if status != NO_ROOM:
                return curve if status == DONE else None
            engine.make_room()
        return None

    def private_engine(self, offers: Floats) -> Engine:
        """A solver of its own for the caller to change, which starts near the solution at these offers."""
        self._settle(offers)
        return Engine(self.network.tape, self._engine.point().problem, self._engine.basis.side)

    def price_set(self, point: Point) -> PriceSet:
        """Every price vector that goes with the point's dispatch."""
        floor = self._price_floor / self.price
        ceiling = self.ceiling / self.price
        return PriceSet(self.network.tape, point, self.bus_prices, floor, ceiling, self.sides())

    @property
    def problem(self) -> Problem:
        """The reduced problem, not to be changed. Its generators have whatever offers were cleared last."""
        return self._problem

    @cached_property
    def has_own_rows(self) -> bool:
        """Whether anything may bind but the balances and the case's limits. A modeler can rewrite those limits too."""
        native = len(self.model.balance) + len(self.model.line_limit)
        return self.constraints is not None or self.model.nconstraints() > native

    def radial_areas(self) -> RadialAreas:
        """The parts of the network without loop flows, losses or costs. Periods that are alike in that share them."""
        paths = Paths.of(self.data)
        key = RadialAreas, np.concatenate(paths).tobytes()
        if key not in self.prepared:
            decisions = self.program.variables[: self.network.decisions]
            self.prepared[key] = radial_areas(self.case, self.model, decisions, paths, self.has_own_rows)
        return self.prepared[key]

    def bus_prices(self, duals: Floats) -> Floats:
        """From the duals of the reduced rows, the price at each bus, in the order of their names."""
        return self.network.dual(duals)[1][self._balance_rows]

    def expand(self, point: Point) -> tuple[Floats, Floats]:
        """The point as values of the program's variables and multipliers of its rows, in MW and $/MWh."""
        n = self.network.decisions
        return self.network.primal(point.value[:n] * self.megawatts), self.network.dual(point.dual[n:] * self.price)[1]

    def kkt_residual(self, point: Point) -> float:
        """The point's worst KKT breach, measured on the model's own matrices and not on the reduced ones."""
        return self._program_of(point.problem).kkt_residual(*self.expand(point), self.megawatts, self.price)

    def _program_of(self, problem: Problem) -> Program:
        """The program, in MW and $/MWh and with the network's states, that a reduced problem stands for."""
        program = self.program
        network = self.network
        mw = self.megawatts
        n = network.decisions
        states = program.states

        def columns(reduced: Floats, whole: Floats) -> Floats:
            return np.concatenate([reduced[:n], whole[n:]])

        def rows(reduced: Floats, whole: Floats) -> Floats:
            return np.concatenate([whole[:states], (reduced[n:] * mw + network.offset) / network.row_scale])

        return replace(
            program,
            cost=columns(problem.cost * self.price, program.cost),
            curvature=columns(problem.curvature * self.price / mw, program.curvature),
            lower=columns(problem.lower * mw, program.lower),
            upper=columns(problem.upper * mw, program.upper),
            row_lower=rows(problem.lower, program.row_lower),
            row_upper=rows(problem.upper, program.row_upper),
        )

    def share_ties(self, point: Point, preference: Floats) -> Point | None:
        """The point with its equal offers shared as `ties.share` says, or None if that failed."""
        shared = Point(point.problem, point.value.copy(), point.dual)
        done = share(self.network.tape, *shared, preference)
        return shared if done and self.kkt_residual(shared) <= TRUSTED else None

    def _clear_sparsely(self) -> Point | None:
        """What `clear` gives for the offers that are posted, by the interior-point method. None if that failed."""
        program = self._sparse(self._problem)
        if (optimum := solve_quadratic(program)) is None:
            return None
        rule = pro_rata(program.upper - program.lower, program.lower, self._preference)
        if (x := share_ties(program, optimum, *rule)) is not None:
            shared = self._reduced(self._problem, optimum._replace(x=x))
            if self.kkt_residual(shared) <= TRUSTED:
                return shared
        point = UnsharedPoint(*self._reduced(self._problem, optimum))
        return point if self.kkt_residual(point) <= TRUSTED else None

    def _settle(self, offers: Floats) -> bool:
        return self._pivot(offers) == DONE

    def _pivot(self, offers: Floats, budget: float | None = None) -> int:
        """Solve from the last basis, or else afresh, within the `budget`. Raises if no dispatch is feasible."""
        engine = self._engine
        post_offers(self._problem, engine.basis.side, offers, self.offer_scale)
        if not self._cold and engine.settle() == DONE:
            return DONE
        engine.restart(merit_order_sides(engine.tape, self._problem, self.islands, self.link_columns))
        if (status := engine.settle(budget)) not in (DONE, NO_ROOM):
            engine.restart(plain_sides(self._problem))
            status = engine.settle(budget)
        self._cold = status != DONE
        nothing = np.zeros_like(self._problem.cost)
        if status == RAY and self._point_by(by_highs, self._problem._replace(cost=nothing, curvature=nothing)) is None:
            work.BUILDING.count()  # the message takes about as long as a small model
            raise NoDispatch(self._conflict(offers))
        return status

    def _conflict(self, offers: Floats) -> str:
        return describe_conflict(self.case, self.model, self.program, offers, self._engine.basis.dual)

    def _point_by(self, solver: Callable[[QuadraticProgram], Optimum | None], problem: Problem) -> Point | None:
        optimum = solver(self._sparse(problem))
        return None if optimum is None else self._reduced(problem, optimum)

    def _sparse(self, problem: Problem) -> QuadraticProgram:
        """The problem as sparse solvers take it: with the network's states, and in the units of a Point."""
        program = self._program_of(problem)
        mw = self.megawatts
        price = self.price
        return QuadraticProgram(
            program.cost / price,
            program.curvature * mw / price,
            program.lower / mw,
            program.upper / mw,
            program.matrix,
            program.row_lower / mw,
            program.row_upper / mw,
        )

    def _reduced(self, problem: Problem, optimum: Optimum) -> Point:
        """A sparse solver's answer as a Point."""
        n = self.network.decisions
        problem = Problem(*(part.copy() for part in problem))
        x = optimum.x[:n]
        y = optimum.multipliers[self.program.states :] / self.network.row_scale
        reduced = problem.cost + problem.curvature * x - self.network.dual(y)[0]
        return Point(problem, np.concatenate([x, self.network.activity(x)]), np.concatenate([reduced, y]))

    def _row_scale(self) -> Floats:
        """Bring a modeler's own rows, which may be in any unit, to coefficients of about 1."""
        program = self.program
        native = (self.model.balance, self.model.line_limit)
        decisions = program.matrix[program.states :, : len(program.variables) - program.states]
        largest = abs(decisions).max(axis=1).toarray().ravel()
        own = np.array([all(c.parent_component() is not f for f in native) for c in program.constraints])
        own = own[program.states :]
        on_states = abs(program.matrix[program.states :, decisions.shape[1] :]).sum(axis=1)
        if len(on_flows := np.flatnonzero(own & (on_states > 0))):
            network = Network(program.matrix, program.row_lower[: program.states], np.ones(len(own)))
            for r in on_flows:
                reach = abs(network.dual(np.arange(len(own)) == r)[0]).max()
                largest[r] = max(largest[r], reach if reach > 1e-10 * on_states[r] else on_states[r])
        return 1 / np.where(own & (largest > 0), largest, 1.0)


def _clear_alike(one: Case, other: Case) -> bool:
    """Whether two cases are the same but for who owns what."""

    def market_in(case: Case) -> tuple[list[float], list[Any]]:
        settings = [case.format_version, case.price_cap, case.price_floor, case.base_mva, case.carbon_price]
        network = [case.buses, case.lines, case.flowgates, case.shift_factors, case.links]
        return settings, [case.generators.drop(columns="firm"), case.demands, *network]

    if one is other:
        return True
    (settings, tables) = market_in(one)
    (other_settings, other_tables) = market_in(other)
    return settings == other_settings and all(a.equals(b) for a, b in zip(tables, other_tables, strict=True))
