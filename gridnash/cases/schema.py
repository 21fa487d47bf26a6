"""Every table and column of the case format, with its type, default and meaning."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Column:
    """One column. Without a default it is required; only a default may be infinite or NaN."""

    name: str
    kind: Literal["text", "number", "flag"]
    meaning: str
    default: float | bool | str | None = None
    minimum: float = -inf


def _name(of: str) -> Column:
    return Column("name", "text", f"the {of}'s unique name")


TABLES: dict[str, tuple[Column, ...]] = {
    "generators": (
        _name("unit"),
        Column("bus", "text", "where it injects"),
        Column("cost_intercept", "number", "marginal cost at zero output, $/MWh"),
        Column("cost_slope", "number", "rise of marginal cost, $/MWh per MW; 0 makes a block", minimum=0),
        Column("p_max", "number", "capacity, MW"),
        Column("p_min", "number", "least output, MW", 0.0),
        Column("firm", "text", "its owner; the unit's own name by default", ""),
        Column("strategic", "flag", "false for a unit that bids its cost", True),
        Column("fixed_cost", "number", "$/h, whatever the output", 0.0),
        Column("contract_mw", "number", "MW sold forward, settled against the price at its bus", 0.0),
        Column("contract_price", "number", "price of that contract, $/MWh", 0.0),
        Column("bid_min", "number", "lowest bid in a supply-function game", -inf),
        Column("bid_max", "number", "highest bid in a supply-function game", inf),
    ),
    "demands": (
        _name("demand"),
        Column("bus", "text", "where it withdraws"),
        Column("price_intercept", "number", "willingness to pay for the first MW, $/MWh", nan),
        Column("price_slope", "number", "its fall, $/MWh per MW; 0 makes a block", nan, minimum=0),
        Column("q_max", "number", "most that it buys, MW", inf, minimum=0),
        Column("fixed_mw", "number", "a fixed load in MW, instead of the three columns above", nan),
    ),
    "lines": (
        _name("line"),
        Column("from_bus", "text", "flow is positive from this bus"),
        Column("to_bus", "text", "to this one"),
        Column("reactance", "number", "per unit on base_mva; not zero"),
        Column("limit", "number", "MW in either direction; empty means none", inf, minimum=0),
        Column("shift_degrees", "number", "phase shift; a positive one lowers the flow", 0.0),
    ),
    "buses": (_name("bus"),),
    "flowgates": (
        _name("flowgate"),
        Column("limit", "number", "MW in the forward direction", minimum=0),
        Column("reverse_limit", "number", "MW in the reverse direction; empty means none", inf, minimum=0),
    ),
    "shift_factors": (
        Column("flowgate", "text", "a flowgate"),
        Column("bus", "text", "a bus or zone"),
        Column("factor", "number", "MW on the flowgate for each MW injected there"),
    ),
    "rights": (
        Column("firm", "text", "the holder"),
        Column("line", "text", "a line or a flowgate"),
        Column("mw", "number", "MW held; negative for the reverse direction"),
    ),
}

REQUIRED_TABLES = ("generators", "demands")
