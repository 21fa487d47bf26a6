"""Many runs at once: a sweep's curves, and a benchmark's performance profile."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.errors import InputError, unknown
from gridnash.studies.plots import canvas as style
from gridnash.studies.plots.canvas import Axes, Figure, canvas, finish, literal, mark, require, series, short

_GAP = "No pure equilibrium"
_UNSETTLED = ("local-trap", "not-equilibrium", "unproven")
_LABELS = {
    "average_price.change": "Change in the average price ($/MWh)",
    "average_price": "Average price ($/MWh)",
    "total_output": "Total output (MW)",
    "demand_scale": "Demand scale",
    "expected_payment": "Expected payment ($/h)",
    "residual_overflow": "Residual overflow (MW)",
    "mean_price": "Mean price ($/MWh)",
    "exchange_price": "Exchange price ($/MWh)",
    "social_surplus": "Social surplus ($/h)",
    "producer_surplus": "Producer surplus ($/h)",
    "consumer_surplus": "Consumer surplus ($/h)",
    "congestion_surplus": "Congestion surplus ($/h)",
    "lerner": "Lerner index",
    "hhi": "HHI of output",
}
_STRIP = 0.025  # of the axes' height


def sweep_curves(sweep: Any, y: str | None = None, *, x: str | None = None, ax: Axes | None = None) -> Figure:
    """A figure of a sweep against a varied key, with a curve for each setting of the other keys.

    Each run is marked by its verdict, and lines join equilibria only. Where it is proved that no pure equilibrium
    exists, the axis is shaded.

    Parameters
    ----------
    sweep : Sweep
        From `sweep` or `load_sweep`.
    y : str, optional
        A column of its table. By default the command's main figure, such as the average price.
    x : str, optional
        A varied key. By default, that with the most values.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = {"case": "two_bus", "command": "clear", "vary": {"demand_scale": [0.5, 1.0]}}
    >>> figure = gn.plots.sweep_curves(gn.sweep(study, "scales", workers=1))
    """
    require(sweep, "varied", "sweep")
    table = sweep.table
    keys = list(sweep.varied)
    figures = main_figures(sweep)
    if not keys or not figures:
        raise InputError("there is nothing to plot: " + ("no run has a figure" if keys else "the sweep varies nothing"))
    texts = table[keys].map(_text)
    if x is None:
        x = max(
            keys, key=lambda key: (texts[key].nunique() > 1, key != "seed", _is_scale(table[key]), texts[key].nunique())
        )
    if x not in keys:
        raise InputError(unknown("varied key", x, keys))
    if (y := figures[0] if y is None else y) not in figures:
        raise InputError(unknown("figure", y, figures))

    ax = canvas(ax)
    scale = _is_scale(table[x])
    places, categories = (table[x], ()) if scale else pd.factorize(texts[x])
    runs = table.reindex(columns=["verdict", "pure_equilibrium_exists"]).assign(x=places, y=table[y].astype(float))
    others = [key for key in keys if key != x and texts[key].nunique() > 1]
    names = [", ".join(_setting(key, row[key]) for key in others) for row in texts.to_dict("records")]
    curves = runs.groupby(np.array(names), sort=False)
    for number, (name, curve) in enumerate(curves):
        look = series(number, name, curves.ngroups)
        _draw_curve(ax, curve.sort_values("x"), look, scale)
        strip = (number * _STRIP, (number + 1) * _STRIP) if 1 < curves.ngroups <= style.MOST_NAMED else (0, 1)
        for gap in _gaps(curve.sort_values("x")):
            shade = (look["color"], 0.5) if strip[1] < 1 else (style.GREY, 0.2 / curves.ngroups)
            ax.axvspan(*gap, *strip, color=shade[0], alpha=shade[1], linewidth=0, gid="gap")
    _explain(ax, runs, style.BLUE if curves.ngroups == 1 else style.INK)
    if not scale:
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, categories)) > 40 else {}
        every = len(categories) // 25 + 1
        ax.set_xticks(range(0, len(categories), every), [literal(short(c)) for c in categories[::every]], **slanted)
    ax.margins(y=0.05 + (_STRIP * curves.ngroups if 1 < curves.ngroups <= style.MOST_NAMED else 0))
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish(ax, _label(x), _label(y), beside=curves.ngroups > 1)


def main_figures(sweep: Any) -> list[str]:
    """The numeric columns that a sweep has measured, the usual ones first. Its settings come before the verdict."""
    numeric = sweep.table.loc[:, "verdict":].select_dtypes("floating").dropna(axis=1, how="all")
    return sorted(numeric, key=lambda name: [*_LABELS, name].index(name) + (name == "seconds"))


def _is_scale(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _setting(key: str, text: str) -> str:
    return text if key in ("game", "case", "method", "pricing") else f"{key} = {text}"


def _label(column: str) -> str:
    return f"Limit of {short(column[6:])} (MW)" if column.startswith("limit.") else _LABELS.get(column, column)


def _draw_curve(ax: Axes, curve: pd.DataFrame, look: dict[str, Any], joined: bool) -> None:
    settled = curve.y.mask(curve.verdict.isin(_UNSETTLED))
    ax.plot(curve.x, settled, linewidth=1.3 if joined else 0.5, **look)
    for verdict, runs in curve.groupby(curve.verdict.fillna(""), sort=False):
        size = float(np.clip(250 / len(curve), 2, 5)) * (1.5 if verdict in _UNSETTLED else 1)
        ax.plot(runs.x, runs.y, **mark(str(verdict), color=look["color"], label=None, markersize=size), gid=verdict)


def _gaps(curve: pd.DataFrame) -> list[Floats]:
    """The stretches of runs without a pure equilibrium, each reaching halfway to the runs on either side."""
    x = curve.x.to_numpy(float)
    none = curve.pure_equilibrium_exists.isin([False]).to_numpy(int)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return list(edges[np.flatnonzero(np.diff(none, prepend=0, append=0))].reshape(-1, 2))


def _explain(ax: Axes, runs: pd.DataFrame, colour: str) -> None:
    """Legend entries for the marks and the shading."""
    for verdict in runs.verdict[runs.y.notna()].dropna().unique():
        ax.plot([], [], **mark(verdict, color=colour, markersize=6, clip_on=True))
    if runs.pure_equilibrium_exists.isin([False]).any():
        ax.plot([], [], color=style.GREY, alpha=0.3, linewidth=8, solid_capstyle="butt", label=_GAP)


def performance_profile(benchmark: Any, *, ax: Axes | None = None) -> Figure:
    """For each contender, the share of problems that it solved within a multiple of the fastest time.

    Parameters
    ----------
    benchmark : Benchmark
        From `bench`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = gn.plots.performance_profile(gn.bench(["two_bus"], methods=["verify"]))
    """
    require(benchmark, "profile", "bench")
    profile = benchmark.profile
    ax = canvas(ax)
    end = 2 * profile.index.max()
    for number, (name, shares) in enumerate(profile.items()):
        look = series(number, name, profile.shape[1], overlapping=True)
        ax.step([*shares.index, end], [*shares, shares.iloc[-1]], where="post", linewidth=1.8, **look)
    ax.set_xscale("log", base=10 if end > 50 else 2)
    ax.set(xlim=(1, end), ylim=(-0.02, 1.03))
    ax.xaxis.set_major_formatter("{x:,.10g}×")
    ax.yaxis.set_major_formatter("{x:.0%}")
    return finish(ax, "Time, as a multiple of the fastest", "Problems solved")
