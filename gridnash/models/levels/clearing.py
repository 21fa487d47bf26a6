"""Clearing the levels in turn, for a stack of profiles, and choosing among the clearings where there are several.

The `shared` clearing is the one that pays all players: of those that clear, it pays most in total, and so leaves least
regret. The one that is `best_for` a player is the most that it could be paid, which its best response bounds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Flags, Floats
from gridnash.errors import listing
from gridnash.models.levels.bilevel import Bilevel
from gridnash.models.levels.optimality import Optimality
from gridnash.models.levels.ties import Choice, Tie, choose

_UNMOVED = 1e-11  # a smaller change in a payoff, beside the typical one, is rounding
_MOST_REMEMBERED = 4096


class Stack(NamedTuple):
    """A first solution for each profile. A part that depends on a tie in an earlier one is left open, unsolved."""

    values: Floats
    ties: Floats  # a direction in which other solutions may lie
    is_open: Flags  # by profile and part
    is_feasible: Flags

    def tie(self, i: int) -> Tie:
        return Tie(self.values[i], self.ties[i] != 0, self.is_open[i])


class Clearing:
    """The levels of a model, in the units that they have at a first `profile`."""

    def __init__(self, model: Bilevel, profile: Floats) -> None:
        self.model = model
        self._has_auxiliaries = bool(model.is_auxiliary.any())
        self._chosen: dict[tuple[int | None, bytes], Choice] = {}
        self._nearest_zero = np.clip(0.0, model.symbols.lower, model.symbols.upper)
        self._in_functions = sorted(
            model.symbols.arguments_of(set(model.payoffs.columns) & set(model.symbols.definitions))
        )
        (values,) = self._points(profile[None])
        for part in model.parts:
            part.measure(values)
        self.optimality = Optimality(model)
        self.money = self.optimality.money

    def forget(self) -> None:
        self._chosen.clear()
        for part in self.model.parts:
            part.forget()

    def forget_unfinished(self) -> None:
        self._chosen = {key: choice for key, choice in self._chosen.items() if not choice.cut_short}

    def payoffs(self, profiles: Floats, player: int | None = None) -> Floats:
        """Each player's payoff at the shared clearing of each profile, or at the best for player number `player`.

        Where there is none, all have minus infinity.
        """
        model = self.model
        player = 0 if model.payoffs.count == 1 else player  # who has nobody to share with
        stack = self._first_solutions(profiles)
        payoffs = model.payoffs.at(stack.values)
        is_allowed = stack.is_feasible
        if model.conditions.names:
            is_allowed = is_allowed & ~model.conditions.violations(stack.values).any(axis=1)
        for i in np.flatnonzero(self._needs_a_choice(stack, payoffs, is_allowed, player)).tolist():
            choice = self._choice(stack, i, player)
            is_allowed[i] = choice.values is not None
            if choice.values is not None:
                payoffs[i] = model.payoffs.at(choice.values)
        payoffs[~is_allowed] = -np.inf
        return payoffs

    def choice(self, profile: Floats, player: int | None = None) -> Choice:
        """The shared clearing of one profile, or the best for a player. The first shares even ties that pay alike."""
        stack = self._first_solutions(profile[None])
        if not stack.is_feasible[0]:
            return Choice(None)
        if self._has_auxiliaries or stack.ties.any():
            return self._choice(stack, 0, player)
        return Choice(None if self.model.conditions.violations(stack.values).any() else stack.values[0])

    def was_cut_short(self, profile: Floats) -> bool:
        """Whether the time ran out on the shared clearing, so that another may pay more."""
        choice = self._chosen.get((0 if self.model.payoffs.count == 1 else None, profile.tobytes()))
        return choice is not None and choice.cut_short

    def conflict(self, profile: Floats) -> str:
        """Why a profile has no clearing."""
        model = self.model
        values = self._points(profile[None])
        for part in model.parts:
            if not part.clear(values, np.zeros_like(values))[0]:
                return part.conflict(values[0])
        model.define(values)
        broken = np.flatnonzero(model.conditions.violations(values[0]))
        return f"no clearing of the lower levels keeps to {listing((model.conditions.names[r] for r in broken), 4)}"

    def _points(self, profiles: Floats) -> Floats:
        values = np.empty((len(profiles), self.model.size))
        values[:] = self._nearest_zero
        values[:, : self.model.strategies] = profiles
        return values

    def _first_solutions(self, profiles: Floats) -> Stack:
        model = self.model
        work.CLEARING_LEVELS.count(len(profiles) * model.size)
        values = self._points(profiles)
        ties = np.zeros(values.shape)
        is_open = np.zeros((len(profiles), len(model.parts)), dtype=bool)
        is_feasible = np.ones(len(profiles), dtype=bool)
        for number, part in enumerate(model.parts):
            if len(part.inputs) and part.inputs[-1] >= model.strategies:
                is_open[:, number] = ties[:, part.inputs].any(axis=1)
                ties[np.ix_(is_open[:, number], part.columns)] = 1.0
            wanted = is_feasible & ~is_open[:, number]
            if wanted.all():
                is_feasible = part.clear(values, ties)
            elif wanted.any():
                some_values = values[wanted]
                some_ties = ties[wanted]
                is_feasible[wanted] = part.clear(some_values, some_ties)
                values[wanted] = some_values
                ties[wanted] = some_ties
        model.define(values)
        return Stack(values, ties, is_open, is_feasible)

    def _needs_a_choice(self, stack: Stack, payoffs: Floats, is_allowed: Flags, player: int | None) -> Flags:
        """Most profiles do not: their first solution is the only one, or the others pay the same."""
        if self._has_auxiliaries:
            return stack.is_feasible
        is_tied = np.asarray(stack.ties.any(axis=1))
        if not is_tied.any():
            return is_tied
        moved = stack.values + stack.ties
        self.model.define(moved)
        is_moved = ~(abs(self.model.payoffs.at(moved) - payoffs) <= _UNMOVED * self.money)
        pays_otherwise = is_moved.any(axis=1) if player is None else is_moved[:, player]
        # A function may be flat here, and not further on.
        pays_otherwise |= stack.ties[:, self._in_functions].any(axis=1)
        return stack.is_feasible & is_tied & (pays_otherwise | stack.is_open.any(axis=1) | ~is_allowed)

    def _choice(self, stack: Stack, i: int, player: int | None) -> Choice:
        model = self.model
        key = (player, stack.values[i, : model.strategies].tobytes())
        if key not in self._chosen:
            if len(self._chosen) >= _MOST_REMEMBERED:
                self._chosen = {earlier: choice for earlier, choice in self._chosen.items() if choice.cut_short}
            is_paid = np.arange(model.payoffs.count) == player if player is not None else np.ones(model.payoffs.count)
            objective = model.payoffs.rows(is_paid.astype(bool)).summed()
            program = replace(self.optimality.program, objective=objective)
            self._chosen[key] = choose(model, self.optimality, program, stack.tie(i), shares=player is None)
        return self._chosen[key]
