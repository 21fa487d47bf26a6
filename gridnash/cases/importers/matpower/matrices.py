"""A case from the matrices of MATPOWER and PYPOWER, read as their DC optimal power flow reads them."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.labels import as_label
from gridnash.cases.case import Case
from gridnash.cases.importers.branches import as_lines, islands
from gridnash.cases.importers.cost_blocks import cost_blocks, polynomial_cost
from gridnash.cases.importers.grid import Grid, Row, dc_lines, demand_rows, expanded, generator_rows, grid_case
from gridnash.cases.settings import read_settings
from gridnash.cases.tables.table import Table
from gridnash.errors import InputError, listing

MATRICES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")

# The columns that a DC optimal power flow uses, counted from zero.
_COLUMNS = {
    "bus": {"bus": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
_ANGLE_LIMITS = {"angmin": 11, "angmax": 12}
_VOLTAGE_ANGLE = 8
_REFERENCE = 3
_ISOLATED = 4
_PIECEWISE = 1
_POLYNOMIAL = 2
_LABELS = ("version", "name", "areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel")
_RESULTS = ("order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "lin", "nln", "cost", "raw")
_EXTENSIONS = {"A": "added constraints", "N": "added costs", "if": "interface limits"}


def from_pypower(ppc: Mapping[str, Any], *, name: str = "case") -> Case:
    """Convert a PYPOWER or MATPOWER dictionary. Loads are fixed; `make_market` makes them elastic.

    Parameters
    ----------
    ppc : mapping
        `baseMVA` and the matrices `bus`, `gen`, `branch` and `gencost`, and perhaps `dcline` and `dclinecost`, in
        MATPOWER's units: MW, $/h, degrees, and per unit on `baseMVA`. It is not changed.
    name : str
        What the case is called.

    Returns
    -------
    Case
        Generators are named G1, G2, ..., lines L1, L2, ... and links DC1, DC2, ... by their rows, and each load
        D and its bus number.

    Examples
    --------
    >>> ppc = {
    ...     "baseMVA": 100,
    ...     "bus": [[1, 3, 0, 0, 0], [2, 1, 90, 0, 0]],
    ...     "gen": [[1, 0, 0, 0, 0, 1, 100, 1, 200, 0]],
    ...     "branch": [[1, 2, 0, 0.1, 0, 120, 0, 0, 0, 0, 1]],
    ...     "gencost": [[2, 0, 0, 2, 10, 0]],
    ... }
    >>> gn.from_pypower(ppc).demands.fixed_mw.to_dict()
    {'D2': 90.0}
    """
    if not isinstance(ppc, Mapping):
        raise InputError(f"expected a PYPOWER dictionary, not {type(ppc).__name__}")
    fields = {key: as_matrix(value, f"ppc['{key}']") if key in MATRICES else value for key, value in ppc.items()}
    return matpower_case(fields, name=name, origin="ppc", source="PYPOWER dictionary")


def as_matrix(numbers: Any, source: str) -> Table:
    """An array or a list of rows as a Table whose columns are counted from zero."""
    try:
        matrix = pd.DataFrame(np.array(numbers, dtype=float, ndmin=2) if len(numbers) else [])
    except (TypeError, ValueError):
        raise InputError(f"{source} must be a matrix of numbers") from None
    return Table(matrix, source, range(1, len(matrix) + 1))


@np.errstate(all="ignore")  # the case refuses what is not finite
def matpower_case(fields: Mapping[str, Any], *, name: str, origin: str, source: str) -> Case:
    """Convert the fields of a case struct, whose matrices are Tables. Messages point into `origin`."""
    for key in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if key not in fields or (key in ("bus", "gen", "gencost") and fields[key].frame.empty):
            raise InputError(f"{origin}: {key} is missing or empty" + "; a market needs costs" * (key == "gencost"))
    base_mva = read_settings({"base_mva": fields["baseMVA"]}, origin)["base_mva"]
    nothing = as_matrix([], origin)
    bus = _named("bus", fields["bus"], _COLUMNS["bus"])
    gen = _named("gen", fields["gen"], _COLUMNS["gen"], "G")
    angle_limits = _ANGLE_LIMITS if _has_angle_limits(fields) else {}
    branch = _named("branch", fields["branch"], _COLUMNS["branch"] | angle_limits, "L")
    dcline = _named("dcline", _unless_idle(fields.get("dcline", nothing)), _COLUMNS["dcline"], "DC")
    _warn_of_extensions(fields, origin)

    bus.reject(bus.frame.bus.duplicated(), "a second bus numbered {bus:.15g}")
    bus.frame["Va"] = fields["bus"].frame.get(_VOLTAGE_ANGLE, 0.0)
    isolated = bus.frame.bus[bus.frame.type == _ISOLATED]
    bus = bus.keep(bus.frame.type != _ISOLATED)
    gen, branch, dcline = (_in_service(table, isolated) for table in (gen, branch, dcline))

    generators, demands = _units_and_loads(gen, _costs_of("gen", fields["gencost"], fields["gen"]), bus)
    links, losses = _links(
        dcline, _costs_of("dcline", fields.get("dclinecost", nothing), fields.get("dcline", nothing))
    )
    lines = _with_fixed_angles(_lines(branch, base_mva), bus)
    grid = Grid(bus.holding(name=bus.frame.bus), [generators, losses], [demands], lines, links)
    return grid_case(grid, name=name, origin=origin, source=source, base_mva=base_mva)


def _has_angle_limits(fields: Mapping[str, Any]) -> bool:
    """In format version 1 their columns hold four solved flows. Its mark, unless it is named, is a narrow `gen`."""
    branch_width = fields["branch"].frame.shape[1]
    gen_width = fields["gen"].frame.shape[1]
    if "version" in fields:
        return branch_width >= 13 and as_label(fields["version"]) != "1"
    return branch_width >= 13 and not (branch_width >= 15 and gen_width < 21)


def _named(kind: str, matrix: Table, columns: Mapping[str, int], prefix: str = "") -> Table:
    """The given columns under their names, and each row's `position` in the matrix."""
    if len(matrix.frame) and (width := matrix.frame.shape[1]) <= max(columns.values()):
        raise InputError(f"{matrix.where(0)}: {kind} has {width} columns, and needs {max(columns.values()) + 1}")
    table = replace(matrix, frame=matrix.frame.reindex(columns=columns.values()).set_axis(list(columns), axis=1))
    table.frame["position"] = range(len(table.frame))
    if prefix:
        table.frame["name"] = [f"{prefix}{row + 1}" for row in range(len(table.frame))]
    for column in columns:
        table.reject(table.frame[column].isna(), f"{column} is not a number")
    return table


