"""One file for each model of competition. `catalog` has their names, and `base` what they share."""

from typing import Any

from gridnash.models.games.base import Game


def _over_time(*arguments: Any, **options: Any) -> Game:
    """`Cournot(case)` is a game over time if the case has periods. Those games are loaded only then."""
    from gridnash.models.games.over_time.choice import game_over_time

    return game_over_time(*arguments, **options)


Game._over_time = _over_time
