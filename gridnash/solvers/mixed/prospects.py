"""What a player can expect from each of its strategies while its rivals mix, and its best response to them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.game import Game
from gridnash.models.market_game import MarketGame
from gridnash.solvers.mixed.curves import Scenarios, best_bid, profits
from gridnash.solvers.mixed.mixture import AgainstMixture, Mixture
from gridnash.solvers.multistart import multistart_response
from gridnash.solvers.path import OneUnitFirm, best_point, endless_note, one_unit_firm
from gridnash.solvers.response import NotApplicable, Response

_MOST_CURVES = 30_000  # kept in memory
_KNOTS, _BATCH = 17, 64
_STENCIL = np.array([1, -1, 2, -2, 3, -3]) / 3


class OutOfTime(Exception):
    """The time ran out in the middle of a step, which is lost."""


class Prospects:
    """Makes the prospects of one game. A one-unit firm's come from residual demand curves, which are kept for reuse."""

    def __init__(self, game: Game, seconds_left: Callable[[], float]) -> None:
        self.game, self.players, self.seconds_left = game, list(game.players), seconds_left
        self.low, self.high = game.search_range()
        self.widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        self._units = [_traceable(game, player) for player in self.players]
        self._curves: dict[tuple[int, bytes], tuple[Floats, bool]] = {}

    def of(self, p: int, mixture: Mixture) -> "Prospect":
        """The prospect of player number `p`."""
        if (unit := self._units[p]) is not None:
            profiles, chances = mixture.scenarios(p)
            try:
                corners, endless = zip(*(self._curve(p, unit, profile) for profile in profiles), strict=True)
            except NotApplicable:
                return Prospect(self, p, mixture)
            scenarios = Scenarios(np.concatenate(corners), np.cumsum([0, *map(len, corners)]), chances)
            return _CurveProspect(self, p, mixture, unit, scenarios, any(endless))
        return Prospect(self, p, mixture)

    def payoffs(self, profiles: Floats) -> Floats:
        """The game's own payoffs, with an eye on the time."""
        batches = []
        for first in range(0, len(profiles), _BATCH):
            self.check_time()
            batches.append(self.game.payoffs(profiles[first : first + _BATCH]))
        return np.concatenate(batches)

    def check_time(self) -> None:
        if self.seconds_left() <= 0:
            raise OutOfTime

    def _curve(self, p: int, unit: OneUnitFirm, profile: Floats) -> tuple[Floats, bool]:
        """The corners of the firm's curve, and whether its profit rises without end along it."""
        rivals = profile.tobytes()
        key = p, rivals[: unit.variable * profile.itemsize] + rivals[(unit.variable + 1) * profile.itemsize :]
        if key not in self._curves:
            self.check_time()
            if len(self._curves) > _MOST_CURVES:
                self._curves.clear()
            assert isinstance(self.game, MarketGame)
            curve = unit.curve(self.game, profile, unit.whole)
            endless = (curve.rises_without_end or curve.falls_without_end) and best_point(curve, unit.terms)[3]
            self._curves[key] = curve.corners.copy(), endless
        return self._curves[key]


def _traceable(game: Game, player: str) -> OneUnitFirm | None:
    """The player as a one-unit firm, if a higher bid always raises its whole offer."""
    try:
        unit = one_unit_firm(game, player)
    except NotApplicable:
        return None
    terms = unit.terms
    rises = terms.rate_slope >= 0 and terms.rate_intercept + terms.rate_slope * terms.least >= 0
    return unit if terms.sets_output or rises else None


class Prospect:
    """A player's expected payoff as a function of its own strategy, from the game's payoffs. It proves nothing."""

    def __init__(self, source: Prospects, p: int, mixture: Mixture) -> None:
        own, game = mixture.positions[p], source.game
        self.source, self.p, self.player, self.mixture, self.own = source, p, source.players[p], mixture, own
        self.lower, self.upper, self.width = game.lower[own], game.upper[own], source.widths[own]

    @cached_property
    def _against(self) -> AgainstMixture:
        return AgainstMixture(self.source.game, self.mixture, self.source.check_time)

    def payoffs(self, strategies: Floats) -> Floats:
        return self._against.deviation_payoffs(self.player, strategies, self.mixture.likeliest)

    def respond(self, gap: float, share: float) -> Response:
        """The best response. Any bound is within `gap` of it, or within that `share` of its gain."""
        response = multistart_response(self._against, self.player, self.mixture.likeliest, self.source.seconds_left())
        self.source.check_time()
        return response

    def climb(self, starts: Floats, reach: float, precision: float) -> tuple[Floats, Floats]:
        """The highest point near each start, and its payoff. `reach` and `precision` are shares of the range."""
        low = np.maximum(starts - reach * self.width, self.lower)
        high = np.minimum(starts + reach * self.width, self.upper)
        axes, rows = np.diag(self.width), np.arange(len(starts))
        stencil, points = np.vstack([0 * self.width, *(step * axes for step in _STENCIL)]), starts
        # With one variable the peak stays within the stencil as that shrinks. With more, it takes several tries.
        shrink = 0.25 ** (1 / len(axes) ** 1.5)
        while True:
            trials = np.minimum(np.maximum(points[:, None] + reach * stencil, low[:, None]), high[:, None])
            payoffs = self.payoffs(trials.reshape(-1, len(axes))).reshape(len(starts), -1)
            payoffs[:, 1:] -= 4e-16 * abs(payoffs[:, :1])  # rounding must not move a point along a plateau
            best = payoffs.argmax(axis=1)
            points, reach = trials[rows, best], reach * shrink
            if reach < precision:
                return points, payoffs[rows, best]


class _CurveProspect(Prospect):
    """The same from a one-unit firm's curves: far quicker, and with a proof."""

    def __init__(
        self, source: Prospects, p: int, mixture: Mixture, unit: OneUnitFirm, scenarios: Scenarios, endless: bool
    ) -> None:
        super().__init__(source, p, mixture)
        assert isinstance(source.game, MarketGame)
        self._unit, self._scenarios, self._endless = unit, scenarios, endless
        self._scale = source.game.market.megawatts if unit.terms.sets_output else 1.0

    def payoffs(self, strategies: Floats) -> Floats:
        terms = self._unit.terms
        if not (terms.sets_output or terms.base_slope or terms.rate_slope):
            return super().payoffs(strategies)  # a flat offer can tie, and the curves would favour it
        self.source.check_time()
        return profits(self._scenarios, terms, strategies[:, 0] / self._scale) * self._unit.money + self._unit.constant

    def respond(self, gap: float, share: float) -> Response:
        self.source.check_time()
        unit, (i,) = self._unit, self.own
        usual = np.linspace(self.source.low[i], self.source.high[i], _KNOTS)
        knots = np.array([unit.terms.lowest_bid, *usual, unit.terms.highest_bid]) / self._scale
        known = np.concatenate([self.mixture.points[self.p][:, 0], usual]) / self._scale
        first = known[profits(self._scenarios, unit.terms, known).argmax()]
        bid, *found = best_bid(self._scenarios, unit.terms, knots, first, gap / unit.money, share)
        profit, bound = (value * unit.money + unit.constant for value in found)
        strategy = np.clip([bid * self._scale], self.lower, self.upper)
        if self._endless:
            return Response(strategy, profit, None, "path", endless_note(self.player))
        return Response(strategy, profit, bound, "path")
