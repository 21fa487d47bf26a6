"""An independent audit of a pure result, by the oracle: its figures, and an attempt to refute `nash`.

A deviation counts with what it earns at the clearing prices that are worst for the firm, and the result may have any
clearing prices. So a refutation holds however prices are chosen where they are not unique.
"""

import numpy as np
from scipy.optimize import linprog

import gridnash as gn
from gridnash.models.games.catalog import GAMES, make_game
from support.oracle import Oracle

CONJECTURE = 0.5
# The belief of cournot-blind has an oracle of its own, in one_price_belief.py.
OPTIONS = {name: {} for name in GAMES if name != "cournot-blind"} | {
    "conjectured": {"conjecture": CONJECTURE},
    "stackelberg": {"leaders": "F0"},
    "stackelberg-blind": {"leaders": "F0", "followers": "congestion-blind"},
}
SLACK = 0.02  # $/h: the oracle's own rounding, at prices of up to a few thousand
STEP = 1e-3  # across a jump in price


def game_called(name, case):
    """One of OPTIONS, or None if the market does not admit it."""
    try:
        return make_game(name.replace("stackelberg-blind", "stackelberg"), case, **OPTIONS[name])
    except gn.InputError:
        if name != "stackelberg-blind":
            raise
        return None


class Audit:
    def __init__(self, name, game, result):
        self.name, self.game, self.result, self.oracle = name, game, result, Oracle(game.case)
        self.units, self.profile = self.oracle.units, result.strategies.to_numpy()
        self.strategic, self.firm = self.units.strategic.to_numpy(), self.units.firm.to_numpy()
        self.bidding = self.strategic & (self.firm == "F0" if name == "stackelberg-blind" else True)
        self.spilling = self.bidding & (not name.startswith(("sfe", "markup")))
        chooser = self.units.firm if name == "markup" else self.units.index
        self.variable = result.strategies.index.get_indexer(chooser[self.bidding])
        self.x = np.concatenate([result.dispatch[self.units.index], result.demand[game.case.demands.index]])
        self.prices = result.prices[self.oracle.buses].to_numpy()

    def offers(self, profile):
        offers, bid = self.oracle.costs.copy(), profile[self.variable]
        if self.name == "sfe-intercept":
            offers[self.bidding, 0] = bid
        elif self.name == "sfe-slope":
            offers[self.bidding, 1] = bid
        elif self.name in ("sfe-k", "markup"):
            offers[self.bidding, :2] *= bid[:, None]
        else:
            offers[self.bidding] = [(self.game.case.price_floor, 0, 0, mw) for mw in bid]
        if self.name == "stackelberg-blind":
            slopes, following = self.oracle.bids[:, 1], self.strategic & ~self.bidding
            fall = 1 / (1 / slopes[slopes > 0]).sum()
            offers[following, 0] -= fall * self.oracle.terms[following, 0]
            offers[following, 1] += fall
        return offers

    def wrong_figures(self):
        """Which of the result's figures do not follow from its own prices and dispatch."""
        oracle, result, offers, wrong = self.oracle, self.result, self.offers(self.profile), []
        shadow = result.shadow_prices[self.game.case.lines.index][np.isfinite(self.game.case.lines.limit)].to_numpy()
        y = np.append(self.prices.mean(), -shadow)
        matrix, room = oracle.price_conditions(offers, self.x, mw=1e-5, dollars=1e-4)
        flows = oracle.rows @ oracle.injection @ self.x
        if abs(y @ oracle.rows - self.prices).max() > 1e-4 or np.any(matrix @ y > room):
            wrong.append("the prices do not clear the market")
        if np.any(abs(flows) > oracle.limits + 1e-5):
            wrong.append("the dispatch is not feasible")
        for firm, profit in result.profits.items():
            weights, constant = oracle.profit_terms(firm, offers, self.x, self.spilling)
            if abs(weights @ self.prices + constant - profit) > 1e-3:
                wrong.append(f"the profit of {firm} does not follow from the prices")
        # What is spilled is paid the floor, and that money is no part of the operator's rent.
        collected = -self.prices @ oracle.injection @ self.x
        spill_payment = -self.game.case.price_floor * result.spilled.sum()
        rent, surplus = abs(shadow) @ oracle.limits[1:], result.surplus
        errors = collected - rent, collected - surplus.congestion, spill_payment - result.spill_payment
        if max(map(abs, errors)) > SLACK:
            wrong.append("the money does not balance")
        return wrong

    def refutation(self):
        """Why the profile is no equilibrium at any clearing prices, or at those reported; None if nothing is found."""
        oracle, offers = self.oracle, self.offers(self.profile)
        firms = list(self.result.regret.index)
        terms = [oracle.profit_terms(firm, offers, self.x, self.spilling) for firm in firms]
        weights, constants = map(np.array, zip(*terms, strict=True))
        paid = weights @ self.prices + constants
        allowed = SLACK + self.result.tolerance * np.maximum(abs(paid), 1e-3 * abs(paid).max())
        assured = np.array([self.assured(firm, now) for firm, now in zip(firms, paid, strict=True)])
        if np.all(assured <= paid + allowed):
            return None
        # Look for clearing prices at which every firm has what it can assure itself of.
        matrix, room = oracle.price_conditions(offers, self.x)
        matrix, room = np.vstack([matrix, -weights @ oracle.rows.T]), np.append(room, constants + allowed - assured)
        others = linprog(np.zeros(len(oracle.rows)), matrix, room, bounds=(None, None)).status == 0
        worst = np.argmax(assured - paid - allowed)
        return (
            f"{firms[worst]} gains {assured[worst] - paid[worst]:.6g} at the reported prices, "
            f"{'though not at some others' if others else 'and no clearing prices suit all'}"
        )

    def assured(self, firm, now):
        """The most that the firm was found to be sure of by deviating, or else what it has `now`."""
        if self.name == "stackelberg" and firm == "F0":
            return self._assured_to_leader(firm, now)
        best = now
        for profile in self._deviations(firm, self.profile):
            offers = self._believed(firm, self.offers(profile))
            best = max(best, self.oracle.least_profit(firm, offers, self.spilling, unless_below=best + SLACK))
        return best

    def _assured_to_leader(self, firm, now):
        """The game proposes how the followers react. That counts only if the oracle finds that they would stay."""
        best, followers = now, set(self.firm[self.strategic]) - {firm}
        for moved in self._deviations(firm, self.profile)[::4]:
            profile, settled = self.game.reaction(moved)
            # A leader's step across a jump in price may leave the prices as they were to within the oracle's rounding.
            profit = self.oracle.least_profit(firm, self.offers(profile), self.spilling, unless_below=best + 1)
            if settled and profit > best + 1 and all(self._stays(follower, profile) for follower in followers):
                best = profit
        return best

    def _stays(self, firm, profile):
        enough = self.oracle.least_profit(firm, self.offers(profile), self.spilling) + SLACK
        moves = (self.offers(moved) for moved in self._deviations(firm, profile))
        return all(self.oracle.least_profit(firm, offers, self.spilling, enough) <= enough for offers in moves)

    def _believed(self, firm, offers):
        """Under conjectures, each rival's units follow the price, from where the result has them."""
        if self.name == "conjectured":
            capacity = self.oracle.costs[:, 3]
            for g in np.flatnonzero(self.strategic & (self.firm != firm)):
                rate = CONJECTURE * capacity[g] / capacity[self.strategic & (self.firm == self.firm[g])].sum()
                price, output = self.prices[self.oracle.unit_bus[g]], self.x[g]
                reach = rate * (self.game.case.price_cap - self.game.case.price_floor)
                offers[g] = price - output / rate, 1 / rate, output - reach, output + reach
        return offers

    def _deviations(self, firm, profile):
        """Profiles in which the firm has moved: by small steps, along each variable, and at random."""
        own, rng = self.game.players[firm], np.random.default_rng(0)
        now, (low, high) = profile[own], (end[own] for end in self.game.search_range())
        axes = np.vstack([np.eye(len(own)), np.ones((1 * (len(own) > 1), len(own)))])
        steps = [STEP, 0.03, 0.3, 3] * np.array([[-1], [1]])
        if self.spilling.any():
            levels = np.linspace(0, 200, 21) + np.array([[-STEP], [STEP]])
        else:  # bids that ask just under each round price, or for slopes any size
            prices = np.array([*range(10, 160, 10), 1000]) - 10 * STEP
            levels = {"sfe-intercept": np.append(prices, [-999, 0]), "sfe-slope": np.geomspace(1e-3, 100, 30)}.get(
                self.name, np.unique(np.append(prices / np.array([[10], [20], [30], [40], [50]]), [0, 0.5]).round(4))
            )
        moves = [now + step * axis for step in steps.ravel() for axis in axes]
        moves += [np.where(axis > 0, level, now) for level in levels.ravel() for axis in axes]
        moves += list(rng.choice(levels.ravel(), (20 * (len(own) - 1), len(own))))
        moves += list(rng.uniform(low, high, (10, len(own))))
        profiles = np.tile(profile, (len(moves), 1))
        # No two flat offers may be equal, since the oracle does not share a tie as the market does.
        lower, upper, apart = self.game.lower[own], self.game.upper[own], STEP * rng.uniform(0.1, 0.2, len(own))
        profiles[:, own] = np.clip(moves - apart, lower + apart * (not self.spilling.any()), upper)
        return profiles


def faults(name, game, result):
    """All that the audit finds wrong with a result. A mixture's figures are expectations, and are passed over."""
    if result.mixed:
        return []
    audit = Audit(name, game, result)
    refuted = audit.refutation() if result.verdict == "nash" else None
    return audit.wrong_figures() + [f"nash is refuted: {refuted}"] * bool(refuted)
