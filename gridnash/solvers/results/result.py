"""What `solve` and `verify` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash._common.display import Presentable, View
from gridnash._common.plain_data import plain_columns
from gridnash.errors import InputError
from gridnash.models.games.base import Game
from gridnash.models.market.outcome import Outcome
from gridnash.solvers.proof.verdict import Certificate, is_exact
from gridnash.solvers.results.headline import headline
from gridnash.solvers.results.view import result_view

_MARKET_FIELDS = frozenset(part.name for part in fields(Outcome))


@dataclass(frozen=True, eq=False, repr=False)
class Result(Presentable):
    """A profile of strategies, its certificate and its market. `solve` and `verify` return one.

    The fields of `outcome`, such as `prices`, `surplus` and `by_period`, can be read from the result itself.
    Money is in $/h, or over periods in $ for the whole horizon.

    Attributes
    ----------
    verdict : str
        `nash`, `mixed-nash`, `local-trap`, `not-equilibrium` or `unproven`.
    summary : str
        The verdict as a sentence.
    strategies : pandas.Series or pandas.DataFrame
        By generator: MW, or the bid. Over periods, a row for each period and a column for each unit or store.
    profits : pandas.Series
        By firm.
    regret : pandas.Series
        By strategic firm: the best gain that was found. It says nothing of a firm in `unproved`.
    regret_bound : pandas.Series
        By strategic firm: a proved limit on any gain, or NaN.
    deviations : dict
        By firm: the strategy that brings that gain, as {generator: value}. Over periods, a table like `strategies`.
    outcome : Outcome or None
        The market, if the game has one.
    game, method, solver, seed, tolerance
        How the result was computed.
    pure_equilibrium_exists : bool or None
        Whether there is an exact pure equilibrium. None where that is not known.
    mixed : dict or None
        By firm: each `strategy` that it plays, with its `probability`. Over periods, one such dict for each period
        in which a firm mixes. `strategies` then holds means, and the market's fields expectations.
    equilibria, traps : tuple of Result, or None
        What enumeration has listed.
    complete : bool or None
        Whether it is proved that the list of equilibria lacks none.
    continuum : dict or None
        For an entry that stands for a continuum of equilibria: each strategy's lowest and highest value.
    history : pandas.DataFrame
        A row for each step of the search.
    notes : tuple of str
        What a reader must not miss.
    seconds : float
        The time spent computing.
    price_spread : pandas.DataFrame or None
        Of a mixed result in one period: each bus's `std`, `min` and `max`, in $/MWh.
    interrupted : bool
        Whether Ctrl-C ended the search or the check.
    unproved : tuple of str
        The firms for which no gain was found, and none was ruled out.
    average_price_range : tuple of float, or None
        Short of an equilibrium: the lowest and highest average price among the best profiles, in $/MWh.
    congestion_regret, congestion_regret_bound : pandas.Series or None
        In the game `cournot-blind`, by strategic firm: the best gain found if it did see its effect on congestion,
        and a proved limit on any such gain, or NaN. They have no say in the verdict.
    congestion_coverage : float or None
        The share of the hours that `congestion_regret` covers. Below 1, there is no bound.
    footnotes : tuple of str
        Those of the `notes` that tell only how the search went.
    other_average_price : float or None
        That of another equilibrium which the search came across, in $/MWh.
    cut_short : bool
        Whether the time limit ended some of the work. If not, the same seed gives the same result on any machine.
    clearings : pandas.DataFrame or None
        Of a `PyomoGame`: a column for each of its variables and prices, and a row for each profile that is played,
        whose label is its probability. `value` reads it.

    Examples
    --------
    >>> result = gn.verify(gn.Cournot(gn.load("two_bus")), {"G1": 100, "G2": 100})
    >>> result.verdict, result.regret.round().to_dict()
    ('not-equilibrium', {'G1': 296.0, 'G2': 296.0})
    """

    verdict: str
    summary: str
    strategies: pd.Series | pd.DataFrame
    profits: pd.Series
    regret: pd.Series
    regret_bound: pd.Series
    deviations: dict[str, Any]
    outcome: Outcome | None
    game: str
    tolerance: float
    pure_equilibrium_exists: bool | None = None
    mixed: dict[str, Any] | None = None
    equilibria: tuple["Result", ...] | None = None
    traps: tuple["Result", ...] | None = None
    complete: bool | None = None
    continuum: dict[str, list[float]] | None = None
    method: str | None = None
    solver: str = "path"
    seed: int | None = None
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    price_spread: pd.DataFrame | None = None
    interrupted: bool = False
    unproved: tuple[str, ...] = ()
    average_price_range: tuple[float, float] | None = None
    congestion_regret: pd.Series | None = None
    congestion_regret_bound: pd.Series | None = None
    congestion_coverage: float | None = None
    cut_short: bool | None = None  # None in a result that an earlier release stored
    footnotes: tuple[str, ...] = ()
    other_average_price: float | None = None
    clearings: pd.DataFrame | None = None

    def value(self, item: Any) -> Any:
        """The value of something in a `PyomoGame`'s model. In a mixed result, its expected value.

        Parameters
        ----------
        item : Pyomo component or expression, price, mapping or str
            A variable, a price from `LowerLevel.price`, an expression of those, or a name such as `pool.output[A]`.
            Parameters and fixed variables in an expression count at the values that they have now.

        Returns
        -------
        float or pandas.Series
            A Series by index, for anything indexed and for a mapping.
        """
        if self.clearings is None:
            raise InputError(f"only the result of a PyomoGame has values, and this is one of {self.game}")
        from gridnash.solvers.results.values import value_of  # a stored result needs no Pyomo

        return value_of(item, self.clearings)

    @property
    def regret_share(self) -> float:
        """Total regret as a share of the players' total profit."""
        return float(self.regret.sum() / (self.profits[self.regret.index].abs().sum() or 1.0))

    @property
    def regret_bound_share(self) -> float:
        """The proved limit on `regret_share`; NaN unless every player has a bound."""
        return float(self.regret_bound.sum(skipna=False) / (self.profits[self.regret.index].abs().sum() or 1.0))

    def __getattr__(self, name: str) -> Any:
        if name in _MARKET_FIELDS and self.outcome is not None:
            return getattr(self.outcome, name)
        hint = "; `value` reads a model's own variables and prices" if name in _MARKET_FIELDS else ""
        raise AttributeError(f"this result has no '{name}'{hint}")

    def _document(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in ("outcome", "footnotes", "clearings")}
        if self.clearings is not None:
            own["values"] = self.clearings.T @ self.clearings.index.to_numpy()
        for name in ("cut_short", "other_average_price"):
            if own[name] is None:
                del own[name]
        if self.congestion_regret is None:
            own = {name: value for name, value in own.items() if not name.startswith("congestion_")}
        if isinstance(self.strategies, pd.DataFrame):
            own["strategies"] = plain_columns(self.strategies)
            own["deviations"] = {firm: plain_columns(schedule) for firm, schedule in self.deviations.items()}
        own["price_spread"] = None if self.price_spread is None else self.price_spread.to_dict("index")
        own |= {"regret_share": self.regret_share, "regret_bound_share": self.regret_bound_share}
        market = self.outcome._document() if self.outcome else {}
        return own | {name: value for name, value in market.items() if name not in own}

    def _view(self) -> View:
        return result_view(self)

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {self.summary}>"


