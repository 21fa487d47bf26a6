"""What a player can expect from each of its strategies while its rivals mix, and its best response to them.

In any game that is a weighted sum of the game's own payoffs. A one-unit firm's is read off residual demand curves
instead, and a firm's in the markup game off profit curves. Those are quicker, and prove the best response.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.solvers.proof.gains.payoff_only import multistart_response
from gridnash.solvers.proof.markup import best_multiple
from gridnash.solvers.proof.markup.firm import MarkupFirm
from gridnash.solvers.proof.markup.pieces import START, tops, values_at, weighted_sum
from gridnash.solvers.proof.mixed.expected_residual_demand import Scenarios, best_bid, profits, terms_table
from gridnash.solvers.proof.mixed.mixture import AgainstMixture, Mixture
from gridnash.solvers.proof.one_unit import best_point, endless_note, one_unit_firm
from gridnash.solvers.proof.response import NotApplicable, Response

_BATCH = 64  # profiles that are cleared between two looks at the clock
_CLIMBING_STEPS = np.array([1, -1, 2, -2, 3, -3]) / 3
_FORBIDDING = 100  # times a usual payoff
_GRID = 256  # points at which a payoff is scanned for peaks
_GAIN_SHARE = 0.03  # of the gain found, by which a bound may exceed it
_REACH = 0.004  # of a climb, as a share of a range
_PRECISION = 1e-9
_SAME = 1e-6  # peaks that are this close count as one
_MOST_CURVES = 60_000  # kept in memory, in equal shares for the players
_KNOTS = 17  # that cut a range of bids into the first intervals of branch and bound
_MOST_PIECES = 2_000_000  # kept in memory, in equal shares for the players


class OutOfTime(Exception):
    """The time ran out in the middle of a step, which is lost."""


class Evaluator:
    """Gives each player's ExpectedPayoff in one game, by the quickest way that also proves its best response."""

    def __init__(self, game: Game, seconds_left: Callable[[], float]) -> None:
        self.game = game
        self.players = list(game.players)
        self.seconds_left = seconds_left
        self.low, self.high = game.search_range()
        self.widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        self._makers: dict[int, list[Callable[[Mixture], ExpectedPayoff]]] = {}

    def of(self, p: int, mixture: Mixture) -> "ExpectedPayoff":
        """What player number `p` expects while its rivals draw from `mixture`."""
        if p not in self._makers:
            self._makers[p] = []
            # Each may decline a player now, or a mixture later.
            for kind in (MarkupCurves, ResidualDemandCurves, _with_levels):
                with suppress(NotApplicable):
                    self._makers[p].append(kind(self, p))
        for maker in self._makers[p]:
            with suppress(NotApplicable):
                return maker(mixture)
        return ExpectedPayoff(self, p, mixture)

    def payoffs(self, profiles: Floats) -> Floats:
        """The game's own payoffs, with an eye on the time."""
        batches = []
        for first in range(0, len(profiles), _BATCH):
            self.check_time()
            batches.append(self.game.payoffs(profiles[first : first + _BATCH]))
        return self.finite(np.concatenate(batches))

    def finite(self, payoffs: Floats) -> Floats:
        """With a large loss in place of minus infinity, so that a search can take means of what is not allowed."""
        is_forbidden = payoffs == -np.inf
        return np.where(is_forbidden, self._loss, payoffs) if is_forbidden.any() else payoffs

    @cached_property
    def _loss(self) -> float:
        usual = np.nan_to_num(self.game.payoffs(self.game.start()[None]), neginf=0.0)
        return -_FORBIDDING * (abs(usual).max() + self.game.typical_revenue)

    def check_time(self) -> None:
        if self.seconds_left() <= 0:
            raise OutOfTime


