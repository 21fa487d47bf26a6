"""A market over periods: its prices, their duration, who produces, and what is stored."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import named
from gridnash._common.arrays import Floats
from gridnash.cases.case import Case, require_case
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Game
from gridnash.models.market.outcome import ByPeriod, Outcome
from gridnash.solvers.results.result import Result
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, literal, require, series, short
from gridnash.studies.plots.time_axis import MOST_AS_AREA, TimeAxis

# Paul Tol's muted palette, whose colours stay apart when they are side by side.
_AREAS = ("#332288", "#88ccee", "#44aa99", "#ddcc77", "#cc6677", "#117733", "#aa4499", "#999933", "#882255")
_OTHERS = "#c8c8c8"
_SPIKE = 8  # a price this many times the usual ones calls for a logarithmic scale


def prices(
    result: Result | Outcome,
    competitive: Result | Outcome | None = None,
    *,
    buses: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The price in each period, against the competitive one.

    A band spans the prices of all buses. Beyond 1,500 periods, the line is a daily or weekly mean, and the band
    spans the periods of that day or week.

    Parameters
    ----------
    result : Result or Outcome
        Of a case with periods.
    competitive : Outcome, optional
        What `clear` gives for the same case.
    buses : str or list of str, optional
        Draw these buses' prices, in place of the average price.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> outcome = gn.clear(gn.load("two_bus").replace(periods=["night", "day"]))
    >>> figure = gn.plots.prices(outcome)
    """
    by_period = _by_period(result, "prices")
    curves = list(_price_curves(result, competitive, buses, "prices"))
    time = TimeAxis(by_period.hours)
    ax = canvas(ax)
    for values, look in curves:
        _steps(ax, time.edges, time.mean(values), linewidth=0.8 if time.crowded else 1.6, **look)
    shown = np.concatenate([time.mean(values) for values, _ in curves])
    if buses is None:
        spread = by_period.prices if not time.grouping else by_period.average_price.to_frame()
        low, high = time.lowest(spread.min(axis=1).to_numpy()), time.highest(spread.max(axis=1).to_numpy())
        if (high - low > 1e-6 * abs(high)).any():
            label = f"{time.grouping.capitalize()} range" if time.grouping else "Range over the buses"
            _band(ax, time, low, high, color=style.BLUE, alpha=0.2, label=label)
            shown = np.concatenate([shown, low, high])
    return finish(ax, time.mark(ax), _price_scale(ax, shown, time.grouping))


