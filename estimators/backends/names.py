"""Backends as text: `name:setting=value` both ways, and the code that makes one again."""

import inspect
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..likelihood import Likelihood


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """The name and any settings in `bridge:paths=2000,seed=1`."""
    name, _, tail = text.rpartition(":")
    if not (name and "=" in tail):
        return text, {}
    settings: dict[str, Any] = {}
    for item in tail.split(","):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in settings:
            raise InputError(f"write each setting once, as name=value, not {item!r} in {tail!r}")
        settings[key] = _parse_value(value)
    return name, settings


def _parse_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def label(method: str | Likelihood) -> str:
    """How tables name a method: as typed, or with the settings that are not its defaults."""
    if isinstance(method, str):
        return method
    defaults = inspect.signature(type(method)).parameters
    changed = ",".join(
        f"{key}={value}"
        for key, value in method.settings().items()
        if isinstance(value, int | float | str) and value != defaults[key].default
    )
    return f"{method.name}:{changed}" if changed else method.name


def source(method: str | Likelihood, targets: Mapping[str, str]) -> tuple[str, str]:
    """Any line of imports, and an expression for a method: its name if `targets` has that, or else
    a call of its class. An argument that it does not keep as an attribute is left as `...`."""
    kind = type(method)
    if isinstance(method, str) or targets.get(method.name) == f"{kind.__module__}:{kind.__name__}":
        return "", repr(label(method))
    arguments = (
        f"{name}={getattr(method, name)!r}" if hasattr(method, name) else f"{name}=..."
        for name, parameter in inspect.signature(kind).parameters.items()
        if name[0] != "_"
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    )
    importable = kind.__module__ != "__main__" and kind.__qualname__ == kind.__name__
    imports = f"from {kind.__module__} import {kind.__name__}\n" if importable else ""
    return imports, f"{kind.__name__}({', '.join(arguments)})"
