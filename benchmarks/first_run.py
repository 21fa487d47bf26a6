"""The first run after installing, which compiles the solver; and that of an older checkout, if its folder is given.

    python benchmarks/first_run.py [OLDER] [--repeats 1] [--command "solve four_firms"]

Every run is a new process with an empty cache of compiled code, and the checkouts take turns. Times are CPU time, and
the least of the repeats.
"""

import os
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory


def first_run(checkout, words):
    """The seconds of CPU that `gridnash WORDS...` takes with nothing compiled."""
    with TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
        command, before = [sys.executable, "-m", "gridnash", *words], os.times()
        done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
        after = os.times()
        if done.returncode or not any(Path(cache).rglob("*.nbc")):
            sys.exit(f"{checkout} failed, or stored no compiled code in the empty cache:\n{done.stderr}")
    return after.children_user + after.children_system - before.children_user - before.children_system


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("older", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--command", default="solve ieee30 --game cournot")
    args = parser.parse_args()
    if args.older and not (args.older / "gridnash" / "__main__.py").is_file():
        parser.error(f"{args.older} is no checkout of gridnash")
    checkouts = [Path(__file__).resolve().parents[1]]
    if args.older:
        checkouts.append(args.older.resolve())
    times = [[first_run(checkout, args.command.split()) for checkout in checkouts] for _ in range(args.repeats)]
    least = [min(repeats) for repeats in zip(*times, strict=True)]
    print(f"the first `{args.command}`: {least[0]:.1f} s")
    if args.older:
        print(f"in {args.older}: {least[1]:.1f} s, a ratio of {least[0] / least[1]:.2f}")


if __name__ == "__main__":
    main()
