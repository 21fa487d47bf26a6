"""The rows of a case's table that components become, with values that may vary by snapshot."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.cases.tables.table import Table


@dataclass(frozen=True)
class Rows:
    """A `table` of constants, and the columns that may vary: each is snapshots x rows, or one row if it does not."""

    table: Table
    varying: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, origin: Table, **columns: Any) -> "Rows":
        """One row for each of `origin`. A column with two axes may vary."""
        varying = {name: values for name, values in columns.items() if np.ndim(values) == 2}
        constants = {name: values for name, values in columns.items() if name not in varying}
        return cls(origin.holding(**constants), varying)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """Parts that have the same varying columns."""
        parts = [part for part in parts if len(part.table.frame)] or parts[:1]
        varying = {}
        for name in parts[0].varying:
            count = max(len(part.varying[name]) for part in parts)
            shapes = [(count, len(part.table.frame)) for part in parts]
            varying[name] = np.hstack(list(map(np.broadcast_to, (part.varying[name] for part in parts), shapes)))
        return cls(Table.joined([part.table for part in parts]), varying)

    @property
    def names(self) -> list[str]:
        return self.table.frame["name"].tolist()

    def constants(self) -> Table:
        """The table, with the first snapshot's value in a varying column for which it has no constant."""
        first = {name: values[0] for name, values in self.varying.items() if name not in self.table.frame}
        return replace(self.table, frame=self.table.frame.assign(**first))

    def series(self, kind: str, snapshots: Table) -> dict[str, Table]:
        """A series for each column in which some row leaves its constant."""
        constants = self.constants().frame
        found = {}
        for name, values in self.varying.items():
            varies = ((values != constants[name].to_numpy(float)) & ~np.isnan(values)).any(axis=0)
            if varies.any():
                cells = np.broadcast_to(values[:, varies], (len(snapshots.frame), varies.sum()))
                frame = pd.DataFrame(cells, pd.Index(snapshots.frame["name"], name="period"), constants["name"][varies])
                found[f"{kind}-{name}"] = Table(frame, f"{self.table.source}, over {snapshots.source}", snapshots.rows)
        return found

    def with_values(self, **varying: Floats) -> "Rows":
        return replace(self, varying={**self.varying, **varying})

    def with_constants(self, **columns: Any) -> "Rows":
        return replace(self, table=replace(self.table, frame=self.table.frame.assign(**columns)))


def distinct_names(names: Iterable[str], taken: Collection[str], component: str) -> list[str]:
    """PyPSA keeps names apart by kind, and a case does not. One that is taken becomes, say, `Link NAME`."""
    taken = set(taken)
    return [f"{component} {name}" if name in taken else name for name in names]