class ExpectedPayoff:
    """A player's expected payoff as a function of its own strategy, from the game's payoffs. It proves nothing.

    A kind that can do better overrides `payoffs` and `respond`, and is listed in `Evaluator`.
    """

    proves = False

    def __init__(self, evaluator: Evaluator, p: int, mixture: Mixture) -> None:
        own = mixture.positions[p]
        game = evaluator.game
        self.evaluator = evaluator
        self.p = p
        self.player = evaluator.players[p]
        self.mixture = mixture
        self.own = own
        self.lower = game.lower[own]
        self.upper = game.upper[own]
        self.width = evaluator.widths[own]

    @cached_property
    def _against(self) -> AgainstMixture:
        return AgainstMixture(self.evaluator.game, self.mixture, self.evaluator.check_time)

    def payoffs(self, strategies: Floats) -> Floats:
        return self.evaluator.finite(self._against.deviation_payoffs(self.player, strategies, self.mixture.likeliest))

    def respond(self, gap: float, share: float) -> Response:
        """The best response. Any bound is within `gap` of it, or within that `share` of its gain."""
        response = multistart_response(
            self._against, self.player, self.mixture.likeliest, self.evaluator.seconds_left()
        )
        self.evaluator.check_time()
        return response

    def peaks(self, scale: float, gap: float) -> tuple[Floats, Floats]:
        """The best response and other local maxima, highest first, and their payoffs.

        `scale` is the size of the player's payoff, and `gap` the share of it within which to look for the best.
        """
        evaluator = self.evaluator
        points = self.mixture.points[self.p]
        starts = [points, self._promising(max(gap * scale, evaluator.game.rounding))]
        if points.shape[1] == 1:
            grid = np.linspace(evaluator.low[self.own], evaluator.high[self.own], _GRID)
            rises = np.diff(self.payoffs(grid), prepend=-np.inf, append=-np.inf) > 1e-12 * scale
            starts.append(grid[rises[:-1] & ~rises[1:]])
        peaks, heights = self.climb(np.vstack(starts), _REACH, _PRECISION)
        order = np.argsort(-heights, kind="stable")
        same = (abs(peaks[order, None] - peaks[order]) < _SAME * self.width).all(axis=2)
        distinct = order[~np.tril(same, -1).any(axis=1)]
        return peaks[distinct], heights[distinct]

    def _promising(self, gap: float) -> Floats:
        return self.respond(gap, _GAIN_SHARE).strategy

    def climb(self, starts: Floats, reach: float, precision: float) -> tuple[Floats, Floats]:
        """The highest point near each start, and its payoff. `reach` and `precision` are shares of the range."""
        low = np.maximum(starts - reach * self.width, self.lower)
        high = np.minimum(starts + reach * self.width, self.upper)
        axes = np.diag(self.width)
        rows = np.arange(len(starts))
        stencil = np.vstack([0 * self.width, *(step * axes for step in _CLIMBING_STEPS)])
        points = starts
        # With one variable the peak stays within the stencil as that shrinks. With more, it takes several tries.
        shrink = 0.25 ** (1 / len(axes) ** 1.5)
        while True:
            trials = np.minimum(np.maximum(points[:, None] + reach * stencil, low[:, None]), high[:, None])
            payoffs = self.payoffs(trials.reshape(-1, len(axes))).reshape(len(starts), -1)
            payoffs[:, 1:] -= 4e-16 * abs(payoffs[:, :1])  # rounding must not move a point along a plateau
            best = payoffs.argmax(axis=1)
            points = trials[rows, best]
            reach = reach * shrink
            if reach < precision:
                return points, payoffs[rows, best]


class _OnMpec(ExpectedPayoff):
    """In a modeler's own market, the MPEC has a copy of the levels for each play. A search makes do with sampling."""

    proves = True

    def respond(self, gap: float, share: float) -> Response:
        from gridnash.solvers.proof.levels import against_plays

        evaluator = self.evaluator
        evaluator.check_time()
        plays = self.mixture.faced_by(self.p)
        with suppress(NotApplicable):
            return against_plays(evaluator.game, self._against, self.player, *plays, evaluator.seconds_left() / 2)
        return super().respond(gap, share)

    def _promising(self, gap: float) -> Floats:
        return super().respond(gap, _GAIN_SHARE).strategy


def _with_levels(evaluator: Evaluator, p: int) -> Callable[[Mixture], ExpectedPayoff]:
    if evaluator.game.form != "levels":
        raise NotApplicable("the game has no lower level")
    return partial(_OnMpec, evaluator, p)


def _stages(game: Any) -> tuple[list[Any], Floats]:
    """The one-period games in which a profile is played, and their hours."""
    return (list(game.games()), game.hours) if game.form == "same bids" else ([game], np.ones(1))


