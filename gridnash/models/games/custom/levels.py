"""The rules of a Pyomo game with lower levels: payoffs from clearing them, and each player's MPEC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import current_deadline
from gridnash._common.number_text import rounded
from gridnash.errors import InputError, NoDispatch, SolverError, listing
from gridnash.models.games.custom.base import INFEASIBLE
from gridnash.models.levels.bilevel import Bilevel
from gridnash.models.levels.clearing import Clearing
from gridnash.models.levels.lower_level import LowerLevel
from gridnash.models.levels.ties import Choice
from gridnash.models.programs.by_scip import by_scip
from gridnash.models.programs.concave import made_exact
from gridnash.models.programs.formulas import BeyondScip
from gridnash.models.programs.program import Program
from gridnash.models.programs.to_pyomo import pyomo_model

_RANDOM_STARTS = 16
_START_SECONDS = 20.0  # for SCIP to find strategies at which the levels clear, if none of the others do
_TIED = 1e-6  # a smaller difference between two clearings, beside a typical payoff, is not worth a note


class Levels:
    """See `Rules`. A profile at which the levels do not clear brings all minus infinity. `find_start` comes first."""

    def __init__(
        self, model: Any, strategies: Mapping[str, list[Any]], payoffs: Mapping[str, Any], lower: Sequence[LowerLevel]
    ) -> None:
        self.model = Bilevel(model, strategies, payoffs, lower)
        self._number = {player: p for p, player in enumerate(strategies)}
        self._named = [j for j in range(self.model.size) if j not in self.model.symbols.definitions]
        self.names = [self.model.symbols.names[j] for j in self._named]
        self._deadline = current_deadline()

    @property
    def clearing(self) -> Clearing:
        """A choice on which the time ran out holds only under that time limit."""
        if self._deadline != current_deadline():
            self._deadline = current_deadline()
            self._clearing.forget_unfinished()
        return self._clearing

    def find_start(self, middle: Floats, lower: Floats, upper: Floats) -> Floats:
        """A profile that clears, at which the units are then chosen. Raises InputError if there is none."""
        self._clearing = Clearing(self.model, middle)
        corners = self.paid(np.array([middle, lower, upper]))  # a level that is not convex shows at a corner
        if corners[0, 0] > -np.inf:
            return middle
        for profile in self._other_starts(lower, upper):
            if self.paid(profile[None])[0, 0] > -np.inf:
                self._clearing = Clearing(self.model, profile)
                return profile
        raise InputError(
            f"no strategies were found at which the model clears. In the middle, {self._clearing.conflict(middle)}"
        )

    def _other_starts(self, lower: Floats, upper: Floats) -> Iterator[Floats]:
        yield from (lower, upper)
        is_integer = np.array(self.model.symbols.is_integer[: len(lower)])
        drawn = np.random.default_rng(0).uniform(lower, upper, (_RANDOM_STARTS, len(lower)))
        yield from np.where(is_integer, np.rint(drawn), drawn)
        program = self._clearing.optimality.program
        try:
            values = by_scip(program, _START_SECONDS, heuristics=True).values
        except BeyondScip:
            return
        if values is not None:
            yield made_exact(program, values)[: len(lower)]

    def paid(self, profiles: Floats) -> Floats:
        payoffs = self._payoffs(profiles, None)
        for player, p in self._number.items() if self.model.limits.names else ():
            payoffs[:, p] = self._within_limits(player, profiles, payoffs[:, p])
        return payoffs

    def at_best(self, player: str, profiles: Floats) -> Floats:
        p = self._number[player]
        return self._within_limits(player, profiles, self._payoffs(profiles, p)[:, p])

    def _payoffs(self, profiles: Floats, p: int | None) -> Floats:
        try:
            return self.clearing.payoffs(profiles, p)
        except InputError as fault:
            for profile in profiles if len(profiles) > 1 else ():
                self._payoffs(profile[None], p)  # which raises with the strategies at fault
            raise InputError(f"{fault} (at {self._listed(profiles[0])})") from None

    def _within_limits(self, player: str, profiles: Floats, payoffs: Floats) -> Floats:
        """A penalty that grows with the violation lets a climber find its way back."""
        model = self.model
        if not model.binds[player].any():
            return payoffs
        values = np.pad(profiles, [(0, 0), (0, model.size - model.strategies)])
        model.define(values)
        violation = model.limits.violations(values)[:, model.binds[player]].max(axis=1)
        return np.where((violation > 0) & (payoffs > -np.inf), INFEASIBLE * (1 + violation), payoffs)

    def premiums(self, player: str, deviations: Floats, profile: Floats) -> Floats:
        p = self._number[player]
        at_best = self._payoffs(deviations, p)[:, p]
        paid = self._payoffs(deviations, None)[:, p] if len(self._number) > 1 else at_best
        for each in (profile, *deviations):
            if self.clearing.was_cut_short(each):
                raise self._unknown(each)
        return np.subtract(at_best, paid, out=np.zeros(len(paid)), where=at_best > -np.inf)

    def complete(self, player: str, profile: Floats) -> Floats:
        return self._cleared(self.clearing.choice(profile, self._number[player]), profile)[self._named]

    def values(self, profile: Floats) -> Floats:
        return self._cleared(self.clearing.choice(profile), profile)[self._named]

    def _cleared(self, choice: Choice, profile: Floats) -> Floats:
        if choice.values is not None:
            return choice.values
        if choice.cut_short:
            raise self._unknown(profile)
        raise NoDispatch(f"at {self._listed(profile)}, {self._clearing.conflict(profile)}")

    def _unknown(self, profile: Floats) -> SolverError:
        return SolverError(f"at {self._listed(profile)}, the time ran out on the choice among tied clearings")

    def _listed(self, profile: Floats) -> str:
        return listing((f"{name} = {rounded(x)}" for name, x in zip(self.names, profile.tolist(), strict=False)), 6)

    def largest_term(self, profile: Floats) -> float:
        """Of any player's payoff at a profile that clears, but for constants."""
        values = self.clearing.choice(profile).values
        if values is None:
            return 0.0
        terms = self.model.payoffs.in_units(values)
        return float(abs(terms.weight[terms.degree > 0]).max(initial=0.0))

    def cautions(self, profile: Floats) -> list[str]:
        choice = self.clearing.choice(profile)
        if choice.endless:
            return [
                f"At these strategies {listing(choice.endless, 4)} could be without end, and the nearest value that "
                "clears is shown. Give the market a last resort, such as load shedding at a price cap."
            ]
        notes = ["The time ran out on the choice among tied clearings: another may pay more."] * choice.cut_short
        if conditions := dict.fromkeys(name.partition("[")[0] for name in self.model.conditions.names):
            notes.append(
                f"The market takes no account of {listing(conditions, 4)}, outside its levels. Strategies at which "
                "it would break that are not allowed."
            )
        paid = self.paid(profile[None])[0]
        least = _TIED * self.clearing.money
        if others := [
            name for name, p in self._number.items() if self.at_best(name, profile[None])[0] > paid[p] + least
        ]:
            notes.append(
                f"Several clearings are equally good for the market, and {listing(others)} would prefer another. "
                "The one shown pays the players most in total."
            )
        return notes

    def forget(self) -> None:
        self._clearing.forget()

    def problem(self, player: str, profile: Floats) -> tuple[Program, Floats | None]:
        """The player's MPEC against a profile, and its best point there if that is allowed.

        The rows are those of `Optimality`, and then the player's own limits.
        """
        model = self.model
        optimality = self.clearing.optimality
        p = self._number[player]
        binds = model.binds[player]
        program = replace(optimality.program, objective=model.payoffs.rows(np.arange(len(self._number)) == p))
        if binds.any():
            limits = model.limits
            program = program.adding_rows(limits.bodies.rows(binds), limits.lower[binds], limits.upper[binds])
        is_rivals = np.arange(program.size) < model.strategies
        is_rivals[model.players[player]] = False
        program = program.fixing(is_rivals, np.pad(profile, (0, program.size - len(profile))))
        values = self.clearing.choice(profile, p).values
        is_allowed = values is not None and not model.limits.violations(values)[binds].any()
        start = optimality.completed(values) if values is not None and is_allowed else None
        return optimality.without_products(program), start

    def mpec(self, player: str, profile: Floats, form: str) -> Any:
        """The same as a Pyomo model."""
        optimality = self.clearing.optimality
        program, start = self.problem(player, profile)
        if start is None:
            start = np.pad(profile, (0, program.size - len(profile))).clip(program.lower, program.upper)
        limits = [self.model.limits.names[r] for r in np.flatnonzero(self.model.binds[player])]
        return pyomo_model(program, optimality.names, [*optimality.row_names, *limits], start, form)
