"""The settings that change a case."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods, select_periods
from gridnash.cases.schema import ADDED_COLUMNS, TABLES_2, Column
from gridnash.errors import InputError, unknown
from gridnash.models.market.clear_at_cost import clear
from gridnash.studies.make_market import make_market

Settings = Mapping[str, Any]

_MARKET = {"elasticity": float, "reference_price": float, "strategic": int, "strategic_firms": int}
CASE_SETTINGS = {"periods": str} | dict.fromkeys(("carbon_price", "emission_limit", "price_cap", "price_floor"), float)
_UNIT_COLUMNS = {"firm": str} | dict.fromkeys(
    ("p_min", "p_max", "cost_intercept", "cost_slope", "contract_mw", "contract_price"), float
)
_TYPES: dict[str, type] = {"number": float, "flag": bool}
# Any cell of a table, as `lines-reactance.T`. The table and column are named as in the file of a series.
CELLS = {
    f"{table}-{column.name}": _TYPES.get(column.kind, str)
    for table, columns in TABLES_2.items()
    for column in columns
    if column.name != "name"
}
# A family is set for all at once, as `limit`, or for one name, as `limit.T`.
FAMILIES = {"limit": float, "demand_scale": float, "contract_cover": float, **_UNIT_COLUMNS, **CELLS}
CHANGES = {**CASE_SETTINGS, **_MARKET, "no_network": bool, "cover": float, **FAMILIES}


def names_in(case: Case, family: str) -> tuple[str, Iterable[str]]:
    """What follows the dot in a key of this family, and the names that the case has for it."""
    if family in CELLS:
        table = family.partition("-")[0]
        return f"row of {table}", _row_names(case, table)
    units = case.generators
    return {
        "limit": ("line", [*case.lines.index, *case.flowgates.index, *case.links.index]),
        **dict.fromkeys(("start", "at"), ("generator", [*units.index, *case.storage.index, *units.firm.unique()])),
        "demand_scale": ("demand", case.demands.index),
        "contract_cover": ("firm", units.firm.unique()),
    }.get(family, ("generator", units.index))


def _row_names(case: Case, table: str) -> list[str]:
    """A row without a name goes by its first two cells, as in `rights-mw.G1.T`."""
    frame = getattr(case, table)
    if TABLES_2[table][0].name == "name":
        return list(frame.index)
    first, second = (frame[column.name] for column in TABLES_2[table][:2])
    return [f"{one}.{other}" for one, other in zip(first, second, strict=True)]


def by_name(settings: Settings, family: str, everyone: Iterable[str] = ()) -> dict[str, Any]:
    """A family's values. One for `everyone`, or a table of them, gives way to those set by name."""
    common = settings.get(family, {})
    named = {key.partition(".")[2]: value for key, value in settings.items() if key.startswith(f"{family}.")}
    return (common if isinstance(common, dict) else dict.fromkeys(everyone, common)) | named


def changed(case: Case, settings: Settings) -> Case:
    """The case of one run. Its cells are set first. As on the command line, contracts are sold last."""
    given = {key.partition(".")[0] for key in settings}
    if "periods" in settings:
        case = select_periods(case, settings["periods"])
    if numbers := {key: settings[key] for key in CASE_SETTINGS if key != "periods" and key in settings}:
        case = case.replace(**numbers)
    for table, columns in TABLES_2.items():
        families = {f"{table}-{column.name}": column for column in columns}
        case = _with_cells(case, table, {key: column for key, column in families.items() if key in given}, settings)
    case = make_market(case, **{key: settings[key] for key in _MARKET if key in settings})
    of_units = {column.name: column for column in TABLES_2["generators"] if column.name in given & _UNIT_COLUMNS.keys()}
    case = _with_cells(case, "generators", of_units, settings)
    if "limit" in given:
        case = case.with_limits(by_name(settings, "limit", names_in(case, "limit")[1]))
    if "demand_scale" in given:
        case = _with_demand_scales(case, by_name(settings, "demand_scale", case.demands.index))
    if settings.get("no_network"):
        case = case.without_network()
    if "contract_cover" in given:
        return _with_contract_cover(case, settings)
    return make_market(case, cover=settings.get("cover"))


