"""A game from the user's own Pyomo model, which may be nonlinear."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from math import ceil, floor, inf
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.compare import compare_expressions

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Family, Form, Strategies
from gridnash.models.games.custom.auxiliaries import Auxiliaries
from gridnash.models.games.custom.base import UserGame, by_player
from gridnash.models.games.custom.levels import Levels
from gridnash.models.games.custom.rules import Rules
from gridnash.models.levels.lower_level import LowerLevel
from gridnash.models.levels.reading import check_components, is_within
from gridnash.models.market.kkt import FORMS
from gridnash.models.programs.symbols import is_whole

_NOTHING = 1e-13  # a smaller term, beside the typical one, is rounding


class PyomoGame(UserGame):
    """A game in which each player chooses some of a Pyomo model's variables, and then any `lower` levels clear.

    A constraint outside the levels binds every player whose variables are in it. A variable outside them that is
    nobody's is auxiliary. Where those, or the levels' solutions and prices, can take several values, they take one for
    all players: the one that pays most in total, and so leaves least regret. A player's bound is the most that it
    could earn at any of them.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        It is read once, here, and never changed.
    players : mapping
        What each player chooses: a variable, an indexed one, or a list of either. Each is bounded, and continuous
        or integer.
    payoffs : mapping
        Each player's payoff: an expression, or an Objective of either sense. It may be nonlinear.
    name : str
        What results call the game.
    lower : sequence of LowerLevel
        The markets, in the order in which they clear. Every active objective of the model is a level's or a payoff.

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
    form: Form = "pyomo"

    def __init__(
        self,
        model: Any,
        players: Mapping[str, Any],
        payoffs: Mapping[str, Any],
        *,
        name: str = "pyomo-game",
        lower: Sequence[LowerLevel] = (),
    ) -> None:
        _check_model(model)
        levels = _levels(lower)
        chosen = {player: _variables(model, player, own) for player, own in by_player("players", players).items()}
        super().__init__(name, {player: {v.name: _bounds(v) for v in own} for player, own in chosen.items()})
        self.integers = np.array([is_whole(v) for own in chosen.values() for v in own])
        payoffs = by_player("payoffs", payoffs, self.players)
        maximands = {player: _maximand(player, payoff) for player, payoff in payoffs.items()}
        _check_objectives(model, list(maximands.values()), levels)
        self._start = self.round_integers(super().start())
        self.rules: Rules
        if not levels:
            self.rules = Auxiliaries(model, chosen, maximands, self.fault)
            return
        self.rules = rules = Levels(model, chosen, maximands, levels)
        self.form = "levels"
        self.search_plan = "levels"
        self._start = rules.find_start(self._start, self.lower, self.upper)
        self.typical_revenue = rules.clearing.money

    def start(self) -> Floats:
        """The middle of the range, or else strategies at which the levels clear."""
        return self._start.copy()

    def typical_revenue_at(self, profile: Floats) -> float:
        """That of the model is only an estimate, which must not excuse a gain where far less is at stake."""
        largest = self.rules.largest_term(self.round_integers(profile)) if isinstance(self.rules, Levels) else 0.0
        return min(largest, self.typical_revenue) if largest > _NOTHING * self.typical_revenue else self.typical_revenue

    def payoffs(self, profiles: Floats) -> Floats:
        """What every player is paid, at the one clearing of each profile."""
        work.USERS_PAYOFF.count(len(profiles))
        paid = self.rules.paid(self.round_integers(profiles))
        if not np.isfinite(paid).all():
            for p, player in enumerate(self.players):
                self._finite(player, profiles, paid[:, p])
        return paid

    def settled_payoffs(self, profiles: Floats) -> Floats:
        """A result reports these, so they need a clearing even if the time is up."""
        for profile in self.round_integers(profiles) if self.form == "pyomo" else ():
            self.rules.values(profile)
        return self.payoffs(profiles)

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        """A gain compares two profiles. If a clearing of either was cut short, none may count, so this raises."""
        return self.rules.premiums(
            player, self.round_integers(self.deviated(player, strategies, profile)), self.round_integers(profile)
        )

    def _evaluate(self, player: str, profiles: Floats) -> Floats:
        return self.rules.at_best(player, self.round_integers(profiles))

    def _finite(self, player: str, profiles: Floats, payoffs: Floats) -> Floats:
        """Minus infinity marks strategies at which the levels do not clear."""
        allowed = payoffs != -inf if self.form == "levels" else slice(None)
        super()._finite(player, profiles[allowed], payoffs[allowed])
        return payoffs

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        """Every strategy at the same share of its range; and all on the way from where they are to either end."""
        if self.form != "levels":
            return []
        own = self.players[player]
        ways = [(self.lower, self.upper), *((profile, end) for end in (self.lower, self.upper) if len(own) > 1)]
        return [partial(_between, start[own], end[own]) for start, end in ways]

    def outcome(self, profile: Floats) -> None:
        """There are no tables of a market. This raises NoDispatch if the levels do not clear."""
        self.rules.values(self.round_integers(profile))

    def clearings_at(self, profiles: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            [self.rules.values(profile) for profile in self.round_integers(profiles)], columns=self.rules.names
        )

    def clearing_cautions(self, profile: Floats) -> list[str]:
        return self.rules.cautions(self.round_integers(profile))

    def forget(self) -> None:
        self.rules.forget()

    def complete(self, player: str, profile: Floats) -> Floats:
        """The profile, followed by the other variables at their best for `player`, if any are feasible.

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
        return self.rules.complete(player, self.round_integers(profile))

    def mpec(self, player: str, strategies: Strategies | None = None, *, form: str = "sos1") -> Any:
        """The player's bi-level problem: its greatest payoff, subject to the KKT conditions of the lower levels.

        Parameters
        ----------
        player : str
            The one who chooses.
        strategies : mapping or pandas.Series, optional
            Those that it faces, by name. Those left out are the game's starting ones.
        form : {"sos1", "complementarity"}
            As for `MarketGame.mpec`.

        Returns
        -------
        pyomo.environ.ConcreteModel
            A fresh model, whose variables start where the levels clear. `variable[name]` holds each of the game's
            variables, with prices under names such as `price(pool.balance)`. `profit` is the payoff, with price ×
            quantity taken out as far as can be.
        """
        if form not in FORMS:
            raise InputError(unknown("form of MPEC", form, FORMS))
        profile = self.profile({} if strategies is None else strategies, self.start())
        return self.mpec_at(self.require_player(player), profile, form)

    def mpec_at(self, player: str, profile: Floats, form: str = "sos1", deadline: float = inf) -> Any:
        """The same against a profile."""
        if not isinstance(self.rules, Levels):
            raise InputError(f"{self.name} has no lower level, and so no MPEC")
        return self.rules.mpec(player, self.round_integers(profile), form)

    def strategy_in(self, m: Any, player: str) -> Floats:
        """The player's strategy that is held in its MPEC."""
        return np.array([m.variable[self.variables[i]].value for i in self.players[player]])


