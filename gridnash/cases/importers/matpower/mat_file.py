"""Reading a MATPOWER case from a `.mat` file of level 5, which MATLAB writes up to `-v7`."""

import struct
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from gridnash.cases.case import Case
from gridnash.cases.importers.extraction import extract
from gridnash.cases.importers.matpower.matrices import MATRICES, as_matrix, matpower_case
from gridnash.cases.tables import limits
from gridnash.cases.tables.text_files import read_bytes
from gridnash.errors import InputError, listing

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header's last bytes
_COMPRESSED = 15  # the type of a variable that is packed
_MOST_VARIABLES = 100_000
_SCALARS = ("baseMVA", "version")
_WANTED = rf"(.*\.)?({'|'.join((*MATRICES, *_SCALARS))})"


def read_mat(path: Path) -> Case:
    """Read the struct `mpc`, or else the only struct that has a `bus`, or else the bare matrices of version 1."""
    data = read_bytes(path)
    _check_announced_size(path, data)
    header, numbers = extract(path, data, ".mat", _WANTED, limits.MOST_CELLS)
    case_struct = _case_struct(path, header["sizes"])
    fields: dict[str, Any] = {}
    for name, size in header["sizes"].items():
        owner, _, field = name.rpartition(".")
        source = f"{path}, {field}"
        if owner != case_struct or (size == 0 and field not in MATRICES):
            continue
        if field in MATRICES:
            fields[field] = as_matrix(_matrix(numbers.get(name), source), source)
        elif field == "version" and name in header["texts"]:
            fields[field] = header["texts"][name]
        elif field in _SCALARS:
            if size != 1:
                raise InputError(f"{source} must be one number")
            fields[field] = _matrix(numbers.get(name), source).item()
        else:
            fields[field] = True  # it only needs to be known of
    return matpower_case(fields, name=path.stem, origin=str(path), source=f"MATPOWER file {path.name}")


def _check_announced_size(path: Path, data: bytes) -> None:
    """SciPy unpacks whatever a file announces, and only on Linux is its memory capped.

    By MathWorks' "MAT-File Format", each variable starts with its type and size, and so does what a packed one holds.
    """
    if (order := _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])) is None:
        raise InputError(
            f"{path}: gridnash reads MATLAB's formats -v6 and -v7, and not -v7.3, -v4 or Octave's text; "
            "load the case there, and write it with save('-v7', 'grid.mat', 'mpc') or savecase('grid.m', mpc)"
        )
    tag = struct.Struct(f"{order}II")
    rest = memoryview(data)[_HEADER_BYTES:]
    unpacked_bytes = variables = 0
    try:
        while rest:
            kind, size = tag.unpack_from(rest)
            contents = rest[tag.size : tag.size + size]
            if kind == _COMPRESSED:
                unpacked_bytes += tag.unpack(zlib.decompressobj().decompress(contents, tag.size))[1]
            variables += 1
            limits.check_size(path, unpacked_bytes, limits.MOST_FILE_BYTES, "unpacked bytes")
            limits.check_size(path, variables, _MOST_VARIABLES, "variables")
            rest = rest[tag.size + size :]
    except (struct.error, zlib.error):
        raise InputError(f"{path}: this .mat file is damaged or cut short") from None


def _case_struct(path: Path, names: Collection[str]) -> str:
    """The name of the struct that holds the case, which is empty if its matrices are bare."""
    cases = [name.removesuffix(".bus") for name in names if name.endswith(".bus")]
    if "mpc" in cases:
        return "mpc"
    if len(cases) > 1:
        raise InputError(f"{path} holds several cases ({listing(cases)}); save one alone, or call it mpc")
    return cases[0] if cases else ""


def _matrix(array: np.ndarray | None, source: str) -> np.ndarray:
    if array is None or array.ndim != 2:
        raise InputError(f"{source} must be a full matrix of numbers")
    limits.check_size(source, array.shape[0], limits.MOST_ROWS, "rows in a table")
    limits.check_size(source, array.shape[1], limits.MOST_COLUMNS, "columns in a table")
    if array.imag.any():
        raise InputError(f"{source} holds complex numbers")
    with np.errstate(invalid="ignore"):
        return array.real.astype(float) if array.size else np.zeros((0, 0))
