"""Results as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .files import prepare, write_whole

__all__ = ["format_of", "newer_format", "plain", "prepare", "to_json", "write_whole"]


def plain(value: object) -> Any:
    """Dicts, lists, strings and numbers. JSON has no NaN or infinity, so those become None."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = (field.name for field in dataclasses.fields(value) if field.name[0] != "_")
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)


def format_of(stored: object) -> int:
    """The format number of a document that was read. It raises ValueError if there is none."""
    version = stored.get("format") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError("it has no format number")
    return version


def newer_format(path: Path, version: int, known: int) -> InputError:
    return InputError(
        f"{path} has format {version}, and this release reads up to format {known}; "
        "upgrade logistic-estimators"
    )


def to_json(value: object) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False)
