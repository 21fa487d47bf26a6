"""The Lemke-Howson algorithm (1964) for two players, with the lexicographic rule against degeneracy.

Labels number the row player's strategies and then the column player's. Each player has a condensed tableau: a
row for each basic variable, a column for each other variable, and the right-hand side last.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from gridnash._common import work
from gridnash._common.arrays import Floats, Ints
from gridnash._common.clock import clock
from gridnash._common.compiled import kernel

_RATIONAL = 20_000  # times the work of a floating-point number
_NOISE = 1e-11


def lemke_howson(
    payoffs: Floats, label: int, most_pivots: int, exact: bool = False, deadline: float = np.inf
) -> list[Floats] | None:
    """Both players' probabilities at the end of the path that drops `label`; None if it is not reached.

    `payoffs` has shape (2, rows, columns). Rounding can spoil a path, so check the answer's regret.
    `exact` pivots in rational numbers, which cannot fail and is thousands of times slower.
    """
    rows, columns = payoffs.shape[1:]
    labels = np.arange(rows + columns)
    # The first tableau holds the row player's probabilities, which the column player's payoffs constrain.
    tableaux = _tableau(payoffs[1].T, exact), _tableau(payoffs[0], exact)
    basic = (labels[rows:].copy(), labels[:rows].copy())
    nonbasic = (labels[:rows].copy(), labels[rows:].copy())
    leaving_row, pivot = (getattr(step, "py_func", step) if exact else step for step in (_leaving_row, _pivot))
    side = int(label >= rows)
    entering = label
    for _ in range(most_pivots):
        column = int((nonbasic[side] == entering).argmax())
        row = leaving_row(
            tableaux[side], basic[side], nonbasic[side], column, 0 if side else rows, 0 if exact else _NOISE
        )
        if row < 0 or clock() > deadline:
            return None
        pivot(tableaux[side], row, column)
        work.DENSE_ALGEBRA.count(tableaux[side].size * (_RATIONAL if exact else 1))
        entering, basic[side][row] = basic[side][row], entering
        nonbasic[side][column] = entering
        side = 1 - side
        if entering == label:
            weights = np.zeros((2, rows + columns))
            for side in range(2):
                weights[side, basic[side]] = tableaux[side][:, -1]
            weights[weights < (0 if exact else _NOISE / 100)] = 0.0
            mix = [weights[0, :rows], weights[1, rows:]]
            return [part / part.sum() for part in mix] if all(0 < part.sum() < np.inf for part in mix) else None
    return None


def _tableau(payoffs: Floats, exact: bool) -> Any:
    """`payoffs @ weights + slack = 1`, with the payoffs moved into [1, 2] in a way that changes no best response."""
    table: Any = np.frompyfunc(Fraction, 1, 1)(payoffs) if exact else payoffs
    table = table - table.min(axis=0)
    tableau = np.full((len(table), table.shape[1] + 1), Fraction(1) if exact else 1.0)
    tableau[:, :-1] += table / (table.max() or 1)
    return tableau


@kernel
def _leaving_row(tableau: Floats, basic: Ints, nonbasic: Ints, column: int, first_slack: int, noise: float) -> int:
    """The minimum-ratio test; -1 if nothing blocks. Ties go to the slack variables' columns, each in turn."""
    rows = np.flatnonzero(tableau[:, column] > noise)
    numerators = tableau[rows, -1]
    slack = first_slack
    while len(rows) > 1:
        rates = tableau[rows, column]
        rows = rows[numerators / rates <= ((numerators + noise) / rates).min()]
        if len(rows) == 1 or slack == first_slack + len(basic):
            break
        place = np.argmax(nonbasic == slack)
        numerators = tableau[rows, place]
        if nonbasic[place] != slack:  # a basic variable's column is a unit vector
            for k in range(len(rows)):
                numerators[k] = int(basic[rows[k]] == slack)
        slack += 1
    return rows[0] if len(rows) else -1


@kernel
def _pivot(tableau: Floats, row: int, column: int) -> None:
    """Exchange the row's variable with the column's."""
    element = tableau[row, column]
    tableau[row, column] = 1
    scaled = tableau[row] / element
    for i in range(len(tableau)):
        factor = tableau[i, column]
        if i != row and factor != 0:
            tableau[i, column] = 0
            for j in range(len(scaled)):
                tableau[i, j] -= factor * scaled[j]
    for j in range(len(scaled)):
        tableau[row, j] = scaled[j]
