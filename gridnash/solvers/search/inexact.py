"""What a search can add to a result that is no exact equilibrium."""

from dataclasses import replace

import numpy as np

from gridnash._common.clock import clock
from gridnash._common.number_text import rounded
from gridnash.solvers.proof.verdict import PROVED
from gridnash.solvers.results.headline import percent_at_most
from gridnash.solvers.results.result import Result
from gridnash.solvers.search.base import Search

_COMPARABLE = 3.0  # a profile counts among the best with up to this many times the least regret


def with_price_range(search: Search, result: Result) -> Result:
    """Short of an equilibrium, say how far the average price varies among the best profiles that were certified.

    The runner-up always counts, so that a lone good profile does not pass for a settled price.
    """
    if result.verdict in PROVED or result.outcome is None or np.isnan(result.average_price):
        return result
    prices = [result.average_price]
    regret = 0.0
    for other in search.leading[1:]:
        comparable = other.certificate.rank[0] <= _COMPARABLE * search.leading[0].certificate.rank[0]
        if len(prices) > 1 and (not comparable or clock() > search.deadline + search.reserve):
            break
        if not np.isnan(price := other.result().average_price):
            prices.append(price)
            regret = max(regret, result.regret_share, other.certificate.share(other.certificate.regret))
    if len(prices) == 1:
        return result
    low, high = rounded(min(prices), 4), rounded(max(prices), 4)
    sentence = (
        f"Among the {len(prices)} best profiles found, with gains of up to {percent_at_most(regret)}, "
        f"the average price {f'is {low}' if low == high else f'runs from {low} to {high}'} $/MWh."
    )
    return replace(result, summary=f"{result.summary} {sentence}", average_price_range=(min(prices), max(prices)))


def with_existence(search: Search, result: Result) -> Result:
    """Of a profile that is an equilibrium only within tolerance, say whether an exact one exists, if that is cheap."""
    if result.verdict != "nash" or result.pure_equilibrium_exists:
        return result
    from gridnash.solvers.search.enumeration import exact_equilibrium_exists

    exists = exact_equilibrium_exists(search) if result.pure_equilibrium_exists is None else False
    if exists is False:
        search.note("This profile is within tolerance, but it is proved that no exact pure equilibrium exists.")
    return replace(result, pure_equilibrium_exists=exists)
