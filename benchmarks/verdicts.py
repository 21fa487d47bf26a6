"""Audit the verdicts of every game on seeded awkward markets, by an oracle that shares no code with gridnash.

    python benchmarks/verdicts.py [--seeds 0:1000] [--games cournot,markup] [--every-game] [--time-limit 0.5]
    python benchmarks/verdicts.py --show 17 [--games cournot]

The markets have tight caps and floors, bounded demand, contracts above output, links out of service and zero
capacities. The games take them in turn; with `--every-game` each game takes all of them. The script prints each fault
as it is found, then the share of each verdict by game, and the causes of `unproven`. It exits with status 1 if there
is a fault. It needs the `dev` extra, since the markets and the oracle are those of the tests.
"""

import sys
from argparse import ArgumentParser
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.verdicts.awkward_markets import awkward_market, awkward_tables
from support.verdicts.games import CONJECTURE, GAMES, GAMES_WITH_STORES, LEADER
from support.verdicts.trial import run_trial
from support.verdicts.unproven import Cause

VERDICTS = ("nash", "mixed-nash", "local-trap", "not-equilibrium", "unproven", "error")
CUT_SHORT = Cause("the time limit", "`solve` had too little time for its proof")


def seed_range(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end) if end else int(first) + 1)


def reproducer(seed, game):
    """A script that builds the seed's market, and needs only gridnash."""
    tables = awkward_tables(seed)
    if game not in GAMES_WITH_STORES:
        tables.pop("storage", None)
    lines = ["import pandas as pd", "", "import gridnash as gn", "", "case = gn.Case("]
    for name, value in tables.items():
        if name == "series":
            periods = [period["name"] for period in tables["periods"]]
            series = ", ".join(f"{key!r}: pd.DataFrame({values}, {periods})" for key, values in value.items())
            lines.append(f"    series={{{series}}},")
        elif isinstance(value, list):
            lines += [f"    {name}=pd.DataFrame([", *(f"        {row}," for row in value), "    ]),"]
        else:
            lines.append(f"    {name}={value},")
    maker = GAMES[game]
    options = "".join(f", {name}={value!r}" for name, value in getattr(maker, "keywords", {}).items())
    lines += [")", f"game = gn.{getattr(maker, 'func', maker).__name__}(case{options})", "print(gn.solve(game))"]
    return "\n".join(lines)


def print_table(header, rows):
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def print_shares(trials, games):
    def row(label, played):
        counts = Counter(trial.verdict for trial in played)
        shares = [f"{counts[verdict] / max(len(played), 1):.1%}" for verdict in VERDICTS]
        return [label, len(played), *shares, sum(bool(trial.faults) for trial in played)]

    played = {key: trial for key, trial in trials.items() if trial.verdict != "no dispatch"}
    rows = [row(f"`{game}`", [trial for (_, name), trial in played.items() if name == game]) for game in games]
    header = ["Game", "Markets", *(f"`{verdict}`" for verdict in VERDICTS), "With a fault"]
    print_table(header, [*rows, row("All", list(played.values()))])
    print(f"\n{len(trials) - len(played)} more were rightly refused, since their minimum outputs admit no dispatch.")
    print(f"In `stackelberg` the firm {LEADER} leads, and in `conjectured` the conjecture is {CONJECTURE}.")


def print_causes(trials):
    seeds = defaultdict(list)
    for (seed, game), trial in trials.items():
        for cause in [CUT_SHORT] if trial.cut_short else trial.causes:
            seeds[cause, game].append(seed)
    rows = [
        [cause.standing, cause.text, f"`{game}`", len(found), " ".join(map(str, found))]
        for (cause, game), found in sorted(seeds.items())
    ]
    print_table(["`unproven` where", "Cause", "Game", "Markets", "Seeds"], rows)


def print_strength(trials):
    """An oracle that finds little refutes little, so say how often it matches a gain that is known to exist."""
    matched = [gain > 0.99 * regret for trial in trials.values() for regret, gain in trial.gains if regret > 1]
    unaudited = sum(trial.unaudited for trial in trials.values())
    print(f"\nThe oracle passed over {unaudited} mixtures, which were too large or were played under beliefs.")
    if matched:
        print(f"Of {len(matched)} gains that gridnash found, the oracle came within 1% of {np.mean(matched):.1%}.")


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=seed_range, default="0:1000", help="one seed, or FIRST:END without the end")
    parser.add_argument("--games", default=",".join(GAMES), help="from: %(default)s")
    parser.add_argument("--every-game", action="store_true", help="play each market in every game")
    parser.add_argument("--time-limit", type=float, default=0.5, help="seconds for each solve")
    parser.add_argument("--verify-limit", type=float, default=3, help="seconds for each verify")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that market as a script, and stop")
    args = parser.parse_args()
    games = args.games.split(",")
    if unknown := set(games) - set(GAMES):
        parser.error(f"unknown game {min(unknown)}; choose from {', '.join(GAMES)}")
    if args.show is not None:
        print(reproducer(args.show, games[args.show % len(games)]))
        return 0

    trials = {}
    for seed in args.seeds:
        case = awkward_market(seed)
        for game in games if args.every_game else [games[seed % len(games)]]:
            trials[seed, game] = run_trial(case, game, seed, args.verify_limit, time_limit=args.time_limit)
            for fault in trials[seed, game].faults:
                print(f"seed {seed}, {game}, {fault.kind}: {fault.detail}", flush=True)
    print_shares(trials, games)
    print_causes(trials)
    print_strength(trials)
    return int(any(trial.faults for trial in trials.values()))


if __name__ == "__main__":
    sys.exit(main())
