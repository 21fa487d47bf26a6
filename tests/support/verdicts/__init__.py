"""An audit of verdicts, by an oracle that shares no code with gridnash. `benchmarks/verdicts.py` runs it at length.

| Module | Job |
|---|---|
| `awkward_markets` | Draws the markets |
| `clearing` | Clears one period from the case's tables, and finds all that a firm may be paid there |
| `games` | Says what a bid means in each game, and what a firm believes |
| `deviations` | Searches a firm's moves |
| `checks` | Sets a result against the oracle |
| `unproven` | Says why a verdict is `unproven`, and whether the manual allows that |
| `trial` | Plays one market in one game, and runs every check |
"""
