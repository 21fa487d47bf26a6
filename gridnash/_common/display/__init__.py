"""How results are shown.

A result offers a `View`, which terminal.py and html.py render. Its fields are its JSON.
A new kind of result is a dataclass that derives from `Presentable` and writes `_view`.
"""

from abc import ABC, abstractmethod
from typing import Any

from gridnash._common.display.html import for_notebook
from gridnash._common.display.view import Table, View
from gridnash._common.plain_data import plain

__all__ = ["Presentable", "Table", "View"]


class Presentable(ABC):
    """A result that the terminal, a notebook, a report and `--json` can show."""

    @abstractmethod
    def _view(self) -> View:
        """The sentences and tables that a reader is shown."""

    def _document(self) -> dict[str, Any]:
        """What the JSON holds, whole and unrounded: by default, every field."""
        return dict(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: the document that `--json` prints.

        Returns
        -------
        dict
            Dictionaries, lists, text and numbers, with None for a number that is missing or infinite.
        """
        return plain(self._document())

    def _repr_html_(self) -> str:
        return for_notebook(self._view())
