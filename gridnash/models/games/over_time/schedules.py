"""Cournot competition over periods that storage, ramps or a limit couple: each firm commits to a whole schedule."""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.periods import binding_ramps, over_periods, plants
from gridnash.errors import InputError, unknown
from gridnash.models.games.base import Game, Strategies, by_name
from gridnash.models.games.market_game import firm_mpec, on_market
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.models.games.over_time.own_limits import OwnLimits
from gridnash.models.games.over_time.stages import CournotWithStores, Stage
from gridnash.models.market.accounts import Accounts
from gridnash.models.market.clearing import Constraints
from gridnash.models.market.horizon.clear_at_cost import Horizon
from gridnash.models.market.horizon.coupling import Coupling
from gridnash.models.market.horizon.model import add_policies, horizon_model
from gridnash.models.market.horizon.outcome import horizon_outcome
from gridnash.models.market.horizon.stores import net_of_stores
from gridnash.models.market.horizon.unrolled import CouplingRows, Unrolled, row_terms
from gridnash.models.market.kkt import FORMS
from gridnash.models.market.outcome import Outcome
from gridnash.models.market.settlement import stacked

_MOST_BINDING = 200  # of one stage: each step of the compiled solver takes time as the cube of this
_ROUNDING = 1e-8  # of a typical unit's MW: a schedule that breaks a limit by less keeps to it


