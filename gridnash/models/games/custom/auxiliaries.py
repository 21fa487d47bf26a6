"""The rules of a Pyomo game without lower levels. Its variables that are nobody's are auxiliary: SCIP chooses them."""

from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from gridnash._common.arrays import Floats
from gridnash._common.clock import current_deadline
from gridnash.errors import InputError
from gridnash.models.games.custom.clearing import Clearings
from gridnash.models.games.custom.pyomo_player import Column, PlayerProblem, Row
from gridnash.models.games.custom.rules import Fault
from gridnash.models.programs.formulas import Formula, formula
from gridnash.models.programs.symbols import interval, is_whole


class Auxiliaries:
    """See `Rules`. There is a problem for each player, with the constraints that bind it."""

    def __init__(self, model: Any, strategies: Mapping[str, list[Any]], payoffs: Mapping[str, Any], fault: Fault):
        chosen = [variable for own in strategies.values() for variable in own]
        reader = _Reader(chosen)
        rows = [reader.row(constraint) for constraint in model.component_data_objects(pyo.Constraint, active=True)]
        self.problems = {}
        for player, variables in strategies.items():
            function, columns = reader.read(payoffs[player], f"{player}'s payoff")
            own = {reader.positions[variable] for variable in variables}
            binding, auxiliary = _reach(rows + reader.domain_rows, own, columns, len(chosen))
            self.problems[player] = PlayerProblem(function, binding, np.array(auxiliary, dtype=int), reader.columns)
        self.names = [variable.name for variable in reader.positions]
        self._named = list(reader.positions.values())
        self._fault = fault
        self._clearings = Clearings(self.problems, fault, inf)

    @property
    def clearings(self) -> Clearings:
        """The auxiliary variables as SCIP has chosen them under the present time limit."""
        if self._clearings.deadline != current_deadline():
            self._clearings = Clearings(self.problems, self._fault, current_deadline())
        return self._clearings

    def paid(self, profiles: Floats) -> Floats:
        return np.column_stack([self._paid(player, profiles) for player in self.problems])

    def _paid(self, player: str, profiles: Floats) -> Floats:
        if not len(self.problems[player].auxiliary):
            return self.at_best(player, profiles)
        clearings = self.clearings
        return np.array([clearings.payoff(player, clearings.shared(player, profile)) for profile in profiles])

    def at_best(self, player: str, profiles: Floats) -> Floats:
        problem = self.problems[player]
        if not len(problem.auxiliary):
            return problem.penalized_payoffs(problem.values(profiles))
        clearings = self.clearings
        return np.array([clearings.payoff(player, clearings.best_for((player,), profile)) for profile in profiles])

    def premiums(self, player: str, deviations: Floats, profile: Floats) -> Floats:
        clearings = self.clearings
        if clearings.shared(player, profile).cut_short:
            raise clearings.unknown(player, profile)
        premiums = []
        for deviation in deviations:
            favourite = clearings.best_for((player,), deviation)
            shared = clearings.shared(player, deviation)
            if favourite.values is None or shared.cut_short:
                raise clearings.unknown(player, deviation)
            premiums.append(clearings.payoff(player, favourite) - clearings.payoff(player, shared))
        return np.array(premiums)

    def complete(self, player: str, profile: Floats) -> Floats:
        """All columns of the player's problem, with the auxiliary ones at their best for it."""
        values = self.clearings.best_for((player,), profile).values
        if values is None:
            raise self.clearings.unknown(player, profile)
        return values.copy()

    def values(self, profile: Floats) -> Floats:
        """A variable that no payoff reaches has no value."""
        values = np.full(len(next(iter(self.problems.values())).columns), np.nan)
        values[: len(profile)] = profile
        for player, problem in self.problems.items():
            shared = self.clearings.shared(player, profile, needed=True).values
            if shared is None:
                raise self.clearings.unknown(player, profile)
            values[problem.auxiliary] = shared[problem.auxiliary]
        return values[self._named]

    def cautions(self, profile: Floats) -> list[str]:
        return []

    def forget(self) -> None:
        """Nothing is kept beyond a time limit."""


class _Reader:
    """Numbers the variables as it meets them, beginning with the strategies."""

    def __init__(self, strategies: Any) -> None:
        self.columns: list[Column] = []
        self.domain_rows: list[Row] = []  # which hold a variable to the members of its Set or RangeSet
        self.positions = ComponentMap()
        self._met = set[int]()
        for variable in strategies:
            self._column(variable)

    def read(self, expression: Any, label: str) -> tuple[Formula, frozenset[int]]:
        self._met = set()
        try:
            return formula(expression, self._column), frozenset(self._met)
        except (ValueError, ArithmeticError, TypeError) as fault:  # such as a parameter that has no value
            raise InputError(f"{label} cannot be read: {fault}") from fault

    def row(self, constraint: Any) -> Row:
        body, columns = self.read(constraint.body, f"the constraint {constraint.name}")
        return Row(constraint.name, body, *interval(constraint.lb, constraint.ub), columns)

    def _column(self, variable: Any) -> int:
        if variable not in self.positions:
            self.positions[variable] = len(self.columns)
            integer = is_whole(variable)
            self.columns.append(Column(*interval(*variable.bounds), integer))
            if not (variable.is_continuous() or integer or variable.domain is pyo.Any):
                self._hold_to_domain(variable)
        self._met.add(self.positions[variable])
        return self.positions[variable]

    def _hold_to_domain(self, variable: Any) -> None:
        """Write the variable as its first value plus a whole number of steps, or as one binary for each value."""
        domain = variable.domain
        position = self.positions[variable]
        name = f"the domain of {variable.name}"
        first, last, step = domain.get_interval()
        if step and first is not None:
            steps = self._new_integer(inf if last is None else round((last - first) / step))
            self.domain_rows.append(_equation(name, {position: 1.0, steps: -step}, first))
        elif domain.isfinite() and all(isinstance(value, Real) for value in domain):
            choices = {self._new_integer(1): -value for value in domain}
            self.domain_rows.append(_equation(name, {position: 1.0, **choices}, 0.0))
            self.domain_rows.append(_equation(name, dict.fromkeys(choices, 1.0), 1.0))
        else:
            raise InputError(f"{name} is neither an interval nor a list of numbers; write it with integer variables")

    def _new_integer(self, most: float) -> int:
        self.columns.append(Column(0.0, most, True))
        return len(self.columns) - 1


def _equation(name: str, weights: dict[int, float], total: float) -> Row:
    return Row(name, lambda x: sum(float(w) * x[j] for j, w in weights.items()), total, total, frozenset(weights))


def _reach(rows: list[Row], own: set[int], in_payoff: frozenset[int], strategies: int) -> tuple[list[Row], list[int]]:
    """The rows that a player's variables or payoff reach, through auxiliary variables too, and those variables."""
    reached = own | {j for j in in_payoff if j >= strategies}
    while True:
        binding = [row for row in rows if row.columns & reached or not row.columns]
        if not (more := {j for row in binding for j in row.columns if j >= strategies} - reached):
            return binding, sorted(reached - own)
        reached |= more
