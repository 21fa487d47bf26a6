"""The arguments of every command that sets up a game and certifies a profile."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.cases.periods import read_by_period
from gridnash.cli.case_options import add_assignments, add_case_options, assignments, case_from
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.games.catalog import GAMES, make_game
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.solvers.choice import describe_solvers
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE


def add_game_choice(parser: ArgumentParser) -> None:
    """What `game_from` needs."""
    add_case_options(parser)
    parser.add_argument("--game", default="cournot", help=f"{', '.join(GAMES)} (default: cournot)")
    add_model_options(parser)
    parser.add_argument(
        "--same-bids", action="store_true", help="one offer for all periods, in the sfe and markup games"
    )
    parser.add_argument(
        "--congestion-check",
        metavar="EXTENT",
        help="in cournot-blind, the regret of firms that do see congestion: sample (default), all or none",
    )


def add_game_options(parser: ArgumentParser, time_limit: float) -> None:
    add_game_choice(parser)
    parser.add_argument("--solver", metavar="NAME", help=f"for best responses: {describe_solvers()}")
    add_proof_options(parser, time_limit)
    group = parser.add_argument_group("periods that nothing couples")
    group.add_argument("--workers", type=int, metavar="N", help="processes that take them (default: up to one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster that takes them instead")


def add_proof_options(parser: ArgumentParser, time_limit: float) -> None:
    """How long a solve may take, and how small a gain it must rule out."""
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="S", help="default: %(default)s")
    add_tolerance(parser)


def add_tolerance(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="the share of a firm's profit that counts as no gain (default: %(default)s)",
    )


def add_model_options(parser: ArgumentParser) -> None:
    """The flags that belong to one game each."""
    group = parser.add_argument_group("stackelberg and conjectured")
    group.add_argument("--leaders", action="append", metavar="FIRM,...", help="the firms that move first")
    group.add_argument("--followers", metavar="KIND", help="anticipating (default) or congestion-blind")
    group.add_argument(
        "--conjecture",
        action="append",
        metavar="R",
        help="the MW that a rival is believed to add for each $/MWh: one number, or FIRM:RIVAL=R,... by pair",
    )


def model_options(args: Namespace) -> dict[str, Any]:
    """Those flags as the games take them; None where not given."""
    return {
        "leaders": args.leaders and ",".join(args.leaders),
        "followers": args.followers,
        "conjecture": args.conjecture and _conjecture(comma_separated(args.conjecture)),
    }


def chosen_options(args: Namespace) -> dict[str, Any]:
    """All that `add_game_choice` asks for the game, but its name and its case."""
    return {**model_options(args), "same_bids": args.same_bids or None, "congestion_check": args.congestion_check}


def game_from(args: Namespace) -> Game:
    return make_game(args.game, case_from(args), **chosen_options(args))


def add_strategies(parser: ArgumentParser, flag: str, purpose: str) -> None:
    """A flag for `strategies_from`."""
    over_periods = "over periods also NAME=1,2,3, NAME@PERIOD=VALUE, a CSV file with a row for each, or a stored result"
    add_assignments(parser, flag, "NAME=VALUE", f"{purpose}; {over_periods}")


def strategies_from(flag: str, words: list[str], game: Game) -> dict[str, Any]:
    """The strategies given after a flag. Over periods, those given by name take the place of those in a file."""
    if not isinstance(game, GameOverTime):
        return assignments(flag, words)
    strategies: dict[str, Any] = {}
    for word in words:
        if "=" not in word:
            strategies |= _schedule_in(flag, Path(word), game).items()
    given: dict[str, Any] = {}
    for name, _, numbers in (word.rpartition("=") for word in words if "=" in word):
        if name.strip() in given:
            raise InputError(f"{flag} gives {name} twice")
        try:
            values = [float(number) for number in numbers.split(",")]
        except ValueError:
            raise InputError(f"{flag} takes NAME=NUMBER, or a number for each period, not '{name}={numbers}'") from None
        given[name.strip()] = values if len(values) > 1 else values[0]
    return strategies | given


def _schedule_in(flag: str, path: Path, game: GameOverTime) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{flag} takes NAME=NUMBER or a file, and there is no file '{path}'")
    if path.suffix.lower() != ".json":
        return read_by_period(game.case, path, "strategy")
    from gridnash.studies.stored_results import load_result

    if not isinstance(schedule := getattr(load_result(path), "strategies", None), pd.DataFrame):
        raise InputError(f"{path}: this result has no strategies by period")
    return schedule


def comma_separated(words: list[str]) -> list[str]:
    """The items of a flag that takes a list, and may be repeated."""
    return [item.strip() for word in words for item in word.split(",") if item.strip()]


def _conjecture(words: list[str]) -> float | dict[str, dict[str, float]]:
    if words and all(":" in word and "=" in word for word in words):
        pairs: dict[str, dict[str, float]] = {}
        for pair, r in assignments("--conjecture", words).items():
            firm, _, rival = pair.partition(":")
            pairs.setdefault(firm.strip(), {})[rival.strip()] = r
        return pairs
    try:
        return float(",".join(words))
    except ValueError:
        raise InputError(f"--conjecture takes one number, or FIRM:RIVAL=R by pair, not '{','.join(words)}'") from None
