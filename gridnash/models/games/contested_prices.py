"""What players are paid where several price vectors clear the market.

A game's `payoffs` and `deviation_payoffs` give each firm the clearing prices most favourable to it. That is the
supremum of what it can earn nearby, and what the solvers bound. But a market pays all firms at one price vector,
which `Accounts.priced` chooses. A firm's premium is the difference, and is zero wherever prices are unique.
"""

from functools import singledispatch
from math import inf
from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.models.games.stackelberg import Anticipating


class Deviation(NamedTuple):
    """A player's strategy, and what it is paid for it."""

    strategy: Floats
    payoff: float

    def or_better(self, other: "Deviation") -> "Deviation":
        return other if other.payoff > self.payoff else self


@singledispatch
def settled_payoffs(game: Game, profiles: Floats) -> Floats:
    """Every player's payoff (the columns) at the one price vector of each of a stack of profiles (the rows)."""
    return game.payoffs(profiles) - premiums(game, profiles)


def best_paid(game: Game, player: str, strategies: Floats, profile: Floats) -> Deviation:
    """The row of `strategies` that pays most against `profile`, at the prices that would then be reported."""
    best, suprema = Deviation(strategies[0], -inf), game.deviation_payoffs(player, strategies, profile)
    for i in np.argsort(-suprema, kind="stable"):
        if suprema[i] <= best.payoff:
            break
        premium = deviation_premiums(game, player, strategies[i, None], profile)[0]
        best = best.or_better(Deviation(strategies[i], float(suprema[i] - premium)))
    return best


@singledispatch
def premiums(game: Game, profiles: Floats) -> Floats:
    """The premiums in `game.payoffs(profiles)`."""
    return np.zeros((len(profiles), len(game.players)))


@premiums.register
def _market_premiums(game: MarketGame, profiles: Floats) -> Floats:
    return game.accounts.premiums(game.offers(profiles))


@premiums.register
def _stackelberg_premiums(game: Anticipating, profiles: Floats) -> Floats:
    reacted = np.array([game.reaction(profile).profile for profile in profiles])
    leads = np.isin(list(game.players), game.leaders)
    return np.where(leads, premiums(game.cournot, reacted), premiums(game.cournot, profiles))


@premiums.register
def _schedule_premiums(game: Schedules, profiles: Floats) -> Floats:
    return np.sum([stage.weight * premiums(stage.game, stage.bids(profiles)) for stage in game.stages], axis=0)


@singledispatch
def deviation_premiums(game: Game, player: str, strategies: Floats, profile: Floats) -> Floats:
    """The premiums in `game.deviation_payoffs(player, strategies, profile)`."""
    return premiums(game, _deviated(game, player, strategies, profile))[:, list(game.players).index(player)]


@deviation_premiums.register
def _market_deviation_premiums(game: MarketGame, player: str, strategies: Floats, profile: Floats) -> Floats:
    accounts, f = game.accounts, game.accounts.firms.index(player)
    units, offers = (
        accounts.units[accounts.owner == f],
        np.tile(game.offers_seen_by(player, profile), (len(strategies), 1, 1)),
    )
    offers[:, units] = game.offers(_deviated(game, player, strategies, profile))[:, units]
    return accounts.premiums(offers)[:, f]


@deviation_premiums.register
def _stackelberg_deviation_premiums(game: Anticipating, player: str, strategies: Floats, profile: Floats) -> Floats:
    seen = game if player in game.leaders else game.cournot
    return premiums(seen, _deviated(game, player, strategies, profile))[:, list(game.players).index(player)]


@deviation_premiums.register
def _schedule_deviation_premiums(game: Schedules, player: str, strategies: Floats, profile: Floats) -> Floats:
    deviations = game.by_stage(player, strategies, profile)
    return np.sum([stage.weight * deviation_premiums(stage.game, player, *bids) for stage, *bids in deviations], axis=0)


def _deviated(game: Game, player: str, strategies: Floats, profile: Floats) -> Floats:
    profiles = np.tile(profile, (len(strategies), 1))
    profiles[:, game.players[player]] = strategies
    return profiles
