"""Notes on a market game's result that is right, and yet likely to mislead."""

from contextlib import suppress

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.number_text import rounded
from gridnash.cases.periods import over_periods
from gridnash.engine import TRUSTED
from gridnash.errors import InputError, SolverError, listing
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM
from gridnash.models.market.outcome import ByPeriod, Outcome
from gridnash.models.market.outcome_over_time import in_periods
from gridnash.solvers.proof.certificate import Certificate

_DUST = 1e-6  # as a share of a typical unit's MW
_NONE_RUNS = "No strategic unit runs ({}), so no firm sets a price. Check which units are strategic."
_BUYERS = "A firm contracted above its output is a buyer, and gains from low prices: {}."


def market_cautions(game: MarketGame, outcome: Outcome) -> list[str]:
    """What the cleared market shows: no strategic output, or a contract that a firm's output does not cover."""
    units, dust, notes = game.case.generators, _DUST * game.market.megawatts, []
    if outcome.dispatch[units.strategic].sum() <= dust:
        notes.append(_NONE_RUNS.format(listing(units.index[units.strategic], 5)))
    if units.contract_mw.any():
        firms = pd.DataFrame({"sold": units.contract_mw, "output": outcome.dispatch}).groupby(units.firm).sum()
        short = firms[(firms.sold > firms.output + dust) & firms.index.isin(game.players)]
        if len(short):
            who = (f"{f.Index} ({rounded(f.sold, 4)} MW against {rounded(f.output, 4)})" for f in short.itertuples())
            notes.append(_BUYERS.format(listing(who, 5)))
    return notes


def cautions_over_time(game: GameOverTime, by_period: ByPeriod) -> list[str]:
    """The same as `market_cautions`, naming the periods."""
    units = pd.concat([table[["firm", "strategic"]] for table in (game.case.generators, game.case.storage)])
    output, strategic, notes = by_period.dispatch, units.index[units.strategic.astype(bool)], []
    dust = _DUST * output.abs().to_numpy().mean()
    if output[strategic].abs().to_numpy().max(initial=0.0) <= dust:
        notes.append(_NONE_RUNS.format(listing(strategic, 5)))
    sold, buyers = over_periods(game.case, "generators", "contract_mw"), []
    for firm in game.players:
        contracted = sold[:, (game.case.generators.firm == firm).to_numpy()].sum(axis=1)
        produced = output.loc[:, units.firm == firm].sum(axis=1).to_numpy()
        if (short := (contracted > 0) & (contracted > produced + dust)).any():
            buyers.append(f"{firm} {in_periods(by_period.index, short)}")
    return [*notes, _BUYERS.format(listing(buyers, 5))] if buyers else notes


def floor_cautions(game: MarketGame, profile: Floats, certificate: Certificate) -> list[str]:
    """Where a pure profile's prices, or a gain from leaving it, depend on `price_floor` and not on costs or demand."""
    floor = f"the price floor of {rounded(game.case.price_floor)} $/MWh"
    if not game.fixed_output:
        offers, costs = game.offers(profile)[:, INTERCEPT], game.market.costs[:, INTERCEPT]
        firms = game.case.generators.firm[(offers <= _just_above_floor(game)) & (offers < costs)].unique()
        return [f"The bids of {listing(firms, 5)} stop at {floor}, and the result depends on it."] if len(firms) else []
    notes = []
    if spilling := _spilling(game, profile):
        notes.append(f"Prices rest on output of {listing(spilling, 5)} being spilled, or about to be, at {floor}.")
    if isinstance(game, CournotBlind):  # its gains are those of a market that the firms believe in
        return notes
    for p in np.flatnonzero(certificate.regret > certificate.allowed):
        firm, moved = list(game.players)[p], profile.copy()
        moved[game.players[firm]] = certificate.deviations[p]
        with suppress(InputError, SolverError):
            if rivals := [rival for rival in _spilling(game, moved) if rival != firm]:
                notes.append(f"{firm}'s gain rests on output of {listing(rivals, 5)} being spilled at {floor}.")
    return notes


def _spilling(game: MarketGame, profile: Floats) -> list[str]:
    """The firms that are paid the floor for a quantity: the market would take no more of it at any higher price."""
    market, offers = game.market, game.offers(profile)
    _, prices, _, final = market.clear_many(offers[None], game.columns, game.accounts.exposures[:0])
    if final[0] and prices.min() > _just_above_floor(game):  # the usual case, in a fraction of the time
        return []
    point = market.clear(offers)
    prices = game.accounts.priced(point, market.price_set(point), list(game.players)).prices * market.price
    at_floor = prices[game.columns] <= _just_above_floor(game)
    return game.bidders.firm[at_floor & (offers[game.columns, MAXIMUM] > _DUST * market.megawatts)].unique().tolist()


def _just_above_floor(game: MarketGame) -> float:
    return game.case.price_floor + TRUSTED * game.market.price
