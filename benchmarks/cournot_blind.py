"""The game cournot-blind over many periods, against clearing the same market at cost.

    python benchmarks/cournot_blind.py [--real FOLDER ...] [--market nem_month] [--periods FIRST:LAST]

The market has fixed loads and periods that nothing couples. It is solved in one process, with and without cover.
The times are CPU seconds, and include the certificate and the default sample of regrets under congestion.
The target is at most ten times `clear`.
"""

from argparse import ArgumentParser
from math import inf

import markets
from measures import cpu_seconds

import gridnash as gn
from gridnash.cases.periods import select_periods

ROW = "{:>6} {:>8} {:>8} {:>8} {:>6} {:>12} {:>15} {:>8}"
TARGET = 10


def solved(case: gn.Case) -> gn.Result:
    return gn.solve(gn.CournotBlind(case), workers=1, time_limit=inf)


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    markets.add_real_option(parser)
    parser.add_argument("--market", default="nem_month")
    parser.add_argument("--periods")
    parser.add_argument("--elasticity", type=float, default=0.1)
    parser.add_argument("--reference-price", type=float, default=90.0)
    args = parser.parse_args()
    grid = markets.load(args.market, args.real)
    grid = select_periods(grid, args.periods) if args.periods else grid

    ratios = []
    print(grid.name)
    print(ROW.format("cover", "periods", "clear", "solve", "ratio", "proved nash", "regret bound", "price"))
    for cover in (0.8, None):
        case = gn.make_market(grid, elasticity=args.elasticity, reference_price=args.reference_price, cover=cover)
        solved(case.with_periods(*case.periods.index[:2]))  # which loads the compiled code
        _, clearing = cpu_seconds(gn.clear, case)
        result, solving = cpu_seconds(solved, case)
        ratios.append(solving / clearing)
        times = f"{clearing:.2f}", f"{solving:.2f}", f"{ratios[-1]:.1f}"
        quality = f"{(result.by_period.verdict == 'nash').mean():.0%}", f"{result.regret_bound_share:.2%}"
        print(ROW.format(cover or 0, len(case.periods), *times, *quality, f"{result.average_price:.2f}"))
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
