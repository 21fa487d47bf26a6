"""pandapower's poly_cost and pwl_cost, as the generator rows that cost the same."""

import warnings
from typing import Any

import numpy as np

from gridnash.cases.checks import check_known
from gridnash.cases.importers.cost_blocks import cost_blocks, polynomial_cost
from gridnash.cases.importers.grid import Row
from gridnash.cases.importers.pandapower.elements import Network, with_columns
from gridnash.errors import InputError

# pandapower counts the power of these as taken from the bus, where a generator's is fed in.
_CONSUMERS = ("load", "storage", "dcline")
_PRODUCERS = ("gen", "sgen", "ext_grid")


class Costs:
    """The cost of each element's active power. An element without one is free."""

    def __init__(self, net: Network) -> None:
        pieces = net.elements("pwl_cost")
        pieces = with_columns(pieces, points=net.in_service("pwl_cost").frame.get("points"))
        check_known(pieces, "power_type", "power_type", ("p", "q"))
        self._rows: dict[str, tuple[Any, str]] = {}  # by the element's name: its row, and where that stands
        for table in (net.elements("poly_cost"), pieces.keep(pieces.frame.power_type == "p")):
            check_known(table, "et", "kind of element", (*_PRODUCERS, *_CONSUMERS))
            for row, index in zip(table.frame.itertuples(), table.rows, strict=True):
                element = f"{row.et}_{row.element}"
                where = f"{table.source}, index {index}"
                if element in self._rows:
                    raise InputError(f"{where}: a second cost for {element}")
                self._rows[element] = row, f"{where} ({element})"
        if not self._rows:
            raise InputError(f"{net.origin}: poly_cost and pwl_cost are missing or empty; a market needs costs")

    def of_output(self, unit: Any) -> list[Row]:
        """Rows for a unit whose output, negative where it consumes, lies between its p_min and p_max."""
        return self._blocks(unit.name, unit.p_min, unit.p_max, -1 if unit.name.startswith(_CONSUMERS) else 1, 0.0)

    def of_flow(self, line: Any) -> list[Row]:
        """Rows for a DC line. Its cost is that of the power at its from bus, which may include the constant loss."""
        return self._blocks(line.name, line.p_min, line.p_max, 1, line.loss_mw * (line.loss_bus == line.from_bus))

    def _blocks(self, name: str, p_min: float, p_max: float, sign: int, offset: float) -> list[Row]:
        """The cost as a function of p, where pandapower's power is sign × p + offset."""
        if name not in self._rows:
            return polynomial_cost(name, [], p_min, p_max)
        row, where = self._rows[name]
        try:
            if hasattr(row, "points"):
                power, cost = _corners(row, where)
                return cost_blocks(name, np.c_[sign * (power - offset), cost][::sign], p_min, p_max)
            constant, linear, quadratic = _coefficients(row, where)
            at_offset = constant + (linear + quadratic * offset) * offset
            return polynomial_cost(name, [at_offset, sign * (linear + 2 * quadratic * offset), quadratic], p_min, p_max)
        except ValueError as fault:
            raise InputError(f"{where}: {fault}") from None


def _coefficients(row: Any, where: str) -> tuple[float, float, float]:
    """pandapower turns the sign of a consumer's constant and quadratic terms, so it is convex if cp2 is negative."""
    if row.et not in _CONSUMERS:
        return row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2
    if row.cp2_eur_per_mw2 > 0:
        warnings.warn(
            f"{where}: cp2_eur_per_mw2 is read as a rising marginal cost. pandapower's solver turns its sign for a "
            f"{row.et}, which makes the cost concave, so its answer may differ",
            stacklevel=2,
        )
    return -row.cp0_eur, row.cp1_eur_per_mw, abs(row.cp2_eur_per_mw2)


def _corners(row: Any, where: str) -> tuple[np.ndarray, np.ndarray]:
    """MW and $/h at the ends of the pieces [from MW, to MW, $/MWh]. The first, extended, costs nothing at 0 MW."""
    try:
        start, end, price = np.array(row.points, dtype=float).reshape(len(row.points), 3).T
    except (TypeError, ValueError, OverflowError):
        raise ValueError("points must be a list of pieces, each [from MW, to MW, cost of a MWh]") from None
    if not len(start) or (start[1:] != end[:-1]).any():
        raise ValueError("each piece must start where the one before it ends")
    if row.et in _CONSUMERS and len(set(price)) > 1:
        warnings.warn(
            f"{where}: the pieces are read over the power that the {row.et} takes. pandapower's solver reads them "
            "over the power that it feeds in, so its answer may differ",
            stacklevel=2,
        )
    return np.r_[start[0], end], np.cumsum(np.r_[start[0] * price[0], (end - start) * price])
