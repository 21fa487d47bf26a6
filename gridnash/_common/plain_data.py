"""Tables and NumPy numbers as what JSON can hold."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """A DataFrame becomes a list of its rows, with its index if that is named. What is not finite becomes None."""
    if isinstance(value, pd.DataFrame):
        return plain((value.reset_index() if any(value.index.names) else value).to_dict("records"))
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) + 0.0 if np.isfinite(value) else None
    if isinstance(value, PathLike):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def plain_rows(numbers: pd.DataFrame) -> list[dict[str, float | None]]:
    """{column: value} for each row of a table of numbers, quickly enough for a year of hours."""
    values = numbers.to_numpy(float) + 0.0
    names = [str(name) for name in numbers.columns]
    finite = np.isfinite(values)
    rows = (values if finite.all() else np.where(finite, values.astype(object), np.array(None))).tolist()
    return [dict(zip(names, row, strict=True)) for row in rows]


def plain_columns(numbers: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """{column: {row: value}} of a table of numbers."""
    return dict(zip(map(str, numbers.columns), plain_rows(numbers.T), strict=True))
