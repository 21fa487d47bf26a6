"""How Cournot firms react to the output of others: they take turns on their residual demand curves."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats, Ints
from gridnash.engine import TIGHT, Span, peak
from gridnash.errors import SolverError
from gridnash.models.games.cournot import Cournot
from gridnash.models.market.clearing import Offer
from gridnash.models.market.market import Market

_ROUNDS = 60


class Reaction(NamedTuple):
    """A profile, and whether in it no reacting unit could gain by moving alone."""

    profile: Floats
    settled: bool


def react(game: Cournot, variables: Ints, start: Floats, twin: Market) -> Reaction:
    """Let these units move to their best outputs in turn, from `start`, until none moves or they go round in a cycle.

    While each stays on one piece of its curve, their first-order conditions are offers, and one clearing solves them
    all. That short cut is tried once for each set of pieces, on a `twin` of the game's market, so that each
    keeps a warm start that suits its offers.
    """
    profile = start.copy()
    visited = [start]
    still = 10 * TIGHT * game.market.megawatts
    tried: set[bytes] = set()
    for _ in range(_ROUNDS):
        conditions = np.empty((len(variables), len(Offer._fields)))
        for row, i in enumerate(variables):
            profile[i], conditions[row] = best_output(game, i, profile)
        distances = abs(profile - np.array(visited)).max(axis=1)
        if tried and (distances[-1] <= still or distances.min() <= 0.01 * distances[-1]):
            return Reaction(profile, bool(distances[-1] <= still))
        if (pieces := conditions[:, 1].astype(np.float32).tobytes()) not in tried:
            tried.add(pieces)
            profile[variables] = _meeting(conditions, game, variables, profile, twin)
            visited = []
        visited.append(profile.copy())
    return Reaction(profile, False)


def newton_step(game: Cournot, profile: Floats) -> Floats:
    """Where every unit would meet its first-order condition, if its curve went on as it does at `profile`."""
    variables = np.arange(len(profile))
    nearby = 1e-6 * game.market.megawatts
    conditions = np.array([best_output(game, i, profile, nearby)[1] for i in variables.tolist()])
    return _meeting(conditions, game, variables, profile, game.market)


def best_output(game: Cournot, variable: int, profile: Floats, within: float = inf) -> tuple[float, Offer]:
    """The output, `within` so many MW, that is best for a unit's firm, and its first-order condition as an offer."""
    market = game.market
    accounts = game.accounts
    column = int(game.columns[variable])
    f = accounts.owner[accounts.units.searchsorted(column)]
    firm = accounts.firms[f]
    mw = market.megawatts
    dollars = market.price
    exposure = accounts.exposures[f]
    if len(own := game.players[firm]) > 1:  # its other units' sales move with prices, as a right does
        sales = np.zeros(market.network.decisions)
        sales[game.columns[own]] = np.where(own == variable, 0.0, profile[own] / mw)
        exposure = exposure + market.network.activity(sales)

    a, b, least, most = market.costs[column].tolist()
    floor = game.case.price_floor / dollars
    cap = game.case.price_cap / dollars
    span = Span(least / mw, most / mw, floor, cap - floor, inf, 0.0, 0.0)
    if (curve := market.residual_demand(game.offers_seen_by(firm, profile), column, exposure, span)) is None:
        raise SolverError(f"the residual demand curve of {game.variables[variable]} failed the KKT check")
    corners = curve.corners * (mw, dollars, mw * dollars)
    low = max(least, profile[variable] - within)
    high = min(most, profile[variable] + within)
    output, _, piece, inside = peak(corners[:-1], corners[1:], a, b, low, high)
    dq, dprice, dpayment = (corners[piece + 1] - corners[piece]).tolist()
    if not inside:
        return output, Offer(floor * dollars, 0.0, 0.0, output)
    return output, Offer(a - dpayment / dq, b + max(-dprice / dq, 0.0), least, most)


def _meeting(conditions: Floats, game: Cournot, variables: Ints, profile: Floats, market: Market) -> Floats:
    """The outputs at which these units meet their first-order conditions together."""
    offers = game.offers(profile)
    columns = game.columns[variables]
    offers[columns] = conditions
    dispatch, _, _, final = market.clear_many(offers[None], columns, np.empty((0, market.network.rows)))
    outputs = dispatch[0] if final[0] else market.clear(offers).value[columns] * market.megawatts
    return outputs.clip(game.lower[variables], game.upper[variables])
