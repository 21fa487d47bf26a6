"""One repeat of the bilateral market: traders evolve with the cartel and without, then trade on the same new days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags, Floats
from gridnash._common.interruption import interruptibly
from gridnash.models.designs.bilateral.play import payoffs, play
from gridnash.models.designs.bilateral.strategies import (
    BUYER_GENES,
    CARTEL_GENES,
    INDEPENDENT,
    SELLER_GENES,
    Rules,
    gene_bounds,
)
from gridnash.models.designs.bilateral.traders import Days, Market, Uncertainty, draw_days
from gridnash.studies.bilateral.evolution import Evolution, Fitness, evolve
from gridnash.studies.bilateral.measures import CHEATING_FIGURES, Run, gains_from_cheating
from gridnash.studies.repeats import stream

_BREEDING, _TRIALS, _PRACTICE, _TRADING = range(4)  # what random numbers are for


@dataclass(frozen=True)
class Experiment:
    """Everything that the repeats share."""

    market: Market
    rules: Rules
    uncertainty: Uncertainty
    evolution: Evolution
    firms: pd.Index
    suppliers: pd.Index
    strategic: Flags  # by firm
    withhold: float | None
    balancing_share: float | None
    trial_days: int
    days: int
    seed: int
    traces: bool

    def repeat(self, number: int) -> tuple[dict[str, pd.Series], pd.DataFrame | None]:
        """The figures of the summary, the firms, the members and the suppliers; and the rounds, if they are wanted."""
        apart = self.rules._replace(role=np.full_like(self.rules.role, INDEPENDENT))
        strategies = self._evolved(self.rules, number)
        rivalry = self._evolved(apart, number)
        practice, days = (self._days(self.days, stream(self.seed, use, number)) for use in (_PRACTICE, _TRADING))
        cartel, baseline = (
            Run(self.market, interruptibly(play, self.market, rules, genes, days), self.firms, self.suppliers)
            for rules, genes in ((self.rules, strategies), (apart, rivalry))
        )
        summary = pd.DataFrame(
            [cartel.summary() | dict(zip(CARTEL_GENES, strategies[-1], strict=False)), baseline.summary()],
            index=pd.Index(["cartel", "non_cooperative"], name="scenario"),
        ).fillna(dict.fromkeys(CARTEL_GENES, 0.0))
        summary.loc["difference"] = summary.iloc[0] - summary.iloc[1]

        profits = {"profit": cartel.profits(), "non_cooperative_profit": baseline.profits()}
        profits["gain_from_cartel"] = profits["profit"] - profits["non_cooperative_profit"]
        sellers = strategies[: len(self.firms)].T
        buyers = strategies[len(self.firms) : -1].T
        firms = pd.DataFrame(profits | dict(zip(SELLER_GENES, sellers, strict=False)), self.firms)
        suppliers = pd.DataFrame(cartel.suppliers() | dict(zip(BUYER_GENES, buyers, strict=False)), self.suppliers)
        inside = np.flatnonzero(self.rules.role != INDEPENDENT).tolist()
        members = firms.iloc[inside][list(profits)].copy()
        members[CHEATING_FIGURES] = [
            gains_from_cheating(self.market, self.rules, strategies, member, practice, days) for member in inside
        ]

        tables = {"summary": summary, "firms": firms, "members": members, "suppliers": suppliers}
        figures = {name: table.rename_axis(columns="figure").stack(future_stack=True) for name, table in tables.items()}
        if not self.traces:
            return figures, None
        return figures, pd.concat([cartel.rounds(), baseline.rounds()], keys=summary.index[:2])

    def _days(self, count: int, rng: np.random.Generator) -> Days:
        return draw_days(self.market, self.uncertainty, count, rng)

    def _evolved(self, rules: Rules, number: int) -> Floats:
        weather = stream(self.seed, _TRIALS, number)

        def new_trial() -> Fitness:
            days = self._days(self.trial_days, weather)
            return lambda genes, trader, trials: interruptibly(payoffs, self.market, rules, genes, days, trader, trials)

        bounds = gene_bounds(rules.role, self.strategic, len(self.suppliers), self.withhold, self.balancing_share)
        return evolve(new_trial, *bounds, self.evolution, stream(self.seed, _BREEDING, number))
