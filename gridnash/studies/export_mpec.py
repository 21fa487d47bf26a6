"""Writing a firm's MPEC as a file that other solvers read."""

from math import inf
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.core.base.label import LPFileLabeler, ShortNameLabeler

from gridnash._common.arguments import is_number
from gridnash._common.scratch import scratch_folder
from gridnash.errors import InputError
from gridnash.models.games.base import Game, Strategies
from gridnash.models.games.custom.pyomo_game import PyomoGame
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.over_time.base import GameOverTime
from gridnash.studies.big_m import use_big_m

_FORMATS = (".lp", ".mps", ".nl")


def export_mpec(
    game: Game,
    firm: str,
    path: str | PathLike[str],
    strategies: Strategies | None = None,
    *,
    overwrite: bool = False,
    big_m: float | Literal["derived"] | None = None,
) -> Path:
    """Write the firm's MPEC against `strategies`, or else the starting ones, in the format of the path's suffix.

    All three formats hold the SOS1 complementarity and the quadratic terms. The objective is the firm's profit.

    Parameters
    ----------
    game : Game
        A market game, or a `PyomoGame` with lower levels.
    firm : str
        The firm that chooses its bids.
    path : str or path
        The file to write, whose name ends in `.lp`, `.mps` or `.nl`.
    strategies : mapping or pandas.Series, optional
        The bids that the firm faces, by name.
    overwrite : bool
        Whether an existing file may be replaced.
    big_m : "derived" or float, optional
        Write a mixed-integer program, which HiGHS reads, with binaries for the SOS1 pairs and the bids as variables.
        With "derived", each big M is proved to lose no profit. A number is your own limit on every multiplier, in
        $/MWh or your model's units, and one that is too small cuts off the optimum.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> gn.export_mpec(gn.Cournot(gn.load("two_bus")), "G1", "G1.lp", {"G2": 148}).name
    'G1.lp'
    """
    target = Path(path)
    if target.suffix.lower() not in _FORMATS:
        raise InputError(f"{target}: the name must end in {', '.join(_FORMATS)}")
    if target.is_dir() or (target.exists() and not overwrite):
        raise InputError(
            f"{target} exists" + ("" if target.is_dir() else "; ask to overwrite it, or pick another name")
        )
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}")
    if not isinstance(game, MarketGame | GameOverTime | PyomoGame):
        raise InputError(f"{game.name} is not a market game, and has no MPEC")
    m = _with_pairs(game, firm, strategies) if big_m is None else _with_binaries(game, firm, strategies, big_m)
    if target.suffix.lower() != ".nl" and any(_is_beyond_quadratic(each) for each in _functions(m)):
        raise InputError(f"{target}: this MPEC has functions that are not quadratic, which only an .nl file holds")
    m.name = "mpec"
    names = ShortNameLabeler(200, "_", labeler=LPFileLabeler(), legalRegex=r"^[A-Za-z]")
    options = {} if target.suffix.lower() == ".nl" else {"labeler": names}
    with scratch_folder(target.parent) as folder:
        draft = folder / f"mpec{target.suffix.lower()}"
        m.write(str(draft), io_options=options)
        draft.write_text(_portable(draft.read_text(encoding="utf-8"), draft.suffix), encoding="utf-8")
        draft.replace(target)
    return target


def _with_pairs(game: Any, firm: str, strategies: Strategies | None) -> Any:
    m = game.mpec(firm, strategies)
    m.objective.deactivate()
    # Readers disagree on the factor of a quadratic objective in MPS, and on a constant, but not on a constraint.
    m.earnings = pyo.Var()
    m.earnings_within_profit = pyo.Constraint(expr=m.earnings <= m.profit)
    m.most_earnings = pyo.Objective(expr=m.earnings, sense=pyo.maximize)
    return m


def _with_binaries(game: Any, firm: str, strategies: Strategies | None, big_m: Any) -> Any:
    if big_m != "derived" and not (is_number(big_m) and 0 < big_m < inf):
        raise InputError(f"big_m is 'derived' or a positive number, not {big_m!r}")
    m = getattr(game, "mpec_with_bids", game.mpec)(firm, strategies)
    use_big_m(m, None if big_m == "derived" else float(big_m))
    m.objective.expr = m.profit  # HiGHS reads no quadratic constraint
    return m


def _functions(m: Any) -> list[Any]:
    return [m.profit, *(row.body for row in m.component_data_objects(pyo.Constraint, active=True))]


def _is_beyond_quadratic(expression: Any) -> bool:
    return expression.polynomial_degree() not in (0, 1, 2)


def _portable(text: str, suffix: str) -> str:
    """Pyomo writes a square as `x ^ 2`, and a section for each SOS constraint. SCIP's readers take neither."""
    if suffix == ".mps":
        before, heading, after = text.partition("\nSOS\n")
        return before + heading + after.replace("\nSOS\n", "\n")
    return text.replace(" ^ 2\n", "^2\n")
