"""Son (2003), chapter 3: with a dominant firm, pay-as-bid pricing costs consumers less than uniform pricing."""

import numpy as np
import pandas as pd

from gridnash._common.number_text import rounded
from gridnash.cases.load import load
from gridnash.studies.auction import auction
from gridnash.studies.reproduce import Progress, Replication

# Tables 3.12 and 3.16, by step: the payment and the demand under uniform pricing, and then under pay-as-bid.
_PUBLISHED: dict[str, dict[float, tuple[tuple[float, float], ...]]] = {
    "auction_inelastic": {
        0.1: ((120, 2), (100.98, 2)),
        0.5: ((120, 2), (100.62, 2)),
        1: ((120, 2), (100.17, 2)),
        2: ((120, 2), (100.95, 2)),
    },
    "auction_elastic": {
        0.1: ((6500, 130), (4769.0, 141.5)),
        0.5: ((6500, 130), (4760.4, 141.48)),
        1: ((6500, 130), (4726.2, 141.85)),
        2: ((6500, 130), (4716.9, 141.2)),
    },
}
_TITLES = {"auction_inelastic": "Table 3.12: fixed demand", "auction_elastic": "Table 3.16: stepped demand"}
_ROUNDING = 5e-5  # as a share: the figures are printed to five digits


def run(quick: bool, progress: Progress) -> Replication:
    """Both auctions under both rules, at four steps. It is quick in any case."""
    tables = {}
    mismatches = []
    done = 0
    for name, steps in _PUBLISHED.items():
        case = load(name)
        rows = []
        for step, figures in steps.items():
            for pricing, (payment, demand) in zip(("uniform", "pay-as-bid"), figures, strict=True):
                result = auction(case, pricing=pricing, bids=f"20:60:{step}", ties="A,B")
                low, high = result.payment_range or (np.nan, np.nan)
                rows.append((step, pricing, result.verdict, payment, low, high, demand, result.expected_demand))
                paid = low * (1 - _ROUNDING) <= payment <= high * (1 + _ROUNDING)
                if not (paid and abs(result.expected_demand - demand) <= _ROUNDING * demand):
                    mismatches.append(
                        f"{name}, {pricing}, step {step}: {rounded(low)} to {rounded(high)} against {payment:,}"
                    )
                progress(done := done + 1, 2 * sum(map(len, _PUBLISHED.values())))
        columns = ["step", "pricing", "verdict", "published $/h", "lowest", "highest", "published MW", "MW"]
        tables[_TITLES[name]] = pd.DataFrame(rows, columns=columns).set_index("step")
    notes = (
        "Bids run from 20 to 60, each firm has one price, and A wins ties. The verdicts hold on the bid grid.",
        "With fixed demand the pay-as-bid equilibria form a segment, and each published payment is one of its ends.",
    )
    checks = "that each published payment is in the range of the equilibria, and each demand matches, to five digits"
    title = "Son (2003), chapter 3: uniform against pay-as-bid pricing"
    return Replication(title, tables, notes, tuple(mismatches), checks)