def _with_cells(case: Case, table: str, columns: Mapping[str, Column], settings: Settings) -> Case:
    """Set cells of one table all at once, so that only the result need be valid. `columns` has each family's."""
    if not columns:
        return case
    frame = getattr(case, table)
    rows = _row_names(case, table)
    kind = "generator" if table == "generators" else f"row of {table}"
    edits = {}
    replaced = {}
    for family, column in columns.items():
        replaced[f"{table}-{column.name}"] = values = by_name(settings, family, rows)
        old = frame[column.name].tolist() if column.name in frame else column.default
        edits[column.name] = _set(pd.Series(old, rows, dtype=object), values, kind)
    case = _without_series(case, replaced)
    if any(column in ADDED_COLUMNS.get(table, ()) for column in columns.values()):
        case = case.replace(format_version=2)  # in format 1, such a column would be the user's own
    return case.with_columns(table, **edits)


def _set(column: pd.Series, values: dict[str, Any], kind: str) -> list[Any]:
    for name in sorted(values.keys() - set(column.index)):
        raise InputError(unknown(kind, name, column.index))
    return [values.get(name, old) for name, old in column.items()]


def _without_series(case: Case, names: Mapping[str, Iterable[str]]) -> Case:
    """A value that a study sets holds in every period."""
    series = case.series
    if not series.keys() & names.keys():
        return case
    kept = {key: table.drop(columns=list(names.get(key, ())), errors="ignore") for key, table in series.items()}
    return case.replace(series={key: table for key, table in kept.items() if len(table.columns)})


def _with_demand_scales(case: Case, scales: dict[str, float]) -> Case:
    demands = case.demands
    factors = pd.Series(_set(pd.Series(1.0, demands.index), scales, "demand"), demands.index)
    scaled = {factor: case.with_demand_scale(factor) for factor in factors.unique().tolist()}
    if len(scaled) == 1:
        return scaled.popitem()[1]
    series = case.series
    for factor, whole in scaled.items():
        demands.loc[factors == factor] = whole.demands[factors == factor]
        for key, table in whole.series.items():
            if key.startswith("demands-"):
                names = table.columns.intersection(factors.index[factors == factor])
                series[key][names] = table[names]
    return case.replace(demands=demands, series=series)


def _with_contract_cover(case: Case, settings: Settings) -> Case:
    """Strategic units sell a share of their capacity forward: at the competitive price, if they have no other."""
    units = case.generators
    firms = units.firm.unique()
    cover = by_name(settings, "contract_cover", firms)
    for share in cover.values():
        if not 0 <= share <= 1:
            raise InputError(f"contract_cover is a share of capacity from 0 to 1, not {share!r}")
    shares = units.firm.map(dict(zip(firms, _set(pd.Series(None, firms, float), cover, "firm"), strict=True)))
    covered = shares.notna() & units.strategic
    stated = by_name(settings, "contract_price", units.index)
    unpriced = covered & ~over_periods(case, "generators", "contract_price").any(axis=0) & ~units.index.isin(stated)
    outcome = clear(case)
    if outcome.by_period is None:
        return case.with_columns(
            "generators",
            contract_mw=units.contract_mw.mask(covered, shares * units.p_max),
            contract_price=units.contract_price.mask(unpriced, units.bus.map(outcome.prices).fillna(0.0)),
        )
    series = case.series
    by_period = outcome.by_period
    sold = shares.to_numpy() * over_periods(case, "generators", "p_max")
    prices = np.nan_to_num(by_period.prices[units.bus].to_numpy())
    for column, values, chosen in (("contract_mw", sold, covered), ("contract_price", prices, unpriced)):
        if chosen.any():
            key = f"generators-{column}"
            new = pd.DataFrame(values, by_period.index, units.index).loc[:, chosen]
            series[key] = new.combine_first(series[key]) if key in series else new
    return case.replace(series=series)
