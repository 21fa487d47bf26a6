"""Sets the figures of a result against the oracle. Only what is certain, whatever the prices and ties, is a fault."""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from support.verdicts.clearing import Period
from support.verdicts.deviations import best_move, best_schedule, store_allows
from support.verdicts.games import LEADER, Books, Prospect, Rules, Scenario

_MOST_SCENARIOS = 12  # a mixture with more profiles than this is not audited
_LEADER_STEPS = (-20, -5, 5, 20)  # MW
_FOLLOWER_ROUNDS = 8


class Fault(NamedTuple):
    kind: str
    detail: str


def slack(*amounts):
    """The oracle's own rounding, in $: a millionth of a MW at the highest price cap, and as much of the amounts."""
    return 0.02 + 1e-6 * sum(map(abs, amounts))


class Stage:
    """What a result says of one period."""

    def __init__(self, game, period, result):
        self.rules = Rules(game, period)
        self.result = result
        self.hours = period.hours
        figures = result if period.name is None else result.by_period
        self.prices = self.of(figures.prices)[period.buses].to_numpy()
        self.mw = np.concatenate(
            [
                self.of(figures.dispatch)[[seller.Index for seller in period.sellers]],
                self.of(figures.demand)[[demand.Index for demand in period.demands]],
            ]
        )
        self.bids = self.of(result.strategies).to_dict()
        self.mixed = result.mixed if period.name is None else (result.mixed or {}).get(period.name)

    def of(self, table):
        return table if self.rules.period.name is None else table.loc[self.rules.period.name]

    def own_bids(self, firm):
        return {name: self.bids[name] for name in self.rules.players[firm]}

    def profiles(self, without=None):
        """The bids that may be played, with their probabilities, by all firms or all but one."""
        if not self.mixed:
            return [(1.0, self.bids)]
        draws = product(*(mixture for firm, mixture in self.mixed.items() if firm != without))
        return [
            (prod(each["probability"] for each in draw), {n: b for each in draw for n, b in each["strategy"].items()})
            for draw in draws
        ]

    def real(self, firms, without=None):
        rules = self.rules
        scenarios = [Scenario(chance, rules.period.grid, rules.offers(bids)) for chance, bids in self.profiles(without)]
        return Prospect(rules, Books(rules, firms), scenarios)

    def believed(self, firm):
        rules = self.rules
        if rules.game == "cournot-blind":
            grid = rules.period.with_one_price_shift(self.prices, self.mw)
            books = Books(rules, [firm], rights_at=self.prices)
            return Prospect(rules, books, [Scenario(1.0, grid, rules.offers(self.bids))])
        if rules.game == "conjectured":
            offers = rules.conjectured_offers(firm, self.bids, self.prices, self.mw)
            return Prospect(rules, Books(rules, [firm]), [Scenario(1.0, rules.period.grid, offers)])
        return self.real([firm], without=firm)


def periods_of(case):
    return [Period(case, name) for name in case.periods.index] or [Period(case)]


