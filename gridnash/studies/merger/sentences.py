"""A merger study in words: its effect, how firm that is, and what the screens say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridnash._common.number_text import rounded
from gridnash.errors import listing
from gridnash.solvers.proof.verdict import PROVED
from gridnash.solvers.results.headline import percent_at_most
from gridnash.solvers.search.other_equilibria import another_equilibrium
from gridnash.studies.merger.figures import Figures
from gridnash.studies.merger.robustness import average_price

MARKETS = {"before": "before", "without_remedy": "without the remedy", "after": "after"}
_SAME_PRICE = 5e-6  # as a share of the price: a change that its five digits would hardly show


def headline(study: Figures) -> str:
    competitive, before, after = study.markets.average_price[["competitive", "before", "after"]]
    who = f"The merger of {_joined(study.firms)}" + (", with its remedy," if study.divested else "")
    if _is_unfinished(study):
        if (hours := _proved_hours(study)).empty:
            return "The study is unfinished: no period is at a proved equilibrium both before and after the merger."
        competitive, before, after = (
            average_price(market, hours) for market in (study.competitive, study.before, study.after)
        )
        count = f"{len(hours):,} of {len(study.before.by_period.index):,}"
        who = f"The study is unfinished. In the {count} periods that are proved in both markets, t{who[1:]}"
    elif study.verdict not in PROVED:
        who = f"Short of a proved equilibrium, t{who[1:]}"
    if np.isnan([competitive, before, after]).any():
        return f"{who} has no effect on a price that can be stated: nothing is traded in one of the markets."
    if abs(after - before) <= _SAME_PRICE * abs(before):
        effect = f"leaves the average price at {_price(before)} $/MWh"
    else:
        effect = f"{'raises' if after > before else 'lowers'} the average price from {_price(before)} to "
        effect += f"{_price(after)} $/MWh" + (f" ({after / before - 1:+.1%})" if before > 0 else "")
    return f"{who} {effect}. The competitive price is {_price(competitive)}."


def remarks(study: Figures) -> Iterator[str]:
    """What follows the headline, in the order in which it is asked for."""
    if not _is_unfinished(study):
        yield _money(study)
        if study.divested:
            yield _remedy(study)
    if study.verdict in PROVED:
        mixed = " Firms mix, so the figures are expectations." if study.verdict == "mixed-nash" else ""
        yield f"{'All three' if study.divested else 'Both'} markets are at a proved equilibrium.{mixed}"
    if study.before.congestion_regret is not None:
        yield _seeing_congestion(study)
    if study.sensitivity is not None:
        yield _range(study)
    yield _screens(study)


def warnings(study: Figures) -> Iterator[str]:
    """Each reason for which the change that is shown may not be the merger's effect."""
    if study.interrupted:
        yield "The study was interrupted. These are the best results that it had found."
    if _is_unfinished(study):
        yield "The totals below include periods that the search did not reach, and so do not show the merger's effect."
    if study.verdict not in PROVED:
        yield from _regrets(study)
    if any(result.cut_short for result in study.solved.values()):
        yield "The time limit cut a search short. A longer one may give another result."
    if study.price_change_range:
        yield _other_equilibria(study)
    elif found := _found_by_solve(study):
        yield from found
    elif study.equilibria is None or not (study.equilibria.proved_share > 0).all():
        yield "There may be other equilibria, with another change: the searches for them did not end in a proof."


def market_notes(study: Figures) -> Iterator[str]:
    """The clearing's own notes, such as on load that is shed. One that several markets share is given once."""
    markets = defaultdict(list)
    for name, result in study.solved.items():
        for note in result.outcome.notes if result.outcome else ():
            markets[note].append(MARKETS[name])
    for note, names in markets.items():
        yield f"{_joined(names).capitalize()}: {note}"


def money_unit(study: Figures) -> str:
    return "$/h" if study.competitive.by_period is None else "$"


