"""From a firm and its rivals' strategies to the tree that solves its problem, and from the best point back to bids."""

from contextlib import suppress
from math import inf

import numpy as np

from gridnash._common.arrays import Floats
from gridnash._common.clock import clock
from gridnash.errors import InputError, SolverError
from gridnash.models.games.market_game import MarketGame
from gridnash.solvers.proof.one_unit import endless_note
from gridnash.solvers.proof.portfolio.layout import Point, layout_of
from gridnash.solvers.proof.portfolio.one_price import pose
from gridnash.solvers.proof.portfolio.tree import GAP, Tree
from gridnash.solvers.proof.response import NotApplicable, Response

_SHORTFALL = 1e-8  # bids that earn this much less than their point, as a share, are good enough
_LARGE = 500  # curves
_CERTAIN = np.ones(1)


def portfolio_response(game: MarketGame, firm: str, profile: Floats, seconds: float = inf) -> Response:
    """The best bids for all of the firm's units together. At the time limit, the best so far and a bound."""
    deadline = clock() + seconds
    problem = FirmProblem(game, firm, profile[None])
    problem.search(deadline)
    return problem.response()


def gap_for(tolerance: float) -> float:
    """How close to its profit a bound must come, as a share, to prove a regret within this tolerance."""
    return min(GAP, max(tolerance / 10, 1e-11))


