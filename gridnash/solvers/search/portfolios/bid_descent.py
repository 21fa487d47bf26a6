"""A descent on total regret, for portfolios that bid prices.

Best responses alone often end in a war of ever smaller undercuts. But most of a firm's bids do not matter to itself:
an idle block may ask anything above its price, and a full one anything below. They matter to its rivals. An idle block
just above the price takes over from a rival who withholds, and a full block that asks little cannot be undercut.
So each step lets one firm move, and then posts those bids afresh in one of a few styles.
"""

from dataclasses import dataclass
from enum import IntEnum
from math import inf
from typing import Any, NamedTuple

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.engine import TIED, TIGHT
from gridnash.errors import listing
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clearing import INTERCEPT, MAXIMUM, MINIMUM, SLOPE
from gridnash.solvers.proof.gains.rough_responses import rough_response
from gridnash.solvers.proof.solvers import attempt_response
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.search.base import Search


class Style(NamedTuple):
    """Whether the full blocks, and the idle ones, may ask less than their cost."""

    full: bool
    idle: bool


# An offer below cost is weakly dominated, so the styles that use them come last.
_STYLES = (Style(full=False, idle=False), Style(full=True, idle=False), Style(full=True, idle=True))
_STEPS = (25, 40, 80, 160)  # for each style, in each pass
_GIVEN_UP_AT = 2.0  # a profile is given up at this multiple of its parent's regret
_RETRY_PENALTY = 1.3  # each try from a profile makes it count as this much worse
_SAME = 0.01  # regrets that differ by less, as a share of their total, mark the same state of play
_PATIENCE = 12  # it starts afresh after so many steps...
_PROGRESS = 0.95  # ...that fail to bring regret down to this share
_WORTH_PROVING = 0.35  # of the least regret that has been certified


class _Move(IntEnum):
    """The ways in which a firm goes towards its response."""

    RESPONSE = 0
    PART_FROM_COST = 1
    PART_FROM_HERE = 2
    RIVAL_YIELDS = 3  # the whole response, while some firm gives up part of its markup


@dataclass(eq=False)
class _Visited:
    """A profile with each firm's rough regret and response, and how often the descent has gone on from it."""

    profile: Floats
    gains: Floats
    responses: list[Floats]
    share: float
    is_equilibrium: bool
    tries: int = 0


def descend(search: Search) -> None:
    """Take turns among the styles, with more steps in each pass, and leave out a style that falls far behind."""
    game: Any = search.game
    starts = [search.start, *([search.best.profile] if search.best else [])]
    descents = [_Descent(search, game, style, starts) for style in _STYLES]
    for steps in _STEPS:
        for descent in descents:
            if search.concluded or search.work_left <= 0:
                return
            if steps in _STEPS[:2] or descent.share <= 3 * min(other.share for other in descents):
                with search.limited_to(1 / (len(descents) - descents.index(descent))):
                    descent.run(steps)
                descent.submit(1.0)


def note_offers_below_cost(search: Search) -> None:
    """Name the firms without hedges that ask less than their cost in the best profile."""
    game: Any = search.game
    if not game.fixed_output and search.best:
        cheap = search.best.profile < game.bids_at_cost - 1e-6 * abs(game.bids_at_cost)
        firms = zip(game.players.items(), game.accounts.positions, strict=True)
        if below := [firm for (firm, own), hedges in firms if cheap[own].any() and not hedges]:
            search.note(
                f"Some offers of {listing(below)} lie below cost. That deters rivals, and may hold the price under "
                "what firms would settle on."
            )


