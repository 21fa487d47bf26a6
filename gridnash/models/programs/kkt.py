"""The KKT conditions of a convex quadratic program: the only statement of them, for any market.

The program's numbers may be expressions in what the leaders choose. The algebra works alike on Pyomo's expressions and
on polynomials, and a `Writer` puts each condition into its model. There is no big-M.
"""

from collections.abc import Callable, Collection, Iterable
from math import inf
from typing import Any, NamedTuple, Protocol

from gridnash._common.clock import before


class Row(NamedTuple):
    """`lower ≤ Σ coefficient × column ≤ upper`, where None is no bound. Its multiplier is d(cost)/d(active bound)."""

    name: str
    terms: list[tuple[int, Any]]
    lower: Any
    upper: Any
    is_equation: bool
    start: Any  # of its multiplier


class Column(NamedTuple):
    """A variable between two numbers. The objective rises by `cost + curving` for each further unit of it."""

    name: str
    variable: Any
    lower: float | None
    upper: float | None
    cost: Any
    curving: Any  # the part that is linear in the program's own variables


class Writer(Protocol):
    """Where the conditions go."""

    total: Callable[[Iterable[Any]], Any]

    def free_multiplier(self, row: Row, slack: Any) -> Any:
        """Add `slack = 0` for an equation, unless the model has that already, and give its multiplier."""

    def complement(self, place: Row | Column, side: str, slack: Any, start: Any) -> Any:
        """Add `0 ≤ slack ⊥ multiplier ≥ 0` for the `lower` or `upper` side, and give that multiplier."""

    def net_multiplier(self, row: Row, lower_less_upper: Any) -> Any:
        """What stands for the multiplier of an inequality."""

    def stationarity(self, column: Column, gap: Any) -> None:
        """Add `gap = 0`."""


class KKT:
    """Writes the conditions for every row, and for every column but those `given` to a leader.

    `multipliers` holds each row's multiplier, and `prices` what one unit of each column is worth.
    """

    def __init__(
        self, writer: Writer, rows: list[Row], columns: list[Column], given: Collection[int] = (), deadline: float = inf
    ) -> None:
        self._writer = writer
        self._columns = columns
        self._bodies = [writer.total(a * columns[j].variable for j, a in row.terms) for row in rows]
        self._row_values: list[Any] = []  # each row's multiplier × its body, without a product of two unknowns
        self.multipliers = [self._add_row(*row) for row in before(deadline, zip(rows, self._bodies, strict=True))]
        paid: list[list[Any]] = [[] for _ in columns]
        for row, multiplier in zip(rows, self.multipliers, strict=True):
            for j, a in row.terms:
                paid[j].append(a * multiplier)
        self.prices = [writer.total(terms) for terms in paid]
        others = (j for j in range(len(columns)) if j not in given)
        self._earnings = {j: self._add_column(columns[j], self.prices[j]) for j in before(deadline, others)}

    def identities(self) -> list[Any]:
        """What is zero wherever the conditions hold: each row's complementarity, and each stationarity × its variable.

        Their sum is strong duality.
        """
        rows = zip(self.multipliers, self._bodies, self._row_values, strict=True)
        of_rows = [multiplier * body - value for multiplier, body, value in rows]
        return of_rows + [self.prices[j] * self._columns[j].variable - earned for j, earned in self._earnings.items()]

    def revenue(self, columns: Collection[int]) -> Any:
        """Price × quantity over `columns`, which include the given ones, less the identities of all else.

        That leaves what is concave in quantities and linear in multipliers.
        """
        others = (earned for j, earned in self._earnings.items() if j not in columns)
        return self._writer.total(self._row_values) - self._writer.total(others)

    def _add_row(self, row: Row, body: Any) -> Any:
        if row.is_equation:
            multiplier = self._writer.free_multiplier(row, body - row.lower)
            self._row_values.append(row.lower * multiplier)
            return multiplier
        multiplier, value = self._add_interval(row, body, row.start)
        self._row_values.append(value)
        return self._writer.net_multiplier(row, multiplier)

    def _add_column(self, column: Column, price: Any) -> Any:
        """Add the column's stationarity and bounds, and return what it earns: its price times its quantity."""
        if column.lower is not None and column.lower == column.upper:
            return column.lower * price
        asked = column.cost + column.curving
        multiplier, value = self._add_interval(column, column.variable, asked - price)
        self._writer.stationarity(column, asked - price - multiplier)
        return column.cost * column.variable + column.curving * column.variable - value

    def _add_interval(self, place: Row | Column, body: Any, start: Any) -> tuple[Any, Any]:
        """The net multiplier of `lower ≤ body ≤ upper`, and that multiplier times `body`, from complementarity."""
        multiplier: Any = 0.0
        value: Any = 0.0
        if place.lower is not None:
            at_lower = self._writer.complement(place, "lower", body - place.lower, start)
            multiplier = multiplier + at_lower
            value = value + place.lower * at_lower
        if place.upper is not None:
            at_upper = self._writer.complement(place, "upper", place.upper - body, -start)
            multiplier = multiplier - at_upper
            value = value - place.upper * at_upper
        return multiplier, value
