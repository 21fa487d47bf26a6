"""Son (2003), chapter 2: local iteration falls into traps, and hybrid co-evolution does not."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash.cases.load import load
from gridnash.models.games.base import Game
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.custom.sine_game import sine_game
from gridnash.solvers.proof.gains.payoff_only import local_response
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.coevolution import Coevolution
from gridnash.solvers.search.diagonalization import Diagonalization
from gridnash.solvers.solve import solve
from gridnash.studies.reproduce import Progress, Replication

LOCAL = "local iteration"
GLOBAL = "global iteration"
SIMPLE = "evolution"
TUNED = "evolution + tuning"
SEEDED = "evolution + global iteration"
HYBRID = "evolution + tuning + global iteration"
_REQUIRED_SHARE = 0.95
_NEAR = 0.005  # of each range; the paper prints three digits, or whole MW
_PRINTED_MARGIN = {"sine": 0.01, "two_bus": 0.5, "three_bus": 1.0}  # the data of three_bus are reconstructed
# Starts from which our hill climbing meets another trap than the paper's, and the paper's trap, corrected if need be.
_OTHER_TRAP: dict[Any, tuple[float, ...]] = {("sine", (4, 3)): (6.58, 4.66), ("sine", (5, 1)): (2.549, 0.916)}
_CHECKS = (
    "that local iteration ends at each published point, with the verdict nash only at the equilibrium, except from two "
    "starts of the sine game, where its end and the paper's must both be traps; that no run gives nash elsewhere; and "
    f"that evolution with tuning proves the equilibrium for {_REQUIRED_SHARE:.0%} of the seeds"
)

_NOTES = (
    f"'{LOCAL}' and '{GLOBAL}' are diagonalization from a random start, with hill climbing and with proved global "
    "best responses.",
    f"'{SIMPLE}' and '{TUNED}' are Son's simple and hybrid co-evolution. No global best response moves their "
    "populations: one only tells them when to stop, and which of their best profiles to report.",
    f"'{SEEDED}' and '{HYBRID}' are the methods `coevolution` and `hybrid`. Where '{GLOBAL}' succeeds by itself, "
    "their successes say nothing in favour of evolution.",
    "'nash' counts proved equilibria; 'near' counts runs that end within 0.5% of each range of the equilibrium; "
    "'trap' counts the verdict local-trap; 'false nash' counts the verdict nash anywhere else.",
    "Where a local search ends depends on its steps, so it need not meet the same trap as the paper from each start. "
    "The paper's (0.25, 0.92) is not stationary; (2.549, 0.916) is.",
    "The data of three_bus are reconstructed from the published outputs.",
)


class Example(NamedTuple):
    """A game, its only pure equilibrium if it has one, and the paper's starts with where they led."""

    game: Game
    equilibrium: tuple[float, ...] | None
    published: dict[tuple[float, ...], tuple[float, ...]]


def examples() -> dict[str, Example]:
    """Tables 2.1, 2.4 and 2.5, and figures 2.22 and 2.23."""
    two_bus = load("two_bus")
    three_bus = load("three_bus")
    starts = [(50, 140), (50, 30), (100, 120), (160, 40)]
    free = (148, 148)
    congested = (92, 136)
    competitive = (1465, 1257, 1256)
    cournot = (1106, 1046, 995)
    sine: dict[Any, Any] = {(4, 3): (6.58, 4.66), (5, 1): (0.25, 0.92), (6, 7): (6.61, 6.61), (7, 3): (6.54, 2.8)}
    return {
        "sine": Example(sine_game(), (6.61, 6.61), sine),
        "two_bus, 80 MW": Example(Cournot(two_bus), free, dict.fromkeys(starts, free)),
        "three_bus, 100 MW": Example(Cournot(three_bus), cournot, {competitive: cournot}),
        "two_bus, 55 MW": Example(
            Cournot(two_bus.with_limits({"T": 55})), None, dict(zip(starts, [congested, free] * 2, strict=True))
        ),
        "three_bus, 66 MW": Example(Cournot(three_bus.with_limits({"AC": 66})), None, {competitive: cournot}),
    }


