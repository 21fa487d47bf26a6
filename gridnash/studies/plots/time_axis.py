"""Periods along an axis: as dates where their names are dates, and gathered into days or weeks where they are many."""

from datetime import datetime

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.tables.period_names import AmbiguousDateError, meanings
from gridnash.studies.plots.canvas import Axes, literal, short

MOST_AS_LINE, MOST_AS_AREA = 1500, 700  # steps that can still be told apart: a month of half-hours, or a fortnight
_MOST_GROUPS = 400
_SPANS = {"hourly": 1, "daily": 24, "weekly": 168}  # in hours
_MOST_AS_VECTORS = 200  # more steps are drawn as an image within a PDF or SVG file, to keep it small
_CHARACTERS_AN_INCH = 12
_MOST_TICKS = 13
# Ticks that are years, months, days, hours, minutes or seconds apart, and those of them that begin a larger unit.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_ROUND_TICKS = ["", "%b\n%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


class TimeAxis:
    """Each step on the axis is a period, or a group of them, and is as wide as it lasts. A date is a period's start."""

    def __init__(self, hours: pd.Series, most_steps: int = MOST_AS_LINE) -> None:
        self._names = hours.index
        self._hours = hours.to_numpy()
        self._elapsed = np.append(0.0, np.cumsum(self._hours))
        self._dates = _dates(hours)
        self.grouping, self._firsts = _groups(self._elapsed, most_steps)
        self.boundaries = self._elapsed if self._dates is None else self._dates  # of all the periods
        self.edges = self.boundaries[np.append(self._firsts, len(hours))]  # of the steps
        self.crowded = len(self._firsts) > _MOST_AS_VECTORS

    def mean(self, values: Floats) -> Floats:
        """Over the hours of each step, of those periods that have a value."""
        weights = self._hours * ~np.isnan(values)
        totals, hours = (np.add.reduceat(part, self._firsts) for part in (weights * np.nan_to_num(values), weights))
        return totals / np.where(hours > 0, hours, np.nan)

    def lowest(self, values: Floats) -> Floats:
        return np.fmin.reduceat(values, self._firsts)

    def highest(self, values: Floats) -> Floats:
        return np.fmax.reduceat(values, self._firsts)

    def mark(self, ax: Axes) -> str:
        """Put dates or the periods' names on the axis, and give its label."""
        ax.set_xlim(self.edges[0], self.edges[-1])
        if self._dates is not None:
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            span = self._elapsed[-1] / 24  # in days. Ticks on round days would crowd where one month meets the next
            locator = AutoDateLocator("UTC", minticks=3, maxticks=7, interval_multiples=not 3 <= span <= 93)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(
                ConciseDateFormatter(locator, "UTC", _TICKS, zero_formats=_ROUND_TICKS, show_offset=False)
            )
            days = pd.DatetimeIndex(self._dates[[0, -2]]).strftime("%d %b %Y").unique()
            return " to ".join(day.lstrip("0") for day in days)
        middles = self._elapsed[:-1] + self._hours / 2
        names = [short(name) for name in self._names]
        room = 0.75 * _CHARACTERS_AN_INCH * ax.bbox.width / ax.figure.dpi  # a legend may take the rest
        places, shown = room * middles / self._elapsed[-1], [0]  # in characters
        least = 0 if len(names) <= _MOST_TICKS else max(room / _MOST_TICKS, max(map(len, names)) + 1)
        for t in range(1, len(names)):
            needed = max((len(names[shown[-1]]) + len(names[t])) / 2 + 1, least)
            if places[t] - places[shown[-1]] >= needed:
                shown.append(t)
        ax.set_xticks(middles[shown], [literal(names[t]) for t in shown])
        return "Period" if np.ptp(self._hours) == 0 else "Period, as wide as it lasts"


def _dates(hours: pd.Series) -> np.ndarray | None:
    """The periods' boundaries, if their names are dates that follow each other as their hours say."""
    try:
        moments = meanings(list(hours.index))
    except AmbiguousDateError:
        return None
    dated = [moment for moment in moments if isinstance(moment, datetime)]
    if len(dated) < len(moments) or len({moment.tzinfo is None for moment in dated}) > 1:
        return None
    zone = dated[0].tzinfo  # the axis keeps to the first period's clock
    starts = np.array([(m.astimezone(zone) if zone else m).replace(tzinfo=None) for m in dated], "datetime64[s]")
    steps = np.diff(starts) / np.timedelta64(1, "h")
    lengths = hours.to_numpy()
    odd = ~np.isclose(steps, lengths[:-1], rtol=0.01)  # a few are changes of the clock; many are sample days
    if (steps <= 0).any() or (abs(steps - lengths[:-1])[odd] > 1.01).any() or odd.sum() > 0.05 * len(odd):
        return None
    return np.append(starts, starts[-1] + np.timedelta64(round(3600 * lengths[-1]), "s"))


def _groups(elapsed: Floats, most_steps: int) -> tuple[str, np.ndarray]:
    """What a step stands for, such as "daily", or "" for one period; and the first period of each."""
    if (count := len(elapsed) - 1) <= most_steps:
        return "", np.arange(count)
    fitting = (named for named in _SPANS.items() if _MOST_GROUPS / 20 <= elapsed[-1] / named[1] <= _MOST_GROUPS)
    hours = float(f"{elapsed[-1] / _MOST_GROUPS:.1g}")
    name, span = next(fitting, (f"{hours:,g}-hour", hours))
    return name, np.unique(np.floor(elapsed[:-1] / span + 1e-9), return_index=True)[1]
