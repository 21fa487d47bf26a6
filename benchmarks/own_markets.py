"""A modeler's own market: the gallery beside SCIP on MPECs that are written by hand, a day of offers, and a real grid.

    python benchmarks/own_markets.py [--only gallery day grid] [--real FOLDER ...]

A best response is the first player's, at the game's start. Ours has all of its Python in it, and SCIP's time leaves out
building the model. A payoff by SCIP is that of a PyomoGame without `lower`, given the KKT conditions as constraints.
"""

from argparse import ArgumentParser
from importlib import import_module
from statistics import geometric_mean
from time import perf_counter

import by_hand
import markets
import numpy as np
import pyomo.environ as pyo
from measures import peak_megabytes, start_of

import gridnash as gn
from gridnash._common.clock import TimeLimit

ROUNDS = 5
PROFILES = 256  # for payoffs: about what a generation of the genetic search asks for
SCIP_SECONDS = 5
ROW = "{:<24} {:>10} {:>10} {:>7}   {:>10} {:>10} {:>10} {:>8}"


def seconds_of(work, *arguments):
    started = perf_counter()
    answer = work(*arguments)
    return perf_counter() - started, answer


def optimize(models):
    for model in models:
        model.setParam("limits/time", SCIP_SECONDS)
        model.optimize()
    return sum(model.getObjVal() for model in models)


def response_times(game, written):
    """Ours and SCIP's, each the least of a few rounds."""
    player = next(iter(game.players))
    start = game.start()
    rival = np.delete(start, game.players[player]).tolist()
    ours, theirs = [], []
    while len(ours) < ROUNDS and sum(ours + theirs) < SCIP_SECONDS:
        game.forget()
        seconds, response = seconds_of(gn.best_response, game, player, start_of(game))
        ours.append(seconds)
        seconds, best = seconds_of(optimize, written(rival))
        theirs.append(seconds)
        assert np.allclose([response.profit, response.bound], best, rtol=1e-5), (response, best)
    return min(ours), min(theirs)


def with_kkt_as_constraints(game):
    """The first player's game as it must be written without `lower`: its pairs as products that are zero."""
    player = next(iter(game.players))
    m = game.mpec(player)
    pairs = [list(pair.get_variables()) for pair in m.complementarity.values()]
    m.del_component(m.complementarity)
    m.objective.deactivate()
    m.products = pyo.Constraint(range(len(pairs)), rule=lambda m, k: pairs[k][0] * pairs[k][1] == 0)
    own = [m.variable[game.variables[i]] for i in game.players[player]]
    return gn.PyomoGame(m, {player: own}, {player: m.profit})


def payoff_times(game):
    """For each payoff: ours in one stack and one by one, and the median of SCIP's."""
    own = next(iter(game.players.values()))
    drawn = np.random.default_rng(0).uniform(game.lower[own], game.upper[own], (PROFILES, len(own)))
    profiles = game.round_integers(game.deviated(next(iter(game.players)), drawn, game.start()))
    in_stack = seconds_of(game.payoffs, profiles[::2])[0] / (PROFILES / 2)
    singly = seconds_of(lambda: [game.payoffs(profile[None]) for profile in profiles[1::2]])[0] / (PROFILES / 2)
    plain = with_kkt_as_constraints(game)
    by_scip = []
    for profile in profiles[:16, own]:
        if sum(by_scip) < 2:
            with TimeLimit(4 * SCIP_SECONDS):  # a payoff has a quarter of that
                by_scip.append(seconds_of(plain.payoffs, profile[None])[0])
    return in_stack, singly, float(np.median(by_scip))


def gallery(_):
    print(ROW.format("model", "response", "by hand", "ratio", "payoff", "singly", "by SCIP", "ratio"))
    responses, stacked, single = [], [], []
    for written in by_hand.MODELS:
        _, game = import_module(written.__name__).build()
        ours, theirs = response_times(game, written)
        in_stack, singly, by_scip = payoff_times(game)
        responses.append(ours / theirs)
        stacked.append(by_scip / in_stack)
        single.append(by_scip / singly)
        milliseconds = [f"{1e3 * seconds:.3g} ms" for seconds in (ours, theirs, in_stack, singly, by_scip)]
        figures = [*milliseconds[:2], f"{responses[-1]:.2f}", *milliseconds[2:], f"{stacked[-1]:,.0f}"]
        print(ROW.format(written.__name__, *figures), flush=True)
    print(f"In the geometric mean, a best response takes {geometric_mean(responses):.2f} times as long as by hand.")
    print(f"A payoff is {geometric_mean(stacked):,.0f} times as fast in a stack, {geometric_mean(single):,.0f} singly.")


def day(_):
    for ramps in (False, True):
        result = gn.solve(import_module("ruiz_conejo").build(ramps=ramps)[1])
        profit = result.profits["firm"]
        figures = f"{profit:,.3f}, gap {result.regret_bound_share:.1e}, {result.seconds:.1f} s"
        print(f"{'with' if ramps else 'without'} ramps: {result.verdict}, {figures}")


def grid(args):
    case = markets.load("rts_peak", args.real)
    units = case.generators
    requirement = 0.05 * gn.clear(case).total_output
    for firm in units.firm[units.strategic].unique():
        started = perf_counter()
        _, game = import_module("reserves_on_a_grid").build(case, firm, requirement)
        response = gn.best_response(game, firm, start_of(game), time_limit=55)
        figures = f"profit {response.profit:,.2f}, bound {response.bound or np.nan:,.2f}"
        print(f"{case.name} {firm}: {figures}, {perf_counter() - started:.1f} s, {peak_megabytes():.0f} MB", flush=True)


def main():
    tasks = {task.__name__: task for task in (gallery, day, grid)}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=tasks, default=list(tasks))
    markets.add_real_option(parser)
    args = parser.parse_args()
    for name in args.only:
        tasks[name](args)


if __name__ == "__main__":
    main()
