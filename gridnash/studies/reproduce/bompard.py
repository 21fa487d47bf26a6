"""Bompard et al. (2009), tables 3 to 11: the oligopoly models on the IEEE 30-bus and 57-bus markets."""

import tomllib
from decimal import Decimal
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.load import load
from gridnash.models.games.catalog import make_game
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.results.result import Result
from gridnash.solvers.solve import solve
from gridnash.studies.indices import competitive_benchmark, measure
from gridnash.studies.reproduce import Progress, Replication

_LEADERS = {"ieee30": ["G1", "G5", "G6"], "ieee57": ["G1", "G8", "G9", "G10"]}
_HIGHEST_BID = {("ieee57", "sfe_slope"): 1.0, ("ieee57", "sfe_k"): 2.0}
_SEARCHED = "stackelberg_true_followers"
_RUN = ["case", "network", "model"]
_CLEARING = "published != '' and metric.str.match('avg|total|.*_surplus')"
_TABLES = {
    "Table 3: 30 buses, without the network": f"case == 'ieee30' and network == 'unconstrained' and {_CLEARING}",
    "Table 4: 30 buses, with the network": f"case == 'ieee30' and network == 'constrained' and {_CLEARING}",
    "Table 5: 57 buses, without the network": f"case == 'ieee57' and network == 'unconstrained' and {_CLEARING}",
    "Table 6: 57 buses, with the network": f"case == 'ieee57' and network == 'constrained' and {_CLEARING}",
    "Table 7: indices, 30 buses": "case == 'ieee30' and metric.str.match('lerner|.*_pct')",
    "Table 8: indices, 57 buses": "case == 'ieee57' and metric.str.match('lerner|.*_pct')",
    "Table 9: deviation of producer surplus, Cournot": "model == 'cournot' and metric.str.match('zeta')",
    "Table 10: deviation of producer surplus, bids in slope": "model == 'sfe_slope' and metric.str.match('zeta')",
    "Table 11: producer surplus, supply functions with the network": "metric.str.match('surplus')",
    "Not in the paper: other equilibria, beside an independent computation": "published == ''",
}


def run(quick: bool, progress: Progress) -> Replication:
    """Solve every model afresh. `quick` leaves out the slow searches over anticipating followers."""
    rows = figures(quick, progress)
    explanations = tomllib.loads(files(__package__).joinpath("bompard.toml").read_text("utf-8"))["notes"]
    numbers = {key: n for n, key in enumerate(explanations, 1)}
    runs = rows.drop_duplicates(_RUN)
    unproved = runs[~runs.verdict.isin(["nash", "-"]) & ((runs.model != _SEARCHED) | (runs.verdict != "unproven"))]
    mismatches = [
        f"{row.case}, {row.network}, {row.model}: {row.metric} is {row.computed:.6g}, not {row.expected}"
        for row in rows[~rows.holds].itertuples()
    ]
    mismatches += [
        f"{row.case}, {row.network}, {row.model}: the verdict is {row.verdict}" for row in unproved.itertuples()
    ]
    matched = (rows.holds & (rows.status == "match")).sum()
    printed = (rows.published != "").sum()
    return Replication(
        title=f"Bompard et al. (2009): {matched} of {printed} published figures match, and notes explain the rest.",
        tables={title: _side_by_side(rows.query(choice), numbers) for title, choice in _TABLES.items()},
        notes=tuple(f"[{numbers[key]}] {text}" for key, text in explanations.items()),
        mismatches=tuple(mismatches),
        checks="each figure against the paper's, to half its last digit and 0.03%, or else, where a note explains the "
        "difference, against an independent recomputation; and that equilibria are proved, except with anticipating "
        "followers, where no gain may be found",
    )


