"""The built-in market as a Pyomo block, for a modeler to add to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case, require_case
from gridnash.cases.periods import binding_ramps, period_count
from gridnash.errors import InputError, unknown
from gridnash.models.market.clearing import MarketData, Offer, add_clearing, market_data
from gridnash.models.market.horizon.model import add_coupling
from gridnash.models.market.horizon.stores import with_stores_as_units

_NO_OFFERS: Mapping[Any, Any] = {}


def market_block(case: Case, offers: Mapping[Any, Offer] = _NO_OFFERS) -> Any:
    """A case's clearing model, to put into a model of your own, add to, and make a `LowerLevel` of.

    Parameters
    ----------
    case : Case
        The market. Owners, contracts and rights play no part: those go into your payoffs.
    offers : mapping, optional
        An `Offer` for each generator that does not offer its cost, whose fields may be expressions in your strategies.
        Over periods, a key is a generator, or `(generator, period)`.

    Returns
    -------
    pyomo.environ.Block
        With `dispatch[unit]`, `demand[name]` and `flow[line]` in MW, the constraints `balance[bus]`, whose prices are
        the nodal ones, and the objective `welfare`, which it maximizes. Over periods each takes the period as its last
        index, and there are `periods`, `hours`, and each store's `charge`, `discharge` and `energy`. The prices of
        `balance` are in $/MWh, however long the period.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.price_bid = pyo.Var(bounds=(10, 30))
    >>> m.market = gn.market_block(gn.load("two_bus"), {"G1": gn.Offer(m.price_bid, 0.02, 0, 250)})
    >>> list(m.market.dispatch)
    ['G1', 'G2']
    """
    require_case(case)
    _check_offers(case, offers)
    block = pyo.Block(concrete=True)
    if period_count(case):
        _add_periods(block, case, offers)
    else:
        data = market_data(case)
        add_clearing(block, case, _with_offers(case, data.costs, offers), data)
    return block


def _check_offers(case: Case, offers: Any) -> None:
    if not isinstance(offers, Mapping):
        raise InputError(f"offers must map generators to gridnash.Offer, not be a {type(offers).__name__}")
    for key, offer in offers.items():
        unit, *period = key if isinstance(key, tuple) and len(key) == 2 else (key,)
        if unit not in case.generators.index:
            raise InputError(f"offers: {unknown('generator', unit, case.generators.index)}")
        if period and period[0] not in case.periods.index:
            raise InputError(f"offers: {unknown('period', period[0], case.periods.index)}")
        if not isinstance(offer, Offer):
            raise InputError(f"the offer of {unit} must be a gridnash.Offer, not {type(offer).__name__}")


def _with_offers(case: Case, costs: Floats, offers: Mapping[str, Offer]) -> np.ndarray:
    table = costs.astype(object)
    for unit, offer in offers.items():
        for field, value in enumerate(offer):
            table[case.generators.index.get_loc(unit), field] = value.item() if isinstance(value, np.generic) else value
    return table


def _add_periods(m: Any, case: Case, offers: Mapping[Any, Offer]) -> None:
    """Each period has a block with its own clearing model, in which a store is two units."""
    units = with_stores_as_units(case)
    first = units.in_period(units.periods.index[0])
    data: MarketData = market_data(units)
    periods = list(case.periods.index)
    m.periods = pyo.Set(initialize=periods)
    m.hours = pyo.Param(m.periods, initialize=case.periods.hours.to_dict())
    m.period = pyo.Block(m.periods)
    for number, t in enumerate(periods):
        own = {key: offer for key, offer in offers.items() if not isinstance(key, tuple)}
        own |= {key[0]: offer for key, offer in offers.items() if isinstance(key, tuple) and key[1] == t}
        add_clearing(m.period[t], first, _with_offers(first, data.costs[number], own), data.in_period(number))
        m.period[t].welfare.deactivate()
        m.period[t].balance.deactivate()

    def over_time(name: str, labels: Mapping[str, str] | None = None, sign: float = 1.0) -> Any:
        """A component of every period as one, indexed by its own index, or the `labels` for that, and the period."""
        members = {
            (label, t): sign * m.period[t].component(name)[index]
            for t in periods
            for label, index in (labels or {index: index for index in m.period[t].component(name)}).items()
        }
        return pyo.Expression(list(members), initialize=members)

    generators = first.generators
    stores = case.storage.index
    m.dispatch = over_time("dispatch", {unit: unit for unit in case.generators.index})
    if len(stores):
        m.discharge = over_time("dispatch", dict(zip(stores, generators.index[generators.discharges], strict=True)))
        m.charge = over_time("dispatch", dict(zip(stores, generators.index[generators.charges], strict=True)), -1.0)
    m.demand = over_time("demand")
    m.flow = over_time("flow")
    # In MWh, so that its price is for each of those.
    m.balance = pyo.Constraint(
        list(m.period[periods[0]].buses),
        periods,
        rule=lambda m, bus, t: m.hours[t] * m.period[t].balance[bus].body == 0,
    )
    add_coupling(m, case, list(stores), binding_ramps(case))
    m.welfare = pyo.Objective(expr=sum(m.hours[t] * m.period[t].welfare.expr for t in periods), sense=pyo.maximize)
