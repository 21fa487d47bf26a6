"""A firm's best response over separate periods: the best in each."""

from collections.abc import Iterable

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.over_time.uncoupled import Uncoupled
from gridnash.models.market.period_data import naming_period
from gridnash.solvers.proof.response import Response, Solver


def period_responses(solver: Solver, game: Uncoupled, firm: str, profile: Floats, seconds: float) -> list[Response]:
    """The firm's response in each period by itself, with an equal share of the time that is left."""
    deadline = clock() + seconds
    responses = []
    for t, (each, _, part) in enumerate(game.stages(profile)):
        with naming_period(game.periods[t]):
            responses.append(solver(each, firm, part.copy(), (deadline - clock()) / (len(game.periods) - t)))
    return responses


def total_bound(responses: list[Response], hours: Floats) -> float | None:
    """The limit on profit over the horizon, if every period has one."""
    bounds = [response.bound for response in responses]
    return None if None in bounds else float(hours @ np.array(bounds))


def separate_response(solver: Solver, game: Uncoupled, firm: str, profile: Floats, seconds: float) -> Response:
    """The periods' responses as one, with the profit in $."""
    responses = period_responses(solver, game, firm, profile, seconds)
    return Response(
        np.concatenate([response.strategy for response in responses]),
        float(game.hours @ [response.profit for response in responses]),
        total_bound(responses, game.hours),
        _distinct((response.solver for response in responses), ", "),
        _distinct((response.note for response in responses), " "),
    )


def _distinct(texts: Iterable[str], separator: str) -> str:
    return separator.join(filter(None, dict.fromkeys(texts)))
