"""Turning a grid, which has fixed loads and no owners, into a market."""

import re
import warnings

import numpy as np
import pandas as pd

from gridnash._common.arguments import fraction, is_whole_number, positive
from gridnash._common.arrays import Floats
from gridnash.cases.case import Case, require_case
from gridnash.cases.owners import Owners, are_own_firm, assets, read_owners, with_assets, with_given_owners, with_owners
from gridnash.cases.periods import hours_of, over_periods, with_values
from gridnash.cases.tables.text_files import named_encoding
from gridnash.errors import InputError, listing
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.market.outcome import Outcome

_SHEDDING = re.compile(
    r"^load$|(?<![a-z])((load)?shed(ding)?|voll|lost.?load|unserved|unmet|backstop|slack)(?![a-z])", re.IGNORECASE
)
# An unnamed backstop costs this many times as much as the next cheaper unit, and at least so many $/MWh.
_BACKSTOP_RATIO = 5
_BACKSTOP_COST = 500


def make_market(
    case: Case,
    *,
    elasticity: float | None = None,
    reference_price: float | None = None,
    owners: Owners | None = None,
    strategic: int | None = None,
    strategic_firms: int | None = None,
    cover: float | None = None,
    encoding: str | None = None,
) -> Case:
    """A new case with elastic demand, owners, a chosen number of strategic units, and contracts. Each step is optional.

    Parameters
    ----------
    case : Case
        Over periods, select those that you want first: demand is calibrated on the horizon that it is given.
    elasticity : float, optional
        Each positive fixed load becomes a linear demand of this elasticity at its MW and the `reference_price`,
        period by period.
    reference_price : float, optional
        In $/MWh. By default it is the competitive price at the load's bus, which keeps the competitive outcome.
    owners : mapping, DataFrame or path, optional
        The firms of generators and stores: a table has the columns name, firm and optionally strategic. Over periods,
        generators without one then bid their cost, unless `strategic` or `strategic_firms` decides.
    strategic : int, optional
        So many generating units of the largest capacity are strategic, and the rest bid their cost. Load-shedding
        and other backstop units are passed over. Stores stay as they are.
    strategic_firms : int, optional
        The same for the firms of the largest capacity, with all their units and stores. A store that is its own firm
        stays as it is.
    cover : float, optional
        From 0 to 1. Each strategic generator sells this share of its competitive output forward, at the competitive
        price of its bus, period by period. That takes the place of its contracts. Stores hold none.
    encoding : str, optional
        The code page of the owners' file, if it is not Unicode.

    Returns
    -------
    Case

    Examples
    --------
    >>> market = gn.make_market(gn.load("three_bus"), owners={"A": "Acme", "B": "Acme"}, strategic_firms=1)
    >>> market.generators.strategic.tolist()
    [True, True, False]
    """
    require_case(case)
    if strategic is not None and strategic_firms is not None:
        raise InputError("give a number of strategic units or of strategic firms, not both")
    if elasticity is not None:
        case = _with_elastic_demand(case, elasticity, reference_price)
    elif reference_price is not None:
        raise InputError("a reference price needs an elasticity")
    by, count = ("unit", strategic) if strategic_firms is None else ("firm", strategic_firms)
    with named_encoding(encoding):
        if count is not None:
            given = read_owners(case, {} if owners is None else owners)
            barred = [name for name, flag in given.strategic.items() if flag is False]
            case = _with_largest_strategic(with_given_owners(case, given), by, count, barred)
        elif owners is not None:
            case = with_owners(case, owners)
    return case if cover is None else _with_cover(case, cover)


def _with_cover(case: Case, share: float) -> Case:
    """As `covered`, for a user's case, with a warning of the contracts that are replaced and the stores left out."""
    share = fraction("the cover", share)
    generators = case.generators
    stores = case.storage
    contracted = generators.strategic & over_periods(case, "generators", "contract_mw").any(axis=0)
    if len(names := generators.index[contracted]):
        warnings.warn(f"the cover takes the place of the contracts of {listing(names, 5)}", stacklevel=3)
    if share and len(stores) and len(names := stores.index[stores.strategic]):
        warnings.warn(f"a store holds no contracts, so the cover leaves out {listing(names, 5)}", stacklevel=3)
    return covered(case, share, clear(case))


def covered(case: Case, share: float, competitive: Outcome) -> Case:
    """Each strategic generator sells `share` of its `competitive` output forward, at the price of its bus there."""
    units = case.generators[case.generators.strategic]
    market = competitive.by_period or competitive
    output = np.atleast_2d(market.dispatch[units.index].to_numpy())
    prices = np.atleast_2d(market.prices[units.bus].to_numpy())
    contracts = {"contract_mw": share * output, "contract_price": np.nan_to_num(prices)}
    return with_values(case, "generators", units.index, contracts)


def _with_elastic_demand(case: Case, elasticity: float, reference_price: float | None) -> Case:
    positive("the elasticity (its size, without the minus sign)", elasticity)
    case = _with_injections_apart(case)
    fixed = over_periods(case, "demands", "fixed_mw")
    bought = (fixed > 0).any(axis=0)
    names = case.demands.index[bought]
    loads = fixed[:, bought]
    if names.empty:
        raise InputError(f"{case.name} has no fixed load to make elastic")
    if reference_price is None:
        price, scale = _competitive_prices(case, names, loads)
    else:
        positive("the reference price", reference_price)
        price = scale = np.full(loads.shape, float(reference_price))
    # Where nothing is bought the slope has no effect, and is that of the largest load.
    slope = scale / (elasticity * np.where(loads > 0, loads, loads.max(axis=0)))
    curves = {
        "price_intercept": price + np.where(loads > 0, slope * loads, scale / elasticity),
        "price_slope": slope,
        "q_max": (1 + elasticity) * loads,
        "fixed_mw": np.full(loads.shape, np.nan),
    }
    return with_values(case, "demands", names, curves)


