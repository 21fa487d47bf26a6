import gc
import itertools
import json
import os
import pickle
import signal
from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import settings

from gridnash._common import clock
from gridnash.cli import main

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"  # or else its loaders look for updates online

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background begins with Ctrl-C ignored

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked `first(n)`, the cases after the first n are `slow`."""
    seen = Counter()
    for item in items:
        if first := item.get_closest_marker("first"):
            seen[item.function] += 1
            if seen[item.function] > first.args[0]:
                item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Spare the garbage collector its passes over the many objects that the libraries have loaded."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def steady_machine(request, monkeypatch):
    """Real time is a fake that keeps pace with counted work, so that a time limit cuts a search alike everywhere.

    Set `slowness` on it for a slower or faster machine. A test that waits for other processes is marked `real_time`.
    """
    ticks = itertools.count(step=1e-8)  # no two readings are the same
    machine = SimpleNamespace(slowness=1.0)
    if not request.node.get_closest_marker("real_time"):
        monkeypatch.setattr(clock, "perf_counter", lambda: machine.slowness * clock._METER.work + next(ticks))
        monkeypatch.setattr(clock._METER, "work", 0.0)
        monkeypatch.setattr(clock._METER, "ahead", 0.0)
    return machine


@pytest.fixture
def command(capfd):
    """Run `gridnash WORDS...` in this process; gives the exit status, standard output and standard error."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def answer(command):
    """Run a command that must succeed with `--json`, and give its document."""

    def run(*words):
        status, out, err = command(*words, "--json")
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def example_folder(tmp_path, monkeypatch):
    """An empty working folder for the manual's examples.

    Their sweeps run in this process, since each worker would spend seconds on imports. Workers have their own tests.
    """

    def in_this_process(job, take, *_):
        compute = pickle.loads(job)
        return ((request, compute(request)) for request in iter(take, None))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gridnash.studies.sweep.in_processes", in_this_process)
