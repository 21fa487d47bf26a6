"""The methods that chain others. Each imports what it needs only once it gets there, so easy games start at once."""

from gridnash.models.game import Game
from gridnash.models.market_game import MarketGame
from gridnash.solvers.diagonalization import Diagonalization
from gridnash.solvers.search import Findings, Search

_ROUNDS, _GENERATIONS = 200, 20


def auto(search: Search) -> Findings:
    """Diagonalization, damping, enumeration or else hybrid co-evolution, and mixing, until one leaves no gain.

    A stage may take its share of the time that is left, which matters only where best responses are slow.
    """
    stages = ((_diagonalize, 0.6), (_damp, 0.3), (_enumerate, 0.4), (_evolve, 0.25), (_mix, 1.0), (_persevere, 1.0))
    for stage, share in stages:
        if search.concluded or search.seconds_left <= 0:
            break
        with search.limited_to(share):
            stage(search)
    return Findings([])


def mixed(search: Search) -> Findings:
    """A mixed equilibrium, unless diagonalization finds a pure one first."""
    with search.limited_to(0.3):
        _diagonalize(search)
    if not search.concluded:
        _mix(search)
    return Findings([])


def coevolution(search: Search) -> Findings:
    from gridnash.solvers.coevolution import Coevolution

    return Coevolution(tuning_rate=0.0)(search)


def hybrid(search: Search) -> Findings:
    from gridnash.solvers.coevolution import Coevolution

    return Coevolution()(search)


def enumeration(search: Search) -> Findings:
    from gridnash.solvers.enumeration import enumerate_equilibria

    return Findings([], listed=enumerate_equilibria(search, search.judge))


def _diagonalize(search: Search) -> None:
    search.submit(Diagonalization(max_rounds=_ROUNDS)(search).profiles)


def _damp(search: Search) -> None:
    for damping, rounds in ((0.3, _ROUNDS // 2), (0.7, _ROUNDS)):
        if not search.concluded and search.seconds_left > 0:
            start = search.best.profile if search.best and damping > 0.5 else search.start
            profiles, ending = Diagonalization(damping=damping, max_rounds=rounds).iterate(search, start)
            search.note(f"With damping {damping}, diagonalization {ending}.")
            search.submit(profiles)


def _enumerate(search: Search) -> None:
    from gridnash.solvers.enumeration import enumerate_equilibria, is_enumerable

    if is_enumerable(search.game):
        listed = enumerate_equilibria(search, search.judge)
        search.pure_equilibrium_exists = listed.pure_equilibrium_exists
        if listed.pure_equilibrium_exists is False:
            search.note("Enumeration proved that no pure equilibrium exists.")
        search.submit([listed.strategies.to_numpy()])


def _evolve(search: Search) -> None:
    from gridnash.solvers.coevolution import Coevolution

    if search.pure_equilibrium_exists is not False:
        search.submit(Coevolution(generations=_GENERATIONS)(search).profiles)


def _mix(search: Search) -> None:
    if reason := _against_mixing(search.game):
        search.note(f"Mixed strategies were not tried: {reason}.")
        return
    from gridnash.solvers.mixed.attempts import search_mixtures

    search_mixtures(search)


def _persevere(search: Search) -> None:
    """Where mixing is ruled out, its time goes to a longer co-evolution."""
    from gridnash.solvers.coevolution import Coevolution

    if _against_mixing(search.game) and search.pure_equilibrium_exists is not False:
        search.submit(Coevolution(generations=5 * _GENERATIONS)(search).profiles)


def _against_mixing(game: Game) -> str:
    from gridnash.models.stackelberg import Stackelberg

    if len(game.players) == 1:
        return "a single player gains nothing by them"
    if isinstance(game, Stackelberg):
        return "followers see what the leaders chose"
    if isinstance(game, MarketGame) and type(game).offers_seen_by is not MarketGame.offers_seen_by:
        return "the firms' conjectures are about a single profile"
    return ""
