"""`gridnash bench`."""

import runpy
from argparse import ArgumentParser, Namespace
from importlib import import_module
from typing import Any

from gridnash.cli.game_options import add_model_options, comma_separated, model_options
from gridnash.cli.output import add_report_option, show
from gridnash.cli.progress import progress_bar
from gridnash.errors import InputError
from gridnash.solvers.choice import describe_solvers
from gridnash.solvers.search.catalog import METHODS
from gridnash.studies.bench import DEFAULT_CASES, TASKS, bench


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("cases", metavar="CASE", nargs="*", help=f"default: {', '.join(DEFAULT_CASES)}")
    own = "or your own as FILE.py:NAME or MODULE:NAME"
    for flag, purpose in (
        ("--game", "default: cournot"),
        ("--solver", f"{describe_solvers()}, {own}"),
        ("--method", f"{', '.join([*METHODS, *TASKS])}, {own} (default: auto)"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="NAME,...", help=purpose)
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="S", help="for each run (default: 60)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for random searches (default: 0)")
    add_model_options(parser)
    add_report_option(parser)


def run(args: Namespace) -> None:
    with progress_bar("bench") as progress:
        result = bench(
            args.cases or DEFAULT_CASES,
            games=comma_separated(args.game) or ["cournot"],
            solvers={name: _resolve(name) for name in comma_separated(args.solver) or ["path"]},
            methods={name: _resolve(name) for name in comma_separated(args.method) or ["auto"]},
            game_options=model_options(args),
            time_limit=args.time_limit,
            seed=args.seed,
            progress=progress,
        )
    show(args, result)


def _resolve(name: str) -> Any:
    """A built-in name as it is, or the user's own object, whose file or module is run to get it."""
    source, colon, attribute = name.rpartition(":")
    if not colon:
        return name
    try:
        namespace = runpy.run_path(source) if source.endswith(".py") else vars(import_module(source))
    except Exception as fault:  # the user's code may raise anything
        raise InputError(f"{source} could not be loaded: {type(fault).__name__}: {fault}") from None
    if not callable(namespace.get(attribute)):
        raise InputError(f"{source} defines nothing callable named '{attribute}'")
    return namespace[attribute]