class FirmProblem:
    """A firm against a stack of its rivals' profiles, which are played with these `chances`.

    A finished search leaves its bound within the share `gap` of its profit.

    Only setting up and `response` use the game, so that the searches of several firms can run side by side.
    """

    def __init__(
        self, game: MarketGame, firm: str, profiles: Floats, chances: Floats = _CERTAIN, gap: float = GAP
    ) -> None:
        layout = layout_of(game, firm, len(profiles), pooled=True)
        has_fallback = "scip" in game.solvers or len(profiles) > 1
        if game.fixed_output and has_fallback and layout.own.spilling_pays:  # the bound here would be loose
            raise NotApplicable("a marginal cost is below the price floor, so that spilling pays")
        self._game = game
        self._firm = firm
        self._profiles = profiles
        self._chances = chances
        offers = np.array([game.offers_seen_by(firm, profile) for profile in profiles])
        posed = pose(layout, lambda: layout_of(game, firm, len(profiles)), offers, chances)
        self._layout = posed.layout
        self._exact = posed.exact
        self.tree = None
        self._climbed = False
        self._late = False
        self._cancelled = False
        if self._exact is None:
            engines = [game.market.private_engine(each) for each in offers]
            self.tree = Tree(posed.layout, posed.curves, posed.blocks, engines, game.fixed_output, gap)
            self._at_present = self.tree.best.earnings

    @property
    def is_large(self) -> bool:
        """Whether even a first bound takes long enough to be worth a thread."""
        return self._layout.numbering.size > _LARGE

    @property
    def gain(self) -> float:
        """How much more the best point so far earns than the firm's present strategy, in $/h."""
        if self.tree is None:
            return self.response().profit - self.payoff(self._profiles[0, self._game.players[self._firm]])
        return float((self.tree.best.earnings - self._at_present) * self._layout.money)

    def best_bids(self) -> Floats:
        """The bids for the best point so far. Unlike `response`, this does not check what the game pays for them."""
        best = self.tree.best if self.tree else self._exact
        assert best is not None
        return self._bids(best, 0.0, 0.0)

    def cancel(self) -> None:
        """End a search that runs in another thread."""
        self._cancelled = True

    def climb(self, deadline: float) -> None:
        """Find the peak that lies uphill from the firm's present strategy."""
        if self.tree and not self._climbed:
            self.tree.climb(deadline)
            self._climbed = True

    def search(self, deadline: float, work: float = inf, share: float = 0.0) -> bool:
        """Go on until the bound exceeds the best profit by no more than that `share` of the gain found.

        False if the time or the `work` ran out first. There is a first bound however late it is.
        """
        if (tree := self.tree) is None:
            return True
        self.climb(deadline)
        self._late = False
        while not tree.finished and not tree.is_within(share):
            self._late = clock() >= deadline
            if self._cancelled or (tree.branches and (self._late or tree.work >= work)):
                return False
            tree.explore(deadline)
        self._late = False
        return True

    def response(self) -> Response:
        """The best bids found, what they earn, and the bound."""
        layout = self._layout
        tree = self.tree
        best = tree.best if tree else self._exact
        assert best is not None
        profit = float(best.earnings * layout.money + layout.constant)
        if tree is None and layout.is_exact:
            return Response(self._bids(best, 0.0, 0.0), profit, profit, "portfolio")
        strategy, reached = self._realize(best, profit)
        if tree is None:
            return Response(strategy, reached, profit, "portfolio")
        bound = float(tree.bound * layout.money + layout.constant)
        return Response(strategy, reached, bound if bound < inf else None, "portfolio", self._note(tree))

    def _note(self, tree: Tree) -> str:
        if tree.endless:
            return endless_note(self._firm)
        if self._late:
            return f"The time limit cut {self._firm}'s best response short."
        if tree.finished and tree.bound == inf:
            return f"No bound was found for {self._firm}, whose profit may rest on a price without end."
        return ""

    def _realize(self, point: Point, profit: float) -> tuple[Floats, float]:
        """Bids that earn the point's profit in the game itself, or as nearly as can be found.

        A peak may be on the edge of a jump in price, where selling slightly less is the safe side. Flat offers at
        the price leave the operator indifferent. Shaded by a share of their margins, they make it choose for
        the firm.
        """
        own = self._game.players[self._firm]
        # Each try cuts the outputs by a share, and shades the prices by a share.
        tries = [(0.0, 0.0), (1e-9, 0.0), (1e-8, 0.0), (-1e-8, 0.0), (1e-7, 0.0), (1e-6, 0.0), (1e-5, 0.0)]
        if not self._game.fixed_output:
            tries += [(0.0, 1e-7), (0.0, 1e-6), (1e-8, 1e-6), (0.0, 1e-5), (0.0, 1e-4), (1e-6, 1e-3)]
        best = self._profiles[0, own]
        reached = -inf
        for cut, shading in tries if point.earnings > -inf else ():
            bids = self._bids(point, cut, shading)
            with suppress(InputError, SolverError):  # a modeler's constraints may leave no dispatch so close by
                if (payoff := self.payoff(bids)) > reached:
                    best = bids
                    reached = payoff
            if reached >= profit - _SHORTFALL * max(abs(profit), self._layout.money):
                return best, reached
        stay = self.payoff(self._profiles[0, own])
        return (best, reached) if reached > stay else (self._profiles[0, own], stay)

    def payoff(self, strategy: Floats) -> float:
        """What the game pays the firm for a strategy, in expectation."""
        payoffs = [self._game.deviation_payoffs(self._firm, strategy[None], profile)[0] for profile in self._profiles]
        return float(self._chances @ payoffs)

    def _bids(self, point: Point, cut: float, shading: float) -> Floats:
        game = self._game
        layout = self._layout
        own = self._game.players[self._firm]
        profile = self._profiles[0].copy()
        mw = game.market.megawatts
        variables = layout.own.variables
        outputs = point.outputs * (1 - cut)
        if game.fixed_output:
            profile[variables] = (outputs * mw).clip(game.lower[variables], game.upper[variables])
            return profile[own]
        intercept, slope, _, capacity = layout.own.costs.T
        outputs = np.where(point.outputs < capacity, outputs, capacity)
        prices = point.price[layout.nodes.of[layout.own.columns]] * layout.nodes.sign[layout.own.columns]
        prices = (prices - shading * (prices - intercept - slope * outputs)) * game.market.price
        profile[variables] = list(map(game.bid_for, variables.tolist(), (outputs * mw).tolist(), prices.tolist()))
        return profile[own]


def kept_problem(game: MarketGame, firm: str, profile: Floats, gap: float) -> FirmProblem:
    """A problem for a search to work on. If a certificate at this profile comes next, it goes on from that work."""
    problem = FirmProblem(game, firm, profile[None].copy(), gap=gap)
    game.prepared["problem", firm] = (profile.tobytes(), gap), problem
    return problem


def take_problem(game: MarketGame, firm: str, profiles: Floats, gap: float) -> FirmProblem | None:
    """The firm's latest `kept_problem`, if that is against just this one profile."""
    posed, problem = game.prepared.pop(("problem", firm), (None, None))
    return problem if posed == (profiles.tobytes(), gap) else None
