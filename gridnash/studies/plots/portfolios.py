"""Firms with many units: what each withholds, and its profit on the way to its best response."""

from typing import Any

import numpy as np

from gridnash.cases.case import Case
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import PRICE_LINE, cost_offers
from gridnash.solvers.results.result import Result
from gridnash.studies.market_power import competitive_outcome
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, literal, refuse_periods, require, short
from gridnash.studies.plots.strategies import require_game, rival_plays

_BEYOND = 1.1  # the merit order is drawn up to this multiple of the output, or further if a unit runs there
_STEPS = np.linspace(-0.5, 1.5, 201)
_NO_MOVE = 1e-3  # as a share of the strategy's size


def merit_order(market: Game | Case, result: Result, *, ax: Axes | None = None) -> Figure:
    """The units in order of cost, coloured by firm. The output that a unit holds back from competition is hatched.

    Parameters
    ----------
    market : Game or Case
        Of one period.
    result : Result
        From `solve` or `verify` on that market.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus"))
    >>> figure = gn.plots.merit_order(game, gn.solve(game))
    """
    refuse_periods("merit_order", market, result)
    require(result, "regret", "solve or verify")
    require(result, "dispatch", "solve or verify on a market")
    competitive = competitive_outcome(market)
    case = getattr(market, "case", market)
    assert isinstance(case, Case)
    if not (units := case.generators).index.equals(result.dispatch.index):
        raise InputError(f"the result is not of {case.name}: their generators differ")
    output = result.dispatch.to_numpy().clip(min=0)
    withheld = (competitive.dispatch.to_numpy() - output).clip(min=0)
    idle = (np.minimum(units.p_max.to_numpy(), output.sum()) - output - withheld).clip(min=0)

    # A unit is three bars in turn, each as high as its mean cost.
    widths = np.array([output, withheld, idle])
    (intercept, slope) = cost_offers(case)[:, PRICE_LINE].T
    heights = intercept + slope * (widths.cumsum(axis=0) - widths / 2)
    order = np.argsort(heights.T.ravel(), kind="stable")
    lefts = np.empty(widths.size)
    lefts[order] = widths.T.ravel()[order].cumsum() - widths.T.ravel()[order]
    starts = lefts.reshape(-1, 3).T
    end = max(_BEYOND * competitive.total_output, (starts + widths)[:2][widths[:2] > 0].max(initial=1.0))

    ax = canvas(ax)
    named = result.profits[result.regret.index].nlargest(len(style.COLOURS)).index
    groups = [
        (literal(short(firm)), c, units.firm == firm) for firm, c in zip(sorted(named), style.COLOURS, strict=False)
    ]
    shown, lowest = (widths > 0) & (starts < end), 0.015 * abs(result.average_price)  # so that a cost of 0 shows
    for label, colour, members in [*groups, ("Others", style.GREY, ~units.firm.isin(named))]:
        looks: list[dict[str, Any]] = [
            {"color": colour, "label": label},
            {"facecolor": "white", "edgecolor": colour, "hatch": "//////"},
        ]
        for part, look in enumerate([*looks, {"color": colour, "alpha": 0.25}]):
            if (chosen := shown[part] & members.to_numpy()).any():
                height = np.where(abs(heights[part]) < lowest, lowest, heights[part])[chosen]
                ax.bar(starts[part, chosen], height, widths[part, chosen], align="edge", linewidth=0, **look)
    ax.bar(0, 0, 0, facecolor="white", edgecolor=style.INK, hatch="//////", linewidth=0, label="Withheld")
    ax.bar(0, 0, 0, color=style.INK, alpha=0.2, label="Idle either way")
    ax.axhline(result.average_price, color=style.INK, linewidth=1.2, label="Price")
    ax.axhline(competitive.average_price, color=style.INK, linewidth=1, linestyle=":", label="Competitive price")
    ax.set_xlim(0, end)
    return finish(ax, "Capacity in order of cost (MW)", "Marginal cost ($/MWh)")


def deviation_curve(game: Game, firm: str, result: Result, *, ax: Axes | None = None) -> Figure:
    """A firm's profit as all its strategies move together, along the line to its best response.

    Where it has no better response, the line leads to the game's start, which is most often the competitive strategy.

    Parameters
    ----------
    game : Game
        Of one period.
    firm : str
        The firm that moves.
    result : Result
        From `solve` or `verify` on that game. Against a mixed result, profit is expected profit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
    >>> figure = gn.plots.deviation_curve(game, "G1", gn.verify(game, {"G1": 148, "G2": 148}))
    """
    refuse_periods("deviation_curve", game, result)
    require(result, "deviations", "solve or verify")
    require_game(game, result)
    own = game.players[game.require_player(firm)]
    plays = rival_plays(game, firm, result)
    now = plays[0][1][own]
    goal = np.array(list(result.deviations[firm].values()))
    gains = result.regret[firm] > result.tolerance * abs(result.profits[firm])
    if not (gains := gains and abs(goal - now).max() > 0):
        goal = game.start()[own]
        if abs(goal - now).max() <= _NO_MOVE * abs(now).max():
            raise InputError(f"there is nothing to plot: {firm} has no better response, and plays as at the start")
    line = now + _STEPS[:, None] * (goal - now)
    moves = line.clip(game.lower[own], game.upper[own])
    within = abs(moves - line).max(axis=1) <= _NO_MOVE * abs(goal - now).max()
    steps = _STEPS[within]
    moves = moves[within]
    profits = np.sum([chance * game.deviation_payoffs(firm, moves, profile) for chance, profile in plays], axis=0)

    ax = canvas(ax)
    target = "its best response" if gains else "the start"
    ax.plot(steps, profits, color=style.BLUE, linewidth=2, gid="profit")
    ax.axvline(0, color=style.GREY, linestyle=":", linewidth=1.2, label="Played", zorder=1)
    at_goal = profits[abs(steps - 1).argmin()]
    ax.plot(1, at_goal, "o", color=style.GREEN if gains else style.GREY, label="Best response" if gains else "Start")
    words = f"{'Expected profit' if len(plays) > 1 else 'Profit'} of {short(firm)}"
    money = "$/h" if isinstance(game, MarketGame) else ""
    return finish(ax, f"Share of the way to {target}", style.with_unit(words, money))
