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