class ResidualDemandCurves:
    """For a one-unit firm whose whole offer rises with its bid: a curve for each play of its rivals, kept for reuse.

    With one offer for several periods, there is a curve for each play and period.
    """

    def __init__(self, evaluator: Evaluator, p: int) -> None:
        self._evaluator = evaluator
        self._p = p
        (self._games, hours) = _stages(evaluator.game)
        if self._games[0].form != "market":
            raise NotApplicable("it has no bid of its own on a residual demand curve")
        self._units = [one_unit_firm(game, evaluator.players[p]) for game in self._games]
        self._terms = terms = terms_table([unit.terms for unit in self._units])
        rises = (terms["rate_slope"] >= 0) & (terms["rate_intercept"] + terms["rate_slope"] * terms["least"] >= 0)
        if not (terms["sets_output"].all() or rises.all()):
            raise NotApplicable("a higher bid may lower its offer")
        self._money = hours * [unit.money for unit in self._units]
        self.constant = float(hours @ [unit.constant for unit in self._units])
        self.bid_unit = self._games[0].market.megawatts if terms["sets_output"].all() else 1.0
        self.bid_range = terms["lowest_bid"].max(), terms["highest_bid"].min()
        self.can_tie = not (terms["sets_output"] + terms["base_slope"] + terms["rate_slope"]).all()
        self._curves: dict[tuple[int, bytes], tuple[Floats, bool]] = {}

    def __call__(self, mixture: Mixture) -> ExpectedPayoff:
        (profiles, chances) = mixture.scenarios(self._p)
        periods = range(len(self._games))
        corners, endless = zip(*(self._curve(t, profile) for profile in profiles for t in periods), strict=True)
        work.GATHERING.count(len(corners))
        weights = np.outer(chances, self._money).ravel()
        terms = np.tile(self._terms, len(chances))
        scenarios = Scenarios(np.concatenate(corners), np.cumsum([0, *map(len, corners)]), weights, terms)
        return _OnResidualDemand(self._evaluator, self._p, mixture, self, scenarios, any(endless))

    def _curve(self, t: int, profile: Floats) -> tuple[Floats, bool]:
        """The corners of the firm's curve, and whether its profit rises without end along it."""
        evaluator = self._evaluator
        unit = self._units[t]
        rivals = profile.tobytes()
        key = t, rivals[: unit.variable * profile.itemsize] + rivals[(unit.variable + 1) * profile.itemsize :]
        if key not in self._curves:
            evaluator.check_time()
            if len(self._curves) * len(evaluator.players) > _MOST_CURVES:
                self._curves.clear()
            curve = unit.curve(self._games[t], profile, unit.whole)
            endless = (curve.rises_without_end or curve.falls_without_end) and best_point(curve, unit.terms)[3]
            self._curves[key] = curve.corners.copy(), endless
        return self._curves[key]


class _OnResidualDemand(ExpectedPayoff):
    """Far quicker than clearing the market for each bid, and with a proof."""

    proves = True

    def __init__(
        self,
        evaluator: Evaluator,
        p: int,
        mixture: Mixture,
        firm: ResidualDemandCurves,
        scenarios: Scenarios,
        endless: bool,
    ) -> None:
        super().__init__(evaluator, p, mixture)
        self._firm = firm
        self._scenarios = scenarios
        self._endless = endless

    def payoffs(self, strategies: Floats) -> Floats:
        if self._firm.can_tie:
            return super().payoffs(strategies)  # a flat offer can tie, and the curves would favour it
        self.evaluator.check_time()
        work.READING_CURVES.count(len(strategies) * len(self._scenarios.corners))
        return profits(self._scenarios, strategies[:, 0] / self._firm.bid_unit) + self._firm.constant

    def respond(self, gap: float, share: float) -> Response:
        self.evaluator.check_time()
        firm = self._firm
        (i,) = self.own
        (lowest, highest) = self._firm.bid_range
        usual = np.linspace(self.evaluator.low[i], self.evaluator.high[i], _KNOTS)
        knots = np.array([lowest, *usual, highest]) / firm.bid_unit
        known = np.concatenate([self.mixture.points[self.p][:, 0], usual]) / firm.bid_unit
        first = known[profits(self._scenarios, known).argmax()]
        bid, profit, bound, intervals = best_bid(self._scenarios, knots, first, gap, share)
        work.READING_CURVES.count(2 * intervals * len(self._scenarios.corners))
        strategy = np.clip([bid * firm.bid_unit], self.lower, self.upper)
        if self._endless:
            return Response(strategy, profit + firm.constant, None, "path", endless_note(self.player))
        return Response(strategy, profit + firm.constant, bound + firm.constant, "path")


