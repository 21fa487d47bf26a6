"""Limits such as 1e9, which people write for none. Where one provably never binds, the MPEC does without it."""

from collections.abc import Iterator

import numpy as np

from gridnash._common.highs import WarmProgram
from gridnash.models.levels.parts import Part
from gridnash.models.programs.polynomials import Polynomial, Table
from gridnash.models.programs.symbols import Symbols

_VAST = 1e4  # times a typical value

Side = tuple[str, str]  # the name of a variable or a row, and `lower` or `upper`


def idle_limits(part: Part, symbols: Symbols) -> set[Side]:
    """The vast limits that the part's other linear constraints imply, whatever its inputs are within their bounds."""
    slacks: dict[Side, Polynomial] = {}
    vast: dict[Side, Polynomial] = {}
    for side, slack, size in _slacks(part, symbols):
        if max(map(len, slack), default=0) <= 1:
            (vast if slack.constant > _VAST * size else slacks)[side] = slack
    if not vast:
        return set()

    table = Table.of([*slacks.values(), *vast.values()])
    columns = table.columns
    matrix = table.linear_part(len(symbols.names))[:, columns]
    is_input = ~np.isin(columns, part.variables)
    lower = np.where(is_input, np.array(symbols.lower)[columns], -np.inf)
    upper = np.where(is_input, np.array(symbols.upper)[columns], np.inf)
    others = WarmProgram((lower, upper), matrix[: len(slacks)])
    row_bounds = (-table.constants[: len(slacks)], np.full(len(slacks), np.inf))
    idle = set()
    for r, (side, slack) in enumerate(vast.items(), start=len(slacks)):
        weights = matrix[[r]].toarray()[0]
        least = others.minimize(weights, row_bounds)
        if least is not None and weights @ least.x > -slack.constant / 2:
            idle.add(side)
    return idle


def _slacks(part: Part, symbols: Symbols) -> Iterator[tuple[Side, Polynomial, float]]:
    """That of each limit on a row or a variable, and the typical size of what it limits."""
    for row, size in zip(part.rows, part.units.rows.tolist(), strict=True):
        body = Polynomial.total(a * Polynomial.column(j) for j, a in row.coefficients.items())
        if row.lower is not None:
            yield (row.name, "lower"), body - row.lower, size
        if row.upper is not None:
            yield (row.name, "upper"), row.upper - body, size
    for j, size in zip(part.variables.tolist(), part.units.variables.tolist(), strict=True):
        if symbols.lower[j] > -np.inf:
            yield (symbols.names[j], "lower"), Polynomial.column(j) - symbols.lower[j], size
        if symbols.upper[j] < np.inf:
            yield (symbols.names[j], "upper"), symbols.upper[j] - Polynomial.column(j), size
