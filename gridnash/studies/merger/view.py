"""What a reader is shown of a merger study: the price, the firms, the market, the range and then the screens."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._common.display import Table, View
from gridnash._common.number_text import column_texts, rounded
from gridnash.models.market.outcome import BRIEF_ROWS
from gridnash.solvers.proof.verdict import PROVED
from gridnash.solvers.results.headline import percent_at_most
from gridnash.studies.indices import three_pivotal_table
from gridnash.studies.merger import sentences
from gridnash.studies.merger.figures import Figures
from gridnash.studies.merger.sentences import MARKETS, money_unit

_BRIEF_FIRMS = 8
_BRIEF_TESTS = 6
_NOISE = 1e-10  # a regret this small, as a share of the largest profit, is rounding
# Each screen's name, the format of its figure, and what flags a merger.
_SCREENS = {
    "doj_hhi": ("HHI of output (DOJ, FTC)", ",.0f", "over 1,800 and up over 100"),
    "doj_share": ("share of output (DOJ, FTC)", ".1%", "over 30% and HHI up over 100"),
    "ferc_hhi": ("HHI of economic capacity (FERC)", ",.0f", "from 1,000 and up over 100, or over 1,800 and 50"),
    "residual_supply": ("lowest residual supply index", ".3f", "under 1"),
    "pivotal_share": ("hours pivotal", ".1%", "any"),
}


def merger_view(study: Figures) -> View:
    prices = study.markets.average_price.rename(MARKETS)
    figures = {f"Price {name} $/MWh": rounded(price, 5) for name, price in prices.drop("competitive").items()}
    figures["Competitive price $/MWh"] = rounded(prices["competitive"], 5)
    figures |= {f"Verdict {MARKETS[name]}": result.verdict for name, result in study.solved.items()}
    figures["Game"] = study.before.game
    return View(
        "Merger",
        sentences.headline(study),
        study.verdict,
        study.before.game,
        remarks=list(sentences.remarks(study)),
        warnings=list(sentences.warnings(study)),
        figures=figures,
        tables=[
            _firms(study),
            _markets(study),
            *_sensitivity(study),
            _screens(study),
            _three_pivotal(study),
            _pivotal(study),
            _buses(study),
            _divested(study),
            _searches(study),
        ],
        footnotes=[*study.assumptions, *sentences.market_notes(study)],
    )


def _firms(study: Figures) -> Table:
    table = study.by_firm
    money = money_unit(study)
    frame = table.drop(columns=["regret_bound_before", "regret_bound_after"]).rename(
        columns=lambda c: c.replace("_", " ")
    )
    bound = table[["regret_bound_before", "regret_bound_after"]].max(axis=1)
    unbounded = [
        firm for result in (study.before, study.after) for firm in result.regret_bound.index[result.regret_bound.isna()]
    ]
    frame["regret bound"] = bound.mask(bound <= _NOISE * table.profit_before.abs().max(), 0.0).mask(
        bound.index.isin(unbounded)
    )
    energy = "MW" if money == "$/h" else "MWh"
    units = {"output before": energy, "output after": energy} | dict.fromkeys(frame.columns[4:], money)
    formats = {"share before": ".1%", "share after": ".1%"}
    formats |= dict.fromkeys(frame.columns[4:], _format(table.profit_before))
    formats |= dict.fromkeys(frame.columns[:2], _format(table.output_before))
    concerned = table.index.isin([study.merged, *study.firms, *study.divested.values()])
    importance = table.output_before.fillna(0.0) + np.where(concerned, np.inf, 0.0)
    note = "The regret bound is the most that a firm could gain by deviating, in either market (proved)."
    full = Table("Firms", frame, units, formats, note, importance=importance, kept="the most output")
    brief = replace(full, frame=frame.drop(columns=["output before", "output after"]), note="")
    return replace(full, brief=brief.cut(max(_BRIEF_FIRMS, concerned.sum())))


def _format(values: pd.Series) -> str:
    """Five digits for the largest, or whole numbers if it has more."""
    largest = values.abs().max()
    return f"z,.{int(np.clip(4 - np.floor(np.log10(largest)), 0, 9)) if largest > 0 else 0}f"


def _markets(study: Figures) -> Table:
    money = money_unit(study)
    names = {
        "average_price": "average price $/MWh",
        "total_output": f"output {'MW' if money == '$/h' else 'MWh'}",
        "consumer_cost": f"consumer cost {money}",
        "hedged_consumer_cost": f"with contracts {money}",
        **{f"{part}_surplus": f"{part} surplus {money}" for part in ("consumer", "producer", "congestion")},
        "social_surplus": f"welfare {money}",
        "lerner": "Lerner index",
        "hhi": "HHI of output",
    }
    figures = study.markets.rename(MARKETS).T.assign(change=study.change)
    if figures.loc["consumer_cost"].equals(figures.loc["hedged_consumer_cost"]):
        del names["hedged_consumer_cost"]
    if not figures.loc["congestion_surplus"].any():
        del names["congestion_surplus"]
    formats = {name: _format(figures.loc[name]) for name in names} | {"lerner": "z.3f", "hhi": "z,.0f"}
    rows = {title: _texts(figures.loc[name], formats[name]) for name, title in names.items()}
    return Table("Market", pd.DataFrame(rows).T.rename_axis("market"), formats=dict.fromkeys(figures, ""))


def _texts(values: pd.Series, form: str) -> pd.Series:
    """For a table whose rows, and not its columns, have one kind of figure each."""
    return values.map(lambda value: None if pd.isna(value) else format(value, form)).astype(object)


def _sensitivity(study: Figures) -> list[Table]:
    if study.sensitivity is None or len(study.sensitivity) < 2:
        return []
    table = study.sensitivity
    factors = [f"x {row.elasticity_factor:g} ({rounded(row.elasticity, 2)})" for row in table.itertuples()]
    covers = [f"{row.cover:.4g}" + " (given)" * row.own_contracts for row in table.itertuples()]
    index = pd.MultiIndex.from_arrays([factors, covers], names=["elasticity", "cover"])
    frame = table[["before", "after", "change", "verdict"]].copy()
    bounds = table.regret_bound_share.mask(table.regret_bound_share <= _NOISE, 0.0)
    frame["regret bound"] = bounds.map(percent_at_most, na_action="ignore")
    title = "Change in price by elasticity and cover" + (
        "" if study.sample is None else f", on a sample of {len(study.sample):,} periods"
    )
    marks = np.where(table.verdict.isin(PROVED) | table.regret_bound_share.isna(), " ", "*")
    cells = np.char.add(column_texts(table.change.where(table.regret_bound_share.notna()).to_numpy(), "-"), marks)
    grid = pd.Series(cells, index).unstack().loc[index.unique(0), index.unique(1)].add_prefix("cover ")
    note = "* Not a proved equilibrium." if "*" in marks else ""
    return [
        Table(
            title,
            frame.set_axis(index),
            dict.fromkeys(("before", "after", "change"), "$/MWh"),
            {"regret bound": ""},
            "In brackets is the elasticity at the competitive price. The regret bound is a share of profit.",
            brief=Table(f"{title}, in $/MWh", grid, formats=dict.fromkeys(grid, ""), note=note),
        )
    ]


def _screens(study: Figures) -> Table:
    rows = {}
    for name, (title, form, threshold) in _SCREENS.items():
        before, after, flagged = study.screens.loc[name]
        figures = _texts(pd.Series({"before": before, "after": after, "change": after - before}), f"z{form}")
        rows[title] = {**figures, "flagged": flagged, "threshold": threshold}
    if study.competitive.by_period is None:
        del rows[_SCREENS["pivotal_share"][0]]
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("screen")
    note = "The screens keep the output and demand of before the merger, and change only the owners."
    return Table("Screens", frame, formats=dict.fromkeys(("before", "after", "change"), ""), note=note)


def _three_pivotal(study: Figures) -> Table:
    tests = study.three_pivotal
    over_time = study.competitive.by_period is not None
    own = tests[tests.index.get_level_values("firm").isin([study.merged, *study.firms])]
    brief = three_pivotal_table(own, over_time).cut(_BRIEF_TESTS)
    return replace(three_pivotal_table(tests, over_time), brief=replace(brief, note=""))


def _pivotal(study: Figures) -> Table:
    names = {"residual_supply": "lowest index", "pivotal_share": "hours pivotal"}
    frame = study.pivotal.rename(columns=names).unstack("market", sort=False)
    frame = frame.set_axis([" ".join(column) for column in frame], axis=1)
    frame = frame.reindex(study.by_firm.index.intersection(frame.index, sort=False))
    formats = {column: ".1%" for column in frame if column.startswith("hours")}
    if study.competitive.by_period is None:
        frame = frame.drop(columns=list(formats)).rename(columns=lambda name: name.removeprefix("lowest "))
    note = "The multiple of the demand that can be served without the firm's unsold capacity. Under 1 it is pivotal."
    return Table("Residual supply, with the network", frame, formats=formats, note=note, brief="")


def _buses(study: Figures) -> Table:
    prices = {MARKETS[name]: result.prices for name, result in study.solved.items()}
    frame = pd.DataFrame({"competitive": study.competitive.prices, **prices}).dropna().rename_axis("bus")
    frame["change"] = frame.after - frame.before
    title = "Prices by bus, in $/MWh" if study.competitive.by_period is None else "Mean prices by bus, in $/MWh"
    if not (frame.max() - frame.min() > 1e-6 * frame.abs().max(axis=None)).any():
        return Table(title, frame.iloc[:0])
    table = Table(title, frame, importance=frame.change.abs(), kept="the largest changes")
    return replace(table, brief=table.cut(BRIEF_ROWS // 2))


def _divested(study: Figures) -> Table:
    return Table("Divested", pd.Series(study.divested, dtype=object).to_frame("buyer").rename_axis("unit"), brief="")


def _searches(study: Figures) -> Table:
    """Each solve's verdict and regret as shares of profit, and its own summary unless it is a pure equilibrium."""
    results = {MARKETS[name]: result for name, result in study.solved.items()}
    rows = {
        name: (result.verdict, result.regret_share, result.regret_bound_share, result.seconds)
        for name, result in results.items()
    }
    frame = pd.DataFrame.from_dict(rows, "index", columns=["verdict", "regret", "proved bound", "seconds"])
    unproved = {name: result for name, result in results.items() if result.verdict != "nash"}
    note = " ".join(f"{name.capitalize()}: {result.summary}" for name, result in unproved.items())
    return Table(
        "Certificates",
        frame.rename_axis("market"),
        formats=dict.fromkeys(("regret", "proved bound"), "z.3%"),
        note=note,
        brief="",
    )
