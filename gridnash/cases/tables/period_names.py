"""The names of periods, which are often dates, and matching them however they were saved."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.tables.cell_values import is_empty

_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]0+)?)?(?:\s*(?P<half>[ap])\.?m\.?)?"
_TIME = re.compile(rf"(?<!\d){_CLOCK}", re.IGNORECASE)
# Hours ahead of UTC. Where an abbreviation has several meanings, it is the one that alternates with a summer time.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_DATE = re.compile(
    r"(?P<first>\d{4}|\d{1,2})(?P<mark>[-/.])(?P<middle>\d{1,2})(?P=mark)(?P<last>\d{4}|\d{1,2})"
    rf"(?:(?:T|_|,?\s+){_CLOCK}\s*(?P<zone>(?a:{'|'.join(_ZONES)})|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T_ ]?([0-2]\d)(?::?([0-5]\d)(?:00)?)?Z?)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?a:(?P<month>{'|'.join(_MONTHS)}))(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY = r"(?P<day>\d{1,2})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_IN_WORDS = [
    re.compile(rf"{first}[- ]{second},?[- ]{_YEAR}", re.IGNORECASE)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_WHOLE_MONTH = re.compile(rf"(?:{_MONTH}[- ]|[01]?\d/)(?:19|20)\d\d", re.IGNORECASE)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # a spreadsheet's date that lost its format: days since _EPOCH
_EPOCH = datetime(1899, 12, 30)
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0+)?")


class AmbiguousDateError(ValueError):
    """The name at `position` reads as two dates, and no other name beside it settles which."""

    def __init__(self, name: str, position: int) -> None:
        super().__init__(
            f"the date '{name}' is ambiguous, as its day or its month may come first; write it as YYYY-MM-DD HH:MM"
        )
        self.position = position


def period_name(cell: Any) -> str:
    """A cell as the name of a period. Text stays as it is, and a date becomes 2017-06-01 00:30."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if is_empty(cell):
        return ""
    if isinstance(cell, datetime):
        # A spreadsheet keeps a time as a fraction of a day, which may fall just short of the second that was typed.
        moment = (cell + timedelta(milliseconds=500)).replace(microsecond=0) if cell.microsecond else cell
        return moment.isoformat(" ", "seconds" if moment.second else "minutes")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return as_label(cell)


def meanings(names: Sequence[str]) -> list[Hashable]:
    """What each name stands for: a date, a time of day, a whole number, or else itself.

    Whether 01/06/2017 has its day first is settled by the other names, such as 13/06/2017, or else not at all.
    """
    dates = [_DATE.fullmatch(_in_figures(name)) for name in names]
    proved = _proved_orders(dates)
    result = []
    for position, (name, found) in enumerate(zip(names, dates, strict=True)):
        readings: set[Hashable] = {*_readings(found, proved)} if found else {_plain_meaning(name)}
        if len(readings) > 1:
            raise AmbiguousDateError(name, position)
        result.append(readings.pop() if readings else name)
    return result


