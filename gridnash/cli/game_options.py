"""The arguments of every command that sets up a game and certifies a profile."""

from argparse import ArgumentParser, Namespace

from gridnash.cli.case_options import add_case_options, case_from
from gridnash.models.game import Game
from gridnash.models.games import GAMES, make_game
from gridnash.solvers.certificate import DEFAULT_TOLERANCE


def add_game_options(parser: ArgumentParser, time_limit: float) -> None:
    add_case_options(parser)
    parser.add_argument("--game", default="cournot", help=f"{', '.join(GAMES)} (default: cournot)")
    parser.add_argument("--solver", metavar="NAME", help="for best responses: path (default), scip, ipopt, ...")
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="S", help="default: %(default)s")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="the share of a firm's profit that counts as no gain (default: %(default)s)",
    )


def game_from(args: Namespace) -> Game:
    return make_game(args.game, case_from(args))
