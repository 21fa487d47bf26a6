"""The global best response of a firm with any number of units and buses, and a proved bound on its profit.

Why the bound is true, step by step:

1. The market has cleared exactly when each bus and each limit is at a point of its own monotone curve of price and
   quantity (`curves.py`), and linear equations tie these points together (`linking_constraints.py`). Those are its KKT
   conditions. `layout.py` reads both from the clearing model, with `nodes.py`, `own_units.py` and `numbering.py`.
   `bid_limits.py` says which points the firm's bids can bring about, and `../price_limits.py` where a price stops.
   Every price that clears is allowed, so the best is too.
2. Under those equations, price × quantity adds up to zero over the whole market. So the firm's revenue, a product of
   two unknowns, equals a sum of one term for each curve, which is concave on each straight piece (`pooling.py`).
3. Add multiples of the equations to that sum. At a true outcome this adds nothing, so the sum of each curve's own
   maximum bounds the profit, *whatever* the multipliers. Each maximum has a closed form (`lagrangian.py`).
4. `relaxation.py` keeps the least such bound over the multipliers that an interior-point method proposes
   (`interior.py`, on `incremental_model.py`). The proof needs only that they are multiples of the equations, which
   `relaxation._extend` sees to. A poor solve gives a loose bound, not a false one.
5. `tree.py` splits a curve's range in two wherever the bound is still too high. Together the branches keep every
   outcome, except what `narrowing.py` shows to be impossible or no better than the best profit found. The bound is the
   highest of that profit and of all the branches' bounds, and `response.py` turns it into $/h.

With one price for the whole market, `one_price.py` replaces steps 3 to 5 by trying every piece. Against rivals who
mix, each of their plays has its own copy of the curves (`mixing.py`). `climbing.py` only finds good bids.
"""

from gridnash.solvers.proof.portfolio.response import portfolio_response as portfolio_response
