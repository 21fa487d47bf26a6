"""`clear`: the market with every unit bidding its cost, in one period or in many."""

from dataclasses import replace

import numpy as np

from gridnash._common.clock import real_time
from gridnash.cases.case import Case, require_case
from gridnash.cases.periods import coupling, period_count
from gridnash.errors import plain_interrupts
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.labelling import labelled
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import PeriodData, naming_period
from gridnash.models.market.settlement import Ledger, Settlement, stacked

# With more variables than this, pivoting from the merit order is far faster than HiGHS, and is used alone.
_MOST_FOR_HIGHS = {"quadratic": 800, "linear": 5000}


@plain_interrupts()
def clear(case: Case, *, constraints: Constraints | None = None) -> Outcome:
    """Clear the market with every unit bidding its cost: perfect competition.

    HiGHS solves the Pyomo model. Its active set is then made exact, which removes the shift that its
    regularization gives to prices, and the answer is checked against the KKT conditions. Periods that nothing couples
    are cleared in turn, each from the active set of the one before. Coupled ones are one sparse program, which
    an interior-point method solves.

    Parameters
    ----------
    case : Case
        The market, in one period or over many. A unit's cost includes the price of its carbon.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.

    Returns
    -------
    Outcome
        Prices in $/MWh, quantities in MW and surpluses in $/h. Over periods these are averages and totals, in MWh
        and $, and `by_period` has a row for each period.

    Examples
    --------
    >>> import pandas as pd
    >>> plants = pd.DataFrame(dict(name=["Coal", "Gas"], bus="A", cost_intercept=[20, 50], cost_slope=0, p_max=100))
    >>> town = pd.DataFrame([dict(name="Town", bus="A", fixed_mw=80)])
    >>> gn.clear(gn.Case(plants, town)).cost
    1600.0
    >>> load = pd.DataFrame({"Town": [80, 150]}, index=["night", "day"])
    >>> day = gn.Case(plants, town, periods=load.index, series={"demands-fixed_mw": load})
    >>> gn.clear(day).by_period.prices["A"].round(6).to_dict()
    {'night': 20.0, 'day': 50.0}
    """
    started = real_time()
    if not period_count(require_case(case)):
        outcome = _clear_one_period(case, constraints)
    elif coupling(case) or constraints is not None:
        from gridnash.models.market.horizon.clear_at_cost import clear_coupled

        outcome = clear_coupled(case, constraints)
    else:
        outcome = _clear_in_turn(case)
    return replace(outcome, seconds=real_time() - started)


def _clear_one_period(case: Case, constraints: Constraints | None) -> Outcome:
    market = Market(case, constraints)
    if len(market.program.variables) <= _MOST_FOR_HIGHS["quadratic" if market.program.curvature.any() else "linear"]:
        market.start_from_highs(market.costs)
    return at_cost(market).outcome(market.costs)


def _clear_in_turn(case: Case) -> Outcome:
    periods = PeriodData(case)
    solutions = []
    for t, name in enumerate(periods.periods):
        with naming_period(name):
            market = periods.market(t)
            solutions.append(at_cost(market).solution(market.costs))
    ledger = Ledger(periods.first)
    return labelled(case, ledger.labels, ledger.figures(periods.data, stacked(solutions)), periods.first.price)


def at_cost(market: Market) -> Settlement:
    """The settlement of a market in which no unit has committed to a quantity."""
    return Settlement(market, np.zeros(len(market.costs), dtype=bool))