def pure_result(game: Game, profile: Floats, certificate: Certificate, tolerance: float) -> Result:
    """Label a certified profile, and clear its market."""
    profile = game.round_integers(profile)
    result = labelled_result(game, profile, certificate, tolerance, game.outcome(profile))
    cautions = [*game.floor_cautions(profile, certificate.gainers(game)), *game.clearing_cautions(profile)]
    return replace(result, notes=(*result.notes, *cautions), clearings=clearings_of(game, profile[None], np.ones(1)))


def clearings_of(game: Game, profiles: Floats, chances: Floats) -> pd.DataFrame | None:
    """A result's `clearings`, for profiles that are played with these chances."""
    clearings = game.clearings_at(profiles)
    return None if clearings is None else clearings.set_axis(pd.Index(chances, name="probability"))


def labelled_result(
    game: Game, profile: Floats, certificate: Certificate, tolerance: float, outcome: Outcome | None
) -> Result:
    """Put names to a profile and its certificate."""
    players = list(game.players)
    moves = dict(zip(players, certificate.deviations, strict=True))
    strategies = game.labelled(profile)
    deviations = {player: game.labelled(move, player) for player, move in moves.items()}
    if isinstance(strategies, pd.Series):
        deviations = {player: move.to_dict() for player, move in deviations.items()}
    return Result(
        verdict=certificate.verdict,
        summary=headline(game, profile, certificate),
        strategies=strategies,
        profits=outcome.profits if outcome else pd.Series(certificate.payoffs, index=players, name="profits"),
        regret=pd.Series(certificate.regret, index=players, name="regret"),
        regret_bound=pd.Series(certificate.regret_bound, index=players, name="regret_bound"),
        deviations=deviations,
        outcome=outcome,
        game=game.name,
        tolerance=tolerance,
        cut_short=False,
        pure_equilibrium_exists=True if is_exact(game, certificate) else None,
        unproved=tuple(player for player, unproved in zip(players, certificate.unproved, strict=True) if unproved),
        notes=(*outcome.notes, *game.cautions(outcome), *certificate.notes) if outcome else certificate.notes,
    )


def with_period_certificates(result: Result, verdicts: Sequence[str], regret: Floats, regret_bound: Floats) -> Result:
    """Add to `by_period` the certificate of each period's own game. The arrays are periods × players, in $/h."""
    assert result.outcome is not None and result.outcome.by_period is not None
    periods = result.outcome.by_period.index
    players = result.regret.index
    by_period = replace(
        result.outcome.by_period,
        verdict=pd.Series(list(verdicts), periods, name="verdict"),
        regret=pd.DataFrame(regret, periods, players),
        regret_bound=pd.DataFrame(regret_bound, periods, players),
    )
    return replace(result, outcome=replace(result.outcome, by_period=by_period))
