"""The certificate of a mixture, and its Result.

The certificate takes every player's global best response to every profile that its rivals may play.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import listing
from gridnash.models.games.base import Game
from gridnash.models.games.contested_prices import deviation_premiums, settled_payoffs
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.uncoupled import SameBids
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.settlement import stacked
from gridnash.solvers.proof.certificate import Certificate, allowed_regret, certify_payoffs
from gridnash.solvers.proof.gains.simple_deviations import Family, families
from gridnash.solvers.proof.mixed.expected_payoffs import Evaluator
from gridnash.solvers.proof.mixed.mixture import AgainstMixture, Mixture
from gridnash.solvers.proof.response import Response, Solver
from gridnash.solvers.proof.side_by_side import SideBySide
from gridnash.solvers.results.result import Result, labelled_result

_GAP, _GAIN_SHARE = 0.2, 0.01  # a bound's slack, as a share of the regret allowed or of the regret found
_REACH, _PRECISION = 1e-3, 1e-10  # of the climb from a best response to the very top
_SIMPLE_PASSES = 20
_BATCH = 64  # profiles that are cleared between two looks at the clock


def certify_mixture(game: Game, mixture: Mixture, solver: Solver, tolerance: float, seconds: float) -> Certificate:
    """Nothing is sampled, and nothing is taken over from the search. Raises OutOfTime if it cannot finish.

    `solver` answers a player whose rivals do not mix. Against a mixture, only a market's firms have proved responses.
    """
    started = clock()
    deadline = started + seconds
    evaluator, (profiles, chances) = Evaluator(game, lambda: deadline - clock()), mixture.scenarios()
    payoffs = np.zeros(len(game.players))
    for first in range(0, len(profiles), _BATCH):
        evaluator.check_time()
        payoffs += chances[first : first + _BATCH] @ settled_payoffs(game, profiles[first : first + _BATCH])
    pass_seconds = clock() - started
    gaps = np.maximum(_GAP * allowed_regret(game, payoffs, tolerance), np.finfo(float).tiny)

    def respond(_: Game, player: str, profile: Floats, seconds: float) -> Response:
        p = evaluator.players.index(player)
        if len(mixture.weights[p]) == mixture.size:
            return solver(game, player, profile, seconds)
        expected = evaluator.of(p, mixture)
        found = expected.respond(gaps[p], _GAIN_SHARE)
        (peak,), _height = expected.climb(found.strategy[None], _REACH, _PRECISION)
        return Response(peak, found.profit, found.bound, found.solver, found.note)

    def rivals_of(player: str) -> tuple[Floats, Floats]:
        return mixture.faced_by(evaluator.players.index(player))

    against, judge = AgainstMixture(game, mixture), SideBySide(game, rivals_of, respond, tolerance)
    # Simple deviations clear every profile many times between two looks at the clock, so they need the time for that.
    left = deadline - clock()
    simple = _SIMPLE_PASSES * len(game.players) * pass_seconds < left
    return certify_payoffs(against, mixture.likeliest, payoffs, judge, tolerance, left, "mixed-nash", simple=simple)


@deviation_premiums.register
def _expected_premiums(against: AgainstMixture, player: str, strategies: Floats, profile: Floats) -> Floats:
    plays = zip(*against.mixture.scenarios(list(against.players).index(player)), strict=True)
    return np.sum(
        [chance * deviation_premiums(against.game, player, strategies, rivals) for rivals, chance in plays], 0
    )


@families.register
def _families_against(against: AgainstMixture, player: str, profile: Floats) -> list[Family]:
    return families(against.game, player, profile)


def mixed_result(game: Game, mixture: Mixture, certificate: Certificate, tolerance: float) -> Result:
    """Its `strategies` are means, and its market figures are expectations."""
    outcome, spread = _expected_market(game, mixture) if isinstance(game, MarketGame) else (None, None)
    if isinstance(game, SameBids):
        outcome = game.labelled(_expected_figures(game.figures, mixture))
    result = labelled_result(game, mixture.mean, certificate, tolerance, outcome)
    mixed = {player: _plays(game, mixture, p) for p, player in enumerate(game.players)}
    mixers = [player for player, plays in mixed.items() if len(plays) > 1]
    summary = f"{result.summary} {listing(mixers)} {'mix' if len(mixers) > 1 else 'mixes'}."
    if isinstance(game, SameBids):
        return replace(result, summary=summary, mixed=dict.fromkeys(game.periods, mixed))
    return replace(result, summary=summary, mixed=mixed, price_spread=spread)


def _plays(game: Game, mixture: Mixture, p: int) -> list[dict[str, Any]]:
    names = [game.variables[i] for i in mixture.positions[p]]
    return [
        {"probability": probability, "strategy": dict(zip(names, strategy, strict=True))}
        for strategy, probability in sorted(zip(mixture.points[p].tolist(), mixture.weights[p].tolist(), strict=True))
    ]


def _expected_market(game: MarketGame, mixture: Mixture) -> tuple[Outcome, pd.DataFrame]:
    means = _expected_figures(lambda profile: game.settlement.figures(game.offers(profile)), mixture)
    names = {"std": "price_deviations", "min": "lowest_prices", "max": "highest_prices"}
    spread = {column: means.pop(name) for column, name in names.items()}
    outcome = game.settlement.labelled(means, np.array([spread["min"], spread["max"]]))
    return outcome, pd.DataFrame(spread, index=outcome.prices.index)


def _expected_figures(figures_at: Callable[[Floats], dict[str, Any]], mixture: Mixture) -> dict[str, Any]:
    """Clear the market at every profile that may be played."""
    profiles, chances = mixture.scenarios()
    stacks = stacked([figures_at(profile) for profile in profiles])
    means = {name: np.tensordot(chances, stack, 1) for name, stack in stacks.items()}
    prices, averages = stacks["prices"], stacks["average_price"]
    with np.errstate(invalid="ignore"):  # it stays unknown where nothing is ever traded
        average_price = chances @ np.nan_to_num(averages) / (chances @ ~np.isnan(averages))
    return means | {
        "prices_unique": stacks["prices_unique"].all(axis=0),
        "kkt_residual": stacks["kkt_residual"].max(axis=0),
        "average_price": average_price,
        "price_deviations": np.sqrt(np.tensordot(chances, (prices - means["prices"]) ** 2, 1)),
        "lowest_prices": prices.min(axis=0),
        "highest_prices": prices.max(axis=0),
    }
