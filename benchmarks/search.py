"""What `auto` reaches on congested markets, beside plain iteration with exact best responses.

    python benchmarks/search.py [--real FOLDER ...] [--markets pglib57 ...] [--games cournot] [--limit-scale 0.9]

Regrets are totals, as a share of the strategic firms' profit. Plain iteration is the least regret in 100 Gauss-Seidel
rounds, undamped or damped by 0.3. The target is at most 0.1%, and under `sfe-intercept` no more than plain iteration
leaves, unless the result is a proved equilibrium.
"""

from argparse import ArgumentParser
from math import prod

import markets

import gridnash as gn
from gridnash.models.games.catalog import make_game

MARKETS = [f"pglib{buses}{kind}" for buses in (30, 57, 118, 300) for kind in ("", "_tight")]
TARGET = 1e-3
ROW = "{:<20} {:<14} {:>10} {:>10} {:>10}  {:<16} {:>7} {:>8} {:>7}  {}"


def plain_iteration(game: gn.Game) -> float:
    runs = [gn.solve(game, method=gn.Diagonalization(damping=damping, max_rounds=100)) for damping in (0.0, 0.3)]
    visited = [run.history.filter(like="strategies.").set_axis(game.variables, axis=1) for run in runs]
    return min(gn.verify(game, profile).regret_share for rounds in visited for _, profile in rounds.iterrows())


def main() -> None:
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    markets.add_real_option(parser)
    parser.add_argument("--markets", nargs="+", default=MARKETS)
    parser.add_argument("--games", nargs="+", default=["sfe-intercept", "cournot"])
    parser.add_argument("--limit-scale", type=float, default=1.0, help="multiply every line limit by this")
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    print(ROW.format("market", "game", "plain", "auto", "bound", "verdict", "mixers", "profiles", "seconds", "target"))
    for name in args.markets:
        case = markets.with_scaled_limits(markets.load(name, args.real), args.limit_scale)
        for kind in args.games:
            game = make_game(kind, case)
            plain = plain_iteration(game)
            result = gn.solve(game, seed=args.seed, time_limit=args.time_limit)
            bound = result.regret_bound.sum(skipna=False) / result.profits[result.regret.index].abs().sum()
            sizes = [len(plays) for plays in (result.mixed or {}).values() if len(plays) > 1]
            target = min(TARGET, plain) if kind == "sfe-intercept" else TARGET
            met = result.verdict in ("nash", "mixed-nash") or bound <= target
            shares = (f"{share:.5%}" for share in (plain, result.regret_share, bound))
            rest = result.verdict, len(sizes), prod(sizes), f"{result.seconds:.1f}", "met" if met else "MISSED"
            print(ROW.format(case.name, kind, *shares, *rest), flush=True)


if __name__ == "__main__":
    main()
