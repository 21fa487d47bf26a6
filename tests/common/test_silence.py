"""A solver's output is hidden while it runs, and the process's own output comes back."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

import gridnash as gn
from gridnash._common.silence import silence


def say(text):
    os.write(1, text)
    os.write(2, text)


def test_output_comes_back_after_an_error_and_without_a_console(capfd, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(sys, "stdout", None)
        with silence():
            say(b"hidden")
            raise ZeroDivisionError
    say(b"heard")
    assert capfd.readouterr() == ("heard", "heard")


def test_output_comes_back_when_the_first_thread_in_is_the_first_out(capfd):
    second_is_in = Event()
    first_is_out = Event()

    def second():
        with silence():
            second_is_in.set()
            first_is_out.wait()
            say(b"hidden")

    with ThreadPoolExecutor(1) as thread:
        with silence():
            done = thread.submit(second)
            second_is_in.wait(0.2)  # its chance to overlap, which it must not take
        first_is_out.set()
        done.result()
    say(b"heard")
    assert capfd.readouterr() == ("heard", "heard")


def test_scip_runs_in_several_threads_by_either_interface(capfd):
    def bound(solver):
        game = gn.Cournot(gn.load("two_bus").with_limits({"T": 55}))
        return gn.best_response(game, "G1", {"G1": 100, "G2": 148.148}, solver=solver).bound

    with ThreadPoolExecutor(3) as threads:
        bounds = list(threads.map(bound, ["scip", "scip", "scip_direct", "scip_direct"] * 2))
    say(b"heard")
    assert bounds == pytest.approx([1431.529] * 8, abs=0.01)
    assert [text[-5:] for text in capfd.readouterr()] == ["heard", "heard"]
