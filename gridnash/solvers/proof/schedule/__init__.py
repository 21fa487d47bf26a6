"""The global best response of a firm that commits to a whole schedule, and a proved bound on its profit.

1. The firm's stores and ramps are linear limits on its bids in the *stages* of the horizon (`firm.py`).
2. With a price on each limit, the problem falls apart by stage. Each stage is bounded by the portfolio solver
   (`pricing.py`), or on its residual demand curve if the firm is all at one bus (`one_bus.py`).
3. The sum of those bounds holds whatever the prices: `ScheduleProblem._price` in `branch_and_price.py`, which also
   splits an output's range in two where no prices bring the sum low enough.

`master.py` proposes the prices, and `climb.py` finds good schedules on `pieces.py`. The bound rests on none of them.
"""
