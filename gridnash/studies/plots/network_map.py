"""The network, with its prices and congested lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import number, numbers
from gridnash._common.arrays import Floats
from gridnash.cases.case import Case, require_case
from gridnash.errors import InputError, listing
from gridnash.models.games.base import Game
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.results.result import Result
from gridnash.studies.plots.bus_positions import stress_layout
from gridnash.studies.plots.canvas import (
    GREY,
    INK,
    RED,
    Axes,
    Figure,
    canvas,
    finish,
    literal,
    refuse_periods,
    require,
    short,
)

_MOST_PRICED, _MOST_NAMED = 10, 60  # buses, for their prices and their names to be written out
_MOST_LISTED = 4  # congested paths
_LEAST_SPAN = 0.1  # of the colour scale, as a share of the price: a few cents must not look like a divided market


def network(
    market: Case | Game,
    result: Result | Outcome,
    *,
    positions: Mapping[str, tuple[float, float]] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Buses coloured by price, square where they have a generator, and congested lines with their flow's direction.

    Parameters
    ----------
    market : Case or Game
        The case, or its game, of one period.
    result : Result or Outcome
        Of that case.
    positions : mapping, optional
        Every bus's (x, y). By default they are laid out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> case = gn.load("three_bus")
    >>> figure = gn.plots.network(case, gn.clear(case))
    """
    case = require_case(getattr(market, "case", market))
    require(result, "flows", "clear, or of solve on a market")
    refuse_periods("network", case, result)
    buses = case.buses.index
    links = case.links.index
    lines = pd.concat([table[["from_bus", "to_bus"]] for table in (case.lines, case.links)])
    if set(buses) != set(result.prices.index) or not lines.index.isin(result.flows.index).all():
        raise InputError(f"this result is not of {case.name}: their buses or lines differ")
    ends = np.column_stack([buses.get_indexer(lines.from_bus), buses.get_indexer(lines.to_bus)])
    points = stress_layout(len(buses), ends) if positions is None else _given(positions, buses)
    shadow = result.shadow_prices.abs().sort_values(ascending=False, kind="stable")
    congested = shadow[shadow > 1e-9 * result.prices.abs().max()]

    ax = canvas(ax, height=2.2 if not np.ptp(points[:, 1]) else 3.6 if len(buses) <= _MOST_PRICED else 5.0)
    size = float(np.clip(110 / np.sqrt(len(buses)), 2.5, 24) * (1 if len(buses) <= _MOST_NAMED else 0.7))
    _draw_lines(ax, points[ends], result.flows[lines.index].to_numpy(), lines.index.isin(congested.index), size)
    _draw_buses(ax, points, result.prices[buses], buses.isin(case.generators.bus), size)
    state = "congested at times; on average" if getattr(result, "mixed", None) else "congested:"
    if len(congested) > _MOST_LISTED:
        ax.plot([], [], color=RED, linewidth=2.5, label=f"{len(congested)} congested lines or flowgates")
    else:
        for name, price in congested.items():
            kind = "Link" if name in links else "Line" if name in lines.index else "Flowgate"
            flow = abs(result.flows[name])
            words = f"{kind} {short(name)} is {state} {flow:,.1f} MW, shadow price {price:,.2f} $/MWh"
            ax.plot([], [], color=RED, linewidth=2.5 * (name in lines.index), label=literal(words))
    ax.set_axis_off()
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.22 if len(buses) <= _MOST_PRICED else 0.05)
    return finish(ax, "", "")


def _given(positions: Mapping[str, tuple[float, float]], buses: pd.Index) -> Floats:
    places = {str(bus): place for bus, place in positions.items()}
    if missing := [bus for bus in buses if bus not in places]:
        raise InputError(f"no position is given for {listing(missing)}")
    pairs = {bus: numbers(f"the position of {bus}", places[bus], 2) for bus in buses}
    return np.array([[number(f"a coordinate of {bus}", value) for value in pair] for bus, pair in pairs.items()])


def _draw_lines(ax: Axes, segments: Floats, flows: Floats, congested: np.ndarray, size: float) -> None:
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(list(segments[~congested]), colors=GREY, linewidths=0.3 + size / 24, zorder=1))
    layer = 2 if size > 8 else 4  # small buses would hide their short lines
    ax.add_collection(LineCollection(list(segments[congested]), colors=RED, lw=2.5, zorder=layer, gid="congested"))
    for segment, flow in zip(segments[congested], flows[congested], strict=True):
        start, end = segment if flow >= 0 else segment[::-1]
        arrow = {"arrowstyle": "-|>", "color": RED, "mutation_scale": 8 + size / 2, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", start + 0.62 * (end - start), start + 0.5 * (end - start), arrowprops=arrow, zorder=layer)


def _draw_buses(ax: Axes, points: Floats, prices: pd.Series, generating: np.ndarray, size: float) -> None:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    low, high = prices.min(), prices.max()
    varied = high - low > 1e-6 * prices.abs().max()
    if len(prices) > _MOST_NAMED and (usual := prices.quantile([0.02, 0.98])).diff().iloc[1] > 0.01 * (high - low):
        low, high = usual  # a few extreme prices would leave all the others one colour
    beyond = [["neither", "max"], ["min", "both"]][int(prices.min() < low)][int(prices.max() > high)]
    margin = max(_LEAST_SPAN * max(abs(low), abs(high)) - (high - low), 0.0) / 2
    scale = ScalarMappable(Normalize(low - margin, high + margin), colormaps["viridis"].with_extremes(bad="white"))
    colours: Any = scale.to_rgba(prices.to_numpy()) if varied else np.tile([0.8, 0.88, 0.95, 1], (len(prices), 1))
    x, y = points.T
    for chosen, marker, area in ((~generating, "o", size**2), (generating, "s", 0.9 * size**2)):
        ax.scatter(x[chosen], y[chosen], area, colours[chosen], marker=marker, edgecolors=INK, lw=size / 30, zorder=3)
    if varied:
        ax.figure.colorbar(scale, ax=ax, shrink=0.8, aspect=25, pad=0.02, extend=beyond, label=literal("Price ($/MWh)"))
    elif np.isfinite(low):
        ax.plot([], [], linestyle="none", label=literal(f"The price is {low:,.4g} $/MWh at every bus"))
    if len(prices) > _MOST_NAMED:
        return
    for point, colour, (bus, price) in zip(points, colours, prices.items(), strict=True):
        inside, below = (bus, []) if len(str(bus)) <= 3 else ("", [short(bus)])
        if varied and len(prices) <= _MOST_PRICED and np.isfinite(price):
            below.append(f"{price:,.2f} $/MWh")
        ink = "white" if colour[:3] @ [0.3, 0.6, 0.1] < 0.5 else INK
        ax.text(point[0], point[1], literal(inside), ha="center", va="center_baseline", color=ink, size=3 + size / 4)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        place: dict[str, Any] = {
            "xytext": (0, -size / 2 - 4),
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        if below:
            ax.annotate(literal("\n".join(below)), point, size=3 + size / 4, bbox=box, **place)
