"""The two repeated markets: what generators learn in the pool, and what a cartel does in the bilateral market."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError, unknown
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, literal, require, series, short

_FIGURES = {
    "price": "Price ($/MWh)",
    "dispatch": "Dispatch (MW)",
    "share": "Market share",
    "revenue": "Revenue ($/h)",
    "profit": "Profit ($/h)",
    "intercept": "Offer's intercept ($/MWh)",
    "slope": "Offer's slope ($/MWh per MW)",
}
_GAINS = {"gain_from_cartel": "From the cartel", "gain_from_cheating": "From cheating on it"}
_SCENARIOS = {"cartel": "With the cartel", "non_cooperative": "Without it"}


def learning_traces(result: Any, figure: str = "price", *, ax: Axes | None = None) -> Figure:
    """The price's moving average over the rounds of `learn`, with the first game's price if traces were kept.

    Parameters
    ----------
    result : Learning
        From `learn`.
    figure : str
        "price", or else "dispatch", "share", "revenue", "profit", "intercept" or "slope", which give each
        generator's moving average in the first game, and need traces.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = gn.plots.learning_traces(gn.learn(players=2, rounds=200, repeats=2))
    """
    require(result, "moving_average", "learn")
    if figure not in _FIGURES:
        raise InputError(unknown("figure", figure, _FIGURES))
    ax = canvas(ax)
    if figure != "price":
        game = _traces(result).loc[1]
        names = result.generators.index.unique("generator")
        for number, name in enumerate(names):
            ax.plot(game[f"{figure}_average.{name}"], linewidth=1.3, **series(number, name, len(names)))
    else:
        if result.traces is not None:
            ax.plot(result.traces.price.loc[1], color=style.GREY, linewidth=0.5, alpha=0.7, label="First game")
        average = result.moving_average
        games = f", mean of {result.repeats:,} games" if result.repeats > 1 else ""
        ax.plot(average["mean"], color=style.BLUE, linewidth=2, label=f"Moving average{games}")
        if result.repeats > 1:
            band: dict[str, Any] = {
                "color": style.BLUE,
                "alpha": 0.25,
                "linewidth": 0,
                "zorder": 2,
                "label": "95% confidence",
            }
            ax.fill_between(average.index, average.low, average.high, **band)
        ax.axhline(result.initial_price, color=style.INK, linewidth=0.8, linestyle="--", label="Initial price")
    ax.margins(x=0)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return finish(ax, "Round", _FIGURES[figure], beside=figure != "price")


def cartel_gains(result: Any, *, ax: Axes | None = None) -> Figure:
    """What each member gains from the cartel and from cheating on it, with 95% confidence intervals.

    Parameters
    ----------
    result : Bilateral
        From `bilateral`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = gn.bilateral(population=3, generations=1, days=1, repeats=1)
    >>> figure = gn.plots.cartel_gains(result)
    """
    require(result, "members", "bilateral")
    ax = canvas(ax)
    names = result.members.index.unique("firm")
    for number, (figure, label) in enumerate(_GAINS.items()):
        gains = result.members.xs(figure, level="figure")
        places = np.arange(len(names)) + 0.36 * (number - 0.5)
        errors = (gains.high - gains["mean"]).fillna(0)
        ax.bar(places, gains["mean"], 0.34, yerr=errors, capsize=3, color=style.COLOURS[number], label=label)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set_xticks(range(len(names)), [literal(f"{short(name)}\n{result.roles[name]}") for name in names])
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return finish(ax, "", "Gain ($ per day)")


def cartel_prices(result: Any, *, ax: Axes | None = None) -> Figure:
    """The exchange price through the day, with the cartel and without: the mean, and the middle 80% of the days.

    Parameters
    ----------
    result : Bilateral
        From `bilateral` with `traces=True`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = gn.bilateral(population=3, generations=1, days=1, repeats=1, traces=True)
    >>> figure = gn.plots.cartel_prices(result)
    """
    require(result, "members", "bilateral")
    prices = _traces(result).exchange_price
    ax = canvas(ax)
    for number, (scenario, label) in enumerate(_SCENARIOS.items()):
        periods = prices.xs(scenario, level=1).groupby("period")
        look = series(number, label, 2)
        ax.plot(mean := periods.mean(), linewidth=2, **look)
        ax.fill_between(mean.index, periods.quantile(0.1), periods.quantile(0.9), color=look["color"], alpha=0.18, lw=0)
    ax.margins(x=0)
    return finish(ax, "Settlement period", "Exchange price ($/MWh)")


def _traces(result: Any) -> pd.DataFrame:
    if result.traces is None:
        raise InputError("this plot needs every round: run the simulation with traces=True")
    return result.traces
