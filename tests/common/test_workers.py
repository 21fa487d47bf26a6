"""How many workers there are, and how one starts."""

import builtins
import io
import os
import pickle

import pytest

from gridnash._common.workers import cores, processes

V2 = "/sys/fs/cgroup/cpu.max"
V1_QUOTA = "/sys/fs/cgroup/cpu/cpu.cfs_quota_us"
V1_PERIOD = "/sys/fs/cgroup/cpu/cpu.cfs_period_us"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 32),
        ({V2: "max 100000\n"}, 32),
        ({V2: "400000 100000\n"}, 4),
        ({V2: "50000 100000\n"}, 1),
        ({V2: "4800000 100000\n"}, 32),
        ({V1_QUOTA: "250000\n", V1_PERIOD: "100000\n"}, 3),
        ({V1_QUOTA: "-1\n", V1_PERIOD: "100000\n"}, 32),
    ],
)
def test_cores_keep_to_a_containers_quota(monkeypatch, files, expected):
    """The host has 64 cores, and the process may run on 32 of them."""
    cores()  # its imports need the real files
    with monkeypatch.context() as patch:
        patch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
        patch.setattr(os, "cpu_count", lambda: 64)
        patch.setattr(os, "sched_getaffinity", lambda _: set(range(32)), raising=False)
        patch.setattr(os.path, "exists", files.__contains__)
        patch.setattr(builtins, "open", lambda path: io.StringIO(files[path]))
        count = cores()
    assert count == expected


def test_a_worker_loads_its_solvers_first_and_never_blocks_on_standard_input(monkeypatch):
    """On Windows, a library that is loaded while a thread is blocked on standard input hangs."""
    watch = (
        "import threading; start = threading.Thread.start; "
        "threading.Thread.start = lambda thread: (setattr(sys, 'loaded', set(sys.modules)), start(thread)); serve()"
    )
    monkeypatch.setattr(processes, "_PROGRAM", processes._PROGRAM.replace("serve()", watch))
    questions = ["__import__('sys').loaded", "__import__('sys').stdin.read()"]
    job = pickle.dumps(eval)
    requests = iter(questions)
    loaded, standard_input = dict(processes.in_processes(job, lambda: next(requests, None), 1)).values()
    assert {"highspy", "piqp", "pyscipopt"} <= loaded
    assert standard_input == ""