class _Descent:
    def __init__(self, search: Search, game: MarketGame, style: Style, starts: list[Floats]) -> None:
        self._search = search
        self._game = game
        self._style = style
        self._starts = list(starts)
        self._visited: list[_Visited] = []  # since the last fresh start
        self._best: _Visited | None = None
        self._submitted: _Visited | None = None
        self._steps = 0
        self._stale = 0  # steps since regret last fell clearly

    @property
    def share(self) -> float:
        """The least total regret met, as a share of total profit."""
        return self._best.share if self._best else inf

    def run(self, steps: int) -> None:
        search = self._search
        for _ in range(steps):
            if search.concluded or search.work_left <= 0:
                return
            self._stale += 1
            if self._stale > _PATIENCE or not self._visited:
                self._visited = []
                self._stale = 0
                self._visit(self._starts.pop() if self._starts else self._fresh_start(), None)
            else:
                parent = min(self._visited, key=lambda each: each.share * _RETRY_PENALTY**each.tries)
                self._visit(self._move(parent), parent)
            self.submit(_WORTH_PROVING)

    def submit(self, factor: float) -> None:
        """Have the best profile certified, if its regret is under this multiple of the least so far."""
        search = self._search
        best = self._best
        if best and best is not self._submitted and (best.is_equilibrium or best.share < factor * search.least_regret):
            self._submitted = best
            search.submit([best.profile])

    def _fresh_start(self) -> Floats:
        """From bids at cost, a few firms respond in a random order."""
        search = self._search
        game = self._game
        profile = self._game.bids_at_cost.copy()
        for firm in search.rng.permutation(list(game.players))[: search.rng.integers(1, 4)].tolist():
            response = attempt_response(rough_response, game, firm, profile, search.work_left)
            profile[game.players[firm]] = response.strategy
            profile = reposted(game, profile, self._style)
        return profile

    def _move(self, parent: _Visited) -> Floats:
        """First the firm with most to gain responds. Later tries take a firm by chance, and part of its response."""
        rng = self._search.rng
        owns = list(self._game.players.values())
        truthful = self._game.bids_at_cost
        parent.tries += 1
        profile = parent.profile.copy()
        chances = parent.gains + 1e-300
        p = chances.argmax() if parent.tries == 1 else rng.choice(len(owns), p=chances / chances.sum())
        kind = _Move.RESPONSE if parent.tries == 1 else rng.integers(len(_Move))
        own = owns[p]
        part = rng.random()
        origin = (truthful if kind == _Move.PART_FROM_COST else profile)[own]
        partly = kind in (_Move.PART_FROM_COST, _Move.PART_FROM_HERE)
        profile[own] = origin + (parent.responses[p] - origin) * (part if partly else 1.0)
        if kind == _Move.RIVAL_YIELDS:
            own = owns[rng.integers(len(owns))]
            profile[own] += part * (truthful[own] - profile[own])
        return profile

    def _visit(self, profile: Floats, parent: _Visited | None) -> None:
        search = self._search
        game = self._game
        profile = reposted(game, profile, self._style)
        payoffs = game.settled_payoffs(profile[None])[0]
        players = list(game.players)
        total = abs(payoffs).sum() or 1.0
        gains = np.zeros(len(players))
        responses = [profile[own] for own in game.players.values()]
        for p in np.argsort(-parent.gains, kind="stable") if parent else range(len(players)):
            response = attempt_response(rough_response, game, players[p], profile, search.work_left)
            gains[p] = max(response.profit - payoffs[p], 0.0)
            responses[p] = response.strategy
            if search.work_left <= 0 or (parent and gains.sum() / total > _GIVEN_UP_AT * parent.share):
                return
        settled = bool(np.all(gains <= allowed_regret(game, payoffs, search.tolerance)))
        visited = _Visited(profile, gains, responses, gains.sum() / total, settled)
        if visited.share < _PROGRESS * min((each.share for each in self._visited), default=inf):
            self._stale = 0
        if visited.share < self.share:
            self._best = visited
        # A tiny undercut gives a new profile with the same regrets, and going on from it leads round again.
        if not any(abs(each.gains - gains).sum() <= _SAME * gains.sum() for each in self._visited):
            self._visited.append(visited)
        self._steps += 1
        search.record("descent", self._steps, profile, gains.sum())


def reposted(game: MarketGame, profile: Floats, style: Style) -> Floats:
    """The same outcome, with each idle unit asking just above its price and each full one no more than its cost."""
    market = game.market
    truthful = game.bids_at_cost
    point = market.clear(game.offers(profile))
    output = point.value[game.columns] * market.megawatts
    price = point.prices[game.columns] * market.price
    base, rate = (offer[:, INTERCEPT] + offer[:, SLOPE] * output for offer in (game.offer_base, game.offer_rate))
    near = 10 * TIGHT * market.megawatts
    rises = rate > 0
    full = rises & (output >= game.offer_base[:, MAXIMUM] - near)
    idle = rises & ~full & (output <= game.offer_base[:, MINIMUM] + near)

    def asking(prices: Floats) -> Floats:
        return (prices - base) / np.where(rises, rate, 1.0)

    above = asking(price + 30 * TIED * market.price)
    below = np.minimum(profile, asking(np.minimum(price, 0.0)) if style.full else truthful)
    profile = np.where(full, below, np.where(idle, above if style.idle else np.maximum(above, truthful), profile))
    return profile.clip(game.lower, game.upper)
