"""A game from the user's own Pyomo model, which may be nonlinear."""

from collections.abc import Mapping
from itertools import product
from math import inf
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.expr.compare import compare_expressions

from gridnash._common.arrays import Floats
from gridnash._common.clock import current_deadline
from gridnash.errors import InputError
from gridnash.models.games.custom.base import UserGame, by_player
from gridnash.models.games.custom.clearing import Clearings
from gridnash.models.games.custom.expression_compiler import Formula, formula
from gridnash.models.games.custom.pyomo_player import Column, PlayerProblem, Row, interval

_UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block, pyo.Suffix)
_INERT = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck)


class PyomoGame(UserGame):
    """A game in which each player chooses some of a Pyomo model's variables. The model may be nonlinear.

    A constraint binds every player whose variables are in it. A variable that is nobody's is auxiliary, such as a
    price. Such variables take one value for all players: of those that the constraints allow, the one that pays most
    in total, and so leaves least regret. A player's bound is the most that it could earn at any allowed value.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        It is read once, here, and never changed.
    players : mapping
        What each player chooses: a variable, an indexed one, or a list of either. Each is continuous and bounded.
    payoffs : mapping
        Each player's payoff: an expression, or an Objective of either sense. The model may have no other active one.
    name : str
        What results call the game.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.q = pyo.Var(["A", "B"], bounds=(0, 90))
    >>> profits = {firm: m.q[firm] * (90 - m.q["A"] - m.q["B"]) for firm in "AB"}
    >>> game = gn.PyomoGame(m, {firm: m.q[firm] for firm in "AB"}, profits)
    >>> gn.verify(game, {"q[A]": 30, "q[B]": 30}).verdict
    'nash'
    """

    solvers: tuple[str, ...] = ("scip", "multistart")

    form = "pyomo"

    def __init__(
        self, model: Any, players: Mapping[str, Any], payoffs: Mapping[str, Any], *, name: str = "pyomo-game"
    ) -> None:
        _check_model(model)
        chosen = {player: _variables(model, player, own) for player, own in by_player("players", players).items()}
        super().__init__(name, {player: {v.name: v.bounds for v in own} for player, own in chosen.items()})
        reader = _Reader({v.name: v for own in chosen.values() for v in own}.values())
        rows = [reader.row(constraint) for constraint in model.component_data_objects(pyo.Constraint, active=True)]
        payoffs = by_player("payoffs", payoffs, self.players)
        maximands = {player: _maximand(player, payoff) for player, payoff in payoffs.items()}
        _check_objectives(model, list(maximands.values()))
        self.problems = {}
        for player, maximand in maximands.items():
            function, columns = reader.read(maximand, f"{player}'s payoff")
            own = set(self.players[player].tolist())
            binding, auxiliary = _reach(rows + reader.domain_rows, own, columns, len(self.variables))
            self.problems[player] = PlayerProblem(function, binding, np.array(auxiliary, dtype=int), reader.columns)
        self._clearings = Clearings(self.problems, self.fault, inf)

    @property
    def clearings(self) -> Clearings:
        """The auxiliary variables as SCIP has chosen them under the present time limit."""
        if self._clearings.deadline != current_deadline():
            self._clearings = Clearings(self.problems, self.fault, current_deadline())
        return self._clearings

    def payoffs(self, profiles: Floats) -> Floats:
        """What every player is paid, at the one clearing of each profile."""
        return np.column_stack([self._paid(player, profiles) for player in self.players])

    def settled_payoffs(self, profiles: Floats) -> Floats:
        """A result reports these, so they need a clearing even if the time is up."""
        for profile, player in product(profiles, self.players):
            if self.clearings.shared(player, profile, needed=True).values is None:
                raise self.clearings.unknown(player, profile)
        return self.payoffs(profiles)

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        """A gain compares two profiles. If a clearing of either was cut short, none may count, so this raises."""
        clearings = self.clearings
        if clearings.shared(player, profile).cut_short:
            raise clearings.unknown(player, profile)
        premiums = []
        for deviation in self.deviated(player, strategies, profile):
            favourite = clearings.best_for((player,), deviation)
            shared = clearings.shared(player, deviation)
            if favourite.values is None or shared.cut_short:
                raise clearings.unknown(player, deviation)
            premiums.append(clearings.payoff(player, favourite) - clearings.payoff(player, shared))
        return np.array(premiums)

    def _paid(self, player: str, profiles: Floats) -> Floats:
        if not len(self.problems[player].auxiliary):
            return self.payoff(player, profiles)
        clearings = self.clearings
        paid = [clearings.payoff(player, clearings.shared(player, profile)) for profile in profiles]
        return self._finite(player, profiles, np.array(paid))

    def _evaluate(self, player: str, profiles: Floats) -> Floats:
        """The most that the player could be paid at any clearing."""
        problem = self.problems[player]
        if not len(problem.auxiliary):
            return problem.penalized_payoffs(problem.values(profiles))
        clearings = self.clearings
        return np.array([clearings.payoff(player, clearings.best_for((player,), profile)) for profile in profiles])

    def complete(self, player: str, profile: Floats) -> Floats:
        """The profile, followed by the auxiliary variables at their best for `player`, if any are feasible.

        Parameters
        ----------
        player : str
            The one whose payoff they serve.
        profile : numpy.ndarray
            A strategy for each variable.

        Returns
        -------
        numpy.ndarray
            A value for every variable that the game has read from the model.
        """
        values = self.clearings.best_for((player,), profile).values
        if values is None:
            raise self.clearings.unknown(player, profile)
        return values.copy()