def run(quick: bool, progress: Progress) -> Replication:
    """Each method on each example, over many seeds."""
    cases = examples()
    generations = 30 if quick else Coevolution().generations
    plan = [
        (name, method, seed)
        for name, example in cases.items()
        for method in (LOCAL, GLOBAL, SIMPLE, TUNED, SEEDED, HYBRID)
        for seed in range(_seeds(example, method, quick))
    ]
    runs = []
    for done, (name, method, seed) in enumerate(plan, 1):
        result = _solve(cases[name].game, method, seed, generations)
        runs.append({"example": name, "method": method, **_score(cases[name], result)})
        progress(done, len(plan))
    counts = pd.DataFrame(runs).groupby(["example", "method"], sort=False).sum().reset_index("method")
    iterations = pd.DataFrame(_published_starts(cases)).set_index("example")
    tables = {"Local iteration from the paper's starts": iterations, "Outcomes over seeds": counts}
    notes = (*_NOTES, f"Evolution ran for at most {generations} generations, with the parameters of table 2.3.")
    mismatches = tuple(_mismatches(cases, iterations, counts))
    return Replication("Son (2003), chapter 2: local Nash traps.", tables, notes, mismatches, _CHECKS)


def _seeds(example: Example, method: str, quick: bool) -> int:
    """Fewer for the runs that seldom or never stop early."""
    if example.equilibrium is None and method not in (LOCAL, GLOBAL):
        return 1 if quick else 3
    return 3 if quick else 20 if method == SIMPLE or example.equilibrium is None else 100


def _solve(game: Game, method: str, seed: int, generations: int) -> Result:
    """Every method gets the same random start for a seed."""
    start = dict(zip(game.variables, np.random.default_rng([seed, 1]).uniform(*game.search_range()), strict=True))
    hybrid = Coevolution(generations=generations)
    options: dict[str, dict[str, Any]] = {
        LOCAL: {"method": Diagonalization(), "solver": local_response},
        GLOBAL: {"method": Diagonalization()},
        SIMPLE: {"method": replace(hybrid, tuning_rate=0.0, seeding_rounds=0)},
        TUNED: {"method": replace(hybrid, seeding_rounds=0)},
        SEEDED: {"method": replace(hybrid, tuning_rate=0.0)},
        HYBRID: {"method": hybrid},
    }
    return solve(game, start=start, seed=seed, time_limit=inf, **options[method])


def _score(example: Example, result: Result) -> dict[str, int]:
    reach = _NEAR * (example.game.upper - example.game.lower)
    nash = result.verdict == "nash"
    near = example.equilibrium is not None and bool(
        np.all(abs(result.strategies.to_numpy() - example.equilibrium) <= reach)
    )
    trap = result.verdict == "local-trap"
    return {"runs": 1, "nash": int(nash), "near": int(near), "trap": int(trap), "false nash": int(nash and not near)}


def _published_starts(cases: dict[str, Example]) -> Iterator[dict[str, str]]:
    for name, (game, equilibrium, published) in cases.items():
        margin = _PRINTED_MARGIN[name.partition(",")[0]]
        for start, end in published.items():
            result = _iterate(game, start)
            if _ends_at(result, end, margin, "nash" if end == equilibrium else "local-trap"):
                match = "yes"
            elif (trap := _OTHER_TRAP.get((name, start))) and result.verdict == "local-trap":
                match = "another trap" if _ends_at(_iterate(game, trap), trap, margin, "local-trap") else "no"
            else:
                match = "no"
            points = {"start": start, "published": end, "computed": result.strategies}
            texts = {label: ", ".join(f"{x:.5g}" for x in point) for label, point in points.items()}
            yield {"example": name, **texts, "verdict": result.verdict, "match": match}


def _iterate(game: Game, start: tuple[float, ...]) -> Result:
    strategies = dict(zip(game.variables, start, strict=True))
    return solve(game, method=Diagonalization(), solver=local_response, start=strategies, time_limit=inf)


def _ends_at(result: Result, point: tuple[float, ...], margin: float, verdict: str) -> bool:
    return result.verdict == verdict and bool(np.all(abs(result.strategies.to_numpy() - point) <= margin))


def _mismatches(cases: dict[str, Example], iterations: pd.DataFrame, counts: pd.DataFrame) -> Iterator[str]:
    for name, row in iterations[iterations.match == "no"].iterrows():
        yield f"{name}: from {row.start}, {LOCAL} gave {row.verdict} at {row.computed}; the paper has {row.published}"
    for name, row in counts.iterrows():
        if row["false nash"]:
            yield f"{name}: {row.method} gave the verdict nash away from the published equilibrium"
        if row.method in (TUNED, HYBRID) and cases[name].equilibrium and row.nash < _REQUIRED_SHARE * row.runs:
            yield f"{name}: {row.method} found the equilibrium for only {row.nash} of {row.runs} seeds"