def positions_among(periods: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each name stands among the `periods`, or None. Dates are read only where the texts differ."""
    by_text = {period: position for position, period in enumerate(periods)}
    positions = [by_text.get(name) for name in names]
    if None not in positions:
        return positions
    try:
        by_meaning = {meaning: position for position, meaning in enumerate(meanings(list(map(_dated, periods))))}
    except AmbiguousDateError as fault:
        if any(_DATE.fullmatch(name) for name in names) and all(position is None for position in positions):
            raise AmbiguousDateError(periods[fault.position], 0) from None
        return positions
    meant = meanings(list(map(_dated, names)))
    return [by_text.get(name, by_meaning.get(meaning)) for name, meaning in zip(names, meant, strict=True)]


def start_times(names: Sequence[str]) -> list[list[datetime]]:
    """When the periods start, if every name begins with a date: one list, or two if day or month may come first.

    What follows the date and time is passed over, such as the end of the period or a zone that we do not know.
    """
    if all(map(_SERIAL.fullmatch, names)) and not all(map(_WHOLE.fullmatch, names)):
        minutes = (round(float(name.replace(",", ".")) * 1440) for name in names)  # as its digits are often cut short
        return [[_EPOCH + timedelta(minutes=count) for count in minutes]]
    dates = []
    for name in names:
        if not (found := _DATE.match(_in_full(name))):
            return []
        if len(found["first"]) < 4 and len(found["last"]) == 1:
            return []  # 1-1-5 counts seasons, days and hours, and is not in 2005
        dates.append(found)
    readings: list[list[datetime]] = []
    for order in sorted(_proved_orders(dates) or {True, False}, reverse=True):
        starts = [start for found in dates for start in _readings(found, {order})]
        if len(starts) == len(names) and (starts := _on_one_clock(starts)) not in readings:
            readings.append(starts)
        if all(len(found["first"]) == 4 for found in dates):
            break
    return readings


def times_of_day(names: Sequence[str]) -> list[timedelta]:
    """The first time of day in each name, as in `00:15` or `Mon 00:15-00:30`, if every name has one."""
    times = [_TIME.search(name) for name in names]
    return [_time_of_day(found) for found in times if found] if all(times) else []


def may_be_serial_days(names: Sequence[str]) -> bool:
    """Whether the names are whole numbers that a spreadsheet would show as days from 2000 to 2050."""
    return all(_WHOLE.fullmatch(name) and "36526" <= name <= "55153" and _SERIAL.fullmatch(name) for name in names)


def day_named(text: str) -> set[date]:
    """The days that a date without a time may mean. Any other text means none."""
    found = _DATE.fullmatch(_in_figures(text))
    return {start.date() for start in _readings(found, set())} if found and not found["hour"] else set()


def clock_change_advice(name: str) -> str:
    """The end of a message about a repeated period, if it is in the small hours of a Sunday when clocks go back."""
    for start in (start for reading in start_times([name]) for start in reading):
        if start.weekday() == 6 and start.month in (4, 10, 11) and start.hour < 4 and ":" in name and not start.tzinfo:
            return (
                "; this looks like the clock change, when an hour of local time comes twice. In the periods and every "
                f"series, write the times in UTC, or with their offsets, as in {start:%Y-%m-%d %H:%M}+02:00 and then "
                f"{start:%Y-%m-%d %H:%M}+01:00"
            )
    return ""


def _in_full(name: str) -> str:
    """20170601T0030 as 2017-06-01 00:30, and a month, such as 2017-06, Jun 2017 or 06/2017, as its first day."""
    if compact := _COMPACT.fullmatch(name):
        return "{}-{}-{} {}:{}".format(*compact.groups("00"))
    if month := _WHOLE_MONTH.fullmatch(name):
        return _in_figures(f"1 {name}") if month["month"] else f"{name[-4:]}-{name[:-5]}-01"
    return f"{name}-01" if re.fullmatch(r"(19|20)\d\d-[01]\d", name) else _in_figures(name)


def _on_one_clock(starts: list[datetime]) -> list[datetime]:
    """Drop the offsets unless all have one, of summer or winter time. In `00:00-00:15` the second part is no offset."""
    offsets = {start.utcoffset() for start in starts}
    known = [offset for offset in offsets if offset is not None]
    if len(known) == len(offsets) and max(known) - min(known) in (timedelta(0), timedelta(hours=1)) and len(known) < 3:
        return starts
    return [start.replace(tzinfo=None) for start in starts] if known else starts


def _proved_orders(dates: Sequence[re.Match[str] | None]) -> set[bool]:
    """True for each date, such as 13/06/2017, whose day must come first, and False where its month must."""
    year_last = [found for found in dates if found and len(found["first"]) <= 2]
    return {int(found["first"]) > 12 for found in year_last if max(int(found["first"]), int(found["middle"])) > 12}


def _in_figures(name: str) -> str:
    """1 Jun 2030 and June 1, 2030 as 2030-6-1, with whatever follows."""
    for form in _IN_WORDS:
        if found := form.match(name):
            month = _MONTHS.index(found["month"].lower()) + 1
            year = found["year"] if len(found["year"]) == 4 else "20" + found["year"]
            return f"{year}-{month}-{found['day']}{name[found.end() :]}"
    return name


def _dated(name: str) -> str:
    if not _SERIAL.fullmatch(name):
        return name
    return str(_EPOCH + timedelta(seconds=round(float(name.replace(",", ".")) * 86_400)))


def _readings(found: re.Match[str], proved_day_first: set[bool]) -> set[datetime]:
    """The dates that the text may mean."""
    first, middle, last = (int(found[part]) for part in ("first", "middle", "last"))
    if len(found["first"]) == 4:
        days = [(first, middle, last)]
    else:
        year = last if len(found["last"]) == 4 else 2000 + last
        day_first = {True} if found["mark"] == "." else proved_day_first or {True, False}
        days = [(year, middle, first) if order else (year, first, middle) for order in day_first]
    zone = _zone(found["zone"] or "")
    readings = set()
    for day in days:
        with suppress(ValueError, OverflowError):
            readings.add(datetime(*day, tzinfo=zone) + _time_of_day(found))
    return readings


def _zone(text: str) -> tzinfo | None:
    if text.upper() in _ZONES:
        return timezone(timedelta(hours=_ZONES[text.upper()]))
    return datetime.strptime(text, "%z").tzinfo if re.fullmatch(r"(?a)[-+][01]\d:?[0-5]\d", text) else None


def _plain_meaning(name: str) -> Hashable:
    if found := _TIME.fullmatch(name):
        return _time_of_day(found)
    return int(found[1]) if (found := _WHOLE.fullmatch(name)) else name


def _time_of_day(found: re.Match[str]) -> timedelta:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)
