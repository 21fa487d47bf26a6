"""`learn`: play the learning pool's game many times, and report what the generators made of the price."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import number, whole_number
from gridnash._common.arrays import Floats
from gridnash._common.clock import real_time
from gridnash._common.display import Presentable, Table, View
from gridnash._common.interruption import interruptibly
from gridnash._common.number_text import rounded
from gridnash._common.workers import cores
from gridnash.cases.case import Case
from gridnash.cases.costs import at_true_cost
from gridnash.cases.requirements import has_network, one_period_case
from gridnash.errors import InputError
from gridnash.models.designs.learning.generators import letter_case, pool_of
from gridnash.models.designs.learning.play import MARKET_FIGURES, PLAYER_FIGURES, play
from gridnash.models.designs.learning.rules import LETTER_STEP, PerPlayer, rules_for
from gridnash.studies.repeats import Tally, in_order, means_in_brief, memory, nested, stream

_COSTS, _PERIODS, _GAMES = range(3)  # what random numbers are for
_FIGURES = (
    "initial_price",
    "mean_price",
    *MARKET_FIGURES[1:],
    "volatility",
    "price_deviation",
    "late_drift",
    "settling_round",
)
_SETTLED = 0.05
_CHECKPOINTS = 200
_MOST_ROUNDS = 10**8
_BYTES_A_ROUND = 64  # of a game in play, with the arrays from which its figures are computed


@dataclass(frozen=True, eq=False, repr=False)
class Learning(Presentable):
    """Means over the repeats: `mean`, `low` and `high` (95% confidence). docs/guides/learning.md defines each."""

    initial_price: float
    mean_price: float
    volatility: float
    summary: pd.DataFrame
    generators: pd.DataFrame
    moving_average: pd.DataFrame
    traces: pd.DataFrame | None
    pricing: str
    price_cap: float
    players: int
    rounds: int
    repeats: int
    seed: int
    notes: tuple[str, ...]
    seconds: float

    def _document(self) -> dict[str, Any]:
        return vars(self) | {"summary": nested(self.summary), "generators": nested(self.generators)}

    def _view(self) -> View:
        players = "one generator" if self.players == 1 else f"{self.players:,} generators"
        headline = (
            f"With {players} learning under {self.pricing} pricing, the price goes from "
            f"{rounded(self.initial_price, 4)} to a mean of {rounded(self.mean_price, 4)} $/MWh."
        )
        scope = f"Games: {self.repeats:,} of {self.rounds:,} rounds. Low and high bound the mean with 95% confidence."
        figures = {
            "Initial price $/MWh": self.initial_price,
            "Mean price $/MWh": self.mean_price,
            "Volatility": self.volatility,
            "Price cap $/MWh": self.price_cap,
            "Seed": self.seed,
            "Seconds": rounded(self.seconds, 3),
        }
        tables = [Table("Figures", self.summary), means_in_brief("Generators", self.generators)]
        return View("Learning in a pool", headline, remarks=[scope], notes=self.notes, figures=figures, tables=tables)

    def __repr__(self) -> str:
        return (
            f"<Learning: {self.players} players take the price from {self.initial_price:.4g} to {self.mean_price:.4g}>"
        )


def learn(
    case: Case | None = None,
    *,
    players: int | None = None,
    step: PerPlayer = LETTER_STEP,
    slope_step: PerPlayer | None = None,
    reward: PerPlayer = LETTER_STEP,
    periods: Sequence[int] = (30, 80),
    probabilities: Sequence[float] = (0.35, 0.35, 0.30),
    punish_equal: bool = False,
    pricing: str = "uniform",
    price_cap: float | None = None,
    rounds: int = 32_000,
    repeats: int = 100,
    seed: int = 0,
    traces: bool = False,
    trace_every: int = 1,
    window: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Learning:
    """Simulate generators that learn by trial what to offer in a repeated pool.

    The rules and defaults are those of the letter by Skoulidas, Vournas and Papavassilopoulos (2002). Nothing is
    certified as an equilibrium.

    Parameters
    ----------
    case : Case, optional
        Your own market, whose network is ignored. Without it, the letter's is drawn from the seed.
    players : int, optional
        Generators in the letter's market, ten by default. Each has 7 to 15 MW and costs within 25% of the first's, and
        demand is half the capacity.
    step : float or mapping
        The fraction by which a generator raises or lowers a coefficient of its offer: one for all, or by generator with
        "*" for the others.
    slope_step : float or mapping, optional
        The same, for the slope alone. By default it is `step`.
    reward : float or mapping
        The probability that an action gains when profit rises, and loses when it falls: the letter's θ.
    periods : pair of int
        The range of the modification periods, the rounds for which a generator works on one coefficient. They are drawn
        once for all repeats.
    probabilities : three floats
        Of raising, lowering and holding, at the start.
    punish_equal : bool
        Punish an unchanged profit too. This lowers prices.
    pricing : {"uniform", "pay-as-bid"}
        Whether each is paid the marginal price, or the area under its offer.
    price_cap : float, optional
        In $/MWh; `inf` lifts it. By default the case's, which is 100 in the letter's market.
    rounds : int
        Rounds in a game, at most 100 million.
    repeats : int
        Independent games.
    seed : int
        The same seed gives the same result.
    traces : bool
        Keep the figures of the rounds.
    trace_every : int
        Keep only every nth round.
    window : int, optional
        Rounds in a moving average. By default, all so far.
    threads : int, optional
        By default, one for each core. The result is the same for any number.
    progress : callable, optional
        Called with the repeats done, and the repeats in all.

    Returns
    -------
    Learning
        Means over the repeats, with 95% intervals. docs/guides/learning.md defines every field.

    Examples
    --------
    >>> result = gn.learn(players=4, rounds=2000, repeats=3)
    >>> bool(result.mean_price > result.initial_price)
    True
    """
    started = real_time()
    seed = whole_number("seed", seed, 0)
    rounds = whole_number("rounds", rounds, 2, _MOST_ROUNDS)
    repeats = whole_number("repeats", repeats, 1)
    trace_every = whole_number("trace_every", trace_every, 1)
    window = rounds if window is None else min(whole_number("window", window, 1), rounds)
    case = _market(case, players, seed)
    cap = case.price_cap if price_cap is None else inf if price_cap == inf else number("price_cap", price_cap)
    pool = pool_of(case, cap)
    units = case.generators
    rules = rules_for(
        units,
        stream(seed, _PERIODS),
        step=step,
        slope_step=slope_step,
        reward=reward,
        periods=periods,
        probabilities=probabilities,
        punish_equal=punish_equal,
        pricing=pricing,
    )
    traced = 8 * (len(MARKET_FIGURES) + len(units) * len(PLAYER_FIGURES)) * rounds if traces else 0  # bytes a game
    # A trace is copied three times as it is averaged. With its averages, it is kept twice as the tables are joined.
    threads = _threads_that_fit(threads, _BYTES_A_ROUND * rounds + 4 * traced, kept=4 * traced * repeats // trace_every)
    checkpoints = np.unique(np.linspace(0, rounds - 1, _CHECKPOINTS + 1).astype(int))

    def game(repeat: int) -> tuple[tuple[Floats, ...], pd.DataFrame | None]:
        market = np.empty((len(MARKET_FIGURES), rounds))
        record = np.empty((rounds if traces else 0, len(units), len(PLAYER_FIGURES)))
        totals = interruptibly(play, pool, rules, stream(seed, _GAMES, repeat), market, record)
        figures, averages = _game_figures(market, window)
        trace = _trace_table(market, record, units.index, window, trace_every) if traces else None
        return (figures, totals / rounds, averages[checkpoints]), trace

    tallies = (Tally(), Tally(), Tally())
    kept = []
    for samples, trace in in_order(game, repeats, threads, progress):
        for tally, sample in zip(tallies, samples, strict=True):
            tally.add(sample)
        if traces:
            kept.append(trace)
    summary = tallies[0].table(pd.Index(_FIGURES, name="figure"))
    return Learning(
        initial_price=float(summary.at["initial_price", "mean"]),
        mean_price=float(summary.at["mean_price", "mean"]),
        volatility=float(summary.at["volatility", "mean"]),
        summary=summary,
        generators=tallies[1].table(
            pd.MultiIndex.from_product([units.index, PLAYER_FIGURES], names=["generator", "figure"])
        ),
        moving_average=tallies[2].table(pd.Index(checkpoints + 1, name="round")),
        traces=pd.concat(kept, keys=range(1, repeats + 1), names=["repeat"]) if traces else None,
        pricing=pricing,
        price_cap=float(cap),
        players=len(units),
        rounds=rounds,
        repeats=repeats,
        seed=seed,
        notes=_notes(case),
        seconds=real_time() - started,
    )


def _threads_that_fit(threads: int | None, each: int, kept: int) -> int:
    """No more threads than there is memory for, if `each` takes that many bytes beside those `kept` to the end."""
    wanted = cores() if threads is None else whole_number("threads", threads, 1, 1024)
    if each + kept > (available := memory()):
        advice = "fewer rounds or repeats, or a larger trace_every" if kept else "fewer rounds, and more repeats"
        needs = f"{(each + kept) / 1e9:,.1f} GB of memory, and there are {available / 1e9:,.1f}"
        raise InputError(f"these rounds need about {needs}; take {advice}")
    return int(min(wanted, (available - kept) / each))


def _market(case: Case | None, players: int | None, seed: int) -> Case:
    if case is None:
        return letter_case(whole_number("players", 10 if players is None else players, 1, 10**5), stream(seed, _COSTS))
    if players is not None:
        raise InputError("give either a case or a number of players: a case's generators are its players")
    return one_period_case(case, "learn")


def _notes(case: Case) -> tuple[str, ...]:
    units = at_true_cost(case)
    remarks = {
        "The pool has one price for all: the case's network is ignored.": has_network(case),
        "Offers are bounded by the price cap alone: bid_min and bid_max are ignored.": np.isfinite(
            units[["bid_min", "bid_max"]].to_numpy()
        ).any(),
        "Steps are proportional, so a unit whose marginal cost is zero never changes its offer.": (
            units.strategic & (units.cost_intercept == 0) & (units.cost_slope == 0)
        ).any(),
    }
    return tuple(remark for remark, applies in remarks.items() if applies)


def _game_figures(market: Floats, window: int) -> tuple[Floats, Floats]:
    """The _FIGURES of a game, and its price's moving average."""
    price = market[0]
    so_far = _moving_average(price, price.size)
    late_drift = abs(1 - so_far[price.size * 3 // 4 - 1] / so_far[-1]) if so_far[-1] else 0.0
    unsettled = np.flatnonzero(np.abs(so_far - so_far[-1]) > _SETTLED * abs(so_far[-1]))
    settling_round = unsettled[-1] + 2 if unsettled.size else 1
    figures = [price[0], *market.mean(axis=1), np.diff(price).std(), price.std(), late_drift, settling_round]
    return np.array(figures), so_far if window == price.size else _moving_average(price, window)


def _trace_table(market: Floats, players: Floats, names: pd.Index, window: int, every: int) -> pd.DataFrame:
    """Every figure and its moving average, in the first round and each `every`th after it."""
    columns = [(figure, "") for figure in MARKET_FIGURES]
    columns += [(figure, f".{name}") for name in names for figure in PLAYER_FIGURES]
    values = np.hstack([market.T, players.reshape(len(players), -1)])
    return pd.DataFrame(
        np.hstack([values[::every], _moving_average(values, window)[::every]]),
        index=pd.RangeIndex(1, len(values) + 1, every, name="round"),
        columns=[f"{figure}{kind}{name}" for kind in ("", "_average") for figure, name in columns],
    )


def _moving_average(values: Floats, window: int) -> Floats:
    """Down the rows: the mean of the last `window`, or of as many as there are."""
    sums = np.cumsum(values, axis=0)
    sums[window:] = sums[window:] - sums[:-window]
    return (sums.T / np.minimum(np.arange(1, len(values) + 1), window)).T
