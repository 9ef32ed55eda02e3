"""Choices that one evaluation of a likelihood hands on to others at nearly the same parameters.

A finite difference needs several such evaluations. If a method keeps its grid for all of them, it
saves the search for that grid, and the error of the grid cancels in the difference.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any, TypeVar

Argument = TypeVar("Argument")
Choices = dict[Hashable, Any]
"""What methods have chosen near one point. Each method has its own keys."""

_choices: ContextVar[Choices | None] = ContextVar("choices", default=None)


def with_choices(
    choices: Choices, function: Callable[[Argument], float], argument: Argument
) -> float:
    """The function's value. The methods that it calls may use these choices, and add to them."""
    token = _choices.set(choices)
    try:
        return function(argument)
    finally:
        _choices.reset(token)


def nearby_choices() -> Choices:
    """The choices in force. Outside `with_choices` there are none, and none is kept."""
    choices = _choices.get()
    return {} if choices is None else choices
