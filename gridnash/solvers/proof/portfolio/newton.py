"""The dense part of a Newton step: the equations for the working rows' prices and marginal revenues.

`factors` has a line for each working row and a place for each column. Vectors hold the columns, and then those rows.
"""

from gridnash._common.arrays import Floats, Ints
from gridnash._common.compiled import vectorized
from gridnash.solvers.proof.portfolio.incremental_model import Sensitivity
from gridnash.solvers.proof.portfolio.linking_constraints import set_zero

_REGULARIZATION = 1e-10


@vectorized
def fill_column_prices(factors: Floats, prices: Floats) -> None:
    """Fill in the columns' prices from the rows'."""
    rows, columns = factors.shape
    set_zero(prices[:columns])
    for a in range(rows):
        price = prices[columns + a]
        for c in range(columns):
            prices[c] += price * factors[a, c]


@vectorized
def assemble(factors: Floats, spans: Ints, priced: Floats, response: Sensitivity, system: Floats, work: Floats) -> None:
    """Write the quasi-definite system (Vanderbei, 1995), and factorize it as L·D·Lᵀ with 1 / D on the diagonal.

    A row's `spans` are where its own scenario's nodes begin and end, and where the columns of the firm begin.
    """
    rows, columns = factors.shape
    terms = work[:3]
    scaled = work[3:6]
    row = work[6]
    for k in range(rows + columns):
        response.price_price[k] += _REGULARIZATION
        terms[0, k] = priced[k] / response.price_price[k]
        terms[1, k] = -terms[0, k] * response.price_quantity[k]
        terms[2, k] = -max(response.quantity_quantity[k] + terms[1, k] * response.price_quantity[k], 0.0)
    for a in range(rows):
        for part in range(3):
            for c in range(columns):
                scaled[part, c] = terms[part, c] * factors[a, c]
        first = spans[a, 0]
        last = spans[a, 1]
        own = spans[a, 2]
        for b in range(a + 1):
            prices = mixed = quantities = 0.0
            if spans[b, 0] == first:
                line = factors[b, first:last]
                weights = (scaled[0, first:], scaled[1, first:], scaled[2, first:])
                for c in range(line.size):
                    prices += weights[0][c] * line[c]
                    mixed += weights[1][c] * line[c]
                    quantities += weights[2][c] * line[c]
            line = factors[b, own:]
            own_weights = scaled[2, own:]
            for c in range(line.size):
                quantities += own_weights[c] * line[c]
            system[a, b] = prices
            system[rows + a, rows + b] = quantities
            system[rows + a, b] = system[rows + b, a] = mixed
        system[a, a] += terms[0, columns + a]
        system[rows + a, a] += terms[1, columns + a]
        system[rows + a, rows + a] += terms[2, columns + a] - _REGULARIZATION
    for a in range(2 * rows):
        for b in range(a):
            total = system[a, b]
            for c in range(b):
                total -= row[c] * system[b, c]
            row[b] = total
        pivot = system[a, a]
        size = abs(system[a, a])
        for b in range(a):
            system[a, b] = row[b] * system[b, b]
            pivot = pivot - row[b] * system[a, b]
            size = size + abs(row[b] * system[a, b])
        sign = 1.0 if a < rows else -1.0
        system[a, a] = sign / max(sign * pivot, 1e-15 * size, 1e-300)


@vectorized
def solve_multipliers(
    factors: Floats,
    priced: Floats,
    response: Sensitivity,
    system: Floats,
    balancing: Floats,
    excess: Floats,
    quantity: Floats,
    on_quantity: Floats,
    on_price: Floats,
    unknown: Floats,
) -> None:
    """Write the change in the multipliers that satisfies the linking constraints.

    Without it, each price would have this `excess`, the quantities would be `quantity`, and `on_price` `balancing`.
    `unknown` is left holding the change in the rows' prices, and then in their marginal revenues.
    """
    rows, columns = factors.shape
    for k in range(rows + columns):
        shift = -priced[k] * excess[k] / response.price_price[k]
        on_price[k] = balancing[k] + shift
        on_quantity[k] = quantity[k] + response.price_quantity[k] * shift
    for a in range(rows):
        first = on_price[columns + a]
        second = on_quantity[columns + a]
        for c in range(columns):
            first += factors[a, c] * on_price[c]
            second += factors[a, c] * on_quantity[c]
        unknown[a] = -first
        unknown[rows + a] = second
    for a in range(2 * rows):
        total = unknown[a]
        for b in range(a):
            total -= system[a, b] * unknown[b]
        unknown[a] = total
    for a in range(2 * rows):
        unknown[a] *= system[a, a]
    for a in range(2 * rows - 1, 0, -1):
        known = unknown[a]
        for b in range(a):
            unknown[b] -= system[a, b] * known
    for a in range(rows):
        on_price[columns + a] = unknown[a]
        on_quantity[columns + a] = unknown[rows + a]
    fill_column_prices(factors, on_price)
    fill_column_prices(factors, on_quantity)
    for k in range(rows + columns):
        moved = on_price[k] - excess[k] - response.price_quantity[k] * on_quantity[k]
        on_price[k] = priced[k] * moved / response.price_price[k]
