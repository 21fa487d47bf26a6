"""The exact best response in the markup game: the highest point of the firm's profit curve."""

from collections.abc import Callable
from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.markup import Markup
from gridnash.solvers.proof.markup.firm import MarkupFirm
from gridnash.solvers.proof.markup.pieces import ERROR, START, VALUE, tops, values_at
from gridnash.solvers.proof.markup.tracing import BOUNDLESS
from gridnash.solvers.proof.response import Response

_LEAST_SECONDS = 0.2  # for a curve, so that a certificate that is short of time still has its bounds
_SAME_PROFIT = 1e-12  # as a share of the best
_STEPS_ASIDE = np.outer([3e-9, 3e-8, 3e-7, 3e-6], [-1, 1])  # from a tie, as shares of the multiple
_SCAN = 16  # multiples to try when there is no time for a curve


class _OutOfTime(Exception):
    pass


def markup_response(game: Markup, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The global best response, and with it the proof that nothing is better."""
    own = MarkupFirm(game, firm)
    deadline = clock() + max(seconds, _LEAST_SECONDS)

    def payoffs(multiples: Floats) -> Floats:
        return game.deviation_payoffs(firm, multiples[:, None], profile)

    def check() -> None:
        if clock() > deadline:
            raise _OutOfTime

    try:
        return best_multiple(own, own.curve(profile, check), payoffs)
    except _OutOfTime:
        multiples = np.clip(profile[own.variable] * np.geomspace(0.5, 2, _SCAN + 1), own.lowest, own.highest)
        profits = payoffs(multiples)
        note = f"The time ran out before {firm}'s profit curve was complete."
        return Response(multiples[[profits.argmax()]], float(profits.max()), None, "markup", note)


def best_multiple(firm: MarkupFirm, pieces: Floats, payoffs: Callable[[Floats], Floats]) -> Response:
    """The best response, given the pieces of the firm's curve, and what the game pays for any multiples."""
    places, heights = tops(pieces)
    if firm.highest < firm.game.upper[firm.variable] and _rises_without_end(pieces):
        far = np.array([2 * firm.game.search_range()[1][firm.variable]])
        note = f"{firm.name} can move its price without limit: bound its bids."
        multiples = np.append(far, places[np.where(places < far, heights, -inf).argmax()])
        profits = payoffs(multiples)
        return Response(multiples[[profits.argmax()]], float(profits.max()), None, "markup", note)

    bound = float((heights + pieces[:-1, ERROR]).max())

    # Among equally good multiples take the nearest to cost, since one on the edge of a plateau invites cycles.
    cost = np.array([firm.nearest_cost])
    places = np.append(places, cost)
    heights = np.append(heights, values_at(pieces, cost, 0.0))
    best = heights >= heights.max() - _SAME_PROFIT * abs(heights.max())
    multiple, profit = _attain(firm, places[best][abs(places[best] - cost).argmin()], bound, pieces, payoffs)
    # Where the range stops short of cost, a tie at its end is shared, which is better than the curve beside it.
    if cost[0] != 1 and (at_end := float(payoffs(cost)[0])) > profit:
        multiple = cost[0]
        profit = at_end
    return Response(np.array([multiple]), profit, max(bound, profit), "markup")


def _rises_without_end(pieces: Floats) -> bool:
    """Whether profit is still in step with the multiple where the curve stops."""
    halfway, last = values_at(pieces, np.array([BOUNDLESS / 2, pieces[-1, START]]), 0.0)
    return last - halfway > 1e-4 * abs(last) and last > 1e-6 * abs(pieces[0, VALUE])


def _attain(
    firm: MarkupFirm, peak: float, bound: float, pieces: Floats, payoffs: Callable[[Floats], Floats]
) -> tuple[float, float]:
    """A multiple for which the game pays the peak's profit. At a tie none quite does, so step just to one side."""
    steps = np.clip(peak + _STEPS_ASIDE * (peak or 1.0), firm.lowest, firm.highest)
    sides = values_at(pieces, steps.ravel(), 0.0).reshape(steps.shape)
    jumps = abs(sides[0, 0] - sides[0, 1]) > 1e-7 * abs(bound)
    better = steps[np.arange(len(steps)), sides.argmax(axis=1)]
    best = peak
    most = -inf
    for multiple in [*better, peak] if jumps else [peak, *steps.ravel()]:
        if (profit := float(payoffs(np.array([multiple]))[0])) > most:
            best = multiple
            most = profit
        if most >= bound - 1e-7 * abs(bound):
            break
    return best, most
