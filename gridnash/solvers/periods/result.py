"""The periods' certificates and markets as one Result. A firm's regret is the sum of its regrets in the periods."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash.models.games.over_time.uncoupled import SeparatePeriods
from gridnash.models.market.notes import in_periods
from gridnash.models.market.settlement import stacked
from gridnash.solvers.periods.one_period import Solved
from gridnash.solvers.periods.plan import Plan
from gridnash.solvers.proof.verdict import PROVED, summed
from gridnash.solvers.results.result import Result, labelled_result, with_period_certificates

_MOST_NOTES = 6  # kinds of the periods' own; `by_period.notes` has them all


def result_of(game: SeparatePeriods, plan: Plan, tolerance: float) -> Result:
    """Every period of the plan must have been solved, or at least cleared."""
    solved = [plan.solved[t] for t in range(plan.count)]
    certificates = [each.certificate for each in solved]
    profile = np.concatenate([each.profile for each in solved])
    mixed = {period: each.mixed for period, each in zip(game.periods, solved, strict=True) if each.mixed}
    outcome = game.outcome_of(stacked([each.figures for each in solved]) | {"seconds": plan.seconds})
    assert outcome.by_period is not None
    notes = [(*market, *each.notes) for market, each in zip(outcome.by_period.notes, solved, strict=True)]
    by_period = replace(outcome.by_period, notes=pd.Series(notes, outcome.by_period.index, object, "notes"))

    total = summed(game, certificates, game.hours, tolerance, mixes=bool(mixed))
    result = labelled_result(game, profile, total, tolerance, replace(outcome, by_period=by_period))
    verdicts = [each.verdict for each in certificates]
    regret, bound = (np.array([getattr(each, name) for each in certificates]) for name in ("regret", "regret_bound"))
    exists = {each.pure_equilibrium_exists for each in solved}
    return replace(
        with_period_certificates(result, verdicts, regret, bound),
        summary=" ".join([result.summary, *_tally(game, solved)]),
        mixed=mixed or None,
        pure_equilibrium_exists=False if False in exists else True if exists == {True} else None,
        history=pd.DataFrame(sorted(plan.history, key=lambda row: (len(row["method"]), row["method"], row["step"]))),
        notes=(*result.notes, *_unreached(game, plan, solved), *_common_notes(game, solved)),
        interrupted=plan.interrupted,
        cut_short=plan.cut_short,
    )


def _tally(game: SeparatePeriods, solved: list[Solved]) -> list[str]:
    sentences = []
    proved = sum(each.certificate.verdict in PROVED for each in solved)
    if 0 < proved < len(solved):
        sentences.append(
            f"Of the {len(solved):,} periods, {proved:,} {'is' if proved == 1 else 'are'} at a proved equilibrium."
        )
    if (mixing := np.array([bool(each.mixed) for each in solved])).any():
        sentences.append(f"Firms mix {in_periods(game.periods, mixing)}.")
    if unreached := sum(each.task.effort == "none" for each in solved):
        sentences.append(f"The search did not reach {unreached:,} of the periods.")
    return sentences


def _unreached(game: SeparatePeriods, plan: Plan, solved: list[Solved]) -> list[str]:
    notes = ["The work was interrupted. This is the best result that it had found."] if plan.interrupted else []
    if (unreached := np.array([each.task.effort == "none" for each in solved])).any():
        notes.append(
            f"There was no time to look for gains {in_periods(game.periods, unreached)}, so the regret has no bound. "
            "The figures there are those of the strategies given, or else of the game's start."
        )
    return notes


def _common_notes(game: SeparatePeriods, solved: list[Solved]) -> list[str]:
    """The periods' most frequent notes. Of those that differ only in their numbers, the first stands for all."""
    alike: dict[str, dict[int, str]] = defaultdict(dict)
    for t, each in enumerate(solved):
        for note in each.notes:
            alike[re.sub(r"\b\d[\d,.]*", "", note)].setdefault(t, note)
    notes = []
    for by_period in sorted(alike.values(), key=len, reverse=True)[:_MOST_NOTES]:
        where = in_periods(game.periods, np.isin(range(len(solved)), list(by_period)))
        first = next(iter(by_period))
        example = ", for example" if len(set(by_period.values())) > 1 else ""
        notes.append(f"{where[0].upper()}{where[1:]}{example}: {by_period[first]}")
    return notes
