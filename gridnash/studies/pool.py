"""The pool of Gan, Wang and Bourcier (2005): price bids, zonal import limits and zonal prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gridnash._common.clock import real_time
from gridnash._common.display import Table, View
from gridnash.cases.case import Case
from gridnash.cases.requirements import one_period_case
from gridnash.errors import listing
from gridnash.models.designs.auction.bid_grid import Bids
from gridnash.models.designs.auction.game import Auction
from gridnash.models.market.clear_at_cost import clear
from gridnash.models.structure.pivotal_suppliers import must_run
from gridnash.solvers.proof.verdict import DEFAULT_TOLERANCE
from gridnash.studies.auction import AuctionResult, solve_auction


@dataclass(frozen=True, eq=False, repr=False)
class PoolResult(AuctionResult):
    """An auction's result, with the prices at cost and the firms that the operator cannot do without."""

    competitive_prices: pd.Series
    must_run: pd.DataFrame
    pivotal: dict[str, list[str]]

    def _view(self) -> View:
        view = super()._view()
        pivotal = self.must_run.pivotal
        frame = self.must_run.set_index("zone").rename(
            columns={"must_run": "must run", "must_run_share": "share of load"}
        )
        needs = Table("Must run", frame, dict.fromkeys(["load", "capacity", "must run"], "MW"))
        needs = replace(needs, brief=replace(needs, frame=frame[frame.pivotal].drop(columns="pivotal")))
        firms = self.must_run.firm[pivotal].unique()
        remarks = [*view.remarks, f"Pivotal: {listing(firms)}." if len(firms) else "No supplier is pivotal."]
        return replace(view, title="Zonal pool", remarks=remarks, tables=[*view.tables, needs])

    def _buses(self) -> Table:
        frame = self.prices.to_frame("price").assign(competitive=self.competitive_prices).rename_axis("bus")
        return Table("Buses", frame, {"price": "$/MWh"})


def pool(
    case: Case,
    *,
    bids: Bids | None = None,
    per_block: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Callable[[int, int], None] | None = None,
) -> PoolResult:
    """Find the pivotal suppliers, and the dearest pure equilibrium on the grid or else the profile of least regret.

    The pool is that of Gan, Wang and Bourcier (2005). A zone's price is the cost of one more MW there, and equal bids
    share in proportion to capacity.

    Parameters
    ----------
    case : Case
        The market. A zone is a flowgate with a shift factor of −1 at each bus inside it, or one side of a limited line
        that splits the network.
    bids : str or sequence of float, optional
        The prices that firms choose from, in $/MWh: "LOW:HIGH:STEP", or a rising list. By default 5 to 41 prices, from
        the lowest strategic cost to the most that anyone pays.
    per_block : bool
        Give each unit its own price, in place of one for each firm.
    tolerance : float
        The share of a firm's profit that counts as no gain.
    progress : callable, optional
        Called with the profiles cleared so far, and the profiles in all.

    Returns
    -------
    PoolResult
        The fields of an auction, and `competitive_prices`, `pivotal` and `must_run`. docs/guides/pool.md defines
        them.

    Examples
    --------
    >>> gn.pool(gn.load("zonal_pool"), bids="10:100:30").pivotal["City"]
    ['Peaker']
    """
    started = real_time()
    case = one_period_case(case, "pool")
    result = solve_auction(
        Auction(case, bids=bids, per_block=per_block, highest_prices=True), tolerance, progress, None
    )
    needs = must_run(case)
    pivotal = {zone: rows.firm[rows.pivotal].tolist() for zone, rows in needs.groupby("zone", sort=False)}
    competitive = clear(case).prices[result.prices.index].rename("competitive_prices")
    fields: dict[str, Any] = vars(result) | {"seconds": real_time() - started}
    return PoolResult(**fields, competitive_prices=competitive, must_run=needs, pivotal=pivotal)
