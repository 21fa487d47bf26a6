"""What `merger` returns."""

from dataclasses import dataclass
from typing import Any

from gridnash._common.display import Presentable, View
from gridnash.studies.merger import sentences
from gridnash.studies.merger.figures import Figures
from gridnash.studies.merger.view import merger_view


@dataclass(frozen=True, eq=False, repr=False)
class Merger(Figures, Presentable):
    """A study's figures, and what they say. docs/guides/mergers.md defines each field."""

    @property
    def summary(self) -> str:
        """The effect on the price, as a sentence."""
        return sentences.headline(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must not miss."""
        return (*sentences.warnings(self), *self.assumptions, *sentences.market_notes(self))

    def _document(self) -> dict[str, Any]:
        derived = ("summary", "verdict", "change", "undone", "price_change_range", "notes")
        return {name: getattr(self, name) for name in derived} | vars(self)

    def _view(self) -> View:
        return merger_view(self)

    def __repr__(self) -> str:
        return f"<Merger {self.verdict}: {self.summary}>"
