"""What each trader chooses, within which bounds, and the rules that bind the cartel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._common.arrays import Flags, Floats, Ints
from gridnash._common.compiled import kernel
from gridnash.cases.case import Case
from gridnash.cases.requirements import named_firms
from gridnash.cases.tables.column_names import key
from gridnash.errors import InputError, unknown
from gridnash.models.designs.bilateral.balancing import Adjustments

ROLES = ("independent", "loyal", "opportunistic")
INDEPENDENT, LOYAL, OPPORTUNISTIC = range(3)

# Genes and their bounds. Markups, discounts and spreads are in units of the market's `scale`.
SELLER_GENES = {"markup": (0, 1), "offer_markup": (0, 2), "bid_discount": (0, 1), "greed": (0, 1)}
BUYER_GENES = {"cover": (0.7, 1.3), "bid_markup": (0, 2), "bid_spread": (0, 1)}
CARTEL_GENES = {"withhold": (0.10, 0.25), "balancing_share": (0, 1)}  # X and Y
MARKUP, OFFER_MARKUP, BID_DISCOUNT, GREED = range(4)
COVER, BID_MARKUP, BID_SPREAD = range(3)
WITHHOLD, BALANCING_SHARE = range(2)
_GENES = max(len(SELLER_GENES), len(BUYER_GENES), len(CARTEL_GENES))


class Rules(NamedTuple):
    """The cartel's and the market's."""

    role: Ints  # by seller
    trigger: float  # the trigger price is this share of the price that the agreement should bring,
    trigger_price: float  # unless this is a number
    punishment_rounds: int
    uniform: bool
    short_notice_cost: float  # of changing output in the balancing mechanism, as a share of marginal cost
    adjustments: Adjustments


@kernel
def punishment_left(left: int, price: float, trigger_price: float, punishment_rounds: int) -> int:
    """How many competitive rounds lie ahead after one at `price`. Prices during a punishment do not prolong it."""
    if left > 0:
        return left - 1
    return punishment_rounds if price < trigger_price else 0


def gene_bounds(
    role: Ints, strategic: Flags, buyers: int, withhold: float | None, balancing_share: float | None
) -> tuple[Floats, Floats]:
    """The lowest and highest strategies: a row of genes for each seller, then each buyer, and last the cartel.

    A gene that is given, or does not apply, has equal bounds.
    """
    bounds = np.zeros((len(role) + buyers + 1, _GENES, 2))
    sellers = len(role)
    for rows, genes in ((slice(sellers), SELLER_GENES), (slice(sellers, -1), BUYER_GENES), (-1, CARTEL_GENES)):
        bounds[rows, : len(genes)] = list(genes.values())
    bounds[np.flatnonzero(role != OPPORTUNISTIC), GREED] = 0
    bounds[np.flatnonzero(~strategic), :GREED] = 0
    for gene, given in ((WITHHOLD, withhold), (BALANCING_SHARE, balancing_share)):
        if given is not None:
            bounds[-1, gene] = given
    if (role == INDEPENDENT).all():
        bounds[-1] = 0
    return bounds[..., 0].copy(), bounds[..., 1].copy()


def roles_of(case: Case, loyal: Sequence[str] | None, opportunistic: Sequence[str] | None) -> pd.Series:
    """Each firm's role: as given, or else by the generators' `role` column, or else by size."""
    units = case.generators
    roles = pd.Series(ROLES[INDEPENDENT], pd.Index(units.firm.unique(), name="firm"), name="role", dtype=object)
    if loyal is not None or opportunistic is not None:
        for role, firms in ((ROLES[LOYAL], loyal), (ROLES[OPPORTUNISTIC], opportunistic)):
            for firm in named_firms(case, [] if firms is None else firms):
                _assign(roles, firm, role, role)
    elif column := next((heading for heading in units if key(heading) == "role"), None):
        for name, cell in units[column].fillna("").items():
            where = case.locate("generators", name)
            role = str(cell).strip().casefold()
            if role and role not in ROLES:
                raise InputError(f"{where}: {unknown('role', cell, ROLES)}")
            if role:
                _assign(roles, units.firm[name], role, where)
    else:
        largest = units[units.strategic].groupby("firm", sort=False).p_max.sum().nlargest(max(2, len(roles) // 2)).index
        roles[largest[:-1]] = ROLES[LOYAL]
        roles[largest[-1:]] = ROLES[OPPORTUNISTIC]
    members = (roles != ROLES[INDEPENDENT]).sum()
    if not 2 <= members < len(roles):
        raise InputError(
            f"a cartel needs at least two members and one firm outside it, but has {members} of the {len(roles)} firms"
        )
    return roles


def _assign(roles: pd.Series, firm: str, role: str, where: str) -> None:
    if roles[firm] not in (ROLES[INDEPENDENT], role):
        raise InputError(f"{where}: firm '{firm}' cannot be both {roles[firm]} and {role}")
    roles[firm] = role
