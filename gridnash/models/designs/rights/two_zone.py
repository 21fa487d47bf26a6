"""A firm that congests its own zone and is paid to relieve it: Son (2003), sections 4.2 to 4.4.2 and appendix A."""

from dataclasses import dataclass
from typing import Any

from gridnash._common.arguments import number
from gridnash._common.plain_data import plain
from gridnash.cases.case import Case
from gridnash.cases.costs import at_true_cost
from gridnash.cases.requirements import named_firms, one_period_case
from gridnash.errors import InputError
from gridnash.models.designs.rights.base_schedule import BaseSchedule


@dataclass(frozen=True)
class TwoZoneSettlement:
    """The firm's books under one strategic schedule. docs/guides/rights.md defines each field."""

    manipulable: bool
    profitable: bool
    profit: float
    base_profit: float
    overflow: float
    balancing_up: float
    won: float
    price: float
    shadow_price: float
    congestion_cost: float
    rights_income: float
    break_even_rights_price: float | None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return plain(vars(self))


@dataclass(frozen=True, kw_only=True)
class TwoZone:
    """A strategic firm in an importing zone, with one flowgate from a competitive exporting zone.

    The firm can import in place of its own output until the flowgate overflows, and then sell the relief at the cap.
    The model is that of Son (2003), sections 4.2 to 4.4.2 and appendix A.

    Parameters
    ----------
    contract_mw : float
        MW sold bilaterally, which in the base schedule the firm produces itself.
    contract_price : float
        Their price, in $/MWh.
    cost_intercept : float
        The firm's marginal cost at no output, in $/MWh.
    cost_slope : float
        Its rise, in $/MWh per MW.
    limit : float
        The flowgate's limit, in MW.
    base_flow : float
        Its flow in the base schedule, in MW.
    competitor_spare : float
        MW that the others in the importing zone can add.
    import_price : float
        What the firm pays for its imports, in $/MWh.
    price_cap : float
        What it is paid for relief that nobody else can give, in $/MWh.
    shift_factor : float
        MW on the flowgate for each MW imported.
    export_zone_price : float, optional
        The exporting zone's price in the balancing market, in $/MWh. By default the import price.
    competitor_price : float, optional
        The importing zone's price when competitors clear the overflow, a case that Son does not settle. By default the
        exporting zone's.

    Examples
    --------
    >>> model = gn.TwoZone(
    ...     contract_mw=500, contract_price=30, cost_intercept=25, cost_slope=0.01,
    ...     limit=200, base_flow=200, competitor_spare=50, import_price=25, price_cap=1000,
    ... )
    >>> model.threshold
    50.0
    """

    contract_mw: float
    contract_price: float
    cost_intercept: float
    cost_slope: float
    limit: float
    base_flow: float
    competitor_spare: float
    import_price: float
    price_cap: float
    shift_factor: float = 1.0
    export_zone_price: float | None = None
    competitor_price: float | None = None

    def __post_init__(self) -> None:
        optional = ("export_zone_price", "competitor_price")
        _require_numbers(
            {name: value for name, value in vars(self).items() if value is not None or name not in optional}
        )
        if self.shift_factor <= 0:
            raise InputError(f"shift_factor must be positive, not {self.shift_factor:g}")
        if self.base_flow > self.limit:
            raise InputError(f"base_flow {self.base_flow:g} is above the limit of {self.limit:g}")

    @classmethod
    def from_case(cls, case: Case, firm: str) -> "TwoZone":
        """Take the model's figures from the competitive clearing of a case.

        The base schedule is the competitive one, and the firm's output in it is contracted at the competitive price.

        Parameters
        ----------
        case : Case
            A market with units at two buses, and a limit on the way to the firm's.
        firm : str
            A firm with one unit.

        Returns
        -------
        TwoZone
            The model of that firm.
        """
        (firm,) = named_firms(one_period_case(case, "TwoZone"), [firm])
        base = BaseSchedule(case, [firm])
        units = at_true_cost(case)
        own = units[units.firm == firm]
        buses = base.factors.columns
        if len(own) != 1 or len(buses) != 2 or base.island.nunique() > 1:
            raise InputError(
                "the two-zone model takes units at two joined buses, and a firm with one; `screen` takes any"
            )
        unit = own.iloc[0]
        prices = base.outcome.prices
        (other,) = buses.drop(unit.bus)
        factor = base.factors[other] - base.factors[unit.bus]
        if not (factor > 0).any():
            raise InputError(f"no limit restricts imports into {unit.bus}")
        gate = (base.headroom / factor)[factor > 0].idxmin()
        return cls(
            contract_mw=base.outcome.dispatch[unit.name],
            contract_price=prices[unit.bus],
            cost_intercept=unit.cost_intercept,
            cost_slope=unit.cost_slope,
            limit=base.limit[gate],
            base_flow=base.limit[gate] - base.headroom[gate],
            competitor_spare=base.competitors.up.get(unit.bus, 0.0),
            import_price=prices[other],
            price_cap=case.price_cap,
            shift_factor=factor[gate],
            competitor_price=prices[unit.bus],
        )

    @property
    def threshold(self) -> float:
        """The MW that the firm's scheduled flow, and approximately its rights, must exceed: equations 4.19 and 4.20."""
        return self.limit + self.competitor_spare * self.shift_factor - self.base_flow

    @property
    def base_profit(self) -> float:
        """Equation 4.12."""
        return self.contract_price * self.contract_mw - self._cost(self.contract_mw)

    def settle(self, imports: float, rights: float, rights_price: float = 0.0) -> TwoZoneSettlement:
        """Keep the firm's books when it imports in place of its own output, holds rights, and bids the cap.

        Parameters
        ----------
        imports : float
            MW imported, at most `contract_mw`.
        rights : float
            MW of rights on the flowgate.
        rights_price : float
            What the rights cost, in $/MW.

        Returns
        -------
        TwoZoneSettlement
            Whether the market is `manipulable`, whether that is `profitable`, and the `profit` in $/h.
            docs/guides/rights.md defines every field.
        """
        _require_numbers({"imports": imports, "rights": rights, "rights_price": rights_price})
        if imports > self.contract_mw:
            raise InputError(f"imports of {imports:g} MW are more than the contract of {self.contract_mw:g} MW")
        flow = imports * self.shift_factor  # 4.3
        overflow = max(self.base_flow + flow - self.limit, 0.0)  # 4.8
        balancing_up = overflow / self.shift_factor  # 4.9
        manipulable = balancing_up - self.competitor_spare > 1e-9 * imports  # 4.17
        won = balancing_up - self.competitor_spare if manipulable else 0.0  # 4.10

        south = self.import_price if self.export_zone_price is None else self.export_zone_price
        competitive = self.competitor_price if overflow and self.competitor_price is not None else south
        price = self.price_cap if manipulable else competitive  # 4.11
        shadow_price = (price - south) / self.shift_factor  # 4.4
        congestion_cost, rights_income = flow * shadow_price, rights * shadow_price  # 4.5 and 4.6
        energy = self.contract_price * self.contract_mw + won * price - self.import_price * imports
        gross = energy - self._cost(self.contract_mw - imports + won) - congestion_cost + rights_income  # 4.13
        profit = gross - rights * rights_price  # A.1
        return TwoZoneSettlement(
            manipulable=bool(manipulable),
            profitable=bool(profit - self.base_profit > 1e-12 * abs(energy)),  # 4.18
            profit=profit,
            base_profit=self.base_profit,
            overflow=overflow,
            balancing_up=balancing_up,
            won=won,
            price=price,
            shadow_price=shadow_price,
            congestion_cost=congestion_cost,
            rights_income=rights_income,
            break_even_rights_price=(gross - self.base_profit) / rights if rights else None,
        )

    def _cost(self, mw: float) -> float:
        return mw * (self.cost_intercept + self.cost_slope / 2 * mw)


def _require_numbers(values: dict[str, Any]) -> None:
    for name, value in values.items():
        number(name, value)
        if value < 0 and name in ("contract_mw", "cost_slope", "limit", "competitor_spare", "imports", "rights"):
            raise InputError(f"{name} must not be negative, but is {value:g}")
