"""How a search went: what the firms gained at each step, and where their strategies stood."""

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.solvers.results.result import Result
from gridnash.studies.plots.canvas import (
    GREY,
    MOST_NAMED,
    Axes,
    Figure,
    canvas,
    finish,
    refuse_periods,
    require,
    series,
    with_unit,
)

_PREFIX = "strategies."
_ROUNDING = 1e-13  # as a share of total profit
_MOST_DOTS = 120
_OF_QUANTITIES = ("cournot", "cournot-blind", "monopoly", "conjectured", "stackelberg")


def convergence(result: Result, *, ax: Axes | None = None) -> Figure:
    """What the firms gained by moving in each step of the search, by method. A gain of zero lies on the floor.

    Parameters
    ----------
    result : Result
        From `solve`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = gn.solve(gn.Cournot(gn.load("two_bus")), method="diagonalization")
    >>> figure = gn.plots.convergence(result)
    """
    history = _history(result)
    ax = canvas(ax)
    floor = _ROUNDING * (result.profits.abs().sum() or 1.0)
    gains = history.gain.clip(lower=floor)
    methods = history.method.unique()
    for number, method in enumerate(methods):
        own = gains.where(history.method == method)
        ax.plot(own, marker=".", markersize=5, linewidth=1, **series(number, method, len(methods)))
    if (gains == floor).any():
        ax.axhline(floor, color=GREY, linewidth=0.8, linestyle=":", label="no gain", zorder=1)
    ax.set_yscale("log")
    money = "" if result.outcome is None else "$/h" if result.by_period is None or "period" in history else "$"
    return _finish(ax, history, with_unit("Total gain from moving", money))


def strategy_paths(result: Result, *, ax: Axes | None = None) -> Figure:
    """Every strategy at each step: under co-evolution, each population's best individual in each generation.

    Where there are too many to name, each firm has one path: its total output, or else the mean of its bids.

    Parameters
    ----------
    result : Result
        From `solve`, of one period.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = gn.solve(gn.Cournot(gn.load("two_bus")), method="diagonalization")
    >>> figure = gn.plots.strategy_paths(result)
    """
    refuse_periods("strategy_paths", result)
    history = _history(result)
    ax = canvas(ax)
    paths = {name: history[_PREFIX + name] for name in result.strategies.index}
    label = "Strategy"
    if len(paths) > max(MOST_NAMED, len(result.deviations)):
        how, label = ("sum", "Output (MW)") if result.game in _OF_QUANTITIES else ("mean", "Mean strategy")
        by_firm = {firm: history[[_PREFIX + name for name in own]] for firm, own in result.deviations.items()}
        paths = {firm: steps.agg(how, axis=1) for firm, steps in by_firm.items()}
    dot = "." if len(history) <= _MOST_DOTS else None
    for number, (name, path) in enumerate(paths.items()):
        ax.plot(path, linewidth=1.2, marker=dot, markersize=4, **series(number, name, len(paths)))
    if len(changes := np.flatnonzero(history.method.ne(history.method.shift()))[1:]) <= 10:
        for change in changes:
            ax.axvline(change + 0.5, color=GREY, linewidth=0.8, linestyle=":", label="change of method", zorder=1)
    return _finish(ax, history, label)


def _history(result: Result) -> pd.DataFrame:
    require(result, "history", "solve")
    if result.history.empty:
        raise InputError("this result has no history, as no search recorded a step")
    return result.history.set_axis(pd.RangeIndex(1, len(result.history) + 1))


def _finish(ax: Axes, history: pd.DataFrame, label: str) -> Figure:
    ax.locator_params(axis="x", integer=True)
    steps = {"coevolution": "Generation", "hybrid": "Generation", "diagonalization": "Round"}
    return finish(ax, steps.get(history.method.iloc[0], "Step") if history.method.nunique() == 1 else "Step", label)
