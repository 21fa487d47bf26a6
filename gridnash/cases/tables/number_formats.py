"""Numbers as people write them: 1234.5, 1,234.5, 1234,5, 1.234,5 and 1 234,5."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

from gridnash.errors import InputError

_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("−－．，", "--.,")  # the minus sign, and full-width forms


def _written_with(point: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{_OTHER[point]} '’\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[-+]?(?=[{point}]?\d){whole}(?:[{point}]\d*)?(?:[eE][-+]?\d+)?")


_NUMBER = {point: _written_with(point) for point in _OTHER}


def decimal_marks(cell: Any) -> str:
    """The decimal marks with which the cell is a number: none, one, or both as in 12 and 1,500."""
    return "".join(
        point for point in _OTHER if isinstance(cell, str) and _NUMBER[point].fullmatch(cell.translate(_PLAIN))
    )


class Notation:
    """A table's decimal mark, found from those of its numbers that can be read in one way only."""

    def __init__(self, cells: Iterable[Any], separator: str) -> None:
        proved = {marks for cell in cells if len(marks := decimal_marks(cell)) == 1}
        # Semicolons suggest a decimal comma without proving it. Elsewhere a point is taken at face value.
        self._assumed = "." if not proved and separator != ";" else None
        self._point = proved.pop() if len(proved) == 1 else None
        self._warned = False

    def number(self, cell: Any, where: str) -> Any:
        """The number that a cell's text stands for. Any other cell comes back as it is."""
        if not (marks := decimal_marks(cell)):
            return float(cell) if cell in ("inf", "-inf") else cell
        cell = cell.translate(_PLAIN)
        point = marks[0]
        if len(marks) == 2 and (mark := next((mark for mark in marks if mark in cell), None)):
            point = self._settle(cell, mark, where)
        plain = re.sub(rf"[^-+\deE{point}]", "", cell).replace(",", ".")
        return int(plain) if re.fullmatch(r"-?\d{1,15}", plain) else float(plain)

    def _settle(self, cell: str, mark: str, where: str) -> str:
        whole = cell.replace(mark, "")
        if mark in (self._point, self._assumed):
            return mark
        if self._point is None:
            raise InputError(
                f"{where} '{cell}' is ambiguous: '{mark}' may be a decimal mark or a thousands separator; "
                f"write {cell}0 or {whole}"
            )
        if not self._warned:
            message = f"{where} '{cell}' is read as {whole}, since the table's decimal mark is '{self._point}'"
            warnings.warn(message, stacklevel=2)
            self._warned = True
        return self._point
