"""The speed and memory targets of the core, each as a ratio within this run.

    python benchmarks/speed.py [--real FOLDER ...] [--only response verify start-up scale]

SCIP's time for a best response leaves out building its MPEC, and the time of `path` includes all of its Python. A SCIP
run that reaches the time limit makes a ratio a lower bound.
"""

import subprocess
import sys
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import mean
from time import perf_counter

import markets
from measures import peak_megabytes, seconds, start_of
from pyomo.contrib.solver.solvers.highs import Highs

import gridnash as gn
from gridnash.models.games.catalog import make_game
from gridnash.models.market.clearing import clearing_model, cost_offers
from gridnash.models.programs.from_pyomo import PyomoProgram
from gridnash.solvers.proof.scip import maximize

DEPENDENCIES = "import highspy, numba, numpy, pandas, pyomo.environ, pyscipopt, scipy.sparse.linalg"

GRIDS = ["pglib300", "pglib1354", "pglib2869", "pglib9241"]


def report(what, ours, theirs, target):
    print(f"{what:<58} {ours:>10.4g} s {theirs:>10.4g} s {theirs / ours:>12,.2f}   {target}", flush=True)


def against_scip(args, market, target):
    game = make_game(args.game, markets.load(market, args.real))
    strategies = start_of(game)
    firms = list(game.players)[:3]
    ours = seconds(lambda: [gn.best_response(game, firm, strategies) for firm in firms], 20) / len(firms)
    problems = [PyomoProgram(game.mpec(firm)) for firm in firms]
    theirs = mean(seconds(lambda problem=problem: maximize(problem, args.time_limit)) for problem in problems)
    report(f"{game.case.name}: a best response, against SCIP", ours, theirs, target)


def response(args):
    against_scip(args, "pglib57_tight", "at least 1,000")
    against_scip(args, "pglib118", "at least 10,000")


def whole_verify(case, name, solver=None):
    game = make_game(name, case)
    return gn.verify(game, start_of(game), solver=solver, time_limit=300)


def verify(args):
    case = markets.load("pglib57_tight", args.real)
    ours = seconds(lambda: whole_verify(case, args.game), 5)
    theirs = seconds(lambda: whole_verify(case, args.game, "scip"))
    report(f"{case.name}: a whole verify, against SCIP", ours, theirs, "at least 30")


def start_up(args):
    def run(*words):
        return seconds(lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True), 5)

    ours = run("-m", "gridnash", "solve", "ieee30", "--game", "cournot")
    theirs = run("-c", DEPENDENCIES)
    report("solve ieee30, against importing the dependencies", ours, theirs, "at least 0.5")


def certify_alone(case, name):
    """In a process of its own: the time of a whole verify, whether every regret is proved, and the peak memory."""
    whole_verify(gn.load("two_bus"), name)
    results = []
    time = seconds(lambda: results.append(whole_verify(case, name)), 3)
    return time, results[0].regret_bound.notna().all(), peak_megabytes()


def cold_clearing(case, limit):
    options = {"time_limit": limit, "load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = Highs().solve(clearing_model(case, cost_offers(case)), **options)
    return results.termination_condition.name


def scale(args):
    times = {}
    for market in args.grids:
        case = markets.load(market, args.real)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            times[market], proved, megabytes = pool.submit(certify_alone, case, args.game).result()
        print(f"{case.name}: a whole verify takes {times[market]:.3g} s in {megabytes:,.0f} MB; proved: {proved}")
        if market in ("pglib1354", "pglib2869"):
            started = perf_counter()
            ending = cold_clearing(case, args.time_limit)
            report(f"  against one cold HiGHS clearing ({ending})", times[market], perf_counter() - started, "above 1")
    if {"pglib300", "pglib1354"} <= set(times):
        report("a whole verify of 300 buses, against 1,354", times["pglib300"], times["pglib1354"], "at most 20")


def main():
    parts = {"response": response, "verify": verify, "start-up": start_up, "scale": scale}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--grids", nargs="+", default=GRIDS, help="for scale")
    parser.add_argument("--game", default="sfe-intercept")
    parser.add_argument("--time-limit", type=float, default=60.0, help="for each run of SCIP or HiGHS")
    args = parser.parse_args()
    print(f"{args.game:<58} {'first':>12} {'second':>12} {'second/first':>12}   target")
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
