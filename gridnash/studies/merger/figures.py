"""The figures of a merger study, before any is put into words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash.models.market.outcome import Outcome
from gridnash.solvers.proof.verdict import weakest
from gridnash.solvers.results.result import Result

_NOISE = 1e-7  # a change this small, as a share of the figure, is the solvers' rounding


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """`after` is the market with any divestitures made."""

    firms: tuple[str, ...]
    merged: str
    divested: dict[str, str]
    before: Result
    after: Result
    without_remedy: Result | None
    competitive: Outcome
    markets: pd.DataFrame
    by_firm: pd.DataFrame
    screens: pd.DataFrame
    pivotal: pd.DataFrame
    three_pivotal: pd.DataFrame
    assumptions: tuple[str, ...] = ()
    equilibria: pd.DataFrame | None = None
    sensitivity: pd.DataFrame | None = None
    sample: pd.Series | None = None
    interrupted: bool = False
    seconds: float = 0.0

    @property
    def solved(self) -> dict[str, Result]:
        """Each market that was solved, in the order of `markets`."""
        return {name: getattr(self, name) for name in self.markets.index.drop("competitive")}

    @property
    def verdict(self) -> str:
        """The weakest of their verdicts."""
        return weakest(result.verdict for result in self.solved.values())

    @property
    def change(self) -> pd.Series:
        """Each figure of `markets` after the merger, less that before it."""
        return self._difference("after", "before").rename("change")

    @property
    def undone(self) -> pd.Series | None:
        """What the remedy takes off each figure: that without it, less that with it."""
        return None if self.without_remedy is None else self._difference("without_remedy", "after").rename("undone")

    @property
    def by_period(self) -> pd.DataFrame | None:
        """The average price in each period, with a column for each market."""
        markets = {name: getattr(self, name).by_period for name in self.markets.index}
        if self.competitive.by_period is None:
            return None
        return pd.DataFrame({name: figures.average_price for name, figures in markets.items()})

    @property
    def price_change_range(self) -> tuple[float, float] | None:
        """The least and greatest change in price between the equilibria that were found, if there are several."""
        if self.equilibria is None or (self.equilibria.lowest == self.equilibria.highest).all():
            return None
        before, after = self.equilibria.loc["before"], self.equilibria.loc["after"]
        return float(after.lowest - before.highest), float(after.highest - before.lowest)

    def _difference(self, first: str, second: str) -> pd.Series:
        difference = self.markets.loc[first] - self.markets.loc[second]
        return difference.mask(np.abs(difference) <= _NOISE * self.markets.abs().max(), 0.0)
