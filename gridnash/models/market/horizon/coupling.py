"""The horizon model as sparse matrices, read out of Pyomo."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from gridnash._common.arrays import Floats
from gridnash.models.market.matrices import check_components, read_bounds, read_rows


class Coupling:
    """`row_lower ≤ on_periods @ quantities + on_own @ own ≤ row_upper`, with `lower ≤ own ≤ upper`.

    The quantities run period after period. Within one they are the outputs of the `units` of `with_stores_as_units`,
    the demands, and the flows. The model's `own` variables are the stores' energy and whatever a modeler has added.
    """

    def __init__(self, m: Any) -> None:
        check_components(m)
        families = ((m.dispatch, m.generators), (m.discharge, m.stores), (m.charge, m.stores))
        families += ((m.demand, m.demands), (m.flow, m.paths))  # type: ignore[assignment]
        self.units = len(m.generators) + 2 * len(m.stores)
        self.width = sum(len(names) for _, names in families)
        period = {name: t for t, name in enumerate(m.periods)}
        first = 0
        quantities = []
        places = []
        signs = []
        for family, names in families:
            position = {name: first + i for i, name in enumerate(names)}
            quantities += family.values()
            places += [period[t] * self.width + position[name] for name, t in family]
            signs += [-1.0 if family is m.charge else 1.0] * len(family)
            first += len(names)

        known = set(map(id, quantities))
        self.own = [v for v in m.component_data_objects(pyo.Var) if id(v) not in known and not v.fixed]
        self.constraints = list(m.component_data_objects(pyo.Constraint, active=True))
        self.lower, self.upper = read_bounds(self.own)
        matrix, self.row_lower, self.row_upper = read_rows(self.constraints, quantities + self.own)
        shape = (len(quantities), len(period) * self.width)
        placing = sparse.csr_array((signs, (np.arange(len(places)), np.array(places, dtype=int))), shape=shape)
        self.on_periods = sparse.csr_array(matrix[:, : len(quantities)] @ placing)
        self.on_own = matrix[:, len(quantities) :]
        physical = (m.energy_balance, m.ramp_limit)
        self.is_policy = np.array(
            [all(c.parent_component() is not f for f in physical) for c in self.constraints], bool
        )
        self.model = m

    def policy_charges(self, multipliers: Floats) -> Floats:
        """What the emission limit and a modeler's constraints add to each unit's pay for one MW, by period, in $."""
        by_quantity = self.on_periods.T @ np.where(self.is_policy, multipliers, 0.0)
        return by_quantity.reshape(-1, self.width)[:, : self.units]

    def policy_prices(self, multipliers: Floats) -> dict[str, float]:
        """The shadow prices of those constraints, by name."""
        return {self.constraints[r].name: -multipliers[r] for r in np.flatnonzero(self.is_policy)}
