"""Results as strict JSON, and files that are written whole or not at all."""

import dataclasses
import json
import math
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError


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


def to_json(value: object) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False)


def prepare(folder: Path, *names: str) -> None:
    """Make the folder, and find out before any slow work whether these files can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\n")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {folder} ({cause}); choose another folder") from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder; move it, or write elsewhere")


def write_whole(path: Path, text: str) -> None:
    """After a kill or a full disk, the path holds either its old text or all of the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
