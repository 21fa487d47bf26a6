"""Who gains under each model of competition, and how firms mix their bids."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, refuse_periods, require, series

_PARTS = {"consumer": style.SKY, "producer": style.ORANGE, "congestion": style.RED}
_NETWORKS = {"unconstrained": "Without the network", "constrained": "With the network"}
_MOST_STEMS = 12


def surplus(comparison: Any, *, ax: Axes | None = None) -> Figure:
    """The surplus of consumers, producers and congestion under each model. Any verdict but `nash` is written out.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = gn.plots.surplus(gn.compare(gn.load("two_bus"), games=["monopoly"]))
    """
    require(comparison, "results", "compare")
    table = comparison.table
    groups = table.index.get_level_values("network")
    rows = np.arange(len(table)) + 1.4 * pd.factorize(groups)[0]
    ax = canvas(ax, height=1.5 + 0.23 * rows[-1])
    gained, lost = np.zeros((2, len(table)))
    for part, colour in _PARTS.items():
        if (amounts := table[f"{part}_surplus"].to_numpy()).any():
            ax.barh(rows, amounts, 0.75, np.where(amounts < 0, lost, gained), color=colour, label=part.capitalize())
            gained = gained + amounts.clip(min=0)
            lost = lost + amounts.clip(max=0)
    ideal = table.social_surplus["unconstrained", "competitive"]
    ax.axvline(ideal, color=style.INK, linewidth=0.8, linestyle="--", label="Greatest social surplus")
    ax.set_yticks(rows, table.index.get_level_values("model"))
    for row, verdict in zip(rows, table.verdict, strict=True):
        if pd.notna(verdict) and verdict != "nash":
            ax.annotate(
                verdict, (0, row), (4, 0), textcoords="offset points", va="center", size="small", style="italic"
            )
    for network in groups.unique():
        top = rows[groups == network][0] - 0.6
        ax.text(0.01, top, _NETWORKS[network], transform=ax.get_yaxis_transform(), weight="bold", size="small")
    ax.set(xlim=(1.02 * lost.min(), 1.02 * max(gained.max(), ideal) or 1), ylim=(rows[-1] + 0.7, -1.5))
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return finish(ax, "Surplus ($/h)" if comparison.by_period is None else "Surplus ($)", "")


def bid_distributions(result: Any, *, cumulative: bool | None = None, ax: Axes | None = None) -> Figure:
    """The probability of each bid in a mixed result. Firms that do not mix are left out, unless there is room for all.

    Parameters
    ----------
    result : Result or AuctionResult
        A mixed one from `solve` or `auction`, of one period.
    cumulative : bool, optional
        Whether to add the probabilities up. By default, if there are many bids.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> result = gn.auction(gn.load("auction_inelastic"), pricing="pay-as-bid", bids="20:60:5")
    >>> figure = gn.plots.bid_distributions(result)
    """
    require(result, "mixed", "solve or auction")
    refuse_periods("bid_distributions", result)
    if not result.mixed:
        raise InputError(f"this result is not mixed: its verdict is {result.verdict}")
    crowded = len(result.strategies) > len(style.COLOURS)
    chances = {
        name: pd.Series([play["probability"] for play in plays]).groupby(bids.to_numpy()).sum()
        for plays in result.mixed.values()
        if len(plays) > 1 or not crowded
        for name, bids in pd.DataFrame([play["strategy"] for play in plays]).items()
    }
    if cumulative is None:
        cumulative = max(map(len, chances.values())) > _MOST_STEMS
    ax = canvas(ax)
    every = np.concatenate([own.index for own in chances.values()])
    margin = 0.04 * (np.ptp(every) or 1.0)
    for number, (name, own) in enumerate(chances.items()):
        look = series(number, name, len(chances), overlapping=True)
        if cumulative:
            ends = [every.min() - margin, *own.index, every.max() + margin]
            ax.step(ends, [0, *own.cumsum(), 1], where="post", linewidth=1.6, **look)
        else:
            ax.vlines(own.index, 0, own, color=look["color"], linewidth=1.6)
            ax.plot(own, "osD^v"[number % 5], color=look["color"], label=look["label"], clip_on=False)
    ax.set_ylim(-0.02 if cumulative else 0, 1.04)
    return finish(ax, _bid_label(result), "Cumulative probability" if cumulative else "Probability")


def _bid_label(result: Any) -> str:
    if hasattr(result, "bids") or result.game == "sfe-intercept":
        return "Bid ($/MWh)"
    if result.game == "markup":
        return "Bid (× cost)"
    return "Strategy" if result.outcome is None else "Bid" if result.game.startswith("sfe") else "Output (MW)"
