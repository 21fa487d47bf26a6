"""Who is in the pool: the letter's generators or a user's case, as arrays for the kernel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.costs import at_true_cost
from gridnash.cases.requirements import check_sellers
from gridnash.errors import InputError

HIGHEST_PRICE = 1e100  # stands in for no cap, and keeps the squares of prices finite


class Pool(NamedTuple):
    """The first offers and their ranges. The generators come first; the rest are demands' offers to go without."""

    intercept: Floats
    slope: Floats
    least: Floats
    most: Floats
    demand: float  # the most that is wanted
    price_cap: float
    # For the generators alone:
    firm: Ints
    fixed_cost: Floats
    contract_mw: Floats
    contract_price: Floats


def letter_case(players: int, rng: np.random.Generator) -> Case:
    """The letter's market. Costs lie within 25% of the first player's, and more players leave the first unchanged."""
    spread = np.vstack([np.ones(3), rng.uniform(0.75, 1.25, (players - 1, 3))])
    fixed_cost, a, b = (spread * [7000, 8.40, 0.00020]).T
    names = [f"G{number + 1}" for number in range(players)]
    costs = {"fixed_cost": fixed_cost, "cost_intercept": a, "cost_slope": 2 * b}
    generators = pd.DataFrame({"name": names, "bus": "pool", "p_min": 7.0, "p_max": 15.0, **costs})
    demands = pd.DataFrame({"name": ["load"], "bus": "pool", "fixed_mw": generators.p_max.sum() / 2})
    return Case(generators, demands, name="skoulidas", price_cap=100.0)


def pool_of(case: Case, price_cap: float) -> Pool:
    """The case at one price for all, with every generator offering its marginal cost."""
    units = at_true_cost(case)
    fixed_load = case.demands.fixed_mw.sum()
    check_sellers(case, price_cap)
    if fixed_load > units.p_max.sum() * (1 + 1e-12):
        raise InputError(f"the fixed load of {fixed_load:g} MW is above the capacity of {units.p_max.sum():g} MW")
    price_cap = min(price_cap, HIGHEST_PRICE)
    intercept, slope, wanted = _demand_offers(case)
    if not (demand := fixed_load + wanted.sum()) > 0:
        raise InputError("the pool has no demand to serve")
    if wanted.size:  # at the cap, what is still wanted is rationed
        intercept = np.append(intercept, price_cap)
        slope = np.append(slope, 0)
        wanted = np.append(wanted, demand)
    return Pool(
        np.append(units.cost_intercept, intercept),
        np.append(units.cost_slope, slope),
        np.append(units.p_min, np.zeros_like(wanted)),
        np.append(units.p_max, wanted),
        float(demand),
        float(price_cap),
        pd.factorize(units.firm)[0],
        *(np.array(units[column]) for column in ("fixed_cost", "contract_mw", "contract_price")),
    )


def _demand_offers(case: Case) -> tuple[Floats, Floats, Floats]:
    """A demand curve is the same as wanting the most, and offering to go without at a rising price."""
    curves = case.demands.dropna(subset="price_intercept")
    wanted = curves.q_max.clip(upper=2 * case.generators.p_max.sum())  # any amount beyond the capacity serves
    intercept = curves.price_intercept - curves.price_slope * wanted
    return intercept.to_numpy(), curves.price_slope.to_numpy(), wanted.to_numpy()
