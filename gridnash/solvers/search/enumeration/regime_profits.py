"""Every firm's profit in every regime, as a quadratic in the outputs, in the market's scaled units.

A regime's `walls` are the halfspaces that bound it, and the `holders` of a point are the regimes that contain it.
Where regimes meet and prices jump, a firm is credited with the most that any of them gives it, as in `payoffs`.
"""

from typing import NamedTuple

import numpy as np

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash.engine import UPPER
from gridnash.models.games.cournot import Cournot
from gridnash.models.market.clearing import PRICE_LINE
from gridnash.solvers.proof.verdict import allowed_regret
from gridnash.solvers.search.enumeration.polytope import NEAR, Polytope, between
from gridnash.solvers.search.enumeration.regimes import Clearing, Regime

_RESOLUTION = 1e-5  # of the ranges of a continuum, as a share of the largest competitive output
_LEVEL = 1e-9  # a wall that slopes no more than this along an output runs parallel to it


class Deviation(NamedTuple):
    """A firm's move, as a rule that holds for nearby profiles too."""

    firm: int
    gain: float
    allowed: float
    profit: Floats  # after the move, as a quadratic form in the profile before it
    valid: Floats  # the halfspaces within which that form is right

    @property
    def pays(self) -> bool:
        """Slightly stricter than the certificate, so that rounding does not make it refuse what passes here."""
        return self.gain > 0.999 * self.allowed


class RegimeProfits:
    """Arrays by regime and firm. With z = (outputs, 1), a firm's profit less its constant part is z·form·z."""

    def __init__(self, game: Cournot, clearing: Clearing, regimes: list[Regime]) -> None:
        self.game = game
        self.clearing = clearing
        self.regimes = regimes
        market = game.market
        self.firms = len(game.players)
        self.money = market.megawatts * market.price
        self.bounds = between(clearing.lower, clearing.upper)
        self.resolution = _RESOLUTION * (game.competitive_dispatch.max() / market.megawatts or 1.0)
        self.shapes = [regime.shape.cut(self.bounds) for regime in regimes]
        self.walls = np.zeros((len(regimes), max(len(regime.walls) for regime in regimes) + 1, self.firms + 1))
        self.walls[..., -1] = 1.0
        for walls, regime in zip(self.walls, regimes, strict=True):
            walls[: len(regime.walls)] = regime.walls

        duals = np.array([regime.dual for regime in regimes])
        i = np.arange(self.firms)
        self.delivered = np.array([regime.side[game.columns] == UPPER for regime in regimes])
        self.price = -duals[:, game.columns] * self.delivered[..., None]
        self.price[..., -1] += game.case.price_floor / market.price
        self.payment = game.accounts.exposures @ duals[:, market.network.decisions :]
        intercept, slope = market.costs[game.columns, PRICE_LINE].T / market.price
        form = np.zeros((*self.price.shape, self.firms + 1))
        form[:, i, i] = self.price
        form[:, :, -1] = self.payment
        form[:, i, i, -1] -= intercept
        form[:, i, i, i] -= slope * market.megawatts / 2
        self.form = (form + form.swapaxes(2, 3)) / 2
        self.gradient = 2 * self.form[:, i, i]  # of each firm's profit in its own output

    def holders(self, shape: Polytope) -> Ints:
        """The regimes that contain all of a polytope."""
        some = np.flatnonzero((self.walls @ np.append(shape.centre, 1.0)).min(axis=1) >= -NEAR)
        return some[shape.at(self.walls[some]).min(axis=(1, 2)) >= -NEAR]

    def open_ways(self, shape: Polytope, regimes: Ints) -> Flags:
        """Whether a small step from inside `shape` stays in each regime: down and then up, for each firm."""
        walls = self.walls[regimes]
        touched = walls[..., :-1] * (shape.at(walls).max(axis=2) <= NEAR)[..., None]
        return np.stack([touched.max(axis=1) <= _LEVEL, touched.min(axis=1) >= -_LEVEL])

    def premium(self, shape: Polytope, firm: int, regime: int, others: Ints) -> float:
        """A bound on how much more the firm earns on `shape` at the prices of other regimes than at this one's."""
        price, payment = (shape.at(part[others, firm] - part[regime, firm]) for part in (self.price, self.payment))
        outputs = shape.vertices[:, firm]
        return float(max((price * output + payment).max() for output in (outputs.min(), outputs.max())))

    def profits(self, outputs: Floats, holders: Ints) -> Floats:
        """Each firm's profit (the columns) at the prices of each of these regimes (the rows)."""
        point = np.append(outputs, 1.0)
        return self.form[holders] @ point @ point

    def best_deviation(self, outputs: Floats, holders: Ints, tolerance: float) -> Deviation:
        """Of every firm's best output in every regime, the one that gains most for what that firm is allowed."""
        point = np.append(outputs, 1.0)
        i = np.arange(self.firms)
        profits = self.profits(outputs, holders).max(axis=0)
        allowed = allowed_regret(self.game, profits * self.money + self.game.accounts.constant, tolerance) / self.money
        walls = np.concatenate([self.walls, np.tile(self.bounds, (len(self.walls), 1, 1))], axis=1)
        heights = (walls @ point)[..., None]
        rates = walls[..., :-1]
        step_to_wall = -heights / np.where(abs(rates) > _LEVEL, rates, 1.0)
        downs = np.where(rates > _LEVEL, step_to_wall, -np.inf)
        ups = np.where(rates < -_LEVEL, step_to_wall, np.inf)
        down, up = downs.max(axis=1), ups.min(axis=1)
        met = (down <= up + NEAR) & ~((abs(rates) <= _LEVEL) & (heights < -NEAR)).any(axis=1)

        slope = self.gradient @ point
        bend = np.maximum(-self.gradient[:, i, i], 1e-30)
        step = np.clip(slope / bend, down, up)
        gains = np.where(met, self.form @ point @ point + step * (slope - bend / 2 * step) - profits, -np.inf)
        r, firm = np.unravel_index(np.argmax(gains / allowed), gains.shape)
        # The new output is where one affine function is zero: a wall's, or else the gradient.
        stop = self.gradient[r, firm]
        if step[r, firm] >= up[r, firm]:
            stop = walls[r, ups[r, :, firm].argmin()]
        elif step[r, firm] <= down[r, firm]:
            stop = walls[r, downs[r, :, firm].argmax()]
        move = np.eye(self.firms + 1)
        move[firm] -= stop / (stop[firm] or np.inf)
        return Deviation(int(firm), gains[r, firm], allowed[firm], move.T @ self.form[r, firm] @ move, walls[r] @ move)
