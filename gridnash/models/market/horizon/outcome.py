"""From the solution of a horizon, in which each store is two units, to its Outcome."""

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods
from gridnash.models.market.horizon.coupling import Coupling
from gridnash.models.market.horizon.stores import Stores, net_of_stores
from gridnash.models.market.labelling import labelled, labels_of
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import PeriodData
from gridnash.models.market.settlement import Ledger, Solution


def horizon_outcome(
    case: Case, periods: PeriodData, coupling: Coupling, solution: Solution, own: Floats, multipliers: Floats
) -> Outcome:
    """`own` and `multipliers` belong to the variables and rows of the `coupling` under which the operator cleared."""
    charges = coupling.policy_charges(multipliers) / case.periods.hours.to_numpy()[:, None]
    figures = Ledger(periods.first).figures(periods.data, solution._replace(paid=solution.paid + charges))
    stores = len(case.storage)
    for name in ("dispatch", "spilled"):
        figures[name] = net_of_stores(figures[name], stores)
    figures["energy"] = _energy(
        case, net_of_stores(solution.produced, stores)[:, len(case.generators) :], coupling, own
    )
    policy_prices = coupling.policy_prices(multipliers)
    # That emitters pay for the emission limit needs no note.
    figures["paid_off_price"] &= any(price for name, price in policy_prices.items() if name != "emission_limit")
    return labelled(case, labels_of(case), figures, periods.first.price, policy_prices)


def _energy(case: Case, net_output: Floats, coupling: Coupling, own: Floats) -> Floats:
    """A store spills only when it is full, unless a `spill_max` or a modeler's constraint has a say in that."""
    energy = Stores(case, np.arange(len(case.storage))).energy(net_output)
    steered = np.isfinite(over_periods(case, "storage", "spill_max")).any(axis=0)
    steered |= coupling.on_own[coupling.is_policy].nnz > 0
    store, period = ({name: i for i, name in enumerate(names)} for names in (case.storage.index, case.periods.index))
    for variable, level in zip(coupling.own, own, strict=True) if steered.any() else ():
        if variable.parent_component() is coupling.model.energy and steered[store[variable.index()[0]]]:
            energy[period[variable.index()[1]], store[variable.index()[0]]] = level
    return energy
