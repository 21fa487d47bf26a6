"""A firm's bi-level problem: maximize profit subject to the KKT conditions of clearing (Bompard et al., eq. 6)."""

from collections.abc import Mapping
from math import inf, log10
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from gridnash._common import work
from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import MINIMUM, PRICE_LINE, RANGE, clearing_model
from gridnash.models.market.kkt import add_kkt
from gridnash.models.market.market import Market
from gridnash.models.market.matrices import extract
from gridnash.models.market.profit import variable_cost
from gridnash.models.programs.kkt import KKT

_ADDED = ("form", "price_unit", "kkt", "price", "bid", "markup", "revenue", "cost", "hedges", "profit", "objective")

_CONDITIONS = 5  # about the components that an MPEC has for each variable or row of the clearing


def lower_level(
    market: Market, offers: Floats, ranges: Mapping[int, tuple[float, float]], form: str, deadline: float = inf
) -> tuple[Any, KKT]:
    """The clearing model with its KKT conditions, but for those of the units whose offers the firm chooses.

    `ranges` has the least and most MW that any bid offers, for the column of each such unit. Each gets a block
    `bid[unit]` that holds its `price`, and to which the game adds the conditions of its bid and its `output`.
    Every variable starts where the market clears at `offers`. Raises TimeoutError at the `deadline`.
    """
    if clock() > deadline:
        raise TimeoutError
    work.BUILDING.count(_CONDITIONS * (len(market.program.variables) + len(market.program.constraints)))
    x, y = market.expand(market.clear(offers))
    offers = offers.copy()
    offers[list(ranges), RANGE] = list(ranges.values())  # the present bids must not limit the choice of new ones

    m = clearing_model(market.case, offers, market.constraints)
    _free_names(m)
    m.form = form
    m.price_unit = 10.0 ** round(log10(market.price / 30))
    program = extract(m)
    for variable, value in zip(program.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    m.welfare.deactivate()
    kkt = add_kkt(m, program, ranges, y, deadline)
    m.price = pyo.Expression(m.buses, initialize={b: kkt.multipliers[r] for b, r in program.rows_of(m.balance).items()})

    names = list(m.generators)
    m.bid = pyo.Block([names[j] for j in ranges])
    for j in ranges:
        m.bid[names[j]].price = pyo.Expression(expr=kkt.prices[j])
    return m, kkt


def add_profit(m: Any, kkt: KKT, accounts: Accounts, firm: str, *, spills: bool) -> None:
    """Add the upper level: the firm's profit, as the objective. If it `spills`, see `undelivered_value`."""
    market = accounts.market
    f = accounts.firms.index(firm)
    names = list(m.generators)
    owned = accounts.units[accounts.owner == f].tolist()
    output = {j: m.bid[names[j]].output if names[j] in m.bid else m.dispatch[names[j]] for j in owned}
    floor, cap = market.case.price_floor, market.case.price_cap
    fallback = {j: cap if market.costs[j, MINIMUM] < 0 else floor for j in owned if spills and names[j] in m.bid}
    undelivered = sum(price * (output[j] - m.dispatch[names[j]]) for j, price in fallback.items())

    intercept, slope = market.costs[:, PRICE_LINE].T.tolist()
    m.revenue = pyo.Expression(expr=kkt.revenue(owned) + undelivered)
    m.cost = pyo.Expression(expr=sum(variable_cost(intercept[j], slope[j], p) for j, p in output.items()))
    m.hedges = pyo.Expression(expr=sum(mw * kkt.multipliers[row] for row, mw in accounts.positions[f].items()))
    m.profit = pyo.Expression(expr=m.revenue - m.cost + m.hedges + float(accounts.constant[f]))
    m.objective = pyo.Objective(expr=m.profit / m.price_unit, sense=pyo.maximize)


def _free_names(m: Any) -> None:
    """Rename a modeler's own `cost` to `own_cost`, and so on: Pyomo would otherwise replace it with the MPEC's."""
    for name in _ADDED:
        if (component := m.component(name)) is not None:
            m.del_component(component)
            m.add_component(unique_component_name(m, f"own_{name}"), component)
