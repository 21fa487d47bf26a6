"""Son (2003), chapter 4 and appendix A: how many transmission rights a firm in ERCOT may safely hold."""

from collections.abc import Iterator
from math import inf

import pandas as pd

from gridnash._common.number_text import rounded
from gridnash.cases.case import Case
from gridnash.cases.load import load
from gridnash.models.designs.rights.two_zone import TwoZone
from gridnash.models.market.clear_at_cost import clear
from gridnash.studies.reproduce import Progress, Replication
from gridnash.studies.screen import screen

APPENDIX_A = TwoZone(
    contract_mw=500,
    contract_price=30,
    cost_intercept=25,
    cost_slope=0.01,
    limit=200,
    base_flow=200,
    competitor_spare=50,
    import_price=25,
    price_cap=1000,
)
_PROFITS = {5: 49737.5, 10: 49237.5, 15: 48737.5, 20: 48237.5, 480: 2237.5, 485: 1737.5, 490: 1237.5, 495: 737.5}
_FLOWS = {1.0: (547, 470, 870), 0.9: (371, 510, 870), 0.8: (217, 478, 870), 0.7: (63, 445, 870)}
# Firms, demand and share; then the MW imported, the sum of the overflows, and the overflow left after balancing.
_SCENARIOS = (
    ("N1", 1.0, 1.0, 1924, 841, 0),
    ("N1", 0.9, 1.0, 1924, 881, 0),
    ("N1", 0.8, 1.0, 1924, 849, 0),
    ("N1", 0.7, 1.0, 1924, 816, 0),
    ("H1", 1.0, 0.5, 1181, 435, 0),
    ("H1", 1.0, 0.75, 1772, 713, 83),
    ("H1", 0.9, 1.0, 2362, 1086, 0),
    ("H1", 0.8, 1.0, 2362, 1054, 0),
    ("H1", 0.7, 1.0, 2362, 1021, 0),
    ("N1,H1", 1.0, 0.15, 643, 186, 0),
    ("N1,H1", 1.0, 0.2, 857, 248, 26),
    ("N1,H1", 0.9, 0.25, 1072, 329, 0),
    ("N1,H1", 0.9, 0.5, 2143, 943, 44),
    ("N1,H1", 0.8, 0.75, 3215, 1556, 0),
    ("N1,H1", 0.8, 1.0, 4286, 2171, 255),
    ("N1,H1", 0.7, 1.0, 4286, 2156, 0),
)
_ROUNDING = 1.0  # MW, for sums of two figures that are printed as whole numbers


def run(quick: bool, progress: Progress) -> Replication:
    """The base flows, the paper's scenarios, the exact critical shares and the appendix. It is quick in any case."""
    peak = load("ercot2003")
    cases = {demand: peak.with_demand_scale(demand) for demand in _FLOWS}
    flows = pd.DataFrame(
        [
            (demand, gate, published, flow)
            for demand, case in cases.items()
            for published, (gate, flow) in zip(_FLOWS[demand], clear(case).flows.items(), strict=True)
        ],
        columns=["demand", "flowgate", "published flow", "flow"],
    ).set_index("demand")
    scenarios, shares = _screen_all(cases, progress)
    profits = pd.DataFrame({"published profit": _PROFITS}).rename_axis("price of rights")
    profits["profit"] = [APPENDIX_A.settle(60, 100, price).profit for price in _PROFITS]

    misprinted = (scenarios.index == "N1,H1") & (scenarios.demand < 1)
    mismatches = (*_differences(flows), *_differences(scenarios[~misprinted]), *_differences(profits, 0.05))
    tables = {
        "Table 4.6: base flows, MW": flows,
        "Tables 4.7 to 4.12: imports from South, MW": scenarios,
        "Critical share of the rights for each firm, % (inf: none is enough)": shares,
        "Table A.1: profit with the cost of rights, $/h": profits,
    }
    notes = (
        "The paper's rows for the coalition below peak demand do not follow from its base flows at that demand; "
        "all but one follow from the peak's. They are not held to match.",
        "The paper's tables import from South alone. With imports from any zone, critical shares are about half.",
        f"In appendix A the base profit is {rounded(APPENDIX_A.base_profit)} $/h, and the strategy pays while rights "
        f"cost less than {APPENDIX_A.settle(60, 100).break_even_rights_price:g} $/MW.",
    )
    checks = (
        "the published flows, imports and overflows to 1 MW, except the coalition's below peak demand, and the "
        "published profits to 0.05 $/h; the critical shares have no published figures"
    )
    return Replication("Son (2003), chapter 4: transmission rights and market power", tables, notes, mismatches, checks)


def _screen_all(cases: dict[float, Case], progress: Progress) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = []
    shares = {}
    for done, (firms, demand, share, *published) in enumerate(_SCENARIOS, 1):
        south = screen(cases[demand], firms, share, import_from="South")
        found = south.imports.mw.sum(), south.overflow.sum(), south.residual_overflow
        rows.append((firms, demand, share, *(mw for pair in zip(published, found, strict=True) for mw in pair)))
        if (firms, demand) not in shares:
            critical = south.critical_share, screen(cases[demand], firms, share).critical_share
            shares[firms, demand] = (firms, demand, *(inf if part is None else 100 * part for part in critical))
        progress(done, len(_SCENARIOS))
    figures = [prefix + name for name in ("imports", "overflow", "left") for prefix in ("published ", "")]
    return (
        pd.DataFrame(rows, columns=["firms", "demand", "share", *figures]).set_index("firms"),
        pd.DataFrame(shares.values(), columns=["firms", "demand", "from South", "from any zone"]).set_index("firms"),
    )


def _differences(table: pd.DataFrame, rounding: float = _ROUNDING) -> Iterator[str]:
    """Where a column differs from its namesake that begins with 'published'."""
    for name in table:
        if (printed := table.get(f"published {name}")) is not None:
            for label, found, published in zip(table.index, table[name], printed, strict=True):
                if not abs(found - published) <= rounding:
                    yield f"{table.index.name} {label}: {name} {rounded(found)} against {published:,}"
