"""Ctrl-C stops the kernels of worker threads, and work that cannot fit in memory is refused."""

import signal
import threading
from importlib import import_module

import numpy as np
import pyomo.environ as pyo
import pytest

import gridnash as gn
from gridnash._common import interruption
from gridnash._common.compiled import kernel
from gridnash._common.highs import Highs
from gridnash.models.market import market as market_module
from gridnash.models.market.market import Market

learning = import_module("gridnash.studies.learning")


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """It is ignored in a process that a shell has put in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_cuts_a_game_of_learning_short(monkeypatch):
    gn.learn(rounds=2, repeats=1)
    play, last_prices = learning.play, []

    def interrupted_play(pool, rules, rng, market, players, stop):
        market[0, -1] = -1.0
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        play(pool, rules, rng, market, players, stop)
        last_prices.append(market[0, -1])

    monkeypatch.setattr(learning, "play", interrupted_play)
    with pytest.raises(KeyboardInterrupt):
        gn.learn(players=2000, rounds=10**6, repeats=1)
    assert last_prices == [-1.0]


def test_ctrl_c_cuts_a_trial_of_the_bilateral_market_short(monkeypatch):
    gn.bilateral(repeats=1, population=3, generations=1, trial_days=1, days=1)
    repeat = import_module("gridnash.studies.bilateral.one_repeat")
    payoffs, last_earnings = repeat.payoffs, []

    def interrupted_payoffs(*arguments):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        last_earnings.append(payoffs(*arguments)[-1])

    monkeypatch.setattr(repeat, "payoffs", interrupted_payoffs)
    with pytest.raises(KeyboardInterrupt):
        gn.bilateral(repeats=1, population=5000, trial_days=100)
    assert last_earnings == [0.0]


def test_ctrl_c_during_a_stack_of_clearings_is_raised_as_itself():
    market = Market(gn.load("two_bus"))
    offers = np.tile(market.costs, (300_000, 1, 1))
    arguments = np.arange(2), np.empty((0, market.network.rows))
    market.clear_many(offers[:1], *arguments)
    timer = threading.Timer(0.02, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        while True:
            market.clear_many(offers, *arguments)


def test_ctrl_c_is_not_lost_in_highs():
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()  # a market split, which takes hours
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), within=pyo.Binary)
    m.halves = pyo.Constraint(range(6), rule=lambda m, i: pyo.sum_product(weights[i], m.x) == sum(weights[i]) // 2)
    m.goal = pyo.Objective(expr=m.x[0])
    highs = Highs()
    highs.solve(m, 0.01)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
        highs.solve(m, 60)


def test_a_stopped_thread_does_not_finish_compiling(monkeypatch):
    @kernel
    def never_run(stop):
        return 1

    monkeypatch.setattr(interruption._thread, "stop", np.ones(1, bool), raising=False)
    with pytest.raises(KeyboardInterrupt):
        interruption.interruptibly(never_run)
    assert not never_run.signatures


def test_a_stack_of_offers_clears_alike_in_batches_of_any_length(monkeypatch):
    market = Market(gn.load("two_bus"))
    offers = np.tile(market.costs, (50, 1, 1))
    offers[:, 0, 0] = np.linspace(5, 30, 50)
    arguments = offers, np.arange(2), np.empty((0, market.network.rows))
    whole = market.clear_many(*arguments)
    monkeypatch.setattr(market_module, "_BATCH_COEFFICIENTS", 0)
    market.forget()
    market.clear_many(offers[:1], *arguments[1:])
    assert all(map(np.array_equal, whole, market.clear_many(*arguments)))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"rounds": 10**9}, "rounds must be at most 100,000,000"),
        ({"rounds": 10**8}, "need about 6.4 GB of memory, and there are 1.0"),
        ({"traces": True}, "a larger trace_every"),
    ],
)
def test_rounds_that_cannot_fit_in_memory_are_refused(monkeypatch, options, complaint):
    monkeypatch.setattr(learning, "memory", lambda: 1e9)
    with pytest.raises(gn.InputError, match=complaint):
        gn.learn(**options)
