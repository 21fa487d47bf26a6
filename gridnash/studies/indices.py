"""Indices of market power: Bompard et al. (2009), table 2, and the structural ones that market monitors use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridnash._common.arguments import named
from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import words
from gridnash.cases.case import Case, require_case
from gridnash.cases.periods import hours_of
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.pivotal_suppliers import ResidualSupply, largest_strategic_firms
from gridnash.models.structure.shares import by_firm, capacity, hhi, in_each_period, of_generators, of_units, output
from gridnash.models.structure.three_pivotal import three_pivotal_test
from gridnash.solvers.results.result import Result


@dataclass(frozen=True, eq=False)
class Indices(Presentable):
    """docs/guides/market-power.md defines each. An index whose denominator is not positive is NaN."""

    lerner: float
    inefficiency_pct: float
    network_impact_pct: float
    hhi: float
    capacity_hhi: float
    surplus_deviation: pd.Series
    residual_supply: pd.Series
    network_residual_supply: pd.Series | None = None
    pivotal_share: pd.Series | None = None
    three_pivotal: pd.DataFrame | None = None

    def _view(self) -> View:
        figures = {
            "Lerner index": self.lerner,
            "Inefficiency %": self.inefficiency_pct,
            "Network impact %": self.network_impact_pct,
            "HHI": self.hhi,
            "Capacity HHI": self.capacity_hhi,
        }
        firms = pd.DataFrame({"surplus deviation": self.surplus_deviation, "residual supply": self.residual_supply})
        if self.pivotal_share is not None:
            firms = firms.assign(**{"with the network": self.network_residual_supply, "pivotal": self.pivotal_share})
        tables = [Table("Firms", firms.rename_axis("firm"), formats={"pivotal": ".0%"})]
        if self.three_pivotal is not None:
            tables.append(three_pivotal_table(self.three_pivotal, (self.three_pivotal.binding_hours != 1).any()))
        markup, concentration = (words(value, "undefined") for value in (self.lerner, self.hhi))
        headline = f"The Lerner index is {markup}, and the HHI of output is {concentration}."
        return View("Market power", headline, figures=figures, tables=tables)


def indices(
    market: Game | Case,
    result: Result | Outcome,
    *,
    unconstrained: Result | Outcome | None = None,
    firms: str | Sequence[str] | None = None,
) -> Indices:
    """Measure the market power in a result, against perfect competition without the network.

    Parameters
    ----------
    market : MarketGame or Case
        The game that was solved, or the case that was cleared.
    result : Result or Outcome
        What `solve`, `verify` or `clear` gave.
    unconstrained : Result or Outcome, optional
        The result of the same model on `case.without_network()`. The network's impact needs it.
    firms : str or sequence of str, optional
        Those whose residual supply is also found with the network. By default, the ten largest strategic firms.

    Returns
    -------
    Indices
        `lerner`, `inefficiency_pct`, `hhi`, `pivotal_share`, `three_pivotal` and others, which
        docs/guides/market-power.md defines.

    Examples
    --------
    >>> case = gn.load("two_bus").without_network()
    >>> round(gn.indices(case, gn.clear(case)).hhi)  # two equal firms
    5000
    """
    case = require_case(getattr(market, "case", market))
    outcome = _outcome(case, result)
    benchmark = competitive_benchmark(case, constraints_of(market))
    owners = of_units(case, "firm")
    screened = largest_strategic_firms(case) if firms is None else named("firm", firms, owners.unique())
    pivotal = ResidualSupply(case, outcome).of_firms(owners, screened).rename_axis(None)
    return replace(
        measure(case, outcome, benchmark, None if unconstrained is None else _outcome(case, unconstrained)),
        network_residual_supply=pivotal.residual_supply.rename("network_residual_supply"),
        pivotal_share=pivotal.pivotal_share,
        three_pivotal=three_pivotal_test(case, outcome),
    )


def constraints_of(market: Game | Case | None) -> Constraints | None:
    """The modeler's own constraints, if this is a game that has any."""
    return market.market.constraints if isinstance(market, MarketGame) else getattr(market, "constraints", None)


