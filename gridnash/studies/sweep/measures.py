"""The main figures of a result, as the cells of one row."""

from contextlib import suppress
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.plain_data import plain
from gridnash.cases.case import Case
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Game
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.proof.verdict import weakest
from gridnash.studies.indices import competitive_benchmark, lerner, output_hhi

_SCALARS = (
    *("verdict", "pure_equilibrium_exists", "complete", "average_price", "total_output", "cost", "prices_unique"),
    *("expected_payment", "expected_demand", "expected_shed"),
    *("vulnerable", "residual_overflow", "critical_share", "proved"),
    *("initial_price", "mean_price", "volatility"),
    *("stable", "profitable", "cheat_proof", "exchange_price", "non_cooperative_price"),
)
_BY_NAME = {"profits": "profit", "strategies": "strategy", "prices": "price", "flows": "flow"}
_MOST_NAMES = 50
_ABSENT = object()


def figures(result: Any, subject: Game | Case | None) -> dict[str, Any]:
    """It goes by the fields that a result has. A figure that is missing or not finite is None."""
    if hasattr(result, "merged"):
        return plain(_of_merger(result))
    if isinstance(getattr(result, "table", None), pd.DataFrame):
        return plain(_of_comparison(result.table))
    row = {name: value for name in _SCALARS if (value := getattr(result, name, _ABSENT)) is not _ABSENT}
    if hasattr(result, "surplus"):
        row |= {**result.surplus.add_suffix("_surplus"), "shed": result.shed.sum(), "spilled": result.spilled.sum()}
    if hasattr(result, "regret"):
        row["regret"] = result.regret.max()
        if getattr(result, "by_period", None) is not None:
            row["regret_bound_share"] = result.regret_bound_share
    if getattr(result, "congestion_regret", None) is not None:
        row["congestion_regret"] = result.congestion_regret.max()
        row["congestion_regret_bound"] = result.congestion_regret_bound.max(skipna=False)
        row["congestion_coverage"] = result.congestion_coverage
    if getattr(result, "equilibria", None) is not None:
        row |= {"equilibria": len(result.equilibria), "traps": len(result.traps or ())}
    else:
        row.pop("complete", None)
    if isinstance(outcome := getattr(result, "outcome", result), Outcome):
        row |= _market_power(getattr(subject, "case", subject), outcome)
    for field, prefix in _BY_NAME.items():
        if isinstance(values := getattr(result, field, {}), pd.DataFrame):  # strategies over periods, as their means
            values = result.by_period.hours @ values / result.by_period.hours.sum()
        if len(values) <= _MOST_NAMES:
            row |= {f"{prefix}.{name}": value for name, value in values.items()}
    return plain(row)


def _market_power(case: Any, outcome: Outcome) -> dict[str, float]:
    """As `indices` gives them. A run does not fail for want of its benchmark."""
    row = {"lerner": nan, "hhi": output_hhi(case, outcome)}
    with suppress(InputError, SolverError):
        row["lerner"] = lerner(outcome, competitive_benchmark(case))
    return row


def _of_merger(study: Any) -> dict[str, Any]:
    row = {"verdict": study.verdict, **study.change.add_suffix(".change")}
    for figure in ("average_price", "lerner", "hhi"):
        row |= study.markets[figure].add_prefix(f"{figure}.").to_dict()
    row["regret_bound_share"] = np.max([result.regret_bound_share for result in study.solved.values()])
    return row | study.screens.flagged.add_prefix("flagged.").to_dict()


def _of_comparison(table: pd.DataFrame) -> dict[str, Any]:
    row = {"verdict": weakest(table.verdict.dropna())}
    for figure in ("verdict", "average_price", "total_output", "social_surplus"):
        row |= {f"{figure}.{network}.{model}": value for (network, model), value in table[figure].dropna().items()}
    return row
