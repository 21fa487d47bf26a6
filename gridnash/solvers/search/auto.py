"""The methods that chain others. Each imports what it needs only once it gets there, so easy games start at once."""

from collections.abc import Callable, Sequence

from gridnash.models.games.base import Game
from gridnash.models.games.blind.game import CournotBlind
from gridnash.models.games.blind.over_time import BlindSchedules
from gridnash.models.games.market_game import MarketGame
from gridnash.models.games.markup import Markup
from gridnash.models.games.over_time.schedules import Schedules, require_uncoupled
from gridnash.models.games.over_time.uncoupled import SameBids
from gridnash.solvers.proof.gains.small_moves import has_many_bids
from gridnash.solvers.proof.side_by_side import portfolios_in
from gridnash.solvers.proof.solvers import default_solver
from gridnash.solvers.search.base import Findings, Search, attempt
from gridnash.solvers.search.diagonalization import Diagonalization

_ROUNDS, _GENERATIONS = 200, 20
_CLOSE = 1e-3  # as a share of profit: with less regret, evolving a few genes for many bids will not do better


def auto(search: Search) -> Findings:
    """Diagonalization, damping, enumeration or else hybrid co-evolution, and mixing, until one leaves no gain.

    A stage may take its share of the time that is left, which matters only where best responses are slow.
    """
    for stage, share in _stages(search):
        if search.concluded or search.work_left <= 0:
            break
        with search.limited_to(share):
            attempt(stage, search)
    if has_portfolios(search):
        from gridnash.solvers.search.portfolios.bid_descent import note_offers_below_cost

        note_offers_below_cost(search)
    return Findings([])


def first_stage(search: Search) -> Findings:
    """The first of those stages alone, which most games need no more than."""
    return attempt(_stages(search)[0][0], search)


def _stages(search: Search) -> Sequence[tuple[Callable[[Search], None], float]]:
    if isinstance(search.game, CournotBlind | BlindSchedules):
        from gridnash.solvers.search.blind.stages import blind_stages

        return blind_stages(search)
    if isinstance(search.game, Schedules):
        from gridnash.solvers.search.schedules import search_schedules

        return [(search_schedules, 1.0)]
    first = [(_diagonalize, 0.6), (_damp, 0.3), (_enumerate, 0.4)]
    last = [(_evolve, 0.25), (_mix, 1.0), (_persevere, 1.0)]
    if isinstance(search.game, SameBids):
        # A sum over periods has smaller jumps than any one of them, and a mixture costs as many times more.
        return [(_diagonalize, 0.4), (_damp, 0.5), *([(_mix, 1.0)] if search.game.has_flat_blocks else last)]
    if isinstance(search.game, Markup) and search.game.has_flat_blocks and len(search.game.players) > 1:
        # Best responses undercut each other in steps too small to end, and damping and co-evolution do no better.
        return [(_diagonalize, 0.05), (_mix, 1.0)]
    if not has_portfolios(search):
        return first + last
    if has_many_bids(search.game):
        return [(_iterate_portfolios, 0.4), (_reduce_regret, 0.9), (_evolve, 1.0)]
    return [(_iterate_portfolios, 0.4), (_reduce_regret, 0.85), (_damp, 0.2), *last]


def has_portfolios(search: Search) -> bool:
    """Whether the stages for portfolios apply. They bring their own responses, and so yield to a chosen solver."""
    game = search.game
    return search.solver is default_solver and bool(portfolios_in(game)) and len(game.variables) > len(game.players)


def mixed(search: Search) -> Findings:
    """A mixed equilibrium, unless diagonalization finds a pure one first."""
    require_uncoupled(search.game, "mixed")
    many_bids = has_portfolios(search) and has_many_bids(search.game)
    with search.limited_to(0.3):
        (_iterate_portfolios if many_bids else _diagonalize)(search)
    if not search.concluded:
        (_reduce_regret if many_bids else _mix)(search)
    return Findings([])


def coevolution(search: Search) -> Findings:
    from gridnash.solvers.search.coevolution import Coevolution

    return Coevolution(tuning_rate=0.0)(search)


def hybrid(search: Search) -> Findings:
    from gridnash.solvers.search.coevolution import Coevolution

    return Coevolution()(search)


def enumeration(search: Search) -> Findings:
    from gridnash.solvers.search.enumeration import enumerate_equilibria

    require_uncoupled(search.game, "enumerate")
    return Findings([], listed=enumerate_equilibria(search, search.judge))


def _diagonalize(search: Search) -> None:
    search.submit(Diagonalization(max_rounds=_ROUNDS)(search).profiles)


def _iterate_portfolios(search: Search) -> None:
    from gridnash.solvers.search.portfolios.iteration import iterate

    iterate(search)


def _reduce_regret(search: Search) -> None:
    from gridnash.solvers.search.portfolios.averaging import average
    from gridnash.solvers.search.portfolios.bid_descent import descend

    game = search.game
    assert isinstance(game, MarketGame)
    reason = _against_mixing(game) or ("" if game.fixed_output else "the firms have too many bids")
    if reason and has_many_bids(game):
        search.note(f"Mixed strategies were not tried: {reason}.")
    if game.fixed_output:
        average(search, mixing=not reason)
    else:
        descend(search)


def _damp(search: Search) -> None:
    for damping, rounds in ((0.3, _ROUNDS // 2), (0.7, _ROUNDS)):
        if not search.concluded and search.work_left > 0:
            start = search.best_profile if damping > 0.5 else search.start
            iteration = Diagonalization(damping=damping, max_rounds=rounds).iterate(search, start)
            search.note(f"With damping {damping}, diagonalization {iteration.ending}.")
            search.submit(iteration.profiles)


def _enumerate(search: Search) -> None:
    from gridnash.solvers.search.enumeration import enumerate_equilibria, is_enumerable

    if is_enumerable(search.game):
        listed = enumerate_equilibria(search, search.judge)
        search.pure_equilibrium_exists = listed.pure_equilibrium_exists
        if listed.pure_equilibrium_exists is False:
            search.note("Enumeration proved that no exact pure equilibrium exists.")
        search.submit([listed.strategies.to_numpy()])


def _evolve(search: Search) -> None:
    from gridnash.solvers.search.coevolution import Coevolution

    close = search.least_regret < _CLOSE and has_many_bids(search.game)
    if search.pure_equilibrium_exists is not False and not close:
        search.submit(Coevolution(generations=_GENERATIONS)(search).profiles)


def _mix(search: Search) -> None:
    if reason := _against_mixing(search.game):
        search.note(f"Mixed strategies were not tried: {reason}.")
        return
    from gridnash.solvers.search.mixed.attempts import search_mixtures

    search_mixtures(search)


def _persevere(search: Search) -> None:
    """Where mixing is ruled out, its time goes to a longer co-evolution."""
    from gridnash.solvers.search.coevolution import Coevolution

    if _against_mixing(search.game) and search.pure_equilibrium_exists is not False:
        search.submit(Coevolution(generations=5 * _GENERATIONS)(search).profiles)


def _against_mixing(game: Game) -> str:
    from gridnash.models.games.stackelberg import Stackelberg

    if len(game.players) == 1:
        return "a single player gains nothing by them"
    if isinstance(game, SameBids) and len(game.variables) > len(game.players):
        return "with several bids for all periods, a firm's response to them has no bound"
    if isinstance(game, Stackelberg):
        return "followers see what the leaders chose"
    if isinstance(game, MarketGame) and type(game).offers_seen_by is not MarketGame.offers_seen_by:
        return "the firms' conjectures are about a single profile"
    return ""