def figures(quick: bool, progress: Progress) -> pd.DataFrame:
    """The reference's rows, each with the figure `computed`, its run's `verdict`, and whether it `holds`."""
    with files(__package__).joinpath("bompard.csv").open(encoding="utf-8") as file:
        rows = pd.read_csv(file, dtype=str, keep_default_na=False)
    rows = rows[rows.model != _SEARCHED].copy() if quick else rows
    runs = list(rows[_RUN].drop_duplicates().itertuples(index=False, name=None))
    results = {}
    for done, key in enumerate(runs):
        progress(done, len(runs))
        results[key] = _solve(*key)
    outcomes: dict[tuple[str, str, str], Any] = {
        key: getattr(result, "outcome", result) for key, result in results.items()
    }
    metrics = {key: _metrics(outcomes, *key) for key in runs}
    keys = list(rows[_RUN].itertuples(index=False, name=None))
    rows["computed"] = [metrics[key][metric] for key, metric in zip(keys, rows.metric, strict=True)]
    rows["verdict"] = [getattr(results[key], "verdict", "-") for key in keys]

    # The paper is held to half its last digit and 0.03%. The recomputation has four decimals.
    printed = rows.status == "match"
    rows["expected"] = rows.published.where(printed, rows.recomputed)
    digit = rows.expected.map(lambda text: 10.0 ** int(Decimal(text).as_tuple().exponent))
    expected = rows.expected.astype(float)
    margin = np.where(printed, digit / 2 + 3e-4 * abs(expected), 1e-4 + 1e-6 * abs(expected))
    return rows.assign(holds=abs(rows.computed - expected) <= margin)


def _solve(name: str, network: str, model: str) -> Result | Outcome:
    case = load(name) if network == "constrained" else load(name).without_network()
    if model == "perfect":
        return clear(case)
    if (name, model) in _HIGHEST_BID:
        case = case.replace(generators=case.generators.assign(bid_max=_HIGHEST_BID[name, model]))
    family, *variant = model.split("_")
    if family == "sfe":
        game = make_game(f"sfe-{variant[0]}", case)
    elif family == "csf":
        game = make_game("conjectured", case, conjecture=float(variant[0].removeprefix("r")))
    elif family == "stackelberg":
        blind = network == "constrained" and model != _SEARCHED
        game = make_game(family, case, leaders=_LEADERS[name], followers="congestion-blind" if blind else None)
    else:
        game = make_game(family, case)
    from_above = family == "sfe" and len(variant) == 1 and (name, network) == ("ieee30", "unconstrained")
    start = dict(zip(game.variables, game.search_range()[1], strict=True)) if from_above else None
    return solve(game, method="diagonalization", start=start, time_limit=600)


def _metrics(outcomes: dict[tuple[str, str, str], Outcome], name: str, network: str, model: str) -> dict[str, float]:
    """A run's figures, by the reference's names."""
    outcome = outcomes[name, network, model]
    case = make_game(model, load(name)).case if model == "monopoly" else load(name)
    benchmark = competitive_benchmark(case) if model == "monopoly" else outcomes[name, "unconstrained", "perfect"]
    found = measure(case, outcome, benchmark, outcomes.get((name, "unconstrained", model)))
    return {
        "avg_price": outcome.average_price,
        "total_output": outcome.total_output,
        **outcome.surplus.rename({"congestion": "merchandising"}).add_suffix("_surplus"),
        **vars(found),
        **found.surplus_deviation.add_prefix("zeta_"),
        **outcome.profits.add_prefix("surplus_"),
    }


def _side_by_side(rows: pd.DataFrame, numbers: dict[str, int]) -> pd.DataFrame:
    """Two lines for each run, ours and the paper's, named by whatever tells the runs apart."""
    distinct = [part for part in _RUN if rows[part].nunique() > 1]
    lines = []
    for _, run in rows.groupby(_RUN, sort=False):
        first = run.iloc[0]
        label = " ".join(first[distinct])
        source = "published" if first.published else "recomputed"
        columns = run.metric.str.replace(r"^zeta_|^surplus_|_surplus$", "", regex=True)
        notes = ", ".join(map(str, sorted({numbers[key] for keys in run.notes for key in keys.split()})))
        for kind, verdict, remarks in (("computed", first.verdict, ""), (source, "", notes)):
            values = dict(zip(columns, run[kind].astype(float), strict=True))
            lines.append({"run": label, "source": kind, **values, "verdict": verdict, "notes": remarks})
    table = pd.DataFrame(lines).set_index("run")
    return table[[*table.columns.drop(["verdict", "notes"]), "verdict", "notes"]]
