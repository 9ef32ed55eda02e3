"""The one list of models: ours, and those that other packages register."""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass
from functools import cache

from .._support.plug_ins import load_class, with_plug_ins
from ..errors import InputError
from .base import Model

ENTRY_POINT = "estimators.models"

_BUILT_IN = {
    "exponential": "estimators.model.growth:Exponential",
    "logistic": "estimators.model.growth:Logistic",
    "theta-logistic": "estimators.model.growth:ThetaLogistic",
    "gompertz": "estimators.model.growth:Gompertz",
    "allee": "estimators.model.growth:Allee",
    "immigration": "estimators.model.growth:Immigration",
}


@cache
def targets() -> dict[str, str]:
    """The module:Class of each name."""
    return with_plug_ins(_BUILT_IN, ENTRY_POINT)


def list_models() -> list[str]:
    """The names that `get_model` knows, with those of installed plug-ins."""
    return list(targets())


def get_model(name: str) -> type[Model]:
    """The class of a `Model`. Call it with its parameters.

    Args:
        name: A name from `list_models`, or `module:Class`.

    Raises:
        InputError: The name is unknown, or the class cannot be loaded or is no dataclass.
    """
    target = _BUILT_IN.get(name) or targets().get(name, name)
    if ":" not in target:
        raise InputError(
            f"unknown model {name!r}; choose from {', '.join(targets())}, or give module:Class"
        )
    kind = load_class(Model, name, target)  # type: ignore[type-abstract]
    if not is_dataclass(kind):
        raise InputError(f"put @dataclass(frozen=True) above the class {kind.__name__}")
    return kind


def name_of(theta: Model | type[Model]) -> str:
    """What `get_model` takes for its class."""
    kind = theta if isinstance(theta, type) else type(theta)
    target = f"{kind.__module__}:{kind.__qualname__}"
    return theta.name if targets().get(theta.name) == target else target


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


@dataclass(frozen=True)
class Entry:
    name: str
    summary: str
    """The first line of its docstring, or why it cannot be loaded."""
    parameters: tuple[str, ...]


def catalogue() -> list[Entry]:
    entries = []
    for name in targets():
        try:
            kind = get_model(name)
        except InputError as error:
            entries.append(Entry(name, str(error), ()))
        else:
            summary = (kind.__doc__ or "").strip().partition("\n")[0]
            entries.append(Entry(name, summary, tuple(field.name for field in fields(kind))))
    return entries
