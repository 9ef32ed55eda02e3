"""What the package raises and warns."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .arrays import Mask


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class DeclinedError(InputError):
    """A backend cannot take on this problem at its settings. The message says what to change."""


class AccuracyWarning(UserWarning):
    """A backend answered, but does not vouch for the answer.

    `where` marks the doubtful entries of the arrays that `_log_density` was given. None means all.
    """

    def __init__(self, message: str, where: Mask | None = None) -> None:
        super().__init__(message)
        self.where = where


@contextmanager
def collected_doubts() -> Iterator[list[AccuracyWarning]]:
    """Hold back accuracy warnings; the list has them once the block ends. Others pass through."""
    doubts: list[AccuracyWarning] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield doubts
    for entry in caught:
        if isinstance(entry.message, AccuracyWarning):
            doubts.append(entry.message)
        else:
            warnings.warn_explicit(entry.message, entry.category, entry.filename, entry.lineno)


def describe(error: Exception) -> str:
    """One line for a table. Our own messages stand alone; others need their type."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