def _is_unfinished(study: Figures) -> bool:
    """Whether periods are games of their own, and a search has left one without a bound for any firm."""
    periods = (result.by_period for result in study.solved.values() if result.by_period is not None)
    return any(each.regret_bound is not None and each.regret_bound.isna().all(axis=1).any() for each in periods)


def _proved_hours(study: Figures) -> pd.Series:
    """Those of the periods that are at a proved equilibrium both before and after."""
    before, after = study.before.by_period, study.after.by_period
    return before.hours[before.verdict.isin(PROVED) & after.verdict.isin(PROVED)]


def _money(study: Figures) -> str:
    change = study.change
    unit = money_unit(study)

    def amount(figure: str, up: str, down: str, same: str) -> str:
        words = up if change[figure] > 0 else down if change[figure] < 0 else same
        return words.format(f"{rounded(abs(change[figure]), 4)} {unit}")

    paid = ("{} more", "{} less", "the same")
    consumers = f"Consumers pay {amount('consumer_cost', *paid)}"
    if not np.isclose(change.consumer_cost, change.hedged_consumer_cost, rtol=1e-4, atol=0):
        consumers += f" at spot prices ({amount('hedged_consumer_cost', *paid)} while their contracts last)"
    consumers += f", and {amount('consumer_surplus', 'gain {} of', 'lose {} of', 'lose no')} surplus"
    firms = amount("merging_profit", "gain {}", "lose {}", "gain nothing")
    sale = " before the proceeds of the sale" if study.divested else ""
    welfare = amount("social_surplus", "rises by {}", "falls by {}", "stays the same")
    return f"{consumers}. The merging firms {firms}{sale}, and welfare {welfare}."


def _remedy(study: Figures) -> str:
    before, alone, after = study.markets.average_price[["before", "without_remedy", "after"]]
    sale = f"the sale to {_joined(list(dict.fromkeys(study.divested.values())))}"
    if not alone - before > _SAME_PRICE * abs(before):
        return f"Without {sale} the price would be {_price(alone)} $/MWh, so there is no rise for it to undo."
    undone = (alone - after) / (alone - before)
    effect = "more than undoes" if undone > 1.005 else "adds to" if undone < -0.005 else f"undoes {undone:z.0%} of"
    return f"Without {sale} the price would be {_price(alone)} $/MWh: the remedy {effect} the rise."


def _seeing_congestion(study: Figures) -> str:
    gains = []
    for name, result in (("before", study.before), ("after", study.after)):
        if result.congestion_regret is not None:
            hours = "" if result.congestion_coverage == 1 else f" (in {result.congestion_coverage:.1%} of the hours)"
            gain = result.congestion_regret.sum()
            gain = gain if gain > result.tolerance * result.profits.abs().sum() else 0.0
            gains.append(f"{rounded(gain, 3)} {money_unit(study)} {name} the merger{hours}")
    return f"Firms that did see congestion would find gains of {_joined(gains)}."


def _range(study: Figures) -> str:
    table = study.sensitivity
    assert table is not None
    bounded = table[table.regret_bound_share.notna()]
    if len(bounded) < 2:
        cause = (
            "there is no other elasticity or cover to try" if len(table) == 1 else "too few solves ended with a bound"
        )
        return f"The change has no range: {cause}."
    varied = [word for word, key in (("elasticity", "elasticity_factor"), ("cover", "cover")) if _varies(bounded[key])]
    sentence = (
        f"Over {len(bounded)} settings of {_joined(varied)}{_on_sample(study)}, the change runs "
        f"from {_change(bounded.change.min())} to {_change(bounded.change.max())} $/MWh."
    )
    if len(unproved := bounded[~bounded.verdict.isin(PROVED)]):
        bound = percent_at_most(unproved.regret_bound_share.max())
        sentence += f" In {len(unproved)} of them the firms are short of an equilibrium, by at most {bound} of profit"
        low, high = (_change(end) for end in bounded.change.drop(unproved.index).agg(["min", "max"]))
        sentence += f"; in the rest it runs from {low} to {high}." if len(bounded) - len(unproved) > 1 else "."
    if left_out := len(table) - len(bounded):
        sentence += f" That leaves out {left_out} for which no bound on regret was proved in time."
    return sentence


