"""The distinct equilibria and traps found so far, and the result that reports them."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Solver
from gridnash.solvers.proof.verdict import Certificate, is_exact
from gridnash.solvers.results.result import Result, pure_result
from gridnash.solvers.search.base import Search

SMALL_MOVE = 1e-3  # as a share of a strategy's range: the certificate's largest small move
_POINT = 1e-5  # a set that is no wider than this share of its largest strategy is no continuum


@dataclass(frozen=True, eq=False)
class Entry:
    """A certified profile, and the lowest and highest strategies of the set that it stands for."""

    profile: Floats
    certificate: Certificate
    low: Floats
    high: Floats


@dataclass
class Listing:
    """Entries of any verdict. The certificate alone decides under which heading each is reported."""

    search: Search
    judge: Solver
    entries: list[Entry] = field(default_factory=list)

    def certified(self, profile: Floats, extent: Floats | None = None) -> Entry:
        """Judge a profile, which stands for the profiles in the rows of `extent`."""
        search = self.search
        game = self.search.game
        profile = np.clip(profile, game.lower, game.upper)
        points = profile[None] if extent is None else np.clip(extent, game.lower, game.upper)
        certificate = certify(game, profile, self.judge, search.tolerance, search.seconds_to_judge)
        return Entry(profile, certificate, points.min(axis=0), points.max(axis=0))

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.search.record("enumerate", len(self.entries), entry.profile, entry.certificate.regret.sum())

    def near(self, profile: Floats) -> list[Entry]:
        """The entries that differ from this profile by no more than a small move."""
        margin = SMALL_MOVE * self._width
        return [e for e in self.entries if np.all((e.low - margin <= profile) & (profile <= e.high + margin))]

    def exact_equilibrium_exists(self, complete: bool) -> bool | None:
        """True if one is listed, and false if a complete list has none even within tolerance."""
        if any(is_exact(self.search.game, entry.certificate) for entry in self.entries):
            return True
        return False if complete and all(entry.certificate.verdict != "nash" for entry in self.entries) else None

    def result(self, why_incomplete: str | None) -> Result:
        """The best entry's result with the lists. They are complete if `why_incomplete` is None."""
        proved = [e for e in self.entries if e.certificate.verdict == "nash"]
        best = proved[0] if proved else min(self.entries, key=lambda e: e.certificate.rank)
        equilibria, traps = (
            tuple(self._labelled(e) for e in self.entries if e.certificate.verdict == verdict)
            for verdict in ("nash", "local-trap")
        )
        result = self._labelled(best)
        unproven = sum(e.certificate.verdict == "unproven" for e in self.entries)
        trapped = _count(traps, "local trap", "local traps")
        found = f"{_count(equilibria, 'pure equilibrium', 'pure equilibria')} and {trapped}"
        if why_incomplete is not None:
            self.search.note(f"The list may be incomplete: {why_incomplete}.")
            others = f", besides {unproven} unproven (see the history)" if unproven else ""
            opening = f"The search found {found}{others}; the list may be incomplete."
        elif equilibria:
            opening = f"The game has {found}; the list is complete."
        else:
            opening = f"It is proved that no pure equilibrium exists; the game has {trapped}."
        return replace(
            result,
            summary=f"{opening} {result.summary}",
            equilibria=equilibria,
            traps=traps,
            complete=why_incomplete is None,
            pure_equilibrium_exists=self.exact_equilibrium_exists(complete=why_incomplete is None),
            notes=tuple(dict.fromkeys([*result.notes, *self.search.notes])),
        )

    @property
    def _width(self) -> Floats:
        low, high = self.search.game.search_range()
        return np.where(high > low, high - low, 1.0)

    def _labelled(self, entry: Entry) -> Result:
        game = self.search.game
        result = pure_result(game, entry.profile, entry.certificate, self.search.tolerance)
        if np.all(entry.high - entry.low <= _POINT * max(abs(entry.high).max(), SMALL_MOVE * self._width.min())):
            return result
        ranges = dict(zip(game.variables, np.column_stack([entry.low, entry.high]).tolist(), strict=True))
        return replace(result, continuum=ranges, summary=f"{result.summary} It is one point of a continuum.")


def _count(results: tuple[Result, ...], one: str, many: str) -> str:
    words = f"{len(results) or 'no'} {many if len(results) > 1 else one}"
    return f"{words} (counting a continuum as one)" if any(result.continuum for result in results) else words
