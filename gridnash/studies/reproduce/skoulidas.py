"""Skoulidas, Vournas and Papavassilopoulos (2002): the learning pool's experiment, and a test of each claim."""

from itertools import count, product
from math import inf

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gridnash.studies.learning import learn
from gridnash.studies.reproduce import Progress, Replication

_WHOLE = range(2, 21, 2), (0.02, 0.05, 0.10, 0.15, 0.20), 100  # players, steps, repeats
_QUICK = (2, 4, 10, 20), (0.02, 0.05, 0.20), 20
_CONVERGED = 0.05  # late drift

# The letter prints no table. These are from another implementation, with its own draw of costs.
_RECOMPUTED_GAMES = 6
_RECOMPUTED = pd.DataFrame(
    [[92, 81, 76], [93, 86, 71], [87, 74, 52], [83, 72, 47]], index=[2, 4, 10, 20], columns=[0.02, 0.05, 0.20]
)
_TRENDS = {  # the figure, what it is set against, and whether it should rise or fall with that
    "More players lower the price": ("mean_price", "players", -1),
    "More players make it converge faster": ("settling_round", "players", -1),
    "A larger step lowers the price": ("mean_price", "step", -1),
    "A larger step makes it converge faster": ("settling_round", "step", -1),
    "A larger step makes it more volatile": ("volatility", "step", +1),
    "Fewer players mean more surplus": ("surplus_mw", "players", -1),
    "A smaller step means more surplus": ("surplus_mw", "step", -1),
}
_TABLES = {
    "mean_price": "Mean price, $/MWh",
    "volatility": "Volatility: standard deviation of the price's change from round to round, $/MWh",
    "price_deviation": "Standard deviation of the price itself, $/MWh",
    "settling_round": "Round from which the moving average stays within 5% of its last value",
    "surplus_mw": "Surplus bought, MW",
}


def run(quick: bool, progress: Progress) -> Replication:
    players, steps, repeats = _QUICK if quick else _WHOLE
    settings = list(product(players, steps))
    played = count(1)
    games = len(settings) * repeats

    def tick(done: int, total: int) -> None:
        progress(next(played), games)

    runs = {(n, step): learn(players=n, step=step, repeats=repeats, progress=tick) for n, step in settings}
    results = pd.concat({key: game.summary for key, game in runs.items()}, names=["players", "step"])
    means = results["mean"].unstack("figure")
    half_widths = (results.high - results["mean"]).unstack("figure")
    errors = half_widths / stdtrit(repeats - 1, 0.975)

    claims = {
        **_level_claims(means, half_widths),
        **{claim: _trend(means[of], errors[of], along, sign) for claim, (of, along, sign) in _TRENDS.items()},
        "Players matter more than the step for surplus": _surplus_claim(means.surplus_mw),
        "Without the cap the price does not converge": _uncapped_claim(),
    }
    verdicts = pd.DataFrame(claims.values(), index=pd.Index(claims, name="claim"), columns=["holds", "evidence"])
    tables = {title: _by_step(means[figure]) for figure, title in _TABLES.items()}
    tables["Half-width of the mean price's 95% confidence interval"] = _by_step(half_widths.mean_price)
    comparison = _comparison(means.mean_price, errors.mean_price, repeats)
    labels = pd.Index([f"{n}, {step:.0%}" for n, step in comparison.index], name="players, step")
    tables["Mean price beside that of an independent implementation"] = comparison.set_axis(labels)
    rounds = games * next(iter(runs.values())).rounds
    return Replication(
        f"Skoulidas et al. (2002): {games:,} games, {rounds:,} rounds; "
        f"{verdicts.holds.sum()} of the letter's {len(verdicts)} claims hold.",
        {"The letter's claims": verdicts, **tables},
        (
            "A trend holds if its least-squares slope, averaged over the other factor's levels, has the claimed sign "
            "with 95% confidence, and at no level has the opposite sign with that confidence.",
            "The letter prints no figures to match. Mean prices must follow the independent pattern: far above the "
            "initial price, lower at a step of 20% than of 2%, and lower with 20 players than with 2.",
            _differences(comparison),
            "At a step of 20% many offers become flat. Here a flat marginal offer sells only what is still needed; "
            "dispatching it in full adds about 5 $/MWh with 20 players, which is the size of the difference there.",
        ),
        _mismatches(means.mean_price, means.initial_price.max()),
        checks="that every mean price is over three times the initial price, lower at a step of 20% than of 2%, and "
        "lower with 20 players than with 2; the letter's claims and the price levels are reported, and not checked",
    )


