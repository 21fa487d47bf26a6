"""A result beside perfect competition, as it is put before a reader: the markup, and who withholds what."""

from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Game
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.clear_at_cost import at_cost, clear
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.results.result import Result
from gridnash.solvers.results.view import in_brief
from gridnash.studies.indices import constraints_of

_ROUNDING = 1e-9  # of the largest output
_COMPETITIVE: WeakKeyDictionary[Game, Outcome] = WeakKeyDictionary()


def competitive_outcome(market: Game | Case) -> Outcome:
    """The same market, network and constraints, with every unit bidding its cost. A game's is cleared only once."""
    if isinstance(market, Case):
        return clear(market)
    if market not in _COMPETITIVE:
        if isinstance(market, MarketGame):
            _COMPETITIVE[market] = at_cost(market.market).outcome(market.market.costs)
        elif isinstance(case := getattr(market, "case", None), Case):
            _COMPETITIVE[market] = clear(case, constraints=constraints_of(market))
        else:
            raise InputError(f"expected a case or a game on a market, not {type(market).__name__}")
    return _COMPETITIVE[market]


def view_of(result: Presentable, subject: Any = None) -> View:
    """The result's own view. That of a market game is set beside competition, if the game or its case is at hand."""
    view = result._view()
    case = getattr(subject, "case", subject)
    if isinstance(result, Result) and result.outcome is not None and isinstance(case, Case):
        with suppress(InputError, SolverError):
            competitive = competitive_outcome(subject)
            if competitive.dispatch.index.equals(result.dispatch.index):
                return _beside(view, result, competitive, case, getattr(subject, "unit", "") == "MW")
    return view


def _beside(view: View, result: Result, competitive: Outcome, case: Case, sets_quantities: bool) -> View:
    owners = pd.concat([table.firm for table in (case.generators, case.storage) if len(table)])
    units = pd.DataFrame({"firm": owners, "output": result.dispatch, "competitive": competitive.dispatch})
    withheld = units.competitive - units.output
    units["withheld"] = withheld.mask(withheld.abs() <= _ROUNDING * units.output.abs().max(), 0.0)
    energy = "MW" if result.by_period is None else "MWh"
    by_title = {table.title: table for table in view.tables}
    by_title["Firms"] = _firms(by_title["Firms"], units, result, energy)
    if sets_quantities and result.by_period is None and not len(result.spilled):
        by_title["Strategies"] = _generators(by_title["Strategies"], units)
        del by_title["Generators"]
    remarks = [*view.remarks, _markup(result.average_price, competitive.average_price)]
    figures = {**view.figures, "Competitive price $/MWh": competitive.average_price}
    return replace(view, remarks=remarks, figures=figures, tables=list(by_title.values()))


def _markup(price: float, competitive: float) -> str:
    if np.isnan(price + competitive):
        return ""
    sentence = f"With every unit bidding its cost, the price would be {rounded(competitive)} $/MWh"
    if competitive <= 0 or abs(price / competitive - 1) < 5e-4:
        return f"{sentence}."
    return f"{sentence}: it is {abs(price / competitive - 1):.1%} {'above' if price > competitive else 'below'} that."


def _firms(table: Table, units: pd.DataFrame, result: Result, energy: str) -> Table:
    """Output, what is withheld and the share of all output, around the profit and before the regret."""
    totals = units.groupby("firm")[["output", "withheld"]].sum().reindex(table.frame.index)
    sales = totals.output.clip(lower=0)
    shares = (sales / (sales.sum() or 1.0)).rename("share")
    frame = pd.concat([totals, table.frame.iloc[:, :1], shares, table.frame.iloc[:, 1:]], axis=1).rename_axis("firm")
    table = replace(table, units={**table.units, "output": energy, "withheld": energy}, formats={"share": ".1%"})
    players = frame.loc[result.regret.index].rename_axis("firm")
    weight = result.regret.abs() + result.profits[players.index].abs()
    brief = in_brief(replace(table, frame=players, importance=weight, kept="the most at stake", brief=None))
    return replace(table, frame=frame, brief=brief.brief or brief)


def _generators(strategies: Table, units: pd.DataFrame) -> Table:
    """Where firms set quantities, their strategies are their dispatch."""
    frame = units.join(strategies.frame.iloc[:, 1:]).rename_axis("generator")
    table = Table("Generators", frame, dict.fromkeys(frame.columns[1:], "MW"))
    if strategies.importance is None:
        return in_brief(replace(table, importance=frame.withheld.abs(), kept="the largest changes from competition"))
    return in_brief(
        replace(table, importance=strategies.importance.reindex(frame.index).fillna(0), kept=strategies.kept)
    )
