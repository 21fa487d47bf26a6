"""The games by the names that commands and study files use."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from gridnash.cases.case import Case
from gridnash.errors import InputError, unknown
from gridnash.models.cournot import Cournot
from gridnash.models.game import Game
from gridnash.models.supply_function import SupplyFunction

GAMES: dict[str, Callable[..., Game]] = {
    "cournot": Cournot,
    "sfe-intercept": partial(SupplyFunction, parameter="intercept"),
    "sfe-slope": partial(SupplyFunction, parameter="slope"),
    "sfe-k": partial(SupplyFunction, parameter="k"),
}


def make_game(name: str, case: Case, **options: Any) -> Game:
    """Set up the game called `name`. An option that is None counts as not given."""
    if name not in GAMES:
        raise InputError(unknown("game", name, GAMES))
    given = {option: value for option, value in options.items() if value is not None}
    for option in given.keys() - signature(GAMES[name]).parameters.keys():
        owners = [other for other, game in GAMES.items() if option in signature(game).parameters]
        raise InputError(f"'{option}' is no option of {name}" + (f"; it belongs to {owners[0]}" if owners else ""))
    return GAMES[name](case, **given)