class _Reader:
    """Numbers the variables as it meets them, beginning with the strategies."""

    def __init__(self, strategies: Any) -> None:
        self.columns: list[Column] = []
        self.domain_rows: list[Row] = []  # which hold a variable to the members of its Set or RangeSet
        self._positions = ComponentMap()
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
        if variable not in self._positions:
            self._positions[variable] = len(self.columns)
            # Pyomo calls any steps of 1 integer, also those from 0.5.
            integer = variable.is_integer() and (variable.domain.bounds()[0] or 0) % 1 == 0
            self.columns.append(Column(*interval(*variable.bounds), integer))
            if not (variable.is_continuous() or integer or variable.domain is pyo.Any):
                self._hold_to_domain(variable)
        self._met.add(self._positions[variable])
        return self._positions[variable]

    def _hold_to_domain(self, variable: Any) -> None:
        """Write the variable as its first value plus a whole number of steps, or as one binary for each value."""
        domain = variable.domain
        position = self._positions[variable]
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


def _check_model(model: Any) -> None:
    """Ignoring a component, such as a disjunction, would prove something about another game."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
    for component in model.component_objects(active=True):
        if component.ctype not in (*_UNDERSTOOD, *_INERT):
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a {kind}, which a game cannot hold; write it as constraints")


def _check_objectives(model: Any, maximands: list[Any]) -> None:
    """An operator's objective that was dropped would leave the players to dispatch themselves."""
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if objective.is_fixed():  # a placeholder, such as 0, asks for nothing
            continue
        forms = [objective.expr] if objective.sense == pyo.maximize else [-objective.expr, -objective]
        if not any(compare_expressions(*pair, include_named_exprs=False) for pair in product(forms, maximands)):
            raise InputError(
                f"the objective {objective.name} is nobody's payoff, so nobody would optimize it. If it is a player's, "
                "give it in `payoffs`. If it is a market operator's, write the optimality (KKT) conditions of that "
                f"problem as constraints, and call {objective.name}.deactivate(). If it plays no part, deactivate it"
            )


def _variables(model: Any, player: str, given: Any) -> list[Any]:
    """A player's scalar variables, from a variable, an indexed one, or a list of either."""
    variables = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if getattr(item, "ctype", None) is not pyo.Var or item.model() is not model.model():
            raise InputError(f"{player} must choose variables of the model, and {item} is not one")
        variables += list(item.values()) if item.is_indexed() else [item]
    for variable in variables:
        if variable.fixed or not variable.is_continuous():
            raise InputError(f"{player}'s variable {variable.name} must be continuous and not fixed")
    return variables


def _maximand(player: str, payoff: Any) -> Any:
    if not isinstance(payoff, Real) and not (hasattr(payoff, "is_numeric_type") and payoff.is_numeric_type()):
        raise InputError(f"{player}'s payoff must be one Pyomo expression or objective, not {type(payoff).__name__}")
    if getattr(payoff, "ctype", None) is pyo.Objective:
        return payoff.expr if payoff.sense == pyo.maximize else -payoff.expr
    return payoff
