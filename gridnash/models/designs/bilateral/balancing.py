"""The balancing mechanism, the imbalance prices, and the settlement of imbalances."""

from collections.abc import Sequence
from typing import NamedTuple

from gridnash._common.arguments import number, numbers
from gridnash._common.compiled import kernel
from gridnash.models.designs.bilateral.exchange import ROUNDING, Orders, next_level, share_out


class Adjustments(NamedTuple):
    """BCA, BVA, SCA and SVA of equations 2.2 and 2.3, and a premium in $/MWh on the system buy price."""

    buy_cost: float = 0.0
    buy_volume: float = 0.0
    sell_cost: float = 0.0
    sell_volume: float = 0.0
    buy_premium: float = 0.0

    @classmethod
    def checked(cls, buy: Sequence[float], sell: Sequence[float], buy_premium: float) -> "Adjustments":
        """From a pair of cost and volume for each price."""
        values = []
        for name, pair in (("buy_adjustment", buy), ("sell_adjustment", sell)):
            cost, volume = numbers(name, pair, 2)
            values += [number(f"the cost of {name}", cost), number(f"the volume of {name}", volume, 0)]
        return cls._make([*values, number("buy_premium", buy_premium, 0)])


@kernel(error_model="numpy")
def accept(orders: Orders, need: float, last_resort: float) -> tuple[float, float, float]:
    """Take the best orders up to `need`, each at its own price, and whatever they lack at the price of `last_resort`.

    Returns the money for all of it, the volume of last resort, and the best price that was available.
    """
    orders.filled[:] = 0.0
    orders.money[:] = 0.0
    start, end, volume = next_level(orders.price, orders.volume, 0)
    best = orders.price[start] if volume > 0 else last_resort
    money = 0.0
    lacking = need
    while volume > 0 and lacking > ROUNDING * need:
        taken = min(volume, lacking)
        share_out(orders, start, end, taken / volume, orders.price[start])
        money = money + taken * orders.price[start]
        lacking = lacking - taken
        start, end, volume = next_level(orders.price, orders.volume, end)
    lacking = lacking if lacking > ROUNDING * need else 0.0
    return money + lacking * last_resort, lacking, best


@kernel
def imbalance_price(
    money: float, volume: float, cost_adjustment: float, volume_adjustment: float, best: float
) -> float:
    """Equation 2.2 over the accepted offers, or 2.3 over the accepted bids, with loss multipliers of one.

    Where it would divide by zero, the price is the `best` that the operator could have accepted.
    """
    return (money + cost_adjustment) / (volume + volume_adjustment) if volume + volume_adjustment > 0 else best


@kernel
def imbalance_charge(short: float, buy_price: float, sell_price: float) -> float:
    """What a party pays for being `short`, as in equation 4.3. One that is long is paid, at the system sell price."""
    return max(0.0, short) * buy_price - max(0.0, -short) * sell_price
