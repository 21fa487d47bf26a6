"""What the readers of MATPOWER and pandapower share: units and DC lines with cost curves, gathered into a case."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.importers.cost_blocks import cost_blocks
from gridnash.cases.importers.routes import Routes
from gridnash.cases.importers.unbounded import beyond_all_trade, with_finite_ranges
from gridnash.cases.settings import default_price_cap
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError

Row: TypeAlias = dict[str, Any]

_STEPS = 20  # in place of a DC line's quadratic cost


class Grid(NamedTuple):
    """The tables of a case, before their ranges are finite. Several of one kind may come from several places."""

    buses: Table
    generators: Sequence[Table]
    demands: Sequence[Table]
    lines: Table
    links: Table


def grid_case(grid: Grid, *, name: str, origin: str, source: str, base_mva: float) -> Case:
    """The case, in the oldest format that holds it and with a price cap above every unit's cost on delivery."""
    generators = joined(grid.generators, f"{origin}: no generator is in service")
    demands = joined(grid.demands, f"{origin}: there is no load, fixed or dispatchable")
    if grid.lines.frame.empty and grid.links.frame.empty and len(grid.buses.frame) > 1:
        raise InputError(f"{origin}: no branch is in service, so there is no network")
    withdrawals = demands.frame.reindex(columns=["fixed_mw", "q_max"]).to_numpy(float).ravel()
    link_limits = grid.links.frame.reindex(columns=["p_min", "p_max"]).to_numpy(float).ravel()
    line_limits = grid.lines.frame.reindex(columns=["limit", "reverse_limit"]).to_numpy(float).ravel()
    routes = Routes(grid.buses.frame["name"], grid.lines, grid.links)
    most_mw = beyond_all_trade(generators, withdrawals, np.r_[line_limits, link_limits], routes.flow_per_mw())
    case = Case(
        with_finite_ranges(generators, most_mw),
        demands,
        grid.lines,
        buses=grid.buses,
        links=None if grid.links.frame.empty else with_finite_ranges(grid.links, most_mw),
        name=name,
        source=source,
        base_mva=base_mva,
        format_version=2 if "reverse_limit" in grid.lines.frame else None,
    )
    units = case.generators
    price_cap = default_price_cap(routes.delivered_cost((units.cost_intercept + units.cost_slope * units.p_max).max()))
    return case if price_cap == case.price_cap else case.replace(price_cap=price_cap)


def joined(parts: Sequence[Table], complaint: str) -> Table:
    """The rows of those tables that have any, which count their rows in the same way."""
    filled = [part for part in parts if len(part.frame)]
    if not filled:
        raise InputError(complaint)
    return filled[0] if len(filled) == 1 else replace(Table.joined(filled), row_word=filled[0].row_word)


def expanded(table: Table, rows_of: Callable[[Any], list[Row]]) -> Table:
    """The rows that `rows_of` makes of each row of `table`, still pointing at the row that they come from."""
    made = [rows_of(row) for row in table.frame.itertuples()]
    origins = [position for position, rows in enumerate(made) for _ in rows]
    return replace(
        table,
        frame=pd.DataFrame([row for rows in made for row in rows]),
        rows=[table.rows[position] for position in origins],
        sources=[table.sources[position] for position in origins] if table.sources else (),
    )


def generator_rows(unit: Any, blocks: list[Row]) -> list[Row]:
    """A unit is a firm of its own, and is strategic unless its output is fixed or may be negative."""
    shared = {"bus": unit.bus, "firm": unit.name, "strategic": bool(0 <= unit.p_min < unit.p_max)}
    return [block | shared for block in blocks]


def demand_rows(unit: Any, blocks: list[Row]) -> list[Row]:
    """A unit whose output is never positive, as demand: a bid for each block, and a fixed load for what it must take.

    Taking a MW more saves the marginal cost of the output given up, so that cost is what the unit is willing to pay.
    """
    rows = [
        {
            "name": block["name"],
            "bus": unit.bus,
            "price_intercept": block["cost_intercept"] + block["cost_slope"] * block["p_max"],
            "price_slope": block["cost_slope"],
            "q_max": block["p_max"] - block["p_min"],
        }
        for block in blocks
        if block["p_max"] > block["p_min"]
    ]
    return rows + [{"name": f"{unit.name}.minimum", "bus": unit.bus, "fixed_mw": -unit.p_max}] * (unit.p_max < 0)


def dc_lines(table: Table, cost_of: Callable[[Any], list[Row]]) -> tuple[Table, Table]:
    """Links, and generators of fixed output that carry the lines' constant losses and constant costs.

    `table` has name, from_bus, to_bus, p_min, p_max, efficiency, and loss_mw, which is taken at loss_bus.
    `cost_of` gives a line's cost as generator rows over its range. Each becomes a link, parallel to the others.
    """
    if table.frame.empty:
        return table, table
    table.reject(table.frame.p_min > table.frame.p_max, "its least flow {p_min:g} is above its most, {p_max:g}")
    blocks = [_stepped(cost_of(line), table.where(line.Index)) for line in table.frame.itertuples()]

    def links(line: Any) -> list[Row]:
        shared = {"from_bus": line.from_bus, "to_bus": line.to_bus, "efficiency": line.efficiency}
        return [
            {"name": block["name"], "p_min": block["p_min"], "p_max": block["p_max"], "cost": block["cost_intercept"]}
            | shared
            for block in blocks[line.Index]
        ]

    def constants(line: Any) -> list[Row]:
        name = f"{line.name}.loss"
        constant = blocks[line.Index][0]["fixed_cost"]
        row = {"name": name, "bus": line.loss_bus, "firm": name, "strategic": False, "fixed_cost": constant}
        row |= {"cost_intercept": 0.0, "cost_slope": 0.0, "p_min": 0 - line.loss_mw, "p_max": 0 - line.loss_mw}
        return [row] if line.loss_mw or constant else []

    return expanded(table, links), expanded(table, constants)


def _stepped(blocks: list[Row], where: str) -> list[Row]:
    """A link's cost is linear, so a parabola gives way to chords."""
    row = blocks[0]
    if not row["cost_slope"]:
        return blocks
    mw = np.linspace(row["p_min"], max(row["p_max"], row["p_min"] + 1e-3), _STEPS + 1)
    cost = row["fixed_cost"] + row["cost_intercept"] * mw + row["cost_slope"] / 2 * mw**2
    try:
        steps = cost_blocks(row["name"], np.c_[mw, cost], row["p_min"], row["p_max"])
    except ValueError:
        raise InputError(f"{where}: a DC line with a quadratic cost needs finite limits") from None
    warnings.warn(f"{where}: its quadratic cost is read as {_STEPS} linear steps", stacklevel=2)
    return steps
