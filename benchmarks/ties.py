"""Clearing among hundreds of equal offers behind binding lines: seeded grids, and public ones if their folder is given.

Each seeded grid has 160 buses with two units of no cost at each. With fixed loads, its cost and its sharing are checked
by linear programs. With elastic demand, it is cleared as its largest units withhold. The folder holds the California
Test System (CaliforniaTestSystem.m) and PyPSA's German example as a CSV export (scigrid-de).
Exits with 1 if a clearing fails, is wrong or leaves ties unshared. Verdicts are counted, and not checked.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import gridnash as gn
from gridnash.engine import UnsharedPoint
from gridnash.models.market.market import Market

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.tied_grids import errors, tied_grid, withheld


def seeded_grids(count):
    worst = np.zeros(2)
    unshared = 0
    clearings = 10
    for seed in range(count):
        case = tied_grid(seed)
        worst = np.maximum(worst, errors(case, gn.clear(case)))
        market = Market(gn.make_market(case, elasticity=0.3, reference_price=20))
        unshared += sum(isinstance(market.clear(offers), UnsharedPoint) for offers in withheld(market.costs, clearings))
    print(f"{count} seeded grids clear. Worst relative error: {worst[0]:.0e} in cost, {worst[1]:.0e} in sharing.")
    print(f"With elastic demand, ties were left unshared in {unshared} of {count * clearings} clearings.")
    return not unshared and worst.max() < 1e-8


def california(path):
    market = Market(case := gn.load(path))
    shared, outcome = not isinstance(market.clear(market.costs), UnsharedPoint), gn.clear(case)
    print(f"California: cost {outcome.cost:,.2f}, KKT residual {outcome.kkt_residual:.0e}, ties shared: {shared}.")
    return shared


def germany(path):
    verdicts, shared = Counter(), True
    for hour in pd.read_csv(path / "snapshots.csv").snapshot:
        started, case = process_time(), gn.make_market(gn.load(path, snapshot=hour), elasticity=0.3, strategic=5)
        result = gn.solve(gn.Cournot(case))
        verdicts[result.verdict] += 1
        shared &= not any("pro rata" in note for note in result.outcome.notes)
        price, seconds = result.outcome.average_price, process_time() - started
        print(f"Germany, {hour}: {result.verdict} at {price:.2f}, in {seconds:.1f} s", flush=True)
    print(f"Germany has an answer at every hour: {dict(verdicts)}. Ties shared: {shared}.")
    return shared


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="also clear the public grids in this")
    parser.add_argument("--grids", type=int, default=100, help="how many seeded grids")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # of what the public grids hold that a case leaves out
    passed = [seeded_grids(arguments.grids)]
    if arguments.real:
        passed += [california(arguments.real / "CaliforniaTestSystem.m"), germany(arguments.real / "scigrid-de")]
    sys.exit(not all(passed))
