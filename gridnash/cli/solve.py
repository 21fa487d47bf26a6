"""`gridnash solve`."""

from argparse import ArgumentParser, Namespace

from gridnash.cli.case_options import add_assignments, assignments
from gridnash.cli.game_options import add_game_options, game_from
from gridnash.cli.result_output import print_result
from gridnash.errors import InputError
from gridnash.solvers.diagonalization import Diagonalization
from gridnash.solvers.search import Method
from gridnash.solvers.solve import METHODS, solve


def configure(parser: ArgumentParser) -> None:
    add_game_options(parser, time_limit=60.0)
    parser.add_argument("--method", help=f"{', '.join(METHODS)} (default: auto)")
    add_assignments(parser, "--start", "NAME=VALUE", "a generator's first strategy")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for random searches (default: 0)")
    group = parser.add_argument_group("diagonalization")
    group.add_argument("--update", help="gauss-seidel (default) or jacobi")
    group.add_argument("--damping", type=float, metavar="D", help="the share of its old strategy that a firm keeps")
    group.add_argument("--max-rounds", type=int, metavar="N", help=f"default: {Diagonalization.max_rounds}")


def run(args: Namespace) -> None:
    result = solve(
        game_from(args),
        method=_method(args),
        solver=args.solver,
        start=assignments("--start", args.start),
        seed=args.seed,
        time_limit=args.time_limit,
        tolerance=args.tolerance,
    )
    print_result(result, args.json)


def _method(args: Namespace) -> str | Method:
    options = {
        name: value for name in ("update", "damping", "max_rounds") if (value := getattr(args, name)) is not None
    }
    if options and args.method not in (None, "diagonalization"):
        raise InputError(f"--{next(iter(options)).replace('_', '-')} belongs to --method diagonalization")
    return Diagonalization(**options) if options else args.method or "auto"
