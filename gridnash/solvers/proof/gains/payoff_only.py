"""The best responses that need nothing of a game but its payoffs: `local` and `multistart`.

Climbing and sampling need no derivatives, and evaluate in batches. They find gains but cannot rule them out, since a
peak may be narrower than the gaps in a sample.
"""

from collections.abc import Callable
from functools import cache, partial
from math import inf

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock
from gridnash.models.games.base import Game
from gridnash.solvers.proof.gains.deviation import whole_steps
from gridnash.solvers.proof.response import Response

# Steps are shares of a variable's range.
_LONGEST_STEP = 0.02
_SHORTEST_STEP = 1e-10
_DIFFERENCE_STEP = 1e-6
_MOST_STEPS = 400
_FIRST_BATCH = 32
_BATCH_SECONDS = 0.05
_FEWEST_POINTS = 256
_MOST_POINTS = 2048
_CLIMBS = 6  # from a sample's highest peaks


def local_response(game: Game, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The peak of the player's payoff that lies uphill from its current strategy."""
    strategy, payoff = highest_peak(game, player, profile[game.players[player]][None], profile, clock() + seconds)
    note = "The local solver only climbs from a player's current strategy, and so can miss a higher peak."
    return Response(strategy, payoff, None, "local", note)


def highest_peak(game: Game, player: str, starts: Floats, profile: Floats, deadline: float) -> tuple[Floats, float]:
    """Climb to the top from each row of `starts`, and give the highest peak and its payoff."""
    peaks, payoffs = climb(game, player, starts, profile, _MOST_STEPS, np.random.default_rng(0), deadline)
    best = peaks[payoffs.argmax()]
    payoff = float(payoffs.max())
    if len(best) > 1 and clock() < deadline:
        further = _follow_ridge(game, player, best, abs(payoff) or 1.0, profile, deadline)
        if (reached := float(game.deviation_payoffs(player, further[None], profile)[0])) > payoff:
            return further, reached
    return best, payoff


def climb(
    game: Game, player: str, starts: Floats, profile: Floats, steps: int, rng: np.random.Generator, deadline: float
) -> tuple[Floats, Floats]:
    """Pattern search from every row of `starts` at once. Gives where each ended, and its payoff against `profile`.

    A climber tries a step both ways along each axis, and along as many random directions so as to pass kinks.
    Its step doubles after a gain, and otherwise shrinks to a quarter.
    """
    own = game.players[player]
    width = _width(game, player)
    evaluate = partial(game.deviation_payoffs, player, profile=profile)
    payoffs = np.full(len(starts), -inf)
    strategies = starts.copy()
    known = in_time(evaluate, starts, deadline)
    payoffs[: len(known)] = known
    step = np.full(len(starts), _LONGEST_STEP / 2)
    axes = np.eye(len(own))
    for _ in range(steps):
        active = np.flatnonzero(step >= _SHORTEST_STEP)
        if not len(active) or clock() >= deadline:
            break
        directions = np.vstack([axes, rng.uniform(-1, 1, axes.shape)]) if len(own) > 1 else axes
        moves = whole_steps(game, own, step[active, None, None] * np.vstack([directions, -directions]) * width)
        trials = np.clip(strategies[active, None] + moves, game.lower[own], game.upper[own])
        reached = np.full(trials.shape[:2], -inf)
        known = in_time(evaluate, trials.reshape(-1, len(own)), deadline)
        reached.flat[: len(known)] = known
        best = reached.argmax(axis=1)
        highest = reached.max(axis=1)
        gained = highest > payoffs[active]
        strategies[active[gained]] = trials[gained, best[gained]]
        payoffs[active[gained]] = highest[gained]
        step[active] = np.minimum(step[active] * np.where(gained, 2.0, 0.25), _LONGEST_STEP)
    return strategies, payoffs


def in_time(evaluate: Callable[[Floats], Floats], rows: Floats, deadline: float, size: int = _FIRST_BATCH) -> Floats:
    """Evaluate a stack of rows in batches that grow from this `size`. A deadline leaves fewer, but never none."""
    found = list[Floats]()
    done = 0
    while done < len(rows) and (not found or clock() < deadline):
        started = clock()
        found.append(evaluate(rows[done : done + size]))
        took = clock() - started
        done = done + size
        size *= 16 if took < _BATCH_SECONDS / 16 else 2 if took < _BATCH_SECONDS else 1
    return np.concatenate(found)


def _follow_ridge(game: Game, player: str, start: Floats, scale: float, profile: Floats, deadline: float) -> Floats:
    """Pattern search crawls along a narrow ridge, which L-BFGS-B on central differences follows in a few steps."""
    own = game.players[player]
    width = _width(game, player)
    lower = game.lower[own]
    upper = game.upper[own]
    unit = _LONGEST_STEP * width
    offsets = np.diag(_DIFFERENCE_STEP * width)

    def loss(move: Floats) -> tuple[float, Floats]:
        at = start + move * unit
        points = np.clip(np.vstack([at, at + offsets, at - offsets]), lower, upper)
        losses = -in_time(partial(game.deviation_payoffs, player, profile=profile), points, deadline) / scale
        if len(losses) < len(points):
            return losses[0], 0 * move
        (ahead, behind) = np.split(losses[1:], 2)
        spans = np.diag(np.subtract(*np.split(points[1:], 2)))
        return losses[0], (ahead - behind) / np.where(spans > 0, spans, 1.0) * unit

    def watch_time(_: Floats) -> None:
        if clock() >= deadline:
            raise StopIteration

    bounds = np.column_stack([lower - start, upper - start]) / unit[:, None]
    options = {"ftol": 1e-15, "gtol": 0.0, "maxfun": _MOST_STEPS}
    found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch_time, options=options)
    return np.clip(start + found.x * unit, lower, upper)


