"""The many solves of a merger study, within one time limit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from gridnash._common.clock import real_time
from gridnash.cases.case import Case
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.games.catalog import make_game, options_of
from gridnash.models.games.over_time.uncoupled import SeparatePeriods
from gridnash.solvers.results.result import Result
from gridnash.solvers.solve import solve
from gridnash.studies.merger.deal import Deal

_LEAST_SECONDS = 1e-3


@dataclass(frozen=True)
class Games:
    """Sets up the chosen game on the case or on a variant of it, under the old owners or the new."""

    game: str | Callable[..., Game]
    options: Mapping[str, Any]
    deal: Deal

    def before(self, case: Case) -> Game:
        return self._game(case, self.options)

    def after(self, case: Case) -> Game:
        options = self.deal.game_options(self.options, case)
        try:
            return self._game(self.deal.applied_to(case), options)
        except InputError as fault:
            raise InputError(f"after the merger: {fault}") from None

    def without_remedy(self, case: Case) -> Game:
        return replace(self, deal=replace(self.deal, sold={})).after(case)

    def for_prices_only(self) -> "Games":
        """The same games, without the further figures that some of them compute."""
        if isinstance(self.game, str) and "congestion_check" in options_of(self.game):
            return replace(self, options={**self.options, "congestion_check": "none"})
        return self

    def _game(self, case: Case, options: Mapping[str, Any]) -> Game:
        return make_game(self.game, case, **options) if isinstance(self.game, str) else self.game(case, **options)


@dataclass
class Schedule:
    """Each solve has a share of the whole. Time that one does not use goes to the rest, in proportion to theirs."""

    deadline: float
    settings: dict[str, Any]  # for `solve`
    progress: Callable[[float, float, str], None] | None
    done: float = 0.0
    interrupted: bool = False
    longest: float = field(default=float("inf"), init=False)  # after Ctrl-C, no search takes longer than that one did

    @property
    def seconds_left(self) -> float:
        return self.deadline - real_time()

    @property
    def is_over(self) -> bool:
        return self.interrupted or self.seconds_left <= 0

    def solve(self, game: Game, share: float, label: str, *, start: Any = None, needs: float = 0.0) -> Result:
        """A solve that `needs` more seconds than its share may take them from those that follow."""
        fair = self.seconds_left * share / max(1 - self.done, share)
        seconds = max(min(max(fair, needs), self.seconds_left, self.longest), _LEAST_SECONDS)
        started = real_time()
        seen = set[str]()

        def on_step(row: dict[str, Any]) -> None:
            part = (real_time() - started) / seconds
            text = label
            if isinstance(game, SeparatePeriods):
                seen.add(row["period"])
                text = f"{label}: {len(seen):,} of {len(game.periods):,} periods"
                part = (min(part, 1.0) + len(seen) / len(game.periods)) / 2
            self.tell(text, share * min(part, 1.0))

        self.tell(label)
        try:
            result = solve(game, start=start, time_limit=seconds, progress=on_step, **self.settings)
        finally:
            self.done += share
        if result.interrupted:
            self.interrupted = True
            self.longest = min(seconds, result.seconds)
        return result

    @contextmanager
    def unless_failing(self, *faults: type[Exception]) -> Iterator[None]:
        """For work that the study can do without. These faults end it, and so may Ctrl-C between two searches."""
        try:
            yield
        except faults:
            pass
        except KeyboardInterrupt:
            if not self.settings["interruptible"]:
                raise
            self.interrupted = True

    def tell(self, text: str, ahead: float = 0.0) -> None:
        if self.progress:
            self.progress(min(self.done + ahead, 1.0), 1.0, text)
