"""Two firms' best-response curves. Where they cross is an equilibrium; where one jumps, there may be none."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gridnash._common.arguments import named
from gridnash._common.arrays import Floats
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.games.conjectured import Conjectured
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.results.result import Result
from gridnash.solvers.solve import solve
from gridnash.studies.plots.canvas import (
    BLUE,
    ORANGE,
    Axes,
    Figure,
    canvas,
    finish,
    literal,
    mark,
    refuse_periods,
    require,
    short,
)
from gridnash.studies.plots.strategies import Span, axis_label, extent, played, require_game

_POINTS = 81
_JUMP = 0.01  # of a strategy's range
_HALVINGS = 8
_MOST_SPLITS = 40
_RESPONSE_SECONDS = 5.0
_SEARCH_SECONDS = 10.0


def best_responses(
    game: Game,
    result: Result | None = None,
    *,
    firms: str | Sequence[str] | None = None,
    span: Span | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Each of two firms' best response to the other, with equilibria and traps marked.

    Parameters
    ----------
    game : Game
        Of one period.
    result : Result, optional
        Whose equilibria and traps to mark, and where any other firms stay. By default they are enumerated.
    firms : list of str, optional
        Two firms with one variable each. By default, the first two.
    span : pair of float, optional
        The range of both axes, in the strategies' unit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    >>> figure = gn.plots.best_responses(game, gn.verify(game, {"G1": 148, "G2": 148}))
    """
    refuse_periods("best_responses", game, result)
    require_game(game, result)
    if isinstance(game, Conjectured):
        raise InputError("under a conjecture, a best response depends on the firm's own output too, and is no curve")
    pair = _pair(game, firms)
    result = solve(game, method="enumerate", time_limit=_SEARCH_SECONDS) if result is None else result
    require(result, "traps", "solve or verify")
    profile = game.profile(result.strategies)
    both = [int(game.players[firm][0]) for firm in pair]
    points = _points(game, result, pair, both)
    marked = np.vstack([profile[both], *points.values()])
    spans = [extent(game, variable, span, marked[:, axis]) for axis, variable in enumerate(both)]

    ax = canvas(ax, height=4.8)
    for axis, (firm, colour) in enumerate(zip(pair, (BLUE, ORANGE), strict=True)):
        respond = partial(_response, game, firm, profile, both[1 - axis])
        rival, own, jumps = _trace(respond, spans[1 - axis], _JUMP * np.ptp(spans[axis]))
        curve = np.column_stack([rival, own] if axis else [own, rival])
        broken = np.insert(curve, jumps + 1, np.nan, axis=0)
        ax.plot(*broken.T, color=colour, linewidth=2, label=literal(f"{short(firm)}'s best response"))
        for jump in jumps:
            ax.plot(*curve[jump : jump + 2].T, color=colour, linewidth=0.9, linestyle=":", gid="jump")
    for verdict, found in points.items():
        ax.plot(*found.T, **mark(verdict, clip_on=span is not None))
    if span is not None:
        ax.set(xlim=spans[0], ylim=spans[1])
    return finish(ax, axis_label(game, both[0]), axis_label(game, both[1]))


def _pair(game: Game, firms: str | Sequence[str] | None) -> list[str]:
    pair = list(game.players)[:2] if firms is None else named("strategic firm or player", firms, game.players)
    if len(pair) != 2:
        raise InputError(f"best-response curves are those of two firms, not {len(pair)}")
    for firm in pair:
        if (count := len(game.players[firm])) > 1:
            raise InputError(f"{firm} chooses {count} numbers, so its best response is no curve; try profit_curve")
    return pair


def _points(game: Game, result: Result, pair: list[str], both: list[int]) -> dict[str, Floats]:
    """By verdict, the result's profiles that lie in the plane which is drawn."""
    if result.mixed:
        x, y = np.meshgrid(*(played(result, firm, game.variables[i]) for firm, i in zip(pair, both, strict=True)))
        return {result.verdict: np.column_stack([x.ravel(), y.ravel()])}
    plane = np.delete(game.profile(result.strategies), both)
    points = dict[str, list[Floats]]()
    for entry in [*(result.equilibria or ()), *(result.traps or ())] or [result]:
        if np.allclose(np.delete(profile := game.profile(entry.strategies), both), plane):
            points.setdefault(entry.verdict, []).append(profile[both])
    return {verdict: np.array(found) for verdict, found in points.items()}


def _response(game: Game, firm: str, profile: Floats, rival: int, value: float) -> float:
    moved = profile.copy()
    moved[rival] = value
    return default_solver(game, firm, moved, _RESPONSE_SECONDS).strategy[0]


def _trace(respond: Callable[[float], float], span: Span, step: float) -> tuple[Floats, Floats, np.ndarray]:
    """Sample a curve, halving every large step. Those that stay large are jumps, and their positions come last."""
    x = np.linspace(*span, _POINTS)
    y = np.array([respond(value) for value in x])
    for _ in range(_HALVINGS):
        rises = abs(np.diff(y))
        steep = np.sort(np.argsort(-rises)[: min((rises > step).sum(), _MOST_SPLITS)])
        middles = (x[steep] + x[steep + 1]) / 2
        x, y = np.insert(x, steep + 1, middles), np.insert(y, steep + 1, [respond(value) for value in middles])
    return x, y, np.flatnonzero(abs(np.diff(y)) > step)
