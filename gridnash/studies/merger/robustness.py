"""How firm a merger's effect on the price is: at other equilibria, and at other elasticities and degrees of cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags, Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, over_periods, period_count, with_values
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Game
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.shares import in_each_period
from gridnash.solvers.proof.verdict import PROVED, weakest
from gridnash.solvers.results.result import Result
from gridnash.studies.make_market import covered
from gridnash.studies.merger.solving import Games, Schedule

STARTS = 3  # of the further searches for an equilibrium, both before the merger and after it
_OTHER_PRICE = 1e-3  # equilibria whose prices differ by less than this share are taken for one
_TIME_TO_SPARE = 2.0
_SETTING = ["elasticity_factor", "cover", "own_contracts"]
_FIGURES = ["elasticity", "before", "after", "change", "verdict", "regret_bound_share"]
_NOT_SOLVED = (np.nan, np.nan, np.nan, None, np.nan)


def sample_of(case: Case, competitive: Outcome, count: int) -> pd.Series:
    """At most `count` periods, evenly spaced along the load duration curve, with the hours that each stands for."""
    hours = case.periods.hours
    if len(hours) <= count:
        return hours
    order = np.argsort(in_each_period(competitive, "demand", case.demands.index).sum(axis=1), kind="stable")
    middles = (np.arange(count) + 0.5) * hours.sum() / count
    chosen, times = np.unique(order[np.searchsorted(hours.to_numpy()[order].cumsum(), middles)], return_counts=True)
    return pd.Series(times * hours.sum() / count, hours.index[chosen], name="hours")


def within(case: Case, sample: pd.Series) -> Case:
    """The case over a sample of its periods."""
    series = {key: table.loc[sample.index] for key, table in case.series.items()}
    return case.replace(periods=case.periods.loc[sample.index].assign(hours=sample), series=series)


def price_weights(result: Any, hours: pd.Series) -> pd.Series:
    """The weight of each of these periods in their average price: the energy generated and consumed in it."""
    traded = result.by_period.total_output + result.by_period.demand.sum(axis=1)
    energy = (hours * traded[hours.index]).where(result.by_period.average_price[hours.index].notna(), 0.0)
    return energy / energy.sum()


def average_price(result: Any, hours: pd.Series | None) -> float:
    """That of a result or an outcome, over the periods that `hours` weighs, or else over all."""
    if hours is None:
        return result.average_price
    return float((price_weights(result, hours) * result.by_period.average_price[hours.index]).sum(min_count=1))


def with_elasticity(case: Case, factor: float, competitive: Outcome) -> Case:
    """Turn each sloping demand about its competitive point, so that the competitive outcome stays what it was."""
    slope = over_periods(case, "demands", "price_slope")
    sloping = (slope > 0).any(axis=0)
    names = case.demands.index[sloping]
    slope = slope[:, sloping]
    drop = slope * in_each_period(competitive, "demand", names)
    intercept = over_periods(case, "demands", "price_intercept")[:, sloping] - drop + drop / factor
    return with_values(case, "demands", names, {"price_intercept": intercept, "price_slope": slope / factor})


def elasticity_at(case: Case, competitive: Outcome) -> float:
    """That of all demand together, if every competitive price were to rise in the same proportion."""
    demands = case.demands
    slope = over_periods(case, "demands", "price_slope")
    bought = in_each_period(competitive, "demand", demands.index)
    price = in_each_period(competitive, "prices", demands.bus)
    response = np.divide(price, slope, out=np.zeros_like(price), where=(slope > 0) & (bought > 0))
    total = hours_of(case) @ bought.clip(min=0).sum(axis=1)
    return float(hours_of(case) @ response.sum(axis=1) / total) if total > 0 else np.nan


def cover_in(case: Case, competitive: Outcome) -> float:
    """The strategic generators' contracts, as a share of their competitive output."""
    generators = case.generators
    hours = hours_of(case)
    sold = hours @ over_periods(case, "generators", "contract_mw")[:, generators.strategic].sum(axis=1)
    made = hours @ in_each_period(competitive, "dispatch", generators.index[generators.strategic]).sum(axis=1)
    return round(float(sold / made), 9) if made > 0 else 0.0


class Setting(NamedTuple):
    """A variant of the market. The case's own elasticity has the factor 1, and its own contracts the cover None."""

    elasticity_factor: float
    cover: float | None


def other_settings(
    case: Case, competitive: Outcome, factors: Sequence[float], covers: Sequence[float]
) -> list[Setting]:
    """Every combination but the case's own. Those that change only one thing come first."""

    def contracts(case: Case) -> Floats:
        return over_periods(case, "generators", "contract_mw")

    sloping = (over_periods(case, "demands", "price_slope") > 0).any()
    factors = [factor for factor in factors if factor != 1 and sloping]
    covers = [each for each in covers if not np.allclose(contracts(covered(case, each, competitive)), contracts(case))]
    combined = [Setting(*pair) for pair in product([1.0, *factors], [None, *covers])][1:]
    return sorted(combined, key=lambda setting: setting.elasticity_factor != 1 and setting.cover is not None)


def seconds_for_a_period(result: Result) -> float:
    """The time to allow for a first search of one period, going by those that a result has searched only once."""
    seconds = result.by_period.seconds[result.by_period.regret_bound.notna().all(axis=1)]
    once = seconds[result.history.period.value_counts()[seconds.index] == 1]
    return _TIME_TO_SPARE * float(once.median() if len(once) else result.by_period.seconds.min())