def _unless_idle(dcline: Table) -> Table:
    """DC lines that are all out of service need no more columns than the one that says so."""
    status = dcline.frame.get(_COLUMNS["dcline"]["status"])
    return dcline.keep([]) if status is not None and (status <= 0).all() else dcline


def _in_service(table: Table, isolated: pd.Series) -> Table:
    buses = table.frame.filter(["bus", "fbus", "tbus"])
    return table.keep((table.frame.status > 0) & ~buses.isin(isolated.tolist()).any(axis=1))


def _warn_of_extensions(fields: Mapping[str, Any], origin: str) -> None:
    if left_out := [key for key in fields if key not in ("baseMVA", *MATRICES, *_LABELS, *_RESULTS)]:
        named = (f"{key} ({_EXTENSIONS[key]})" if key in _EXTENSIONS else str(key) for key in left_out)
        warnings.warn(f"{origin}: left out, which may change the answer: {listing(named, 30)}", stacklevel=5)


def _costs_of(kind: str, costs: Table, matrix: Table) -> "_Costs":
    count = len(costs.frame)
    wanted = len(matrix.frame)
    if count and wanted and count not in (wanted, 2 * wanted):  # a second half prices reactive power
        things = "generators" if kind == "gen" else "DC lines"
        raise InputError(f"{costs.where(0)}: {kind}cost has {count} rows for {wanted} {things}")
    return _Costs(costs)


