"""Reading a binary file in a process of its own, since a damaged one can crash or hang the library that reads it."""

import io
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gridnash.cases.tables import limits
from gridnash.errors import InputError

_EXTRACTOR = Path(__file__).with_name("extractor.py")


def extract(
    path: Path, data: bytes, file_format: Literal["netCDF", ".mat"], wanted: str, most_values: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header of the file whose bytes are `data`, and the arrays of numbers whose names match `wanted`."""
    request = {"wanted": wanted, "values": most_values, "memory": limits.MOST_UNPACKING_BYTES}
    unreadable = f"{path}: not a readable {file_format} file; it is damaged, too large, or of another format"
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(_EXTRACTOR), file_format, json.dumps(request)],
            input=data,
            capture_output=True,
            timeout=limits.MOST_UNPACKING_SECONDS + len(data) / 1e6,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{unreadable} (reading it does not end)") from None
    if done.returncode != 0:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "its reader crashed"
        raise InputError(f"{path}: {cause}" if cause.startswith("too large") else f"{unreadable} ({cause})")
    stream = io.BytesIO(done.stdout)
    header, names = json.loads(stream.readline())
    return header, {name: np.load(stream) for name in names}
