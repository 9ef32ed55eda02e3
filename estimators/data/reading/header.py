"""Which row names the columns, and where the censuses begin."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...arrays import Mask
from ...errors import InputError
from .cells import QUANTITIES, Kind, kind_of, text_of
from .names import Meaning, meaning_of
from .table import Cells

_NO_NUMBERS = "the input has no rows of numbers; give a time and a value for each census"


class Top(NamedTuple):
    """Indices into a grid. Rows between the two, such as one of units, hold no number."""

    header: int | None
    start: int


def find_top(cells: Cells, asked: Collection[str]) -> Top:
    """A header has words where the rows below have numbers. `asked` are names the caller gave."""
    head = cells[: np.clip(100_000 // cells.shape[1], 20, 1000)]
    quantity, word = _in_numeric_columns(head)
    if not quantity.any():
        raise InputError(_NO_NUMBERS)
    titled = word.any(axis=1) & ((head != "").sum(axis=1) >= 2)
    named = np.array(
        [_names_time(row[words], asked) for row, words in zip(head, word, strict=True)]
    )
    # A row with a number in it is a census with a slip, unless it is like "time, 1, 2, 3".
    heading = titled & (named | ~quantity.any(axis=1))
    census = (quantity.sum(axis=1) >= 2) & ~heading
    candidates = np.flatnonzero(heading[: census.argmax() if census.any() else None]).tolist()
    if not candidates:
        return Top(None, int(quantity.any(axis=1).argmax()))

    def merit(at: int) -> tuple[int, ...]:
        names = [text_of(cell) for cell in head[at]]
        known = sum(meaning_of(name) is not Meaning.UNKNOWN for name in names)
        wanted = sum(name.casefold() in asked for name in names)
        # Units come below the names, and titles above.
        return wanted, named[at], word[at].sum(), known, -at if named[at] else at

    header = max(candidates, key=merit)
    if header + 1 == len(cells):
        raise InputError(_NO_NUMBERS)
    below = ~word[header + 1 :].any(axis=1) | quantity[header + 1 :].any(axis=1)
    return Top(header, header + 1 + int(below.argmax() if below.any() else 0))


def _in_numeric_columns(head: Cells) -> tuple[Mask, Mask]:
    """Where the quantities and the words are, in the columns that mostly hold quantities."""
    kinds = [[kind_of(cell) for cell in row] for row in head.tolist()]
    quantity = np.array([[kind in QUANTITIES for kind in row] for row in kinds])
    word = np.array([[kind is Kind.WORD for kind in row] for row in kinds])
    voters = quantity.sum(axis=1) >= min(2, max(1, quantity.sum(axis=1).max()))
    numeric = quantity[voters].sum(axis=0) >= np.maximum(word[voters].sum(axis=0), 1)
    return quantity & numeric, word & numeric


def _names_time(words: Cells, asked: Collection[str]) -> bool:
    return any(meaning_of(w) is Meaning.TIME or text_of(w).casefold() in asked for w in words)
