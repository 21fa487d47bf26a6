"""The convex relaxation of each curve, and its part in a step of the interior-point method.

A point of a curve has used up the first pieces, some of the next, and none of the rest. The relaxation asks only that
no piece be used more than the one before (the incremental model of Markowitz and Manne, 1957). Equally, it puts a
`weight` on each corner, and the weights add up to 1. A *chain* is a run of corners whose weights do so: one for each
curve, and one more for each piece that goes on without end.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import subroutine, vectorized
from gridnash.solvers.proof.portfolio.curves import Curves, Range, point_at

_NEAR = 0.1  # corners this close to a starting point get about equal weights
VERTICAL = 1e14  # how far the price of a vertical line moves for each unit of gain


class Chains(NamedTuple):
    """Curve `k` starts from (`price[k]`, `quantity[k]`), and has the corners from `first[k]` up to `first[k + 1]`.

    Unless it `is_first` in its chain, a corner ends a piece. Using the share u of that adds `rise × u` to the price,
    `run × u` to the quantity and `gain × u − bend × u²` to the earnings. A vertical line, such as a balance, has no
    corners: its price is free, and earns `line_gain`, which is NaN for any other curve.
    """

    first: Ints
    price: Floats
    quantity: Floats
    line_gain: Floats
    is_first: Flags
    position: Floats
    rise: Floats
    run: Floats
    gain: Floats
    bend: Floats


class Sensitivity(NamedTuple):
    """A factorization of the chains' equations, and how each curve's point moves with its two multipliers."""

    barrier_term: Floats
    pivot: Floats
    coupling: Floats
    by_price: Floats  # of each piece's share
    by_quantity: Floats
    price_price: Floats  # of each curve
    price_quantity: Floats
    quantity_quantity: Floats


@subroutine
def build_chains(
    curves: Curves, within: Range, chosen: Ints, priced: Floats, longest_ray: float, chains: Chains
) -> None:
    """Write the chosen curves, each within its range and within `longest_ray` of its position nearest to 0."""
    j = 0
    for k, c in enumerate(chosen):
        i = curves.first[c]
        chains.line_gain[k] = np.nan
        if curves.first[c + 1] == i + 1 and within.high[c] == -within.low[c] == np.inf and not curves.quantity_rate[i]:
            chains.quantity[k] = curves.quantity[i]
            chains.line_gain[k] = curves.gain[i]
            chains.first[k + 1] = j
            continue
        nearest = min(max(0.0, within.low[c]), within.high[c])
        low = max(within.low[c], nearest - longest_ray)
        high = min(within.high[c], nearest + longest_ray)
        price, chains.quantity[k], _ = point_at(curves, c, low)
        chains.price[k] = price * priced[k]
        starts_chain = True
        for i in range(curves.first[c], curves.first[c + 1]):
            begin = max(curves.begin[i], low)
            end = min(curves.end[i], high)
            length = end - begin
            step = begin - curves.price[i] - curves.quantity[i]
            if length < 1e-13 or not (priced[k] or curves.quantity_rate[i]):
                continue
            cut_short = begin > max(curves.begin[i], within.low[c]) or end < min(curves.end[i], within.high[c])
            if starts_chain or cut_short:
                chains.is_first[j] = True
                chains.position[j] = begin
                j += 1
            chains.is_first[j] = False
            chains.position[j] = end
            starts_chain = cut_short
            chains.rise[j] = length * curves.price_rate[i] * priced[k]
            chains.run[j] = length * curves.quantity_rate[i]
            chains.gain[j] = length * (curves.gain[i] - 2 * curves.bend[i] * step)
            chains.bend[j] = length * length * curves.bend[i]
            j += 1
        chains.first[k + 1] = j


@subroutine
def initial_weights(
    chains: Chains,
    position: Floats,
    on_quantity: Floats,
    on_price: Floats,
    barrier: float,
    weight: Floats,
    reduced_cost: Floats,
) -> None:
    """Start each chain near its `position`, and with less weight on the corners that these multipliers disfavour.

    A corner's `reduced_cost` is the multiplier of `weight ≥ 0`. The product of the two starts at `barrier`.
    """
    for k in range(chains.price.size):
        start = chains.first[k]
        if not np.isnan(chains.line_gain[k]):
            chains.price[k] = position[k] - chains.quantity[k]
        while start < chains.first[k + 1]:
            stop = start + 1
            reduced_cost[start] = 0.0
            least = 0.0
            total = 0.0
            here = max(position[k], chains.position[start])
            while stop < chains.first[k + 1] and not chains.is_first[stop]:
                behind = chains.position[stop - 1]
                ahead = chains.position[stop]
                share = min(max((here - behind) / (ahead - behind), 0.0), 1.0)
                slope = chains.gain[stop] - 2 * chains.bend[stop] * share
                slope += on_quantity[k] * chains.run[stop] + on_price[k] * chains.rise[stop]
                reduced_cost[stop] = reduced_cost[stop - 1] - slope
                least = min(least, reduced_cost[stop])
                stop = stop + 1
            here = min(here, chains.position[stop - 1])
            for j in range(start, stop):
                distance = abs(chains.position[j] - here)
                weight[j] = 1 / (_NEAR + distance + min((reduced_cost[j] - least) / barrier, 3 * distance, 100.0))
                total += weight[j]
            for j in range(start, stop):
                weight[j] /= total
                reduced_cost[j] = barrier / weight[j]
            start = stop


@subroutine
def points_from_weights(chains: Chains, weight: Floats, used: Floats, price: Floats, quantity: Floats) -> None:
    """From the corners' weights: the share of each piece that is used, and each curve's point."""
    for k in range(price.size):
        curve_price = chains.price[k]
        curve_quantity = chains.quantity[k]
        share = 0.0
        for j in range(chains.first[k + 1] - 1, chains.first[k] - 1, -1):
            used[j] = share = 0.0 if chains.is_first[j] else share + weight[j]
            curve_price += share * chains.rise[j]
            curve_quantity += share * chains.run[j]
        price[k] = curve_price
        quantity[k] = curve_quantity


@vectorized
def factorize(chains: Chains, weight: Floats, reduced_cost: Floats, out: Sensitivity) -> None:
    """Each chain's equations are tridiagonal. They are eliminated in a form without subtraction."""
    pivot = out.pivot
    coupling = out.coupling
    by_price = out.by_price
    by_quantity = out.by_quantity
    for k in range(out.price_price.size):
        carried = rise = run = 0.0
        for j in range(chains.first[k], chains.first[k + 1]):
            out.barrier_term[j] = barrier_term = reduced_cost[j] / weight[j]
            if chains.is_first[j]:
                pivot[j] = 0.0
                coupling[j] = 0.0
                carried = barrier_term
            else:
                behind = carried + 2 * chains.bend[j]
                pivot[j] = 1 / (behind + barrier_term)
                coupling[j] = barrier_term * pivot[j]
                carried = behind * coupling[j]
            by_price[j] = rise + chains.rise[j]
            by_quantity[j] = run + chains.run[j]
            rise = coupling[j] * by_price[j]
            run = coupling[j] * by_quantity[j]
        rise = run = 0.0
        price_price = price_quantity = quantity_quantity = 0.0
        for j in range(chains.first[k + 1] - 1, chains.first[k] - 1, -1):
            by_price[j] = rise = pivot[j] * by_price[j] + coupling[j] * rise
            by_quantity[j] = run = pivot[j] * by_quantity[j] + coupling[j] * run
            price_price += chains.rise[j] * rise
            price_quantity += chains.rise[j] * run
            quantity_quantity += chains.run[j] * run
        if not np.isnan(chains.line_gain[k]):
            price_price = VERTICAL
        out.price_price[k] = price_price
        out.price_quantity[k] = price_quantity
        out.quantity_quantity[k] = quantity_quantity


@subroutine
def complementarity_gaps(chains: Chains, used: Floats, breach: Floats, split: Floats) -> float:
    """Write how far each point is off its curve, in money, and the best corner to branch at. Returns the most.

    A point is off its curve where one piece adds price and another quantity, and the later is used before the
    earlier is full. That is the product of a slack and its multiplier.
    """
    largest = 0.0
    for k in range(breach.size):
        later_rise = later_run = unused_rise = unused_run = breach[k] = 0.0
        for j in range(chains.first[k], chains.first[k + 1]):
            later_rise = later_rise + used[j] * chains.rise[j]
            later_run = later_run + used[j] * chains.run[j]
        for j in range(chains.first[k], chains.first[k + 1] - 1):
            later_rise = later_rise - used[j] * chains.rise[j]
            later_run = later_run - used[j] * chains.run[j]
            unused_rise += (1 - used[j]) * chains.rise[j]
            unused_run += (1 - used[j]) * chains.run[j]
            product = unused_rise * later_run + unused_run * later_rise
            if product > breach[k]:
                breach[k] = product
                split[k] = chains.position[j]
        largest = max(largest, breach[k])
    return largest
