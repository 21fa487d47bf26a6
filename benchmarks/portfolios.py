"""Firms with many units: speed beside SCIP, the regret that a search leaves, and whether time limits hold.

    python benchmarks/portfolios.py [--real FOLDER ...] [--only response whole blocks search limits] [--game cournot]

SCIP's time for a best response leaves out building its MPEC, and ours includes all of its Python. A SCIP run that
reaches its time limit makes a ratio a lower bound, marked with >.
"""

import signal
import threading
from argparse import ArgumentParser
from statistics import geometric_mean
from time import perf_counter

import markets
import numpy as np
from measures import peak_megabytes, seconds, start_of

import gridnash as gn
from gridnash.models.games.catalog import make_game
from gridnash.models.programs.from_pyomo import PyomoProgram
from gridnash.solvers.proof.scip import maximize

NETWORKS = ["rts_peak", "rts_tight", "case118_firms", "nem_peak"]
LARGE = ["pglib300", "pglib1354"]


def load(args, name):
    """A market of portfolios, or a large grid with its units dealt out to five firms. Flags vary owners and limits."""
    case = markets.load(name.removesuffix("_three"), args.real)
    units = case.generators
    rng = np.random.default_rng(args.owners or 0)
    if name.endswith("_three"):
        units.loc[gn.clear(case).dispatch.nlargest(3).index, "firm"] = "three"
    elif name in LARGE:
        units = units.assign(strategic=True, firm=rng.choice(list("ABCDE"), len(units)))
    elif args.owners:
        plants = units[units.strategic].groupby(["firm", "bus"]).ngroup()
        units.loc[plants.index, "firm"] = rng.choice(list("VWXYZ"), plants.max() + 1)[plants]
    return markets.with_scaled_limits(case.replace(generators=units), args.limit_scale)


def beside_scip(args, game, firm):
    """The ratio of SCIP's time to ours for one best response, after checking that they agree."""
    strategies = start_of(game)
    ours = []
    first = seconds(lambda: ours.append(gn.best_response(game, firm, strategies)), 2)
    time = min(first, seconds(lambda: gn.best_response(game, firm, strategies), int(min(0.3 / first, 50)) + 1))
    m = game.mpec(firm)
    endings = []
    problem = PyomoProgram(m)
    theirs = seconds(lambda: endings.append(maximize(problem, args.scip_limit)))
    status, bound = endings[0]
    found = ours[0]
    assert found.solver == "portfolio" and m.profit() <= found.bound * (1 + 1e-6)
    assert bound is None or found.profit <= bound * m.price_unit * (1 + 1e-6)
    cut = ">" if status == "timelimit" else " "
    print(
        f"  {game.case.name:<18} {firm:<16} {time * 1e3:>9.2f} ms {theirs:>7.2f} s {cut}{theirs / time:>8,.0f}",
        flush=True,
    )
    return theirs / time


def response(args, name):
    if name == "markup":
        return
    ratios = {}
    for market in ["one_bus", *NETWORKS, "pglib118_three"]:
        game = make_game(name, load(args, market))
        firms = ["three"] if "three" in game.players else list(game.players)[: args.firms]
        ratios[market] = [beside_scip(args, game, firm) for firm in firms]
    networks = [ratio for market in NETWORKS for ratio in ratios[market]]
    print("  geometric means:", ", ".join(f"{market} {geometric_mean(each):,.0f}" for market, each in ratios.items()))
    print(f"  the four networks: geometric mean {geometric_mean(networks):,.0f}, least {min(networks):,.0f}")


def whole(args, name):
    case = load(args, "rts_peak")
    results = []
    ours = seconds(lambda: results.append(gn.solve(make_game(name, case))), 2)
    theirs = seconds(
        lambda: results.append(gn.verify(make_game(name, case), results[0].strategies, solver="scip", time_limit=300))
    )
    print(f"  {case.name}: solve {ours:.2f} s ({results[0].verdict})")
    print(f"  SCIP's verify {theirs:.2f} s ({results[-1].verdict})")


