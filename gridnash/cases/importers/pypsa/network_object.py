"""Reading a `pypsa.Network`."""

from typing import Any

import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.pypsa.components import Curves
from gridnash.cases.importers.pypsa.conversion import network_case
from gridnash.cases.schema import Column
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError


def from_pypsa(network: Any, *, snapshot: object = None, name: str | None = None) -> Case:
    """Convert a PyPSA network, with all its snapshots or at one. The network is not changed.

    Loads are fixed; `make_market` makes them elastic. Whatever a case cannot hold is named in a warning.

    Parameters
    ----------
    network : pypsa.Network
        If it is a solved expansion, its optimal capacities are used.
    snapshot : optional
        One snapshot, to be read as a one-period case without storage, ramps or an emission limit.
    name : str, optional
        The name of the case, by default that of the network.

    Returns
    -------
    Case

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network(snapshots=["night", "day"])
    >>> _ = network.add("Bus", "A")
    >>> _ = network.add("Generator", "Gas", bus="A", p_nom=200, marginal_cost=30)
    >>> _ = network.add("Load", "Town", bus="A", p_set=[80, 150])
    >>> gn.from_pypsa(network).series["demands-fixed_mw"].Town.tolist()
    [80.0, 150.0]
    """
    if not all(hasattr(network, part) for part in ("snapshots", "snapshot_weightings", "components")):
        raise InputError(f"expected a pypsa.Network, not {type(network).__name__}")
    stored = _NetworkObject(network)
    if network.snapshots.nlevels > 1 or stored.frame("buses").index.nlevels > 1:
        raise InputError("the network has investment periods or scenarios; make a network of one of them first")
    return network_case(stored, snapshot, name=name or network.name or "case", source="PyPSA network")


class _NetworkObject:
    """`network.generators` is a DataFrame, or under PyPSA's new components API an object that holds one."""

    origin = "the network"

    def __init__(self, network: Any) -> None:
        self._network = network

    def frame(self, kind: str) -> Any:
        part = getattr(self._network, kind, None)  # older releases lack some components
        return part if part is None or isinstance(part, pd.DataFrame) else part.static

    def static(self, kind: str, columns: tuple[Column, ...]) -> Table | None:
        if kind == "network":
            frame = pd.DataFrame({"pypsa_version": [self._network.pypsa_version]})
        elif (
            kind == "scenarios" or (frame := self.frame("snapshot_weightings" if kind == "snapshots" else kind)) is None
        ):
            return None
        else:
            frame = frame.drop(columns="name", errors="ignore").rename_axis("name").reset_index()
        return Table(frame, f"network.{kind}", range(1, len(frame) + 1))

    def series(self, kind: str, attribute: str) -> Table | None:
        part = getattr(self._network, kind)
        frame = (getattr(self._network, f"{kind}_t") if isinstance(part, pd.DataFrame) else part.dynamic).get(attribute)
        if frame is None or frame.empty:
            return None
        snapshots = self._network.snapshots
        if frame.index.is_unique and snapshots.isin(frame.index).all():
            frame = frame.reindex(snapshots).reset_index(drop=True)
        return Table(frame, f"network.{kind}_t.{attribute}", range(1, len(frame) + 1))

    def curves(self, kind: str, attribute: str) -> Curves:
        component = self._network.components[kind.title().replace("_", "").removesuffix("s")]
        frame = getattr(component, "piecewise", {}).get(attribute, pd.DataFrame())
        return {unit: frame[unit].dropna().to_numpy() for unit in frame.columns.unique(0)}
