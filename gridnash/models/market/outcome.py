"""What a cleared market reports, and the tables in which a reader is shown it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.display import Presentable, Table, View
from gridnash._common.number_text import rounded
from gridnash._common.plain_data import plain, plain_rows
from gridnash.errors import listing, unknown

BRIEF_ROWS = 12  # of a table over periods, in the terminal
_DAY = 24  # so many periods are shown whole
_SAME_PRICE = 1e-9  # as a share of the highest price


@dataclass(frozen=True, eq=False, repr=False)
class ByPeriod(Mapping[str, Any]):
    """The fields of an Outcome with a row for each period, in MW, $/MWh and $/h.

    Each can be read as `by_period.prices` or as `by_period["prices"]`.
    """

    hours: pd.Series
    prices: pd.DataFrame
    dispatch: pd.DataFrame
    demand: pd.DataFrame
    flows: pd.DataFrame
    shadow_prices: pd.DataFrame
    constraint_prices: pd.DataFrame
    profits: pd.DataFrame
    shed: pd.DataFrame
    spilled: pd.DataFrame
    surplus: pd.DataFrame
    cost: pd.Series
    average_price: pd.Series
    total_output: pd.Series
    prices_unique: pd.Series
    kkt_residual: pd.Series
    notes: pd.Series
    seconds: pd.Series  # NaN where the periods were not timed one by one
    energy: pd.DataFrame  # MWh in each store at the period's end
    # Only where each period is a game of its own:
    verdict: pd.Series | None = None
    regret: pd.DataFrame | None = None
    regret_bound: pd.DataFrame | None = None
    spill_payment: pd.Series | None = None  # None in a result that an earlier release stored

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def index(self) -> pd.Index:
        """The periods' names."""
        return self.hours.index

    def __iter__(self) -> Iterator[str]:
        return (name for name, table in vars(self).items() if table is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if (table := vars(self).get(name)) is None:
            raise KeyError(unknown("table", name, self))
        return table

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """{period: {field: value}}, as `--json` prints it."""
        fields = {
            name: plain_rows(table) if isinstance(table, pd.DataFrame) else plain(table.tolist())
            for name, table in self.items()
        }
        for name in ("shed", "spilled"):
            fields[name] = [{loser: lost for loser, lost in row.items() if lost} for row in fields[name]]
        return {period: {name: rows[t] for name, rows in fields.items()} for t, period in enumerate(self.index)}

    def __repr__(self) -> str:
        return f"<ByPeriod: {len(self.index):,} periods of {listing(self, len(self))}>"


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Presentable):
    """A cleared market: its prices, quantities and surpluses. `clear` returns one.

    The units below are those of one period. Over periods, MW and $/h become totals in MWh and $, prices are averages
    over the hours, and `by_period` has each period's own figures.

    Attributes
    ----------
    prices : pandas.Series
        By bus: the value of one more MW of load, in $/MWh.
    dispatch : pandas.Series
        By generator or store: MW delivered. A store's is negative while it charges.
    demand : pandas.Series
        By demand: MW served.
    flows : pandas.Series
        By line, flowgate or link: MW from `from_bus` to `to_bus`.
    shadow_prices : pandas.Series
        By line, flowgate or link: the value of one more MW of limit, in $/MWh. Negative if it binds in reverse.
    constraint_prices : pandas.Series
        By constraint of your own: the rise in welfare for each unit by which its bound rises.
    profits : pandas.Series
        By firm: sales less variable and fixed costs, plus contracts and rights, in $/h.
    shed, spilled : pandas.Series
        MW of fixed load not served, and of output not taken. Only those that lose any are listed.
    surplus : pandas.Series
        `producer`, `consumer`, `congestion` and `social`, in $/h.
    cost : float
        The true cost of generation, fixed costs included, in $/h.
    average_price : float
        Prices weighted by both generation and demand, in $/MWh. NaN if nothing is traded.
    total_output : float
        The sum of `dispatch`.
    prices_unique : bool
        False if other prices clear the market too.
    kkt_residual : float
        The worst breach of the KKT conditions, relative to the market's typical MW and price.
    notes : tuple of str
        What a reader must not miss.
    seconds : float
        The time spent computing.
    by_period : mapping or None
        With periods: each field above as a DataFrame or Series with a row for each period, and `hours` and each
        store's `energy`. Read one as `by_period.prices` or `by_period["prices"]`.
    spill_payment : float
        What firms pay to be rid of spilled output, in $/h. With the other three surpluses it adds up to `social`.

    Examples
    --------
    >>> outcome = gn.clear(gn.load("two_bus"))
    >>> outcome.prices.round(2).to_dict()
    {'1': 14.21, '2': 14.21}
    """

    prices: pd.Series
    dispatch: pd.Series
    demand: pd.Series
    flows: pd.Series
    shadow_prices: pd.Series
    constraint_prices: pd.Series
    profits: pd.Series
    shed: pd.Series
    spilled: pd.Series
    surplus: pd.Series
    cost: float
    average_price: float
    total_output: float
    prices_unique: bool
    kkt_residual: float
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    by_period: ByPeriod | None = None
    spill_payment: float | None = None  # None in a result that an earlier release stored

    def _document(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def _view(self) -> View:
        energy, money = self._units
        price = "" if np.isnan(self.average_price) else f" at an average price of {rounded(self.average_price)} $/MWh"
        figures = {
            "Average price $/MWh": self.average_price,
            f"Total output {energy}": self.total_output,
            f"Cost {money}": self.cost,
            "Prices unique": self.prices_unique,
            "KKT residual": f"{self.kkt_residual:.3g}",
            "Seconds": rounded(self.seconds, 3),
        }
        profits = self.profits.to_frame("profit").rename_axis("firm")
        firms = Table("Firms", profits, {"profit": money}, importance=self.profits, kept="the highest profits")
        tables = [_shortened(self, firms)]
        if self.by_period is not None:
            tables.append(with_brief_periods(period_table(self.by_period)))
        return View(
            "Market clearing",
            f"The market clears {self._volume}{price}.",
            notes=self.notes,
            figures=figures,
            tables=tables + market_tables(self),
        )

    @property
    def _units(self) -> tuple[str, str]:
        """Those of its quantities and of its money."""
        return ("MW", "$/h") if self.by_period is None else ("MWh", "$")

    @property
    def _volume(self) -> str:
        if self.by_period is None:
            return f"{rounded(self.total_output)} MW"
        count = len(self.by_period.index)
        hours = rounded(self.by_period.hours.sum())
        return f"{rounded(self.total_output)} MWh in {count:,} period{'s' * (count > 1)} ({hours} h)"

    def __repr__(self) -> str:
        return f"<Outcome: {self._volume} at an average price of {rounded(self.average_price)}>"


def market_tables(outcome: Outcome, price_spread: pd.DataFrame | None = None) -> list[Table]:
    """Surpluses, output, congestion, prices and demand. With a `price_spread`, the prices are expectations."""
    energy, money = outcome._units
    demands = _columns("demand", {"served": outcome.demand, "shed": outcome.shed})
    surplus = outcome.surplus
    if outcome.spill_payment:
        spill = pd.Series({"spill payment": outcome.spill_payment})
        surplus = pd.concat([surplus.drop("social"), spill, surplus[["social"]]])
    return [
        Table("Surplus", surplus.to_frame(money).rename_axis("surplus")),
        _generators(outcome),
        *([] if outcome.by_period is None else [_stores(outcome.by_period)]),
        _lines(outcome),
        Table("Constraints", outcome.constraint_prices.to_frame("shadow price").rename_axis("constraint")),
        _buses(outcome, price_spread),
        Table("Demands", demands, dict.fromkeys(demands, energy), brief=""),
    ]


def period_table(by_period: ByPeriod) -> Table:
    """The market's main figures, with a row for each period."""
    prices = by_period.prices
    columns = {"hours": by_period.hours} if by_period.hours.nunique() > 1 else {}
    columns["price"] = by_period.average_price
    if not one_price(prices):
        columns |= {"lowest": prices.min(axis=1), "highest": prices.max(axis=1)}
    columns["output"] = by_period.total_output
    for name, table in (("shed", by_period.shed), ("spilled", by_period.spilled), ("stored", by_period.energy)):
        if not table.empty:
            columns[name] = table.sum(axis=1)
    units = {"price": "$/MWh", "output": "MW", "shed": "MW", "spilled": "MW", "stored": "MWh"}
    frame = pd.DataFrame(columns)
    return Table("Periods", frame, units, {"hours": "g"}, importance=frame.price, kept="the highest prices")


def with_brief_periods(table: Table) -> Table:
    """In the terminal, a day's periods are shown whole, and of more only those that matter most."""
    return table if len(table.frame) <= _DAY else replace(table, brief=table.cut(BRIEF_ROWS))


def ranges_over_time(values: pd.DataFrame, hours: pd.Series) -> pd.DataFrame:
    """The mean over the hours, the lowest and the highest value of each column."""
    return pd.DataFrame({"mean": hours @ values / hours.sum(), "lowest": values.min(), "highest": values.max()})


def _generators(outcome: Outcome) -> Table:
    frame = _columns("generator", {"dispatch": outcome.dispatch, "spilled": outcome.spilled})
    if outcome.by_period is not None:
        frame = frame.drop(outcome.by_period.energy.columns)
    units = dict.fromkeys(frame, outcome._units[0])
    return _shortened(outcome, Table("Generators", frame, units, importance=frame.dispatch, kept="the most output"))


def _stores(by_period: ByPeriod) -> Table:
    output = by_period.dispatch[by_period.energy.columns]
    energy = by_period.energy
    columns = {
        "discharged": by_period.hours @ output.clip(lower=0),
        "charged": by_period.hours @ -output.clip(upper=0),
        "left at the end": energy.iloc[-1],
    }
    frame = pd.DataFrame(columns).rename_axis("store")
    table = Table("Stores", frame, dict.fromkeys(frame, "MWh"), importance=frame.discharged, kept="the most output")
    return replace(table, brief=table.cut(BRIEF_ROWS))


def _lines(outcome: Outcome) -> Table:
    frame = pd.DataFrame({"flow": outcome.flows, "shadow price": outcome.shadow_prices}).rename_axis("line")
    noise = _SAME_PRICE * outcome.prices.abs().max()
    if (by_period := outcome.by_period) is None:
        congestion = outcome.shadow_prices.abs().where(lambda price: price > noise, 0.0)
        kept = "the most congestion"
    else:
        congestion = by_period.hours @ (by_period.shadow_prices.abs() > noise)
        kept = "the most congested hours"
        frame = frame.set_axis(["net flow", "mean shadow price"], axis=1).assign(congested=congestion.astype(float))
    units = {"flow": "MW", "net flow": "MWh", "congested": "h"}
    table = Table("Lines", frame, units, {"congested": ",g"}, importance=congestion, kept=kept)
    binding = (congestion > 0).to_numpy()
    congested = replace(
        table,
        title="Congested lines",
        frame=frame[binding].rename_axis("congested line"),
        importance=congestion[binding],
    )
    order = np.argsort(-congestion.to_numpy(), kind="stable")  # on a page, the congested ones come first
    if outcome.by_period is not None:
        congested = congested.cut(BRIEF_ROWS)
    brief = congested if binding.any() else "No line is congested."
    return replace(table, frame=frame.iloc[order], importance=congestion.iloc[order], brief=brief)


def _buses(outcome: Outcome, price_spread: pd.DataFrame | None) -> Table:
    if price_spread is not None:
        frame = outcome.prices.to_frame("expected price").join(price_spread)
        sentence = None
    elif outcome.by_period is not None:
        frame = ranges_over_time(outcome.by_period.prices, outcome.by_period.hours)
        frame = frame.rename(columns={"mean": "mean price"})
        sentence = (
            "In each period, the price is the same at every bus." if one_price(outcome.by_period.prices) else None
        )
    else:
        frame = outcome.prices.to_frame("price")
        same = one_price(outcome.prices.to_frame().T)
        sentence = f"The price is {rounded(outcome.prices.max())} $/MWh at every bus." if same else None
    prices = frame.iloc[:, 0]
    apart = (prices - prices.median()).abs()
    units = {frame.columns[0]: "$/MWh"}
    table = Table("Buses", frame.rename_axis("bus"), units, importance=apart, kept="the most unusual prices")
    return replace(table, brief=sentence) if sentence and prices.count() > 1 else _shortened(outcome, table)


def one_price(prices: pd.DataFrame) -> bool:
    """Whether in each row all buses have the same."""
    return not (prices.max(axis=1) - prices.min(axis=1) > _SAME_PRICE * prices.abs().max(axis=1)).any()


def _shortened(outcome: Outcome, table: Table) -> Table:
    """A result over periods has more tables to show in the terminal, so each gets fewer rows."""
    return table if outcome.by_period is None else replace(table, brief=table.cut(BRIEF_ROWS))


def _columns(row: str, columns: dict[str, pd.Series]) -> pd.DataFrame:
    """The first of the columns, and those others that have anything in them."""
    (name, first), *others = columns.items()
    frame = first.to_frame(name).assign(**{name: column for name, column in others if len(column)})
    return frame.fillna(0.0).rename_axis(row)
