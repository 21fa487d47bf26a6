"""Screening transmission rights for market power: the algorithm of Son (2003), section 4.4.3."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gridnash._common.arguments import fraction, named, require_time_limit
from gridnash._common.clock import real_time
from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.requirements import named_firms, one_period_case
from gridnash.errors import InputError, listing
from gridnash.models.designs.rights.base_schedule import BaseSchedule
from gridnash.solvers.results.view import undecided_if_none
from gridnash.studies.screen.worst_overflow import OverflowSearch


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult(Presentable):
    """What firms with a share of the rights can do to the network, in MW. docs/guides/rights.md defines each field."""

    summary: str
    vulnerable: bool | None
    residual_overflow: float
    critical_share: float | None
    proved: bool
    firms: tuple[str, ...]
    share: float
    base_dispatch: pd.Series
    base_flows: pd.Series
    imports: pd.DataFrame
    overflow: pd.Series
    balancing: pd.Series
    residual: pd.Series
    notes: tuple[str, ...]
    seconds: float

    def _view(self) -> View:
        imports = self.imports.set_index("firm").rename(columns={"mw": "import"})
        paths = pd.DataFrame({"overflow": self.overflow, "left after balancing": self.residual})
        paths = self.base_flows.to_frame("base flow").join(paths).rename_axis("path")
        lines = Table("Paths", paths, {"base flow": "MW", "overflow": "MW"}, importance=paths.overflow)
        balancing = self.balancing[self.balancing.round(6) != 0].to_frame("balancing").rename_axis("bus")
        base = self.base_dispatch.to_frame("base dispatch").rename_axis("generator")
        tables = [
            Table("Imports", imports, {"import": "MW"}),
            replace(lines, brief=Table("Paths", paths[paths.iloc[:, 1:].any(axis=1)], lines.units)),
            Table("What competitors change", balancing, {"balancing": "MW"}),
            Table("Generators", base, {"base dispatch": "MW"}, brief=""),
        ]
        figures = {
            "Vulnerable": undecided_if_none(self.vulnerable),
            "Residual overflow MW": self.residual_overflow,
            "Critical share": self.critical_share,
            "Proved": self.proved,
            "Firms": self.firms,
            "Share": self.share,
            "Seconds": rounded(self.seconds, 3),
        }
        return View("Screening of transmission rights", self.summary, notes=self.notes, figures=figures, tables=tables)

    def __repr__(self) -> str:
        return f"<ScreenResult: {self.summary}>"


def screen(
    case: Case,
    firms: str | Sequence[str],
    share: float = 1.0,
    *,
    import_from: str | Sequence[str] | None = None,
    time_limit: float = 60.0,
) -> ScreenResult:
    """Find whether firms that hold transmission rights can cause an overflow that competitors cannot clear.

    The method is that of Son (2003), section 4.4.3. It says what the firms can do, and not what pays.

    Parameters
    ----------
    case : Case
        The market, with lines, flowgates or both. For another level of demand, pass `case.with_demand_scale(x)`.
    firms : str or sequence of str
        One firm, or a coalition.
    share : float
        The fraction of each path's limit that each of them may hold as rights, from 0 to 1.
    import_from : str or sequence of str, optional
        The buses at which they may buy. By default, all.
    time_limit : float
        Seconds for the search among mixes of several plants.

    Returns
    -------
    ScreenResult
        Whether the market is `vulnerable`, the `residual_overflow` in MW, and the `critical_share` above which some is
        left. docs/guides/rights.md defines every field.

    Examples
    --------
    >>> result = gn.screen(gn.load("ercot2003"), "H1", 0.75, import_from="South")
    >>> result.vulnerable, round(result.residual_overflow)
    (True, 83)
    """
    started = real_time()
    case = one_period_case(case, "screen")
    members = named_firms(case, firms)
    sources = named("bus", case.buses.index if import_from is None else import_from, case.buses.index)
    if not members or not sources:
        raise InputError("name at least one " + ("bus to import from" if members else "firm"))
    fraction("the share", share)
    require_time_limit(time_limit)
    base = BaseSchedule(case, members)
    search = OverflowSearch(base, sources, real_time() + time_limit)
    strategy = search.worst(share)
    critical = search.critical_share()

    routes = [(*route, mw) for route, mw in strategy.imports.items() if mw > base.dust]
    imports = pd.DataFrame(routes, columns=["firm", "source", "destination", "mw"]).astype({"mw": float})
    bought = imports.groupby("source").mw.sum().reindex(strategy.change.index, fill_value=0.0)
    overflow = _overflow(base, bought.sub(strategy.withheld, fill_value=0.0))
    change = strategy.change if overflow.any() else bought
    residual = strategy.residual if strategy.residual > base.dust else 0.0
    vulnerable = residual > 0 if residual or search.proved else None
    return ScreenResult(
        summary=_summary(members, share, residual, critical, search.proved),
        vulnerable=vulnerable,
        residual_overflow=residual,
        critical_share=critical,
        proved=search.proved,
        firms=tuple(members),
        share=float(share),
        base_dispatch=base.outcome.dispatch,
        base_flows=base.outcome.flows,
        imports=imports,
        overflow=overflow.rename("overflow"),
        balancing=(change - bought).rename("balancing"),
        residual=_overflow(base, change.sub(strategy.withheld, fill_value=0.0)).rename("residual"),
        notes=_notes(base, sources, search.proved),
        seconds=real_time() - started,
    )


def _overflow(base: BaseSchedule, injections: pd.Series) -> pd.Series:
    """By how much each path is beyond its limit after these changes to the base schedule."""
    excess = base.factors[injections.index] @ injections - base.headroom
    return excess.where(excess > base.dust, 0.0).groupby(level=0, sort=False).sum()


def _summary(firms: list[str], share: float, residual: float, critical: float | None, proved: bool) -> str:
    who = f"with {100 * share:.6g}% of the rights{' each' if len(firms) > 1 else ''}, {listing(firms)}"
    if residual:
        least = "" if proved else "at least "
        finding = (
            f"Vulnerable: {who} can cause {least}{rounded(residual)} MW of overflow that competitors cannot clear."
        )
    elif proved:
        finding = f"Not vulnerable: {who} can cause no overflow that competitors cannot clear."
    else:
        finding = f"Unproven: {who} caused no lasting overflow in any schedule tried."
    if critical is None:
        return f"{finding} {'No share would be' if proved else 'No share was found to be'} enough."
    return f"{finding} The critical share is {'' if proved else 'at most '}{critical:.2%}."


def _notes(base: BaseSchedule, sources: list[str], proved: bool) -> tuple[str, ...]:
    notes = []
    if shed := base.outcome.shed.sum():
        notes.append(
            f"Demand is beyond supply: the base schedule sheds {rounded(shed)} MW, so prices are at the cap already."
        )
    if base.limit.empty:
        notes.append("No line or flowgate has a limit, so nothing can overflow.")
    if base.competitors.up.reindex(sources).sum() <= base.dust:
        notes.append("No competitor has spare capacity at the sources, so there is nothing to import.")
    if not proved:
        notes.append("The search for the worst schedule was cut short; a longer time limit may finish it.")
    return tuple(notes)