def _width(game: Game, player: str) -> Floats:
    low, high = game.search_range()
    return np.where(high > low, high - low, 1.0)[game.players[player]]


def multistart_response(game: Game, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The highest peak reached from the current strategy and from the sample's highest local peaks."""
    deadline = clock() + seconds
    own = game.players[player]
    strategies, payoffs = sample(game, player, profile, deadline)
    neighbours = _design(len(own))[1][: len(payoffs)]
    known = np.append(payoffs, -inf)[np.minimum(neighbours, len(payoffs))]
    peaks = np.flatnonzero(payoffs >= known.max(axis=1))
    starts = strategies[peaks[np.argsort(-payoffs[peaks], kind="stable")[:_CLIMBS]]]
    strategy, payoff = highest_peak(game, player, np.vstack([profile[own], starts]), profile, deadline)
    low, high = game.search_range()
    ranges = ", ".join(f"{game.variables[i]} from {low[i]:g} to {high[i]:g}" for i in own)
    extent = "until time ran out" if clock() >= deadline else f"at {len(payoffs)} points"
    note = f"{player}'s range ({ranges}) was sampled {extent}, with climbs from the highest peaks. That is no proof."
    return Response(strategy, payoff, None, "multistart", note)


def sample(game: Game, player: str, profile: Floats, deadline: float) -> tuple[Floats, Floats]:
    """Strategies spread over the player's range, and their payoffs. A deadline leaves fewer, but never none."""
    own = game.players[player]
    (low, high) = game.search_range()
    strategies = np.minimum(low[own] + _design(len(own))[0] * (high - low)[own], high[own])
    evaluate = partial(game.deviation_payoffs, player, profile=profile)
    payoffs = in_time(evaluate, strategies, deadline, size=4)  # start small, in case payoffs are slow
    return strategies[: len(payoffs)], payoffs


@cache
def _design(dimensions: int) -> tuple[Floats, Ints]:
    """Two corners of the unit cube and then Sobol points, and the nearest neighbours of each."""
    from scipy.stats.qmc import Sobol  # slow to import

    count = min(_FEWEST_POINTS * 2 ** (dimensions - 1), _MOST_POINTS)
    points = np.vstack([np.ones(dimensions), Sobol(dimensions, scramble=False).random(count)])
    return points, KDTree(points).query(points, min(2 * dimensions + 1, len(points)))[1]
