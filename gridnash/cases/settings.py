"""The settings of a case, as `case.toml` or a workbook's `case` sheet holds them."""

import math
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from gridnash._common.arguments import is_number, number
from gridnash.cases.schema import FORMATS
from gridnash.errors import InputError, unknown

TEXT_SETTINGS = ("description", "source")
_ADDED_SETTINGS = ("carbon_price", "emission_limit")


@dataclass(frozen=True)
class Settings:
    """What `case.toml` holds, apart from its format version."""

    description: str = ""
    source: str = ""
    price_cap: float = 10000.0
    price_floor: float = -1000.0
    base_mva: float = 100.0
    carbon_price: float = 0.0
    emission_limit: float = math.inf

    def __post_init__(self) -> None:
        for key, value in asdict(self).items():
            if key in TEXT_SETTINGS:
                if not isinstance(value, str):
                    raise InputError(f"{key} must be text, not {value!r}")
            elif key == "emission_limit" and isinstance(value, float) and value == math.inf:
                continue
            else:
                number(key, value)
        if self.price_floor >= self.price_cap:
            raise InputError(f"price_floor {self.price_floor:g} must be below price_cap {self.price_cap:g}")
        if self.base_mva <= 0:
            raise InputError(f"base_mva must be positive, not {self.base_mva:g}")
        if self.carbon_price < 0:
            raise InputError(f"carbon_price must not be negative, but is {self.carbon_price:g}")

    def of_format_2(self) -> list[str]:
        """The settings in use that format 1 does not have."""
        return [key for key in _ADDED_SETTINGS if getattr(self, key) != getattr(Settings, key)]


def default_price_cap(dearest: float) -> float:
    """The cap for a case that names none: 10,000, or the next power of ten above a `dearest` cost beyond that."""
    if not dearest > Settings.price_cap:
        return Settings.price_cap
    return 10.0 ** (math.floor(math.log10(min(dearest, 1e300))) + 1)


def check_format_version(version: Any) -> int:
    if not is_number(version) or version not in FORMATS:
        raise InputError(f"format_version is {version!r}, and this gridnash reads 1 and 2")
    return int(float(version))


def read_settings(stored: Mapping[str, Any], source: object) -> dict[str, Any]:
    """Check stored settings and their format version. Those that are absent stay so."""
    values = dict(stored)
    known = [field.name for field in fields(Settings)]
    try:
        version = check_format_version(values.pop("format_version", 1))
        for key in values:
            if key not in known:
                raise InputError(unknown("setting", key, [*known, "format_version"]))
            if key in _ADDED_SETTINGS and version == 1:
                raise InputError(f"{key} needs format_version = 2")
        # The default cap of format 2 depends on the costs, so the case compares it with the floor.
        replace(Settings(price_cap=sys.float_info.max) if version == 2 else Settings(), **values)
        return values | {"format_version": version}
    except InputError as fault:
        raise InputError(f"{source}: {fault}") from None


def stored_settings(case: Any) -> dict[str, Any]:
    """What to store so that `read_settings` gives the settings of `case`."""
    values = {field.name: getattr(case, field.name) for field in fields(Settings)}
    if case._oldest_format == 1:
        del values["carbon_price"]
    if case.emission_limit == math.inf:
        del values["emission_limit"]
    return {"format_version": case._oldest_format} | {
        key: value if key in TEXT_SETTINGS else float(value) for key, value in values.items()
    }
