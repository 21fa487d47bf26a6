"""A program with complementarity constraints, and the ways in which it is made smaller."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridnash._common import work
from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.models.programs.polynomials import NONE, Table
from gridnash.models.programs.symbols import Definition

TYPICAL = 32.0  # a value in its column's `unit`: large beside a solver's absolute tolerances
ZERO = 3e-8  # in that unit, a smaller value is rounding

Status = Literal["optimal", "infeasible", "unbounded", "timelimit", "numerical trouble", "vast numbers"]


class Solution(NamedTuple):
    """What a solver has found: every column's value at the best point, and a proved limit on the objective."""

    status: Status
    values: Floats | None = None
    bound: float = np.inf


@dataclass(frozen=True, eq=False)
class Program:
    """Maximize the `objective`, with the columns and the `rows` within their bounds.

    Each of `pairs` is a slack and its multiplier, one at least of which is zero. Solvers measure each column in its
    `unit`, and the objective in `money`.
    """

    lower: Floats
    upper: Floats
    is_integer: Flags
    unit: Floats
    rows: Table
    row_lower: Floats
    row_upper: Floats
    pairs: Ints
    definitions: tuple[Definition, ...]
    objective: Table
    money: float

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def is_free(self) -> Flags:
        return self.lower < self.upper

    def value(self, values: Floats) -> float:
        return float(self.objective.at(values)[0])

    def breaches(self, values: Floats) -> Floats:
        """By how much each row is broken, in the unit of its largest term."""
        activity = self.rows.at(values)
        return abs(activity - activity.clip(self.row_lower, self.row_upper)) / self.row_units()

    def row_units(self) -> Floats:
        rows = self.rows.terms(self.rows.factors[:, 0] != NONE).in_units(self.unit)
        largest = np.zeros(rows.count)
        np.maximum.at(largest, rows.row, abs(rows.weight) * TYPICAL ** (rows.degree - 1))
        return np.where(largest > 0, largest, 1.0)

    def scaled(self) -> "Program":
        """The program as solvers take it, in its units. Only the definitions still take and give unscaled values."""
        row_unit = self.row_units()
        return replace(
            self,
            lower=self.lower / self.unit,
            upper=self.upper / self.unit,
            rows=self.rows.in_units(self.unit).times(1 / row_unit),
            row_lower=self.row_lower / row_unit,
            row_upper=self.row_upper / row_unit,
            objective=self.objective.in_units(self.unit).times(np.array([1 / self.money])),
        )

    def with_rows(self, kept: Flags) -> "Program":
        return replace(self, rows=self.rows.rows(kept), row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def adding_rows(self, rows: Table, lower: Floats, upper: Floats) -> "Program":
        return replace(
            self,
            rows=Table.stacked([self.rows, rows]),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def fixing(self, is_fixed: Flags, values: Floats) -> "Program":
        """With these columns at these values, and any others whose values then follow. All keep their numbers."""
        work.SIMPLIFYING.count(len(self.rows.row))
        values = np.where(is_fixed, values, self.lower)
        is_fixed = is_fixed | ~self.is_free
        is_nonzero = is_fixed & (abs(values) > ZERO * self.unit)
        excluded = self.pairs[is_nonzero[self.pairs][:, ::-1] & ~is_fixed[self.pairs]]
        values[excluded] = 0.0
        is_fixed[excluded] = True
        for definition in self.definitions:
            if is_fixed[definition.arguments].all():
                values[definition.column] = definition.at(values)
                is_fixed[definition.column] = True
        rows = self.rows.fixing(is_fixed, values)
        objective = self.objective.fixing(is_fixed, values)
        # A function that nothing uses, such as a logarithm in a rival's payoff, must not confine its arguments.
        used = {*rows.columns, *objective.columns} if self.definitions else set()
        return replace(
            self,
            lower=np.where(is_fixed, values, self.lower),
            upper=np.where(is_fixed, values, self.upper),
            rows=rows,
            pairs=self.pairs[~is_fixed[self.pairs].any(axis=1)],
            definitions=tuple(each for each in self.definitions if each.column in used),
            objective=objective,
        )

    def following(self, values: Floats, held: Flags | None = None) -> "Program":
        """With the integers at these values, and the smaller column of each pair at zero: of all, or those `held`."""
        pairs = self.pairs if held is None else self.pairs[held]
        sizes = np.maximum(abs(values / self.unit), ZERO)  # where both are zero the slack stays so, and prices can move
        smaller = pairs[np.arange(len(pairs)), sizes[pairs].argmin(axis=1)]
        is_fixed = self.is_integer & (held is None)
        fixed = np.where(is_fixed, np.rint(values), 0.0)
        is_fixed[smaller] = True
        return self.fixing(is_fixed, fixed)

    def graph(self) -> sparse.csr_array:
        """Joins two columns that meet in a pair, a definition or a product, and a column to its rows, which follow."""
        is_used = self.rows.factors != NONE
        edges: list[Any] = [self.pairs.T, [self.rows.factors[is_used], self.size + self.rows.row[is_used.nonzero()[0]]]]
        products = self.objective.factors
        edges += [[products[others != NONE, 0], others[others != NONE]] for others in products.T[1:]]
        edges += [[np.full(len(each.arguments), each.column), each.arguments] for each in self.definitions]
        ends = np.hstack(edges)
        nodes = self.size + self.rows.count
        return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(nodes, nodes))

    def part_numbers(self) -> Ints:
        """A number for each column, shared by those that depend on each other. For a program from `fixing`."""
        return connected_components(self.graph(), directed=False)[1][: self.size]

    def parts(self, *, all_free: bool = False) -> Iterator[tuple[Flags, "Program"]]:
        """The columns and the program of each part that has a say in the objective, or of `all_free` ones."""
        part_of = self.part_numbers()
        for part in np.unique(part_of[self.is_free] if all_free else part_of[self.objective.columns]):
            yield part_of == part, self.on(part_of == part)

    def on(self, kept: Flags) -> "Program":
        """The program of these columns alone, which nothing ties to any other. The objective loses its constant."""
        number = np.cumsum(kept) - 1
        is_kept = np.append(kept, False)  # NONE is not
        has_any = np.bincount(self.rows.row, is_kept[self.rows.factors[:, 0]], self.rows.count) > 0
        definitions = [each for each in self.definitions if kept[each.column]]
        return Program(
            lower=self.lower[kept],
            upper=self.upper[kept],
            is_integer=self.is_integer[kept],
            unit=self.unit[kept],
            rows=self.rows.rows(has_any).renumbered(number),
            row_lower=self.row_lower[has_any],
            row_upper=self.row_upper[has_any],
            pairs=number[self.pairs[kept[self.pairs[:, 0]]]],
            definitions=tuple(each.renumbered(number) for each in definitions),
            objective=self.objective.terms(is_kept[self.objective.factors[:, 0]]).renumbered(number),
            money=self.money,
        )

    def in_use(self) -> Flags:
        """The columns that are free, and those fixed ones that a definition still takes."""
        used = self.is_free
        for definition in self.definitions:
            used[definition.arguments] = True
        return used

    def fingerprint(self) -> bytes:
        """The same for two programs of one model only if they are the same."""
        arrays = [self.lower, self.upper, self.is_integer, self.row_lower, self.row_upper, self.pairs]
        arrays += [np.array([each.column, id(each.function), *each.arguments]) for each in self.definitions]
        return b"|".join([*(each.tobytes() for each in arrays), self.rows.fingerprint(), self.objective.fingerprint()])


def side_by_side(programs: list[Program], weights: Floats, shared: Flags) -> tuple[Program, Ints]:
    """Programs with the same columns as one, in which each has a copy of all but the `shared`, and a weighted sum.

    Also gives, for each program, the new numbers of its columns. The first keeps its own.
    """
    first = programs[0]
    numbers = np.tile(np.arange(first.size), (len(programs), 1))
    numbers[1:, ~shared] = first.size + np.arange(numbers[1:, ~shared].size).reshape(len(programs) - 1, (~shared).sum())
    copies = list(zip(programs, numbers, strict=True))

    def by_column(name: str) -> np.ndarray:
        return np.concatenate([getattr(first, name), *(getattr(other, name)[~shared] for other in programs[1:])])

    objectives = Table.stacked([each.objective.renumbered(number) for each, number in copies])
    whole = Program(
        lower=by_column("lower"),
        upper=by_column("upper"),
        is_integer=by_column("is_integer"),
        unit=by_column("unit"),
        rows=Table.stacked([each.rows.renumbered(number) for each, number in copies]),
        row_lower=np.concatenate([each.row_lower for each in programs]),
        row_upper=np.concatenate([each.row_upper for each in programs]),
        pairs=np.concatenate([number[each.pairs] for each, number in copies]),
        definitions=tuple(own.renumbered(number) for each, number in copies for own in each.definitions),
        objective=objectives.times(weights).summed(),
        money=first.money,
    )
    return whole, numbers
