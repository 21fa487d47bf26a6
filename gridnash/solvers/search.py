"""What a search method is given, and what it hands back. It never sets a verdict."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from gridnash.models.arrays import Floats
from gridnash.models.game import Game
from gridnash.models.stopwatch import clock
from gridnash.solvers.response import Response, Solver


@dataclass
class Search:
    """One run: the game, where to start, how to respond, when to stop, and the record so far."""

    game: Game
    solver: Solver
    start: Floats
    rng: np.random.Generator
    tolerance: float
    deadline: float
    progress: Callable[[dict[str, Any]], None] | None = None
    history: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return self.deadline - clock()

    def respond(self, player: str, profile: Floats) -> Response:
        """The player's best response, within the time that is left."""
        response = self.solver(self.game, player, profile, self.seconds_left / len(self.game.players))
        self.note(response.note)
        return response

    def record(self, method: str, step: int, profile: Floats, gain: float) -> None:
        """Add a row to the history: a method's step, where play stands, and what the players gained in it."""
        strategies = dict(zip(self.game.variables, profile.tolist(), strict=True))
        self.history.append({"method": method, "step": step, "gain": float(gain), "strategies": strategies})
        if self.progress:
            self.progress(self.history[-1])

    def note(self, text: str) -> None:
        """Tell the user something, once."""
        if text and text not in self.notes:
            self.notes.append(text)


@dataclass(frozen=True, eq=False)
class Findings:
    """Profiles for the certificate to judge, the most promising first."""

    profiles: list[Floats]


class Method(Protocol):
    """A way to look for an equilibrium."""

    def __call__(self, search: Search) -> Findings: ...
