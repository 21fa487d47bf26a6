"""A firm's profit along one of its strategies, with the peaks on which a local search may stop."""

from collections.abc import Callable

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Game, Strategies
from gridnash.models.games.conjectured import Conjectured
from gridnash.models.games.custom.base import INFEASIBLE
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.choice import best_response
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.solvers.results.result import Result
from gridnash.studies.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Axes,
    Figure,
    canvas,
    finish,
    refuse_periods,
    short,
    with_unit,
)
from gridnash.studies.plots.strategies import Span, axis_label, extent, played, require_game, rival_plays

_POINTS = 201
_ZOOMS = 5
_ZOOM_POINTS = 9
_MOST_PEAKS = 30
_MOST_LABELLED = 4
_NOISE = 1e-9  # as a share of the largest profit
_RESPONSE_SECONDS = 30.0

Curve = Callable[[Floats], Floats]


def profit_curve(
    game: Game,
    firm: str,
    strategies: Strategies | Result,
    *,
    variable: str | None = None,
    span: Span | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A firm's profit as it alone moves, with its local and global peaks.

    A peak is called global only if it reaches a solver's proved bound.

    Parameters
    ----------
    game : Game
        Of one period.
    firm : str
        The firm that moves.
    strategies : mapping or Result
        Where play stands. Against a mixed result, profit is expected profit.
    variable : str, optional
        The one that a firm with several moves. By default, its first.
    span : pair of float, optional
        The range to draw, in the strategy's unit. By default, that around the peaks.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    >>> figure = gn.plots.profit_curve(game, "G1", {"G1": 148, "G2": 148})
    """
    refuse_periods("profit_curve", game, strategies)
    require_game(game, strategies)
    own = game.players[game.require_player(firm)]
    names = [game.variables[i] for i in own]
    if (variable := names[0] if variable is None else variable) not in names:
        raise InputError(f"{firm}: {unknown('variable', variable, names)}")
    place = names.index(variable)
    if isinstance(strategies, Result):
        plays = rival_plays(game, firm, strategies)
        now = played(strategies, firm, variable)
        best = strategies.deviations[firm][variable]
        bound = strategies.profits[firm] + strategies.regret_bound[firm]
    else:
        plays = [(1.0, game.profile(strategies))]
        response = best_response(game, firm, strategies, time_limit=_RESPONSE_SECONDS)
        now = plays[0][1][own[[place]]]
        best = response.strategy[place]
        bound = np.nan if response.bound is None else response.bound

    def profit(values: Floats) -> Floats:
        moves = np.tile(plays[0][1][own], (len(values), 1))
        moves[:, place] = values
        expected = sum(chance * game.deviation_payoffs(firm, moves, profile) for chance, profile in plays)
        return np.where(expected > INFEASIBLE * min(chance for chance, _ in plays), expected, np.nan)

    known = np.append(now, best)
    low, high = extent(game, own[place], span, known)
    x = np.union1d(np.linspace(low, high, _POINTS), known[(low <= known) & (known <= high)])
    y = profit(x)
    if np.isnan(y).all():
        raise InputError(f"there is nothing to plot: no value of {variable} meets {firm}'s constraints")
    peaks = _peaks(profit, x, y, closed=(low <= game.lower[own[place]], high >= game.upper[own[place]]))
    if span is None:
        low, high = _view(x, y, peaks, now)
        x = np.linspace(low, high, _POINTS)
    x = np.union1d(x, np.append(peaks, now := now[(low <= now) & (now <= high)]))
    y = profit(x)

    ax = canvas(ax)
    ax.plot(x, y, color=BLUE, linewidth=2, gid="profit")
    _mark_peaks(ax, peaks, y[np.searchsorted(x, peaks)], bound)
    for value in now:
        ax.axvline(value, color=GREY, linestyle=":", linewidth=1.2, label="Played", zorder=1)
    if len(now) == 1 and not (isinstance(strategies, Result) and strategies.mixed):
        _mark_paid(ax, game, firm, plays[0][1], now[0], y[np.searchsorted(x, now[0])])
    ax.margins(x=0.02, y=0.12)
    kind = "Conjectured profit" if isinstance(game, Conjectured) else "Expected profit" if len(plays) > 1 else "Profit"
    words = f"{kind} of {short(firm)}"
    return finish(ax, axis_label(game, own[place]), with_unit(words, "$/h" if isinstance(game, MarketGame) else ""))


def _peaks(profit: Curve, x: Floats, y: Floats, closed: tuple[bool, bool]) -> Floats:
    """Where the sampled curve peaks, made precise. An end counts if it is `closed` by a bound, or tops the rest."""
    from scipy.signal import find_peaks

    noise = _NOISE * (np.nanmax(abs(y)) or 1.0)
    floor = np.nanmin(y) - np.nanmax(abs(y)) - 1
    level = np.nan_to_num(y, nan=floor)
    for i in range(1, len(level)):  # so that a plateau is one peak, and not one for each rounding error
        if abs(level[i] - level[i - 1]) <= noise:
            level[i] = level[i - 1]
    ends = [
        floor if shut or value == level.max() else value for shut, value in zip(closed, level[[0, -1]], strict=True)
    ]
    found = find_peaks(np.concatenate([ends[:1], level, ends[1:]]))[0] - 1
    return np.array([_climb(profit, x, y, i, noise) for i in found[np.argsort(-level[found])][:_MOST_PEAKS]])


def _climb(profit: Curve, x: Floats, y: Floats, i: int, noise: float) -> float:
    """Zoom in on the peak at sample `i`, which may be a kink or the edge of a cliff."""
    best = x[i]
    top = y[i]
    reach = np.diff(x).max()
    for _ in range(_ZOOMS):
        nearby = np.linspace(best - reach, best + reach, _ZOOM_POINTS).clip(x[0], x[-1])
        heights = np.nan_to_num(profit(nearby), nan=-np.inf)
        if heights.max() > top + noise:
            best = nearby[heights.argmax()]
            top = heights.max()
        reach /= _ZOOM_POINTS // 2
    return best


def _view(x: Floats, y: Floats, peaks: Floats, now: Floats) -> Span:
    """The range that holds the peaks and the play, with enough of the slopes on either side to judge them by."""
    first, last = min(peaks.min(), now.min()), max(peaks.max(), now.max())
    top = np.nanmax(y)
    valley = np.nanmin(np.append(y[(first <= x) & (x <= last)], np.nanmax(y)))
    depth = 2 * (top - valley) if len(peaks) > 1 else max(top - valley, 0.6 * abs(top))
    high_enough = x[y >= valley - depth] if depth else x
    margin = 0.02 * (x[-1] - x[0])
    return max(min(high_enough[0], first - margin), x[0]), min(max(high_enough[-1], last + margin), x[-1])


def _mark_paid(ax: Axes, game: Game, firm: str, profile: Floats, played: float, height: float) -> None:
    """At a jump in price the curve shows the side that the firm favours, and the market may pay it the other."""
    premium = game.deviation_premiums(firm, profile[game.players[firm]][None], profile)[0]
    if premium > DEFAULT_TOLERANCE * abs(height) + game.rounding:
        ax.plot(played, height - premium, "s", color=GREY, ms=6, label="Paid at the reported prices", gid="paid")


def _mark_peaks(ax: Axes, x: Floats, y: Floats, bound: float) -> None:
    tolerance = 2 * DEFAULT_TOLERANCE * abs(y.max())
    highest = y >= y.max() - tolerance
    title = "Global peak" if y.max() >= bound - tolerance else "Highest peak shown"
    for chosen, label, colour, face in ((highest, title, GREEN, GREEN), (~highest, "Local peak", RED, "white")):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], "o", color=colour, mfc=face, mew=1.6, ms=7, label=label, clip_on=False)
    room = 0.08 * np.ptp(ax.get_xlim())
    for i, point in enumerate(zip(x, y, strict=True) if len(x) <= _MOST_LABELLED else ()):
        if np.all(abs(x[:i] - x[i]) > room):  # the higher peaks come first
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            text = f"{y[i]:,.0f}" if abs(y[i]) >= 1000 else f"{y[i]:z.4g}"
            ax.annotate(text, point, (0, 8), textcoords="offset points", ha="center", fontsize="small", bbox=box)
    if not highest.all():
        ax.axhline(y.max(), color=GREEN, linewidth=0.7, linestyle="--", zorder=1)
