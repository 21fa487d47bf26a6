"""What a PyomoGame needs of its model: what each profile pays. `Auxiliaries` and `Levels` are the two kinds."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from gridnash._common.arrays import Floats
from gridnash.errors import InputError

Fault: TypeAlias = Callable[[str, str, Floats, str], InputError]  # `UserGame.fault`


class Rules(Protocol):
    """A *clearing* is a value for every variable that no player chooses. `names` has those of all variables."""

    names: list[str]

    def paid(self, profiles: Floats) -> Floats:
        """Every player's payoff at the one clearing of each profile: the one that pays most in total."""

    def at_best(self, player: str, profiles: Floats) -> Floats:
        """The most that one player could be paid at any clearing of each."""

    def premiums(self, player: str, deviations: Floats, profile: Floats) -> Floats:
        """`at_best` less `paid`, for each deviation. If time ran out on any of them or the profile, this raises."""

    def complete(self, player: str, profile: Floats) -> Floats:
        """The profile, followed by the clearing that is best for a player."""

    def values(self, profile: Floats) -> Floats:
        """A value for each of `names` at the one clearing. A result needs it, so it is sought even if time is up."""

    def cautions(self, profile: Floats) -> list[str]:
        """Notes on that clearing."""

    def forget(self) -> None:
        """Drop any warm start."""
