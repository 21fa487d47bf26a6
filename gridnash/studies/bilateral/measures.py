"""What is measured in one run of the bilateral market. Money is per day."""

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.interruption import interruptibly
from gridnash.models.designs.bilateral.ledger import ACCOUNT, SYSTEM_FIGURES, Ledger
from gridnash.models.designs.bilateral.play import payoffs
from gridnash.models.designs.bilateral.strategies import GREED, OPPORTUNISTIC, Rules
from gridnash.models.designs.bilateral.traders import PERIODS, Days, Market

CHEATING_FIGURES = ["gain_from_cheating", "gain_from_always_cheating", "gain_if_unpunished"]
_GREEDS = np.array([0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, np.inf])  # from never cheating to always


class Run:
    """A ledger, read as tables."""

    def __init__(self, market: Market, ledger: Ledger, firms: pd.Index, suppliers: pd.Index) -> None:
        entries = dict(zip(ACCOUNT, np.moveaxis(ledger.accounts, 2, 0), strict=True))
        entries["profit"] = entries["exchange"] + entries["balancing"] + entries["imbalance"] - entries["cost"]
        self._sellers = {name: values[:, : len(firms)] for name, values in entries.items()}
        self._buyers = {name: values[:, len(firms) :] for name, values in entries.items()}
        self._firms = firms
        self._suppliers = suppliers
        self._days = len(ledger.system) // PERIODS
        self._system = dict(zip(SYSTEM_FIGURES, ledger.system.T, strict=True))
        self._untraded = np.tile(market.competitive_price, self._days)  # the price of a round without a contract
        paid = self._sellers["exchange"].sum(axis=1)
        sold = self._sellers["contracted"].sum(axis=1)
        self._price = _ratio(paid, sold, self._untraded)  # equation 2.1
        self._buyers["at_exchange_price"] = self._price[:, None] * self._buyers["metered"]  # equation 4.2

    def rounds(self) -> pd.DataFrame:
        """Each round's prices and volumes, and every trader's account."""
        columns = {"exchange_price": self._price, **self._system}
        sides = ("firm", self._firms, self._sellers), ("supplier", self._suppliers, self._buyers)
        for side, names, entries in sides:
            for number, name in enumerate(names):
                columns |= {f"{side}_{entry}.{name}": entries[entry][:, number] for entry in ACCOUNT}
        index = pd.MultiIndex.from_product([range(1, self._days + 1), range(1, PERIODS + 1)], names=["day", "period"])
        return pd.DataFrame(columns, index)

    def summary(self) -> dict[str, float]:
        bought = {name: values.sum() for name, values in self._buyers.items()}
        system = {name: values.mean() for name, values in self._system.items()}
        return {
            "exchange_price": float(_ratio(-bought["exchange"], bought["contracted"], self._untraded.mean())),
            "system_buy_price": system["system_buy_price"],
            "system_sell_price": system["system_sell_price"],
            "supplier_price": float(_ratio(-bought["profit"], bought["metered"])),
            "cover": float(_ratio(bought["contracted"], bought["metered"])),
            "cheating": (self._sellers["cheated"] > 0).any(axis=1).mean(),
            "punishing": system["punishing"],
            "reserve": system["reserve"] * PERIODS,
            "operator_surplus": system["operator_surplus"] * PERIODS,
        }

    def profits(self) -> Floats:
        return self._sellers["profit"].sum(axis=0) / self._days

    def suppliers(self) -> dict[str, Floats]:
        """Cost is equation 4.3, and the premium is that as a percentage of equation 4.2."""
        bought = {name: values.sum(axis=0) for name, values in self._buyers.items()}
        return {
            "cost": -bought["profit"] / self._days,
            "premium": 100 * _ratio(-bought["profit"], bought["at_exchange_price"]),
            "contracted_share": _ratio(bought["contracted"], bought["metered"]),
        }


def gains_from_cheating(
    market: Market, rules: Rules, strategies: Floats, member: int, practice: Days, days: Days
) -> tuple[float, float, float]:
    """What a member gains over keeping the agreement: CHEATING_FIGURES, with the best rule chosen in `practice`.

    The others keep their strategies. A member that cheats does not enforce the agreement against itself.
    """
    candidates = np.tile(strategies[member], (len(_GREEDS), 1))
    candidates[:, GREED] = _GREEDS
    role = rules.role.copy()
    role[member] = OPPORTUNISTIC

    def gains(under: Rules, on: Days) -> Floats:
        kept = interruptibly(payoffs, market, under, strategies, on, member, candidates[:1])
        broken = interruptibly(payoffs, market, under._replace(role=role), strategies, on, member, candidates[1:])
        return np.append(0.0, broken - kept) * PERIODS / len(on.demand)

    gained = gains(rules, days)
    return gained[gains(rules, practice).argmax()], gained[-1], gains(rules._replace(punishment_rounds=0), days)[-1]


def _ratio(top: Floats, bottom: Floats, otherwise: Floats | float = np.nan) -> Floats:
    return np.where(bottom != 0, top / np.where(bottom != 0, bottom, 1), otherwise)
