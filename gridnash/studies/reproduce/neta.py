"""The three questions of the NETA thesis, put to the synthetic markets. Its own data and results are not available."""

from itertools import count
from typing import Any

import pandas as pd

from gridnash.cases.load import load
from gridnash.studies.bilateral import PRICINGS, Bilateral, bilateral
from gridnash.studies.repeats import interval_table
from gridnash.studies.reproduce import Progress, Replication

_SETTINGS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "no punishment": {"withhold": 0.25, "punishment_rounds": 0},
    "mild trigger": {"withhold": 0.25, "trigger": 0.95, "punishment_rounds": 12},
    "strict trigger": {"withhold": 0.25, "trigger": 0.99, "punishment_rounds": 48},
    "premium 20": {"buy_premium": 20.0},
    "premium 100": {"buy_premium": 100.0},
}
_WHOLE = {"repeats": 16}
_QUICK = {"repeats": 4, "population": 6, "generations": 10, "trial_days": 1, "days": 4}
_LARGE_REPEATS = 6

Runs = dict[tuple[str, str], Bilateral]  # by market and setting


def run(quick: bool, progress: Progress) -> Replication:
    effort = _QUICK if quick else _WHOLE
    plan = {
        (f"small, {pricing}", name): {"case": load("neta_small"), "pricing": pricing, **effort, **setting}
        for pricing in PRICINGS
        for name, setting in _SETTINGS.items()
    }
    if not quick:
        large = {"case": load("neta_large"), "repeats": _LARGE_REPEATS, **_SETTINGS["no punishment"]}
        plan["large, pairwise", "no punishment"] = large
    finished = count(1)
    repeats = sum(options["repeats"] for options in plan.values())
    runs = {
        key: bilateral(**options, progress=lambda *_: progress(next(finished), repeats))
        for key, options in plan.items()
    }
    verdicts = [(run.profitable, run.cheat_proof, run.stable) for run in runs.values()]
    stability = pd.DataFrame(verdicts, _labels(runs), ["profitable", "cheat-proof", "stable"], dtype=object)
    return Replication(
        f"A NETA-style market on synthetic data: {effort['repeats']} seeds for each setting of the small case.",
        {
            "Does withholding raise prices? Exchange price with the cartel less that without, $/MWh": _prices(runs),
            **_deterrence(runs),
            "Do suppliers over-contract as the buy price rises? Rise in contracted over metered demand": _cover(runs),
            "Is the cartel stable? A dash means that the intervals do not decide": stability,
        },
        (
            "Low and high bound the mean with 95% confidence. Settings are compared seed by seed, on the same days.",
            "Under 'defaults' and the premiums, X evolves. The other settings fix it at 25%. The mild trigger punishes "
            "a price 5% low for 12 rounds, and the strict one a price 1% low for 48.",
            "No published figures exist for these markets, so nothing here can mismatch.",
            *(["The quick mode evolves too briefly to answer the questions."] if quick else []),
        ),
    )


def _prices(runs: Runs) -> pd.DataFrame:
    chosen = {key: run for key, run in runs.items() if key[1] in ("defaults", "no punishment")}
    return _answers({key: run.samples["exchange_price.difference"] for key, run in chosen.items()}).assign(
        **{"price without": [run.non_cooperative_price for run in chosen.values()]}
    )


def _deterrence(runs: Runs) -> dict[str, pd.DataFrame]:
    """Against the same strategies with the punishment switched off, and against those that evolve without it."""

    def gain(run: Bilateral, figure: str = "gain_from_always_cheating") -> pd.Series:
        return run.samples[[f"{figure}.{firm}" for firm in run.roles.index[run.roles == "opportunistic"]]].sum(axis=1)

    chosen = {key: run for key, run in runs.items() if key[1].endswith("trigger")}
    fixed = {key: gain(run, "gain_if_unpunished") - gain(run) for key, run in chosen.items()}
    evolved = {key: gain(runs[key[0], "no punishment"]) - gain(run) for key, run in chosen.items()}
    context = {
        "gain left": [gain(run).mean() for run in chosen.values()],
        "rounds punishing": [run.samples["punishing.cartel"].mean() for run in chosen.values()],
    }
    question = "Does the trigger deter? Fall in the opportunist's gain from always cheating, $/day, with strategies"
    return {f"{question} fixed": _answers(fixed).assign(**context), f"{question} evolved anew": _answers(evolved)}


def _cover(runs: Runs) -> pd.DataFrame:
    """In the runs without a cartel, where the premium is all that differs."""
    covers = {key: run.samples["cover.non_cooperative"] for key, run in runs.items()}
    chosen = [key for key in runs if key[1].startswith("premium")]
    levels = interval_table(pd.DataFrame({key: covers[key] for key in chosen}))
    context = {f"cover {end}": levels[end].to_numpy() for end in levels}
    return _answers({key: covers[key] - covers[key[0], "defaults"] for key in chosen}).assign(**context)


def _answers(effects: dict[tuple[str, str], pd.Series]) -> pd.DataFrame:
    """Whether each effect is above zero."""
    table = pd.concat([interval_table(effect.to_frame()) for effect in effects.values()]).set_axis(_labels(effects))
    table.insert(
        0, "answer", ["yes" if row.low > 0 else "no" if row.high <= 0 else "unclear" for row in table.itertuples()]
    )
    return table


def _labels(by_setting: dict[tuple[str, str], Any]) -> pd.Index:
    return pd.Index([", ".join(key) for key in by_setting], name="market, pricing, setting")
