"""Periods that storage and ramps couple: clearing beside PyPSA, best responses beside SCIP, and whole days solved.

    python benchmarks/schedules.py [--real FOLDER ...] [--only clear small day solve] [--markets 100]

The markets are rts_day, rts_week, six_bus_day and small seeded ones. Times are CPU time.
"""

import sys
from argparse import ArgumentParser
from pathlib import Path

import markets
import numpy as np
from measures import cpu_seconds

import gridnash as gn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.horizons import coupled_market, varied_market
from support.pypsa_dispatch import network_of, optimized

ENOUGH = 35  # SCIP is stopped once it has taken this many times as long


def clear(args):
    """The first case also loads all the code, for both. PyPSA's time leaves out building its network."""
    for name in ("rts_day", "rts_week"):
        case = markets.load(name, args.real)
        outcome, ours = cpu_seconds(gn.clear, case)
        (their_cost, prices), theirs = cpu_seconds(optimized, network_of(case), case.buses.index)
        unique = outcome.by_period.prices_unique.to_numpy()
        apart = abs(outcome.by_period.prices.to_numpy() - prices)[unique].max()
        assert abs(outcome.cost - their_cost) < 0.01
        print(f"clear {case.name}: {outcome.cost:,.2f} in {ours:.1f} s, PyPSA {theirs:.1f} s")
        print(f"  prices in {unique.sum()} periods within {apart:.0e}")


def small(args):
    """Markets of two to four periods, with every feature of a store and floors and caps that bind."""
    agreeing = 0
    by_scip = 0
    unsettled = []
    for seed in range(args.markets):
        game = gn.Cournot(varied_market(seed))
        start = game.schedule(game.start())
        ours, scip = (gn.best_response(game, "F", start, solver=name, time_limit=20) for name in ("schedule", "scip"))
        rounding = 1e-3 + 2e-6 * abs(ours.profit)
        assert ours.bound is None or scip.profit <= ours.bound + rounding, f"seed {seed}: SCIP beats the bound"
        if None in (ours.bound, scip.bound) or np.ptp([ours.profit, ours.bound, scip.profit, scip.bound]) > rounding:
            unsettled.append((seed, ours.profit, ours.bound, scip.profit, scip.bound))
        else:
            agreeing += 1
            by_scip += bool(ours.note)
    print(f"{agreeing} of {args.markets} agree with SCIP, which closed {by_scip} of the bounds. Others: {unsettled}")


def day(args):
    cases = {f"seed {seed}": coupled_market(seed, periods=24) for seed in (0, 1, 3, 4, 2)}
    game = gn.Cournot(coupled_market(1))
    gn.best_response(game, "F", game.schedule(game.start()))  # loads all the code
    six_buses = markets.load("six_bus_day", args.real)
    for name, case in {six_buses.name: six_buses, **cases}.items():
        game = gn.Cournot(case)
        firm = next(iter(game.players))
        start = game.schedule(game.start())
        ours, seconds = cpu_seconds(gn.best_response, game, firm, start, time_limit=20)
        limit = min(args.scip_limit, ENOUGH * seconds if ours.bound - ours.profit <= 1e-6 * ours.profit else 20)
        scip, theirs = cpu_seconds(gn.best_response, game, firm, start, solver="scip", time_limit=limit)
        gaps = [np.nan if each.bound is None else each.bound / ours.profit - 1 for each in (ours, scip)]
        who = "by period" if game.clears_by_period else "the operator couples it"
        print(
            f"{name} ({who}): {seconds:.2f} s, gap {gaps[0]:.1e}; SCIP {theirs:.0f} s, gap {gaps[1]:.1e}, "
            f"{theirs / seconds:.0f} times as long"
        )


def solve(args):
    for name, options in (("six_bus_day", {}), ("rts_day", {"elasticity": 0.2})):
        case = markets.load(name, args.real)
        result = gn.solve(gn.Cournot(gn.make_market(case, **options)), time_limit=args.time_limit)
        print(f"solve {case.name}: {result.verdict}, proved {result.regret_bound_share:.1e}, in {result.seconds:.0f} s")
        print(f"  profits: {result.profits[result.regret.index].round(2).to_dict()}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clear, small, day, solve)}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--markets", type=int, default=100, help="for `small`")
    parser.add_argument("--scip-limit", type=float, default=600.0, help="seconds, for each market of `day`")
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds, for each market of `solve`")
    arguments = parser.parse_args()
    for part in arguments.only:
        parts[part](arguments)
