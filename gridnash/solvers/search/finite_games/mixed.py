"""The search for mixed equilibria of a table, and for those among them that make some figure least or most."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import null_space

from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock
from gridnash._common.highs import minimize
from gridnash.models.games.base import Game
from gridnash.solvers.proof.finite_game import Certified, certify_mix, expectation
from gridnash.solvers.proof.verdict import PROVED
from gridnash.solvers.search.finite_games.interior_point import interior_point
from gridnash.solvers.search.finite_games.lemke_howson import lemke_howson
from gridnash.solvers.search.finite_games.logit_path import FiniteGame, solve_tensor_game

_PIVOTS_PER_LABEL = 3
_PIVOTING_SHARE = 0.25  # of the time
_PIVOTING_WORK = 2e7  # cells of tableau, over all the paths that look for further equilibria
_MOST_CELLS_EXACT = 2500
_MOST_LABELS_NEWTON = 6000


def mixed_equilibria(game: Game, payoffs: Floats, tolerance: float, deadline: float = np.inf) -> list[Certified]:
    """The distinct equilibria that were found and certified, with no claim that they are all."""
    kept, core = _undominated(payoffs)

    def certified(mix: list[Floats]) -> Certified:
        whole = [np.bincount(*part).astype(float) for part in zip(kept, mix, payoffs.shape[1:], strict=True)]
        return certify_mix(game, payoffs, whole, tolerance)

    ends = map(certified, _path_ends(core, clock() + _PIVOTING_SHARE * (deadline - clock())))
    distinct = {np.concatenate(end.mix).round(7).tobytes(): end for end in ends if _holds(end)}
    return list(distinct.values()) or list(islice(filter(_holds, map(certified, _fallbacks(core, deadline))), 1))


def extremes(game: Game, payoffs: Floats, start: Certified, figure: Floats, tolerance: float) -> list[Certified]:
    """Certified equilibria joined to `start`, with as low and as high a mean of the table `figure` as is found.

    While the others stand still, one player's equilibrium probabilities form a polytope, on which the mean is linear.
    """
    scaled = FiniteGame(payoffs)
    ends = []
    for sign in (1, -1):
        end = start
        for player in range(len(payoffs)):
            cost = sign * expectation(figure, end.mix, player)
            if (own := _cheapest(scaled, np.concatenate(end.mix), player, cost)) is not None:
                moved = certify_mix(game, payoffs, [*end.mix[:player], own, *end.mix[player + 1 :]], tolerance)
                end = moved if _holds(moved) else end
        ends.append(end)
    return ends


def _holds(certified: Certified) -> bool:
    return certified.verdict in PROVED


def _undominated(payoffs: Floats) -> tuple[list[Ints], Floats]:
    """The strategies that are not always worse than their player's safest, and their table. No equilibrium is lost."""
    kept: list[Ints] = [np.arange(size) for size in payoffs.shape[1:]]
    for player in 2 * list(range(len(payoffs))):
        table = np.moveaxis(payoffs[player], player, 0).reshape(len(kept[player]), -1)
        if not (useful := (table >= table[table.min(axis=1).argmax()]).any(axis=1)).all():
            kept[player] = kept[player][useful]
            payoffs = payoffs.compress(useful, axis=player + 1)
    return kept, payoffs


def _path_ends(payoffs: Floats, deadline: float) -> Iterator[list[Floats]]:
    """Lemke-Howson from every label of a small game, and from fewer of a large one. A long path is given up."""
    if len(payoffs) == 2:
        labels = sum(payoffs.shape[1:])
        paths = int(np.clip(_PIVOTING_WORK / (payoffs[0].size * labels), 1, labels))
        for label in np.linspace(0, labels - 1, paths).astype(int):
            mix = lemke_howson(payoffs, label, 100 + _PIVOTS_PER_LABEL * labels, deadline=deadline)
            if mix is not None:
                yield mix
            if clock() > deadline:
                return


def _fallbacks(payoffs: Floats, deadline: float) -> Iterator[list[Floats]]:
    """Each method is slower than the one before, and surer."""
    shape = payoffs.shape[1:]
    if sum(shape) > _MOST_LABELS_NEWTON:
        return
    yield (near := interior_point(payoffs, deadline))
    if clock() < deadline:
        yield solve_tensor_game(payoffs, start=near, seconds=deadline - clock())
    small = len(shape) == 2 and payoffs[0].size <= _MOST_CELLS_EXACT
    if small and (mix := lemke_howson(payoffs, 0, 10**6, exact=True, deadline=deadline)):
        yield mix


def _cheapest(game: FiniteGame, mix: Floats, player: int, cost: Floats) -> Floats | None:
    """The player's probabilities of least `cost` that keep the equilibrium; None if it has no choice."""
    part = game.parts[player]
    shortfall = game.shortfall(game.values(mix))
    free = (shortfall[part] <= 1e-9) | (mix[part] > 1e-9)
    others = game.owner != player
    # How each rival strategy's payoff moves against that of its owner's likeliest strategy.
    slopes = game.slopes(mix)[:, part][:, free]
    likeliest = game.starts + [own.argmax() for own in game.split(mix)]
    gains = slopes - slopes[likeliest[game.owner]]
    held = others & (mix > 1e-9)
    unused = others & (mix <= 1e-9)
    moves = null_space(np.vstack([gains[held], np.ones(free.sum())]), rcond=1e-10)
    if not moves.size or not (rates := cost[free] @ moves).any():
        return None
    rows = np.vstack([gains[unused] @ moves, -moves])
    room = np.concatenate([shortfall[unused], mix[part][free]])
    box = np.ones(len(rates)) * 2
    if (optimum := minimize(rates / abs(rates).max(), (-box, box), rows, (room - np.inf, room))) is None:
        return None
    own = mix[part].copy()
    own[free] += moves @ optimum.x
    own[own < 1e-13] = 0.0
    return own / own.sum()
