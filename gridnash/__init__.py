"""Find, and prove, equilibria of network-constrained electricity markets.

The names below are the public interface. Each is imported on first use, so that a command pays only for what it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "SolverError"),
    "cases.case": ("Case",),
    "cases.load": ("load", "bundled_cases"),
    "models.settlement": ("clear",),
    "models.outcome": ("Outcome",),
    "models.game": ("Game",),
    "models.cournot": ("Cournot",),
    "models.supply_function": ("SupplyFunction",),
    "solvers.solve": ("solve", "verify"),
    "solvers.result": ("Result",),
    "solvers.best_response": ("best_response",),
    "solvers.response": ("Response",),
    "solvers.diagonalization": ("Diagonalization",),
    "cases.save": ("save",),
    "cases.starter": ("new_case",),
    "cases.pypower": ("from_pypower",),
    "cases.pypsa": ("from_pypsa",),
    "studies.market_making": ("make_market",),
    "models.monopoly": ("Monopoly",),
    "models.stackelberg": ("Stackelberg",),
    "models.conjectured": ("Conjectured",),
    "models.payoff_game": ("PayoffGame",),
    "models.pyomo_game": ("PyomoGame",),
    "models.sine_game": ("sine_game",),
    "solvers.coevolution": ("Coevolution",),
    "studies.compare": ("compare",),
    "studies.indices": ("indices",),
    "studies.auction": ("auction",),
    "studies.pool": ("pool",),
    "studies.screen": ("screen",),
    "models.two_zone": ("TwoZone",),
    "studies.learn": ("learn",),
    "studies.bilateral": ("bilateral",),
    "studies.sweep": ("sweep", "load_sweep"),
    "studies.storage": ("save_result", "load_result"),
    "studies.report": ("report",),
    "studies.bench": ("bench",),
    "studies.export": ("export_mpec",),
    "studies.reproduce": ("reproduce",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gridnash' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"gridnash.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
