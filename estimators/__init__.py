"""Likelihoods of a stochastic logistic model with extinction: compare, validate, fit."""

from importlib import import_module
from typing import TYPE_CHECKING

from .shutdown import import_in_time as _import_in_time

if TYPE_CHECKING:
    from .backends import Backend, Claims, get_backend, list_backends
    from .batches import fit_by, select_by
    from .comparison import compare
    from .data import Data
    from .data.reading import read_data
    from .errors import AccuracyWarning, DeclinedError, InputError
    from .filters import Filter, get_filter, list_filters
    from .inference import fit, select
    from .jumps import JumpProcess
    from .likelihood import Likelihood
    from .model import Params
    from .simulation import simulate
    from .validation import validate

_import_in_time()

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "AccuracyWarning": "errors",
    "Backend": "backends",
    "Claims": "backends",
    "Data": "data",
    "DeclinedError": "errors",
    "Filter": "filters",
    "InputError": "errors",
    "JumpProcess": "jumps",
    "Likelihood": "likelihood",
    "Params": "model",
    "compare": "comparison",
    "fit": "inference",
    "fit_by": "batches",
    "get_backend": "backends",
    "get_filter": "filters",
    "list_backends": "backends",
    "list_filters": "filters",
    "read_data": "data.reading",
    "select": "inference",
    "select_by": "batches",
    "simulate": "simulation",
    "validate": "validation",
}

__all__ = [
    "AccuracyWarning",
    "Backend",
    "Claims",
    "Data",
    "DeclinedError",
    "Filter",
    "InputError",
    "JumpProcess",
    "Likelihood",
    "Params",
    "compare",
    "fit",
    "fit_by",
    "get_backend",
    "get_filter",
    "list_backends",
    "list_filters",
    "read_data",
    "select",
    "select_by",
    "simulate",
    "validate",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
