"""The learning pool: its kernel against plain Python, two threads against one, and memory against repeats."""

import argparse
import sys
import tracemalloc
from pathlib import Path
from time import process_time

import numpy as np
from measures import seconds

import gridnash as gn
from gridnash.models.designs.learning.generators import letter_case, pool_of
from gridnash.models.designs.learning.play import MARKET_FIGURES, play
from gridnash.models.designs.learning.rules import Rules

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import plain_pool


def kernel_and_plain(players, rounds, tries):
    """CPU microseconds a round."""
    rng = np.random.default_rng(0)
    pool, steps = pool_of(letter_case(players, rng), 100.0), np.full((players, 2), 0.05)
    periods, chances = rng.integers(30, 81, (players, 2)), np.array([0.35, 0.35, 0.3])
    rules = Rules(steps, periods, np.full(players, 0.05), chances, False, False)
    market, no_record = np.empty((len(MARKET_FIGURES), rounds)), np.empty((0, 0, 0))
    kernel = seconds(lambda: play(pool, rules, np.random.default_rng(1), market, no_record), tries + 1, process_time)
    plain = seconds(lambda: plain_pool.play(pool, rules, np.random.default_rng(1), rounds), tries, process_time)
    return kernel / rounds * 1e6, plain / rounds * 1e6


def peak_megabytes(repeats):
    tracemalloc.start()
    gn.learn(repeats=repeats)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--players", type=int, nargs="+", default=[2, 10, 20])
    parser.add_argument("--rounds", type=int, default=32_000)
    parser.add_argument("--repeats", type=int, default=100, help="games timed on one thread and on two")
    parser.add_argument("--tries", type=int, default=3, help="the best of this many timings counts")
    args = parser.parse_args()

    print("players  kernel us/round  plain us/round  ratio (target 100)")
    for players in args.players:
        kernel, plain = kernel_and_plain(players, args.rounds, args.tries)
        print(f"{players:7}  {kernel:15.3f}  {plain:14.1f}  {plain / kernel:5.0f}")

    one, two = (
        seconds(lambda n=n: gn.learn(rounds=args.rounds, repeats=args.repeats, threads=n), args.tries) for n in (1, 2)
    )
    print(f"\n{args.repeats} games: {one:.2f} s on one thread, {two:.2f} s on two, ratio {one / two:.2f} (target 1.7)")
    few, many = peak_megabytes(20), peak_megabytes(200)
    print(f"Peak memory: {few:.1f} MB for 20 games, {many:.1f} MB for 200, ratio {many / few:.2f}")


if __name__ == "__main__":
    main()
