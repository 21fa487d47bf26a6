"""The rule that turns gains and bounds into a verdict. `certificate.py` may then relabel a gain `local-trap`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridnash._common.arrays import Flags, Floats
from gridnash.models.games.base import Game

DEFAULT_TOLERANCE = 1e-6
PROVED = ("nash", "mixed-nash")
_WEAKEST_FIRST = ("not-equilibrium", "local-trap", "unproven", "mixed-nash", "nash")
_EXACT = DEFAULT_TOLERANCE / 100  # a gain within this tolerance is put down to rounding
_OF_LARGEST_PAYOFF = 1e-3  # no player's payoff counts as less than these shares
_OF_TYPICAL_REVENUE = 1e-2


def allowed_regret(game: Game, payoffs: Floats, tolerance: float, profile: Floats | None = None) -> Floats:
    """The largest gain that counts as none, for each player. One who earns next to nothing is measured by the rest."""
    revenue = game.typical_revenue if profile is None else game.typical_revenue_at(profile)
    rounding = game.rounding * (revenue / game.typical_revenue if revenue else 1.0)
    least_payoff = max(_OF_LARGEST_PAYOFF * abs(payoffs).max(), _OF_TYPICAL_REVENUE * revenue)
    return np.maximum(tolerance * np.maximum(abs(payoffs), least_payoff), rounding)


def verdict_of(regret: Floats, bound: Floats, allowed: Floats, *, mixes: bool = False) -> str:
    """`nash` needs a proof for every player, and `not-equilibrium` a gain that was actually reached."""
    if np.any(regret > allowed):
        return "not-equilibrium"
    if not np.all((bound <= allowed) & np.isfinite(allowed)):
        return "unproven"
    return "mixed-nash" if mixes else "nash"


def weakest(verdicts: Iterable[str]) -> Any:
    """The verdict on several results together, or None if there are none."""
    return min(verdicts, key=_WEAKEST_FIRST.index, default=None)


@dataclass(frozen=True, eq=False)
class Certificate:
    """For each player in turn: its payoff, the best gain found, a proved bound on any gain, and the gain allowed.

    All are at one price vector, the one that the result reports.
    """

    verdict: str
    payoffs: Floats
    regret: Floats
    regret_bound: Floats  # NaN where nothing is proved
    allowed: Floats
    deviations: list[Floats]
    notes: tuple[str, ...]
    seconds: float = 0.0  # of counted work
    cut_short: bool = False  # whether more time might have closed a bound

    def share(self, gains: Floats) -> float:
        """The total of some gains as a share of total payoff."""
        return float(gains.sum() / (abs(self.payoffs).sum() or 1.0))

    def gainers(self, game: Game) -> dict[str, Floats]:
        """The players who gain more than is allowed, with their deviations."""
        gains = self.regret > self.allowed
        return {player: self.deviations[p] for p, player in enumerate(game.players) if gains[p]}

    @property
    def unproved(self) -> Flags:
        """The players for whom no gain was found and none was ruled out. Their regret is unknown, not zero."""
        return (self.regret <= self.allowed) & ~(self.regret_bound <= self.allowed)

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts proved equilibria first, and the rest by total regret as a share of total payoff.

        A regret is taken to lie midway between the gain found and its bound, so that a search that failed does not
        pass for a close result. A missing bound counts as the whole payoff. The second number is the share found.
        """
        found = self.share(self.regret)
        if self.verdict in PROVED:
            return -1.0, found
        bound = self.share(np.fmax(self.regret, self.regret_bound)) + np.isnan(self.regret_bound).sum()
        return float(found + bound) / 2, found


def is_exact(game: Game, certificate: Certificate) -> bool:
    """Whether a pure profile is an equilibrium up to rounding. One within tolerance need not have any near it."""
    rounding = allowed_regret(game, certificate.payoffs, _EXACT)
    return certificate.verdict == "nash" and bool(np.all(certificate.regret <= rounding))


def summed(game: Game, certificates: list[Certificate], hours: Floats, tolerance: float, *, mixes: bool) -> Certificate:
    """Of periods that nothing couples. A firm can deviate in each by itself, so its gains and its bounds add up."""
    payoffs = hours @ np.array([each.payoffs for each in certificates])
    regret = hours @ np.array([each.regret for each in certificates])
    bound = hours @ np.array([each.regret_bound for each in certificates])
    allowed = allowed_regret(game, payoffs, tolerance)
    verdict = verdict_of(regret, bound, allowed, mixes=mixes)
    if verdict == "not-equilibrium" and {each.verdict for each in certificates} - {"nash"} == {"local-trap"}:
        verdict = "local-trap"
    deviations = [np.concatenate(moves) for moves in zip(*(each.deviations for each in certificates), strict=True)]
    return Certificate(verdict, payoffs, regret, bound, allowed, deviations, ())