def competitive_benchmark(case: Case, constraints: Constraints | None = None) -> Outcome:
    """Every unit at cost, and no network. A modeler's own constraints stay."""
    try:
        return clear(case.without_network(), constraints=constraints)
    except KeyError as fault:
        if constraints is None:
            raise
        raise InputError(
            f"own constraints must also apply without the network, where m.flow is empty: {fault.args[0]}"
        ) from None


def measure(case: Case, outcome: Outcome, benchmark: Outcome, unconstrained: Outcome | None) -> Indices:
    """The indices that need no LP, given the competitive benchmark and the same model's outcome without the network."""
    hours = hours_of(case)
    social = outcome.surplus.social
    most = by_firm(case, capacity(case))
    demand = in_each_period(outcome, "demand", case.demands.index).clip(min=0).sum(axis=1)
    uncommitted = (most - by_firm(case, of_generators(case, "contract_mw"))).clip(0, most)
    residual_supply = uncommitted.rsub(most.sum(axis=1), axis=0).div(np.where(demand > 0, demand, np.nan), axis=0)
    fixed_costs = hours @ by_firm(case, of_generators(case, "fixed_cost"))
    surplus, competitive = (market.profits + fixed_costs for market in (outcome, benchmark))
    competitive = competitive.where(competitive > 1e-9 * abs(benchmark.surplus.social))
    return Indices(
        lerner=lerner(outcome, benchmark),
        inefficiency_pct=_change_pct(social, benchmark.surplus.social),
        network_impact_pct=_change_pct(social, unconstrained.surplus.social if unconstrained else np.nan),
        hhi=output_hhi(case, outcome),
        capacity_hhi=hhi(hours @ most),
        surplus_deviation=((surplus - competitive) / competitive).rename("surplus_deviation"),
        residual_supply=residual_supply.min().rename("residual_supply"),
    )


def lerner(outcome: Outcome, benchmark: Outcome) -> float:
    """The share of the average price that lies above the benchmark's."""
    return _share(outcome.average_price - benchmark.average_price, outcome.average_price)


def output_hhi(case: Case, outcome: Outcome) -> float:
    """The concentration of the firms' output over all periods."""
    return hhi(hours_of(case) @ by_firm(case, output(case, outcome)))


def three_pivotal_table(scores: pd.DataFrame, over_time: bool) -> Table:
    """The three-pivotal-supplier test as a reader is shown it."""
    frame = scores.rename(columns={"relief_mw": "relief", "binding_hours": "binding", "failing_hours": "failing"})
    if over_time:
        frame = frame.rename(columns={"score": "lowest score"})
    else:
        frame = frame[["relief", "score"]].assign(fails=frame.failing > 0)
    return Table(
        "Three-pivotal-supplier test",
        frame,
        {"relief": "MW", "binding": "h", "failing": "h"},
        {"binding": ",g", "failing": ",g"},
        note="At a score of 1 or less, the line cannot be relieved without the firm and the two largest others.",
        importance=scores.failing_hours * scores.relief_mw,
        kept="the most relief among those that fail",
    )


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def _change_pct(value: float, base: float) -> float:
    return 100 * _share(value - base, base)


def _outcome(case: Case, result: Result | Outcome) -> Outcome:
    """Check that a user's result is one of this market."""
    outcome = result.outcome if isinstance(result, Result) else result
    owners = of_units(case, "firm")
    if not isinstance(outcome, Outcome):
        raise InputError(f"expected what solve, verify or clear gives for a market, not {type(result).__name__}")
    if set(outcome.dispatch.index) != set(owners.index) or set(outcome.profits.index) != set(owners):
        raise InputError(f"the result's units or firms are not those of {case.name}; pass the game that was solved")
    if ([] if outcome.by_period is None else list(outcome.by_period.index)) != list(case.periods.index):
        raise InputError(f"the result's periods are not those of {case.name}; pass the game that was solved")
    return outcome
