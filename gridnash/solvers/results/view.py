"""What a reader is shown of a certified result: the verdict, the firms, their strategies, and then the market."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.display import Table, View
from gridnash._common.number_text import rounded
from gridnash.errors import listing
from gridnash.models.market.outcome import BRIEF_ROWS, market_tables, period_table, ranges_over_time, with_brief_periods

_NOISE = 1e-10  # a regret this small, as a share of the largest profit, is rounding
_GAINS = ("local-trap", "not-equilibrium")  # the verdicts under which somebody has a better move
_LONG = 24  # rows
_MOST_SCHEDULE_ROWS, _MOST_SCHEDULE_COLUMNS = 24, 8  # a larger schedule is summed up


def result_view(result: Any) -> View:
    """The view of a `Result`."""
    market = result.outcome._view() if result.outcome else View("", "")
    remarks = []
    if result.verdict in _GAINS:
        remarks.append(f"Total regret is {100 * result.regret_share:.3g}% of the strategic firms' profit.")
    remarks.append(market.headline)
    if result.mixed:
        remarks.append("Strategies are means, and the other figures expectations.")
    over_time = isinstance(result.strategies, pd.DataFrame)
    tables = [
        _listed(result.equilibria, "Equilibria", "equilibrium"),
        _listed(result.traps, "Traps", "trap"),
        _firms(result),
        _schedules(result) if over_time else _strategies(result),
        _plays_over_time(result) if over_time else mixed_plays(result.mixed or {}, _variable(result)),
    ]
    if result.clearings is not None:
        tables += _own_model(result)
    if over_time and result.outcome:
        tables.insert(3, _periods(result))
    if result.outcome:
        tables += market_tables(result.outcome, result.price_spread)
    figures = {
        "Game": result.game,
        "Pure equilibrium exists": undecided_if_none(result.pure_equilibrium_exists),
        "List is complete": result.complete,
        "Average price of the best profiles, lowest and highest": result.average_price_range,
        **market.figures,
        "Method": result.method,
        "Solver": result.solver,
        "Seed": result.seed,
        "Tolerance": result.tolerance,
    }
    figures.pop("Seconds", None)
    figures["Seconds"] = rounded(result.seconds, 3)
    return View(
        "Equilibrium analysis",
        result.summary,
        result.verdict,
        result.game,
        remarks=remarks,
        notes=[note for note in result.notes if note not in result.footnotes],
        figures=figures,
        tables=list(map(in_brief, tables)),
        footnotes=list(result.footnotes),
    )


def in_brief(table: Table) -> Table:
    """Where room is short, a long table keeps the few rows that matter most."""
    brief = table if table.brief is None else table.brief
    if isinstance(brief, str) or len(brief.frame) <= _LONG:
        return table
    return replace(table, brief=brief.cut(BRIEF_ROWS))


def undecided_if_none(answer: bool | None) -> bool | str:
    return "undecided" if answer is None else answer


def mixed_plays(mixed: dict[str, list[dict[str, Any]]], variable: str) -> Table:
    """The strategies of the firms that mix, with a row for each `variable` of each."""
    frame = pd.DataFrame(_plays(mixed), columns=["firm", "probability", variable, "strategy"])
    return Table("Mixed strategies", frame, importance=frame.probability, kept="the highest probabilities")


def _plays(mixed: dict[str, list[dict[str, Any]]]) -> list[tuple[str, float, str, float]]:
    return [
        (firm, play["probability"], name, value)
        for firm, plays in mixed.items()
        if len(plays) > 1
        for play in plays
        for name, value in play["strategy"].items()
    ]


def _plays_over_time(result: Any) -> Table:
    rows = [(period, *play) for period, mixed in (result.mixed or {}).items() for play in _plays(mixed or {})]
    frame = pd.DataFrame(rows, columns=["period", "firm", "probability", _variable(result), "strategy"])
    table = Table("Mixed strategies", frame)
    return replace(table, brief=table.cut(BRIEF_ROWS))


def _firms(result: Any) -> Table:
    players = result.regret.index
    regrets = pd.DataFrame({"regret": result.regret, "proved bound": result.regret_bound})
    if result.congestion_regret is not None:
        scope = "" if result.congestion_coverage == 1 else " (sample)"
        regrets[f"regret seeing congestion{scope}"] = result.congestion_regret
        regrets["its bound"] = result.congestion_regret_bound
    regrets = regrets.mask(regrets <= _NOISE * result.profits[players].abs().max(), 0.0)
    regrets.loc[list(result.unproved), "regret"] = np.nan  # no gain found and none ruled out is not a regret of 0
    profits = result.profits.to_frame("expected profit" if result.mixed else "profit")
    frame = profits.join(regrets).rename_axis("firm")
    money = "" if result.outcome is None else "$/h" if result.outcome.by_period is None else "$"
    unknown = f"The regret of {listing(result.unproved)} is unknown: no gain was found, and none was ruled out."
    table = Table("Firms", frame, dict.fromkeys(frame, money), note=unknown if result.unproved else "")
    return replace(table, brief=replace(table, frame=frame.loc[players].rename_axis("firm")))


def _strategies(result: Any) -> Table:
    frame = result.strategies.to_frame("mean strategy" if result.mixed else "strategy").rename_axis(_variable(result))
    if result.verdict not in _GAINS:
        return Table("Strategies", frame)
    frame["best response"] = pd.Series({name: x for move in result.deviations.values() for name, x in move.items()})
    moves = (frame["best response"] - result.strategies).abs()
    return Table("Strategies", frame, importance=moves, kept="the largest moves")


def _own_model(result: Any) -> list[Table]:
    """The prices of a modeler's own market, and its other variables."""
    values = (result.clearings.T @ result.clearings.index.to_numpy()).drop(result.strategies.index).dropna()
    is_price = values.index.str.startswith("price(")
    prices = values[is_price].rename(lambda name: name.removeprefix("price(").removesuffix(")"))
    prices = prices[prices != 0].to_frame("price").rename_axis("constraint")
    others = values[~is_price].to_frame("value").rename_axis("variable")
    return [
        Table("Prices, where not zero", prices, importance=prices.price.abs(), kept="the largest"),
        Table("Variables", others, importance=others.value.abs(), kept="the largest"),
    ]


