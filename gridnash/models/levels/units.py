"""The typical size of everything in a modeler's own market. Solvers work in these units, whatever the model's are.

Too large a unit makes real differences pass for rounding, and too small a one only makes solvers work harder. So of
several estimates the least is taken, and limits such as 1e9, which people write for none, do not count.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridnash._common.arrays import Flags, Floats
from gridnash.engine import Changes
from gridnash.models.programs.polynomials import NONE, Table

_LARGE = 1e6  # a number from here on may stand for no limit
_FAR = 1e4  # and does, if it is this many times all that are smaller
_SLIVER = 1e-7  # a smaller value in a solution, in its unit, says nothing of the market's size


class Units(NamedTuple):
    """Typical values of a part's variables, of its rows and of its objective."""

    variables: Floats
    rows: Floats
    money: float

    @property
    def prices(self) -> Floats:
        return self.money / self.rows

    def within(self, variables: Floats, prices: Floats) -> "Units":
        """Smaller units, if a solution is smaller than they suggest."""
        shares = (abs(variables / self.variables), abs(prices / self.prices))
        quantity, price = (min(typical(share[share > _SLIVER]), 1.0) for share in shares)
        return Units(self.variables * quantity, self.rows * quantity, self.money * quantity * price)


def units_of(matrix: sparse.csr_array, lower: Floats, upper: Floats, estimates: list[Changes]) -> Units:
    """Those of a program with these coefficients and bounds, from several sets of values for its other numbers.

    Variables with a bound are taken to share a unit, such as MW. The others, such as angles, each get their own.
    """
    variables, rows = _equilibrate(abs(matrix), has_bound=np.isfinite(lower) | np.isfinite(upper))
    quantities = []
    for each in estimates:
        with np.errstate(all="ignore"):
            peaks = each.cost / each.curvature  # where a variable's own cost is least
        limits = [lower / variables, upper / variables, peaks / variables, each.row_lower / rows, each.row_upper / rows]
        quantities.append(typical(np.concatenate(limits)))
    quantity = _or_one(min(quantities))
    price = min(typical(each.cost * variables) for each in estimates)
    if price == np.inf:
        price = _or_one(min(typical(each.curvature * variables**2 * quantity) for each in estimates))
    return Units(variables * quantity, rows * quantity, quantity * price)


def with_other_sizes(sizes: Floats, polynomials: Table, widths: Floats) -> Floats:
    """Fill in the size of each column that has NaN, such as a strategy: that at which it weighs as its neighbours do.

    None exceeds the column's width, which is the larger of its bounds.
    """
    sizes = sizes.copy()
    widths = np.where(widths > 0, widths, 1.0)
    for _ in range(2):  # an auxiliary variable may have only strategies for neighbours
        is_unknown = np.append(np.isnan(sizes), False)[polynomials.factors]
        terms = polynomials.in_units(np.nan_to_num(sizes, nan=1.0))
        is_known = ~is_unknown.any(axis=1) & (terms.factors[:, 0] != NONE)
        largest = np.zeros(terms.count)
        np.maximum.at(largest, terms.row[is_known], abs(terms.weight[is_known]))
        has_one_unknown = (is_unknown.sum(axis=1) == 1) & (largest[terms.row] > 0)
        column = terms.factors[has_one_unknown][is_unknown[has_one_unknown]]
        matching = largest[terms.row[has_one_unknown]] / abs(terms.weight[has_one_unknown])
        for j in np.unique(column):
            sizes[j] = min(typical(matching[column == j]), float(widths[j]))
    return np.where(np.isnan(sizes), np.where(widths < np.inf, widths, 1.0), sizes)


def typical_term(payoffs: Table, sizes: Floats, strategies: int) -> float:
    """The size of a payoff's terms, such as one unit's revenue: of those with more than strategies, if any."""
    terms = payoffs.in_units(sizes)
    size = typical(terms.weight[terms.factors[:, 0] >= strategies])
    return size if size < np.inf else _or_one(typical(terms.weight[terms.factors[:, 0] != NONE]))


def typical(numbers: Floats) -> float:
    """The lower median size of those that are neither zero nor stand for no limit. Infinite if there are none."""
    sizes = np.sort(abs(numbers))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if len(modest := sizes[sizes < _LARGE]):
        sizes = sizes[sizes < max(_LARGE, _FAR * modest[-1])]
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else np.inf


def _or_one(size: float) -> float:
    return size if size < np.inf else 1.0


def _equilibrate(sizes: sparse.csr_array, has_bound: Flags) -> tuple[Floats, Floats]:
    """Units for the variables and the rows, in which the coefficients are near 1."""
    terms = sizes.tocoo()
    terms.eliminate_zeros()
    row, column = terms.coords
    rows = np.zeros(sizes.shape[0])
    np.maximum.at(rows, row, terms.data * has_bound[column])
    is_known = (rows[row] > 0) & ~has_bound[column]
    logarithms = np.bincount(column[is_known], np.log(rows[row[is_known]] / terms.data[is_known]), len(has_bound))
    variables = np.exp(logarithms / np.maximum(np.bincount(column[is_known], minlength=len(has_bound)), 1))
    others = np.zeros(len(rows))
    np.maximum.at(others, row, terms.data * variables[column])
    return variables, np.select([rows > 0, others > 0], [rows, others], 1.0)
