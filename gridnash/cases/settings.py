"""The settings of a case, as `case.toml` or a workbook's `case` sheet holds them."""

import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from gridnash.cases.schema import FORMAT_VERSION
from gridnash.errors import InputError, unknown

TEXT_SETTINGS = ("description", "source")


@dataclass(frozen=True)
class Settings:
    """What `case.toml` holds, apart from its format version."""

    description: str = ""
    source: str = ""
    price_cap: float = 10000.0
    price_floor: float = -1000.0
    base_mva: float = 100.0

    def __post_init__(self) -> None:
        for key, value in asdict(self).items():
            if key in TEXT_SETTINGS:
                if not isinstance(value, str):
                    raise InputError(f"{key} must be text, not {value!r}")
            elif isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
                raise InputError(f"{key} must be a finite number, not {value!r}")
        if self.price_floor >= self.price_cap:
            raise InputError(f"price_floor {self.price_floor:g} must be below price_cap {self.price_cap:g}")
        if self.base_mva <= 0:
            raise InputError(f"base_mva must be positive, not {self.base_mva:g}")


def _is_finite(number: Any) -> bool:
    """Unlike math.isfinite, this copes with an integer too large for a float."""
    return abs(number) <= sys.float_info.max


def read_settings(stored: Mapping[str, Any], source: object) -> dict[str, Any]:
    """Check stored settings and their format version, and fill in the defaults."""
    values, known = dict(stored), [field.name for field in fields(Settings)]
    try:
        if (version := values.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}, and this gridnash reads {FORMAT_VERSION}")
        for key in values:
            if key not in known:
                raise InputError(unknown("setting", key, [*known, "format_version"]))
        return asdict(Settings(**values))
    except InputError as fault:
        raise InputError(f"{source}: {fault}") from None


def stored_settings(case: Any) -> dict[str, Any]:
    """What to store so that `read_settings` gives the settings of `case`."""
    values = {field.name: getattr(case, field.name) for field in fields(Settings)}
    return {"format_version": FORMAT_VERSION} | {
        key: value if key in TEXT_SETTINGS else float(value) for key, value in values.items()
    }
