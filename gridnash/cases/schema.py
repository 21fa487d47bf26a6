"""Every table and column of the case format, with its type, default, unit and meaning."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One column. Without a default it is required; only a default may be infinite or NaN.

    A column that `varies` may have a series. One that `follows` another, or its negative, takes that one's value
    where it is empty. `aliases` are other names under which it is read.
    """

    name: str
    kind: Literal["text", "bus", "period", "number", "flag"]
    meaning: str
    default: float | bool | str | None = None
    minimum: float = -inf
    unit: str = ""
    aliases: tuple[str, ...] = ()
    varies: bool = False
    follows: str = ""
    may_be_infinite: bool = False

    @property
    def leader(self) -> str:
        return self.follows.removeprefix("-")

    @property
    def sign(self) -> int:
        return -1 if self.follows.startswith("-") else 1


def _name(of: str) -> Column:
    return Column("name", "text", f"the {of}'s unique name")


def _number(name: str, unit: str, meaning: str, default: float | None = None, minimum: float = -inf) -> Column:
    return Column(name, "number", meaning, default, minimum, unit)


def _varying(name: str, unit: str, meaning: str, default: float | None = None, minimum: float = -inf) -> Column:
    return replace(_number(name, unit, meaning, default, minimum), varies=True)


def _also(column: Column, *aliases: str) -> Column:
    return replace(column, aliases=aliases)


def _bus(meaning: str) -> Column:
    return Column("bus", "bus", meaning, aliases=("node",))


_FROM_BUS = ("bus0", "from", "f_bus", "from_node")
_TO_BUS = ("bus1", "to", "t_bus", "to_node")

# Format 1.
TABLES: dict[str, tuple[Column, ...]] = {
    "generators": (
        _name("unit"),
        _bus("where it injects"),
        _also(_varying("cost_intercept", "$/MWh", "marginal cost at zero output"), "marginal_cost"),
        _varying("cost_slope", "$/MWh per MW", "rise of marginal cost; 0 makes a block", minimum=0),
        _also(_varying("p_max", "MW", "capacity"), "p_nom", "capacity"),
        _varying("p_min", "MW", "least output", 0.0),
        Column("firm", "text", "its owner", ""),
        Column("strategic", "flag", "false for a unit that bids its cost", True),
        _varying("fixed_cost", "$/h", "cost whatever the output", 0.0),
        _varying("contract_mw", "MW", "sold forward, and settled against the price at its bus", 0.0),
        _varying("contract_price", "$/MWh", "price of that contract", 0.0),
        _varying("bid_min", "", "lowest bid in a supply-function or markup game", -inf),
        _varying("bid_max", "", "highest bid in a supply-function or markup game", inf),
    ),
    "demands": (
        _name("demand"),
        _bus("where it withdraws"),
        _varying("price_intercept", "$/MWh", "willingness to pay for the first MW", nan),
        _varying("price_slope", "$/MWh per MW", "its fall; 0 makes a block", nan, minimum=0),
        _varying("q_max", "MW", "most that it buys", inf, minimum=0),
        _varying("fixed_mw", "MW", "a fixed load, instead of the three columns above", nan),
    ),
    "lines": (
        _name("line"),
        Column("from_bus", "bus", "flow is positive from this bus", aliases=_FROM_BUS),
        Column("to_bus", "bus", "to this one", aliases=_TO_BUS),
        _number("reactance", "p.u.", "on base_mva; not zero"),
        _varying("limit", "MW", "most flow in either direction", inf, minimum=0),
        _number("shift_degrees", "degrees", "phase shift; a positive one lowers the flow", 0.0),
    ),
    "buses": (Column("name", "bus", "the bus's unique name"),),
    "flowgates": (
        _name("flowgate"),
        _varying("limit", "MW", "most flow in the forward direction", minimum=0),
        _varying("reverse_limit", "MW", "most flow in the reverse direction", inf, minimum=0),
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

_MOMENTS = ("snapshot", "time", "timestamp", "datetime", "date")

ADDED_COLUMNS: dict[str, tuple[Column, ...]] = {
    "generators": (
        Column("unit", "text", "the plant of which this row is a block", ""),
        _number("ramp", "MW/h", "most that the plant's output rises in an hour", inf, minimum=0),
        Column("ramp_down", "number", "most that it falls", nan, 0, "MW/h", follows="ramp", may_be_infinite=True),
        _number("emission_rate", "t/MWh", "what it emits, for carbon_price and emission_limit", 0.0),
    ),
    "lines": (
        replace(
            _varying("reverse_limit", "MW", "most flow from to_bus to from_bus", nan, minimum=0),
            follows="limit",
            may_be_infinite=True,
        ),
    ),
}

ADDED_TABLES: dict[str, tuple[Column, ...]] = {
    "periods": (
        Column("name", "period", "the period's unique name, or its date and time", aliases=("period", *_MOMENTS)),
        _number("hours", "h", "how long it lasts; periods with dates take it from those", 1.0),
    ),
    "storage": (
        _name("store"),
        _bus("where it charges and discharges"),
        _varying("p_max", "MW", "most that it discharges", minimum=0),
        _varying("energy_max", "MWh", "most that it holds", minimum=0),
        replace(_varying("charge_max", "MW", "most that it charges; 0 makes a reservoir", nan, 0), follows="p_max"),
        _number("efficiency", "", "MWh stored for each MWh charged", 1.0),
        _number("energy_start", "MWh", "held before the first period", 0.0, minimum=0),
        replace(_number("energy_end", "MWh", "least held after the last period", nan, 0), follows="energy_start"),
        _varying("inflow", "MW", "what flows in by itself, such as a river", 0.0, minimum=0),
        Column("firm", "text", "its owner", ""),
        Column("strategic", "flag", "false for a store that the operator schedules", True),
        _varying("cost", "$/MWh", "cost of each MWh discharged", 0.0),
        _number("standing_loss", "1/h", "share of its energy lost in an hour", 0.0, minimum=0),
        Column("cyclic", "flag", "true to end where it starts, at any level, in place of the two given", False),
        _varying("energy_min", "MWh", "least that it holds", 0.0, minimum=0),
        _varying("spill_max", "MW", "most that it lets go unused", inf, minimum=0),
    ),
    "links": (
        _name("link"),
        Column("from_bus", "bus", "it withdraws its flow here", aliases=_FROM_BUS),
        Column("to_bus", "bus", "and injects efficiency times that here", aliases=_TO_BUS),
        _varying("p_max", "MW", "most flow"),
        replace(_varying("p_min", "MW", "least flow; 0 for a link that runs one way", nan), follows="-p_max"),
        _number("efficiency", "", "MW injected for each MW withdrawn", 1.0),
        _varying("cost", "$/MWh", "cost of each MWh of flow", 0.0),
    ),
}

TABLES_2 = {kind: columns + ADDED_COLUMNS.get(kind, ()) for kind, columns in TABLES.items()} | ADDED_TABLES
FORMATS = {1: TABLES, 2: TABLES_2}

PERIOD = Column("period", "period", "the period to which a row of a series belongs", aliases=("name", *_MOMENTS))
SERIES = {f"{kind}-{column.name}": (kind, column) for kind in TABLES_2 for column in TABLES_2[kind] if column.varies}

REQUIRED_TABLES = ("generators", "demands")