class MarkupCurves:
    """For a firm in the markup game: a profit curve for each play of its rivals, and each period, kept for reuse."""

    def __init__(self, evaluator: Evaluator, p: int) -> None:
        games, self._hours = _stages(evaluator.game)
        if games[0].form != "markup":
            raise NotApplicable("the game is not one of markups")
        self._evaluator = evaluator
        self._p = p
        self._firms = [MarkupFirm(game, evaluator.players[p]) for game in games]
        self._curves: dict[tuple[int, bytes], Floats] = {}
        self._pieces = 0

    def __call__(self, mixture: Mixture) -> ExpectedPayoff:
        firm = max(self._firms, key=lambda firm: firm.tie_width)
        return _OnMarkupCurves(self._evaluator, self._p, mixture, firm, self._expected(mixture))

    def _expected(self, mixture: Mixture) -> Floats:
        profiles, chances = mixture.scenarios(self._p)
        profiles[:, self._firms[0].variable] = 0.0
        plays = [(t, profile) for profile in profiles for t in range(len(self._firms))]
        work.GATHERING.count(len(plays))
        curves = [self._curve(*play) for play in plays]
        weights = np.outer(chances, self._hours).ravel()
        work.READING_CURVES.count(len(curves) * sum(map(len, curves)))
        return weighted_sum(curves, weights)

    def _curve(self, t: int, profile: Floats) -> Floats:
        evaluator = self._evaluator
        key = (t, profile.tobytes())
        if key not in self._curves:
            evaluator.check_time()
            if self._pieces * len(evaluator.players) > _MOST_PIECES:
                self._curves = {}
                self._pieces = 0
            self._curves[key] = self._firms[t].curve(profile, evaluator.check_time)
            self._pieces += len(self._curves[key])
        return self._curves[key]


class _OnMarkupCurves(ExpectedPayoff):
    """The weighted sum of a firm's profit curves."""

    proves = True

    def __init__(self, evaluator: Evaluator, p: int, mixture: Mixture, firm: MarkupFirm, pieces: Floats) -> None:
        super().__init__(evaluator, p, mixture)
        self._firm = firm
        self._pieces = pieces

    def payoffs(self, strategies: Floats) -> Floats:
        """At a tie with a rival's offer this is the worse side, so that no search settles there."""
        self.evaluator.check_time()
        work.READING_CURVES.count(len(strategies) + len(self._pieces))
        return values_at(self._pieces, strategies[:, 0].copy(), self._firm.tie_width)

    def peaks(self, scale: float, gap: float) -> tuple[Floats, Floats]:
        """Read off the curve. A peak at the end of a piece may be a tie, so it is taken just inside the piece."""
        places = tops(self._pieces)[0]
        starts = self._pieces[:, START]
        outward = np.select([places >= starts[1:] * (1 - 1e-14), places <= starts[:-1]], [1.0, -1.0], 0.0)
        aside = outward * (3 * self._firm.tie_width + 1e-9 * places) * ((places > starts[0]) & (places < starts[-1]))
        inside, beyond = np.clip([places - aside, places + aside + 1e-6 * outward], starts[0], starts[-1])[..., None]
        heights = self.payoffs(inside)
        kept = (heights >= self.payoffs(beyond) - 1e-10 * scale) & (inside[:, 0] <= self.evaluator.high[self.own])
        kept[heights.argmax()] = True
        order = np.flatnonzero(kept)[np.argsort(-heights[kept], kind="stable")]
        return inside[order], heights[order]

    def respond(self, gap: float, share: float) -> Response:
        paid = super().payoffs
        return best_multiple(self._firm, self._pieces, lambda multiples: paid(multiples[:, None]))
