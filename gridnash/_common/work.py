"""What each kind of work counts for on the clock: about the seconds that it takes on one core of an ordinary machine.

No answer is wrong if a rate is. A search then only shares its time limit less well among its stages.
`benchmarks/counted_work.py` compares the rates with the machine at hand.
"""

from dataclasses import dataclass

from gridnash._common.clock import spend


@dataclass(frozen=True)
class Rate:
    """Seconds for a `call` from Python, and for `each` unit of what it does."""

    call: float
    each: float

    def count(self, units: float = 0.0) -> None:
        """Put one call on the clock."""
        spend(self.call + self.each * units)


BUILDING = Rate(call=5e-3, each=1e-4)  # a Pyomo model, by its variables
LOADING = Rate(call=5e-4, each=1e-7)  # a period's market, by its variables
PIVOTING = Rate(call=1e-4, each=7e-10)  # by multiplications
PRICING = Rate(call=1e-4, each=1e-7)  # finding all the prices that clear a market, by its variables
POOLING = Rate(call=2e-4, each=2e-7)  # by offers
RELAXING = Rate(call=2.5e-4, each=4e-10)  # by multiplications; a call includes the work on its branch
GATHERING = Rate(call=5e-5, each=2e-6)  # the curves that a firm faces while its rivals mix, by their number
READING_CURVES = Rate(call=2e-5, each=4e-9)  # by the corners that are passed
LINEAR_PROGRAM = Rate(call=1e-3, each=3e-9)  # by coefficients × iterations
QUADRATIC_PROGRAM = Rate(call=4e-3, each=6e-6)  # by coefficients
DENSE_ALGEBRA = Rate(call=5e-5, each=2e-10)  # by multiplications
READING_MODELS = Rate(call=5e-4, each=3e-5)  # writing a modeler's KKT conditions, by their columns
CLEARING_LEVELS = Rate(call=3e-5, each=2e-8)  # besides the solver's own work, by profiles × columns
SIMPLIFYING = Rate(call=3e-4, each=4e-7)  # a program with some columns fixed, by its terms
USERS_PAYOFF = Rate(call=3e-5, each=3e-6)  # by profiles
SCIP_MODEL = Rate(call=5e-3, each=2.5e-5)  # building and presolving one, by its variables and constraints
SCIP_STEP = Rate(call=1.5e-4, each=1e-7)  # by the simplex method's iterations × the problem's rows
IPOPT_STEP = Rate(call=3e-4, each=2e-6)  # by terms
