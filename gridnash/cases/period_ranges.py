"""Finding one period, or a range of them, by name, day or position."""

import warnings
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

from gridnash.cases.tables.period_names import AmbiguousDateError, day_named, period_name, positions_among, start_times
from gridnash.errors import InputError, unknown


class PeriodFinder:
    """The periods of the case called `owner`. Places count from 0, and the positions that a user gives from 1."""

    def __init__(self, owner: str, names: Sequence[str]) -> None:
        self._owner = owner
        self._names = names
        self._places = {name: place for place, name in enumerate(names)}

    def place(self, name: Any) -> int:
        """The place of the period so named."""
        text = period_name(name)
        if (place := self._named(text)) is None:
            raise InputError(unknown("period", text, self._names))
        return place

    def covered(self, end: Any) -> range | None:
        """The places that one end of a range stands for: a day's periods, a name, or else a position."""
        text = period_name(end)
        if places := self._on_day(text):
            return range(places[0], places[-1] + 1)
        place = self._named(text)
        if place is None:
            place = self._at_position(text)
        return None if place is None else range(place, place + 1)

    def between(self, first: Any, last: Any) -> range:
        """The places from `first` to `last`, both included. None leaves that end open."""
        start = 0 if first is None else self._end(first)[0]
        end = len(self._names) - 1 if last is None else self._end(last)[-1]
        texts = [period_name(first), period_name(last)]
        # Among periods named 0 to 23, the 1 of 1:24 could be a name, but the 24 shows that positions are meant.
        is_mixed = all(map(str.isdecimal, texts)) and [self._named(text) for text in texts].count(None) == 1
        if is_mixed:
            first_place, last_place = map(self._at_position, texts)
            if first_place is not None and last_place is not None:
                start = first_place
                end = last_place
        span = f"from '{self._names[start]}' to '{self._names[end]}'"
        if start > end:
            raise InputError(f"no periods {span}: the last is before the first")
        if is_mixed:
            stray = next(text for text in texts if self._named(text) is None)
            message = f"no period is named {stray}, so positions {start + 1} to {end + 1} are kept: the periods {span}"
            warnings.warn(message, stacklevel=3)
        return range(start, end + 1)

    def _end(self, end: Any) -> range:
        if places := self.covered(end):
            return places
        if (text := period_name(end)).removeprefix("-").isdecimal():
            raise InputError(f"{self._owner} has no period {text}: positions run from 1 to {len(self._names)}")
        if day_named(text) and self._days:
            raise InputError(
                f"{self._owner} has no period on {text}: they run from {self._days[0]} to {self._days[-1]}"
            )
        raise InputError(unknown("period", text, self._names))

    def _named(self, text: str) -> int | None:
        if text in self._places:
            return self._places[text]
        try:
            return positions_among(self._names, [text])[0]
        except AmbiguousDateError as fault:
            raise InputError(str(fault)) from None

    def _at_position(self, text: str) -> int | None:
        is_position = text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(self._names)
        return int(text) - 1 if is_position else None

    def _on_day(self, text: str) -> list[int]:
        if not (wanted := day_named(text)):
            return []
        as_spelt = [place for place, name in enumerate(self._names) if name.partition(" ")[0] == text]
        return as_spelt or [place for place, day in enumerate(self._days) if {day} == wanted]

    @cached_property
    def _days(self) -> list[date]:
        """The day of each period by its own clock, if the names leave no doubt of it."""
        readings = start_times(self._names)
        return [start.date() for start in readings[0]] if len(readings) == 1 else []