@dataclass(frozen=True, eq=False)
class Probe:
    """The `case` on which the checks run, which is the study's own or a `sample` of its periods."""

    case: Case
    sample: pd.Series | None
    competitive: Outcome
    games: Games
    separate: bool  # whether each period is a game of its own

    def needs(self, result: Result) -> float:
        """The seconds without which a solve here is unlikely to be of use, going by the study's own result."""
        if self.separate:
            return period_count(self.case) * seconds_for_a_period(result)
        return _TIME_TO_SPARE * result.seconds if result.verdict in PROVED else 0.0

    def other_equilibria(self, schedule: Schedule, share: float, before: Result, after: Result) -> pd.DataFrame:
        """Before and after: the average price `shown`, and the `lowest` and `highest` among proved equilibria.

        Each game is searched again from the other's result and from both ends of the strategies' ranges.
        """
        rows = {}
        for name, shown, other in (("before", before, after), ("after", after, before)):
            game = getattr(self.games, name)(self.case)
            found = []
            for start in self._starts(game, other):
                if schedule.is_over:
                    break
                with schedule.unless_failing(InputError, SolverError):  # a firm's ramps or stores may rule a start out
                    label = f"other equilibria {name} the merger"
                    found.append(schedule.solve(game, share, label, start=start, needs=self.needs(shown)))
            rows[name] = self._price_range(shown, found)
        return pd.DataFrame.from_dict(rows, "index").rename_axis("market")

    def _starts(self, game: Game, other: Result) -> list[Any]:
        if not isinstance(game, GameOverTime):
            ends = [pd.Series(end, game.variables) for end in game.search_range()]
            return [other.strategies.filter(game.variables), *ends]
        return [other.strategies.loc[game.periods].filter(game.names), *map(game.schedule, game.search_range())]

    def _price_range(self, shown: Result, found: list[Result]) -> dict[str, float]:
        """Periods that nothing couples have their own equilibria, of which any combination is one."""
        hours = self.case.periods.hours if self.separate else None
        weights = np.ones(1) if hours is None else price_weights(shown, hours).to_numpy()

        def prices(result: Result) -> tuple[Floats, Flags]:
            if hours is None:
                return np.array([result.average_price]), np.array([result.verdict in PROVED])
            figures = result.by_period
            return figures.average_price[hours.index].to_numpy(), figures.verdict[hours.index].isin(PROVED).to_numpy()

        own = lowest = highest = np.nan_to_num(prices(shown)[0])
        searched = np.zeros(len(own))
        for price, proved in map(prices, found):
            differs = proved & (abs(price - own) > _OTHER_PRICE * abs(own))
            lowest = np.where(differs, np.minimum(lowest, price), lowest)
            highest = np.where(differs, np.maximum(highest, price), highest)
            searched += proved
        ends = {"shown": float(weights @ own), "lowest": float(weights @ lowest), "highest": float(weights @ highest)}
        return ends | {"searches": len(found), "proved_share": float(searched.mean() / len(found)) if found else np.nan}

    def sensitivity(
        self, schedule: Schedule, share: float, settings: list[Setting], before: Result, after: Result
    ) -> pd.DataFrame:
        """The price before and after under the case's own setting, and under each other for which there is time."""
        elasticity = elasticity_at(self.case, self.competitive)
        own_cover = cover_in(self.case, self.competitive)
        rows = [(1.0, own_cover, True, elasticity, *self._effect(before, after, self.sample))]
        for factor, cover in settings:
            effect: tuple[Any, ...] = _NOT_SOLVED
            with schedule.unless_failing(SolverError):
                if not schedule.is_over:
                    effect = self._effect_under(Setting(factor, cover), schedule, share, before, after)
            rows.append((factor, own_cover if cover is None else cover, cover is None, factor * elasticity, *effect))
        table = pd.DataFrame(rows, columns=[*_SETTING, *_FIGURES])
        return table.sort_values(_SETTING, ignore_index=True)

    def _effect_under(
        self, setting: Setting, schedule: Schedule, share: float, before: Result, after: Result
    ) -> tuple[Any, ...]:
        factor, cover = setting
        case = self.case if factor == 1 else with_elasticity(self.case, factor, self.competitive)
        case = case if cover is None else covered(case, cover, self.competitive)
        label = f"elasticity x {factor:g}" + ("" if cover is None else f", cover {cover:g}")
        old = schedule.solve(self.games.before(case), share, label, needs=self.needs(before))
        if schedule.is_over:
            return _NOT_SOLVED
        new = schedule.solve(self.games.after(case), share, label, needs=self.needs(after))
        return _NOT_SOLVED if schedule.interrupted else self._effect(old, new)

    def _effect(self, before: Result, after: Result, hours: pd.Series | None = None) -> tuple[Any, ...]:
        old, new = (average_price(result, hours) for result in (before, after))
        if hours is None:
            verdicts = [before.verdict, after.verdict]
            bounds = [before.regret_bound_share, after.regret_bound_share]
        else:
            periods = [result.by_period for result in (before, after)]
            verdicts = [verdict for each in periods for verdict in each.verdict[hours.index]]
            bounds = [
                (hours @ each.regret_bound.loc[hours.index]).sum(skipna=False)
                / ((hours @ each.profits.loc[hours.index, each.regret.columns]).abs().sum() or 1.0)
                for each in periods
            ]
        return old, new, new - old, weakest(verdicts), np.max(bounds)
