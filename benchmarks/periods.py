"""Periods that nothing couples: a month on five zones, the growth of time with the horizon, and a year's memory.

    python benchmarks/periods.py [--real FOLDER ...] [--only clear period month scaling year] [--hours 8760]

The month is nem_month. `period` and `scaling` count this process's CPU time, and `month` and `year` use all cores. The
targets are a period at a tenth of SCIP's `verify` of it, a month with a proved regret of at most 0.1%, ten times the
periods in eleven times the time, and a year in 2 GB. `scaling` and `year` are always synthetic.
"""

import threading
from argparse import ArgumentParser
from contextlib import suppress
from time import perf_counter, process_time, sleep

import markets
import numpy as np
import psutil
from measures import cpu_seconds

import gridnash as gn


def nem(args, first=None, last=None):
    case = markets.load("nem_month", args.real).with_periods(first, last)
    return gn.make_market(case, elasticity=0.1, reference_price=90)


def verdicts(result):
    return ", ".join(f"{count} {verdict}" for verdict, count in result.by_period.verdict.value_counts().items())


def clear(args):
    case = markets.load("nem_month", args.real)
    outcome, seconds = cpu_seconds(gn.clear, case)
    print(f"clear {case.name}: {outcome.cost:,.2f} in {seconds:.1f} s")


def period(args):
    """The first pass gives each period its equilibrium, or a profile close to one, and its certificate."""
    game = gn.Cournot(nem(args, args.first, args.first + 47))
    finished = []

    def after_first_pass(row):
        finished.append((process_time(), row["verdict"]))
        if len(finished) == len(game.periods):
            raise StopIteration

    small = gn.Cournot(nem(args, 1, 2))
    gn.verify(small, gn.solve(small, time_limit=2).strategies, solver="scip")  # loads all the code
    started = process_time()
    with suppress(StopIteration):
        gn.solve(game, workers=1, time_limit=1e5, progress=after_first_pass)
    ours = (finished[-1][0] - started) / len(finished)
    proved = sum(verdict == "nash" for _, verdict in finished)
    checks = []
    for name in game.periods[4::8]:
        alone = game.in_period(name)
        strategies = gn.solve(alone, time_limit=1).strategies
        checks.append([cpu_seconds(gn.verify, alone, strategies, solver=solver)[1] for solver in (None, "scip")])
    own, scip = np.mean(checks, axis=0)
    print(f"a period: solved in {ours * 1e3:.0f} ms ({proved} of {len(finished)} nash), verified in {own * 1e3:.0f} ms")
    print(f"SCIP's verify: {scip:.2f} s, which is {scip / ours:.1f} and {scip / own:.1f} times as long")


def month(args):
    game = gn.Cournot(nem(args))
    result = gn.solve(game, time_limit=args.time_limit)
    print(f"solve {game.case.name}: regret {result.regret_share:.4%}, proved {result.regret_bound_share:.4%}")
    print(f"  in {result.seconds:.0f} s; {verdicts(result)}")


def scaling(args):
    def solved(case):
        return gn.solve(gn.Cournot(case), workers=1, time_limit=1e5)

    solved(markets.five_zones(3))
    times = []
    for hours in (args.hours // 100, args.hours // 100 * 10):
        result, seconds = cpu_seconds(solved, markets.five_zones(hours))
        times.append(seconds)
        print(f"{hours} periods: {seconds:.1f} s; {verdicts(result)}")
    print(f"ten times the periods: {times[1] / times[0]:.1f} times the time")


def year(args):
    peak = [0]
    me = psutil.Process()
    started = perf_counter()

    def watch():
        while True:
            with suppress(psutil.Error):
                peak[0] = max(peak[0], sum(each.memory_info().rss for each in [me, *me.children()]))
            sleep(0.2)

    threading.Thread(target=watch, daemon=True).start()
    result = gn.solve(gn.Cournot(markets.five_zones(args.hours)), time_limit=args.year_limit)
    result.to_dict()
    print(f"{args.hours} hours: {perf_counter() - started:.0f} s, {peak[0] / 1e6:,.0f} MB in all processes")
    print(f"  {verdicts(result)}; proved regret {result.regret_bound_share:.4%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clear, period, month, scaling, year)}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--first", type=int, default=481, help="the first of the 48 periods that are timed")
    parser.add_argument("--time-limit", type=float, default=300.0, help="for the month")
    parser.add_argument("--year-limit", type=float, default=1800.0)
    parser.add_argument("--hours", type=int, default=8760, help="of the year; `scaling` takes 1% and 10% of them")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
