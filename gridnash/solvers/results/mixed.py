"""The Result of a certified mixture."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from gridnash.errors import listing
from gridnash.models.games.base import Game
from gridnash.solvers.proof.mixed.mixture import Mixture
from gridnash.solvers.proof.verdict import Certificate
from gridnash.solvers.results.result import Result, clearings_of, labelled_result


def mixed_result(game: Game, mixture: Mixture, certificate: Certificate, tolerance: float) -> Result:
    """Its `strategies` are means, and its market figures are expectations."""
    points = (game.round_integers(own, player) for player, own in zip(game.players, mixture.points, strict=True))
    mixture = replace(mixture, points=tuple(points))
    outcome, spread = game.expected_outcome(*mixture.scenarios())
    result = labelled_result(game, mixture.mean, certificate, tolerance, outcome)
    mixed: dict[str, Any] = {player: _plays(game, mixture, p) for p, player in enumerate(game.players)}
    mixers = [player for player, plays in mixed.items() if len(plays) > 1]
    summary = f"{result.summary} {listing(mixers)} {'mix' if len(mixers) > 1 else 'mixes'}."
    if outcome is not None and outcome.by_period is not None:
        mixed = dict.fromkeys(outcome.by_period.index, mixed)
    return replace(
        result, summary=summary, mixed=mixed, price_spread=spread, clearings=clearings_of(game, *mixture.scenarios())
    )


def _plays(game: Game, mixture: Mixture, p: int) -> list[dict[str, Any]]:
    names = [game.variables[i] for i in mixture.positions[p]]
    chances: dict[tuple[float, ...], float] = defaultdict(float)  # rounding may have made two strategies one
    for strategy, probability in zip(mixture.points[p].tolist(), mixture.weights[p].tolist(), strict=True):
        chances[tuple(strategy)] += probability
    return [
        {"probability": probability, "strategy": dict(zip(names, strategy, strict=True))}
        for strategy, probability in sorted(chances.items())
    ]
