"""Classes by name: ours, those that other packages register, and any given as module:Class."""

import importlib
import os
import sys
import warnings
from importlib.metadata import entry_points
from typing import TypeVar

from ..errors import InputError, describe

Base = TypeVar("Base")


def with_plug_ins(built_in: dict[str, str], group: str) -> dict[str, str]:
    """Ours, and those that other packages register under this group of entry points."""
    others = {entry.name: entry.value for entry in entry_points(group=group)}
    for name in others.keys() & built_in.keys():
        warnings.warn(
            f"the name {name!r} is taken; reach that plug-in as {others[name]}", stacklevel=1
        )
    return built_in | {name: others[name] for name in sorted(others) if name not in built_in}


def load_class(base: type[Base], name: str, target: str) -> type[Base]:
    """The subclass of `base` at the module:Class `target`, which the user gave as `name`."""
    module, _, attribute = target.partition(":")
    if target == name and os.getcwd() not in sys.path:
        # A console script does not look in the working folder, where a new class usually is.
        sys.path.append(os.getcwd())
    try:
        kind = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        noun = base.__name__.lower()
        raise InputError(f"cannot load {noun} {name!r}: {describe(error)}") from error
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{name!r} is not a subclass of estimators.{base.__name__}")
    return kind
