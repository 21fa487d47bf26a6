"""Conjectured supply functions: each firm chooses quantities, and believes that its rivals follow the price."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridnash._common.arguments import number
from gridnash._common.arrays import Floats
from gridnash.cases.case import Case
from gridnash.errors import InputError
from gridnash.models.games.cournot import Cournot
from gridnash.models.games.follower_reaction import newton_step
from gridnash.models.market.clearing import Constraints, Offer

Conjecture: TypeAlias = float | Mapping[str, Mapping[str, float]] | pd.DataFrame
_NEWTON_STEPS = 3
_NEGLIGIBLE = 1e-7  # a smaller rate, in the market's typical MW and price, is lost in rounding


class Conjectured(Cournot):
    """A firm expects each rival to supply `p + r × (new price − price)`, at the rival's bus and whatever its capacity.

    Bompard et al. (2009), table 1. A rival's units share its r in proportion to their capacity.

    Parameters
    ----------
    case : Case
        The market. Its strategic units bid, and the others offer their costs. A strategy is a unit's output in MW.
    conjecture : float, mapping or pandas.DataFrame
        r, in MW per $/MWh: one number, or `{firm: {rival: r}}`, or a table with a row for each firm and a column for
        each rival. A pair left out has 0, which is Cournot's belief.
    constraints : callable, optional
        A function that adds linear constraints to the Pyomo clearing model.

    Examples
    --------
    >>> gn.Conjectured(gn.load("two_bus"), {"G1": {"G2": 5}}).conjecture.to_numpy().tolist()
    [[0.0, 5.0], [0.0, 0.0]]
    """

    name = "conjectured"
    claim = "no firm can do better anywhere in its range, if its rivals respond as it conjectures"

    def __init__(self, case: Case, conjecture: Conjecture, *, constraints: Constraints | None = None) -> None:
        super().__init__(case, constraints=constraints)
        self.conjecture = self._by_pair(conjecture)
        share = (self.bidders.p_max / self.bidders.groupby("firm").p_max.transform("sum")).fillna(0).to_numpy()
        rates = self.conjecture[self.bidders.firm].to_numpy() * share
        rates[rates < _NEGLIGIBLE * self.market.megawatts / self.market.price] = 0.0
        self._rates = dict(zip(self.players, rates, strict=True))

    def offers_seen_by(self, firm: str, profile: Floats) -> Floats:
        offers = self.offers(profile)
        responsive = self._rates[firm] > 0
        if responsive.any():
            r = self._rates[firm][responsive]
            rivals = self.columns[responsive]
            output, price = (figures[rivals] for figures in self._cleared(offers))
            reach = r * (self.case.price_cap - self.case.price_floor)
            supply = Offer(intercept=price - output / r, slope=1 / r, minimum=output - reach, maximum=output + reach)
            offers[rivals] = np.column_stack(supply)
        return offers

    def start(self) -> Floats:
        """Near the first-order conditions: the larger the conjecture, the more a firm's best response overshoots."""
        profile = super().start()
        for _ in range(_NEWTON_STEPS if np.any(list(self._rates.values())) else 0):
            profile = newton_step(self, profile)
        return profile

    def _cleared(self, offers: Floats) -> tuple[Floats, Floats]:
        """Every unit's dispatch and price. Where prices are not unique, all firms start from those reported."""
        point = self.market.clear(offers)
        point = self.accounts.priced(point, self.market.price_set(point), list(self.players))
        return point.value * self.market.megawatts, point.prices * self.market.price

    def _by_pair(self, conjecture: Any) -> pd.DataFrame:
        """Check a user's conjecture, and write it out for every firm (a row) and rival (a column)."""
        firms = list(self.players)
        if isinstance(conjecture, pd.DataFrame):
            conjecture = {f: row.drop(f, errors="ignore").dropna().to_dict() for f, row in conjecture.iterrows()}
        if not isinstance(conjecture, Mapping):
            return pd.DataFrame(number("the conjecture", conjecture, 0) * (1 - np.eye(len(firms))), firms, firms)
        table = pd.DataFrame(0.0, firms, firms)
        for firm, beliefs in conjecture.items():
            if not isinstance(beliefs, Mapping):
                raise InputError(
                    f"conjectures by pair are written {{firm: {{rival: r}}}}, not {{{firm!r}: {beliefs!r}}}"
                )
            for rival, r in beliefs.items():
                pair = self.require_player(str(firm)), self.require_player(str(rival))
                if pair[0] == pair[1]:
                    raise InputError(f"{firm} has no conjecture about itself")
                table.loc[pair] = number(f"{firm}'s conjecture about {rival}", r, 0)
        return table
