"""A monopolist's global optimum: branching on complementarity against SCIP on the same MPEC, in CPU seconds."""

from argparse import ArgumentParser
from time import process_time

import pandas as pd

import gridnash as gn


def measure(game, solver, limit):
    strategies = dict(zip(game.variables, game.start(), strict=True))
    started = process_time()
    response = gn.best_response(game, "monopoly", strategies, solver=solver, time_limit=limit)
    gap = float("nan") if response.bound is None else response.bound / response.profit - 1
    return {"seconds": process_time() - started, "profit": response.profit, "gap": gap}


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["ieee30", "ieee57"], help="bundled names or paths")
    parser.add_argument("--time-limit", type=float, default=60.0, help="for each solver and case")
    args = parser.parse_args()
    measure(gn.Monopoly(gn.load("ieee30")), None, args.time_limit)  # loads the compiled code
    rows = {}
    for name in args.cases:
        game = gn.Monopoly(gn.load(name))
        ours, scip = (measure(game, solver, args.time_limit) for solver in (None, "scip"))
        theirs = {f"scip {key}": value for key, value in scip.items()}
        rows[game.case.name] = ours | theirs | {"ratio": scip["seconds"] / ours["seconds"]}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.6g}".format))


if __name__ == "__main__":
    main()
