"""A firm in the markup game, and a curve that its profit against given rivals exceeds at no multiple k.

Profit has two parts. The *markup* is (k − 1) times the true cost of the firm's output, and depends on dispatch alone.
The *surplus* is what its units are paid beyond their offers, with what its contracts and rights pay, and depends on
prices alone. Where prices are unique, one walk along k gives both, and the curve is the profit itself.

Where they are not, the curve must hold for the prices that are best for the firm. Let V(ε) be the market's least cost,
as offered, when the firm is shrunk by the share ε: its units, contracts and rights alike. By duality,

    V(ε) = max over prices p of  g(p) − (1 − ε)·S(p),

where S is the whole firm's surplus, g does not depend on ε, and the maximum is at the prices that clear. So V is
convex, with the slope S at those prices. Slopes of a convex function only rise, so the surplus at *any* clearing prices
for one ε > 0 is at least that at *all* clearing prices for ε = 0. On those pieces the curve is therefore the markup in
the true market plus the surplus in the shrunk one.

That holds for every ε, which only decides how close the bound is: too high by ε·V″, which is nothing among flat
offers and about ε of profit otherwise, or by a whole step in price if one lies within ε of the firm's size. The
numerical slack is the engine's. It cannot see a limit that the shrinking passes by less than 1e-10 of a typical unit.
"""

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
    Problem,
    count_work,
    new_path,
    pivot_limit,
    post_offers,
)
from gridnash.models.games.markup import Markup
from gridnash.models.market.clearing import PRICE_LINE
from gridnash.solvers.proof.markup.pieces import BEND, SLOPE, START, VALUE, patched, weighted_sum
from gridnash.solvers.proof.markup.tracing import BOUNDLESS, Parts, Portfolio, walk
from gridnash.solvers.proof.response import NotApplicable

_SHRINKAGE = 1e-7  # the least ε
_VISIBLE = 3e-10  # in typical units: ε grows until each unit and hedge of the firm shrinks by this much
_NEGLIGIBLE = 3e-7  # in typical units: for anything smaller it does not, and so ε is at most 1e-3
_ALL_BUT_FREE = 1e-6  # a multiple
_MOST_CALLS = 200  # of `walk`, in one direction
_NO_TREND = 1e-9  # a smaller slope of the last piece is rounding


class _Trace(NamedTuple):
    """Pieces in the market's scaled money, and the intervals of multiples in which prices may not be unique."""

    pieces: Floats
    degenerate: Floats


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

    def curve(self, profile: Floats, check: Callable[[], None]) -> Floats:
        """Profit in $/h at the prices best for the firm, from its lowest multiple to its highest: see `pieces.py`.

        `check` is called now and then, and may raise to stop.
        """
        at_anchor = profile.copy()
        market = self.game.market
        firm = self._portfolio
        at_anchor[self.variable] = self.nearest_cost
        if self.lowest == self.highest:
            (profit,) = self.game.deviation_payoffs(self.name, np.array([[self.lowest]]), profile)
            return np.array([[self.lowest, profit, 0.0, 0.0, 0.0]] * 2)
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
        pieces, degenerate = self._trace(engine, firm, Parts(markup=1.0, surplus=1.0), check)
        if len(degenerate):
            markup = self._trace(engine, firm, Parts(markup=1.0, surplus=0.0), check).pieces
            at_best_prices = weighted_sum([markup, self._most_surplus(engine, check)], np.ones(2))
            pieces = patched(pieces, at_best_prices, degenerate)
        self._engine = engine
        if self.highest >= BOUNDLESS > 1e3 * pieces[-2, START]:  # over so long a piece, rounding would pass for a trend
            pieces[-2, BEND] = 0.0
            pieces[-2, SLOPE] *= abs(pieces[-2, SLOPE]) > _NO_TREND
        pieces[:, VALUE:] *= self._money
        pieces[:, VALUE] += self._constant
        return pieces

    def _most_surplus(self, engine: Engine, check: Callable[[], None]) -> Floats:
        """The whole firm's surplus at the prices of the market in which it is shrunk."""
        firm = self._portfolio
        problem = Problem._make(part.copy() for part in engine.problem)
        sizes = abs(np.concatenate([problem.lower[firm.columns], problem.upper[firm.columns], firm.exposure]))
        withheld = max(_SHRINKAGE, _VISIBLE / sizes[sizes >= _NEGLIGIBLE].min(initial=1.0))
        kept = 1 - withheld
        problem.curvature[firm.columns] /= kept
        for bound in (problem.lower, problem.upper):
            bound[firm.columns] *= kept
            bound[problem.cost.size :] += withheld * firm.exposure
        shrunk_market = Engine(engine.tape, problem, engine.basis.side)
        if shrunk_market.settle() != DONE:
            raise NotApplicable("the prices that it is paid have no limit")
        shrunk_firm = firm._replace(slope=firm.slope / kept, exposure=firm.exposure * kept)
        return self._trace(shrunk_market, shrunk_firm, Parts(markup=0.0, surplus=1 / kept), check).pieces

    def _trace(self, engine: Engine, firm: Portfolio, parts: Parts, check: Callable[[], None]) -> _Trace:
        """Walk both ways from the engine's solution."""
        sides = []
        for end in (self.lowest, self.highest):
            status, met = self._walk(engine, firm, parts, end, check)
            if status == NO_ROOM:
                engine.make_room()
                if engine.settle() == DONE:
                    return self._trace(engine, firm, parts, check)
            if status != DONE:
                raise NotApplicable("its profit curve failed the KKT check")
            sides.append(met)
        below, above = sides
        pieces = np.concatenate([below.pieces[::-1], above.pieces, np.zeros((1, 5))])
        if len(pieces) == 1:
            raise NotApplicable("its range is too narrow for a curve")
        pieces[0, START] = self.lowest
        pieces[-1, START] = self.highest
        return _Trace(pieces, np.concatenate([below.degenerate, above.degenerate]))

    def _walk(
        self, engine: Engine, firm: Portfolio, parts: Parts, end: float, check: Callable[[], None]
    ) -> tuple[int, _Trace]:
        multiple = self.nearest_cost
        if multiple == end:
            return DONE, _Trace(np.empty((0, 5)), np.empty((0, 2)))
        basis = Basis._make(part.copy() for part in engine.basis)
        path = new_path(engine.problem)
        met = []
        intervals = []
        for _ in range(_MOST_CALLS):
            status, multiple, pieces, degenerate = walk(engine.tape, basis, path, firm, parts, multiple, end)
            count_work(basis)
            met.append(pieces)
            intervals.append(degenerate)
            if status != MOVING or path.last[2] > 10 * pivot_limit(basis.side.size):
                break
            check()
        pieces = np.concatenate(met)
        degenerate = np.concatenate(intervals)
        if status == FAILED and end < multiple < _ALL_BUT_FREE and len(pieces):
            # Slopes this small drown in rounding. Further down, prices hardly move and the firm's cost only rises.
            _, value, slope, _, error = pieces[-1]
            pieces = np.vstack([pieces, [end, value, 0.0, 0.0, error + multiple * (abs(slope) + abs(value))]])
            if len(degenerate):
                degenerate = np.vstack([degenerate, [end, multiple]])
            status = DONE
        return status, _Trace(pieces, degenerate)
