"""A script that reads a netCDF or .mat file from standard input, with its memory capped.

It writes a line of JSON with the file's header and the names of its arrays of numbers, then each of those as .npy.
It imports nothing of gridnash.
"""

import io
import json
import math
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_MOST_TEXT_BYTES = 200_000_000

Contents = tuple[dict[str, Any], dict[str, np.ndarray]]


def read_netcdf(data: bytes, wanted: str, values: int, memory: int) -> Contents:
    """The variables whose names are `wanted`. Those of text are in the header."""
    import netCDF4

    _cap_memory(memory)
    # From memory the library takes no name for an address. It reads a little beyond the end of a classic file.
    with netCDF4.Dataset("case.nc", memory=data + b"\0" * 4096) as dataset:
        dataset.set_auto_mask(False)
        chosen = {name: each for name, each in dataset.variables.items() if re.fullmatch(wanted, name, re.IGNORECASE)}
        _check_count((each.shape for each in chosen.values()), values, "values from a netCDF file")
        arrays = {name: np.asarray(each[...]) for name, each in chosen.items()}
        numbers = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu"}
        header = {
            "version": str(getattr(dataset, "network_pypsa_version", "")),
            "dimensions": {name: each.dimensions for name, each in chosen.items()},
            "units": {name: str(getattr(each, "units", "")) for name, each in chosen.items()},
            "texts": {name: array.tolist() for name, array in arrays.items() if name not in numbers},
        }
    return header, numbers


def read_mat(data: bytes, wanted: str, values: int, memory: int) -> Contents:
    """The `sizes` of all variables and of the fields of single structs, as `mpc.bus`, and those that are `wanted`."""
    from scipy.io import loadmat, whosmat

    _cap_memory(memory)
    announced = (shape for name, shape, _ in whosmat(io.BytesIO(data)) if re.fullmatch(wanted, name))
    _check_count(announced, values, "numbers in a file")
    variables = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    for name, value in list(variables.items()):
        if type(value) is np.ndarray and value.dtype.names and value.size == 1:
            variables |= {f"{name}.{field}": value.flat[0][field] for field in value.dtype.names}
    full = {name: each for name, each in variables.items() if re.fullmatch(wanted, name) and type(each) is np.ndarray}
    numbers = {name: array for name, array in full.items() if array.dtype.kind in "fiuc"}
    _check_count((array.shape for array in numbers.values()), values, "numbers in a file")
    header = {
        "sizes": {name: math.prod(np.shape(value)) for name, value in variables.items()},
        "texts": {name: array.item() for name, array in full.items() if array.dtype.kind == "U" and array.size == 1},
    }
    return header, numbers


def main(file_format: str, request: dict[str, Any]) -> None:
    read = {"netCDF": read_netcdf, ".mat": read_mat}[file_format]
    header, numbers = read(sys.stdin.buffer.read(), **request)
    if len(line := json.dumps([header, list(numbers)], default=str).encode()) > _MOST_TEXT_BYTES:
        raise MemoryError
    sys.stdout.buffer.write(line + b"\n")
    for array in numbers.values():
        np.save(stored := io.BytesIO(), array, allow_pickle=False)
        sys.stdout.buffer.write(stored.getbuffer())


def _check_count(shapes: Iterable[tuple[int, ...]], most: int, things: str) -> None:
    if sum(map(math.prod, shapes)) > most:
        sys.exit(f"too large; gridnash reads at most {most:,} {things}")


def _cap_memory(more_bytes: int) -> None:
    """Where the system says how much is in use, as Linux does, allow only so much more."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + more_bytes, resource.getrlimit(resource.RLIMIT_AS)[1]))


if __name__ == "__main__":
    try:
        main(sys.argv[1], json.loads(sys.argv[2]))
    except MemoryError:
        sys.exit("too large; it unpacks to more than the memory that gridnash allows for one file")
