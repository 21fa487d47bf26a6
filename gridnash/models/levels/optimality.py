"""The conditions under which all levels have cleared, as one program in which every strategy is still a variable.

Each player's MPEC, and each choice among tied clearings, is this program with some columns fixed.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash.models.levels.bilevel import Bilevel
from gridnash.models.levels.idle_limits import idle_limits
from gridnash.models.levels.parts import Part
from gridnash.models.levels.units import typical_term, with_other_sizes
from gridnash.models.programs.kkt import KKT, Column, Row
from gridnash.models.programs.polynomials import Polynomial, Table
from gridnash.models.programs.products import Eliminator
from gridnash.models.programs.program import TYPICAL, Program


class Optimality:
    """The `program` has the model's columns, and then slacks and multipliers. It has no objective yet.

    Its rows are the KKT conditions, and from `first_condition` on the model's own. `part_of` numbers the part that
    each column belongs to, with -1 for none. `money` is the size of a typical term of a payoff.
    """

    def __init__(self, model: Bilevel) -> None:
        writer = _Writer(model)
        identities = [identity for number, part in enumerate(model.parts) for identity in writer.add(number, part)]
        work.READING_MODELS.count(len(writer.names))
        self.names = writer.names
        self.row_names = [*writer.row_names, *model.conditions.names]
        self.part_of = np.array(writer.part_of)
        self.first_condition = len(writer.equations)
        self.without_products = Eliminator(Table.of(identities))
        self._starts = Table.of(writer.starts)

        rows = Table.stacked([Table.of(writer.equations), model.conditions.bodies])
        lower = np.array(writer.lower)
        upper = np.array(writer.upper)
        is_integer = np.pad(np.array(model.symbols.is_integer, dtype=bool), (0, len(writer.starts)))
        widths = np.maximum(abs(lower), abs(upper))
        sizes = with_other_sizes(np.array(writer.sizes), Table.stacked([rows, model.payoffs]), widths)
        self.money = typical_term(model.payoffs, sizes, model.strategies)
        self.program = Program(
            lower=lower,
            upper=upper,
            is_integer=is_integer,
            unit=np.where(is_integer, 1.0, sizes / TYPICAL),
            rows=rows,
            row_lower=np.append(np.zeros(self.first_condition), model.conditions.lower),
            row_upper=np.append(np.zeros(self.first_condition), model.conditions.upper),
            pairs=np.array(writer.pairs, dtype=np.int64).reshape(-1, 2),
            definitions=tuple(model.symbols.definitions.values()),
            objective=Table.of([0.0]),
            money=self.money / TYPICAL**2,
        )

    def completed(self, values: Floats) -> Floats:
        """A clearing of the model's own columns, followed by its slacks and multipliers."""
        return np.append(values, np.maximum(self._starts.at(values), 0.0))


class _Writer:
    """Collects the conditions as polynomials. A price is its row's multiplier, and each slack gets a column."""

    total: Callable[[Iterable[Any]], Any] = Polynomial.total

    def __init__(self, model: Bilevel) -> None:
        symbols = model.symbols
        self._symbols = symbols
        self.names = list(symbols.names)
        self.lower = list(symbols.lower)
        self.upper = list(symbols.upper)
        self.sizes = [np.nan] * model.size  # typical values
        self.part_of = [-1] * model.size
        self.starts: list[Polynomial] = []  # each new column's value, unless that is negative
        self.equations: list[Polynomial] = []
        self.row_names: list[str] = []
        self.pairs: list[tuple[int, int]] = []

    def add(self, number: int, part: Part) -> list[Polynomial]:
        """Write the conditions of a part, and give their identities."""
        variables = part.variables.tolist()
        place = {j: k for k, j in enumerate(variables)}
        self._number = number
        self._money = part.units.money
        self._price_of = {row.name: row.price for row in part.rows}
        self._size_of = dict(zip(self._price_of, part.units.rows.tolist(), strict=True))
        self._size_of |= {self.names[j]: size for j, size in zip(variables, part.units.variables.tolist(), strict=True)}
        for j, size in zip(part.columns.tolist(), [*part.units.variables, *part.units.prices], strict=True):
            self.sizes[j] = size
            self.part_of[j] = number

        idle = idle_limits(part, self._symbols)
        rows = []
        for row in part.rows:
            terms = [(place[j], a) for j, a in row.coefficients.items()]
            least = None if (row.name, "lower") in idle else row.lower
            most = None if (row.name, "upper") in idle else row.upper
            rows.append(Row(row.name, terms, least, most, row.is_equation, Polynomial.column(row.price)))
        curving: dict[int, list[Polynomial]] = {j: [] for j in variables}
        for (i, j), weight in part.level.hessian.items():
            if i in place:
                curving[i].append(weight * Polynomial.column(j))
        columns = []
        for j in variables:
            self.lower[j] = -np.inf if (self.names[j], "lower") in idle else self.lower[j]
            self.upper[j] = np.inf if (self.names[j], "upper") in idle else self.upper[j]
            lower, upper = (bound if abs(bound) < np.inf else None for bound in (self.lower[j], self.upper[j]))
            cost = part.level.cost.get(j, Polynomial())
            columns.append(Column(self.names[j], Polynomial.column(j), lower, upper, cost, self.total(curving[j])))
        return KKT(self, rows, columns).identities()

    def free_multiplier(self, row: Row, slack: Polynomial) -> Polynomial:
        self._equate(row.name, slack)
        return Polynomial.column(self._price_of[row.name])

    def complement(self, place: Row | Column, side: str, slack: Polynomial, start: Polynomial) -> Polynomial:
        size = self._size_of[place.name]
        if isinstance(place, Column) and side == "lower" and place.lower == 0:
            (slack_column,) = slack.columns
        else:
            slack_column = self._new(f"{side}_slack({place.name})", size, slack)
            self._equate(f"{side}({place.name})", slack - Polynomial.column(slack_column))
        if isinstance(place, Row) and (place.lower is None or place.upper is None):
            column = self._price_of[place.name]
            (self.lower if side == "lower" else self.upper)[column] = 0.0
            multiplier = Polynomial.column(column) * (1.0 if side == "lower" else -1.0)
        else:
            column = self._new(f"{side}_multiplier({place.name})", self._money / size, start)
            multiplier = Polynomial.column(column)
        self.pairs.append((slack_column, column))
        return multiplier

    def net_multiplier(self, row: Row, lower_less_upper: Polynomial | float) -> Polynomial:
        price = Polynomial.column(self._price_of[row.name])
        if gap := price - lower_less_upper:
            self._equate(f"multipliers({row.name})", gap)
        return price

    def stationarity(self, column: Column, gap: Polynomial) -> None:
        self._equate(f"stationarity({column.name})", gap)

    def _new(self, name: str, size: float, start: Polynomial) -> int:
        self.names.append(name)
        self.lower.append(0.0)
        self.upper.append(np.inf)
        self.sizes.append(size)
        self.part_of.append(self._number)
        self.starts.append(start)
        return len(self.names) - 1

    def _equate(self, name: str, gap: Polynomial) -> None:
        self.equations.append(gap)
        self.row_names.append(name)
