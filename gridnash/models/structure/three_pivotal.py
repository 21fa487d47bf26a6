"""The three-pivotal-supplier test: can a binding line be relieved without a firm and the two largest others?

A unit's relief is its MW times the flow that each of them takes off the line. The line needs the relief that is
dispatched, and a firm can supply that of its capacity. docs/guides/merger-screens.md compares PJM's own test.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from gridnash._common.arrays import Floats, Ints
from gridnash.cases.case import Case
from gridnash.cases.periods import hours_of, over_periods, period_count
from gridnash.models.market.clearing import islands
from gridnash.models.market.market import Market
from gridnash.models.market.outcome import Outcome
from gridnash.models.structure.shares import by_firm, capacity, in_each_period, of_units, output

LEAST_FACTOR = 0.03  # a unit whose MW takes less than this off the line is no supplier of relief
_ROUNDING = 1e-6
_COLUMNS = ["line", "firm", "relief_mw", "score", "binding_hours", "failing_hours"]


def three_pivotal_test(case: Case, outcome: Outcome) -> pd.DataFrame:
    """For each binding line and each firm that can relieve it: its lowest score, and the hours in which it fails."""
    hours = hours_of(case)
    most = capacity(case)
    dispatched = output(case, outcome)
    rows = []
    for line, binding, factors in _relief_factors(case, outcome):
        factors = np.where(factors >= LEAST_FACTOR, factors, 0.0)
        needed = (factors * dispatched[binding]).sum(axis=1)
        supply = by_firm(case, factors * most[binding])
        tested = (supply > 0).to_numpy() & (needed > _ROUNDING * supply.sum(axis=1).to_numpy())[:, None]
        scores = _scores(supply.to_numpy(), needed)
        weights = hours[binding]
        for f in np.flatnonzero(tested.any(axis=0)):
            score = scores[tested[:, f], f].min()
            failing = tested[:, f] & (scores[:, f] <= 1 + _ROUNDING)
            relief = np.average(supply.iloc[:, f], weights=weights)
            rows.append((line, supply.columns[f], relief, score, weights.sum(), weights @ failing))
    table = pd.DataFrame(rows, columns=_COLUMNS).set_index(["line", "firm"])
    return table.astype(float)


def _scores(supply: Floats, needed: Floats) -> Floats:
    """What is left without each firm and the two largest others, as a multiple of what is needed."""
    first, second, third = -np.sort(-np.pad(supply, ((0, 0), (0, 2))), axis=1)[:, :3].T[:, :, None]
    left = supply.sum(axis=1, keepdims=True) - first - second - np.minimum(supply, third)
    left = np.where(left > _ROUNDING * first, left, 0.0)
    return left / np.where(needed > 0, needed, np.nan)[:, None]


def _relief_factors(case: Case, outcome: Outcome) -> Iterator[tuple[str, Ints, Floats]]:
    """Each binding line, flowgate or link, the periods in which it binds, and each unit's factor in those."""
    bus = case.buses.index.get_indexer(of_units(case, "bus"))
    island = islands(case)
    dispatched = output(case, outcome)
    for table in ("lines", "flowgates"):
        limits = -over_periods(case, table, "reverse_limit"), over_periods(case, table, "limit")
        sides = _binding_sides(outcome, getattr(case, table).index, *limits)
        sides = sides.loc[:, sides.any()]
        for name, (shift, reached) in zip(sides, _shift_factors(case, table, sides.columns, island), strict=True):
            binding = np.flatnonzero(sides[name])
            side = sides[name].to_numpy()
            # One more MW from a unit displaces those that run, pro rata.
            running = dispatched[binding] * reached[bus]
            displaced = running @ shift[bus] / np.maximum(running.sum(axis=1), np.finfo(float).tiny)
            yield name, binding, side[binding, None] * (displaced[:, None] - shift[bus]) * reached[bus]
    for link, periods, behind in _behind_links(case, outcome, island):
        yield link, periods, behind[:, island[bus]]


def _binding_sides(outcome: Outcome, names: pd.Index, lower: Floats, upper: Floats) -> pd.DataFrame:
    """1 where a flow is held at its upper limit, -1 at its lower one, and otherwise 0."""
    flow, price = (in_each_period(outcome, field, names) for field in ("flows", "shadow_prices"))
    rounding = _ROUNDING * abs(flow)
    at_limit = np.sign(flow) * np.where(flow > 0, flow >= upper - rounding, flow <= lower + rounding)
    # Where firms mix, the expected flow is within the limit, and only the expected shadow price tells.
    priced = abs(price) > _ROUNDING * outcome.prices.abs().max()
    return pd.DataFrame(np.where(priced, np.sign(price), at_limit), columns=names)


def _shift_factors(case: Case, table: str, names: pd.Index, island: Ints) -> Iterator[tuple[Floats, Floats]]:
    """For each name: its flow for one MW injected at each bus, and 1 for the buses whose injections reach it."""
    buses = case.buses.index
    if table == "flowgates":
        factors = case.shift_factors.set_index(["flowgate", "bus"]).factor
        yield from ((factors[name].reindex(buses, fill_value=0.0).to_numpy(), np.ones(len(buses))) for name in names)
    elif len(names):
        market = Market(case.in_period(case.periods.index[0]) if period_count(case) else case)
        model = market.model
        program = market.program
        states = market.program.states
        balances = splu(program.matrix[:states, -states:].tocsc())
        with_state = buses.get_indexer(list(model.state))
        start = case.lines.from_bus
        for name in names:
            shift = np.zeros(len(buses))
            if name in model.flow:
                flow = program.linear_map([model.flow[name]])[0][:, -states:].toarray().ravel()
                shift[with_state] = -balances.solve(flow, trans="T")
            yield shift, 1.0 * (island == island[buses.get_loc(start[name])])


def _behind_links(case: Case, outcome: Outcome, island: Ints) -> Iterator[tuple[str, Ints, Floats]]:
    """A link has no shift factors. It is relieved MW for MW from the islands that can send more to its receiving end.

    If its sending end is among those, power can go round it, and it is not tested.
    """
    links = case.links
    count = island.max() + 1
    lower, upper = (over_periods(case, "links", bound) for bound in ("p_min", "p_max"))
    sides = _binding_sides(outcome, links.index, lower, upper).to_numpy()
    carrying = sides * np.where(sides > 0, upper, lower) > 0  # unlike an idle link that runs one way
    start, end = (island[case.buses.index.get_indexer(links[bus])] for bus in ("from_bus", "to_bus"))
    forward = (sides <= 0) & (upper > 0)
    backward = (sides >= 0) & (lower < 0)
    for k in np.flatnonzero(carrying.any(axis=0)):
        binding = np.flatnonzero(carrying[:, k])
        behind = np.zeros((len(binding), count))
        for row, t in enumerate(binding):
            senders = np.concatenate([start[forward[t]], end[backward[t]]])
            receivers = np.concatenate([end[forward[t]], start[backward[t]]])
            upstream = coo_array((np.ones(len(senders)), (receivers, senders)), shape=(count, count))
            sending, receiving = (start[k], end[k]) if sides[t, k] > 0 else (end[k], start[k])
            reached = breadth_first_order(upstream, receiving, return_predecessors=False)
            behind[row, reached] = sending not in reached
        yield links.index[k], binding, behind
