"""`bilateral`: evolve the traders of a NETA-style market, and judge whether its cartel is stable."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import fraction, number, whole_number
from gridnash._common.clock import real_time
from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.load import load
from gridnash.cases.requirements import has_network, one_period_case
from gridnash.errors import InputError, unknown
from gridnash.models.designs.bilateral.balancing import Adjustments
from gridnash.models.designs.bilateral.strategies import ROLES, Rules, roles_of
from gridnash.models.designs.bilateral.traders import Uncertainty, market_of
from gridnash.solvers.results.view import undecided_if_none
from gridnash.studies.bilateral.evolution import Evolution
from gridnash.studies.bilateral.one_repeat import Experiment
from gridnash.studies.repeats import Tally, in_order, means_in_brief, nested

DEFAULT_CASE = "neta_small"
PRICINGS = ("pairwise", "uniform")
_NEGLIGIBLE = 1e-3  # a gain from cheating, as a share of the member's profit
_STABLE = {True: "The cartel is stable", False: "The cartel is not stable", None: "The cartel's stability is undecided"}
_PROFITABLE = {
    True: "every member earns more than without it",
    False: "some member earns no more than without it",
    None: "the intervals do not show whether every member earns more than without it",
}
_CHEAT_PROOF = {True: "no member gains", False: "some member gains", None: "it is open whether a member gains"}


@dataclass(frozen=True, eq=False, repr=False)
class Bilateral(Presentable):
    """Means over the repeats: `mean`, `low` and `high` (95% confidence). docs/guides/bilateral.md defines each.

    `stable`, `profitable` and `cheat_proof` are None where the intervals do not decide.
    """

    stable: bool | None
    profitable: bool | None
    cheat_proof: bool | None
    exchange_price: float
    non_cooperative_price: float
    summary: pd.DataFrame
    members: pd.DataFrame
    firms: pd.DataFrame
    suppliers: pd.DataFrame
    roles: pd.Series
    samples: pd.DataFrame
    traces: pd.DataFrame | None
    pricing: str
    repeats: int
    seed: int
    notes: tuple[str, ...]
    seconds: float

    def _document(self) -> dict[str, Any]:
        return vars(self) | {name: nested(getattr(self, name)) for name in ("summary", "members", "firms", "suppliers")}

    def _view(self) -> View:
        reasons = f"{_PROFITABLE[self.profitable]}, and {_CHEAT_PROOF[self.cheat_proof]} by cheating"
        with_cartel = rounded(self.exchange_price, 4)
        without = rounded(self.non_cooperative_price, 4)
        remarks = [
            f"The exchange price is {with_cartel} $/MWh with it and {without} without.",
            f"Repeats: {self.repeats}. Money is per day, and ±, or low to high, spans a 95% confidence interval.",
        ]
        members = _with_intervals(self.members)
        members.insert(0, "role", self.roles)
        tables = [
            Table("Members", members.T.rename_axis("member")),
            Table("Figures", _with_intervals(self.summary).T),
            means_in_brief("Firms", self.firms),
            means_in_brief("Suppliers", self.suppliers),
        ]
        figures = {
            "Stable": undecided_if_none(self.stable),
            "Profitable": undecided_if_none(self.profitable),
            "Cheat proof": undecided_if_none(self.cheat_proof),
            "Pricing": self.pricing,
            "Seed": self.seed,
            "Seconds": rounded(self.seconds, 3),
        }
        headline = f"{_STABLE[self.stable]}: {reasons}."
        return View("Bilateral market", headline, remarks=remarks, notes=self.notes, figures=figures, tables=tables)

    def __repr__(self) -> str:
        prices = f"{self.exchange_price:.4g} with the cartel, {self.non_cooperative_price:.4g} without"
        return f"<Bilateral: stable={self.stable}; exchange price {prices}>"


def bilateral(
    case: Case | None = None,
    *,
    loyal: Sequence[str] | None = None,
    opportunistic: Sequence[str] | None = None,
    withhold: float | None = None,
    balancing_share: float | None = None,
    trigger: float = 0.95,
    trigger_price: float | None = None,
    punishment_rounds: int = 12,
    pricing: str = "pairwise",
    short_notice_cost: float = 0.5,
    buy_premium: float = 0.0,
    buy_adjustment: Sequence[float] = (0.0, 0.0),
    sell_adjustment: Sequence[float] = (0.0, 0.0),
    load_shape: Sequence[float] | None = None,
    demand_variation: float = 0.01,
    forecast_error: float = 0.03,
    outage_rate: float = 0.0,
    population: int = 12,
    generations: int = 40,
    crossover_rate: float = 0.8,
    mutation_rate: float = 0.25,
    trial_days: int = 2,
    days: int = 20,
    repeats: int = 10,
    seed: int = 0,
    traces: bool = False,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Bilateral:
    """Simulate a bilateral market with a cartel and without it, and say whether the cartel is stable.

    Traders evolve their strategies, and nothing is certified as an equilibrium. docs/guides/bilateral.md gives the
    rules.

    Parameters
    ----------
    case : Case, optional
        Its firms sell, and its demands are the suppliers who buy. By default `neta_small`.
    loyal, opportunistic : sequence of str, optional
        The cartel's firms: those that keep the agreement, and those that may cheat. By default the generators' column
        `role` says. Without it the larger half of the firms are members, and the smallest of them is the opportunist.
    withhold : float, optional
        X, the share of each member's capacity that is kept off the exchange. It evolves unless given.
    balancing_share : float, optional
        Y, the share of that which is offered for balancing. It evolves unless given.
    trigger : float
        The price below which punishment starts, as a share of the agreed price.
    trigger_price : float, optional
        One trigger price for all periods instead, in $/MWh.
    punishment_rounds : int
        How long members then offer their whole capacity. 0 turns enforcement off.
    pricing : {"pairwise", "uniform"}
        Each contract midway between its offer and its bid, or all at the clearing price.
    short_notice_cost : float
        The extra cost of each MWh raised or lowered for balancing, as a share of marginal cost.
    buy_premium : float
        $/MWh added to the system buy price.
    buy_adjustment, sell_adjustment : pair of float
        The cost in $ and the volume in MWh added to the accepted offers (BCA, BVA) or bids (SCA, SVA), whose ratio is
        the system buy or sell price.
    load_shape : sequence of float, optional
        48 multipliers of the case's demand. By default a weekday that peaks at 1.
    demand_variation : float
        The standard deviation of a day's level, as a share. Suppliers foresee it, and the cartel does not.
    forecast_error : float
        The standard deviation of demand about the forecast, as a share. Half its variance is common to all.
    outage_rate : float
        The chance that a unit delivers nothing in a round, and is left short.
    population, generations : int
        The candidate strategies of each trader, and how often they are bred.
    crossover_rate, mutation_rate : float
        The chance that a child mixes two parents, and that a gene mutates.
    trial_days, days : int
        New days for each generation, and for the final measurement.
    repeats : int
        Independent runs.
    seed : int
        The same seed gives the same result.
    traces : bool
        Keep every measured round.
    threads : int, optional
        By default, one for each core. The result is the same for any number.
    progress : callable, optional
        Called with the repeats done, and the repeats in all.

    Returns
    -------
    Bilateral
        Whether the cartel is `stable`, and means over the repeats with 95% intervals. docs/guides/bilateral.md defines
        every field.

    Examples
    --------
    >>> result = gn.bilateral(withhold=0.2, generations=2, days=2, repeats=2)
    >>> list(result.members.index.unique(0))
    ['A', 'B', 'C']
    """
    started = real_time()
    repeats = whole_number("repeats", repeats, 1)
    case = load(DEFAULT_CASE) if case is None else one_period_case(case, "bilateral")
    if pricing not in PRICINGS:
        raise InputError(unknown("pricing", pricing, PRICINGS))
    market = market_of(case, load_shape)
    roles = roles_of(case, loyal, opportunistic)
    experiment = Experiment(
        market,
        Rules(
            np.array([ROLES.index(role) for role in roles]),
            fraction("trigger", trigger),
            np.nan if trigger_price is None else number("trigger_price", trigger_price),
            whole_number("punishment_rounds", punishment_rounds, 0),
            pricing == "uniform",
            number("short_notice_cost", short_notice_cost, 0),
            Adjustments.checked(buy_adjustment, sell_adjustment, buy_premium),
        ),
        Uncertainty(
            fraction("demand_variation", demand_variation),
            fraction("forecast_error", forecast_error),
            fraction("outage_rate", outage_rate),
        ),
        Evolution(
            whole_number("population", population, 3, 10**6),
            whole_number("generations", generations, 1),
            fraction("crossover_rate", crossover_rate),
            fraction("mutation_rate", mutation_rate),
        ),
        firms=roles.index,
        suppliers=case.demands.index.rename("supplier"),
        strategic=case.generators.groupby("firm", sort=False).strategic.any().to_numpy(),
        withhold=None if withhold is None else fraction("withhold", withhold),
        balancing_share=None if balancing_share is None else fraction("balancing_share", balancing_share),
        trial_days=whole_number("trial_days", trial_days, 1, 10**5),
        days=whole_number("days", days, 1, 10**5),
        seed=whole_number("seed", seed, 0),
        traces=traces,
    )
    tallies: dict[str, Tally] = defaultdict(Tally)
    samples = []
    kept = []
    for figures, rounds in in_order(experiment.repeat, repeats, threads, progress):
        for name, sample in figures.items():
            tallies[name].add(sample.to_numpy())
        samples.append(_sample(figures))
        kept.append(rounds)
    tables = {name: tally.table(figures[name].index) for name, tally in tallies.items()}
    profitable, cheat_proof = _verdicts(tables["members"])
    return Bilateral(
        stable=False if False in (profitable, cheat_proof) else profitable and cheat_proof,
        profitable=profitable,
        cheat_proof=cheat_proof,
        exchange_price=float(tables["summary"]["mean"]["cartel", "exchange_price"]),
        non_cooperative_price=float(tables["summary"]["mean"]["non_cooperative", "exchange_price"]),
        **tables,
        roles=roles,
        samples=pd.DataFrame(samples, pd.RangeIndex(1, repeats + 1, name="repeat")),
        traces=pd.concat(kept, keys=range(1, repeats + 1), names=["repeat"]) if traces else None,
        pricing=pricing,
        repeats=repeats,
        seed=experiment.seed,
        notes=_notes(case, tables["summary"]),
        seconds=real_time() - started,
    )


def _with_intervals(estimates: pd.DataFrame) -> pd.DataFrame:
    def cell(mean: float, high: float) -> str:
        decimals = 0 if max(abs(mean), high - mean) >= 100 else 3
        return f"{mean:z,.{decimals}f}" + (f" ± {high - mean:,.{decimals}f}" if high > mean else "")

    return pd.Series(map(cell, estimates["mean"], estimates.high), estimates.index).unstack(sort=False)


def _sample(figures: dict[str, pd.Series]) -> dict[str, float]:
    """A repeat's summary and members' figures in one row, for paired comparisons between experiments."""
    return {f"{figure}.{of}": value for name in ("summary", "members") for (of, figure), value in figures[name].items()}


def _verdicts(members: pd.DataFrame) -> tuple[bool | None, bool | None]:
    """Whether every member earns more than without the cartel, and whether none gains by cheating."""
    joining, cheating = (members.xs(figure, level="figure") for figure in ("gain_from_cartel", "gain_from_cheating"))
    allowed = _NEGLIGIBLE * members["mean"].xs("profit", level="figure").abs()
    return (
        True if (joining.low > 0).all() else False if (joining.high <= 0).any() else None,
        True if (cheating.high <= allowed).all() else False if (cheating.low > allowed).any() else None,
    )


def _notes(case: Case, summary: pd.DataFrame) -> tuple[str, ...]:
    units = case.generators
    reserve = summary["mean"]["cartel", "reserve"]
    remarks = {
        f"With the cartel, {rounded(reserve, 4)} MWh a day must come from reserve, at the price cap.": reserve,
        "The market has one price for all: the case's network is ignored.": has_network(case),
        "Each demand curve is fixed at what it buys under competition.": case.demands.fixed_mw.isna().any(),
        "Technical minimums, earlier contracts and bounds on bids are ignored.": (
            units[["p_min", "contract_mw"]].any(axis=None) or np.isfinite(units[["bid_min", "bid_max"]]).any(axis=None)
        ),
    }
    return tuple(remark for remark, applies in remarks.items() if applies)