def _with_injections_apart(case: Case) -> Case:
    """A load that is negative in some periods keeps that part fixed, as NAME.injection."""
    fixed = over_periods(case, "demands", "fixed_mw")
    demands = case.demands
    if not (mixed := (fixed > 0).any(axis=0) & (fixed < 0).any(axis=0)).any():
        return case
    names = demands.index[mixed]
    series = case.series
    series["demands-fixed_mw"][names + ".injection"] = fixed[:, mixed].clip(max=0)
    series["demands-fixed_mw"][names] = fixed[:, mixed].clip(min=0)
    injections = demands[mixed].set_axis(names + ".injection").assign(fixed_mw=np.nan)
    return case.replace(demands=pd.concat([demands, injections]), series=series)


def _competitive_prices(case: Case, names: pd.Index, loads: Floats) -> tuple[Floats, Floats]:
    """Each load's price, and the price that sets its slope: the same, or the average where its own is not positive."""
    outcome = clear(case)
    buses = case.demands.bus[names]
    price = np.atleast_2d((outcome if outcome.by_period is None else outcome.by_period).prices[buses].to_numpy())
    average = float(np.average(price, weights=loads * hours_of(case)[:, None]))
    if average <= 1e-12 * case.price_cap:
        raise InputError(f"the competitive price of {case.name} is {average:z.6f}; give a positive reference price")
    if len(outcome.shed):
        warnings.warn(
            f"{case.name} cannot serve {listing(outcome.shed.index)} in full, so demand is calibrated at the price "
            "cap there; a reference price avoids that",
            stacklevel=4,
        )
    return price, np.where(price > 1e-6 * average, price, average)


def _with_largest_strategic(case: Case, by: str, count: int, barred: list[str]) -> Case:
    """The `count` largest units or firms are strategic. A firm's size is that of its units that can be.

    A store in the fringe couples the periods of the clearing, so a store is put there only with its owner.
    """
    rows = _sized_assets(case)
    stays = rows.index.isin(case.storage.index) & (are_own_firm(rows) | (by == "unit"))
    units = rows.groupby("unit", sort=False).agg({"least": "sum", "capacity": "sum", "range": "sum"})
    flexible = (units.range > 0) & ~units.index.isin(rows.unit[barred])
    buys = flexible & (units.least < 0)
    backstop = flexible & units.index.isin(_backstops(case, rows))
    able = rows.unit.map(flexible & ~buys & ~backstop) & ~stays
    sizes = rows[able].groupby(by, sort=False).capacity.sum().sort_values(ascending=False, kind="stable")
    if not is_whole_number(count) or not 1 <= count <= len(sizes):
        raise InputError(f"the number of strategic {by}s must be from 1 to {len(sizes)} in {case.name}, not {count!r}")
    chosen = rows[by].isin(sizes.index[:count])
    in_line = (units.capacity > sizes.iloc[count - 1]) | units.index.isin(rows.unit[chosen])
    for passed, why in ((buys, "a unit with a negative p_min cannot be"), (backstop & ~buys, "a backstop unit is not")):
        if len(names := units.index[passed & in_line]):
            instead = "smaller ones take the place of" if by == "unit" else "the fringe includes"
            warnings.warn(f"{why} strategic, so {instead} {listing(names)}", stacklevel=3)
    if len(stores := rows.index[stays & rows.strategic]):
        warnings.warn(f"stores are not among the {by}s counted, and stay strategic: {listing(stores, 5)}", stacklevel=3)
    return with_assets(case, strategic=(chosen & able) | (stays & rows.strategic))


def _sized_assets(case: Case) -> pd.DataFrame:
    """The `assets` with their average `capacity` and `range` in MW, their `least` output and their lowest `cost`."""
    most = np.hstack([over_periods(case, table, "p_max") for table in ("generators", "storage")])
    least, cost = np.zeros((2, *most.shape))
    generators = slice(len(case.generators))
    least[:, generators] = over_periods(case, "generators", "p_min")
    cost[:, generators] = over_periods(case, "generators", "cost_intercept")
    return assets(case).assign(
        capacity=np.average(most, axis=0, weights=hours_of(case)),
        range=(most - least).max(axis=0),
        least=least.min(axis=0),
        cost=cost.min(axis=0),
    )


def _backstops(case: Case, rows: pd.DataFrame) -> set[str]:
    """Units that stand for load that is not served: known by their cost, with their name or their idle bulk."""
    cost = rows[rows.capacity > 0].groupby("unit", sort=False).cost.min()
    carriers = case.generators.get("carrier", pd.Series()).astype(str)
    named = [unit for name, unit in rows.unit.items() if any(map(_SHEDDING.search, (unit, carriers.get(name, ""))))]
    ordinary = cost[~cost.index.isin(named) & (cost < case.price_cap)]
    found = set(cost.index[cost > ordinary.max()])
    levels = np.unique(ordinary[ordinary > 0])
    steps = levels[1:][(levels[1:] >= _BACKSTOP_RATIO * levels[:-1]) & (levels[1:] >= _BACKSTOP_COST)]
    if not len(steps):
        return found
    output = clear(case).dispatch.clip(lower=0)
    for step in steps:
        dear = rows.index[rows.unit.isin(ordinary.index[ordinary >= step])]
        # A peaking plant is small, and a plant that only looks dear in its currency runs.
        total = output.sum() / hours_of(case).sum()
        if rows.capacity[dear].sum() >= total / 2 and output[dear].sum() <= output.sum() / 10:
            return found | set(rows.unit[dear])
    return found
