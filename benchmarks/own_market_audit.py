"""Lower levels against what is independent of them: the built-in games, and brute force on small bi-level programs.

    python benchmarks/own_market_audit.py [--seeds 0:300] [--only built-in random]

A seed is a market with ties, under Cournot and `sfe-intercept`, or a random program. The status is 1 on a fault.
"""

import sys
from argparse import ArgumentParser
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.bilevels import check_against_built_in, check_random_bilevel
from support.markets import round_market


def built_in(seed):
    return [
        f"{kind}: {check_against_built_in(round_market(seed), kind, seed)}" for kind in ("cournot", "sfe-intercept")
    ]


def random(seed):
    response, money = check_random_bilevel(seed)
    if response.bound is None:
        return ["no bound"]
    is_closed = response.bound - response.profit <= 1e-6 * (money + abs(response.profit))
    return ["bound reached" if is_closed else "bound holds, and is not reached"]


def main():
    tasks = {"built-in": built_in, "random": random}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", default="0:300", metavar="FIRST:STOP")
    parser.add_argument("--only", nargs="+", choices=tasks, default=list(tasks))
    args = parser.parse_args()
    faults = 0
    for name in args.only:
        seeds = {}
        counts = Counter()
        for seed in range(*map(int, args.seeds.split(":"))):
            try:
                findings = tasks[name](seed)
            except Exception as fault:
                print(f"{name}, seed {seed}: {type(fault).__name__}: {fault}", flush=True)
                findings = ["FAULT"]
            counts.update(findings)
            for finding in findings:
                seeds.setdefault(finding, []).append(seed)
        faults += counts["FAULT"]
        for finding, count in sorted(counts.items()):
            print(f"{name}: {count} × {finding}; first seeds {seeds[finding][:8]}", flush=True)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
