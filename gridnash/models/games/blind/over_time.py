"""The same belief over many periods: each by itself, or coupled by the firms' own stores and ramps."""

from functools import cached_property

import numpy as np

from gridnash._common.arrays import Flags
from gridnash.cases.case import Case
from gridnash.cases.periods import binding_ramps, over_periods, plants
from gridnash.errors import InputError
from gridnash.models.games.blind.game import BELIEF, CournotBlind, price_cautions, require_congestion_check
from gridnash.models.games.blind.prices import PriceChoice
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.market_game import on_market
from gridnash.models.games.over_time.schedules import Schedules
from gridnash.models.games.over_time.stages import CournotWithStores
from gridnash.models.games.over_time.uncoupled import Recipe, SeparatePeriods
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import naming_period


class BlindPeriods(SeparatePeriods):
    """Periods that nothing couples. Only the first period's game is set up from tables, and the others copy it."""

    first: CournotBlind
    period_plan = "blind period"

    def __init__(self, case: Case, recipe: Recipe) -> None:
        super().__init__(case, recipe)
        self.congestion_check = self.first.congestion_check
        generators = case.generators
        for t, g in np.argwhere(over_periods(case, "generators", "p_min") * generators.strategic.to_numpy() < 0):
            place = f"in period {self.periods[t]}: {case.locate('generators', generators.index[g])}"
            raise InputError(f"{place}: a strategic unit's p_min must not be negative")

    def cautions(self, outcome: Outcome) -> list[str]:
        return [*super().cautions(outcome), *price_cautions(outcome)]

    def new_game(self, t: int) -> CournotBlind:
        with naming_period(self._data.periods[t]):
            if not self._kept:
                return on_market(self._data.market(t), CournotBlind, **self._recipe.options)
            return self._moved_to(self._data.market(t, self._origin), CournotBlind)

    @cached_property
    def _origin(self) -> Market:
        """All periods start from this one's basis, so that nothing depends on the order in which they are taken."""
        market = self._data.market(0, self._data.first)
        market.clear(market.costs)
        return market

    @property
    def have_one_price(self) -> Flags:
        """The periods without a link or a limit."""
        data = self._data.data
        return np.isinf(data.limit).all(axis=1) & np.isinf(data.reverse_limit).all(axis=1) & self.case.links.empty

    def seeing_congestion(self, t: int) -> Cournot:
        """The game of period number `t` among firms that do see congestion."""
        market = self._data.market(t)
        return on_market(market, Cournot) if self._data.has_own_rows(t) else Cournot(market.case)


class BlindWithStores(CournotWithStores, CournotBlind):
    """A stage of a horizon."""

    @cached_property
    def _price_choice(self) -> PriceChoice:
        """What a store would rather do depends on the other periods, so only plants have a say in the prices."""
        is_store = self.bidders.charges | self.bidders.discharges
        return PriceChoice(self.accounts, self._markets, self.columns, self.columns[~is_store.to_numpy()])


class BlindSchedules(Schedules):
    """A firm commits to a whole schedule, and believes that each period's price differences stay as they are.

    It takes the price of an emission limit, or of a modeler's constraint, as given too.
    """

    stage_game = BlindWithStores
    solvers = ("schedule",)
    search_plan = "blind schedules"
    claim = f"no firm can do better with any other schedule, {BELIEF}"

    def __init__(self, case: Case, *, congestion_check: str = "sample", constraints: Constraints | None = None) -> None:
        self.congestion_check = require_congestion_check(congestion_check)
        _refuse_coupled_fringe(case)
        super().__init__(case, CournotBlind.name, constraints=constraints)

    def cautions(self, outcome: Outcome) -> list[str]:
        return [*super().cautions(outcome), *price_cautions(outcome)]

    def seeing_congestion(self) -> Schedules:
        """The game among firms that do see congestion."""
        return Schedules(self.case, constraints=self.constraints)

    @property
    def has_one_price(self) -> bool:
        return all(stage.game.has_one_price for stage in self.stages)  # type: ignore[attr-defined]


def _refuse_coupled_fringe(case: Case) -> None:
    """Their response to one period's price depends on all the others, so that a firm would not face one curve."""
    stores = case.storage
    generators = case.generators
    ramped = plants(case).unit.isin(binding_ramps(case)) & ~generators.strategic
    for table, names, kind in (
        ("storage", stores.index[~stores.strategic.astype(bool)], "a store"),
        ("generators", generators.index[ramped], "a ramp"),
    ):
        for name in names:
            raise InputError(
                f"{case.locate(table, name)}: {CournotBlind.name} cannot take {kind} in the fringe, as {name} has; "
                "make it strategic, or play cournot"
            )
