"""Stored machine code is used again exactly as long as it is right."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

import gridnash
from gridnash._common import compiled
from gridnash._common.compiled import disk_cache

SOURCES = {
    "__init__": "",
    "constants": "BASE = 1\n",
    "derived": "from toy.constants import BASE\nSTEP = 10 * BASE\n",
    "inner": "from gridnash._common.compiled import subroutine\n@subroutine\ndef inner():\n    return 100\n",
    "middle": "from gridnash._common.compiled import kernel\nfrom toy import inner\n"
    "@kernel(inline='always')\ndef middle():\n    return inner.inner()\n",
    "pair": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: int\n    b: int\n",
    "unrelated": "def helper():\n    return 1\n",
    "outer": "from gridnash._common.compiled import kernel\nfrom toy.derived import STEP\n"
    "from toy.middle import middle\nfrom toy.unrelated import helper\n"
    "@kernel\ndef outer(pair):\n    return middle() + STEP + pair.a\n",
}
RUN = """
from toy.outer import outer
from toy.pair import Pair
print(outer(Pair(a=1, b=2)), "stored" if outer.stats.cache_hits else "compiled")
"""


def install(folder):
    (folder / "toy").mkdir()
    for name, source in SOURCES.items():
        (folder / "toy" / f"{name}.py").write_text(source)


def edit(folder, name, old, new):
    path = folder / "toy" / f"{name}.py"
    path.write_text(path.read_text().replace(old, new))


def run(folder, first="", **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(Path(gridnash.__file__).parents[1]), **variables}
    command = [sys.executable, "-B", "-W", "always", "-c", first + RUN]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_a_kernel_is_compiled_again_when_what_it_draws_on_changes(tmp_path):
    install(tmp_path)
    first = run(tmp_path)
    assert first.stdout == "111 compiled\n"
    assert first.stderr.count("compiling") == 1  # for three kernels
    stored = len(list(tmp_path.rglob("*.nbc")))
    edit(tmp_path, "unrelated", "1", "2")
    second = run(tmp_path)
    assert (second.stdout, second.stderr) == ("111 stored\n", "")
    edit(tmp_path, "inner", "100", "200")
    assert run(tmp_path).stdout == "211 compiled\n"
    edit(tmp_path, "constants", "1", "2")
    assert run(tmp_path).stdout == "221 compiled\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == stored
    edit(tmp_path, "pair", "a: int\n    b: int", "b: int\n    a: int")
    assert run(tmp_path).stdout == "221 compiled\n"


def test_without_a_writable_folder_it_runs_and_says_once_why_it_is_slow(tmp_path):
    install(tmp_path)
    blocked = tmp_path / "toy" / "__pycache__"
    blocked.write_text("a file, so that no folder can be made here or below")
    done = run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert done.stdout == "111 compiled\n"
    assert done.stderr.count("every run compiles it again") == (sys.platform != "win32")  # there, a folder remains


def zeros_in_the_machine_code(content):
    """Such a file still unpickles."""
    start = len(content) // 8
    return content[:start] + bytes(64) + content[start + 64 :]


@pytest.mark.first(2)
@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbc", zeros_in_the_machine_code),
        ("*.nbc", lambda content: b""),
        ("*.nb[ic]", lambda content: content[: len(content) // 2]),
        ("*.nb[ic]", lambda content: b"no pickle"),
    ],
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, files, damage):
    install(tmp_path)
    run(tmp_path)
    for path in tmp_path.rglob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert run(tmp_path).stdout == "111 compiled\n"
    assert run(tmp_path).stdout == "111 stored\n"


@pytest.mark.parametrize(
    "change", ["numba.__version__ = '0.99.0'", "import numba.core.caching; del numba.core.caching.IndexDataCacheFile"]
)
def test_another_numba_is_used_as_it_is_and_says_once_why_it_is_slow(tmp_path, change):
    install(tmp_path)
    done = run(tmp_path, first=f"import numba; {change}")
    assert done.stdout == "111 compiled\n"
    assert done.stderr.count("every run compiles the solver again") == 1
    assert list(tmp_path.rglob("*.nb[ic]")) == []


def test_every_kernel_of_the_package_uses_the_decorator():
    package = Path(gridnash.__file__).parent
    assert [path for path in package.rglob("*.py") if "njit" in path.read_text("utf-8")] == [Path(compiled.__file__)]


@pytest.fixture
def kernel(monkeypatch):
    """The decorator, with nothing stored."""
    monkeypatch.setattr(disk_cache, "_DiskCache", lambda _: numba.core.caching.NullCache())
    return compiled.kernel


def test_a_subroutine_is_compiled_once_for_all_constants_and_python_can_call_it(kernel):
    @compiled.subroutine
    def entry(values, i):
        return values[i]

    @kernel
    def ends(values):
        return entry(values, 0) + entry(values, -1)

    values = np.array([1.0, 2.0, 4.0])
    assert ends(values) == 5
    assert len(entry.signatures) == 1
    assert entry(values, 1) == 2  # interpreted


def test_compiling_leaves_python_and_numba_as_they_were_even_if_it_fails(kernel):
    @kernel
    def faulty(values):
        return values + "text"

    typing = numba.types.Function.get_call_type
    with pytest.raises(TypingError):
        faulty(1.0)
    assert gc.isenabled()
    assert numba.types.Function.get_call_type is typing
