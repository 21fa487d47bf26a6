"""The agencies' structural screens. They hold the market as it was before the merger, and change only its owners.

docs/guides/merger-screens.md gives the source of each threshold, and says where these differ from the agencies'.
"""

from collections.abc import Callable
from itertools import takewhile

import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.owners import assets
from gridnash.cases.periods import hours_of
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.pivotal_suppliers import ResidualSupply, largest_strategic_firms
from gridnash.models.structure.shares import by_firm, economic_capacity, hhi, in_each_period, of_units, output
from gridnash.studies.merger.deal import Deal

_MODERATE, _HIGH = 1000, 1800  # the HHI of a moderately and of a highly concentrated market
_LARGE_SHARE = 0.3
_DELIVERED_PRICE = 0.05  # capacity is economic up to this share above the price
_DIGITS = 6  # at which figures are set against a threshold, so that rounding does not cross it
_LARGE_FRINGE = 0.1  # of output


def concentration(case: Case, changed: Case, deal: Deal, outcome: Outcome) -> pd.DataFrame:
    """A row for each screen of concentration: its figure `before` and `after`, and whether the merger is `flagged`."""
    prices = in_each_period(outcome, "prices", of_units(case, "bus"))

    def sizes(megawatts: Floats) -> list[pd.Series]:
        return [hours_of(case) @ by_firm(owners, megawatts) for owners in (case, changed)]

    sales = sizes(output(case, outcome))
    old, new = (round(hhi(each), _DIGITS) for each in sales)
    significant = round(new - old, _DIGITS) > 100
    shares = sales[0] / sales[0].sum(), sales[1] / sales[1].sum()
    largest = shares[0][list(deal.firms)].max()
    merged = shares[1].get(deal.merged, 0.0)
    old_ferc, new_ferc = (
        round(hhi(each), _DIGITS) for each in sizes(economic_capacity(case, prices + _DELIVERED_PRICE * abs(prices)))
    )
    rise = round(new_ferc - old_ferc, _DIGITS)
    rows = {
        "doj_hhi": (old, new, new > _HIGH and significant),
        "doj_share": (largest, merged, round(merged, _DIGITS) > _LARGE_SHARE and significant),
        "ferc_hhi": (old_ferc, new_ferc, (new_ferc > _HIGH and rise > 50) or (new_ferc >= _MODERATE and rise > 100)),
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["before", "after", "flagged"]).rename_axis("screen")


def pivotal(case: Case, changed: Case, deal: Deal, outcome: Outcome, in_time: Callable[[], bool]) -> pd.DataFrame:
    """By market and firm: residual supply with the network. The firms that the deal leaves alone need time to spare."""
    supply = ResidualSupply(case, outcome)
    old = of_units(case, "firm")
    new = of_units(changed, "firm")
    buyers = list(dict.fromkeys(deal.sold.values()))
    before = supply.of_firms(old, [firm for firm in (*deal.firms, *buyers) if firm in set(old)])
    after = supply.of_firms(new, [firm for firm in (deal.merged, *buyers) if firm in set(new)])
    others = [firm for firm in largest_strategic_firms(case) if firm not in before.index]
    same = supply.of_firms(old, takewhile(lambda _: in_time(), others))
    return pd.concat({"before": pd.concat([before, same]), "after": pd.concat([after, same])}, names=["market"])


def with_pivotal_screen(screens: pd.DataFrame, by_market: pd.DataFrame, deal: Deal) -> pd.DataFrame:
    """Add the merged firm's residual supply and pivotal hours, beside the worst of those that it is made of."""
    parts = by_market.loc["before"].loc[list(deal.firms)]
    whole = by_market.reindex([("after", deal.merged)]).iloc[0]
    rows = screens.to_dict("index")
    for name, before in (
        ("residual_supply", parts.residual_supply.min()),
        ("pivotal_share", parts.pivotal_share.max()),
    ):
        rows[name] = {"before": before, "after": whole[name], "flagged": bool(whole.pivotal_share > 0)}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("screen")


def fringe_notes(case: Case, outcome: Outcome) -> list[str]:
    """Many cases lump small owners together under one name, which the screens cannot know."""
    rows = assets(case)
    sales = hours_of(case) @ by_firm(case, output(case, outcome))
    fringe = (sales / sales.sum()).drop(rows.firm[rows.strategic].unique())
    return [
        f"The screens count '{firm}' as one firm, with {share:.0%} of output. "
        "If it stands for many owners, they overstate concentration: give its units their own."
        for firm, share in fringe.items()
        if share > _LARGE_FRINGE and rows.unit[rows.firm == firm].nunique() > 1
    ]
