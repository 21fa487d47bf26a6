"""Games over periods that nothing couples. Each period has a one-period game, and a firm earns the sum over them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.cases.periods import over_periods
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Family
from gridnash.models.games.blind.belief import own_attributes
from gridnash.models.games.conjectured import Conjectured
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.market_game import Kind, MarketGame, firm_mpec, on_market
from gridnash.models.games.markup import Markup
from gridnash.models.games.monopoly import Monopoly
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.models.games.supply_function import SupplyFunction
from gridnash.models.market.clearing import RANGE
from gridnash.models.market.kkt import FORMS
from gridnash.models.market.labelling import labelled
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.period_data import PeriodData, naming_period
from gridnash.models.market.settlement import Ledger, expected_figures, stacked

_MOST_KEPT = 400  # of the periods' games; those of a longer horizon are set up again whenever they are needed


class Recipe(NamedTuple):
    """A game's class and its arguments besides the case. Calling it with a one-period case gives that game."""

    kind: type[MarketGame]
    args: tuple[Any, ...]
    options: dict[str, Any]

    def __call__(self, case: Case) -> MarketGame:
        return self.kind(case, *self.args, **self.options)


class Uncoupled(GameOverTime):
    """Payoffs are those of the periods' own games, weighted by their hours."""

    def __init__(self, case: Case, recipe: Recipe) -> None:
        self._data = PeriodData(case)
        self._recipe = recipe
        self._kept = dict[int, MarketGame]()
        self.first = first = self._kept[0] = self.new_game(0)
        self.name = first.name
        self.unit = first.unit
        self.claim = first.claim
        self.fixed_output = first.fixed_output
        if not first.case.generators.firm.equals(case.generators.firm):  # the game has merged some firms
            owners = first.case.generators.firm.reindex(case.generators.index).fillna(case.generators.firm)
            case = case.replace(generators=case.generators.assign(firm=owners), rights=first.case.rights)
        super().__init__(case, first.variables, first.players)
        self.typical_revenue = first.typical_revenue * self.hours.sum()

    def __reduce__(self) -> tuple[type, tuple[Case, Recipe]]:
        """Another process sets the game up afresh."""
        return type(self), (self._data.case, self._recipe)

    def in_period(self, name: Any) -> MarketGame:
        """The one-period game of a period.

        Parameters
        ----------
        name : str or datetime
            One of the case's periods.

        Returns
        -------
        MarketGame
        """
        return self._recipe(self._data.case.in_period(name))

    def new_game(self, t: int) -> MarketGame:
        """The game of period number `t`. Its class sets it up as ever, but finds the market ready made."""
        with naming_period(self._data.periods[t]):
            market = self._data.market(t)
            market.forget()
            if not self._data.has_own_rows(t):
                return self._recipe(market.case)
            game = on_market(market, self._recipe.kind, *self._recipe.args, **self._recipe.options)
        if game.case is market.case and game.market.model is market.model:
            game.settlement.ledger = self._ledger
        return game

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self._data.first)

    def games(self) -> Iterator[MarketGame]:
        """Each period's game in turn."""
        for t in range(len(self.periods)):
            game = self._kept.get(t) or self.new_game(t)
            if self._keeps(t):
                self._kept[t] = game
            yield game

    def _keeps(self, t: int) -> bool:
        return t < _MOST_KEPT

    def stages(self, profiles: Floats) -> Iterator[tuple[MarketGame, float, Floats]]:
        """Each period's game, its hours, and its part of a profile, a player's strategy, or a stack of either."""
        return zip(self.games(), self.hours, np.moveaxis(self.by_period(profiles), -2, 0), strict=True)

    def payoffs(self, profiles: Floats) -> Floats:
        return np.sum([hours * game.payoffs(part) for game, hours, part in self.stages(profiles)], axis=0)

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        stages = zip(self.stages(strategies), self.by_period(profile), strict=True)
        return np.sum([hours * game.deviation_payoffs(player, own, at) for (game, hours, own), at in stages], axis=0)

    def premiums(self, profiles: Floats) -> Floats:
        return np.sum([hours * game.premiums(part) for game, hours, part in self.stages(profiles)], axis=0)

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        stages = zip(self.stages(strategies), self.by_period(profile), strict=True)
        return np.sum([hours * game.deviation_premiums(player, own, at) for (game, hours, own), at in stages], axis=0)

    def figures(self, profile: Floats) -> dict[str, Any]:
        """The markets' figures at a profile, with a leading axis of periods."""
        return stacked([game.settlement.figures(game.offers(part)) for game, _, part in self.stages(profile)])

    def outcome(self, profile: Floats) -> Outcome:
        return self.outcome_of(self.figures(profile))

    def expected_outcome(self, profiles: Floats, chances: Floats) -> tuple[Outcome, None]:
        return self.outcome_of(expected_figures([self.figures(profile) for profile in profiles], chances)), None

    def outcome_of(self, figures: Mapping[str, Any]) -> Outcome:
        """Name the figures of all periods, and add them up."""
        first = self.first
        case = self.case
        if first.market.model is not self._data.first.model:  # a user's game may have changed its case, names and all
            case = first.case.replace(periods=case.periods)
        return labelled(case, first.settlement.labels, figures, first.market.price)

    def forget(self) -> None:
        for game in self._kept.values():
            game.forget()

    def mpec(self, firm: str, strategies: Any = None, *, form: str = "sos1") -> Any:
        """The firm's bi-level problem over all periods, as a Pyomo model.

        Parameters
        ----------
        firm, strategies, form
            As for `MarketGame.mpec`, with strategies as `verify` takes them over periods.

        Returns
        -------
        pyomo.environ.ConcreteModel
            `period[name]` is that period's MPEC, and `profit` the sum over them in $.
        """
        return self._mpec(firm, strategies, form, named_bids=False)

    def _mpec(self, firm: str, strategies: Any, form: str, *, named_bids: bool) -> Any:
        profile = self.profile({} if strategies is None else strategies, self.start())
        if form not in FORMS:
            raise InputError(unknown("form of MPEC", form, FORMS))
        self.require_player(firm)
        m = pyo.ConcreteModel(name=self.case.name)
        m.period = pyo.Block(list(self.periods))
        for block, (game, _, part) in zip(m.period.values(), self.stages(profile), strict=True):
            own = firm_mpec(game, firm, part, form, named_bids=True) if named_bids else game.mpec_at(firm, part, form)
            block.transfer_attributes_from(own)
            block.objective.deactivate()
        m.price_unit = m.period[self.periods[0]].price_unit * float(self.hours.mean())
        profits = zip(self.hours.tolist(), m.period.values(), strict=True)
        m.profit = pyo.Expression(expr=sum(hours * block.profit for hours, block in profits))
        m.objective = pyo.Objective(expr=m.profit / m.price_unit, sense=pyo.maximize)
        return m


