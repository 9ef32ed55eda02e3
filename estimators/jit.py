"""How numba compiles our kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: full fastmath would break the tests for infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def helper(function: Function) -> Function:
    """Compile for use inside kernels."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile for use inside kernels, without the entry from Python that takes longest to build."""
    return cast(Function, register_jitable(error_model="numpy", fastmath={"contract"})(function))


def scalar(function: Function) -> Function:
    """Compile into the loop that calls it, so that the loop can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile an entry point, and keep it on disk if there is anywhere to write.

    numba notices edits to the entry point's own file only; `make` clears the cache for the rest.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return helper(function)
