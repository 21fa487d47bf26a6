"""The architecture: imports run one way, the engine and HiGHS have one door each, and the proof stands apart."""

import ast
import re
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import gridnash

ROOT = Path(gridnash.__file__).parent
LAYERS = ["errors", "_common", "cases", "engine", "models", "solvers", "studies", "cli", "__main__"]
PARTS_OF_SOLVERS = ["proof", "choice", "results", "search", "periods", "solve"]
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def names_used(source, package):
    """The dotted names that source imports, in any form and at any depth, and those that it reaches through them."""
    nodes, names, bound = list(ast.walk(ast.parse(source))), set(), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
            bound |= {alias.asname: alias.name for alias in node.names if alias.asname}
            bound |= {top: top for alias in node.names if not alias.asname for top in alias.name.split(".")[:1]}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{module}.{alias.name}" for alias in node.names}
            bound |= {alias.asname or alias.name: f"{module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Call) and node.args:
            called, text = ast.unparse(node.func).rpartition(".")[2], _leading_text(node.args[0])
            if text and called in ("import_module", "__import__"):
                names.add(resolve_name(text, package).rstrip("."))
            elif text and called == "_late":
                names.add(f"{package}.{text.replace(':', '.')}")
            elif text and called == "SolverFactory":
                names.add(f"SolverFactory.{text}")
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name | ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in bound:
                names.add(f"{bound[first]}.{rest}")
    return names


def _leading_text(node):
    first = node.values[0] if isinstance(node, ast.JoinedStr) else node
    return first.value if isinstance(first, ast.Constant) and isinstance(first.value, str) else None


@cache
def used_by(module):
    path = FILES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    return names_used(path.read_text(encoding="utf-8"), package)


def imported_by(module):
    """The package's own modules among the names that a module uses."""
    found = set()
    for name in used_by(module) - {"gridnash.__version__"}:
        while name and name not in FILES:
            name = name.rpartition(".")[0]
        found.add(name)
    return found - {"", module}


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def modules_in(layer):
    return [module for module in FILES if within(module, f"gridnash.{layer}")]


@pytest.mark.parametrize(
    "source",
    [
        "import gridnash.cli.output",
        "import gridnash.cli.output as output",
        "from gridnash.cli import output",
        "from ..cli import output",
        "from .. import cli\ncli.output.show()",
        "import gridnash as gn\ngn.cli.output",
        "def late():\n    from gridnash.cli import output",
        "if TYPE_CHECKING:\n    from gridnash.cli import output",
        "importlib.import_module('gridnash.cli.output')",
        "import_module(f'gridnash.cli.output.{name}')",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert "gridnash.cli.output" in names_used(source, "gridnash.models")


def test_the_table_of_solvers_counts_as_importing_them():
    assert "gridnash.solvers.proof.one_unit" in imported_by("gridnash.solvers.proof.solvers")


def test_every_module_is_in_a_layer():
    assert {module.split(".")[1] for module in FILES if module != "gridnash"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_below(layer):
    allowed = {module for lower in LAYERS[: LAYERS.index(layer) + 1] for module in modules_in(lower)}
    if LAYERS.index(layer) >= LAYERS.index("studies"):
        allowed.add("gridnash")  # the public names, which reach as high as the studies
    assert [(module, other) for module in modules_in(layer) for other in imported_by(module) - allowed] == []


def test_the_engine_has_one_door():
    inside = set(modules_in("engine"))
    behind = inside - {"gridnash.engine"}
    assert [(module, other) for module in FILES.keys() - inside for other in imported_by(module) & behind] == []


def test_the_engine_explains_all_that_it_offers():
    from gridnash import engine

    taken = {name.split(".")[2] for m in FILES for name in used_by(m) if name.startswith("gridnash.engine.")}
    assert taken - {module.rpartition(".")[2] for module in modules_in("engine")} <= set(engine.__all__)
    assert [name for name in engine.__all__ if f"`{name}`" not in engine.__doc__] == []


def test_highs_has_one_door():
    ways = ["highspy", "scipy.optimize.linprog", "scipy.optimize.milp", "pyomo.contrib.solver.solvers.highs"]
    ways += ["SolverFactory.highs", "SolverFactory.appsi_highs"]
    users = {module for module in FILES for name in used_by(module) if any(within(name, way) for way in ways)}
    assert users == {"gridnash._common.highs"}


def test_no_modules_import_each_other_in_a_circle():
    try:
        TopologicalSorter({module: imported_by(module) for module in FILES}).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


@pytest.mark.parametrize("part", PARTS_OF_SOLVERS)
def test_the_proof_stands_by_itself_and_each_other_part_of_the_solvers_on_those_before(part):
    later = PARTS_OF_SOLVERS[PARTS_OF_SOLVERS.index(part) + 1 :]
    barred = {module for name in later for module in modules_in(f"solvers.{name}")}
    assert [(module, other) for module in modules_in(f"solvers.{part}") for other in imported_by(module) & barred] == []


def test_no_solver_asks_for_a_games_class():
    """They go by what a game declares."""
    games = {
        node.name
        for module in modules_in("models.games")
        for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    }
    for module in modules_in("solvers"):
        for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass", "type"):
                words = set(re.findall(r"[A-Za-z]+", ast.unparse(node)))
                assert not words & {*games, "game"}, f"{module}: {ast.unparse(node)}"
    assert not any("functools.singledispatch" in used_by(module) for module in modules_in("solvers"))