def _by_step(figure: pd.Series) -> pd.DataFrame:
    return figure.unstack("step").rename(columns=lambda step: f"step {step:.0%}")


def _level_claims(means: pd.DataFrame, half_widths: pd.DataFrame) -> dict[str, tuple[bool, str]]:
    drift = means.late_drift.max()
    multiple = ((means.mean_price - half_widths.mean_price) / means.initial_price).min()
    return {
        "The price's moving average converges": (
            drift < _CONVERGED,
            f"over a game's last quarter it moves by {drift:.1%} in the worst setting; the test is {_CONVERGED:.0%}",
        ),
        "It converges above the initial price": (multiple > 1, f"at least {multiple:.1f} times it in every setting"),
    }


def _trend(means: pd.Series, errors: pd.Series, along: str, sign: int) -> tuple[bool, str]:
    """Fit a line along one factor at each level of the other."""
    table = means.unstack(along)
    levels = table.columns.to_numpy(float)
    weights = (levels - levels.mean()) / (levels.var() * len(levels))
    slopes = sign * table.to_numpy() @ weights
    margins = 1.96 * np.sqrt(errors.unstack(along).to_numpy() ** 2 @ weights**2)
    agree = (slopes > margins).sum()
    oppose = (slopes < -margins).sum()
    first, last = table.mean().iloc[[0, -1]]
    return (
        slopes.sum() > np.linalg.norm(margins) and not oppose,
        f"from {first:,.2f} ({along} {levels[0]:g}) to {last:,.2f} ({levels[-1]:g}); "
        f"of {len(slopes)} levels, {agree} agree and {oppose} oppose",
    )


def _surplus_claim(surplus: pd.Series) -> tuple[bool, str]:
    players, step = (np.ptp(surplus.groupby(factor).mean().to_numpy()) for factor in ("players", "step"))
    return players > step, f"its mean ranges over {players:.2f} MW with the players, and {step:.2f} MW with the step"


def _uncapped_claim() -> tuple[bool, str]:
    free = learn(price_cap=inf, players=10, step=0.05, repeats=20)  # the game of the letter's figure 2
    drift = free.summary.loc["late_drift"]
    return (
        drift.low > _CONVERGED,
        f"in {free.repeats} further games it moves by {drift['mean']:.0%} over the last quarter, "
        f"and the price averages {free.mean_price:.0e}",
    )


def _comparison(prices: pd.Series, errors: pd.Series, repeats: int) -> pd.DataFrame:
    """Our mean prices beside the independent ones, with the standard error of their difference."""
    recomputed = _RECOMPUTED.stack().rename_axis(["players", "step"])
    error = errors * np.sqrt(1 + repeats / _RECOMPUTED_GAMES)
    return pd.DataFrame({"ours": prices, "independent": recomputed, "standard error": error}).dropna()


def _differences(comparison: pd.DataFrame) -> str:
    far = (comparison.ours - comparison.independent).abs() > 0.5 + 3 * comparison["standard error"]
    settings = "; ".join(f"{n} players at {step:.0%}" for n, step in comparison.index[far])
    return f"Levels more than three standard errors from the independent ones: {settings or 'none'}."


def _mismatches(mean_prices: pd.Series, initial_price: float) -> tuple[str, ...]:
    prices = mean_prices.unstack("step")
    pattern = {
        "every mean price should be several times the initial price": prices.min(axis=None) > 3 * initial_price,
        "a step of 20% should be cheaper than one of 2%": (prices[0.20] < prices[0.02]).all(),
        "20 players should be cheaper than 2": (prices.loc[20] < prices.loc[2]).all(),
    }
    return tuple(expected for expected, found in pattern.items() if not found)
