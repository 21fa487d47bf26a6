"""A player's global best response in a modeler's own market, and a proved bound on its payoff.

Why the bound is true:

1. A level's constraints are linear, so each of its solutions has multipliers that meet its KKT conditions. The MPEC
   (`models/levels/optimality.py`) allows every such solution and multiplier, and so the best for the player too.
2. Its objective is the payoff plus multiples of identities, which are zero wherever those conditions hold
   (`models/programs/products.py`).
3. The MPEC falls into parts that share no variable. SCIP bounds each, and the bounds add up (`by_parts.py`). A
   constraint that would join parts is left out until a solution breaks it, which can only raise the bound.

`neighbourhoods.py` only finds good strategies.
"""

from gridnash.solvers.proof.levels.response import against_plays as against_plays
from gridnash.solvers.proof.levels.response import levels_response as levels_response