class SeparatePeriods(Uncoupled):
    """Firms choose afresh in every period, so that `solve` and `verify` can take the periods one by one."""

    form = "periods"
    period_plan: str | None = None  # for `auto` in each period, in place of a first try and then the period's own plan

    def __init__(self, case: Case, recipe: Recipe) -> None:
        super().__init__(case, recipe)
        self.solvers = self.first.solvers

    # These set up every period's game, which `solve` and `verify` leave to their workers.
    @cached_property
    def lower(self) -> Floats:  # type: ignore[override]
        return np.concatenate([game.lower for game in self.games()])

    @cached_property
    def upper(self) -> Floats:  # type: ignore[override]
        return np.concatenate([game.upper for game in self.games()])

    def start(self) -> Floats:
        return np.concatenate([game.start() for game in self.games()])

    def search_range(self) -> tuple[Floats, Floats]:
        low, high = np.hstack([game.search_range() for game in self.games()])
        return low, high

    def mpec_with_bids(self, firm: str, strategies: Any = None) -> Any:
        """As `mpec`, with each period's bids as its variables `strategy[name]`."""
        return self._mpec(firm, strategies, "sos1", named_bids=True)

    def game_to_clear(self, t: int) -> MarketGame:
        """A game that has the offers and the outcomes of period number `t`, at the least cost. Do not search it."""
        if not self.offers_alike:
            return self.new_game(t)
        return self._moved_to(self._data.market(t), Cournot if self.first.fixed_output else type(self.first))

    @cached_property
    def offers_alike(self) -> bool:
        """Whether a bid is sure to stand for the same offer in every period."""
        first = self.first
        if first.market.model is not self._data.first.model:
            return False
        if type(first) in (SupplyFunction, Markup):
            columns = [over_periods(self.case, "generators", name) for name in ("bid_min", "bid_max")]
            terms = np.dstack([self._data.data.costs, *columns])[:, first.columns]
            return bool((terms == terms[0]).all())
        return type(first) in (Cournot, Monopoly, Conjectured)

    def _moved_to(self, market: Market, kind: type[Kind]) -> Kind:
        """The first game in another market, made without any table. Its `case` and `bidders` serve only for names."""
        first = self.first
        game = object.__new__(kind)
        vars(game).update(own_attributes(first))
        game.market = market
        game.accounts = first.accounts.in_market(market)
        game.typical_revenue = market.megawatts * market.price
        if first.fixed_output:
            game.lower, game.upper = market.costs[first.columns, RANGE].T
        else:
            game.bids_at_cost = first.bids_at_cost
        game.settlement.ledger = first.settlement.ledger
        return game

    def stated(self, strategies: Any) -> Floats:
        """A user's strategies with a row for each period, and NaN for those left out. Their ranges are not checked."""
        if not isinstance(strategies, Mapping | pd.DataFrame | pd.Series):
            raise InputError(f"strategies must map names to numbers, such as {{'{self.names[0]}': 50}}")
        return self.by_period(self._in_order(dict(strategies.items()), None))


