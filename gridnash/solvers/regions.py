"""The global best response of a firm with a few units, by branch and bound over its outputs.

Within one active set, prices are linear in the firm's outputs and profit is a concave quadratic. The search
takes a cell of the output space, clears at its centre, maximizes exactly over the part that shares the centre's
active set, and queues the rest. The cells cover every output by construction, however degenerate the market.
A cell is dropped once a bound shows that it cannot beat the best point so far.
"""

from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.clearing.basis import Problem
from gridnash.models.clearing.curve import Span
from gridnash.models.clearing.engine import Engine
from gridnash.models.clearing.pivoting import DONE, NO_ROOM, RAY
from gridnash.models.clearing.starts import plain_sides
from gridnash.models.market_game import MarketGame
from gridnash.models.stopwatch import clock
from gridnash.solvers.path import Terms, best_point
from gridnash.solvers.portfolio.ceiling import new_memory
from gridnash.solvers.portfolio.cells import Finding, examine
from gridnash.solvers.portfolio.firm import Portfolio, clear_at, welfare_of
from gridnash.solvers.portfolio.polytope import Polytope, box
from gridnash.solvers.response import NotApplicable, Response

_MOST_UNITS = 6  # a cell's vertices multiply with each further unit
_GAP = 1e-10
_HAIR = 1e-6  # of a typical unit's capacity
_WIDEST = 1e4  # likewise: a wider cell cannot be resolved
_TOO_WIDE = "a capacity is too far above the market's size to be resolved"