def price_duration(
    result: Result | Outcome,
    competitive: Result | Outcome | None = None,
    *,
    buses: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """For each price, the share of the hours in which it is reached or exceeded.

    Parameters
    ----------
    result : Result or Outcome
        Of a case with periods.
    competitive : Outcome, optional
        What `clear` gives for the same case.
    buses : str or list of str, optional
        Draw these buses' prices, in place of the average price.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> outcome = gn.clear(gn.load("two_bus").replace(periods=["night", "day"]))
    >>> figure = gn.plots.price_duration(outcome, buses=["1", "2"])
    """
    hours = _by_period(result, "price_duration").hours.to_numpy()
    curves = list(_price_curves(result, competitive, buses, "price_duration"))
    return duration_curves(canvas(ax), curves, hours)


def duration_curves(ax: Axes, curves: list[tuple[Floats, dict[str, Any]]], hours: Floats) -> Figure:
    """Draw each of these prices by period, with its colour, dashes and label, from the highest to the lowest."""
    for values, look in curves:
        order = np.argsort(-values, kind="stable")
        _steps(ax, np.append(0, np.cumsum(hours[order])) / hours.sum(), values[order], linewidth=1.6, **look)
    ax.set_xlim(-0.01, 1)
    ax.xaxis.set_major_formatter("{x:.0%}")
    label = _price_scale(ax, np.concatenate([values for values, _ in curves]), "")
    return finish(ax, f"Share of the {hours.sum():,.10g} hours", label)


def dispatch(market: Case | Game, result: Result | Outcome, *, by: str = "firm", ax: Axes | None = None) -> Figure:
    """Output in each period, stacked by firm. What stores take in lies below zero.

    Nine firms are named, the strategic ones first and then the largest. Beyond 700 periods, output is a daily or
    weekly mean.

    Parameters
    ----------
    market : Case or Game
        The case, or its game.
    result : Result or Outcome
        Of that case, which has periods.
    by : str
        The column of the generators by which to group them, such as "firm", "bus" or a "carrier" of your own.
        Stores that lack it are one group.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> case = gn.load("two_bus").replace(periods=["night", "day"])
    >>> figure = gn.plots.dispatch(case, gn.clear(case))
    """
    by_period = _by_period(result, "dispatch")
    case = _case_of(market, by_period)
    output = by_period.dispatch
    time = TimeAxis(by_period.hours, MOST_AS_AREA)
    groups = _groups(case, by)[output.columns]
    sizes = (by_period.hours @ output.abs()).groupby(groups, sort=False).sum()
    names = sizes[sizes > 1e-9 * sizes.sum()].sort_values(ascending=False, kind="stable").index.tolist()
    if by == "firm":
        strategic = {firm for table in (case.generators, case.storage) for firm in table.firm[table.strategic]}
        names.sort(key=lambda firm: firm not in strategic)
    layers = [(short(name), groups == name, colour) for name, colour in zip(names, _AREAS, strict=False)]
    if rest := names[len(_AREAS) :]:
        layers.append((short(rest[0]) if len(rest) == 1 else f"{len(rest):,} others", groups.isin(rest), _OTHERS))

    ax = canvas(ax)
    (top, bottom) = np.zeros((2, len(time.edges) - 1))
    for name, members, colour in layers:
        own = output.loc[:, members].to_numpy()
        given = time.mean(own.clip(min=0).sum(axis=1))
        taken = time.mean(own.clip(max=0).sum(axis=1))
        _band(ax, time, top, top := top + given, color=colour, label=literal(name))
        if taken.any():
            _band(ax, time, bottom, bottom := bottom + taken, color=colour)
    if bottom.any():
        ax.axhline(0, color=style.INK, linewidth=0.6)
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    return finish(ax, time.mark(ax), _label("Output (MW)", time.grouping), beside=True, stacked=True)


def stored_energy(market: Case | Game, result: Result | Outcome, *, ax: Axes | None = None) -> Figure:
    """The energy in each store, from the start to the end of the last period.

    Of more than six stores, the five that hold most are drawn, and the others' total. Beyond 1,500 periods, a line
    is a daily or weekly mean, within a band from the least to the most.

    Parameters
    ----------
    market : Case or Game
        The case, or its game.
    result : Result or Outcome
        Of that case, which has storage.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> lake = pd.DataFrame([dict(name="Lake", bus="1", p_max=50, energy_max=80, energy_start=80, energy_end=0)])
    >>> case = gn.load("two_bus").replace(periods=["night", "day"], storage=lake)
    >>> figure = gn.plots.stored_energy(case, gn.clear(case))
    """
    by_period = _by_period(result, "stored_energy")
    case = _case_of(market, by_period)
    energy = by_period.energy
    time = TimeAxis(by_period.hours)
    if energy.empty:
        raise InputError(f"there is nothing to plot: {case.name} has no storage")
    stores = case.storage.loc[energy.columns]
    start = stores.energy_start.mask(stores.cyclic, energy.iloc[-1])
    levels = pd.DataFrame(np.vstack([start, energy]), columns=energy.columns)
    lines = list(levels.items())
    if len(lines) > len(style.COLOURS):
        fullest = levels.max().nlargest(len(style.COLOURS) - 1).index
        others = (f"{len(lines) - len(fullest):,} others", levels.drop(columns=fullest).sum(axis=1))
        lines = [*levels[fullest].items(), others]

    ax = canvas(ax)
    for number, (name, level) in enumerate(lines):
        look = series(number, name, len(lines))
        ends = level.to_numpy()[1:]
        if time.grouping:
            _steps(ax, time.edges, time.mean(ends), linewidth=1.0, **look)
            _band(ax, time, time.lowest(ends), time.highest(ends), color=look["color"], alpha=0.2)
        else:
            ax.plot(time.boundaries, level, linewidth=1.0 if time.crowded else 1.8, **look)
    ax.set_ylim(bottom=-0.01 * ax.get_ylim()[1])
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    return finish(ax, time.mark(ax), _label("Stored energy (MWh)", time.grouping))


def _by_period(result: Any, plot: str) -> ByPeriod:
    require(result, "flows", "clear, or of solve on a market")
    if result.by_period is None:
        raise InputError(f"plots.{plot} needs a result over periods, and this one is of a single period")
    return result.by_period


def _case_of(market: Case | Game, by_period: ByPeriod) -> Case:
    case = require_case(getattr(market, "case", market))
    if {*case.generators.index, *case.storage.index} != set(by_period.dispatch.columns):
        raise InputError(f"this result is not of {case.name}: their generators or stores differ")
    return case


def _groups(case: Case, by: str) -> pd.Series:
    """The name of each generator's and store's group."""
    generators = case.generators
    stores = case.storage
    if not isinstance(by, str) or by not in generators:
        raise InputError(unknown("column of the generators", by, map(str, generators.columns)))
    parts = ((generators[by], f"no {by}"), (stores.get(by, pd.Series("", stores.index)), "storage"))
    return pd.concat([cells.astype(object).fillna("").astype(str).replace("", lacking) for cells, lacking in parts])


def _price_curves(
    result: Any, competitive: Any, buses: str | Sequence[str] | None, plot: str
) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """The prices to draw, each with its colour, dashes and label."""
    own = result.by_period
    rival = None if competitive is None else _by_period(competitive, plot)
    if rival is not None and not (rival.index.equals(own.index) and set(rival.prices) == set(own.prices)):
        raise InputError("the competitive result is not of the same case: their periods or buses differ")
    if buses is None:
        model = f"Average price, {short(result.game)}" if isinstance(result, Result) else "Average price"
        yield own.average_price.to_numpy(), {"color": style.BLUE, "label": literal(model), "zorder": 3}
        if rival is not None:
            yield rival.average_price.to_numpy(), {"color": style.ORANGE, "label": "Competitive"}
        return
    if not (chosen := named("bus", buses, own.prices.columns)):
        raise InputError("name at least one bus")
    for number, bus in enumerate(chosen):
        look = series(number, bus, len(chosen))
        yield own.prices[bus].to_numpy(), look
        if rival is not None:
            label = "Competitive (dotted)" if number == len(chosen) - 1 else None
            yield rival.prices[bus].to_numpy(), look | {"linestyle": ":", "label": label}


def _price_scale(ax: Axes, shown: Floats, grouping: str) -> str:
    """Keep a few spikes from flattening all other prices, and give the axis's label."""
    sizes = abs(shown[np.isfinite(shown) & (shown != 0)])
    label = _label("Price ($/MWh)", grouping)
    if len(sizes) and sizes.max() > _SPIKE * (usual := np.quantile(sizes, 0.75, method="lower")):
        linear = 10.0 ** np.round(np.log10(2 * usual))
        ax.set_yscale("symlog", linthresh=linear, linscale=2)
        decades = linear * np.outer(10.0 ** np.arange(np.ceil(np.log10(sizes.max() / linear)) + 1), [1, 3]).ravel()
        ticks = np.concatenate([-decades, linear * np.linspace(-1, 1, 9), decades])
        ax.set_yticks(np.unique(ticks[(min(np.nanmin(shown), 0) <= ticks) & (ticks <= np.nanmax(shown))]))
        ax.autoscale(axis="y")
        label += f"\nlogarithmic beyond {linear:,.10g}"
    if len(sizes) and np.nanmin(shown) >= 0:
        ax.set_ylim(-0.02 * min(np.median(sizes), ax.get_ylim()[1]), None)
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    return label


def _label(words: str, grouping: str) -> str:
    return f"{words}, {grouping} mean" if grouping else words


def _steps(ax: Axes, edges: np.ndarray, values: Floats, **look: Any) -> None:
    ax.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **look)


def _band(ax: Axes, time: TimeAxis, low: Floats, high: Floats, **look: Any) -> None:
    low, high = np.append(low, low[-1]), np.append(high, high[-1])
    ax.fill_between(time.edges, low, high, step="post", linewidth=0, rasterized=time.crowded, **look)