class SameBids(Uncoupled):
    """Each firm makes one offer for all periods, which may as well stand for scenarios with `hours` as their weights.

    A profile is that of one period. A bid must lie in its range of every period.
    """

    form = "same bids"
    solvers = ("same-bids",)
    claim = "no firm can do better with any other offer for all periods"

    def __init__(self, case: Case, recipe: Recipe) -> None:
        super().__init__(case, recipe)
        if self.first.bids_set != "price":
            raise InputError(f"{self.name} cannot take same_bids, which is for the supply-function and markup games")
        games = list(self.games())
        self.variables = self.names
        self.players = self.chosen_by
        lowest = np.array([game.lower for game in games])
        highest = np.array([game.upper for game in games])
        self.lower = lowest.max(axis=0)
        self.upper = highest.min(axis=0)
        for i in np.flatnonzero(self.lower > self.upper):
            above = self.periods[lowest[:, i].argmax()]
            below = self.periods[highest[:, i].argmin()]
            raise InputError(
                f"no one bid of {self.names[i]} serves all periods: it must be at least {self.lower[i]:g} "
                f"in period {above}, and at most {self.upper[i]:g} in period {below}"
            )
        self._range = np.clip([game.search_range() for game in games], self.lower, self.upper)
        self._start = np.average([game.start() for game in games], axis=0, weights=self.hours)
        for game in games:
            game.lower, game.upper = self.lower, self.upper
            game.bids_at_cost = game.bids_at_cost.clip(self.lower, self.upper)
        self.undercuts = any(game.undercuts for game in games)
        self.search_plan = "same bids, undercutting" if self.undercuts else "same bids"
        if len(self.variables) > len(self.players):
            self.against_mixing = "with several bids for all periods, a firm's response to them has no bound"

    def simple_deviations(self, player: str, profile: Floats) -> list[Family]:
        return self.first.simple_deviations(player, profile)

    def mpec(self, firm: str, strategies: Any = None, *, form: str = "sos1") -> Any:
        """The periods' MPECs, in all of which the firm bids `strategy[name]`."""
        m = self._mpec(firm, strategies, form, named_bids=True)
        m.strategy = pyo.Reference(m.period[self.periods[0]].strategy)
        m.same_bids = pyo.Constraint(
            list(self.periods[1:]),
            list(m.strategy),
            rule=lambda m, period, name: m.period[period].strategy[name] == m.strategy[name],
        )
        return m

    def _keeps(self, t: int) -> bool:
        return True

    def by_period(self, profiles: Floats) -> Floats:
        return np.broadcast_to(profiles[..., None, :], (*profiles.shape[:-1], len(self.periods), profiles.shape[-1]))

    def start(self) -> Floats:
        return self._start.clip(self.lower, self.upper)

    def search_range(self) -> tuple[Floats, Floats]:
        return self._range[:, 0].min(axis=0), self._range[:, 1].max(axis=0)

    def _in_order(self, strategies: Mapping[Any, Any], defaults: Floats | None) -> Floats:
        """A result's table of strategies is taken too, as is anything else that is the same in all periods."""
        table = np.full((len(self.periods), len(self.names)), np.nan if defaults is None else defaults)
        self._write(strategies, table)
        for i in np.flatnonzero((table != table[0]).any(axis=0) & ~np.isnan(table).all(axis=0)):
            raise InputError(f"with same_bids, {self.names[i]} has one strategy for all periods")
        return table[0]