class Audit:
    """The audit of one result. `gains` has the gain that the oracle found for each firm that it could search."""

    def __init__(self, game, periods, result):
        self.game = game
        self.result = result
        self.stages = [Stage(game, period, result) for period in periods]
        self.rng = np.random.default_rng(0)
        self.gains = {}
        self.faults = []
        self.is_complete = all(self._can_audit(stage) for stage in self.stages)
        if not self.is_complete:
            return
        self._check_choice_of_prices()
        for firm in result.regret.index:
            self._check_profit(firm)
            if game == "stackelberg" and firm == LEADER:
                self._check_leader()
            else:
                self._check_bound(firm)
                self._check_gain(firm)

    def _can_audit(self, stage):
        has_beliefs = self.game in ("cournot-blind", "conjectured", "stackelberg")
        return not stage.mixed or (not has_beliefs and len(stage.profiles()) <= _MOST_SCENARIOS)

    def _total(self, amounts):
        return sum(stage.hours * amount for stage, amount in zip(self.stages, amounts, strict=True))

    def _check_profit(self, firm):
        prospects = [stage.real([firm]) for stage in self.stages]
        least = self._total(prospect.least({}) for prospect in prospects)
        most = self._total(prospect.most({}) for prospect in prospects)
        profit = self.result.profits[firm]
        if not least - slack(profit) <= profit <= most + slack(profit):
            self._fault("wrong profit", f"{firm} is paid {profit:.6g}, and not from {least:.6g} to {most:.6g}")

    def _check_choice_of_prices(self):
        """Among the prices that clear, the manual promises those best for the players together, if there is a best."""
        firms = list(self.result.regret.index)
        best = self._total(stage.real(firms).at_best_prices({}) for stage in self.stages)
        paid = self.result.profits[firms].sum()
        if self.game != "cournot-blind" and paid + slack(paid) < best < np.inf:
            self._fault("wrong prices", f"the players are paid {paid:.6g}, and other clearing prices pay {best:.6g}")

    def _check_bound(self, firm):
        prospects = [stage.believed(firm) for stage in self.stages]
        certain, schedule = best_schedule(prospects, [stage.own_bids(firm) for stage in self.stages], self.rng)
        profit = self.result.profits[firm]
        bound = self.result.regret_bound[firm]
        self.gains[firm] = certain - profit
        if certain - profit > bound + slack(profit, certain):
            move = _text(schedule)
            self._fault("bound beaten", f"{firm} gains {certain - profit:.6g} at {move}, above its bound {bound:.6g}")

    def _check_gain(self, firm):
        profit = self.result.profits[firm]
        regret = self.result.regret[firm]
        if regret <= slack(profit, regret):
            return
        schedule = [dict(stage.of(self.result.deviations[firm])) for stage in self.stages]
        claim = f"{firm} is said to gain {regret:.6g} at {_text(schedule)}"
        most = self._total(stage.believed(firm).most(bids) for stage, bids in zip(self.stages, schedule, strict=True))
        if not self.result.mixed and schedule == [stage.own_bids(firm) for stage in self.stages]:
            self._fault("false gain", f"{claim}, where it is")
        elif not self._is_allowed(schedule):
            self._fault("false gain", f"{claim}, which the rules do not allow")
        elif most - profit < regret - slack(profit, regret):
            self._fault("false gain", f"{claim}, and gains at most {most - profit:.6g}")

    def _is_allowed(self, schedule):
        for stage, bids in zip(self.stages, schedule, strict=True):
            for name, bid in bids.items():
                lowest, highest = stage.rules.bid_range(name)
                if not lowest - 1e-6 <= bid <= highest + 1e-6:
                    return False
        hours = [stage.hours for stage in self.stages]
        stores = [store for store in self.stages[0].rules.period.stores if store.Index in schedule[0]]
        return all(store_allows(s, np.array([[bids[s.Index] for bids in schedule]]), hours)[0] for s in stores)

    def _check_leader(self):
        """A leader's bound covers every equilibrium of the followers, so any that the oracle reaches will do.

        Its gain is not checked, since that depends on which of them gridnash reaches.
        """
        profit = self.result.profits[LEADER]
        bound = self.result.regret_bound[LEADER]
        if np.isnan(bound) or (self.result.regret.drop(LEADER) > slack()).any():
            return
        certain = self._total(max(self._led(stage, step) for step in _LEADER_STEPS) for stage in self.stages)
        # The followers' outputs are found to a few thousandths of a MW, which the leader's profit feels in full.
        if certain - profit > bound + 1 + 1e-3 * abs(profit):
            self._fault("bound beaten", f"the leader gains {certain - profit:.6g}, above its bound {bound:.6g}")

    def _led(self, stage, step):
        """What the leader is certain of once its units have moved by `step` MW, and the followers have settled."""
        rules = stage.rules
        bids = stage.bids | {n: np.clip(bid + step, *rules.bid_range(n)) for n, bid in stage.own_bids(LEADER).items()}

        def prospect(firm):
            return Prospect(rules, Books(rules, [firm]), [Scenario(1.0, rules.period.grid, rules.offers(bids))])

        followers = [firm for firm in rules.players if firm != LEADER]
        for _ in range(_FOLLOWER_ROUNDS):
            moved = False
            for firm in followers:
                names = rules.players[firm]
                move = best_move(prospect(firm), {name: bids[name] for name in names}, names, self.rng)
                if move.profit > prospect(firm).least({}) + 1e-4:
                    bids |= move.bids
                    moved = True
                elif move.profit == -np.inf:
                    return -np.inf
            if not moved or len(followers) == 1:
                return prospect(LEADER).least({})
        return -np.inf

    def _fault(self, kind, detail):
        self.faults.append(Fault(kind, detail))


def _text(schedule):
    return "; ".join(", ".join(f"{name}={bid:.9g}" for name, bid in bids.items()) for bids in schedule)
