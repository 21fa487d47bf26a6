"""What a firm's own stores and ramps allow it."""

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.periods import plants
from gridnash.models.market.horizon.coupling import Coupling
from gridnash.models.market.horizon.model import horizon_model
from gridnash.models.market.horizon.stores import Stores


class OwnLimits:
    """The limits on the schedule of a firm whose strategies are called `names`, with some `stores` and `ramped` plants.

    A schedule has a row for each period. A firm may spill from a store as much as it likes.
    """

    def __init__(self, case: Case, names: list[str], stores: list[str], ramped: list[str], rounding: float) -> None:
        self._case = case
        self.stores = stores
        self.ramped = ramped
        self._rounding = rounding
        self._periods = case.periods.index
        self._store_columns: Ints = np.array([names.index(store) for store in stores], dtype=int)
        self._energy = Stores(case, case.storage.index.get_indexer(stores)) if stores else None
        blocks = plants(case).reindex(names)
        hours = case.periods.hours.to_numpy()[1:, None]
        self._plant_of = 1.0 * (blocks.unit.to_numpy()[:, None] == np.array(ramped, dtype=object))
        rates = blocks.groupby("unit")[["ramp_down", "ramp"]].first().loc[ramped]
        self._fall = hours * rates.ramp_down.to_numpy()
        self._rise = hours * rates.ramp.to_numpy()

    def __bool__(self) -> bool:
        return bool(self.stores or self.ramped)

    def coupling(self) -> Coupling:
        """The same limits as linear constraints."""
        return Coupling(horizon_model(self._case, self.stores, self.ramped, free_spill=True))

    def energy(self, schedule: Floats) -> Floats:
        """What each store holds at the end of each period."""
        return self._energy.energy(schedule[:, self._store_columns]) if self._energy else schedule[:, :0]

    def allow(self, schedules: Floats) -> Flags:
        """Which of a stack of schedules keep to the limits."""
        return np.array([not self or not self.fault(schedule) for schedule in schedules], dtype=bool)

    def fault(self, schedule: Floats) -> str:
        """In words, the first limit that a schedule breaks, or else nothing."""
        if self._energy is not None:
            lacking = self._energy.shortfall(schedule[:, self._store_columns])
            for t, s in np.argwhere(lacking > self._rounding):
                return f"{self.stores[s]} lacks {lacking[t, s]:.6g} MWh at the end of period {self._periods[t]}"
        change = np.diff(schedule @ self._plant_of, axis=0)
        for t, k in np.argwhere(np.maximum(change - self._rise, -change - self._fall) > self._rounding):
            most = self._rise[t, k] if change[t, k] > 0 else self._fall[t, k]
            step = f"{abs(change[t, k]):.9g} MW into period {self._periods[t + 1]}"
            return f"{self.ramped[k]} moves by {step}, and its ramp allows {most:.9g}"
        return ""
