"""Every model of competition on one case, with and without its network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import named
from gridnash._common.display import Presentable, Table, View
from gridnash._common.plain_data import plain_rows
from gridnash.cases.case import Case, require_case
from gridnash.cases.periods import coupling
from gridnash.cases.requirements import has_network
from gridnash.errors import InputError, SolverError, listing
from gridnash.models.games.base import Game
from gridnash.models.games.catalog import GAMES, make_game, options_of
from gridnash.models.games.conjectured import Conjecture
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.base import Method
from gridnash.solvers.solve import solve
from gridnash.studies.indices import competitive_benchmark, constraints_of, measure

TIME_LIMIT = 20.0
BY_DEFAULT = ("monopoly", "cournot", "stackelberg", "conjectured", "sfe-slope", "sfe-k", "sfe-intercept")
_OF_SCHEDULES = ("monopoly", "cournot")  # those of them that take coupled periods
_CONJECTURE = 1.0  # that of Bompard et al.
_SCALARS = ("lerner", "inefficiency_pct", "network_impact_pct", "hhi")
_NETWORKS = {"unconstrained": "Without the network", "constrained": "With the network"}
_HEADINGS = {
    "verdict": "verdict",
    "regret": "regret",
    "average_price": "price",
    "total_output": "output",
    "producer_surplus": "producer",
    "consumer_surplus": "consumer",
    "congestion_surplus": "congestion",
    "social_surplus": "social",
    "lerner": "Lerner",
    "inefficiency_pct": "ineff. %",
    "network_impact_pct": "network %",
    "hhi": "HHI",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Presentable):
    """`table` has a row for each (network, model), `firms` one for each firm in those, and `results` each game's."""

    summary: str
    table: pd.DataFrame
    firms: pd.DataFrame
    results: dict[tuple[str, str], Result]
    notes: tuple[str, ...]
    by_period: pd.DataFrame | None = None

    def _document(self) -> dict[str, Any]:
        document = {name: getattr(self, name) for name in ("summary", "table", "firms", "notes")}
        if self.by_period is not None:
            prices = {network: plain_rows(self.by_period[network]) for network in self.by_period.columns.unique(0)}
            document["by_period"] = {
                period: {network: rows[t] for network, rows in prices.items()}
                for t, period in enumerate(self.by_period.index)
            }
        return document

    def _view(self) -> View:
        energy, money = ("MW", "$/h") if self.by_period is None else ("MWh", "$")
        figures = self.table[list(_HEADINGS)].rename(columns=_HEADINGS)
        units = {"price": "$/MWh", "output": energy, "regret": money, "profit": money}
        tables = []
        for network in figures.index.unique("network"):
            frame = figures.loc[network].dropna(axis=1, how="all")
            table = Table(f"{_NETWORKS[network]}; surpluses in {money}", frame, units)
            tables.append(replace(table, brief=replace(table, frame=frame.drop(columns="regret", errors="ignore"))))
        firms = self.firms.rename(columns=lambda name: name.replace("_", " "))
        tables.append(Table("Firms", firms, units, brief=""))
        return View("Models of competition", self.summary, tables=tables, footnotes=self.notes)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary}>"


def compare(
    case: Case,
    *,
    games: Sequence[str] | None = None,
    leaders: str | Sequence[str] | None = None,
    followers: str | None = None,
    conjecture: Conjecture | None = None,
    constraints: Constraints | None = None,
    method: str | Method = "auto",
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[int, int, str], None] | None = None,
) -> Comparison:
    """Solve several models of competition, with and without the network, beside perfect competition.

    Parameters
    ----------
    case : Case
        The market.
    games : sequence of str, optional
        Names as for `--game`, such as "cournot" and "sfe-k". By default, all but "cournot-blind" and "markup".
    leaders : str or sequence of str, optional
        The Stackelberg leaders. By default, the firm with the most capacity.
    followers : {"anticipating", "congestion-blind"}, optional
        How the Stackelberg followers think. By default they anticipate.
    conjecture : float, mapping or DataFrame, optional
        As for `Conjectured`, in MW per $/MWh. By default 1.
    constraints : callable, optional
        Adds your own linear constraints to the Pyomo clearing model.
    method : str or callable
        The search method, as for `solve`.
    seed : int
        The seed of each search.
    time_limit : float
        Seconds for each solve.
    tolerance : float
        The share of a firm's profit that counts as no gain.
    progress : callable, optional
        Called with the solves done, the solves in all, and the name of the next.

    Returns
    -------
    Comparison
        A `table` with a row for each network and model, and each game's `results`. docs/guides/market-power.md has
        every field.

    Examples
    --------
    >>> comparison = gn.compare(gn.load("two_bus"), games=["cournot"])
    >>> comparison.table.loc[("constrained", "cournot"), "verdict"]
    'nash'
    """
    names = list(BY_DEFAULT) if games is None else named("game", games, GAMES)
    coupled = games is None and coupling(require_case(case))
    if coupled:
        names = list(_OF_SCHEDULES)
    options, notes = _options(require_case(case), names, leaders=leaders, followers=followers, conjecture=conjecture)
    if coupled:
        notes.append(f"With {coupled}, only {' and '.join(names)} can be played, and cournot-blind when named.")
    cases = {"unconstrained": case.without_network()}
    if has_network(case):
        cases["constrained"] = case
    benchmark = competitive_benchmark(case, constraints)
    played = {
        (network, name): make_game(name, market, constraints=constraints, **options[name])
        for network, market in cases.items()
        for name in names
    }
    results = {}
    for done, (key, game) in enumerate(played.items()):
        if progress:
            progress(done, len(played), ", ".join(key))
        try:
            results[key] = solve(game, method=method, seed=seed, time_limit=time_limit, tolerance=tolerance)
        except SolverError as fault:  # the other rows are still worth having
            notes.append(f"{key[1]}, {key[0]}: left out, as it failed: {fault}.")

    outcomes: dict[tuple[str, str], Outcome] = {}
    for network, market in cases.items():
        outcomes |= {key: result.outcome for key, result in results.items() if key[0] == network and result.outcome}
        outcomes[network, "competitive"] = clear(market, constraints=constraints)
    table, firms = _tables(case, played, results, outcomes, benchmark)
    for key, outcome in outcomes.items():
        doubt = [results[key].summary] if key in results and results[key].verdict != "nash" else []
        notes += [f"{key[1]}, {key[0]}: {note}" for note in (*doubt, *outcome.notes)]
    return Comparison(_summary(case, table), table, firms, results, tuple(notes), _prices_by_period(outcomes))