class _Costs:
    """The rows of gencost or dclinecost. Where there are none, nothing costs anything."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._rows = table.frame.to_numpy()

    def blocks(self, unit: Any) -> list[Row]:
        """The generator rows for the cost of a unit or a DC line, from its p_min to its p_max."""
        if not len(self._rows):
            return polynomial_cost(unit.name, [], unit.p_min, unit.p_max)
        try:
            return _cost_rows(unit.name, self._rows[unit.position], unit.p_min, unit.p_max)
        except ValueError as fault:
            raise InputError(f"{self._table.where(unit.position)} ({unit.name}): {fault}") from None


def _cost_rows(name: str, cost: np.ndarray, p_min: float, p_max: float) -> list[Row]:
    if len(cost) < 4 or cost[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError("a cost row starts with its model, 1 or 2, two start-up costs and a count")
    count = cost[3] * (2 if cost[0] == _PIECEWISE else 1)
    if not (0 <= count <= len(cost) - 4 and cost[3].is_integer()):
        raise ValueError(f"the cost row announces {count:g} numbers, and has {len(cost) - 4}")
    if not np.isfinite(numbers := cost[4 : 4 + int(count)]).all():
        raise ValueError("the cost row must hold finite numbers")
    if cost[0] == _PIECEWISE:
        return cost_blocks(name, numbers.reshape(-1, 2), p_min, p_max)
    return polynomial_cost(name, numbers[::-1].tolist(), p_min, p_max)


def _units_and_loads(gen: Table, costs: _Costs, bus: Table) -> tuple[Table, Table]:
    """Generators and demands. A dispatchable load stays a generator of negative output, unless it is all the demand."""
    gen = replace(gen, frame=gen.frame.rename(columns={"Pmin": "p_min", "Pmax": "p_max"}))
    gen.reject(gen.frame.p_min > gen.frame.p_max, "p_min {p_min:g} is above p_max {p_max:g}")
    load = bus.frame.Pd + bus.frame.Gs  # shunt conductance draws its MW at the DC model's voltage of 1 per unit
    names = [f"D{as_label(number)}" for number in bus.frame.bus]
    demands = bus.holding(name=names, bus=bus.frame.bus, fixed_mw=load).keep(load != 0)
    if demands.frame.empty:
        buys = (gen.frame.p_min < 0) & (gen.frame.p_max <= 0)
        demands = expanded(gen.keep(buys), lambda unit: demand_rows(unit, costs.blocks(unit)))
        gen = gen.keep(~buys)
    return expanded(gen, lambda unit: generator_rows(unit, costs.blocks(unit))), demands


def _links(dcline: Table, costs: _Costs) -> tuple[Table, Table]:
    """Of p MW taken at the from bus, p − loss0 − loss1 × p arrive. A negative limit applies to what arrives."""
    lines = dcline.frame
    dcline.reject(lines.loss1 >= 1, "loss1 is the share of the flow that is lost, and cannot be {loss1:g}")
    efficiency = 1 - lines.loss1
    p_min, p_max = (mw.where(mw >= 0, (mw + lines.loss0) / efficiency) for mw in (lines.Pmin, lines.Pmax))
    if len(gaining := lines["name"][(p_min < 0) & (lines.loss1 > 0)]):
        warnings.warn(
            f"{dcline.source}: as in MATPOWER, the losses of {listing(gaining)} turn into gains when the flow is "
            "reversed; two lines that each run one way avoid that",
            stacklevel=5,
        )
    table = dcline.holding(
        name=lines["name"],
        position=lines.position,
        from_bus=lines.fbus,
        to_bus=lines.tbus,
        p_min=p_min,
        p_max=p_max,
        efficiency=efficiency,
        loss_mw=lines.loss0,
        loss_bus=lines.tbus,
    )
    return dc_lines(table, costs.blocks)


def _lines(branch: Table, base_mva: float) -> Table:
    """A rating of 0 means none, and a ratio of 0 means 1. Angle limits of 0 and 0, or of 360 degrees, mean none."""
    lines = branch.frame
    low, high = lines.reindex(columns=list(_ANGLE_LIMITS), fill_value=0.0).to_numpy().T
    given = (low != 0) | (high != 0)
    table = branch.holding(
        name=lines["name"],
        from_bus=lines.fbus,
        to_bus=lines.tbus,
        reactance=lines.x * lines.ratio.replace(0, 1),
        limit=lines.rateA.replace(0, np.inf),
        shift_degrees=lines.angle,
    )
    angles = np.where(given & (low > -360), low, -np.inf), np.where(given & (high < 360), high, np.inf)
    return as_lines(table, *angles, base_mva)


def _with_fixed_angles(lines: Table, bus: Table) -> Table:
    """MATPOWER fixes the angle at every reference bus, which constrains the flows if an island has several.

    A line that may carry nothing, and that shifts the phase by the difference of two angles, does the same.
    """
    is_reference = (bus.frame.type == _REFERENCE).to_numpy()
    if is_reference.sum() < 2:
        return lines
    island = islands(bus.frame.bus, lines)[is_reference]
    references = bus.keep(is_reference)
    further = pd.Series(island).duplicated()
    if not further.any():
        return lines
    references.reject(~np.isfinite(references.frame.Va), "Va is not a number")
    first = references.frame.groupby(island).transform("first")
    ties = references.holding(
        name=[f"REF{as_label(number)}" for number in references.frame.bus],
        from_bus=first.bus,
        to_bus=references.frame.bus,
        reactance=lines.frame.reactance.abs().median(),
        limit=0.0,
        shift_degrees=first.Va - references.frame.Va,
    ).keep(further)
    warnings.warn(
        f"{bus.source}: an island has several reference buses. As in MATPOWER the angles between them are fixed, here "
        f"by lines that carry nothing: {listing(ties.frame['name'])}. To free the angles, leave one bus of type 3",
        stacklevel=5,
    )
    return replace(Table.joined([lines, ties]), row_word=lines.row_word)