def _between(start: Floats, end: Floats, share: Floats) -> Floats:
    return start + share * (end - start)


def _check_model(model: Any) -> None:
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
    check_components(model, "a game")


def _levels(lower: Any) -> list[LowerLevel]:
    levels = list(lower) if isinstance(lower, list | tuple) else [lower]
    for level in levels:
        if not isinstance(level, LowerLevel):
            raise InputError(f"`lower` is a list of gridnash.LowerLevel(block), and holds a {type(level).__name__}")
    return levels


def _bounds(variable: Any) -> tuple[Any, Any]:
    lower, upper = variable.bounds
    if is_whole(variable) and None not in (lower, upper):
        return ceil(lower), floor(upper)
    return lower, upper


def _check_objectives(model: Any, maximands: list[Any], levels: list[LowerLevel]) -> None:
    """An operator's objective that was dropped would leave the players to dispatch themselves."""
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if objective.is_fixed():  # a placeholder, such as 0, asks for nothing
            continue
        if any(is_within(objective, level.block) for level in levels):
            continue
        forms = [objective.expr] if objective.sense == pyo.maximize else [-objective.expr, -objective]
        if not any(compare_expressions(*pair, include_named_exprs=False) for pair in product(forms, maximands)):
            raise InputError(
                f"the objective {objective.name} is nobody's payoff, so nobody would optimize it. If it is a player's, "
                "give it in `payoffs`. If it is a market operator's, give its block in `lower`, as a "
                "gridnash.LowerLevel. If you have written its KKT conditions yourself, or it plays no part, call "
                f"{objective.name}.deactivate()"
            )


def _variables(model: Any, player: str, given: Any) -> list[Any]:
    """A player's scalar variables, from a variable, an indexed one, or a list of either."""
    variables = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if getattr(item, "ctype", None) is not pyo.Var or item.model() is not model.model():
            raise InputError(f"{player} must choose variables of the model, and {item} is not one")
        variables += list(item.values()) if item.is_indexed() else [item]
    for variable in variables:
        if variable.fixed or not (variable.is_continuous() or is_whole(variable)):
            raise InputError(f"{player}'s variable {variable.name} must be continuous or integer, and not fixed")
    return variables


def _maximand(player: str, payoff: Any) -> Any:
    if not isinstance(payoff, Real) and not (hasattr(payoff, "is_numeric_type") and payoff.is_numeric_type()):
        raise InputError(f"{player}'s payoff must be one Pyomo expression or objective, not {type(payoff).__name__}")
    if getattr(payoff, "ctype", None) is pyo.Objective:
        return payoff.expr if payoff.sense == pyo.maximize else -payoff.expr
    return payoff
