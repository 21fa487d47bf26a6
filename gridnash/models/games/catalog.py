"""The games by the names that commands and study files use."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter, signature
from typing import Any

from gridnash.cases.case import Case
from gridnash.errors import InputError, listing, unknown
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.conjectured import Conjectured
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.markup import Markup
from gridnash.models.games.monopoly import Monopoly
from gridnash.models.games.stackelberg import Stackelberg
from gridnash.models.games.supply_function import SupplyFunction

GAMES: dict[str, Callable[..., MarketGame]] = {
    "monopoly": Monopoly,
    "cournot": Cournot,
    "cournot-blind": CournotBlind,
    "stackelberg": Stackelberg,
    "conjectured": Conjectured,
    "sfe-slope": partial(SupplyFunction, parameter="slope"),
    "sfe-k": partial(SupplyFunction, parameter="k"),
    "sfe-intercept": partial(SupplyFunction, parameter="intercept"),
    "markup": Markup,
}


def options_of(name: str) -> Mapping[str, Parameter]:
    """What the game called `name` takes besides its case. A supply function's parameter is part of its name."""
    if name not in GAMES:
        raise InputError(unknown("game", name, GAMES))
    return {
        key: option for key, option in signature(GAMES[name]).parameters.items() if key not in ("case", "parameter")
    }


def make_game(name: str, case: Case, **options: Any) -> MarketGame:
    """Set up the game called `name`. An option that is None counts as not given."""
    known = options_of(name)
    given = {option: value for option, value in options.items() if value is not None}
    for option in sorted(given.keys() - known.keys()):
        owners = [other for other in GAMES if option in options_of(other)]
        raise InputError(
            f"'{option}' is no option of {name}" + (f"; it belongs to {listing(owners)}" if owners else "")
        )
    for option in known.keys() - given.keys():
        if known[option].default is Parameter.empty:
            raise InputError(f"{name} needs the option '{option}'")
    return GAMES[name](case, **given)
