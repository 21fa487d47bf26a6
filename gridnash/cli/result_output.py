"""Printing a certified result, verdict first."""

import pandas as pd

from gridnash.cli.output import outcome_headline, outcome_tables, print_blocks, print_json, table
from gridnash.solvers.result import Result


def print_result(result: Result, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    firms = pd.DataFrame({"profit": result.profits[result.regret.index], "regret": result.regret})
    firms["proved bound"] = result.regret_bound
    strategies = result.strategies.to_frame("strategy")
    if result.verdict in ("local-trap", "not-equilibrium"):
        moves = {name: value for move in result.deviations.values() for name, value in move.items()}
        strategies["best response"] = pd.Series(moves)
    market = [outcome_headline(result.outcome), *outcome_tables(result.outcome)] if result.outcome else []
    verdict = "\n".join([result.summary, f"Verdict: {result.verdict} ({result.game}).", *result.notes])
    print_blocks(
        [verdict, table(firms, "firm"), table(strategies, "generator" if result.outcome else "variable"), *market]
    )
