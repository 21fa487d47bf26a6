"""A whole model with lower levels, read once: its columns, its levels' parts, the payoffs and the other constraints."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash.errors import InputError
from gridnash.models.levels.lower_level import LowerLevel
from gridnash.models.levels.parts import parts_of
from gridnash.models.levels.reading import (
    Level,
    constraints_of,
    is_within,
    price_name,
    read_level,
    read_sides,
    variables_of,
)
from gridnash.models.programs.polynomials import Polynomial, Table
from gridnash.models.programs.symbols import Symbols

_FEASIBILITY = 1e-7  # by how much a constraint outside the levels may be broken, beside its limit if that exceeds one


class Constraints(NamedTuple):
    """Some of those that stand outside the levels."""

    names: list[str]
    bodies: Table
    lower: Floats
    upper: Floats

    def violations(self, values: Floats) -> Floats:
        """By how much each is broken, or zero within tolerance: at a point, or at each of a stack of them."""
        bodies = self.bodies.at(values)
        nearest = bodies.clip(self.lower, self.upper)
        shares = np.nan_to_num(abs(bodies - nearest) / np.maximum(abs(nearest), 1.0), nan=1.0, posinf=1.0)
        return np.where(shares > _FEASIBILITY, shares, 0.0)


class Bilevel:
    """The columns are the strategies, each level's variables and prices, and then auxiliary and defined ones.

    `limits` are the constraints on strategies alone, each of which binds the players who have a strategy in it.
    `conditions` are the others. They are part of the clearing, and so bind all.
    """

    def __init__(
        self, model: Any, strategies: Mapping[str, list[Any]], payoffs: Mapping[str, Any], lower: Sequence[LowerLevel]
    ) -> None:
        _check_blocks(model, strategies, lower)
        self.symbols = symbols = Symbols()
        self.players = {player: np.array([symbols.column(v) for v in own]) for player, own in strategies.items()}
        self.strategies = len(symbols.names)
        self._level_of: dict[int, int] = {}  # by column
        columns = [self._add_level(number, level) for number, level in enumerate(lower)]
        cleared = len(symbols.names)
        levels = [read_level(level.block, symbols, *own) for level, own in zip(lower, columns, strict=True)]
        for number, level in enumerate(levels):
            self._check_inputs(number, level, levels)
        self.parts = [part for level in levels for part in parts_of(level, symbols)]

        self.payoffs = Table.of(symbols.read(payoffs[player], f"{player}'s payoff") for player in strategies)
        outside = [c for c in constraints_of(model) if not any(is_within(c, level.block) for level in lower)]
        self._read_outside(outside)
        for variable, j in symbols.columns.items():
            if j >= cleared and variable.model() is not model.model():
                raise InputError(
                    f"{symbols.names[j]} is neither a variable of the model nor a price of a level in `lower`"
                )
        self.size = len(symbols.names)
        self.is_auxiliary = np.arange(self.size) >= cleared
        self.is_auxiliary[list(symbols.definitions)] = False

    def _add_level(self, number: int, level: LowerLevel) -> tuple[list[int], list[int]]:
        """Give columns to its variables and its prices."""
        symbols = self.symbols
        variables = [symbols.column(variable) for variable in variables_of(level.block)]
        prices = []
        for constraint in constraints_of(level.block):
            prices.append(symbols.add(price_name(constraint)))
            if constraint in level.prices:
                symbols.columns[level.prices[constraint]] = prices[-1]
        self._level_of |= dict.fromkeys([*variables, *prices], number)
        return variables, prices

    def _check_inputs(self, number: int, level: Level, levels: list[Level]) -> None:
        for component, numbers in level.components():
            for j in self.symbols.arguments_of({j for polynomial in numbers for j in polynomial.columns}):
                if j < self.strategies or self._level_of.get(j, number) < number:
                    continue
                uses = f"{component} uses {self.symbols.names[j]}"
                if j not in self._level_of:
                    raise InputError(
                        f"{uses}, which nobody chooses. Make it a player's strategy or a variable of a level in "
                        "`lower`, or else fix it or write it as an Expression"
                    )
                if self._level_of[j] == number:
                    raise InputError(f"{uses}, and a level cannot depend on its own prices")
                later = levels[self._level_of[j]].name
                raise InputError(f"{uses}, but {later} clears after {level.name}: levels clear in the order of `lower`")

    def _read_outside(self, constraints: list[Any]) -> None:
        symbols = self.symbols
        bodies: list[Polynomial] = []
        bounds: list[tuple[float, float]] = []
        names: list[str] = []
        for constraint in constraints:
            lower, body, upper = read_sides(constraint, symbols, own=set())
            is_equation = lower is not None and lower == upper
            sides = [(lower, 0.0, 0.0)] if is_equation else [(lower, 0.0, np.inf), (upper, -np.inf, 0.0)]
            for bound, least, most in sides:
                if bound is not None:
                    excess = body - bound
                    excess *= 1 / min(max((abs(a) for monomial, a in excess.items() if monomial), default=1.0), 1.0)
                    bodies.append(excess - excess.constant)
                    bounds.append((least - excess.constant, most - excess.constant))
                    names.append(constraint.name)
        used = [symbols.arguments_of(body.columns) for body in bodies]
        is_limit = np.array([max(columns, default=-1) < self.strategies for columns in used], dtype=bool)
        table = Table.of(bodies)
        limits = np.reshape(bounds, (-1, 2))

        def chosen(kept: Flags) -> Constraints:
            return Constraints([names[r] for r in np.flatnonzero(kept)], table.rows(kept), *limits[kept].T)

        self.limits = chosen(is_limit)
        self.conditions = chosen(~is_limit)
        of_limits = [used[r] for r in np.flatnonzero(is_limit)]
        self.binds = {
            player: np.array([not columns or not columns.isdisjoint(own.tolist()) for columns in of_limits], dtype=bool)
            for player, own in self.players.items()
        }

    def define(self, values: Floats) -> None:
        """Work out the defined columns of a point, or of a stack of them."""
        for definition in self.symbols.definitions.values():
            values[..., definition.column] = definition.at(values)


def _check_blocks(model: Any, strategies: Mapping[str, list[Any]], lower: Sequence[LowerLevel]) -> None:
    for number, level in enumerate(lower):
        block = level.block
        if not is_within(block, model):
            raise InputError(f"the lower level {block.name} must be a block within the game's model")
        if not block.active:
            raise InputError(f"the lower level {block.name} is deactivated")
        for other in (each.block for each in lower[:number]):
            if other is block or is_within(block, other) or is_within(other, block):
                raise InputError(f"the lower levels {other.name} and {block.name} overlap")
        for player, own in strategies.items():
            for variable in own:
                if is_within(variable, block):
                    raise InputError(f"{player} chooses {variable.name}, which must then be outside {block.name}")
