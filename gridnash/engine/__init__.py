"""The compiled solver of the clearing problem: a parametric active-set method for a separable convex QP.

It knows matrices, not markets. Code outside this folder imports from here alone. All figures are in units of the
market's typical MW and price.

The problem
    `Network` eliminates the voltage angles and records the result as a `Tape`, which `run_forward` and
    `run_backward` multiply by. What is left is a `Problem`, in dispatch and demand alone. `post_offers` writes offers
    into it: rows of `INTERCEPT`, `SLOPE`, `MINIMUM` and `MAXIMUM`, each with its `effective_slope`.
Solving it
    An `Engine` keeps a problem and the `Basis` that last solved it, in which every bound is at `LOWER`, `FREE` or at
    `UPPER`. `plain_sides`, `merit_order_sides` and `sides_near` give first guesses. A solve ends `DONE`, on a `RAY`
    (infeasible), with `NO_ROOM` for more work once the time or a `PIVOT_BUDGET` is spent, or `FAILED`. The
    solution is a `Point`. `settle_many` solves for many sets of offers in one call. A `Series` does so for any program
    of a modeler's: from `Changes` to `Optima`.
Where the solution is not unique
    `may_trade_places` says whether equal offers may be dispatched otherwise, and `share` shares them pro rata; if it
    cannot, the solution is an `UnsharedPoint`. A `PriceSet` holds all the prices that go with one dispatch.
Residual demand
    `trace` gives the `Curve` that one unit faces over a `Span`, as corners of `OUTPUT`, `PRICE` and `PAYMENT`. `peak`
    finds the most profit along such corners. Kernels with rules of their own build on its parts: the `Segment`
    from `segment_between`, a `Seller`'s `profit_parabola` and `sale_at` on it, and `parabola_peak`.
Parts for other parametric methods
    `new_path` starts a `Path` of the data, and `advance` follows it by one pivot, `MOVING` until it ends or reaches
    `pivot_limit`. `solve_kkt`, `set_side`, `fill_schur`, `kkt_violation` and `reached_without_binding` work on a basis,
    `dot` and `add_multiple` on vectors. All but `new_path` are meant for kernels: Python would interpret them, slowly.
    After a kernel, `count_work` puts its pivots on the clock.
Tolerances
    Offers within `TIED` are equal, a bound within `TIGHT` is reached, and a KKT residual up to `TRUSTED` is accepted.
"""

from gridnash.engine.active_set import (
    FREE,
    LOWER,
    UPPER,
    Basis,
    Problem,
    add_multiple,
    count_work,
    dot,
    fill_schur,
    kkt_violation,
    set_side,
    solve_kkt,
)
from gridnash.engine.batch import settle_many
from gridnash.engine.degeneracy import may_trade_places, reached_without_binding
from gridnash.engine.elimination import Network, Tape, run_backward, run_forward
from gridnash.engine.engine import PIVOT_BUDGET, Engine, merit_order_sides, plain_sides, sides_near
from gridnash.engine.offers import INTERCEPT, MAXIMUM, MINIMUM, SLOPE, effective_slope, post_offers
from gridnash.engine.pivoting import (
    DONE,
    FAILED,
    MOVING,
    NO_ROOM,
    RAY,
    TIED,
    TIGHT,
    TRUSTED,
    Path,
    advance,
    new_path,
    pivot_limit,
)
from gridnash.engine.price_set import Point, PriceSet, UnsharedPoint
from gridnash.engine.profit_peak import Segment, Seller, parabola_peak, peak, profit_parabola, sale_at, segment_between
from gridnash.engine.residual_demand import OUTPUT, PAYMENT, PRICE, Curve, Span, trace
from gridnash.engine.series import Changes, Optima, Series
from gridnash.engine.ties import share

__all__ = [
    "DONE",
    "FAILED",
    "FREE",
    "INTERCEPT",
    "LOWER",
    "MAXIMUM",
    "MINIMUM",
    "MOVING",
    "NO_ROOM",
    "OUTPUT",
    "PAYMENT",
    "PIVOT_BUDGET",
    "PRICE",
    "RAY",
    "SLOPE",
    "TIED",
    "TIGHT",
    "TRUSTED",
    "UPPER",
    "Basis",
    "Changes",
    "Curve",
    "Engine",
    "Network",
    "Optima",
    "Path",
    "Point",
    "PriceSet",
    "Problem",
    "Segment",
    "Seller",
    "Series",
    "Span",
    "Tape",
    "UnsharedPoint",
    "add_multiple",
    "advance",
    "count_work",
    "dot",
    "effective_slope",
    "fill_schur",
    "kkt_violation",
    "may_trade_places",
    "merit_order_sides",
    "new_path",
    "parabola_peak",
    "peak",
    "pivot_limit",
    "plain_sides",
    "post_offers",
    "profit_parabola",
    "reached_without_binding",
    "run_backward",
    "run_forward",
    "sale_at",
    "segment_between",
    "set_side",
    "settle_many",
    "share",
    "sides_near",
    "solve_kkt",
    "trace",
]
