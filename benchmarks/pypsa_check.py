"""Clear PyPSA networks over all their snapshots, and compare costs and unique prices with PyPSA's own.

    python benchmarks/pypsa_check.py FOLDER
    python benchmarks/pypsa_check.py [--draws 250]

FOLDER holds .nc files and CSV exports, such as PyPSA's examples scigrid-de and storage-hvdc.nc. PyPSA first solves an
expansion and fixes its capacities. A price may differ only if it is not unique: that is, if PyPSA itself gets one from
the simplex method, which ends at a vertex of the set of prices, and another from an interior-point method.

Without a folder it compares costs on so many seeded networks, of which the tests take the first few.
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pypsa

import gridnash as gn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pypsa_draws import compare

COST_TOLERANCE = 1e-6  # relative
PRICE_TOLERANCE = 1e-5  # relative to the largest price


def optimize(network, **options):
    status = network.optimize(log_to_console=False, include_objective_constant=False, solver_options=options)
    if status != ("ok", "optimal"):
        raise SystemExit(f"PyPSA ends with {status} on {network.name}")
    return network.buses_t.marginal_price.to_numpy(copy=True)


def checks(path, scratch):
    """At an optimal expansion so many limits just bind that few prices are unique, so try more capacity too."""
    network = pypsa.Network(path)
    if not any(component.static.filter(like="_extendable").any(axis=None) for component in network.components):
        return [agrees(path.name, network, path)]
    optimize(network)
    network.export_to_netcdf(scratch / "solved.nc")  # gridnash takes the optimal capacities from this
    network.optimize.fix_optimal_capacities()
    as_solved = agrees(path.name, network, scratch / "solved.nc")
    network.generators["p_nom"] *= 1.1
    network.export_to_netcdf(scratch / "roomier.nc")
    return [as_solved, agrees(f"{path.name}, generators a tenth larger", network, scratch / "roomier.nc")]


def agrees(name, network, path):
    started = time.process_time()
    vertex = optimize(network, solver="simplex")
    their_seconds, cost = time.process_time() - started, network.objective

    case = gn.load(path)
    started = time.process_time()
    outcome = gn.clear(case)
    seconds = time.process_time() - started
    ours = outcome.by_period.prices[network.buses_t.marginal_price.columns].to_numpy()
    scale = abs(vertex).max()
    unique = np.ones(vertex.shape, dtype=bool)
    if (differ := abs(ours - vertex) > PRICE_TOLERANCE * scale).any():
        inside = optimize(network, solver="ipm", run_crossover="off", presolve="off", ipm_optimality_tolerance=1e-11)
        unique = ~differ | (abs(vertex - inside) <= PRICE_TOLERANCE * scale / 10)
    cost_error, price_error = abs(outcome.cost / cost - 1), np.max(abs(ours - vertex)[unique], initial=0.0)
    print(
        f"{name}: cost {outcome.cost:,.2f} against {cost:,.2f} ({cost_error:.1e}). Of {unique.size:,} prices, "
        f"{(~unique).sum():,} differ and are not unique; the rest differ by at most {price_error:.1e}. "
        f"Clearing takes {seconds / their_seconds:.2f} times PyPSA's CPU time.",
        flush=True,
    )
    return cost_error <= COST_TOLERANCE and price_error <= PRICE_TOLERANCE * scale


def check_draws(count, scratch):
    outcomes = Counter()
    for seed in range(count):
        verdict = compare(seed, scratch)
        outcomes[verdict.outcome] += 1
        if verdict.outcome == "wrong":
            print(verdict.details, flush=True)
    print(f"Of {count} networks: {', '.join(f'{number} {outcome}' for outcome, number in outcomes.most_common())}")
    return 1 if outcomes["wrong"] else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    networks = parser.add_mutually_exclusive_group()
    networks.add_argument("folder", type=Path, nargs="?")
    networks.add_argument("--draws", type=int, default=250, help="the number of seeded networks")
    parser.add_argument("--only", default="", help="the networks whose names contain this")
    args = parser.parse_args()
    pypsa.options.general.allow_network_requests = False  # or else its loaders look for updates online
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    if args.folder is None:
        with tempfile.TemporaryDirectory() as scratch:
            return check_draws(args.draws, Path(scratch))
    paths = [path for path in sorted(args.folder.iterdir()) if path.suffix == ".nc" or (path / "buses.csv").exists()]
    with tempfile.TemporaryDirectory() as scratch:
        agree = [each for path in paths if args.only in path.name for each in checks(path, Path(scratch))]
    print(f"{sum(agree)} of {len(agree)} agree")
    return 0 if agree and all(agree) else 1


if __name__ == "__main__":
    sys.exit(main())
