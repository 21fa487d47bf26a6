"""A primal-dual interior-point method (Mehrotra, 1992) that proposes multipliers for `lagrangian.py`.

It solves the convex relaxation of `incremental_model.py`, over all the columns and a working set of rows. The primal
unknowns are the weights of the curves' corners, and the dual ones are their reduced costs and each curve's two
multipliers. A Newton step eliminates the curves one by one, which leaves a dense system with two equations for each
working row. Vectors by curve hold the columns, and then the working rows.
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
from gridnash.solvers.proof.portfolio.linking_constraints import Links, fill_factors, set_zero, zeros

_REGULARIZATION = 1e-10  # keeps the system definite where a curve's price cannot move, or rows are dependent
_EXTRA_CORNERS = 3  # of a curve, beyond one for each piece: its start, and one for each end that is cut short


class Start(NamedTuple):
    """For every curve: whether it is in the working set, and a guess at its position and its multipliers."""

    working: Flags
    position: Floats
    on_quantity: Floats
    on_price: Floats


class Step(NamedTuple):
    """A Newton step: the change in each unknown."""

    weight: Floats
    reduced_cost: Floats
    on_quantity: Floats
    on_price: Floats
    by_row: Floats  # the dense system's solution: the change in the rows' prices, and then in their `on_quantity`


class Residuals(NamedTuple):
    """The right-hand side of a Newton step: where things would end up if the multipliers stayed as they are."""

    target: Floats  # for each corner's reduced cost
    corner: Floats  # each corner's equation, after the forward pass over its chain
    excess_price: Floats  # of each curve, over the price that the linking constraints give it
    quantity: Floats


class System(NamedTuple):
    """The dense equations, and the room in which they are assembled."""

    matrix: Floats
    first_node: Ints  # for each working row: the first column of its scenario, which has this many `nodes`
    nodes: int
    first_own: int  # the first of the firm's own columns, which come last
    terms: Floats  # what each curve adds to the three blocks of the matrix: _PRICES, _MIXED and _QUANTITIES
    scaled_terms: Floats  # the same, times one row's factors
    row: Floats


_PRICES, _MIXED, _QUANTITIES = range(3)


class Iterate(NamedTuple):
    """The state of the method. Its curves are `chosen`: all the columns, and then the working rows."""

    chosen: Ints
    priced: Floats  # 1, or 0 for the firm's own output
    factors: Floats  # of each working row on each column
    chains: Chains
    weight: Floats  # of each corner
    reduced_cost: Floats
    used: Floats
    price: Floats  # of each curve
    quantity: Floats
    on_quantity: Floats
    on_price: Floats
    sensitivity: Sensitivity
    system: System
    residuals: Residuals
    step: Step


@allocating
def first_iterate(
    curves: Curves, links: Links, within: Range, start: Start, barrier: float, longest_ray: float
) -> Iterate:
    """The first iterate. The smaller the `barrier`, the more it trusts the guess."""
    it = _empty_iterate(curves, links, start.working)
    columns = links.decision.size
    position = zeros(it.chosen.size)
    for k, c in enumerate(it.chosen):
        it.priced[k] = c >= columns or links.priced[c]
        position[k] = start.position[c]
        it.on_quantity[k] = start.on_quantity[c]
        it.on_price[k] = start.on_price[c]
        if k >= columns:
            scenario = (c - columns) // links.rows
            it.system.first_node[k - columns] = scenario * links.nodes
    build_chains(curves, within, it.chosen, it.priced, longest_ray, it.chains)
    fill_factors(links, it.chosen[columns:], zeros(start.working.size), it.factors)
    _fill_column_prices(it.factors, it.on_quantity)
    initial_weights(it.chains, position, it.on_quantity, it.on_price, barrier, it.weight, it.reduced_cost)
    points_from_weights(it.chains, it.weight, it.used, it.price, it.quantity)
    return it


@allocating
def _empty_iterate(curves: Curves, links: Links, working: Flags) -> Iterate:
    """Room for the curves of the working set."""
    chosen = np.empty(working.size, np.int64)
    count = 0
    corners = 1
    for c in range(working.size):
        if working[c]:
            chosen[count] = c
            count += 1
            corners += curves.first[c + 1] - curves.first[c] + _EXTRA_CORNERS
    columns = links.decision.size
    rows = count - columns
    scenarios = (working.size - columns) // links.rows
    return Iterate(
        chosen=chosen[:count],
        priced=zeros(count),
        factors=np.zeros((rows, columns)),
        chains=Chains(
            first=np.zeros(count + 1, np.int64),
            price=zeros(count),
            quantity=zeros(count),
            line_gain=zeros(count),
            is_first=np.empty(corners, np.bool_),
            position=zeros(corners),
            rise=zeros(corners),
            run=zeros(corners),
            gain=zeros(corners),
            bend=zeros(corners),
        ),
        weight=zeros(corners),
        reduced_cost=zeros(corners),
        used=zeros(corners),
        price=zeros(count),
        quantity=zeros(count),
        on_quantity=zeros(count),
        on_price=zeros(count),
        sensitivity=Sensitivity(
            barrier_term=zeros(corners),
            pivot=zeros(corners),
            coupling=zeros(corners),
            by_price=zeros(corners),
            by_quantity=zeros(corners),
            price_price=zeros(count),
            price_quantity=zeros(count),
            quantity_quantity=zeros(count),
        ),
        system=System(
            matrix=np.zeros((2 * rows, 2 * rows)),
            first_node=np.empty(rows, np.int64),
            nodes=links.nodes,
            first_own=scenarios * links.nodes,
            terms=np.zeros((3, count)),
            scaled_terms=np.zeros((3, count)),
            row=zeros(2 * rows),
        ),
        residuals=Residuals(
            target=zeros(corners),
            corner=zeros(corners),
            excess_price=zeros(count),
            quantity=zeros(count),
        ),
        step=Step(
            weight=zeros(corners),
            reduced_cost=zeros(corners),
            on_quantity=zeros(count),
            on_price=zeros(count),
            by_row=zeros(2 * rows),
        ),
    )


@subroutine
def predict_and_correct(it: Iterate) -> tuple[float, float]:
    """A predictor and a corrector step. Returns the duality gap, and the share of the infeasibility that is left."""
    corners = it.chains.first[-1]
    count = it.price.size
    columns = it.factors.shape[1]
    step = it.step
    target = it.residuals.target
    factorize(it.chains, it.weight, it.reduced_cost, it.sensitivity)
    _assemble(it.factors, it.priced, it.sensitivity, it.system)
    _decompose(it.system.matrix, it.system.row)

    # The predictor aims at a gap of nothing. How near it gets decides the barrier at which the corrector aims.
    set_zero(target[:corners])
    primal_length, dual_length = _newton_step(it)
    primal_length = min(primal_length, 1.0)
    dual_length = min(dual_length, 1.0)
    gap = 1e-300
    predicted_gap = 0.0
    for j in range(corners):
        gap += it.weight[j] * it.reduced_cost[j]
        weight = it.weight[j] + primal_length * step.weight[j]
        predicted_gap += weight * (it.reduced_cost[j] + dual_length * step.reduced_cost[j])
    barrier = min(predicted_gap / gap, 1.0) ** 3 * gap / max(corners, 1)
    damping = min(2 * primal_length, 2 * dual_length, 1.0)  # after a short predictor, its second-order term misleads
    for j in range(corners):
        target[j] = (barrier - damping * step.weight[j] * step.reduced_cost[j]) / it.weight[j]
    primal_length, dual_length = _newton_step(it)

    # Stop short of the boundary, so that all weights and reduced costs stay positive.
    to_boundary = 0.95 + 0.049 * min(primal_length, dual_length, 1.0) ** 4
    primal_length = min(to_boundary * primal_length, 1.0)
    dual_length = min(to_boundary * dual_length, 1.0)
    gap = 0.0
    for j in range(corners):
        it.weight[j] += primal_length * step.weight[j]
        it.reduced_cost[j] += dual_length * step.reduced_cost[j]
        gap += it.weight[j] * it.reduced_cost[j]
    for k in range(count):
        it.on_quantity[k] += dual_length * step.on_quantity[k]
        it.on_price[k] += dual_length * step.on_price[k]
    for k in range(columns, count):
        if not np.isnan(it.chains.line_gain[k]):  # a vertical line has no corners, so its price is the unknown
            it.chains.price[k] += primal_length * step.by_row[k - columns]
    points_from_weights(it.chains, it.weight, it.used, it.price, it.quantity)

    # A close bound needs `on_price` to balance to the last digits, so take out the rounding of the step.
    set_zero(it.residuals.excess_price)
    set_zero(it.residuals.quantity)
    _step_multipliers(it.factors, it.priced, it.sensitivity, it.system.matrix, it.on_price, it.residuals, step)
    for k in range(count):
        it.on_quantity[k] += step.on_quantity[k]
        it.on_price[k] += step.on_price[k]
    return gap, 1 - min(primal_length, dual_length)


@vectorized
def _newton_step(it: Iterate) -> tuple[float, float]:
    """Write the step toward the `target` reduced costs. Returns the longest primal and dual lengths for it."""
    chains = it.chains
    sensitivity = it.sensitivity
    residuals = it.residuals
    target = residuals.target
    step = it.step
    count = it.price.size

    # Forward along each chain: where its point would go if the multipliers stayed.
    linked_price = residuals.excess_price  # each entry is read before it is overwritten
    for k in range(it.factors.shape[1], count):
        linked_price[k] = it.price[k]
    _fill_column_prices(it.factors, linked_price)
    for k in range(count):
        excess_price = it.price[k] - linked_price[k]
        quantity = it.quantity[k]
        carried = 0.0
        for j in range(chains.first[k] + 1, chains.first[k + 1]):
            residual = chains.gain[j] - 2 * chains.bend[j] * it.used[j] + target[j] - target[j - 1]
            residual += it.on_quantity[k] * chains.run[j] + it.on_price[k] * chains.rise[j]
            excess_price += residual * sensitivity.by_price[j]
            quantity += residual * sensitivity.by_quantity[j]
            residuals.corner[j] = carried + residual
            carried = sensitivity.coupling[j] * residuals.corner[j]
        if not np.isnan(chains.line_gain[k]):
            excess_price = VERTICAL * (chains.line_gain[k] + it.on_price[k]) * it.priced[k]
        residuals.excess_price[k] = excess_price
        residuals.quantity[k] = quantity

    _step_multipliers(it.factors, it.priced, sensitivity, it.system.matrix, it.on_price, residuals, step)

    # Back along each chain: the change in the share used of each piece, and so in each corner's weight.
    for k in range(count):
        carried = 0.0
        next_share = 0.0
        for j in range(chains.first[k + 1] - 1, chains.first[k] - 1, -1):
            carried = sensitivity.pivot[j] * residuals.corner[j] + sensitivity.coupling[j] * carried
            share = carried + step.on_quantity[k] * sensitivity.by_quantity[j]
            share += step.on_price[k] * sensitivity.by_price[j]
            step.weight[j] = share - next_share
            next_share = share

    # The ratio test, on the fastest fall of any weight and of any reduced cost, as a share of itself.
    primal_fall = 1e-9
    dual_fall = 1e-9
    for j in range(chains.first[-1]):
        step.reduced_cost[j] = target[j] - it.reduced_cost[j] - sensitivity.barrier_term[j] * step.weight[j]
        if -step.weight[j] > primal_fall * it.weight[j]:
            primal_fall = -step.weight[j] / it.weight[j]
        if -step.reduced_cost[j] > dual_fall * it.reduced_cost[j]:
            dual_fall = -step.reduced_cost[j] / it.reduced_cost[j]
    return 1 / primal_fall, 1 / dual_fall


@vectorized
def _fill_column_prices(factors: Floats, prices: Floats) -> None:
    """Fill in the columns' prices from the working rows'."""
    rows, columns = factors.shape
    set_zero(prices[:columns])
    for a in range(rows):
        price = prices[columns + a]
        for c in range(columns):
            prices[c] += price * factors[a, c]


@vectorized
def _assemble(factors: Floats, priced: Floats, sensitivity: Sensitivity, system: System) -> None:
    """Write the lower triangle of the matrix. Each of its blocks is `factors · diag(terms) · factorsᵀ`."""
    rows, columns = factors.shape
    matrix = system.matrix
    terms = system.terms
    scaled = system.scaled_terms
    # A curve's price is given by the rows', so solve its own two equations for `on_price` and its quantity.
    for k in range(rows + columns):
        sensitivity.price_price[k] += _REGULARIZATION
        terms[_PRICES, k] = priced[k] / sensitivity.price_price[k]
        terms[_MIXED, k] = -terms[_PRICES, k] * sensitivity.price_quantity[k]
        at_fixed_price = sensitivity.quantity_quantity[k] + terms[_MIXED, k] * sensitivity.price_quantity[k]
        terms[_QUANTITIES, k] = -max(at_fixed_price, 0.0)
    for a in range(rows):
        for block in range(3):
            for c in range(columns):
                scaled[block, c] = terms[block, c] * factors[a, c]
        first = system.first_node[a]
        price_terms = scaled[_PRICES, first:]
        mixed_terms = scaled[_MIXED, first:]
        quantity_terms = scaled[_QUANTITIES, first:]
        own_terms = scaled[_QUANTITIES, system.first_own :]
        for b in range(a + 1):
            prices = 0.0
            mixed = 0.0
            quantities = 0.0
            if system.first_node[b] == first:  # rows of two scenarios share only the firm's own columns
                on_nodes = factors[b, first : first + system.nodes]
                for c in range(on_nodes.size):
                    prices += price_terms[c] * on_nodes[c]
                    mixed += mixed_terms[c] * on_nodes[c]
                    quantities += quantity_terms[c] * on_nodes[c]
            on_own = factors[b, system.first_own :]
            for c in range(on_own.size):
                quantities += own_terms[c] * on_own[c]
            matrix[a, b] = prices
            matrix[rows + a, b] = mixed
            matrix[rows + b, a] = mixed
            matrix[rows + a, rows + b] = quantities
        matrix[a, a] += terms[_PRICES, columns + a]
        matrix[rows + a, a] += terms[_MIXED, columns + a]
        matrix[rows + a, rows + a] += terms[_QUANTITIES, columns + a] - _REGULARIZATION


@vectorized
def _decompose(matrix: Floats, row: Floats) -> None:
    """Factorize as L·D·Lᵀ in place, with 1 / D on the diagonal.

    The matrix is quasi-definite (Vanderbei, 1995): the first half of D is positive and the second negative, so there
    is no need to pivot. Where rounding would turn a sign, a tiny entry of the right sign is used instead.
    """
    size = row.size
    for a in range(size):
        for b in range(a):
            total = matrix[a, b]
            for c in range(b):
                total -= row[c] * matrix[b, c]
            row[b] = total
        pivot = matrix[a, a]
        magnitude = abs(pivot)
        for b in range(a):
            matrix[a, b] = row[b] * matrix[b, b]
            pivot -= row[b] * matrix[a, b]
            magnitude += abs(row[b] * matrix[a, b])
        sign = 1.0 if 2 * a < size else -1.0
        matrix[a, a] = sign / max(sign * pivot, 1e-15 * magnitude, 1e-300)


@vectorized
def _substitute(matrix: Floats, vector: Floats) -> None:
    """Solve with the factors from `_decompose`, in place."""
    for a in range(vector.size):
        total = vector[a]
        for b in range(a):
            total -= matrix[a, b] * vector[b]
        vector[a] = total
    for a in range(vector.size):
        vector[a] *= matrix[a, a]
    for a in range(vector.size - 1, 0, -1):
        known = vector[a]
        for b in range(a):
            vector[b] -= matrix[a, b] * known


@vectorized
def _step_multipliers(
    factors: Floats,
    priced: Floats,
    sensitivity: Sensitivity,
    matrix: Floats,
    on_price: Floats,
    residuals: Residuals,
    step: Step,
) -> None:
    """Write the change in the multipliers after which the quantities balance, and so does `on_price`."""
    rows, columns = factors.shape
    # The step's own vectors serve as room on the way.
    # First remove each excess price by that curve's `on_price` alone, and see how far that is from balancing.
    trial_on_price = step.on_price
    trial_quantity = step.on_quantity
    for k in range(rows + columns):
        shift = -priced[k] * residuals.excess_price[k] / sensitivity.price_price[k]
        trial_on_price[k] = on_price[k] + shift
        trial_quantity[k] = residuals.quantity[k] + sensitivity.price_quantity[k] * shift
    for a in range(rows):
        on_price_imbalance = trial_on_price[columns + a]
        quantity_imbalance = trial_quantity[columns + a]
        for c in range(columns):
            on_price_imbalance += factors[a, c] * trial_on_price[c]
            quantity_imbalance += factors[a, c] * trial_quantity[c]
        step.by_row[a] = -on_price_imbalance
        step.by_row[rows + a] = quantity_imbalance

    # Then move the rows' prices and `on_quantity` so as to balance both, and let the columns follow.
    _substitute(matrix, step.by_row)
    price_change = step.on_price
    for a in range(rows):
        price_change[columns + a] = step.by_row[a]
        step.on_quantity[columns + a] = step.by_row[rows + a]
    _fill_column_prices(factors, price_change)
    _fill_column_prices(factors, step.on_quantity)
    for k in range(rows + columns):
        still_to_move = price_change[k] - residuals.excess_price[k]
        still_to_move -= sensitivity.price_quantity[k] * step.on_quantity[k]
        step.on_price[k] = priced[k] * still_to_move / sensitivity.price_price[k]
