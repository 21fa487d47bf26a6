"""Equilibria of a uniform or pay-as-bid auction, certified on its grid of bids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import require_time_limit, require_tolerance
from gridnash._common.arrays import Floats
from gridnash._common.clock import TimeLimit, clock, real_time
from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.requirements import one_period_case
from gridnash.errors import listing
from gridnash.models.designs.auction.bid_grid import Bids
from gridnash.models.designs.auction.game import Auction
from gridnash.solvers.proof.finite_game import Certified, certify_pure, expectation, pure_equilibria
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.solvers.results.view import mixed_plays
from gridnash.solvers.search.finite_games.mixed import extremes, mixed_equilibria


@dataclass(frozen=True, eq=False, repr=False)
class AuctionResult(Presentable):
    """A profile of bids, its certificate on the grid and its market. docs/guides/auctions.md defines each field."""

    verdict: str
    summary: str
    pricing: str
    bids: tuple[float, ...]
    strategies: pd.Series
    mixed: dict[str, list[dict[str, Any]]] | None
    profits: pd.Series
    regret: pd.Series
    deviations: dict[str, dict[str, float]]
    expected_payment: float
    expected_demand: float
    expected_shed: float
    payment_range: tuple[float, float] | None
    prices: pd.Series
    dispatch: pd.Series
    pure_equilibrium_exists: bool
    pure_equilibria: pd.DataFrame
    pure_payments: pd.Series
    tolerance: float
    notes: tuple[str, ...]
    seconds: float

    def _view(self) -> View:
        paid = f"are paid {rounded(self.expected_payment)} $/h for {rounded(self.expected_demand)} MW."
        firms = pd.DataFrame({"profit": self.profits}).assign(regret=self.regret.round(9)).rename_axis("firm")
        equilibria = pd.concat([self.pure_equilibria, self.pure_payments.rename("payment $/h")], axis=1)
        tables = [
            Table("Firms", firms, dict.fromkeys(firms, "$/h")),
            self._generators(),
            self._buses(),
            replace(mixed_plays(self.mixed or {}, "generator"), brief=""),
            Table("Pure equilibria", equilibria, brief=""),
        ]
        figures = {
            "Pricing": self.pricing,
            "Expected payment $/h": self.expected_payment,
            "Expected demand MW": self.expected_demand,
            "Expected shed MW": self.expected_shed,
            "Pure equilibrium exists": self.pure_equilibrium_exists,
            "Tolerance": self.tolerance,
            "Seconds": rounded(self.seconds, 3),
        }
        return View(
            "Auction",
            self.summary,
            self.verdict,
            f"{self.pricing} pricing",
            remarks=[f"On average, suppliers {paid}" if self.mixed else f"Suppliers {paid}"],
            notes=self.notes,
            figures=figures,
            tables=tables,
        )

    def _generators(self) -> Table:
        frame = self.dispatch.to_frame("dispatch").rename_axis("generator")
        frame.insert(0, "mean bid" if self.mixed else "bid", self.strategies)
        if self.mixed:
            bids = pd.DataFrame([play["strategy"] for plays in self.mixed.values() for play in plays])
            frame = frame.assign(**{"lowest bid": bids.min(), "highest bid": bids.max()})
        if self.verdict == "not-equilibrium":
            frame["best response"] = pd.Series(
                {unit: bid for own in self.deviations.values() for unit, bid in own.items()}
            )
        return Table("Generators", frame, {"bid": "$/MWh", "mean bid": "$/MWh", "dispatch": "MW"})

    def _buses(self) -> Table:
        return Table("Buses", self.prices.to_frame("clearing price").rename_axis("bus"), {"clearing price": "$/MWh"})

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.verdict}: {self.summary}>"


def auction(
    case: Case,
    *,
    pricing: str = "uniform",
    bids: Bids | None = None,
    ties: str | Sequence[str] | None = None,
    per_block: bool = False,
    time_limit: float = 60.0,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[int, int], None] | None = None,
) -> AuctionResult:
    """Find every pure equilibrium on a grid of bids, or else mixed ones, and report the dearest for consumers.

    Every verdict holds on that grid: no bid between its points is tried.

    Parameters
    ----------
    case : Case
        The market. Each strategic unit offers its whole capacity at one price.
    pricing : {"uniform", "pay-as-bid"}
        Whether a unit is paid the price at its bus, or its own offer.
    bids : str or sequence of float, optional
        The prices that firms choose from, in $/MWh: "LOW:HIGH:STEP", or a rising list. By default 5 to 41 prices, from
        the lowest strategic cost to the most that anyone pays.
    ties : str or sequence of str, optional
        Firms in the order in which they win ties. The others share pro rata.
    per_block : bool
        Give each unit its own price, in place of one for each firm.
    time_limit : float
        Seconds for the search for a mixed equilibrium.
    tolerance : float
        The share of a firm's profit that counts as no gain.
    progress : callable, optional
        Called with the profiles cleared so far, and the profiles in all.

    Returns
    -------
    AuctionResult
        The `verdict`, the bids as `strategies`, and the `expected_payment` in $/h. docs/guides/auctions.md defines
        every field.

    Examples
    --------
    >>> result = gn.auction(gn.load("auction_elastic"), bids="20:60:1", ties="A,B")
    >>> result.verdict, round(result.expected_payment)
    ('nash', 6500)
    """
    started = real_time()
    require_time_limit(time_limit)
    game = Auction(one_period_case(case, "auction"), pricing, bids, ties, per_block)
    result = solve_auction(game, tolerance, progress, time_limit)
    return replace(result, seconds=real_time() - started)


def solve_auction(
    game: Auction, tolerance: float, progress: Callable[[int, int], None] | None, mixing_seconds: float | None
) -> AuctionResult:
    """Without a pure equilibrium and without `mixing_seconds`, the result is the pure profile of least regret."""
    require_tolerance(tolerance)
    payoffs, payment = game.tables(progress)
    pure, closest = pure_equilibria(game, payoffs, tolerance)
    payments = pure_payments = payment.ravel()[pure]
    dearest = pure[np.argmax(payments >= payments.max() - game.rounding)] if len(pure) else closest
    chosen = certify_pure(game, payoffs, dearest, tolerance)
    if not len(pure) and mixing_seconds and (found := _mixed(game, payoffs, payment, tolerance, mixing_seconds)):
        payments = np.array([expectation(payment, one.mix) for one in found])
        chosen = found[int(payments.argmax())]

    settled = game.expected(chosen.mix)
    units = game.case.generators.index
    place = game.clearing.place
    options = list(zip(game.players.items(), game.strategies, chosen.mix, chosen.best, strict=True))
    mean_bids = pd.Series(0.0, index=game.variables, name="strategies")
    mixed = {}
    deviations = {}
    for (firm, own), strategies, probabilities, best in options:
        mean_bids.iloc[own], names = probabilities @ strategies, mean_bids.index[own]
        plays = {
            k: dict(zip(names, strategies[k].tolist(), strict=True)) for k in (*np.flatnonzero(probabilities), best)
        }
        mixed[firm] = [
            {"probability": float(probabilities[k]), "strategy": plays[k]} for k in np.flatnonzero(probabilities)
        ]
        deviations[firm] = plays[best]
    result = AuctionResult(
        verdict=chosen.verdict,
        summary=_summary(game, chosen, len(pure), deviations),
        pricing=game.pricing,
        bids=tuple(game.grid.tolist()),
        strategies=mean_bids,
        mixed=mixed if chosen.verdict == "mixed-nash" else None,
        profits=pd.Series(settled.profits, index=game.firms, name="profits"),
        regret=pd.Series(chosen.regret, index=list(game.players), name="regret"),
        deviations=deviations,
        expected_payment=float(settled.payment),
        expected_demand=float(settled.dispatch.sum()),
        expected_shed=float(settled.shed),
        payment_range=(float(payments.min()), float(payments.max())) if len(payments) else None,
        prices=pd.Series(settled.prices[place.to_numpy()], index=place.index, name="prices"),
        dispatch=pd.Series(settled.dispatch, index=units.rename(None), name="dispatch"),
        pure_equilibrium_exists=bool(len(pure)),
        pure_equilibria=pd.DataFrame(game.profiles(np.unravel_index(pure, payment.shape)), columns=game.variables),
        pure_payments=pd.Series(pure_payments, name="pure_payments"),
        tolerance=tolerance,
        notes=(),
        seconds=0.0,
    )
    return replace(result, notes=_notes(result, searched=bool(mixing_seconds)))


def _mixed(game: Auction, payoffs: Floats, payment: Floats, tolerance: float, seconds: float) -> list[Certified]:
    """The equilibria found, with the cheapest and the dearest of them pushed as far as they go."""
    with TimeLimit(seconds) as limit:
        found = mixed_equilibria(game, payoffs, tolerance, limit.deadline)
        found.sort(key=lambda one: float(expectation(payment, one.mix)))
        for start in found[:: max(len(found) - 1, 1)]:
            if clock() < limit.deadline:
                found += extremes(game, payoffs, start, payment, tolerance)
    return found


def _summary(game: Auction, chosen: Certified, pure: int, deviations: dict[str, dict[str, float]]) -> str:
    if chosen.verdict == "nash":
        others = f"It is the dearest of {pure:,} pure equilibria." if pure > 1 else "It is the only pure one."
        return f"Nash equilibrium on the bid grid: no firm gains by any other bid on it. {others}"
    if chosen.verdict == "mixed-nash":
        return "Mixed Nash equilibrium on the bid grid: no firm gains by any other bid on it. There is no pure one."
    firm = list(game.players)[int(chosen.regret.argmax())]
    bids = listing(f"{rounded(bid)}" for bid in dict.fromkeys(deviations[firm].values()))
    return (
        "No pure equilibrium exists on the bid grid. "
        f"At the profile of least regret, {firm} gains {rounded(chosen.regret.max())} by bidding {bids}."
    )


def _notes(result: AuctionResult, searched: bool) -> tuple[str, ...]:
    grid = result.bids
    notes = [f"The grid has {len(grid):,} bids from {rounded(grid[0])} to {rounded(grid[-1])}; no other bid was tried."]
    if result.expected_shed:
        notes.append(
            f"Demand is beyond supply: {rounded(result.expected_shed)} MW of fixed load is shed at the price cap."
        )
    if result.payment_range and not np.isclose(*result.payment_range, rtol=1e-7, atol=0):
        kind = "pure equilibria" if result.pure_equilibrium_exists else "equilibria found, which may not be all,"
        notes.append("The {} pay from {} to {} $/h.".format(kind, *map(rounded, result.payment_range)))
    if searched and result.verdict == "not-equilibrium":
        notes.append("A mixed equilibrium exists, but was not found: try a larger step or a longer time limit.")
    return tuple(notes)
