"""`gridnash solve`."""

from argparse import ArgumentParser, Namespace
from math import isfinite
from typing import Any

from gridnash._common.clock import real_time
from gridnash.cli.game_options import add_game_options, add_strategies, game_from, strategies_from
from gridnash.cli.output import add_report_option, show
from gridnash.cli.progress import period_progress, progress_bar
from gridnash.errors import InputError
from gridnash.solvers.search.base import Method
from gridnash.solvers.search.catalog import METHODS, make_method
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.solve import solve

_ITERATION = ("update", "damping", "max_rounds")
_EVOLUTION = {
    "generations": (int, "the most to breed"),
    "population_size": (int, "individuals for each firm"),
    "crossover_rate": (float, "from 0 to 1"),
    "mutation_rate": (float, "from 0 to 1"),
    "tuning_rate": (float, "the share of a population that is fine-tuned; hybrid only"),
    "seeding_rounds": (int, "of diagonalization from the best individuals; 0 for none"),
}


def configure(parser: ArgumentParser) -> None:
    add_game_options(parser, time_limit=60.0)
    parser.add_argument("--method", help=f"{', '.join(METHODS)} (default: auto)")
    add_strategies(parser, "--start", "a generator's first strategy")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for random searches (default: 0)")
    group = parser.add_argument_group("diagonalization")
    group.add_argument("--update", help="gauss-seidel (default) or jacobi")
    group.add_argument("--damping", type=float, metavar="D", help="the share of its old strategy that a firm keeps")
    group.add_argument("--max-rounds", type=int, metavar="N", help=f"default: {Diagonalization.max_rounds}")
    group = parser.add_argument_group("coevolution and hybrid", "The defaults are those of Son (2003).")
    for name, (kind, purpose) in _EVOLUTION.items():
        group.add_argument(_flag(name), type=kind, metavar="N" if kind is int else "R", help=purpose)
    add_report_option(parser)


def run(args: Namespace) -> None:
    game = game_from(args)
    method = _method(args)
    started = real_time()
    with progress_bar("searching") as update:
        on_period = period_progress(update, game, args.time_limit)

        def on_step(row: dict[str, Any]) -> None:
            if "period" in row:
                return on_period(row)
            text = f"{row['method']}, step {row['step']}: firms gain {row['gain']:.3g}. Ctrl-C gives the best so far."
            update(real_time() - started, args.time_limit if isfinite(args.time_limit) else None, text)

        result = solve(
            game,
            method=method,
            solver=args.solver,
            start=strategies_from("--start", args.start, game),
            seed=args.seed,
            time_limit=args.time_limit,
            tolerance=args.tolerance,
            progress=on_step,
            interruptible=True,
            workers=args.workers,
            scheduler=args.scheduler,
        )
    show(args, result, game)


def _method(args: Namespace) -> str | Method:
    """A method's own flags choose it if `--method` does not."""
    if args.tuning_rate is not None and args.method == "coevolution":  # which is `hybrid` at a rate of 0
        raise InputError("--tuning-rate belongs to --method hybrid")
    return make_method(args.method, {name: getattr(args, name) for name in (*_ITERATION, *_EVOLUTION)}, _flag)


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"
