"""Why a verdict is `unproven`, and what the manual says of that cause."""

from typing import NamedTuple

import numpy as np

from support.verdicts.checks import slack
from support.verdicts.games import LEADER

NOT_ATTEMPTED = "the manual says that no proof is attempted"
MAY_STAY_OPEN = "the manual says that the bound may stay open"
UNEXPLAINED = "the manual promises a proof"


class Cause(NamedTuple):
    standing: str
    text: str


def causes(game, periods, result):
    """The causes of an `unproven` verdict, over the firms that are left unproved."""
    if result.verdict != "unproven":
        return []
    return sorted({_cause(game, periods, result, firm) for firm in result.unproved})


def _cause(game, periods, result, firm):
    bound = result.regret_bound[firm]
    notes = " ".join(result.notes)
    leads = game == "stackelberg" and firm == LEADER
    if f"The time limit cut {firm}'s best response short" in notes:
        return Cause(UNEXPLAINED, "the proof outlasts the time limit of `verify`")
    if np.isnan(bound):
        if leads and (reason := _why_no_leader_bound(periods)):
            return Cause(NOT_ATTEMPTED, f"a leader, {reason}")
        endless = (
            f"{firm} can move its price without limit",
            f"{firm}, whose profit may rest on a price without end",
            f"{firm}'s problem with the status 'unbounded'",
        )
        if any(words in notes for words in endless):
            if any(_has_loops_or_losses(period) for period in periods):
                return Cause(NOT_ATTEMPTED, "a price without end, in a network with loop flows or losses")
            if game not in ("cournot", "cournot-blind", "monopoly", "conjectured", "stackelberg"):
                return Cause(NOT_ATTEMPTED, "a firm's bids have no limit, and nor has the price that they set")
            return Cause(UNEXPLAINED, "a price is said to move without limit")
        return Cause(UNEXPLAINED, "a leader has no bound" if leads else "a firm has no bound")
    if bound < slack():
        return Cause(UNEXPLAINED, "a bound of under two cents is above the allowance")
    if f"{firm} could earn more at other clearing prices" in notes:
        return Cause(MAY_STAY_OPEN, "a firm favours prices that none of its moves brings about")
    if leads:
        return Cause(MAY_STAY_OPEN, "a leader's bound allows for other reactions of the followers")
    costs = [unit.cost_intercept for period in periods for unit in period.units if unit.firm == firm]
    if game == "cournot-blind" and min(costs, default=np.inf) < periods[0].price_floor:
        return Cause(MAY_STAY_OPEN, "a cost is below the floor")
    return Cause(UNEXPLAINED, "a bound is not reached")


def _why_no_leader_bound(periods):
    """The manual's conditions, as far as the tables show them. A line with a limit is taken to be able to reach it."""
    for period in periods:
        firms = {unit.firm for unit in period.units if unit.strategic}
        owned = [unit for unit in period.units if unit.firm in firms]
        if period.links or len(period.grid.rows) > 1:
            return "where there may be several prices"
        if len(owned) > len(firms):
            return "where a firm has several units"
        if any(unit.contract_mw for unit in owned) and _may_have_vertical_step(period.demands):
            return "with contracts, where demand may have a vertical step"
    return None


def _has_loops_or_losses(period):
    """These markets' lines form a chain or a ring."""
    is_ring = len(period.lines) >= len(period.buses)
    return is_ring or any(link.efficiency != 1 or link.cost for link in period.links)


def _may_have_vertical_step(demands):
    """It has none below the price at which an unbounded sloping demand begins to buy."""
    begins = max(
        (demand.price_intercept for demand in demands if demand.q_max == np.inf and demand.price_slope > 0),
        default=-np.inf,
    )
    return any(np.isnan(demand.price_intercept) or demand.price_intercept > begins for demand in demands)
