"""Where gridnash meets other packages and platforms."""

import json
import os
import platform
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gridnash as gn
from gridnash._common.compiled import TESTED_NUMBA
from gridnash._common.scratch import scratch_folder
from gridnash.solvers.proof.gains import ipopt

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
LOGGING_COMMAND = """
import logging, pyomo.environ
from gridnash.cli import main
main(["cases", "--json"])
logging.getLogger("pyomo.core").warning("a word from Pyomo")
"""


def allowed_versions(package, versions):
    (requirement,) = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == package]
    return list(requirement.specifier.filter(versions))


def test_the_numba_that_is_installed_is_one_that_was_tested():
    releases = [f"{major}.{minor}" for major in (0, 1) for minor in range(100)]
    assert allowed_versions("numba", releases) == list(TESTED_NUMBA)


def test_the_numpy_whose_unique_gives_another_shape_is_not_installed():
    assert allowed_versions("numpy", ["2.0.0", "2.0.1"]) == ["2.0.1"]


def test_what_pyomo_logs_stays_out_of_json():
    done = subprocess.run([sys.executable, "-c", LOGGING_COMMAND], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) and "a word from Pyomo" in done.stderr


@pytest.mark.parametrize("solver", ["gurobi_direct", "gurobi_persistent"])
def test_gurobi_finds_the_same_best_responses(solver, caplog):
    pytest.importorskip("gurobipy")
    game, at = gn.Cournot(gn.load("two_bus")), {"G1": 100, "G2": 100}
    for firm in ("G1", "G2", "G1"):
        response = gn.best_response(game, firm, at, solver=solver)
        assert [response.profit, response.bound] == pytest.approx([gn.best_response(game, firm, at).profit] * 2)
    assert "WARNING" not in [record.levelname for record in caplog.records]


@pytest.mark.parametrize(
    ("minor", "system", "machine", "wheel"),
    [
        (13, "linux", "x86_64", True),
        (11, "darwin", "arm64", True),
        (11, "win32", "AMD64", True),
        (14, "linux", "x86_64", False),
        (11, "darwin", "x86_64", False),
        (11, "win32", "ARM64", False),
    ],
)
def test_the_ipopt_extra_is_advised_only_where_it_installs_something(monkeypatch, minor, system, machine, wheel):
    marker = Requirement(*PROJECT["optional-dependencies"]["ipopt"]).marker
    assert (
        marker.evaluate({"python_version": f"3.{minor}", "sys_platform": system, "platform_machine": machine}) == wheel
    )
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor))
        patch.setattr(sys, "platform", system)
        patch.setattr(platform, "machine", lambda: machine)
        advice = ipopt._installation_advice()
    assert ("`ipopt` extra" in advice, "conda-forge" in advice) == (wheel, not wheel)


def test_drafts_are_written_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with scratch_folder(tmp_path) as folder:
        (folder / "draft").write_text("left over")
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE((tmp_path / "ordinary").stat().st_mode)
    assert os.listdir(tmp_path) == ["ordinary"]
