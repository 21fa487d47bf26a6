"""Mixed equilibria of pay-as-bid auctions: gridnash against QuantEcon's Lemke-Howson, on the same payoff matrices.

Times are the best of several runs, in CPU seconds. `solve` finds and certifies an equilibrium of the matrices.
`whole` is `gridnash.auction`: it also builds them, rules out pure equilibria and finds the range of payments.
"""

import argparse
from time import process_time

import numpy as np
import pandas as pd
from quantecon.game_theory import NormalFormGame, Player, lemke_howson

import gridnash as gn
from gridnash.models.designs.auction.game import Auction
from gridnash.solvers.proof.finite_game import certify_mix
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.solvers.search.finite_games.mixed import mixed_equilibria


def symmetric_duopoly():
    units = pd.DataFrame({"name": ["A", "B"], "bus": "pool", "cost_intercept": 0, "cost_slope": 0, "p_max": 1})
    return gn.Case(units, pd.DataFrame({"name": ["D"], "bus": "pool", "fixed_mw": 1.5}), price_cap=1)


def timed(work, repeats):
    seconds = []
    for _ in range(repeats):
        started, answer = process_time(), work()
        seconds.append(process_time() - started)
    return min(seconds), answer


def measure(case, bids, ties, repeats, pivots):
    game = Auction(case, "pay-as-bid", bids, ties)
    payoffs, _ = game.tables()
    theirs = NormalFormGame([Player(payoffs[0]), Player(payoffs[1].T)])
    solve, _ = timed(lambda: mixed_equilibria(game, payoffs, DEFAULT_TOLERANCE), repeats)
    whole, result = timed(lambda: gn.auction(case, pricing="pay-as-bid", bids=bids, ties=ties), repeats)
    reference, mix = timed(lambda: lemke_howson(theirs, max_iter=pivots), repeats)
    verdict = certify_mix(game, payoffs, list(mix), DEFAULT_TOLERANCE).verdict
    return {
        "bids": len(game.grid),
        "verdict": result.verdict,
        "first firm's profit": result.profits.iloc[0],
        "solve": solve,
        "whole": whole,
        "QuantEcon": reference,
        "its verdict": verdict,
        "solve / QuantEcon": solve / reference if verdict == "mixed-nash" else np.nan,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="for Son's games")
    parser.add_argument("--grids", type=int, nargs="*", default=[20, 200, 1000], help="of the symmetric duopoly")
    parser.add_argument("--pivots", type=int, default=10_000, help="after which QuantEcon gives up")
    args = parser.parse_args()
    measure(gn.load("auction_elastic"), "20:60:1", "A,B", 1, args.pivots)  # loads the compiled code of both
    rows = {
        name: measure(gn.load(name), "20:60:0.1", "A,B", args.repeats, args.pivots)
        for name in ("auction_inelastic", "auction_elastic")
    }
    for size in args.grids:
        rows[f"symmetric {size}"] = measure(symmetric_duopoly(), np.linspace(0, 1, size), None, 1, args.pivots)
    print(pd.DataFrame(rows).T.infer_objects().to_string(float_format="{:.4f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
