"""Results, tables and numbers as strict JSON data, and back. Decoding builds only the kinds that are listed here."""

import math
import zlib
from base64 import b64decode, b64encode
from dataclasses import fields
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from gridnash._common.arrays import Floats
from gridnash.errors import InputError

# The classes' names are part of the format. Their modules are not, and may change.
_RESULTS = {
    "Outcome": "models.market.outcome",
    "Result": "solvers.results.result",
    "Comparison": "studies.compare",
    "Indices": "studies.indices",
    "Merger": "studies.merger.result",
    "AuctionResult": "studies.auction",
    "PoolResult": "studies.pool",
    "ScreenResult": "studies.screen",
    "Learning": "studies.learning",
    "Bilateral": "studies.bilateral",
}
_PARTS = {"ByPeriod": "models.market.outcome"}  # stored within a result, and never alone
_CLASSES = _RESULTS | _PARTS


def is_result(value: Any) -> bool:
    """Whether this is one of the results that can be stored."""
    return _is_one_of(_RESULTS, value)


def _is_one_of(classes: dict[str, str], value: Any) -> bool:
    return type(value).__module__ == f"gridnash.{classes.get(type(value).__name__)}"


def encode(value: Any, periods: pd.Index | None = None) -> Any:
    """JSON's own values stand for themselves. Anything else is an object whose one key names its kind.

    With `periods`, a table that has a row for each refers to them, and its numbers are compressed.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode(item, periods) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value), periods)}
    if isinstance(value, dict):
        if all(isinstance(key, str) for key in value):
            return {"dict": {key: encode(item, periods) for key, item in value.items()}}
        return {"pairs": [[encode(key), encode(item, periods)] for key, item in value.items()]}
    if _is_one_of(_CLASSES, value):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
        if parts.get("by_period") is None:  # format 1 has no such field
            parts.pop("by_period", None)
        if parts.get("clearings") is None:  # only a modeler's own game has these
            parts.pop("clearings", None)
        if parts.get("congestion_regret") is None:  # only one game has these
            parts = {name: part for name, part in parts.items() if not name.startswith("congestion_")}
        return {type(value).__name__: {name: encode(part, periods) for name, part in parts.items()}}
    return _encode_pandas(value, periods)


def _encode_pandas(value: Any, periods: pd.Index | None) -> dict[str, Any]:
    if isinstance(value, pd.DataFrame):
        labels = {"index": encode(value.index, periods), "columns": encode(value.columns)}
        if periods is not None and value.size and (value.dtypes == np.float64).all():
            return {"matrix": labels | {"data": _compressed(value.to_numpy())}}
        return {"frame": labels | {"data": [_encode_column(column) for _, column in value.items()]}}
    if isinstance(value, pd.Series):
        return {"series": {"name": encode(value.name), "index": encode(value.index, periods), **_encode_column(value)}}
    if isinstance(value, pd.RangeIndex):
        return {"range": encode([value.start, value.stop, value.step, value.name])}
    if isinstance(value, pd.MultiIndex):
        return {"levels": [encode(value.get_level_values(level)) for level in range(value.nlevels)]}
    if isinstance(value, pd.Index):
        if periods is not None and value.identical(periods):
            return {"periods": None}
        return {"index": {"name": encode(value.name), **_encode_column(value)}}
    if value is pd.NA:
        return {"missing": None}
    raise InputError(f"a value of type {type(value).__name__} cannot be stored")


def _encode_column(column: pd.Series | pd.Index) -> dict[str, Any]:
    values = column.tolist()
    numbers = (
        isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf" and np.isfinite(column.to_numpy()).all()
    )
    stored = {"dtype": str(column.dtype), "values": values if numbers else encode(values)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        stored |= {"categories": encode(column.dtype.categories), "ordered": column.dtype.ordered}
    return stored


def _compressed(numbers: Floats) -> str:
    """Little-endian doubles, column after column, through zlib and then base64."""
    return b64encode(zlib.compress(numbers.astype("<f8", copy=False).tobytes(order="F"), level=1)).decode("ascii")


def _decompressed(text: str, rows: int, columns: int) -> Floats:
    stream = zlib.decompressobj()
    data = stream.decompress(b64decode(text, validate=True), max_length=8 * rows * columns + 1)
    if not stream.eof:
        raise ValueError("a table's numbers do not fit its rows and columns")
    return np.frombuffer(data, "<f8").reshape((rows, columns), order="F").astype(float)


def decode(data: Any, periods: pd.Index | None = None) -> Any:
    """The inverse of `encode`."""
    if isinstance(data, list):
        return [decode(item, periods) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, body),) = data.items()
    match kind:
        case "float":
            return float(body)
        case "missing":
            return pd.NA
        case "tuple":
            return tuple(decode(body, periods))
        case "dict":
            return {key: decode(item, periods) for key, item in body.items()}
        case "pairs":
            return dict(decode(body, periods))
        case "range":
            return pd.RangeIndex(*body[:3], name=decode(body[3]))
        case "levels":
            return pd.MultiIndex.from_arrays(decode(body))
        case "index":
            column = _decode_column(body)
            return pd.Index(column, dtype=column.dtype, tupleize_cols=False)
        case "periods" if periods is not None:
            return periods
        case "series":
            return _decode_column(body).set_axis(decode(body["index"], periods))
        case "frame":
            index = decode(body["index"], periods)
            frame = pd.DataFrame(dict(enumerate(map(_decode_column, body["data"]))), index=pd.RangeIndex(len(index)))
            return frame.set_axis(index).set_axis(decode(body["columns"]), axis=1)
        case "matrix":
            index = decode(body["index"], periods)
            columns = decode(body["columns"])
            return pd.DataFrame(_decompressed(body["data"], len(index), len(columns)), index, columns, copy=False)
    return _decode_result(kind, body, periods)


def _decode_result(kind: str, body: dict[str, Any], periods: pd.Index | None) -> Any:
    """A field that a later release has added is passed over, and one that an earlier one lacked takes its default."""
    made = getattr(import_module(f"gridnash.{_CLASSES[kind]}"), kind)
    return made(**{part.name: decode(body[part.name], periods) for part in fields(made) if part.name in body})


def _decode_column(body: dict[str, Any]) -> pd.Series:
    dtype = body["dtype"]
    if dtype == "category":
        dtype = pd.CategoricalDtype(decode(body["categories"]), body["ordered"])
    elif dtype == "str":
        dtype = pd.Series([""]).dtype  # which is `object` before pandas 3
    return pd.Series(decode(body["values"]), dtype=dtype, name=decode(body.get("name")))
