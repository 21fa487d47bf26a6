"""Who owns what after a merger, and after the divestitures that are to remedy it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridnash._common.arguments import named
from gridnash._common.labels import as_label
from gridnash.cases.case import Case
from gridnash.cases.owners import assets
from gridnash.cases.periods import plants
from gridnash.errors import InputError, listing, unknown


@dataclass(frozen=True)
class Deal:
    """The `firms` become one, called `merged`, which sells each generator or store in `sold` to its buyer."""

    firms: tuple[str, ...]
    merged: str
    sold: dict[str, str]

    def applied_to(self, case: Case) -> Case:
        """Contracts go with their units, and rights to the merged firm. What the fringe buys bids its cost."""
        rows = assets(case)
        fringe = set(rows.firm) - set(rows.firm[rows.strategic])
        buyers = pd.Series(self.sold, rows.index, dtype=object)
        firm = buyers.where(buyers.notna(), self.owners(rows.firm))
        strategic = rows.strategic & ~buyers.isin(fringe)
        tables = {
            kind: table.assign(firm=firm[table.index], strategic=strategic[table.index])
            for kind in ("generators", "storage")
            if len(table := getattr(case, kind))
        }
        return case.replace(**tables, rights=case.rights.assign(firm=self.owners(case.rights.firm)))

    def owners(self, firms: Any) -> Any:
        """A Series or Index of firms, with the merged firm in place of those that it is made of."""
        return firms.where(~firms.isin(self.firms), self.merged)

    def game_options(self, options: Mapping[str, Any], case: Case) -> dict[str, Any]:
        """A game's options after the merger. If one of the firms led, the merged firm does."""
        if (conjecture := options.get("conjecture")) is not None and isinstance(conjecture, Mapping | pd.DataFrame):
            raise InputError(
                "a merger takes one conjecture for all: those by pair do not say what the new firm believes"
            )
        if options.get("leaders") is None:
            return dict(options)
        leaders = pd.Index(named("firm", options["leaders"], assets(case).firm.unique()))
        return {**options, "leaders": self.owners(leaders).unique().tolist()}


def read_deal(case: Case, firms: str | Sequence[str], divest: Mapping[str, str] | None) -> Deal:
    """Check a user's firms and divestitures."""
    rows = assets(case)
    merging = named("firm", firms, rows.firm.unique(), twice=", and cannot merge with itself")
    if len(merging) < 2:
        raise InputError(f"a merger takes two firms or more, of {listing(rows.firm.unique())}; {len(merging)} is named")
    if (merged := "+".join(merging)) in set(rows.firm):
        raise InputError(f"the merged firm would be called '{merged}', and {case.name} already has a firm of that name")
    if not isinstance(divest, Mapping | None):
        raise InputError(f"divest maps units to their buyers, such as {{'{rows.unit.iloc[0]}': 'New'}}, not {divest!r}")
    sold: dict[str, str] = {}
    for unit, buyer in (divest or {}).items():
        unit = as_label(unit)
        buyer = "" if buyer is None else as_label(buyer)
        if not buyer or buyer in (*merging, merged):
            raise InputError(f"'{unit}' needs a buyer other than the merging firms: a rival, or a new name")
        for name in _blocks(case, rows, unit, merging):
            if sold.setdefault(name, buyer) != buyer:
                raise InputError(f"'{name}' is sold to both {sold[name]} and {buyer}")
    kept = case.generators.firm.isin(merging) & ~case.generators.index.isin(list(sold))
    if not kept.any() and case.rights.firm.isin(merging).any():
        raise InputError(f"{merged} would hold transmission rights and no generator; let it keep one")
    return Deal(tuple(merging), merged, sold)


def _blocks(case: Case, rows: pd.DataFrame, unit: str, merging: list[str]) -> list[str]:
    """The generators or the store that a name stands for, all of which the merging firms must own."""
    own = rows[rows.firm.isin(merging)]
    blocks = rows[(rows.index == unit) | (rows.unit == unit)]
    if blocks.empty:
        raise InputError(unknown("unit to divest", unit, own.unit.unique()))
    if not blocks.firm.isin(merging).any():
        raise InputError(
            f"'{unit}' cannot be divested: it belongs to {listing(blocks.firm.unique())}, "
            f"and the merging firms own {listing(own.unit.unique())}"
        )
    plant = plants(case).unit
    if unit in plant.index and plant[unit] != unit and (plant == plant[unit]).sum() > 1:
        raise InputError(f"'{unit}' is a block of '{plant[unit]}', which has one owner: divest the whole plant")
    return blocks.index[blocks.firm.isin(merging)].tolist()


def notes_on(deal: Deal, case: Case) -> list[str]:
    """What was assumed about the firms concerned, where a reader might assume otherwise."""
    rows = assets(case)
    notes = []
    known = set(rows.firm)
    strategic = set(rows.firm[rows.strategic])
    for firm in deal.firms:
        if firm not in strategic:
            notes.append(f"The units of {firm} go on bidding their cost, and their profit counts for {deal.merged}.")
    for buyer in dict.fromkeys(deal.sold.values()):
        if buyer not in known:
            notes.append(f"{buyer} is a new firm.")
        elif buyer not in strategic:
            notes.append(f"{buyer} bids its cost, and so do the units that it buys.")
    return notes
