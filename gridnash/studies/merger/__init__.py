"""A merger study: the market before and after, the agencies' screens, and how firm the effect on the price is."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arguments import fraction, is_number, positive, require_time_limit, whole_number
from gridnash._common.clock import FOREVER, real_time
from gridnash.cases.case import Case, require_case
from gridnash.cases.periods import period_count
from gridnash.cases.requirements import has_network
from gridnash.errors import InputError, plain_interrupts
from gridnash.models.games.base import Game
from gridnash.models.games.over_time.uncoupled import SeparatePeriods
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.shares import of_units
from gridnash.models.structure.three_pivotal import three_pivotal_test
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.auto import auto
from gridnash.solvers.search.base import Method
from gridnash.studies.indices import competitive_benchmark, constraints_of
from gridnash.studies.merger import screens
from gridnash.studies.merger.deal import Deal, notes_on, read_deal
from gridnash.studies.merger.measures import firm_figures, market_figures
from gridnash.studies.merger.result import Merger
from gridnash.studies.merger.robustness import STARTS, Probe, other_settings, sample_of, seconds_for_a_period, within
from gridnash.studies.merger.solving import Games, Schedule

ELASTICITY_FACTORS = (0.5, 2.0)
COVERS = (0.0, 0.5, 0.8)
SAMPLE = 12
SECONDS, SECONDS_PER_PERIOD = 120.0, 0.5  # the default time limit
_CHECKS_SHARE = (0.15, 0.4)  # of the time: the least and the most that is kept for all but the main solves
_LEAST_SAMPLE = 4  # to which a sample shrinks if time is short
_LABELS = {"before": "before the merger", "after": "after the merger", "without_remedy": "without the remedy"}


@plain_interrupts()
def merger(
    case: Case,
    firms: str | Sequence[str],
    *,
    divest: Mapping[str, str] | None = None,
    game: str | Callable[..., Game] = "cournot",
    game_options: Mapping[str, Any] | None = None,
    elasticity_factors: Sequence[float] = ELASTICITY_FACTORS,
    covers: Sequence[float] = COVERS,
    sample: int = SAMPLE,
    method: str | Method = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[float, float, str], None] | None = None,
    interruptible: bool = False,
    workers: int | None = None,
) -> Merger:
    """Solve a market before and after some firms merge, screen the merger, and test how firm its effect is.

    Parameters
    ----------
    case : Case
        The market, in one period or over many.
    firms : str or sequence of str
        Two or more, such as "B,C". They become one firm, called "B+C", with all their units, contracts and rights.
    divest : mapping of str to str, optional
        The remedy: for each plant, generator or store that the merged firm sells, its buyer, which may be a new firm.
    game : str or callable
        A name as for `--game`, or a function from a case to a game.
    game_options : mapping, optional
        That game's own arguments, such as `leaders`, `same_bids` or `constraints`.
    elasticity_factors : sequence of float
        Multiples of the case's elasticity of demand at which the effect is found too. Empty for none.
    covers : sequence of float
        Likewise, shares of competitive output sold forward. Each is combined with each elasticity.
    sample : int
        Where nothing couples the periods, that range and the search for other equilibria take this many of them,
        or fewer if time is short.
    method, seed, tolerance, workers
        As for `solve`.
    time_limit : float, optional
        Seconds for the whole study. By default 120, and half a second more for each period.
    progress : callable, optional
        Called with the work done, the work in all, and words for the present step.
    interruptible : bool
        Whether Ctrl-C ends the present search and skips the range. Otherwise it raises as usual.

    Returns
    -------
    Merger
        The results `before` and `after`, their `change`, the `screens` and the `sensitivity` of the price.
        docs/guides/mergers.md defines every field.

    Examples
    --------
    >>> study = gn.merger(gn.load("two_bus").without_network(), "G1,G2", elasticity_factors=[], covers=[])
    >>> study.verdict, round(study.change.hhi)
    ('nash', 5000)
    """
    started = real_time()
    deal = read_deal(require_case(case), firms, divest)
    factors = _numbers("elasticity_factors", elasticity_factors, lambda x: positive("a factor of the elasticity", x))
    covers = _numbers("covers", covers, lambda x: fraction("the cover", x))
    whole_number("the sample", sample, 1)
    require_time_limit(
        seconds := SECONDS + SECONDS_PER_PERIOD * period_count(case) if time_limit is None else time_limit
    )
    settings = {"method": method, "seed": seed, "tolerance": tolerance, "workers": workers}
    schedule = Schedule(started + min(seconds, FOREVER), settings | {"interruptible": interruptible}, progress)

    schedule.tell("the competitive market")
    games = Games(game, {key: value for key, value in (game_options or {}).items() if value is not None}, deal)
    played = _games_to_play(case, games)
    constraints = constraints_of(played["before"])
    competitive = clear(case, constraints=constraints)
    benchmark = competitive_benchmark(case, constraints) if has_network(case) else competitive
    separate = isinstance(played["before"], SeparatePeriods)
    variants = other_settings(case, competitive, factors, covers)

    checks = 2 * (STARTS + len(variants))
    work = checks * (min(sample / period_count(case), 1) if separate else 1)
    checks_share = float(np.clip(work / (work + len(played)), *_CHECKS_SHARE))
    results = {name: schedule.solve(played[name], (1 - checks_share) / len(played), _LABELS[name]) for name in played}
    cases = {name: each.case for name, each in played.items()}  # type: ignore[attr-defined]
    schedule.tell("the screens")
    study = _compared(cases, results, competitive, benchmark, deal, schedule)

    with schedule.unless_failing():
        probe = _probe(study, case, games, schedule, checks, sample if separate else None)
        study, shown, share = replace(study, sample=probe.sample), (study.before, study.after), checks_share / checks
        study = replace(study, equilibria=probe.other_equilibria(schedule, share, *shown))
        if factors or covers:
            study = replace(study, sensitivity=probe.sensitivity(schedule, share, variants, *shown))
    return replace(study, interrupted=schedule.interrupted, seconds=real_time() - started)


def _numbers(name: str, values: Any, check: Callable[[Any], float]) -> list[float]:
    values = [values] if is_number(values) else values
    if not isinstance(values, Collection) or isinstance(values, str):
        raise InputError(f"{name} takes a list of numbers, which may be empty, not {values!r}")
    return sorted(set(map(check, values)))


def _games_to_play(case: Case, games: Games) -> dict[str, Game]:
    """All are set up before any is solved, so that a fault in one costs no time."""
    before = games.before(case)
    if not isinstance(played := getattr(before, "case", None), Case):
        raise InputError(f"a merger needs a game in a market, such as gridnash.Cournot, not {type(before).__name__}")
    if not of_units(played, "firm").equals(of_units(case, "firm")):
        raise InputError(f"the game {before.name} sets the owners itself, so a merger changes nothing in it")
    unremedied = {"without_remedy": games.without_remedy(case)} if games.deal.sold else {}
    return {"before": before, "after": games.after(case), **unremedied}


def _probe(study: Merger, case: Case, games: Games, schedule: Schedule, solves: int, most: int | None) -> Probe:
    """The whole case or, if its periods are separate games, the `most` of them that so many solves have time for."""
    if most is None and schedule.settings["method"] == "auto":
        schedule.settings["method"] = auto  # the same search, without the further ones that `solve` adds for its notes
    if most is not None:
        seconds = solves * np.mean([seconds_for_a_period(result) for result in (study.before, study.after)])
        most = int(min(most, max(schedule.seconds_left / seconds, _LEAST_SAMPLE)))
    if most is None or period_count(case) <= most:
        return Probe(case, None, study.competitive, games.for_prices_only(), separate=most is not None)
    schedule.settings["workers"] = 1  # starting processes for each solve would cost more than it saves
    sample = sample_of(case, study.competitive, most)
    return Probe(part := within(case, sample), sample, clear(part), games.for_prices_only(), separate=True)


def _compared(
    cases: dict[str, Case],
    results: dict[str, Result],
    competitive: Outcome,
    benchmark: Outcome,
    deal: Deal,
    schedule: Schedule,
) -> Merger:
    """The study as far as it follows from its main solves."""
    outcomes = {name: result.outcome for name, result in results.items() if result.outcome}
    rows = {"competitive": market_figures(cases["before"], competitive, benchmark, deal)}
    for name in ("before", "without_remedy", "after"):
        if name in outcomes:
            rows[name] = market_figures(cases[name], outcomes[name], benchmark, deal)
    markets = pd.DataFrame.from_dict(rows, "index").rename_axis("market")
    facts = cases["before"], cases["after"], deal, outcomes["before"]
    pivotal = screens.pivotal(*facts, in_time=lambda: not schedule.is_over)
    tests = {name: three_pivotal_test(cases[name], outcomes[name]) for name in ("before", "after")}
    return Merger(
        firms=deal.firms,
        merged=deal.merged,
        divested=deal.sold,
        before=results["before"],
        after=results["after"],
        without_remedy=results.get("without_remedy"),
        competitive=competitive,
        markets=markets,
        by_firm=firm_figures(cases, results, deal),
        screens=screens.with_pivotal_screen(screens.concentration(*facts), pivotal, deal),
        pivotal=pivotal,
        three_pivotal=pd.concat(tests, names=["market"]),
        assumptions=(*notes_on(deal, cases["before"]), *screens.fringe_notes(cases["before"], outcomes["before"])),
    )