class Schedules(GameOverTime):
    """A firm sets each unit's output, and each store's net output, in every period at once.

    Its own stores and ramps limit its choice. Those of the fringe, an emission limit and a modeler's `constraints`
    limit the operator, who then clears all periods as one stage. Without any of those, each period is a stage.
    A schedule that breaks the firm's limits has a payoff of minus infinity.
    """

    unit = "MW"
    fixed_output = True
    form = "schedules"
    solvers: tuple[str, ...] = ("schedule", "scip")
    search_plan = "schedules"
    against_mixing = "the periods are coupled"
    claim = "no firm can do better with any other schedule"
    stage_game = CournotWithStores

    def __init__(self, case: Case, name: str = "cournot", *, constraints: Constraints | None = None) -> None:
        self.name = name
        self.constraints = constraints
        owners = pd.concat([table[["firm", "strategic"]] for table in (case.generators, case.storage)])
        self._strategic = np.flatnonzero(owners.strategic.to_numpy(dtype=bool))
        _check_bidders(case, len(self._strategic))
        horizon = Horizon(case, constraints)
        self._periods = horizon.periods
        competitive = horizon.optimum()

        firms = owners.firm.iloc[self._strategic]
        chosen_by: dict[str, Ints] = {firm: np.flatnonzero(firms == firm) for firm in firms.unique()}
        lower, upper = (self._net(case, over_periods(self._periods.case, "generators", b)) for b in ("p_min", "p_max"))
        super().__init__(case, list(firms.index), chosen_by, lower, upper)
        self._start = self._net(case, horizon.unit_outputs(competitive)).ravel().clip(self.lower, self.upper)
        self.typical_revenue = horizon.megawatts * horizon.price * self.hours.sum()

        # The firm that answers for each store and each ramp, or else nobody: the operator.
        ramped = case.generators.assign(unit=plants(case).unit).groupby("unit").first().loc[binding_ramps(case)]
        store_firm, ramp_firm = (table.firm.where(table.strategic.astype(bool)) for table in (case.storage, ramped))
        self.limits = {}
        for firm, own in chosen_by.items():
            stores = list(store_firm.index[store_firm == firm])
            ramps = list(ramp_firm.index[ramp_firm == firm])
            self.limits[firm] = OwnLimits(case, list(firms.index[own]), stores, ramps, _ROUNDING * horizon.megawatts)
        model = horizon_model(case, list(store_firm.index[store_firm.isna()]), list(ramp_firm.index[ramp_firm.isna()]))
        add_policies(model, case, constraints)
        self._coupling = Coupling(model)
        self._rows = CouplingRows(case, self._coupling, list(self.players))
        self.clears_by_period = not self._coupling.constraints
        self.has_policies = self._coupling.is_policy.any()
        if not self.clears_by_period:
            _check_size(case, horizon.binding_limits(competitive) + len(model.energy))
        self.stages = list(map(self._period, range(len(self.periods)))) if self.clears_by_period else [self.whole]

    def _net(self, case: Case, by_unit: Floats) -> Floats:
        """From a column for each unit of the market to one for each strategy."""
        return net_of_stores(by_unit, len(case.storage))[:, self._strategic]

    def _period(self, t: int) -> Stage:
        game = self._game_of(t)
        return self._stage(game, self.hours[t], np.full(len(game.columns), t), np.ones(len(game.columns)))

    def _game_of(self, t: int) -> CournotWithStores:
        return on_market(self._periods.market(t), self.stage_game)

    @cached_property
    def whole(self) -> Stage:
        """All periods as one stage. The MPEC is written on this, however the market clears."""
        game = self.stage_game(Unrolled(self._periods.case), constraints=None if self.clears_by_period else self._rows)
        if not self.clears_by_period:
            game.accounts = Accounts(game.market, list(game.players), game._fixed, self._rows.rents(game.market))
        period = game.columns // self._coupling.units
        return self._stage(game, 1.0, period, self.hours[period])

    def _stage(self, game: CournotWithStores, weight: float, period: Ints, factor: Floats) -> Stage:
        unit = game.columns % self._coupling.units
        generators = len(self.case.generators)
        stores = len(self.case.storage)
        name = np.searchsorted(self._strategic, np.where(unit < generators + stores, unit, unit - stores))
        return Stage(game, weight, period * len(self.names) + name, factor, period * self._coupling.width + unit)

    def start(self) -> Floats:
        """The competitive schedule."""
        return self._start.copy()

    def search_range(self) -> tuple[Floats, Floats]:
        usable = np.zeros(len(self.variables))
        for stage in self.stages:
            np.maximum.at(usable, stage.source, stage.game.search_range()[1] / stage.factor)
        return self.lower, usable.clip(self.lower, self.upper)

    def profile(self, strategies: Any, defaults: Floats | None = None) -> Floats:
        profile = super().profile(strategies, defaults)
        for firm, own in self.players.items():
            if fault := self.limits[firm].fault(self.by_period(profile[own])):
                raise InputError(f"{firm} cannot keep to this schedule: {fault}")
        return profile

    def payoffs(self, profiles: Floats) -> Floats:
        total = sum(stage.weight * stage.game.payoffs(stage.bids(profiles)) for stage in self.stages)
        allowed = [self.limits[firm].allow(self.by_period(profiles[:, own])) for firm, own in self.players.items()]
        return np.where(np.transpose(allowed), total, -inf)

    def deviation_payoffs(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        payoffs = np.full(len(strategies), -inf)
        allowed = self.limits[player].allow(self.by_period(strategies))
        if allowed.any():
            deviations = self.by_stage(player, strategies[allowed], profile)
            payoffs[allowed] = sum(s.weight * s.game.deviation_payoffs(player, *bids) for s, *bids in deviations)
        return payoffs

    def premiums(self, profiles: Floats) -> Floats:
        return np.sum([stage.weight * stage.game.premiums(stage.bids(profiles)) for stage in self.stages], axis=0)

    def deviation_premiums(self, player: str, strategies: Floats, profile: Floats) -> Floats:
        deviations = self.by_stage(player, strategies, profile)
        return np.sum([s.weight * s.game.deviation_premiums(player, *bids) for s, *bids in deviations], axis=0)

    def turn_order(self) -> list[str]:
        """The largest first, since the time may not last for a whole round."""
        return sorted(self.players, key=lambda firm: (-len(self.players[firm]), by_name(firm)))

    def by_stage(self, player: str, strategies: Floats, profile: Floats) -> Iterator[tuple[Stage, Floats, Floats]]:
        """Each stage, with a firm's bids there for each of its `strategies`, and the stage's own profile."""
        profiles = self.deviated(player, strategies, profile)
        for stage in self.stages:
            yield stage, stage.bids(profiles)[:, stage.game.players[player]], stage.bids(profile)

    def outcome(self, profile: Floats) -> Outcome:
        solved = [stage.game.settlement.solution(stage.game.offers(stage.bids(profile))) for stage in self.stages]
        if self.clears_by_period:
            parts = stacked(solved), self._coupling.lower, np.zeros(0)
        else:
            parts = self._rows.rolled_up(self.whole.game.market, solved[0], self._periods)
        return horizon_outcome(self.case, self._periods, self._coupling, *parts)

    def forget(self) -> None:
        for stage in self.stages:
            stage.game.forget()

    def mpec(self, firm: str, strategies: Strategies | None = None, *, form: str = "sos1") -> Any:
        """As `MarketGame.mpec`, for the whole horizon. Names are such as `G1@h3`, quantities in MWh and profit in $."""
        if form not in FORMS:
            raise InputError(unknown("form of MPEC", form, FORMS))
        profile = self.profile({} if strategies is None else strategies, self.start())
        return self.mpec_at(self.require_player(firm), profile, form)

    def mpec_at(self, firm: str, profile: Floats, form: str = "sos1", deadline: float = inf) -> Any:
        """The MPEC of the unrolled market, with the firm's `energy` and `own_limits`."""
        stage = self.whole
        limits = self.limits[firm].coupling()
        m = firm_mpec(stage.game, firm, stage.bids(profile), form, deadline)
        megawatts = {
            stage.quantity[i]: m.bid[stage.game.variables[i]].output / stage.factor[i] for i in stage.game.players[firm]
        }
        held = self.limits[firm].energy(self.by_period(profile[self.players[firm]])).T.ravel()
        m.energy = pyo.Var(range(len(limits.own)), bounds=lambda m, j: (limits.lower[j], limits.upper[j]))
        m.energy.set_values(dict(enumerate(held.clip(limits.lower, limits.upper))))
        m.own_limits = pyo.ConstraintList()
        for r, bounds in enumerate(zip(limits.row_lower, limits.row_upper, strict=True)):
            body = sum(a * megawatts[place] for place, a in row_terms(limits.on_periods, r))
            body += sum(a * m.energy[j] for j, a in row_terms(limits.on_own, r))
            lower, upper = (bound if abs(bound) < inf else None for bound in bounds)
            m.own_limits.add((lower, body, upper))
        return m

    def strategy_in(self, m: Any, firm: str) -> Floats:
        """The firm's schedule that is held in its MPEC."""
        return self.strategy_of(firm, [self.whole], self.whole.game.strategy_in(m, firm))

    def strategy_of(self, firm: str, stages: list[Stage], bids: Floats) -> Floats:
        """The firm's schedule, from its bids in each of these stages in turn."""
        profile = np.zeros(len(self.variables))
        for stage, part in zip(stages, bids.reshape(len(stages), -1), strict=True):
            own = stage.game.players[firm]
            np.add.at(profile, stage.source[own], part / stage.factor[own])
        return profile.clip(self.lower, self.upper)[self.players[firm]]


def require_uncoupled(game: Game, method: str) -> None:
    """Refuse on behalf of a search method that knows nothing of a firm's own limits."""
    if game.form == "schedules":
        raise InputError(f"the method {method} cannot take periods that are coupled; auto and diagonalization can")


def _check_size(case: Case, binding: int) -> None:
    if binding > _MOST_BINDING:
        raise InputError(
            f"the operator couples the periods of {case.name}, through the fringe's stores or ramps or a limit over "
            f"the horizon. A game then takes about {_MOST_BINDING} balances and binding limits in all, and this has "
            f"{binding:,}: choose fewer periods, or make those stores and plants strategic, each as a firm of its own"
        )


def _check_bidders(case: Case, count: int) -> None:
    if not count:
        raise InputError(f"{case.name} has no strategic unit or store, and so no game; `clear` gives its outcome")
    generators = case.generators
    for name in generators.index[generators.strategic & (over_periods(case, "generators", "p_min") < 0).any(axis=0)]:
        raise InputError(f"{case.locate('generators', name)}: a strategic unit's p_min must not be negative")
