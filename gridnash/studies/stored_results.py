"""Results on disk, as JSON documents with a format version. Loading one executes nothing."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

from gridnash._common.versions import package_versions
from gridnash.errors import InputError
from gridnash.studies.json_codec import decode, encode, is_result

_FORMATS = {"result": (1, 2), "sweep": (1,)}  # the versions that can be read. Only a result over periods needs 2
_DAMAGE = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError, zlib.error)


def save_result(result: Any, path: str | PathLike[str]) -> Path:
    """Write a result to a JSON file, from which `load_result` reads it back whole.

    Parameters
    ----------
    result : result
        From `clear`, `solve`, `verify`, `compare`, `merger`, `indices`, `auction`, `pool`, `screen`, `learn` or
        `bilateral`.
    path : str or path
        A file that is there is replaced, once the new one is whole.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> gn.save_result(gn.clear(gn.load("two_bus")), "cleared.json").name
    'cleared.json'
    """
    if not is_result(result):
        raise InputError(f"expected a result to store, such as that of solve or clear, not {type(result).__name__}")
    target = as_path(path)
    text = result_text(result)
    if target.is_dir() or not target.resolve().parent.is_dir():
        raise InputError(f"{target}: name a file in a folder that exists")
    with replacing(target.resolve()) as file:
        file.write(text)
    return target


def load_result(path: str | PathLike[str]) -> Any:
    """Read what `save_result` or a sweep has stored. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path
        The JSON file, from this release or an earlier one.

    Returns
    -------
    result
        Of the class that it was.

    Examples
    --------
    >>> path = gn.save_result(gn.clear(gn.load("two_bus")), "cleared.json")
    >>> round(gn.load_result(path).average_price, 2)
    14.21
    """
    source = as_path(path)
    document = read_document(source, "result")
    try:
        if is_result(result := decode(document["result"], decode(document.get("periods")))):
            return result
    except _DAMAGE as fault:
        raise InputError(f"{source}: the stored result is damaged ({type(fault).__name__}: {fault})") from None
    raise InputError(f"{source}: this holds no result")


def result_text(result: Any, **provenance: Any) -> str:
    """The stored form of a result."""
    about = {"seed": getattr(result, "seed", None), **provenance}
    if (by_period := getattr(result, "by_period", None)) is None:
        document = {**heading("result"), **about, "result": encode(result)}
    else:
        periods = by_period.index
        document = {**heading("result", 2), **about, "periods": encode(periods), "result": encode(result, periods)}
    return json.dumps(document, allow_nan=False) + "\n"


def heading(kind: str, format_version: int = 1) -> dict[str, Any]:
    """What every stored document begins with."""
    return {"format": f"gridnash-{kind}", "format_version": format_version, "versions": package_versions()}


def read_document(path: Path, kind: str) -> dict[str, Any]:
    """A stored document of this kind, in a format that this release can read."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}") from None
    except (ValueError, RecursionError) as fault:
        raise InputError(f"{path}: not a stored {kind}, or a damaged one ({fault})") from None
    if not isinstance(document, dict) or document.get("format") != f"gridnash-{kind}":
        raise InputError(f"{path}: not a {kind} that gridnash has stored")
    if (found := document.get("format_version")) not in _FORMATS[kind]:
        known = " and ".join(map(str, _FORMATS[kind]))
        raise InputError(f"{path}: format_version is {found!r}, and this gridnash reads {known}")
    return document


def as_path(path: str | PathLike[str]) -> Path:
    """A user's path."""
    if not isinstance(path, str | PathLike) or path == "":
        raise InputError(f"expected a path, not {path!r:.60}")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A file that takes the place of `path` once it is whole and on the disk. A failure leaves `path` as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with draft.open("w", encoding=encoding, newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
