"""Notes on a market game's outcome that is right, and yet likely to mislead."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods
from gridnash.engine import TRUSTED
from gridnash.errors import listing
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import MAXIMUM
from gridnash.models.market.market import Market
from gridnash.models.market.notes import in_periods
from gridnash.models.market.outcome import Outcome

_DUST = 1e-6  # as a share of a typical unit's MW


def market_cautions(case: Case, players: Iterable[str], outcome: Outcome) -> list[str]:
    """What the cleared market shows: no strategic output, or a contract that a firm's output does not cover."""
    by_period = outcome.by_period
    output = outcome.dispatch.to_frame().T if by_period is None else by_period.dispatch
    units = pd.concat([table[["firm", "strategic"]] for table in (case.generators, case.storage) if len(table)])
    strategic = units.index[units.strategic.astype(bool)]
    dust = _DUST * output.abs().to_numpy().mean()
    notes = []
    if output[strategic].abs().to_numpy().max(initial=0.0) <= dust:
        names = listing(strategic, 5)
        notes.append(f"No strategic unit runs ({names}), so no firm sets a price. Check which units are strategic.")

    sold = over_periods(case, "generators", "contract_mw")
    buyers = []
    for firm in players if sold.any() else ():
        contracted = sold[:, (case.generators.firm == firm).to_numpy()].sum(axis=1)
        produced = output.loc[:, units.firm == firm].sum(axis=1).to_numpy()
        if (short := (contracted > 0) & (contracted > produced + dust)).any():
            amounts = f"({rounded(contracted[0], 4)} MW against {rounded(produced[0], 4)})"
            buyers.append(f"{firm} {amounts if by_period is None else in_periods(by_period.index, short)}")
    if buyers:
        notes.append(f"A firm contracted above its output is a buyer, and gains from low prices: {listing(buyers, 5)}.")
    return notes


def spilling(accounts: Accounts, offers: Floats, columns: np.ndarray) -> list[str]:
    """The firms that are paid the floor for a quantity in these `columns`: no higher price would sell more of it."""
    market = accounts.market
    _, prices, _, final = market.clear_many(offers[None], columns, accounts.exposures[:0])
    if final[0] and prices.min() > just_above_floor(market):  # the usual case, in a fraction of the time
        return []
    point = market.clear(offers)
    prices = accounts.priced(point, market.price_set(point), accounts.firms).prices * market.price
    at_floor = prices[columns] <= just_above_floor(market)
    spilled = columns[at_floor & (offers[columns, MAXIMUM] > _DUST * market.megawatts)]
    return [accounts.firms[f] for f in np.unique(accounts.owner[np.isin(accounts.units, spilled)])]


def just_above_floor(market: Market) -> float:
    """The highest price that counts as being at the floor."""
    return float(market.floors.max()) + TRUSTED * market.price
