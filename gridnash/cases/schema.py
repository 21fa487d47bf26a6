"""Every table and column of the case format, with its type, default, unit and meaning."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Column:
    """One column. Without a default it is required; only a default may be infinite or NaN."""

    name: str
    kind: Literal["text", "bus", "number", "flag"]
    meaning: str
    default: float | bool | str | None = None
    minimum: float = -inf
    unit: str = ""
    aliases: tuple[str, ...] = ()


def _name(of: str) -> Column:
    return Column("name", "text", f"the {of}'s unique name")


def _number(name: str, unit: str, meaning: str, default: float | None = None, minimum: float = -inf) -> Column:
    return Column(name, "number", meaning, default, minimum, unit)


TABLES: dict[str, tuple[Column, ...]] = {
    "generators": (
        _name("unit"),
        Column("bus", "bus", "where it injects"),
        _number("cost_intercept", "$/MWh", "marginal cost at zero output"),
        _number("cost_slope", "$/MWh per MW", "rise of marginal cost; 0 makes a block", minimum=0),
        _number("p_max", "MW", "capacity"),
        _number("p_min", "MW", "least output", 0.0),
        Column("firm", "text", "its owner", ""),
        Column("strategic", "flag", "false for a unit that bids its cost", True),
        _number("fixed_cost", "$/h", "cost whatever the output", 0.0),
        _number("contract_mw", "MW", "sold forward, and settled against the price at its bus", 0.0),
        _number("contract_price", "$/MWh", "price of that contract", 0.0),
        _number("bid_min", "", "lowest bid in a supply-function or markup game", -inf),
        _number("bid_max", "", "highest bid in a supply-function or markup game", inf),
    ),
    "demands": (
        _name("demand"),
        Column("bus", "bus", "where it withdraws"),
        _number("price_intercept", "$/MWh", "willingness to pay for the first MW", nan),
        _number("price_slope", "$/MWh per MW", "its fall; 0 makes a block", nan, minimum=0),
        _number("q_max", "MW", "most that it buys", inf, minimum=0),
        _number("fixed_mw", "MW", "a fixed load, instead of the three columns above", nan),
    ),
    "lines": (
        _name("line"),
        Column("from_bus", "bus", "flow is positive from this bus"),
        Column("to_bus", "bus", "to this one"),
        _number("reactance", "p.u.", "on base_mva; not zero"),
        _number("limit", "MW", "most flow in either direction", inf, minimum=0),
        _number("shift_degrees", "degrees", "phase shift; a positive one lowers the flow", 0.0),
    ),
    "buses": (Column("name", "bus", "the bus's unique name"),),
    "flowgates": (
        _name("flowgate"),
        _number("limit", "MW", "most flow in the forward direction", minimum=0),
        _number("reverse_limit", "MW", "most flow in the reverse direction", inf, minimum=0),
    ),
    "shift_factors": (
        Column("flowgate", "text", "a flowgate"),
        Column("bus", "bus", "a bus or zone"),
        _number("factor", "", "MW on the flowgate for each MW injected there"),
    ),
    "rights": (
        Column("firm", "text", "the holder"),
        Column("line", "text", "a line or a flowgate"),
        _number("mw", "MW", "amount held; negative for the reverse direction"),
    ),
}

REQUIRED_TABLES = ("generators", "demands")