def _screens(study: Figures) -> str:
    flagged = study.screens.flagged
    tests = study.three_pivotal.reset_index()
    failing = tests[(tests.market == "after") & (tests.firm == study.merged) & (tests.failing_hours > 0)].line
    hours = "" if study.competitive.by_period is None else f" in {study.screens.after.pivotal_share:.1%} of the hours"
    found = {
        "it meets the DOJ and FTC's presumption of harm": flagged.doj_hhi or flagged.doj_share,
        "it exceeds FERC's HHI thresholds": flagged.ferc_hhi,
        f"{study.merged} is pivotal{hours}": flagged.pivotal_share,
        f"{study.merged} fails the three-pivotal-supplier test on {listing(failing, 4)}": len(failing),
    }
    raised = [words for words, holds in found.items() if holds]
    return f"Screens: {'; '.join(raised)}." if raised else "No screen flags the merger."


def _regrets(study: Figures) -> Iterator[str]:
    unit = money_unit(study)
    for name, result in study.solved.items():
        opening = f"{MARKETS[name].capitalize()}: {result.verdict}."
        if result.verdict in PROVED:
            yield opening
        elif np.isnan(result.regret_bound_share):
            yield f"{opening} The firms' regret has no proved bound, so the change may be far off; allow more time."
        else:
            bound = rounded(result.regret_bound.sum(), 3)
            share = percent_at_most(result.regret_bound_share)
            gain = abs(study.change.producer_surplus)
            beside = f", beside a change of {rounded(gain, 3)} {unit} in producers' surplus" if gain else ""
            yield f"{opening} The firms' regret is at most {bound} {unit} ({share} of profit){beside}."
        if result.average_price_range and result.average_price_range[0] < result.average_price_range[1]:
            low, high = map(_price, result.average_price_range)
            yield f"{MARKETS[name].capitalize()}, the best profiles found have prices from {low} to {high} $/MWh."
    before = study.before.by_period
    if before is not None and before.verdict is not None and not _is_unfinished(study):
        hours = _proved_hours(study)
        if 0 < len(hours) < len(before.hours):
            change = average_price(study.after, hours) - average_price(study.before, hours)
            yield (
                f"Both markets are at a proved equilibrium in {len(hours):,} of the {len(before.hours):,} periods, "
                f"and there the price changes by {_change(change)} $/MWh."
            )


def _other_equilibria(study: Figures) -> str:
    table = study.equilibria
    ends = study.price_change_range
    assert table is not None and ends is not None
    several = [
        f"from {_price(row.lowest)} to {_price(row.highest)} {name} the merger"
        for name, row in table.iterrows()
        if row.lowest < row.highest
    ]
    shown = table.shown["after"] - table.shown["before"]
    return (
        f"There are several equilibria{_on_sample(study)}, with prices {_joined(several)}. "
        f"The change of {_change(shown)} $/MWh may include a jump between them: "
        f"it could be from {_change(ends[0])} to {_change(ends[1])}."
    )


def _found_by_solve(study: Figures) -> list[str]:
    """`solve` tries a few further starts of its own."""
    prices = {name: result.other_average_price for name, result in study.solved.items()}
    return [f"{MARKETS[name].capitalize()}: {another_equilibrium(x)}" for name, x in prices.items() if x is not None]


def _on_sample(study: Figures) -> str:
    if study.sample is None:
        return ""
    return f" on a sample of {len(study.sample):,} of the {len(study.before.by_period.index):,} periods"


def _varies(values: pd.Series) -> bool:
    return values.nunique() > 1


def _price(value: float) -> str:
    return rounded(value, 5)


def _change(value: float) -> str:
    return f"{value:+z,.2f}" if abs(value) >= 0.1 or abs(value) < 1e-5 else f"{value:+.2g}"


def _joined(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
