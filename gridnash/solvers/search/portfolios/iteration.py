"""Diagonalization for portfolios: without the network, with local responses, and with global ones only to escape."""

from contextlib import suppress
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.gains.rough_responses import nearest_peak, rough_response
from gridnash.solvers.proof.portfolio.layout import layout_of
from gridnash.solvers.proof.portfolio.one_price import best_at_one_price
from gridnash.solvers.proof.response import NotApplicable
from gridnash.solvers.search.base import Search
from gridnash.solvers.search.diagonalization import Diagonalization

_ROUNDS_WITHOUT_NETWORK = 100  # these are cheap, since they clear no network
_ROUNDS = 60  # with local responses, and again with global ones
_PATIENCE = 4  # rounds without a new least gain, after which the players are taken to be going round


def iterate(search: Search) -> None:
    """Settling on local responses solves the firms' first-order conditions together. The certificate then decides."""
    game: Any = search.game
    start = search.start
    if game.fixed_output:
        start = start_without_network(search, game)
        with search.using(nearest_peak), search.limited_to(0.5):
            iteration = Diagonalization(max_rounds=_ROUNDS).iterate(search, start, _PATIENCE)
        start = iteration.profiles[0]
        if iteration.settled:
            search.submit(iteration.profiles)
    if not search.concluded:
        with search.using(rough_response):
            iteration = Diagonalization(max_rounds=_ROUNDS).iterate(search, start, _PATIENCE)
        search.submit(iteration.profiles[1:2] or iteration.profiles)
    search.footnote(f"Diagonalization {iteration.ending}.")


def start_without_network(search: Search, game: MarketGame) -> Floats:
    """Where firms that set quantities begin. A start that was chosen for them stays as it is."""
    if np.array_equal(search.start, game.start()):
        with suppress(NotApplicable):
            return _without_network(search, game, search.start)
    return search.start


def _without_network(search: Search, game: MarketGame, start: Floats) -> Floats:
    """Where best responses lead if all are paid one price. That is often the equilibrium with the network too."""
    market = game.market
    profile = start.copy()
    certain = np.ones(1)
    if market.network.rows == 1 or market.islands > 1 or len(market.link_columns):
        raise NotApplicable("there is no network, or it has islands or links")
    if market.constraints is not None:
        raise NotApplicable("own constraints may leave no dispatch at those outputs")
    if game.has_conjectures:
        raise NotApplicable("what the firms believe depends on the network")
    for _ in range(_ROUNDS_WITHOUT_NETWORK):
        before = profile.copy()
        for _, firm in search.turns:
            layout = layout_of(game, firm, limits=False, pooled=True)
            if best := best_at_one_price(layout, *layout.curves(game.offers(profile)[None], certain)):
                profile[layout.own.variables] = best.outputs * market.megawatts
        if abs(profile - before).max() <= 1e-11 * market.megawatts or search.work_left <= 0:
            break
    return profile.clip(game.lower, game.upper)
