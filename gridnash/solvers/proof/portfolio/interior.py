"""A primal-dual interior-point method (Mehrotra, 1992) for the relaxation, over a working set of rows.

Each curve has two multipliers. `on_quantity` is a vector of prices: the firm's marginal revenue. `on_price` is a vector
of quantities that balances. The curves are eliminated one by one, which leaves two equations for each working row.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import allocating, subroutine, vectorized
from gridnash.solvers.proof.portfolio.curves import Curves, Range
from gridnash.solvers.proof.portfolio.incremental_model import (
    VERTICAL,
    Chains,
    Sensitivity,
    build_chains,
    factorize,
    initial_weights,
    points_from_weights,
)
from gridnash.solvers.proof.portfolio.linking_constraints import Links, fill_factors, set_zero
from gridnash.solvers.proof.portfolio.newton import assemble, fill_column_prices, solve_multipliers


class Start(NamedTuple):
    """For every curve: whether it is in the working set, and a guess at its position and its multipliers."""

    working: Flags
    position: Floats
    on_quantity: Floats
    on_price: Floats


class Iterate(NamedTuple):
    """The state of the method. Its curves are `chosen`: all the columns, and then the working rows."""

    chosen: Ints
    priced: Floats  # 1, or 0 for the firm's own output
    factors: Floats  # of each working row on each column
    spans: Ints  # see `assemble`
    chains: Chains
    weight: Floats  # of each corner
    reduced_cost: Floats
    used: Floats
    price: Floats  # of each curve
    quantity: Floats
    on_quantity: Floats
    on_price: Floats
    sensitivity: Sensitivity
    system: Floats
    by_corner: Floats  # workspace
    by_curve: Floats


@allocating
def first_iterate(curves: Curves, links: Links, within: Range, start: Start, barrier: float, reach: float) -> Iterate:
    """The first iterate. The smaller the `barrier`, the more it trusts the guess."""
    columns = links.decision.size
    size = start.working.size
    chosen = np.empty(size, np.int64)
    count = 0
    room = 1
    for c in range(size):
        if start.working[c]:
            chosen[count] = c
            count = count + 1
            room += curves.first[c + 1] - curves.first[c] + 3
    chosen = chosen[:count]
    rows = count - columns

    # Two allocations serve for all the vectors, which Numba compiles far faster than one for each.
    corner = np.zeros((13, room))
    curve = np.zeros((11, count))
    weight = corner[0]
    reduced_cost = corner[1]
    used = corner[2]
    priced = curve[0]
    price = curve[1]
    quantity = curve[2]
    on_quantity = curve[3]
    on_price = curve[4]
    sensitivity = Sensitivity(corner[3], corner[4], corner[5], corner[6], corner[7], curve[5], curve[6], curve[7])
    first = np.zeros(count + 1, np.int64)
    is_first = np.empty(room, np.bool_)
    chains = Chains(
        first, curve[8], curve[9], curve[10], is_first, corner[8], corner[9], corner[10], corner[11], corner[12]
    )
    factors = np.zeros((rows, columns))
    system = np.zeros((2 * rows, 2 * rows))

    for k in range(count):
        number = chosen[k]
        priced[k] = number >= columns or links.priced[number]
        price[k] = start.position[number]
        on_quantity[k] = start.on_quantity[number]
        on_price[k] = start.on_price[number]
    spans = np.empty((rows, 3), np.int64)
    for r in range(rows):
        scenario = (chosen[columns + r] - columns) // links.rows
        spans[r, 0] = scenario * links.nodes
        spans[r, 1] = (scenario + 1) * links.nodes
        spans[r, 2] = (size - columns) // links.rows * links.nodes
    build_chains(curves, within, chosen, priced, reach, chains)
    fill_factors(links, chosen[columns:], np.empty(size), factors)
    fill_column_prices(factors, on_quantity)
    initial_weights(chains, price, on_quantity, on_price, barrier, weight, reduced_cost)
    points_from_weights(chains, weight, used, price, quantity)
    point = weight, reduced_cost, used, price, quantity, on_quantity, on_price
    work = np.zeros((4, room)), np.zeros((12, 2 * count))
    return Iterate(chosen, priced, factors, spans, chains, *point, sensitivity, system, *work)


@subroutine
def predict_and_correct(it: Iterate) -> tuple[float, float]:
    """A predictor and a corrector step. Returns the duality gap, and the share of the infeasibility that is left."""
    corners = it.chains.first[-1]
    count = it.price.size
    target = it.by_corner[0]
    weight = it.by_corner[1]
    reduced_cost = it.by_corner[2]
    on_quantity = it.by_curve[10]
    on_price = it.by_curve[11]
    factorize(it.chains, it.weight, it.reduced_cost, it.sensitivity)
    assemble(it.factors, it.spans, it.priced, it.sensitivity, it.system, it.by_curve)

    set_zero(target[:corners])
    primal, dual = _direction(it, target, weight, reduced_cost, on_quantity, on_price)
    primal = min(primal, 1.0)
    dual = min(dual, 1.0)
    gap = 1e-300
    predicted = 0.0
    for j in range(corners):
        gap += it.weight[j] * it.reduced_cost[j]
        predicted += (it.weight[j] + primal * weight[j]) * (it.reduced_cost[j] + dual * reduced_cost[j])
    barrier = min(predicted / gap, 1.0) ** 3 * gap / max(corners, 1)
    damping = min(2 * primal, 2 * dual, 1.0)  # after a short predictor step, its second-order term misleads
    for j in range(corners):
        target[j] = (barrier - damping * weight[j] * reduced_cost[j]) / it.weight[j]
    primal, dual = _direction(it, target, weight, reduced_cost, on_quantity, on_price)

    to_boundary = 0.95 + 0.049 * min(primal, dual, 1.0) ** 4
    primal = min(to_boundary * primal, 1.0)
    dual = min(to_boundary * dual, 1.0)
    gap = 0.0
    for j in range(corners):
        it.weight[j] += primal * weight[j]
        it.reduced_cost[j] += dual * reduced_cost[j]
        gap += it.weight[j] * it.reduced_cost[j]
    for k in range(count):
        it.on_quantity[k] += dual * on_quantity[k]
        it.on_price[k] += dual * on_price[k]
    columns = it.factors.shape[1]
    price_moves = it.by_curve[0]
    for k in range(columns, count):
        if not np.isnan(it.chains.line_gain[k]):
            it.chains.price[k] += primal * price_moves[k - columns]
    points_from_weights(it.chains, it.weight, it.used, it.price, it.quantity)

    # The bound needs `on_price` to balance to the last digits, so take out the rounding of the step.
    nothing = it.by_curve[8]
    set_zero(nothing[:count])
    _solve_multipliers(it, nothing, nothing, on_quantity, on_price)
    for k in range(count):
        it.on_quantity[k] += on_quantity[k]
        it.on_price[k] += on_price[k]
    return gap, 1 - min(primal, dual)


@vectorized
def _direction(
    it: Iterate, target: Floats, weight: Floats, reduced_cost: Floats, on_quantity: Floats, on_price: Floats
) -> tuple[float, float]:
    """Write Newton's step toward reduced costs of `target`. Returns the longest primal and dual step lengths."""
    chains = it.chains
    response = it.sensitivity
    count = it.price.size
    move = it.by_corner[3]
    excess = it.by_curve[8]
    quantity = it.by_curve[9]
    for k in range(it.factors.shape[1], count):
        excess[k] = it.price[k]
    fill_column_prices(it.factors, excess)
    for k in range(count):
        p = it.price[k] - excess[k]
        s = it.quantity[k]
        carried = 0.0
        for j in range(chains.first[k] + 1, chains.first[k + 1]):
            residual = chains.gain[j] - 2 * chains.bend[j] * it.used[j] + target[j] - target[j - 1]
            residual += it.on_quantity[k] * chains.run[j] + it.on_price[k] * chains.rise[j]
            p = p + residual * response.by_price[j]
            s = s + residual * response.by_quantity[j]
            move[j] = carried + residual
            carried = response.coupling[j] * move[j]
        if not np.isnan(chains.line_gain[k]):
            p = VERTICAL * (chains.line_gain[k] + it.on_price[k]) * it.priced[k]
        excess[k] = p
        quantity[k] = s
    _solve_multipliers(it, excess, quantity, on_quantity, on_price)
    for k in range(count):
        carried = after = 0.0
        for j in range(chains.first[k + 1] - 1, chains.first[k] - 1, -1):
            carried = response.pivot[j] * move[j] + response.coupling[j] * carried
            share = carried + on_quantity[k] * response.by_quantity[j] + on_price[k] * response.by_price[j]
            weight[j] = share - after
            after = share
    primal = dual = 1e-9
    for j in range(chains.first[-1]):
        reduced_cost[j] = target[j] - it.reduced_cost[j] - response.barrier_term[j] * weight[j]
        if -weight[j] > primal * it.weight[j]:
            primal = -weight[j] / it.weight[j]
        if -reduced_cost[j] > dual * it.reduced_cost[j]:
            dual = -reduced_cost[j] / it.reduced_cost[j]
    return 1 / primal, 1 / dual


@subroutine
def _solve_multipliers(it: Iterate, excess: Floats, quantity: Floats, on_quantity: Floats, on_price: Floats) -> None:
    solve_multipliers(
        it.factors,
        it.priced,
        it.sensitivity,
        it.system,
        it.on_price,
        excess,
        quantity,
        on_quantity,
        on_price,
        it.by_curve[0],
    )
