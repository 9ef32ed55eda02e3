"""Checks on the settings that several backends share."""

from collections.abc import Callable
from functools import partial

from .._support.arrays import positive_number, whole_number
from .._support.threads import MOST_THREADS
from ..errors import InputError
from ..likelihood import Likelihood


def _optional(check: Callable[[str, object], float]) -> Callable[[str, object], float | None]:
    return lambda name, value: None if value is None else check(name, value)


def _tolerance(name: str, value: object) -> float:
    tol = positive_number(name, value)
    if not 1e-12 <= tol <= 1:
        raise InputError(f"{name} must lie between 1e-12 and 1, not {tol:g}")
    return tol


_CHECKS: dict[str, Callable[[str, object], float | None]] = {
    "bandwidth": _optional(positive_number),
    "particles": partial(whole_number, least=4, most=10**7),
    "paths": partial(whole_number, least=2, most=10**10),
    "seed": partial(whole_number, least=0, most=2**64 - 1),
    "spacing": _optional(positive_number),
    "step": _optional(positive_number),
    "threads": _optional(partial(whole_number, least=1, most=MOST_THREADS)),
    "tol": _tolerance,
    "upper": _optional(positive_number),
}


def check_settings(backend: Likelihood) -> None:
    """Refuse bad settings, and store good ones as plain ints and floats."""
    for name, value in backend.settings().items():
        if name in _CHECKS:
            object.__setattr__(backend, name, _CHECKS[name](name, value))
