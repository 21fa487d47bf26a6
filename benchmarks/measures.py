"""How the benchmarks measure time and memory, and the profile at which they do."""

from pathlib import Path
from time import perf_counter, process_time


def seconds(work, repeats=1, clock=perf_counter):
    """The least time of some repeats."""
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def cpu_seconds(function, *args, **options):
    """The function's answer, and the CPU time that it took in this process."""
    started = process_time()
    return function(*args, **options), process_time() - started


def peak_megabytes():
    """Of this process alone, on Linux. `getrusage` would count its parent's too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def start_of(game):
    return dict(zip(game.variables, game.start(), strict=True))
