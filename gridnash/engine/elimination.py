"""Eliminating the network's states, so that clearing is a problem in dispatch and demand alone.

The balances determine the states (the voltage angles) through a sparse LU factorization. Its two triangular solves,
and the products around them, are recorded as one `Tape`, as in algorithmic differentiation (Griewank and Walther,
2008). Run forward, the tape turns a dispatch into the activity of every remaining row. Run backward, which multiplies
by the transpose, it turns multipliers into prices, or yields one row of shift factors (PTDFs). No lines × buses matrix
is ever formed.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import routine
from gridnash.errors import InputError


class Tape(NamedTuple):
    """A strictly lower triangular matrix in CSR form, over [decisions, balances, states, remaining rows]."""

    starts: Ints
    sources: Ints
    weights: Floats


@routine
def run_forward(tape: Tape, vector: Floats) -> None:
    """Solve `(I − tape) · y = vector` in place, by forward substitution."""
    starts, sources, weights = tape
    for i in range(vector.size):
        total = vector[i]
        for k in range(starts[i], starts[i + 1]):
            total += weights[k] * vector[sources[k]]
        vector[i] = total


@routine
def run_backward(tape: Tape, vector: Floats) -> None:
    """The transpose of `run_forward`."""
    starts, sources, weights = tape
    for i in range(vector.size - 1, -1, -1):
        if vector[i] != 0.0:
            for k in range(starts[i], starts[i + 1]):
                vector[sources[k]] += weights[k] * vector[i]


class Network:
    """The map between a full problem and its reduced form, of `decisions` columns and `rows` rows.

    The first rows of `matrix` are the balances, which equal `loads`, and as many of its last columns are the states.
    A reduced row is one of the other rows times `row_scale`, less `offset`: its activity at zero decisions.
    """

    def __init__(self, matrix: sparse.csr_array, loads: Floats, row_scale: Floats) -> None:
        states = len(loads)
        self.decisions = matrix.shape[1] - states
        self.rows = matrix.shape[0] - states
        self.row_scale = row_scale
        n = self.decisions
        rest = sparse.diags_array(row_scale) @ matrix[states:]
        self._size = n + 2 * states + self.rows
        # Where on the tape each balance is forward-substituted, and each state back-substituted.
        self._balances = self._states = np.zeros(0, dtype=int)
        blocks = [(rest[:, :n], n + 2 * states + np.arange(self.rows), np.arange(n))]
        if states:
            try:
                factors = splu(matrix[:states, n:].tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
            except RuntimeError:
                raise InputError("the lines' reactances cancel, so that flows are not determined") from None
            down, up = n + np.arange(states), n + 2 * states - 1 - np.arange(states)
            self._balances = down[factors.perm_r]
            self._states = up[factors.perm_c]
            inverse_diagonal = sparse.diags_array(1 / factors.U.diagonal())
            blocks += [
                (-matrix[:states, :n], self._balances, np.arange(n)),
                (-sparse.tril(factors.L, -1), down, down),
                (inverse_diagonal, up, down),
                (-inverse_diagonal @ sparse.triu(factors.U, 1), up, up),
                (rest[:, n:], blocks[0][1], self._states),
            ]
        self.tape = _tape(blocks, self._size)
        self._set_loads(loads)

    def with_loads(self, loads: Floats) -> "Network":
        """The same network, on the same tape, with other right-hand sides of its balances."""
        other = copy(self)
        other._set_loads(loads)
        return other

    def _set_loads(self, loads: Floats) -> None:
        self._loads = loads
        self.offset = self._forward(np.zeros(self.decisions), loads)[-self.rows :]

    def primal(self, decisions: Floats) -> Floats:
        """All of the full problem's variables, given the decisions."""
        return np.concatenate([decisions, self._forward(decisions, self._loads)[self._states]])

    def activity(self, decisions: Floats) -> Floats:
        """The reduced rows at the given decisions."""
        return self._forward(decisions, 0.0)[-self.rows :]

    def dual(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """From the reduced rows' multipliers: each decision's price, and the full problem's multipliers."""
        vector = np.zeros(self._size)
        vector[-self.rows :] = multipliers
        run_backward(self.tape, vector)
        return vector[: self.decisions], np.concatenate([-vector[self._balances], multipliers * self.row_scale])

    def reduce(self, weights: Floats) -> Floats:
        """Weights on the reduced multipliers that give the same sum as `weights` on the full problem's."""
        states = len(self._balances)
        through_states = self._forward(np.zeros(self.decisions), weights[:states])[-self.rows :]
        return weights[states:] * self.row_scale - through_states

    def _forward(self, decisions: Floats, loads: Floats | float) -> Floats:
        vector = np.zeros(self._size)
        vector[: self.decisions] = decisions
        vector[self._balances] = loads
        run_forward(self.tape, vector)
        return vector


def _tape(blocks: list[tuple[sparse.sparray, Ints, Ints]], size: int) -> Tape:
    """Assemble sparse blocks, each placed at the given rows and columns."""
    placed = [(block.tocoo(), rows, columns) for block, rows, columns in blocks]
    weights = np.concatenate([block.data for block, _, _ in placed])
    targets = np.concatenate([rows[block.row] for block, rows, _ in placed])
    sources = np.concatenate([columns[block.col] for block, _, columns in placed])
    whole = sparse.csr_array((weights, (targets, sources)), shape=(size, size))
    return Tape(whole.indptr.astype(np.uint32), whole.indices.astype(np.uint32), whole.data)
