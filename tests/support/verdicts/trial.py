"""One market in one game: `solve`, `verify` at its answer and at round numbers, and the audit of each."""

import random
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import gridnash as gn
from support.verdicts.checks import Audit, Fault, periods_of, slack
from support.verdicts.clearing import LEAST, MOST
from support.verdicts.games import GAMES, GAMES_WITH_STORES, LEADER, Rules
from support.verdicts.unproven import causes

OUTER_LIMIT = 30  # seconds for a `verify`: far beyond what these markets need, so that a hang is a finding
_ROUND_BIDS = {
    "sfe-intercept": (0, 10, 20, 30, 40, 60, 100),
    "sfe-slope": (0, 0.1, 0.5, 1),
    "sfe-k": (0, 1, 1, 1.5, 2, 3),
    "markup": (0, 1, 1, 1.5, 2, 3),
}


@dataclass
class Trial:
    """What came of it. The `verdict` is that of `solve`, or `no dispatch` for a market that is rightly refused."""

    verdict: str = "error"
    faults: list = field(default_factory=list)
    causes: list = field(default_factory=list)
    gains: list = field(default_factory=list)  # pairs of a regret that gridnash found, and the oracle's gain there
    unaudited: bool = False  # a mixture that is too large, or under beliefs
    cut_short: bool = False  # `solve` ran out of time for its proof, so its verdict says nothing of `verify`'s


def run_trial(case, game, seed=0, verify_limit=OUTER_LIMIT, **solve_options):
    """A game that refuses stores plays the market without them. The `seed` draws the round numbers."""
    if game not in GAMES_WITH_STORES and len(case.storage):
        case = case.replace(storage=None)
    periods = periods_of(case)
    trial = Trial()
    verify = partial(_verify, case, game, seconds=verify_limit)
    try:
        solved = gn.solve(GAMES[game](case), workers=1, **solve_options)
        _audit(trial, game, periods, solved, "solve")
        _check_verdict(trial, game, periods, solved, verify)
        bids = round_bids(game, periods, seed)
        _audit(trial, game, periods, verify(bids), f"verify at {bids}")
        if game == "cournot-blind":
            trial.faults += differences_from_cournot(case.without_network(), bids, verify_limit)
    except Exception as error:  # whatever it is, it is a finding
        if isinstance(error, gn.InputError) and not all(each.grid.is_feasible(each.at_cost) for each in periods):
            return Trial("no dispatch", trial.faults)
        trial.faults.append(Fault("crash", f"{type(error).__name__}: {error}"))
    return trial


def round_bids(game, periods, seed):
    """A profile of round numbers, in which stores stand idle. Followers are left out, and so react."""
    rng = random.Random(seed)
    schedule = {}
    for period in periods:
        rules = Rules(game, period)
        for name in rules.players[LEADER] if game == "stackelberg" else rules.columns:
            column = rules.columns[name][0]
            levels = _ROUND_BIDS.get(game, (*period.at_cost[column, [LEAST, MOST]], 20, 50, 100))
            bid = 0 if column >= len(period.units) else np.clip(rng.choice(levels), *rules.bid_range(name))
            schedule.setdefault(name, []).append(float(bid))
    return schedule if periods[0].name else {name: bid for name, (bid,) in schedule.items()}


def differences_from_cournot(case, bids, seconds=OUTER_LIMIT):
    """Without a network, the belief of `cournot-blind` is the truth."""
    blind = _verify(case, "cournot-blind", bids, seconds)
    seeing = _verify(case, "cournot", bids, seconds)
    allowed = [slack(*amounts) for amounts in zip(seeing.profits[seeing.regret.index], seeing.regret, strict=True)]
    if (abs(blind.regret - seeing.regret) <= allowed).all():
        return []
    same_prices = np.allclose(blind.prices, seeing.prices, atol=1e-4)
    detail = (
        f"without the network at {bids}, regrets are {blind.regret.round(3).to_dict()}, and under cournot "
        f"{seeing.regret.round(3).to_dict()}, at {'the same' if same_prices else 'other'} prices"
    )
    return [Fault("differs from cournot", detail)]


def _verify(case, game, bids, seconds):
    return gn.verify(GAMES[game](case), bids, time_limit=seconds, workers=1)


def _check_verdict(trial, game, periods, solved, verify):
    """`verify` has more time than `solve`, so it is the one to say why a profile is unproven. It takes no mixture."""
    verified = solved if solved.mixed else verify(solved.strategies)
    out_of_time = solved.verdict == "unproven" and solved.cut_short
    trial.verdict = solved.verdict
    trial.cut_short = out_of_time and (bool(solved.mixed) or verified.verdict != "unproven")
    if trial.cut_short:
        return
    trial.causes = causes(game, periods, verified if verified.verdict == solved.verdict else solved)
    if verified.verdict != solved.verdict:
        at = solved.strategies.to_dict("list") if periods[0].name else solved.strategies.to_dict()
        trial.faults.append(Fault("verify disagrees", f"at {at}, solve: {solved.verdict}, verify: {verified.verdict}"))


def _audit(trial, game, periods, result, call):
    audit = Audit(game, periods, result)
    trial.faults += [Fault(fault.kind, f"{call} ({result.verdict}): {fault.detail}") for fault in audit.faults]
    trial.unaudited |= not audit.is_complete
    trial.gains += [(result.regret[firm], gain) for firm, gain in audit.gains.items()]