def regions_response(game: MarketGame, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The best bids for all of the firm's units together. At the time limit, the best so far and a bound."""
    deadline, portfolio = clock() + seconds, _portfolio(game, firm)
    market = game.market
    money, constant = market.megawatts * market.price, game.accounts.constant[game.accounts.firms.index(firm)]
    offers = game.offers_seen_by(firm, profile)
    start = _climb(game, offers, portfolio)
    engine = market.private_engine(offers)
    if not _clears_without_sales(engine, portfolio):
        raise NotApplicable("the market cannot clear unless it sells")
    beyond = _bound_beyond(engine, portfolio, market.costs[portfolio.columns, 3] * market.offer_scale[3])

    # Go a hair past the ends of each range, to take in a jump in price exactly there.
    lower, upper = np.maximum(portfolio.least - _HAIR, 0), portfolio.most + _HAIR
    cells = [box(np.maximum(start - _HAIR, lower), np.minimum(start + _HAIR, upper)), box(lower, upper)]
    best, bound, finished = _branch_and_bound(engine, portfolio, cells, deadline)
    if beyond > bound:
        raise NotApplicable(_TOO_WIDE)

    # The peak may be on the edge of a cliff, which rounding can pass. Selling a hair less is the safe side.
    tries = np.array([_bids(game, firm, best, portfolio, retreat) for retreat in (0.0, 1e-9, 1e-8)])
    payoffs, profit = game.deviation_payoffs(firm, tries, profile), best.profit * money + constant
    bids, reached = tries[payoffs.argmax()], payoffs.max()
    if finished and reached < profit - 1e-7 * max(abs(profit), money):
        raise NotApplicable("its bids cannot bring about its best outputs")
    note = "" if finished else f"The search over {firm}'s outputs reached the time limit."
    return Response(bids, reached, bound * money + constant if bound < inf else None, "regions", note)


def _bids(game: MarketGame, firm: str, point: Finding, portfolio: Portfolio, retreat: float) -> Floats:
    outputs = (point.output + retreat * (portfolio.contracts - point.output)) * game.market.megawatts
    points = zip(game.players[firm].tolist(), outputs, point.prices * game.market.price, strict=True)
    return np.array([game.bid_for(*each) for each in points])


def _portfolio(game: MarketGame, firm: str) -> Portfolio:
    market, accounts, own = game.market, game.accounts, game.players[firm]
    contracts = game.bidders.contract_mw.to_numpy()[own] / market.megawatts
    if len(own) > _MOST_UNITS:
        raise NotApplicable(f"it has more than {_MOST_UNITS} units")
    if np.count_nonzero(accounts.owner == accounts.firms.index(firm)) > len(own):
        raise NotApplicable("some of its units bid their cost")
    if not accounts.paid_on_own_prices(firm) or np.any(contracts < 0):
        raise NotApplicable("it holds rights, or contracts other than sales at its own prices")
    costs = market.costs[game.columns[own]] * market.offer_scale
    intercept, slope, least, most = costs.T.copy()
    if (most if game.fixed_output else least).max() > _WIDEST:
        raise NotApplicable(_TOO_WIDE)
    most = np.minimum(most, _WIDEST)
    price = game.case.price_floor / market.price if game.fixed_output else 0.0
    return Portfolio(game.columns[own], intercept, slope, least, most, contracts, price, game.fixed_output)


def _climb(game: MarketGame, offers: Floats, portfolio: Portfolio) -> Floats:
    """A first candidate: move each unit in turn along its exact path. Leaves `offers` holding those outputs."""
    market, columns, least, most = game.market, portfolio.columns, portfolio.least, portfolio.most
    outputs, floor = market.clear(offers).value[columns], portfolio.price if portfolio.spills else -inf
    offers[columns, :2] = portfolio.price * market.price, 0.0

    def post() -> None:
        offers[columns, 2:] = market.megawatts * np.column_stack([outputs * (not portfolio.spills), outputs])

    for u, column in enumerate(columns.tolist()):
        post()
        others = np.zeros(market.network.decisions)
        others[columns] = outputs * (columns != column) - portfolio.contracts
        costs = portfolio.cost_intercept[u], portfolio.cost_slope[u]
        span = Span(least[u], most[u], floor, 1.0, max(least[u], portfolio.contracts[u]), *costs)
        if curve := market.residual_demand(offers, column, market.network.activity(others), span):
            outputs[u] = best_point(curve, Terms(True, *costs, least[u], most[u], *[0.0] * 6))[0]
    post()
    return np.clip(outputs, least, most)


def _clears_without_sales(engine: Engine, portfolio: Portfolio) -> bool:
    """If it does, no edge of what can be delivered offers the firm a profit without limit."""
    if clear_at(engine.tape, engine.basis, engine.problem, portfolio, portfolio.contracts, 1.0) != DONE:
        engine.restart(plain_sides(engine.problem))
    return engine.settle() == DONE


def _bound_beyond(engine: Engine, portfolio: Portfolio, capacity: Floats) -> float:
    """A bound on profit where some output is past the range searched, given an engine solved without sales.

    A firm earns no more than it adds to welfare, and adds the most when it bids its cost.
    """
    columns, bound = portfolio.columns, -inf
    for u in np.flatnonzero(capacity > portfolio.most):
        problem = Problem(*(part.copy() for part in engine.problem))
        problem.cost[columns], problem.curvature[columns] = portfolio.cost_intercept, portfolio.cost_slope
        problem.lower[columns], problem.upper[columns] = portfolio.least, capacity
        problem.lower[columns[u]] = portfolio.most[u]
        at_cost = Engine(engine.tape, problem, plain_sides(problem))
        if (status := at_cost.settle()) == DONE:
            bound = max(bound, welfare_of(at_cost.basis, problem) - welfare_of(engine.basis, engine.problem))
        elif status != RAY:
            return inf
    return bound


def _branch_and_bound(
    engine: Engine, portfolio: Portfolio, cells: list[Polytope], deadline: float
) -> tuple[Finding, float, bool]:
    """The best point found, a bound on the profit of any, and whether the search finished.

    The given cells are examined however late it is, so that there is a bound to report.
    """
    queue, order = [(-inf, place, cell) for place, cell in enumerate(cells)], count(len(cells))
    best, enough, bound, steps = None, -inf, -inf, 0
    known = new_memory(len(portfolio.columns))
    while queue and -queue[0][0] > enough and (best is None or steps < len(cells) or clock() < deadline):
        (key, _, cell), steps = heappop(queue), steps + 1
        # A bound too high to drop the cell only orders the queue and serves at a time limit, so few are finished.
        give_up = inf if steps <= 16 or steps % 8 == 0 else enough
        found, rest = _examine(engine, portfolio, cell, enough, give_up, known)
        if found.profit > (best.profit if best else -inf):
            best, enough = found, found.profit + _GAP * (1 + abs(found.profit))
        bound = max(bound, found.bound)
        for part in rest:
            heappush(queue, (max(key, -found.bound_on_rest), next(order), part))
    if best is None:
        raise NotApplicable("none of its outputs can be delivered")
    unexplored = -queue[0][0] if queue else -inf
    return best, max(bound, unexplored), unexplored <= enough


def _examine(
    engine: Engine, portfolio: Portfolio, cell: Polytope, enough: float, give_up: float, known: Floats
) -> tuple[Finding, list[Polytope]]:
    """Examine a cell from the last basis, and if that fails, from none."""
    failures = 0
    while failures < 2:
        found, rest = examine(engine.tape, engine.basis, engine.problem, portfolio, cell, enough, give_up, known)
        if found.status == DONE:
            return found, rest
        failures += found.status != NO_ROOM
        engine.restart(plain_sides(engine.problem), engine.basis.rows.size * (2 if found.status == NO_ROOM else 1))
    raise NotApplicable("the market could not be resolved at some of its outputs")
