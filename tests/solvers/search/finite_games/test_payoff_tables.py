"""The solvers for tables of payoffs, against regrets computed here and against brute force."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from gridnash.solvers.proof.finite_game import certify_mix, pure_equilibria
from gridnash.solvers.search.finite_games.interior_point import interior_point
from gridnash.solvers.search.finite_games.lemke_howson import lemke_howson
from gridnash.solvers.search.finite_games.mixed import extremes, mixed_equilibria

GAME = SimpleNamespace(rounding=1e-12, typical_revenue=0.0)
PENNIES = np.array([[[1.0, -1], [-1, 1]], [[-1, 1], [1, -1]]])


def regret(payoffs, mix):
    (a, b), (x, y) = payoffs, mix
    assert all(own.min() >= 0 and own.sum() == pytest.approx(1, abs=1e-12) for own in mix)
    return max((a @ y).max() - x @ a @ y, (x @ b).max() - x @ b @ y)


def matrix_game(seed, kind):
    rng = np.random.default_rng(seed)
    shape = (2, *rng.integers(1, 10, 2))
    if kind == "random":
        return rng.normal(size=shape)
    payoffs = rng.integers(0, 3, shape).astype(float)
    if kind != "whole numbers":
        payoffs = payoffs[:, rng.integers(0, shape[1], shape[1] + 2)][:, :, rng.integers(0, shape[2], shape[2] + 2)]
    if kind == "huge loss":
        payoffs.flat[rng.integers(payoffs.size)] = -(10.0 ** rng.integers(6, 16))
    return payoffs


@pytest.mark.parametrize("kind", ["random", "whole numbers", "duplicates"])
def test_lemke_howson_ends_in_an_equilibrium_from_every_label(kind):
    for seed in range(60):
        payoffs = matrix_game(seed, kind)
        for label in range(sum(payoffs.shape[1:])):
            assert regret(payoffs, lemke_howson(payoffs, label, 1000)) < 1e-9


@pytest.mark.parametrize("kind", ["random", "whole numbers", "duplicates", "huge loss"])
def test_every_matrix_game_gets_certified_equilibria(kind):
    for seed in range(60):
        payoffs = matrix_game(seed, kind)
        found = mixed_equilibria(GAME, payoffs, 1e-6)
        assert found
        assert all(regret(payoffs, one.mix) < 3e-6 for one in found)


def test_exact_pivoting_withstands_a_huge_loss_from_every_label():
    for seed in range(4):
        payoffs = matrix_game(seed, "huge loss")
        for label in range(sum(payoffs.shape[1:])):
            assert regret(payoffs, lemke_howson(payoffs, label, 1000, exact=True)) < 1e-12


def test_a_path_that_is_cut_short_gives_nothing():
    assert lemke_howson(PENNIES, 0, 2) is None
    assert regret(PENNIES, lemke_howson(PENNIES, 0, 10)) < 1e-12


def test_the_interior_point_method_solves_constant_sum_games():
    a = np.random.default_rng(0).normal(size=(60, 45))
    assert regret((a, -a), interior_point(np.array([a, -a]), np.inf)) < 1e-10


def test_the_certificate_rejects_a_near_miss():
    near = certify_mix(GAME, PENNIES, [np.array([0.5001, 0.4999]), np.array([0.5, 0.5])], 1e-6)
    assert (near.verdict, near.best[1]) == ("not-equilibrium", 1)
    assert near.regret == pytest.approx([0, 2e-4])


@pytest.mark.parametrize("seed", range(10))
def test_pure_equilibria_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    payoffs = rng.integers(1, 4, (3, 3, 4, 2)) + rng.choice([0, 1e-7, 2.5e-6], (3, 3, 4, 2))
    stable = [
        all(payoffs[p][*at[:p], :, *at[p + 1 :]].max() <= payoffs[p][at] * (1 + 1e-6) for p in range(3))
        for at in product(range(3), range(4), range(2))
    ]
    assert pure_equilibria(GAME, payoffs, 1e-6)[0].tolist() == np.flatnonzero(stable).tolist()


def test_extremes_reach_both_ends_of_a_segment():
    payoffs = PENNIES[:, [0, 0, 1]]
    start = certify_mix(GAME, payoffs, [np.array([0.25, 0.25, 0.5]), np.array([0.5, 0.5])], 1e-6)
    low, high = extremes(GAME, payoffs, start, np.array([[1.0, 1], [0, 0], [0, 0]]), 1e-6)
    assert [*low.mix[0], *high.mix[0]] == pytest.approx([0, 0.5, 0.5, 0.5, 0, 0.5])
