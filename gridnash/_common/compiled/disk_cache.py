"""Stored machine code, which is used for exactly as long as it is right.

Numba builds the kernels that a kernel calls, and the constants that it reads, into its machine code, but checks only
the kernel's own file before it uses that code again. Here the stored code is named by a hash of all that went into it.
"""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.serialize import dumps

_COMPILER_FILES = [str(Path(__file__).with_name(name)) for name in ("__init__.py", "patches.py", "disk_cache.py")]


def note_source(function: Callable[..., Any]) -> None:
    """Read a function's file now, since it may be replaced before the first call."""
    _file_hash(function.__code__.co_filename)


def cache_for(function: Callable[..., Any]) -> Any:
    """Where a kernel's machine code is kept."""
    try:
        return _DiskCache(function)
    except (RuntimeError, OSError):  # Numba found no folder that it may write in
        return _NoCache()


class _DiskCache(FunctionCache):
    """Numba's cache, with files of their own for each version of a kernel and each set of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        self._prefix = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-{sys.implementation.cache_tag}-"

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_files(signature)
        try:
            return super().load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        version = self._choose_files(signature)
        try:
            super().save_overload(signature, code)
        except OSError:  # such as a full disk
            return _say_why_slow()
        for path in Path(self.cache_path).glob(f"{self._prefix}*.nb[ic]"):
            if version not in path.name:
                with suppress(OSError):
                    path.unlink()

    def _choose_files(self, signature: Any) -> str:
        version = _version(self._function)
        arguments = _hash([_layout(argument) for argument in getattr(signature, "args", signature)])
        self._cache_file = _CheckedFiles(self.cache_path, f"{self._prefix}{version}-{arguments}", version)
        return version


class _CheckedFiles(IndexDataCacheFile):
    """Files that count as missing if they are damaged, as by a crash while they were written.

    Damaged machine code may still unpickle, and would then crash the process. So it is stored with its hash.
    """

    def save(self, key: Any, data: Any) -> None:
        pickled = dumps(data)
        super().save(key, (_hash(pickled), pickled))

    def load(self, key: Any) -> Any:
        try:
            stored_hash, pickled = super().load(key)
            return pickle.loads(pickled) if _hash(pickled) == stored_hash else None
        except Exception:  # there is no such entry, or it is damaged, and then unpickling may raise anything
            return None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_why_slow()


@cache  # so it is said once
def _say_why_slow() -> None:
    warnings.warn(
        "compiled code cannot be stored, so every run compiles it again, which is slow; "
        "set the environment variable NUMBA_CACHE_DIR to a folder that can be written",
        stacklevel=1,
    )


@cache
def _version(function: Callable[..., Any]) -> str:
    """A hash of the files of `function` and of all that it calls, however indirectly, and of the values they read."""
    functions = [function]
    parts = [_file_hash(path) for path in _COMPILER_FILES]
    for caller in functions:  # the list grows as calls are found
        description, called = _ingredients(caller)
        parts.append(description)
        functions += [callee for callee in called if callee not in functions]
    return _hash(parts)


@cache
def _ingredients(function: Any) -> tuple[str, list[Any]]:
    """A hash of one function's file and of the values that it reads, and the package's functions that it calls."""
    names = sorted(set(_names(function.__code__)))
    used = list(_named(function.__globals__, names, seen=set()))
    values = [_value(value) for value in (function.__defaults__, *used)]
    called = [value for value in used if isinstance(value, FunctionType) and _beside(function, value.__module__)]
    return _hash([_file_hash(function.__code__.co_filename), function.__name__, values]), called


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named(namespace: dict[str, Any], names: list[str], seen: set[str]) -> Iterator[Any]:
    """What `names` stand for in a module, and in those modules of its package that they lead to."""
    seen.add(namespace["__name__"])
    package = namespace["__name__"].partition(".")[0]
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield getattr(value, "py_func", value)
        elif value.__name__.partition(".")[0] == package and value.__name__ not in seen:
            yield from _named(vars(value), names, seen)


def _beside(function: Any, module: str) -> bool:
    return module.partition(".")[0] == function.__module__.partition(".")[0]


def _value(value: Any) -> Any:
    """A constant or a class as compiled code sees it, in a form whose `repr` is the same in every run."""
    if isinstance(value, tuple):
        return _value(type(value)), [_value(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, EnumMeta):
        return value, dict(value.__members__)
    if isinstance(value, type):
        return value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | Enum):
        return value
    return getattr(value, "__name__", type(value))


def _layout(argument: Any) -> Any:
    """An argument's Numba type, with the names and order of the fields of every named tuple in it."""
    members = getattr(argument, "types", None) or ([argument.dtype] if hasattr(argument, "dtype") else [])
    return str(argument), _value(getattr(argument, "instance_class", None)), [_layout(member) for member in members]


@cache
def _file_hash(path: str) -> str:
    try:
        return _hash(Path(path).read_bytes())
    except OSError:  # the sources are in an archive, or frozen into a program
        archive = next((parent for parent in Path(path).parents if parent.is_file()), Path(sys.executable))
        return _hash([archive, archive.stat().st_mtime_ns])


def _hash(content: Any) -> str:
    return hashlib.sha256(content if isinstance(content, bytes) else repr(content).encode()).hexdigest()[:12]
