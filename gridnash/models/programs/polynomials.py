"""Polynomials in numbered columns: one at a time to write algebra with, and as a table to compute with."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import routine

Monomial = tuple[int, ...]  # its columns in order, with a square as the same one twice
NONE = -1  # in a table, the factor that a term of lower degree lacks
_CANCELLED = 1e-12  # a sum this much smaller than its terms is rounding


class Polynomial(dict[Monomial, float]):
    """The weight of each monomial. Polynomials add and multiply, among themselves and with numbers."""

    @classmethod
    def of(cls, value: "Polynomial | float") -> "Polynomial":
        return value if isinstance(value, Polynomial) else cls({(): float(value)} if value else {})

    @classmethod
    def column(cls, j: int) -> "Polynomial":
        return cls({(j,): 1.0})

    @classmethod
    def total(cls, parts: Iterable["Polynomial | float"]) -> "Polynomial":
        total = cls()
        for part in parts:
            for monomial, weight in cls.of(part).items():
                before = total.pop(monomial, 0.0)
                if not abs(before + weight) < _CANCELLED * abs(weight):
                    total[monomial] = before + weight
        return total

    @property
    def columns(self) -> set[int]:
        return {j for monomial in self for j in monomial}

    @property
    def constant(self) -> float:
        return self.get((), 0.0)

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        return Polynomial.total([self, other])

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        if not isinstance(other, Polynomial):
            return Polynomial({monomial: weight * other for monomial, weight in self.items()} if other else {})
        return Polynomial.total(
            Polynomial({tuple(sorted(first + second)): a * b for second, b in other.items()})
            for first, a in self.items()
        )

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + -other

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


@dataclass(frozen=True, eq=False)
class Table:
    """So many polynomials. Term `t` of number `row[t]` is `weight[t]` times the columns in `factors[t]`.

    The factors of a term are in falling order, so that any `NONE` comes last. There is room for two at least.
    """

    count: int
    row: Ints
    weight: Floats
    factors: Ints

    @classmethod
    def of(cls, polynomials: Iterable[Polynomial | float]) -> "Table":
        listed = [Polynomial.of(each) for each in polynomials]
        monomials = [monomial for each in listed for monomial in each]
        width = max(2, *map(len, monomials), 0)
        padded = [monomial[::-1] + (NONE,) * (width - len(monomial)) for monomial in monomials]
        return cls(
            count=len(listed),
            row=np.repeat(np.arange(len(listed)), [len(each) for each in listed]),
            weight=np.array([weight for each in listed for weight in each.values()], dtype=float),
            factors=np.array(padded, dtype=np.int64).reshape(-1, width),
        )

    @classmethod
    def stacked(cls, tables: list["Table"]) -> "Table":
        """The polynomials of all these, one table after the other."""
        first = np.cumsum([0, *(table.count for table in tables)])
        row = np.concatenate([table.row + start for table, start in zip(tables, first, strict=False)])
        factors = np.full((len(row), max(table.factors.shape[1] for table in tables)), NONE)
        done = 0
        for table in tables:
            terms, width = table.factors.shape
            factors[done : done + terms, :width] = table.factors
            done += terms
        return cls(int(first[-1]), row, np.concatenate([table.weight for table in tables]), factors)

    @property
    def degree(self) -> Ints:
        """That of each term."""
        return (self.factors != NONE).sum(axis=1)

    @property
    def columns(self) -> Ints:
        return np.unique(self.factors[self.factors != NONE])

    @property
    def constants(self) -> Floats:
        is_constant = self.factors[:, 0] == NONE
        return np.bincount(self.row[is_constant], self.weight[is_constant], self.count).astype(float)

    def linear_part(self, columns: int) -> sparse.csr_array:
        linear = self.terms(self.degree == 1)
        return sparse.csr_array((linear.weight, (linear.row, linear.factors[:, 0])), shape=(self.count, columns))

    def at(self, values: Floats) -> Floats:
        """Each polynomial's value at a point, or at each of a stack of them."""
        stack = np.ascontiguousarray(values.reshape(-1, values.shape[-1]))
        results = np.zeros((len(stack), self.count))
        _add_terms(self.row, self.weight, self.factors, stack, results)
        return results if values.ndim > 1 else results[0]

    def terms(self, kept: Flags) -> "Table":
        """The same polynomials with only these of their terms."""
        return Table(self.count, self.row[kept], self.weight[kept], self.factors[kept])

    def rows(self, kept: Flags) -> "Table":
        """Only these of the polynomials."""
        table = self.terms(kept[self.row])
        return replace(table, count=int(kept.sum()), row=(np.cumsum(kept) - 1)[table.row])

    def times(self, by_row: Floats) -> "Table":
        return replace(self, weight=self.weight * by_row[self.row])

    def in_units(self, unit: Floats) -> "Table":
        """The same polynomials in columns that count so many of the old ones."""
        return replace(self, weight=self.weight * np.append(unit, 1.0)[self.factors].prod(axis=1))

    def renumbered(self, number: Ints) -> "Table":
        return replace(self, factors=-np.sort(-np.append(number, NONE)[self.factors], axis=1))

    def fixing(self, is_fixed: Flags, values: Floats) -> "Table":
        """With numbers in place of some columns."""
        free = np.where(is_fixed, NONE, np.arange(len(values)))
        return self.in_units(np.where(is_fixed, values, 1.0)).renumbered(free).merged()

    def summed(self) -> "Table":
        """One polynomial, the sum of them all."""
        return replace(self, count=1, row=np.zeros_like(self.row)).merged()

    def merged(self) -> "Table":
        """With like terms added up, and without those that come to nothing."""
        order = np.lexsort((*self.factors.T, self.row))
        row = self.row[order]
        factors = self.factors[order]
        is_first = np.ones(len(row), dtype=bool)
        is_first[1:] = (row[1:] != row[:-1]) | (factors[1:] != factors[:-1]).any(axis=1)
        group = np.cumsum(is_first) - 1
        weight = np.bincount(group, self.weight[order]).astype(float)
        size = np.bincount(group, abs(self.weight[order]))
        return Table(self.count, row[is_first], weight, factors[is_first]).terms(~(abs(weight) <= _CANCELLED * size))

    def written(self, variables: list[Any]) -> list[list[Any]]:
        """The terms of each polynomial, as products of a solver's or a modelling language's own variables."""
        polynomials: list[list[Any]] = [[] for _ in range(self.count)]
        for row, term, factors in zip(self.row.tolist(), self.weight.tolist(), self.factors.tolist(), strict=True):
            for j in factors:
                if j != NONE:
                    term = term * variables[j]
            polynomials[row].append(term)
        return polynomials

    def fingerprint(self) -> bytes:
        return self.row.tobytes() + self.weight.tobytes() + self.factors.tobytes()


@routine
def _add_terms(row: Ints, weight: Floats, factors: Ints, points: Floats, results: Floats) -> None:
    for i in range(len(points)):
        for t in range(len(row)):
            term = weight[t]
            for d in range(factors.shape[1]):
                if factors[t, d] != NONE:
                    term *= points[i, factors[t, d]]
            results[i, row[t]] += term
