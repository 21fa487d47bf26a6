"""The terms of a firm's profit, which payoffs, reported figures and the MPEC share.

    profit = Σ over its units of (sales + undelivered_value − variable_cost + fixed_income) + hedges

Sales are a unit's dispatch at what that is worth to the market. Hedges are MW that are paid a row's multiplier: a
contract's, at minus its bus's price, and those of `rights_held`.
"""

from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.models.market.clearing import MAXIMUM, MINIMUM, MarketData
from gridnash.models.market.market import Market


def variable_cost(intercept: Any, slope: Any, output: Any) -> Any:
    """The area under a marginal cost of `intercept + slope × output`. The output may be a Pyomo expression."""
    return output * (intercept + slope / 2 * output)


def fixed_income(data: MarketData) -> Floats:
    """What each unit earns whatever the market does: its contract's price, less its fixed cost."""
    return data.contract_mw * data.contract_price - data.fixed_cost


def committed_output(offers: Floats) -> Floats:
    """The quantity that stands behind each offer in a game of quantities: a sale, or else a store's purchase."""
    return np.where(offers[..., MAXIMUM] > 0, offers[..., MAXIMUM], offers[..., MINIMUM])


def undelivered_value(megawatts: Floats, floor: Floats | float, cap: Floats | float) -> Floats:
    """A committed sale that the market cannot take fetches the floor. A purchase that it cannot meet costs the cap."""
    return megawatts * np.where(megawatts > 0, floor, cap)


def rights_held(market: Market) -> list[tuple[str, int, float]]:
    """Transmission rights as (firm, row of the program, MW on which it is paid that row's multiplier).

    A right on a line pays the difference in price between its ends, and one on a link that difference after losses.
    A right on a flowgate pays its shadow price.
    """
    case = market.case
    program = market.program
    model = market.model
    if (rights := case.rights).empty:
        return []
    price = program.rows_of(model.balance)
    limit = program.rows_of(model.line_limit)
    ends = {line.Index: (line.from_bus, line.to_bus, 1.0) for line in case.lines.itertuples()}
    ends |= {link.Index: (link.from_bus, link.to_bus, link.efficiency) for link in case.links.itertuples()}
    held = []
    for right in rights.itertuples():
        if right.line in ends:
            source, sink, efficiency = ends[right.line]
            held += [(right.firm, price.get(sink), efficiency * right.mw), (right.firm, price.get(source), -right.mw)]
        else:
            held.append((right.firm, limit.get(right.line), -right.mw))
    return [(firm, row, mw) for firm, row, mw in held if row is not None]
