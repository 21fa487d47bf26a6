"""Recognizing the names of columns and tables however they are typed, and noticing near misses."""

import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import cache

from gridnash.cases.schema import Column
from gridnash.cases.usual_names import LOOKALIKES, SYNONYMS

_LEAST_PREFIX = 4  # letters. A shorter word counts only where it stands alone, as in `eff_store`
_UNITS = ("", "h", "hours", "MWh")  # that may follow a synonym


def key(name: object) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", str(name).casefold())


def column_named(heading: object, columns: tuple[Column, ...]) -> str | None:
    """The column that `heading` means: `P max` and `p_max (MW)` are p_max, and `p_max (kW)` is not."""
    return _spellings(columns).get(_heading_key(heading))


def columns_named(header: Sequence[object], columns: tuple[Column, ...]) -> list[str | None]:
    """The same for a whole header. Beside a column's own name, another word for it is a column of the user's."""
    keys = list(map(_heading_key, header))
    own = _spellings(columns, aliases=False)
    any_word = _spellings(columns)
    present = {own.get(each) for each in keys}
    return [own.get(each) or (None if any_word.get(each) in present else any_word.get(each)) for each in keys]


def _heading_key(heading: object) -> str:
    return re.sub("(usd|eur|gbp)(?=mwh|h$)", "", key(heading))


@cache
def _spellings(columns: tuple[Column, ...], aliases: bool = True) -> dict[str, str]:
    return {
        key(name + unit): column.name
        for column in columns
        for name in (column.name, *(column.aliases if aliases else ()))
        for unit in ("", column.unit)
    }


def misspelling_of(name: str, absent: Collection[str]) -> str | None:
    """The one of the `absent` names for which `name` is probably a slip."""
    typed = key(re.split(r"[(\[]", name)[0])
    keys = {key(each): each for each in absent}
    swapped = [each for each in keys if sorted(each) == sorted(typed)]
    close = swapped or get_close_matches(typed, keys, n=1, cutoff=0.8)
    return keys[close[0]] if close else None


def synonym_of(name: str, ours: Iterable[str]) -> str | None:
    """The one of `ours` for which `name` is another word."""
    spellings = {key(word + unit): each for each in ours for word in SYNONYMS.get(each, ()) for unit in _UNITS}
    return spellings.get(_heading_key(name))


def lookalike_of(name: str, ours: Iterable[str]) -> str | None:
    """The one of `ours` whose name or lookalike `name` starts with, or has among its words. The longest match wins."""
    words = re.findall(r"[^\W_]+", name.casefold())[:10]
    phrases = {"".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}
    matches = {
        word: each
        for each in ours
        for word in map(key, (each, *LOOKALIKES.get(each, ())))
        if word in phrases or (len(word) >= _LEAST_PREFIX and key(name).startswith(word))
    }
    return matches[max(matches, key=len)] if matches else None
