import numpy as np
import pytest

from gridnash.solvers.search.finite_games.logit_path import solve_tensor_game


def regret(payoffs, mixes):
    """The largest gain from a pure deviation, by brute force."""
    assert all(mix.min() >= 0 and mix.sum() == pytest.approx(1, abs=1e-12) for mix in mixes)
    weights = np.prod(np.meshgrid(*mixes, indexing="ij"), axis=0)
    return max(
        (table.take(a, axis=p) * weights.sum(axis=p)).sum() - (table * weights).sum()
        for p, table in enumerate(payoffs)
        for a in range(table.shape[p])
    )


@pytest.mark.parametrize("sizes", [(4,), (6, 7), (3, 1, 4), (5, 5, 5), (2, 3, 2, 3, 2)])
@pytest.mark.parametrize("ties", [False, True])
def test_random_games(sizes, ties):
    for seed in range(4):
        payoffs = np.random.default_rng(seed).normal(size=(len(sizes), *sizes))
        payoffs = payoffs.round() if ties else payoffs
        assert regret(payoffs, solve_tensor_game(payoffs)) < 1e-9


def test_three_player_matching_pennies_has_only_even_odds():
    a, b, c = np.indices((2, 2, 2))
    mixes = solve_tensor_game(np.array([a == b, b == c, c != a]))
    assert np.allclose(mixes, 0.5, atol=1e-9)


def test_duplicate_rows_and_a_huge_loss():
    row = np.array([[1, -1, 0], [1, -1, 0], [-1, 1, 0.5], [0, 0, -1e9]])
    payoffs = np.array([row, -row.clip(-1)])
    for first in np.eye(4):
        assert regret(payoffs, solve_tensor_game(payoffs, start=[first, np.eye(3)[2]])) < 1e-9


def test_the_equilibrium_near_the_start_is_preferred():
    payoffs = np.array([np.diag([2.0, 1.0]), np.diag([1.0, 2.0])])
    for side in np.eye(2):
        assert np.allclose(solve_tensor_game(payoffs, start=[0.9 * side + 0.05] * 2), [side, side])
