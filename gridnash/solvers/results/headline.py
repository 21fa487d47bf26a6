"""A certificate in plain sentences."""

from math import ceil, floor, log10

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.number_text import rounded
from gridnash.errors import listing
from gridnash.models.games.base import Game
from gridnash.models.market.notes import in_periods
from gridnash.solvers.proof.verdict import PROVED, Certificate

_MOST_NAMED = 3  # the variables of a move that a sentence has room for
_ROUNDING = 1e-12
_NO_MOVE = 1e-6  # as a share of the largest move


def headline(game: Game, profile: Floats, certificate: Certificate) -> str:
    """The verdict and, short of an equilibrium, how close to one the profile is proved to be."""
    players = np.array(list(game.players))
    verdict = certificate.verdict
    if verdict in PROVED:
        kind = "Nash" if verdict == "nash" else "Mixed Nash"
        return f"{kind} equilibrium: it is proved that {game.claim}."
    if verdict == "unproven":
        sentence = f"Unproven: no gain was found, but none was ruled out for {listing(players[certificate.unproved])}."
    else:
        p = int(np.argmax(np.where(certificate.regret > certificate.allowed, certificate.regret, 0)))
        opening = "Local trap: no small move helps anyone, but" if verdict == "local-trap" else "Not an equilibrium:"
        move = _move(game, players[p], profile, certificate.deviations[p])
        sentence = f"{opening} {players[p]} gains {rounded(certificate.regret[p])} by {move}."
    if np.isfinite(certificate.regret_bound).all() and (abs(certificate.payoffs) > certificate.allowed).any():
        share = percent_at_most(certificate.share(certificate.regret_bound))
        return f"{sentence} The result is within {share} of profit of an equilibrium (proved)."
    return sentence


def percent_at_most(share: float) -> str:
    """A share as a percentage with two digits, rounded up so that a bound stays one."""
    step = 10.0 ** (floor(log10(100 * share)) - 1) if share > 0 else 1.0
    return f"{np.format_float_positional(ceil(100 * share / step - 1e-9) * step, 2, fractional=False, trim='-')}%"


def _move(game: Game, player: str, profile: Floats, strategy: Floats) -> str:
    own = game.players[player]
    old = game.labelled(profile[own], player)
    if isinstance(old, pd.DataFrame) and old.size == len(own):
        return _new_schedule(game, old, game.labelled(strategy, player))
    size = abs(strategy - profile[own])
    named = np.arange(len(own)) if len(own) <= _MOST_NAMED else np.flatnonzero(size > _NO_MOVE * size.max())
    if not 0 < len(named) <= _MOST_NAMED:
        k = size.argmax()
        largest = f", most of all {game.variables[own[k]]} {_to(profile[own[k]], strategy[k], game.unit)}"
        largest *= len(named) > 0
        if game.unit == "MW":
            total = _to(profile[own].sum(), strategy.sum(), game.unit)
            return f"moving {len(named)} units, and its total {total}{largest}"
        return f"changing {len(named)} of its {len(own)} strategies{largest}"
    labels = [f"{game.variables[own[k]]} " if len(own) > 1 else "" for k in named]
    moves = (_to(profile[own[k]], strategy[k], game.unit) for k in named)
    return f"moving {listing(label + move for label, move in zip(labels, moves, strict=True))}"


def _new_schedule(game: Game, old: pd.DataFrame, new: pd.DataFrame) -> str:
    """Each move if there are few, and otherwise the periods concerned and the largest move."""
    size = (new - old).abs().to_numpy()
    moved = size > _NO_MOVE * size.max()

    def move(t: int, i: int) -> str:
        return f"{old.columns[i]} {_to(old.iat[t, i], new.iat[t, i], game.unit)} in period {old.index[t]}"

    if not moved.any():
        return "changing its schedule"
    if moved.sum() <= _MOST_NAMED:
        return f"moving {listing(move(t, i) for t, i in np.argwhere(moved))}"
    largest = move(*divmod(int(size.argmax()), size.shape[1]))
    return f"changing its schedule {in_periods(old.index, moved.any(axis=1))}, most of all by moving {largest}"


def _to(old: float, new: float, unit: str) -> str:
    """A step across a jump in price can be too small to show in the digits."""
    new = 0.0 if abs(new) <= _ROUNDING * max(abs(old), 1.0) else new
    if abs(new - old) > 1e-5 * abs(old) or new == old:
        return f"to {rounded(new)} {unit}".rstrip()
    return f"to just {'over' if new > old else 'under'} {rounded(old)} {unit}".rstrip()
