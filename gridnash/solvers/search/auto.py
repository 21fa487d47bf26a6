"""The method `auto`, which goes through the stages of a game's plan until one leaves no gain; and the other methods."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gridnash.errors import InputError, unknown
from gridnash.models.games.over_time.schedules import require_uncoupled
from gridnash.solvers.search import stages
from gridnash.solvers.search.base import Findings, Search, attempt
from gridnash.solvers.search.blind import stages as blind
from gridnash.solvers.search.stages import (
    damp,
    diagonalize,
    evolve,
    go_through_regimes,
    has_portfolios,
    iterate_portfolios,
    mix,
    reduce_regret,
)


class Stage(NamedTuple):
    """A search, and the share that it may take of the time that is left. That matters only where responses are slow."""

    run: Callable[[Search], Any]
    share: float


_LAST_RESORTS = (Stage(evolve, 0.25), Stage(mix, 1.0))

PLANS: dict[str, Sequence[Stage]] = {
    "general": (Stage(diagonalize, 0.6), Stage(damp, 0.3), Stage(go_through_regimes, 0.4), *_LAST_RESORTS),
    "levels": (Stage(diagonalize, 0.6), Stage(stages.from_the_corners, 0.3), Stage(damp, 0.3), *_LAST_RESORTS),
    "portfolios": (Stage(iterate_portfolios, 0.4), Stage(reduce_regret, 0.85), Stage(damp, 0.2), *_LAST_RESORTS),
    "large portfolios": (Stage(iterate_portfolios, 0.4), Stage(reduce_regret, 0.9), Stage(evolve, 1.0)),
    # Best responses undercut each other in steps too small to end, and damping and co-evolution do no better.
    "undercutting": (Stage(diagonalize, 0.05), Stage(mix, 1.0)),
    # A sum over periods has smaller jumps than any one of them, and a mixture costs as many times more.
    "same bids": (Stage(diagonalize, 0.4), Stage(damp, 0.5), *_LAST_RESORTS),
    "same bids, undercutting": (Stage(diagonalize, 0.4), Stage(damp, 0.5), Stage(mix, 1.0)),
    "schedules": (Stage(stages.schedules, 1.0),),
    "blind": (
        Stage(blind.from_the_start, 0.4),
        Stage(blind.first_order, 0.5),
        *(Stage(blind.damped(damping), 0.4) for damping in (0.0, 0.5, 0.9)),
        Stage(blind.note_if_none, 1.0),
    ),
    "blind period": (Stage(blind.in_one_of_many_periods, 1.0),),
    "blind schedules": (Stage(blind.all_periods, 0.5), Stage(blind.from_the_best, 1.0), Stage(blind.note_if_none, 1.0)),
}
_WITH_OWN_RESPONSES = ("portfolios", "large portfolios")  # these yield to a solver that the user has chosen


def auto(search: Search, plan: str | None = None) -> Findings:
    """Go through the stages of the game's own plan, or of the one that is named."""
    for stage in _stages(search, plan):
        if search.concluded or search.work_left <= 0:
            break
        _run(stage, search)
    if has_portfolios(search):
        from gridnash.solvers.search.portfolios.bid_descent import note_offers_below_cost

        note_offers_below_cost(search)
    return Findings([])


def first_stage(search: Search) -> Findings:
    """The first of those stages alone, with all the time. Most games need no more."""
    return attempt(_stages(search)[0].run, search)


def _run(stage: Stage, search: Search) -> None:
    with search.limited_to(stage.share):
        search.submit(attempt(stage.run, search).profiles)


def _stages(search: Search, name: str | None = None) -> Sequence[Stage]:
    plan = name or search.game.search_plan
    if not isinstance(plan, str):
        return [Stage(*stage) for stage in plan]
    if plan not in PLANS:
        raise InputError(unknown("search_plan", plan, PLANS))
    return PLANS["general" if plan in _WITH_OWN_RESPONSES and not has_portfolios(search) else plan]


def mixed(search: Search) -> Findings:
    """A mixed equilibrium, unless diagonalization finds a pure one first."""
    require_uncoupled(search.game, "mixed")
    many_bids = has_portfolios(search) and search.game.has_many_bids
    with search.limited_to(0.3):
        (iterate_portfolios if many_bids else diagonalize)(search)
    if not search.concluded:
        (reduce_regret if many_bids else mix)(search)
    return Findings([])


def coevolution(search: Search) -> Findings:
    from gridnash.solvers.search.coevolution import Coevolution

    return Coevolution(tuning_rate=0.0)(search)


def hybrid(search: Search) -> Findings:
    from gridnash.solvers.search.coevolution import Coevolution

    return Coevolution()(search)


def enumeration(search: Search) -> Findings:
    from gridnash.solvers.search.enumeration import enumerate_equilibria

    require_uncoupled(search.game, "enumerate")
    return Findings([], listed=enumerate_equilibria(search, search.judge))
