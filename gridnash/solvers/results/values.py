"""Reading a modeler's own variables, prices and expressions from a result. They are known by their names."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridnash.errors import InputError, unknown
from gridnash.models.programs.formulas import formula
from gridnash.models.programs.symbols import name_of


def value_of(item: Any, clearings: pd.DataFrame) -> float | pd.Series:
    """The mean over the clearings, whose labels are their probabilities."""
    columns = dict(zip(clearings.columns, clearings.to_numpy().T, strict=True))
    chances = clearings.index.to_numpy()

    def known(name: str) -> str:
        if name not in columns:
            raise InputError(unknown("variable or price", name, columns))
        return name

    def mean(each: Any) -> float:
        if isinstance(each, str):
            return float(chances @ columns[known(each)])
        if getattr(each, "ctype", None) is pyo.Constraint:
            raise InputError(f"{each.name} is a constraint; ask for the value of its `price`, or of its `body`")
        if not isinstance(each, Real) and not (hasattr(each, "is_numeric_type") and each.is_numeric_type()):
            raise InputError(f"only a variable, a price or an expression has a value, not {type(each).__name__}")
        by_clearing = formula(each, lambda variable: known(name_of(variable)))(columns)
        return float(chances @ np.broadcast_to(by_clearing, len(chances)))

    if isinstance(item, Mapping) or (hasattr(item, "is_indexed") and item.is_indexed()):
        return pd.Series(
            {index: mean(each) for index, each in item.items()}, name=getattr(item, "name", None), dtype=float
        )
    return mean(item)
