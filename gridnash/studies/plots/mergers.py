"""A merger study: the market before and after, and the range of the change in price."""

from typing import Any

import numpy as np

from gridnash._common.number_text import rounded
from gridnash.errors import InputError, unknown
from gridnash.solvers.proof.verdict import PROVED
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, literal, mark, require, series, short
from gridnash.studies.plots.over_time import duration_curves

_MARKETS = {
    "competitive": ("Competitive", style.GREY),
    "before": ("Before", style.BLUE),
    "without_remedy": ("Without the remedy", style.ORANGE),
    "after": ("After", style.RED),
}
_FIGURES = ("price", "duration", "profit", "output")
_MOST_FIRMS = 8


def before_and_after(study: Any, figure: str = "price", *, ax: Axes | None = None) -> Figure:
    """One figure of the market before a merger and after it.

    Parameters
    ----------
    study : Merger
        From `merger`.
    figure : {"price", "duration", "profit", "output"}
        The average price, beside the competitive one, with a bar across any other equilibria that were found; its
        duration curve, over periods; or the profit or output of the largest strategic firms.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = gn.merger(gn.load("two_bus").without_network(), "G1,G2", elasticity_factors=[], covers=[])
    >>> figure = gn.plots.before_and_after(study, "profit")
    """
    require(study, "merged", "merger")
    if figure not in _FIGURES:
        raise InputError(unknown("figure", figure, _FIGURES))
    if figure == "price":
        return _prices(study, canvas(ax))
    if figure != "duration":
        return _firms(study, figure, canvas(ax))
    if study.by_period is None:
        raise InputError("a duration curve needs a merger over periods, and this one is of a single period")
    looks = {name: {"label": label, "color": colour} for name, (label, colour) in _MARKETS.items()}
    curves = [(prices.to_numpy(), looks[name]) for name, prices in study.by_period.items()]
    return duration_curves(canvas(ax), curves, study.competitive.by_period.hours.to_numpy())


def merger_range(study: Any, *, ax: Axes | None = None) -> Figure:
    """The change in price against the forward cover, with a line for each elasticity. The case's own is ringed.

    Parameters
    ----------
    study : Merger
        From `merger`, with its range.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = gn.merger(gn.load("two_bus").without_network(), "G1,G2", elasticity_factors=[], covers=[0.5])
    >>> figure = gn.plots.merger_range(study)
    """
    require(study, "merged", "merger")
    if study.sensitivity is None:
        raise InputError("there is nothing to plot: this study has no range over elasticity or cover")
    table = study.sensitivity
    if (bounded := table[table.regret_bound_share.notna()]).empty:
        raise InputError("there is nothing to plot: no bound on regret was proved in time")
    ax = canvas(ax)
    groups = bounded.groupby("elasticity_factor")
    for number, (factor, rows) in enumerate(groups):
        look = series(number, f"Elasticity \N{MULTIPLICATION SIGN} {factor:g}", len(groups))
        ax.plot(rows.cover, rows.change, linewidth=1.6, **look)
        proved = rows.verdict.isin(PROVED)
        ax.plot(rows.cover[proved], rows.change[proved], "o", color=look["color"], markersize=5)
    if len(unproved := bounded[~bounded.verdict.isin(PROVED)]):
        ax.plot(unproved.cover, unproved.change, **mark("not-equilibrium", label="No proved equilibrium", markersize=6))
    if len(own := bounded[bounded.own_contracts & (bounded.elasticity_factor == 1)]):
        ax.plot(own.cover, own.change, "o", color=style.INK, markerfacecolor="none", markersize=12, label="The case")
    ax.axhline(0, color=style.INK, linewidth=0.6)
    ax.set_xticks(np.unique(bounded.cover.round(2)))
    ax.xaxis.set_major_formatter("{x:.0%}")
    return finish(ax, "Share of competitive output sold forward", "Change in price ($/MWh)")


def _prices(study: Any, ax: Axes) -> Figure:
    prices = study.markets.average_price
    for place, (name, price) in enumerate(prices.dropna().items()):
        ax.bar(place, price, 0.62, color=_MARKETS[name][1])
        top = max(price, 0.0)
        if study.price_change_range and study.sample is None and name in study.equilibria.index:
            low, high = study.equilibria.loc[name, ["lowest", "highest"]]
            if low < high:
                ax.plot([place, place], [low, high], "_-", color=style.INK, markersize=12, label="Equilibria found")
                top = max(top, high)
        words = f"{price:z,.2f}" if prices.abs().max() >= 1 else rounded(price, 3)
        if name in ("after", "without_remedy") and prices["before"] > 0:
            words += f"\n{price / prices['before'] - 1:+z.1%}"
        if name in study.solved and (verdict := study.solved[name].verdict) != "nash":
            words += f"\n{verdict}"
        ax.annotate(words, (place, top), (0, 3), textcoords="offset points", ha="center", va="bottom", size="small")
    labels = [_MARKETS[name][0].replace(" the ", "\nthe ") for name in prices.dropna().index]
    ax.set_xticks(range(len(labels)), labels)
    ax.tick_params(axis="x", length=0)
    ax.margins(y=0.18)
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    return finish(ax, "", "Average price ($/MWh)")


def _firms(study: Any, figure: str, ax: Axes) -> Figure:
    """Before the merger, the merged firm is the sum of its parts."""
    table = study.by_firm.drop(list(study.firms))
    table = table[table.index.isin([study.merged, *study.divested.values(), *study.after.regret.index])][:_MOST_FIRMS]
    places = np.arange(len(table))
    for shift, name in ((-0.19, "before"), (0.19, "after")):
        label, colour = _MARKETS[name]
        ax.barh(places + shift, table[f"{figure}_{name}"].fillna(0.0), 0.38, color=colour, label=label)
    ax.set_yticks(places, [literal(short(firm)) for firm in table.index])
    ax.get_yticklabels()[0].set_fontweight("bold")
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter("{x:z,.10g}")
    units = {"profit": ("$/h", "$"), "output": ("MW", "MWh")}[figure]
    return finish(ax, f"{figure.capitalize()} ({units[study.by_period is not None]})", "")
