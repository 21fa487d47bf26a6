"""Best responses in a Stackelberg game with anticipating followers.

A leader's profit runs through the followers' equilibrium, which may jump, or not exist. With one price for all it has
a proved bound. Otherwise it is scanned, which finds gains and rules none out.
"""

from math import inf

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.models.games.stackelberg import Anticipating
from gridnash.solvers.proof.leader_bound import leader_bound
from gridnash.solvers.proof.response import NotApplicable, Response, Solver
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE, allowed_regret

_GRID = 33
_CHECKED = 5


def stackelberg_response(
    cournot_solver: Solver, game: Anticipating, firm: str, profile: Floats, seconds: float = inf
) -> Response:
    """A follower's Cournot response, or a leader's best output among those at which the followers settle."""
    if firm not in game.leaders:
        return cournot_solver(game.cournot, firm, profile, seconds)
    trials = _Trials(game, firm, profile, clock() + seconds)
    bound = None
    note = ""
    try:
        output, bound = leader_bound(game, firm, profile)
    except NotApplicable as reason:
        note = f"Leaders' deviations were searched, not proved: {reason}."
    if bound is None or trials.profit(np.array([output])) < bound - 1e-9 * abs(bound):
        trials.search()
    strategy, profit = trials.best(cournot_solver)
    if bound is not None and profit < bound - DEFAULT_TOLERANCE * abs(bound):
        note = "A leader's bound allows for reactions of the followers that the search did not meet."
    if abs(trials.reaction - profile).max() > 0.01 * game.market.megawatts:
        bound = None  # the leader's payoff is that of another profile
    return Response(strategy, profit, bound, "stackelberg", note)


class _Trials:
    """The strategies that a leader has tried. Only those at which the followers settle count."""

    def __init__(self, game: Anticipating, firm: str, profile: Floats, deadline: float) -> None:
        self._game = game
        self._own = game.players[firm]
        self._profile = profile
        self._deadline = deadline
        self._low = game.lower[self._own]
        self._high = game.upper[self._own]
        self._player = list(game.players).index(firm)
        self.reaction, settled = game.reaction(profile)
        self._current = game.cournot.settled_payoffs(self.reaction[None])[0, self._player]
        self._tried = [(self._current, self.reaction)] if settled else []
        self._unsettled = self._current - abs(self._current) - 1.0  # a finite score, for the sake of interpolation

    def profit(self, strategy: Floats) -> float:
        """Try a strategy, if there is time."""
        if clock() < self._deadline:
            profile = self._profile.copy()
            profile[self._own] = strategy.clip(self._low, self._high)
            profile, settled = self._game.reaction(profile)
            if settled:
                self._tried.append((self._game.cournot.settled_payoffs(profile[None])[0, self._player], profile))
                return self._tried[-1][0]
        return self._unsettled

    def search(self) -> None:
        """Scan each unit's range. For several units, also scan them together, and climb from the best point."""
        for axis in np.eye(len(self._own), dtype=bool):
            strategy = self._leading()
            self._scan(np.where(axis, self._low, strategy), np.where(axis, self._high, strategy))
        if len(self._own) > 1:
            self._scan(self._low, self._high)
            bounds = np.column_stack([self._low, self._high])
            options = {"maxfev": 60 * len(self._own)}
            minimize(lambda x: -self.profit(x), self._leading(), method="Nelder-Mead", bounds=bounds, options=options)

    def best(self, solver: Solver) -> tuple[Floats, float]:
        """The best strategy at which the followers' own global solvers confirm their equilibrium; else the current."""
        for profit, profile in sorted(self._tried, key=lambda trial: -trial[0])[:_CHECKED]:
            if self._followers_stay(solver, profile):
                return profile[self._own], profit
        return self._profile[self._own], self._current

    def _leading(self) -> Floats:
        return max(self._tried, key=lambda trial: trial[0], default=(0, self._profile))[1][self._own]

    def _scan(self, start: Floats, end: Floats) -> None:
        """Try a grid along a line. Refine its highest peak, and any that its neighbours suggest could be higher."""

        def loss(share: float) -> float:
            return -self.profit(start + share * (end - start))

        shares = np.linspace(0, 1, _GRID)
        profits = np.array([-loss(share) for share in shares])
        highest = profits[profits != self._unsettled].max(initial=-inf)
        for k in np.flatnonzero(profits != self._unsettled):
            nearby = slice(max(k - 1, 0), k + 2)
            settled = profits[nearby][profits[nearby] != self._unsettled]
            if profits[k] == settled.max() and profits[k] + np.ptp(settled) >= highest:
                minimize_scalar(loss, bounds=shares[nearby][[0, -1]], method="bounded", options={"xatol": 1e-7})

    def _followers_stay(self, solver: Solver, profile: Floats) -> bool:
        cournot = self._game.cournot
        payoffs = cournot.settled_payoffs(profile[None])[0]
        enough = payoffs + allowed_regret(cournot, payoffs, DEFAULT_TOLERANCE)
        return all(
            solver(cournot, firm, profile, self._deadline - clock()).profit <= enough[p]
            for p, firm in enumerate(cournot.players)
            if firm not in self._game.leaders
        )
