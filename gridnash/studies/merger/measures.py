"""The figures of the market and of each firm, before a merger and after it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, over_periods
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.shares import by_firm, in_each_period, output
from gridnash.solvers.results.result import Result
from gridnash.studies.indices import lerner, output_hhi
from gridnash.studies.merger.deal import Deal


def market_figures(case: Case, outcome: Outcome, benchmark: Outcome, deal: Deal) -> dict[str, float]:
    """One row of `Merger.markets`. The case has that row's owners."""
    hours = hours_of(case)
    surplus = outcome.surplus
    # What consumers pay is what their surplus lacks of their benefit. Unlike price x demand, that holds in expectation.
    benefit = surplus.social + outcome.cost - hours @ over_periods(case, "generators", "fixed_cost").sum(axis=1)
    spot = in_each_period(outcome, "prices", case.generators.bus)
    sold, agreed = (over_periods(case, "generators", column) for column in ("contract_mw", "contract_price"))
    return {
        "average_price": outcome.average_price,
        "total_output": outcome.total_output,
        "consumer_cost": benefit - surplus.consumer,
        "hedged_consumer_cost": benefit - surplus.consumer + hours @ (sold * (agreed - spot)).sum(axis=1),
        **surplus.add_suffix("_surplus"),
        "merging_profit": outcome.profits.reindex([*deal.firms, deal.merged]).sum(),
        "lerner": lerner(outcome, benchmark),
        "hhi": output_hhi(case, outcome),
    }


def firm_figures(cases: Mapping[str, Case], results: Mapping[str, Result], deal: Deal) -> pd.DataFrame:
    """`Merger.by_firm`. The merged firm's figures before the merger are the sums over the firms that it is made of."""
    sides = {}
    for name in ("before", "after"):
        case = cases[name]
        result = results[name]
        assert result.outcome is not None
        sales = hours_of(case) @ by_firm(case, output(case, result.outcome))
        sides[name] = pd.DataFrame(
            {
                "output": sales,
                "share": sales / sales.sum(),
                "profit": result.profits,
                "regret_bound": result.regret_bound,
            }
        )
    parts = sides["before"].loc[list(deal.firms)]
    playing = parts.index.isin(results["before"].regret_bound.index)
    bound = parts.regret_bound[playing].sum(skipna=False, min_count=1)
    sides["before"].loc[deal.merged] = parts.sum(min_count=1).to_dict() | {"regret_bound": bound}
    table = pd.concat([side.add_suffix(f"_{name}") for name, side in sides.items()], axis=1)
    concerned = list(dict.fromkeys([deal.merged, *deal.firms, *deal.sold.values()]))
    others = table.drop(concerned).sort_values("output_before", ascending=False, kind="stable").index
    columns = [f"{figure}_{name}" for figure in sides["before"] for name in sides]
    table = table.loc[[*concerned, *others], columns]
    gain = table.profit_after.fillna(0.0) - table.profit_before.fillna(0.0)
    table.insert(columns.index("profit_after") + 1, "gain", gain.mask(table.index.isin(deal.firms), np.nan))
    return table.rename_axis("firm")
