"""A firm in the markup game, and its profit curve against given rivals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.engine import (
    DONE,
    FAILED,
    MOVING,
    NO_ROOM,
    TIED,
    Basis,
    Engine,
    count_work,
    new_path,
    pivot_limit,
    post_offers,
)
from gridnash.models.games.markup import Markup
from gridnash.models.market.clearing import PRICE_LINE
from gridnash.solvers.proof.markup.pieces import BEND, SLOPE, START, VALUE
from gridnash.solvers.proof.markup.tracing import BOUNDLESS, DEGENERATE, Portfolio, walk
from gridnash.solvers.proof.response import NotApplicable

WITHHELD = 1e-7  # the share of its position that a firm withholds, so that the prices best for it become the only ones
_ALL_BUT_FREE = 1e-6  # a multiple
_MOST_CALLS = 200  # of `walk`, in one direction


class ProfitCurve(NamedTuple):
    """Profit in $/h by multiple, as `pieces.py` describes. It is `perturbed` if some share had to be withheld."""

    pieces: Floats
    perturbed: bool


class MarkupFirm:
    """Traces a firm's profit curves, each from the basis with which the last one began."""

    def __init__(self, game: Markup, name: str) -> None:
        if not game.is_markup:
            raise NotApplicable("its offers are not multiples of its costs")
        self.game = game
        self._engine: Engine | None = None
        market = game.market
        accounts = game.accounts
        f = game.accounts.firms.index(name)
        self.name = name
        self.variable = int(game.players[name][0])
        self.lowest = float(game.lower[self.variable])
        self.highest = float(min(game.upper[self.variable], max(BOUNDLESS, self.lowest)))
        self.nearest_cost = min(max(1.0, self.lowest), self.highest)
        self._constant = float(accounts.constant[f])
        self._money = market.megawatts * market.price
        columns = accounts.units[accounts.owner == f]
        intercept, slope = (market.costs[columns] * market.offer_scale)[:, PRICE_LINE].T.copy()
        bids = np.isin(columns, game.columns)
        self._portfolio = Portfolio(columns, intercept, slope, bids, accounts.exposures[f].copy())
        # Within this distance of the multiple at which a flat block meets a rival's offer, the two count as equal.
        flat = abs(intercept[bids & (slope == 0) & (intercept != 0)])
        self.tie_width = min(2 * TIED / flat.min(), 1e-6) if len(flat) else 0.0

    def curve(self, profile: Floats, withheld: float, check: Callable[[], None]) -> ProfitCurve:
        """Profit at the clearing prices best for the firm, from its lowest multiple to its highest.

        `check` is called now and then, and may raise to stop.
        """
        at_anchor = profile.copy()
        market = self.game.market
        firm = self._portfolio
        at_anchor[self.variable] = self.nearest_cost
        if self.lowest == self.highest:
            (profit,) = self.game.deviation_payoffs(self.name, np.array([[self.lowest]]), profile)
            return ProfitCurve(np.array([[self.lowest, profit, 0.0, 0.0, 0.0]] * 2), False)
        offers = self.game.offers(at_anchor)
        engine = self._engine
        self._engine = None
        if engine is not None:
            post_offers(engine.problem, engine.basis.side, offers, market.offer_scale)
        if engine is None or engine.settle() != DONE:
            engine = market.private_engine(offers)
            if engine.settle() != DONE:
                raise NotApplicable("its market did not clear by pivoting")
        if np.any(engine.problem.curvature[firm.columns[firm.bids & (firm.slope > 0)]] == 0):
            raise NotApplicable("a unit's slope is too small to tell from none")
        pieces = self._trace(engine, True, check)
        self._engine = engine
        if pieces is not None:
            return ProfitCurve(pieces, False)

        # The market's cost of doing without this share is the most that any clearing prices pay for it.
        problem = engine.problem._replace(lower=engine.problem.lower.copy(), upper=engine.problem.upper.copy())
        for bound in (problem.lower, problem.upper):
            bound[firm.columns] *= 1 - withheld
            bound[problem.cost.size :] += withheld * firm.exposure
        engine = Engine(engine.tape, problem, engine.basis.side)
        if engine.settle() != DONE:
            raise NotApplicable("the prices that it is paid have no limit")
        pieces = self._trace(engine, False, check)
        assert pieces is not None
        return ProfitCurve(pieces, True)

    def _trace(self, engine: Engine, wary: bool, check: Callable[[], None]) -> Floats | None:
        """The pieces on both sides of the engine's solution. None if `wary`, and prices may not be unique somewhere."""
        sides = []
        for end in (self.lowest, self.highest):
            status, met = self._walk(engine, self.nearest_cost, end, wary, check)
            if status == NO_ROOM:
                engine.make_room()
                if engine.settle() == DONE:
                    return self._trace(engine, wary, check)
            if status == DEGENERATE:
                return None
            if status != DONE:
                raise NotApplicable("its profit curve failed the KKT check")
            sides.append(met)
        pieces = np.concatenate([sides[0][::-1], sides[1], np.zeros((1, 5))])
        if len(pieces) == 1:
            raise NotApplicable("its range is too narrow for a curve")
        pieces[0, START] = self.lowest
        pieces[-1, START] = self.highest
        if self.highest >= BOUNDLESS > 1e3 * pieces[-2, START]:  # over so long a piece, rounding would pass for a trend
            pieces[-2, BEND] = 0.0
            pieces[-2, SLOPE] *= abs(pieces[-2, SLOPE]) > (1e-9 if wary else 100 * WITHHELD)
        pieces[:, VALUE:] *= self._money
        pieces[:, VALUE] += self._constant
        return pieces

    def _walk(
        self, engine: Engine, multiple: float, end: float, wary: bool, check: Callable[[], None]
    ) -> tuple[int, Floats]:
        if multiple == end:
            return DONE, np.empty((0, 5))
        basis = Basis._make(part.copy() for part in engine.basis)
        path = new_path(engine.problem)
        met = []
        for _ in range(_MOST_CALLS):
            status, multiple, pieces = walk(engine.tape, basis, path, self._portfolio, multiple, end, wary)
            count_work(basis)
            met.append(pieces)
            if status != MOVING or path.last[2] > 10 * pivot_limit(basis.side.size):
                break
            check()
        pieces = np.concatenate(met)
        if status == FAILED and end < multiple < _ALL_BUT_FREE and len(pieces):
            # Slopes this small drown in rounding. Further down, prices hardly move and the firm's cost only rises.
            _, value, slope, _, error = pieces[-1]
            return DONE, np.vstack([pieces, [end, value, 0.0, 0.0, error + multiple * (abs(slope) + abs(value))]])
        return status, pieces
