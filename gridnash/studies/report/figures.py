"""Which plots a report shows for a result, and their captions."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from math import prod
from typing import Any

from gridnash.cases.case import Case
from gridnash.models.games.base import Game
from gridnash.models.games.conjectured import Conjectured
from gridnash.models.games.market_game import MarketGame
from gridnash.models.market.outcome import Outcome, one_price
from gridnash.solvers.proof.verdict import PROVED
from gridnash.solvers.results.result import Result
from gridnash.studies import plots
from gridnash.studies.market_power import competitive_outcome
from gridnash.studies.plots.canvas import Figure
from gridnash.studies.plots.runs import main_figures

Drawing = Callable[[], Figure]

_MOST_FIRMS = 4
_MOST_PLAYS = 64  # profiles of a mixed result, each of which a profit curve has to be cleared against
_MOST_SWEPT = 4
_MOST_ZONES = 6  # buses, for each to have a curve
_QUICK_SOLVERS = ("path", "supplied")  # best-response curves take some hundreds of responses
# A field that has something in it, and the plot that it calls for.
_BY_FIELD: tuple[tuple[str, Callable[[Any], Figure], str], ...] = (
    ("mixed", plots.bid_distributions, "How the firms mix their strategies."),
    ("moving_average", plots.learning_traces, "The price as the generators learn."),
    ("members", plots.cartel_gains, "Each member's gains, with 95% confidence intervals."),
    ("profile", plots.performance_profile, "The share of problems solved within a multiple of the fastest time."),
)


def figures_of(result: Any, subject: Game | Case | None) -> Iterator[tuple[str, Drawing]]:
    """Each plot's caption, and the function that draws it."""
    if hasattr(result, "merged"):
        yield from _of_merger(result)
        return
    if isinstance(result, Result | Outcome) and getattr(result, "by_period", None) is not None:
        yield from _over_periods(result, subject)
        return
    if isinstance(result, Result) and isinstance(subject, Game):
        yield from _of_game(subject, result)
    for field, plot, caption in _BY_FIELD:
        if getattr(result, field, None) is not None:
            yield caption, partial(plot, result)
    case = getattr(subject, "case", subject)
    if isinstance(case, Case) and len(getattr(result, "flows", ())):
        caption = f"{'Expected prices' if getattr(result, 'mixed', None) else 'Prices'} and congestion."
        yield f"{caption} A square bus has a generator.", partial(plots.network, case, result)
    if isinstance(result, Result) and len(result.history) > 1 and result.method != "enumerate":
        yield "What the firms gained in each step of the search.", partial(plots.convergence, result)
        yield "The strategies at each step of the search.", partial(plots.strategy_paths, result)
    if getattr(result, "traces", None) is not None and hasattr(result, "members"):
        yield "The mean exchange price, and the middle 80% of the days.", partial(plots.cartel_prices, result)
    elif getattr(result, "traces", None) is not None:
        yield "Moving averages of market share in the first game.", partial(plots.learning_traces, result, "share")
    if hasattr(result, "varied"):
        for name in main_figures(result)[:_MOST_SWEPT]:
            yield f"The sweep's {name.replace('_', ' ')}.", partial(plots.sweep_curves, result, name)
    elif hasattr(result, "results"):
        yield "Surplus under each model of competition.", partial(plots.surplus, result)


def _of_merger(study: Any) -> Iterator[tuple[str, Drawing]]:
    yield "The average price, beside that with every unit bidding its cost.", partial(plots.before_and_after, study)
    if study.sensitivity is not None and len(study.sensitivity) > 1:
        sample = "" if study.sample is None else f", on a sample of {len(study.sample):,} periods"
        yield f"The change at other elasticities and degrees of cover{sample}.", partial(plots.merger_range, study)
    caption = f"Profit by strategic firm. Before the merger, that of {study.merged} is the sum of its parts."
    yield caption, partial(plots.before_and_after, study, "profit")
    if study.by_period is None:
        yield "Output by strategic firm.", partial(plots.before_and_after, study, "output")
    else:
        caption = "The share of the hours in which each price is reached."
        yield caption, partial(plots.before_and_after, study, "duration")


def _over_periods(result: Result | Outcome, subject: Game | Case | None) -> Iterator[tuple[str, Drawing]]:
    assert result.by_period is not None
    case = subject if isinstance(subject, Case) else getattr(subject, "case", None)

    @cache
    def competitive() -> Outcome | None:
        return competitive_outcome(subject) if subject and case and isinstance(result, Result) else None

    kind = "Expected prices" if getattr(result, "mixed", None) else "Prices"
    against = ", against those with every unit bidding its cost" if case and isinstance(result, Result) else ""
    yield f"{kind}{against}.", lambda: plots.prices(result, competitive())
    yield "The share of the hours in which each price is reached.", lambda: plots.price_duration(result, competitive())
    buses = result.by_period.prices.dropna(axis=1, how="all")
    if buses.shape[1] <= _MOST_ZONES and not one_price(buses):
        yield "The duration of each bus's price.", partial(plots.price_duration, result, buses=list(buses))
    for column in ("firm", "carrier"):
        if case and column in case.generators:
            yield f"Output by {column}.", partial(plots.dispatch, case, result, by=column)
    if case and len(case.storage):
        yield "The energy in each store.", partial(plots.stored_energy, case, result)
    if isinstance(result, Result) and len(result.history) > 1 and "period" not in result.history:
        yield "What the firms gained in each step of the search.", partial(plots.convergence, result)


def _of_game(game: Game, result: Result) -> Iterator[tuple[str, Drawing]]:
    portfolios = isinstance(game, MarketGame) and len(game.columns) > len(game.players)
    if portfolios:
        yield "The merit order by firm, and what is withheld.", partial(plots.merit_order, game, result)
    if prod(map(len, (result.mixed or {}).values())) <= _MOST_PLAYS:
        # The firms with the most to gain are those that a reader wants to see; at an equilibrium, the richest.
        weights = result.profits[result.regret.index] if result.verdict in PROVED else result.regret
        for firm in weights.nlargest(_MOST_FIRMS).index:
            moves = result.deviations[firm]
            if portfolios and len(moves) > 1:
                caption = f"The profit of {firm} if it alone moves, with all its units together."
                yield caption, partial(plots.deviation_curve, game, firm, result)
                continue
            variable = max(moves, key=lambda name: abs(moves[name] - result.strategies[name]))
            caption = f"The profit of {firm} if it alone moves" + (f", and only {variable}." if len(moves) > 1 else ".")
            yield caption, partial(plots.profit_curve, game, firm, result, variable=variable)
    duopoly = len(game.players) == len(game.variables) == 2
    needs_mpec = isinstance(game, MarketGame) and game.bids_set == "other"
    if duopoly and game.solvers[0] in _QUICK_SOLVERS and not (needs_mpec or isinstance(game, Conjectured)):
        caption = (
            "Best responses. A pure equilibrium is where they cross, if one price vector suits both firms there. "
            "A dotted line is a jump."
        )
        yield caption, partial(plots.best_responses, game, result)