def _options(case: Case, names: list[str], **given: Any) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Each game's own options, and a note for each default that was taken."""
    known = {name: options_of(name) for name in names}
    if not names:
        raise InputError(f"name a game to compare: choose from {listing(GAMES)}")
    for option, value in given.items():
        if value is not None and not any(option in own for own in known.values()):
            make_game(names[0], case, **{option: value})  # which refuses it, and names its game
    units = case.generators[case.generators.strategic]
    notes = []
    if "stackelberg" in names and given["leaders"] is None and len(units):
        given["leaders"] = units.groupby("firm", sort=False).p_max.sum().idxmax()
        notes.append(f"stackelberg: {given['leaders']} leads, as the firm with the most capacity.")
    if "conjectured" in names and given["conjecture"] is None:
        given["conjecture"] = _CONJECTURE
        notes.append(f"conjectured: each rival is believed to add {_CONJECTURE:g} MW for each $/MWh.")
    if sum(name.startswith("sfe") for name in names) > 1 and np.isfinite(units[["bid_min", "bid_max"]]).any(axis=None):
        notes.append("The case's bid_min and bid_max bound the slope, k and the intercept alike.")
    return {name: {key: value for key, value in given.items() if key in known[name]} for name in names}, notes


def _tables(
    case: Case,
    played: Mapping[tuple[str, str], Game],
    results: dict[tuple[str, str], Result],
    outcomes: dict[tuple[str, str], Outcome],
    benchmark: Outcome,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = {}
    firms = {}
    for key, outcome in outcomes.items():
        owners = getattr(played.get(key), "case", case)
        standard = benchmark
        if not (owners.generators.firm.equals(case.generators.firm) and owners.storage.firm.equals(case.storage.firm)):
            standard = competitive_benchmark(owners, constraints_of(played[key]))  # firms have merged
        found = measure(
            owners, outcome, standard, outcomes.get(("unconstrained", key[1])) if key[0] == "constrained" else None
        )
        rows[key] = {
            "verdict": results[key].verdict if key in results else None,
            "regret": results[key].regret.max() if key in results else np.nan,
            "average_price": outcome.average_price,
            "total_output": outcome.total_output,
            **outcome.surplus.add_suffix("_surplus"),
            **{name: getattr(found, name) for name in _SCALARS},
        }
        firms[key] = pd.concat(
            [outcome.profits.rename("profit"), found.surplus_deviation, found.residual_supply], axis=1
        )
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["network", "model"]))
    return table, pd.concat(firms, names=["network", "model", "firm"])


def _prices_by_period(outcomes: dict[tuple[str, str], Outcome]) -> pd.DataFrame | None:
    prices = {key: outcome.by_period.average_price for key, outcome in outcomes.items() if outcome.by_period}
    return pd.concat(prices, axis=1, names=["network", "model"]) if prices else None


def _summary(case: Case, table: pd.DataFrame) -> str:
    verdicts = table.verdict.dropna()
    network = table.index[-1][0]
    proved = f"{verdicts.isin(['nash', 'mixed-nash']).sum()} of {len(verdicts)} solves are proved equilibria."
    if (prices := table.average_price[network].dropna()).empty:
        return f"Nothing is traded in {case.name}. {proved}"
    low, high = (f"{prices[model]:,.4g} $/MWh ({model})" for model in (prices.idxmin(), prices.idxmax()))
    return f"The average price in {case.name} runs from {low} to {high}. {proved}"
