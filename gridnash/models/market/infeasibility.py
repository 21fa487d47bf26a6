"""Why a market cannot clear, in the user's own rows."""

from typing import Any

import numpy as np

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import reverse_limits
from gridnash.errors import listing
from gridnash.models.market.clearing import MAXIMUM
from gridnash.models.market.matrices import Program


def describe_conflict(case: Case, model: Any, program: Program, offers: Floats, ray: Floats) -> str:
    """Name the limits that cannot all hold. They are those with a weight in the dual `ray` that proves it."""
    units = case.generators
    loads = case.demands.fixed_mw
    causes = []
    withheld = []
    for j in np.argsort(-units.p_min.to_numpy(), kind="stable"):
        unit = units.iloc[j]
        if ray[j] > 1e-7 and unit.p_min > 0:
            causes.append(f"{case.locate('generators', unit.name)}: p_min {unit.p_min:g}")
        elif ray[j] < -1e-7 and unit.p_max < 0:
            causes.append(f"{case.locate('generators', unit.name)}: p_max {unit.p_max:g}")
        elif ray[j] < -1e-7 and offers[j, MAXIMUM] < unit.p_max:
            withheld.append(f"{unit.name} offers only {offers[j, MAXIMUM]:g} MW")
    decisions = len(program.variables) - program.states
    for weight, v in zip(ray[:decisions], program.variables, strict=False):
        if weight > 1e-7 and v.parent_component() is model.shed and loads[v.index()] < 0:
            causes.append(f"{case.locate('demands', v.index())}: fixed_mw {loads[v.index()]:g}")
        elif abs(weight) > 1e-7 and len(case.links) and v.parent_component() is model.link_flow:
            bound = "p_min" if weight > 0 else "p_max"
            causes.append(f"{case.locate('links', v.index())}: {bound} {case.links[bound][v.index()]:g}")
    for weight, row in zip(ray[decisions:], program.constraints[program.states :], strict=True):
        if abs(weight) > 1e-7 and row.parent_component() is model.line_limit:
            causes.append(_flow_limit(case, row.index(), reverse=weight > 0))
        elif abs(weight) > 1e-7 and row.parent_component() is not model.balance:
            causes.append(f"constraint {row.name}")
    where = listing(causes, 6) or "these offers"
    when = f" if {listing(withheld)}; give a unit that must run a p_min" if withheld else ""
    return f"impossible dispatch: supply cannot be matched to demand under {where}{when}"


def _flow_limit(case: Case, path: str, *, reverse: bool) -> str:
    table = "lines" if path in case.lines.index else "flowgates"
    limit = getattr(case, table).limit[path]
    other = (reverse_limits(case) if table == "lines" else case.flowgates.reverse_limit)[path]
    words = f"reverse_limit {other:g}" if reverse and other != limit else f"limit {limit:g}"
    return f"{case.locate(table, path)}: {words}"
