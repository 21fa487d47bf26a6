"""Scanning the deviations that an analyst would try by hand. Each is a family of strategies with one parameter."""

from contextlib import suppress
from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Family, Game
from gridnash.solvers.proof.gains.deviation import Deviation, best_paid

_POINTS = 8  # of each batch, between two looks at the clock
_OFFSETS = (0.5, 0.0, 0.75, 0.25)  # of the batches that together make the grid, as shares of their spacing
_ZOOMS = 5


def best_simple_deviation(game: Game, player: str, profile: Floats, known: Deviation, deadline: float) -> Deviation:
    """The best of `known` and the simple deviations. All are scanned coarsely first, in case the time runs out."""
    scans = [_Scan(game, player, profile, family) for family in game.simple_deviations(player, profile)]
    for offset in _OFFSETS:
        for scan in scans:
            if clock() < deadline or (offset == _OFFSETS[0] and scan is scans[0]):
                scan.visit((np.arange(_POINTS) + offset) / _POINTS)
    for scan in sorted(scans, key=lambda scan: -scan.best.payoff):
        reach = 1 / (_POINTS * len(_OFFSETS))
        for _ in range(_ZOOMS):
            if clock() < deadline:
                scan.visit(scan.parameter + reach * np.linspace(-1, 1, _POINTS))
                reach *= 2 / (_POINTS - 1)
        known = known.or_better(scan.best)
    return known


class _Scan:
    """The best member of a family so far, and its parameter."""

    def __init__(self, game: Game, player: str, profile: Floats, family: Family) -> None:
        self._game = game
        self._player = player
        self._profile = profile
        self._family = family
        self.best = Deviation(profile[game.players[player]], -inf)
        self.parameter = 0.0

    def visit(self, parameters: Floats) -> None:
        game = self._game
        own = self._game.players[self._player]
        parameters = parameters.clip(0, 1)
        strategies = self._family(parameters[:, None]).clip(game.lower[own], game.upper[own])
        with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch at some of them
            found = best_paid(game, self._player, strategies, self._profile)
            if found.payoff > self.best.payoff:
                self.best = found
                self.parameter = parameters[(strategies == found.strategy).all(axis=1).argmax()]
