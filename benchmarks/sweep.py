"""A sweep on two workers against one, and its memory at ten times the runs.

    python benchmarks/sweep.py [--runs 1000]

Each sweep is the whole command, start-up included, on two cores that should be otherwise idle. The targets are a
speed-up of 1.7, and no more than 1.1 times the peak memory of a sweep with a tenth of the runs. The bound is what the
CPU times allow: the parent's work and the workers' over two cores, against one worker's with the parent beside it.
"""

import subprocess
import sys
import time
from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

STUDY = """case = "ieee30"
method = "diagonalization"
[vary]
game = ["cournot"]
demand_scale = {scales}
"""
ROW = "{:>7} {:>8} {:>9} {:>13} {:>14} {:>10} {:>10}"


class Usage(NamedTuple):
    seconds: float
    parent_cpu: float
    workers_cpu: float
    parent_mb: float
    worker_mb: float


def measured(runs: int, workers: int) -> Usage:
    cpu, peak = {}, {}
    with TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY.format(scales=[0.5 + 0.5 * run / runs for run in range(runs)]))
        words = [sys.executable, "-m", "gridnash", "sweep", study, "--out", folder, "--workers", str(workers)]
        started, parent = time.perf_counter(), psutil.Popen(words, stdout=subprocess.DEVNULL)
        while parent.poll() is None:
            with suppress(psutil.Error):
                for process in (parent, *parent.children()):
                    peak[process.pid] = max(peak.get(process.pid, 0), process.memory_info().rss / 1e6)
                    cpu[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.1)
        seconds = time.perf_counter() - started
    if parent.returncode:
        raise SystemExit("the sweep failed")
    own_cpu, own_peak = cpu.pop(parent.pid), peak.pop(parent.pid)
    return Usage(seconds, own_cpu, sum(cpu.values()), own_peak, max(peak.values()))


def main() -> None:
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs

    measured(2, 1)  # so that Numba has compiled
    print(ROW.format("runs", "workers", "seconds", "parent CPU s", "workers CPU s", "parent MB", "worker MB"))
    usages = []
    for size in ((runs // 10, 2), (runs, 2), (runs, 1)):
        usages.append(measured(*size))
        print(ROW.format(*size, *(f"{figure:.1f}" for figure in usages[-1])), flush=True)
    few, two, one = usages
    bound = 2 * one.workers_cpu / (two.parent_cpu + two.workers_cpu)
    print(f"\nTwo workers against one: {one.seconds / two.seconds:.2f}×, of a bound of about {bound:.2f}×")
    growth = f"parent {two.parent_mb / few.parent_mb:.2f}×, worker {two.worker_mb / few.worker_mb:.2f}×"
    print(f"Memory at ten times the runs: {growth}")


if __name__ == "__main__":
    main()