def _schedules(result: Any) -> Table:
    """The strategies in each period if they are few or never change, and otherwise the range of each."""
    strategies = result.strategies
    variable = _variable(result)
    gainers = [firm for firm in result.deviations if result.verdict in _GAINS and result.regret[firm] > 0]
    responses = pd.concat([strategies.iloc[:, :0], *(result.deviations[firm] for firm in gainers)], axis=1)
    both = pd.concat([strategies, responses.add_suffix(" best response")], axis=1)
    if (both == both.iloc[0]).all(axis=None):
        frame = pd.DataFrame({"strategy": strategies.iloc[0], "best response": responses.iloc[0]}, strategies.columns)
        table = Table("Strategies, the same in every period", frame.dropna(axis=1, how="all").rename_axis(variable))
    elif len(both) <= _MOST_SCHEDULE_ROWS and both.shape[1] <= _MOST_SCHEDULE_COLUMNS:
        return Table("Strategies", both)
    else:
        hours = result.outcome.by_period.hours if result.outcome else pd.Series(1.0, strategies.index)
        frame = ranges_over_time(strategies, hours).rename_axis(variable)
        if gainers:
            frame["largest move"] = (responses - strategies[responses.columns]).abs().max()
        ranking = {"importance": frame["largest move"], "kept": "the largest moves"} if gainers else {}
        ranking = ranking or {"importance": frame.highest - frame.lowest, "kept": "the widest ranges"}
        table = Table("Strategies over the periods", frame, **ranking)
    return replace(table, brief=table.cut(BRIEF_ROWS))


def _periods(result: Any) -> Table:
    """The market in each period, and the period's own certificate if it has one."""
    by_period = result.outcome.by_period
    table = period_table(by_period)
    if by_period.verdict is not None:
        regret = by_period.regret.sum(axis=1)
        regret = regret.mask(regret <= _NOISE * by_period.profits.abs().max(axis=1), 0.0)
        frame = table.frame.assign(verdict=by_period.verdict, regret=regret.mask(by_period.verdict == "unproven"))
        table = replace(table, frame=frame, units={**table.units, "regret": "$/h"})
        if result.verdict in _GAINS:
            table = replace(table, importance=regret * by_period.hours, kept="the most regret")
    return with_brief_periods(table)


def _listed(results: tuple[Any, ...] | None, title: str, kind: str) -> Table:
    """An enumeration's list with a column for each strategy, and the extent of any continuum."""
    numbered = dict(enumerate(results or (), start=1))
    frame = pd.DataFrame({number: result.strategies for number, result in numbered.items()}).T.rename_axis(kind)
    if kind == "trap":
        frame["largest regret"] = [result.regret.max() for result in numbered.values()]
    continua = [
        f"{kind.capitalize()} {number} stands for a continuum: {_extent(result.continuum)}."
        for number, result in numbered.items()
        if result.continuum
    ]
    return Table(title, frame, note="\n".join(continua))


def _extent(continuum: dict[str, list[float]]) -> str:
    return ", ".join(
        f"{name} from {rounded(low)} to {rounded(high)}" for name, (low, high) in continuum.items() if low < high
    )


def _variable(result: Any) -> str:
    if result.outcome is None:
        return "variable"
    return "name" if result.game == "markup" or result.outcome.by_period is not None else "generator"
