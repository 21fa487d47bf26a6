"""How long periods last, as far as the dates or times in their names tell."""

import warnings
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.tables.period_names import may_be_serial_days, start_times, times_of_day
from gridnash.cases.tables.table import Table
from gridnash.errors import listing

_HOUR = timedelta(hours=1)
_HOURS_IN_A_YEAR = 8784
_ROUNDING = 0.01  # people write five minutes as 0.083 hours


def fill_hours(periods: Table) -> None:
    """Give each period that has no `hours` the length that the dates show, or else one hour."""
    frame = periods.frame
    missing = frame.hours.isna().to_numpy()
    if not missing.any():
        return
    readings = _lengths(frame["name"].tolist())
    hours = readings[0] if readings else np.ones(len(frame))
    if hours is None or any(other is None or (other != hours).any() for other in readings):
        hours = np.ones(len(frame))
        message = f"{periods.source}: the names do not show how long the periods last, so each counts as 1 hour"
        warnings.warn(f"{message}; a column 'hours' settles it", stacklevel=2)
    elif (hours[missing] != 1).any():
        shown = listing((f"{length:g}" for length in dict.fromkeys(hours[missing])), 4)
        message = f"{periods.source}: periods without 'hours' take their length from their dates: {shown} hours"
        warnings.warn(f"{message}, and {hours[missing].sum():g} in all; to change that, give 'hours'", stacklevel=2)
    frame["hours"] = np.where(missing, hours, frame.hours)


def warn_of_contradiction(periods: Table) -> None:
    """Say so if most periods' hours are not the time to the next. They may be weights, so they stand."""
    names = periods.frame["name"].tolist()
    if len(names) < 2:
        return
    hours = periods.frame.hours.to_numpy()
    readings = [_steps(starts) for starts in start_times(names)] or [_steps_of_clock(names)]
    faults = [_contradicted(hours, steps) for steps in readings if len(steps)]
    if not faults or not all(fault.mean() > 0.5 for fault in faults):
        return
    position = int(faults[0].argmax())
    step = readings[0][position]
    in_minutes = np.isclose(hours[position], 60 * step)
    advice = f"if they are minutes, write {step:g}" if in_minutes else "that is right only if they are weights"
    warnings.warn(
        f"{periods.where(position)}: the hours contradict the dates: it lasts {hours[position]:g} hours, and the next "
        f"starts after {step:g}. The hours count as given; {advice}",
        stacklevel=2,
    )


def _contradicted(hours: Floats, steps: Floats) -> np.ndarray:
    """For each step, whether it fits neither the period before it nor, as dates may mark ends, the one after."""
    fits = np.isclose(hours[:-1], steps, rtol=_ROUNDING) | np.isclose(hours[1:], steps, rtol=_ROUNDING)
    in_minutes = np.isclose(hours[:-1], 60 * steps)
    are_sample_days = steps.max() > 24 > steps.min() and hours.sum() <= max(_HOURS_IN_A_YEAR, steps.sum()) * 1.01
    # One hour of each day is a sample, but a part of each hour is a slip, such as 0.15 for 15 minutes.
    is_sample = are_sample_days | ((hours[:-1] < steps) & (steps > 1))
    return (steps > 0) & ~fits & (in_minutes | ~is_sample)


def _lengths(names: Sequence[str]) -> list[Floats | None]:
    """The lengths under each reading of the names, or None where it shows none. Names that are no dates have none."""
    if len(names) < 2:
        return []
    if readings := start_times(names):
        return [_lengths_of_dates(starts) for starts in readings]
    if len(steps := _steps_of_clock(names)):
        lengths = _steady_lengths(steps)
        is_one_day = all(name[0].isdigit() for name in names) and steps.sum() < 24 and steps.all()
        return [np.append(steps, steps[-1]) if lengths is None and is_one_day else lengths]
    most_have_times = sum(bool(times_of_day([name])) for name in names) > len(names) / 2
    return [None] if most_have_times or may_be_serial_days(names) else []


def _lengths_of_dates(starts: Sequence[datetime]) -> Floats | None:
    ordered = sorted(set(starts))
    if len(ordered) < 2:
        return None
    steps = _steps(ordered)
    at_midnight = all(start.hour == start.minute == 0 for start in ordered)
    if at_midnight and len(ordered) < len(starts):
        return None  # parts of days, such as `2024-01-01 HE01`, which do not each last a day
    lengths = _lengths_of_months(ordered) if at_midnight else None
    if lengths is None and at_midnight and steps.max() <= 25:
        lengths = np.append(steps, 24.0)  # days, of which those of a clock change have 23 or 25 hours
    if lengths is None:
        lengths = _steady_lengths(steps)
    if lengths is None and (steps.max() <= 24 or at_midnight):
        lengths = np.append(steps, steps[-1])
    if lengths is None:
        return None  # moments here and there, such as a peak in winter and one in summer
    by_start = dict(zip(ordered, lengths, strict=True))
    return np.array([by_start[start] for start in starts])


def _lengths_of_months(starts: Sequence[datetime]) -> Floats | None:
    """Months, quarters or years, each as long as the calendar has it."""
    if not all(start.day == 1 for start in starts):
        return None
    months = int(np.diff([12 * start.year + start.month for start in starts]).min())
    firsts = np.array([f"{start.year:04}-{start.month:02}" for start in starts], "datetime64[M]")
    ends = (firsts + months).astype("datetime64[h]")
    return (ends - firsts.astype("datetime64[h]")).astype(float) if months else None


def _steady_lengths(steps: Floats) -> Floats | None:
    """The lengths, if at least half of the steps keep a beat. The others are gaps or changes of the clock.

    A step keeps the beat if it equals one beside it, or is the commonest and no more than an hour.
    """
    counts = Counter(steps[steps > 0].tolist())
    commonest = min(counts, key=lambda step: (-counts[step], step), default=np.inf)
    repeats = np.diff(steps) == 0
    steady = np.append(repeats, False) | np.append(False, repeats) | ((steps == commonest) & (commonest <= 1))
    steady &= steps > 0
    if steady.mean() < 0.5:
        return None
    beat = pd.Series(np.append(np.where(steady, steps, np.nan), np.nan)).ffill().bfill().to_numpy()
    return np.minimum(beat, np.append(np.where(steps > 0, steps, np.inf), np.inf))


def _steps(starts: Sequence[datetime]) -> Floats:
    return np.array([(later - earlier) / _HOUR for earlier, later in pairwise(starts)])


def _steps_of_clock(names: Sequence[str]) -> Floats:
    """The hours from each time of day to the next, which may be past midnight."""
    return np.array([(later - earlier) / _HOUR % 24 for earlier, later in pairwise(times_of_day(names))])
