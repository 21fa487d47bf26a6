"""What the plots of a game share: its strategies' axes, and the profiles that a result may play."""

from itertools import product
from math import prod

import numpy as np

from gridnash._common.arguments import number, numbers
from gridnash._common.arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.models.games.base import Game
from gridnash.solvers.results.result import Result
from gridnash.studies.plots.canvas import short, with_unit

Span = tuple[float, float]


def require_game(game: Game, result: object) -> None:
    """Check the game, and that `result`, if it is one, is of that game."""
    if not isinstance(game, Game):
        raise InputError(f"expected a game such as gridnash.Cournot(case), not {type(game).__name__}")
    if isinstance(result, Result) and (result.game, list(result.regret.index)) != (game.name, list(game.players)):
        raise InputError(f"the result is not of this game: it is {result.game} among {listing(result.regret.index)}")


def axis_label(game: Game, variable: int) -> str:
    kind = {"MW": "Output", "": "Strategy"}.get(game.unit, "Bid")
    return with_unit(f"{kind} of {short(game.variables[variable])}", game.unit)


def extent(game: Game, variable: int, span: Span | None, shown: Floats) -> Span:
    """The `span` asked for, within the strategy's bounds; or else its usual range, widened to what must be `shown`."""
    if span is None:
        ends = np.append([end[variable] for end in game.search_range()], shown)
        low, high = ends.min(), ends.max()
    else:
        low, high = (number("an end of the span", end) for end in numbers("span", span, 2))
        low, high = max(low, game.lower[variable]), min(high, game.upper[variable])
    if not low < high:
        raise InputError(f"there is nothing to plot: {game.variables[variable]} has no range from {low:g} to {high:g}")
    return low, high


def rival_plays(game: Game, firm: str, result: Result) -> list[tuple[float, Floats]]:
    """Each profile that the firm may meet, with its probability. Its own strategy stays at its mean."""
    mean = game.profile(result.strategies)
    rivals = [plays for player, plays in (result.mixed or {}).items() if player != firm]
    return [
        (
            prod(play["probability"] for play in plays),
            game.profile({name: value for play in plays for name, value in play["strategy"].items()}, mean),
        )
        for plays in product(*rivals)
    ]


def played(result: Result, firm: str, variable: str) -> Floats:
    """The values that a variable takes in a result: one, unless its firm mixes."""
    if not result.mixed:
        return np.array([result.strategies[variable]])
    return np.array([play["strategy"][variable] for play in result.mixed[firm]])
