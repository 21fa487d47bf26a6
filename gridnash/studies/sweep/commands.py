"""What a study can compute, the options that each computation takes, and how a run's settings reach it."""

from collections.abc import Mapping
from functools import cache
from inspect import Parameter, signature
from typing import Any

import gridnash
from gridnash.cases.case import Case
from gridnash.models.games.base import Game
from gridnash.models.games.catalog import GAMES, make_game, options_of
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.solvers.search.catalog import make_method, method_options
from gridnash.studies.sweep.changes import CASE_SETTINGS, Settings, by_name

COMMANDS = ("solve", "verify", "clear", "compare", "merger", "auction", "pool", "screen", "learn", "bilateral")
PROFILES = {"solve": "start", "verify": "at"}  # the commands that play a game, and their key for its strategies
WITH_GAME = (*PROFILES, "merger")  # the commands that take the key `game`
DEFAULT_GAME = "cournot"
_NO_OPTIONS = (
    "case",
    "game",
    "game_options",
    "start",
    "strategies",
    "constraints",
    "progress",
    "interruptible",
    "threads",
    "workers",
    "scheduler",
)


@cache
def parameters(command: str) -> Mapping[str, Parameter]:
    """The arguments of the command's Python function."""
    return signature(getattr(gridnash, command)).parameters


def own_options(command: str) -> dict[str, Parameter]:
    """The options that every run of a command takes."""
    return _settable(parameters(command))


def conditional_options(command: str) -> dict[tuple[str, str], dict[str, Parameter]]:
    """The options that a run takes only with one choice of game or method, such as ("game", "stackelberg")."""
    games = {("game", name): options_of(name) for name in GAMES if command in WITH_GAME}
    methods = {("method", name): options for name, options in method_options().items() if command == "solve"}
    return {choice: _settable(options) for choice, options in (games | methods).items()}


def _settable(options: Mapping[str, Parameter]) -> dict[str, Parameter]:
    return {name: option for name, option in options.items() if name not in _NO_OPTIONS}


def case_settings(command: str, settings: Settings) -> Settings:
    """The settings that may change the case. A command's own option of the same name comes first."""
    return {key: value for key, value in settings.items() if not (key in CASE_SETTINGS and key in parameters(command))}


def subject_of(command: str, case: Case | None, settings: Settings) -> Game | Case | None:
    """What the command's function takes first: the game if it plays one, and otherwise the case."""
    if command not in PROFILES or case is None:
        return case
    return make_game(settings.get("game", DEFAULT_GAME), case, **_game_options(command, settings))


def compute(command: str, subject: Game | Case | None, settings: Settings) -> Any:
    """The result of one run. Nothing is kept from one run to the next, so their order does not matter."""
    function = getattr(gridnash, command)
    options = _picked(settings, own_options(command))
    # The sweep's own workers fill the cores.
    options |= {name: 1 for name in ("threads", "workers") if name in parameters(command)}
    if command == "merger":  # a sweep is a range itself, so a run takes none unless it is asked to
        game = {"game": settings.get("game", DEFAULT_GAME), "game_options": _game_options(command, settings)}
        return function(subject, **{"elasticity_factors": (), "covers": ()} | options, **game)
    if not isinstance(subject, Game):
        return function(subject, **options)
    method = settings.get("method", "")
    if tuning := _picked(settings, conditional_options(command).get(("method", method), {})):
        options["method"] = make_method(method, tuning)
    names = subject.names if isinstance(subject, GameOverTime) else subject.variables
    strategies = by_name(settings, PROFILES[command], names)
    if command == "solve":
        return function(subject, start=strategies, **options)
    return function(subject, strategies, **options)


def _game_options(command: str, settings: Settings) -> dict[str, Any]:
    return _picked(settings, conditional_options(command)["game", settings.get("game", DEFAULT_GAME)])


def _picked(settings: Settings, options: Mapping[str, Parameter]) -> dict[str, Any]:
    return {name: settings[name] for name in options if name in settings}
