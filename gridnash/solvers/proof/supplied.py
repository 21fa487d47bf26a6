"""A best response that comes with a PayoffGame. It counts as proof, on the word of the modeler who wrote it."""

from dataclasses import replace
from math import inf

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.custom.payoff_game import PayoffGame
from gridnash.solvers.proof.gains.payoff_only import multistart_response, sample
from gridnash.solvers.proof.response import NotApplicable, Response

_SLACK = 1e-9  # the share of its payoff by which a best response may fall short through rounding


def supplied_response(game: PayoffGame, player: str, profile: Floats, seconds: float = inf) -> Response:
    """The strategy that the game's own function gives, with its payoff as the bound unless a sample beats it."""
    if player not in game.best_responses:
        raise NotApplicable("the game supplies no best response for it")
    deadline = clock() + seconds
    strategy = game.supplied_strategy(player, profile)
    payoff = float(game.deviation_payoffs(player, strategy[None], profile)[0])
    if sample(game, player, profile, deadline)[1].max() <= payoff + max(_SLACK * abs(payoff), game.rounding):
        return Response(strategy, payoff, payoff, "supplied", "Bounds on regret rest on the game's own best responses.")
    response = multistart_response(game, player, profile, deadline - clock())
    return replace(
        response, note=f"The best response supplied for {player} was beaten, so is not used. {response.note}"
    )
