"""`gridnash export`."""

from argparse import ArgumentParser, Namespace

from gridnash.cli.game_options import add_game_choice, add_strategies, game_from, strategies_from
from gridnash.cli.output import print_blocks, print_json
from gridnash.studies.export_mpec import export_mpec


def configure(parser: ArgumentParser) -> None:
    add_game_choice(parser)
    parser.add_argument("--firm", required=True, help="whose problem to write")
    add_strategies(parser, "--at", "a rival's strategy (default: the game's starting one)")
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .lp, .mps or .nl")
    parser.add_argument(
        "--big-m",
        nargs="?",
        type=_big_m,
        const="derived",
        metavar="M",
        help="binaries for the SOS1 pairs, as HiGHS needs: with proved bounds, or M $/MWh on each multiplier",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def _big_m(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def run(args: Namespace) -> None:
    game = game_from(args)
    strategies = strategies_from("--at", args.at, game)
    path = export_mpec(game, args.firm, args.out, strategies, overwrite=args.overwrite, big_m=args.big_m)
    if args.json:
        print_json({"path": str(path)})
    else:
        print_blocks([f"Wrote {args.firm}'s MPEC to {path}."])