def blocks(args, name):
    """Each flat block becomes ten, whose costs rise by 1% in all."""
    for market in ("one_bus", "rts_peak", "rts_tight"):
        case = load(args, market)
        times = []
        units = case.generators
        finer = units.loc[units.index.repeat(10)].rename_axis(None)
        finer = finer.set_axis([f"{unit}/{k}" for unit in units.index for k in range(10)]).rename_axis("name")
        finer["p_max"] /= 10
        finer["cost_intercept"] *= 1 + np.tile(np.arange(10), len(units)) / 1000
        for each in (case, case.replace(generators=finer)):
            game = make_game(name, each)
            times.append(seconds(lambda game=game: gn.verify(game, start_of(game), time_limit=120), 2))
        print(f"  {case.name}: verify {times[0]:.3g} s, tenfold {times[1]:.3g} s: {times[1] / times[0]:.1f}x")
    print(f"  peak memory {peak_megabytes():,.0f} MB")


def search(args, name):
    for market in args.cases or [*NETWORKS, *LARGE]:
        case = load(args, market)
        result = gn.solve(make_game(name, case), time_limit=args.time_limit)
        bound = result.regret_bound.sum(skipna=False) / result.profits[result.regret.index].abs().sum()
        print(
            f"  {case.name:<18} {result.verdict:<16} {'mixed' if result.mixed else 'pure':<6} "
            f"regret {result.regret_share:.4%}, proved {bound:.4%}, "
            f"price {result.average_price:.3f}, {result.seconds:.1f} s",
            flush=True,
        )


def limits(args, name):
    """How long after a limit of 2 s each method and solver returns, and how long after Ctrl-C at 1 s."""
    runs = [{"method": method} for method in ("auto", "diagonalization", "coevolution", "hybrid", "mixed", "enumerate")]
    runs += [{"method": "diagonalization", "solver": solver} for solver in ("scip", "ipopt", "local", "multistart")]
    runs += [{"solver": solver} for solver in (None, "scip")]
    for market in args.cases or ["one_bus", *NETWORKS, *LARGE]:
        game = make_game(name, load(args, market))
        late = {}
        gn.verify(game, start_of(game), time_limit=0.1)
        for options in runs:

            def run(time_limit, options=options, game=game):
                if "method" in options:
                    return gn.solve(game, time_limit=time_limit, interruptible=True, **options)
                return gn.verify(game, start_of(game), time_limit=time_limit, interruptible=True, **options)

            label = options.get("solver") or options.get("method") or "default"
            if args.runs and label not in args.runs:
                continue
            late[label if "method" in options else f"verify {label}"] = run(2.0).seconds - 2.0, after_ctrl_c(run)
        delays = ", ".join(f"{label} {limit:+.1f}/{ctrl_c:.1f}" for label, (limit, ctrl_c) in late.items())
        print(f"  {game.case.name}: {delays}", flush=True)


def after_ctrl_c(run):
    timer = threading.Timer(1.0, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    started = perf_counter()
    timer.start()
    run(600.0)
    timer.cancel()
    return max(perf_counter() - started - 1.0, 0.0)


def main():
    parts = {"response": response, "whole": whole, "blocks": blocks, "search": search, "limits": limits}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--game", nargs="+", default=["cournot", "sfe-k"])
    parser.add_argument("--runs", nargs="+", help="for limits: these methods and solvers, in place of all")
    parser.add_argument("--cases", nargs="+", help="for search and limits, in place of all")
    parser.add_argument("--firms", type=int, default=5, help="how many of each market to time beside SCIP")
    parser.add_argument("--owners", type=int, metavar="SEED", help="deal the plants out to other owners")
    parser.add_argument("--limit-scale", type=float, default=1.0, help="multiply the lines' limits")
    parser.add_argument("--time-limit", type=float, default=60.0, help="of each search")
    parser.add_argument("--scip-limit", type=float, default=30.0, help="of each best response")
    args = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    for part in args.only:
        for name in args.game:
            print(f"{part}, {name}")
            parts[part](args, name)


if __name__ == "__main__":
    main()
