"""What the games over several periods share: a strategy for each unit in each period."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import number
from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.tables.cell_values import as_label
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Game
from gridnash.models.games.cautions import market_cautions
from gridnash.models.market.outcome import Outcome


class GameOverTime(Game):
    """A profile holds the strategies called `names`, period after period. Payoffs are totals over the horizon, in $.

    `chosen_by` gives each firm's positions among the `names`. The lower and upper `bounds` have a row for each period;
    a subclass may supply them later.
    """

    def __init__(self, case: Case, names: list[str], chosen_by: dict[str, Ints], *bounds: Floats) -> None:
        self.case = case
        self.names = names
        self.chosen_by = chosen_by
        self.periods = case.periods.index
        self.hours = case.periods.hours.to_numpy()
        self.variables = [f"{name}@{period}" for period in self.periods for name in names]
        first_of_period = len(names) * np.arange(len(self.periods))[:, None]
        self.players = {firm: (first_of_period + own).ravel() for firm, own in chosen_by.items()}
        if bounds:
            self.lower, self.upper = (bound.ravel() for bound in bounds)

    def by_period(self, profiles: Floats) -> Floats:
        """A profile, or each of a stack, with a row for each period."""
        return profiles.reshape(*profiles.shape[:-1], len(self.periods), -1)

    def schedule(self, profile: Floats, firm: str | None = None) -> pd.DataFrame:
        """A profile, or else the strategy of one `firm`, as a table with a row for each period."""
        names = self.names if firm is None else [self.names[i] for i in self.chosen_by[firm]]
        return pd.DataFrame(self.by_period(profile), index=self.periods.rename("period"), columns=names)

    def labelled(self, profile: Floats, player: str | None = None) -> pd.DataFrame:
        return self.schedule(profile, player)

    def cautions(self, outcome: Outcome) -> list[str]:
        return market_cautions(self.case, self.players, outcome)

    def profile(self, strategies: Any, defaults: Floats | None = None) -> Floats:
        """Check a user's strategies: a table like `schedule`, or a mapping from names to values.

        A name's value is one number for all periods, a list with one for each, or `{period: number}`.
        The name `G1@h3` stands for one period alone.
        """
        if isinstance(strategies, pd.DataFrame | pd.Series):
            strategies = dict(strategies.items())
        return super().profile(strategies, defaults)

    @abstractmethod
    def mpec(self, firm: str, strategies: Any = None, *, form: str = "sos1") -> Any:
        """The firm's bi-level problem over all periods, as a Pyomo model with its `profit` and an `objective`."""

    def _in_order(self, strategies: Mapping[Any, Any], defaults: Floats | None) -> Floats:
        table = self.by_period(np.full(len(self.variables), np.nan) if defaults is None else defaults.copy())
        self._write(strategies, table)
        return table.ravel()

    def _write(self, strategies: Mapping[Any, Any], table: Floats) -> None:
        """Check the strategies, and put them into a table with a row for each period."""
        row = {period: t for t, period in enumerate(self.periods)}
        column = {name: i for i, name in enumerate(self.names)}
        for key, values in sorted(strategies.items(), key=lambda item: str(item[0]) not in column):
            name, values = self._name_and_values(str(key), values, column)
            for period, value in self._with_periods(name, values):
                if period not in row:
                    raise InputError(unknown("period", period, self.periods))
                table[row[period], column[name]] = number(f"the strategy of {name} in {period}", value)

    def _name_and_values(self, key: str, values: Any, known: Mapping[str, int]) -> tuple[str, Any]:
        if key in known:
            return key, values
        for cut in (place for place, letter in enumerate(key) if letter == "@" and key[:place] in known):
            return key[:cut], {key[cut + 1 :]: values}
        raise InputError(unknown("strategic generator, store or variable", key, self.names))

    def _with_periods(self, name: str, values: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(values, Mapping | pd.Series):
            return ((as_label(period), value) for period, value in values.items())
        if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray):
            return ((period, values) for period in self.periods)
        if len(values) != len(self.periods):
            raise InputError(f"{name} has {len(values)} strategies, and there are {len(self.periods)} periods")
        return zip(self.periods, values, strict=True)
