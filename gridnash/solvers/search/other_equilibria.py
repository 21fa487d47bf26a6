"""A few further starts after an equilibrium has been found, to tell the user if there is another at another price.

Finding none proves nothing, and is not reported. The work is a counted number of rounds of best responses, and is
dropped where it would add much to the time of the solve.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.number_text import rounded
from gridnash.errors import InputError, NoDispatch, SolverError
from gridnash.models.games.base import MARKET_FORMS
from gridnash.solvers.proof.certificate import certify
from gridnash.solvers.proof.response import Response
from gridnash.solvers.proof.solvers import attempt_response
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.base import Search, off_the_record
from gridnash.solvers.search.diagonalization import rounds

_ROUNDS = 16  # from all the starts together
_ROUNDS_FROM_ONE_START = 10  # so that one which goes round leaves some for the next
_TIME_SHARE = 1 / 3  # of the time that the search took
_UNNOTICED = 0.2  # seconds that may be taken all the same, where the firms have few variables in all
_FEW_VARIABLES = 12
_RETURNED = 0.02  # iteration this close to the known equilibrium, as a share of each strategy, is bound for it
_OTHER_PRICE = 1e-3  # as a share of the market's typical price


def with_other_equilibrium(search: Search, result: Result, seconds_taken: float) -> Result:
    """Say so if a further start ends in a certified equilibrium with another average price."""
    game: Any = search.game
    best = search.best
    if result.verdict != "nash" or best is None or game.form not in MARKET_FORMS or search.interrupted:
        return result
    seconds = max(_TIME_SHARE * seconds_taken, _UNNOTICED if len(game.variables) <= _FEW_VARIABLES else 0.0)
    side = off_the_record(search, seconds)
    with suppress(InputError, SolverError):
        for profile in _resting_profiles(side, best.profile, round_seconds=best.certificate.seconds):
            price = game.settlement.figures(game.offers(profile))["average_price"]
            is_other = abs(price - result.average_price) > _OTHER_PRICE * game.market.price
            if is_other and certify(game, profile, side.judge, side.tolerance, side.work_left).verdict == "nash":
                search.note(another_equilibrium(price))
                return replace(result, other_average_price=float(price))
    return result


def another_equilibrium(price: float) -> str:
    """The note on one at this average price."""
    return (
        f"There is another equilibrium, at an average price of {rounded(price)} $/MWh, and there may be more: "
        "the method `enumerate` looks for them."
    )


def _resting_profiles(side: Search, known: Floats, round_seconds: float) -> Iterator[Floats]:
    """Where iteration comes to rest from each start, unless it returns to the `known` equilibrium."""
    game = side.game

    def respond(player: str, profile: Floats) -> Response:
        return attempt_response(side.solver, game, player, profile, side.work_left)

    low, high = game.search_range()
    forward = side.turns
    backward = side.turns[::-1]
    played = 0
    for start, order in ((side.start, backward), (high, forward), (low, forward), (high, backward)):
        play = rounds(side, start, order, respond)
        with suppress(NoDispatch):  # a modeler's constraints may leave none at a start
            for _ in range(_ROUNDS_FROM_ONE_START):
                played += 1
                if played > _ROUNDS or side.work_left < 2 * round_seconds:  # for a round and a certificate
                    return
                latest = next(play)
                if np.allclose(latest.profile, known, rtol=_RETURNED, atol=0):
                    break
                if np.all(latest.gains <= allowed_regret(game, latest.payoffs, side.tolerance)):
                    yield latest.profile
                    break
