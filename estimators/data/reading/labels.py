"""From key columns to a label for each row."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Ints
from . import limits
from .cells import text_of
from .numbers import loose_number
from .table import Column, listed

Labels = NDArray[Any]


def refine(groups: Ints, codes: Ints) -> Ints:
    """Number the distinct pairs from 0, in the order in which they first appear."""
    pairs: Ints = groups * (codes.max() + 1) + codes
    return pd.factorize(pairs)[0]


def group_by(keys: Sequence[Column], size: int) -> Ints:
    groups = np.zeros(size, dtype=np.intp)
    for key in keys:
        groups = refine(groups, key.codes)
    return groups


def read_labels(
    keys: Sequence[Column], values: Sequence[Column], size: int, notes: list[str]
) -> Labels | None:
    """One for each cell of the value columns, column by column. None for a single series."""
    if not keys:
        return np.repeat(_names(values), size) if len(values) > 1 else None
    groups = group_by(keys, size)
    first = np.unique(groups, return_index=True)[1]
    parts = [_distinct_labels(key, notes)[key.codes[first]] for key in keys]
    if len(parts) == 1 and len(values) == 1:
        return parts[0][groups]
    joined = [" / ".join(map(str, labels)) for labels in zip(*parts, strict=True)]
    tails = [f" / {name}" for name in _names(values)] if len(values) > 1 else [""]
    return np.concatenate([np.char.add(joined, tail)[groups] for tail in tails])


def _names(columns: Sequence[Column]) -> list[str]:
    """Distinct, even if headings repeat."""
    names = [column.name[: limits.LABEL_CHARACTERS] for column in columns]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} (column {column.position})"
        for name, column in zip(names, columns, strict=True)
    ]


def _distinct_labels(key: Column, notes: list[str]) -> Labels:
    """Numbers get one spelling, so that the series and their order do not depend on the format."""
    texts = [text_of(cell) for cell in key.distinct]
    for cell, text in zip(key.distinct, texts, strict=True):
        if not text:
            raise key.fault(cell, "is no series label; fill in the label on every row")
        if len(text) > limits.LABEL_CHARACTERS:
            raise key.fault(
                cell, f"is too long for a label; keep to {limits.LABEL_CHARACTERS} characters"
            )
    numbers = np.array([loose_number(cell) for cell in key.distinct])
    if (abs(numbers) < 2**53).all():
        if (numbers % 1 == 0).all():
            return numbers.astype(np.int64)
        if np.unique(numbers).size == numbers.size:  # Plots 1.1 and 1.10 are not one.
            return np.array([text_of(number) for number in numbers.tolist()])
    if len({text.casefold() for text in texts}) < len(set(texts)):
        notes.append(
            f"labels in {listed([key])} that differ only in letter case are separate series"
        )
    return np.array(texts)
