"""Data cut into groups that are each to be fitted alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support.arrays import Ints
from ..errors import InputError

if TYPE_CHECKING:
    from .series import Data, Source


class Group(NamedTuple):
    """One group of a file. It has either data, or the problem that kept them from being read."""

    labels: tuple[str, ...]
    """Its label in each of `Groups.columns`."""
    data: Data | None
    """Its censuses, or None."""
    problem: str | None
    """The message of the error, or None."""


@dataclass(frozen=True)
class Groups:
    """The groups of a file. It has a length, and iterating gives each `Group`.

    They come in order of first appearance. A group's data are made only when it is reached.
    """

    columns: tuple[str, ...]
    """The names of the columns whose labels make a group."""
    source: Source
    """The notes on the whole file. A group's own source has only those on that group."""
    _labels: Sequence[tuple[str, ...]] = field(repr=False)
    _members: Sequence[Ints] = field(repr=False)
    _make: Callable[[Ints], Data] = field(repr=False)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Group]:
        for labels, members in zip(self._labels, self._members, strict=True):
            try:
                group = Group(labels, self._make(members), None)
            except InputError as error:
                group = Group(labels, None, str(error))
            yield group


def members_of(codes: Ints) -> list[Ints]:
    """The indices that share each code, with the codes in order of first appearance."""
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return sorted(parts, key=lambda part: part[0])
