"""`gridnash auction`."""

from argparse import ArgumentParser, Namespace

from gridnash.cli.case_options import add_case_options, case_from
from gridnash.cli.output import add_report_option, show
from gridnash.cli.progress import progress_bar
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.studies.auction import auction


def configure(parser: ArgumentParser) -> None:
    add_bid_options(parser)
    parser.add_argument("--pricing", default="uniform", help="uniform (default) or pay-as-bid")
    parser.add_argument("--ties", metavar="A,B", help="firms in the order in which they win ties (default: pro rata)")
    parser.add_argument(
        "--time-limit", type=float, default=60.0, metavar="S", help="for the mixed search (default: %(default)s)"
    )
    add_report_option(parser)


def add_bid_options(parser: ArgumentParser) -> None:
    """What `pool` takes too."""
    add_case_options(parser)
    parser.add_argument(
        "--bids",
        metavar="LOW:HIGH:STEP",
        help="the bid grid; write --bids=-10:60:1 for a negative start "
        "(default: 5 to 41 bids from the lowest cost to the most that anyone pays)",
    )
    parser.add_argument("--per-block", action="store_true", help="a price for each unit, not one for each firm")
    parser.add_argument(
        "--tolerance", type=float, default=DEFAULT_TOLERANCE, help="as for `gridnash solve` (default: %(default)s)"
    )


def run(args: Namespace) -> None:
    options = {
        name: getattr(args, name) for name in ("pricing", "bids", "ties", "per_block", "time_limit", "tolerance")
    }
    case = case_from(args)
    with progress_bar("auction") as progress:
        result = auction(case, **options, progress=progress)
    show(args, result, case)
