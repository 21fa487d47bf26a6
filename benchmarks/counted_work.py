"""CPU seconds over counted seconds, for a handful of searches: how well the rates of `work.py` fit this machine.

    python benchmarks/counted_work.py [--real FOLDER ...] [--time-limit 3]

Above 1 the machine is slower than the count, so real time may end a search before its counted work does. Here real
time is held still, and only the count ends a search. Ratios that differ much among the searches point to a wrong rate.
"""

from argparse import ArgumentParser
from unittest.mock import patch

import markets
from measures import cpu_seconds

import gridnash as gn
from gridnash._common.clock import clock
from gridnash.models.games.catalog import make_game

SEARCHES = [
    ("pglib57_tight", "sfe-intercept"),
    ("pglib118_tight", "cournot"),
    ("one_bus", "cournot"),
    ("rts_tight", "cournot"),
    ("case118_firms", "sfe-k"),
    ("nem_peak", "markup"),
    ("six_bus_day", "cournot"),
]
ROW = "{:<20} {:<14} {:<16} {:>7} {:>10} {:>14}"


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--time-limit", type=float, default=3.0, help="counted seconds for each search")
    args = parser.parse_args()

    print(ROW.format("market", "game", "verdict", "CPU s", "counted s", "CPU / counted"))
    for market, game in SEARCHES:
        case = markets.load(market, args.real)
        with patch("gridnash._common.clock.perf_counter", lambda: 0.0):
            gn.solve(make_game(game, case), time_limit=args.time_limit)  # the same steps, which load their code
            started = clock()
            result, cpu = cpu_seconds(gn.solve, make_game(game, case), time_limit=args.time_limit)
            counted = clock() - started
        figures = (f"{figure:.2f}" for figure in (cpu, counted, cpu / counted))
        print(ROW.format(case.name, game, result.verdict, *figures), flush=True)


if __name__ == "__main__":
    main()
